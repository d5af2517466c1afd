"""Products and adjoints of the bands of one axis.

Each is a sum of bands, and for plain ones a single band.
"""

import math
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from blockwave import limits
from blockwave.angles import ZERO, Angle
from blockwave.arrays import Array
from blockwave.operators.bands import Band, Piece, make_band, modulated, tabulated, windowed

Bands: TypeAlias = list[tuple[complex, Band]]
_FEW_COLUMNS = 4  # up to here, a polynomial's values across the wrap-around become single entries


@lru_cache(maxsize=4096)  # a stencil multiplies the same few shifts and windows again and again
def _product_of_plain_bands(second: Band, first: Band) -> tuple[complex, Band]:
    return _plain_product(second, first)


def _plain_product(second: Band, first: Band) -> tuple[complex, Band]:
    """Return the product of the shifts, the waves and the profiles alone."""
    size, step = first.size, first.offset
    offset, omega = second.offset + step, second.omega + first.omega
    if len(second.profile) == len(first.profile) == 1 and not (step and second.omega):
        return 1, Band(first.n, offset % size, omega.wrapped())
    starts = {start for start, _ in first.profile} | {(start - step) % size for start, _ in second.profile}
    pieces: list[Piece] = []
    for k in sorted(starts):
        row = (k + step) % size
        one, two = first.phase_at(k), second.phase_at(row)
        if one is None or two is None:
            pieces.append((k, None))
        else:
            pieces.append((k, one + two + second.omega * (row - k)))
    return make_band(first.n, offset, omega, pieces)


def wave_after_shift(n: int, offset: int, omega: Angle) -> tuple[complex, Band]:
    """Return the band V(omega) L^offset, whose wave runs along the rows and not the columns."""
    return _plain_product(Band(n, omega=omega), Band(n, offset))


def without_row_wave(band: Band) -> tuple[complex, Band]:
    """Return the band B with ``band`` = V(omega) B, for its own omega."""
    pulled, plain = _plain_product(Band(band.n, omega=-band.omega), band)
    return pulled, plain._replace(degree=band.degree, pattern=band.pattern)


@lru_cache(maxsize=1024)
def moved_polynomial(degree: int, distance: float, times: int = 0) -> tuple[tuple[int, float], ...]:
    """Return T_degree(x + distance) T_times(x), as (degree, coefficient) pairs."""
    previous, current = np.ones(1), np.array([distance, 1.0])
    for _ in range(degree):
        following = chebyshev.chebsub(chebyshev.chebmul([2 * distance, 2], current), previous)
        previous, current = current, following
    series = chebyshev.chebmul(previous, np.eye(times + 1)[times])
    return tuple((j, float(c)) for j, c in enumerate(series) if abs(c) > 1e-16)


def _joint_pattern(second: Band, first: Band, move: int) -> Array | None:
    """Return the pattern of ``second`` at k + move times that of ``first`` at k, if either has one."""
    if not second.pattern and not first.pattern:
        return None
    period = min(math.lcm(second.period, first.period), first.size)
    limits.TABLE_ENTRIES.check(period, "the product of two patterns")
    k = np.arange(period)
    return np.asarray(
        second.listed[(k + move % second.period) % second.period] * first.listed[k % first.period]
    )


def _product_on(second: Band, first: Band, start: int, stop: int, move: int) -> Bands:
    """Return the product in the columns start <= k < stop, which ``first`` sends to k + move."""
    n, offset = first.n, second.offset + first.offset
    if second.degree and move and stop - start <= _FEW_COLUMNS:
        values = [(k, second.entry(k + move) * first.entry(k)) for k in range(start, stop)]
        return [(value, windowed(n, offset, ZERO, k, k + 1)[1]) for k, value in values]
    whole, plain = _plain_product(second, first)
    part, plain = _plain_product(plain, windowed(n, 0, ZERO, start, stop)[1])
    if not whole * part:
        return []
    pattern = _joint_pattern(second, first, move)
    bands = []
    for degree, coefficient in moved_polynomial(second.degree, 2 * move / (first.size - 1), first.degree):
        pulled, band = modulated(plain, degree, pattern)
        bands.append((whole * part * coefficient * pulled, band))
    return bands


def product(second: Band, first: Band) -> Bands:
    """Return the product of two bands, of which ``first`` acts first."""
    size, step = first.size, first.offset
    if second.table or first.table:
        return [tabulated(first.n, second.offset + step, np.roll(second.values(), -step) * first.values())]
    if second.is_plain and first.is_plain:
        return [_product_of_plain_bands(second, first)]
    if step == 0 or (not second.degree and size % second.period == 0):
        return _product_on(second, first, 0, size, step)
    before_wrap = _product_on(second, first, 0, size - step, step)
    return before_wrap + _product_on(second, first, size - step, size, step - size)


def adjoint(band: Band) -> Bands:
    """Return a band's adjoint, which is the shift back and then the conjugate values."""
    back = -band.offset % band.size
    if band.table:
        rolled = band._replace(offset=back, table=np.roll(band.listed, band.offset).tobytes())
        return [(1, rolled.conjugate())]
    return product(band.conjugate()._replace(offset=0), Band(band.n, back))
