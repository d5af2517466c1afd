"""The choice of a rule for each circuit, and the count of the work as it is done."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from threading import Lock

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, placed, x
from blockwave.simulation.by_blocks.block import BlockMap, BlockMatrix, NoRuleError
from blockwave.simulation.by_blocks.combinations import combination
from blockwave.simulation.by_blocks.flat import flat_block
from blockwave.simulation.by_blocks.sequences import polynomial
from blockwave.simulation.by_blocks.stand_ins import StandIns
from blockwave.simulation.by_blocks.switches import Switches
from blockwave.simulation.simulator import Progress
from blockwave.simulation.work import announce, check, is_long

_MOST_CASES = 3  # system qubits that a circuit's own gates may read or change
_REPORTS = 1000  # of progress, in one run


class BlockReader:
    """Reads circuits as blocks. A part that several of them share is read, and later made, only once.

    Attributes:
        is_outdone: says of so much work of reading whether another way would simulate the circuit sooner.
    """

    def __init__(self) -> None:
        self.switches, self._announced = Switches(), 0.0
        self.is_outdone: Callable[[float], bool] | None = None
        self._blocks: dict[tuple[Circuit, int], BlockMap] = {}
        self._needs: dict[BlockMap, set[BlockMap]] = {}  # the blocks that each is made of, and itself
        self._reading: list[set[BlockMap]] = [set()]  # the same so far, for each block that is being read
        self._made: set[BlockMap] = set()
        self._progress: Progress | None = None
        self._done = self._reported = self._total = 0.0
        self._lock = Lock()

    def _tick(self, work: float) -> None:
        with self._lock:  # the recurrence may run on several threads
            self._done += work
            if self._progress and self._done > self._reported + self._total / _REPORTS:
                self._reported = self._done
                self._progress(min(int(_REPORTS * self._done / self._total), _REPORTS - 1), _REPORTS)

    def _afford(self, work: float) -> None:
        """Refuse or announce so much work of reading, as for a run."""
        if self.is_outdone and self.is_outdone(work):
            raise BlockwaveError("reading the circuit's blocks would take longer than simulating it whole")
        check(work)
        if is_long(work) and work > 2 * self._announced:
            self._announced = work
            announce(work)

    def of_call(self, call: Call, columns: int = 1) -> BlockMap:
        """Return the block of a call's circuit, whether or not the call is of its inverse."""
        assert call.num_system is not None
        return self.block(call.circuit, call.num_system, 0 if call.part == "input" else columns)

    def _by_cases(self, circuit: Circuit, n: int, qubits: list[int]) -> BlockMap:
        """Return a matrix of blocks, with one for each way in and out of a few system qubits that change."""
        order = [q for q in range(n) if q not in qubits] + qubits + list(range(n, circuit.num_qubits))
        places, rest, entries = np.argsort(order).tolist(), n - len(qubits), {}
        ops = [placed(op, places) for op in circuit.ops]
        for row, column in np.ndindex(1 << len(qubits), 1 << len(qubits)):
            start, end = (
                [x(rest + bit) for bit in range(len(qubits)) if k >> bit & 1] for k in (column, row)
            )
            case = replace(circuit, ops=(*start, *ops, *end))
            stand_ins = StandIns(case, self.switches)
            actions = stand_ins.all_actions(case.ops)
            entries[row, column] = combination(actions, stand_ins, rest, self.of_call, self._afford)
        return BlockMatrix(n, qubits, entries)

    def _from_parts(self, circuit: Circuit, n: int) -> BlockMap:
        stand_ins = StandIns(circuit, self.switches)
        if not stand_ins.has_parts:
            raise NoRuleError
        actions = stand_ins.all_actions(circuit.ops)
        with suppress(NoRuleError):
            return polynomial(actions, stand_ins, n, self.of_call, self._tick)
        with suppress(NoRuleError):
            return combination(actions, stand_ins, n, self.of_call, self._afford)
        read = {qubit for qubit in stand_ins.read if qubit < n}
        changed = {qubit for qubit in stand_ins.own if qubit < n}
        if not 0 < len(read | changed) <= _MOST_CASES:
            raise NoRuleError
        if changed:
            return self._by_cases(circuit, n, sorted(read | changed))
        # It is under a control, which is one of its system qubits.
        halves = {(k, k): self.block(self.switches.fixed(circuit, min(read), bool(k)), n - 1) for k in (0, 1)}
        return BlockMatrix(n, [min(read)], halves)

    def block(self, circuit: Circuit, n: int, columns: int = 1) -> BlockMap:
        """Return the block of a circuit on its lowest n qubits.

        It is for use on so many columns at a time. With none, it is an input, which is used once on zeros.
        """
        circuit = circuit.source or circuit
        if (circuit, n) not in self._blocks:
            self._reading.append(needs := set[BlockMap]())
            try:
                found = self._from_parts(circuit, n)
            except NoRuleError:
                needs.clear()
                found = flat_block(circuit, n, columns, self._tick)
            finally:
                self._reading.pop()
            self._blocks[circuit, n], self._needs[found] = found, needs | {found}
        self._reading[-1] |= self._needs[found := self._blocks[circuit, n]]
        return found

    def work(self, block: BlockMap, columns: int) -> float:
        """Return about how many updates it takes to apply a block, with all that has yet to be made."""
        return sum(each.setup for each in self._needs[block] - self._made) + block.work(columns)

    def run(self, block: BlockMap, states: Array, progress: Progress | None = None) -> Array:
        """Return the block times each column. A run past the limit is refused, and a long one announced."""
        announce(total := self.work(block, states.shape[1]))
        self._total, self._made = total, self._made | self._needs[block]
        self._progress, self._done, self._reported = progress, 0.0, 0.0
        result, self._progress = block.apply(states), None
        if progress:
            progress(_REPORTS, _REPORTS)
        return result
