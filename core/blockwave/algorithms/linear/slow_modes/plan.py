"""The candidate of the slow modes: the shares of its error, and an estimate of its cost."""

import math
from collections.abc import Iterator

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, Offer, Search, qubits_around
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.preconditioning import (
    allowed_error,
    near_identity_polynomial,
    scalar_elliptic,
)
from blockwave.algorithms.linear.slow_modes.correction import correction
from blockwave.algorithms.linear.slow_modes.galerkin import Galerkin
from blockwave.algorithms.linear.slow_modes.truncation import Truncation, fewest_modes
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator


def _least_of_middle(galerkin: Galerkin) -> float:
    """Return a lower bound c on the spectrum of I + C, which means that A >= c A0.

    A share of the diffusion may be spent on lifting the reaction, where that touches zero.
    """
    form, used = galerkin.form, galerkin.is_used
    diffusion = sum(axis.faces.low * square for axis, square in zip(galerkin.diffusions, galerkin.squares))
    bounds = []
    for share in (0.0, *np.geomspace(1e-3, 0.5, 12), 0.75, 0.9):
        lifted = max(form.least(share), share * form.low + (1 - share) * form.reaction.low)
        bounds.append((((1 - share) * diffusion + lifted) * galerkin.inverse_symbol)[used].min())
    return float(max(bounds))


def _offer(matrix: Invertible, galerkin: Galerkin, allowed: float, truncation: float) -> Offer:
    """Return the inverse to within ``allowed``, of which the dropped modes have used ``truncation``."""
    form, least = galerkin.form, min(_least_of_middle(galerkin), 1)
    if (galerkin.inverse_symbol < 0).any() or not least > 0:
        raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")
    C, from_gates = correction(galerkin), 2.01 * galerkin.allowed  # relative to the norm of the inverse
    if C is not None:
        error = C.circuit_error
        from_gates += 1.01 * error / (least - error) if error < least else np.inf
    if (eps := (allowed - truncation) * form.low - from_gates) <= 0:
        raise BlockwaveError("the encodings of the coefficients are not exact enough for that tol")

    def build(middle: BlockEncoding | None, error: float) -> BlockEncoding:
        assert isinstance(matrix.source, Operator)
        claim = Claim(matrix.inverted(Symbolic(matrix.source), form.low), error, form.fitted)
        return matrix.finished(galerkin.around(middle).claiming(claim))

    if C is None:
        return Candidate.of("preconditioned", build(None, truncation + from_gates / form.low))
    polynomial = near_identity_polynomial(C, least, eps)
    return Candidate(
        "preconditioned",
        queries=polynomial.degree,
        gates=(polynomial.degree + 1) * query_cost(C),  # the way in and out costs about one query
        log_alpha=math.log(polynomial.peak() * galerkin.inverse_symbol.max()),
        qubits=qubits_around(C, 4),
        build=lambda: build(polynomial.applied(), allowed),
    )


def _least_log_cost(form: Elliptic, kept: Truncation, tol: float) -> float:
    """Return a lower estimate of the cost, which takes no work.

    A table has a gate for each mode, and a query has two tables. A halved end is a contrast of 2, which takes
    over ln(1/tol) / 2 queries, and about doubles alpha.
    """
    varies = any(own.rest for own in [form.reaction, *(axis.faces for axis in form.diffusions)])
    tables = max(8, -2 * math.log(tol)) if kept.halved else 8 if varies else 1
    return math.log(tables * 2 ** sum(modes.bits for modes in kept.modes) / form.high)


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse on the fewest modes that meet the goal, unless a rival is sure to be cheaper."""
    if (form := scalar_elliptic(task)) is None:
        return
    allowed = allowed_error(goal, 1 / form.high, form.form, 1 / form.low)
    kept, tol = fewest_modes(form, budget.DROPPED_MODES * allowed), allowed * form.low
    if kept and _least_log_cost(form, kept, tol) < search.to_beat:
        contrast = max(form.contrast * (2 if kept.halved else 1), form.reaction.radius / form.low)
        galerkin = Galerkin(form, kept, budget.FOURIER * tol / (2 + 4 * contrast), task.matrix.choices)
        yield _offer(task.matrix, galerkin, allowed, kept.error)
