"""``blockwave paper``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from blockwave.cli import output
from blockwave.cli.sources import Json
from blockwave.errors import BlockwaveError, import_extra
from blockwave.figures import plots
from blockwave.figures.paper import FIGURES


def paper(
    directory: Annotated[Path, typer.Option("-o", "--output", help="The directory for the figures.")] = Path(
        "figures"
    ),
    as_json: Json = False,
) -> None:
    """Redraw the paper's numerical figures from real runs. It needs the extras plot, pyqsp and pennylane."""
    for module in ("matplotlib", "pyqsp", "pennylane"):
        import_extra(module, "plot,pyqsp,pennylane")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BlockwaveError(f"cannot make the directory {directory}: {error.strerror}") from None
    measured = {}
    with output.progress_bar("Drawing") as progress:
        for done, (name, draw) in enumerate(FIGURES.items()):
            progress(done, len(FIGURES))
            figure, measured[name] = draw()
            output.write_file(directory / f"{name}.png", plots.rendered(figure))
    output.write_file(directory / "measured.json", json.dumps(measured, indent=2) + "\n")
    if as_json:
        output.print_json(measured)
        return
    rows = [
        (f"{name}.png" * (not index), what, f"{value:,}" if isinstance(value, int) else f"{value:.2g}")
        for name, values in measured.items()
        for index, (what, value) in enumerate(values.items())
    ]
    output.print_table((f"in {directory}", "measured", "error or count"), rows)
