"""A term: a product of bands, each on its own run of qubits (an axis)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.operators import products
from blockwave.operators.bands import Band, modulated, tabulated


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
        """Return the part of a whole row or column number that lies on this axis."""
        return (whole >> self.first) % self.band.size

    def with_index(self, whole: int, k: int) -> int:
        return whole + ((k % self.band.size - self.index_in(whole)) << self.first)

    def overlaps(self, first: int, n: int) -> bool:
        return first < self.first + self.band.n and self.first < first + n


Term: TypeAlias = tuple[Factor, ...]  # in the order they act; the identity is ()
Terms: TypeAlias = Sequence[tuple[complex, Term]]  # a sum, with each term's weight


def in_order(terms: Terms) -> Terms:
    """Return the terms in the one order that every operator keeps them in."""
    bands = {id(factor.band): factor.band for _, term in terms for factor in term}  # many terms share a band
    keys = {identity: band.sort_key() for identity, band in bands.items()}
    return tuple(sorted(terms, key=lambda pair: [(f.layer, f.first, keys[id(f.band)]) for f in pair[1]]))


def single(first: int, band: Band) -> Term:
    return () if band.is_identity else (Factor(0, first, band),)


def _followed_by(term: Term, first: int, band: Band) -> list[tuple[complex, Term]]:
    below = max((f for f in term if f.overlaps(first, band.n)), key=lambda f: f.layer, default=None)
    layer = 0 if below is None else below.layer + 1
    bands: products.Bands = [(1, band)]
    if below is not None and (below.first, below.band.n) == (first, band.n):
        term = tuple(factor for factor in term if factor is not below)
        layer, bands = below.layer, products.product(band, below.band)
    result = []
    for pulled, merged in bands:
        factors = term if merged.is_identity else (*term, Factor(layer, first, merged))
        result.append((pulled, tuple(sorted(factors, key=lambda f: (f.layer, f.first)))))
    return result


def extend(term: Term, later: Iterable[tuple[int, Band]]) -> list[tuple[complex, Term]]:
    """Return ``term`` followed by more (first qubit, band) pairs, as a sum of canonical terms."""
    terms: list[tuple[complex, Term]] = [(1, term)]
    for first, band in later:
        terms = [
            (w * pulled, longer) for w, old in terms for pulled, longer in _followed_by(old, first, band)
        ]
    return terms


def adjoint(term: Term) -> list[tuple[complex, Term]]:
    terms: list[tuple[complex, Term]] = [(1, ())]
    for factor in reversed(term):
        terms = [
            (weight * own * pulled, longer)
            for own, band in products.adjoint(factor.band)
            for weight, old in terms
            for pulled, longer in _followed_by(old, factor.first, band)
        ]
    return terms


def conjugate(term: Term) -> Term:
    return tuple(factor._replace(band=factor.band.conjugate()) for factor in term)


def moved(terms: Terms, by: int) -> Terms:
    """Return the same terms, so many qubits further up."""
    return tuple((weight, tuple(f._replace(first=f.first + by) for f in term)) for weight, term in terms)


def shift_of(term: Term) -> Term:
    """Return the bare shifts in a term. Terms with the same shifts lie on the same diagonal."""
    return tuple(f._replace(band=Band(f.band.n, f.band.offset)) for f in term if f.band.offset)


def by_shift(terms: Terms) -> dict[Term, Terms]:
    """Group the terms by the diagonal that they lie on, which is named by their ``shift_of``."""
    groups = defaultdict[Term, list[tuple[complex, Term]]](list)
    for weight, term in terms:
        groups[shift_of(term)].append((weight, term))
    return dict(groups)


def profile_starts(terms: Terms) -> dict[tuple[int, int], set[int]]:
    """Return the indices at which a piece of some profile starts, for each axis (first qubit, width)."""
    starts: dict[tuple[int, int], set[int]] = defaultdict(set)
    for _, term in terms:
        for _, first, band in term:
            starts[first, band.n].update(start for start, _ in band.profile)
    return starts


def has_separate_axes(terms: Terms) -> bool:
    """Return whether no two axes overlap, in one term or between two."""
    places = sorted({factor.axis for _, term in terms for factor in term}, key=lambda place: place.first)
    in_a_row = all(low.first + low.n <= high.first for low, high in pairwise(places))
    return in_a_row and not any(place.layer for place in places)


def _diagonal_of(factor: Factor) -> tuple[int, int, int]:
    return factor.first, factor.band.n, factor.band.offset


def _unpatterned(factor: Factor) -> Term:
    return single(factor.first, factor.band._replace(pattern=b""))


def table_destinations(terms: Iterable[Term]) -> Callable[[Term], Term | None]:
    """Return a function that finds the table or pattern, among these terms, that can absorb a term."""
    listed = [term for term in terms if len(term) == 1 and term[0].band.period > 1]
    tables = {_diagonal_of(term[0]): term for term in listed if term[0].band.table}
    main = min((key for key in tables if key[2] == 0), default=None)
    patterns: dict[Term, list[Term]] = defaultdict(list)
    for term in sorted(
        listed, key=lambda term: (-term[0].band.period, term[0].axis, term[0].band.sort_key())
    ):
        if term[0].band.pattern:
            patterns[_unpatterned(term[0])].append(term)

    def destination(term: Term) -> Term | None:
        if not listed or len(term) > 1:
            return None
        if not term:  # the identity lies on the main diagonal of every axis
            return next(iter(patterns.get((), [])), None) if main is None else tables[main]
        factor = term[0]
        if _diagonal_of(factor) in tables:
            return tables[_diagonal_of(factor)]
        for other in patterns.get(_unpatterned(factor), []):
            if other[0].axis == factor.axis and other[0].band.period % factor.band.period == 0:
                return other
        return None

    return destination


def _added_up(group: Terms, band: Band) -> tuple[complex, Band]:
    """Return the sum of the terms whose destination holds this band."""
    parts = [(weight, term[0].band if term else Band(band.n)) for weight, term in group]
    if band.table:
        return tabulated(band.n, band.offset, np.asarray(sum(w * part.values() for w, part in parts)))
    pattern = np.asarray(sum(weight * np.resize(part.listed, band.period) for weight, part in parts))
    pattern[np.abs(pattern) <= 4e-16 * max(abs(weight) for weight, _ in parts)] = 0
    return modulated(band._replace(degree=0, pattern=b""), band.degree, pattern)


def absorb(terms: list[tuple[complex, Term]]) -> list[tuple[complex, Term]]:
    """Add into each table or pattern the terms that fit. That costs no gate, and can only lower alpha."""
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
        largest, merged = _added_up(group, band)
        if largest:
            result.append((complex(largest), single(first, merged)))
    return result


def entry(term: Term, column: int) -> tuple[int, complex]:
    """Return the row and value of the term's one entry in a column."""
    row, value = column, 1 + 0j
    for factor in term:
        k = factor.index_in(row)
        value *= factor.band.entry(k)
        row = factor.with_index(row, k + factor.band.offset)
    return row, value


def entries(term: Term, size: int) -> tuple[Array, Array]:
    """Return the row and the value of the term's entry in every column."""
    rows, values = np.arange(size), np.ones(size, dtype=complex)
    for _, first, band in term:
        k = (rows >> first) & (band.size - 1)
        values *= band.values()[k]
        if band.offset:
            rows += (((k + band.offset) & (band.size - 1)) - k) << first
    return rows, values


def summed(terms: Terms, size: int) -> Array:
    """Return the sum of the terms' values in every column.

    A function of several axes has many terms that share their highest factor, which is then worked out once.
    """
    groups: dict[Term, list[tuple[complex, Term]]] = defaultdict(list)
    for weight, term in terms:
        is_separate = not any(factor.layer for factor in term)
        groups[term[-1:] if is_separate else term].append((weight, term[:-1] if is_separate else ()))
    total = np.zeros(size, dtype=complex)
    for shared, others in groups.items():
        below = 1 << shared[0].first if len(shared) == 1 and any(term for _, term in others) else 1
        lower = summed(others, below) if below > 1 else sum(weight for weight, _ in others)
        highest = tuple(f._replace(first=0) for f in shared) if below > 1 else shared
        is_one_band = len(highest) == 1 and highest[0].band.size * below == size
        upper = highest[0].band.values() if is_one_band else entries(highest, size // below)[1]
        total += np.outer(upper, lower).ravel()
    return total
