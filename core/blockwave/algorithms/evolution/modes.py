"""The heat equation with constant coefficients, as a short table on the slow modes of each axis.

Then e^{tA} is a product over the axes, and each factor is diagonal in the Fourier modes. It falls off as a
Gaussian, so a few modes are all that is left of any start. That takes no query, and its alpha is the norm.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.algorithms.choosing import (
    Candidate,
    NotForThisError,
    Offer,
    Search,
)
from blockwave.algorithms.evolution.diffusive import diffusion_of
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.fourier.multipliers import into_the_modes, table_of
from blockwave.algorithms.fourier.rings import Ring, rings_of
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential
from blockwave.encoding.products import kronecker
from blockwave.encoding.sandwiches import sandwich
from blockwave.operators.analysis import split_identity
from blockwave.synthesis.encode import BuildOptions


def _bits(ring: Ring, spread: float, eps: float) -> int:
    """Return the bits of the modes that keep over eps / 2 of themselves, if t D is ``spread``."""
    n, decay = len(ring.qubits), math.log(2 / eps)
    return next((bits for bits in range(1, n) if spread * ring.slowest_dropped(bits) ** 2 >= decay), n)


def _factor(ring: Ring, spread: float, eps: float, choices: BuildOptions) -> BlockEncoding:
    """Return the exponential on one axis, to within eps."""
    bits = _bits(ring, spread, eps)
    to_modes, register = into_the_modes([ring], [bits], eps / 4, choices)
    table = table_of(np.exp(-spread * ring.symbol(bits)), choices)
    heat = sandwich(to_modes, table, ring.axis.n, "heat", onto=register)
    return heat.claiming(replace(heat.claim, circuit_error=eps))


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    shifted = task.generator.shifted
    form, diffusive = diffusion_of(task)
    reaction, varying = split_identity(form.reaction.operator)
    is_plain = not (form.tensors or varying.terms or any(own.order > 2 for own in form.diffusions))
    if not is_plain or any(axis.faces.rest or any(axis.line.leaks or ()) for axis in diffusive.diffusions):
        raise NotForThisError(
            'the method "modes" needs constant coefficients, and a time that is not too short'
        )
    log_norm, count = -reaction.real, len(form.axes)
    eps = max(min(goal.share(log_norm), 0.1) / (1.1 * count), 1e-14)
    spreads = [
        (rings_of([replace(axis.line, first=0)])[0], axis.faces.centre) for axis in diffusive.diffusions
    ]
    entries = sum(1 << _bits(ring, spread, eps) for ring, spread in spreads)
    limits.MODES.check(entries, "so short a diffusion")
    if math.log(entries) + log_norm < search.to_beat:
        factors = [_factor(ring, spread, eps, shifted.choices) for ring, spread in spreads]
        enc = (kronecker(*factors) if count > 1 else factors[0]) * checked_exp(log_norm)
        claim = Claim(Exponential(shifted.matrix, task.generator.t), enc.claim.circuit_error)
        yield Candidate.of("modes", enc.claiming(claim))
