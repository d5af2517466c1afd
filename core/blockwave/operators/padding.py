"""The rows and columns that were added, all zero, to reach a power of two."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.angles import ZERO
from blockwave.arrays import Array
from blockwave.operators.bands import windowed
from blockwave.operators.terms import Factor, Term


class PaddedAxis(NamedTuple):
    """An axis on n qubits from ``first`` up, whose first ``size`` indices alone belong to the matrix."""

    first: int
    n: int
    size: int


Padding: TypeAlias = tuple[PaddedAxis, ...]  # lowest axis first


def padded_to(n: int, size: int) -> Padding:
    return (PaddedAxis(0, n, size),) if size < (1 << n) else ()


def raised(padding: Padding, by: int) -> Padding:
    return tuple(axis._replace(first=axis.first + by) for axis in padding)


def common(paddings: Sequence[Padding]) -> Padding:
    """Return the rows that are padding in every one of several operators."""
    sizes = [{(axis.first, axis.n): axis.size for axis in padding} for padding in paddings]
    shared = [place for place in sizes[0] if all(place in other for other in sizes)]
    return tuple(PaddedAxis(*place, max(other[place] for other in sizes)) for place in shared)


def count_rows(padding: Padding, n: int) -> int:
    return math.prod(axis.size for axis in padding) << (n - sum(axis.n for axis in padding))


def is_inside(padding: Padding, rows: Array) -> Array:
    inside = np.ones(len(rows), dtype=bool)
    for first, n, size in padding:
        index = (rows >> first) % (1 << n)
        inside &= index < size
    return inside


def projector(padding: Padding) -> Term:
    """Return the term that is 1 on the matrix's own diagonal, and 0 on the padding."""
    return tuple(Factor(0, first, windowed(n, 0, ZERO, 0, size)[1]) for first, n, size in padding)
