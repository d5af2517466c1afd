"""What makes an export feel at home: Qiskit's structure, PennyLane's protocols, other readers, notebooks."""

import re
import warnings

import cirq
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from qiskit import qasm3, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import blockwave as bw
import matrices as m
import strategies
from blockwave.ir.gates import Call

ENC, DENSE = bw.encode(-1j * bw.parse(m.W2, 3)), -1j * m.w2(3)
WIRES = range(ENC.num_qubits)
WHOLE = Operator(ENC.to_qiskit()).data


@settings(max_examples=30)
@given(strategies.circuits())
def test_structure_and_packing_keep_any_unitary(circuit):
    m.assert_close(Operator(circuit.to_qiskit(structured=True)).data, strategies.unitary(circuit))
    m.assert_close(cirq.unitary(circuit.to_cirq(packed=True)), strategies.unitary(circuit))


def test_qiskits_registers_metadata_and_drawing():
    exported = ENC.to_qiskit(structured=True)
    assert [(r.name, r.size) for r in exported.qregs] == [("system", 3), ("ancilla", 3), ("work", 1)]
    assert exported.metadata == {"alpha": 1.0, "error": 0, "num_system": 3, "num_ancillas": 3, "num_work": 1}
    labels = [item.operation.label for item in exported.data if item.operation.label]
    assert labels == ["PREP", "ramps", "adder", "PREP†"]
    assert "PREP†" in str(exported.draw())
    m.assert_close(Operator(exported).data[:8, :8], DENSE)


def test_qiskits_sub_blocks_are_shared_and_exact():
    H = bw.encode(bw.parse("L + R - cos(k + 1)", 3))
    enc = bw.qsvt(H, m.random_polynomial(9))
    exported = enc.to_qiskit(structured=True)
    queries = [item.operation for item in exported.data if item.operation.label in ("U", "U†")]
    assert (len(queries), len({query.name for query in queries})) == (9, 2)
    dense = m.shift(3) + m.shift(3, -1) - m.cos(3, 1, 1)
    m.assert_close(Operator(queries[0]).data[:8, :8], dense / H.alpha)
    values, vectors = np.linalg.eigh(dense / H.alpha)
    expected = vectors * np.polynomial.chebyshev.chebval(values, m.random_polynomial(9)) @ vectors.T
    unrolled = transpile(exported, AerSimulator(), optimization_level=0)
    m.assert_close(enc.alpha * Operator(unrolled).data[:8, :8], expected, 1e-11)


def test_packed_moments_are_the_depth():
    assert len(ENC.to_cirq(packed=True)) == ENC.resources().depth < len(ENC.to_cirq())


def test_pennylanes_own_checks():
    op = ENC.to_pennylane()
    qml.ops.functions.assert_valid(op)
    qml.ops.functions.assert_valid(bw.inverse(bw.parse("3 + L", 2), tol=0.1).to_pennylane())
    m.assert_close(op.matrix(), WHOLE)
    m.assert_close(op.matrix()[:8, :8], DENSE)


def test_a_wide_operator_has_no_matrix_so_devices_run_its_gates():
    op = bw.encode(bw.parse(m.W2, 8)).to_pennylane()
    assert not op.has_matrix
    with pytest.raises(qml.operation.MatrixUndefinedError, match=r"qml\.matrix"):
        op.matrix()


@pytest.mark.parametrize("has_graph", [False, True])
@pytest.mark.parametrize(
    ("change", "power"),
    [
        (lambda op: op, 1),
        (qml.adjoint, -1),
        (lambda op: op**-2, -2),
        (lambda op: op**3, 3),
        (lambda op: op**0, 0),
    ],
)
def test_pennylanes_decompositions(change, power, has_graph):
    gates = {"CNOT", "RY", "RZ", "PhaseShift", "Hadamard", "PauliX", "GlobalPhase", "Identity"}
    with warnings.catch_warnings(), qml.decomposition.toggle_graph_ctx(has_graph):
        warnings.simplefilter("error")
        tape = qml.tape.QuantumScript([qml.Identity(WIRES), change(ENC.to_pennylane())])
        (tape,), _ = qml.transforms.decompose(tape, gate_set=gates)
    assert {op.name for op in tape.operations} <= gates
    m.assert_close(qml.matrix(tape, wire_order=WIRES), np.linalg.matrix_power(WHOLE, power))


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize("has_graph", [False, True])
def test_a_negative_power_under_a_control_on_a_device(device, has_graph):
    @qml.qnode(qml.device(device, wires=8))
    def program():
        qml.X(7)
        qml.ctrl(qml.pow(ENC.to_pennylane(), -1), 7)
        return qml.state()

    with warnings.catch_warnings(), qml.decomposition.toggle_graph_ctx(has_graph):
        warnings.simplefilter("error")
        m.assert_close(program()[1::2], WHOLE[0].conj())


@settings(max_examples=25)
@given(strategies.circuits())
def test_every_y_angle_lies_in_one_turn_as_the_qdk_needs(circuit):
    for version in (2, 3):
        angles = np.array(re.findall(r"ry\((.*?)\)", circuit.to_qasm(version)), dtype=float)
        assert ((angles >= 0) & (angles < 2 * np.pi)).all()


def test_brakets_dialect():
    enc = bw.encode(bw.parse(m.W2, 2), method="paper")
    text = enc.to_qasm(dialect="braket")
    names = {line.replace("(", " ").split()[0] for line in text.splitlines()[2:]}
    assert names == {"h", "x", "ry", "cnot", "ccnot", "phaseshift", "cphaseshift"}
    standard = (
        text.replace("cnot", "cx").replace("phaseshift", "p").replace("3.0;", '3.0; include "stdgates.inc";')
    )
    m.assert_close(Operator(qasm3.loads(standard)).data[:4, :4], m.w2(2))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"dialect": "bracket"}, "standard, braket"),
        ({"dialect": "braket", "version": 2}, "needs OpenQASM 3"),
        ({"dialect": "braket", "uncompute": "measure"}, "depends on a measurement"),
        ({"uncompute": "measured"}, "unitary, measure"),
    ],
)
def test_bad_options(options, reason):
    with pytest.raises(bw.BlockwaveError, match=reason):
        ENC.to_qasm(**options)


def test_notebooks():
    shown = {
        "0.3*cos(2*k)": bw.parse(m.W2, 40),
        "3 system + 3 ancilla + 1 work": ENC,
        "adder": ENC.resources(),
        "Verified": bw.verify(ENC, "native"),
        "s0:": ENC.draw(),
        "success probability": bw.solve(bw.parse("3 - L", 2), [1, 2, 3, 4]),
    }
    for text, thing in shown.items():
        assert text in thing._repr_html_()


def test_a_notebook_shows_text_as_text():
    drawing = bw.Circuit(1, (Call(bw.Circuit(1, (), "<script>"), (0,)),)).draw()
    assert "<script>" in drawing
    assert "<script>" not in drawing._repr_html_()


def test_a_structured_export_reads_back():
    enc = ENC @ ENC.adjoint()
    again = bw.from_circuit(enc.to_qiskit(structured=True), num_system=3)
    m.assert_encodes(again, DENSE @ DENSE.conj().T, 1e-10)
