"""A diagonal with edges as a sum of windows, each times a function that has none."""

import math
from collections import defaultdict
from itertools import pairwise, product

from blockwave.angles import ZERO
from blockwave.operators.bands import FLAT, Band, windowed
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Factor, Term, profile_starts, single

_MOST_CELLS = 27
_Stretch = tuple[int, int]


def _continued(factor: Factor, stretch: _Stretch) -> tuple[complex, Term]:
    """Return the factor as it is on a stretch, over the whole axis."""
    (start, stop), band = stretch, factor.band
    if stop == start + 1:
        return band.entry(start), ()
    phase = band.phase_at(start)
    return 0 if phase is None else phase.phasor(), single(factor.first, band._replace(profile=FLAT))


def by_windows(diagonal: Operator, over_the_largest: bool) -> list[tuple[Operator, Operator]]:
    """Return pairs (window, function) whose products add up to the diagonal. The axes must be separate.

    The windows are the cells between its edges. With ``over_the_largest``, the longest stretch of each axis
    has no window, and the functions on the others are what they add to its function.
    """
    n = diagonal.num_qubits
    starts = sorted(profile_starts(diagonal.terms).items())
    axes = {(first, width): list(pairwise([*sorted(own), 1 << width])) for (first, width), own in starts}
    has_tables = any(factor.band.table for _, term in diagonal.terms for factor in term)
    if has_tables or math.prod(map(len, axes.values())) > _MOST_CELLS:
        return [(diagonal.one(), diagonal)]

    def pieces(term: Term, first: int, width: int) -> list[tuple[Term, complex, Term]]:
        """Return (window, weight, function) along one axis."""
        factor = next((factor for factor in term if factor.first == first), Factor(0, first, Band(width)))
        stretches = axes[first, width]
        longest = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
        found = []
        for stretch in stretches:
            window = single(first, windowed(width, 0, ZERO, *stretch)[1])
            if over_the_largest and stretch == longest:
                window = ()
            elif over_the_largest:
                weight, function = _continued(factor, longest)
                if stretch[1] == stretch[0] + 1 and function:
                    weight, function = weight * function[0].band.entry(stretch[0]), ()
                found.append((window, -weight, function))
            found.append((window, *_continued(factor, stretch)))
        return found

    groups: dict[Term, list[tuple[complex, Term]]] = defaultdict(list)
    for weight, term in diagonal.terms:
        for choice in product(*(pieces(term, *axis) for axis in axes)):
            window = tuple(factor for own, _, _ in choice for factor in own)
            function = tuple(factor for _, _, own in choice for factor in own)
            groups[window].append((weight * math.prod(share for _, share, _ in choice), function))
    return [(from_terms(n, [(1, window)]), from_terms(n, terms)) for window, terms in groups.items()]
