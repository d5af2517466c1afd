"""An SDK's gates as ours.

Each gate is taken apart by its own SDK, until it is a one-qubit gate with any controls. Some decompositions
drop a global phase, and some are only approximate. So each is simulated and compared with the SDK's matrix of
the whole gate, and that matrix has the last word.
"""

import cmath
import math
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import when
from blockwave.gadgets.unitary import any_unitary, as_one_gate
from blockwave.ir.circuit import Circuit, as_circuit
from blockwave.ir.foreign import ForeignGate
from blockwave.ir.gates import Gate, Op, controlled, global_phase, named_qubits, placed
from blockwave.simulation.simulator import simulate

_WORST_DECOMPOSITION = 1e-4  # Qiskit's for two qubits may round to a special case, which moves it by 1e-5
_DEEPEST = 200


class Translation:
    """A translator of an SDK's gates. ``error`` adds up how far the results are from the SDK's matrices."""

    def __init__(self) -> None:
        self.error = 0.0
        self._known: dict[bytes, tuple[list[Op], float]] = {}  # by matrix, on the qubits 0, 1, ...

    def _checked_parts(self, gate: ForeignGate, matrix: Array, depth: int) -> tuple[list[Op], float] | None:
        """Return the SDK's decomposition with its phase restored, and its distance from the matrix.

        The result is None if the SDK has no decomposition, or a wrong one.
        """
        before, count = self.error, len(gate.qubits)
        if depth >= _DEEPEST or (parts := gate.parts()) is None:
            return None
        gates, self.error = self.of_all(parts, depth + 1), before
        extra = sorted({qubit for part in gates for qubit in named_qubits(part)}.difference(gate.qubits))
        places = {qubit: index for index, qubit in enumerate([*gate.qubits, *extra])}
        gates = [placed(part, places) for part in gates]
        made, leak = simulate(as_circuit(gates, count), np.eye(len(matrix), dtype=complex))
        lost = cmath.phase(np.vdot(made, matrix))
        error = float(np.linalg.norm(made * cmath.rect(1, lost) - matrix, 2))
        return (
            ([*gates, global_phase(lost)], error) if error <= _WORST_DECOMPOSITION and leak < 1e-9 else None
        )

    def _of_matrix(self, gate: ForeignGate, matrix: Array, depth: int) -> tuple[list[Op], float]:
        off = float(np.linalg.norm(matrix.conj().T @ matrix - np.eye(len(matrix)), np.inf))
        if not off <= 1e-7:
            raise BlockwaveError(f"{gate.name:.60} is not unitary")
        if (one_gate := as_one_gate(matrix)) is not None:
            return one_gate, off
        return self._checked_parts(gate, matrix, depth) or (any_unitary(matrix), off)

    def _without_controls(self, gate: ForeignGate, depth: int) -> list[Op]:
        count = len(gate.qubits)
        matrix = gate.matrix() if count <= thresholds.GATE_MATRIX_QUBITS else None
        if matrix is None:
            if depth >= _DEEPEST or (parts := gate.parts()) is None:
                raise BlockwaveError(f"{gate.name:.60} is not unitary, or its SDK cannot decompose it")
            self.error += gate.distance()
            return self.of_all(parts, depth + 1)
        matrix = np.asarray(matrix, dtype=complex)
        if (key := matrix.tobytes()) not in self._known:
            self._known[key] = self._of_matrix(gate, matrix, depth)
        gates, error = self._known[key]
        self.error += error if error > 1e-13 else 0.0
        num_work = max((qubit + 1 - count for own in gates for qubit in named_qubits(own)), default=0)
        return [placed(own, [*gate.qubits, *range(gate.spare, gate.spare + num_work)]) for own in gates]

    def of_all(self, gates: Iterable[ForeignGate], depth: int = 0) -> list[Op]:
        result: list[Op] = []
        for gate in gates:
            result += controlled(self._without_controls(gate, depth), *gate.controls)
            limits.GATES.check(len(result), "the imported circuit")
        return result


def _is_cheap_with_three_controls(gate: Op) -> bool:
    """Return whether it is a rotation, which then takes 8 CX, or a sign, which is then a Toffoli."""
    assert isinstance(gate, Gate)
    return gate.kind in ("ry", "rz") or (gate.kind == "gphase" and abs(gate.angle) == math.pi)


def with_ladders(circuit: Circuit, max_work: int | None) -> Circuit:
    """Return the circuit with ladders of ANDs, on new work qubits, for its gates with many controls."""
    most = circuit.num_qubits if max_work is None else max(max_work - circuit.num_work, 0)
    work = range(circuit.num_qubits, circuit.num_qubits + most)
    ops: list[Op] = []
    for controls, group in groupby(circuit.ops, key=lambda op: op.controls):
        gates = list(group)
        if len(controls) > (3 if all(map(_is_cheap_with_three_controls, gates)) else 2) and work:
            gates = when(controls, [gate._replace(controls=()) for gate in gates], work)
        ops += gates
    return as_circuit(ops, circuit.num_qubits - circuit.num_work, circuit.name)
