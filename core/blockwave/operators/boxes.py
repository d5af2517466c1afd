"""A diagonal that is constant on each of some boxes, as an array with one value for each box."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.angles import ZERO
from blockwave.arrays import Array
from blockwave.operators.bands import FLAT, Band, windowed
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Term, Terms, has_separate_axes, profile_starts, single


class CutAxis(NamedTuple):
    """The index on n qubits from ``first`` up, cut into intervals that begin at ``starts``."""

    first: int
    n: int
    starts: Sequence[int]


class Boxes(NamedTuple):
    """A box is one interval of each axis. ``values`` has a dimension for each axis, in the same order."""

    axes: Sequence[CutAxis]
    values: Array

    def operator(self, n: int) -> Operator:
        """Return the diagonal on n qubits, with one term for each box that is not zero."""
        windows = [
            [single(first, windowed(width, 0, ZERO, *span)[1]) for span in pairwise([*starts, 1 << width])]
            for first, width, starts in self.axes
        ]
        terms = (tuple(sorted(sum(factors, ()), key=lambda f: f.first)) for factors in product(*windows))
        return from_terms(n, zip(self.values.astype(complex).ravel().tolist(), terms))


def as_boxes(terms: Terms) -> Boxes | None:
    """Return a sum of terms as boxes, or None if it is not made of windows alone, or if they are too many."""
    factors = {factor for _, term in terms for factor in term}
    if any(band.offset or band.omega or not band.is_plain for _, _, band in factors):
        return None
    cuts = profile_starts(terms)
    if not has_separate_axes(terms) or math.prod(map(len, cuts.values())) > limits.TABLE_ENTRIES.most:
        return None
    axes = [CutAxis(*place, sorted(starts)) for place, starts in sorted(cuts.items(), reverse=True)]

    @cache
    def pieces(axis: int, band: Band | None) -> list[tuple[slice, complex]]:
        if band is None:
            return [(slice(None), 1)]
        starts = axes[axis].starts
        return [
            (slice(bisect_left(starts, start), bisect_left(starts, stop)), phase.phasor())
            for start, stop, phase in band.live_pieces()
        ]

    values = np.zeros([len(axis.starts) for axis in axes], dtype=complex)
    for weight, term in terms:
        bands = {factor.first: factor.band for factor in term}
        for box in product(*(pieces(i, bands.get(axis.first)) for i, axis in enumerate(axes))):
            values[tuple(span for span, _ in box)] += weight * math.prod(phase for _, phase in box)
    return Boxes(axes, values)


def on_the_same_boxes(sums: Sequence[Terms]) -> list[Boxes] | None:
    """Return several sums of terms as boxes, each cut wherever any of them is."""
    edges = [(0j, term) for terms in sums for _, term in terms]
    found = [boxes for terms in sums if (boxes := as_boxes([*terms, *edges]))]
    return found if len(found) == len(sums) else None


def by_all_but_windows(terms: Terms) -> dict[Term, Terms]:
    """Group the terms by what they are without their profiles. Each is that term, after its ``windows_of``.

    A term whose axes overlap is a group of its own.
    """
    groups = defaultdict[Term, list[tuple[complex, Term]]](list)
    for weight, term in terms:
        shared = tuple(own for _, first, band in term for own in single(first, band._replace(profile=FLAT)))
        groups[term if any(factor.layer for factor in term) else shared].append((weight, term))
    return dict(groups)


def windows_of(terms: Terms) -> Terms:
    """Return the terms with nothing but their profiles."""

    def windows(term: Term) -> Term:
        return tuple(f for _, first, band in term for f in single(first, Band(band.n, profile=band.profile)))

    return [(weight, windows(term)) for weight, term in terms]
