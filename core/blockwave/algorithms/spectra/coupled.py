"""Bounds on the diffusion of several coupled fields, which compare it with one Laplacian for each field."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockwave.algorithms.spectra.coefficients import Centred
from blockwave.arrays import Array
from blockwave.operators.library import identity
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.fields import Component, Varying, eigenvalue_range, merged, varying
from blockwave.pde.form import Form
from blockwave.pde.mesh import MeshAxis
from blockwave.pde.tensors import Tensor

_STEPS = 50  # of a search that narrows its interval by a third each time


def between(form: Form, low: float, high: float, error: float) -> Centred:
    """Return a stand-in for a coefficient that is no scalar, of which only these bounds are known."""
    middle = replace(identity(form.n) * (low + high) / 2, error=error)
    return Centred(middle, (low + high) / 2, None, float(low), float(high))


def components_of(form: Form, tensor: Tensor) -> list[Component]:
    """Return a tensor's components, as matrices whose rows run over its axes, and within those the fields."""
    assert form.fields
    units = np.eye(len(tensor.axes))
    return merged(
        own._replace(matrix=np.kron(np.outer(units[i], units[j]), own.matrix))
        for i, row in enumerate(tensor.entries)
        for j, entry in enumerate(row)
        for own in form.fields.components(entry)
    )


def _null_lagrangian(count: int) -> Array:
    """Return the tensor of (div u)^2 - tr((grad u)^2), for a vector u on so many axes.

    It adds nothing where the differences are skew, since those along two axes commute. That is the step by
    which Korn's inequality bounds the strain, which is blind to a rotation, below by the whole gradient.
    """
    volume = np.einsum("ia,jb->iajb", np.eye(count), np.eye(count))
    return np.asarray((volume - volume.swapaxes(0, 2)).reshape(count**2, count**2))


def _tightest(parts: Sequence[Varying], null: Array, side: int) -> float:
    """Return the best lower (0) or upper (1) bound that any multiple of a null Lagrangian gives."""

    def bound(weight: float) -> float:
        return (1, -1)[side] * eigenvalue_range([*parts, Varying(weight, weight, null)])[side]

    left = -(right := max(map(abs, eigenvalue_range(parts))))
    for _ in range(_STEPS if null.any() else 0):  # the bound is concave in the weight
        first, second = (2 * left + right) / 3, (left + 2 * right) / 3
        left, right = (first, right) if bound(first) < bound(second) else (left, second)
    return (1, -1)[side] * bound((left + right) / 2)


def _tensor_bounds(form: Form, tensor: Tensor) -> tuple[Array, float, float]:
    """Return the projector on the fields that a tensor acts on, and its bounds over their Laplacian."""
    assert form.fields
    count, components = len(tensor.axes), components_of(form, tensor)
    outermost = [form.fields.components(face) for pair in tensor.outermost for face in pair]
    sizes = sum((np.abs(own.matrix) for own in components), np.zeros((count * len(form.fields.states),) * 2))
    is_used = (sizes + sizes.T).sum(axis=0).reshape(count, -1).any(axis=0)
    if not is_used.any():
        return np.diag(is_used * 1.0), 0.0, 0.0

    def on(rows: Array, some: Sequence[Component]) -> list[Varying]:
        return varying([own._replace(matrix=own.matrix[np.ix_(rows, rows)]) for own in some])

    parts = on(np.tile(is_used, count), components)
    is_a_vector = is_used.sum() == count and all(axis.is_skew for axis in tensor.axes)
    null = _null_lagrangian(count) if is_a_vector else 0 * parts[0].matrix
    ranges = [eigenvalue_range(on(is_used, face)) for face in outermost]
    ranges.append((_tightest(parts, null, 0), _tightest(parts, null, 1)))
    return np.diag(is_used * 1.0), min(low for low, _ in ranges), max(high for _, high in ranges)


def diffusion_bounds(form: Form) -> dict[MeshAxis, Centred]:
    """Return, for each axis, numbers between whose multiples of its Laplacian all its diffusions lie."""
    assert form.fields
    one, found = Coefficient.of(identity(form.n)), {}
    tensors = [(tensor, *_tensor_bounds(form, tensor)) for tensor in form.tensors]
    for axis in form.axes:
        own = [diffusion for diffusion in form.diffusions if diffusion.axis == axis]
        mixing = [each for each in tensors if axis in each[0].axes]
        low, high = math.inf, -math.inf
        for faces in [face for each in own for face in (each.ahead, each.outermost)] or [one.zero()]:
            plain = form.fields.components(faces)
            least = [Component(one, bound * used) for _, used, bound, _ in mixing]
            most = [Component(one, bound * used) for _, used, _, bound in mixing]
            low = min(low, form.fields.bounds(plain + least)[0])
            high = max(high, form.fields.bounds(plain + most)[1])
        errors = [each.ahead.operator.error for each in own]
        errors += [entry.operator.error for tensor, *_ in mixing for row in tensor.entries for entry in row]
        found[axis] = between(form, low, high, sum(errors))
    return found
