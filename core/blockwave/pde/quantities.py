"""``integral``, ``point`` and ``flux``, which are numbers that a PDE's answer u has, whatever its grid.

On a grid each is the sum of c[k] u[k], plus a constant that comes from the data on the ends.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np

from blockwave import rounding, thresholds
from blockwave.errors import BlockwaveError, as_choice, as_int, as_real, naming, within_memory
from blockwave.operators import library
from blockwave.operators.operator import Operator, add
from blockwave.operators.sums import trace
from blockwave.pde.coupled_data import couplings, field_numbers, stacked
from blockwave.pde.form import Equation, coupled_form_of, domain_of
from blockwave.pde.grids import SampledFormula
from blockwave.pde.loads import BoundaryData
from blockwave.pde.mesh import BoundarySide, Formula, Mesh, MeshAxis, one_for_each
from blockwave.pde.quadrature import Rule, integrating, interpolating, outward_slopes
from blockwave.pde.right_hand_side import RightHandSide

_TOL = 1e-12  # for a formula that must be approximated. A flux divides that by the spacing


class Number(NamedTuple):
    """A number that is worked out classically, and a bound on its error."""

    value: complex = 0j
    error: float = 0.0
    is_proved: bool = True

    @staticmethod
    def sum_of(diagonal: Operator, entries: float) -> "Number":
        """Return the sum of a diagonal that has at most so many entries which are not zero."""
        each = diagonal.error + rounding.OF_A_SUM * diagonal.weight
        return Number(trace(diagonal), each * entries, diagonal.error_is_proved)

    def plus(self, other: "Number") -> "Number":
        return Number(self.value + other.value, self.error + other.error, self.is_proved and other.is_proved)


class Probe(NamedTuple):
    """One summand of a quantity: a rule on each axis, applied to ``factor`` times a formula times a field.

    Attributes:
        closed: rules for the same sums that use no boundary data. They sum the data of an earlier axis.
        place: the axis and the place on it, in cells, at which the formula is taken, if not at the points.
        along: the axis along which the boundary data are differentiated first, if they are.
    """

    field: int
    factor: complex
    formula: Formula
    rules: tuple[Rule, ...]
    closed: tuple[Rule, ...]
    place: tuple[MeshAxis, Fraction] | None = None
    along: MeshAxis | None = None

    @property
    def entries(self) -> float:
        """The number of points that have a weight."""
        return math.prod(float(own.axis.size if own.everywhere else len(own.points)) for own in self.rules)

    def weights(self, mesh: Mesh) -> Operator:
        """Return the weight of each point."""
        values = mesh.sampled_at(self.formula, *self.place) if self.place else mesh.sampled(self.formula)
        rules = library.kron(*(rule.operator for rule in self.rules))
        if len(values.terms) == 1 and not values.terms[0][1]:  # a constant keeps the product over the axes
            return rules * (values.terms[0][0] * self.factor)
        return values @ rules * self.factor

    def from_the_ends(self, mesh: Mesh, data: BoundaryData, inside: Operator | None) -> Iterator[Number]:
        """Yield what the datum of each end adds."""
        for i, rule in enumerate(self.rules):
            for side in (side for side in rule.data if side in data):
                datum, row = data[side], Rule(rule.axis, 0.0, {side.row: rule.data[side]}, {})
                if self.along:
                    with naming("the flux of a tensor needs the slope of the values along the side"):
                        datum = datum.slope(self.along)
                rules = (*self.rules[:i], row, *self.closed[i + 1 :])
                probe = self._replace(rules=rules, place=self.place or (side.axis, side.cells))
                weights = inside @ probe.weights(mesh) if inside else probe.weights(mesh)
                values = mesh.sampled_at(datum, side.axis, side.cells)
                yield Number.sum_of(weights @ values, probe.entries)


class _Layout(NamedTuple):
    """An operator's mesh, its number of fields, and the equations that it is made of, if they are known.

    On a staggered grid, such as a wave's, only the first field lies on the points.
    """

    mesh: Mesh
    num_fields: int
    equations: tuple[Equation, ...]
    is_staggered: bool

    @property
    def order(self) -> int:
        return max((equation.order for equation in self.equations), default=2)

    def field(self, given: object) -> int:
        """Return the field that the user chose. There must be a choice if there are several."""
        count = 1 if self.is_staggered else self.num_fields
        if given is None and count > 1:
            raise BlockwaveError(f"A has {count} fields, so say which with field=, from 0 to {count - 1}")
        if (chosen := 0 if given is None else as_int("field", given, 0)) >= count:
            why = "; a wave's other fields lie on the faces" if self.is_staggered else ""
            raise BlockwaveError(f"field must be at most {count - 1}, not {chosen}{why}")
        return chosen


def _axes_of(rows: Operator) -> tuple[MeshAxis, ...]:
    if (form := coupled_form_of(rows)) and form.axes:
        return form.axes
    return rows.home.grid.axes if isinstance(rows.home.grid, SampledFormula) else ()


def _layout(A: object) -> _Layout:
    axes = _axes_of(A) if isinstance(A, Operator) else ()
    if not isinstance(A, Operator) or not axes:
        raise BlockwaveError(
            "A must be a PDE's operator, which knows its grid, such as one from pde.elliptic"
        )
    mesh, form = Mesh(axes, _TOL), coupled_form_of(A)
    is_packed = all(axis.first == sum(own.n for own in axes[i + 1 :]) for i, axis in enumerate(axes))
    if not is_packed or A.num_qubits - mesh.n > thresholds.FIELD_QUBITS:
        raise BlockwaveError("A must lie on one grid, and any field must be its most significant index")
    is_staggered = isinstance(A.home.grid, SampledFormula) and A.home.grid.has_fields
    return _Layout(mesh, len(field_numbers(A, mesh.n)), (form and form.equations) or (), is_staggered)


@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """What ``pde.integral``, ``pde.point`` and ``pde.flux`` return. Give it to ``overlap`` as c.

    Its attributes are all internal. For a flux, ``side`` is the side that it passes, and ``phase`` is the
    factor of the equation's weight that does not count as part of D.
    """

    name: str
    operator: Operator
    mesh: Mesh
    probes: tuple[Probe, ...]
    side: BoundarySide | None = None
    phase: complex = 1

    def __repr__(self) -> str:
        return f"<Quantity: {self.name}, on {self.operator.num_qubits} qubits>"

    @cached_property
    def weights(self) -> Operator:
        """The vector c, as a diagonal. The quantity is the sum of c[k] u[k], plus the ``constant``."""
        A, n = self.operator, self.mesh.n
        parts = [list[Operator]() for _ in field_numbers(A, n)]
        for probe in self.probes:
            parts[probe.field].append(probe.weights(self.mesh))
        return stacked(A, [own[0] if len(own) == 1 else add([Operator(n, ()), *own]) for own in parts])

    def check_fits(self, rows: Operator) -> None:
        """Refuse the rows of a program that is on another grid."""
        axes = _axes_of(rows)
        if rows.num_qubits != self.operator.num_qubits or (
            sum(axis.n for axis in axes) == self.mesh.n and axes != self.mesh.axes
        ):
            raise BlockwaveError(
                f"the {self.name} was made for another grid than the program's; make both from one operator"
            )

    def constant(self, data: RightHandSide | None) -> Number:
        """Return what the boundary data add to the sum of c[k] u[k]."""
        total, domain = Number(), domain_of(self.operator)
        for probe in self.probes:
            ends = data.data_of(probe.field) if data else {}
            for part in probe.from_the_ends(self.mesh, ends, domain.inside if domain else None):
                total = total.plus(part)
        return total


@within_memory
def integral(A: Operator, weight: object = 1, *, field: int | None = None) -> Quantity:
    """Return the quantity that is the integral of ``weight`` times u over the domain.

    Give it to ``overlap`` as c. Like ``point`` and ``flux``, it converges at the order of A's differences. It
    takes the boundary data from the plan or the ``Solution`` that is measured, and it conjugates nothing.

    Args:
        A: the PDE's operator.
        weight: a number, a formula or an array, as a coefficient is given. With several fields, it may be a
            tuple with a weight for each, and the integrals are added.
        field: the number of the only field that counts, from 0. By default they all do.
    """
    layout = _layout(A)
    if field is not None or layout.num_fields == 1 or layout.is_staggered:
        weights = {layout.field(field): weight}
    elif isinstance(weight, list | tuple):
        weights = dict(enumerate(one_for_each("weight", weight, layout.num_fields, "fields")))
    else:
        weights = dict.fromkeys(range(layout.num_fields), weight)
    rules, closed = (
        tuple(integrating(axis, layout.order, takes_data) for axis in layout.mesh.axes)
        for takes_data in (True, False)
    )
    probes = [Probe(own, 1, layout.mesh.formula("weight", w), rules, closed) for own, w in weights.items()]
    return Quantity("integral", A, layout.mesh, tuple(probes))


@within_memory
def point(A: Operator, where: float | Sequence[float], *, field: int | None = None) -> Quantity:
    """Return the quantity that is the value of u at one place. Give it to ``overlap`` as c.

    The value is interpolated between the points of the grid, at the order of A's differences.

    Args:
        A: the PDE's operator.
        where: the place, with a coordinate for each axis, from 0 to its length.
        field: the number of the field, from 0. It is needed only if A has several.
    """
    layout, given = _layout(A), np.ravel(np.array(where, dtype=object)).tolist()
    axes = layout.mesh.axes
    if len(given) != len(axes):
        raise BlockwaveError(
            f"a point needs one coordinate for each of the {len(axes)} axes, not {where!r:.60}"
        )
    places = [as_real(f"the point's {axis.name}", own) for axis, own in zip(axes, given)]
    for axis, place in zip(axes, places):
        if not 0 <= place <= float(axis.length) * (1 + 1e-12):
            raise BlockwaveError(
                f"the point is outside the domain: {axis.name} = {place:g} is not from 0 to "
                f"{float(axis.length):g}"
            )
    rules, closed = (
        tuple(interpolating(axis, layout.order, place, takes_data) for axis, place in zip(axes, places))
        for takes_data in (True, False)
    )
    probe = Probe(layout.field(field), 1, layout.mesh.formula("weight", 1), rules, closed)
    return Quantity("point", A, layout.mesh, (probe,))


def _as_side(mesh: Mesh, axis: object, side: object) -> BoundarySide:
    named = {name: i for i, own in enumerate(mesh.axes) for name in own.names}
    index = named.get(axis) if isinstance(axis, str) else axis
    if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < len(mesh.axes):
        raise BlockwaveError(f"axis must be from 0 to {len(mesh.axes) - 1}, or its name, not {axis!r:.60}")
    if (chosen := mesh.axes[int(index)]).is_periodic:
        raise BlockwaveError(f"the axis {chosen.name} is periodic, so it has no side for a flux to pass")
    return BoundarySide(chosen, as_choice("side", side, ("left", "right")) == "right")


def _diffusions_into(
    A: Operator, layout: _Layout, field: int
) -> tuple[list[tuple[int, complex, Equation]], complex]:
    """Return (field, factor, equation) for each diffusion in the equation of one field, and a phase.

    The factors are divided by that phase, so that D is the same for A and for -A. If they share no phase, it
    is only a sign.
    """
    if not layout.equations or layout.is_staggered:
        raise BlockwaveError(
            "a flux needs the diffusion of an operator from pde.elliptic, pde.adr or pde.elasticity, or of a "
            "sum or a block of those"
        )
    found = []
    for equation in layout.equations:
        row = couplings(A, equation)[field].tolist()
        found += [(giver, equation.weight * share, equation) for giver, share in enumerate(row) if share]
    sizes = [(giver == field, factor * equation.stiffness) for giver, factor, equation in found]
    own = [size for is_own, size in sizes if size and is_own] or [size for _, size in sizes if size] or [1]
    phase = (largest := max(own, key=abs)) / abs(largest)
    if any(abs((size / phase).imag) > 1e-12 * abs(size) for size in own):  # D itself is then complex
        phase = 1 if sum(own).real > 0 else -1
    return [(giver, factor / phase, equation) for giver, factor, equation in found], phase


@within_memory
def flux(
    A: Operator, axis: int | str, side: Literal["left", "right"], *, field: int | None = None
) -> Quantity:
    """Return the quantity that is the integral of D du/dnu over one side of the box, with nu outward.

    Give it to ``overlap`` as c. It is the heat that flows in by diffusion. For a tensor it is the integral of
    nu . D grad u, and for ``elasticity`` it is one component of the force on the side.

    Args:
        A: the PDE's operator.
        axis: the axis that is normal to the side, as its number or its name, such as 0 or "x".
        side: "left" for the side where that coordinate is 0, or "right".
        field: the number of the field, from 0. It is needed only if A has several.
    """
    layout = _layout(A)
    end, axes = _as_side(layout.mesh, axis, side), layout.mesh.axes
    i, across = axes.index(end.axis), [integrating(own, layout.order, False) for own in axes]
    probes, (diffusions, phase) = [], _diffusions_into(A, layout, layout.field(field))
    for giver, factor, equation in diffusions:
        for j, D in enumerate(equation.diffusion[i]):
            if D.is_zero or (j != i and end.end != "dirichlet"):  # any other end fixes the whole flux
                continue
            on_the_end = [(end.cells, Rule(end.axis, 0.0, {}, {end: end.sign}))]
            for cells, normal in outward_slopes(end, layout.order) if j == i else on_the_end:
                rules = (*across[:i], normal, *across[i + 1 :])
                probe = Probe(giver, factor, D, rules, rules, (end.axis, cells))
                probes.append(probe if j == i else probe._replace(along=axes[j]))
    return Quantity("flux", A, layout.mesh, tuple(probes), end, phase)
