"""Cirq circuits. The first qubit in sorted order is the most significant, as in ``cirq.unitary``."""

from collections.abc import Sequence
from typing import Any

import cirq

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.ir.foreign import (
    ForeignCircuit,
    ForeignGate,
    Places,
    measurement_error,
    system_lowest,
    unbound_error,
)
from blockwave.ir.gates import Control
from blockwave.operators.paulis import PauliSum


def _as_controlled(operation: Any, places: Places) -> ForeignGate | None:
    """Return a gate on one qubit that acts for one state of its controls, with no matrix however wide."""
    gate = operation.gate
    if not isinstance(gate, cirq.ControlledGate) or cirq.num_qubits(gate.sub_gate) > 1:
        return None
    if len(states := list(gate.control_values.expand())) != 1:
        return None
    controls = [Control(places[qubit], bool(value)) for qubit, value in zip(operation.qubits, states[0])]
    base = _gate(gate.sub_gate.on(*operation.qubits[len(controls) :]), places)
    return base._replace(controls=(*controls, *base.controls))


def _gate(operation: Any, places: Places) -> ForeignGate:
    if len(operation.qubits) > 3 and (controlled := _as_controlled(operation, places)):
        return controlled
    own = places.within(operation.qubits)

    def parts() -> list[ForeignGate] | None:
        found = cirq.decompose_once(operation, None)
        if found is None and cirq.has_unitary(operation):  # a gate that knows only its matrix
            found = cirq.decompose_once(cirq.MatrixGate(cirq.unitary(operation)).on(*operation.qubits), None)
        return None if found is None else [_gate(part, own) for part in found]

    qubits = tuple(places[qubit] for qubit in reversed(operation.qubits))
    name = type(operation.gate or operation).__name__
    return ForeignGate(name, qubits, lambda: cirq.unitary(operation, None), parts, places.spare)


def _label(qubit: Any) -> Any:
    """Return a line's or a named qubit as its number or its name, which PennyLane's wires then match."""
    if isinstance(qubit, cirq.LineQubit):
        return qubit.x
    return qubit.name if isinstance(qubit, cirq.NamedQubit) else qubit


def read_cirq(source: Any, system: Sequence[Any] | None) -> ForeignCircuit:
    circuit = source if isinstance(source, cirq.AbstractCircuit) else cirq.Circuit(source)
    if circuit.has_measurements():
        raise measurement_error()
    if cirq.is_parameterized(circuit):
        raise unbound_error(cirq.parameter_names(circuit))
    qubits = sorted(circuit.all_qubits(), reverse=True)
    if any(qubit.dimension != 2 for qubit in qubits):
        raise BlockwaveError("the circuit has qudits, and only qubits can be read")
    places = Places.of(ordered := system_lowest(qubits, system and system[::-1]))
    gates = (_gate(operation, places) for operation in circuit.all_operations())
    return ForeignCircuit(len(qubits), gates, labels=tuple(map(_label, ordered)))


def cirq_paulis(source: Any) -> PauliSum | None:
    if isinstance(source, cirq.DensePauliString):
        qubits = cirq.LineQubit.range(len(source))
        return PauliSum(qubits, [(source.coefficient, {q: str(p) for q, p in source.on(*qubits).items()})])
    if not isinstance(source, cirq.PauliSum | cirq.PauliString):
        return None
    whole = cirq.PauliSum.wrap(source)
    limits.TERMS.check(len(whole), "the Pauli sum")
    strings = [(term.coefficient, {_label(q): str(pauli) for q, pauli in term.items()}) for term in whole]
    return PauliSum([_label(qubit) for qubit in whole.qubits], strings, is_labelled=True)
