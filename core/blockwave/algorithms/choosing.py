"""What a method offers before it builds anything, and the one function that chooses among methods.

A *task* is what to make a circuit for, such as a matrix to invert, and a *goal* is how well. A *method* takes
a task of a kind that it accepts, and yields candidates for it. Or else it raises a ``BlockwaveError`` that
says why it has none.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from blockwave import display
from blockwave.algorithms.goals import AUTO, Goal, TooWideError
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_choice

_NEAR = math.log(1.25)  # a candidate that costs so much more than the cheapest is taken if it is narrower
Built = TypeVar("Built")


class NotForThisError(BlockwaveError):
    """A method is not meant for such a matrix. That is worth telling only a user who asked for it."""


class NoCandidateError(BlockwaveError):
    """A method applies and raised nothing, but none could meet the goal."""


@dataclass(frozen=True)
class Candidate(Generic[Built]):
    """One way to do a task. Its numbers are estimates, which are quick to make even if the circuit is not.

    Attributes:
        name: the method's name, as results report it.
        queries: about how often the circuit will call the matrix's encoding.
        gates: about how many CX gates it will have, or T gates if those are to be saved.
        log_alpha: the natural logarithm of about its alpha, which may be beyond floats.
        qubits: about how many qubits of all kinds it will have.
        build: makes the encoding, or the design of a measurement.
        program: makes the circuit of the whole answer, if this method has its own way to take the input.
        doubts: in words, each bound behind its error that rests on samples or on an iteration.
        register: at least how many of its ancillas are system qubits of the queries, in a sandwich.
        obstacle: why it can be counted but not built, if that is so. It is then chosen only as a last resort.
    """

    name: str
    queries: int
    gates: float
    log_alpha: float
    qubits: int
    build: Callable[[], Built]
    program: Callable[[], BlockEncoding] | None = None
    doubts: tuple[str, ...] = ()
    register: int = 0
    obstacle: str = ""

    @staticmethod
    def of(name: str, enc: BlockEncoding) -> Candidate[BlockEncoding]:
        """Return the candidate of an encoding that is built already."""
        return Candidate(
            name, enc.queries, query_cost(enc) - 1, math.log(enc.alpha), enc.num_qubits, lambda: enc
        )

    @property
    def log_cost(self) -> float:
        """The logarithm of the gates for each unit of success amplitude, by which candidates are compared.

        Amplitude amplification repeats a circuit in proportion to its alpha, so that is gates times alpha.
        """
        return math.log(self.gates + 1) + self.log_alpha


Offer = Candidate[BlockEncoding]


def qubits_around(enc: BlockEncoding, added: int) -> int:
    """Return about how many qubits a polynomial of an encoding has, with so many ancillas of its own."""
    ladder = enc.num_ancillas - 1 if enc.num_ancillas > 3 and enc.max_work is None else 0
    return enc.num_qubits + added + max(ladder - enc.num_work, 0)


class Task(Generic[Built]):
    """What a method makes a circuit for. Each kind of task is a type of its own."""

    def accounted_for(self, candidate: Candidate[Built]) -> Candidate[Built]:
        """Return the chosen candidate, with whatever the task knows that no method need repeat."""
        return candidate


def doubted(enc: BlockEncoding, doubts: Sequence[str]) -> BlockEncoding:
    """Return the encoding, with its error marked as an estimate if there is any doubt."""
    return enc.claiming(replace(enc.claim, is_proved=False)) if doubts else enc


class MatrixTask(Task[BlockEncoding]):
    """The task of encoding a function of a matrix, which may have an error of its own."""

    @property
    def fitted(self) -> float:
        """How far the matrix's own error can move the result."""
        raise NotImplementedError

    def doubts(self, candidate: Offer) -> Iterable[str]:
        """Yield, in words, each fact that the task gave this candidate without a proof."""
        raise NotImplementedError

    def accounted_for(self, candidate: Offer) -> Offer:
        """Return the candidate with the task's doubts, and with the matrix's own error if it lacks that."""
        doubts = tuple(dict.fromkeys((*self.doubts(candidate), *candidate.doubts)))

        def marked(make: Callable[[], BlockEncoding]) -> BlockEncoding:
            return doubted(make(), doubts)

        def build() -> BlockEncoding:
            enc = marked(candidate.build)
            if enc.claim.model_error or not self.fitted:
                return enc
            return enc.claiming(replace(enc.claim, model_error=self.fitted))

        program = candidate.program and partial(marked, candidate.program)
        return replace(candidate, build=build, program=program, doubts=doubts)


class Search(NamedTuple):
    """What a method may know of its rivals.

    Attributes:
        table: all the methods, for one that has a task of its own to hand on.
        to_beat: a candidate whose ``log_cost`` is above this will lose, and need not be made.
    """

    table: Sequence[Method]
    to_beat: float = math.inf


@dataclass(frozen=True)
class Method:
    """A row of the table of methods.

    Attributes:
        name: what its candidates report, which is also a value of ``method=`` that asks for it.
        candidates: takes a task, a goal and the search so far, and yields candidates.
        tasks: the kinds of task that it accepts. It is given no other, not even one derived from these.
        aliases: other values of ``method=`` that include it.
        is_automatic: whether "auto" may take it.
    """

    name: str
    candidates: Callable[[Any, Goal, Search], Iterable[Candidate[Any]]]
    tasks: tuple[type[Task[Any]], ...]
    aliases: tuple[str, ...] = ()
    is_automatic: bool = True

    def answers_to(self, name: str) -> bool:
        return self.is_automatic if name == AUTO else name in (self.name, *self.aliases)


def names(table: Sequence[Method], *kinds: type[Task[Any]]) -> tuple[str, ...]:
    """Return all that ``method=`` may be, for any of these kinds of task."""
    rows = [method for method in table if set(kinds).intersection(method.tasks)]
    return (AUTO, *dict.fromkeys(name for method in rows for name in (method.name, *method.aliases)))


def _refusal(refusals: Sequence[tuple[str, BlockwaveError]], is_silent: bool, goal: Goal) -> BlockwaveError:
    """Return one error for all. It leads with the first method that was meant for the matrix but failed."""
    serious = {str(why): name for name, why in reversed(refusals) if not isinstance(why, NotForThisError)}
    if serious:
        first, *others = dict.fromkeys(str(why) for _, why in refusals if str(why) in serious)
        return BlockwaveError(first + "".join(f'. As for "{serious[why]}": {why}' for why in others))
    reasons = [str(why) for name, why in sorted(refusals, key=lambda pair: pair[0] != goal.method)]
    reason = reasons[0] if reasons else f'the method "{goal.method}" does not apply'
    kind = NoCandidateError if is_silent else BlockwaveError
    return kind(reason if goal.method == AUTO else f'{reason}; method="auto" finds one that applies')


def choose(table: Sequence[Method], task: Task[Built], goal: Goal) -> Candidate[Built]:
    """Return the narrowest of the candidates that cost at most a quarter more than the cheapest."""
    related = [kind for kind in type(task).__mro__ if any(kind in method.tasks for method in table)]
    asked = as_choice("method", goal.method, names(table, *related))
    found: list[Candidate[Built]] = []
    only_counted: list[Candidate[Built]] = []
    refusals: list[tuple[str, BlockwaveError]] = []
    least, narrowest = math.inf, math.inf
    if not (methods := [each for each in table if each.answers_to(asked) and type(task) in each.tasks]):
        raise BlockwaveError(f'the method "{asked}" takes no {task}; method="auto" finds one that does')
    for method in methods:
        try:
            with display.waiting(f'planning by "{method.name}"'):
                for candidate in method.candidates(task, goal, Search(table, least + _NEAR)):
                    if candidate.obstacle:
                        only_counted.append(candidate)
                        continue
                    narrowest = min(narrowest, candidate.qubits)
                    if candidate.qubits <= (goal.max_qubits or math.inf):
                        found.append(candidate)
                        least = min(least, candidate.log_cost)
        except BlockwaveError as reason:
            refusals.append((method.name, reason))
    if only_counted and narrowest == math.inf:
        narrowest = min(candidate.qubits for candidate in only_counted)
        found = [each for each in only_counted if each.qubits <= (goal.max_qubits or math.inf)]
        least = min((candidate.log_cost for candidate in found), default=math.inf)
    if not found and goal.max_qubits and narrowest < math.inf:
        raise TooWideError(goal.max_qubits, int(narrowest))
    if not found:
        raise _refusal(refusals, len(refusals) < len(methods), goal)
    near = [candidate for candidate in found if candidate.log_cost <= least + _NEAR]
    return task.accounted_for(min(near, key=lambda candidate: (candidate.qubits, candidate.log_cost)))
