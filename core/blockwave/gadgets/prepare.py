"""PREP: load amplitudes into clean qubits, one qubit at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.gadgets.multiplex import diagonal, multiplexed, parity_phases
from blockwave.gadgets.walsh import ROUNDING, bits_of, evaluate, fit_angles, transform
from blockwave.ir.gates import Gate, Op, h, x

Feature: TypeAlias = tuple[int | None, ...]  # one bit for each term; None where either will do
_SMALL = 64  # up to this many rows, try every way of ending a multiplexer


class Row(NamedTuple):
    """A basis state of the select register, the term it stands for, and its probability."""

    code: int
    term: int
    weight: float


def _named(ops: list[Op]) -> list[Op]:
    """On a clean qubit, a lone quarter or half turn is H or X."""
    if len(ops) == 1 and isinstance(gate := ops[0], Gate) and gate.target is not None:
        for angle, named in ((math.pi / 2, h), (math.pi, x)):
            if abs(gate.angle - angle) <= ROUNDING:
                return [named(gate.target)]
    return ops


def _rotate_clean(
    target: int, angles: Mapping[int, float], switch: int
) -> tuple[list[Op], dict[int, float], int]:
    """The cheapest multiplexer, its series and its last mask.

    X Ry(pi - a)|0> = Ry(a)|0>, so on a clean target the walk need not return: it saves a CX.
    """

    def option(end: int) -> tuple[list[Op], dict[int, float], int]:
        series = fit_angles({code: math.pi - a if code & end else a for code, a in angles.items()})
        if switch:
            series = {m | s: a / (-2 if s else 2) for m, a in series.items() for s in (0, switch)}
        return multiplexed("ry", target, series, end=end), series, end

    options = [option(0)]
    used = sorted({bit for mask in options[0][1] for bit in bits_of(mask)}, reverse=True)
    options += [option(1 << bit) for bit in used[: None if len(angles) <= _SMALL else 1]]
    return min(options, key=lambda option: sum(len(op.controls) for op in option[0]))


def prepare(wires: Mapping[int, Feature], rows: Sequence[Row], switch: int = 0) -> tuple[list[Op], list[Row]]:
    """Extend the rows by one qubit for each wire, so that each term has its bit with its probability.

    A term that does not care about a wire takes whatever rotation the others need, and so two rows.
    ``switch`` is the mask of a qubit that is 1 in every row. Where it is 0, nothing rotates.
    """
    ops: list[Op] = []
    for qubit, feature in wires.items():
        totals: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for code, term, weight in rows:
            if (bit := feature[term]) is not None:
                totals[code][bit] += weight
        angles = {code: 2 * math.atan2(one**0.5, zero**0.5) for code, (zero, one) in totals.items()}
        gates, series, end = _rotate_clean(qubit, angles, switch)
        ops += _named(gates)
        grown = []
        for code, term, weight in rows:
            if (bit := feature[term]) is not None:
                grown.append(Row(code | bit << qubit, term, weight))
                continue
            half = evaluate(series, code, 0.0) / 2
            shares = [math.cos(half) ** 2, math.sin(half) ** 2][:: -1 if code & end else 1]
            grown += [Row(code | b << qubit, term, weight * p) for b, p in enumerate(shares) if p > 1e-28]
        rows = grown
    return ops, list(rows)


def prepare_state(vector: Array) -> list[Op]:
    """|0> to vector/|vector| on the lowest qubits, phase included: O(N) gates, n Hadamards if uniform."""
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
