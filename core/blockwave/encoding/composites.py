"""The nodes of a claim that join several matrices: sums, products and Kronecker products."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import matmul, or_

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.claims import (
    Adjoint,
    Matrix,
    Symbolic,
    check_not_cut_down,
    state_as_matrix,
)
from blockwave.errors import BlockwaveError
from blockwave.operators.homes import NOWHERE, Home, met, side_by_side
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator, add


@dataclass(frozen=True, eq=False)
class _Composite(Matrix):
    matrices: tuple[Matrix, ...]

    @property
    def parts(self) -> tuple[Matrix, ...]:
        return self.matrices

    @property
    def num_qubits(self) -> int:
        return self.matrices[0].num_qubits

    @cached_property
    def zero_inputs(self) -> int:
        return self._joined_masks([matrix.zero_inputs for matrix in self.matrices])

    @cached_property
    def zero_outputs(self) -> int:
        return self._joined_masks([matrix.zero_outputs for matrix in self.matrices])

    @cached_property
    def changed(self) -> int:
        return self._joined_masks([matrix.changed for matrix in self.matrices])

    def _joined_masks(self, masks: list[int]) -> int:
        return reduce(or_, masks)

    def checked(self) -> Matrix:
        """Return this node if its entries follow from its parts' claims, or else an unspecified one."""
        if self.is_whole or all(matrix.is_state for matrix in self.matrices):
            return self
        return self.unspecified(self.zero_inputs, self.zero_outputs)

    def _meet(self) -> None:
        """Warn if the parts do not live in one place."""
        vars(self)["home"] = met(matrix.home for matrix in self.matrices)

    @abstractmethod
    def _join(self, operators: list[Operator]) -> Operator: ...

    @cached_property
    def symbolic(self) -> Operator | None:
        operators = [matrix.symbolic for matrix in self.matrices]
        known = [replace(each, padding=(), home=NOWHERE) for each in operators if each is not None]
        try:
            return replace(self._join(known), home=self.home) if len(known) == len(operators) else None
        except BlockwaveError:  # too many terms
            return None


@dataclass(frozen=True, eq=False)
class Sum(_Composite):
    weights: tuple[complex, ...]

    def checked(self) -> Matrix:
        if len({matrix.is_whole for matrix in self.matrices}) > 1:
            raise state_as_matrix("a sum with a matrix")
        self._meet()
        return super().checked()

    def _join(self, operators: list[Operator]) -> Operator:
        return add([weight * operator for weight, operator in zip(self.weights, operators)])

    def _is_surely_hermitian(self) -> bool:
        return all(not w.imag and matrix.is_hermitian() for w, matrix in zip(self.weights, self.matrices))

    def _is_surely_real(self) -> bool:
        return not any(weight.imag for weight in self.weights) and super()._is_surely_real()

    def _compute(self) -> Array:
        return np.asarray(sum(weight * matrix.dense for weight, matrix in zip(self.weights, self.matrices)))


def _are_adjoints(a: Matrix, b: Matrix) -> bool:
    if a is b:
        return a.is_hermitian()
    if a.symbolic is not None and b.symbolic is not None:
        return not (replace(a.symbolic, home=NOWHERE) - b.symbolic.adjoint()).terms
    return (isinstance(a, Adjoint) and a.argument is b) or (isinstance(b, Adjoint) and b.argument is a)


def _keeps_only_zeros(matrix: Matrix) -> bool:
    """Return whether a matrix is a multiple of |0><0|, which makes |b><b| of a state and its adjoint."""
    terms = matrix.operator.terms if isinstance(matrix, Symbolic) else ()
    return [term for _, term in terms] == [entry(matrix.num_qubits, 0, 0).terms[0][1]]


def _zeros_needed(factors: Sequence[Matrix], masks: Sequence[int]) -> int:
    """Return the qubits that must be zero at one end of a product, given the mask that each factor needs."""
    needed, changed, is_cleared = 0, 0, False
    for factor, mask in zip(factors, masks):
        if mask & changed:
            raise state_as_matrix("this product")
        needed |= 0 if is_cleared else mask
        changed |= factor.changed
        if _keeps_only_zeros(factor):
            changed, is_cleared = 0, True
    return needed


@dataclass(frozen=True, eq=False)
class Product(_Composite):
    """A product of matrices in the order of writing, so the last acts first."""

    def checked(self) -> Matrix:
        """Refuse a product in which a factor needs some qubits at zero, and an earlier one may set them."""
        self._meet()
        if all(matrix.is_whole for matrix in self.matrices[:-1]) and not self.matrices[-1].zero_outputs:
            return self if self.is_whole or self.is_state else super().checked()
        inputs = _zeros_needed(self.matrices[::-1], [matrix.zero_inputs for matrix in self.matrices[::-1]])
        outputs = _zeros_needed(self.matrices, [matrix.zero_outputs for matrix in self.matrices])
        return self.unspecified(inputs, outputs)

    def _join(self, operators: list[Operator]) -> Operator:
        return reduce(matmul, operators)

    def _is_surely_hermitian(self) -> bool:
        return all(map(_are_adjoints, self.matrices, reversed(self.matrices)))

    def _compute(self) -> Array:
        return np.asarray(reduce(matmul, [matrix.dense for matrix in self.matrices]))


@dataclass(frozen=True, eq=False)
class Kronecker(_Composite):
    @property
    def num_qubits(self) -> int:
        return sum(matrix.num_qubits for matrix in self.matrices)

    @cached_property
    def home(self) -> Home:
        return side_by_side(
            [each.home for each in self.matrices], [each.num_qubits for each in self.matrices]
        )

    def _joined_masks(self, masks: list[int]) -> int:
        joined = 0
        for matrix, mask in zip(self.matrices, masks):
            joined = joined << matrix.num_qubits | mask
        return joined

    def checked(self) -> Matrix:
        for matrix in self.matrices if not self.is_state else ():
            check_not_cut_down(matrix, "a Kronecker product with a matrix")
        return super().checked()

    def _join(self, operators: list[Operator]) -> Operator:
        return kron(*operators)

    def _is_surely_hermitian(self) -> bool:
        return all(matrix.is_hermitian() for matrix in self.matrices)

    def _compute(self) -> Array:
        return np.asarray(reduce(np.kron, [matrix.dense for matrix in self.matrices]))
