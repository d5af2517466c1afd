"""Helmholtz's equation with constant coefficients near a resonance, as a short sum over its eigenvectors.

The inverse is the sum of |f><f| / (lambda + a) over the Laplacian's eigenvectors f, which are known exactly.
Where the reaction a nearly cancels an eigenvalue, a polynomial would be very long. But the few terms nearest
to that resonance then outweigh all the others, and they take no query.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import islice

from blockwave import rounding
from blockwave.algorithms.choosing import Candidate, Offer, Search
from blockwave.algorithms.fourier.projectors import (
    GATES_OF_A_PROJECTOR,
    eigenvalue_of,
    eigenvector_of,
    projector,
)
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion
from blockwave.algorithms.spectra.elliptic import Faces, diffusive_part
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.encoding.products import kronecker
from blockwave.encoding.sums import weighted_sum
from blockwave.operators.analysis import split_identity
from blockwave.operators.operator import Operator

_MOST_MODES = 256
_DROPPED_SHARE = 0.9  # of the error allowed


def _modes(axes: Sequence[Faces]) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Yield the diffusion's eigenvalues from the least up, each with its number along every axis."""

    def mode(counts: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        return sum(axis.faces.centre * eigenvalue_of(axis.line, k) for axis, k in zip(axes, counts)), counts

    waiting = [mode((0,) * len(axes))]
    while waiting:
        yield (found := heapq.heappop(waiting))
        counts = found[1]
        last = max((j for j, k in enumerate(counts) if k), default=0)  # so that each is reached only once
        for j in range(last, len(axes)):
            if counts[j] + 1 < axes[j].line.size:
                heapq.heappush(waiting, mode((*counts[:j], counts[j] + 1, *counts[j + 1 :])))


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the sum over the modes nearest to the resonance, if a few of them meet the goal."""
    matrix, source = task.matrix, task.matrix.source
    if goal.error == 0 or isinstance(found := diffusive_part(source, matrix.choices), str):
        return
    assert isinstance(source, Operator)
    (form, diffusive), axes = found, found[1].diffusions
    reaction, varying = split_identity(form.reaction.operator)
    is_plain = not (form.inside or form.rest.operator.terms or varying.terms or source.error)
    if not (is_plain and diffusive.is_uniform and reaction.real < 0):
        return
    modes = list(islice(_modes(axes), _MOST_MODES + 1))
    distance = min(abs(value + reaction) for value, _ in modes)
    if distance <= (blur := 4 * rounding.OF_A_MATRIX * abs(reaction)) * 100:  # it may be singular
        return
    allowed = goal.absolute(1 / distance)
    reach = 1 / (_DROPPED_SHARE * allowed)
    if len(modes) > _MOST_MODES and modes[-1][0] + reaction.real < max(reach, distance):
        return
    kept = [
        (1 / (value + reaction), counts)
        for value, counts in modes
        if abs(value + reaction) <= max(reach, distance)
    ]
    gates, alpha = GATES_OF_A_PROJECTOR * form.n * len(kept), sum(abs(weight) for weight, _ in kept)
    if math.log(gates * alpha) >= search.to_beat:
        return
    eps = min(allowed / alpha, 1) / (100 * len(axes))
    summands = []
    for weight, counts in kept:
        each = [
            projector(eigenvector_of(axis.line, k), eps, gates, matrix.choices)
            for axis, k in zip(axes, counts)
        ]
        summands.append((weight / diffusive.phase, kronecker(*each) if len(each) > 1 else each[0]))
    total = weighted_sum(summands)
    if (error := total.error + 1.1 * blur / distance**2 + 1 / reach) <= allowed:
        claim = Claim(matrix.inverted(Symbolic(source), distance), error)
        yield Candidate.of("preconditioned", matrix.finished(total.claiming(claim, queries=0)))
