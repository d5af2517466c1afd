"""The operators of the equations. ``adr`` documents the arguments that they share."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeAlias, overload

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_int, within_memory
from blockwave.operators.library import block, identity
from blockwave.operators.operator import Operator, add
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.differences import Differences
from blockwave.pde.diffusion import as_matrix_of_formulas, divergence
from blockwave.pde.domains import projector_of, restricted
from blockwave.pde.ends import Boundary
from blockwave.pde.form import Equation, Form
from blockwave.pde.grids import home_of_differences, home_of_field
from blockwave.pde.mesh import Mesh, make_mesh
from blockwave.pde.skew import with_skew_flow
from blockwave.pde.stencils import as_order

Qubits: TypeAlias = int | Sequence[int]
Lengths: TypeAlias = float | Sequence[float]
Given: TypeAlias = complex | str | Array | os.PathLike[str]
ForEachAxis: TypeAlias = Given | Sequence[Given]
Diffusivity: TypeAlias = ForEachAxis | Sequence[Sequence[Given]]


@overload
def grid(n: int, *, length: Lengths = 1.0, boundary: Boundary = "periodic") -> Array: ...


@overload
def grid(
    n: Sequence[int], *, length: Lengths = 1.0, boundary: Boundary = "periodic"
) -> tuple[Array, ...]: ...


def grid(n: Qubits, *, length: Lengths = 1.0, boundary: Boundary = "periodic") -> Array | tuple[Array, ...]:
    """Return the coordinates of the points on which the other functions of ``pde`` work.

    A periodic axis starts at 0. A Dirichlet end lies one cell from the nearest point, and any other end half
    a cell. The result is one array if n is a number, and otherwise a tuple with an array for each axis.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        length: the length of every axis, or a tuple with that of each.
        boundary: the boundary conditions, as for ``adr``.
    """
    points = tuple(axis.points(axis.size) for axis in make_mesh(n, length, boundary).axes)
    return points if np.ndim(n) else points[0]


@within_memory
def field(
    n: Qubits, formula: Given, *, length: Lengths = 1.0, boundary: Boundary = "periodic", tol: float = 1e-9
) -> Operator:
    """Return the diagonal operator that holds a function's values at the points of ``grid``.

    The operator remembers that grid. There is a warning if it meets an operator on another grid, where the
    function would have other values.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        formula: the function, as a number, a formula in the coordinates, an array or the ``Path`` of one.
        length: the length of every axis, or a tuple with that of each.
        boundary: the boundary conditions, as for ``adr``.
        tol: the error allowed in a formula that must be approximated, as for ``parse``.
    """
    mesh = make_mesh(n, length, boundary, tol)
    values = mesh.coefficient(read := mesh.formula("formula", formula))
    form = Form((), (), values, values.zero())
    return replace(values.summands[0].operator, form=form, home=home_of_field(mesh, read))


@within_memory
def derivative(
    n: Qubits,
    axes: int | Sequence[int],
    *,
    length: Lengths = 1.0,
    boundary: Boundary = "periodic",
    order: int = 2,
) -> Operator:
    """Return the centred difference for a partial derivative of any degree.

    The difference is right for a function that meets the boundary conditions.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        axes: the number of the axis to differentiate along, or a list of them. ``(0, 0, 1)`` gives the
            derivative twice along x and once along y.
        length: the length of every axis, or a tuple with that of each.
        boundary: the boundary conditions, as for ``adr``.
        order: the order of accuracy, which is 2, 4, 6 or 8.
    """
    mesh, order = make_mesh(n, length, boundary), as_order(order)
    given = np.ravel(np.array(axes, dtype=object))
    counts = Counter(as_int("an entry of axes", axis, 0) for axis in given)
    if (last := max(counts, default=0)) >= len(mesh.axes):
        raise BlockwaveError(f"axes names axis {last}, but the mesh's axes are 0 to {len(mesh.axes) - 1}")
    limits.POLYNOMIAL_DEGREE.check(len(given), "the derivative")
    if list(counts.values()) == [2]:  # a diffusion, whose form the solvers can use
        found = _unmasked(mesh, [int(axis == last) for axis in range(len(mesh.axes))], 0, 0, False, order)
    else:
        factors = [Differences(mesh, mesh.axes[i], order).derivative(count) for i, count in counts.items()]
        found = reduce(Operator.__matmul__, factors, identity(mesh.n))
    if len(given) == 1:  # a velocity, so that a sum with a diffusion takes boundary data
        drift = mesh.formulas("velocity", [-int(axis == last) for axis in range(len(mesh.axes))])
        equation = Equation(1, mesh, order, as_matrix_of_formulas(mesh, 0), tuple(drift), False)
        whole = Coefficient.of(found)
        found = Differences(mesh, mesh.axes[last], order).drift(found, Coefficient.of(identity(mesh.n)))
        form = found.form or Form((), (), whole.zero(), whole)
        assert isinstance(form, Form)
        found = replace(found, form=replace(form, equations=(equation,)))
    return replace(found, home=home_of_differences(mesh, (mesh.axes[axis] for axis in sorted(counts))))


def elliptic(
    n: Qubits,
    *,
    diffusion: Diffusivity = 1.0,
    reaction: Given = 0.0,
    length: Lengths = 1.0,
    boundary: Boundary = "periodic",
    order: int = 2,
    tol: float = 1e-9,
    inside: Given | None = None,
) -> Operator:
    """Return the operator -div(D grad u) + a u, of the elliptic problem A u = f.

    This is minus the operator of ``adr`` with no velocity. That function says more about each argument.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        diffusion: D, as one coefficient, a tuple with one for each axis, or a tensor's list of rows.
        reaction: the coefficient a.
        length: the length of every axis, or a tuple with that of each.
        boundary: the boundary conditions, as for ``adr``.
        order: the order of accuracy, which is 2, 4, 6 or 8.
        tol: the error allowed in a formula that must be approximated, as for ``parse``.
        inside: a formula or an array that is 1 in the domain and 0 elsewhere in the box.
    """
    return -adr(
        n,
        diffusion=diffusion,
        reaction=reaction,
        length=length,
        boundary=boundary,
        order=order,
        tol=tol,
        inside=inside,
    )


@within_memory
def adr(
    n: Qubits,
    *,
    diffusion: Diffusivity = 1.0,
    velocity: ForEachAxis = 0.0,
    reaction: Given = 0.0,
    length: Lengths = 1.0,
    boundary: Boundary = "periodic",
    conservative: bool = False,
    skew: bool = False,
    order: int = 2,
    tol: float = 1e-9,
    inside: Given | None = None,
) -> Operator:
    """Return the advection-diffusion-reaction operator div(D grad u) - div(c u) - a u, of u' = A u.

    A coefficient is a number or a formula in the coordinates. It may also be an array, or the ``Path`` of its
    file, with one dimension for each axis. The array's cells divide the box evenly, and a face between two
    cells has the harmonic mean of their D.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        diffusion: D, as one coefficient; a tuple with one for each axis; or a symmetric, positive definite
            tensor, as a list of rows.
        velocity: c, as one coefficient for every axis, or a tuple with one for each.
        reaction: the coefficient a.
        length: the length of every axis, or a tuple with that of each.
        boundary: "periodic", "dirichlet", "neumann" or ``Robin(beta)``. With one axis it may be a (left,
            right) pair. With several it may be a tuple that has a kind or a pair for each. The conditions are
            homogeneous, and ``rhs`` gives them values.
        conservative: whether to difference the product c u. Otherwise (c u)' is taken as c u' + c' u, with
            the exact c'.
        skew: whether to take the mean of c . grad u and the differenced div(c u), which is a skew matrix on a
            periodic grid. It is for a flow with no divergence: any other gains the term u div(c) / 2.
        order: the order of accuracy, which is 2, 4, 6 or 8. Above 2, an axis with ends makes the operator
            unsymmetric.
        tol: the error allowed in a formula that must be approximated, as for ``parse``.
        inside: a formula or an array that is 1 in the domain and 0 elsewhere in the box. u is zero outside
            the domain.
    """
    mesh = make_mesh(n, length, boundary, tol)
    if skew and conservative:
        raise BlockwaveError("skew and conservative are two schemes for the velocity; choose one")
    operator = _unmasked(mesh, diffusion, 0 if skew else velocity, reaction, conservative, as_order(order))
    if skew:
        operator = with_skew_flow(operator, mesh, mesh.formulas("velocity", velocity), as_order(order))
    operator = operator if inside is None else restricted(operator, projector_of(mesh, inside))
    return replace(operator, home=home_of_differences(mesh, mesh.axes))


def _unmasked(
    mesh: Mesh, diffusion: object, velocity: object, reaction: object, conservative: bool, order: int
) -> Operator:
    """Return the operator of ``adr`` on the whole box."""
    drift = tuple(mesh.formulas("velocity", velocity))
    conservative = conservative or any(c.jumps_along(axis) for c, axis in zip(drift, mesh.axes))
    equation = Equation(1, mesh, order, as_matrix_of_formulas(mesh, diffusion), drift, conservative)
    decay = mesh.coefficient(mesh.formula("reaction", reaction)) * -1
    summands = [replace(decay.operator, form=Form(mesh.axes, (), decay, decay.zero())), divergence(equation)]
    for axis, c in zip(mesh.axes, drift):
        if not c.is_zero:
            along = Differences(mesh, axis, order)
            summands.append(-(along.conservative_advection(c) if conservative else along.advection(c)))
    total = add(summands)
    assert isinstance(total.form, Form)
    return replace(total, form=replace(total.form, equations=(equation,)))


@within_memory
def wave(
    n: Qubits,
    *,
    speed: Given = 1.0,
    length: Lengths = 1.0,
    boundary: Boundary = "periodic",
    tol: float = 1e-9,
) -> Operator:
    """Return the skew-Hermitian M for which (v, w)' = M (v, w) is the wave equation v'' = div(c^2 grad v).

    M is [[0, -G^H], [G, 0]], where G is the speed times the gradient. The vector holds v at the points, and
    then w on the faces to their right, for each axis in turn. An axis where neither end is periodic or
    Neumann has one more face, at its left end, which gets a block of its own after its others. To solve u'' =
    div(c^2 grad u), take v = u' and w = G u.

    Args:
        n: the number of qubits, for an axis of 2^n points; or a tuple with that of each axis, x first.
        speed: c, given as a coefficient of ``adr`` is.
        length: the length of every axis, or a tuple with that of each.
        boundary: the boundary conditions, as for ``adr``. A Robin end's beta must be real and not negative.
        tol: the error allowed in a formula that must be approximated, as for ``parse``.
    """
    mesh = make_mesh(n, length, boundary, tol)
    coefficient = mesh.formula("speed", speed, is_conductance=True)
    gradients = [g for axis in mesh.axes for g in Differences(mesh, axis, 2).gradients(coefficient)]
    first_row: list[Operator | None] = [None, *(-gradient.adjoint() for gradient in gradients)]
    operator = block([first_row, *([gradient, *[None] * len(gradients)] for gradient in gradients)])
    return replace(operator, home=home_of_differences(mesh, mesh.axes, has_fields=True))
