"""Qiskit circuits, and OpenQASM text through Qiskit's parsers."""

import cmath
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import ControlFlowOp, Operation

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, import_extra
from blockwave.ir.foreign import ForeignCircuit, ForeignGate, measurement_error, unbound_error

_IDLE = ("barrier", "delay")
_FROM_ZERO = ("reset", "initialize")


def _parsed(text: str) -> Any:
    """No file is read for an include: only the standard gate libraries are known."""
    if re.search(r"^\s*OPENQASM\s+2", text, re.MULTILINE):
        return qasm2.loads(text, include_path=(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    import_extra("qiskit_qasm3_import")
    if "stdgates.inc" not in text and not re.search(r"\bgate\s", text):  # as to_qasm(include=False) writes it
        text = re.sub(r"(OPENQASM\s+3[\d.]*\s*;)", r'\1 include "stdgates.inc";', text, count=1)
    return import_extra("qiskit.qasm3").loads(text)


def _holding(operation: Any) -> Any:
    circuit = QuantumCircuit(operation.num_qubits, getattr(operation, "num_clbits", 0))
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _gate(operation: Any, qubits: tuple[int, ...]) -> ForeignGate:
    def matrix() -> Array | None:
        return np.asarray(operation.to_matrix()) if hasattr(operation, "__array__") else None

    def parts() -> Iterator[ForeignGate] | None:
        definition = getattr(operation, "definition", None)
        if definition is None:  # Cliffords, permutations and annotated gates are synthesised
            basis = ["u", "cx", "ccx"]
            definition = transpile(
                _holding(operation), basis_gates=basis, optimization_level=0, qubits_initially_zero=False
            )
        return _gates(definition, qubits, may_reset=operation.name == "initialize")

    return ForeignGate(operation.name, qubits, matrix, parts)


def _gates(circuit: Any, places: Sequence[int], may_reset: bool) -> Iterator[ForeignGate]:
    """A reset of a qubit that is still zero does nothing, so ``initialize`` can begin a circuit."""
    phase = np.array([[cmath.rect(1, float(circuit.global_phase))]])
    yield ForeignGate("the global phase", (), lambda: phase, lambda: None)
    touched: set[int] = set()
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = tuple(places[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        if operation.name == "measure":
            raise measurement_error()
        if isinstance(operation, ControlFlowOp):
            raise BlockwaveError(
                f"the circuit has classical control flow ({operation.name}); unroll it first"
            )
        if operation.name in _FROM_ZERO and (not may_reset or touched.intersection(qubits)):
            raise BlockwaveError(
                f"{operation.name} is not unitary, and is allowed only at the start of the circuit"
            )
        if operation.name not in (*_IDLE, "reset"):
            touched.update(qubits)
            yield _gate(operation, qubits)


def read_qiskit(source: Any) -> ForeignCircuit:
    circuit = _parsed(source) if isinstance(source, str) else source
    if isinstance(circuit, Operation):
        circuit = _holding(circuit)
    if not isinstance(circuit, QuantumCircuit):
        raise BlockwaveError(f"expected a QuantumCircuit or a gate, not a {type(source).__name__}")
    if circuit.parameters:
        raise unbound_error(circuit.parameters)
    reset = [
        circuit.find_bit(qubit).index
        for step in circuit.data
        if step.name in _FROM_ZERO
        for qubit in step.qubits
    ]
    gates = _gates(circuit, range(circuit.num_qubits), may_reset=True)
    return ForeignCircuit(circuit.num_qubits, gates, tuple(reset))
