"""An odd polynomial that is nearly 1 from a small value of x up to 1, and nowhere more.

It is the integral of Dolph and Chebyshev's window: the even polynomial with the highest spike at 0, for
ripples of a given height outside the gap. Its degree is about ln(1 / error) / gap.
"""

import math

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.polynomials import chebyshev


def _integrated_spike(gap: float, half: int) -> Array:
    def spike(theta: Array) -> Array:
        ratio = np.abs(np.sin(theta)) / math.sqrt(1 - gap**2)
        inside = np.cosh(2 * half * np.arccosh(np.maximum(ratio, 1)))
        return np.asarray(np.where(ratio > 1, inside, np.cos(2 * half * np.arccos(np.minimum(ratio, 1)))))

    window = np.append(chebyshev.interpolate(spike, 2 * half), [0, 0])
    window[0] *= 2
    series = np.zeros(2 * half + 2)
    series[1::2] = (window[:-1:2] - window[2::2]) / (2 * np.arange(1, 2 * half + 2, 2))
    return series


def _shortfall(series: Array, gap: float) -> float:
    """Return how far a series falls below its largest value past the gap, as a share of that value."""
    points = 16 * len(series) + 2048
    values = np.fft.rfft(series, 2 * points).real[: int(math.acos(gap) / math.pi * points) + 1]
    least = min(values.min(), series @ np.cos(math.acos(gap) * np.arange(len(series))))
    return float(1 - least / chebyshev.sup_norm(series))


def sign_series(gap: float, error: float) -> Array:
    """Return the Chebyshev series. Its largest value is 1, and from ``gap`` up it is over 1 - ``error``."""
    half = int(0.3 * math.log(1 / error) / gap) if gap < 0.5 else 0
    while True:
        limits.COEFFICIENTS.check(2 * half + 1, "amplification from so small a success probability")
        series = _integrated_spike(min(gap, 0.99), half)
        if _shortfall(series, gap) <= error:
            return np.asarray(series / chebyshev.sup_norm(series))
        half += 1 + half // 20
