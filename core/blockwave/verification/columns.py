"""Which columns to check when there is no time for all of them."""

import random
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from blockwave.operators.operator import Operator


def _carry_boundaries(first: int, width: int) -> Iterator[int]:
    """The columns of an axis where a carry or a borrow runs furthest, the longest first."""
    for bits in range(width, 0, -1):
        yield (1 << bits) - 1 << first
        yield 1 << bits - 1 << first


def _edges(operator: Operator) -> Iterator[int]:
    """The columns on either side of every wrap-around and every change of profile."""
    for _, term in operator.terms:
        for _, first, band in term:
            for start in (-band.offset, *(start for start, _ in band.profile)):
                yield start % band.size << first
                yield (start - 1) % band.size << first


def choose_columns(n: int, operator: Operator | None, count: int) -> list[int]:
    """First and last, then in turn a seeded random column, an edge and a carry boundary."""
    if count >= 1 << n:
        return list(range(1 << n))
    axes = {(0, n)} | {(f.first, f.band.n) for _, term in (operator.terms if operator else ()) for f in term}
    carries = chain.from_iterable(zip_longest(*(_carry_boundaries(*axis) for axis in sorted(axes))))
    generator = random.Random(n)
    drawn = (generator.getrandbits(n) for _ in range(4 * count))
    edges = dict.fromkeys(_edges(operator)) if operator else {}
    mixed = chain([0, (1 << n) - 1], chain.from_iterable(zip_longest(drawn, edges, carries)))
    return list(islice(dict.fromkeys(column for column in mixed if column is not None), count))
