"""A uniform mesh on any number of axes, and coefficients on it as operators."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_complex, as_real, as_tolerance, naming
from blockwave.formulas.calculus import derivative
from blockwave.formulas.diagonals import diagonal
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.expressions import Expression, Linear, number, substituted, variable, variables_of
from blockwave.formulas.grids import Grid, GridAxis, line
from blockwave.formulas.maps import Map, MapAxis, maps_in
from blockwave.formulas.scalars import Scalar
from blockwave.operators import library
from blockwave.operators.operator import Multiplier, Operator
from blockwave.pde import media
from blockwave.pde.coefficients import Coefficient, CoefficientPart
from blockwave.pde.ends import End, Robin, as_ends, gap, leak_of

_LETTERS = ("x", "y", "z")


def axis_name(number: int) -> str:
    """Return x, y or z for the first three axes, and x3, x4 and so on for the others."""
    return _LETTERS[number] if number < len(_LETTERS) else f"x{number}"


class Formula(NamedTuple):
    """A function of the coordinates, and the argument that it was given as."""

    name: str
    expression: Expression

    @property
    def has_array(self) -> bool:
        return bool(maps_in(self.expression))

    def jumps_along(self, axis: MeshAxis) -> bool:
        """Return whether the formula holds an array that varies along this axis."""
        return any(axis.name in variables_of(own) for own in maps_in(self.expression))

    @property
    def is_zero(self) -> bool:
        return self.expression == number(0)

    def slope(self, axis: MeshAxis) -> Formula:
        """Return the formula's exact derivative along an axis."""
        return Formula(self.name, derivative(self.expression, axis.name))


@dataclass(frozen=True)
class MeshAxis:
    """An axis whose coordinate ``name`` is (k + origin) * spacing, with k on n qubits from ``first`` up."""

    name: str = field(compare=False)
    first: int
    n: int
    ends: tuple[End, End]
    length: Angle

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that a formula may use for its coordinate."""
        return (self.name, f"x{_LETTERS.index(self.name)}") if self.name in _LETTERS else (self.name,)

    @property
    def size(self) -> int:
        return 1 << self.n

    @property
    def is_periodic(self) -> bool:
        return self.ends[0] == "periodic"

    @property
    def is_skew(self) -> bool:
        """Whether the centred difference along it is a skew matrix."""
        return set(self.ends) <= {"periodic", "dirichlet"}

    @property
    def origin(self) -> Fraction:
        return Fraction(0) if self.is_periodic else gap(self.ends[0])

    def _length_in_cells(self, points: int) -> Fraction:
        return points - 1 + gap(self.ends[0]) + gap(self.ends[1])

    @cached_property
    def exact_spacing(self) -> Angle:
        return self.length / self._length_in_cells(self.size)

    @cached_property
    def spacing(self) -> float:
        return float(self.exact_spacing)

    @property
    def sides(self) -> tuple[BoundarySide, ...]:
        """The left end and the right end. A periodic axis has none."""
        return () if self.is_periodic else (BoundarySide(self, False), BoundarySide(self, True))

    @property
    def leaks(self) -> tuple[Any, Any] | None:
        """The ``leak`` of the left end and of the right end, or None for a periodic axis."""
        return None if self.is_periodic else (self.sides[0].leak, self.sides[1].leak)

    def conjugated(self) -> MeshAxis:
        """Return the same axis, with the complex conjugate of each Robin end's beta."""
        left, right = (Robin(end.beta.conjugate()) if isinstance(end, Robin) else end for end in self.ends)
        return replace(self, ends=(left, right))

    def window(self, start: int, stop: int, n: int) -> Operator:
        """Return the projector on start <= k < stop along this axis, on n qubits in all."""
        return library.placed(library.window(self.n, start, stop), self.first, n)

    def entry(self, row: int, column: int, n: int) -> Operator:
        """Return the matrix with a single 1 along this axis, on n qubits in all."""
        return library.placed(library.entry(self.n, row, column), self.first, n)

    def step(self, cells: int, n: int) -> Operator:
        """Return the operator that has u[k + cells] in row k, wherever that is a point of the axis."""
        return library.placed(library.shift(self.n, -cells, wrap=self.is_periodic), self.first, n)

    def points(self, count: int) -> Array:
        """Return the coordinates that the axis would have with ``count`` points."""
        limits.AMPLITUDES.check(count, "the grid")
        return np.asarray(
            (np.arange(count) + float(self.origin)) * float(self.length / self._length_in_cells(count))
        )

    def position(self, cells: Fraction) -> Scalar:
        """Return the coordinate so many cells to the right of the first point."""
        return Scalar(self.exact_spacing * (self.origin + cells))

    def line(self, cells: Fraction) -> Linear:
        """Return the coordinate so many cells right of each point, as a linear function of its index.

        The index has the same name as the coordinate.
        """
        return Linear(self.position(cells), ((self.name, Scalar(self.exact_spacing)),))

    def cut_into(self, count: int) -> MapAxis:
        """Return the axis cut into ``count`` equal cells. A point on an edge is in the right-hand cell."""
        steps = self._length_in_cells(self.size)
        starts = tuple(max(math.ceil(steps * cell / count - self.origin), 0) for cell in range(count))
        return MapAxis(self.n, self.origin, self.exact_spacing, self.is_periodic, starts)

    def on_the_grid(self, cells: Fraction) -> GridAxis:
        return GridAxis(self.first, self.n, float(self.position(cells).real), self.spacing)


def is_uniform(diagonal: Operator | Array, axis: MeshAxis) -> bool:
    """Return whether a function is given by terms that all leave out this axis."""
    return isinstance(diagonal, Operator) and not any(
        factor.overlaps(axis.first, axis.n) for _, term in diagonal.terms for factor in term
    )


class BoundarySide(NamedTuple):
    """One end of an axis."""

    axis: MeshAxis
    is_right: bool

    @property
    def end(self) -> End:
        return self.axis.ends[self.is_right]

    @property
    def sign(self) -> int:
        """The direction of the outward normal."""
        return 1 if self.is_right else -1

    @property
    def row(self) -> int:
        """The index of the nearest point."""
        return self.axis.size - 1 if self.is_right else 0

    @property
    def cells(self) -> Fraction:
        """The place of the end, in cells from the first point."""
        return self.row + self.sign * gap(self.end)

    @property
    def leak(self) -> Any:
        """The share of the nearest point's value that the ghost cell lacks. See ``leak_of``."""
        return leak_of(self.end, self.axis.spacing)

    def projector(self, n: int) -> Operator:
        """Return the projector on the points beside this end, on n qubits in all."""
        return self.axis.window(self.row, self.row + 1, n)

    def on(self, expression: Expression) -> Expression:
        """Return the expression on this end, as a function of the other coordinates."""
        return substituted(expression, {self.axis.name: Linear(self.axis.position(self.cells))})


@lru_cache(maxsize=48)  # the operator, the load and the lifting of one problem sample the same formulas
def _diagonal(expression: Expression, axes: tuple[tuple[str, GridAxis], ...], n: int, tol: float) -> Operator:
    return diagonal(expression, Grid(n, dict(axes)), tol, Multiplier())


@dataclass(frozen=True)
class Mesh:
    """A uniform grid on some axes, of which the first is the most significant, as in numpy's C order.

    ``tol`` is the error allowed in a coefficient that must be approximated.
    """

    axes: tuple[MeshAxis, ...]
    tol: float

    @property
    def n(self) -> int:
        return sum(axis.n for axis in self.axes)

    @property
    def _variables(self) -> dict[str, Linear]:
        return {name: variable(axis.name) for axis in self.axes for name in axis.names}

    def formula(self, name: str, value: object, is_conductance: bool = False) -> Formula:
        """Read a number, a formula's text, an array with one value for each cell, or such an array's file.

        An array that ``is_conductance``, as a diffusion is, must be real and nowhere negative.
        """
        if media.is_medium(value):
            with naming(name):
                values = media.cell_values(value, [axis.n for axis in self.axes])
                if is_conductance:
                    media.check_not_negative(values)
            axes = [axis.cut_into(cells) for axis, cells in zip(self.axes, values.shape)]
            return Formula(name, Map.of(values, [variable(axis.name) for axis in self.axes], axes))
        if not isinstance(value, str):
            return Formula(name, number(as_complex(name, value)))
        with naming(name):
            media.check_is_no_file_name(value)
            return Formula(name, parse_expression(value, self._variables))

    def for_each_axis(self, name: str, value: object) -> list[object]:
        """Return one coefficient for each axis. An array of the mesh's rank serves for them all."""
        count = len(self.axes)
        return [value] * count if media.is_for_all(value, count) else one_for_each(name, value, count)

    def formulas(self, name: str, values: object) -> list[Formula]:
        """Return one formula for each axis, from an argument that has one for all or one for each."""
        return [self.formula(name, value) for value in self.for_each_axis(name, values)]

    def coefficient(
        self,
        formula: Formula,
        along: MeshAxis | None = None,
        cells: Fraction = Fraction(0),
        fixed: bool = False,
    ) -> Coefficient:
        """Return a formula as a coefficient, which is sampled so many cells further along one axis.

        If ``fixed``, it is sampled at only one place on that axis, so many cells from its first point.
        """
        lines, grid_axes, axes = {}, {}, self.axes if variables_of(formula.expression) else ()
        for axis in axes:
            offset = cells if axis == along else Fraction(0)
            lines[axis.name], grid_axes[axis.name] = axis.line(offset), axis.on_the_grid(offset)
            if fixed and axis == along:
                lines[axis.name] = Linear(axis.position(offset))
        with naming(formula.name):
            try:
                expression = substituted(formula.expression, lines)
            except (BlockwaveError, OverflowError) as error:
                where = f" at {along.name} = {grid_axes[along.name].origin:.9g}" if along and fixed else ""
                raise BlockwaveError(f"the function is infinite or undefined{where} ({error})") from None
            try:
                make = _diagonal.__wrapped__ if formula.has_array else _diagonal  # an array may be large
                operator = make(expression, tuple(grid_axes.items()), self.n, self.tol)
            except (OverflowError, ZeroDivisionError):
                raise BlockwaveError("a number overflows to infinity") from None
        indices = {axis.name: (Fraction(0), Fraction(axis.size - 1)) for axis in axes}
        known = None if formula.has_array else expression
        return Coefficient((CoefficientPart(1, operator, known, indices),))

    def sampled(self, formula: Formula) -> Operator:
        """Return the diagonal operator of a formula at the points."""
        return self.coefficient(formula).summands[0].operator

    def sampled_at(self, formula: Formula, axis: MeshAxis, cells: Fraction | int) -> Operator:
        """Return the diagonal of a formula at one place on an axis, in cells from its first point."""
        return self.coefficient(formula, axis, Fraction(cells), fixed=True).summands[0].operator

    def on_the_faces(self, formula: Formula, axis: MeshAxis) -> Operator:
        """Return the diagonal of a formula on the face to the right of each point."""
        return self.coefficient(formula, axis, Fraction(1, 2)).summands[0].operator

    def vector(self, text: str) -> Operator:
        """Return the diagonal of a formula in the coordinates, the index k and the size N."""
        expression = parse_expression(text, self._variables | {"k": variable("k"), "N": number(1 << self.n)})
        if variables_of(expression) <= {"k"}:
            return diagonal(expression, Grid(self.n, {"k": GridAxis(0, self.n)}), self.tol, Multiplier())
        lines = {axis.name: axis.line(Fraction(0)) for axis in self.axes}
        lines["k"] = reduce(Linear.plus, (line(axis.name, 0, 1 << axis.first) for axis in self.axes))
        grid = Grid(self.n, {axis.name: axis.on_the_grid(Fraction(0)) for axis in self.axes})
        return diagonal(substituted(expression, lines), grid, self.tol, Multiplier())


def one_for_each(name: str, value: object, count: int, what: str = "axes") -> list[object]:
    """Return an argument's entry for each of ``count`` axes or fields. Anything but a list serves for all."""
    if isinstance(value, np.ndarray):
        value = list(np.asarray(value)) if value.ndim > 1 else value.tolist()
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise BlockwaveError(f"{name} needs one entry for each of the {count} {what}, but has {len(value)}")
    return list(value)


def _exact_length(value: object) -> Angle:
    """Return a length as an exact number. The float 2 * pi stands for 2 pi, so that cos(x) is periodic."""
    length = as_real("length", value)
    if length <= 0:
        raise BlockwaveError(f"length must be positive, not {length}")
    turns = Fraction(length / math.tau).limit_denominator(8)
    return Angle(turns) if turns < 1000 and math.tau * turns == length else Angle.of(length)


def make_mesh(n: object, length: object, boundary: object, tol: float = 1e-9) -> Mesh:
    """Return the mesh that the arguments of ``adr`` describe, once they are checked."""
    qubits = [limits.as_qubits(count) for count in one_for_each("n", n, np.size(np.array(n, dtype=object)))]
    if not qubits:
        raise BlockwaveError(f"n must give the qubits of at least one axis, not {n!r:.60}")
    limits.as_qubits(sum(qubits))
    lengths, ends = one_for_each("length", length, len(qubits)), as_ends(boundary, len(qubits))
    axes = []
    for index, count in enumerate(qubits):
        axis = MeshAxis(
            axis_name(index), sum(qubits[index + 1 :]), count, ends[index], _exact_length(lengths[index])
        )
        if not 1e-150 < axis.spacing < 1e150:
            raise BlockwaveError(f"a mesh spacing of {axis.spacing:.1e} overflows the second difference")
        axes.append(axis)
    return Mesh(tuple(axes), as_tolerance(tol))
