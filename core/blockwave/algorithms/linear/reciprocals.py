"""Polynomials that are near 1/s, where s stands for a matrix.

All but the last are (1 - r(s)) / s, where r is the Chebyshev polynomial that is 1 at s = 0 and least on the
spectrum. So the *relative* error is at most max |r| for every vector.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.algorithms.transforms.qsvt import HEADROOM, Qsvt
from blockwave.algorithms.transforms.sketches import SHORT_DEGREE, is_sketched, sketch
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.polynomials import chebyshev
from blockwave.polynomials.approximation import Target

_MOST_FLATTENED = 400  # the degree past which the linear programs would take many seconds


class Reciprocal(NamedTuple):
    """A polynomial p and the encoding that it is for. p(cos theta) is ``function(theta)``.

    If ``mirrored``, p(-x) is applied in its place.
    """

    encoding: BlockEncoding
    degree: int
    function: Callable[[Array], Array]
    odd: bool
    mirrored: bool = False

    def peak(self) -> float:
        """Return an estimate of the largest size of p on [-1, 1], which will be the result's alpha."""
        near = np.geomspace(1e-2 / (self.degree + 1), np.pi / 2, 400)
        with np.errstate(over="ignore", invalid="ignore"):
            peak = np.abs(self.function(np.pi / 2 - near if self.odd else near)).max()
        return float(np.nan_to_num(peak, nan=np.inf, posinf=np.inf))

    def _sketch(self) -> BlockEncoding:
        """Return a stand-in for counting. As in QSVT, its alpha adds the peaks of the even and odd parts."""
        series, alpha = 1 / np.arange(1.0, SHORT_DEGREE + 1), self.peak()
        if self.odd:
            series[0::2] = 0
        else:
            near = np.geomspace(1e-2 / (self.degree + 1), np.pi / 2, 400)
            here, opposite = self.function(near), self.function(np.pi - near)
            alpha = float(np.abs(here + opposite).max() + np.abs(here - opposite).max()) / 2
        return sketch(Qsvt(self.encoding, series), self.degree, alpha / HEADROOM)

    def applied(self) -> BlockEncoding:
        """Return the polynomial of the encoding, by QSVT."""
        if is_sketched(self.degree):
            return self._sketch()
        limits.COEFFICIENTS.check(self.degree, "the inverse")
        series = chebyshev.interpolate(self.function, self.degree)
        if self.odd:
            series[0::2] = 0
        if self.mirrored:
            series[1::2] *= -1
        return Qsvt(self.encoding, series).encoding()


def _shortfall(low: float, width: float, eps: float) -> tuple[int, Callable[[Array], Array]]:
    """Return the degree m of r for the spectrum [low, low + width], and 1 - r as a function of s - low.

    Half angles keep the digits that 1 - x would lose near the ends.
    """
    rate = 2 * math.asinh(math.sqrt(low / width))
    m = math.ceil(math.acosh(1 / min(eps, 0.5)) / rate)

    def shortfall(above: Array) -> Array:
        inside = np.cos(2 * m * np.arcsin(np.sqrt(np.clip(above / width, 0, 1))))
        outside = np.cosh(2 * m * np.arcsinh(np.sqrt(np.maximum(-above / width, 0))))
        return np.asarray(1 - np.where(above < 0, outside, inside) / math.cosh(m * rate))

    return m, shortfall


def odd_polynomial(enc: BlockEncoding, sigma: float, eps: float) -> Reciprocal:
    """Return the polynomial for any matrix, where s is the square of a singular value of its block."""
    alpha = enc.alpha
    low = min(sigma / alpha, 0.999)
    m, shortfall = _shortfall(low**2, 1 - low**2, eps)

    def function(theta: Array) -> Array:
        x = np.cos(theta)
        return np.asarray(shortfall((x - low) * (x + low)) / (alpha * x))

    return Reciprocal(enc, 2 * m - 1, function, True)


def split_polynomial(d: float, enc: BlockEncoding, low: float, eps: float, power: int) -> Reciprocal:
    """Return the polynomial for a definite d I + B whose eigenvalues are at least ``low`` in size.

    With ``power`` 2 it is (1 - r)^2 / s, which takes twice as many, and is 0 on a null space.
    """
    sign, size, b = math.copysign(1, d), abs(d), enc.alpha
    m, shortfall = _shortfall(low, size + b - low, eps / (2 * power - 1))

    def function(theta: Array) -> Array:
        """Return the polynomial of -sign * B, so that the small eigenvalues lie at theta = 0."""
        rise = 2 * b * np.sin(theta / 2) ** 2
        return np.asarray(sign * shortfall(size - b - low + rise) ** power / (size - b + rise))

    return Reciprocal(enc, power * m - 1, function, odd=False, mirrored=d > 0)


def _flattest(enc: BlockEncoding, low: float, eps: float, m: int) -> Reciprocal | None:
    """Return the polynomial (1 - r) / s with the least peak for an r of degree m, by a linear program."""
    from scipy.optimize import linprog

    b = enc.alpha
    width, degrees = 1 + b - low, m - np.unique(np.linspace(0, m // 2, 24).round())

    def basis(s: Array) -> Array:
        """Return eps times the Chebyshev polynomials of the spectrum, at these values of s."""
        inside = np.cos(2 * np.outer(np.arcsin(np.sqrt(np.clip((s - low) / width, 0, 1))), degrees))
        outside = np.cosh(2 * np.outer(np.arcsinh(np.sqrt(np.maximum(low - s, 0) / width)), degrees))
        return np.asarray(eps * np.where((s < low)[:, None], outside, inside))

    # A polynomial of degree m is within 2% of its largest value on 8m Chebyshev nodes.
    on_spectrum = 1.021 * np.cos(np.outer(np.pi * (np.arange(8 * m) + 0.5) / (8 * m), degrees))
    below = np.concatenate(
        [np.geomspace(1e-3, 1, 40) * low, np.linspace(1 - b, 0, 20, endpoint=False) if b > 1 else []]
    )
    at_zero = basis(np.zeros(1))
    values = (at_zero - basis(below)) * (low / below)[:, None]
    rows = [
        np.column_stack([sign * part, np.full(len(part), last)])
        for part, last in ((on_spectrum, 0), (values, -1))
        for sign in (1, -1)
    ]
    most = np.repeat([1.0, 0.0], [2 * len(on_spectrum), 2 * len(values)])
    found = linprog(
        np.eye(len(degrees) + 1)[-1], np.vstack(rows), most, np.append(at_zero, 0)[None], [1], (None, None)
    )
    if not found.success:
        return None
    weights = found.x[:-1] / (at_zero @ found.x[:-1])
    if np.abs(on_spectrum @ weights).max() > 1.001:
        return None

    def function(theta: Array) -> Array:
        s = 1 - b + 2 * b * np.sin(theta / 2) ** 2
        return np.asarray((1 - basis(s) @ weights) / s)

    return Reciprocal(enc, m - 1, function, odd=False, mirrored=True)


def capped_polynomial(enc: BlockEncoding, low: float, eps: float, cap: float) -> Reciprocal:
    """Return the split's polynomial for I + B, or a longer one whose peak is at most ``cap`` / low.

    The split's peak lies at s = 0, and is about ln(2/eps) / 2 times the largest value on the spectrum. A
    tenth more queries flatten it there by a factor of 2 or 3.
    """
    best = split_polynomial(1.0, enc, low, eps, 1)
    least = best.degree + 1
    if not cap < best.peak() * low <= 1e3 or least > _MOST_FLATTENED:
        return best
    degrees = sorted({math.ceil(least * (1 + step / 50)) for step in range(20)})
    while degrees:  # the peak falls as the degree rises, so bisection finds the first that is low enough
        middle = (len(degrees) - 1) // 2
        if (option := _flattest(enc, low, eps / 1.001, degrees[middle])) is None:
            del degrees[middle]
        elif option.peak() * low <= cap:
            best, degrees = option, degrees[:middle]
        else:
            best, degrees = min(best, option, key=Reciprocal.peak), degrees[middle + 1 :]
    return best


def bounded_polynomial(enc: BlockEncoding, low: float, eps: float) -> Reciprocal | None:
    """Return a polynomial for (I + B)^-1 that stays small off the spectrum, or None if none is found.

    It is for an alpha of B so far above 1 that the split's polynomial would be huge there.
    """
    b = enc.alpha

    def reciprocal(x: Array) -> Array:
        return np.asarray(1 / np.where(1 + b * x > 0, 1 + b * x, np.nan))

    found = Target(reciprocal, (low - 1) / b, 1.0, None).approximate(eps / (1 + b))
    if found is None:
        return None
    series = found.series
    return Reciprocal(enc, len(series) - 1, lambda theta: chebyshev.evaluate(series, np.cos(theta)), False)
