"""The operator div(D grad u) for the argument ``diffusion``, which gives a scalar or a tensor D."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from numbers import Number

import numpy as np

from blockwave import limits, thresholds
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.diagonals import cell_corners, is_seen_to_exceed, values_side_by_side
from blockwave.operators.homes import warn
from blockwave.operators.operator import Operator, add
from blockwave.pde import media
from blockwave.pde.differences import Differences
from blockwave.pde.form import Equation, Form
from blockwave.pde.mesh import Formula, Mesh, one_for_each
from blockwave.pde.tensors import Tensor

_SAMPLES = 64  # points of a large mesh at which a tensor is checked, besides one in each cell


def as_matrix_of_formulas(mesh: Mesh, diffusion: object) -> tuple[tuple[Formula, ...], ...]:
    """Return D as a matrix, whether it was given as one value, as one for each axis, or as a list of rows."""
    count, name = len(mesh.axes), "diffusion"
    is_tensor = media.is_tensor(diffusion, count)
    rows = one_for_each(name, diffusion, count) if is_tensor else mesh.for_each_axis(name, diffusion)
    are_rows = [media.is_row(row, count) for row in rows]
    if not any(are_rows):
        zero, diagonal = mesh.formula(name, 0), [mesh.formula(name, D, is_conductance=True) for D in rows]
        return tuple(tuple(D if i == j else zero for j in range(count)) for i, D in enumerate(diagonal))
    if not all(are_rows):
        raise BlockwaveError(f"a diffusion tensor must be a list of {count} rows, each of {count} entries")
    table = [one_for_each("a row of the diffusion", row, count) for row in rows]
    # Each pair adds four terms, but for a ring of two points, on which a centred difference is zero.
    mixing = [i for i, axis in enumerate(mesh.axes) if axis.n > 1 or not axis.is_periodic]
    above_the_diagonal = (table[i][j] for i, j in combinations(mixing, 2))
    mixed = sum(isinstance(value, Number | str) and value not in (0, "0") for value in above_the_diagonal)
    limits.TERMS.check(4 * mixed, f"a tensor that mixes {mixed:,} pairs of axes")
    matrix = [
        [mesh.formula("a row of the diffusion", D, is_conductance=i == j) for j, D in enumerate(row)]
        for i, row in enumerate(table)
    ]
    for i, j in combinations(range(count), 2):
        if matrix[i][j].expression != matrix[j][i].expression:
            above, below = mesh.sampled(matrix[i][j]), mesh.sampled(matrix[j][i])
            doubt = above.error + below.error + 1e-12 * above.weight
            if is_seen_to_exceed(above - below, doubt):
                raise BlockwaveError(
                    f"the diffusion tensor is not symmetric: [{i}][{j}] differs from [{j}][{i}]"
                )
            matrix[j][i] = matrix[i][j]
    return tuple(map(tuple, matrix))


def _check_definite(tensor: Tensor, has_arrays: bool) -> None:
    """Refuse a tensor that has eigenvalues of both signs: its equation is a wave's, and not a diffusion.

    On a large mesh this rests on samples, and no solver relies on it: they use ``Tensor.bounds``. A cell that
    the samples miss gets a warning. Every cell of an array is checked.
    """
    operators = {entry.operator for row in tensor.entries for entry in row}
    if not all(map(is_hermitian, operators)):
        raise BlockwaveError(
            "a diffusion tensor must be real; multiply the operator by a complex number instead"
        )
    if tensor.n <= thresholds.LISTED_QUBITS:
        matrices, sampled = tensor.at_the_points(), None
    elif has_arrays and (listed := values_side_by_side([e.operator for row in tensor.entries for e in row])):
        matrices, sampled = np.transpose(listed).reshape(-1, len(tensor.axes), len(tensor.axes)), None
    else:
        generator = random.Random(0)
        points = [generator.getrandbits(tensor.n) for _ in range(_SAMPLES)] + (cell_corners(operators) or [])
        sampled = _SAMPLES
        at = {e: [e.column(k).get(k, 0) for k in points] for e in operators}
        matrices = np.moveaxis(np.array([[at[e.operator] for e in row] for row in tensor.entries]), 2, 0)
    values = np.linalg.eigvalsh(matrices.real)
    message = f"the diffusion tensor is not positive definite: it has the eigenvalue {values.min():.3g}"
    if values[:sampled].min() < (floor := -1e-8 * np.abs(values).max()):
        raise BlockwaveError(message)
    if values.min() < floor:
        warn(f"{message} on a small part of the mesh")


def _tensor(equation: Equation) -> Tensor:
    """Return an equation's diffusion tensor at the points and in the ghost cells, once it is checked."""
    mesh, D, count = equation.mesh, equation.diffusion, len(equation.mesh.axes)
    upper = {(i, j): mesh.coefficient(D[i][j]) for i in range(count) for j in range(i, count)}
    entries = tuple(tuple(upper[min(i, j), max(i, j)] for j in range(count)) for i in range(count))
    outermost = tuple(
        tuple(
            mesh.coefficient(D[i][i], axis, Fraction(k), fixed=True) if side.leak else upper[i, i]
            for k, side in zip((-1, axis.size), axis.sides)
        )
        for i, axis in enumerate(mesh.axes)
    )
    tensor = Tensor(mesh.axes, entries, outermost)
    _check_definite(tensor, any(entry.has_array for row in D for entry in row))
    return tensor


def divergence(equation: Equation) -> Operator:
    """Return div(D grad u), with its form."""
    mesh, D = equation.mesh, equation.diffusion
    along = [Differences(mesh, axis, equation.order) for axis in mesh.axes]
    if equation.mixed and equation.order == 2:
        tensor = _tensor(equation)
        zero = tensor.entries[0][0].zero()
        return -replace(tensor.operator(), form=Form(mesh.axes, (), zero, zero, (tensor,)))
    parts = [each.diffusion(D[i][i]) for i, each in enumerate(along)]
    if equation.mixed:
        if not all(along[i].axis.is_periodic for i, _ in equation.mixed):
            raise BlockwaveError("a tensor of an order above 2 needs the axes that it mixes to be periodic")
        entries = _tensor(equation).entries
        parts += [
            along[i].derivative(1) @ entries[i][j].operator @ along[j].derivative(1)
            for i, j in equation.mixed
        ]
    return add(parts)
