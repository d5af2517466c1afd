"""A short Chebyshev series that follows a function on part of [-1, 1], and stays small on the rest."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.polynomials import chebyshev

MOST_DEGREE = 2**15
_NODES = 8 * MOST_DEGREE  # so the largest error on them is within 2% of the largest between them
_WASTE = 2.0  # a series this much larger than the function is good enough to stop looking
_MOST_WASTE = 1e3  # and one this much larger is of no use
_LEAST_SQUARES_EFFORT = 4e8  # the most products of two numbers, in one fit
_SHORT = 200  # degrees: a longer series is worth trying to shorten, by using gaps in the spectrum


class Approximation(NamedTuple):
    """A series, with its ``error`` on the part that matters and its ``peak`` size on all of [-1, 1]."""

    series: Array
    error: float
    peak: float

    @property
    def cost(self) -> float:
        return (len(self.series) + 1) * self.peak


def _from_nodes(values: Array) -> Array:
    return chebyshev.interpolate(lambda _: values, _NODES - 1)


def _on_nodes(series: Array) -> Array:
    from scipy import fft

    return np.asarray((fft.dct(series, type=3, n=_NODES) + series[0]) / 2)


def _at(series: Array, points: Array) -> Array:
    if len(points) < 8:
        return np.asarray(np.cos(np.outer(np.arccos(points), np.arange(len(series)))) @ series)
    return chebyshev.evaluate(series, points)


class Target:
    """A function on [low, high], which gives NaN where it is not defined.

    If ``points`` are given, they are all that matters in the interval, as a matrix's eigenvalues are.
    """

    def __init__(
        self, function: Callable[[Array], Array], low: float, high: float, points: Array | None
    ) -> None:
        self.function, self.low, self.high, self.points = function, low, high, points
        self.nodes = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        self.values = function(self.nodes)
        self.inside = slice(int((self.nodes > high).sum()), int((self.nodes >= low).sum()))  # they descend
        self.ends = np.array([low, (low + high) / 2, high])
        self.at_ends = function(self.ends)
        self.matters = np.append(self.ends, self.nodes[self.inside]) if points is None else points
        on_interval = np.append(self.at_ends, self.values[self.inside])
        self.wanted = on_interval if points is None else function(points)
        self.largest = float(np.abs(self.wanted).max())

    def _miss_on_interval(self, series: Array, on_nodes: Array) -> float:
        between = np.abs(on_nodes[self.inside] - self.values[self.inside]).max(initial=0)
        return float(np.maximum(1.02 * between, np.abs(_at(series, self.ends) - self.at_ends).max()))

    def _checked(self, series: Array, tol: float, on_interval: bool) -> Iterator[Approximation]:
        """Yield the series if it is within ``tol`` where it matters, and is not too large elsewhere."""
        on_nodes = _on_nodes(series)
        error = 0.0 if self.points is None else float(np.abs(_at(series, self.points) - self.wanted).max())
        if on_interval:
            error = float(np.maximum(error, self._miss_on_interval(series, on_nodes)))
        if error <= tol and (peak := float(np.abs(on_nodes).max())) <= _MOST_WASTE * self.largest:
            yield Approximation(series, error, peak)

    def _truncated(self, values: Array, tol: float) -> Iterator[Approximation]:
        """Yield the shortest head of the series of these values on the nodes that is good on the interval."""
        if not np.abs(values).max() <= _MOST_WASTE * self.largest:
            return
        series = _from_nodes(values)[: MOST_DEGREE + 1]
        if not (miss := self._miss_on_interval(series, _on_nodes(series))) <= tol:
            return
        surely_enough = len(chebyshev.truncate(series, (tol - miss) / 1.03)[0])

        def is_enough(length: int) -> bool:
            head = series[:length]
            return length >= surely_enough or self._miss_on_interval(head, _on_nodes(head)) <= tol

        length = 1 + bisect_left(range(1, len(series) + 1), True, key=is_enough)
        yield from self._checked(series[:length], tol, on_interval=True)

    def _tapered(self, tol: float) -> Iterator[Approximation]:
        """Yield a series that goes smoothly to zero past the interval, before the function grows large."""
        from scipy.special import erfc

        sharpness = math.sqrt(math.log(20 * self.largest / tol + 20))
        distance = np.maximum(self.low - self.nodes, self.nodes - self.high)
        margin = float(distance.max())
        while margin * MOST_DEGREE > 1e-2:
            if np.abs(self.values[distance < 1.2 * margin]).max(initial=0) <= 2 * _WASTE * self.largest:
                ramps = [(self.low - self.nodes) / margin, (self.nodes - self.high) / margin]
                taper = np.prod([erfc(sharpness * (2 * ramp - 1)) / 2 for ramp in ramps], axis=0)
                values = np.where(distance < 1.2 * margin, self.values, 0) * taper
                if found := list(self._truncated(values, tol)):
                    yield from found
                    return
            margin /= 2

    def _least_squares(self, tol: float, on_interval: bool, cost_to_beat: float) -> Iterator[Approximation]:
        """Yield, for longer and longer series, the smallest one that is good on some points."""
        length = 1
        while (length + 1) * self.largest < cost_to_beat and length <= MOST_DEGREE:
            points, wanted = self.matters, self.wanted
            if on_interval:
                shares = np.sin(np.linspace(0, np.pi / 2, 2 * length + 32)) ** 2
                wanted = self.function(points := self.low + (self.high - self.low) * shares)
            effort = min(len(points), length) * len(points) * length * (4 if on_interval else 1)
            if effort > _LEAST_SQUARES_EFFORT:
                return
            matrix = np.cos(np.outer(np.arccos(np.clip(points, -1, 1)), np.arange(length)))
            left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
            for damping in sizes[0] * np.geomspace(1e-1, 1e-15, 29):
                series = right.T @ (sizes / (sizes**2 + damping**2) * (left.T @ wanted))
                if np.abs(matrix @ series - wanted).max() <= 0.9 * tol:
                    for found in self._checked(series, tol, on_interval):
                        yield found
                        cost_to_beat = min(cost_to_beat, found.cost)
                    break
            length = math.ceil(length * 1.2)

    def approximate(self, tol: float) -> Approximation | None:
        """Return the series with the least degree times peak, or None if none is within ``tol``."""
        found: list[Approximation] = []

        def least_cost() -> float:
            return min((option.cost for option in found), default=math.inf)

        def is_settled() -> bool:
            return any(option.peak <= _WASTE * self.largest for option in found)

        if np.isfinite(self.values[self.inside]).all():
            found += self._truncated(self.values, tol)
            if not is_settled() or self.high - self.low < 1.9:
                found += self._least_squares(tol, True, least_cost())
            if not is_settled():
                found += self._tapered(tol)
        if self.points is not None and (not is_settled() or least_cost() > _SHORT * self.largest):
            found += self._least_squares(tol, False, least_cost())
        return min(found, key=lambda option: option.cost, default=None)

    def roughest(self) -> float:
        """Return the place in the interval where a series of moderate length misses the function most."""
        held = np.where(self.nodes < self.low, self.at_ends[0], self.at_ends[-1])
        is_inside = (self.low <= self.nodes) & (self.nodes <= self.high)
        values = np.nan_to_num(np.where(is_inside, self.values, held))
        series = _from_nodes(values)[: MOST_DEGREE // 8]
        worst = self.nodes[np.argmax(np.abs(_on_nodes(series) - values))]
        return float(np.clip(worst, self.low, self.high))
