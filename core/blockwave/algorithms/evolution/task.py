"""A matrix to exponentiate, what is known of its growth, and the tasks that it can be part of.

With A = d I + B, the factor e^{td} goes into alpha, and only B is queried.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import rounding
from blockwave.algorithms.choosing import Candidate, MatrixTask, Offer, Search
from blockwave.algorithms.fourier.stencils import eigenvalue_on_a_constant
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.growth import hermitian_growth, least_growth, moved_by_coefficients
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, as_shifted
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential, Matrix, MeanExponential
from blockwave.errors import BlockwaveError, as_complex
from blockwave.operators.operator import Operator
from blockwave.polynomials.exponentials import mean_exponential
from blockwave.synthesis.encode import BuildOptions, encode_number


class Halves:
    """The split of a matrix as S - iH, for Hermitian S and H. ``lowest`` and ``highest`` bound S."""

    def __init__(self, matrix: Operator | BlockEncoding, choices: BuildOptions) -> None:
        self.S = (matrix + matrix.adjoint()) / 2  # type: ignore[operator]
        self.H = (matrix - matrix.adjoint()) * 0.5j  # type: ignore[operator]
        self.real, self.imaginary = as_shifted(self.S, choices), as_shifted(self.H, choices)
        if not (self.real.is_hermitian and self.imaginary.is_hermitian):
            advice = 'use method="series", or pass the operator'
            raise BlockwaveError(f"LCHS cannot split so large an encoding; {advice}")

    @cached_property
    def lowest(self) -> float:
        return self.real.d.real - self.real.top(-1, 0.5).high

    @cached_property
    def highest(self) -> float:
        return self.real.d.real + self.real.top(1).high


class Start(NamedTuple):
    """The start of an evolution with no source.

    Attributes:
        values: its 2^n entries, or the operator that has them on its diagonal.
        tol: a method may also be off by this share of the answer's norm, or of the start's if that is less.
    """

    values: Operator | Array
    tol: float


class Generator:
    """The matrix tA in the exponent. Each fact about it is worked out once, when a method first asks."""

    def __init__(self, shifted: ShiftedMatrix, t: complex) -> None:
        self.shifted, self.t = shifted, as_complex("t", t)
        self.offset = self.t * shifted.d

    @cached_property
    def is_a_number(self) -> bool:
        """Whether the exponent is a multiple of the identity, so that there is nothing to query."""
        rest = self.shifted.rest
        if not self.t or not isinstance(rest, Operator):
            return not self.t
        return not rest.terms or (self.shifted.is_cheap and not rest.to_sparse().nnz)

    @cached_property
    def phase(self) -> complex | None:
        """The factor that makes B Hermitian: 1, or i as for pure advection or a wave. It may have none."""
        return 1 if self.shifted.rest_is_hermitian else 1j if self.shifted.is_hermitian_times(1j) else None

    @property
    def is_unitary(self) -> bool:
        """Whether e^{tB} is unitary, so that nothing grows or decays but the factor e^{td}."""
        return self.is_a_number or (self.phase is not None and not (self.t / self.phase).real)

    @cached_property
    def log_norm(self) -> Bounds:
        """Bounds on the logarithm of the norm of e^{tA}."""
        if self.is_unitary:
            return Bounds(self.offset.real, self.offset.real)
        if self.phase is not None:
            return hermitian_growth(self.shifted, self.phase, self.t)
        least, given = least_growth(self.shifted, self.t), self.shifted.given
        if given is not None and (eigenvalue := eigenvalue_on_a_constant(given)) is not None:
            least = max(least, (self.t * eigenvalue).real)  # which the terms of a fine mesh have lost
        return Bounds(least, max(self.offset.real + abs(self.t) * self.shifted.b, least))

    @cached_property
    def halves(self) -> Halves:
        """The Hermitian and skew parts of tB."""
        return Halves(self.shifted.rest * self.t, self.shifted.choices)

    @property
    def log_growth(self) -> float:
        """A bound on the logarithm of the norm of e^{tA} that also holds in proportion at earlier times."""
        if self.is_a_number or self.phase is not None:
            return self.log_norm.high
        try:
            return self.offset.real + self.halves.highest
        except BlockwaveError:  # it is an encoding that is too large to split
            return self.log_norm.high

    def allowed(self, tol: float) -> float:
        """Return ``tol`` times the smaller of 1 and the norm of e^{tA}, or of a lower bound on that norm."""
        return tol * math.exp(min(self.log_norm.low, 0))


def leading(generators: Sequence[Generator]) -> Generator:
    """Return the first exponent of a product that has something to query, if any has."""
    return next((each for each in generators if not each.is_a_number), generators[0])


@dataclass(frozen=True)
class Exponentiation(MatrixTask):
    """The task of encoding e^{tA}.

    Attributes:
        steps: the number of steps, for a method that takes some.
        factors: the number of such exponentials in the product that this one is for.
        start: the only vector that the result will act on, if there is one. A method that is right for that
            vector alone gives its candidate a ``program``.
    """

    generator: Generator
    steps: int | None = None
    factors: int = 1
    start: Start | None = None

    @property
    def generators(self) -> tuple[Generator, ...]:
        """The exponents, in the order in which they act. A generator that is constant in time has one."""
        return (self.generator,)

    def log_scale(self, log_growth: float) -> float:
        """Return the logarithm of a bound on the result's norm, given one for e^{tA}."""
        return log_growth

    @property
    def matrix(self) -> Matrix:
        """The matrix that the result claims to encode."""
        return Exponential(self.generator.shifted.matrix, self.generator.t)

    def _of_a_number(self, exponent: complex, log_scale: float) -> complex:
        """Return the result for a multiple of the identity, over e^log_scale."""
        return cmath.rect(1, exponent.imag)

    def _moved(self, log_scale: float) -> float:
        """Return how far the matrix's own error moves the result, if e^log_scale bounds its growth."""
        shifted, t = self.generator.shifted, self.generator.t
        moved = checked_exp(log_scale) * rounding.compounded(abs(t) * shifted.model_error)
        return moved and min(moved, moved_by_coefficients(shifted, t, isinstance(self, MeanExponentiation)))

    @property
    def fitted(self) -> float:
        if not self.generator.shifted.model_error:
            return 0.0
        return self._moved(self.log_scale(self.generator.log_norm.high))

    def doubts(self, candidate: Offer) -> Iterator[str]:
        return self.generator.shifted.doubts()

    def claim(self, log_scale: float, share: float, length: int, query_error: float) -> Claim:
        """Return the claim of a series of this length, which is off by this share of e^log_scale.

        ``query_error`` is that of the encoding of tB.
        """
        scale = checked_exp(log_scale)
        share += rounding.of_a_long_series(length) + rounding.compounded(query_error)
        return Claim(self.matrix, scale * share, self._moved(log_scale))

    def of_a_number(self, name: str) -> Offer:
        """Return the candidate for a multiple of the identity, which needs no query."""
        shifted, offset = self.generator.shifted, self.generator.offset
        log_scale = self.log_scale(offset.real)
        unit = self._of_a_number(offset, log_scale)
        fitted = self.claim(log_scale, 0, 0, 0).model_error
        enc = encode_number(checked_exp(log_scale) * unit, shifted.n, shifted.choices, fitted)
        return Candidate.of(name, enc)


Offering: TypeAlias = Callable[[Exponentiation, Goal, Search], Iterable[Offer]]  # a method's ``candidates``


@dataclass(frozen=True)
class MeanExponentiation(Exponentiation):
    """The task of encoding the mean of e^{stA} over 0 <= s <= 1. Times t, that acts on a source."""

    def __str__(self) -> str:
        return "source"

    def log_scale(self, log_growth: float) -> float:
        return max(log_growth, 0)

    @property
    def matrix(self) -> Matrix:
        return MeanExponential(self.generator.shifted.matrix, self.generator.t)

    def _of_a_number(self, exponent: complex, log_scale: float) -> complex:
        return complex(mean_exponential(np.array(exponent), log_scale))
