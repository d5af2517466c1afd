"""A smooth function that has the given data on the ends, and what the PDE's operator makes of it.

Boundary values enter the equations as g / h^2. A circuit that is fed that vector succeeds with a probability
that falls as 1/N^3. So the solvers look for u - g instead, where g is a smooth *lifting* of the data into the
domain, and add g back at the end. What is left to solve for is then of the size of g's second derivative.

The lifting is Gordon and Hall's transfinite interpolation (https://doi.org/10.1007/BF01436298): axis by axis,
whatever the data still lack is blended in with a polynomial.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockwave import rounding, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.calculus import derivative
from blockwave.formulas.enclosures import rough_places
from blockwave.formulas.expressions import (
    Expression,
    Operation,
    as_number,
    number,
    operations_in,
    product,
    scaled,
    total,
    variable,
    variables_of,
    whole_exponent,
)
from blockwave.formulas.functions import JUMPS
from blockwave.formulas.maps import Map
from blockwave.formulas.sampling import values_at
from blockwave.operators.operator import Operator, add
from blockwave.pde.ends import Robin, ghost_cell
from blockwave.pde.form import Diffusion, Equation, Form
from blockwave.pde.loads import BoundaryData, load, mean_of_neighbours, shifted, velocities
from blockwave.pde.mesh import BoundarySide, Formula, Mesh, MeshAxis

_TOL = 1e-11  # of the formulas that are approximated here
_SAMPLES = 64
_MOST_EXTRA_NODES = 2
_NEGLIGIBLE, _BEARABLE = 1e-10, 1e-8  # errors of quadrature, beside the largest value


def _minus(one: Expression, other: Expression) -> Expression:
    return number(0) if one == other else total([one, scaled(other, -1)])


def _slope(expression: Expression, axis: MeshAxis, width: int = 1, extra_nodes: int = 0) -> Expression:
    """Return the centred difference of an expression over ``width`` cells.

    On a fine axis the difference would cancel in floats. It equals the mean of the derivative over those
    cells, so there it is found by Gauss's rule.
    """
    if axis.n <= thresholds.DIFFERENCED_QUBITS:
        ahead, behind = (shifted(expression, axis, Fraction(sign * width, 2)) for sign in (1, -1))
        return scaled(_minus(ahead, behind), 1 / (width * axis.spacing))
    jumps = [own for own in operations_in(expression) if own.name in (*JUMPS, "array")]
    if any(axis.name in variables_of(own) for own in jumps):
        raise BlockwaveError("a function has a jump or a kink, which no rule of quadrature follows")
    exact = derivative(expression, axis.name)
    rule = zip(*np.polynomial.legendre.leggauss(min(math.ceil(20 / axis.n), 4) + extra_nodes))
    return total([scaled(shifted(exact, axis, Fraction(node * width / 2)), w / 2) for node, w in rule])


def _is_polynomial(operation: Operation) -> bool:
    """Return whether an operation is a polynomial in its arguments."""
    return operation.name in ("sum", "product") or (whole_exponent(operation) or 0) > 0


def _datum_of(expression: Expression, side: BoundarySide, extra_nodes: int = 0) -> Expression:
    """Return the datum that a function has on an end, as the scheme of the second order sees it."""
    if side.end == "dirichlet":
        return side.on(expression)
    beta = side.end.beta if isinstance(side.end, Robin) else 0
    outward = scaled(_slope(expression, side.axis, 1, extra_nodes), side.sign)
    return side.on(total([outward, scaled(mean_of_neighbours(expression, side.axis), beta)]))


def _blends(axis: MeshAxis) -> list[Expression]:
    """Return for each end a polynomial whose datum is 1 there, and 0 on the other end."""
    centred = total([scaled(variable(axis.name), 2 / float(axis.length)), number(-1)])
    basis = [number(1), centred]
    if "dirichlet" not in axis.ends:
        basis.append(product([centred, centred, number(0.25)]))
    data = [[complex(as_number(_datum_of(b, side)) or 0) for b in basis] for side in axis.sides]
    weights = np.linalg.pinv(np.real_if_close(data)).T.tolist()
    return [total([scaled(b, w) for b, w in zip(basis, row) if abs(w) > 1e-15]) for row in weights]


class WeakLoad(NamedTuple):
    """A vector as ``plain`` plus the sum over the axes of G^H y, with diagonal operators that stay bounded.

    ``fluxes`` has each axis's y on the face to the right of every point, and to the left. It is zero on the
    faces of the ends, unless they are Dirichlet's.
    """

    plain: Operator
    fluxes: list[tuple[Operator, Operator]]


@dataclass(frozen=True)
class Lifting:
    """A function that has the given data on the ends. An end that is not among them has the datum 0.

    Gauss's rule for its slopes has ``extra_nodes`` more than a smooth function needs.
    """

    mesh: Mesh
    data: BoundaryData
    function: Expression
    extra_nodes: int = 0

    @staticmethod
    def of(mesh: Mesh, data: BoundaryData, start: Expression) -> "Lifting":
        """Return the lifting that is ``start`` plus whatever that function lacks on the ends.

        Dirichlet ends come last, so that they are met if corners conflict.
        """
        found = Lifting(replace(mesh, tol=min(mesh.tol, _TOL)), data, start)
        for axis in sorted(mesh.axes, key=lambda axis: axis.ends.count("dirichlet")):
            if not axis.is_periodic:
                lacking = [found._lacking(side) for side in axis.sides]
                added = [product([lack, blend]) for lack, blend in zip(lacking, _blends(axis))]
                found = replace(found, function=total([found.function, *added]))
        return found

    def sampled(self, expression: Expression) -> Operator:
        return self.mesh.sampled(Formula("the boundary data", expression))

    @cached_property
    def operator(self) -> Operator:
        """The lifting itself, at the points."""
        return self.sampled(self.function)

    def _check_closes(self, function: Expression, axis: MeshAxis) -> None:
        """Refuse a function that is not periodic along a periodic axis."""
        if not axis.is_periodic:
            return
        if self._unless_alike(function, shifted(function, axis, Fraction(axis.size))) != number(0):
            raise BlockwaveError("a function jumps where a periodic axis closes")

    def _unless_alike(self, one: Expression, other: Expression) -> Expression:
        """Return the difference of two functions, or exactly 0 if it is only their rounding."""
        if (difference := _minus(one, other)) == number(0):
            return difference
        found, size = self.sampled(difference), self.sampled(one).weight + self.operator.weight
        return number(0) if found.weight <= 100 * found.error + 1e-12 * size else difference

    def _lacking(self, side: BoundarySide) -> Expression:
        """Return the datum that an end should have, less the one that the function has there."""
        wanted = side.on(self.data[side].expression) if side in self.data else number(0)
        return self._unless_alike(wanted, _datum_of(self.function, side, self.extra_nodes))

    def _slope(self, expression: Expression, axis: MeshAxis, width: int = 1) -> Expression:
        return _slope(expression, axis, width, self.extra_nodes)

    def _derivatives(self, equation: Equation) -> Expression:
        """Return the equation's differences of the function, as if the mesh had no ends."""
        g, axes, slope, parts = self.function, self.mesh.axes, self._slope, []
        for i, (axis, (_, c)) in enumerate(zip(axes, velocities(equation))):
            D = equation.diffusion[i][i].expression
            on_faces = mean_of_neighbours(D, axis) if equation.is_at_the_points else D
            parts.append(slope(product([on_faces, slope(g, axis, 1)]), axis, 1))
            if equation.conservative:
                parts.append(slope(product([c, g, number(-1)]), axis, 2))
            elif c != number(0):
                parts.append(product([c, slope(g, axis, 2), number(-1)]))
                parts.append(product([derivative(c, axis.name), g, number(-1)]))
        for i, j in equation.mixed:
            flux = product([equation.diffusion[i][j].expression, slope(g, axes[j], 2)])
            parts.append(slope(flux, axes[i], 2))
        return total(parts)

    def _telling_points(self, curved: Sequence[tuple[Operation, MeshAxis]]) -> dict[str, Array]:
        """Return random points, and many more wherever one of these functions changes fast along its axis.

        It is an error if one changes within a cell, since that could fall between the nodes of any rule.
        """
        box = {axis.name: (0.0, float(axis.length)) for axis in self.mesh.axes}
        found = [{name: np.random.default_rng(i).uniform(*box[name], _SAMPLES) for i, name in enumerate(box)}]
        for function, axis in curved:
            if (places := rough_places(function, box, axis.name, 2 * axis.spacing)) is None:
                raise BlockwaveError("the data vary too fast for the mesh")
            count = len(places[axis.name])
            found.append({name: np.resize(values, count) for name, values in found[0].items()} | places)
        return {name: np.concatenate([each[name] for each in found]) for name in box}

    def _by_quadrature(
        self, make: Callable[["Lifting"], Expression], along: Mapping[MeshAxis, Sequence[Expression]]
    ) -> tuple["Lifting", Operator]:
        """Return this lifting with enough nodes for ``make``, and a zero that carries the error of its rule.

        ``along`` has the functions that are differenced along each axis. The error is estimated by a finer
        rule, unless they are polynomials that both rules integrate exactly.
        """
        curved = dict.fromkeys(
            (own, axis)
            for axis, functions in along.items()
            for function in functions
            for own in operations_in(function)
            if axis.n > thresholds.DIFFERENCED_QUBITS
            and axis.name in variables_of(own)
            and not (_is_polynomial(own) or isinstance(own, Map))
        )
        points = self._telling_points(list(curved))
        values = values_at(make(self), points)
        longest = max(float(axis.length) for axis in along)
        scale = np.abs(values_at(self.function, points)).max() / longest**2
        for extra in range(_MOST_EXTRA_NODES + 1):
            finer = values_at(make(replace(self, extra_nodes=extra + 1)), points)
            error, size = 2 * float(np.abs(finer - values).max()), float(np.abs(finer).max() + scale)
            if error <= (_BEARABLE if extra == _MOST_EXTRA_NODES else _NEGLIGIBLE) * size:
                is_exact = not curved and error <= rounding.OF_A_FUNCTION * size
                zero = Operator(self.mesh.n, (), error=0.0 if is_exact else error, error_is_proved=is_exact)
                return replace(self, extra_nodes=extra), zero
            values = finer
        raise BlockwaveError("the data vary too fast for the mesh")

    def image_by(self, equation: Equation) -> Operator:
        """Return one equation's share of A g plus the load."""
        axes, along = self.mesh.axes, {}
        for i, axis in enumerate(axes):
            wrapped = [*equation.diffusion[i], *([equation.velocity[i]] if equation.conservative else [])]
            along[axis] = [self.function, *(formula.expression for formula in wrapped)]
            for each in along[axis]:
                self._check_closes(each, axis)
        fine, error = self._by_quadrature(lambda own: own._derivatives(equation), along)
        sides = [side for axis in axes for side in axis.sides]
        lacks = {side: Formula("the boundary data", fine._lacking(side)) for side in sides}
        lacking = {side: lack for side, lack in lacks.items() if not lack.is_zero}
        has_flux = any(side.end != "dirichlet" for side in sides)
        is_uneven = equation.is_pointwise and any(
            axis.name in variables_of(equation.diffusion[i][i].expression) and not axis.is_periodic
            for i, axis in enumerate(axes)
        )
        if equation.order > 2 or is_uneven or (equation.mixed and (lacking or has_flux)):
            raise BlockwaveError("the rows beside an end are no plain differences")
        return (self.sampled(fine._derivatives(equation)) + error) * equation.weight + load(equation, lacking)

    def _on_the_faces(self, form: Form, diffusion: Diffusion) -> tuple[Operator, tuple[Operator, Operator]]:
        """Return one axis's part of A g plus the load, as the plain part and the fluxes of a ``WeakLoad``.

        That part is minus the difference of the flux D g'. The flux through an end that is not Dirichlet's is
        spread over the axis, as a linear function.
        """
        axis, n, g = diffusion.axis, self.mesh.n, self.function
        self._check_closes(g, axis)
        fine, error = self._by_quadrature(lambda own: own._slope(g, axis), {axis: [g]})
        slope, halves, i = fine._slope(g, axis), (Fraction(1, 2), Fraction(-1, 2)), self.mesh.axes.index(axis)
        faces, equations = (diffusion.ahead.operator, diffusion.behind.operator), form.equations or ()
        fluxes = [D @ (self.sampled(shifted(slope, axis, half)) + error) for D, half in zip(faces, halves)]
        plain, kept, x = Operator(n, ()), [axis.step(0, n)] * 2, variable(axis.name)
        for side in axis.sides:
            lack, outer = fine._lacking(side), not side.is_right
            if side.end == "dirichlet":  # what it lacks is a flux of the order 1/h, on the end's face alone
                face = side.projector(n) @ faces[outer]
                fluxes[outer] += face @ self.sampled(lack) * (side.sign / axis.spacing)
                continue
            factor = side.sign * ghost_cell(side.end, axis.spacing, 1, 1).datum / axis.spacing
            D = [self.sampled(side.on(e.diffusion[i][i].expression)) * -e.weight for e in equations]
            through = add(D) @ self.sampled(side.on(total([slope, scaled(lack, factor)])))
            rate = side.sign / (axis.size * axis.spacing)
            ramp = total([number(1), scaled(_minus(x, side.on(x)), rate)])  # 1 on this end, 0 on the other
            fluxes = [y - through @ self.sampled(shifted(ramp, axis, h)) for y, h in zip(fluxes, halves)]
            plain -= through * rate
            kept[outer] = 1 - side.projector(n)
        return plain, (kept[0] @ fluxes[0], kept[1] @ fluxes[1])

    def weak_image(self, form: Form) -> WeakLoad:
        """Return A g plus the load in the weak form, which needs no derivative of the diffusion."""
        if not form.is_diffusion_and_reaction or any(e.order > 2 for e in form.equations or ()):
            raise BlockwaveError("the operator is more than a diffusion and a reaction")
        plains, fluxes = zip(*(self._on_the_faces(form, diffusion) for diffusion in form.diffusions))
        return WeakLoad(add([form.reaction.operator @ self.operator, *plains]), list(fluxes))
