"""``load`` and ``load_vector``."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_choice, as_int, naming, within_memory
from blockwave.fitting.arrays import USUAL_TOL
from blockwave.formats.files import read_file
from blockwave.formats.request import DECIMALS, LAYOUTS, Column, Decimal, Request, TableLayout
from blockwave.loading.arrays import from_matrix
from blockwave.operators.operator import Operator


@contextmanager
def _naming(path: object) -> Iterator[Path]:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise BlockwaveError(f"expected the path of a file, not {path!r:.60}")
    with naming(path):
        try:
            yield Path(path).expanduser()
        except OSError as error:
            raise BlockwaveError(error.strerror or str(error)) from None


def _as_decimal(decimal: str | None) -> Decimal | None:
    return None if decimal is None else as_choice("decimal", decimal, DECIMALS)


@within_memory
def load(
    path: str | os.PathLike[str],
    *,
    tol: float = USUAL_TOL,
    pad: bool = False,
    variable: str | None = None,
    layout: TableLayout | None = None,
    decimal: Decimal | None = None,
) -> Operator:
    """Read a matrix from a file and find its structure, as ``from_matrix`` does.

    It reads Matrix Market, NumPy, MATLAB, Octave and JSON files, and text tables such as .csv.

    Args:
        path: the file.
        tol: as for ``from_matrix``.
        pad: as for ``from_matrix``.
        variable: the array to take from a file that holds several.
        layout: for a text table that can be read in two ways: "plain" if every number is an entry,
            "labelled" if the first row or column holds labels, or "triplets" for lines of row, column, value.
        decimal: the decimal mark, "." or ",", where a text table leaves it open.
    """
    if layout is not None:
        layout = as_choice("layout", layout, LAYOUTS)
    request = Request(variable=variable, layout=layout, decimal=_as_decimal(decimal), pad=pad)
    with _naming(path) as file:
        contents = read_file(file, request)
        operator = from_matrix(contents.array, tol=tol, pad=pad)
    return replace(operator, notes=operator.notes + contents.notes)


@within_memory
def load_vector(
    path: str | os.PathLike[str],
    size: int,
    variable: str | None = None,
    column: Column | None = None,
    *,
    decimal: Decimal | None = None,
) -> Array:
    """Read a vector of ``size`` entries from any file that ``load`` reads.

    ``column`` is a name from the table's header, or a number that counts from 0, or a pair of those for the
    real and the imaginary part. ``variable`` and ``decimal`` are as for ``load``.
    """
    if isinstance(column, tuple) and len(column) != 2:
        raise BlockwaveError(f"a pair of columns is (real part, imaginary part), not {column!r:.60}")
    request = Request(as_int("size", size, 1), variable, column, decimal=_as_decimal(decimal))
    with _naming(path) as file:
        return limits.as_vector("the vector", read_file(file, request).array, size)
