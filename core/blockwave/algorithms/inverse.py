"""A block encoding of the inverse.

Each polynomial here is (1 - r(s)) / s, where s stands for the matrix and r is the Chebyshev polynomial
that is 1 at s = 0 and least on the spectrum. So the *relative* error is at most max |r| for every vector.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.algorithms.qsvt import transform
from blockwave.algorithms.spectrum import Spectrum
from blockwave.arrays import Array
from blockwave.encoding import BlockEncoding, Reference
from blockwave.errors import BlockwaveError, as_choice, as_real, as_tolerance
from blockwave.operators.library import identity, window
from blockwave.operators.operator import Operator, as_operator
from blockwave.polynomials import chebyshev
from blockwave.synthesis.encode import encode

METHODS = ("auto", "split", "odd")
_ROUNDING = 5e-16  # times the condition number: the relative error that floats leave in a solution


class Plan(NamedTuple):
    """p(cos theta) is ``function(theta)``, to be applied to the encoding of ``encoded``."""

    encoded: Operator
    degree: int
    function: Callable[[Array], Array]
    odd: bool

    def cost(self) -> float:
        """Queries per unit of success amplitude, up to a factor common to all plans."""
        near = np.geomspace(1e-2 / (self.degree + 1), np.pi / 2, 400)
        with np.errstate(over="ignore", invalid="ignore"):
            peak = np.abs(self.function(np.pi / 2 - near if self.odd else near)).max()
        return float(np.nan_to_num((self.degree + 1) * peak, nan=np.inf, posinf=np.inf))


def _shortfall(low: float, width: float, eps: float) -> tuple[int, Callable[[Array], Array]]:
    """The degree m of r for the spectrum [low, low + width], and 1 - r as a function of s - low.

    Half angles keep the digits that 1 - x would lose near the ends.
    """
    rate = 2 * math.asinh(math.sqrt(low / width))
    m = math.ceil(math.acosh(1 / eps) / rate)

    def shortfall(above: Array) -> Array:
        root = np.sqrt(np.minimum(np.abs(above) / width, np.where(above < 0, np.inf, 1)))
        inside, outside = np.cos(2 * m * np.arcsin(np.minimum(root, 1))), 2 * m * np.arcsinh(root)
        return np.asarray(
            1 - np.where(above < 0, np.cosh(outside * (above < 0)), inside) / math.cosh(m * rate)
        )

    return m, shortfall


def odd_plan(operator: Operator, sigma: float, eps: float) -> Plan:
    """Any matrix: s = x^2 for the singular values x of the adjoint. About kappa ln(2/eps) queries."""
    alpha = operator.weight
    low = min(sigma / alpha, 0.999)
    m, shortfall = _shortfall(low**2, 1 - low**2, eps)

    def function(theta: Array) -> Array:
        x = np.cos(theta)
        return np.asarray(shortfall((x - low) * (x + low)) / (alpha * x))

    return Plan(operator.adjoint(), 2 * m - 1, function, True)


def _split_plan(spectrum: Spectrum, sign: float, low: float, eps: float) -> Plan:
    """sign * A = d I - B is positive, and only B is encoded. About sqrt(kappa) ln(2/eps) / 2 queries."""
    d, b = sign * spectrum.d.real, spectrum.b
    m, shortfall = _shortfall(low, d + b - low, eps)

    def function(theta: Array) -> Array:
        rise = 2 * b * np.sin(theta / 2) ** 2
        return np.asarray(sign * shortfall(d - b - low + rise) / (d - b + rise))

    return Plan(spectrum.rest * -sign, m - 1, function, False)


def _split_plans(spectrum: Spectrum, sigma: float, eps: float) -> Iterator[Plan]:
    if not spectrum.rest_is_hermitian or abs(spectrum.d.imag) > 1e-15 * spectrum.b:
        return
    sign, gap = math.copysign(1, spectrum.d.real), abs(spectrum.d) - spectrum.b
    rounding = 1e-14 * spectrum.operator.weight
    if gap > rounding:
        yield _split_plan(spectrum, sign, gap, eps)
    definite = gap >= -rounding or (spectrum.is_computable and (sign * spectrum.eigenvalues).min() > 0)
    if definite and gap < sigma < abs(spectrum.d) + spectrum.b:
        yield _split_plan(spectrum, sign, sigma, eps)


def _moved(sigma: float, error: float) -> float:
    """How far the inverse can move when the matrix moves by ``error``."""
    if error >= sigma:
        raise BlockwaveError(
            f"the matrix is singular within the error of its fit, {error:.1e}; fit it more closely"
        )
    return error / sigma / (sigma - error)


def inverse(
    A: Operator, *, tol: float = 1e-6, sigma_min: float | None = None, method: str = "auto"
) -> BlockEncoding:
    """A block encoding of A^-1, with relative error ``tol`` on every vector.

    Args:
        A: an invertible operator. If it was padded, the original matrix is inverted.
        tol: the relative error.
        sigma_min: a lower bound on A's singular values. It is needed only for a matrix that is large
            and not diagonally dominant.
        method: "split" (Hermitian and definite), "odd" (any matrix), or "auto" for whichever takes
            fewer queries per unit of success amplitude.
    """
    spectrum, tol, method = Spectrum(as_operator(A)), as_tolerance(tol), as_choice("method", method, METHODS)
    if sigma_min is not None and as_real("sigma_min", sigma_min) <= 0:
        raise BlockwaveError(f"sigma_min must be positive, not {sigma_min}")
    sigma, n = spectrum.lower_bound(sigma_min), A.num_qubits
    if (
        abs(spectrum.d) < sigma and A.size < 1 << n
    ):  # the padding must not be nearer to singular than the rest
        spectrum = Spectrum(replace(A + sigma * window(n, A.size, 1 << n), size=1 << n))
    operator = spectrum.operator
    fitted = _moved(sigma, A.error)
    if not spectrum.b:
        return replace(encode(identity(n) / spectrum.d), error=fitted, queries=0)
    kappa = operator.weight / sigma
    if tol < (floor := 2 * _ROUNDING * kappa):
        raise BlockwaveError(
            f"at a condition number of {kappa:.1e}, floats cannot reach a tol below {floor:.1e}"
        )
    eps = tol - _ROUNDING * kappa

    plans = [odd_plan(operator, sigma, eps)] if method != "split" else []
    plans += _split_plans(spectrum, sigma, eps) if method != "odd" else []
    if not (plans := [plan for plan in plans if plan.odd or plan.cost() < 1e6 * (plan.degree + 1) / sigma]):
        raise BlockwaveError(
            'the split needs a Hermitian, nearly diagonally dominant matrix; use method="auto"'
        )
    plan = min(plans, key=lambda plan: (plan.degree > limits.DEGREE.most, plan.cost()))
    limits.DEGREE.check(plan.degree, f"the inverse at a condition number of {kappa:.1e}")
    series = chebyshev.interpolate(plan.function, plan.degree)
    if plan.odd:
        series[0::2] = 0
    enc = encode(plan.encoded)
    own = tol / sigma + _moved(sigma, enc._reference.error)
    reference = Reference.computed(
        n, lambda: np.linalg.inv(operator.to_dense()), spectrum.is_self_adjoint, own
    )
    return transform(enc, series, reference, own + fitted)
