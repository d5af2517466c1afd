"""``load`` and ``load_vector``, which read a matrix or a vector from a file."""

import math
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_choice, as_int, naming, within_memory
from blockwave.fitting.arrays import USUAL_TOL
from blockwave.formats.files import read_file
from blockwave.formats.request import DECIMALS, LAYOUTS, Column, Decimal, FileRequest, TableLayout
from blockwave.loading.arrays import from_matrix
from blockwave.operators.operator import Operator


def _naming(path: object) -> AbstractContextManager[None]:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise BlockwaveError(f"expected the path of a file, not {path!r:.60}")
    return naming(path)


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
    """Return the matrix in a file as an operator, whose structure is found as by ``from_matrix``.

    The file may be Matrix Market, Harwell-Boeing, NumPy, MATLAB, Octave or JSON, or a text table such as
    .csv.

    Args:
        path: the file's path.
        tol: how far any entry may be from its fit, relative to the largest entry.
        pad: whether to pad with zeros up to a square of 2^n rows.
        variable: the name of the array to take from a file that holds several.
        layout: the meaning of a text table that can be read in two ways: "plain" if every number is an entry,
            "labelled" if the first row or column holds labels, or "triplets" for lines of row, column and
            value.
        decimal: the decimal mark, "." or ",", where a text table leaves it open.
    """
    if layout is not None:
        layout = as_choice("layout", layout, LAYOUTS)
    request = FileRequest(variable=variable, layout=layout, decimal=_as_decimal(decimal), pad=pad)
    with _naming(path):
        contents = read_file(path, request)
        operator = from_matrix(contents.array, tol=tol, pad=pad)
    return replace(operator, notes=operator.notes + contents.notes)


def _as_points(grid: object) -> tuple[Array, ...]:
    axes = grid if isinstance(grid, list | tuple) and grid and np.ndim(grid[0]) else [grid]
    return tuple(limits.as_vector("grid", axis).real for axis in axes)


@within_memory
def load_vector(
    path: str | os.PathLike[str],
    size: int | Sequence[int],
    variable: str | None = None,
    column: Column | None = None,
    *,
    decimal: Decimal | None = None,
    grid: object = None,
) -> Array:
    """Return the vector in a file, as a flat numpy array. It reads every format that ``load`` does.

    If a table has columns of coordinates, they place its values. With ``grid``, such columns are recognised
    by holding its points. Without it, they need names such as x, y_m or x1.

    Args:
        path: the file's path.
        size: the number of entries, or the shape of their grid. A file may hold an array of that shape, with
            x along its rows.
        variable: the name of the array to take from a file that holds several.
        column: the column of a table, as a name from its header or a number that counts from 0; or a pair of
            those, for the real and the imaginary part.
        decimal: the decimal mark, "." or ",", where a text table leaves it open.
        grid: the points, as ``pde.grid`` gives them. Other coordinates in the file then get an error or a
            warning. With False, the coordinates are ignored and the file's order is kept.
    """
    if isinstance(column, tuple) and len(column) != 2:
        raise BlockwaveError(f"a pair of columns is (real part, imaginary part), not {column!r:.60}")
    points = None if grid is None or grid is False else _as_points(grid)
    shape = None if points is None else tuple(map(len, points))
    if isinstance(size, Sequence):
        given = tuple(as_int("size", length, 1) for length in size)
        size, shape = math.prod(given), shape or given
    request = FileRequest(as_int("size", size, 1), variable, column, decimal=_as_decimal(decimal))
    request = replace(request, shape=shape, points=points, keeps_order=grid is False)
    with _naming(path):
        return limits.as_vector("the vector", read_file(path, request).array, size)
