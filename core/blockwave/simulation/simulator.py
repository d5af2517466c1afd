"""Run a circuit whole, on states of all its live qubits.

Work qubits never enter a state vector. A flat block runs sparsely, which shows whether they return to
zero. A block that is called often is run once on every basis state, and used as a sparse matrix after.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.instruction import Instruction
from blockwave.ir.lowering import Lowered, Use, live_qubits
from blockwave.simulation.dense import DenseStates
from blockwave.simulation.leaves import BATCH, FEW_QUBITS, Leaves, is_powered, qubits_of
from blockwave.simulation.maps import Map, dense_map, on_columns, sparse_map
from blockwave.simulation.sparse import NotSparseError, SparseStates
from blockwave.simulation.steps import Step, fuse, product
from blockwave.simulation.threads import one_thread
from blockwave.simulation.work import announce, native_work

Progress: TypeAlias = Callable[[int, int], None]  # called with (done, total)
_MOST_ENTRIES = limits.AMPLITUDES.most // 4
_SPARSE_OVERHEAD = 8  # the cost of a listed amplitude, in dense ones
_MOVING_OVERHEAD = 2  # the same, where nearly every step only moves it


class Outcome(NamedTuple):
    """The amplitudes with all higher qubits zero, and the largest one that a work qubit kept."""

    states: Array
    leak: float

    def clean(self) -> Array:
        if self.leak > 1e-9:
            raise BlockwaveError(f"the work qubits do not return to zero (amplitude {self.leak:.1e})")
        return self.states


def _small_matrix(steps: Sequence[Step]) -> tuple[Sequence[int], Map, Map]:
    """Return the qubits of some steps, their product as a map on those, and its inverse."""
    qubits = qubits_of(steps)
    basis = DenseStates(len(qubits), np.eye(1 << len(qubits), dtype=complex))
    basis.run(steps, [qubits.index(qubit) if qubit in qubits else 0 for qubit in range(qubits[-1] + 1)])
    matrix = basis.columns()
    return qubits, dense_map(matrix), dense_map(matrix.conj().T)


def _run_gates(
    instructions: Sequence[Instruction], inverse: bool, qubits: Sequence[int], states: DenseStates
) -> None:
    """Apply the gates between two leaves. Most are on a qubit or two, and take one pass over the state."""
    if inverse:
        instructions = [step.inverted() for step in reversed(instructions)]
    own = sorted({qubit for step in instructions for qubit in step.qubits})
    if 0 < len(own) <= FEW_QUBITS:
        states.transform(tuple([qubits[q] for q in own]), dense_map(product(instructions, own)))
    else:
        states.run(fuse(instructions), qubits)


class _Simulation:
    """One simulation: its compiled blocks, and the worst leak seen. Global phases are the caller's."""

    def __init__(self, leaves: Leaves, progress: Progress | None) -> None:
        self.leaves = leaves
        self.leak = 0.0
        self.progress = progress
        self.done = 0
        self.total = sum(leaves.uses.values())
        # For each leaf and its inverse: the maps to apply in turn, each beside the qubits that it acts on.
        self.stages: dict[tuple[Lowered, bool], list[tuple[Sequence[int], Map]]] = {}

    def _first_work(self, block: Lowered) -> int:
        """Return the lowest of the qubits that must end in zero."""
        return block.num_qubits - block.num_work if block is self.leaves.root else live_qubits(block)

    def _sparse(
        self, block: Lowered, steps: Sequence[Step], entries: tuple[Array, Array, Array], most: int, bits: int
    ) -> Any:
        """Return (values, (rows, columns)) of the result, where the qubits from ``bits`` up are zero."""
        states = SparseStates(block.num_qubits, *entries)
        states.run(steps, most)
        leaked = states.amplitudes[states.any_set(self._first_work(block), block.num_qubits)]
        self.leak = max(self.leak, float(np.abs(leaked).max(initial=0)))
        kept = ~states.any_set(bits, block.num_qubits)
        return states.amplitudes[kept], (states.indices(bits)[kept], states.labels[kept])

    def direct(self, block: Lowered, steps: Sequence[Step], states: Array) -> Array:
        """Return the states after some steps, which run sparsely if that is cheaper, and densely if not."""
        (rows, count), result = states.shape, np.zeros_like(states)
        overhead = (
            _SPARSE_OVERHEAD if 8 * sum(step.spreads for step in steps) > len(steps) else _MOVING_OVERHEAD
        )
        most = min((count << block.num_qubits) // overhead, _MOST_ENTRIES)
        try:
            if np.count_nonzero(states) <= most:
                where = np.nonzero(states)
                values, places = self._sparse(
                    block, steps, (where[0], where[1], states[where]), most, rows.bit_length() - 1
                )
                result[places] = values
                return result
        except NotSparseError:
            pass
        width = max(BATCH >> block.num_qubits, 1)
        for start in range(0, count, width):
            dense = DenseStates(block.num_qubits, states[:, start : start + width])
            dense.run(steps, range(block.num_qubits))
            columns = dense.columns()
            self.leak = max(self.leak, float(np.abs(columns[1 << self._first_work(block) :]).max(initial=0)))
            result[:, start : start + width] = columns[:rows]
        return result

    def _middle(self, block: Lowered) -> tuple[Map, Map]:
        """Return the map of a repeated leaf's middle steps, and its inverse."""
        from scipy import sparse

        steps, size = self.leaves.anatomy(block).middle, 1 << live_qubits(block)
        if self.leaves.is_worth_compiling(block):
            basis = np.arange(size)
            with suppress(NotSparseError):
                entries = self._sparse(
                    block, steps, (basis, basis, np.ones(size)), _MOST_ENTRIES, live_qubits(block)
                )
                matrix = sparse.csr_array(entries, shape=(size, size))
                return sparse_map(matrix), sparse_map(matrix.conj().T.tocsr())
        backwards = [step.inverted() for step in reversed(steps)]
        return on_columns(partial(self.direct, block, steps)), on_columns(
            partial(self.direct, block, backwards)
        )

    def _compile(self, block: Lowered, inverse: bool) -> None:
        live = range(live_qubits(block))
        head, middle, tail, _, _ = self.leaves.anatomy(block)
        stages = [_small_matrix(group) for group in head]
        if middle:
            stages.append((live, *self._middle(block)))
        stages += [_small_matrix(group) for group in tail]
        self.stages[block, False] = [(qubits, forward) for qubits, forward, _ in stages]
        self.stages[block, True] = [(qubits, backward) for qubits, _, backward in reversed(stages)]

    def nested(self, block: Lowered, qubits: Sequence[int], inverse: bool, states: DenseStates) -> None:
        if block in self.leaves.uses:
            if (block, inverse) not in self.stages:
                self._compile(block, inverse)
            for own, function in self.stages[block, inverse]:
                states.transform(tuple([qubits[q] for q in own]), function)
            self.done += 1
            if self.progress:
                self.progress(self.done, self.total)
            return
        for step in reversed(block.steps) if inverse else block.steps:
            if not isinstance(step, Use):
                _run_gates(step, inverse, qubits, states)
                continue
            places, backwards = [qubits[q] for q in step.qubits], inverse != step.inverse
            if is_powered(step):
                matrix = product(list(step.block.gates()), range(len(places)))
                matrix = np.linalg.matrix_power(matrix.conj().T if backwards else matrix, step.repeat)
                states.transform(tuple(places), dense_map(matrix))
                continue
            for _ in range(step.repeat):
                self.nested(step.block, places, backwards, states)


def simulate(circuit: Circuit, states: Array, progress: Progress | None = None) -> Outcome:
    """Run the circuit on each column of ``states``, which are states of the lowest qubits."""
    return simulate_lowered(circuit.simulated.lowered(), states, progress)


def whole_work(circuit: Circuit, shape: tuple[int, int], nonzero: int) -> float:
    """Return the work of ``simulate`` on states of this shape, with so many amplitudes that are not zero."""
    leaves = Leaves(circuit.simulated.lowered())
    if leaves.root not in leaves.uses:  # or else it runs sparsely
        limits.AMPLITUDES.check(1 << live_qubits(leaves.root), "simulating the circuit whole")
    return native_work(leaves, shape, nonzero)


@one_thread()
def simulate_lowered(root: Lowered, states: Array, progress: Progress | None = None) -> Outcome:
    leaves = Leaves(root)
    announce(native_work(leaves, states.shape, int(np.count_nonzero(states))))
    simulation = _Simulation(leaves, progress)
    if root in leaves.uses:
        result = simulation.direct(root, list(fuse(root.gates())), states)
    else:
        width = max(BATCH >> live_qubits(root), 1)
        simulation.total *= math.ceil(states.shape[1] / width)
        parts = []
        for start in range(0, states.shape[1], width):
            dense = DenseStates(live_qubits(root), states[:, start : start + width])
            simulation.nested(root, range(root.num_qubits), False, dense)
            held = dense.columns()[1 << (root.num_qubits - root.num_work) :]
            simulation.leak = max(simulation.leak, float(np.abs(held).max(initial=0)))
            parts.append(dense.columns()[: len(states)].copy())
        result = np.hstack(parts)
    return Outcome(result * cmath.rect(1, root.phase), simulation.leak)


def from_zero(circuit: Circuit, num_qubits: int, progress: Progress | None = None) -> Array:
    """Return what a circuit makes of zeros on its lowest qubits, where all the others read zero."""
    limits.AMPLITUDES.check(1 << num_qubits, "simulating the circuit")
    return simulate(circuit, np.eye(1 << num_qubits, 1, dtype=complex), progress).clean()[:, 0]
