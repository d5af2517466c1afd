"""A term: a product of bands, each on its own run of qubits (an axis)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.bands import Band, tabulated


class Place(NamedTuple):
    """An axis: the n qubits from ``first`` up. Places sort in the order they act."""

    layer: int
    first: int
    n: int


class Factor(NamedTuple):
    """A band on the qubits from ``first`` up.

    Factors on the same axis merge. Axes that only overlap cannot, so ``layer`` keeps their order.
    """

    layer: int
    first: int
    band: Band

    @property
    def axis(self) -> Place:
        return Place(self.layer, self.first, self.band.n)

    def index_in(self, whole: int) -> int:
        """The part of a whole row or column number that lies on this axis."""
        return (whole >> self.first) % self.band.size

    def with_index(self, whole: int, k: int) -> int:
        return whole + ((k % self.band.size - self.index_in(whole)) << self.first)

    def overlaps(self, first: int, n: int) -> bool:
        return first < self.first + self.band.n and self.first < first + n


Term: TypeAlias = tuple[Factor, ...]  # in the order they act; the identity is ()
Terms: TypeAlias = Sequence[tuple[complex, Term]]  # a sum, with each term's weight


def sort_key(term: Term) -> list[tuple[object, ...]]:
    return [(factor.axis, factor.band.sort_key()) for factor in term]


def extend(term: Term, later: Iterable[tuple[int, Band]]) -> tuple[complex, Term]:
    """``term`` followed by more (first qubit, band) pairs, as a number times a canonical term."""
    weight, factors = 1 + 0j, list(term)
    for first, band in later:
        below = max((f for f in factors if f.overlaps(first, band.n)), key=lambda f: f.layer, default=None)
        layer = 0 if below is None else below.layer + 1
        if below is not None and below.axis[1:] == (first, band.n):
            factors.remove(below)
            pulled, band = band.after(below.band)
            weight, layer = weight * pulled, below.layer
        if not band.is_identity:
            factors.append(Factor(layer, first, band))
    return weight, tuple(sorted(factors, key=lambda factor: factor.axis))


def adjoint(term: Term) -> tuple[complex, Term]:
    weight, later = 1 + 0j, []
    for factor in reversed(term):
        pulled, band = factor.band.adjoint()
        weight *= pulled
        later.append((factor.first, band))
    pulled, result = extend((), later)
    return weight * pulled, result


def table_destinations(terms: Iterable[Term]) -> Callable[[Term], Term | None]:
    """A look-up of the table, among these terms, that lies on the same diagonal as any given term."""

    def diagonal(term: Term) -> tuple[int, int, int]:
        return term[0].first, term[0].band.n, term[0].band.offset

    tables = {diagonal(term): term for term in terms if len(term) == 1 and term[0].band.table}
    main = min((key for key in tables if key[2] == 0), default=None)

    def destination(term: Term) -> Term | None:
        if not term:  # the identity lies on the main diagonal of every axis
            return None if main is None else tables[main]
        return tables.get(diagonal(term)) if len(term) == 1 else None

    return destination


def absorb(terms: list[tuple[complex, Term]]) -> list[tuple[complex, Term]]:
    """Add into each table the other terms on its diagonal. That costs no gate, and can only lower alpha."""
    table_for = table_destinations(term for _, term in terms)
    result: list[tuple[complex, Term]] = []
    groups: dict[Term, list[tuple[complex, Term]]] = defaultdict(list)
    for weight, term in terms:
        table = table_for(term)
        if table is None:
            result.append((weight, term))
        else:
            groups[table].append((weight, term))
    for ((_, first, band),), group in groups.items():
        if len(group) == 1:
            result += group
            continue
        values = sum(weight * (term[0].band.values() if term else 1) for weight, term in group)
        largest, merged = tabulated(band.n, band.offset, np.asarray(values))
        if largest:
            result.append((complex(largest), (Factor(0, first, merged),)))
    return result


def entry(term: Term, column: int) -> tuple[int, complex]:
    """The row and value of the term's one entry in a column."""
    row, value = column, 1 + 0j
    for factor in term:
        k = factor.index_in(row)
        value *= factor.band.entry(k)
        row = factor.with_index(row, k + factor.band.offset)
    return row, value


def entries(term: Term, size: int) -> tuple[Array, Array]:
    """``entry`` for every column at once."""
    rows, values = np.arange(size), np.ones(size, dtype=complex)
    for _, first, band in term:
        k = (rows >> first) % band.size
        values *= band.values()[k]
        rows += ((k + band.offset) % band.size - k) << first
    return rows, values
