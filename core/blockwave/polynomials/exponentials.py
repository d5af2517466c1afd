"""Series for e^{rate x} on [-1, 1]. Each comes scaled to about 1, beside a bound on its error there."""

import cmath
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.polynomials import chebyshev

_LISTED = 60_000  # so many coefficients are worked out just to learn how many of them are needed
_SMOOTH_RATE, _TAPERED_RATE, _TURNING_RATE = 1e6, 1e4, 2e4  # each gives a series that is shorter than that
_LARGEST_ARGUMENT = 1e9  # a little further on, scipy's Bessel functions give NaN
_FAR_FROM_THE_END = 100  # in the exponent: a taper that starts further in has the same shape


def terms_needed(turning: float, size: float) -> float:
    """Return how many terms reach rounding, in the series of an exponential whose rate has this size.

    ``turning`` is the imaginary part of the rate for a Chebyshev series, and all of it for Taylor's.
    """
    return abs(turning) + 12 * math.sqrt(size) + 40


def _orders(length: float) -> Array:
    limits.COEFFICIENTS.check(length, "the exponential")
    return np.arange(int(length) + 1)


def _bessel_series(rate: complex, eps: float) -> tuple[Array, float]:
    """Return the series I_0(rate) + 2 * the sum of I_k(rate) T_k(x) of e^{rate x}, over e^{|Re rate|}."""
    from scipy.special import ive

    k = _orders(terms_needed(rate.imag, abs(rate)))
    if abs(rate) < _LARGEST_ARGUMENT:
        series = ive(k, rate if rate.imag else rate.real) * np.where(k == 0, 1, 2)
    else:

        def on_nodes(theta: Array) -> Array:
            fall = 2 * (np.sin if rate.real > 0 else np.cos)(theta / 2) ** 2  # 1 -+ x, with all its digits
            values = np.exp(-abs(rate.real) * fall)
            return np.asarray(values * np.exp(1j * rate.imag * np.cos(theta)) if rate.imag else values)

        series = chebyshev.interpolate(on_nodes, len(k) - 1)
    if not rate.real:  # each parity is real or imaginary; the rest is rounding
        series = np.where(k % 2 == 1, 1j * series.imag, series.real)
        if eps > 1e-10:  # rounding needs little of it
            return chebyshev.truncate(series, 0.9 * eps)
    return chebyshev.truncate(series, eps / 2)


def mean_exponential(z: Array, level: float) -> Array:
    """Return the mean of e^{sz} over 0 <= s <= 1, which is (e^z - 1) / z, divided by e^level."""
    is_small = np.abs(z) < 1
    small, large = np.where(is_small & (z != 0), z, 1), np.where(is_small, 1, z)
    near = np.where(z == 0, 1, np.expm1(small) / small) * math.exp(-level)
    return np.where(is_small, near, (np.exp(large - level) - math.exp(-level)) / large)


class Exponent(NamedTuple):
    """The exponent offset + rate x, on a spectrum where the real part of rate x is at most ``growth``.

    Its series is that of the exponential, or with ``is_mean`` that of the mean exponential.
    """

    offset: complex
    rate: complex
    growth: float
    is_mean: bool

    @property
    def _waste(self) -> float:
        """How far the exponent rises past the end of the spectrum, where the series is tapered."""
        return max(abs(self.rate.real) - self.growth, 0)

    def length(self, eps: float) -> float:
        """Return how many coefficients ``series`` works out, before it cuts off those that are too small."""
        if not self._waste:
            return terms_needed(self.rate.imag, abs(self.rate))
        # Near an end of [-1, 1], a Chebyshev series resolves finer detail: by the sine of the place's angle.
        rate, sharpness = self.rate, math.sqrt(math.log(2 / eps))
        edge = max(self.growth / abs(rate.real), 0)
        length = abs(rate.imag) + abs(rate.real) * math.sqrt(1 - edge**2) * (2 + 9 * sharpness)
        return length + (30 * math.sqrt(abs(rate)) + 40)

    def _tapered(self, function: Callable[[Array], Array], eps: float) -> tuple[Array, float]:
        """Return the series of a function of rate x - growth, taken to zero where that is positive."""
        from scipy.special import erfc

        limits.COEFFICIENTS.check(length := self.length(eps), "the exponential")

        def on_nodes(theta: Array) -> Array:
            exponent = self.rate * np.cos(theta) - self.growth
            taper = erfc(math.sqrt(math.log(2 / eps)) * (exponent.real / 1.5 - 1)) / 2
            return np.asarray(function(np.minimum(exponent.real, 50) + 1j * exponent.imag) * taper)

        series = chebyshev.interpolate(on_nodes, int(length))
        series[np.abs(series) < 1e-16] = 0
        series, tail = chebyshev.truncate(series, eps / 2)
        return series, tail + eps / 4

    def series_of(self, function: Callable[[Array], Array], eps: float) -> tuple[Array, float]:
        """Return the Chebyshev series of a function of z = offset + rate x, and a bound on its error.

        The function must be a weighted mean of e^{sz} over 0 <= s <= 1, and at most 1 on the spectrum.
        """
        offset, rate, growth, _ = self
        if self._waste:
            return self._tapered(lambda exponent: function(offset + growth + exponent), eps)
        length = len(_orders(self.length(eps)))
        series = chebyshev.interpolate(lambda theta: function(offset + rate * np.cos(theta)), length)
        return chebyshev.truncate(series, eps / 2)

    def series(self, eps: float) -> tuple[Array, float]:
        """Return the Chebyshev series, scaled to about 1, and a bound on its error."""
        offset, rate, growth, is_mean = self
        if is_mean:
            return self.series_of(lambda z: mean_exponential(z, max(offset.real + growth, 0)), eps)
        series, tail = self._tapered(np.exp, eps) if self._waste else _bessel_series(rate, eps)
        return (series * cmath.rect(1, offset.imag) if offset.imag else series), tail

    @property
    def effort(self) -> int:
        """About how many times longer than usual its angles take to find, as they do if they are complex."""
        turns = self.rate.imag or (self.is_mean and self.offset.imag)
        return 5 if turns and (self.rate.real or self.is_mean) else 1

    def _frequency(self, eps: float) -> float:
        """Return the fastest change with theta where the size is over eps. The degree goes as this."""
        decay, turning = abs(self.rate.real), abs(self.rate.imag)
        if not decay:
            return turning
        digits = math.log(1 / eps)  # a taper varies about so many times faster than the exponential
        low, high = self._waste / decay, (self._waste + digits) / decay  # of 1 - cos(theta)
        fall = min(max(1, low), high, 2 - 1 / max(decay, 1))
        speed = turning + digits * decay if self._waste else abs(self.rate)
        return speed * math.sqrt(fall * (2 - fall))

    def _slowed(self) -> "Exponent":
        """Return an exponent whose series has the same shape near the top of the spectrum, but is short."""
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
    """What is known of a series of about ``degree`` before it is listed.

    Unless ``is_whole``, ``series`` is a shorter one with the same peak and the same parities.
    """

    series: Array
    tail: float
    degree: int
    is_whole: bool


def taylor_outline(
    offset: complex, size: float, eps: float, is_mean: bool, is_whole: bool = False
) -> Outline:
    """Return the outline of e^{size x} in powers of x, or that of the mean exponential of offset + size x.

    The series ends some multiple of sqrt(size) past ``size``.
    """
    own = size if is_whole or size <= _LISTED else _TURNING_RATE
    if is_mean:
        moved = offset + (size - own)
        mean = partial(mean_exponential, level=max(moved.real + own, 0))
        series, tail = power_series(mean, moved, own, eps, is_real=not offset.imag)
    else:
        series, tail = _taylor_series(own, eps)
    if own == size:
        return Outline(series, tail, len(series) - 1, True)
    degree = size + (len(series) - 1 - own) * math.sqrt(size / own) if len(series) > own / 2 else size
    return Outline(series, tail, math.ceil(degree), False)


def power_series(
    function: Callable[[Array], Array], offset: complex, rate: complex, eps: float, is_real: bool = False
) -> tuple[Array, float]:
    """Return a function of offset + rate x in powers of x, and a bound on its error where |x| <= 1.

    The function is as for ``Exponent.series_of``. If the series ``is_real``, its rounding is kept real too.
    """
    count = len(_orders(terms_needed(abs(rate), abs(rate))))
    series = np.fft.fft(function(offset + rate * np.exp(2j * np.pi * np.arange(count) / count))) / count
    return chebyshev.truncate(series.real if is_real else series, eps / 2)


def _taylor_series(mean: float, eps: float) -> tuple[Array, float]:
    """Return the weights e^-mean mean^j / j! of x^j. They come by ratios, so that none overflows."""
    j, mode = _orders(terms_needed(mean, mean)), int(mean)
    below = np.cumprod(j[mode:0:-1] / mean)[::-1]
    above = np.cumprod(mean / j[mode + 1 :])
    terms = np.concatenate([below, [1], above])
    return chebyshev.truncate(terms / terms.sum(), eps / 2)
