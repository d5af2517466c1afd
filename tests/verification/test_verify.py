from dataclasses import replace

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit_aer import AerSimulator

import blockwave as bw
from blockwave.ir.gates import Control, Gate, global_phase, x
from matrices import W2

EVERY = {"native", "qiskit", "cirq", "pennylane", "qasm2", "qasm3"}


def changed_angle(enc, ops):
    index = max(i for i, op in enumerate(ops) if op.kind == "p" and op.target < enc.num_system)
    ops[index] = ops[index]._replace(angle=ops[index].angle + 1e-7)


def swapped_qubit(enc, ops):
    index = next(i for i, op in enumerate(ops) if op.kind == "p" and op.target == 0)
    ops[index] = ops[index]._replace(target=1)


def stray_phase(enc, ops):
    ops.append(global_phase(1e-7))


def dirty_work(enc, ops):
    """Outside the block, so that only the check on work qubits can see it."""
    ops.append(Gate("ry", enc.num_qubits - 1, 1e-6, (Control(enc.num_system),)))


def spoilt(enc, fault):
    ops = list(enc.circuit.ops)
    fault(enc, ops)
    return replace(enc, circuit=replace(enc.circuit, ops=tuple(ops)))


def test_all_backends_agree():
    report = bw.verify(bw.encode(bw.parse(W2, 4)))
    assert report.ok
    assert set(report.errors) == EVERY
    assert max(report.errors.values()) < 1e-13
    assert not report.skipped
    assert not report.sampled


@pytest.mark.parametrize("fault", [changed_angle, swapped_qubit, stray_phase, dirty_work])
@pytest.mark.parametrize("n", [3, 60])
def test_every_backend_catches_a_fault(fault, n):
    report = bw.verify(spoilt(bw.encode(bw.parse(W2, n)), fault))
    assert not report.ok
    assert set(report.errors) == (EVERY if n == 3 else {"native"})
    assert min(report.errors.values()) > 1e-9


def test_sampling_catches_a_fault_in_one_long_carry():
    def fault(enc, ops):
        index = next(i for i, op in enumerate(ops) if op.kind == "and" and op.controls[1].qubit == 45)
        ops.insert(index + 1, global_phase(0.1, Control(ops[index].target)))

    assert bw.verify(spoilt(bw.encode(bw.parse(W2, 60)), fault)).errors["native"] > 1e-3


def test_a_dirty_work_qubit_is_never_a_result():
    with pytest.raises(bw.BlockwaveError, match="work qubits"):
        spoilt(bw.encode(bw.parse(W2, 3)), lambda enc, ops: ops.append(x(enc.num_qubits - 1))).block()


def test_a_wide_circuit_is_sampled_and_says_so():
    report = bw.verify(bw.encode(bw.parse(W2, 60)))
    assert report.ok
    assert report.sampled == {"native": 256}
    assert set(report.skipped) == EVERY - {"native"}
    assert "121 qubits" in report.skipped["cirq"]
    assert "sampled" in str(report)


def test_a_report_in_which_nothing_ran_is_not_ok():
    report = bw.verify(bw.encode(bw.parse(W2, 40), max_work=0))
    assert not report.ok
    assert not report.errors
    assert "does not stay sparse" in report.skipped["native"]
    assert not bw.verify(bw.encode(bw.shift(1)), []).ok


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("qiskit", lambda: AerSimulator(method="statevector")),
        ("qiskit", lambda: AerSimulator(method="matrix_product_state")),
        ("cirq", lambda: cirq.Simulator(dtype=np.complex128)),
        ("pennylane", lambda: qml.device("default.qubit")),
        ("pennylane", lambda: qml.device("lightning.qubit", wires=list("abcdefghi"))),
    ],
)
def test_the_users_own_simulator(name, make):
    enc = bw.encode(bw.parse(W2, 3))
    assert bw.verify(enc, [make()]).errors[name] < 1e-10
    assert bw.verify(spoilt(enc, stray_phase), make()).errors[name] > 1e-9


def test_the_users_simulator_is_the_one_that_runs():
    enc = bw.encode(bw.parse(W2, 2))
    report = bw.verify(enc, ["cirq", cirq.Simulator(), qml.device("default.qubit", wires=2)])
    assert report.errors["cirq"] < 1e-14 < 1e-9 < report.errors["cirq 2"] < 1e-5
    assert "2 wires" in report.skipped["pennylane"]
    assert bw.verify(enc, cirq.Simulator(), atol=1e-5).ok


@pytest.mark.parametrize("backend", ["quil", 3])
def test_an_unknown_backend(backend):
    with pytest.raises(bw.BlockwaveError, match="backend"):
        bw.verify(bw.encode(bw.shift(1)), [backend])
