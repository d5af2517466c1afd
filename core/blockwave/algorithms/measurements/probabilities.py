"""The probabilities that size an experiment: binomial tails, and the outcomes of phase estimation."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from blockwave.arrays import Array

_WIDEST = 64  # bins: a wider window is taken to be no safer
_OFFSETS = 64


def at_least(count: ArrayLike, trials: ArrayLike, probability: float) -> Array:
    """Return the probability of so many successes or more."""
    from scipy.special import betainc

    k, n = np.asarray(count, dtype=float), np.asarray(trials, dtype=float)
    inside = betainc(np.maximum(k, 1), np.maximum(n - k + 1, 1), min(max(probability, 0.0), 1.0))
    return np.where(k > n, 0.0, np.where(k < 1, 1.0, inside))


def unlikely_count(trials: ArrayLike, probability: float, risk: float) -> Array:
    """Return the least count of successes that is reached with a probability of ``risk`` at most.

    The normal distribution, corrected for the skew, gives a start that is mostly right or off by one.
    """
    from scipy.special import ndtri

    n, p, z = np.atleast_1d(trials), min(max(probability, 0.0), 1.0), -float(ndtri(risk))
    start = n * p + z * np.sqrt(n * p * (1 - p)) + (z**2 - 1) * (1 - 2 * p) / 6 + 0.5
    count = np.clip(np.ceil(start), 1, n + 1).astype(np.int64)
    is_likely = at_least(count, n, p) > risk
    rising, falling = np.flatnonzero(is_likely), np.flatnonzero(~is_likely)
    while rising.size:
        count[rising] += 1
        rising = rising[at_least(count[rising], n[rising], p) > risk]
    while (falling := falling[at_least(count[falling] - 1, n[falling], p) <= risk]).size:
        count[falling] -= 1
    return np.asarray(count.reshape(np.shape(trials)))


def clopper_pearson(count: ArrayLike, trials: int, risk: float) -> tuple[Array, Array]:
    """Return bounds on the probability of a success, which miss it with a probability of ``risk`` at most.

    This is the exact interval of Clopper and Pearson (Biometrika 26, 404, 1934).
    """
    from scipy.special import betaincinv

    k = np.asarray(count, dtype=float)
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), trials - k + 1, risk / 2), 0.0)
    return low, np.where(k < trials, betaincinv(k + 1, np.maximum(trials - k, 1), 1 - risk / 2), 1.0)


def _of_a_bin(distance: Array, size: float) -> Array:
    """Return the probability of an outcome that lies so many bins from the phase, with a sine window."""
    ends = (np.sinc(distance + half) / np.sinc((distance + half) / size) for half in (-0.5, 0.5))
    return np.asarray(sum(ends) ** 2 / 2)


@lru_cache(maxsize=4096)
def leakage(bits: int, width: float, filled: float = 1.0) -> float:
    """Return the most probability that phase estimation puts over ``width`` bins away from a phase.

    The sine window spans the share ``filled`` of the register's values.
    The worst phase is sought among evenly spaced ones, and those that put a bin just outside the window.
    """
    size, width = 2.0**bits, min(width, _WIDEST)
    if width >= size / 2:
        return 0.0
    offsets = np.append(np.linspace(0, 1, _OFFSETS + 1), width % 1 + 1e-9)
    distances = offsets[:, None] + np.arange(-math.ceil(width) - 1, math.ceil(width) + 1)
    is_inside = np.abs(distances) <= width
    each = filled * _of_a_bin(np.where(is_inside, filled * distances, 0.0), filled * size)
    inside = np.where(is_inside, each, 0.0).sum(axis=1)
    return min(1.01 * max(1 - float(inside.min()), 1e-15), 1.0)
