"""Arguments that are either a formula or a file, and the options that go with them."""

import os
import re
from typing import Annotated, Any, NamedTuple

import typer

from blockwave.errors import BlockwaveError
from blockwave.fitting.arrays import USUAL_TOL
from blockwave.formulas.matrices import parse
from blockwave.formulas.syntax import syntax_tree
from blockwave.loading.files import load
from blockwave.operators.operator import Operator

Source = Annotated[
    str | None,
    typer.Argument(
        help="A formula such as `2 - L - R + cos(2*k)`, or a file: .mtx, .npy, .npz, .mat, .csv, .json. "
        "Leave it out for a PDE.",
        metavar="SOURCE",
        show_default=False,
    ),
]
_FILES = "Files"
Qubits = Annotated[
    str | None,
    typer.Option(
        "-n", "--qubits", metavar="N", help="System qubits, or those of each axis: `5,4`. A file has its own."
    ),
]
Pad = Annotated[
    bool,
    typer.Option("--pad", help="Pad the matrix with zeros up to a power of two.", rich_help_panel=_FILES),
]
Variable = Annotated[
    str | None,
    typer.Option(help="The matrix to take from a file that holds several.", rich_help_panel=_FILES),
]
LayoutName = Annotated[
    str | None,
    typer.Option(help="For a table with two readings: plain, labelled or triplets.", rich_help_panel=_FILES),
]
DecimalMark = Annotated[
    str | None, typer.Option(help="The decimal mark, where a table leaves it open.", rich_help_panel=_FILES)
]
VectorVariable = Annotated[
    str | None,
    typer.Option(help="The vector to take from a file that holds several.", rich_help_panel=_FILES),
]
VectorColumn = Annotated[
    str | None,
    typer.Option(help="The vector's column: a name, a number from 0, or `re,im`.", rich_help_panel=_FILES),
]
Optimize = Annotated[
    str,
    typer.Option(
        help="cx for the fewest gates, alpha for an alpha near the norm, or t for the fewest T gates."
    ),
]
MaxWork = Annotated[int | None, typer.Option(help="The most work qubits to use. Fewer cost more gates.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the summary.")]


def is_file(text: str) -> bool:
    """Whether it ends in an extension, or exists and is no formula. So a file called L hides nothing."""
    if re.search(r"\.[A-Za-z][A-Za-z0-9]{1,4}$", text) and not re.search(
        r"[0-9]\.(e[0-9]+|pi)$", text, re.IGNORECASE
    ):
        return True
    if not os.path.exists(text):
        return False
    try:
        return syntax_tree(text).text not in ("I", "L", "R", "x", "k") and not text.isdigit()
    except BlockwaveError:
        return True


class FileOptions(NamedTuple):
    """How to read the files and formulas of one command."""

    tol: float | None
    pad: bool
    variable: str | None
    layout: Any
    decimal: Any
    vector_variable: str | None = None
    column: str | None = None

    @property
    def approximation(self) -> float:
        """The tol for the functions in a formula or a coefficient."""
        return min(self.tol, 0.5) if self.tol and self.tol > 0 else USUAL_TOL


def read_operator(source: str, n: int | None, files: FileOptions) -> Operator:
    source = source.strip()
    if not is_file(source):
        if n is None:
            syntax_tree(source)
            raise BlockwaveError(
                f"there is no file {source!r:.60}; as a formula it needs -n, the number of qubits"
            )
        return parse(source, n, files.approximation)
    tol = USUAL_TOL if files.tol is None else files.tol
    operator = load(
        source, tol=tol, pad=files.pad, variable=files.variable, layout=files.layout, decimal=files.decimal
    )
    if n not in (None, operator.num_qubits):
        raise BlockwaveError(f"-n is {n}, but the matrix in {source} has n={operator.num_qubits}")
    return operator
