"""The choice of the scales, the polynomial for the middle's inverse, and the error."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from blockwave import limits
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import (
    Candidate,
    NotForThisError,
    Offer,
    Search,
    qubits_around,
)
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.preconditioning import (
    allowed_error,
    check_applies,
    near_identity_polynomial,
)
from blockwave.algorithms.linear.reciprocals import Reciprocal, odd_polynomial
from blockwave.algorithms.linear.shells.loads import load_size, prepared, scaled_load
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.ring_form import RingForm, ring_form
from blockwave.algorithms.linear.shells.scales import (
    MiddleBound,
    Scales,
    coercive_bounds,
    definite_bounds,
    shifted_bounds,
)
from blockwave.algorithms.linear.task import Inversion, Invertible, WeakInversion
from blockwave.algorithms.spectra.elliptic import Elliptic, diffusive_part
from blockwave.algorithms.spectra.indefinite import distance_from_zero
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, PseudoInverse, Symbolic, Unspecified
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import product
from blockwave.encoding.sandwiches import narrowed, sandwich
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_real
from blockwave.operators.operator import Operator
from blockwave.pde.form import Form
from blockwave.pde.right_hand_side import WeakProblem
from blockwave.synthesis.encode import worthwhile_encodings

_LOSSY_SPLIT = 0.05  # below this eigenvalue, a split whose alpha is over 1 has no short polynomial
_OUTWEIGHINGS = (0, 0.1, 0.3, 1, 3)  # shares that the function's direction may get, beside all the others
_PAST_ZERO = 6  # a split that reaches past zero costs as if its gap were so much smaller
_OVERSHOOT = 4  # in gaps: so far may a split with a small gap reach past zero
_FOR_A_LABEL = 1.3  # a raised weight leaves a part unused, whose label takes gates in every query
_LEAST_GATES = 1000  # of any such circuit


def _bounds(matrix: Invertible, weak: RingForm, form: Form, diffusive: Elliptic) -> list[MiddleBound]:
    if matrix.elliptic:
        return list(definite_bounds(weak, matrix.elliptic))
    if matrix.pseudo:
        raise BlockwaveError("preconditioning takes pseudo=True only for a diffusion with nothing added")
    if found := list(coercive_bounds(weak)):
        return found
    sigma = distance_from_zero(form, diffusive) if matrix.sigma_min is None else 0.0
    try:
        return list(shifted_bounds(weak, sigma or matrix.sigma))
    except BlockwaveError as reason:
        advice = "; with skew=True or conservative=True a velocity may need none" if form.drifts else ""
        raise BlockwaveError(
            "the operator is not definite, so preconditioning needs a bound on its singular values: "
            f"{reason}{advice}"
        ) from None


def _is_worth_splitting(middle: Middle, bound: MiddleBound) -> bool:
    """Return whether the split has a short polynomial. Its alpha must be 1, or not much more.

    Alpha is above 1 if the reaction is anywhere below zero. The split then reaches past zero by the
    reaction's share of its direction's weight. So that weight is raised, as far as that pays.
    """
    W, scales = middle.W, bound.scales

    def gap() -> float:
        return float(2 * bound.low / middle.shares(scales).sum())

    if W.alpha > 1 and W.entries and W.count > len(middle.weak.rings):
        entries, unit = W.entries, float(middle.shares(scales).sum()) / scales.largest**2

        def degree(share: float) -> float:
            """Return about the degree of the polynomial, but for a constant factor."""
            entries.outweigh(share * unit)
            return math.sqrt(gap() + _PAST_ZERO * (W.alpha - 1)) / gap()

        entries.outweigh(min(_OUTWEIGHINGS, key=degree) * unit)
    return W.alpha == 1 or gap() >= _LOSSY_SPLIT or W.alpha - 1 <= _OVERSHOOT * gap()


def _weigh_the_drifts(middle: Middle, scales: Scales) -> None:
    """Raise the weight of the function's direction, if that shortens the odd polynomial.

    With little or no reaction, a drift is all that this direction has. Its weight then comes out tiny, which
    the gradients' directions make up for by weights that are far too large.
    """
    if not (entries := middle.W.entries) or middle.W.count == len(middle.weak.rings):
        return

    def degree(weight: float) -> float:
        """Return the degree of the polynomial, but for a constant factor."""
        entries.outweigh(weight)
        return middle.W.alpha * float(middle.shares(scales).sum()) * (_FOR_A_LABEL if weight else 1)

    unit = float(middle.shares(scales).sum()) / scales.largest**2
    entries.outweigh(min([0.0, *unit * np.geomspace(1e-5, 0.1, 9)], key=degree))


def _least_norm(bound: MiddleBound, size: float) -> float:
    """Return a lower bound on the norm of A^-1, if ``size`` bounds that of the middle.

    For the slowest unit mode f and u = A^-1 f, coercivity bounds the energy of u by |u| + shift |u|^2.
    """
    energy = bound.coercive * (bound.scales.lowest / 2 / size) ** 2
    return 2 * energy / (1 + math.sqrt(1 + 4 * bound.shift * energy))


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse by shells. If the operator does not suit them, raise an error that says why."""
    matrix, elliptic = task.matrix, task.matrix.elliptic
    found = diffusive_part(matrix.source, matrix.choices, with_fields=True)
    if isinstance(found, str):
        raise NotForThisError(
            f"preconditioning needs a PDE's operator with a positive diffusion, but {found}"
        )
    (form, diffusive), is_definite = found, elliptic is not None
    check_applies(goal, form)
    if (
        elliptic
        and not isinstance(task, WeakInversion)
        and math.log(_LEAST_GATES / elliptic.low) > search.to_beat
    ):
        return
    weak = ring_form(form, diffusive)
    bounds, middle = _bounds(matrix, weak, form, diffusive), Middle(weak, matrix.choices, is_definite)
    if not bounds:
        raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")

    def cost(bound: MiddleBound) -> float:
        kappa = middle.shares(bound.scales).sum() / bound.low
        return float(bound.scales.largest**2 / bound.low * kappa ** (0.75 if is_definite else 1))

    bound = min(bounds, key=cost)
    if is_definite and not _is_worth_splitting(middle, bound):
        middle = Middle(weak, matrix.choices, is_definite := False)
    if not is_definite and form.drifts:
        _weigh_the_drifts(middle, bound.scales)
    total, reach = float(middle.shares(bound.scales).sum()), bound.scales.largest**2 / bound.low
    low = 2 * bound.low / total
    # The split's error is relative to A^-1 itself. The odd polynomial's is relative to the bound ``reach``.
    norm = 1 / elliptic.low if is_definite and elliptic else reach
    least_norm = 1 / elliptic.high if elliptic else _least_norm(bound, total)
    if isinstance(task, WeakInversion) and goal.error:
        size = task.most_alpha * load_size(weak, bound.scales, task.problem.rest)
        goal = replace(goal, error=goal.error * max(task.strong_norm / size, 1) if size else goal.error)
    allowed = allowed_error(goal, least_norm, form, norm)
    each = budget.FOURIER * allowed / reach / (2 + 2 * middle.W.alpha / low)
    enc = middle.encoding(bound.scales, each)
    error = enc.claim.circuit_error
    if error >= low or (eps := (allowed - reach * (2.1 * each + 1.01 * error / (low - error))) / norm) <= 0:
        raise BlockwaveError("the encodings of the coefficients are not exact enough for that tol")
    polynomial: Reciprocal
    if is_definite:
        polynomial = near_identity_polynomial(enc, low, eps, task.most_alpha * norm / reach)
    else:
        polynomial = odd_polynomial(enc.adjoint(), low - error, eps / 1.01)
        limits.DEGREE.check(polynomial.degree, "the preconditioned inverse")

    @cache
    def inverse() -> BlockEncoding:
        return polynomial.applied() * (2 / total / diffusive.phase)

    n, moved = matrix.shifted.n, reach * middle.W.model_error * total / bound.low
    fitted = elliptic.fitted if elliptic else moved / max(1 - moved / reach, 1e-300)

    def build() -> BlockEncoding:
        assert isinstance(matrix.source, Operator)
        S = middle.scaling(bound.scales)
        whole = sandwich(middle.from_the_modes(each).adjoint(), product(S, inverse(), S), n, "inverse")
        claim = Claim(matrix.inverted(Symbolic(matrix.source), 1 / norm), allowed, fitted)
        if matrix.source.padding:  # where the middle is singular, and the answer is made zero
            rows = worthwhile_encodings(matrix.source.one().whole(), matrix.choices)[-1]
            whole, claim = (
                product(whole, rows),
                replace(claim, matrix=PseudoInverse(Symbolic(matrix.source), 0.5 / norm)),
            )
        return matrix.finished(whole.claiming(claim))

    def program(problem: WeakProblem) -> BlockEncoding:
        lifts = [prepared(problem.lift, matrix.choices, gates)] if problem.lift.terms else []
        if (load := scaled_load(middle, bound.scales, problem.rest, each, gates)) is None:
            return lifts[0]
        whole = narrowed(
            product(middle.from_the_modes(each), middle.scaling(bound.scales), inverse(), load), n
        )
        fluxes = [side for pair in problem.rest.fluxes for side in pair]
        assert isinstance(matrix.source, Operator)
        real = all(map(is_real, [matrix.source, problem.rest.plain, *fluxes]))
        share = moved / reach  # by which the coefficients' own errors can move the middle
        model = whole.alpha * (share / max(1 - share, 1e-300) + load.claim.model_error / load.alpha)
        vector = Unspecified(n, inputs=(1 << n) - 1, real=real).at(matrix.source.home)
        return sum(
            lifts, matrix.finished(whole.claiming(Claim(vector, allowed * whole.alpha / reach, model)))
        )

    log_alpha = math.log(polynomial.peak() * low * reach)
    gates = (polynomial.degree + 1) * query_cost(enc)
    offer = Candidate("preconditioned", polynomial.degree, gates, log_alpha, qubits_around(enc, 4), build)
    if isinstance(task, WeakInversion):
        # In the strong form, the success amplitude falls at least as the root of an axis's length.
        spared = math.log(max(axis.size for axis in form.axes)) / 2
        offer = replace(offer, log_alpha=log_alpha - spared, program=partial(program, task.problem))
    yield offer
