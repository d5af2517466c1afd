"""What an expression can do between the points where it is sampled.

Samples alone can miss a narrow peak or a pole. So each value is carried with a radius that covers a small
cell around the point, and every function checks that its argument's radius is within its reach.
"""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.formulas.expressions import (
    Expression,
    Linear,
    Operation,
    as_number,
    call,
    product,
    variables_of,
)
from blockwave.formulas.functions import FUNCTIONS
from blockwave.formulas.sampling import combined, values_at

_MOST_CELLS = 2048  # that are halved at once. Past that, some are drawn at random


class Enclosure(NamedTuple):
    """For each cell, a disc that holds the function's values, and whether the function is smooth there."""

    centre: Array
    radius: Array
    smooth: Array


def _plus(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.centre + b.centre, a.radius + b.radius, a.smooth & b.smooth)


def _times(a: Enclosure, b: Enclosure) -> Enclosure:
    radius = np.abs(a.centre) * b.radius + np.abs(b.centre) * a.radius + a.radius * b.radius
    return Enclosure(a.centre * b.centre, radius, a.smooth & b.smooth)


def _applied(name: str, argument: Enclosure, others: list[Array], reach: Array) -> Enclosure:
    centre = combined(name, [argument.centre, *others])
    edges = [combined(name, [argument.centre + side * argument.radius, *others]) for side in (-1, 1)]
    radius = 1.3 * np.maximum(np.abs(edges[0] - centre), np.abs(edges[1] - centre))
    within = (argument.radius <= reach) & ~np.isnan(radius)
    return Enclosure(centre, np.where(within, radius, np.inf), argument.smooth & within)


def _power(base: Enclosure, exponent: complex) -> Enclosure:
    result = _applied("power", base, [np.array(exponent)], np.abs(base.centre) / 2)
    if abs(exponent) > limits.POLYNOMIAL_DEGREE.most:  # as steep as an exponential, and so given its reach
        size = np.abs(base.centre)
        change = abs(exponent) * np.abs(np.log1p(math.copysign(1, exponent.real) * base.radius / size))
        furthest = np.maximum(size + math.copysign(1, exponent.real) * base.radius, 0) ** exponent.real
        is_tame = change <= FUNCTIONS["exp"].reach(exponent.real * np.log(size))
        is_zero = furthest < 1e-100
        radius = np.where(is_zero, 2 * furthest, np.where(is_tame, result.radius, np.inf))
        return Enclosure(result.centre, radius, base.smooth & (is_zero | (is_tame & result.smooth)))
    if exponent.imag or exponent.real <= 0:
        return result
    furthest = (np.abs(base.centre) + base.radius) ** exponent.real
    if exponent.real.is_integer():
        return Enclosure(result.centre, furthest - np.abs(result.centre), base.smooth)
    return result._replace(radius=np.minimum(result.radius, 2 * furthest))  # a root is small near zero


def _of_operation(
    operation: Operation, centres: Mapping[str, Array], radii: Mapping[str, float]
) -> Enclosure:
    if operation.name == "power":
        base, exponent = operation.arguments
        value = as_number(exponent)
        if value is None:
            return _enclosure(call("exp", product([Operation("log", (base,)), exponent])), centres, radii)
        return _power(_enclosure(base, centres, radii), complex(value))
    parts = [_enclosure(argument, centres, radii) for argument in operation.arguments]
    if operation.name == "sum":
        return reduce(_plus, parts)
    if operation.name == "product":
        return reduce(_times, parts)
    if operation.name == "sqrt":
        return _power(parts[0], 0.5 + 0j)
    return _applied(operation.name, parts[0], [], FUNCTIONS[operation.name].reach(parts[0].centre))


def _enclosure(expression: Expression, centres: Mapping[str, Array], radii: Mapping[str, float]) -> Enclosure:
    if not isinstance(expression, Linear):
        return _of_operation(expression, centres, radii)
    radius = sum(abs(complex(slope)) * radii[name] for name, slope in expression.slopes)
    own = {name: centres[name] for name, _ in expression.slopes}
    return Enclosure(values_at(expression, own), np.array(radius), np.array(True))


def enclose(expression: Expression, centres: Mapping[str, Array], radii: Mapping[str, float]) -> Enclosure:
    """Return an enclosure for cells of these radii around the centres, which are broadcast together."""
    with np.errstate(all="ignore"):
        found = _enclosure(expression, centres, radii)
    centre, radius, smooth, *_ = np.broadcast_arrays(*found, *centres.values())
    return Enclosure(centre, radius, smooth & np.isfinite(centre))


def rough_places(
    expression: Expression, box: Mapping[str, tuple[float, float]], name: str, finest: float
) -> dict[str, Array] | None:
    """Return points that crowd wherever the expression changes fast, however narrow that place is.

    The box is halved until the expression is smooth in every cell, and the points are the cells' centres. It
    is None if a cell is still rough when its radius along ``name`` is down to ``finest``.
    """
    names = sorted(variables_of(expression))
    centres = np.array([[sum(box[each]) / 2] for each in names])
    radii = {each: (box[each][1] - box[each][0]) / 2 for each in names}
    seen, generator = [centres], np.random.default_rng(0)
    while True:
        for row, each in enumerate(names):
            centres = centres[:, ~enclose(expression, dict(zip(names, centres)), radii).smooth]
            if not centres.size:
                return dict(zip(names, np.hstack(seen)))
            if each == name and radii[name] <= finest:
                return None
            radii[each] /= 2
            centres = generator.permutation(centres, axis=1)[:, :_MOST_CELLS]
            step = radii[each] * np.eye(len(names))[:, [row]]
            seen.append(centres := np.hstack([centres - step, centres + step]))
