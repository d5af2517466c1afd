"""Which columns to check when there is no time for all of them."""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

import numpy as np

from blockwave.operators.bands import Band
from blockwave.operators.terms import Factor, Term, entry

_ATTEMPTS = 60  # at finding a column for a term whose axes overlap
_WHOLE_TABLE = 256  # entries of a table or a pattern; up to here every one gets a column
_FAINT = 0.1  # a term that is smaller than this share of its weight does not count as seen


def acts_on(term: Term, column: int) -> bool:
    return abs(entry(term, column)[1]) >= _FAINT


def _live_index(band: Band, generator: random.Random) -> int:
    """Return an index of the band's axis where it is not zero."""
    strongest = int(np.argmax(np.abs(band.listed)))
    if band.table:
        return strongest
    start, stop, _ = generator.choice(band.live_pieces())
    k = generator.randrange(start, stop)
    return (k - (k - strongest) % band.period) % band.size


def _moved(factors: Iterable[Factor], index: int, direction: int) -> int:
    for factor in factors:
        index = factor.with_index(index, factor.index_in(index) + direction * factor.band.offset)
    return index


def _aimed(term: Term, position: int, k: int, column: int) -> int:
    """Return the column, changed so that it reaches the factor at ``position`` with index k on that axis."""
    before = term[:position]
    return _moved(reversed(before), term[position].with_index(_moved(before, column, 1), k), -1)


def _column_for(
    term: Term, n: int, generator: random.Random, pin: tuple[int, int] | None = None
) -> int | None:
    """Return a column on which every factor acts, or None if none is found.

    ``pin`` gives one factor's position in the term, and the index that it must meet.
    """
    for _ in range(_ATTEMPTS):
        column = generator.getrandbits(n)
        others = [position for position in range(len(term)) if pin is None or position != pin[0]]
        for position in generator.sample(others, len(others)):
            factor = term[position]
            if abs(factor.band.entry(factor.index_in(_moved(term[:position], column, 1)))) < 0.9:
                column = _aimed(term, position, _live_index(factor.band, generator), column)
        if pin is not None:
            column = _aimed(term, *pin, column)
        reached = [
            factor.index_in(_moved(term[:position], column, 1)) for position, factor in enumerate(term)
        ]
        if all(abs(term[position].band.entry(reached[position])) >= _FAINT for position in others):
            return column
    return None


def _witnesses(terms: Sequence[Term], n: int, generator: random.Random) -> Iterator[int]:
    """Yield columns such that each term acts on one of them."""
    found: list[int] = []
    for term in terms:
        if not any(acts_on(term, column) for column in found[-8:]):
            column = _column_for(term, n, generator)
            if column is not None:
                found.append(column)
                yield column


def _edges(terms: Sequence[Term], n: int, generator: random.Random) -> Iterator[int]:
    """Yield a column on each side of every wrap-around and change of profile, where its term acts."""
    supports = {tuple(factor._replace(band=factor.band.support()) for factor in term): None for term in terms}
    for term in supports:
        for position, (_, _, band) in enumerate(term):
            starts = [-band.offset, *(start for start, _ in band.profile)]
            if 1 < band.period <= _WHOLE_TABLE:
                inside = _live_index(band, generator)
                starts += range(inside - band.period, inside + 1, 2)
            for k in dict.fromkeys((start - before) % band.size for start in starts for before in (0, 1)):
                column = _column_for(term, n, generator, (position, k))
                if column is not None:
                    yield column


def _carry_boundaries(first: int, width: int) -> Iterator[int]:
    """Yield the columns of an axis where a carry or a borrow runs furthest, the longest first."""
    for bits in range(width, 0, -1):
        yield ((1 << bits) - 1) << first
        yield 1 << (bits - 1 + first)


def _interleaved(*sources: Iterable[int]) -> Iterator[int]:
    return (column for group in zip_longest(*sources) for column in group if column is not None)


def choose_columns(n: int, terms: Sequence[Term], usual: int, most: int) -> list[int]:
    """Return at least ``usual`` columns, and up to ``most`` if the terms and their edges need more.

    The order is: one on which each term acts, the first and the last, and then in turn an edge, a seeded
    random column and a carry boundary.
    """
    if usual >= (1 << n):
        return list(range(1 << n))
    generator = random.Random(n)
    witnesses = list(islice(_witnesses(terms, n, generator), most))
    edges = list(islice(_edges(terms, n, generator), most))
    axes = {(0, n)} | {(factor.first, factor.band.n) for term in terms for factor in term}
    carries = _interleaved(*(_carry_boundaries(*axis) for axis in sorted(axes)))
    drawn = [generator.getrandbits(n) for _ in range(4 * usual)]
    ordered = dict.fromkeys(chain(witnesses, [0, (1 << n) - 1], _interleaved(edges, drawn, carries)))
    needed = len(witnesses) + 2 + 3 * len(edges)
    return list(islice(ordered, min(max(usual, needed), most)))
