"""Gate counts and depth, without expanding a sub-block more than once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.instruction import Instruction
from blockwave.ir.lowering import Lowered, Use

_CX = {"cx": 1, "cp": 2, "ccx": 6}


@dataclass(frozen=True)
class Resources:
    """The cost of the exported circuit.

    Attributes:
        cx: CX gates once everything is lowered to CX and one-qubit gates (cp is 2, ccx is 6).
        toffoli: Toffolis, each 3-CX AND and each uncompute included. Their CX gates are in ``cx``.
        rotations: ry, p and cp gates whose angle is not a multiple of pi/4.
        depth: layers of exported gates.
        qubits: system, ancilla and work qubits together.
        gates: exported gates of all kinds.
    """

    cx: int
    toffoli: int
    rotations: int
    depth: int
    qubits: int
    gates: int


def _tally(instructions: Sequence[Instruction], totals: Counter[str]) -> None:
    totals["gates"] += len(instructions)
    for name, _, angle in instructions:
        if name in _CX:
            totals["cx"] += _CX[name]
        if angle:
            eighths = angle / (np.pi / 4)
            if abs(eighths - round(eighths)) > 1e-14 * abs(eighths):
                totals["rotations"] += 1


def _totals(block: Lowered, known: dict[Lowered, Counter[str]]) -> Counter[str]:
    if block not in known:
        totals: Counter[str] = Counter()
        uses: Counter[Lowered] = Counter()
        for step in block.steps:
            if isinstance(step, Use):
                uses[step.block] += step.repeat
            else:
                _tally(step, totals)
        for inner, repeat in uses.items():
            for key, count in _totals(inner, known).items():
                totals[key] += repeat * count
        known[block] = totals
    return known[block]


def gate_counts(block: Lowered) -> Counter[str]:
    """The totals ``cx``, ``rotations`` and ``gates``."""
    totals = _totals(block, {})
    _tally(block.phase_instructions(), totals)
    return totals


def _then(paths: Array, times: Array) -> Array:
    """The max-plus product: when each qubit is free after a block with these longest paths."""
    result: Array = np.maximum.reduce(paths[:, :, None] + times, axis=1)
    return result


class _Depths:
    """Longest paths: entry (i, j) of a block's matrix counts the layers from input j to output i."""

    def __init__(self) -> None:
        self._blocks: dict[Lowered, Array] = {}
        self._uses: dict[Use, tuple[Array, Array]] = {}

    def _paths(self, use: Use) -> Array:
        if use.block not in self._blocks:
            untouched = np.where(np.eye(use.block.num_qubits, dtype=bool), 0.0, -np.inf)
            self._blocks[use.block] = self.advance(use.block, untouched)
        once = self._blocks[use.block].T if use.inverse else self._blocks[use.block]
        if use.repeat == 0:
            return np.where(np.eye(len(once), dtype=bool), 0.0, -np.inf)
        result = once
        for bit in f"{use.repeat:b}"[1:]:  # square and multiply
            result = _then(result, result)
            if bit == "1":
                result = _then(once, result)
        return result

    def advance(self, block: Lowered, times: Array) -> Array:
        """Push the times at which the qubits (rows) are free through a block, in place."""
        for step in block.steps:
            if not isinstance(step, Use):
                _advance_gates(step, times)
                continue
            if step not in self._uses:
                self._uses[step] = np.array(step.qubits), self._paths(step)
            rows, paths = self._uses[step]
            times[rows] = _then(paths, times.take(rows, axis=0))
        return times


def _advance_gates(instructions: Sequence[Instruction], times: Array) -> None:
    if times.shape[1] > 1:
        for _, qubits, _ in instructions:
            times[list(qubits)] = times[list(qubits)].max(axis=0) + 1
        return
    free = times[:, 0].tolist()
    for _, qubits, _ in instructions:
        done = max(free[qubits[0]], free[qubits[-1]], free[qubits[len(qubits) // 2]]) + 1
        for qubit in qubits:
            free[qubit] = done
    times[:, 0] = free


def count_resources(block: Lowered) -> Resources:
    totals = gate_counts(block)
    times = _Depths().advance(block, np.zeros((block.num_qubits, 1)))
    _advance_gates(block.phase_instructions(), times)
    depth = int(times.max())
    return Resources(
        totals["cx"], block.toffolis, totals["rotations"], depth, block.num_qubits, totals["gates"]
    )
