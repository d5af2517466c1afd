"""Telling from a matrix's entries whether they were rounded, and to what."""

import math
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array

_MOST_DIGITS = 12
_SAMPLES = 4096


def _are_multiples(values: Array, units: Array | float) -> bool:
    ratios = values / units
    return bool((np.abs(ratios - np.round(ratios)) <= 1e-15 * ratios + 1e-15).all())


def _decade(size: float) -> float:
    return 10.0 ** math.floor(math.log10(size))


class Rounding(NamedTuple):
    """A rounding whose last digit is worth ``fixed``, plus ``relative`` times the first digit's place."""

    fixed: float = 0.0
    relative: float = 0.0

    def unit(self, size: float) -> float:
        return self.fixed + self.relative * _decade(size)


def find_rounding(values: Array) -> Rounding | None:
    """Return how the entries were rounded, or None if they have all their digits.

    It knows a fixed number of decimals, a fixed number of significant digits, and single precision.
    """
    some = values[:: len(values) // _SAMPLES + 1]
    sizes = np.abs(np.concatenate([some.real, some.imag]))
    sizes = sizes[sizes > 1e-200]
    if not sizes.size:
        return None
    top, decades = _decade(sizes.max()), 10.0 ** np.floor(np.log10(sizes))
    for digits in range(_MOST_DIGITS):
        step = 10.0**-digits
        if _are_multiples(sizes, top * step):
            return Rounding(fixed=top * step)
        if _are_multiples(sizes, decades * step):
            return Rounding(relative=step)
    with np.errstate(over="ignore"):
        if np.array_equal(sizes, sizes.astype(np.float32)):
            return Rounding(relative=1e-6)
    return None
