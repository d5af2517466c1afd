"""A matrix to invert, what is known of it, and the tasks that it can be part of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from blockwave import limits, rounding, thresholds
from blockwave.algorithms.choosing import Candidate, MatrixTask, Offer, qubits_around
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.reciprocals import Reciprocal
from blockwave.algorithms.spectra import singular_values
from blockwave.algorithms.spectra.eigenvalues import least_singular_value
from blockwave.algorithms.spectra.elliptic import Elliptic, as_elliptic, phase_of_diffusion
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, as_shifted
from blockwave.algorithms.spectra.singular_values import BY_LANCZOS, LowerBound
from blockwave.algorithms.spectra.squares import SumOfSquares, as_squares
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Inverse, Matrix, PseudoInverse
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_real
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator
from blockwave.pde.right_hand_side import WeakProblem
from blockwave.synthesis.encode import BuildOptions, encode_number

_LOOSE = 1.3  # bounds on the least eigenvalue that are this far apart are worth an eigensolver


def _phase_of(source: Operator | BlockEncoding) -> complex:
    """Return the phase by which an operator differs from a Hermitian one, or 1 if there is none.

    A PDE's is that of its diffusion. On a fine mesh its merged terms would hide a complex reaction.
    """
    if (phase := phase_of_diffusion(source)) is not None:
        return phase if phase.imag else 1
    if not isinstance(source, Operator) or not (d := split_identity(source).constant).imag:
        return 1
    return d / abs(d) if is_hermitian(source * (abs(d) / d)) else 1


class Invertible:
    """A matrix to invert. Each fact about it is worked out once, when a method first asks.

    Attributes:
        source: the matrix divided by ``phase``, so that a complex multiple costs no more than a real one.
        sigma_min: the user's lower bound on the singular values, if any.
        pseudo: whether a singular matrix is to get its pseudo-inverse.
    """

    def __init__(
        self, source: Operator | BlockEncoding, sigma_min: float | None, choices: BuildOptions, pseudo: bool
    ) -> None:
        if sigma_min is not None and as_real("sigma_min", sigma_min) <= 0:
            raise BlockwaveError(f"sigma_min must be positive, not {sigma_min}")
        self.phase = _phase_of(source)
        self.source = source if self.phase == 1 else source / self.phase
        self.sigma_min, self.choices, self.pseudo = sigma_min, choices, pseudo
        self._given = as_shifted(self.source, choices)

    @cached_property
    def elliptic(self) -> Elliptic | None:
        """The bounds from the matrix's form, if that shows it to be definite."""
        found = as_elliptic(self.source, self.choices, with_fields=True)
        if found and found.pseudo and not self.pseudo:
            raise BlockwaveError(
                f"the matrix is singular: it sends the constant vector to zero; {singular_values.TRY_PSEUDO}"
            )
        return found

    @cached_property
    def squares(self) -> SumOfSquares | None:
        return as_squares(self.source, self.choices) if isinstance(self.source, Operator) else None

    def _bound_from_structure(self) -> LowerBound:
        """Return the bound from a PDE's form or from a sum of squares, or 0 if neither gives one.

        A PDE's operator is at least its reaction or its slowest mode, whatever its stencil shows.
        """
        found, given = self.elliptic, self._given
        if found is None:
            gap = self.squares.gap if self.squares and not self.pseudo else 0.0
            return LowerBound(gap if gap > given.noise or given.n > thresholds.NARROW_QUBITS else 0.0)
        is_loose = not found.pseudo and found.high > _LOOSE * found.low
        numerical = least_singular_value(given.given) if is_loose and given.given else None
        return max(LowerBound(found.low), LowerBound(numerical.low if numerical else 0.0, BY_LANCZOS))

    @cached_property
    def _bound(self) -> LowerBound:
        given = self._given
        is_dominant = given.b < abs(given.d) - given.noise and not self.pseudo
        is_needed = self.sigma_min is None and not given.is_computable and not is_dominant
        if is_needed and (found := self._bound_from_structure()).value > 0:
            return found
        bound, doubt = singular_values.lower_bound(given, self.sigma_min, self.pseudo)
        if isinstance(self.source, BlockEncoding) and not self.pseudo:
            if bound <= 2 * self.source.error:
                raise BlockwaveError(
                    f"the matrix is singular within the encoding's error, {self.source.error:.1e}"
                )
            bound -= self.source.circuit_error
        return LowerBound(bound, doubt)

    @property
    def sigma(self) -> float:
        """A lower bound on the singular values, or with ``pseudo`` on those that are not zero."""
        return self._bound.value

    def doubts(self, is_preconditioned: bool) -> Iterator[str]:
        """Yield, in words, the facts that were given out without a proof.

        A preconditioner takes all that it needs of a definite operator from the form.
        """
        yield from self._given.doubts()
        was_asked_for = "_bound" in vars(self) and not (is_preconditioned and self.elliptic)
        if was_asked_for and self._bound.doubt:
            yield self._bound.doubt

    @cached_property
    def shifted(self) -> ShiftedMatrix:
        """The split to query. Padding is given a diagonal that is no nearer to singular than the rest."""
        source = self.source
        if isinstance(source, Operator) and source.padding and abs(self._given.d) < self.sigma:
            return as_shifted(
                source + self.sigma * (identity(source.num_qubits) - source.one()), self.choices
            )
        return self._given

    def moved_by(self, error: float, bound: float = math.inf) -> float:
        """Return how far the inverse can move when the matrix moves by ``error``, or ``bound`` if less."""
        moved = min(error / self.sigma / (self.sigma - error) if error < self.sigma else math.inf, bound)
        if moved == math.inf:
            raise BlockwaveError(
                f"the matrix is singular within the error of its fit, {error:.1e}; fit it more closely"
            )
        return moved

    @cached_property
    def fitted(self) -> float:
        """How far the fit of the matrix moves the inverse.

        A fitted diffusion moves the matrix by 1/h^2 times its error, so the form gives a far tighter bound.
        """
        error = self._given.model_error
        if not error:
            return 0.0
        found = self.elliptic
        return self.moved_by(error, found.fitted if found else math.inf)

    def inverted(self, matrix: Matrix, sigma: float) -> Matrix:
        """Return the claim for the inverse of a matrix whose singular values are 0 or above sigma."""
        return PseudoInverse(matrix, sigma / 2) if self.pseudo else Inverse(matrix)

    def finished(self, inverse: BlockEncoding) -> BlockEncoding:
        """Turn the inverse of ``source`` into that of the user's matrix."""
        return replace(inverse if self.phase == 1 else inverse / self.phase, padding=self.source.padding)


@dataclass(frozen=True)
class Inversion(MatrixTask):
    """The task of inverting a matrix.

    Attributes:
        most_alpha: a preconditioner spends queries to keep its alpha below this many times its bound on the
            norm.
    """

    matrix: Invertible
    most_alpha: float = 3.9

    @property
    def fitted(self) -> float:
        return self.matrix.fitted

    def doubts(self, candidate: Offer) -> Iterator[str]:
        return self.matrix.doubts(candidate.name == "preconditioned")

    @property
    def condition(self) -> float:
        """An upper bound on the condition number, kappa."""
        return self.matrix.shifted.weight / self.matrix.sigma

    def _past_floats(self, goal: Goal) -> str:
        """Return why floats cannot meet the goal, or "". Except while counting, that is an error."""
        finest = 2 * rounding.OF_A_SOLUTION * self.condition
        if goal.relative >= finest:
            return ""
        reason = (
            f"at a condition number of {self.condition:.1e}, floats cannot reach a tol below {finest:.1e}"
        )
        if not (limits.is_counting() and goal.relative):
            raise BlockwaveError(reason)
        return reason

    def eps(self, goal: Goal) -> float:
        """Return the relative error that a polynomial of the matrix may have, after rounding's share."""
        if self._past_floats(goal):
            return goal.relative / 2
        return goal.relative - rounding.OF_A_SOLUTION * self.condition

    def by_polynomial(self, name: str, goal: Goal, split: ShiftedMatrix, polynomial: Reciprocal) -> Offer:
        """Return the candidate that applies a polynomial to an encoding of the matrix, or of its rest."""
        matrix, enc, degree = self.matrix, polynomial.encoding, polynomial.degree
        limits.DEGREE.check(degree, f"the inverse at a condition number of {self.condition:.1e}")
        error = goal.relative / matrix.sigma + matrix.moved_by(enc.circuit_error)
        claim = Claim(matrix.inverted(split.matrix, matrix.sigma), error, matrix.fitted)

        def build() -> BlockEncoding:
            self._past_floats(goal)
            return matrix.finished(polynomial.applied().claiming(claim))

        return Candidate(
            name,
            queries=degree,
            gates=(degree + 1) * query_cost(enc),
            log_alpha=math.log(polynomial.peak()),
            qubits=qubits_around(enc, 1 if polynomial.odd else 2),
            build=build,
            obstacle=self._past_floats(goal),
        )

    def of_a_number(self, name: str) -> Offer:
        """Return the candidate for a multiple of the identity, which needs no query."""
        matrix, shifted = self.matrix, self.matrix.shifted
        fitted = matrix.moved_by(shifted.model_error)  # which is an error if the number is zero
        return Candidate.of(
            name, matrix.finished(encode_number(1 / shifted.d, shifted.n, matrix.choices, fitted))
        )


@dataclass(frozen=True, kw_only=True)
class WeakInversion(Inversion):
    """An inversion for one right-hand side whose boundary data have no smooth strong form.

    A method may take it in the weak form, and then gives its candidate a ``program``.

    Attributes:
        problem: the right-hand side in the weak form.
        strong_norm: at least the norm of the strong form, which the goal's error is for each unit of.
    """

    problem: WeakProblem
    strong_norm: float
