import pickle
import re

import cirq
import numpy as np
import pennylane as qml
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from hypothesis import given, settings
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from scipy.linalg import block_diag

import blockwave as bw
import matrices as m
import strategies
from blockwave.ir.gates import Control, global_phase, phase
from blockwave.plugins import load_backend

SDKS = ["qiskit", "cirq", "pennylane", "qasm2", "qasm3"]
ENC, DENSE = bw.encode(-1j * bw.parse(m.W2, 3)), -1j * m.w2(3)


def pennylane_matrix(op, width):
    return qml.matrix(op, wire_order=range(width))


def cirq_reads(text, width):
    return circuit_from_qasm(text).unitary([cirq.NamedQubit(f"q_{i}") for i in reversed(range(width))])


@settings(max_examples=40)
@given(strategies.circuits())
def test_each_sdks_own_matrix_is_the_circuits(circuit):
    expected, width = strategies.unitary(circuit), circuit.num_qubits
    m.assert_close(Operator(circuit.to_qiskit()).data, expected)
    m.assert_close(cirq.unitary(circuit.to_cirq()), expected)
    m.assert_close(pennylane_matrix(circuit.to_pennylane(), width), expected)
    m.assert_close(Operator(qasm2.loads(circuit.to_qasm(2), strict=True)).data, expected)


@settings(max_examples=12)
@given(strategies.circuits(depth=0, most=3))
def test_other_readers_agree_on_the_qasm(circuit):
    expected, width = strategies.unitary(circuit), circuit.num_qubits
    m.assert_close(Operator(qasm3.loads(circuit.to_qasm(3))).data, expected)
    for version in (2, 3):
        m.assert_close(cirq_reads(circuit.to_qasm(version), width), expected)
    tape = qml.tape.make_qscript(qml.from_qasm3(circuit.to_qasm(3, include=False)))()
    order = [f"q[{i}]" for i in reversed(range(width))]
    m.assert_close(
        qml.matrix(qml.tape.QuantumScript([qml.Identity(order), *tape.operations]), wire_order=order),
        expected,
    )


@pytest.mark.parametrize("name", SDKS)
@settings(max_examples=15)
@given(strategies.circuits())
def test_each_simulator_runs_a_random_state(name, circuit):
    state = m.rough_vector(2**circuit.num_qubits)
    state /= np.linalg.norm(state)
    m.assert_close(load_backend(name).run(circuit, state), strategies.unitary(circuit) @ state)


@pytest.mark.parametrize("name", SDKS)
@settings(max_examples=12)
@given(strategies.operators(3, 3))
def test_random_operators_on_each_simulator_for_every_work_budget(name, pair):
    operator, dense = pair
    psi = m.rough_vector(len(dense))
    psi /= np.linalg.norm(psi)
    for max_work in range(bw.encode(operator).num_work + 1):
        enc = bw.encode(operator, max_work=max_work)
        final = load_backend(name).run(enc.circuit, np.pad(psi, (0, 2**enc.num_qubits - len(psi))))
        m.assert_close(final[: len(psi)], dense @ psi / enc.alpha)


def test_qasm_is_the_portable_subset():
    circuit = bw.Circuit(2, (phase(0, 1e-13), global_phase(0.1), phase(1, 3, Control(0))), name="x q[0]; //")
    assert circuit.to_qasm(2).splitlines()[2:5] == ["qreg q[2];", "u1(1.0e-13) q[0];", "cu1(3.0) q[0], q[1];"]
    statement = re.compile(r"(h|x|cx|ccx|(ry|p|cp)\(-?\d+\.\d+(e-\d+)?\)) q\[\d+\](, q\[\d+\])*;")
    for text in (circuit.to_qasm(), bw.encode(bw.parse(m.W2, 9), method="paper").to_qasm()):
        assert all(statement.fullmatch(line) for line in text.splitlines()[3:])


def test_gate_order_survives_export():
    enc = bw.encode(bw.parse(m.W2, 8))
    expected, last = [gate.qubits for gate in enc.circuit.instructions()], enc.num_qubits - 1
    exported = enc.to_qiskit()
    assert [tuple(exported.find_bit(q).index for q in item.qubits) for item in exported.data] == expected
    assert [tuple(last - q.x for q in op.qubits) for op in enc.to_cirq().all_operations()] == expected
    assert [tuple(last - w for w in op.wires) for op in enc.to_pennylane().decomposition()] == expected


class TestQiskit:
    @pytest.mark.parametrize("method", ["auto", "paper"])
    @pytest.mark.parametrize("target", [{"backend": AerSimulator()}, {"basis_gates": ["cx", "u"]}])
    def test_default_transpile_keeps_every_column(self, method, target):
        enc = bw.encode(-1j * bw.parse(m.W2, 4), method=method)
        lowered = transpile(enc.to_qiskit(), **target)
        m.assert_close(Operator.from_circuit(lowered).data[:16, :16], -1j * m.w2(4), 1e-8)

    def test_controlled_inverted_and_placed(self):
        exported, size = ENC.to_qiskit(), 2**ENC.num_qubits
        m.assert_close(Operator(exported.inverse()).data[:8, :8], DENSE.conj().T)
        outer = QuantumCircuit(ENC.num_qubits + 1)
        outer.append(exported.to_gate().control(1, annotated=True), [ENC.num_qubits, *range(ENC.num_qubits)])
        m.assert_close(Operator(outer).data, block_diag(np.eye(size), Operator(exported).data))
        placed = QuantumCircuit(ENC.num_qubits + 1).compose(exported, range(1, ENC.num_qubits + 1))
        m.assert_close(Operator(placed).data[:16, :16], np.kron(DENSE, np.eye(2)))

    def test_the_phase_survives_set_statevector(self):
        circuit = QuantumCircuit(1)
        circuit.set_statevector([0, 1])
        circuit.compose(bw.encode(1j * bw.identity(1)).to_qiskit(), inplace=True)
        circuit.save_statevector()
        m.assert_close(np.asarray(AerSimulator().run(circuit).result().get_statevector()), [0, 1j])


class TestCirq:
    def test_controlled_inverted_and_placed(self):
        exported, size = ENC.to_cirq(), 2**ENC.num_qubits
        m.assert_close(cirq.unitary(cirq.inverse(exported))[:8, :8], DENSE.conj().T)
        controlled = cirq.Circuit(cirq.CircuitOperation(exported.freeze()).controlled_by(cirq.LineQubit(-1)))
        m.assert_close(cirq.unitary(controlled), block_diag(np.eye(size), cirq.unitary(exported)))
        qubits = cirq.GridQubit.rect(1, ENC.num_qubits)[::-1]
        m.assert_close(ENC.to_cirq(qubits).unitary(qubits)[:8, :8], DENSE)
        with pytest.raises(bw.BlockwaveError, match="distinct"):
            ENC.to_cirq(qubits[1:])

    def test_idle_qubits_are_kept(self):
        assert len(bw.encode(bw.cos(9, period=4)).to_cirq().all_qubits()) == 10


class TestPennyLane:
    @pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
    def test_it_queues_once_in_a_qnode(self, device):
        outside = ENC.to_pennylane()
        for use in (ENC.to_pennylane, lambda: qml.apply(outside)):

            @qml.qnode(qml.device(device, wires=ENC.num_qubits))
            def program(use=use):
                use()
                return qml.state()

            m.assert_close(program()[:8], DENSE[:, 0])

    def test_doubly_controlled_and_inverted_on_named_wires(self):
        wires = [f"w{i}" for i in range(ENC.num_qubits)]

        @qml.qnode(qml.device("lightning.qubit", wires=["a", "b", *wires]))
        def program():
            qml.Hadamard("b")
            qml.ctrl(qml.adjoint(ENC.to_pennylane(wires)), control=["a", "b"], control_values=[False, True])
            return qml.state()

        off, on = np.sqrt(2) * program().reshape(4, -1)[:2, :8]
        m.assert_close(off, np.eye(8)[0])
        m.assert_close(on, DENSE.conj().T[:, 0])

    def test_matrices_of_derived_operators(self):
        op, width = ENC.to_pennylane(), ENC.num_qubits
        m.assert_close(pennylane_matrix(qml.adjoint(op), width)[:8, :8], DENSE.conj().T)
        controlled = qml.matrix(qml.ctrl(op, control="c"), wire_order=["c", *range(width)])
        m.assert_close(controlled, block_diag(np.eye(2**width), pennylane_matrix(op, width)))

    def test_a_cache_tells_two_circuits_apart(self):
        device = qml.device("default.qubit", wires=1)
        ops = [bw.encode(weight * bw.identity(1)).to_pennylane() for weight in (1j, -1j)]
        assert hash(ops[0]) != hash(ops[1])
        results = qml.execute([qml.tape.QuantumScript([op], [qml.state()]) for op in ops], device, cache=True)
        m.assert_close(results, [[1j, 0], [-1j, 0]])

    @pytest.mark.parametrize("transform", [lambda op: op, qml.simplify])
    def test_a_template_tells_two_circuits_apart(self, transform):
        def inside_qsvt(omega):
            op = bw.encode(bw.cos(2, omega)).to_pennylane()
            return qml.QSVT(op, [qml.PCPhase(0.0, dim=4, wires=range(3)) for _ in range(2)])

        for omega in (1, 2):
            m.assert_close(pennylane_matrix(transform(inside_qsvt(omega)), 3)[:4, :4], m.cos(2, omega))
        both = transform(qml.prod(inside_qsvt(1), inside_qsvt(2)))
        expected = pennylane_matrix(inside_qsvt(1), 3) @ pennylane_matrix(inside_qsvt(2), 3)
        m.assert_close(pennylane_matrix(both, 3), expected)
        tapes = [qml.tape.QuantumScript([qml.X(2), transform(inside_qsvt(w))], [qml.state()]) for w in (1, 2)]
        states = qml.execute(tapes, qml.device("default.qubit", wires=3), cache={})
        m.assert_close([state[1] for state in states], np.cos([1, 2]))

    def test_equality_follows_the_gates(self):
        one, again, other = (bw.encode(bw.cos(2, omega)).to_pennylane() for omega in (1, 1, 1 + 1e-12))
        for twin in (again, pickle.loads(pickle.dumps(one))):
            assert (twin, hash(twin), repr(twin)) == (one, hash(one), repr(one))
        assert one != other
        assert repr(one) != repr(other)


@pytest.mark.parametrize(
    ("export", "cause"),
    [
        (lambda: ENC.to_cirq(range(7)), "Cirq qubits"),
        (lambda: ENC.to_cirq(cirq.LineQid.range(7, dimension=3)), "Cirq qubits"),
        (lambda: ENC.to_cirq(7), "cirq could not export"),
        (lambda: ENC.to_pennylane([[0]] * 7), "pennylane could not export"),
        (lambda: ENC.export("qiskit", colour=1), "colour"),
    ],
)
def test_no_raw_exception_comes_out_of_an_export(export, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        export()
