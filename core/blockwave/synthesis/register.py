"""The select register: one qubit for each question that the terms answer differently."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from blockwave.arrays import Array
from blockwave.gadgets.borrowing import Bit
from blockwave.gadgets.logic import cover
from blockwave.gadgets.prepare import Branch, Question, binary_digits
from blockwave.gadgets.walsh import fit_angles
from blockwave.ir.gates import Control


class Parity(NamedTuple):
    """The XOR of the qubits in ``mask``, perhaps negated."""

    mask: int
    negated: bool


@dataclass(frozen=True)
class Register:
    """Which qubit answers which question. Its qubits are numbered from 0 here.

    Questions share a qubit if they agree, or are opposite, on every term that cares about both. That is how
    one qubit serves as the sign of both L/R and V/V^-1.

    Attributes:
        qubits: what each qubit holds, for each term.
        answers: for each question a qubit, perhaps negated, or a constant if all the terms agree.
    """

    qubits: tuple[Question, ...]
    answers: Mapping[Question, Bit]

    def parity(self, questions: Iterable[Question]) -> Parity:
        mask, negated = 0, False
        for question in questions:
            answer = self.answers[question]
            if isinstance(answer, Control):
                mask ^= 1 << answer.qubit
                negated ^= not answer.value
            else:
                negated ^= answer
        return Parity(mask, negated)


def _joined(held: Question, question: Question, negate: bool) -> Question | None:
    """Return what a qubit must hold to answer one more question, or None if the two conflict on a term."""
    joined = []
    for old, new in zip(held, question):
        wanted = old if new is None else new ^ negate
        if old is not None and old != wanted:
            return None
        joined.append(wanted)
    return tuple(joined)


def _sharing(qubits: Sequence[Question], question: Question) -> tuple[Control, Question]:
    """Return the first qubit that can answer the question, or else a new one, and what it then holds."""
    for index, held in enumerate(qubits):
        for negate in (False, True):
            if joined := _joined(held, question, negate):
                return Control(index, not negate), joined
    return Control(len(qubits)), question


def _tie_breakers(questions: Sequence[Question], num_terms: int) -> list[Question]:
    """Return more questions, to tell apart the terms that give the same answers to all of these."""
    seen: Counter[tuple[int | None, ...]] = Counter()
    numbers = []
    for term in range(num_terms):
        answers = tuple([question[term] for question in questions])
        numbers.append(seen[answers])
        seen[answers] += 1
    return binary_digits(numbers)


def plan_register(questions: Iterable[Question], num_terms: int) -> Register:
    """Give the questions qubits. Those that every term cares about go first, and the others then fit in."""
    distinct = list(dict.fromkeys(questions))
    qubits: list[Question] = []
    answers: dict[Question, Bit] = {}
    for question in sorted(distinct + _tie_breakers(distinct, num_terms), key=lambda asked: None in asked):
        if 0 not in question or 1 not in question:
            answers[question] = 1 in question
            continue
        control, held = _sharing(qubits, question)
        answers[question] = control
        qubits[control.qubit : control.qubit + 1] = [held]
    return Register(tuple(qubits), answers)


@dataclass(frozen=True)
class Selection:
    """The register after PREP, on real qubits: all that SELECT needs to act on one term and not another.

    Attributes:
        register: its plan.
        first: the circuit's qubit for the register's qubit 0.
        branches: the basis states that PREP has put it in.
    """

    register: Register
    first: int
    branches: tuple[Branch, ...]

    @property
    def qubits(self) -> range:
        return range(self.first, self.first + len(self.register.qubits))

    def answer(self, question: Question) -> Bit:
        answer = self.register.answers[question]
        return Control(self.first + answer.qubit, answer.value) if isinstance(answer, Control) else answer

    def conditions(self, terms: Collection[int]) -> list[list[Control]]:
        """Return disjoint conditions, of which one holds exactly if one of these terms is selected."""
        chosen = {branch.state for branch in self.branches if branch.term in terms}
        return cover(chosen, {branch.state for branch in self.branches} - chosen, self.qubits)

    def series(self, angles: Sequence[float] | Array) -> dict[int, float]:
        """Return the Walsh series of an angle that is given for each term."""
        return fit_angles({branch.state: float(angles[branch.term]) for branch in self.branches})
