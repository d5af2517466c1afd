"""The whole matrix of a small circuit, work qubits included."""

from dataclasses import replace

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.circuit import Circuit
from blockwave.ir.lowering import Lowered, Use
from blockwave.simulation.leaves import Leaves
from blockwave.simulation.simulator import simulate_lowered
from blockwave.simulation.work import UPDATES_PER_SECOND, native_work

_MOST_QUBITS = 12
_QUICK = 5  # seconds


def _without_work(block: Lowered, known: dict[Lowered, Lowered]) -> Lowered:
    """Return the same gates, with no qubit taken to be zero."""
    if block not in known:
        steps = [
            step._replace(block=_without_work(step.block, known)) if isinstance(step, Use) else step
            for step in block.steps
        ]
        known[block] = replace(block, num_work=0, num_held=0, steps=tuple(steps))
    return known[block]


def has_quick_unitary(circuit: Circuit) -> bool:
    if circuit.num_qubits > _MOST_QUBITS:
        return False
    size, leaves = 1 << circuit.num_qubits, Leaves(_without_work(circuit.lowered(), {}))
    return native_work(leaves, (size, size), size) <= _QUICK * UPDATES_PER_SECOND


def unitary(circuit: Circuit) -> Array:
    basis = np.eye(1 << circuit.num_qubits, dtype=complex)
    return simulate_lowered(_without_work(circuit.lowered(), {}), basis).states
