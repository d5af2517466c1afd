"""A matrix on a grid of two or three axes, as a sum of Kronecker products of fitted diagonals."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from blockwave.arrays import Array
from blockwave.fitting.diagonals import Diagonal
from blockwave.fitting.entries import Entries
from blockwave.fitting.runs import FitSearch
from blockwave.operators.bands import shortest_step
from blockwave.operators.library import kron, shift
from blockwave.operators.operator import Operator, add, from_bands

_MOST_DIAGONALS = 40
_MOST_VALUES = 2**24
_HIGHEST_RANK = 6
_MOST_TERMS = 2000
_PATIENCE = 6


def possible_axes(entries: Entries) -> Iterator[list[int]]:
    """Yield the ways to read the rows as a grid, each as the qubits of its axes, the highest first.

    An axis shows as a band whose offset is a power of two.
    """
    size = 1 << entries.n
    offsets = np.flatnonzero(np.diff(entries.by_offset.indptr))
    if entries.size != size or len(offsets) > _MOST_DIAGONALS or len(offsets) * size > _MOST_VALUES:
        return
    steps = {abs(shortest_step(int(offset), size)) for offset in offsets}
    cuts = [bit for bit in range(2, entries.n - 1) if (1 << bit) in steps][:4]
    for count in (2, 1):
        for chosen in itertools.combinations(cuts, count):
            qubits = np.diff([0, *chosen, entries.n]).tolist()
            if min(qubits) >= 2:
                yield qubits[::-1]


def _grid_diagonals(entries: Entries, qubits: Sequence[int]) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Yield each combination of offsets along the axes, with its values as an array on the grid."""
    shape = tuple(1 << n for n in qubits)
    listed = entries.by_offset.tocoo()
    rows = np.unravel_index((listed.row + listed.col) % entries.size, shape)
    columns = np.unravel_index(listed.col, shape)
    keys = np.ravel_multi_index([row - column for row, column in zip(rows, columns)], shape, mode="wrap")
    for key in np.unique(keys):
        values = np.zeros(entries.size, dtype=listed.data.dtype)
        values[listed.col[keys == key]] = listed.data[keys == key]
        yield tuple(map(int, np.unravel_index(key, shape))), values.reshape(shape)


def _on_one_axis(values: Array, offset: int, tol: float, search: FitSearch) -> Operator | None:
    n, columns, largest = len(values).bit_length() - 1, np.flatnonzero(values), float(np.abs(values).max())
    found = Diagonal(n, len(values), offset, columns, values[columns], tol, largest).structured(search)
    return None if found is None else shift(n, found.step) @ from_bands(n, found.bands)


def _separated(
    values: Array, offsets: Sequence[int], tol: float, searches: Sequence[FitSearch]
) -> Operator | None:
    """Return an array as a sum of Kronecker products, or None if it takes too many.

    The row and the column through the largest entry are peeled off, again and again. Each of them has a
    formula as simple as the whole array's.
    """
    if values.ndim == 1:
        return _on_one_axis(values, offsets[0], tol, searches[0])
    rest = values.reshape(len(values), -1)
    products: list[Operator] = []
    for _ in range(_HIGHEST_RANK + 1):
        rest = np.where(np.abs(rest) > tol, rest, 0)
        if not rest.any():
            return add(products)
        i, j = np.unravel_index(np.argmax(np.abs(rest)), rest.shape)
        down, across = rest[:, j] / rest[i, j], rest[i]
        first = _on_one_axis(down, offsets[0], tol / abs(rest[i, j]), searches[0])
        others = (
            _separated(across.reshape(values.shape[1:]), offsets[1:], tol, searches[1:]) if first else None
        )
        if first is None or others is None or len(first.terms) * len(others.terms) > _MOST_TERMS:
            return None
        products.append(kron(first, others))
        rest = rest - np.outer(down, across)
    return None


def on_grid(entries: Entries, qubits: Sequence[int], tol: float) -> Operator | None:
    """Return the matrix as Kronecker products on a grid, or None if it does not separate.

    ``tol`` is absolute, and the caller must check the result against it.
    """
    searches, parts = [FitSearch(_PATIENCE) for _ in qubits], []
    for offsets, values in itertools.islice(_grid_diagonals(entries, qubits), _MOST_DIAGONALS):
        if np.abs(values).max() > tol:
            part = _separated(values, offsets, tol / 4, searches)
            if part is None:
                return None
            parts.append(part)
    return add(parts) if parts else None
