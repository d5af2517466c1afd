"""Fuse each run of gates on one target into a single multiplexed 2 x 2 matrix.

The seven gates of a lowered AND multiply to a permutation, so after fusion they open no superposition.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.instruction import Instruction

_MOST_CONTROLS = 6
_MOST_GATES = 256


class Step(NamedTuple):
    """A multiplexed gate. ``table[i]`` acts on the target when bit j of i is the value of ``controls[j]``."""

    target: int
    controls: tuple[int, ...]
    table: Array
    spreads: bool  # whether it can turn one basis state into two

    @property
    def qubits(self) -> set[int]:
        return {self.target, *self.controls}

    def inverted(self) -> "Step":
        return self._replace(table=self.table.conj().transpose(0, 2, 1))


@lru_cache(maxsize=1024)
def _table(gates: tuple[tuple[str, int, float], ...], count: int) -> tuple[Array, bool]:
    table = np.zeros((1 << count, 2, 2), dtype=complex) + np.eye(2)
    states = np.arange(1 << count)
    for name, mask, angle in gates:
        active = (states & mask) == mask if mask else slice(None)
        table[active] = Instruction(name, (), angle).matrix() @ table[active]
    table[np.abs(table) < 1e-15] = 0
    return table, bool((table[:, 0, 0] * table[:, 1, 0]).any())


def runs(instructions: Iterable[Instruction]) -> Iterator[tuple[int, list[int], list[Instruction]]]:
    """Yield (target, controls, gates) for each run of gates that becomes one step."""
    target = -1
    controls: list[int] = []
    gates: list[Instruction] = []
    for instruction in instructions:
        qubits = instruction.qubits
        new = [qubit for qubit in qubits[:-1] if qubit not in controls]
        if qubits[-1] != target or len(controls) + len(new) > _MOST_CONTROLS or len(gates) == _MOST_GATES:
            if gates:
                yield target, controls, gates
            target, controls, gates = qubits[-1], list(qubits[:-1]), []
        else:
            controls += new
        gates.append(instruction)
    if gates:
        yield target, controls, gates


def fuse(instructions: Iterable[Instruction]) -> Iterator[Step]:
    for target, controls, gates in runs(instructions):
        masked = [
            (name, sum([1 << controls.index(qubit) for qubit in qubits[:-1]]), angle)
            for name, qubits, angle in gates
        ]
        yield Step(target, tuple(controls), *_table(tuple(masked), len(controls)))


@lru_cache(maxsize=1024)
def _on_few(places: tuple[int, ...], count: int) -> Array:
    """Return five matrices, whose sum is a gate if they are weighted by its four entries and by 1."""
    states = np.arange(1 << count)
    target, mask = 1 << places[-1], sum(1 << place for place in places[:-1])
    active = states[(states & mask == mask) & (states & target == 0)]
    parts = np.zeros((5, 1 << count, 1 << count), dtype=complex)
    for entry in range(4):
        parts[entry, active + entry // 2 * target, active + entry % 2 * target] = 1
    parts[4] = np.diag(states & mask != mask)
    return parts.reshape(5, -1)


def product(instructions: Sequence[Instruction], qubits: Sequence[int]) -> Array:
    """Return the matrix of some gates on a very few qubits."""
    size = 1 << len(qubits)
    total = np.eye(size, dtype=complex)
    for gate in instructions:
        parts = _on_few(tuple([qubits.index(qubit) for qubit in gate.qubits]), len(qubits))
        total = (gate.matrix().ravel() @ parts[:4] + parts[4]).reshape(size, size) @ total
    return total
