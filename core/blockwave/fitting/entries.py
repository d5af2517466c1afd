"""Any kind of matrix, as its checked diagonals. Sparse input is never made dense."""

from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, foreign_errors


class Entries(NamedTuple):
    """A matrix of this ``shape`` in the corner of one with 2^n rows.

    ``by_offset`` is a CSR array with no zeros: its entry (d, k) is the matrix's at (k + d mod 2^n, k).
    """

    shape: tuple[int, int]
    n: int
    by_offset: Any

    @property
    def size(self) -> int:
        return max(self.shape)

    def matrix(self) -> Any:
        """Return the matrix as a square CSR array of ``size`` rows."""
        from scipy import sparse

        listed = self.by_offset.tocoo()
        rows = (listed.row + listed.col) % (1 << self.n)
        return sparse.csr_array(
            (listed.data, (rows, listed.col)), shape=(self.size, self.size), dtype=complex
        )


def _as_numbers(values: Array) -> Array:
    is_text = values.dtype == object and any(isinstance(value, str | bytes) for value in values.flat)
    try:
        if values.dtype.kind not in "biufcO" or is_text:
            raise TypeError
        with np.errstate(over="ignore"):
            numbers = values.astype(float if values.dtype.kind in "biuf" else complex, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise BlockwaveError(f"the matrix must hold numbers, not values of type {values.dtype}") from None
    return numbers if np.iscomplexobj(numbers) and numbers.imag.any() else numbers.real


def _explicit(matrix: Any) -> Any:
    """Return an ndarray or a scipy sparse matrix, from whatever stands for one."""
    from scipy import sparse

    if sparse.issparse(matrix):
        return matrix
    if hasattr(matrix, "matmat"):  # a LinearOperator
        limits.ROWS.check(max(matrix.shape), "the matrix", "a formula has no such limit")
        if hasattr(matrix, "tosparse"):
            return matrix.tosparse()
        limits.ENTRIES.check(max(matrix.shape) ** 2, "writing out a LinearOperator", "pass a sparse matrix")
        with foreign_errors("the LinearOperator could not be applied"):
            return np.asarray(matrix.matmat(np.eye(matrix.shape[1])))
    if isinstance(matrix, list | tuple):
        widths = [len(row) if hasattr(row, "__len__") else 1 for row in matrix]
        for row, width in enumerate(widths):
            if width != widths[0]:
                raise BlockwaveError(
                    f"the matrix is ragged: row {row} has {width} entries, and row 0 has {widths[0]}"
                )
    if np.ma.is_masked(matrix):
        raise BlockwaveError("the matrix has masked entries; fill them first")
    try:
        return np.asarray(matrix)
    except ValueError:
        raise BlockwaveError("the matrix is ragged: some entries are themselves lists") from None


def _checked_qubits(shape: tuple[int, ...], pad: bool) -> int:
    if 0 in shape:
        raise BlockwaveError("the matrix is empty")
    if len(shape) != 2:
        raise BlockwaveError(f"a matrix has two dimensions, but this has the shape {shape}")
    limits.ROWS.check(max(shape), "the matrix", "a formula has no such limit")
    n = max((int(max(shape)) - 1).bit_length(), 1)
    advice = f"pad=True (--pad) pads it with zeros to {1 << n}"
    if shape[0] != shape[1] and not pad:
        raise BlockwaveError(
            f"the matrix must be square, but it has {shape[0]} rows and {shape[1]} columns; {advice}"
        )
    if shape[0] != (1 << n) and not pad:
        raise BlockwaveError(f"the matrix has {shape[0]} rows, not a power of two from 2 up; {advice}")
    return n


def as_entries(matrix: Any, pad: bool) -> Entries:
    """Return a matrix's diagonals, once it is checked. Repeated entries add up, as in a COO matrix."""
    from scipy import sparse

    matrix = _explicit(matrix)
    n = _checked_qubits(matrix.shape, pad)
    if sparse.issparse(matrix):
        limits.ENTRIES.check(matrix.nnz, "the matrix")
        listed = matrix.tocoo(copy=False)
        rows, columns, values = listed.row, listed.col, _as_numbers(listed.data)
    else:
        limits.ENTRIES.check(matrix.size, "a dense matrix this large", "pass it as a sparse one")
        array = _as_numbers(matrix)
        present = array != 0
        values = array[present]
        rows, columns = np.divmod(np.flatnonzero(present).astype(np.int32), array.shape[1])
    finite = np.isfinite(values)
    if not finite.all():
        bad = np.argmin(finite)
        name = "NaN" if np.isnan(values[bad]) else "infinite"
        raise BlockwaveError(
            f"the entry in row {rows[bad]}, column {columns[bad]} (counting from 0) is {name}"
        )
    offsets = rows - columns
    offsets %= 1 << n
    by_offset = sparse.csr_array((values, (offsets, columns)), shape=(1 << n, 1 << n))
    by_offset.eliminate_zeros()
    return Entries((int(matrix.shape[0]), int(matrix.shape[1])), n, by_offset)
