"""How objects show in a notebook, and long waits on a terminal. Text is escaped, since some is the user's."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

PATIENCE = 2.0  # seconds
_waiting_for: list[str] = []


def _cell(value: object, tag: str) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
        return f'<{tag} style="text-align: right">{text}</{tag}>'
    return f'<{tag} style="text-align: left">{escape(str(value))}</{tag}>'


def table(caption: str, rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> str:
    """Return the HTML of a caption over a table. The first cell of a row is its heading."""
    lines = ["".join(_cell(heading, "th") for heading in headings)] if headings else []
    lines += [_cell(first, "th") + "".join(_cell(value, "td") for value in others) for first, *others in rows]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="tex2jax_ignore"><p>{escape(caption)}</p><table>{body}</table></div>'


class Drawing(str):
    """Text that shows as it prints, and does not wrap."""

    __slots__ = ()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        style = "font-family: monospace; white-space: pre; overflow-x: auto; line-height: 1.2"
        return f'<pre style="{style}">{escape(self)}</pre>'


def _show_while_waiting(done: threading.Event) -> None:
    start, line = time.monotonic(), ""
    while not done.wait(PATIENCE / 4 if line else PATIENCE):
        what = "".join(_waiting_for[-1:])
        line = f"{what}: {time.monotonic() - start:.0f} s".ljust(len(line))
        print(f"\r{line}", end="", file=sys.stderr, flush=True)
    if line:
        print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """On a terminal, say what is being done, once that has taken long. The innermost call names it."""
    done, clock = threading.Event(), None
    if not _waiting_for and sys.stderr and sys.stderr.isatty():
        clock = threading.Thread(target=_show_while_waiting, args=(done,), daemon=True)
        clock.start()
    _waiting_for.append(what)
    try:
        yield
    finally:
        _waiting_for.pop()
        done.set()
        if clock:
            clock.join()
