"""Noticing when a sum of floats has lost a small term beside large ones."""

import math
from collections import defaultdict
from collections.abc import Sequence

from blockwave.operators.terms import Term, table_destinations

_SERIOUS = 1e-4  # the share of a term that may go unremarked
_HALF_ULP = 2.0**-53


def rounding_notes(
    parts: Sequence[tuple[complex, Term]], merged: Sequence[tuple[complex, Term]]
) -> list[str]:
    """Return a note if merging the parts into one sum has changed one of them by a serious share."""
    if len(merged) == len(parts):
        return []
    totals = {term: weight for weight, term in merged}
    table_for = table_destinations([term for _, term in merged])
    groups: dict[Term, list[complex]] = defaultdict(list)
    for weight, term in parts:
        groups[table_for(term) or term].append(weight)
    for term, weights in groups.items():
        if len(weights) == 1:
            continue
        total, smallest = totals.get(term, 0j), min(map(abs, weights))
        if table_for(term):
            lost = _HALF_ULP * abs(total)
        else:
            signed = [*weights, -total]
            lost = math.hypot(math.fsum(w.real for w in signed), math.fsum(w.imag for w in signed))
        if lost > _SERIOUS * smallest:
            how = "was lost" if lost >= smallest / 2 else f"lost {lost / smallest:.2%} of its size"
            largest = max(map(abs, weights))
            return [f"a term of weight {smallest:.3g} {how} to rounding, beside one of {largest:.1e}"]
    return []
