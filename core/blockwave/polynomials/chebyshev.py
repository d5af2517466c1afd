"""Chebyshev series, handled through p(cos theta) = sum of c_k cos(k theta)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError


def as_series(coefficients: Any, in_powers: bool = False) -> Array:
    """Return the user's polynomial as complex coefficients of the T_k or of powers, with no trailing zeros.

    A list is taken to be in that basis already, and numpy's polynomial objects are converted to it.
    """
    if isinstance(coefficients, np.poly1d):
        coefficients = Polynomial(coefficients.coefficients[::-1])
    if hasattr(coefficients, "convert") and hasattr(coefficients, "coef"):
        coefficients = coefficients.convert(kind=Polynomial if in_powers else Chebyshev).coef
    is_array = isinstance(coefficients, np.ndarray) and coefficients.ndim
    if is_array or isinstance(coefficients, list | tuple | range):
        limits.COEFFICIENTS.check(len(coefficients) - 1, "the polynomial")  # before it is copied
    series = limits.as_vector("coefficients" if in_powers else "chebyshev_coefficients", coefficients)
    limits.COEFFICIENTS.check(len(series) - 1, "the polynomial")
    return series[: np.flatnonzero(series).max(initial=0) + 1]


def parity_parts(series: Array) -> list[Array]:
    """Return the even and the odd part of a series, but not one that is only rounding beside the other."""
    parts = [np.where(np.arange(len(series)) % 2 == parity, series, 0) for parity in (0, 1)]
    noise = 1e-15 * np.abs(series).max()
    return [part[: np.flatnonzero(part).max() + 1] for part in parts if np.abs(part).max() > noise]


def interpolate(function: Callable[[Array], Array], degree: int) -> Array:
    """Return the series of a function of theta. It is exact for a polynomial of that degree in cos theta."""
    from scipy import fft

    count = fft.next_fast_len(degree + 1, real=True)
    series = fft.dct(function(np.pi * (np.arange(count) + 0.5) / count)) / count
    series[0] /= 2
    return np.asarray(series[: degree + 1])


def truncate(series: Array, allowance: float) -> tuple[Array, float]:
    """Return the shortest head of a series whose tail sums to at most ``allowance``, and that sum."""
    tails = np.append(np.cumsum(np.abs(series[::-1]))[::-1], 0.0)
    length = max(int(np.argmax(tails <= allowance)), 1)
    return series[:length], float(tails[length])


def sup_norm(series: Array) -> float:
    """Return the largest |p(x)| on [-1, 1], from a grid that is fine enough to miss under 0.5% of it."""
    from scipy import fft

    points = fft.next_fast_len(16 * len(series) + 2048, real=True)
    if not np.isfinite(largest := float(np.abs(fft.rfft(series.real, points * 2).real).max())):
        raise BlockwaveError("the polynomial's values overflow")
    return largest


def as_laurent(series: Array) -> Array:
    """Return the coefficients of z^d p(x) in powers of z, where x = (z + 1/z) / 2."""
    return np.concatenate([series[:0:-1] / 2, series[:1], series[1:] / 2])


def evaluate(series: Array, points: Array) -> Array:
    return np.asarray(np.polynomial.chebyshev.chebval(points, series))
