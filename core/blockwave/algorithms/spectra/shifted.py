"""A matrix as the algorithms see it: split as A = d I + B, with encodings of B and facts about its spectrum.

Only B, which is called the *rest*, is ever queried. The constant d goes into the polynomial for free.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from blockwave import rounding, thresholds
from blockwave.algorithms.spectra.eigenvalues import Bounds, largest_eigenvalue
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.claims import Matrix, Symbolic
from blockwave.fitting.arrays import as_matrix
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.pde.form import form_of
from blockwave.synthesis.encode import BuildOptions, worthwhile_encodings
from blockwave.synthesis.rivals import USUAL_SLACK


def _is_symmetric_by_samples(operator: Operator) -> bool:
    """Whether only sampled columns show that the operator is Hermitian or skew-Hermitian.

    A PDE's operator is so by its form, if its coefficients are.
    """
    if operator.num_qubits <= thresholds.LISTED_QUBITS:
        return False
    parts = [operator]
    if form := form_of(operator):
        parts = [each.operator for each in form.coefficients]
    turned = [split_identity(part).rest * factor for part in parts for factor in (1, 1j)]
    return any(
        (each - each.adjoint()).weight > rounding.OF_A_MATRIX * each.weight and is_hermitian(each)
        for each in turned
    )


@lru_cache(maxsize=16)
def _remembered(
    operator: Operator, choices: BuildOptions, slack: float, *uncompared: Hashable
) -> tuple[BlockEncoding, ...]:
    return tuple(worthwhile_encodings(operator, choices, slack))


def _encodings_of(operator: Operator, choices: BuildOptions, slack: float) -> list[BlockEncoding]:
    """Return the encodings that are worth trying. Every method, and every new plan, asks for the same ones.

    Equal operators may differ in what else their encodings claim, so that is part of the key.
    """
    if operator.factors or operator.form is not None or operator.original is not None:
        return worthwhile_encodings(operator, choices, slack)
    return list(
        _remembered(operator, choices, slack, operator.error_is_proved, cast(Hashable, operator.home))
    )


class ShiftedMatrix(ABC):
    """The split A = d I + B of an operator or of an encoding.

    Attributes:
        matrix: A, as the result's claim names it.
        given: A as an operator with its padding, or None for an encoding that stands for no operator.
        rest: B, as an operator or an encoding, whichever A is.
        weight: an upper bound on the norm of A.
        noise: how far rounding may move an eigenvalue.
        model_error: how far A is from what the user asked for.
    """

    given: Operator | None
    rest: Operator | BlockEncoding

    def __init__(
        self, matrix: Matrix, d: complex, weight: float, model_error: float, choices: BuildOptions
    ) -> None:
        self.matrix, self.d, self.weight = matrix, d, weight
        self.model_error, self.choices = model_error, choices
        self.n, self.noise = matrix.num_qubits, rounding.OF_A_MATRIX * weight
        self.is_cheap = self.n <= thresholds.CHEAP_QUBITS
        self.is_computable = self.n <= thresholds.DENSE_QUBITS

    @cached_property
    def encodings(self) -> list[BlockEncoding]:
        """The encodings of B that are worth trying, from the cheapest to the tightest. Zero has none."""
        return self.rest_encodings(1)

    @property
    def b(self) -> float:
        """The least alpha of those encodings, which is an upper bound on the norm of B."""
        return min((enc.alpha for enc in self.encodings), default=0.0)

    @cached_property
    def rest_is_hermitian(self) -> bool:
        return self.is_hermitian_times(1)

    @cached_property
    def is_hermitian(self) -> bool:
        if not (self.rest_is_hermitian and abs(self.d.imag) <= self.noise):
            return False
        return self.given is None or self.given.form is None or is_hermitian(self.given)

    @cached_property
    def dense(self) -> Array:
        """A as an array, without its padding."""
        dense = self.matrix.dense if self.given is None else self.given.unpadded().toarray()
        return np.asarray(dense if dense.imag.any() else dense.real)

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues of A's Hermitian part, ascending. Ask for them only if ``is_computable``."""
        return np.linalg.eigvalsh((self.dense + self.dense.conj().T) / 2)

    def doubts(self) -> Iterator[str]:
        """Yield, in words, what is taken to be true of A without a proof."""
        if not (self.rest.error_is_proved and self.matrix.is_proved):
            yield "the matrix's own error is an estimate"
        if self.given is not None and _is_symmetric_by_samples(self.given):
            yield "the matrix's symmetry was seen only in sampled columns"

    @abstractmethod
    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        """Return the encodings of B times this phase."""

    @abstractmethod
    def adjoint_encodings(self) -> list[BlockEncoding]:
        """Return the encodings of the adjoint of all of A."""

    @abstractmethod
    def is_hermitian_times(self, factor: complex) -> bool:
        """Return whether this multiple of B is known to be Hermitian."""

    @abstractmethod
    def top(self, factor: complex, within: float = 0.01) -> Bounds:
        """Return bounds on the largest eigenvalue of this Hermitian multiple of B.

        They are at most ``within`` apart wherever an eigensolver is quick.
        """


class ShiftedOperator(ShiftedMatrix):
    """The split of an operator. Its padding gets the constant d too, so that B is zero there.

    The constant is at the centre of the diagonal, unless it is given. No dearer encoding of B is looked for
    once one has an alpha within the factor ``slack`` of the least possible.
    """

    given: Operator
    rest: Operator

    def __init__(
        self, operator: Operator, choices: BuildOptions, d: float | None = None, slack: float = USUAL_SLACK
    ) -> None:
        self.given, self._slack = operator, slack
        constant, self.rest = split_identity(operator)
        if d is not None:
            constant, self.rest = complex(d), (operator - d).whole()
        if operator.padding:
            filled = self.rest + constant * identity(operator.num_qubits)
            operator = replace(filled, error=operator.error, error_is_proved=operator.error_is_proved)
        self.operator = operator
        super().__init__(Symbolic(operator), constant, operator.weight, operator.error, choices)

    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        vanishes = not self.rest.terms or (self.is_cheap and not self.rest.to_sparse().nnz)
        return [] if vanishes else _encodings_of(self.rest * factor, self.choices, self._slack)

    def adjoint_encodings(self) -> list[BlockEncoding]:
        return worthwhile_encodings(self.operator.adjoint(), self.choices)

    def is_hermitian_times(self, factor: complex) -> bool:
        return is_hermitian(self.rest * factor)

    def top(self, factor: complex, within: float = 0.01) -> Bounds:
        return largest_eigenvalue(self.rest * factor, within)


class ShiftedEncoding(ShiftedMatrix):
    """The split of the user's own encoding, which is queried whole, so that d is 0."""

    rest: BlockEncoding

    def __init__(self, enc: BlockEncoding, choices: BuildOptions) -> None:
        self.rest = choices.imposed_on(as_matrix_encoding(enc))
        symbolic = enc.claim.matrix.symbolic
        self.given = None if symbolic is None else symbolic.whole()
        super().__init__(enc.claim.matrix, 0j, enc.alpha, enc.claim.model_error, choices)

    def rest_encodings(self, factor: complex) -> list[BlockEncoding]:
        return [self.rest if factor == 1 else self.rest * factor]

    def adjoint_encodings(self) -> list[BlockEncoding]:
        return [self.rest.adjoint()]

    def is_hermitian_times(self, factor: complex) -> bool:
        return self.rest_encodings(factor)[0].claim.matrix.is_hermitian()

    def top(self, factor: complex, within: float = 0.01) -> Bounds:
        reach = abs(factor) * self.weight
        found = Bounds(-math.inf, math.inf)
        if self.given is not None:
            found = largest_eigenvalue(self.given * factor, within)
        elif self.is_computable:
            found = Bounds.around(
                float(np.linalg.eigvalsh(self.dense * factor)[-1]), abs(factor) * self.noise
            )
        return found.plus(0, abs(factor) * self.rest.circuit_error).within(Bounds(-reach, reach))


def as_source(A: object, size: int | None = None) -> Operator | BlockEncoding:
    """Return what an algorithm was given: an encoding, or else an operator or an array as an operator."""
    return A if isinstance(A, BlockEncoding) else as_matrix(A, size)


def as_shifted(source: Operator | BlockEncoding, choices: BuildOptions) -> ShiftedMatrix:
    if isinstance(source, BlockEncoding):
        return ShiftedEncoding(source, choices)
    return ShiftedOperator(source, choices)
