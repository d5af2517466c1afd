"""The plan of a whole algorithm: prepare the inputs, apply an encoding to each, and perhaps amplify.

An estimate prints this plan, and a run simulates it and checks the result. So they describe one circuit.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, product
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np

from blockwave import display, limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer
from blockwave.algorithms.goals import AUTO, Goal, TooWideError, within_the_qubits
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
from blockwave.running.machine import Machine
from blockwave.running.problems import Problem, Size
from blockwave.running.solution import Output, Solution
from blockwave.simulation.simulator import Progress
from blockwave.simulation.threads import one_thread
from blockwave.synthesis.encode import BuildOptions

Reference: TypeAlias = Literal["answer", "norm"]
_Fact = TypeVar("_Fact")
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
    """

    problem: Callable[[BuildOptions], Problem]
    goal: Goal
    amplify: bool | int
    relative_to: Reference
    must_be_built: bool = False

    def plan(self, is_solved: bool = False) -> "ProgramPlan":
        """Return the plan. It works out the classical answer if that is quick, or if it ``is_solved``."""
        as_choice("relative_to", self.relative_to, get_args(Reference))
        amplify = self.amplify if isinstance(self.amplify, bool) else as_int("amplify", self.amplify, 0)
        problems = cache(self.problem)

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
    notes: tuple[str, ...] = ()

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
        is_known = self._norm.low and self._norm.low * problem.tol >= _FINEST * problem.largest_answer()
        return Size(self._norm.low, problem.tol) if is_known else None

    @cached_property
    def _choice(self) -> tuple[list[Offer], bool]:
        """A candidate for each input, and whether their error is relative to the answer."""
        with one_thread(), limits.counting(not self._request.must_be_built), long_polynomials("built"):
            size = self._size
            try:
                return self._problem.candidates(self._goal, size), size is not None
            except BlockwaveError as refusal:
                if size is None or self._is_solved or isinstance(refusal, TooWideError):
                    raise
            # The bound on the answer may be so loose that no method reaches the error that it asks for.
            return self._problem.candidates(self._goal, None), False

    @property
    def _candidates(self) -> list[Offer]:
        return self._choice[0]

    @property
    def method(self) -> str:
        """The name of the method that was chosen."""
        return self._candidates[0].name

    @property
    def relative_to(self) -> str:
        """What ``tol`` is relative to, in words. That is the answer, unless a norm is asked or needed."""
        return "the answer" if self._choice[1] else self._problem.norm_in_words(self.method)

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
    def encoding(self) -> BlockEncoding:
        """The inverse or the exponential, without the input."""
        return self._encodings[0]

    @cached_property
    def _norm(self) -> Bounds:
        if self._is_solved:
            return Bounds(0, 0).plus(classical.norm(self._problem.expected.x))
        return self._problem.norm_of_answer()

    @cached_property
    def _unamplified(self) -> BlockEncoding:
        if own := self._candidates[0].program:
            return own()
        problem, programs = self._problem, []
        allowed = budget.INPUT * problem.tol * self._norm.low if self._choice[1] else math.inf
        for each, enc in zip(problem.inputs, self._encodings):
            if not each.is_zero:
                programs.append(
                    enc.whole() @ each.preparation(problem.choices, query_cost(enc), allowed / enc.alpha)
                )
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
        if self._amplify is not True or not amplitude:
            raise BlockwaveError(
                "amplify (--amplify) needs the success probability, which is known only for a smaller "
                "problem; "
                "with a lower bound on it, use amplify(plan, least_success_probability=...)"
            )
        return _to_a_fixed_point(self._unamplified, amplitude)

    @property
    def least_success_probability(self) -> float:
        """A lower bound on the probability that every ancilla reads zero. It is 0 if none is known."""
        return min((1 - SHORTFALL if self.is_normalised else self._norm.low) / self._counted.alpha, 1) ** 2

    @property
    def success_probability(self) -> float | None:
        """That probability itself, or None if it would take the answer to know it."""
        return self.least_success_probability if self._norm.is_tight else None

    @property
    def output(self) -> Output:
        """What a measurement needs of it. This is internal."""
        program = self._unamplified if self.is_normalised else self.program
        return self._output_of(program, self._error + (program.error - self._unamplified.error))

    @property
    def _error(self) -> float:
        """A bound on that of x, before any amplification."""
        is_promised = self._is_solved and (self._choice[1] or not self._problem.follows_tol)
        promised = self._problem.tol * self._norm.high + self._unchecked if is_promised else math.inf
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
        rows = [
            ("method", self.method),
            ("queries", self.queries),
            ("qubits", self._counted.num_qubits),
        ]
        return display.table("Plan", [*rows, ("least success probability", self.least_success_probability)])

    def _amplitude(self) -> float:
        """About the success amplitude, with inputs that always succeed."""
        sizes = [each.norm(is_listed=True).low for each in self._problem.inputs]
        lift = classical.norm(self._problem.lift.entries) if self._problem.lift else 0.0
        return self._norm.low / (lift + sum(size * enc.alpha for size, enc in zip(sizes, self._encodings)))

    def _solved(self, machine: Machine) -> "ProgramPlan":
        """Return this plan with its classical answer. The circuit stays, if its error is small enough."""
        for each in self._candidates:  # the quickest refusal comes first
            machine.check_candidate(each, self._problem.n)
        if self._is_solved:
            return self
        solved = replace(self, _is_solved=True)
        if (
            self.relative_to == "the answer"
            or self._request.relative_to == "norm"
            or not self._problem.follows_tol
        ):
            kept = ("_choice", "_encodings", "_unamplified")
            vars(solved).update({name: value for name, value in vars(self).items() if name in kept})
            return solved
        note = "the plan had no bound on the answer, so the run was planned again, with tol relative to it"
        return replace(solved, notes=(*self.notes, note))

    def _work(self, machine: Machine) -> float:
        """Return about the work of a run. It is an error if the machine cannot do it."""
        amplitude, tol = self._amplitude(), self._problem.tol
        if not amplitude * tol > rounding.OF_AN_AMPLITUDE / 1000:
            raise BlockwaveError(
                f"x cannot be had to tol={tol:g}: the success amplitude is only {amplitude:.1e} "
                f"(alpha is {self.encoding.alpha:.1e}), so rounding would swamp it"
            )
        repeats = 2 * self._rounds(amplitude) + 1
        limits.DEGREE.check(repeats * self.encoding.queries, "amplitude amplification")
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
                yield replace(plan, notes=(*plan.notes, note))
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
            yield replace(plan, notes=(*plan.notes, f"{note} for {machine}"))
            width = plan._counted.num_qubits

    def leaner(self, machine: Machine) -> Iterator["ProgramPlan"]:
        """Yield narrower plans for a measurement, whose reflections add work qubits. This is internal."""
        asked = self._request.goal
        plans = self.narrower(machine)
        if not machine.native and asked.options.max_work != 0:  # the native simulator holds no work qubit
            with suppress(BlockwaveError):
                goal = replace(asked, options=asked.options._replace(max_work=0))
                lean = replace(self._request, goal=goal).plan()
                lean = replace(lean, notes=(f'this ran by "{lean.method}" with max_work=0, for {machine}',))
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
            on_the_qubits_of(self.encoding, program),
            program.circuit,
            self.method,
            finished,
            self.notes,
            machine.simulated,
            problem.exact_answer(),
            self._output_of(finished, self._error),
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
            return self.fitted_to(machine, is_checked=True)._simulated(machine)
