"""What a field or a PDE's operator knows of its grid, and how a plain formula is read on that grid."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

from blockwave import rounding
from blockwave.errors import BlockwaveError, as_complex
from blockwave.formulas.expressions import Expression, variables_of
from blockwave.formulas.matrices import parse
from blockwave.operators import library
from blockwave.operators.diagonals import is_seen_to_exceed
from blockwave.operators.homes import Home
from blockwave.operators.operator import Operator
from blockwave.pde.mesh import Formula, Mesh, MeshAxis, axis_name


class Freedom(IntEnum):
    """How freely a sample can move to another grid. Where two meet, the less free one decides the grid.

    Differences hold only on their own grid, and a formula on any grid where it has the same values. The last
    three kinds hold on any grid, and only record the whole mesh that a value was made on.
    """

    DIFFERENCES = 0
    FORMULA = 1
    MESH_OF_AN_OPERATOR = 2
    MESH_OF_A_FIELD = 3
    MESH_OF_A_CONSTANT = 4


class Sample(NamedTuple):
    """A formula that was taken at the points of a mesh, or differences on it, or only the mesh itself."""

    freedom: Freedom
    mesh: Mesh
    expression: Expression | None = None


def _overlap(one: MeshAxis, other: MeshAxis) -> bool:
    return one.first < other.first + other.n and other.first < one.first + one.n


def _have_the_same_points(one: MeshAxis, other: MeshAxis) -> bool:
    is_alike = (one.first, one.n, one.origin) == (other.first, other.n, other.origin)
    return is_alike and abs(one.spacing - other.spacing) <= rounding.OF_A_MATRIX * one.spacing


@lru_cache(maxsize=64)
def _fits(sample: Sample, grid: tuple[MeshAxis, ...]) -> bool:
    """Return whether the sample would have the same values on this grid as it has on its own."""
    freedom, mesh, expression = sample
    pairs = [(own, axis) for own in mesh.axes for axis in grid if _overlap(own, axis)]
    if freedom > Freedom.FORMULA or all(_have_the_same_points(*pair) for pair in pairs):
        return True
    if expression is None or any((own.first, own.n) != (axis.first, axis.n) for own, axis in pairs):
        return False
    formula, others = Formula("formula", expression), dict(pairs)
    moved = tuple(replace(others.get(own, own), name=own.name) for own in mesh.axes)
    try:
        here, there = (_packed(axes, mesh.tol).sampled(formula) for axes in (mesh.axes, moved))
        noise = rounding.OF_A_FUNCTION * here.weight
        return not is_seen_to_exceed(here - there, noise + min(here.error + there.error, 1e4 * noise))
    except BlockwaveError:  # it is infinite on the other grid, or has too many terms to compare
        return False


def _packed(axes: tuple[MeshAxis, ...], tol: float) -> Mesh:
    """Return the mesh of these axes alone, with no qubit between or below them."""
    lowered = (replace(axis, first=sum(lower.n for lower in axes[i + 1 :])) for i, axis in enumerate(axes))
    return Mesh(tuple(lowered), tol)


def _described(axes: Iterable[MeshAxis]) -> str:
    def described(axis: MeshAxis) -> str:
        ends = "/".join(dict.fromkeys(map(str, axis.ends)))
        return f"n={axis.n}, {ends}, length {float(axis.length):.12g}"

    return " x ".join(f"({described(axis)})" for axis in axes)


@dataclass(frozen=True)
class SampledFormula:
    """All the samples that a value was made from, with those first that are least free to move.

    ``has_fields`` says that the qubits above the grid's number several fields on it, as a wave's do.
    """

    samples: tuple[Sample, ...]
    has_fields: bool = False

    @cached_property
    def axes(self) -> tuple[MeshAxis, ...]:
        """The grid's axes, the most significant first. The first sample on some qubits decides theirs."""
        found: list[MeshAxis] = []
        for axis in dict.fromkeys(axis for sample in self.samples for axis in sample.mesh.axes):
            if not any(_overlap(axis, other) for other in found):
                found.append(axis)
        return tuple(sorted(found, key=lambda axis: -axis.first))

    def raised(self, by: int) -> SampledFormula:
        """Return the same samples, so many qubits further up."""

        def moved(mesh: Mesh) -> Mesh:
            return replace(mesh, axes=tuple(replace(axis, first=axis.first + by) for axis in mesh.axes))

        return SampledFormula(tuple(own._replace(mesh=moved(own.mesh)) for own in self.samples))

    def joined(self, other: SampledFormula) -> tuple[SampledFormula, str]:
        """Return the samples of both on one grid, and a sentence about any whose values do not hold there."""
        for first, second in ((other, self), (self, other)):
            ordered = sorted(dict.fromkeys(first.samples + second.samples), key=lambda own: own.freedom)
            both = SampledFormula(tuple(ordered), self.has_fields or other.has_fields)
            kept = tuple(own for own in ordered if _fits(own, both.axes))
            if len(kept) == len(ordered):
                return both, ""
        return replace(both, samples=kept), (
            f"a value on the grid {_described(self.axes)} meets one on the grid {_described(other.axes)}, "
            "whose points differ; make both with the same n, boundary and length, or give a vector as a "
            "plain formula, which is read on the operator's own grid"
        )


def home_of_field(mesh: Mesh, formula: Formula) -> Home:
    """Return the home of a formula's values. It depends only on the axes that the formula names."""
    named = tuple(axis for axis in mesh.axes if axis.name in variables_of(formula.expression))
    if not named or formula.has_array:  # an array is taken as it stands, on any grid
        return Home(SampledFormula((Sample(Freedom.MESH_OF_A_CONSTANT, mesh),)))
    values = Sample(Freedom.FORMULA, replace(mesh, axes=named), formula.expression)
    return Home(SampledFormula((values, Sample(Freedom.MESH_OF_A_FIELD, mesh))))


def home_of_differences(mesh: Mesh, along: Iterable[MeshAxis], has_fields: bool = False) -> Home:
    """Return the home of an operator that holds only at the points of these axes of the mesh."""
    differences = Sample(Freedom.DIFFERENCES, replace(mesh, axes=tuple(along)))
    return Home(SampledFormula((differences, Sample(Freedom.MESH_OF_AN_OPERATOR, mesh)), has_fields))


def _named(axes: tuple[MeshAxis, ...], tol: float) -> Mesh:
    return _packed(tuple(replace(axis, name=axis_name(index)) for index, axis in enumerate(axes)), tol)


def _for_every_field(axes: tuple[MeshAxis, ...], n: int, formula: str, tol: float) -> Operator:
    """Return a formula's diagonal on n qubits, of which a grid has only some.

    A formula that names a coordinate is repeated for every state of the other qubits. Any other formula is
    read in the whole index k.
    """
    if axes and axes[0].first + axes[0].n - axes[-1].first == sum(axis.n for axis in axes):
        mesh = _named(axes, tol)
        if {name for axis in mesh.axes for name in axis.names} & set(re.findall(r"[A-Za-z_]\w*", formula)):
            return library.placed(mesh.vector(formula), axes[-1].first, n)
    return parse(formula, n, tol)


def read_on(rows: Operator, formula: object, tol: float) -> Operator:
    """Return a formula or a number as a diagonal on an operator's rows, with zeros on its padding.

    On a grid the formula is in the coordinates and in k, and otherwise in k alone. Of a wave's fields it
    gives the first, and the others are zero. Any other fields or copies each get the whole formula.
    """
    grid, n = rows.home.grid, rows.num_qubits
    axes = grid.axes if isinstance(grid, SampledFormula) else ()
    spare = n - sum(axis.n for axis in axes)
    is_on_a_grid = isinstance(grid, SampledFormula) and (grid.has_fields or not spare)
    if not isinstance(formula, str):
        values = library.identity(n - spare if is_on_a_grid else n) * as_complex("a constant", formula)
    elif is_on_a_grid:
        values = _named(axes, tol).vector(formula)
    else:
        values = _for_every_field(axes, n, formula, tol)
    if values.num_qubits < n:
        return library.kron(library.entry(spare, 0, 0), values)
    return rows.one() @ values if rows.padding else values
