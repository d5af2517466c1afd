"""``from_circuit``: every gate against its own SDK's matrix, global phase included."""

import pickle

import cirq
import numpy as np
import pennylane as qml
import pytest
import sympy
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, random_clifford
from scipy.stats import unitary_group

import blockwave as bw
import matrices as m

U2, U4, U8 = (unitary_group.rvs(size, random_state=size) for size in (2, 4, 8))
VECTOR = m.rough_vector(8) / np.linalg.norm(m.rough_vector(8))
Q = cirq.LineQubit.range(4)


def assert_same(enc, matrix):
    assert enc.error < 1e-6
    m.assert_close(enc.block(), matrix, enc.error + 1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_random_qiskit_circuits(seed):
    circuit = random_circuit(4, 6, max_operands=4, seed=seed)
    circuit.global_phase = 0.3 * seed
    circuit.barrier()
    assert_same(bw.from_circuit(circuit), Operator(circuit).data)


@pytest.mark.parametrize(
    "gate",
    [
        library.UnitaryGate(U4),
        library.UnitaryGate(U8),
        library.QFTGate(3),
        library.GlobalPhaseGate(0.4).control(1, annotated=False),
        library.RYGate(0.3).control(2, ctrl_state=1, annotated=True),
        library.PermutationGate([1, 2, 0]),
        library.DiagonalGate(np.exp(1j * np.arange(4))),
        library.StatePreparation(VECTOR),
        library.MCXGate(3),
        random_clifford(3, seed=1),
    ],
    ids=lambda gate: gate.name,
)
def test_qiskit_gates(gate):
    circuit = QuantumCircuit(4)
    circuit.append(gate, [2, 0, 3, 1][: gate.num_qubits])
    assert_same(bw.from_circuit(circuit), Operator(circuit).data)


@pytest.mark.parametrize(
    "operation",
    [
        cirq.rx(0.3)(Q[1]),
        cirq.ISWAP(Q[2], Q[0]) ** 0.3,
        cirq.FSimGate(0.3, 0.7)(Q[0], Q[3]),
        cirq.MatrixGate(U4)(Q[3], Q[1]),
        cirq.MatrixGate(U8)(Q[3], Q[0], Q[1]),
        cirq.ZZPowGate(exponent=0.4, global_shift=-0.5)(*Q[:2]),
        cirq.MatrixGate(U2)(Q[0]).controlled_by(Q[2], Q[1], control_values=[0, 1]),
        cirq.qft(*Q),
        cirq.CSWAP(*Q[:3]),
        cirq.global_phase_operation(1j),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(Q[0]), cirq.CZ(*Q[:2]) ** 0.2), repetitions=3),
    ],
    ids=lambda operation: type(operation.gate).__name__,
)
def test_cirq_gates(operation):
    circuit = cirq.Circuit(cirq.H.on_each(Q), cirq.T(Q[0]), operation)
    assert_same(bw.from_circuit(circuit), cirq.unitary(circuit))


@pytest.mark.parametrize(
    "operator",
    [
        qml.Rot(0.1, 0.2, 0.3, 1),
        qml.QubitUnitary(U4, [3, 1]),
        qml.QubitUnitary(U8, [3, 0, 1]),
        qml.IsingXY(0.3, [2, 0]),
        qml.GlobalPhase(0.7),
        qml.ctrl(qml.GlobalPhase(0.7, 0), [1, 2], control_values=[0, 1]),
        qml.adjoint(qml.QFT([2, 0, 1])),
        qml.PauliRot(0.3, "XYZ", [0, 1, 3]),
        qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4)), [1, 0]),
        qml.exp(qml.X(0) @ qml.Z(2), 0.3j),
    ],
    ids=lambda operator: operator.name,
)
def test_pennylane_gates(operator):
    tape = qml.tape.QuantumScript([*map(qml.Hadamard, (3, 1, 0, 2)), qml.T(0), operator])
    assert_same(bw.from_circuit(tape), qml.matrix(tape, wire_order=range(4)))


def test_quantum_functions_and_qnodes():
    def bell():
        qml.Hadamard("a")
        qml.CNOT(["a", "b"])
        return qml.state()

    node = qml.QNode(bell, qml.device("default.qubit", wires=["b", "c", "a"]))
    assert_same(bw.from_circuit(bell), qml.matrix(bell, wire_order=["a", "b"])())
    assert_same(bw.from_circuit(node), qml.matrix(node)())


@pytest.mark.parametrize(
    "export",
    [
        lambda enc: enc.to_qiskit(),
        lambda enc: enc.to_cirq(),
        lambda enc: enc.to_pennylane(),
        lambda enc: enc.to_qasm(2),
        lambda enc: enc.to_qasm(3),
        lambda enc: enc.to_qasm(3, include=False),
        lambda enc: enc.circuit,
    ],
)
def test_our_exports_come_back(export):
    enc = bw.encode(1j * bw.parse(m.W2, 3) * 2)
    back = pickle.loads(pickle.dumps(bw.from_circuit(export(enc), num_system=3, alpha=enc.alpha)))
    m.assert_encodes(back, 2j * m.w2(3))
    assert back.resources().cx == enc.resources().cx


def test_qasm_keeps_a_global_phase_and_reads_no_file(tmp_path, monkeypatch):
    text = 'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; gphase(0.5); x q[0];'
    assert_same(bw.from_circuit(text), np.exp(0.5j) * m.shift(1))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.inc").write_text("gate g a { U(0, 0, 0) a; }")
    with pytest.raises(bw.BlockwaveError, match=r"mine\.inc"):
        bw.from_circuit('OPENQASM 2.0; include "mine.inc"; qreg q[1]; g q[0];')


def test_an_imported_block_feeds_the_algorithms():
    dense = 3 * np.eye(4) - m.shift(2) - m.shift(2, -1)
    block = bw.from_circuit(bw.encode(dense).to_cirq(), num_system=2, alpha=5)
    m.assert_encodes(bw.inverse(block), np.linalg.inv(dense), 1e-6)
    m.assert_encodes(bw.gqsp(block.walk(), [1, 1]), np.eye(4) + dense / 5)
    report = bw.verify(block.controlled(), "qiskit")
    assert report.ok
    assert "imported" in report.unchecked[0]


def test_a_state_preparation_on_ancillas_is_part_of_a_block():
    def combination():
        qml.StatePrep(np.sqrt([0.75, 0.25]), 0)
        qml.CNOT([0, 1])
        qml.adjoint(qml.StatePrep(np.sqrt([0.75, 0.25]), 0))

    circuit = QuantumCircuit(2)
    circuit.initialize(np.sqrt([0.75, 0.25]), [1])
    circuit.cx(1, 0)
    circuit.ry(-np.pi / 3, 1)
    for source in (combination, circuit):
        inverse = bw.inverse(bw.from_circuit(source, num_system=1, alpha=4))
        m.assert_encodes(inverse, np.linalg.inv([[3, 1], [1, 3]]), 1e-6)
    with pytest.raises(bw.BlockwaveError, match="not a state"):
        bw.inverse(bw.from_circuit(circuit))


def prepared():
    circuit = QuantumCircuit(3)
    circuit.initialize(VECTOR)
    return [circuit, qml.StatePrep(VECTOR, range(3)), bw.state(VECTOR).to_cirq(), bw.state(VECTOR).to_qasm(2)]


@pytest.mark.parametrize("circuit", prepared(), ids=["qiskit", "pennylane", "cirq", "qasm"])
def test_a_circuit_as_the_input(circuit):
    A = bw.parse(m.W2, 3) + 1
    expected = np.linalg.solve(m.w2(3) + np.eye(8), VECTOR)
    assert m.relative_error(bw.solve(A, circuit).x, expected) <= 1e-6
    program = bw.inverse(A) @ bw.from_circuit(circuit)
    m.assert_close(program.alpha * program.block()[:, 0], expected, 1e-6)


def qiskit_with(*steps):
    circuit = QuantumCircuit(2, 2)
    for step in steps:
        step(circuit)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (qiskit_with(lambda c: c.measure(0, 0)), "measurement"),
        (qiskit_with(lambda c: c.rx(Parameter("beta"), 0)), "unbound.*beta"),
        (qiskit_with(lambda c: c.h(0), lambda c: c.reset(0)), "reset is not unitary"),
        (cirq.Circuit(cirq.measure(Q[0])), "measurement"),
        (cirq.Circuit(cirq.X(Q[0]) ** sympy.Symbol("beta")), "unbound.*beta"),
        (cirq.Circuit(cirq.depolarize(0.1)(Q[0])), "not unitary"),
        (cirq.Circuit(), "no qubits"),
        (qml.tape.QuantumScript([qml.X(0)], [qml.expval(qml.Z(0))]), "measurement"),
        (lambda: qml.measure(0), "measurement"),
        (lambda beta: qml.RX(beta, 0), "unbound.*beta"),
        (qml.DepolarizingChannel(0.1, 0), "not unitary"),
        (qml.X(0) + qml.Z(0), "not unitary"),
        ("OPENQASM 2.0; qreg q[1]; creg c[1]; measure q -> c;", "measurement"),
        ("OPENQASM 3.0; input float beta; qubit q; U(beta, 0, 0) q;", "unbound.*beta"),
        ("OPENQASM 2.0; qreg q[1]; nonsense;", "could not read"),
        ("circuit.qasm", "OpenQASM text"),
        (np.eye(2), "expected a Qiskit"),
    ],
)
def test_what_is_no_unitary_is_refused(circuit, message):
    with pytest.raises(bw.BlockwaveError, match=message):
        bw.from_circuit(circuit)
