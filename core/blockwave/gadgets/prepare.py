"""PREP: load amplitudes into clean qubits, one qubit at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.gadgets.multiplex import diagonal, multiplexed, parity_phases
from blockwave.gadgets.walsh import bits_of, evaluate_all, fit_angles, transform
from blockwave.ir.gates import Gate, Op, h, labelled, x

# A yes-or-no question about a term, given by its answer for each term: 1, 0, or None where either will do.
Question: TypeAlias = tuple[int | None, ...]
_SMALL = 64  # up to this many branches, try every way of ending a multiplexer


class Branch(NamedTuple):
    """One basis state in PREP's superposition: bit q of ``state`` is qubit q."""

    state: int
    term: int
    probability: float


class Preparation(NamedTuple):
    ops: list[Op]
    branches: list[Branch]


class _Rotation(NamedTuple):
    """A multiplexed Y rotation: its gates, its Walsh series, and the parity left on its target."""

    ops: list[Op]
    series: dict[int, float]
    end: int


def binary_digits(numbers: Sequence[int]) -> list[Question]:
    """Return the questions that spell out one number for each term, lowest digit first."""
    return [tuple((number >> bit) & 1 for number in numbers) for bit in range(max(numbers).bit_length())]


def _named(ops: list[Op]) -> list[Op]:
    """Return H or X for a lone quarter or half turn of a clean qubit, and other gates as they are."""
    if len(ops) == 1 and isinstance(gate := ops[0], Gate) and gate.target is not None:
        for angle, named in ((math.pi / 2, h), (math.pi, x)):
            if abs(gate.angle - angle) <= rounding.OF_AN_ANGLE:
                return [named(gate.target)]
    return ops


def _switched(series: Mapping[int, float], switch: int) -> dict[int, float]:
    """Return the series times the switch's value, which is (1 - its sign) / 2."""
    result = {}
    for mask, angle in series.items():
        result[mask] = angle / 2
        result[mask | switch] = -angle / 2
    return result


def _rotate_clean(target: int, angles: Mapping[int, float], switch: int) -> _Rotation:
    """Return the cheapest multiplexer that turns a clean qubit by ``angles[state]``.

    X Ry(pi - a)|0> = Ry(a)|0>, so on a clean target the walk need not return: it saves a CX.
    """

    def ending_on(end: int) -> _Rotation:
        series = fit_angles({state: math.pi - a if state & end else a for state, a in angles.items()})
        if switch:
            series = _switched(series, switch)
        return _Rotation(multiplexed("ry", target, series, end=end), series, end)

    plain = ending_on(0)
    used = sorted({bit for mask in plain.series for bit in bits_of(mask)}, reverse=True)
    if len(angles) > _SMALL:
        used = used[:1]
    options = [plain, *(ending_on(1 << bit) for bit in used)]
    return min(options, key=lambda option: sum(len(op.controls) for op in option.ops))


def _either_answer(branch: Branch, qubit: int, angle: float, end: int) -> list[Branch]:
    """Return the two branches of a term that does not care, and takes the rotation that others need."""
    shares = [math.cos(angle / 2) ** 2, math.sin(angle / 2) ** 2]
    if branch.state & end:
        shares.reverse()
    return [
        Branch(branch.state | (bit << qubit), branch.term, branch.probability * share)
        for bit, share in enumerate(shares)
        if share > 1e-28
    ]


def prepare(questions: Mapping[int, Question], branches: Sequence[Branch], switch: int = 0) -> Preparation:
    """Put the answer to ``questions[qubit]`` on each of those qubits, for every term with its probability.

    The ``branches`` hold the state of the qubits that are there already, which the rotations may depend on.
    ``switch`` is the mask of a qubit that is 1 in every branch. Where it is 0, nothing rotates.
    """
    ops: list[Op] = []
    for qubit, answers in questions.items():
        totals: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for state, term, probability in branches:
            answer = answers[term]
            if answer is not None:
                totals[state][answer] += probability
        angles = {state: 2 * math.atan2(one**0.5, zero**0.5) for state, (zero, one) in totals.items()}
        rotation = _rotate_clean(qubit, angles, switch)
        ops += _named(rotation.ops)
        undecided = {branch.state for branch in branches if answers[branch.term] is None}
        turned = evaluate_all(rotation.series, undecided, 0.0)
        grown = []
        for branch in branches:
            answer = answers[branch.term]
            if answer is None:
                grown += _either_answer(branch, qubit, turned[branch.state], rotation.end)
            else:
                grown.append(Branch(branch.state | (answer << qubit), branch.term, branch.probability))
        branches = grown
    return Preparation(labelled("PREP", ops), list(branches))


def prepare_weights(weights: Sequence[float], first: int) -> Preparation:
    """Number the terms in binary on the qubits from ``first`` up, each with its share of the weight."""
    questions = dict(enumerate(binary_digits(range(len(weights))), first))
    total = sum(weights)
    return prepare(questions, [Branch(0, term, weight / total) for term, weight in enumerate(weights)])


def prepare_state(vector: Array) -> list[Op]:
    """Return gates that prepare a normalised vector, phase included: O(N) of them, or n if it is uniform."""
    n = len(vector).bit_length() - 1
    real = not vector.imag.any()
    level = vector.real if real else np.abs(vector)
    ops: list[Op] = []
    for qubit in range(n):
        zero, one = level[0::2], level[1::2]
        angles, level = 2 * np.arctan2(one, zero), np.hypot(zero, one)
        angles[level == 0] = angles[np.argmax(level)]
        ops = _named(multiplexed("ry", qubit, transform(angles), range(qubit + 1, n))) + ops
    if real:
        return ops
    phases = np.angle(np.where(vector == 0, vector[np.argmax(np.abs(vector))], vector))
    return ops + diagonal(*parity_phases(transform(phases)))
