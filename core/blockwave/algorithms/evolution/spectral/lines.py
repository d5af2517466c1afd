"""The slow modes of one axis, and sums over its points that take the same work at any N.

Between the edges of their windows, coefficients and slow modes are analytic functions of the index. So a sum
over a long run of points is given to rounding by Gauss's rule for evenly spaced points, which are those that
Gram's polynomials are orthogonal on.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.fourier.stencils import Stencil, symbol_of
from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.pde.mesh import MeshAxis

_SHORT = 3  # qubits of an axis that keeps its points, such as the one that numbers a wave's fields
_ORDER = 48  # nodes in one panel of Gauss's rule
_RADIANS = 100  # that a wave may turn by in one panel, for the rule to be exact to rounding
_MOST_NODES = 8192


class Nodes(NamedTuple):
    """A rule for the mean over an axis's points.

    Attributes:
        left: each node's distance from the first point, in cells.
        right: its distance from the last point, which keeps its digits near that end.
        roots: the square roots of the weights.
        panels: the first point of each panel, and the number of its nodes.
    """

    left: Array
    right: Array
    roots: Array
    panels: list[tuple[int, int]]

    def values(self, band: Band) -> Array:
        """Return the values of a band that shifts nothing."""
        if len(self.left) == band.size:
            return band.values()
        values = np.exp(1j * band.omega.reduced() * self.left)
        if len(band.profile) > 1:
            phases = [band.phase_at(start) for start, _ in self.panels]
            sizes = [0 if phase is None else phase.phasor() for phase in phases]
            values *= np.repeat(sizes, [count for _, count in self.panels])
        if band.degree:
            values *= np.cos(band.degree * np.arccos((self.left - self.right) / float(band.size - 1)))
        return np.asarray(values)


@lru_cache(maxsize=256)
def _panel(points: int) -> tuple[Array, Array]:
    """Return the nodes and the weights for a sum over range(points)."""
    if points <= _ORDER:
        return np.arange(float(points)), np.ones(points)
    k, length = np.arange(1, _ORDER), float(points)
    places, vectors = np.linalg.eigh(np.diag(k / 2 * np.sqrt((1 - (k / length) ** 2) / (4 * k**2 - 1)), -1))
    return (length - 1) / 2 + length * places, length * vectors[0] ** 2


def _nodes(size: int, edges: list[int]) -> Nodes:
    left, right, weights, panels = [], [], [], []
    for start, stop in pairwise(edges):
        places, own = _panel(stop - start)
        left.append(float(start) + places)
        right.append(float(size - stop) + places[::-1])
        weights.append(own / float(size))
        panels.append((start, len(places)))
    return Nodes(np.concatenate(left), np.concatenate(right), np.sqrt(np.concatenate(weights)), panels)


@dataclass(frozen=True)
class SlowLine:
    """An axis with an orthonormal basis, whose slowest functions come first.

    On a periodic axis those are the waves with the wavenumbers 0, -1, 1, -2 and so on. Between ends they are
    the Laplacian's standing waves. A *short* axis keeps its points.
    """

    axis: MeshAxis

    def __post_init__(self) -> None:
        if not self.is_short and any(leak not in (0, 1) for leak in self.axis.leaks or ()):
            raise NotForThisError("the method needs ends that are periodic, Dirichlet or Neumann")

    @property
    def is_short(self) -> bool:
        return self.axis.n <= _SHORT

    @property
    def has_ends(self) -> bool:
        return not (self.is_short or self.axis.is_periodic)

    @property
    def are_odd(self) -> tuple[bool, bool]:
        """Whether the left end is Dirichlet, and whether the right one is."""
        left, right = self.axis.leaks or (0, 0)
        return left == 1, right == 1

    def wavenumbers(self, count: int) -> Array:
        """Return the first functions' wavenumbers. Between unlike ends the true ones are 1/2 larger."""
        j = np.arange(count)
        if self.is_short or self.has_ends:
            return j + (self.has_ends and all(self.are_odd))
        return np.where(j % 2, -(j + 1) // 2, j // 2)

    def _gaps(self, is_mirrored: bool) -> tuple[float, float]:
        """Return the distances from the outermost points to the ends. A mirror stands half a cell away."""
        left, right = (1.0 if is_odd and not is_mirrored else 0.5 for is_odd in self.are_odd)
        return left, right

    def angles(self, count: int, is_mirrored: bool = False) -> Array:
        """Return what each of the first functions turns by from one point to the next."""
        if not self.has_ends:
            return math.tau / self.axis.size * self.wavenumbers(count)
        length = self.axis.size - 1 + sum(self._gaps(is_mirrored))
        return math.pi / length * (np.arange(count) + sum(self.are_odd) / 2)

    def _amplitudes(self, angles: Array, is_mirrored: bool) -> Array:
        length = self.axis.size - 1 + sum(self._gaps(is_mirrored))
        return np.sqrt(np.where(angles > 0, 2, 1) * (self.axis.size / length))

    def nodes(self, count: int, bands: Collection[Band]) -> Nodes:
        """Return a rule that is exact for the square of any of these bands times a slow function."""
        size = self.axis.size
        fastest = max(
            (abs(band.omega.reduced()) + math.tau * band.degree / size for band in bands), default=0
        )
        fastest = 2 * (fastest + math.pi * (count + 1) / size)
        edges = sorted({0, size, *(start for band in bands for start, _ in band.profile)})
        panels = [(low, high, math.ceil((high - low) * fastest / _RADIANS)) for low, high in pairwise(edges)]
        total = sum(min(_ORDER * own, high - low) for low, high, own in panels)
        if self.is_short or any(band.period > 1 for band in bands) or 2 * total > size:
            total = size
        if total > _MOST_NODES:
            raise NotForThisError("a coefficient or the start varies too fast for the slow modes")
        if total == size:
            return _nodes(size, [*range(0, size, _ORDER), size])
        starts = {low + (high - low) * j // own for low, high, own in panels for j in range(own)}
        return _nodes(size, [*sorted(starts), size])

    def functions(self, nodes: Nodes, count: int, stencil: Stencil = (), is_mirrored: bool = False) -> Array:
        """Return a column for a stencil on each of the first functions, times the roots of the weights."""
        if self.is_short:
            return np.eye(count, dtype=complex)
        angles = self.angles(count, is_mirrored)
        symbol = symbol_of(stencil, angles)
        if not self.has_ends:
            return np.asarray(nodes.roots[:, None] * np.exp(1j * np.outer(nodes.left, angles)) * symbol)
        # Each is the real part of a wave, whose phase is taken from the nearer end.
        sides = []
        for places, gap, is_odd, own in zip(
            (nodes.left, nodes.right), self._gaps(is_mirrored), self.are_odd, (symbol, symbol.conj())
        ):
            sides.append((np.exp(1j * np.outer(places + gap, angles)) * own * (-1j if is_odd else 1)).real)
        values = np.where((nodes.left < nodes.right)[:, None], sides[0], sides[1] * (-1) ** np.arange(count))
        return np.asarray(nodes.roots[:, None] * values * self._amplitudes(angles, is_mirrored) + 0j)

    def coefficients(self, values: Array, count: int) -> Array:
        """Return the mean of each of the first functions' conjugate times a list, along its last axis."""
        size = self.axis.size
        if self.is_short:
            return np.asarray(values / math.sqrt(size))
        if not self.has_ends:
            return np.asarray(np.fft.fft(values)[..., self.wavenumbers(count)] / size)
        gaps, angles = self._gaps(False), self.angles(count)
        spectrum = np.fft.fft(values, round(4 * (size - 1 + sum(gaps))))
        places = 2 * np.arange(count) + sum(self.are_odd)
        phases = np.exp(1j * angles * gaps[0]) * (-1j if self.are_odd[0] else 1)
        sums = (phases * spectrum[..., -places] + phases.conj() * spectrum[..., places]) / 2
        return np.asarray(sums * self._amplitudes(angles, False) / size)
