"""``plan_solve`` and ``solve``."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.algorithms.choosing import Offer, choose
from blockwave.algorithms.goals import AUTO, Goal, as_goal
from blockwave.algorithms.linear.preconditioning import scalar_elliptic
from blockwave.algorithms.linear.task import Inversion, Invertible, WeakInversion
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.answers import least_solution
from blockwave.algorithms.spectra.eigenvalues import Bounds, is_quick_to_factor
from blockwave.algorithms.spectra.lifted import least_lifted_answer
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.operators.diagonals import mean_range
from blockwave.operators.operator import Operator
from blockwave.pde.form import form_of
from blockwave.pde.lifting import WeakLoad
from blockwave.pde.right_hand_side import RightHandSide, WeakProblem, listed
from blockwave.plugins import NATIVE
from blockwave.running import classical
from blockwave.running.arguments import copied
from blockwave.running.inputs import Input
from blockwave.running.plans import ProgramPlan, Reference, Request
from blockwave.running.problems import Problem, Size, described
from blockwave.running.solution import Solution
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import BuildOptions, Objective

_SPIKE = 20  # a smooth function's slope is rarely so many times its size


def _without_its_mean(vector: Input) -> Input:
    given = vector.given
    if isinstance(given, Operator):
        mean = (sum(mean_range(given)) + 1j * sum(mean_range(-1j * given))) / 2
        return Input(vector.name, given - mean, vector.operator)
    return Input(vector.name, vector.entries - vector.entries.mean(), vector.operator)


def _has_a_spike(strong: Input, weak: WeakProblem) -> bool:
    """Whether a right-hand side is far larger than its weak form, with the fluxes taken over the
    domain's length.
    """
    form, given = form_of(strong.operator), strong.given
    assert form and not isinstance(given, BlockEncoding)
    fluxes = (ahead.weight / float(axis.length) for (ahead, _), axis in zip(weak.rest.fluxes, form.axes))
    size = given.weight if isinstance(given, Operator) else float(abs(given).max())
    return size > _SPIKE * (weak.rest.plain.weight + sum(fluxes))


def _check_in_the_range(part: float, b: Array) -> None:
    """Refuse a right-hand side whose part in the range of the matrix is only of this size."""
    if part < rounding.OF_A_MATRIX * classical.norm(b):
        raise BlockwaveError(
            "b lies outside the range of the matrix, so x is zero, which is no quantum state"
        )


class _LinearSystem(Problem):
    def __init__(
        self, A: object, b: object, tol: float, sigma_min: float | None, pseudo: bool, choices: BuildOptions
    ) -> None:
        super().__init__(A, {"b": b}, tol, choices)
        self.b, rest = self._right_hand_side("b", b, is_source=False)
        self.b.check_not_zero()
        self.matrix = Invertible(self.source, sigma_min, choices, pseudo)
        if self.lift and pseudo:  # the answer of least norm has no part in the null space
            if (elliptic := self.matrix.elliptic) is None or elliptic.form.fields:
                self.lift, rest = None, self.b
            elif elliptic.pseudo:
                self.lift = _without_its_mean(self.lift)
        self.inputs = [rest]
        self.weak = None
        if isinstance(b, RightHandSide) and not pseudo and self.n > thresholds.CHEAP_QUBITS:
            weak = b.weak(self.source)
            self.weak = weak if weak and _has_a_spike(rest, weak) else None

    @property
    def is_quick(self) -> bool:
        if self.n <= thresholds.SOLVED_QUBITS:
            return True
        return (
            isinstance(self.source, Operator) and is_quick_to_factor(self.source) and not self.matrix.pseudo
        )

    def answer(self, matrix: Any) -> Array:
        b, invertible = self.b.entries, self.matrix
        # Asking for the bound also refuses a singular matrix, with the cause.
        sigma = invertible.elliptic.low if invertible.elliptic else invertible.sigma
        if not invertible.pseudo:
            return classical.solution(matrix, b)
        x = classical.least_squares(matrix, b, sigma / 2)
        _check_in_the_range(classical.norm(x) * sigma, b)
        return x

    def _answer_from_the_form(self) -> Array | None:
        elliptic = scalar_elliptic(Inversion(self.matrix)) if self.n > thresholds.SOLVED_QUBITS else None
        if elliptic is None or len(elliptic.diffusions) > 1 or elliptic.form.inside:
            return None
        limits.ROWS.check(1 << self.n, "the classical answer", "plan_solve builds the circuit without it")
        (diffusion,), b = elliptic.form.diffusions, self.b.entries
        links = listed(diffusion.ahead.operator).real / diffusion.axis.spacing**2
        diagonal = listed(elliptic.reaction.operator).real
        if leaks := diffusion.axis.leaks:
            outermost = diffusion.outermost.operator.column(0).get(0, 0j).real
            diagonal[0] += leaks[0] * outermost / diffusion.axis.spacing**2
            diagonal[-1] += leaks[1] * links[-1]
            links[-1] = 0
        if elliptic.pseudo:
            _check_in_the_range(classical.norm(b - b.mean()), b)
        x = classical.solution_on_a_ring(links, diagonal, b - b.mean() if elliptic.pseudo else b)
        return np.asarray((x - x.mean() if elliptic.pseudo else x) / (self.matrix.phase * elliptic.phase))

    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        """The inverse acts on the right-hand side less its lifting, and that answer may be larger than x."""
        strong = self.inputs[0].norm(is_listed=size is not None and size.x is not None).high
        task = (
            WeakInversion(self.matrix, problem=self.weak, strong_norm=strong)
            if self.weak
            else Inversion(self.matrix)
        )
        if size is None or self.inputs[0].is_zero:
            return [choose(TABLE, task, replace(goal, error=None, relative=self.tol))]
        solved = size.low
        if self.lift and size.x is not None:
            solved = max(classical.norm(size.x - self.lift.entries), size.low)
        elif self.lift:
            solved += self.lift.norm(is_listed=False).high
        relative = size.tol * size.low / solved
        return [choose(TABLE, task, replace(goal, error=size.error / strong, relative=relative))]

    def largest_answer(self) -> float:
        elliptic = self.matrix.elliptic
        if elliptic is None or self.weak:
            return 0.0
        return self.inputs[0].norm(is_listed=False).high / elliptic.low

    def norm_of_answer(self) -> Bounds:
        if self.lift and self.inputs[0].is_zero:
            return self.lift.norm(is_listed=False)
        matrix, b = self.matrix, described(self.b)
        elliptic = matrix.elliptic
        if matrix.pseudo and elliptic is None:
            return Bounds(0.0, math.inf)
        if not isinstance(self.source, Operator) or not (elliptic or form_of(self.source)):
            return Bounds(b.norm.low / matrix.shifted.weight, math.inf)
        found = [least_solution(self.source, elliptic, b, self.choices)]
        if elliptic is None:
            return Bounds(found[0], math.inf)
        lifted = [self.weak] if self.weak else []
        if self.lift and isinstance(g := self.lift.given, Operator):
            rest = self.inputs[0].given
            lifted += [WeakProblem(g, WeakLoad(rest, []))] if isinstance(rest, Operator) else []
        found += [least_lifted_answer(elliptic, *each, matrix.phase * elliptic.phase) for each in lifted]
        return Bounds(max(*found, 0.0 if elliptic.pseudo else b.norm.low / self.source.weight), math.inf)

    def norm_in_words(self, method: str) -> str:
        lifted = ", once the boundary data are lifted out of it" if self.lift else ""
        return ("||A^-1|| times the right-hand side" if method == "preconditioned" else "the answer") + lifted

    @property
    def suspect(self) -> str:
        """A ``sigma_min`` that a few steps of inverse iteration show to be wrong, or else nothing."""
        if (sigma_min := self.matrix.sigma_min) is None or self.operator is None:
            return ""
        found = classical.least_gain(self.operator.unpadded(), self.expected.x, not self.matrix.pseudo)
        if not found < sigma_min * (1 - 1e-6):
            return ""
        return f"sigma_min={sigma_min:g} is no lower bound, since a singular value is at most {found:.3g}"


@within_memory
def plan_solve(
    A: MatrixLike | BlockEncoding,
    b: object,
    *,
    tol: float = 1e-6,
    sigma_min: float | None = None,
    method: str = AUTO,
    amplify: bool | int = False,
    max_work: int | None = None,
    optimize: Objective = "cx",
    pseudo: bool = False,
    relative_to: Reference = "answer",
    max_qubits: int | None = None,
) -> ProgramPlan:
    """Plan the whole algorithm for A x = b, at any size, and simulate nothing.

    The plan has the circuit as its ``program``, its ``method``, its ``success_probability`` if that is known,
    a ``least_success_probability``, and ``run()``.

    Args:
        A: an invertible operator, array or encoding.
        b: the right-hand side: a vector, an array in the grid's shape, a diagonal operator such as
            ``pde.field``, a ``pde.rhs`` with boundary data, a ``state``, or an SDK's circuit.
        tol: the relative error of x.
        sigma_min: as for ``inverse``.
        method: as for ``inverse``, but "auto" may also take "preconditioned".
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        max_work: as for ``inverse``.
        optimize: as for ``inverse``.
        pseudo: for a singular matrix, find the least-squares solution of least norm.
        relative_to: "answer" for an error of ``tol`` times |x|, or "norm" for ``tol`` times ||A^-1|| |b|,
            which may be cheaper. The first needs a lower bound on |x|. The plan's ``relative_to`` says if
            none could be had.
        max_qubits: as for ``inverse``, but for the whole program.
    """
    goal = as_goal(method, max_work, optimize, max_qubits)
    make = partial(_LinearSystem, copied(A), copied(b), tol, sigma_min, pseudo)
    return Request(make, goal, amplify, relative_to).plan()


def solve(
    A: MatrixLike | BlockEncoding,
    b: object,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    sigma_min: float | None = None,
    method: str = AUTO,
    amplify: bool | int = False,
    progress: Progress | None = None,
    max_work: int | None = None,
    optimize: Objective = "cx",
    pseudo: bool = False,
    relative_to: Reference = "answer",
    max_qubits: int | None = None,
) -> Solution:
    """Solve A x = b to a relative error of ``tol``, by simulating the circuit.

    This is ``plan_solve(A, b, ...).run(backend, progress=progress)``, and those two describe the arguments.
    """
    options: dict[str, Any] = {"tol": tol, "sigma_min": sigma_min, "method": method, "pseudo": pseudo}
    options |= {"relative_to": relative_to, "max_qubits": max_qubits}
    plan = plan_solve(A, b, amplify=amplify, max_work=max_work, optimize=optimize, **options)
    return plan.run(backend, progress=progress)
