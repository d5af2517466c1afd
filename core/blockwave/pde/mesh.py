"""A uniform mesh in one to three dimensions, and coefficients on it as operators."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_complex, as_real, as_tolerance, naming
from blockwave.formulas.diagonals import diagonal
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.expressions import Expression, Linear, number, substituted, variable
from blockwave.formulas.grids import Grid, GridAxis
from blockwave.formulas.scalars import Scalar
from blockwave.operators import library
from blockwave.operators.operator import Multiplier, Operator
from blockwave.pde.ends import End, as_ends, gap

_NAMES = ("x", "y", "z")


class Coefficient(NamedTuple):
    """A function of the coordinates, and the argument that it was given as."""

    name: str
    expression: Expression


@dataclass(frozen=True)
class MeshAxis:
    """The coordinate ``name`` is (k + origin) * spacing, for the index k on n qubits from ``first`` up."""

    name: str
    first: int
    n: int
    ends: tuple[End, End]
    length: Angle

    @property
    def size(self) -> int:
        return 1 << self.n

    @property
    def is_periodic(self) -> bool:
        return self.ends[0] == "periodic"

    @property
    def origin(self) -> Fraction:
        return Fraction(0) if self.is_periodic else gap(self.ends[0])

    def exact_spacing(self, points: int) -> Angle:
        return self.length / (points - 1 + gap(self.ends[0]) + gap(self.ends[1]))

    @property
    def spacing(self) -> float:
        return float(self.exact_spacing(self.size))

    def points(self, count: int) -> Array:
        """The coordinates, if the axis had so many points."""
        limits.AMPLITUDES.check(count, "the grid")
        return np.asarray((np.arange(count) + float(self.origin)) * float(self.exact_spacing(count)))

    def position(self, cells: Fraction) -> Scalar:
        """The coordinate so many cells to the right of the first point."""
        return Scalar(self.exact_spacing(self.size) * (self.origin + cells))


@dataclass(frozen=True)
class Mesh:
    """x is the most significant axis, as in numpy's C order.

    ``tol`` is for coefficients that are approximated.
    """

    axes: tuple[MeshAxis, ...]
    tol: float

    @property
    def n(self) -> int:
        return sum(axis.n for axis in self.axes)

    def coefficient(self, name: str, value: object) -> Coefficient:
        if not isinstance(value, str):
            return Coefficient(name, number(as_complex(name, value)))
        with naming(name):
            return Coefficient(
                name, parse_expression(value, {axis.name: variable(axis.name) for axis in self.axes})
            )

    def coefficients(self, name: str, values: object) -> list[Coefficient]:
        """One for each axis."""
        return [self.coefficient(name, value) for value in for_each_axis(name, values, len(self.axes))]

    def on(self, axis: MeshAxis, operator: Operator) -> Operator:
        """An operator of one axis, on the whole mesh."""
        return operator if len(self.axes) == 1 else library.placed(operator, axis.first, self.n)

    def sampled(
        self,
        coefficient: Coefficient,
        along: MeshAxis | None = None,
        cells: Fraction = Fraction(0),
        fixed: bool = False,
    ) -> Operator:
        """The coefficient on the diagonal, taken so many cells further along one axis.

        If ``fixed``, it is taken at that one place on the axis, counted from its first point.
        """
        lines, grid_axes = {}, {}
        for axis in self.axes:
            start = axis.position(cells if axis is along else Fraction(0))
            slope = Scalar(axis.exact_spacing(axis.size))
            lines[axis.name] = Linear(start, () if fixed and axis is along else ((axis.name, slope),))
            grid_axes[axis.name] = GridAxis(axis.first, axis.n, float(start.real), axis.spacing)
        with naming(coefficient.name):
            try:
                expression = substituted(coefficient.expression, lines)
            except (BlockwaveError, OverflowError) as error:
                where = f" at {along.name} = {grid_axes[along.name].origin:.9g}" if along and fixed else ""
                raise BlockwaveError(f"the function is infinite or undefined{where} ({error})") from None
            try:
                return diagonal(expression, Grid(self.n, grid_axes), self.tol, Multiplier())
            except (OverflowError, ZeroDivisionError):
                raise BlockwaveError("a number overflows to infinity") from None


def for_each_axis(name: str, value: object, count: int) -> list[object]:
    """One value serves for all the axes."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise BlockwaveError(f"{name} needs one entry for each of the {count} axes, but has {len(value)}")
    return list(value)


def _exact_length(value: object) -> Angle:
    """The float 2 * pi stands for 2 pi, so that cos(x) is exactly periodic on it."""
    length = as_real("length", value)
    if length <= 0:
        raise BlockwaveError(f"length must be positive, not {length}")
    turns = Fraction(length / math.tau).limit_denominator(8)
    return Angle(turns) if turns < 1000 and math.tau * turns == length else Angle.of(length)


def make_mesh(n: object, length: object, boundary: object, tol: float = 1e-9) -> Mesh:
    qubits = [limits.as_qubits(count) for count in for_each_axis("n", n, np.size(np.array(n, dtype=object)))]
    if not 1 <= len(qubits) <= len(_NAMES):
        raise BlockwaveError(f"n must give the qubits of one, two or three axes, not {n!r:.60}")
    limits.as_qubits(sum(qubits))
    lengths, ends = for_each_axis("length", length, len(qubits)), as_ends(boundary, len(qubits))
    axes = []
    for index, count in enumerate(qubits):
        axis = MeshAxis(
            _NAMES[index], sum(qubits[index + 1 :]), count, ends[index], _exact_length(lengths[index])
        )
        if not 1e-150 < axis.spacing < 1e150:
            raise BlockwaveError(f"a mesh spacing of {axis.spacing:.1e} overflows the second difference")
        axes.append(axis)
    return Mesh(tuple(axes), as_tolerance(tol))
