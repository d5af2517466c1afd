"""What an encoding claims to encode, as a tree of values. No circuit is ever made from it.

A leaf is an operator, and every other node is a function of the node below. ``verify`` works the tree
out classically, and compares the gates with that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.operator import Operator
from blockwave.polynomials import chebyshev


class Matrix(ABC):
    """A node of the tree."""

    @property
    @abstractmethod
    def num_qubits(self) -> int: ...

    @abstractmethod
    def is_hermitian(self) -> bool:
        """True only if it is known to be."""

    @abstractmethod
    def _compute(self) -> Array: ...

    @cached_property
    def dense(self) -> Array:
        limits.DENSE_QUBITS.check(self.num_qubits, "the classical answer to compare with")
        return self._compute()

    def column(self, k: int) -> dict[int, complex]:
        return dict(enumerate(self.dense[:, k].tolist()))

    def adjoint(self) -> Matrix:
        return Adjoint(self)


@dataclass(frozen=True, eq=False)
class Symbolic(Matrix):
    """An operator. Its columns are known at any size."""

    operator: Operator

    @property
    def num_qubits(self) -> int:
        return self.operator.num_qubits

    def is_hermitian(self) -> bool:
        return is_hermitian(self.operator)

    def _compute(self) -> Array:
        return self.operator.to_dense()

    def column(self, k: int) -> dict[int, complex]:
        return self.operator.column(k)

    def adjoint(self) -> Matrix:
        return Symbolic(self.operator.adjoint())


@dataclass(frozen=True, eq=False)
class _Function(Matrix):
    argument: Matrix

    @property
    def num_qubits(self) -> int:
        return self.argument.num_qubits

    def is_hermitian(self) -> bool:
        return self.argument.is_hermitian()


@dataclass(frozen=True, eq=False)
class Adjoint(_Function):
    def _compute(self) -> Array:
        return self.argument.dense.conj().T


@dataclass(frozen=True, eq=False)
class Inverse(_Function):
    def _compute(self) -> Array:
        return np.linalg.inv(self.argument.dense)


@dataclass(frozen=True, eq=False)
class Power(_Function):
    exponent: int

    def _compute(self) -> Array:
        return np.linalg.matrix_power(self.argument.dense, self.exponent)


@dataclass(frozen=True, eq=False)
class Exponential(_Function):
    """e^{t * argument}."""

    t: complex

    def is_hermitian(self) -> bool:
        return not self.t.imag and self.argument.is_hermitian()

    def _compute(self) -> Array:
        from scipy.linalg import expm

        return np.asarray(expm(self.t * self.argument.dense))


@dataclass(frozen=True, eq=False)
class Polynomial(_Function):
    """A Chebyshev series of argument / scale: of its eigenvalues if Hermitian, or else singular values."""

    scale: float
    series: Array

    @property
    def _is_even(self) -> bool:
        return not self.series[1::2].any()

    def is_hermitian(self) -> bool:
        return not self.series.imag.any() and (self._is_even or self.argument.is_hermitian())

    def _compute(self) -> Array:
        matrix = self.argument.dense / self.scale
        if self.argument.is_hermitian():
            values, vectors = np.linalg.eigh(matrix)
            return np.asarray(vectors * chebyshev.evaluate(self.series, values) @ vectors.conj().T)
        left, values, right = np.linalg.svd(matrix)
        if self._is_even:
            left = right.conj().T
        return np.asarray(left * chebyshev.evaluate(self.series, values) @ right)


@dataclass(frozen=True, eq=False)
class Claim:
    """alpha * block is within ``circuit_error`` of ``matrix``, in spectral norm.

    Attributes:
        matrix: what the gates should give.
        circuit_error: from truncated series and dropped gates. ``verify`` allows for this much.
        model_error: how far ``matrix`` is from what the user asked for, through a fit or Euler's steps.
    """

    matrix: Matrix
    circuit_error: float = 0.0
    model_error: float = 0.0

    @property
    def error(self) -> float:
        return self.circuit_error + self.model_error

    def adjoint(self) -> Claim:
        return replace(self, matrix=self.matrix.adjoint())
