"""An array as a function of the coordinates, which is called a *map*.

The array's cells divide the mesh's box evenly, and each point of the mesh has the value of the cell that it
lies in. Between two points, the map is a mean of their two values. Beyond an end it keeps its last value, and
on a periodic axis it repeats.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import Expression, Linear, Operation, number, operations_in
from blockwave.operators import library
from blockwave.operators.boxes import Boxes, CutAxis
from blockwave.operators.operator import Operator

TABLE_QUBITS = 18  # the largest mesh on which a map may be a table of every point
_FEW_POINTS = 4  # in a cell: with no more, a table is as short as the cells and the faces between them


def most_boxes(num_axes: int) -> int:
    """Return the most cells of a map that is kept as windows, each of which is eight terms for each axis."""
    return 2048 // max(num_axes, 2)


class MapAxis(NamedTuple):
    """An axis of 2^n points, at the coordinates (k + origin) * spacing. Its cells begin at ``starts``."""

    n: int
    origin: Fraction
    spacing: Angle
    is_periodic: bool
    starts: tuple[int, ...]

    def steps(self, coordinate: Linear) -> tuple[int, int]:
        """Return the indices of the points on either side of the constant part of a coordinate."""
        place, unit = coordinate.constant.real, self.spacing
        index = (place.turns / unit.turns if unit.turns else place.radians / unit.radians) - self.origin
        return math.floor(index), math.ceil(index)

    def on_the_axis(self, k: int) -> int:
        size = 1 << self.n
        return k % size if self.is_periodic else min(max(k, 0), size - 1)

    def cells(self, indices: Sequence[int], step: int) -> Array:
        """Return the cell that lies so many points to the right of each index."""
        moved = np.array([self.on_the_axis(k + step) for k in indices], dtype=object)
        return np.searchsorted(np.array(self.starts, dtype=object), moved, side="right") - 1


@dataclass(frozen=True)
class Map(Operation):
    """An array as an expression, whose arguments are the coordinates of the ``axes`` along which it varies.

    The mean between two points is that of the values raised to ``exponent``, so -1 gives the harmonic mean.
    """

    axes: tuple[MapAxis, ...] = ()
    data: bytes = field(default=b"", repr=False)
    exponent: int = -1

    @staticmethod
    def of(
        values: Array, coordinates: Sequence[Expression], axes: Sequence[MapAxis], exponent: int = -1
    ) -> Expression:
        """Return the map of an array, less the axes along which it is constant. That may leave a number."""
        kept = [i for i in range(values.ndim) if np.diff(values, axis=i).any()]
        values = np.asarray(
            values[tuple(slice(None) if i in kept else 0 for i in range(values.ndim))], complex
        )
        if not kept:
            return number(complex(values))
        arguments, own = tuple(coordinates[i] for i in kept), tuple(axes[i] for i in kept)
        return Map("array", arguments, 0, own, values.tobytes(), exponent)

    @property
    def values(self) -> Array:
        return np.frombuffer(self.data, dtype=complex).reshape([len(axis.starts) for axis in self.axes])

    def _along(self, values: Array, i: int, coordinate: Linear, indices: Sequence[int]) -> Array:
        """Return the values along axis i, each of these many points past the coordinate's constant part."""
        axis = self.axes[i]
        left, right = (np.take(values, axis.cells(indices, step), i) for step in axis.steps(coordinate))
        if not (differ := left != right).any():
            return left
        if values.imag.any() or values.real.min() < 0:
            raise BlockwaveError("an array that is taken on the faces must be real, and nowhere negative")
        small, large = np.minimum(left.real, right.real)[differ], np.maximum(left.real, right.real)[differ]
        left[differ] = small * ((1 + (small / large) ** -self.exponent) / 2) ** (1 / self.exponent)
        return left

    def with_arguments(self, arguments: Sequence[Expression]) -> Expression:
        values, axes = self.values, list(self.axes)
        for i, coordinate in enumerate(arguments):
            assert isinstance(coordinate, Linear)
            if not coordinate.slopes:
                values = self._along(values, i, coordinate, [0])
        return Map.of(values, arguments, axes, self.exponent)

    def at(self, coordinates: Sequence[Array]) -> Array:
        """Return the values at the nearest points. That is all that an estimate from samples needs."""
        cells = [
            np.searchsorted(
                np.array(axis.starts[1:], float), own.real / float(axis.spacing) - float(axis.origin) + 0.5
            )
            for axis, own in zip(self.axes, coordinates)
        ]
        return np.asarray(self.values[tuple(cells)])

    def operator(self, firsts: dict[str, int], n: int) -> Operator:
        """Return the map's diagonal on n qubits. Its arguments must be linear in its own mesh's indices.

        ``firsts`` has the lowest qubit of each index.
        """
        lines = [line for line in self.arguments if isinstance(line, Linear)]
        places = [firsts[line.slopes[0][0]] for line in lines]
        span = max(first + axis.n for first, axis in zip(places, self.axes)) - min(places)
        values, cut = self.values, []
        is_table = span <= TABLE_QUBITS and (
            values.size > most_boxes(len(firsts)) or 1 << span <= _FEW_POINTS * values.size
        )
        for i, (axis, line, first) in enumerate(zip(self.axes, lines, places)):
            edges = {axis.on_the_axis(start - step) for start in axis.starts for step in axis.steps(line)}
            cut.append(CutAxis(first, axis.n, range(1 << axis.n) if is_table else sorted({0, *edges})))
            values = self._along(values, i, line, cut[-1].starts)
        if not is_table:
            background = max(self.values.real.min(), 0)  # the cells that have this value need no term
            return Boxes(cut, values - background).operator(n) + background
        stops = [*(axis.first + axis.n for axis in cut[1:]), cut[-1].first]
        for i, (first, stop) in enumerate(zip(places, stops)):  # it is constant on qubits between its axes
            values = np.repeat(np.expand_dims(values, 2 * i + 1), 1 << (first - stop), 2 * i + 1)
        return library.placed(library.periodic(span, values.ravel()), min(places), n)


def maps_in(expression: Expression) -> list[Map]:
    return [operation for operation in operations_in(expression) if isinstance(operation, Map)]


def with_mean(expression: Expression, exponent: int) -> Expression:
    """Return a map with another mean between its points, and any other expression as it is."""
    return replace(expression, exponent=exponent) if isinstance(expression, Map) else expression
