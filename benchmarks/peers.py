"""Each peer's own state preparation and its cheapest way to add one bit to a register, as Qiskit circuits."""

import contextlib
import io
from collections.abc import Sequence
from functools import partial
from typing import Any

import cirq
import numpy as np
import pennylane as qml
import qrisp
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UCRYGate
from qiskit.synthesis import adder_ripple_c04
from qrisp.alg_primitives.arithmetic.adders.incrementation import increment_qb_list
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.mcmt import And

from baselines import as_published, with_fable
from counting import append_and
from recipe import Amplitudes, Blocks, with_blocks

_PENNYLANE_GATES = {"CNOT": "cx", "PauliX": "x", "Hadamard": "h", "RY": "ry", "RZ": "rz", "PhaseShift": "p"}
_PENNYLANE_ANDS = ("TemporaryAND", "Adjoint(TemporaryAND)")


def _qiskit_prepare(amplitudes: Amplitudes) -> QuantumCircuit:
    """Its multiplexed rotations, which take fewer T gates than its ``StatePreparation``."""
    count = len(amplitudes).bit_length() - 1
    circuit = QuantumCircuit(count)
    for qubit in reversed(range(count)):
        sizes = np.linalg.norm(amplitudes.reshape(-1, 2, 1 << qubit), axis=2)
        circuit.append(UCRYGate((2 * np.arctan2(sizes[:, 1], sizes[:, 0])).tolist()), range(qubit, count))
    if np.abs(np.angle(amplitudes)).max() > 1e-12:
        circuit.append(DiagonalGate(np.exp(1j * np.angle(amplitudes))), range(count))
    return circuit


def _qiskit_increment(n: int) -> QuantumCircuit:
    """It has no adder of one bit, so the addend's other bits are zeros."""
    return QuantumCircuit(2 * n + 1).compose(
        adder_ripple_c04(n, kind="fixed"), [*range(n, 2 * n), *range(n), 2 * n]
    )


def _from_pennylane(operation: Any) -> QuantumCircuit:
    with qml.decomposition.toggle_graph_ctx(True):
        basis = {*_PENNYLANE_GATES, *_PENNYLANE_ANDS, "GlobalPhase", "Identity"}
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([operation]), gate_set=basis)
    circuit = QuantumCircuit(max(operation.wires) + 1)
    for op in tape.operations:
        if op.name in _PENNYLANE_GATES:
            getattr(circuit, _PENNYLANE_GATES[op.name])(*map(float, op.parameters), *op.wires)
        elif op.name in _PENNYLANE_ANDS:
            values = getattr(op, "base", op).hyperparameters["control_values"]
            append_and(circuit, list(op.wires), values, is_undone=op.name != "TemporaryAND")
    return circuit


def _pennylane_prepare(amplitudes: Amplitudes) -> QuantumCircuit:
    return _from_pennylane(
        qml.MottonenStatePreparation(amplitudes, range(len(amplitudes).bit_length() - 1)[::-1])
    )


def _pennylane_increment(n: int) -> QuantumCircuit:
    return _from_pennylane(qml.SemiAdder([n], range(n)[::-1], range(n + 1, 2 * n)))


def from_qrisp(variables: Sequence[Any]) -> QuantumCircuit:
    """With these variables on the lowest qubits."""
    with contextlib.redirect_stdout(io.StringIO()):  # it draws a progress bar
        compiled = variables[0].qs.compile()
    names = [qubit.identifier for qubit in compiled.qubits]
    first = [names.index(qubit.identifier) for variable in variables for qubit in variable]
    order = first + [place for place in range(len(names)) if place not in first]
    return QuantumCircuit(len(order)).compose(compiled.to_qiskit(), np.argsort(order).tolist())


def _qrisp_prepare(amplitudes: Amplitudes) -> QuantumCircuit:
    register = qrisp.QuantumVariable(len(amplitudes).bit_length() - 1)
    with contextlib.redirect_stdout(io.StringIO()):
        qrisp.prepare(register, amplitudes, method="qiskit")
    return from_qrisp([register])


def qrisp_add_bit(bit: Any, system: Any) -> None:
    """Its linear incrementer, with the bit as an extra lowest one."""
    increment_qb_list(system.qs, [bit, *system])
    qrisp.x(bit)


def _qrisp_increment(n: int) -> QuantumCircuit:
    system = qrisp.QuantumVariable(n)
    step = qrisp.QuantumVariable(1, qs=system.qs)
    qrisp_add_bit(step[0], system)
    return from_qrisp([system, step])


def _qualtran_increment(n: int) -> QuantumCircuit:
    qubits = cirq.LineQubit.range(n + 1)
    context = cirq.DecompositionContext(cirq.SimpleQubitManager())
    addend, register = np.array(qubits[n:]), np.array(qubits[:n][::-1])
    tree = Add(QUInt(1), QUInt(n)).decompose_from_registers(context=context, a=addend, b=register)
    circuit, places = QuantumCircuit(2 * n), {qubit: place for place, qubit in enumerate(qubits)}
    for op in cirq.flatten_to_ops(tree):
        on, gate = (
            [places.setdefault(qubit, len(places)) for qubit in op.qubits],
            getattr(op.gate, "bloq", op.gate),
        )
        if isinstance(gate, And):
            append_and(circuit, on, (gate.cv1, gate.cv2), gate.uncompute)
        else:
            circuit.cx(*on)
    return circuit


# Each route has its ways of building a circuit, and the largest n it is run at. A peer may take its own state
# preparation or Qiskit's. Qualtran's are approximate, so it has only Qiskit's.
BASELINES = {"FABLE": ([with_fable], 7), "the paper's circuit": ([as_published], 20)}
PEERS = {
    name: ([partial(with_blocks, Blocks(prepare, increment)) for prepare in (*own, _qiskit_prepare)], 20)
    for name, own, increment in (
        ("Qiskit", [], _qiskit_increment),
        ("PennyLane", [_pennylane_prepare], _pennylane_increment),
        ("Qrisp", [_qrisp_prepare], _qrisp_increment),
        ("Qualtran", [], _qualtran_increment),
    )
}
