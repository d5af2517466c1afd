"""How the error is shared out, and the whole plan."""

import math
from collections.abc import Iterator

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import (
    Candidate,
    Offer,
    Search,
)
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.preconditioning import (
    allowed_error,
    near_identity_polynomial,
    scalar_elliptic,
)
from blockwave.algorithms.linear.slow_modes.correction import correction
from blockwave.algorithms.linear.slow_modes.galerkin import Galerkin
from blockwave.algorithms.linear.slow_modes.rings import fewest_modes
from blockwave.algorithms.linear.slow_modes.scaling import around
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator


def _least_of_middle(galerkin: Galerkin) -> float:
    """A lower bound c on I + C, which is one with A >= c A0.

    A share of the diffusion may be spent on lifting the reaction, where that touches zero.
    """
    form, used = galerkin.form, galerkin.is_used
    diffusion = sum(axis.faces.low * square for axis, square in zip(form.diffusions, galerkin.squares))
    bounds = []
    for share in (0.0, *np.geomspace(1e-3, 0.5, 12), 0.75, 0.9):
        lifted = max(form.least(share), share * form.low + (1 - share) * form.reaction.low)
        bounds.append((((1 - share) * diffusion + lifted) * galerkin.inverse_symbol)[used].min())
    return float(max(bounds))


def _build(matrix: Invertible, galerkin: Galerkin, allowed: float, truncation: float) -> BlockEncoding:
    """The inverse to within ``allowed``, of which the dropped modes have used ``truncation``."""
    form = matrix.elliptic
    assert isinstance(matrix.source, Operator) and isinstance(form, Elliptic)
    least = min(_least_of_middle(galerkin), 1)
    if (galerkin.inverse_symbol < 0).any() or not least > 0:
        raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")
    enc, from_gates = correction(galerkin), 2.01 * galerkin.allowed  # relative to the norm of the inverse
    if enc is not None:
        error = enc.claim.circuit_error
        from_gates += 1.01 * error / (least - error) if error < least else np.inf
    if (eps := (allowed - truncation) * form.low - from_gates) <= 0:
        raise BlockwaveError("the encodings of the coefficients are not exact enough for that tol")
    middle = enc and near_identity_polynomial(enc, least, eps).applied()
    error = allowed if middle else truncation + from_gates / form.low
    claim = Claim(matrix.inverted(Symbolic(matrix.source), form.low), error, form.fitted)
    return matrix.finished(around(galerkin, middle).claiming(claim))


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    form, choices = scalar_elliptic(task), task.matrix.choices
    if form is None:
        return
    allowed = allowed_error(goal, 1 / form.high, form.form, 1 / form.low)
    if (rings := fewest_modes(form, budget.DROPPED_MODES * allowed)) is None:
        return
    contrast = max(form.contrast, form.reaction.radius / form.low)
    galerkin = Galerkin(rings, budget.FOURIER * allowed * form.low / (2 + 4 * contrast), choices)
    varies = any(own.rest for own in [form.reaction, *(axis.faces for axis in form.diffusions)])
    if (
        math.log(((8 if varies else 1) << galerkin.num_bits) / form.high) < search.to_beat
    ):  # a table has a gate for each mode
        yield Candidate.of("preconditioned", _build(task.matrix, galerkin, allowed, rings.error))
