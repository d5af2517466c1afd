"""A block encoding of e^{tA}. With A = d I + B, the factor e^{td} goes into alpha and only B is queried."""

import cmath
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from blockwave import limits
from blockwave.algorithms.euler import euler
from blockwave.algorithms.powers import checked_exp, power_series
from blockwave.algorithms.qsvt import transform
from blockwave.algorithms.spectrum import Spectrum
from blockwave.arrays import Array
from blockwave.encoding import BlockEncoding, Reference
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_choice, as_complex, as_tolerance
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator, as_operator
from blockwave.polynomials import chebyshev
from blockwave.synthesis.encode import encode

METHODS = ("auto", "qsvt", "series", "euler")
SMALLEST_EPS = 1e-14
_WASTE = 4.0  # taper the exponential when alpha would otherwise be e^this too large


class Exponential:
    """``build(eps)`` encodes e^{tA} with error ``eps * scale``, where ``scale`` bounds its norm."""

    def __init__(self, spectrum: Spectrum, t: complex, method: str, steps: int | None) -> None:
        self.spectrum, self.t = spectrum, as_complex("t", t)
        method = as_choice("method", method, METHODS)
        if steps is not None and method != "euler":
            raise BlockwaveError('steps is for method="euler"; the other methods follow tol')
        self.steps = steps
        self.rate = self.t * spectrum.b  # the exponent is t d + rate * block
        limits.DEGREE.check(math.sqrt(abs(self.rate)), "the exponential")
        self.rest = spectrum.rest
        hermitian = spectrum.rest_is_hermitian
        if not hermitian and is_hermitian(self.rest * 1j):  # -iH, or pure advection
            self.rest, self.rate, hermitian = self.rest * 1j, self.rate * -1j, True
        if method == "qsvt" and not hermitian:
            raise BlockwaveError(
                'QSVT would transform the singular values of a non-Hermitian matrix; use "series"'
            )
        self.method = ("qsvt" if hermitian else "series") if method == "auto" else method
        self.growth = abs(self.rate.real) if self.method == "qsvt" else abs(self.rate)
        self.tapered = False
        if self.method == "qsvt" and self.growth > _WASTE:
            top = abs(self.rate.real) * Spectrum(self.rest).top(math.copysign(1, self.rate.real)) / spectrum.b
            if self.growth - top > _WASTE:
                self.growth, self.tapered = top, True

    @property
    def scale(self) -> float:
        return checked_exp((self.t * self.spectrum.d).real + self.growth)

    def build(self, eps: float) -> BlockEncoding:
        n, eps = self.rest.num_qubits, min(max(eps, SMALLEST_EPS), 0.01)
        if self.method == "euler":
            return euler(self.spectrum, self.t, self.steps)
        scale, turn = self.scale, cmath.rect(1, (self.t * self.spectrum.d).imag)
        fitted = scale * math.expm1(min(abs(self.t) * self.spectrum.operator.error, 700))
        if not self.rate:
            return replace(encode(identity(n) * (scale * turn)), error=fitted, queries=0)
        series, tail = self._chebyshev(eps) if self.method == "qsvt" else self._poisson(eps)
        enc = encode(self.rest)
        error = scale * (tail + 2e-16 * len(series) + math.expm1(abs(self.t) * enc._reference.error))
        hermitian = self.spectrum.is_self_adjoint and not self.t.imag
        reference = Reference.computed(n, partial(self.spectrum.exponential, self.t), hermitian, error)
        if self.method == "qsvt":
            return transform(enc, series * (scale * turn), reference, error + fitted)
        circuit, ancillas, alpha = power_series(enc, series, self.rate, turn)
        return BlockEncoding(circuit, scale * alpha, n, ancillas, error + fitted, reference, len(series) - 1)

    def _expand(
        self, coefficients: Callable[[Array], Array], length: float, eps: float
    ) -> tuple[Array, float]:
        limits.DEGREE.check(length, "the exponential")
        return chebyshev.truncate(coefficients(np.arange(int(length) + 1)), eps / 2)

    def _chebyshev(self, eps: float) -> tuple[Array, float]:
        """e^{rate x} = I_0(rate) + 2 sum of I_k(rate) T_k(x), divided by e^growth."""
        from scipy.special import erfc, ive

        if not self.tapered:
            length = abs(self.rate.imag) + 12 * math.sqrt(abs(self.rate)) + 40
            rate = self.rate if self.rate.imag else self.rate.real
            series, tail = self._expand(lambda k: ive(k, rate) * np.where(k, 2, 1), length, eps)
            if not self.rate.real:  # each parity is real or imaginary; the rest is rounding
                series = np.where(np.arange(len(series)) % 2, 1j * series.imag, series.real)
            return series, tail
        # The spectrum ends well before x = 1. Past it, an error function takes the exponential to zero.
        sharpness = math.sqrt(math.log(2 / eps))
        length = abs(self.rate) * (2 + 9 * sharpness)
        limits.DEGREE.check(length, "the exponential")

        def function(theta: Array) -> Array:
            exponent = self.rate * np.cos(theta) - self.growth
            taper = erfc(sharpness * (exponent.real / 1.5 - 1)) / 2
            return np.asarray(np.exp(np.minimum(exponent.real, 50) + 1j * exponent.imag) * taper)

        series = chebyshev.interpolate(function, int(length))
        series[np.abs(series) < 1e-16] = 0
        series, tail = chebyshev.truncate(series, eps / 2)
        return series, tail + eps / 4

    def _poisson(self, eps: float) -> tuple[Array, float]:
        """The Taylor series e^-m sum of m^j x^j / j!, by ratios from its largest term: none overflows."""
        mean = abs(self.rate)

        def weights(j: Array) -> Array:
            mode = int(mean)
            below, above = np.cumprod(j[mode:0:-1] / mean)[::-1], np.cumprod(mean / j[mode + 1 :])
            terms = np.concatenate([below, [1], above])
            return np.asarray(terms / terms.sum())

        return self._expand(weights, mean + 12 * math.sqrt(mean) + 40, eps)


def expm(
    A: Operator, t: complex, *, tol: float = 1e-6, method: str = "auto", steps: int | None = None
) -> BlockEncoding:
    """A block encoding of e^{tA}. An imaginary t gives Hamiltonian simulation.

    Args:
        A: any operator.
        t: a real or complex time.
        tol: the error allowed, relative to min(1, ||e^{tA}||). Past n = 8, a bound stands for that norm.
        method: "qsvt" for Hermitian or skew-Hermitian A, "series" for any A, "auto" for the first of these
            that applies, or "euler" for the paper's forward Euler, which ignores ``tol``.
        steps: the number of Euler steps.
    """
    operator, tol = as_operator(A), as_tolerance(tol)
    exponential = Exponential(Spectrum(replace(operator, size=1 << operator.num_qubits)), t, method, steps)
    if method == "euler":
        return exponential.build(tol)
    scale = exponential.scale
    norm = (
        float(np.linalg.norm(exponential.spectrum.exponential(exponential.t), 2))
        if exponential.spectrum.is_cheap
        else scale
    )
    enc = exponential.build(tol * min(1, norm) / scale)
    if enc._reference.error > tol * norm:
        message = f"alpha is {enc.alpha:.1e} and the norm only {norm:.1e}, so floats cannot reach tol"
        warnings.warn(f"{message}: the error may be {enc.error:.1e}", BlockwaveWarning, stacklevel=2)
    return enc
