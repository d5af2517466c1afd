"""The course of a source in time, as a polynomial on each of several panels, and its Laplace transform."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from blockwave.arrays import Array

# Gauss's rule is exact to rounding for a panel's polynomial times e^{zx}, while |z| is below the reach.
_NODES, _WEIGHTS = legendre.leggauss(40)
_REACH = 20
_UNDERFLOW = -745


@dataclass(frozen=True, eq=False)
class Course:
    """A weight phi(s) ds on 0 <= s <= 1.

    On the panel from ``edges[i]`` to ``edges[i + 1]`` it is p(x) dx, where x runs from -1 to 1 and p has the
    Chebyshev coefficients ``series[i]``. So a panel keeps its weight however narrow it is, and one with no
    width is an impulse.
    """

    edges: Array
    series: Array

    @staticmethod
    def impulse() -> Course:
        """Return the weight 1 at s = 0, whose response is the plain exponential."""
        return Course(np.zeros(2), np.array([[0.5]]))

    @cached_property
    def quadrature(self) -> tuple[Array, Array]:
        """The nodes s and the weights of a rule for this weight, with a row for each panel."""
        nodes = self.edges[:-1, None] + np.diff(self.edges)[:, None] * (1 + _NODES) / 2
        return nodes, chebyshev.chebval(_NODES, self.series.T) * _WEIGHTS

    @cached_property
    def mass(self) -> float:
        """The integral of |phi|, by quadrature."""
        return float(np.abs(self.quadrature[1]).sum())

    def times(self, factor: complex) -> Course:
        return Course(self.edges, self.series * factor)

    def between(self, start: float, stop: float) -> Course:
        """Return the part on an interval, stretched to run from 0 to 1. No panel may be an impulse."""
        places = np.flatnonzero((self.edges[1:] > start) & (self.edges[:-1] < stop))
        series = self.series[places]
        for row in {0, len(places) - 1}:
            left, right = self.edges[places[row] : places[row] + 2]
            low, high = ((np.clip([start, stop], left, right) - left) / (right - left) * 2 - 1).tolist()
            x = chebyshev.chebpts1(series.shape[1])
            values = chebyshev.chebval(low + (high - low) * (1 + x) / 2, series[row]) * (high - low) / 2
            series[row] = chebyshev.chebfit(x, values, len(x) - 1)
        edges = np.clip(self.edges[places[0] : places[-1] + 2], start, stop)
        return Course((edges - start) / (stop - start), series)

    def _by_parts(self, panel: int, z: Array, level: float) -> Array:
        """Return one panel's response for a large z, from its polynomial's derivatives at the two ends."""
        left, right = self.edges[panel : panel + 2]
        series, inverse = self.series[panel], 2 / ((right - left) * z)
        slopes = np.array(
            [chebyshev.chebval([-1, 1], chebyshev.chebder(series, k)) for k in range(len(series))]
        )
        first, last = np.polynomial.polynomial.polyval(inverse, slopes) * inverse
        return np.asarray(first * np.exp((1 - left) * z - level) - last * np.exp((1 - right) * z - level))

    def response(self, z: Array, level: float = 0.0) -> Array:
        """Return the integral of phi(s) e^{(1 - s) z} ds, divided by e^level, for each z of a list."""
        total = np.zeros(len(z), dtype=np.result_type(z, self.series))
        for panel, (nodes, weights) in enumerate(zip(*self.quadrature)):
            left, right = self.edges[panel : panel + 2]
            matters = np.maximum((1 - left) * z.real, (1 - right) * z.real) - level > _UNDERFLOW
            is_near = np.abs(z) * (right - left) <= 2 * _REACH
            near, far = matters & is_near, matters & ~is_near
            if far.any():
                total[far] += self._by_parts(panel, z[far], level)
            for chunk in np.array_split(np.flatnonzero(near), math.ceil(len(z) / 2**14)):
                total[chunk] += np.exp(np.outer(z[chunk], 1 - nodes) - level) @ weights
        return total

    def powers(self) -> Array:
        """Return each panel's weight as the coefficients of y^k dy, where y runs from 0 to 1 across it."""
        orders = range(self.series.shape[1])
        slopes = [chebyshev.chebval(-1, chebyshev.chebder(self.series.T, k)) for k in orders]
        return np.transpose([slope * 2 ** (k + 1) / math.factorial(k) for k, slope in enumerate(slopes)])
