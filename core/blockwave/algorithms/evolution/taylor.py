"""e^{tA} for any A, as the Taylor series in true powers of its rest B. This is ``method="series"``.

It takes about b |t| queries, where b is the alpha of B. Its own alpha is e^{Re(td) + b |t|} however little
the solution really grows, so it suits short times.
"""

import cmath
from collections.abc import Iterator

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import (
    Candidate,
    Offer,
    Search,
    qubits_around,
)
from blockwave.algorithms.evolution.task import Exponentiation, MeanExponentiation
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.transforms.powers import PowerSeriesOf, checked_exp
from blockwave.algorithms.transforms.qsvt import HEADROOM
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.polynomials import exponentials
from blockwave.polynomials.circle import peak_on_circle


def _candidate(task: Exponentiation, goal: Goal, enc: BlockEncoding) -> Offer:
    t, offset = task.generator.t, task.generator.offset
    size = abs(t) * enc.alpha
    log_scale = task.log_scale(offset.real + size)
    eps = budget.for_a_series(goal.share(log_scale))
    if isinstance(task, MeanExponentiation):
        series, tail = exponentials.mean_taylor_series(offset, size, eps)
    else:
        series, tail = exponentials.taylor_series(size, eps)

    def build() -> BlockEncoding:
        scale = checked_exp(log_scale)
        peak = peak_on_circle(series) if isinstance(task, MeanExponentiation) else float(np.abs(series).sum())
        scaled = series * (scale if isinstance(task, MeanExponentiation) else cmath.rect(scale, offset.imag))
        claim = task.claim(log_scale, tail, len(series), abs(t) * enc.claim.circuit_error)
        return PowerSeriesOf(enc, scaled, scale * peak / HEADROOM, cmath.phase(t)).encoding().claiming(claim)

    gates = 2 * (len(series) + 1) * query_cost(enc)  # its queries are controlled, and counted
    return Candidate(
        "series", len(series) - 1, gates, log_scale, qubits_around(enc, 1 + len(series).bit_length()), build
    )


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    generator = task.generator
    if generator.is_a_number:
        yield task.of_a_number("series")
    elif generator.phase is None or goal.method != AUTO:  # where a Chebyshev series applies, it is cheaper
        yield from (_candidate(task, goal, enc) for enc in reversed(generator.shifted.encodings))
