"""What an encoding claims to encode, as a tree of values. No circuit is ever made from it.

A leaf is an operator, a state, or an imported circuit (in ``imported.py``).
The other nodes here are functions of one matrix, and those in ``composites.py`` join several.
``verify`` works the tree out classically, and compares the gates with that.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.operator import Operator
from blockwave.polynomials import chebyshev


class Matrix(ABC):
    """A node of the tree."""

    @property
    @abstractmethod
    def num_qubits(self) -> int: ...

    @property
    def parts(self) -> tuple[Matrix, ...]:
        """The nodes below."""
        return ()

    @property
    def is_state(self) -> bool:
        """Whether only the first column is claimed. ``dense`` then has only that one."""
        return False

    @cached_property
    def symbolic(self) -> Operator | None:
        """The same matrix as an operator, if it is one. Its columns are then known at any size."""
        return None

    def is_hermitian(self) -> bool:
        """True only if it is known to be: from the structure, or else from the entries."""
        if self.symbolic is not None:
            return is_hermitian(self.symbolic)
        return not self.is_state and (self._is_surely_hermitian() or self._has_hermitian_entries)

    def _is_surely_hermitian(self) -> bool:
        return False

    @cached_property
    def _has_hermitian_entries(self) -> bool:
        try:
            dense = self.dense
        except BlockwaveError:  # too large, or not known
            return False
        return bool(np.abs(dense - dense.conj().T).max() <= 1e-13 * len(dense) ** 0.5 * np.abs(dense).max())

    @abstractmethod
    def _compute(self) -> Array: ...

    @cached_property
    def dense(self) -> Array:
        if self.is_state:
            limits.TABLE_ENTRIES.check(1 << self.num_qubits, "the classical state to compare with")
        else:
            limits.DENSE_QUBITS.check(self.num_qubits, "the classical answer to compare with")
        return self._compute()

    def column(self, k: int) -> dict[int, complex]:
        if self.symbolic is not None:
            return self.symbolic.column(k)
        return dict(enumerate(self.dense[:, k].tolist()))

    def adjoint(self) -> Matrix:
        return Unspecified(self.num_qubits) if self.is_state else Adjoint(self)


@dataclass(frozen=True, eq=False)
class Symbolic(Matrix):
    """An operator."""

    operator: Operator

    @property
    def num_qubits(self) -> int:
        return self.operator.num_qubits

    @cached_property
    def symbolic(self) -> Operator | None:
        return self.operator

    def _compute(self) -> Array:
        return self.operator.to_dense()

    def adjoint(self) -> Matrix:
        return Symbolic(self.operator.adjoint())


@dataclass(frozen=True, eq=False)
class State(Matrix):
    """A first column: a vector of 2^n entries, or the diagonal of an operator."""

    source: Operator | Array

    @property
    def num_qubits(self) -> int:
        if isinstance(self.source, Operator):
            return self.source.num_qubits
        return len(self.source).bit_length() - 1

    @property
    def is_state(self) -> bool:
        return True

    def _compute(self) -> Array:
        vector = self.source.to_sparse().diagonal() if isinstance(self.source, Operator) else self.source
        return np.asarray(vector[:, None])


@dataclass(frozen=True, eq=False)
class Unspecified(Matrix):
    """What comes of using the columns of a state that nothing is claimed about."""

    n: int

    @property
    def num_qubits(self) -> int:
        return self.n

    def _compute(self) -> Array:
        raise BlockwaveError("only the first column of a state is specified, and this matrix needs others")


@dataclass(frozen=True, eq=False)
class _Function(Matrix):
    argument: Matrix

    @property
    def parts(self) -> tuple[Matrix, ...]:
        return (self.argument,)

    @property
    def num_qubits(self) -> int:
        return self.argument.num_qubits

    def _is_surely_hermitian(self) -> bool:
        return self.argument.is_hermitian()


@dataclass(frozen=True, eq=False)
class Adjoint(_Function):
    @cached_property
    def symbolic(self) -> Operator | None:
        operator = self.argument.symbolic
        return None if operator is None else operator.adjoint()

    def _compute(self) -> Array:
        return self.argument.dense.conj().T


@dataclass(frozen=True, eq=False)
class FirstColumn(_Function):
    @property
    def is_state(self) -> bool:
        return True

    def _compute(self) -> Array:
        return self.argument.dense[:, :1]


@dataclass(frozen=True, eq=False)
class Inverse(_Function):
    def _compute(self) -> Array:
        return np.linalg.inv(self.argument.dense)


def pseudo_inverse(matrix: Array, cutoff: float) -> Array:
    """Singular values below the cutoff count as zero."""
    left, values, right = np.linalg.svd(matrix)
    kept = values > cutoff
    return np.asarray((left[:, kept] / values[kept] @ right[kept]).conj().T)


@dataclass(frozen=True, eq=False)
class PseudoInverse(_Function):
    cutoff: float

    def _compute(self) -> Array:
        return pseudo_inverse(self.argument.dense, self.cutoff)


@dataclass(frozen=True, eq=False)
class Power(_Function):
    exponent: int

    def _compute(self) -> Array:
        return np.linalg.matrix_power(self.argument.dense, self.exponent)


@dataclass(frozen=True, eq=False)
class PowerSeries(_Function):
    """The sum of coefficients[j] (argument / scale)^j."""

    scale: float
    coefficients: Array

    def _is_surely_hermitian(self) -> bool:
        return not self.coefficients.imag.any() and self.argument.is_hermitian()

    def _compute(self) -> Array:
        matrix = self.argument.dense / self.scale
        total = np.zeros_like(matrix)
        for coefficient in self.coefficients[::-1]:
            total = total @ matrix + coefficient * np.eye(len(matrix))
        return total


@dataclass(frozen=True, eq=False)
class Exponential(_Function):
    """e^{t * argument}."""

    t: complex

    def _is_surely_hermitian(self) -> bool:
        return not self.t.imag and self.argument.is_hermitian()

    def _compute(self) -> Array:
        from scipy.linalg import expm

        return np.asarray(expm(self.t * self.argument.dense))


@dataclass(frozen=True, eq=False)
class MeanExponential(Exponential):
    """The mean of e^{s t * argument} over 0 <= s <= 1."""

    def _compute(self) -> Array:
        from scipy.linalg import expm

        matrix = self.t * self.argument.dense
        size = len(matrix)
        return np.asarray(
            expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]
        )


@dataclass(frozen=True, eq=False)
class Polynomial(_Function):
    """A Chebyshev series of argument / scale: of its eigenvalues if Hermitian, or else singular values."""

    scale: float
    series: Array

    @property
    def _is_even(self) -> bool:
        return not self.series[1::2].any()

    def _is_surely_hermitian(self) -> bool:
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
