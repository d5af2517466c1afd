"""The weights of centred differences."""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from blockwave.errors import BlockwaveError

ORDERS = (2, 4, 6, 8)


def as_order(order: object) -> int:
    if not isinstance(order, numbers.Real) or order not in ORDERS:
        raise BlockwaveError(f"order must be 2, 4, 6 or 8, not {order!r:.60}")
    return int(float(order))


def lagrange_weights(nodes: Sequence[Fraction | int], moments: Sequence[Fraction | int]) -> list[Fraction]:
    """Return the weights at some nodes of the linear functional that takes t^m to ``moments[m]``.

    The weight of a node is the functional of Lagrange's polynomial, which is 1 there and 0 at the other
    nodes. Moments that are left out are zero. So [1] gives the value at t = 0, and [0, 1] the slope there.
    """
    weights = []
    for node in nodes:
        powers = [Fraction(1)]
        for other in (other for other in nodes if other != node):
            pairs = zip([Fraction(0), *powers], [*powers, Fraction(0)])
            powers = [(lower - other * own) / (node - other) for lower, own in pairs]
        weights.append(Fraction(sum(power * moment for power, moment in zip(powers, moments))))
    return weights


@cache
def stencil(derivative: int, order: int) -> dict[int, float]:
    """Return {step: weight} for the narrowest centred difference of this order, at a spacing of 1."""
    reach = (derivative + 1) // 2 - 1 + order // 2
    steps = range(-reach, reach + 1)
    weights = lagrange_weights(steps, [0] * derivative + [math.factorial(derivative)])
    return {step: float(weight) for step, weight in zip(steps, weights) if weight}


def widths(order: int) -> dict[int, float]:
    """Return the share of the second-order difference of each width in the difference of this order.

    That is Richardson's extrapolation. It carries over to a diffusion that varies.
    """
    return {step: weight * step**2 for step, weight in stencil(2, order).items() if step > 0}
