"""An operator as coefficients times stencils, in which nothing of the size 1/h^2 has to cancel.

The shift by s cells is 1 + E - O. The *even* difference E takes u to (u(k + s) + u(k - s)) / 2 - u(k), and
the *odd* one O takes it to (u(k + s) - u(k - s)) / 2. On the wave e^{i theta k} they are cos(s theta) - 1 and
i sin(s theta), which floats give to all their digits however slow the wave is. A *stencil* is a product of
such differences, and its *symbol* is that factor.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import rounding
from blockwave.algorithms.choosing import NotForThisError
from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.operators.bands import Band, shortest_step
from blockwave.operators.edges import Square
from blockwave.operators.homes import NOWHERE
from blockwave.operators.operator import Operator, add, from_terms
from blockwave.operators.terms import Term, shift_of
from blockwave.pde.form import coupled_form_of, form_of
from blockwave.pde.grids import SampledFormula
from blockwave.pde.mesh import MeshAxis


class Difference(NamedTuple):
    """The even or the odd difference over so many cells, along the axis whose lowest qubit is ``first``."""

    first: int
    cells: int
    is_odd: bool

    def symbol(self, angles: Array) -> Array:
        """Return its factor on the waves that turn by these angles from one point to the next."""
        turned = self.cells * angles
        return np.asarray(1j * np.sin(turned) if self.is_odd else -2 * np.sin(turned / 2) ** 2)


Stencil: TypeAlias = tuple[Difference, ...]


def symbol_of(stencil: Stencil, angles: Array) -> Array:
    """Return the symbol of a stencil along one axis."""
    return math.prod((each.symbol(angles) for each in stencil), start=np.ones(len(angles), dtype=complex))


def periodic_axis(first: int, n: int) -> MeshAxis:
    """Return some qubits that are on no grid as an axis."""
    return MeshAxis("", first, n, ("periodic", "periodic"), Angle.of(1))


def axes_of(operator: Operator) -> list[MeshAxis]:
    """Return axes that cover each qubit once, the most significant first.

    They are those of the operator's grid and of its terms. Any that is not on the grid counts as periodic.
    """
    grid = operator.home.grid
    known = {(axis.first, axis.n): axis for axis in (grid.axes if isinstance(grid, SampledFormula) else ())}
    places = {*known, *((first, band.n) for _, term in operator.terms for _, first, band in term)}
    edges = sorted({0, operator.num_qubits, *(edge for first, n in places for edge in (first, first + n))})
    runs = [(first, stop - first) for first, stop in itertools.pairwise(edges)]
    if not places <= set(runs):
        raise NotForThisError("the method needs terms on separate axes, but the operator's axes overlap")
    return [known.get(run) or periodic_axis(*run) for run in reversed(runs)]


def squares_of(operator: Operator) -> list[Square]:
    """Return the terms M^H W M that add up to the operator. The first has M = 1, and the others differences.

    A PDE's come from its form, since its merged terms have lost the reaction to rounding on a fine mesh.
    """

    def bare(own: Operator) -> Operator:
        return replace(own.whole(), form=None, home=NOWHERE)

    def add_up(squares: list[Square]) -> bool:
        """Return whether they give the operator. With several fields they lack links between gradients."""
        total = add([outer.adjoint() @ inner @ outer for outer, inner in squares])
        return (total - bare(operator)).weight <= rounding.OF_A_MATRIX * operator.weight

    form = coupled_form_of(operator)
    for sign in (1, -1) if form and not form.inside else ():
        if form and (own := (form if sign == 1 else form.times(-1)).squares()):
            squares = [Square(bare(outer), bare(inner) * sign) for outer, inner in own]
            if form_of(operator) or add_up(squares):
                return squares
    return [Square(bare(operator).one(), bare(operator))]


def _stays_inside(band: Band) -> bool:
    step = shortest_step(band.offset, band.size)
    live = [(start, stop) for start, stop, phase in band.pieces() if phase is not None]
    return live[0][0] + step >= 0 and live[-1][1] + step <= band.size


def by_stencils(operator: Operator, axes: Sequence[MeshAxis]) -> dict[Stencil, Operator]:
    """Return the coefficient of each stencil along these axes. It acts after the stencil, and shifts none."""
    n, along = operator.num_qubits, {axis.first: axis for axis in axes}
    groups: dict[Term, list[tuple[complex, Term]]] = defaultdict(list)
    for weight, term in operator.terms:
        own = tuple(factor for factor in term if factor.first in along)
        if not all(along[first].is_periodic or _stays_inside(band) for _, first, band in own):
            raise NotForThisError("the method needs an operator that does not link the two ends of an axis")
        groups[shift_of(own)].append((weight, term))
    parts: dict[Stencil, list[Operator]] = defaultdict(list)
    for shift, terms in groups.items():
        coefficient = from_terms(n, terms) @ from_terms(n, [(1, shift)]).adjoint()
        choices = []
        for _, first, band in shift:
            step = shortest_step(band.offset, band.size)
            even, odd = (Difference(first, abs(step), is_odd) for is_odd in (False, True))
            choices.append([(1, ()), (1, (even,)), (-1 if step > 0 else 1, (odd,))])
        for chosen in itertools.product(*choices):
            stencil = tuple(sorted(each for _, own in chosen for each in own))
            parts[stencil].append(coefficient * math.prod(sign for sign, _ in chosen))
    return {stencil: total for stencil, own in parts.items() if (total := add(own)).terms}


def eigenvalue_on_a_constant(operator: Operator) -> complex | None:
    """Return what a PDE's operator multiplies a constant by, if it is seen to keep it constant."""
    if not form_of(operator):
        return None
    try:
        axes, (plain, *others) = axes_of(operator), squares_of(operator)
        if any(() in by_stencils(square.outer, axes) for square in others):
            return None
        terms = by_stencils(plain.inner, axes).get((), 0 * plain.inner).terms
    except NotForThisError:
        return None
    return None if any(term for _, term in terms) else sum((weight for weight, _ in terms), 0j)
