"""The plan of a whole algorithm: prepare the inputs, apply an encoding to each, and perhaps amplify.

An estimate prints this plan, and a run simulates it and checks the result. So they describe one circuit.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blockwave import display, limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.plans import AUTO, Choice, Plan, allowed_by
from blockwave.algorithms.programs.amplification import SHORTFALL, amplified, best_rounds, to_a_fixed_point
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, State
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import on_the_qubits_of
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_int, within_memory
from blockwave.plugins import NATIVE
from blockwave.running import classical
from blockwave.running.machine import Machine
from blockwave.running.problems import Problem
from blockwave.running.solution import Output, Solution
from blockwave.simulation import work
from blockwave.simulation.simulator import Progress
from blockwave.simulation.threads import one_thread

_HOPELESS = 1e-6  # a success probability that takes a million runs
_FAIR_AMPLITUDE = 0.01  # the least that is worth accepting, to spare a long simulation
_TOO_LONG = 60  # seconds


@dataclass(frozen=True, eq=False, repr=False)
class ProgramPlan:
    """A whole algorithm, with nothing simulated. ``plan_solve`` and ``plan_evolve`` make one.

    It serves as a program wherever one is taken. Its circuit is built when it is first needed.
    """

    _problem: Problem
    _asked: Choice
    _amplify: bool | int
    _is_solved: bool  # whether it may work out the classical answer
    _notes: tuple[str, ...] = ()

    @staticmethod
    def of(problem: Problem, method: str, amplify: bool | int) -> "ProgramPlan":
        rounds = amplify if isinstance(amplify, bool) else as_int("amplify", amplify, 0)
        is_quick = problem.is_quick and all(each.is_quick_to_list for each in problem.inputs)
        plan = ProgramPlan(problem, method, rounds, is_quick and problem.operator is not None)
        plan._plans  # noqa: B018 - choose now, so that a problem with no method is refused here
        return plan

    def __getstate__(self) -> dict[str, Any]:
        """A method's plan holds functions, so a copy chooses it again."""
        return {name: value for name, value in self.__dict__.items() if name != "_plans"}

    @cached_property
    def _plans(self) -> list[Plan]:
        with one_thread():
            return self._problem.plans(self._asked, self._problem.expected if self._is_solved else None)

    @property
    def method(self) -> str:
        """The name of the method that was chosen."""
        return self._plans[0].name

    @property
    def relative_to(self) -> str:
        """What ``tol`` is relative to, in words. That is the answer itself, wherever the plan can know it."""
        return self._problem.relative_to(self.method, self._is_solved)

    @property
    def error_is_proved(self) -> bool:
        """False if any part of the program's error rests on samples or on an iteration."""
        return self.program.error_is_proved

    @cached_property
    def _encodings(self) -> list[BlockEncoding]:
        return [plan.build() for plan in self._plans]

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
        if own := self._plans[0].program:
            return own()
        problem, programs = self._problem, []
        allowed = budget.INPUT * problem.tol * self._norm.low if self._is_solved else math.inf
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
        return to_a_fixed_point(self._unamplified, amplitude)

    @property
    def least_success_probability(self) -> float:
        """A lower bound on the probability that every ancilla reads zero. It is 0 if none is known."""
        return min((1 - SHORTFALL if self.is_normalised else self._norm.low) / self.program.alpha, 1) ** 2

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
        promised = self._problem.tol * self._norm.high + self._unchecked if self._is_solved else math.inf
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
        if is_original and are_inputs_exact and self.method != "euler":
            return 0.0
        return self._unamplified.claim.model_error

    def _output_of(self, program: BlockEncoding, error: float) -> Output:
        return Output(
            program, self._problem.rows, error, None if self.method == "euler" else self._problem.tol
        )

    @property
    def start(self) -> Array | None:
        """The start of an evolution, for a plot. This is internal."""
        return self._problem.start.entries if self._problem.start else None

    def check_exportable(self) -> None:
        """Refuse a circuit with too many gates to write out, before it is built. This is internal."""
        if not self._problem.choices.saves_t:
            limits.GATES.check(sum(plan.gates for plan in self._plans) / 2, "expanding the circuit")

    def __repr__(self) -> str:
        return (
            f"<Plan by {self.method} on {self._problem.n} system qubits, to a tol of {self._problem.tol:g}>"
        )

    def _repr_html_(self) -> str:
        rows = [
            ("method", self.method),
            ("queries", self.program.queries),
            ("qubits", self.program.num_qubits),
        ]
        return display.table("Plan", [*rows, ("least success probability", self.least_success_probability)])

    def _amplitude(self) -> float:
        """About the success amplitude, with inputs that always succeed."""
        sizes = [each.norm(is_listed=True).low for each in self._problem.inputs]
        lift = classical.norm(self._problem.lift.entries) if self._problem.lift else 0.0
        return self._norm.low / (lift + sum(size * enc.alpha for size, enc in zip(sizes, self._encodings)))

    def _prepared(self, machine: Machine) -> tuple["ProgramPlan", float]:
        """This plan with its classical answer, and the work of its run. The quickest refusals come first."""
        for each in self._plans:
            machine.check_plan(each, self._problem.n)
        if not self._is_solved:
            solved = replace(self, _is_solved=True)
            if solved.relative_to != self.relative_to:
                note = (
                    "the plan had no answer to go by, so the run was planned again, with tol relative to it"
                )
                solved = replace(solved, _notes=(*self._notes, note))
            return solved._prepared(machine)
        amplitude, tol = self._amplitude(), self._problem.tol
        if not amplitude * tol > rounding.OF_AN_AMPLITUDE / 1000:
            raise BlockwaveError(
                f"x cannot be had to tol={tol:g}: the success amplitude is only {amplitude:.1e} "
                f"(alpha is {self.encoding.alpha:.1e}), so rounding would swamp it"
            )
        limits.DEGREE.check(
            (2 * self._rounds(amplitude) + 1) * self.encoding.queries, "amplitude amplification"
        )
        repeats = (2 * self._rounds(amplitude) + 1) * len(self._encodings)  # a sum has one more ancilla
        return self, sum(machine.work(enc.circuit, self._problem.n, repeats) for enc in self._encodings)

    def _within_the_limits_of(self, machine: Machine) -> "ProgramPlan":
        """This plan, unless the machine cannot run it, or needs minutes where another method
        needs seconds.
        """
        best, refusal = None, None
        try:
            best, least = self._prepared(machine)
            if not work.is_long(least, _TOO_LONG):
                return best
        except BlockwaveError as error:
            refusal, least = error, math.inf
        # A preconditioner's counter is as wide as an axis, so it too may need to give way to a plain method.
        asked = AUTO if refusal and self._asked == "preconditioned" else self._asked
        name, methods = self.method, allowed_by(asked, self._problem.methods)
        for method in methods if len(methods) > 1 else ():
            try:
                other = replace(self, _asked=method)
                if any(machine.least_work(each, self._problem.n) > least for each in other._plans):
                    continue
                other, effort = other._prepared(machine)
            except BlockwaveError:
                continue
            is_fair = refusal or (other._amplitude() >= _FAIR_AMPLITUDE and not work.is_long(effort))
            if is_fair and effort < least:
                why = refusal or f"{machine} would take minutes"
                note = f'the plan\'s method is "{name}", but this ran by {method}, because {why}'
                best, least = replace(other, _notes=(*other._notes, note)), effort
        if best is None:
            raise refusal or AssertionError
        return best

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
        doubts = [doubt for plan in self._plans for doubt in plan.doubts]
        if inexactness := machine.inexactness(good):
            try:
                if self._miss(program, Machine().amplitudes(program.circuit, problem.n)) <= problem.tol:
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

    def _checked(self, program: BlockEncoding, machine: Machine) -> Array:
        """The simulated amplitudes of success, if they give the classical answer to within ``tol``."""
        problem = self._problem
        good = machine.amplitudes(program.circuit, problem.n)
        if (miss := self._miss(program, good)) <= problem.tol:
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
        claim = Claim(answer, problem.tol * self._norm.low, self._unchecked, program.error_is_proved)
        finished = program.claiming(claim)
        return Solution(
            good[problem.rows.rows()] * program.alpha,
            probability,
            program.queries,
            on_the_qubits_of(self.encoding, program),
            program.circuit,
            self.method,
            finished,
            self._notes,
            machine.simulated,
            problem.exact_answer(),
            self._output_of(finished, self._error),
        )

    @within_memory
    def run(self, backend: object = NATIVE, *, progress: Progress | None = None) -> Solution:
        """Simulate the circuit, and check its answer against scipy's. One that misses ``tol`` is an error.

        If the method was left to "auto" and the simulator cannot run it, another is taken, and the result's
        ``notes`` say so.

        Args:
            backend: a name, or a noiseless simulator of your own, as for ``verify``.
            progress: called with (done, total) as the native simulator goes.
        """
        machine = Machine(backend, progress=progress)
        machine.check_is_exact("make a plan with plan_solve or plan_evolve, and sample it with shots")
        with one_thread():
            return self._within_the_limits_of(machine)._simulated(machine)
