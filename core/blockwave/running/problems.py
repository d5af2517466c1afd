"""The base class of a linear system and an evolution, with all that a plan asks of either."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.sums import Vector
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.claims import State
from blockwave.errors import BlockwaveError, as_tolerance
from blockwave.fitting.arrays import as_matrix
from blockwave.operators.homes import met
from blockwave.operators.operator import Operator
from blockwave.pde.right_hand_side import RightHandSide
from blockwave.running import classical
from blockwave.running.inputs import Input, as_input, beside, home_of, rows_of
from blockwave.synthesis.encode import BuildOptions


class Expected(NamedTuple):
    """The classical answer x, and the share of ``tol`` that the fit of the matrix leaves for the circuit."""

    x: Array
    tol: float


class Size(NamedTuple):
    """What a plan knows of the answer x, to make its error relative to that.

    Attributes:
        low: a lower bound on |x|.
        tol: the share of it that the circuit may be off by.
        x: the answer itself, if that was quick to work out.
        floor: the least absolute error that can be reached.
    """

    low: float
    tol: float
    x: Array | None = None
    floor: float = 0.0

    @property
    def error(self) -> float:
        """The absolute error allowed."""
        return max(self.tol * self.low, self.floor)


@dataclass(frozen=True, eq=False, repr=False)
class _RowsWithData(Operator):
    """The rows of an answer, with the data that it has on its ends. A quantity depends on both."""

    data: RightHandSide | None = field(default=None, compare=False)


def data_of(rows: Operator) -> RightHandSide | None:
    """Return the boundary data of the answer that has these rows, if it has any."""
    return rows.data if isinstance(rows, _RowsWithData) else None


def described(vector: Input) -> Vector:
    """Return what is known of an input without listing it or simulating its circuit."""
    given, norm = vector.given, vector.norm(is_listed=False)
    if not isinstance(given, BlockEncoding):
        return Vector(vector.operator.embedded(given) if isinstance(given, np.ndarray) else given, norm)
    return Vector(given.claim.matrix.source if isinstance(given.claim.matrix, State) else None, norm)


class Problem(ABC):
    """A matrix and the vectors that functions of it are applied to. The answer is the sum of the results.

    Attributes:
        source: the matrix that the circuit queries.
        inputs: the vectors.
        lift: a vector that is added to the answer as it is, which carries a PDE's boundary data.
        boundary_data: those data themselves, at the last time if they vary.
        start: the start of an evolution, as the user gave it.
        follows_tol: False for a scheme whose error is whatever it is.
    """

    inputs: Sequence[Input] = ()
    lift: Input | None = None
    boundary_data: object = None
    start: Input | None = None
    follows_tol = True

    def __init__(self, A: object, vectors: Mapping[str, object], tol: float, choices: BuildOptions) -> None:
        self.tol, self.choices = as_tolerance(tol), choices
        self.source = as_matrix_encoding(A) if isinstance(A, BlockEncoding) else beside(A, vectors.values())
        self.n = self.source.num_system if isinstance(self.source, BlockEncoding) else self.source.num_qubits
        # A Kronecker product of padded operators also takes a vector that spans its padding.
        is_product = any(axis.n < self.n for axis in self.source.padding)
        given = (
            as_input(name, each)
            for name, each in vectors.items()
            if isinstance(each, np.ndarray | list | tuple) or hasattr(each, "shape")
        )
        if is_product and any(isinstance(each, np.ndarray) and each.size == 1 << self.n for each in given):
            self.source = self.source.whole()

    @property
    def rows(self) -> Operator:
        """An operator with the matrix's rows and form, and with the answer's home.

        An encoding's rows include its padding.
        """
        rows = rows_of(self.source)
        home = met([home_of(self.source), *(each.home for each in self.inputs)], warns=False)
        rows = rows if home == rows.home else replace(rows, home=home)
        if isinstance(data := self.boundary_data, RightHandSide) and data.has_data:
            rows = replace(rows, home=home._replace(has_data=True))
            return _RowsWithData(**{own.name: getattr(rows, own.name) for own in fields(Operator)}, data=data)
        return rows

    @cached_property
    def operator(self) -> Operator | None:
        """The matrix as an operator, or None for an encoding that names none and is too large to list."""
        if isinstance(self.source, Operator):
            return self.source
        matrix = self.source.claim.matrix
        if matrix.symbolic is not None:
            return matrix.symbolic.whole()
        return as_matrix(matrix.dense) if self.n <= limits.DENSE_QUBITS.most else None

    def _right_hand_side(self, name: str, given: object, is_source: bool) -> tuple[Input, Input]:
        """Return a vector as the user means it, and as the circuit takes it.

        Boundary data also set ``lift``.
        """
        if not isinstance(given, RightHandSide):
            return (Input(name, as_input(name, given), self.rows),) * 2
        whole = Input(name, given.whole(self.source, is_source), self.rows)
        met([self.rows.home, given.home])
        whole = whole.made_from(f := Input(name, given.f, self.rows))
        self.boundary_data = given
        lift, rest = given.lifted(self.source, is_source)
        if lift is None or (lifted := Input("the lifting", lift, self.rows)).is_zero:
            return whole, whole
        self.lift = lifted
        return whole, Input(name, rest, self.rows).made_from(f)

    @property
    @abstractmethod
    def is_quick(self) -> bool:
        """Whether the classical answer takes so little time that a plan should work it out."""

    @abstractmethod
    def answer(self, matrix: Any) -> Array:
        """Return the classical answer for this scipy sparse matrix."""

    def _answer_from_the_form(self) -> Array | None:
        """Return the classical answer if a PDE's form gives it with no matrix, which rounding spoils."""
        return None

    @abstractmethod
    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        """Return the chosen candidate for each input.

        The goal has no error yet. That is ``tol`` times the answer's ``size``, or with none, times a norm.
        """

    @abstractmethod
    def norm_of_answer(self) -> Bounds:
        """Return what is known of the answer's norm without working the answer out."""

    @abstractmethod
    def norm_in_words(self, method: str) -> str:
        """Return what ``tol`` is relative to, if it is not the answer."""

    def largest_answer(self) -> float:
        """Return an estimate of the largest answer to inputs of this size, or 0 if there is none."""
        return 0.0

    def exact_answer(self) -> Array:
        """Return the answer to the problem itself. Only a scheme that ignores ``tol`` expects another."""
        return self.expected.x

    @property
    def suspect(self) -> str:
        """A cause of a missed ``tol`` that this kind of problem can show, or an empty string."""
        return ""

    @cached_property
    def expected(self) -> Expected:
        """The classical answer. If a fit was meant to be exact, it is for the matrix as the user gave it."""
        if (x := self._answer_from_the_form()) is not None:
            return Expected(x, self.tol)
        what, advice = "the classical answer", "plan_solve and plan_evolve build the circuit without it"
        limits.TABLE_ENTRIES.check(1 << self.n, f"preparing {self.inputs[0].name} and {what}", advice)
        if self.operator is None:
            raise BlockwaveError(f"{limits.DENSE_QUBITS.message(self.n, what)}; {advice}")
        fitted = self.answer(self.operator.unpadded())
        if self.operator.original is None:
            return Expected(fitted, self.tol)
        wanted = self.answer(self.operator.original)
        moved = classical.relative_error(fitted, wanted)
        if moved > budget.FIT * self.tol:
            raise BlockwaveError(
                f"fitting the matrix moved it by up to {self.operator.error:.1e}, which moves x by "
                f"{moved:.1e}; "
                "read it with a smaller tol (--fit-tol), or with 0 to keep every digit"
            )
        return Expected(wanted, max(self.tol - 2 * moved, self.tol / 4))
