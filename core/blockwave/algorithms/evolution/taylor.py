"""e^{tA} for any A, as the Taylor series in true powers of its rest B. This is ``method="series"``.

It takes about b |t| queries, where b is the alpha of B. Its own alpha is e^{Re(td) + b |t|} however little
the solution really grows, so it suits short times.
"""

import cmath
from collections.abc import Iterator

import numpy as np

from blockwave import limits
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, Offer, Search, qubits_around
from blockwave.algorithms.evolution.task import Exponentiation, MeanExponentiation
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.transforms.powers import PowerSeriesOf, checked_exp
from blockwave.algorithms.transforms.qsvt import HEADROOM
from blockwave.algorithms.transforms.sketches import is_sketched, sketch_of_powers
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.polynomials.circle import peak_on_circle
from blockwave.polynomials.exponentials import taylor_outline, terms_needed


def _candidate(task: Exponentiation, goal: Goal, enc: BlockEncoding) -> Offer:
    t, offset = task.generator.t, task.generator.offset
    size = abs(t) * enc.alpha
    log_scale = task.log_scale(offset.real + size)
    eps = budget.for_a_series(goal.share(log_scale))
    is_mean = isinstance(task, MeanExponentiation)
    limits.DEGREE.check(terms_needed(size, size), "the exponential")
    outline = taylor_outline(offset, size, eps, is_mean)

    def build() -> BlockEncoding:
        scale = checked_exp(log_scale)
        is_long = is_sketched(outline.degree * (5 if is_mean and offset.imag else 1))
        series, tail, degree, _ = (
            outline if outline.is_whole or is_long else taylor_outline(offset, size, eps, is_mean, True)
        )
        alpha = scale * (peak_on_circle(series) if is_mean else float(np.abs(series).sum())) / HEADROOM
        claim = task.claim(log_scale, tail, degree + 1, abs(t) * enc.claim.circuit_error)
        if is_long:
            return sketch_of_powers(enc, degree, alpha, cmath.phase(t)).claiming(claim)
        scaled = series * (scale if is_mean else cmath.rect(scale, offset.imag))
        return PowerSeriesOf(enc, scaled, alpha, cmath.phase(t)).encoding().claiming(claim)

    degree = outline.degree
    # Its queries are controlled and counted. The control may add little, or multiply a table's gates.
    controlled = query_cost(PowerSeriesOf(enc, np.ones(2), 4.0).encoding())
    gates = (degree + 2) * max(2 * query_cost(enc), controlled)
    qubits = qubits_around(enc, 1 + (degree + 1).bit_length())
    return Candidate("series", degree, gates, log_scale, qubits, build)


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield a candidate for each encoding of B, from the tightest to the cheapest."""
    generator = task.generator
    if generator.is_a_number:
        yield task.of_a_number("series")
    elif generator.phase is None or goal.method != AUTO:  # where a Chebyshev series applies, it is cheaper
        yield from (_candidate(task, goal, enc) for enc in reversed(generator.shifted.encodings))
