"""Runs of entries that are no short sum of waves, but a polynomial or a pattern."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from blockwave.arrays import Array
from blockwave.fitting.tidy import rounded

_HIGHEST_DEGREE = 8
_SAMPLES = 257
_SEGMENT = 2**17  # entries in which a period is looked for
_FEW_HARMONICS = 3


class Shape(NamedTuple):
    """A Chebyshev series or one period of a pattern, and what each entry has beyond that."""

    numbers: Array
    misses: Array


def find_polynomial(values: Array, start: int, size: int, tol: float, most_defects: int) -> Shape | None:
    """Return the Chebyshev series of lowest degree that fits the values at k = start, start + 1, ...

    Its variable is x = 2k / (size - 1) - 1. A degree above 3 must hold to rounding, since any smooth curve is
    close to one.
    """
    margin = min(most_defects, len(values) // 8)  # the ends are where defects usually are
    picks = np.unique(np.linspace(margin, len(values) - 1 - margin, _SAMPLES).astype(int))
    x, largest = (picks + start) * (2 / (size - 1)) - 1, float(np.abs(values).max())
    for degree in range(1, min(_HIGHEST_DEGREE, len(picks) // 4) + 1):
        allowed = tol if degree <= 3 else min(tol, 1e-14 * largest)
        basis, good = chebyshev.chebvander(x, degree), np.ones(len(picks), dtype=bool)
        for _ in range(3):  # leave out the samples that are far off
            series = np.linalg.lstsq(basis[good], values[picks][good])[0]
            errors = np.abs(basis @ series - values[picks])
            good = errors <= max(8 * np.median(errors), allowed)
        if np.quantile(errors, 0.9) > allowed:
            continue
        series = rounded(series, 4e-15 * largest)
        everywhere = np.arange(start, start + len(values)) * (2 / (size - 1)) - 1
        misses = values - chebyshev.chebval(everywhere, series)
        if np.count_nonzero(np.abs(misses) > tol) <= most_defects and np.abs(series).sum() <= 4 * largest:
            return Shape(series, misses)
    return None


def _likely_period(values: Array) -> int | None:
    """Return the least lag at which the middle half of the values about best matches itself."""
    middle = values[len(values) // 4 : len(values) - len(values) // 4][:_SEGMENT]
    middle = middle - middle.mean()
    lags = np.arange(1, len(middle) // 2 + 1)
    energy = np.cumsum(np.abs(middle) ** 2)
    if len(lags) < 2 or not energy[-1]:
        return None
    overlap = np.fft.ifft(np.abs(np.fft.fft(middle, 2 << len(middle).bit_length())) ** 2).real[lags]
    mismatch = (energy[-1 - lags] + energy[-1] - energy[lags - 1] - 2 * overlap) / (len(middle) - lags)
    typical = energy[-1] / len(middle)
    if mismatch.min() > typical / 4:
        return None
    return int(lags[np.argmax(mismatch <= 2 * max(mismatch.min(), 0) + 1e-11 * typical)])


def find_pattern(values: Array, start: int, tol: float) -> Shape | None:
    """Return the pattern in k mod p that most entries follow, for the values at k = start, start + 1, ..."""
    period = _likely_period(values)
    if period is None or period == 1:
        return None
    repeats = values[: len(values) // period * period].reshape(-1, period)
    repeats = repeats[len(repeats) // 2 - min(len(repeats) // 2, 32) :][:65]
    pattern = np.sort(repeats, axis=0)[len(repeats) // 2]
    misses = values - np.resize(pattern, len(values))
    if np.count_nonzero(np.abs(misses) > tol) > len(values) // 3:
        return None
    return Shape(np.roll(pattern, start % period), misses)


def is_few_waves(pattern: Array, tol: float) -> bool:
    """Return whether waves, which need no division by the period, would serve about as well."""
    weights = np.abs(np.fft.fft(pattern)) / len(pattern)
    few = np.count_nonzero(weights[1:] > tol) <= 2 * _FEW_HARMONICS
    return bool(few or weights.sum() <= 1.3 * np.abs(pattern).max())
