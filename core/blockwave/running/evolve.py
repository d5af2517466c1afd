"""``plan_evolve`` and ``evolve``, and the problems whose source is constant in time or missing."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockwave import thresholds
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer, choose, names
from blockwave.algorithms.evolution.slices import SAMPLES, TimeDependent, Timeline, is_time_dependent
from blockwave.algorithms.evolution.task import Exponentiation, Generator, MeanExponentiation, Start
from blockwave.algorithms.exponential import check_steps, choose_time_ordered
from blockwave.algorithms.goals import AUTO, Goal, as_goal
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.answers import least_evolved, least_forced
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.shifted import as_shifted
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.imported import is_circuit
from blockwave.errors import within_memory
from blockwave.fitting.arrays import MatrixLike
from blockwave.pde.form import form_of
from blockwave.pde.skew import could_be_skew
from blockwave.pde.timed import needs_an_argument, varies
from blockwave.plugins import NATIVE
from blockwave.running import classical
from blockwave.running.arguments import RecordedFunction, copied, recorded
from blockwave.running.driven import QUICK_STEPS, Driven
from blockwave.running.inputs import Input, as_input, varying_beside
from blockwave.running.plans import ProgramPlan, Reference, Request
from blockwave.running.problems import Problem, Size, described
from blockwave.running.solution import Solution
from blockwave.simulation.simulator import Progress
from blockwave.synthesis.encode import BuildOptions, Objective

_EULER_TOL = 1e-6
_WORTH_A_NOTE = 2  # the factor by which another scheme would lower alpha
_QUICK = 1e8  # products of two numbers, in a classical evolution


def _times(t: complex, candidate: Offer) -> BlockEncoding:
    return t * candidate.build()


def _lone_start(problem: Problem, size: Size | None) -> Start | None:
    """Return the start if it is the only input and is no circuit, so that a method may prepare it itself."""
    first, *others = problem.inputs
    if others or problem.lift or first.name != "psi0" or isinstance(first.given, BlockEncoding):
        return None
    values = first.operator.embedded(first.given) if isinstance(first.given, np.ndarray) else first.given
    return Start(values, budget.EVOLUTION * (size.tol if size else problem.tol))


class _Evolution(Problem):
    """The problem u' = M u + f for a constant M and f. Either the start or f may be missing.

    The answer is e^{tM} on the start, plus t times the mean of e^{stM} on the source.
    """

    def __init__(
        self, M: object, psi0: object, source: object, t: complex, tol: float, choices: BuildOptions
    ) -> None:
        super().__init__(M, {"psi0": psi0, "source": source}, tol, choices)
        self.generator = Generator(as_shifted(self.source, choices), t)
        start = Input("psi0", as_input("psi0", psi0), self.rows)
        self.forcing = rest = None
        if source is not None:
            self.forcing, rest = self._right_hand_side("source", source, is_source=True)
            if self.forcing.is_zero or not self.generator.t:
                self.forcing = rest = self.lift = None
        if not self.forcing:
            start.check_not_zero()
        self.start = None if start.is_zero else start
        first = start.minus(self.lift) if self.lift else start
        self.inputs = [each for each in (first, rest) if each and not each.is_zero] or [first]

    @property
    def is_quick(self) -> bool:
        if self.n <= thresholds.CHEAP_QUBITS or self.n > thresholds.NARROW_QUBITS or self.operator is None:
            return self.n <= thresholds.CHEAP_QUBITS
        t, products = self.generator.t, abs(self.generator.t) * self.generator.shifted.weight
        if self.generator.shifted.is_hermitian and not t.imag and not self.forcing:
            products = min(products, 12 * math.sqrt(products))
        is_short = (products + 20) * len(self.operator.terms) * 2**self.n <= _QUICK
        return is_short or self.n <= thresholds.EVOLVED_QUBITS

    def answer(self, matrix: Any) -> Array:
        psi = self.start.entries if self.start else np.zeros_like(self.inputs[0].entries)
        if self.forcing:
            return classical.forced_evolution(matrix, self.generator.t, psi, self.forcing.entries)
        return classical.evolution(matrix, self.generator.t, psi)

    def _inputs(self, is_listed: bool) -> float:
        """Return a bound on the norm of the start, plus t times that of the source."""
        t = abs(self.generator.t)
        return sum(each.norm(is_listed).high * (1 if each.name == "psi0" else t) for each in self.inputs)

    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        """Return the candidate for each input.

        An answer that is small beside the inputs needs a higher degree, but a unitary keeps every norm.
        """
        if size is None or (size.x is None and self.generator.is_unitary and not self.forcing):
            allowed, for_the_source = self.generator.allowed(self.tol), self.tol
        else:
            inputs = self._inputs(is_listed=size.x is not None) or size.low
            allowed = for_the_source = budget.EVOLUTION * size.error / inputs
        found = []
        for each in self.inputs:
            if each.name == "psi0":
                task = Exponentiation(self.generator, start=_lone_start(self, size))
                found.append(choose(TABLE, task, replace(goal, error=allowed)))
            else:
                if found and goal.method not in names(TABLE, MeanExponentiation):  # it is for the start alone
                    goal = replace(goal, method=AUTO)
                mean = choose(TABLE, MeanExponentiation(self.generator), replace(goal, error=for_the_source))
                found.append(replace(mean, build=partial(_times, self.generator.t, mean)))
        return found

    def largest_answer(self) -> float:
        growth = self.generator.log_norm.low
        return self._inputs(is_listed=False) * math.exp(min(max(growth, 0) if self.forcing else growth, 700))

    def _least_answer(self) -> float:
        """Return a lower bound on the norm of u(t), which is a sum of up to three parts.

        Either one part outweighs the others, or the sum is known on some modes.
        """
        shifted, t = self.generator.shifted, self.generator.t
        if not self.forcing:
            return least_evolved(shifted, t, described(self.inputs[0]), is_mean=False)
        growth = math.exp(min(self.generator.log_norm.high, 700))
        parts = [self.lift.norm(is_listed=False)] if self.lift else []
        for each in (each for each in self.inputs if not each.is_zero):
            vector, is_source = described(each), each.name != "psi0"
            least = least_evolved(shifted, t, vector, is_source) * (abs(t) if is_source else 1)
            parts.append(Bounds(least, vector.norm.high * (abs(t) * max(growth, 1) if is_source else growth)))
        found = [one.low - sum(other.high for other in parts if other is not one) for one in parts]
        start = described(self.start) if self.start else None
        return max(*found, least_forced(shifted, t, start, described(self.forcing)))

    def norm_of_answer(self) -> Bounds:
        if self.forcing or not self.generator.is_unitary:
            return Bounds(self._least_answer(), math.inf)
        return Bounds(
            *(checked_exp(self.generator.offset.real) * size for size in self.inputs[0].norm(False))
        )

    def norm_in_words(self, method: str) -> str:
        return "the start, times min(1, ||e^(tM)||)" + (", plus t times the source" if self.forcing else "")


class _TimeOrdered(Problem):
    """The problem u' = M(t) u. The generator at time 0 stands for the rows and the domain."""

    def __init__(self, M: TimeDependent, psi0: object, t: complex, tol: float, choices: BuildOptions) -> None:
        self.timeline = Timeline(varying_beside(M, [psi0], t), t, choices)
        super().__init__(self.timeline.at(0.0), {"psi0": psi0}, tol, choices)
        self.source = replace(self.rows, original=None)
        self.start = Input("psi0", as_input("psi0", psi0), self.rows)
        self.start.check_not_zero()
        self.inputs = [self.start]

    @property
    def is_quick(self) -> bool:
        return self.n <= thresholds.CHEAP_QUBITS and abs(self.timeline.t) * self.rows.weight <= QUICK_STEPS

    def answer(self, matrix: Any) -> Array:
        def at(time: float) -> Any:
            return self.timeline.at(time).unpadded()

        return classical.time_ordered(
            at, self.timeline.t, self.inputs[0].entries, self.tol / 100, 1 / SAMPLES
        )

    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        gain = size and size.low / self.inputs[0].norm(is_listed=size.x is not None).high
        start = _lone_start(self, size)
        return [choose_time_ordered(self.timeline, budget.EVOLUTION * self.tol, gain, start, goal)]

    def norm_of_answer(self) -> Bounds:
        return Bounds(0.0, math.inf)

    def norm_in_words(self, method: str) -> str:
        return "the start, times min(1, the norm of the evolution)"


class _EulerSteps(_Evolution):
    """Euler's method ignores ``tol``, so its circuit is checked against its own steps."""

    follows_tol = False

    def __init__(
        self,
        M: object,
        psi0: object,
        source: object,
        t: complex,
        steps: int | None,
        tol: float,
        choices: BuildOptions,
    ) -> None:
        super().__init__(M, psi0, source, t, tol, choices)
        self._task = (MeanExponentiation if self.forcing else Exponentiation)(self.generator, steps)

    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        return [choose(TABLE, self._task, replace(goal, error=math.inf))]

    @property
    def _steps(self) -> int:
        return self.candidates(Goal(None, method="euler"), None)[0].queries

    @property
    def is_quick(self) -> bool:
        return self._steps << self.n <= _QUICK / 10

    def answer(self, matrix: Any) -> Array:
        return classical.euler_steps(matrix, self.generator.t, self.inputs[0].entries, self._steps)

    def exact_answer(self) -> Array:
        return super().answer(self.rows.unpadded())

    def norm_of_answer(self) -> Bounds:
        return Bounds(0.0, math.inf)

    def norm_in_words(self, method: str) -> str:
        return "nothing: Euler ignores it"


def _with_advice(plan: ProgramPlan, t: complex) -> ProgramPlan:
    """Return the plan, with a note if most of its alpha is for a growth that the skew form would not have."""
    problem = plan._problem
    form = form_of(problem.operator)
    if not (plan.method.startswith(("lchs", "series")) and form and could_be_skew(form)):
        return plan
    assert isinstance(problem, _Evolution | _TimeOrdered | Driven)
    growth = (getattr(problem, "timeline", None) or problem.generator).log_growth  # type: ignore[union-attr]
    if (saved := growth - max(form.times(t).reaction.bounds[1], 0)) > math.log(_WORTH_A_NOTE):
        note = (
            "the flow has no divergence, so skew=True (--skew) would give the same equation with an alpha "
            f"about {math.exp(min(saved, 700)):.2g} times smaller"
        )
        vars(plan)["_run_notes"] = (note,)  # a copy would choose its method again
    return plan


@within_memory
def plan_evolve(
    M: MatrixLike | BlockEncoding | TimeDependent,
    psi0: object,
    t: complex,
    *,
    tol: float = 1e-6,
    method: str = AUTO,
    steps: int | None = None,
    amplify: bool | int = False,
    max_work: int | None = None,
    optimize: Objective = "cx",
    source: object = None,
    relative_to: Reference = "answer",
    max_qubits: int | None = None,
) -> ProgramPlan:
    """Return the plan of the whole algorithm for u' = M u + f, at any size. It simulates nothing.

    With no source f, the answer is u(t) = e^{tM} psi0. The plan has the circuit as its ``program``, its
    ``method``, its ``resources()``, a ``least_success_probability``, and ``run()``.

    Args:
        M: the generator: an operator, an array or an encoding. It may also be a function of the time that
            returns an operator or an array. The error is then an estimate from samples of that function.
        psi0: the state at time 0: a vector, an array in the grid's shape, a formula on M's grid, a diagonal
            operator such as ``pde.field``, a ``state``, or an SDK's circuit. With a source it may be zero.
        t: the time. It may be complex unless M or the source varies, and ``-1j`` times a real time gives
            Schroedinger's equation with the Hamiltonian M.
        tol: the relative error of u(t).
        method: one of the methods of ``expm``, or "spectral", which evolves a smooth ``psi0`` on its slow
            Fourier modes at a cost that is free of the grid. "auto" takes whichever has the fewest gates for
            each unit of success amplitude.
        steps: the number of steps of ``method="euler"``.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        max_work: the most work qubits for the whole circuit.
        optimize: "cx" for the encoding of M that makes the whole cheapest, "alpha" for the tightest one,
            which takes the fewest queries, or "t" for the fewest T gates.
        source: the vector f, in any form that ``psi0`` may have, or a ``pde.rhs`` with boundary data. It
            varies in time if it is a formula or a ``pde.rhs`` in which t appears, or a function of t that
            returns any of these but a circuit.
        relative_to: "answer" for an error of ``tol`` times the norm of u(t), or "norm", which may be
            cheaper. That allows ``tol`` times the norm of ``psi0`` times the smaller of 1 and the norm of
            e^{tM}, plus ``tol`` times the integral of the source's norm. The first needs a lower bound on the
            answer, and the plan's ``relative_to`` says if none could be had.
        max_qubits: the most qubits of all kinds. The cheapest program that fits is taken, with fewer work
            qubits or by another method.
    """
    check_steps(method, steps)
    goal = as_goal(method, max_work, optimize, max_qubits)
    is_varying = varies(source) and (needs_an_argument(source) or not is_circuit(source))
    functions: list[RecordedFunction] = []
    M, psi0 = recorded(M, functions) if is_time_dependent(M) else copied(M), copied(psi0)
    source = recorded(source, functions) if is_varying else copied(source)
    make: Callable[..., Problem] = partial(_Evolution, M, psi0, source, t)
    if is_varying or (source is not None and is_time_dependent(M)):
        make = partial(Driven, M, psi0, source, t)
    elif is_time_dependent(M):
        make = partial(_TimeOrdered, M, psi0, t)
    elif method == "euler":
        make, tol = partial(_EulerSteps, M, psi0, source, t, steps), _EULER_TOL
    return _with_advice(Request(make, tol, goal, amplify, relative_to, functions=tuple(functions)).plan(), t)


def evolve(
    M: MatrixLike | BlockEncoding | TimeDependent,
    psi0: object,
    t: complex,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    method: str = AUTO,
    steps: int | None = None,
    amplify: bool | int = False,
    progress: Progress | None = None,
    max_work: int | None = None,
    optimize: Objective = "cx",
    source: object = None,
    relative_to: Reference = "answer",
    max_qubits: int | None = None,
) -> Solution:
    """Return the solution of u' = M u + f at the time t, by simulating its circuit.

    With no source f, that is e^{tM} psi0. The result has it as ``x``, which is checked against scipy's
    answer. This is ``plan_evolve(M, psi0, t, ...).run(backend, progress=progress)``, and ``plan_evolve``
    says more of each argument.

    Args:
        M: the generator: an operator, an array, an encoding, or a function of the time.
        psi0: the state at time 0: a vector, a formula, a diagonal operator or a circuit.
        t: the time. It may be complex unless M or the source varies.
        tol: the relative error of ``x``.
        backend: the name of a simulator, or a noiseless simulator of your own, as for ``verify``.
        method: "auto", one of the methods of ``expm``, or "spectral".
        steps: the number of steps of ``method="euler"``.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        progress: a function that is called with (done, total) as the native simulator goes.
        max_work: the most work qubits for the whole circuit.
        optimize: the cost to save: "cx", "alpha" or "t".
        source: the vector f, which may vary in time and may have boundary data.
        relative_to: "answer" or "norm", for what ``tol`` is relative to.
        max_qubits: the most qubits of all kinds.
    """
    options: dict[str, Any] = {"tol": tol, "method": method, "steps": steps, "source": source}
    options |= {"relative_to": relative_to, "max_qubits": max_qubits}
    plan = plan_evolve(M, psi0, t, amplify=amplify, max_work=max_work, optimize=optimize, **options)
    return plan.run(backend, progress=progress)
