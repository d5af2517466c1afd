"""The plan of a whole algorithm: prepare the inputs, apply an encoding to each, and perhaps amplify.

An estimate prints this plan, and a run simulates it and checks the result. So they describe one circuit.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain, product
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args
from weakref import WeakKeyDictionary

import numpy as np

from blockwave import display, limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer, choose
from blockwave.algorithms.goals import AUTO, Goal, TooWideError, within_the_qubits
from blockwave.algorithms.measurements.designs import Design
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.programs.amplification import SHORTFALL, amplified, best_rounds, to_a_fixed_point
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.transforms.sketches import (
    SHORT_DEGREE,
    TooLongError,
    is_sketched,
    long_polynomials,
    sketch,
)
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, State
from blockwave.encoding.layout import query_cost
from blockwave.encoding.polynomials import ChebyshevOf
from blockwave.encoding.products import on_the_qubits_of
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_choice, as_int, within_memory
from blockwave.ir.instruction import Uncompute
from blockwave.ir.resources import Resources
from blockwave.ir.t_gates import Rotations
from blockwave.plugins import NATIVE
from blockwave.running import classical
from blockwave.running.arguments import RecordedFunction
from blockwave.running.energies import as_energy
from blockwave.running.inputs import Input
from blockwave.running.machine import Machine
from blockwave.running.problems import Problem, Size
from blockwave.running.solution import Output, Solution
from blockwave.simulation.simulator import Progress
from blockwave.simulation.threads import one_thread
from blockwave.synthesis.encode import BuildOptions

Reference: TypeAlias = Literal["answer", "norm"]
_Fact = TypeVar("_Fact")
_ANSWER = "the answer"
_SIGN_DEGREE = 5  # about that of fixed-point amplification, times the least amplitude
_HOPELESS = 1e-6  # a success probability that takes a million runs
_FAIR_AMPLITUDE = 0.01  # the least that is worth accepting, to spare an SDK a long simulation
_SLACK = 8  # qubits that a program may have beyond its candidates' estimate
_FINEST = 1e-11  # of the largest that the answer could be: floats cannot be relied on for a smaller error


@dataclass(frozen=True)
class Request:
    """The arguments of ``plan_solve`` or ``plan_evolve``, which are kept to plan again for fewer qubits.

    Attributes:
        problem: makes the problem, whose encodings depend on the options.
        goal: has all but the error, which comes from ``tol`` and what is known of the answer.
        must_be_built: whether to leave out the candidates that have too many queries to build.
        functions: the user's functions of the time, which must still give what they gave.
    """

    problem: Callable[[BuildOptions], Problem]
    goal: Goal
    amplify: bool | int
    relative_to: Reference
    must_be_built: bool = False
    functions: tuple[RecordedFunction, ...] = ()

    def with_tol(self, tol: float) -> "Request":
        """Return the same request with another ``tol``, which must be among its problem's arguments."""
        make = self.problem
        assert isinstance(make, partial)
        given = inspect.signature(make.func).bind_partial(*make.args, **make.keywords)
        given.arguments["tol"] = tol
        return replace(self, problem=partial(make.func, *given.args, **given.kwargs))

    def plan(self, is_solved: bool = False) -> "ProgramPlan":
        """Return the plan. It works out the classical answer if that is quick, or if it ``is_solved``."""
        as_choice("relative_to", self.relative_to, get_args(Reference))
        amplify = self.amplify if isinstance(self.amplify, bool) else as_int("amplify", self.amplify, 0)
        problems = cache(self.problem)
        for function in self.functions:
            function.check_is_unchanged()

        def make(goal: Goal) -> ProgramPlan:
            problem = problems(goal.options)
            is_quick = problem.is_quick and all(each.is_quick_to_list for each in problem.inputs)
            plan = ProgramPlan(
                self, problem, goal, amplify, is_solved or (is_quick and problem.operator is not None)
            )
            plan._choice  # noqa: B018 - choose now, so that a problem with no method is refused here
            return plan

        def cost(plan: ProgramPlan) -> float:
            return query_cost(plan._counted) * plan._counted.alpha

        return within_the_qubits(self.goal, make, lambda plan: plan._counted, cost)


class _Choice(NamedTuple):
    """A candidate for each input, and what their error goes by: the answer's ``size``, or else a norm."""

    candidates: list[Offer]
    size: Size | None

    @property
    def obstacle(self) -> str:
        return next((each.obstacle for each in self.candidates if each.obstacle), "")


def _to_a_fixed_point(program: BlockEncoding, least: float) -> BlockEncoding:
    """The degree goes as one over the amplitude, so a long sequence is sketched from a short one."""
    larger = _SIGN_DEGREE / SHORT_DEGREE / 2
    if least >= larger or not is_sketched(_SIGN_DEGREE / least):
        return to_a_fixed_point(program, least)
    short = to_a_fixed_point(program, larger)
    made = short.construction
    assert isinstance(made, ChebyshevOf)
    enc = sketch(made, int(made.queries * larger / least) | 1, 1.0)
    return enc.claiming(short.claim, enc.queries * program.queries)


def _applied(enc: BlockEncoding, state: BlockEncoding, norm: float) -> BlockEncoding:
    """Return an encoding after a state. Its error acts on the vector, whose ``norm`` is below the alpha."""
    program = enc.whole() @ state
    error = (
        enc.claim.circuit_error * (norm + state.claim.circuit_error) + enc.alpha * state.claim.circuit_error
    )
    return program.claiming(replace(program.claim, circuit_error=min(program.claim.circuit_error, error)))


@dataclass(frozen=True, eq=False, repr=False)
class ProgramPlan:
    """A whole algorithm, with nothing simulated. ``plan_solve`` and ``plan_evolve`` make one.

    It serves as a program wherever one is taken. Its circuit is built when it is first needed, and
    ``queries`` and ``resources`` answer even if it is too long for that. Its attributes are all internal.
    """

    _request: Request
    _problem: Problem
    _goal: Goal
    _amplify: bool | int
    _is_solved: bool  # whether it may work out the classical answer
    _run_notes: tuple[str, ...] = ()  # how it differs from the plan that was asked to run

    def __getstate__(self) -> dict[str, Any]:
        """A candidate holds functions, so a copy chooses it again."""
        return {name: value for name, value in self.__dict__.items() if name not in ("_choice", "_twin")}

    @cached_property
    def _size(self) -> Size | None:
        """Return what is known of the answer, unless ``tol`` is to be relative to a norm, or has to be."""
        problem = self._problem
        if self._request.relative_to == "norm" or not problem.follows_tol:
            return None
        if self._is_solved:
            return Size(self._norm.low, problem.expected.tol, problem.expected.x)
        largest = problem.largest_answer() if self._norm.low else 0.0
        if self._norm.low <= _FINEST * largest:  # the bound is of no use at any tol
            return None
        return Size(self._norm.low, problem.tol, floor=min(_FINEST, problem.tol) * largest)

    def _chosen_for(self, size: Size | None) -> _Choice:
        return _Choice(self._problem.candidates(self._goal, size), size)

    def _finest(self, size: Size) -> _Choice:
        """Return the choice for the least power of ten, times the answer, that some method reaches.

        If that is no less than ``tol`` times a norm, the norm serves.
        """
        best = self._chosen_for(None)
        ceiling = min(size.tol * self._problem.largest_answer() or size.low, size.low)
        floors = [size.low / 10**digits for digits in range(1, 16)]
        floors = [floor for floor in floors if size.error < floor < ceiling and not best.obstacle]
        while floors:
            middle, found = len(floors) // 2, None
            with suppress(BlockwaveError):
                found = self._chosen_for(size._replace(floor=floors[middle]))
            if found and not found.obstacle:
                best, floors = found, floors[middle + 1 :]
            else:
                floors = floors[:middle]
        return best

    @cached_property
    def _choice(self) -> _Choice:
        with one_thread(), limits.counting(not self._request.must_be_built), long_polynomials("built"):
            if (size := self._size) is None or self._is_solved:
                return self._chosen_for(size)
            try:
                choice = self._chosen_for(size)
            except TooWideError:
                raise
            except BlockwaveError:  # the bound on the answer may ask for an error that no method reaches
                return self._finest(size)
            if choice.obstacle:
                with suppress(BlockwaveError):
                    return choice if (looser := self._finest(size)).obstacle else looser
            return choice

    @property
    def _candidates(self) -> list[Offer]:
        return self._choice.candidates

    @property
    def method(self) -> str:
        """The name of the method that was chosen."""
        return self._candidates[0].name

    @property
    def _reached(self) -> float | None:
        """The error as a share of the answer, if it goes by the answer but ``tol`` is out of reach."""
        problem, size = self._problem, self._choice.size
        if not size or not size.low or problem.norm_in_words(self.method).startswith(_ANSWER):
            return None  # or else the method is right to a share of any answer, however small
        floor = size.floor
        if self._is_solved:  # it aims for tol, since a run is checked, but cannot promise this
            floor = min(rounding.OF_A_MATRIX, size.tol) * problem.largest_answer()
        return floor / size.low if floor > 1.01 * problem.tol * size.low else None

    @property
    def relative_to(self) -> str:
        """What ``tol`` is relative to, in words. That is the answer, unless a norm is asked or needed."""
        if not self._choice.size:
            return self._problem.norm_in_words(self.method)
        return f"{_ANSWER}, but only to {self._reached:.1e} of it" if self._reached else _ANSWER

    @property
    def notes(self) -> tuple[str, ...]:
        """In words, each way in which the plan is not what was asked for."""
        notes, is_asked = [], self._request.relative_to == "answer" and self._problem.follows_tol
        if self._reached:
            notes.append(
                f"the answer may be so small beside the input that tol={self._problem.tol:g} is out of reach;"
                f" the error is held to {self._reached:.1e} times the answer"
            )
        elif is_asked and self.relative_to != _ANSWER:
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
        """False if any part of the program's error rests on samples or on an iteration."""
        return self._counted.error_is_proved

    @cached_property
    def _twin(self) -> "ProgramPlan":
        """The plan that holds the sketches. It chooses again, as a candidate may keep what it builds."""
        twin = replace(self)
        vars(twin).update({name: value for name, value in vars(self).items() if name in ("_size", "_norm")})
        return twin

    def quickly(self, fact: Callable[["ProgramPlan"], _Fact]) -> _Fact:
        """Return a fact about this plan if it is quick to build, or else about a sketch. This is internal."""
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
        """How often the program calls the matrix's encoding. It is an estimate if ``resources`` is one."""
        return self._counted.queries

    def resources(
        self, error: float = 1e-6, uncompute: Uncompute = "unitary", rotations: Rotations = "gridsynth"
    ) -> Resources:
        """Return the cost of the program, at any degree. The arguments are as for a circuit's ``resources``.

        A circuit that would take more than seconds to build is not built, and ``is_estimate`` is then True.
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
        """The inverse or the exponential, without the input.

        If "auto" took a method that keeps only the start's slow modes, this is planned apart, for any start.
        Only where that is too long to build is it the one for those modes, and its ``error`` then says so.
        """
        if self.method == "spectral" and (goal := self._request.goal).method == AUTO:
            with suppress(BlockwaveError):
                whole = replace(self._request, goal=replace(goal, is_for_any_input=True), must_be_built=True)
                return whole.plan(self._is_solved).applied
        return self.applied

    @cached_property
    def _norm(self) -> Bounds:
        if self._is_solved:
            return Bounds(0, 0).plus(classical.norm(self._problem.expected.x))
        return self._problem.norm_of_answer()

    @cached_property
    def _unamplified(self) -> BlockEncoding:
        """The program before any amplification. Its home says whether it has boundary data."""
        program, home = self._assembled(), self._problem.rows.home
        return replace(program, claim=program.claim.at(home)) if home.has_data else program

    def _assembled(self) -> BlockEncoding:
        if own := self._candidates[0].program:
            return own()
        problem, programs = self._problem, []
        allowed = budget.INPUT * problem.tol * self._norm.low if self._choice.size else math.inf
        for each, enc in zip(problem.inputs, self._encodings):
            if not each.is_zero:
                state = each.preparation(problem.choices, query_cost(enc), allowed / enc.alpha)
                programs.append(_applied(enc, state, each.norm(is_listed=self._is_solved).high))
        if problem.lift:
            programs.append(
                problem.lift.preparation(problem.choices, sum(map(query_cost, programs)), allowed)
            )
        return sum(programs[1:], programs[0])

    def _rounds(self, amplitude: float) -> int:
        if not self._amplify or not amplitude:
            return 0
        return best_rounds(amplitude) if self._amplify is True else int(self._amplify)

    @property
    def is_normalised(self) -> bool:
        """Whether ``program`` gives x / |x|, since it is amplified from a bound on |x|. This is internal."""
        return bool(self._amplify) and not self._norm.is_tight

    @cached_property
    def program(self) -> BlockEncoding:
        """The whole circuit, as an encoding that runs from the zero state. Its output times alpha is x.

        If it is amplified and |x| is not known, its output is x / |x|.
        """
        if not self._amplify:
            return self._unamplified
        amplitude = self._norm.low / self._unamplified.alpha
        if not self.is_normalised:
            low, high = (
                max(end / self._unamplified.alpha, amplitude / 2) for end in self._norm.plus(0, self._error)
            )
            return amplified(self._unamplified, Bounds(low, high), self._rounds(amplitude))
        least = (self._norm.low - self._doubt) / self._unamplified.alpha
        if self._amplify is True and least > 0:
            return _to_a_fixed_point(self._unamplified, least)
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
        """How far the size of the circuit's output may be from |x|. Within ``tol``, that counts as 0."""
        if self.relative_to == _ANSWER:
            return 0.0
        error = self._unamplified.claim.circuit_error
        return error if error > self._problem.tol * self._norm.low else 0.0

    def _least_amplitude(self) -> float:
        program = self.program
        if self.is_normalised:
            return (1 - SHORTFALL) / program.alpha
        return max(self._norm.low - (self._doubt and program.claim.circuit_error), 0) / program.alpha

    @property
    def least_success_probability(self) -> float:
        """A lower bound on the probability that every ancilla reads zero. It is 0 if none is known."""
        return min(self.quickly(ProgramPlan._least_amplitude), 1) ** 2

    @property
    def success_probability(self) -> float | None:
        """That probability itself, or None if it would take the answer or a simulation to know it."""
        is_known = self._norm.is_tight and self._norm.plus(0, self.quickly(lambda plan: plan._doubt)).is_tight
        return self.least_success_probability if is_known else None

    @property
    def output(self) -> Output:
        """What a measurement needs of it. This is internal."""
        program = self._unamplified if self.is_normalised else self.program
        return self._output_of(program, self._error + (program.error - self._unamplified.error))

    def with_tol(self, tol: float) -> "ProgramPlan":
        """Return the plan for another ``tol``, which a measurement has chosen. This is internal."""
        return self._request.with_tol(tol).plan(self._is_solved)

    def energy(self, c: Input, risk: float, goal: Goal) -> Design:
        """Return the measurement of <c|x> as an energy, with this plan's options. This is internal."""
        asked = self._request.goal
        if goal.method == AUTO and asked.method not in (AUTO, "preconditioned"):
            raise BlockwaveError(f'the plan asks for the method "{asked.method}"')
        goal = replace(self._goal, error=goal.error, method="energy", max_qubits=asked.max_qubits)
        return choose(TABLE, as_energy(c, self._problem, self._is_solved, risk), goal).build()

    @property
    def _error(self) -> float:
        """A bound on that of x, before any amplification."""
        is_promised = self._is_solved and (self._choice.size or not self._problem.follows_tol)
        share = self._reached or self._problem.tol
        promised = share * self._norm.high + self._unchecked if is_promised else math.inf
        return min(self._unamplified.error, promised)

    @property
    def _unchecked(self) -> float:
        """How far the classical answer may be from the true one.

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
        ]
        rows.append(("least success probability", self.least_success_probability))
        return display.table("Plan", [*rows, *(("note", note) for note in self.notes)])

    def _amplitude(self) -> float:
        """About the success amplitude, with inputs that always succeed."""
        sizes = [each.norm(is_listed=True).low for each in self._problem.inputs]
        lift = classical.norm(self._problem.lift.entries) if self._problem.lift else 0.0
        return self._norm.low / (lift + sum(size * enc.alpha for size, enc in zip(sizes, self._encodings)))

    def _solved(self, machine: Machine) -> "ProgramPlan":
        """Return this plan with its classical answer. The circuit stays, if its error is small enough."""
        if self._choice.obstacle:
            raise BlockwaveError(self._choice.obstacle)
        for each in self._candidates:  # the quickest refusal comes first
            machine.check_candidate(each, self._problem.n)
        if self._is_solved:
            return self
        solved = replace(self, _is_solved=True)
        if (
            self.relative_to == _ANSWER
            or self._request.relative_to == "norm"
            or not self._problem.follows_tol
        ):
            kept = ("_choice", "_encodings", "_unamplified")
            vars(solved).update({name: value for name, value in vars(self).items() if name in kept})
            return solved
        note = (
            "the plan had no good bound on the answer, so the run was planned again, with tol relative to it"
        )
        return solved._noting(note)

    def _noting(self, note: str) -> "ProgramPlan":
        return replace(self, _run_notes=(*self._run_notes, note))

    def _work(self, machine: Machine) -> float:
        """Return about the work of a run. It is an error if the machine cannot do it."""
        amplitude, tol = self._amplitude(), self._problem.tol
        if not amplitude * tol > rounding.OF_AN_AMPLITUDE / 1000:
            raise BlockwaveError(
                f"x cannot be had to tol={tol:g}: the success amplitude is only {amplitude:.1e} "
                f"(alpha is {self.applied.alpha:.1e}), so rounding would swamp it"
            )
        repeats = 2 * self._rounds(amplitude) + 1
        limits.DEGREE.check(repeats * self.applied.queries, "amplitude amplification")
        return machine.work(self._unamplified.circuit, self._problem.n, repeats)

    def _may_run(self, machine: Machine) -> bool:
        """Return False if the estimates alone show that a run would take too long."""
        try:
            for each in self._candidates:
                machine.check_candidate(each, self._problem.n)
        except BlockwaveError:
            return False
        return True

    def narrower(self, machine: Machine) -> Iterator["ProgramPlan"]:
        """Yield the plans for each ``max_qubits`` that a machine suggests, if any. This is internal.

        First comes the best plan that can be built, if this one cannot.
        """
        width, asked = max(each.qubits for each in self._candidates) + _SLACK, self._request.goal
        request = replace(self._request, must_be_built=True)
        if any(each.queries > limits.DEGREE.most for each in self._candidates):
            with suppress(BlockwaveError):
                plan = request.plan()
                note = f'the plan has too many queries to build, so a shorter one ran, by "{plan.method}"'
                yield plan._noting(note)
        # Where no preconditioner fits, a plain method gives the same inverse, and to a stricter tol.
        methods = [asked.method, AUTO] if asked.method == "preconditioned" else [asked.method]
        for most, method in product(machine.widths(), methods):
            if most >= min(width, asked.max_qubits or width):
                continue
            goal = replace(asked, max_qubits=most, method=method)
            # Fewer work qubits only add gates. So a run that is too long needs another candidate.
            if not (self._may_run(machine) or replace(self, _goal=goal)._may_run(machine)):
                continue
            try:
                plan = replace(request, goal=goal).plan()
            except BlockwaveError:
                if method == methods[-1]:
                    return
                continue
            changed = f'by "{plan.method}"' if plan.method != self.method else "on a narrower circuit"
            note = f'the plan\'s method is "{self.method}", but this ran {changed}, with max_qubits={most}'
            yield plan._noting(f"{note} for {machine}")
            width = plan._counted.num_qubits

    def leaner(self, machine: Machine) -> Iterator["ProgramPlan"]:
        """Yield narrower plans for a measurement, whose reflections add work qubits. This is internal."""
        asked = self._request.goal
        plans = self.narrower(machine)
        if not machine.native and asked.options.max_work != 0:  # the native simulator holds no work qubit
            with suppress(BlockwaveError):
                goal = replace(asked, options=asked.options._replace(max_work=0))
                lean = replace(self._request, goal=goal).plan()
                lean = lean._noting(f'this ran by "{lean.method}" with max_work=0, for {machine}')
                plans = chain([lean], lean.narrower(machine))
        yield from plans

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

        return machine.easiest(chain([self], self.narrower(machine)), weighed, is_fair)

    def _miss(self, program: BlockEncoding, good: Array) -> float:
        """Return the error of x, relative to the classical answer, for these amplitudes of success."""
        problem = self._problem
        return classical.relative_error(good[problem.rows.rows()] * program.alpha, problem.expected.x)

    def _cause(self, program: BlockEncoding, machine: Machine, good: Array) -> str:
        """Return why these amplitudes miss ``tol``. A cause is named only if it has been shown."""
        problem, miss, amplitude = self._problem, self._miss(program, good), self._norm.low / program.alpha
        if miss * amplitude < rounding.of_a_long_circuit(program.queries):
            if amplitude < 1e-3:
                return f"the success amplitude is only {amplitude:.1e}, so rounding swamps it"
            return f"that is the rounding of floats over {program.queries:,} queries; take a larger tol"
        doubts = [doubt for each in self._candidates for doubt in each.doubts]
        if inexactness := machine.inexactness(good):
            try:
                if self._miss(program, Machine().amplitudes(program.circuit, problem.n)) <= self._allowed:
                    return inexactness
            except BlockwaveError:  # it is too large for the native simulator
                doubts.append(f"{machine} was taken to be exact")
        source, is_claimed = problem.source, miss * self._norm.low <= program.claim.circuit_error
        if isinstance(source, BlockEncoding) and source.claim.circuit_error and is_claimed:
            return f"the encoding itself has an error of {source.error:.1e}"
        if problem.suspect:
            return problem.suspect
        if not doubts and not program.error_is_proved:
            doubts.append("an input's own error is an estimate")
        unproved = f". These are not proved: {'; '.join(dict.fromkeys(doubts))}" if doubts else ""
        return f"the cause is not known{unproved}"

    @property
    def _allowed(self) -> float:
        """The relative error of x that a run may have. If ``tol`` goes by a norm, it is the circuit's."""
        if self._request.relative_to == "norm" and self._problem.follows_tol:
            return max(self._problem.tol, self._unamplified.circuit_error / self._norm.low)
        return self._problem.tol

    def _checked(self, program: BlockEncoding, machine: Machine) -> Array:
        """The simulated amplitudes of success, if they give the classical answer to within ``tol``."""
        problem = self._problem
        good = machine.amplitudes(program.circuit, problem.n)
        if (miss := self._miss(program, good)) <= self._allowed:
            return good
        raise BlockwaveError(
            f"x is off by {miss:.1e}, relative to the classical answer, and tol is {problem.tol:g}: "
            f"{self._cause(program, machine, good)}"
        )

    def _simulated(self, machine: Machine) -> Solution:
        problem, program = self._problem, self._unamplified
        good = self._checked(program, machine)
        if rounds := self._rounds(self._norm.low / program.alpha):
            # The new alpha comes from that first simulation, so that x rests on the gates alone.
            program = amplified(program, Bounds(0, 0).plus(float(np.linalg.norm(good))), rounds)
            good = self._checked(program, machine)
        if (probability := float(np.linalg.norm(good)) ** 2) < _HOPELESS:
            message = f"the success probability is {probability:.1e}: that is hopeless on a quantum computer"
            warnings.warn(message, BlockwaveWarning, stacklevel=4)
        answer = State(problem.rows.embedded(problem.expected.x))
        claim = Claim(answer, self._allowed * self._norm.low, self._unchecked, program.error_is_proved)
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
        """Simulate the circuit, and check its answer against scipy's. One that misses ``tol`` is an error.

        If the simulator cannot hold the circuit, it sets ``max_qubits``, and the result's ``notes`` say so.

        Args:
            backend: a name, or a noiseless simulator of your own, as for ``verify``.
            progress: called with (done, total) as the native simulator goes.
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
