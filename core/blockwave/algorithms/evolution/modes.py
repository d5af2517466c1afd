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
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.slow_modes.rings import ring_modes
from blockwave.algorithms.linear.slow_modes.scaling import scaling
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential
from blockwave.encoding.products import Relaid, kronecker, placed_gates, placed_product
from blockwave.encoding.sandwiches import sandwich
from blockwave.ir.gates import h, labelled
from blockwave.operators.analysis import split_identity
from blockwave.pde.mesh import MeshAxis
from blockwave.synthesis.encode import BuildOptions


def _bits(line: MeshAxis, spread: float, eps: float) -> int:
    """The bits of the modes that keep more than eps / 2 of themselves.

    ``spread`` is t times the diffusion.
    """
    n = ring_modes(line).n
    for bits in range(1, n):
        if spread * (2 * math.sin(math.ldexp(math.pi, bits - 1 - n)) / line.spacing) ** 2 >= math.log(
            2 / eps
        ):
            return bits
    return n


def _factor(line: MeshAxis, spread: float, eps: float, choices: BuildOptions) -> BlockEncoding:
    """The exponential on one axis, to within eps. A Neumann axis is mirrored into a ring, on one ancilla."""
    modes = ring_modes(line, _bits(line, spread, eps))
    ring = range(modes.n)
    decay = np.exp(-spread * (2 * np.sin(modes.frequencies() / 2) / line.spacing) ** 2)
    to_points = modes.to_points(ring, eps / 4, not line.is_periodic, choices.may_catalyse)
    to_points += [] if line.is_periodic else [h(line.n)]
    to_modes = placed_product(modes.n, placed_gates(labelled("Fourier", to_points), "QFT", modes.n)).adjoint()
    table = Relaid(scaling(decay), choices).encoding()
    heat = sandwich(to_modes, table, line.n, "heat", onto=modes.register(ring))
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
    entries = sum(1 << _bits(axis.line, axis.faces.centre, eps) for axis in diffusive.diffusions)
    limits.MODES.check(entries, "so short a diffusion")
    if math.log(entries) + log_norm < search.to_beat:
        factors = [
            _factor(axis.line, axis.faces.centre, eps, shifted.choices) for axis in diffusive.diffusions
        ]
        enc = (kronecker(*factors) if count > 1 else factors[0]) * checked_exp(log_norm)
        claim = Claim(Exponential(shifted.matrix, task.generator.t), enc.claim.circuit_error)
        yield Candidate.of("modes", enc.claiming(claim))
