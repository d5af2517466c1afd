"""Series for e^{rate x} on [-1, 1]. Each comes scaled to about 1, beside a bound on its error there."""

import math

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.polynomials import chebyshev


def _orders(length: float) -> Array:
    limits.DEGREE.check(length, "the exponential")
    return np.arange(int(length) + 1)


def bessel_series(rate: complex, eps: float) -> tuple[Array, float]:
    """e^{rate x} = I_0(rate) + 2 * the sum of I_k(rate) T_k(x), divided by e^{|Re rate|}."""
    from scipy.special import ive

    k = _orders(abs(rate.imag) + 12 * math.sqrt(abs(rate)) + 40)
    series = ive(k, rate if rate.imag else rate.real) * np.where(k == 0, 1, 2)
    if not rate.real:  # each parity is real or imaginary; the rest is rounding
        series = np.where(k % 2 == 1, 1j * series.imag, series.real)
        if eps > 1e-10:  # rounding needs little of it
            return chebyshev.truncate(series, 0.9 * eps)
    return chebyshev.truncate(series, eps / 2)


def tapered_series(rate: complex, growth: float, eps: float) -> tuple[Array, float]:
    """The Chebyshev series of e^{rate x - growth} where that is at most 1.

    This is for a spectrum that ends well before x = 1. Past it, an error function takes the series to zero.
    """
    from scipy.special import erfc

    sharpness = math.sqrt(math.log(2 / eps))
    length = abs(rate) * (2 + 9 * sharpness)
    limits.DEGREE.check(length, "the exponential")

    def function(theta: Array) -> Array:
        exponent = rate * np.cos(theta) - growth
        taper = erfc(sharpness * (exponent.real / 1.5 - 1)) / 2
        return np.asarray(np.exp(np.minimum(exponent.real, 50) + 1j * exponent.imag) * taper)

    series = chebyshev.interpolate(function, int(length))
    series[np.abs(series) < 1e-16] = 0
    series, tail = chebyshev.truncate(series, eps / 2)
    return series, tail + eps / 4


def taylor_series(mean: float, eps: float) -> tuple[Array, float]:
    """The weights e^-mean mean^j / j! of the powers x^j, by ratios from the largest: none overflows."""
    j, mode = _orders(mean + 12 * math.sqrt(mean) + 40), int(mean)
    below = np.cumprod(j[mode:0:-1] / mean)[::-1]
    above = np.cumprod(mean / j[mode + 1 :])
    terms = np.concatenate([below, [1], above])
    return chebyshev.truncate(terms / terms.sum(), eps / 2)
