"""``blockwave paper``."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from blockwave.cli import output
from blockwave.cli.options import Json
from blockwave.errors import BlockwaveError, missing_packages
from blockwave.figures import plots
from blockwave.figures.paper import FIGURES


def paper(
    directory: Annotated[Path, typer.Option("-o", "--output", help="The directory for the figures.")] = Path(
        "figures"
    ),
    as_json: Json = False,
) -> None:
    """Redraw the paper's numerical figures from real runs. It needs matplotlib, pyqsp and pennylane."""
    missing = [module for module in ("matplotlib", "pyqsp", "pennylane") if not find_spec(module)]
    if missing:
        raise missing_packages(*missing)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BlockwaveError(f"cannot make the directory {directory}: {error.strerror}") from None
    measured = {}
    with output.progress_bar("Drawing") as progress:
        for done, (name, draw) in enumerate(FIGURES.items()):
            progress(done, len(FIGURES))
            figure, measured[name] = draw()
            output.write_file(directory / f"{name}.png", plots.rendered(figure), ".png")
    output.write_file(directory / "measured.json", json.dumps(measured, indent=2) + "\n", ".json")
    if as_json:
        output.print_json(measured)
        return
    rows = []
    for name, values in measured.items():
        for index, (what, value) in enumerate(values.items()):
            shown = f"{value:,}" if isinstance(value, int) else f"{value:.2g}"
            rows.append(("" if index else f"{name}.png", what, shown))
    output.print_table((f"in {directory}", "measured", "error or count"), rows)
