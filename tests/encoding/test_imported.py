"""``from_circuit``: every gate against its own SDK's matrix, global phase included."""

import pickle

import cirq
import numpy as np
import pennylane as qml
import pytest
import sympy
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford
from scipy.linalg import expm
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


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coupling", [None, [[0, 1], [1, 2], [2, 3], [3, 4]]])
def test_a_transpiled_circuit_keeps_its_meaning(seed, coupling):
    circuit = random_circuit(4, 4, seed=seed)
    circuit.swap(0, 1)
    circuit.swap(1, 3)
    routed = transpile(circuit, basis_gates=["u", "cx"], coupling_map=coupling, seed_transpiler=seed)
    assert_same(bw.from_circuit(routed), Operator.from_circuit(routed).data)


def test_a_wide_evolution_reports_its_trotter_error():
    for paulis, is_exact in ((["X" * 9, "Z" * 9], False), (["X" * 9, "ZZ" + "I" * 7], True)):
        gate = library.PauliEvolutionGate(SparsePauliOp(paulis), 0.1)
        enc = bw.from_circuit(gate)
        distance = np.linalg.norm(enc.block() - expm(-0.1j * SparsePauliOp(paulis).to_matrix()), 2)
        assert (enc.error == 0) == is_exact
        assert enc.error / 2 <= distance <= enc.error + 1e-12


@pytest.mark.parametrize("name", ["rzz", "swap", "delay", "barrier_", "initialize", "cp"])
def test_a_files_own_definitions_hold(name):
    text = f'OPENQASM 2.0; include "qelib1.inc"; gate {name} a, b {{ x a; }} qreg q[2]; {name} q[0], q[1];'
    assert_same(bw.from_circuit(text), np.kron(np.eye(2), m.shift(1)))


@pytest.mark.parametrize("name", ["delay", "reset", "measure", "barrier", "initialize", "h"])
def test_a_users_gate_may_have_any_name(name):
    inner, circuit = QuantumCircuit(1, name=name), QuantumCircuit(1)
    inner.x(0)
    circuit.append(inner.to_gate(), [0])
    enc = bw.from_circuit(circuit)
    assert_same(enc, m.shift(1))
    assert not enc.is_state


@pytest.mark.parametrize("wires", [(2, 1), (1, 0), (0, 3), ("b", "a")])
def test_a_qnode_on_a_device_with_no_wires(wires):
    @qml.qnode(qml.device("default.qubit"))
    def node():
        qml.X(wires[0])
        qml.I(wires[1])
        return qml.state()

    m.assert_close(bw.from_circuit(node).block()[:, 0], node())


PAULI_SUM = 0.5 * qml.X(0) - 0.25 * qml.Z(0)
HALVED = np.array([[-0.25, 0.5], [0.5, 0.25]])


@pytest.mark.parametrize(
    ("template", "alpha"),
    [
        (qml.PrepSelPrep(PAULI_SUM, control=[1]), 0.75),
        (qml.Qubitization(PAULI_SUM, control=[1]), 0.75),
        (qml.adjoint(qml.PrepSelPrep(PAULI_SUM, control=["c"])), 0.75),
        (qml.BlockEncode(HALVED, wires=[1, 0]), 1),
        (qml.FABLE(HALVED, wires=[2, 1, 0]), 2),
    ],
)
def test_a_template_names_its_own_system(template, alpha):
    m.assert_encodes(bw.from_circuit(template, num_system=1, alpha=alpha), HALVED)
    m.assert_encodes(bw.from_circuit(lambda: qml.apply(template), system=[0], alpha=alpha), HALVED)


def test_the_system_can_be_named_in_every_sdk():
    circuit = QuantumCircuit(3)
    circuit.unitary(U4, [2, 0])
    on_cirq = cirq.Circuit(cirq.MatrixGate(U4)(Q[2], Q[0]), cirq.I(Q[1]))
    for source, system in (
        (circuit, [2, 0]),
        (circuit, [circuit.qubits[2], circuit.qubits[0]]),
        (on_cirq, [Q[2], Q[0]]),
        ([qml.QubitUnitary(U4, [2, 0]), qml.I(1)], [2, 0]),
    ):
        assert_same(bw.from_circuit(source, system=system), U4)
    for system, cause in (([5], "no qubit"), ([0, 0], "twice"), (2, "a list"), ([], "a list")):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.from_circuit(circuit, system=system)


class Allocating(cirq.Gate):
    """A phase on the parity of all its qubits, computed on an allocated one."""

    def __init__(self, count):
        self.count = count

    def _num_qubits_(self):
        return self.count

    def _decompose_with_context_(self, qubits, context):
        (work,) = context.qubit_manager.qalloc(1)
        parity = [cirq.CNOT(qubit, work) for qubit in qubits]
        yield [*parity, cirq.S(work), *parity]
        context.qubit_manager.qfree([work])


def allocating(count, undo=True, **options):
    with qml.allocate(1, **options) as (work,):
        for step in range(2 if undo else 1):
            for wire in range(count):
                qml.CNOT([wire, work])
            if not step:
                qml.S(work)


@pytest.mark.parametrize("count", [2, 9])
def test_allocated_qubits_are_work_qubits(count):
    expected = np.diag([1j ** (k.bit_count() % 2) for k in range(2**count)])
    on_cirq = cirq.Circuit(Allocating(count)(*cirq.LineQubit.range(count)))
    for source in (on_cirq, lambda: allocating(count), lambda: allocating(count, restored=True)):
        enc = bw.from_circuit(source)
        assert (enc.num_system, enc.num_ancillas, enc.num_work) == (count, 0, 1)
        assert_same(enc, expected)
    with pytest.raises(bw.BlockwaveError, match="do not end in zero"):
        bw.from_circuit(lambda: allocating(count, undo=False))


@pytest.mark.parametrize("controls", [3, 8])
def test_many_controls_cost_what_ours_do(controls):
    circuit, qubits = QuantumCircuit(controls + 1), cirq.LineQubit.range(controls + 1)
    circuit.mcx(list(range(1, controls + 1)), 0)
    expected = np.eye(2 << controls)[[*range((2 << controls) - 2), -1, -2]]
    on_pennylane = qml.MultiControlledX(range(controls + 1), work_wires=[controls + 1])
    for source in (circuit, cirq.X(qubits[-1]).controlled_by(*qubits[:-1]), on_pennylane):
        enc = bw.from_circuit(source)
        assert_same(enc, expected)
        assert (enc.resources().t, enc.resources().cx) == (8 * controls - 9, 6 * controls - 6)
    assert bw.from_circuit(circuit, max_work=0).num_work == 0
    m.assert_encodes(bw.qsvt(bw.from_circuit(circuit), [0, 1], max_work=0), expected)


@pytest.mark.parametrize(
    ("gate", "t", "cx"),
    [
        (library.RZGate(np.pi / 4), 1, 0),
        (library.SXGate(), 0, 0),
        (library.YGate(), 0, 0),
        (library.GlobalPhaseGate(0.3).control(1, annotated=False).inverse(), None, 0),
        (library.CYGate(), 0, 1),
        (library.CZGate(), 0, 1),
        (library.CRZGate(np.pi / 2), 2, 2),
        (library.CRXGate(-np.pi / 2), 2, 2),
        (library.CSXGate(), 3, 2),
        (library.CCZGate(), 7, 6),
    ],
)
def test_imported_gates_cost_what_ours_do(gate, t, cx):
    cost = bw.from_circuit(gate).resources()
    assert cost.cx == cx
    assert t in (None, cost.t)


@pytest.mark.parametrize("text", ["OPENQASM 2.0; qreg q[100000000];", "OPENQASM 3.0; qubit[10**8] q;"])
def test_a_huge_register_is_refused_before_it_is_made(text, monkeypatch):
    monkeypatch.setattr("qiskit.qasm2.loads", None)
    monkeypatch.setattr("qiskit.qasm3.loads", None)
    with pytest.raises(bw.BlockwaveError, match="100,000,000 qubits"):
        bw.from_circuit(text)


def test_a_templates_work_wires_are_ancillas_since_they_may_stay_set():
    adder = qml.PhaseAdder(2, [0, 1, 2], 3, work_wire=[3])
    enc = bw.from_circuit(adder)
    assert (enc.num_system, enc.num_ancillas) == (3, 1)
    assert_same(enc, qml.matrix(adder, wire_order=[3, 0, 1, 2])[:8, :8])


def test_a_structured_export_keeps_its_alpha_and_its_work_qubits():
    enc = bw.encode(bw.parse("3 - L - 2i*R", 4))
    matrix = 3 * np.eye(16) - np.roll(np.eye(16), 1, axis=0) - 2j * np.roll(np.eye(16), -1, axis=0)
    exported = enc.to_qiskit(structured=True)
    back = bw.from_circuit(exported)
    assert (back.alpha, back.num_system, back.num_ancillas, back.num_work) == (6, 4, 2, enc.num_work)
    assert np.allclose(36 * (back @ back).block(), matrix @ matrix, atol=1e-12)
    assert bw.from_circuit(exported, alpha=1.0).alpha == bw.from_circuit(exported, num_system=3).alpha == 1
    exported.x(0)
    assert bw.from_circuit(exported).num_work == enc.num_work
    exported.cx(0, enc.num_qubits - 1)
    lowered = transpile(enc.to_qiskit(structured=True), basis_gates=["cx", "u"], optimization_level=1)
    for changed in (exported, lowered):
        assert (bw.from_circuit(changed).alpha, bw.from_circuit(changed).num_ancillas) == (
            6,
            2 + enc.num_work,
        )
    assert np.allclose(6 * bw.from_circuit(lowered).block(), matrix, atol=1e-12)


def test_an_export_keeps_an_error_that_is_not_proved():
    enc = bw.encode(bw.parse("3 + sqrt(1 + k/N)", 10, 1e-3))
    assert not enc.error_is_proved
    assert not bw.from_circuit(enc.to_qiskit(structured=True)).error_is_proved
    assert bw.from_circuit(bw.encode(bw.parse("3 + L", 2)).to_qiskit(structured=True)).error_is_proved
