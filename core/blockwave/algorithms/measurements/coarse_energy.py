"""An estimate of the energy b^H A^-1 b from a coarse grid, which is meant to err on the high side.

It only sizes a measurement. The coefficients are sampled at a few points of each coarse cell. A cell gets
their harmonic mean, which is the least that any mixture of them conducts.
"""

import math

import numpy as np

from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.arrays import Array
from blockwave.operators.operator import Operator
from blockwave.pde.form import Form
from blockwave.pde.mesh import MeshAxis, is_uniform

_CELL_QUBITS = 9  # of all the axes together
_LEAST_QUBITS = 2  # of one axis
_SAMPLES = 3  # in each cell
_UNRESOLVED = 0.2  # of |b|^2: if the cells' means leave more, they may have missed a narrow source
_FLOOR = 1e-4  # of the least eigenvalue, is added in case the samples miss a narrow reaction
_MARGIN = 1.1


def _sampled(diagonal: Operator | Array, rows: list[int]) -> Array:
    """Return a function's values at these rows, with one line for each cell."""
    if isinstance(diagonal, np.ndarray):
        return np.asarray(diagonal[rows].reshape(-1, _SAMPLES))
    return np.array([diagonal.column(row).get(row, 0) for row in rows]).reshape(-1, _SAMPLES)


def _varying_axes(form: Form, b: Operator | Array) -> list[MeshAxis]:
    """Return the axes along which the answer may vary. One cell is enough for each of the others."""

    def is_idle(axis: MeshAxis) -> bool:
        others = [own.ahead.operator for own in form.diffusions if own.axis != axis]
        data = (b, form.reaction.operator, *others)
        return not any(axis.leaks or ()) and all(is_uniform(each, axis) for each in data)

    return [own.axis for own in form.diffusions if not is_idle(own.axis)]


def estimated_energy(elliptic: Elliptic, b: Operator | Array, norm: float) -> float:
    """Return the estimate, or infinity where a coarse grid is of no use. ``norm`` is that of b.

    It is of no use for several fields, a tensor, a higher order or a narrow source, nor if the answer varies
    along many axes.
    """
    form, generator = elliptic.form, np.random.default_rng(0)
    axes = [own.axis for own in form.diffusions]
    is_plain = not (form.fields or form.tensors) and all(own.order == 2 for own in form.diffusions)
    if not is_plain or sum(axis.n for axis in axes) != form.n:
        return math.inf
    varying = axes if len(axes) * _LEAST_QUBITS <= _CELL_QUBITS else _varying_axes(form, b)
    if (most := _CELL_QUBITS // max(len(varying), 1)) < _LEAST_QUBITS:
        return math.inf
    shape = [1 << min(axis.n, most) if axis in varying else 1 for axis in axes]
    cells = np.arange(math.prod(shape)).reshape(shape)
    rows = [0] * (cells.size * _SAMPLES)
    for axis, count, places in zip(axes, shape, np.indices(shape)):
        shares = (np.repeat(places.ravel(), _SAMPLES) + generator.random(len(rows))) / count
        rows = [row + (int(share * axis.size) << axis.first) for row, share in zip(rows, shares.tolist())]
    load, points = _sampled(b, rows).mean(axis=1), 2.0**form.n / cells.size
    unresolved = abs(norm**2 - points * float(np.vdot(load, load).real))
    if unresolved > _UNRESOLVED * norm**2:
        return math.inf
    matrix = np.diag(_sampled(form.reaction.operator, rows).real.mean(axis=1) + _FLOOR * elliptic.low)
    slowest = math.inf  # the least energy of a unit vector with no mean in any cell
    for number, (own, faces) in enumerate(zip(form.diffusions, elliptic.diffusions)):
        if (axis := own.axis) not in varying:
            continue
        h = axis.spacing
        width, lines = h * axis.size / shape[number], np.moveaxis(cells, number, 0)
        resistance = (1 / _sampled(own.ahead.operator, rows).real).mean(axis=1)
        slowest = min(slowest, faces.faces.low * (2 / width) ** 2)
        left, right = (
            each[: None if axis.is_periodic else -1].ravel() for each in (lines, np.roll(lines, -1, 0))
        )
        links = 2 / width**2 / (resistance[left] + resistance[right])
        for one, other in ((left, right), (right, left)):
            matrix[one, one] += links
            matrix[one, other] -= links
        for end, leak in zip((lines[0].ravel(), lines[-1].ravel()), axis.leaks or ()):
            if leak:
                matrix[end, end] += 1 / (resistance[end] * width * ((width - h) / 2 + h / abs(leak)))
    if elliptic.pseudo:
        matrix, load = matrix + elliptic.low / cells.size, load - load.mean()
    energy = points * float(np.vdot(load, np.linalg.solve(matrix, load)).real)
    return _MARGIN * (math.sqrt(energy) + math.sqrt(unresolved / slowest)) ** 2 if energy > 0 else math.inf
