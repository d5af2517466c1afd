"""Series for e^{rate x} on [-1, 1]. Each comes scaled to about 1, beside a bound on its error there."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.polynomials import chebyshev

_LISTED = 60_000  # so many coefficients are worked out just to learn how many of them are needed
_SMOOTH_RATE, _TAPERED_RATE, _TURNING_RATE = 1e6, 1e4, 2e4  # each gives a series that is shorter than that
_FAR_FROM_THE_END = 100  # in the exponent: a taper that starts further in has the same shape


def _orders(length: float) -> Array:
    limits.COEFFICIENTS.check(length, "the exponential")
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


def _tapered_length(rate: complex, growth: float, eps: float) -> float:
    """Near an end of [-1, 1], a Chebyshev series resolves finer detail: by the sine of the place's angle."""
    edge, sharpness = min(max(growth / abs(rate.real), 0), 1), math.sqrt(math.log(2 / eps))
    length = abs(rate.imag) + abs(rate.real) * math.sqrt(1 - edge**2) * (2 + 9 * sharpness)
    return length + (30 * math.sqrt(abs(rate)) + 40)


def _tapered(
    function: Callable[[Array], Array], rate: complex, growth: float, eps: float
) -> tuple[Array, float]:
    """A function of rate x - growth that is at most 1 up to 0. Past that, it is taken to zero."""
    from scipy.special import erfc

    sharpness = math.sqrt(math.log(2 / eps))
    length = _tapered_length(rate, growth, eps)
    limits.COEFFICIENTS.check(length, "the exponential")

    def on_nodes(theta: Array) -> Array:
        exponent = rate * np.cos(theta) - growth
        taper = erfc(sharpness * (exponent.real / 1.5 - 1)) / 2
        return np.asarray(function(np.minimum(exponent.real, 50) + 1j * exponent.imag) * taper)

    series = chebyshev.interpolate(on_nodes, int(length))
    series[np.abs(series) < 1e-16] = 0
    series, tail = chebyshev.truncate(series, eps / 2)
    return series, tail + eps / 4


def tapered_series(rate: complex, growth: float, eps: float) -> tuple[Array, float]:
    """The Chebyshev series of e^{rate x - growth}, for a spectrum that ends where that is 1."""
    return _tapered(np.exp, rate, growth, eps)


def mean_exponential(z: Array, level: float) -> Array:
    """The mean of e^{sz} over 0 <= s <= 1, which is (e^z - 1) / z, divided by e^level."""
    is_small = np.abs(z) < 1
    small, large = np.where(is_small & (z != 0), z, 1), np.where(is_small, 1, z)
    near = np.where(z == 0, 1, np.expm1(small) / small) * math.exp(-level)
    return np.where(is_small, near, (np.exp(large - level) - math.exp(-level)) / large)


def function_series(
    function: Callable[[Array], Array], offset: complex, rate: complex, growth: float, eps: float
) -> tuple[Array, float]:
    """Return the Chebyshev series of a function of z = offset + rate x, and its error.

    The function is a weighted mean of e^{sz} over 0 <= s <= 1, and is at most 1 within that growth.
    """
    if growth < abs(rate.real):
        return _tapered(lambda exponent: function(offset + growth + exponent), rate, growth, eps)
    length = len(_orders(abs(rate.imag) + 12 * math.sqrt(abs(rate)) + 40))
    series = chebyshev.interpolate(lambda theta: function(offset + rate * np.cos(theta)), length)
    return chebyshev.truncate(series, eps / 2)


def mean_series(offset: complex, rate: complex, growth: float, eps: float) -> tuple[Array, float]:
    """The Chebyshev series of the mean exponential of offset + rate x, over its bound for that growth."""
    level = max(offset.real + growth, 0)
    return function_series(lambda z: mean_exponential(z, level), offset, rate, growth, eps)


class Exponent(NamedTuple):
    """offset + rate x, on a spectrum where the real part of rate x is at most ``growth``.

    With ``is_mean``, it stands for the mean exponential.
    """

    offset: complex
    rate: complex
    growth: float
    is_mean: bool

    @property
    def _waste(self) -> float:
        """How far the exponent rises past the end of the spectrum, where the series is tapered."""
        return max(abs(self.rate.real) - self.growth, 0)

    def series(self, eps: float) -> tuple[Array, float]:
        """Return the Chebyshev series, scaled to about 1, and a bound on its error."""
        offset, rate, growth, is_mean = self
        if is_mean:
            return mean_series(offset, rate, growth, eps)
        series, tail = tapered_series(rate, growth, eps) if self._waste else bessel_series(rate, eps)
        return (series * cmath.rect(1, offset.imag) if offset.imag else series), tail

    def length(self, eps: float) -> float:
        """Return how many coefficients ``series`` works out, before it cuts off those that are too small."""
        if self._waste:
            return _tapered_length(self.rate, self.growth, eps)
        return abs(self.rate.imag) + 12 * math.sqrt(abs(self.rate)) + 40

    @property
    def effort(self) -> int:
        """About how many times longer than usual its angles take to find, as they do if they are complex."""
        turns = self.rate.imag or (self.is_mean and self.offset.imag)
        return 5 if turns and (self.rate.real or self.is_mean) else 1

    def _frequency(self, eps: float) -> float:
        """The degree is in proportion to this: the fastest change with theta, where the size is over eps."""
        decay, turning = abs(self.rate.real), abs(self.rate.imag)
        if not decay:
            return turning
        digits = math.log(1 / eps)  # a taper varies about so many times faster than the exponential
        low, high = self._waste / decay, (self._waste + digits) / decay  # of 1 - cos(theta)
        fall = min(max(1, low), high, 2 - 1 / max(decay, 1))
        speed = turning + digits * decay if self._waste else abs(self.rate)
        return speed * math.sqrt(fall * (2 - fall))

    def _slowed(self) -> "Exponent":
        """An exponent whose series has the same shape near the top of the spectrum, but is short."""
        offset, rate, growth, _ = self
        decay = min(abs(rate.real), _TAPERED_RATE if self._waste else _SMOOTH_RATE)
        turning = min(abs(rate.imag) * (decay / abs(rate.real) if decay else 1), _TURNING_RATE)
        less = decay - min(self._waste, _FAR_FROM_THE_END)
        turn = offset.imag * (turning / abs(rate.imag) if turning else 1)
        slow = complex(math.copysign(decay, rate.real), math.copysign(turning, rate.imag))
        return Exponent(complex(offset.real + growth - less, turn), slow, less, self.is_mean)

    def outline(self, eps: float) -> "Outline":
        """Return the series if it is quick to list, or else a shorter one like it and about the degree."""
        if self.length(eps) <= _LISTED:
            series, tail = self.series(eps)
            return Outline(series, tail, len(series) - 1, True)
        slow = self._slowed()
        series, tail = slow.series(eps)
        degree = len(series) * self._frequency(eps) / slow._frequency(eps)
        return Outline(series, tail, math.ceil(degree), False)


class Outline(NamedTuple):
    """A series of about ``degree``. Unless it ``is_whole``, ``series`` only has its peak and its parities."""

    series: Array
    tail: float
    degree: int
    is_whole: bool


def taylor_outline(
    offset: complex, size: float, eps: float, is_mean: bool, is_whole: bool = False
) -> Outline:
    """Return the same for the series in powers of x. It ends some multiple of sqrt(size) past ``size``."""
    own = size if is_whole or size <= _LISTED else _TURNING_RATE
    series, tail = mean_taylor_series(offset + (size - own), own, eps) if is_mean else taylor_series(own, eps)
    if own == size:
        return Outline(series, tail, len(series) - 1, True)
    degree = size + (len(series) - 1 - own) * math.sqrt(size / own) if len(series) > own / 2 else size
    return Outline(series, tail, math.ceil(degree), False)


def mean_taylor_series(offset: complex, size: float, eps: float) -> tuple[Array, float]:
    """Likewise in powers of x, for a positive rate."""
    count = len(_orders(size + 12 * math.sqrt(size) + 40))
    circle = np.exp(2j * np.pi * np.arange(count) / count)
    values = mean_exponential(offset + size * circle, max(offset.real + size, 0))
    series = np.fft.fft(values) / count
    return chebyshev.truncate(series if offset.imag else series.real, eps / 2)


def taylor_series(mean: float, eps: float) -> tuple[Array, float]:
    """The weights e^-mean mean^j / j! of the powers x^j, by ratios from the largest: none overflows."""
    j, mode = _orders(mean + 12 * math.sqrt(mean) + 40), int(mean)
    below = np.cumprod(j[mode:0:-1] / mean)[::-1]
    above = np.cumprod(mean / j[mode + 1 :])
    terms = np.concatenate([below, [1], above])
    return chebyshev.truncate(terms / terms.sum(), eps / 2)
