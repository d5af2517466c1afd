"""How the error is shared out, and the polynomial for (I + C)^-1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.algorithms.elliptic import Elliptic
from blockwave.algorithms.preconditioning.correction import correction
from blockwave.algorithms.preconditioning.galerkin import Galerkin
from blockwave.algorithms.preconditioning.rings import fewest_modes
from blockwave.algorithms.preconditioning.scaling import around
from blockwave.algorithms.reciprocals import Approximant, bounded_polynomial, split_polynomial
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Inverse, PseudoInverse, Symbolic, Unspecified
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import Choices

# Shares of the error. The polynomial gets what these leave.
_TRUNCATION = 0.8
_TRANSFORMS = 0.05
_LEAST_TOL = 1e-12
_MOST_WASTE = 20  # a polynomial's peak, over its largest value on the spectrum


def _least_of_middle(galerkin: Galerkin) -> float:
    """A lower bound c on I + C, which is one with A >= c A0.

    A share of the diffusion may be spent on lifting the reaction, where that touches zero.
    """
    form, used = galerkin.form, galerkin.is_used
    diffusion = sum(axis.faces.low * square for axis, square in zip(form.diffusions, galerkin.squares))
    bounds = []
    for share in (0.0, *np.geomspace(1e-3, 0.5, 12), 0.75, 0.9):
        lifted = max(form.least(share), share * form.low + (1 - share) * form.reaction.low)
        bounds.append((((1 - share) * diffusion + lifted) * galerkin.inverse_symbol)[used].min())
    return float(max(bounds))


@dataclass(frozen=True)
class Preconditioning:
    """A plan with an error of at most ``allowed``. ``truncation`` is the part that the modes have used."""

    operator: Operator
    form: Elliptic
    galerkin: Galerkin
    least: float
    allowed: float
    truncation: float

    name = "preconditioned"
    is_definite = True

    @property
    def sigma(self) -> float:
        return self.form.low

    @cached_property
    def _correction(self) -> BlockEncoding | None:
        return correction(self.galerkin)

    @cached_property
    def _from_gates(self) -> float:
        """What the dropped rotations and the coefficients' encodings do to the inverse, relative to it."""
        outer = 2.01 * self.galerkin.allowed
        if self._correction is None:
            return outer
        error = self._correction.claim.circuit_error
        return outer + (1.01 * error / (self.least - error) if error < self.least else np.inf)

    @cached_property
    def _polynomial(self) -> Approximant | None:
        eps = (self.allowed - self.truncation) * self.sigma - self._from_gates
        if eps <= 0:
            raise BlockwaveError("the encodings of the coefficients are not exact enough for that tol")
        if (enc := self._correction) is None:
            return None
        low = self.least - enc.claim.circuit_error
        polynomial: Approximant | None = split_polynomial(1.0, enc, low, eps / 1.01, 1)
        if polynomial and enc.alpha > 1 and polynomial.peak() * low > _MOST_WASTE:
            polynomial = bounded_polynomial(enc, low, eps / 1.01)
        if polynomial is None:
            raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")
        limits.DEGREE.check(polynomial.degree, "the preconditioned inverse")
        return polynomial

    @property
    def queries(self) -> int:
        return self._polynomial.degree if self._polynomial else 0

    @property
    def least_ancillas(self) -> int:
        """A mirror for each axis with ends, and a flag. With C, another flag and two each for C and QSVT."""
        mirrors = sum(line.leaks is not None for line in self.galerkin.lines)
        return mirrors + (6 if self.queries else 1)

    def least_gates(self) -> float:
        """A lower bound on ``gates`` that builds nothing."""
        return (1 << self.galerkin.num_bits) / self.form.high

    def gates(self) -> float:
        """About the gates for each unit of success amplitude."""
        return query_cost(self._built) * self._built.alpha

    @cached_property
    def _built(self) -> BlockEncoding:
        polynomial, matrix = self._polynomial, Symbolic(self.operator)
        inverted = PseudoInverse(matrix, self.sigma / 2) if self.form.pseudo else Inverse(matrix)
        middle, error = None, self.truncation + self._from_gates / self.sigma
        if polynomial:
            middle, error = polynomial.applied(Claim(Unspecified(self.galerkin.num_bits))), self.allowed
        return around(self.galerkin, middle, Claim(inverted, error, self.form.fitted))

    def build(self) -> BlockEncoding:
        return self._built


def plan_preconditioning(
    operator: Operator, form: Elliptic, allowed: float, choices: Choices
) -> Preconditioning:
    """For an inverse that is off by ``allowed`` at most, in spectral norm."""
    tol = allowed * form.low
    if tol < _LEAST_TOL:
        raise BlockwaveError(f"floats cannot reach an error below {_LEAST_TOL:g} of the inverse's norm")
    rings = fewest_modes(form, _TRUNCATION * allowed, choices)
    contrast = max(rings.form.contrast, form.reaction.radius / form.low)
    galerkin = Galerkin(rings, _TRANSFORMS * tol / (2 + 4 * contrast), choices)
    least = _least_of_middle(galerkin)
    if (galerkin.inverse_symbol < 0).any() or not least > 0:
        raise BlockwaveError("the preconditioner fails: the reaction is too far below zero")
    return Preconditioning(operator, form, galerkin, min(least, 1), allowed, rings.error)
