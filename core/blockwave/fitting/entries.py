"""Any kind of matrix, as a checked list of its non-zero entries. Sparse input is never made dense."""

from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError


class Entries(NamedTuple):
    size: int
    rows: Array
    columns: Array
    values: Array


def _as_numbers(values: Array) -> Array:
    try:
        if values.dtype.kind not in "biufcO" or (
            values.dtype == object and any(isinstance(v, str | bytes) for v in values.flat)
        ):
            raise TypeError
        with np.errstate(over="ignore"):
            numbers = values.astype(float if values.dtype.kind in "biuf" else complex, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise BlockwaveError(f"the matrix must hold numbers, not values of type {values.dtype}") from None
    return numbers if np.iscomplexobj(numbers) and numbers.imag.any() else numbers.real


def _as_array(matrix: Any) -> Array:
    if isinstance(matrix, list | tuple):
        widths = [len(row) if hasattr(row, "__len__") else 1 for row in matrix]
        if row := next((i for i, width in enumerate(widths) if width != widths[0]), 0):
            raise BlockwaveError(
                f"the matrix is ragged: row {row} has {widths[row]} entries, and row 0 has {widths[0]}"
            )
    if np.ma.is_masked(matrix):
        raise BlockwaveError("the matrix has masked entries; fill them first")
    try:
        return np.asarray(matrix)
    except ValueError:
        raise BlockwaveError("the matrix is ragged: some entries are themselves lists") from None


def check_shape(shape: tuple[int, ...]) -> int:
    if 0 in shape:
        raise BlockwaveError("the matrix is empty")
    if len(shape) != 2:
        raise BlockwaveError(f"a matrix has two dimensions, but this has the shape {shape}")
    if shape[0] != shape[1]:
        raise BlockwaveError(f"the matrix must be square, but it has {shape[0]} rows and {shape[1]} columns")
    limits.ROWS.check(shape[0], "the matrix", "a formula has no such limit")
    return int(shape[0])


def as_entries(matrix: Any) -> Entries:
    """Entries may repeat, as in a COO matrix, and then add up."""
    from scipy import sparse

    if sparse.issparse(matrix):
        size = check_shape(matrix.shape)
        limits.ENTRIES.check(matrix.nnz, "the matrix")
        listed = matrix.tocoo()
        rows, columns, values = listed.row, listed.col, _as_numbers(listed.data)
    else:
        array = _as_array(matrix)
        size = check_shape(array.shape)
        limits.ENTRIES.check(array.size, "a dense matrix this large", "pass it as a sparse one")
        array = _as_numbers(array)
        rows, columns = np.nonzero(array)
        values = array[rows, columns]
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        row, column, value = rows[bad[0]], columns[bad[0]], values[bad[0]]
        name = "NaN" if np.isnan(value) else "infinite"
        raise BlockwaveError(f"the entry in row {row}, column {column} (counting from 0) is {name}")
    return Entries(size, rows, columns, values)
