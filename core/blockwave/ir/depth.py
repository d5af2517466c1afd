"""The depth of a circuit, without expanding a sub-block more than once."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.instruction import MEASURING, Instruction
from blockwave.ir.lowering import Lowered, Use

_GATE_COST = 100  # of following one gate, in entries of a product of paths
_WIDE = 32  # qubits, from which a product of paths is worth shortening
_STRETCH = 240  # steps; most patterns of queries and phases divide it


def _shape(step: tuple[Instruction, ...] | Use) -> object:
    """Return all of a step that its depth depends on, which leaves out the angles."""
    return step if isinstance(step, Use) else tuple([(name, qubits) for name, qubits, _ in step])


def _folded(block: Lowered) -> Iterator[tuple[Instruction, ...] | Use]:
    """Yield the steps, with one shared sub-block for all the stretches that differ only in their angles.

    The paths of a long polynomial then take one product for each stretch, and not several for each query.
    """
    if len(block.steps) < 2 * _STRETCH:
        yield from block.steps
        return
    stretches = [block.steps[start : start + _STRETCH] for start in range(0, len(block.steps), _STRETCH)]
    known: dict[object, Lowered] = {}
    shared = [
        known.setdefault(tuple(map(_shape, steps)), Lowered(block.num_qubits, 0, steps, 0.0, 0))
        for steps in stretches
    ]
    uses = Counter(shared)
    for each in shared:
        yield from [Use(each, tuple(range(block.num_qubits)), False, 1)] if uses[each] > 1 else each.steps


def _distinct(rows: Array) -> tuple[Array, list[int], Array]:
    """Return the rows that differ by more than a delay, which of them each row is, and its delay.

    They are few in a long block, since nearly all its longest paths pass through the same gates.
    """
    delays, places = rows.max(axis=1, keepdims=True, initial=0), dict[bytes, int]()
    which = [places.setdefault(row.tobytes(), len(places)) for row in rows - delays]
    return np.array([np.frombuffer(row) for row in places]), which, delays


def _product(paths: Array, times: Array) -> Array:
    return np.array([(row[:, None] + times).max(axis=0) for row in paths])


def _then(paths: Array, times: Array) -> Array:
    """Return when each qubit is free after a block with these longest paths, by a max-plus product."""
    if times.shape[1] == 1:
        return np.asarray((paths + times.T).max(axis=1, keepdims=True))
    if len(paths) < _WIDE:
        return _product(paths, times)
    (rows, row_of, row_delay), (columns, column_of, column_delay) = _distinct(paths), _distinct(times.T)
    product = _product(rows, np.ascontiguousarray(columns.T))
    return np.asarray(product[np.ix_(row_of, column_of)] + row_delay + column_delay.T)


class _Depths:
    """The longest paths of blocks. Entry (i, j) of a matrix counts the layers from input j to output i."""

    def __init__(self) -> None:
        self._rows: dict[tuple[int, ...], Array] = {}
        self._squares: dict[Lowered, list[Array]] = {}

    def _paths(self, block: Lowered, doublings: int) -> Array:
        """Return the longest paths through 2^doublings runs of the block."""
        if block not in self._squares:
            untouched = np.where(np.eye(block.num_qubits, dtype=bool), 0.0, -np.inf)
            self._squares[block] = [self.advance(block, untouched)]
        squares = self._squares[block]
        while len(squares) <= doublings:
            squares.append(_then(squares[-1], squares[-1]))
        return squares[doublings]

    def advance(self, block: Lowered, times: Array) -> Array:
        """Push the times at which the qubits (rows) are free through a block, in place."""
        for step in _folded(block):
            if not isinstance(step, Use):
                _advance_gates(step, times)
                continue
            if not step.qubits:  # it is only a global phase
                continue
            if step.qubits not in self._rows:
                self._rows[step.qubits] = np.array(step.qubits)
            rows = self._rows[step.qubits]
            for bit in range(step.repeat.bit_length()):
                if (step.repeat >> bit) & 1:
                    paths = self._paths(step.block, bit)
                    times[rows] = _then(paths.T if step.inverse else paths, times.take(rows, axis=0))
        return times


def _advance_gates(instructions: Iterable[Instruction], times: Array) -> None:
    if times.shape[1] > 1:
        for name, qubits, _ in instructions:
            row = times[qubits[0]]
            for qubit in qubits[1:]:
                np.maximum(row, times[qubit], out=row)
            row += MEASURING.get(name, 1)
            for qubit in qubits[1:]:
                times[qubit] = row
        return
    free = times[:, 0].tolist()
    for name, qubits, _ in instructions:
        done = max(free[qubits[0]], free[qubits[-1]], free[qubits[len(qubits) // 2]]) + MEASURING.get(name, 1)
        for qubit in qubits:
            free[qubit] = done
    times[:, 0] = free


def depth_of(block: Lowered, gates: int) -> int:
    """Return the depth of a block that has so many gates.

    A wide circuit with few gates is quicker to follow gate by gate than by the paths of its blocks.
    """
    times = np.zeros((block.num_qubits, 1))
    if gates < block.num_qubits**3 / _GATE_COST:
        _advance_gates(block.gates(), times)
    else:
        _Depths().advance(block, times)
    _advance_gates(block.phase_instructions(), times)
    return int(times.max(initial=0))
