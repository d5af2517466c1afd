"""A matrix to exponentiate, what is known of its growth, and how exact the exponential must be.

With A = d I + B, the factor e^{td} goes into alpha, and only B is queried.
"""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.growth import hermitian_growth, least_growth, moved_by_coefficients
from blockwave.algorithms.spectra.spectrum import Spectrum, spectrum_of
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential, MeanExponential
from blockwave.errors import BlockwaveError, as_complex
from blockwave.operators.operator import Operator
from blockwave.polynomials.exponentials import mean_exponential
from blockwave.synthesis.encode import encode_number


class Halves(NamedTuple):
    """tB = S - iH, for Hermitian S and H. The eigenvalues of S lie between ``lowest`` and ``highest``."""

    S: Operator | BlockEncoding
    H: Operator | BlockEncoding
    lowest: float
    highest: float
    weight_of_s: float
    weight_of_h: float


class Generator:
    """The matrix tA in the exponent. Each fact about it is worked out once, when a method first asks."""

    def __init__(self, spectrum: Spectrum, t: complex) -> None:
        self.spectrum, self.t = spectrum, as_complex("t", t)
        self.offset = self.t * spectrum.d

    @property
    def is_a_number(self) -> bool:
        return not self.t or not self.spectrum.encodings

    @cached_property
    def phase(self) -> complex | None:
        """1 if B is Hermitian, i if iB is (as for pure advection or a wave), and otherwise None."""
        return 1 if self.spectrum.rest_is_hermitian else 1j if self.spectrum.is_hermitian_times(1j) else None

    @property
    def is_unitary(self) -> bool:
        """Whether e^{tB} is, so that nothing grows or decays but the factor e^{td}."""
        return self.is_a_number or (self.phase is not None and not (self.t / self.phase).real)

    @cached_property
    def log_norm(self) -> Bounds:
        """Bounds on the logarithm of the norm of e^{tA}."""
        if self.is_unitary:
            return Bounds(self.offset.real, self.offset.real)
        if self.phase is not None:
            return hermitian_growth(self.spectrum, self.phase, self.t)
        return Bounds(least_growth(self.spectrum, self.t), self.offset.real + abs(self.t) * self.spectrum.b)

    @cached_property
    def halves(self) -> Halves:
        rest = self.spectrum.rest * self.t
        S, H = (rest + rest.adjoint()) / 2, (rest - rest.adjoint()) * 0.5j  # type: ignore[operator]
        real, imaginary = (spectrum_of(part, self.spectrum.choices) for part in (S, H))
        if not (real.is_hermitian and imaginary.is_hermitian):
            raise BlockwaveError(
                'LCHS cannot split so large an encoding; use method="series", or pass the operator'
            )
        lowest, highest = real.d.real - real.top(-1, 0.5).high, real.d.real + real.top(1).high
        return Halves(S, H, lowest, highest, real.weight, imaginary.weight)

    def allowed(self, tol: float) -> float:
        """Return ``tol`` times the smaller of 1 and the norm of e^{tA}, or of a lower bound on that norm."""
        return tol * math.exp(min(self.log_norm.low, 0))


@dataclass(frozen=True)
class Exponentiation:
    """The task of encoding e^{tA} to within ``allowed``, in spectral norm.

    Attributes:
        steps: the number of steps, for a method that takes some.
        is_mean: whether the mean of e^{stA} over 0 <= s <= 1 is wanted instead. Times t, that acts on a
            source.
        factors: the number of such exponentials in the product that this one is for.
    """

    generator: Generator
    allowed: float
    steps: int | None = None
    is_mean: bool = False
    factors: int = 1

    @property
    def generators(self) -> tuple[Generator, ...]:
        """The exponents, in the order in which they act. A generator that is constant in time has one."""
        return (self.generator,)

    def log_scale(self, log_growth: float) -> float:
        """Return the logarithm of a bound on the result's norm, given one for e^{tA}."""
        return max(log_growth, 0) if self.is_mean else log_growth

    def share(self, log_scale: float) -> float:
        """Return the allowed error as a share of that bound."""
        return self.allowed * math.exp(min(-log_scale, 700)) if self.allowed < math.inf else 1.0

    def _moved(self, log_scale: float) -> float:
        """Return how far the matrix's own error moves the result, if e^log_scale bounds its growth."""
        spectrum, t = self.generator.spectrum, self.generator.t
        moved = checked_exp(log_scale) * math.expm1(min(abs(t) * spectrum.model_error, 700))
        return moved and min(moved, moved_by_coefficients(spectrum, t, self.is_mean))

    @property
    def fitted(self) -> float:
        if not self.generator.spectrum.model_error:
            return 0.0
        return self._moved(self.log_scale(self.generator.log_norm.high))

    def doubts(self, plan: Plan) -> Iterator[str]:
        return self.generator.spectrum.doubts()

    def claim(self, log_scale: float, share: float, length: int, query_error: float) -> Claim:
        """Return the claim of a series of this length, which is off by this share of e^log_scale.

        ``query_error`` is that of the encoding of tB.
        """
        spectrum, t, scale = self.generator.spectrum, self.generator.t, checked_exp(log_scale)
        share += rounding.of_a_long_series(length) + math.expm1(min(query_error, 700))
        matrix = (MeanExponential if self.is_mean else Exponential)(spectrum.matrix, t)
        return Claim(matrix, scale * share, self._moved(log_scale))

    def of_a_number(self, name: str) -> Plan:
        """Return the plan for a multiple of the identity, which needs no query."""
        spectrum, offset = self.generator.spectrum, self.generator.offset
        log_scale = self.log_scale(offset.real)
        unit = (
            complex(mean_exponential(np.array(offset), log_scale))
            if self.is_mean
            else cmath.rect(1, offset.imag)
        )
        fitted = self.claim(log_scale, 0, 0, 0).model_error
        return Plan.of(
            name, encode_number(checked_exp(log_scale) * unit, spectrum.n, spectrum.choices, fitted)
        )
