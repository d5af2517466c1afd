"""``elasticity``: the operator of a solid's small displacements, as a tensor over several fields."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, within_memory
from blockwave.formulas.expressions import scaled, total
from blockwave.operators import library
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.homes import warn
from blockwave.operators.operator import Operator, add
from blockwave.operators.padding import padded_to, raised
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.ends import Boundary
from blockwave.pde.equations import Given, Lengths
from blockwave.pde.form import Equation, Form
from blockwave.pde.grids import home_of_differences
from blockwave.pde.mesh import Formula, Mesh, make_mesh
from blockwave.pde.tensors import Tensor


def _patterns(count: int) -> tuple[Array, Array]:
    """Return what lambda and what mu multiply, indexed by two axes and then by two fields."""
    one = np.eye(count)
    volume = np.einsum("ia,jb->ijab", one, one)
    return volume, np.einsum("ij,ab->ijab", one, one) + volume.swapaxes(0, 1)


def _moduli(mesh: Mesh, lame: object) -> tuple[Formula, Formula]:
    if not isinstance(lame, list | tuple | np.ndarray) or not np.iterable(lame) or len(lame) != 2:
        raise BlockwaveError(f"lame must be a pair (lambda, mu), not {lame!r:.60}")
    return mesh.formula("lame: lambda", lame[0]), mesh.formula("lame: mu", lame[1])


def _check_positive(name: str, modulus: Coefficient) -> None:
    """Refuse a modulus that is complex or is seen not to be positive, and warn if that is in doubt."""
    if not is_hermitian(modulus.operator):
        raise BlockwaveError("the Lame coefficients must be real; multiply the operator by a number instead")
    noise = rounding.OF_A_FUNCTION * modulus.operator.weight
    if (least := sampled_range(modulus.operator)[0]) <= noise:
        raise BlockwaveError(
            f"the Lame coefficients are not definite: {name} must be positive, but falls to {least:.3g}"
        )
    if modulus.bounds[0] <= 0:
        warn(f"the Lame coefficients may not be definite: {name} is not shown to be positive everywhere")


def _definite_parts(mesh: Mesh, moduli: tuple[Formula, Formula]) -> list[tuple[Coefficient, Array]]:
    """Return the elastic tensor as a sum of positive scalars times semidefinite constant tensors.

    The scalars are lambda and mu. If lambda may be negative, they are the bulk modulus and mu instead.
    """
    count, (first, shear) = len(mesh.axes), map(mesh.coefficient, moduli)
    (volume, strain), bulk = _patterns(count), first + shear * (2 / count)
    _check_positive("mu", shear)
    if first.bounds[0] >= 0 and is_hermitian(first.operator):
        return [(first, volume), (shear, strain)]
    _check_positive(f"the bulk modulus, lambda + 2 mu / {count},", bulk)
    return [(Coefficient.of(bulk.operator), volume), (shear, strain - volume * (2 / count))]


def _over_the_fields(mesh: Mesh, matrix: Array) -> Operator:
    """Return a matrix over the fields as an operator on the qubits above the mesh's."""
    bits = (len(matrix) - 1).bit_length()
    entries = [matrix[a, b] * library.entry(bits, a, b) for a, b in product(range(len(matrix)), repeat=2)]
    return library.placed(add(entries), mesh.n, mesh.n + bits)


def _equations(mesh: Mesh, moduli: tuple[Formula, Formula]) -> tuple[Equation, ...]:
    """Return the equation by which each field enters each other's, which boundary values need."""
    count, patterns = len(mesh.axes), _patterns(len(mesh.axes))
    still = (mesh.formula("velocity", 0),) * count

    def entry(place: tuple[int, ...]) -> Formula:
        parts = [scaled(own.expression, p[place]) for own, p in zip(moduli, patterns) if p[place]]
        return Formula("lame", total(parts))

    found = []
    for a, b in product(range(count), repeat=2):
        D = tuple(tuple(entry((i, j, a, b)) for j in range(count)) for i in range(count))
        fields = _over_the_fields(mesh, np.outer(np.eye(count)[a], np.eye(count)[b]))
        found.append(Equation(-1, mesh, 2, D, still, False, fields, is_pointwise=True))
    return tuple(found)


@within_memory
def elasticity(
    n: Sequence[int],
    *,
    lame: Sequence[Given | Array] = (1.0, 1.0),
    length: Lengths = 1.0,
    boundary: Boundary = "periodic",
    tol: float = 1e-9,
) -> Operator:
    """Return the operator -div(lambda div u I + mu (grad u + grad u^T)), of a solid's displacement u.

    u has one field for each axis. The field is the most significant index, as in ``block``. The matrix is
    symmetric, accurate to the second order, and definite but for the rigid translations of a periodic box.

    Args:
        n: a tuple with the number of qubits of each of two or three axes.
        lame: the Lame coefficients (lambda, mu), each given as a coefficient of ``adr`` is. mu must be
            positive, and so must the bulk modulus, which on d axes is lambda + 2 mu / d.
        length: the length of every axis, or a tuple with that of each.
        boundary: "periodic", or "dirichlet" for a clamped end; or a tuple with one for each axis.
        tol: the error allowed in a formula that must be approximated, as for ``parse``.
    """
    mesh = make_mesh(n, length, boundary, tol)
    if (count := len(mesh.axes)) not in (2, 3):
        raise BlockwaveError(f"elasticity needs two or three axes, not {count}")
    if not all(axis.is_skew for axis in mesh.axes):
        raise BlockwaveError(
            'elasticity takes no free end or Robin end: an end is "periodic", or "dirichlet" (clamped)'
        )
    moduli, width = _moduli(mesh, lame), mesh.n + (count - 1).bit_length()
    parts = [
        (scalar.mapped(lambda own: library.placed(own, 0, width)), pattern)
        for scalar, pattern in _definite_parts(mesh, moduli)
    ]
    zero = parts[0][0].zero()
    entries = tuple(
        tuple(
            sum((scalar.across(_over_the_fields(mesh, pattern[i, j])) for scalar, pattern in parts), zero)
            for j in range(count)
        )
        for i in range(count)
    )
    ends = tuple(() if axis.is_periodic else (entries[i][i],) * 2 for i, axis in enumerate(mesh.axes))
    tensor = Tensor(mesh.axes, entries, ends)
    return replace(
        tensor.operator(),
        padding=raised(padded_to(width - mesh.n, count), mesh.n),
        form=Form(mesh.axes, (), zero, zero, (tensor,), equations=_equations(mesh, moduli)),
        home=home_of_differences(mesh, mesh.axes),
    )
