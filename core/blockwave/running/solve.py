"""``plan_solve`` and ``solve``, and the linear system as a problem to plan."""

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
    """Return the part of a vector that is orthogonal to the constant vector."""
    given = vector.given
    if isinstance(given, Operator):
        mean = (sum(mean_range(given)) + 1j * sum(mean_range(-1j * given))) / 2
        return Input(vector.name, given - mean, vector.operator)
    return Input(vector.name, vector.entries - vector.entries.mean(), vector.operator)


def _has_a_spike(strong: Input, weak: WeakProblem) -> bool:
    """Return whether a right-hand side is far larger than its weak form.

    The fluxes of the weak form are divided by the domain's length, so that the two sizes can be compared.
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
    """The problem A x = b. Its one input is b, less the image of the lifting of any boundary data."""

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
        """Return the inverse for b less its lifting, whose answer may be larger than x."""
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
    """Return the plan of the whole algorithm for A x = b, at any size and with nothing simulated.

    The plan's ``program`` is the circuit, which prepares b and applies the inverse. Its ``resources()`` gives
    the cost, and its ``run()`` simulates it.

    Args:
        A: the matrix, which is an invertible ``Operator``, array, sparse matrix or ``BlockEncoding``.
        b: the right-hand side. It may be a vector, an array in the grid's shape, a number, a formula such as
            ``"1 + x"``, a diagonal operator such as ``pde.field``, a ``pde.rhs`` with boundary data, a
            ``state``, or an SDK's circuit.
        tol: the relative error that x may have.
        sigma_min: a lower bound on the singular values of A. It is needed only for a large matrix that is
            neither diagonally dominant nor a definite PDE.
        method: ``"split"`` for a Hermitian and definite matrix, ``"odd"`` for any matrix,
            ``"preconditioned"`` for a PDE's operator, or ``"auto"`` for the cheapest of these.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        max_work: the most work qubits, which start and end at zero and serve only to save gates. With None
            there is no limit.
        optimize: ``"cx"`` for the fewest CX gates for each unit of success amplitude, ``"alpha"`` for the
            tightest encoding of A, which takes the fewest queries, or ``"t"`` for the fewest T gates.
        pseudo: whether a singular matrix is to get the least-squares solution of least norm.
        relative_to: ``"answer"`` for an error of ``tol`` times the norm of x, or ``"norm"`` for ``tol`` times
            the norms of the inverse and of b, which may be cheaper. The first needs a lower bound on the norm
            of x, and the plan's ``relative_to`` says if none could be found.
        max_qubits: the most qubits of all kinds in the whole program. The cheapest circuit that fits is
            taken.

    Raises:
        BlockwaveError: if the matrix is singular, or no method can reach ``tol``. The message says why.
    """
    goal = as_goal(method, max_work, optimize, max_qubits)
    make = partial(_LinearSystem, copied(A), copied(b), sigma_min=sigma_min, pseudo=pseudo)
    return Request(make, tol, goal, amplify, relative_to).plan()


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
    """Solve A x = b by simulating the quantum circuit, and return x with that circuit as a ``Solution``.

    This is ``plan_solve(A, b, ...).run(backend, progress=progress)``. For a problem that is too large to
    simulate, use ``plan_solve`` alone.

    Args:
        A: the matrix, which is an invertible ``Operator``, array, sparse matrix or ``BlockEncoding``.
        b: the right-hand side. It may be a vector, an array in the grid's shape, a number, a formula such as
            ``"1 + x"``, a diagonal operator such as ``pde.field``, a ``pde.rhs`` with boundary data, a
            ``state``, or an SDK's circuit.
        tol: the relative error that x may have.
        backend: the simulator. It is a name, such as ``"native"``, ``"qiskit"``, ``"cirq"`` or
            ``"pennylane"``, or a noiseless simulator of your own from one of those SDKs.
        sigma_min: a lower bound on the singular values of A. It is needed only for a large matrix that is
            neither diagonally dominant nor a definite PDE.
        method: ``"split"`` for a Hermitian and definite matrix, ``"odd"`` for any matrix,
            ``"preconditioned"`` for a PDE's operator, or ``"auto"`` for the cheapest of these.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        progress: a function that the native simulator calls with the work done and the total, as it goes.
        max_work: the most work qubits, which start and end at zero and serve only to save gates. With None
            there is no limit.
        optimize: ``"cx"`` for the fewest CX gates for each unit of success amplitude, ``"alpha"`` for the
            tightest encoding of A, which takes the fewest queries, or ``"t"`` for the fewest T gates.
        pseudo: whether a singular matrix is to get the least-squares solution of least norm.
        relative_to: ``"answer"`` for an error of ``tol`` times the norm of x, or ``"norm"`` for ``tol`` times
            the norms of the inverse and of b, which may be cheaper. The first needs a lower bound on the norm
            of x, and the plan's ``relative_to`` says if none could be found.
        max_qubits: the most qubits of all kinds in the whole program. The cheapest circuit that fits is
            taken.

    Raises:
        BlockwaveError: if the simulated x misses scipy's answer by more than ``tol``, or if the simulation
            would take too long.
    """
    options: dict[str, Any] = {"tol": tol, "sigma_min": sigma_min, "method": method, "pseudo": pseudo}
    options |= {"relative_to": relative_to, "max_qubits": max_qubits}
    plan = plan_solve(A, b, amplify=amplify, max_work=max_work, optimize=optimize, **options)
    return plan.run(backend, progress=progress)
