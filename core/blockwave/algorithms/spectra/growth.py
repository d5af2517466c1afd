"""Bounds on the logarithm of the norm of e^{tA}."""

import math
from contextlib import suppress

import numpy as np

from blockwave import thresholds
from blockwave.algorithms.spectra.eigenvalues import (
    Bounds,
    gershgorin,
    largest_eigenvalue,
    rayleigh_quotient,
    trial_waves,
)
from blockwave.algorithms.spectra.elliptic import Elliptic, as_elliptic, diffusive_part
from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.encoding.claims import Exponential
from blockwave.errors import BlockwaveError
from blockwave.operators.diagonals import mean_range, root_mean_square
from blockwave.operators.operator import Operator
from blockwave.operators.terms import extend, shift_of
from blockwave.pde.form import Form, form_of

_QUICK_PRODUCTS = 3e7  # entries of the sparse matrix, times the steps that a classical evolution takes
_LEAST = 1e-300


def as_diffusion(shifted: ShiftedMatrix, t: complex) -> tuple[Form, Elliptic] | None:
    """Return the form of -tA and the bounds of its diffusion, if that is positive on the whole box."""
    if shifted.given is None or form_of(shifted.given) is None:
        return None
    found = diffusive_part(shifted.given * -t, shifted.choices)
    return None if isinstance(found, str) or found[1].phase != 1 or found[0].inside else found


def slowest_rate(shifted: ShiftedMatrix, t: complex) -> Bounds:
    """Return bounds on the largest eigenvalue of tA from its form alone. They lose nothing to 1/h^2."""
    found = as_diffusion(shifted, t)
    if found is None or found[0].rest.operator.terms:
        return Bounds(-math.inf, math.inf)
    diffusive, (low, high) = found[1], found[0].reaction.bounds
    own = Bounds(0, 0) if diffusive.pseudo else Bounds(diffusive.low, diffusive.high)
    least = Bounds(own.low + low, own.high + high)
    assert shifted.given is not None
    if (whole := as_elliptic(shifted.given * -t, shifted.choices)) and not whole.pseudo:
        least = least.within(Bounds(whole.low, whole.high))
    return Bounds(-least.high, -least.low)


def hermitian_growth(shifted: ShiftedMatrix, factor: complex, t: complex) -> Bounds:
    """Return bounds on log ||e^{tA}||, where factor * B is Hermitian."""
    slowest = Bounds(-math.inf, math.inf) if shifted.is_cheap else slowest_rate(shifted, t)
    if slowest.high - slowest.low < 0.01:
        return slowest
    time = (t / factor).real
    found = shifted.top(factor * time).plus((t * shifted.d).real)
    # A stiff PDE's slowest mode is lost among its terms, which have the rounding of 1/h^2.
    return found.plus(0, abs(t) * shifted.noise).within(slowest) if slowest.high < math.inf else found


def moved_by_coefficients(shifted: ShiftedMatrix, t: complex, is_mean: bool) -> float:
    """Return how far the errors of a PDE's coefficients move e^{tA}, or its mean, or infinity if unknown.

    Write -tA = D + R, for the diffusion D. If D moves by a share s of itself, the matrix moves by s / h^2,
    but the exponential only by about s. That follows from Duhamel's formula, since the integral over time of
    a solution's energy <u|D|u> is at most half of what its squared norm loses.
    """
    if (found := as_diffusion(shifted, t)) is None or (share := found[1].relative_error) >= 1:
        return math.inf
    form, diffusive = found
    rest, ground = form.rest.operator, diffusive.floor
    moved = form.reaction.operator.error + rest.error
    floor = form.reaction.bounds[0] - gershgorin(-(rest + rest.adjoint()) / 2)
    growth = moved - floor - (1 - share) * ground
    size = share * (0.5 + ground) / math.sqrt(1 - share) + moved
    return size * math.exp(min(max(growth, 0) if is_mean else growth, 600))


def _by_evolving(generator: Operator) -> float:
    """Return a lower bound on log ||e^M||, by evolving a constant and a rough vector.

    One step of the power method improves on the norm that they reach.
    """
    from scipy.sparse.linalg import expm_multiply

    matrix = generator.to_sparse()
    vectors = np.stack(
        [np.ones(matrix.shape[0]), np.random.default_rng(0).normal(size=matrix.shape[0])], axis=1
    )
    with np.errstate(all="ignore"):
        for each in (matrix, matrix.conj().T):
            vectors = expm_multiply(each, vectors / np.linalg.norm(vectors, axis=0))
        return math.log(max(float(np.nan_to_num(np.linalg.norm(vectors, axis=0)).max()), _LEAST))


def column_sums(operator: Operator) -> Operator | None:
    """Return the diagonal that holds the sum of each column, or None if a term has axes that overlap.

    The sum of a column is that of the bands' values in it, wherever they shift it to.
    """
    if any(factor.layer for _, term in operator.terms for factor in term):
        return None
    return operator.with_terms(
        (weight * pulled, diagonal)
        for weight, term in operator.terms
        for pulled, diagonal in extend((), [(first, band._replace(offset=0)) for _, first, band in term])
    )


def _by_trial(generator: Operator, wave: Operator, highest: float) -> float:
    """Return a lower bound on log ||e^M||, from a trial vector v that is nearly a left eigenvector.

    If v^H M = r v^H + e^H, then |v^H e^M| >= e^r |v| - |e| e^highest, where e^highest bounds e^{sM}.
    """
    rate = rayleigh_quotient((generator + generator.adjoint()) / 2, wave).low
    turn = rayleigh_quotient((generator - generator.adjoint()) * -0.5j, wave).low
    if not math.isfinite(rate + turn):
        return -math.inf
    if (sums := column_sums(wave.adjoint() @ (generator - complex(rate, turn)))) is None:
        return -math.inf
    residual = root_mean_square(sums)[1] / root_mean_square(wave)[0]
    lost = residual * math.exp(min(max(highest - rate, 0), 700))
    return rate + math.log1p(-lost) if lost < 1 else -math.inf


def least_growth(shifted: ShiftedMatrix, t: complex) -> float:
    """Return a lower bound on log ||e^{tA}||, for any A."""
    if shifted.is_cheap or (shifted.given is None and shifted.is_computable):
        with np.errstate(all="ignore"):
            dense = Exponential(shifted.matrix, t).dense
        return math.log(max(float(np.linalg.norm(dense, 2)), _LEAST)) if np.isfinite(dense).all() else 0.0
    if shifted.given is None:
        return -abs(t) * shifted.weight
    generator = t * shifted.given.whole()
    # Some eigenvalue is at least their mean, which is that of the diagonal.
    least = mean_range(generator.with_terms(pair for pair in generator.terms if not shift_of(pair[1])))[0]
    highest = largest_eigenvalue((generator + generator.adjoint()) / 2, 0.1).high
    entries = len(generator.terms) << shifted.n
    if least < min(highest - 1, 0):
        with suppress(BlockwaveError, ZeroDivisionError):  # a trial may have too many terms
            least = max(least, *(_by_trial(generator, wave, highest) for wave in trial_waves(generator)))
    is_quick = shifted.n <= thresholds.SPARSE_QUBITS and generator.weight * entries <= _QUICK_PRODUCTS
    return max(least, _by_evolving(generator)) if is_quick and least < min(highest - 1, 0) else least
