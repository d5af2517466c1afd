"""Writing files without losing what was there, and printing summaries."""

import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from blockwave.errors import BlockwaveError
from blockwave.simulation import simulator

# The extensions that promise a format.
IMAGES = (".png", ".pdf", ".svg")
_DATA = (".csv", ".tsv", ".npy", ".npz", ".json", ".mat", ".mtx", ".xlsx", ".xls", ".h5", ".hdf5", ".parquet")
_OTHERS = (".qasm", ".qpy", ".py", ".ipynb", ".pkl", ".html", ".xml", ".zip", ".gz", ".jpg", ".jpeg", ".gif")
_FORMATS = {*IMAGES, *_DATA, *_OTHERS}


def extension_of(path: Path | None, *allowed: str) -> str:
    """Return the path's extension if it is one of these, or else the first of them."""
    extension = path.suffix.lower() if path else ""
    return extension if extension in allowed else allowed[0]


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is in use."""
    taken = {os.path.realpath(text.strip()) for text in inputs if text and os.path.isfile(text.strip())}
    for path in filter(None, outputs):
        if os.path.isdir(path):
            raise BlockwaveError(f"cannot write {path}: it is a directory")
        if not os.path.isdir(path.parent):
            raise BlockwaveError(f"cannot write {path}: there is no directory {path.parent}")
        if os.path.realpath(path) in taken:
            raise BlockwaveError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(os.path.realpath(path))


def write_file(path: Path, data: str | bytes, extension: str) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file whole.

    ``extension`` names the data's format. A path that promises another format gets a note.
    """
    content, target = data.encode() if isinstance(data, str) else data, Path(os.path.realpath(path))
    draft = target.with_name(f".blockwave-{os.getpid()}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
            return
        try:
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise BlockwaveError(f"cannot write {path}: {error.strerror}") from None
    if (promised := path.suffix.lower()) in _FORMATS - {extension}:
        held = "OpenQASM" if extension == ".qasm" else extension[1:].upper()
        logging.getLogger("blockwave").warning(
            "%s holds %s text, though its name ends in %s", path, held, promised
        )


def print_json(facts: Mapping[str, object], file: TextIO | None = None) -> None:
    print(json.dumps(facts), file=file)


def print_rows(rows: Iterable[tuple[str, object]], file: TextIO | None = None) -> None:
    """Print a label and a value on each line. No value is wrapped or read as markup, so it can be copied."""
    console, listed = Console(file=file, highlight=False, soft_wrap=True), list(rows)
    width = max((len(label) for label, _ in listed), default=0)
    for label, value in listed:
        console.print(Text.assemble((f"{label:<{width}}  ", "bold"), str(value)))


def print_table(headings: Iterable[str], rows: Iterable[Iterable[str | Text]]) -> None:
    table = Table(*headings, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    Console(highlight=False).print(table)


@contextmanager
def progress_bar(description: str) -> Iterator[simulator.Progress]:
    """Show a bar on a terminal, which pulses until it is told a total, and goes away at the end."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    columns = (TextColumn(description), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
