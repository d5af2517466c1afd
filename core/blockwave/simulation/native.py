"""The native simulator's two ways, and the choice between them.

A circuit is simulated *whole* if that is quick, since that runs the very gates that are exported. Otherwise
it is simulated in whichever way is quicker, which for a long algorithm is nearly always *by blocks*.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_choice
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Gate
from blockwave.plugins import NATIVE, NATIVE_BLOCKS, NATIVE_NAMES, NATIVE_WHOLE
from blockwave.simulation import work
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.simulator import Outcome, Progress, simulate, whole_work
from blockwave.simulation.threads import one_thread

WHOLE, BY_BLOCKS = "whole", "by blocks"


def _calls(circuit: Circuit, known: dict[Circuit, int]) -> int:
    """Return how many times a sub-block runs inside it."""
    if circuit not in known:
        inner = (op for op in circuit.ops if not isinstance(op, Gate))
        known[circuit] = sum(op.repeat * max(_calls(op.circuit, known), 1) for op in inner)
    return known[circuit]


def least_whole_work(circuit: Circuit, columns: int) -> float:
    """Return a lower estimate that needs no lowering. A circuit with no sub-blocks may stay sparse."""
    live = min(circuit.num_qubits - circuit.num_work, 200)
    return work.least_work(_calls(circuit, {}), columns * 2.0**live)


class Native:
    """Runs circuits in the way that ``name`` asks for. Blocks that it has made are kept for its next run.

    Attributes:
        prefers_whole: whether "native" simulates whole wherever the limits allow, even if that is slower.
        simulated: how the last circuit was simulated.
    """

    def __init__(self, name: object = NATIVE, progress: Progress | None = None) -> None:
        self.name, self.progress = as_choice("backend", name, NATIVE_NAMES), progress
        self.reader, self.simulated, self.prefers_whole = BlockReader(), WHOLE, False

    def choose(self, circuit: Circuit, n: int, columns: int = 1, nonzero: int = 1) -> tuple[str, float]:
        """Return the way to run a circuit on some states of its lowest n qubits, and the work of that.

        The states have so many amplitudes that are not zero. It is an error if no way is within the limits.
        """
        limits.AMPLITUDES.check(1 << n, "simulating the circuit")
        found: dict[str, float] = {}
        refusals: list[BlockwaveError] = []

        def consider(way: str, estimate: Callable[[], float]) -> None:
            try:
                found[way] = estimate()
            except BlockwaveError as refusal:
                refusals.append(refusal)

        whole = cache(lambda: whole_work(circuit, (1 << n, columns), nonzero))
        least = math.inf if self.name == NATIVE_BLOCKS else least_whole_work(circuit, columns)

        def whole_is_within(other: float) -> bool:
            try:
                return least < (most := min(other, limits.WORK.most)) and whole() < most
            except BlockwaveError:
                return False

        def by_blocks() -> float:
            self.reader.is_outdone = whole_is_within
            try:
                return self.reader.work(self.reader.block(circuit, n), columns)
            finally:
                self.reader.is_outdone = None

        if self.prefers_whole and whole_is_within(math.inf):
            return WHOLE, whole()
        if is_tried := self.name == NATIVE_WHOLE or least < thresholds.WHOLE_WORK:
            consider(WHOLE, whole)
        if self.name != NATIVE_WHOLE and found.get(WHOLE, math.inf) >= thresholds.WHOLE_WORK:
            consider(BY_BLOCKS, by_blocks)
            if not is_tried and least < min(found.get(BY_BLOCKS, math.inf), limits.WORK.most):
                consider(WHOLE, whole)
        if not found:
            raise refusals[-1]
        return min(found.items(), key=lambda pair: pair[1])

    def run(self, circuit: Circuit, states: Array) -> Outcome:
        """Return what a circuit makes of each column of ``states``, where all its other qubits read zero.

        By blocks, each part is shown to clear its work qubits before it is used, so nothing leaks.
        """
        n = len(states).bit_length() - 1
        with one_thread():
            self.simulated, _ = self.choose(circuit, n, states.shape[1], int(np.count_nonzero(states)))
            if self.simulated == WHOLE:
                return simulate(circuit, states, self.progress)
            return Outcome(self.reader.run(self.reader.block(circuit, n), states, self.progress), 0.0)

    def from_zero(self, circuit: Circuit, n: int) -> Array:
        """Return what a circuit makes of zeros on its lowest n qubits, where all the others read zero."""
        limits.AMPLITUDES.check(1 << n, "simulating the circuit")
        return self.run(circuit, np.eye(1 << n, 1, dtype=complex)).clean()[:, 0]
