"""A PDE's own value, estimated from its values on some grids by Richardson's extrapolation."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockwave import rounding

_SUDDEN = 1000  # no scheme's error falls by so much from one grid to the next
_LEAST_ORDER, _MOST_ORDER = 0.3, 20.0
_STEADY = 0.25  # the share by which the orders of two successive triples of grids may differ
_RECENT = 6  # grids, through which a line is fitted if they converge unevenly
_DIGITS = 1e-10  # of a value: what the fits of formulas leave of it


class GridValue(NamedTuple):
    """A number on one grid. Its ``spacing`` is a share of the axis's length."""

    spacing: float
    value: complex


class Convergence(NamedTuple):
    """The values tend to ``limit``, and on grids finer than ``spacing`` their error falls as h^order.

    Attributes:
        order: None if the values agree to rounding, so that no order can be seen.
        error: that on the finest grid which the estimate rests on, whose spacing is ``spacing``.
        is_even: False if the errors jump about, so that nothing was extrapolated.
    """

    limit: complex
    order: float | None
    spacing: float
    error: float
    is_even: bool = True

    def error_at(self, spacing: float, value: complex | None) -> float:
        """Return the estimate of a grid's error, from its value if that is known and clear of rounding."""
        if value is not None and spacing > self.spacing:
            return abs(value - self.limit)
        return float(self.error * (spacing / self.spacing) ** (self.order or 0))


def _order_of(three: Sequence[GridValue]) -> float | None:
    """Return the p for which three values are a limit plus C h^p, or None if no such p is of use."""
    (coarse, first), (middle, second), (fine, third) = three
    if second == third or (ratio := (first - second) / (second - third)).real <= abs(ratio.imag):
        return None

    def ratio_at(order: float) -> float:
        return float(((coarse / middle) ** order - 1) / (1 - (fine / middle) ** order))

    low, high = _LEAST_ORDER, _MOST_ORDER
    if not ratio_at(low) < abs(ratio) < ratio_at(high):
        return None
    while high - low > 1e-9:
        order = (low + high) / 2
        low, high = (order, high) if ratio_at(order) < abs(ratio) else (low, order)
    return low


def _evenly(values: Sequence[GridValue]) -> Convergence | None:
    """Extrapolate from the last three values, if the three before them showed about the same order."""
    order, earlier = _order_of(values[-3:]), _order_of(values[-4:][:3])
    if order is None or earlier is None or abs(order - earlier) > _STEADY * order:
        return None
    (coarse, before), (fine, last) = values[-2:]
    rest = (last - before) / ((coarse / fine) ** order - 1)
    return Convergence(last + rest, order, fine, abs(rest))


def _unevenly(values: Sequence[GridValue]) -> Convergence | None:
    """Take the last value as the limit, if the changes from grid to grid fall on the whole.

    That is so where a point or a jump lies at another place in its cell on each grid.
    """
    steps = [(one.spacing, abs(one.value - other.value)) for one, other in pairwise(values[-_RECENT:])]
    spacings, changes = np.transpose([step for step in steps if step[1]])
    if len(changes) < 2 or changes[-1] > changes[:-1].max() / 2:
        return None
    if (order := float(np.polyfit(np.log(spacings), np.log(changes), 1)[0])) < _LEAST_ORDER:
        return None
    fine, last = values[-1]
    error = max(change / ((spacing / fine) ** order - 1) for spacing, change in steps[-2:] if change)
    return Convergence(last, order, fine, error, is_even=False)


def convergence_of(values: Sequence[GridValue], negligible: float) -> Convergence | None:
    """Return how three or more values converge, from the coarsest grid on, or None if they are not seen to.

    A change that is ``negligible``, or that a solver's rounding could make, tells nothing of the order.
    """
    size, clear = max(abs(own.value) for own in values), list(values)

    def noise(own: GridValue) -> float:
        return negligible + size * (_DIGITS + rounding.OF_A_SOLUTION / own.spacing**2)

    while len(clear) > 1 and abs(clear[-1].value - clear[-2].value) <= noise(clear[-1]):
        clear.pop()
    found = (_evenly(clear) or _unevenly(clear)) if len(clear) >= 3 else None
    if len(clear) == len(values):
        return found
    settled = values[len(clear)]
    change = abs(settled.value - clear[-1].value)
    if len(clear) > 1 and (step := abs(clear[-1].value - clear[-2].value)) > _SUDDEN * noise(settled):
        # Equal values after so large a change are a plateau, as while a jump stays in one place of its cell.
        return Convergence(settled.value, 1.0, clear[-2].spacing, 2 * step, is_even=False)
    if found and found.is_even and abs(found.limit - settled.value) <= 2 * noise(settled):
        return found
    if len(values) - len(clear) == 1 and not found and len(clear) >= 3:  # two values may agree by luck
        return None
    return Convergence(settled.value, found and found.order, clear[-1].spacing, change)


def refined_spacings(spacings: Sequence[Sequence[float]]) -> list[float]:
    """Return one spacing for each grid, from those of its axes: the geometric mean of all that change."""
    changing = [axis for axis in zip(*spacings) if len(set(axis)) > 1]
    return [math.prod(own) ** (1 / len(changing)) for own in zip(*changing)]
