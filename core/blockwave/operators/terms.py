"""A term: a product of bands, each on its own run of qubits (an axis)."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.bands import Band, tabulated


class Factor(NamedTuple):
    """A band on the qubits from ``first`` up.

    Factors on the same axis merge. Axes that only overlap cannot, so ``layer`` keeps their order.
    """

    layer: int
    first: int
    band: Band

    @property
    def axis(self) -> tuple[int, int, int]:
        return self.layer, self.first, self.band.n

    def overlaps(self, first: int, n: int) -> bool:
        return first < self.first + self.band.n and self.first < first + n


Term: TypeAlias = tuple[Factor, ...]  # in the order they act; the identity is ()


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


def absorb(terms: list[tuple[complex, Term]]) -> list[tuple[complex, Term]]:
    """Add into each table the other terms on its diagonal. That costs no gate, and can only lower alpha."""
    groups: dict[tuple[int, int, int], list[tuple[complex, Term]]] = {
        (term[0].first, term[0].band.n, term[0].band.offset): []
        for _, term in terms
        if len(term) == 1 and term[0].band.table
    }
    if not groups:
        return terms
    main = min((key for key in groups if not key[2]), default=None)  # where the identity goes
    result: list[tuple[complex, Term]] = []
    for weight, term in terms:
        key = (term[0].first, term[0].band.n, term[0].band.offset) if term else main
        (groups[key] if len(term) <= 1 and key in groups else result).append((weight, term))
    for (first, n, offset), group in groups.items():
        if len(group) > 1:
            values = sum(weight * (term[0].band.values() if term else 1) for weight, term in group)
            largest, band = tabulated(n, offset, np.asarray(values))
            group = [(complex(largest), (Factor(0, first, band),))] if largest else []
        result += group
    return result


def entry(term: Term, column: int) -> tuple[int, complex]:
    """The row and value of the term's one entry in a column."""
    row, value = column, 1 + 0j
    for _, first, band in term:
        k = row >> first & band.size - 1
        value *= band.entry(k)
        row += ((k + band.offset) % band.size - k) << first
    return row, value


def entries(term: Term, size: int) -> tuple[Array, Array]:
    """``entry`` for every column at once."""
    rows, values = np.arange(size), np.ones(size, dtype=complex)
    for _, first, band in term:
        k = rows >> first & band.size - 1
        values *= band.values()[k]
        rows += ((k + band.offset) % band.size - k) << first
    return rows, values
