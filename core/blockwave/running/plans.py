"""The plan of a whole algorithm: prepare the inputs, apply an encoding to each, and perhaps amplify.

An estimate prints this plan, and a run simulates it and checks the result. So they describe one circuit. The
plan holds the results of four steps, which each have a module: ``accuracy.py`` chooses the methods,
``assembly.py`` joins their circuits, ``narrowing.py`` fits them to a simulator, and ``checking.py`` checks a
run.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any, Literal, TypeAlias, TypeVar, get_args
from weakref import WeakKeyDictionary

import numpy as np

from blockwave import display, limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer, choose
from blockwave.algorithms.goals import AUTO, Goal, within_the_qubits
from blockwave.algorithms.measurements.designs import Design
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.programs.amplification import SHORTFALL, amplified, best_rounds
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.transforms.sketches import TooLongError, long_polynomials
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, State
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import on_the_qubits_of
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_choice, as_int, within_memory
from blockwave.ir.instruction import Uncompute
from blockwave.ir.resources import Resources
from blockwave.ir.t_gates import Rotations
from blockwave.plugins import NATIVE
from blockwave.running import classical
from blockwave.running.accuracy import THE_ANSWER, Chosen, choose_candidates, error_reached, size_of_answer
from blockwave.running.arguments import RecordedFunction
from blockwave.running.assembly import amplified_from_a_bound, assembled
from blockwave.running.checking import RunCheck
from blockwave.running.energies import as_energy
from blockwave.running.inputs import Input
from blockwave.running.machine import Machine
from blockwave.running.narrowing import with_fewer_qubits, with_no_work_qubits
from blockwave.running.problems import Problem, Size
from blockwave.running.solution import Output, Solution
from blockwave.simulation.simulator import Progress
from blockwave.simulation.threads import one_thread

Reference: TypeAlias = Literal["answer", "norm"]
_Fact = TypeVar("_Fact")
_HOPELESS = 1e-6  # a success probability that takes a million runs
_FAIR_AMPLITUDE = 0.01  # the least that is worth accepting, to spare an SDK a long simulation


@dataclass(frozen=True)
class Request:
    """The arguments of ``plan_solve`` or ``plan_evolve``, which are kept to plan again for fewer qubits.

    Attributes:
        problem: makes the problem, given ``tol`` and the options ``choices`` by name.
        goal: has all but the error, which comes from ``tol`` and what is known of the answer.
        must_be_built: whether to leave out the candidates that have too many queries to build.
        functions: the user's functions of the time, which must still give what they gave.
    """

    problem: Callable[..., Problem]
    tol: float
    goal: Goal
    amplify: bool | int
    relative_to: Reference
    must_be_built: bool = False
    functions: tuple[RecordedFunction, ...] = ()

    def plan(self, is_solved: bool = False) -> "ProgramPlan":
        """Return the plan. It works out the classical answer if that is quick, or with ``is_solved``."""
        as_choice("relative_to", self.relative_to, get_args(Reference))
        amplify = self.amplify if isinstance(self.amplify, bool) else as_int("amplify", self.amplify, 0)
        problems = cache(partial(self.problem, tol=self.tol))
        for function in self.functions:
            function.check_is_unchanged()

        def make(goal: Goal) -> ProgramPlan:
            problem = problems(choices=goal.options)
            is_quick = problem.is_quick and all(each.is_quick_to_list for each in problem.inputs)
            plan = ProgramPlan(
                self, problem, goal, amplify, is_solved or (is_quick and problem.operator is not None)
            )
            plan._choice  # noqa: B018 - choose now, so that a problem with no method is refused here
            return plan

        def cost(plan: ProgramPlan) -> float:
            return query_cost(plan._counted) * plan._counted.alpha

        return within_the_qubits(self.goal, make, lambda plan: plan._counted, cost)


@dataclass(frozen=True, eq=False, repr=False)
class ProgramPlan:
    """The plan of a whole algorithm, as ``plan_solve`` and ``plan_evolve`` return it.

    Making a plan simulates nothing. Its circuit, ``program``, is built when it is first needed, and
    ``queries`` and ``resources`` answer even if it is too long to build. A plan serves wherever a program is
    taken, as by ``sample``, ``overlap`` and ``amplify``.
    """

    _request: Request
    _problem: Problem
    _goal: Goal
    _amplify: bool | int
    _is_solved: bool  # whether it may work out the classical answer
    _run_notes: tuple[str, ...] = ()  # how it differs from the plan that was asked to run

    def __getstate__(self) -> dict[str, Any]:
        """Leave the candidates out, since they hold functions. A copy chooses them again."""
        return {name: value for name, value in self.__dict__.items() if name not in ("_choice", "_twin")}

    @cached_property
    def _size(self) -> Size | None:
        """What is known of the answer, or None if ``tol`` is to be relative to a norm, or has to be."""
        if not self._aims_at_the_answer:
            return None
        return size_of_answer(self._problem, self._norm.low, self._is_solved)

    @property
    def _aims_at_the_answer(self) -> bool:
        return self._request.relative_to == "answer" and self._problem.follows_tol

    @cached_property
    def _choice(self) -> Chosen:
        with one_thread(), limits.counting(not self._request.must_be_built), long_polynomials("built"):
            return choose_candidates(self._problem, self._goal, self._size)

    @property
    def _candidates(self) -> list[Offer]:
        return self._choice.candidates

    @property
    def method(self) -> str:
        """The name of the method that was chosen."""
        return self._candidates[0].name

    @property
    def _reached(self) -> float | None:
        return error_reached(self._problem, self._choice, self._is_solved)

    @property
    def relative_to(self) -> str:
        """What ``tol`` is relative to, in words: the answer, unless a norm was asked for or is needed."""
        if not self._choice.size:
            return self._problem.norm_in_words(self.method)
        return f"{THE_ANSWER}, but only to {self._reached:.1e} of it" if self._reached else THE_ANSWER

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each way in which the plan differs from what was asked for."""
        notes = []
        if self._reached:
            notes.append(
                f"the answer may be so small beside the input that tol={self._problem.tol:g} is out of reach;"
                f" the error is held to {self._reached:.1e} times the answer"
            )
        elif self._aims_at_the_answer and self.relative_to != THE_ANSWER:
            notes.append(
                f"no bound on the answer is of use, so tol is relative to {self.relative_to}; "
                "if the answer is small, the error may exceed it"
            )
        if others := {each.name for each in self._candidates} - {self.method}:
            notes.append(f'the start is evolved by "{self.method}", and the source by "{others.pop()}"')
        if self._choice.obstacle:
            notes.append(f"this circuit can be counted but not built: {self._choice.obstacle}")
        return (*notes, *self._run_notes)

    @property
    def error_is_proved(self) -> bool:
        """Whether the program's error is a proved bound, and rests on no samples and no iteration."""
        return self._counted.error_is_proved

    @cached_property
    def _twin(self) -> "ProgramPlan":
        """A copy to hold the sketches. It chooses again, since a candidate may keep what it builds."""
        return self._sharing(replace(self), "_size", "_norm")

    def _sharing(self, copy: "ProgramPlan", *names: str) -> "ProgramPlan":
        """Return a copy of this plan, once it has been given these cached properties."""
        vars(copy).update({name: value for name, value in vars(self).items() if name in names})
        return copy

    def quickly(self, fact: Callable[["ProgramPlan"], _Fact]) -> _Fact:
        """Return a fact about this plan if it is quick to build, or else about a sketch. This is internal.

        A sketch has a short polynomial in the place of a long one, with its counts scaled up.
        """
        with suppress(TooLongError, BlockwaveError), long_polynomials("refused"):
            return fact(self)
        with limits.counting(), long_polynomials("sketched"):
            return fact(self._twin)

    @property
    def _counted(self) -> BlockEncoding:
        """The program or a sketch of it. Only its numbers may be handed out, and never its gates."""
        return self.quickly(lambda plan: plan.program)

    @property
    def queries(self) -> int:
        """The number of calls of the matrix's encoding. It is an estimate if ``resources`` gives one."""
        return self._counted.queries

    def resources(
        self, error: float = 1e-6, uncompute: Uncompute = "unitary", rotations: Rotations = "gridsynth"
    ) -> Resources:
        """Return the program's gate counts, depth and qubits, however long it is.

        A circuit that would take more than seconds to build is not built, and the result's ``is_estimate`` is
        then True.

        Args:
            error: the total error allowed in making the rotations out of T gates.
            uncompute: ``"unitary"`` to undo each AND by gates, or ``"measure"`` to undo it by a measurement,
                which takes no T gate.
            rotations: how a rotation is compiled. ``"gridsynth"`` is unitary, ``"rus"`` is what PennyLane's
                estimator assumes, and ``"mixed-fallback"`` is what Microsoft's does.
        """
        return self._counted.resources(error, uncompute, rotations)

    @cached_property
    def _encodings(self) -> list[BlockEncoding]:
        return [candidate.build() for candidate in self._candidates]

    @property
    def applied(self) -> BlockEncoding:
        """The encoding that the program applies, which may be right for its input alone. This is internal."""
        return self._encodings[0]

    @cached_property
    def encoding(self) -> BlockEncoding:
        """The block encoding of the inverse or the exponential, without the input.

        If ``"auto"`` took a method that keeps only the start's slow modes, this is planned apart, for any
        start. Only where that is too long to build is it the one for those modes, and its ``error`` then says
        so.
        """
        if self.method == "spectral" and (goal := self._request.goal).method == AUTO:
            with suppress(BlockwaveError):
                whole = replace(self._request, goal=replace(goal, is_for_any_input=True), must_be_built=True)
                return whole.plan(self._is_solved).applied
        return self.applied

    @cached_property
    def _norm(self) -> Bounds:
        """Bounds on the norm of the answer x. They are equal if the classical answer is known."""
        if self._is_solved:
            return Bounds.around(classical.norm(self._problem.expected.x))
        return self._problem.norm_of_answer()

    @cached_property
    def _unamplified(self) -> BlockEncoding:
        """The program before any amplification. Its home says whether it has boundary data."""
        if own_program := self._candidates[0].program:
            program = own_program()
        else:
            allowed = budget.INPUT * self._problem.tol * self._norm.low if self._choice.size else math.inf
            program = assembled(self._problem, self._encodings, allowed, self._is_solved)
        home = self._problem.rows.home
        return replace(program, claim=program.claim.at(home)) if home.has_data else program

    def _rounds(self, amplitude: float) -> int:
        """Return the number of rounds of amplification for this success amplitude."""
        if not self._amplify or not amplitude:
            return 0
        return best_rounds(amplitude) if self._amplify is True else int(self._amplify)

    @property
    def is_normalised(self) -> bool:
        """Whether ``program`` gives x over its norm, which only a bound is known for. This is internal."""
        return bool(self._amplify) and not self._norm.is_tight

    @cached_property
    def program(self) -> BlockEncoding:
        """The whole circuit, as an encoding that runs from the zero state. Its output times alpha is x.

        If it is amplified and the norm of x is not known, its output is x divided by that norm.
        """
        plain = self._unamplified
        if not self._amplify:
            return plain
        amplitude = self._norm.low / plain.alpha
        if not self.is_normalised:
            low, high = (max(end / plain.alpha, amplitude / 2) for end in self._norm.plus(0, self._error))
            return amplified(plain, Bounds(low, high), self._rounds(amplitude))
        least = (self._norm.low - self._doubt) / plain.alpha
        if self._amplify is True and least > 0:
            return amplified_from_a_bound(plain, least)
        if amplitude and least <= 0:
            raise BlockwaveError(
                f"amplify (--amplify) needs a bound on the success probability, but the circuit's error of "
                f"up to {self._doubt:.1e} may cancel an answer of {self._norm.low:.1e}; take a smaller tol"
            )
        advice = "with a lower bound on it, use amplify(plan, least_success_probability=...)"
        raise BlockwaveError(
            "amplify (--amplify) needs the success probability, which is known only for a smaller problem; "
            + ("amplify=True works, from a lower bound on it" if amplitude else advice)
        )

    @property
    def _doubt(self) -> float:
        """How far the norm of the circuit's output may be from that of x, or 0 if it is within ``tol``."""
        if self.relative_to == THE_ANSWER:
            return 0.0
        error = self._unamplified.circuit_error
        return error if error > self._problem.tol * self._norm.low else 0.0

    def _least_amplitude(self) -> float:
        program = self.program
        if self.is_normalised:
            return (1 - SHORTFALL) / program.alpha
        return max(self._norm.low - (self._doubt and program.circuit_error), 0) / program.alpha

    @property
    def least_success_probability(self) -> float:
        """A lower bound on the probability that every ancilla reads zero. It is 0 if none is known.

        It is worked out for the exact answer, so the circuit's own amplitude may fall short of it by ``tol``.
        """
        return min(self.quickly(ProgramPlan._least_amplitude), 1) ** 2

    @property
    def success_probability(self) -> float | None:
        """The probability that every ancilla reads zero, or None if only a bound on it is known."""
        is_known = self._norm.is_tight and self._norm.plus(0, self.quickly(lambda plan: plan._doubt)).is_tight
        return self.least_success_probability if is_known else None

    @property
    def output(self) -> Output:
        """The program, with the rows and the error of x, as a measurement takes them. This is internal."""
        program = self._unamplified if self.is_normalised else self.program
        return self._output_of(program, self._error + (program.error - self._unamplified.error))

    def with_tol(self, tol: float) -> "ProgramPlan":
        """Return the plan for another ``tol``, which a measurement has chosen. This is internal."""
        return replace(self._request, tol=tol).plan(self._is_solved)

    def energy(self, c: Input, risk: float, goal: Goal) -> Design:
        """Return the measurement of the product of c and x as an energy. This is internal."""
        asked = self._request.goal
        if goal.method == AUTO and asked.method not in (AUTO, "preconditioned"):
            raise BlockwaveError(f'the plan asks for the method "{asked.method}"')
        goal = replace(self._goal, error=goal.error, method="energy", max_qubits=asked.max_qubits)
        return choose(TABLE, as_energy(c, self._problem, self._is_solved, risk), goal).build()

    @property
    def _error(self) -> float:
        """A bound on the error of x, before any amplification."""
        is_promised = self._is_solved and (self._choice.size or not self._problem.follows_tol)
        share = self._reached or self._problem.tol
        promised = share * self._norm.high + self._unchecked if is_promised else math.inf
        return min(self._unamplified.error, promised)

    @property
    def _unchecked(self) -> float:
        """A bound on the distance of the classical answer from the true one.

        It shares Euler's steps with the circuit, and the series that stand for formulas. It does not share
        the fit of an array that was meant to be exact.
        """
        problem = self._problem
        is_original = problem.operator is not None and problem.operator.original is not None
        are_inputs_exact = not any(getattr(each.given, "error", 0) for each in problem.inputs)
        if is_original and are_inputs_exact and problem.follows_tol:
            return 0.0
        return self._unamplified.claim.model_error

    def _output_of(self, program: BlockEncoding, error: float) -> Output:
        return Output(
            program, self._problem.rows, error, self._problem.tol if self._problem.follows_tol else None
        )

    @property
    def start(self) -> Array | None:
        """The start of an evolution, for a plot. This is internal."""
        return self._problem.start.entries if self._problem.start else None

    def check_exportable(self) -> None:
        """Refuse a circuit with too many gates to write out, before it is built. This is internal."""
        if not self._problem.choices.saves_t:
            limits.GATES.check(sum(each.gates for each in self._candidates) / 2, "expanding the circuit")

    def __repr__(self) -> str:
        return (
            f"<Plan by {self.method} on {self._problem.n} system qubits, to a tol of {self._problem.tol:g}>"
        )

    def _repr_html_(self) -> str:
        rows: list[tuple[str, object]] = [
            ("method", self.method),
            ("queries", self.queries),
            ("qubits", self._counted.num_qubits),
            ("least success probability", self.least_success_probability),
        ]
        return display.table("Plan", [*rows, *(("note", note) for note in self.notes)])

    def _solved(self, machine: Machine) -> "ProgramPlan":
        """Return this plan with its classical answer. The circuit stays, if its error is small enough."""
        if self._choice.obstacle:
            raise BlockwaveError(self._choice.obstacle)
        machine.check_candidates(self._candidates, self._problem.n)  # the quickest refusal comes first
        if self._is_solved:
            return self
        solved = replace(self, _is_solved=True)
        if self.relative_to == THE_ANSWER or not self._aims_at_the_answer:
            return self._sharing(solved, "_choice", "_encodings", "_unamplified")
        note = (
            "the plan had no good bound on the answer, so the run was planned again, with tol relative to it"
        )
        return solved._noting(note)

    def _noting(self, note: str) -> "ProgramPlan":
        """Return a copy of the plan with one more note on how it differs from what was asked to run."""
        return replace(self, _run_notes=(*self._run_notes, note))

    def _work(self, machine: Machine) -> float:
        """Return an estimate of the work of a run. It is an error if the machine cannot do it."""
        problem, tol = self._problem, self._problem.tol
        alpha = classical.norm(problem.lift.entries) if problem.lift else 0.0  # if no preparation can fail
        for each, enc in zip(problem.inputs, self._encodings):
            alpha += each.norm(is_listed=True).low * enc.alpha
        amplitude = self._norm.low / alpha
        if not amplitude * tol > rounding.OF_AN_AMPLITUDE / 1000:
            raise BlockwaveError(
                f"x cannot be had to tol={tol:g}: the success amplitude is only {amplitude:.1e} "
                f"(alpha is {self.applied.alpha:.1e}), so rounding would swamp it"
            )
        repeats = 2 * self._rounds(amplitude) + 1
        limits.DEGREE.check(repeats * self.applied.queries, "amplitude amplification")
        return machine.work(self._unamplified.circuit, self._problem.n, repeats)

    def leaner(self, machine: Machine) -> Iterator["ProgramPlan"]:
        """Yield narrower plans for a measurement, whose reflections add work qubits. This is internal."""
        return with_no_work_qubits(self, machine)

    def fitted_to(self, machine: Machine, is_checked: bool = False) -> "ProgramPlan":
        """Return this plan if a machine can run it, or else one with a ``max_qubits`` that it can.

        This is internal. A run that ``is_checked`` gets the classical answer too.
        """

        def weighed(plan: ProgramPlan) -> tuple[ProgramPlan, float]:
            if not is_checked:
                return plan, machine.work(plan.program.circuit, self._problem.n)
            solved = plan._solved(machine)
            return solved, solved._work(machine)

        def is_fair(plan: ProgramPlan) -> bool:
            return plan.least_success_probability >= _FAIR_AMPLITUDE**2

        is_too_large = is_checked and 1 << self._problem.n > limits.ROWS.most  # for any classical answer
        others = () if is_too_large else with_fewer_qubits(self, machine)
        return machine.easiest(chain([self], others), weighed, is_fair)

    def _simulated(self, machine: Machine) -> Solution:
        """Return the solution that the gates give, once it has been checked against the classical one."""
        problem, program = self._problem, self._unamplified
        allowed = problem.tol
        if self._request.relative_to == "norm" and problem.follows_tol:
            allowed = max(allowed, program.circuit_error / self._norm.low)
        doubts = [doubt for each in self._candidates for doubt in each.doubts]
        check = RunCheck(problem, machine, allowed, doubts)
        good = check.amplitudes(program)
        if rounds := self._rounds(self._norm.low / program.alpha):
            # The new alpha comes from that first simulation, so that x rests on the gates alone.
            program = amplified(program, Bounds.around(float(np.linalg.norm(good))), rounds)
            good = check.amplitudes(program)
        if (probability := float(np.linalg.norm(good)) ** 2) < _HOPELESS:
            message = f"the success probability is {probability:.1e}: that is hopeless on a quantum computer"
            warnings.warn(message, BlockwaveWarning, stacklevel=4)
        answer = State(problem.rows.embedded(problem.expected.x))
        claim = Claim(answer, allowed * self._norm.low, self._unchecked, program.error_is_proved)
        finished = program.claiming(claim)
        return Solution(
            good[problem.rows.rows()] * program.alpha,
            probability,
            program.queries,
            on_the_qubits_of(self.applied, program),
            program.circuit,
            self.method,
            finished,
            self._run_notes,
            machine.simulated,
            problem.exact_answer(),
            self._output_of(finished, self._error),
            self if self.method == "spectral" else None,
        )

    @within_memory
    def run(self, backend: object = NATIVE, *, progress: Progress | None = None) -> Solution:
        """Simulate the circuit, check its answer against scipy's, and return the ``Solution``.

        If the simulator cannot hold the circuit, a narrower one is planned, and the solution's ``notes`` say
        so.

        Args:
            backend: the simulator. It is a name, such as ``"native"``, ``"qiskit"``, ``"cirq"`` or
                ``"pennylane"``, or a noiseless simulator of your own from one of those SDKs.
            progress: a function that the native simulator calls with the work done and the total, as it goes.

        Raises:
            BlockwaveError: if the answer misses ``tol``, or if the simulation would take too long.
        """
        machine = Machine(backend, progress=progress)
        machine.check_is_exact("make a plan with plan_solve or plan_evolve, and sample it with shots")
        with one_thread():
            solution = self.fitted_to(machine, is_checked=True)._simulated(machine)
        if not solution.notes:
            _PLAN_OF[solution] = self
        return solution


_PLAN_OF = WeakKeyDictionary[Solution, ProgramPlan]()


def plan_behind(program: object) -> ProgramPlan | None:
    """Return the plan of a ``Solution`` that ran just as it was planned. A copy of the solution has none."""
    return _PLAN_OF.get(program) if isinstance(program, Solution) else None
