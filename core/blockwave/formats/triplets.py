"""A sparse matrix listed as lines of "row, column, value"."""

from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.formats.columns import joined

_FEW_LINES = 4  # up to here a small dense table of integers can pass for triplets


class Triplets(NamedTuple):
    """The entries of a sparse matrix. ``rows`` and ``columns`` count from 0, and the file from ``base``."""

    size: int
    rows: Array
    columns: Array
    values: Array
    base: int

    def speak_for_themselves(self) -> bool:
        """Return whether they are no coincidence: no place is listed twice, and no index is missing."""
        if len(set(zip(self.rows.tolist(), self.columns.tolist()))) < len(self.rows):
            return False
        if len(self.rows) <= _FEW_LINES:
            return len(np.unique(self.rows)) == len(np.unique(self.columns)) == self.size > 1
        return len(np.union1d(self.rows, self.columns)) == self.size

    def matrix(self) -> Any:
        from scipy import sparse

        limits.ROWS.check(self.size, "the matrix")
        return sparse.coo_array((self.values, (self.rows, self.columns)), shape=(self.size, self.size))


def as_triplets(table: Array) -> Triplets | None:
    """Return a table as triplets, or None unless its first two columns could be indices.

    A fourth column holds imaginary parts.
    """
    if table.shape[1] not in (3, 4) or (table.shape[1] == 4 and table.imag.any()):
        return None
    places = table[:, :2].real
    if table[:, :2].imag.any() or (places % 1).any() or places.min() < 0 or places.max() > 2**31:
        return None
    size = None
    if len(table) > _FEW_LINES and list(table[0]) == [places.max(), places.max(), len(table) - 1]:
        size, places, table = int(places.max()), places[1:], table[1:]  # a size line, as in Matrix Market
    base = 1 if places.min() else 0
    rows, columns = places.astype(np.int64).T - base
    return Triplets(max(size or 0, int(places.max()) + 1 - base), rows, columns, joined(table[:, 2:]), base)
