"""What boundary data add to a PDE's equations.

Beside an end, a difference reaches a ghost cell, whose value has a part that comes from the end's datum. So
the PDE's left-hand side is A u plus a vector that is zero except in the outermost rows. That vector is the
*load*.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias

from blockwave.formulas.expressions import Expression, Linear, number, scaled, substituted, total, variable
from blockwave.formulas.scalars import Scalar
from blockwave.operators.operator import Operator, add, from_terms
from blockwave.operators.terms import by_shift
from blockwave.pde.differences import Differences
from blockwave.pde.form import Equation
from blockwave.pde.mesh import BoundarySide, Formula, MeshAxis
from blockwave.pde.tensors import centred

BoundaryData: TypeAlias = Mapping[BoundarySide, Formula]  # an end that is left out has the datum 0


def shifted(expression: Expression, axis: MeshAxis, cells: Fraction) -> Expression:
    """Return the expression so many cells further along an axis."""
    distance = Linear(Scalar(axis.exact_spacing * cells))
    return substituted(expression, {axis.name: variable(axis.name).plus(distance)})


def mean_of_neighbours(expression: Expression, axis: MeshAxis) -> Expression:
    """Return the mean of the expression half a cell to either side."""
    both = total([shifted(expression, axis, Fraction(side, 2)) for side in (1, -1)])
    return scaled(both, 0.5)


def velocities(equation: Equation) -> list[Formula]:
    """Return the velocity along each axis, or zero where the form counts its term as a reaction.

    The form does so on a ring of two points, where the centred difference vanishes and only c' u is left.
    """
    found = []
    for axis, c in zip(equation.mesh.axes, equation.velocity):
        along = Differences(equation.mesh, axis, equation.order)
        term = along.conservative_advection if equation.conservative else along.advection
        found.append(c if c.is_zero or not term(c).is_diagonal else c._replace(expression=number(0)))
    return found


def row_sums(operator: Operator) -> Operator:
    """Return the diagonal operator that holds the sum of each row."""
    if operator.is_diagonal:
        return operator
    n, diagonals = operator.num_qubits, by_shift(operator.terms)
    return add([operator.with_terms(own) @ from_terms(n, [(1, shift)]).T for shift, own in diagonals.items()])


def _from_mixed_terms(equation: Equation, side: BoundarySide, datum: Formula, j: int) -> Iterator[Operator]:
    """Yield the load that a Dirichlet end of the axis i gives to C_i D_ij C_j + C_j D_ji C_i."""
    mesh, other = equation.mesh, equation.mesh.axes[j]
    i = mesh.axes.index(side.axis)
    entry, opposite = equation.diffusion[i][j], equation.diffusion[j][i]
    on_end, g = (formula._replace(expression=side.on(formula.expression)) for formula in (entry, datum))
    row = side.projector(mesh.n) * (side.sign / 2 / side.axis.spacing)
    along, values = centred(other, mesh.n), mesh.sampled(g)
    slope = row_sums(along @ values)
    for corner in other.sides:
        if corner.end == "dirichlet":
            value = mesh.sampled(g._replace(expression=corner.on(g.expression)))
            slope += corner.projector(mesh.n) @ value * (corner.sign / 2 / other.spacing)
    yield row @ mesh.sampled(on_end) @ slope
    yield -row @ row_sums(along.T @ mesh.sampled_at(opposite, side.axis, side.row) @ values)


def load(equation: Equation, data: BoundaryData) -> Operator:
    """Return the load of one equation, as a diagonal operator."""
    mesh = equation.mesh
    parts = [Operator(mesh.n, ())]
    for side, datum in data.items():
        i = mesh.axes.index(side.axis)
        diffusion = equation.diffusion[i][i]
        if equation.is_at_the_points and side.end == "dirichlet":
            on_the_face = mean_of_neighbours(diffusion.expression, side.axis)
            if equation.is_pointwise:
                on_the_face = shifted(diffusion.expression, side.axis, Fraction(-side.sign, 2))
            diffusion = diffusion._replace(expression=on_the_face)
            mixed = sorted({sum(pair) - i for pair in equation.mixed if i in pair})
            parts += [part for j in mixed for part in _from_mixed_terms(equation, side, datum, j)]
        along = Differences(mesh, side.axis, equation.order)
        gain = along.gain(side.is_right, diffusion, equation.velocity[i], equation.conservative)
        parts.append(gain @ mesh.sampled_at(datum, side.axis, side.cells))
    return add(parts) * equation.weight
