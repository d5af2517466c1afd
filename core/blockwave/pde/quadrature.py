"""Weights along one axis that read an integral, a value or a slope off the points, at the scheme's order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from blockwave.operators import library
from blockwave.operators.operator import Operator, add
from blockwave.pde.ends import Robin, gap, ghost_cell
from blockwave.pde.mesh import BoundarySide, MeshAxis
from blockwave.pde.stencils import lagrange_weights


class Rule(NamedTuple):
    """A sum over one axis: ``everywhere`` times each point, plus the weights of some points and some ends.

    The weight of an end multiplies its datum, which is u on a Dirichlet end and du/dnu + beta u on any other.
    """

    axis: MeshAxis
    everywhere: float
    points: Mapping[int, complex]
    data: Mapping[BoundarySide, complex]

    @property
    def operator(self) -> Operator:
        """The weights of the points, on the diagonal of the axis's own qubits."""
        n = self.axis.n
        spikes = [library.window(n, k, k + 1) * weight for k, weight in self.points.items() if weight]
        return add([library.identity(n) * self.everywhere, *spikes])


def _weights(nodes: Sequence[Fraction], moments: Sequence[Fraction | int]) -> list[float]:
    return [float(weight) for weight in lagrange_weights(nodes, moments)]


def _gathered(axis: MeshAxis, everywhere: float, weights: Iterable[tuple[int, complex]]) -> Rule:
    """Return the rule with weights at these indices. An index just outside the grid stands for that end."""
    points, data = dict[int, complex](), dict[BoundarySide, complex]()
    for k, weight in weights:
        if weight and (axis.is_periodic or 0 <= k < axis.size):
            points[k % axis.size] = points.get(k % axis.size, 0) + weight
        elif weight:
            data[BoundarySide(axis, k > 0)] = weight
    return Rule(axis, everywhere, points, data)


@cache
def _bernoulli(degree: int, t: Fraction) -> Fraction:
    """Return Bernoulli's polynomial at t."""
    lower = sum((math.comb(degree + 1, m) * _bernoulli(m, t) for m in range(degree)), Fraction(0))
    return t**degree - lower / (degree + 1)


def integrating(axis: MeshAxis, order: int, takes_data: bool) -> Rule:
    """Return the rule for an integral: the sum over the points, with Euler-Maclaurin corrections at ends.

    At the second order that is the trapezoidal rule beside a Dirichlet end, and the midpoint rule beside the
    others. Unless it ``takes_data``, the rule uses no value on an end.
    """
    weights = []
    for side in axis.sides:
        first, distance = -int(takes_data and side.end == "dirichlet"), gap(side.end)
        depths = range(first, min(first + order - 1, axis.size))
        moments = [_bernoulli(m + 1, distance) / (m + 1) for m in range(len(depths))]
        corrections = _weights([distance + depth for depth in depths], moments)
        weights += [(side.row - side.sign * depth, w * axis.spacing) for depth, w in zip(depths, corrections)]
    return _gathered(axis, axis.spacing, weights)


def interpolating(axis: MeshAxis, order: int, place: float, takes_data: bool) -> Rule:
    """Return the rule for the value at a place, by the polynomial through the ``order`` nearest points."""
    cells = Fraction(place) / Fraction(axis.spacing) - axis.origin
    if abs(cells - round(cells)) * axis.spacing <= 1e-15 * float(axis.length):  # it is a point of the grid
        cells = Fraction(round(cells))
    start = math.floor(cells) - order // 2 + 1
    if not axis.is_periodic:
        left, right = (int(takes_data and end == "dirichlet") for end in axis.ends)
        order = min(order, axis.size + left + right)
        start = max(min(start, axis.size + right - order), -left)
    indices = range(start, start + order)
    return _gathered(axis, 0.0, zip(indices, _weights([k - cells for k in indices], [1])))


def outward_slopes(side: BoundarySide, order: int) -> list[tuple[Fraction, Rule]]:
    """Return rules that add up to du/dnu on an end. Each has the place, in cells, at which D multiplies it.

    At the second order, the flux through a Dirichlet end is extrapolated from the scheme's own fluxes on the
    two nearest faces. Otherwise the slope is that of the polynomial which meets the end's condition.
    """
    axis, h, outside = side.axis, side.axis.spacing, side.row + side.sign
    if side.end == "neumann" or side.end == Robin(0):
        return [(side.cells, _gathered(axis, 0.0, [(outside, 1.0)]))]
    if side.end == "dirichlet" and order == 2:
        faces = ((outside, 1.5 / h), (side.row, -0.5 / h))
        return [
            (k - Fraction(side.sign, 2), _gathered(axis, 0.0, [(k, share), (k - side.sign, -share)]))
            for k, share in faces
        ]
    if order == 2:
        pairs = [(side.row, -side.leak / h), (outside, ghost_cell(side.end, h, 1, 1).datum / h)]
        return [(side.cells, _gathered(axis, 0.0, pairs))]
    own = ghost_cell(side.end, h, 1, order)
    outer, *inner = _weights([gap(side.end) + depth for depth in range(-1, order)], [0, -1])
    pairs = [
        (side.row - side.sign * depth, (w + outer * own.weights[depth]) / h) for depth, w in enumerate(inner)
    ]
    return [(side.cells, _gathered(axis, 0.0, [*pairs, (outside, outer * own.datum / h)]))]
