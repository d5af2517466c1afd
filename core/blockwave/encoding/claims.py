"""What an encoding claims to encode, as a tree of values. No circuit is ever made from it.

A leaf is an operator, a state, or an imported circuit (in ``imported.py``).
The other nodes here are functions of one matrix, and those in ``composites.py`` join several.
``verify`` works the tree out classically, and compares the gates with that.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import has_real_entries, is_hermitian, is_real
from blockwave.operators.homes import NOWHERE, Home, met
from blockwave.operators.operator import Operator
from blockwave.polynomials import chebyshev


class Matrix(ABC):
    """A node of the tree, which stands for a matrix or for a part of one."""

    @property
    @abstractmethod
    def num_qubits(self) -> int: ...

    @property
    def parts(self) -> tuple[Matrix, ...]:
        """The nodes below."""
        return ()

    @property
    def all_qubits(self) -> int:
        """The mask of the system register. In a *mask*, bit q stands for qubit q."""
        return (1 << self.num_qubits) - 1

    @cached_property
    def zero_inputs(self) -> int:
        """The mask of the qubits that are zero in every column that is claimed."""
        return 0

    @cached_property
    def zero_outputs(self) -> int:
        """The mask of the qubits that are zero in every row that is claimed."""
        return 0

    @cached_property
    def changed(self) -> int:
        """The mask of the qubits whose values the matrix may change."""
        return self.all_qubits

    @property
    def is_whole(self) -> bool:
        """Whether every entry is claimed."""
        return not (self.zero_inputs or self.zero_outputs)

    @property
    def is_state(self) -> bool:
        """Whether only the first column is claimed. ``dense`` then has only that one."""
        return self.zero_inputs == self.all_qubits and not self.zero_outputs

    @cached_property
    def is_proved(self) -> bool:
        """Whether the error of every operator in the tree is proved."""
        return all(part.is_proved for part in self.parts)

    @cached_property
    def home(self) -> Home:
        """The grid or the labels of its qubits. Any warning about its parts was given when they met."""
        return met((part.home for part in self.parts), warns=False)

    def at(self, home: Home) -> Matrix:
        """Return the same node with another home."""
        if home == self.home:
            return self
        moved = copy.copy(self)
        vars(moved)["home"] = home
        return moved

    def unspecified(self, inputs: int, outputs: int) -> Matrix:
        """Return a block of which only the part that these masks name is claimed, and no entry is known."""
        return Unspecified(self.num_qubits, inputs, outputs, self.changed).at(self.home)

    @cached_property
    def symbolic(self) -> Operator | None:
        """The matrix as an operator, if it is one. Its columns are then known at any size."""
        return None

    def is_hermitian(self) -> bool:
        """Return whether it is known to be Hermitian, from its structure or else from its entries."""
        if self.symbolic is not None:
            return is_hermitian(self.symbolic)
        return self.is_whole and (self._is_surely_hermitian() or self._has_hermitian_entries)

    def _is_surely_hermitian(self) -> bool:
        return False

    @cached_property
    def _has_hermitian_entries(self) -> bool:
        try:
            dense = self.dense
        except BlockwaveError:  # too large, or not known
            return False
        return bool(np.abs(dense - dense.conj().T).max() <= 1e-13 * len(dense) ** 0.5 * np.abs(dense).max())

    @cached_property
    def is_real(self) -> bool:
        """Whether it is known to be real, from its structure or else, if it is small, from its entries."""
        if self._is_surely_real():
            return True
        try:
            return self.num_qubits <= thresholds.CHEAP_QUBITS and has_real_entries(self.dense)
        except BlockwaveError:  # it is not known
            return False

    def _is_surely_real(self) -> bool:
        """Return whether all its parts are real. A node with numbers of its own overrides this."""
        return bool(self.parts) and all(part.is_real for part in self.parts)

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
        if self.is_whole:
            return Adjoint(self)
        return self.unspecified(self.zero_outputs, self.zero_inputs)


@dataclass(frozen=True, eq=False)
class Symbolic(Matrix):
    """A matrix that is given as an operator."""

    operator: Operator

    @property
    def num_qubits(self) -> int:
        return self.operator.num_qubits

    @cached_property
    def symbolic(self) -> Operator | None:
        return self.operator

    @cached_property
    def is_proved(self) -> bool:
        return self.operator.error_is_proved

    @cached_property
    def home(self) -> Home:
        return self.operator.home

    @cached_property
    def changed(self) -> int:
        shifts = [factor for _, term in self.operator.terms for factor in term if factor.band.offset]
        return reduce(or_, ((factor.band.size - 1) << factor.first for factor in shifts), 0)

    @cached_property
    def is_real(self) -> bool:
        """Whether it is known to be real. A PDE's entries cannot overrule its form, which has more digits."""
        return is_real(self.operator) or (self.operator.form is None and super().is_real)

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

    @cached_property
    def zero_inputs(self) -> int:
        return self.all_qubits

    @cached_property
    def is_proved(self) -> bool:
        return not isinstance(self.source, Operator) or self.source.error_is_proved

    @cached_property
    def home(self) -> Home:
        return self.source.home if isinstance(self.source, Operator) else NOWHERE

    def _is_surely_real(self) -> bool:
        return has_real_entries(self.source)

    def _compute(self) -> Array:
        vector = self.source.to_sparse().diagonal() if isinstance(self.source, Operator) else self.source
        return np.asarray(vector[:, None])


@dataclass(frozen=True, eq=False)
class Unspecified(Matrix):
    """A block whose entries are not worked out: a step inside an algorithm, or a part of a matrix.

    The adjoint of a state, for one, is specified in its first row alone. The masks say which part it is.
    """

    n: int
    inputs: int = 0
    outputs: int = 0
    changes: int = -1
    real: bool = False

    @property
    def num_qubits(self) -> int:
        return self.n

    @cached_property
    def zero_inputs(self) -> int:
        return self.inputs

    @cached_property
    def zero_outputs(self) -> int:
        return self.outputs

    @cached_property
    def changed(self) -> int:
        return self.changes & self.all_qubits

    def _is_surely_real(self) -> bool:
        return self.real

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
    @cached_property
    def zero_outputs(self) -> int:
        return self.argument.zero_outputs

    @cached_property
    def zero_inputs(self) -> int:
        return self.all_qubits

    def _compute(self) -> Array:
        return self.argument.dense[:, :1]


@dataclass(frozen=True, eq=False)
class Normalised(FirstColumn):
    """The first column, over its norm."""

    def _compute(self) -> Array:
        column = super()._compute()
        return np.asarray(column / np.linalg.norm(column))


def state_as_matrix(use: str) -> BlockwaveError:
    """Return the error for an encoding that is right in its first column alone, and is used as a matrix."""
    return BlockwaveError(
        f"{use} needs a whole matrix, not a state or an amplified program, which is right in its first "
        "column alone; amplify last, as in amplify(inverse(A) @ state(b)). To take the circuit's whole block "
        "as it happens to be, use from_circuit(enc.circuit, num_system=enc.num_system, alpha=enc.alpha)"
    )


def check_not_cut_down(matrix: Matrix, use: str) -> None:
    """Refuse a matrix that ``amplify`` cut down to its first column, which is easily taken for whole."""
    if isinstance(matrix, FirstColumn) and matrix.argument.is_whole:
        raise state_as_matrix(use)


@dataclass(frozen=True, eq=False)
class Inverse(_Function):
    def _compute(self) -> Array:
        return np.linalg.inv(self.argument.dense)


def pseudo_inverse(matrix: Array, cutoff: float) -> Array:
    """Return the pseudo-inverse, for which singular values below the cutoff count as zero."""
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

    def _is_surely_real(self) -> bool:
        return not self.coefficients.imag.any() and self.argument.is_real

    def _compute(self) -> Array:
        matrix = self.argument.dense / self.scale
        total = np.zeros_like(matrix)
        for coefficient in self.coefficients[::-1]:
            total = total @ matrix + coefficient * np.eye(len(matrix))
        return total


@dataclass(frozen=True, eq=False)
class Exponential(_Function):
    """The exponential e^{t * argument}."""

    t: complex

    def _is_surely_hermitian(self) -> bool:
        return not self.t.imag and self.argument.is_hermitian()

    def _is_surely_real(self) -> bool:
        return not self.t.imag and self.argument.is_real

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

    def _is_surely_real(self) -> bool:
        return not self.series.imag.any() and self.argument.is_real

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
    """The promise that alpha times a block is within ``circuit_error`` of ``matrix``, in spectral norm.

    Attributes:
        matrix: what the gates should give.
        circuit_error: from truncated series and dropped gates. ``verify`` allows for this much.
        model_error: how far ``matrix`` is from what the user asked for, through a fit or Euler's steps.
        is_proved: False if a bound that these two were worked out from rests on samples or on an iteration.
    """

    matrix: Matrix
    circuit_error: float = 0.0
    model_error: float = 0.0
    is_proved: bool = True

    @property
    def error(self) -> float:
        return self.circuit_error + self.model_error

    def at(self, home: Home) -> Claim:
        return replace(self, matrix=self.matrix.at(home))
