"""Cirq circuits. The first qubit in sorted order is the most significant, as in ``cirq.unitary``."""

from collections.abc import Mapping
from typing import Any

import cirq

from blockwave.errors import BlockwaveError
from blockwave.ir.foreign import ForeignCircuit, ForeignGate, measurement_error, unbound_error


def _gate(operation: Any, places: Mapping[Any, int]) -> ForeignGate:
    def parts() -> list[ForeignGate] | None:
        found = cirq.decompose_once(operation, None)
        if found is None and cirq.has_unitary(operation):  # a gate that knows only its matrix
            found = cirq.decompose_once(cirq.MatrixGate(cirq.unitary(operation)).on(*operation.qubits), None)
        return None if found is None else [_gate(part, places) for part in found]

    qubits = tuple(places[qubit] for qubit in reversed(operation.qubits))
    name = type(operation.gate or operation).__name__
    return ForeignGate(name, qubits, lambda: cirq.unitary(operation, None), parts)


def read_cirq(source: Any) -> ForeignCircuit:
    circuit = source if isinstance(source, cirq.AbstractCircuit) else cirq.Circuit(source)
    if circuit.has_measurements():
        raise measurement_error()
    if cirq.is_parameterized(circuit):
        raise unbound_error(cirq.parameter_names(circuit))
    qubits = sorted(circuit.all_qubits(), reverse=True)
    if any(qubit.dimension != 2 for qubit in qubits):
        raise BlockwaveError("the circuit has qudits, and only qubits can be read")
    places = {qubit: index for index, qubit in enumerate(qubits)}
    return ForeignCircuit(len(qubits), (_gate(operation, places) for operation in circuit.all_operations()))
