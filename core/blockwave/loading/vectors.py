"""A vector on a problem's grid, from a formula or a file."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.request import Column, Decimal
from blockwave.formulas.matrices import parse
from blockwave.formulas.sampling import sample
from blockwave.loading.files import load_vector
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator
from blockwave.pde.form import has_several_fields
from blockwave.pde.mesh import Mesh

_GAUSSIAN = "exp(-50*(k/N - 0.5)^2)"  # along each axis: the start, unless another is given


@dataclass(frozen=True)
class OnGrid:
    """An operator and the mesh that it lives on. A wave's vector holds several fields on that mesh.

    If the operator is no PDE's, the mesh only gives a meaning to x in a formula and in a plot.
    """

    operator: Operator
    mesh: Mesh
    is_pde: bool

    @property
    def is_a_displacement(self) -> bool:
        """Whether the vector has a field for each axis, as elasticity's has."""
        return self.is_pde and has_several_fields(self.operator)

    @property
    def points(self) -> tuple[Array, ...]:
        """The coordinates along each axis."""
        limits.TABLE_ENTRIES.check(1 << self.operator.num_qubits, "listing the input and the answer")
        if len(self.mesh.axes) == 1 and self.mesh.n == self.operator.num_qubits:  # it may be padded
            return (self.mesh.axes[0].points(self.operator.size),)
        return tuple(axis.points(axis.size) for axis in self.mesh.axes)

    def from_file(
        self, path: str, variable: str | None, column: Column | None, decimal: Decimal | None
    ) -> Array:
        """Return the vector in a file. Its coordinates count only for a PDE, or if axes were named."""
        points = self.points
        grid = points if self.is_pde else None if len(points) > 1 else False
        size = self.operator.size if grid is not None else tuple(map(len, points))
        return load_vector(path, size, variable, column, decimal=decimal, grid=grid)

    def _listed(self, formula: str | None) -> Array:
        points = self.points
        if formula is None:
            values: Array = np.ones(1)
            for axis in points:
                values = np.kron(values, sample(_GAUSSIAN, {"k": np.arange(len(axis))}, len(axis)))
        else:
            coordinates = [axis.ravel() for axis in np.meshgrid(*points, indexing="ij")]
            named = {name: values for axis, values in zip(self.mesh.axes, coordinates) for name in axis.names}
            values = sample(formula, named | {"k": np.arange(len(coordinates[0]))}, len(coordinates[0]))
        return limits.as_vector("the vector", np.pad(values, (0, self.operator.size - len(values))))

    def _symbolic(self, formula: str | None, tol: float) -> Operator:
        if formula is None:
            first = kron(*(parse(_GAUSSIAN, axis.n, tol) for axis in self.mesh.axes))
        else:
            first = replace(self.mesh, tol=tol).vector(formula)
        others = self.operator.num_qubits - self.mesh.n
        return kron(entry(others, 0, 0), first) if others else first

    def from_formula(self, formula: str | None, tol: float) -> Operator | Array:
        """Return the formula's values, or a Gaussian's, in the first field. Any other fields are zero.

        On a small grid they are an array. On a large one they are a diagonal operator, to within ``tol``.
        """
        n = self.operator.num_qubits
        if n <= thresholds.EVOLVED_QUBITS or (self.operator.padding and n == self.mesh.n):
            return self._listed(formula)
        if n > thresholds.TABLE_QUBITS:
            return self._symbolic(formula, tol)
        with suppress(BlockwaveError):
            if not (found := self._symbolic(formula, tol)).notes:  # a table or a cancellation would have one
                return found
        return self._listed(formula)

    def for_a_mean(self, factor: Operator | Array) -> Operator | Array:
        """Return the vector c for which <c|u> is the mean of this factor times u, over the grid."""
        is_one_field = self.mesh.n == self.operator.num_qubits
        return factor.conj() / (self.operator.size if is_one_field else 2.0**self.mesh.n)
