"""e^{tA} for any A, as the Taylor series in true powers of its rest B. This is ``method="series"``.

It takes about b |t| queries, where b is the alpha of B. Its own alpha is e^{Re(td) + b |t|} however little
the solution really grows, so it suits short times.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.transforms.powers import PowerSeriesOf, checked_exp
from blockwave.algorithms.transforms.qsvt import HEADROOM
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.polynomials import exponentials
from blockwave.polynomials.circle import peak_on_circle


def _plan(task: Exponentiation, enc: BlockEncoding) -> Plan:
    t, offset = task.generator.t, task.generator.offset
    size = abs(t) * enc.alpha
    log_scale = task.log_scale(offset.real + size)
    eps = budget.for_a_series(task.share(log_scale))
    if task.is_mean:
        series, tail = exponentials.mean_taylor_series(offset, size, eps)
    else:
        series, tail = exponentials.taylor_series(size, eps)

    def build() -> BlockEncoding:
        scale = checked_exp(log_scale)
        peak = peak_on_circle(series) if task.is_mean else float(np.abs(series).sum())
        scaled = series * (scale if task.is_mean else cmath.rect(scale, offset.imag))
        claim = task.claim(log_scale, tail, len(series), abs(t) * enc.claim.circuit_error)
        return PowerSeriesOf(enc, scaled, scale * peak / HEADROOM, cmath.phase(t)).encoding().claiming(claim)

    gates = 2 * (len(series) + 1) * query_cost(enc)  # its queries are controlled, and counted
    return Plan("series", len(series) - 1, gates, log_scale, enc.num_ancillas + 2, task.allowed, build)


def plans(task: Exponentiation, to_beat: float) -> Iterator[Plan]:
    generator = task.generator
    if generator.is_a_number:
        yield task.of_a_number("series")
    elif generator.phase is None or to_beat == math.inf:  # where a Chebyshev series applies, it is cheaper
        yield from (_plan(task, enc) for enc in reversed(generator.spectrum.encodings))
