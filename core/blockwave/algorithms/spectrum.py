"""What the solvers need to know about a matrix: its split A = d I + B, and where its spectrum lies."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.algorithms.classical import least_singular_value
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.claims import Matrix, Symbolic
from blockwave.errors import BlockwaveError
from blockwave.fitting.arrays import as_matrix
from blockwave.operators.analysis import is_hermitian, largest_eigenvalue, split_identity
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import Choices, worthwhile_encodings
from blockwave.synthesis.rivals import USUAL_SLACK

_CHEAP_QUBITS = 8
_TABLE_QUBITS = 13
SPARSE_QUBITS = 18
_NULL = 1e-14  # a singular value this small beside the weight is rounding
TRY_PSEUDO = "pseudo=True (--pseudo) inverts the rest of it"


class Spectrum(ABC):
    """A = d I + B, where B is the *rest*.

    Attributes:
        matrix: A, for a claim.
        rest: B, in the form that A was given in.
        weight: a bound on its norm.
        model_error: how far it is from what the user asked for.
    """

    rest: Operator | BlockEncoding

    def __init__(
        self, matrix: Matrix, d: complex, weight: float, model_error: float, choices: Choices
    ) -> None:
        self.matrix, self.d, self.weight, self.model_error, self.choices = (
            matrix,
            d,
            weight,
            model_error,
            choices,
        )
        self.n = matrix.num_qubits
        self.is_cheap = self.n <= _CHEAP_QUBITS
        self.is_computable = self.n <= limits.DENSE_QUBITS.most

    @cached_property
    def encodings(self) -> list[BlockEncoding]:
        """The encodings of the rest that are worth trying. There are none if it is zero."""
        return self.rest_encodings(1)

    @property
    def b(self) -> float:
        """The least alpha of those, which bounds the norm of the rest."""
        return min((enc.alpha for enc in self.encodings), default=0.0)

    @cached_property
    def rest_is_hermitian(self) -> bool:
        return self.is_hermitian_times(1)

    @property
    def is_hermitian(self) -> bool:
        return self.rest_is_hermitian and abs(self.d.imag) <= 1e-14 * self.weight

    @cached_property
    def dense(self) -> Array:
        dense = self._dense()
        return dense if dense.imag.any() else dense.real

    @cached_property
    def eigenvalues(self) -> Array:
        """Of the Hermitian part, ascending."""
        return np.linalg.eigvalsh((self.dense + self.dense.conj().T) / 2)

    @cached_property
    def smallest_singular_value(self) -> float:
        if self.rest_is_hermitian:
            return float(np.abs(self.eigenvalues + 1j * self.d.imag).min())
        return float(np.linalg.svd(self.dense, compute_uv=False)[-1])

    @abstractmethod
    def _dense(self) -> Array: ...

    @abstractmethod
    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        """Of a phase times the rest."""

    @abstractmethod
    def adjoint_encodings(self) -> list[BlockEncoding]:
        """Of the whole of A's adjoint."""

    @abstractmethod
    def is_hermitian_times(self, factor: complex) -> bool:
        """Whether this multiple of the rest is known to be Hermitian."""

    @abstractmethod
    def top(self, factor: complex) -> float:
        """An upper bound on the eigenvalues of this Hermitian multiple of the rest."""

    @abstractmethod
    def lower_bound(self, claimed: float | None) -> float:
        """A positive lower bound on the singular values: numerical, structural or the user's."""

    def from_the_top(self) -> "Spectrum | None":
        """Another split, that may suit a definite matrix better."""
        return None

    def sparse_bound(self) -> float | None:
        """Just below the least singular value, if a sparse eigensolver can find it."""
        return None

    def nonzero_bound(self, claimed: float | None) -> float:
        """A lower bound on the singular values that are not zero to rounding."""
        if claimed is not None and not self.is_cheap:
            return claimed
        if not self.is_computable:
            raise BlockwaveError(
                "the matrix is too large to check; pass sigma_min, a bound below its non-zero singular values"
            )
        values = np.linalg.svd(self.dense, compute_uv=False)
        values = values[values > _NULL * self.weight]
        if not len(values):
            raise BlockwaveError("the matrix is zero, so its pseudo-inverse has no block encoding")
        if claimed is not None and claimed > values[-1] + 1e-14 * self.weight:
            raise BlockwaveError(
                f"sigma_min is {claimed:g}, but the smallest non-zero singular value is {values[-1]:.6g}"
            )
        return claimed or float(values[-1]) - 1e-15 * self.weight

    def _numerical_bound(self, claimed: float | None) -> float:
        rounding, smallest = 1e-14 * self.weight, self.smallest_singular_value
        if smallest <= rounding:
            raise BlockwaveError(
                f"the matrix is singular: its smallest singular value is {smallest:.1e}; {TRY_PSEUDO}"
            )
        if claimed is not None and claimed > smallest + rounding:
            raise BlockwaveError(
                f"sigma_min is {claimed:g}, but the smallest singular value is {smallest:.6g}"
            )
        return claimed or smallest - rounding / 10


class OperatorSpectrum(Spectrum):
    """Of a padded operator, only the rows and columns of the original matrix count.

    The padding gets the same constant diagonal ``d`` as the rest, so that ``rest`` has none.

    ``d`` is at the centre of the diagonal, unless it is given. No dearer encoding of the rest is looked for
    once one has an alpha within the factor ``slack`` of the least possible.
    """

    rest: Operator

    def __init__(
        self, operator: Operator, choices: Choices, d: float | None = None, slack: float = USUAL_SLACK
    ) -> None:
        self.given = operator
        constant, self.rest = split_identity(operator)
        self._slack = slack
        if d is not None:
            constant, self.rest = complex(d), replace(operator - d, padding=())
        if operator.padding:
            operator = replace(self.rest + constant * identity(operator.num_qubits), error=operator.error)
        self.operator = operator
        super().__init__(Symbolic(operator), constant, operator.weight, operator.error, choices)

    def _dense(self) -> Array:
        return np.asarray(self.given.unpadded().toarray())

    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        vanishes = not self.rest.terms or (self.is_cheap and not self.rest.to_sparse().nnz)
        return [] if vanishes else worthwhile_encodings(self.rest * factor, self.choices, self._slack)

    def adjoint_encodings(self) -> list[BlockEncoding]:
        return worthwhile_encodings(self.operator.adjoint(), self.choices)

    def is_hermitian_times(self, factor: complex) -> bool:
        return is_hermitian(self.rest * factor)

    def top(self, factor: complex) -> float:
        return largest_eigenvalue(self.rest * factor)

    def from_the_top(self) -> Spectrum | None:
        """The split at the largest entry of the diagonal, if the matrix is small and diagonally dominant.

        Every column of the rest then adds up to |d| at most, so a tight encoding of it has b <= |d|.
        """
        if self.n > _TABLE_QUBITS or not self.rest_is_hermitian or self.d.imag:
            return None
        matrix = self.given.unpadded()
        diagonal = matrix.diagonal().real
        is_dominant = (abs(matrix).sum(axis=0) <= 2 * np.abs(diagonal) * (1 + 1e-13)).all()
        if not is_dominant or diagonal.min() * diagonal.max() <= 0:
            return None
        return OperatorSpectrum(
            self.given, self.choices, float(diagonal[np.argmax(np.abs(diagonal))]), slack=1 + 1e-12
        )

    def sparse_bound(self) -> float | None:
        return least_singular_value(self.given.unpadded()) if self.n <= SPARSE_QUBITS else None

    def lower_bound(self, claimed: float | None) -> float:
        rounding = 1e-14 * self.operator.weight
        structural = abs(self.d) - self.b
        if self.is_cheap or (self.is_computable and claimed is None and structural <= rounding):
            numerical = self._numerical_bound(claimed)
            return claimed or max(numerical, structural)
        bands = [factor.band for _, term in self.operator.terms for factor in term]
        circulant = all(band.is_plain and not band.omega and len(band.profile) == 1 for band in bands)
        if circulant and abs(sum(weight for weight, _ in self.operator.terms)) <= rounding:
            raise BlockwaveError(
                f"the matrix is singular to rounding: it sends the constant vector to zero; {TRY_PSEUDO}"
            )
        if claimed is None and structural <= rounding:
            found = self.sparse_bound()
            if found is not None and found <= rounding:
                raise BlockwaveError(f"the matrix is singular to rounding; {TRY_PSEUDO}")
            if found is not None:
                return found
            raise BlockwaveError(
                "the matrix may be singular: it is not diagonally dominant, and too large to check; "
                "pass sigma_min, a lower bound on its singular values"
            )
        return max(claimed or 0.0, structural)


class EncodedSpectrum(Spectrum):
    """The user's own encoding is queried whole, so d is 0."""

    def __init__(self, enc: BlockEncoding, choices: Choices) -> None:
        self.rest = self.enc = choices.imposed_on(as_matrix_encoding(enc))
        super().__init__(enc.claim.matrix, 0j, enc.alpha, enc.claim.model_error, choices)

    def _dense(self) -> Array:
        return self.matrix.dense

    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        return [self.enc if factor == 1 else self.enc * factor]

    def adjoint_encodings(self) -> list[BlockEncoding]:
        return [self.enc.adjoint()]

    def is_hermitian_times(self, factor: complex) -> bool:
        return self.rest_encodings(factor)[0].claim.matrix.is_hermitian()

    def top(self, factor: complex) -> float:
        if self.matrix.symbolic is not None:
            largest = largest_eigenvalue(self.matrix.symbolic * factor)
        elif self.is_cheap:
            largest = float(np.linalg.eigvalsh(self.dense * factor)[-1]) + 1e-14 * abs(factor) * self.weight
        else:
            largest = math.inf
        return min(largest + abs(factor) * self.enc.claim.circuit_error, abs(factor) * self.weight)

    def lower_bound(self, claimed: float | None) -> float:
        if self.matrix.symbolic is not None:
            whole = replace(self.matrix.symbolic, padding=())
            bound = OperatorSpectrum(whole, Choices()).lower_bound(claimed)
        elif self.is_cheap or (self.is_computable and claimed is None):
            bound = self._numerical_bound(claimed)
        elif claimed is None:
            raise BlockwaveError(
                "the encoding is too large to check; pass sigma_min, a lower bound on its singular values"
            )
        else:
            bound = claimed
        if bound <= 2 * self.enc.error:
            raise BlockwaveError(f"the matrix is singular within the encoding's error, {self.enc.error:.1e}")
        return bound - self.enc.claim.circuit_error


def as_source(A: object) -> Operator | BlockEncoding:
    """What an algorithm was given: an encoding, or else an operator or an array."""
    return A if isinstance(A, BlockEncoding) else as_matrix(A)


def spectrum_of(source: Operator | BlockEncoding, choices: Choices) -> Spectrum:
    if isinstance(source, BlockEncoding):
        return EncodedSpectrum(source, choices)
    return OperatorSpectrum(source, choices)
