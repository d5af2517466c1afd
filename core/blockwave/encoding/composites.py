"""The nodes of a claim that join several matrices: sums, products and Kronecker products."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import matmul

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.claims import Adjoint, Matrix, Unspecified
from blockwave.errors import BlockwaveError
from blockwave.operators.library import kron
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

    @property
    def is_state(self) -> bool:
        return self.matrices[-1].is_state

    def checked(self) -> Matrix:
        """Itself, unless it would need more of a state than the first column."""
        is_mixed = len({matrix.is_state for matrix in self.matrices}) > 1
        return Unspecified(self.num_qubits) if is_mixed else self

    @abstractmethod
    def _join(self, operators: list[Operator]) -> Operator: ...

    @cached_property
    def symbolic(self) -> Operator | None:
        operators = [matrix.symbolic for matrix in self.matrices]
        known = [replace(operator, padding=()) for operator in operators if operator is not None]
        try:
            return self._join(known) if len(known) == len(operators) else None
        except BlockwaveError:  # too many terms
            return None


@dataclass(frozen=True, eq=False)
class Sum(_Composite):
    weights: tuple[complex, ...]

    def _join(self, operators: list[Operator]) -> Operator:
        return add([weight * operator for weight, operator in zip(self.weights, operators)])

    def _is_surely_hermitian(self) -> bool:
        return all(not w.imag and matrix.is_hermitian() for w, matrix in zip(self.weights, self.matrices))

    def _compute(self) -> Array:
        return np.asarray(sum(weight * matrix.dense for weight, matrix in zip(self.weights, self.matrices)))


def _are_adjoints(a: Matrix, b: Matrix) -> bool:
    if a is b:
        return a.is_hermitian()
    if a.symbolic is not None and b.symbolic is not None:
        return not (a.symbolic - b.symbolic.adjoint()).terms
    return (isinstance(a, Adjoint) and a.argument is b) or (isinstance(b, Adjoint) and b.argument is a)


@dataclass(frozen=True, eq=False)
class Product(_Composite):
    """In the order of writing: the last acts first."""

    def checked(self) -> Matrix:
        acts_after_a_state = any(matrix.is_state for matrix in self.matrices[:-1])
        return Unspecified(self.num_qubits) if acts_after_a_state else self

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

    def _join(self, operators: list[Operator]) -> Operator:
        return kron(*operators)

    def _is_surely_hermitian(self) -> bool:
        return all(matrix.is_hermitian() for matrix in self.matrices)

    def _compute(self) -> Array:
        return np.asarray(reduce(np.kron, [matrix.dense for matrix in self.matrices]))
