"""What a comparison can see: only terms that act on a checked column, and stand out from the tolerance."""

from collections.abc import Sequence

import numpy as np

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Matrix
from blockwave.encoding.imported import Imported
from blockwave.ir.resources import gate_counts
from blockwave.operators.columns import acts_on
from blockwave.operators.printing import to_formula
from blockwave.operators.terms import Term

_MARGIN = 10  # a term is seen if it is this many times the tolerance
_SHOWN = 80  # characters


def finest_tolerance(enc: BlockEncoding, atol: float) -> float:
    """Return a tolerance at which the smallest term shows, as far as double precision allows."""
    operator = enc.claim.matrix.symbolic
    if operator is None or not operator.terms:
        return atol
    rounding = 1e-13 + 1e-16 * gate_counts(enc.circuit.lowered())["gates"]
    smallest = min(abs(weight) for weight, _ in operator.terms) / enc.alpha
    return min(atol, max(smallest / _MARGIN**2, rounding))


def _described(terms: Sequence[tuple[complex, Term]], n: int) -> str:
    if len(terms) > 8 or any(factor.band.table for _, term in terms for factor in term):
        return "1 term" if len(terms) == 1 else f"{len(terms)} terms"
    text = to_formula(terms, n)
    return text if len(text) <= _SHOWN else f"{text[:_SHOWN]}..."


def _has_imported_part(matrix: Matrix) -> bool:
    """Return whether any node is an imported circuit. A long product shares nodes, so each is seen once."""
    seen, waiting = set(), [matrix]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += node.parts
    return any(isinstance(node, Imported) for node in seen)


def unchecked(enc: BlockEncoding, tolerance: float, columns: Sequence[int]) -> tuple[str, ...]:
    """Return, in words, what a comparison of these columns cannot vouch for."""
    matrix, visible = enc.claim.matrix, _MARGIN * tolerance * enc.alpha
    too_small = f"too small beside alpha to show at a tolerance of {tolerance:.1e}"
    if _has_imported_part(matrix):
        return ("an imported circuit: it has no matrix but that of its own gates, as simulated natively",)
    if matrix.symbolic is None:
        return (f"the whole matrix: {too_small}",) if np.abs(matrix.dense).max() <= visible / _MARGIN else ()
    small, missed = [], []
    for weight, term in matrix.symbolic.terms:
        if abs(weight) < visible:
            small.append((weight, term))
        elif len(columns) < (1 << enc.num_system) and not any(acts_on(term, k) for k in columns):
            missed.append((weight, term))
    reasons = [(small, too_small), (missed, "zero on every sampled column")]
    return tuple(f"{_described(terms, enc.num_system)}: {reason}" for terms, reason in reasons if terms)
