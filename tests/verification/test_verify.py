import random
from dataclasses import replace

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator

import blockwave as bw
from blockwave.ir.gates import Control, Gate, global_phase, x
from blockwave.verification import checks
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


def swapped(right, wrong):
    return replace(bw.encode(right), circuit=bw.encode(wrong).circuit)


def test_a_well_on_two_axes_is_sampled():
    formula = (
        "4 + axis(0,10,-L-R) + axis(10,10,-L-R) {} 3*axis(0,10,window(300,330))*axis(10,10,window(700,730))"
    )
    right, wrong = (bw.parse(formula.format(sign), 20) for sign in "+-")
    report = bw.verify(bw.encode(right), "native")
    assert (report.ok, report.unchecked) == (True, ())
    assert not bw.verify(swapped(right, wrong), "native").ok


def random_factor(generator, n):
    """A formula for one axis, and the same with one number changed."""
    a, value = generator.randrange(1, 2**n - 40), generator.choice([0.37, 2, 1.1])
    return generator.choice(
        [
            (f"window({a}, {a + 20})", f"window({a}, {a + 21})"),
            (f"window({a}, {a + 20})", f"window({a + 1}, {a + 20})"),
            (f"entry({a + 2}, {a})", f"entry({a + 3}, {a})"),
            (f"window({a}, {a + 9})*cos({value}*k)", f"window({a}, {a + 9})*cos({value + 0.001}*k)"),
            (f"window({a}, {a + 3})*L", f"window({a}, {a + 3})*R"),
            ("band(1)", "L"),
            ("axis(0, 2, diag(1, 0.5, 0.25, 0))", "axis(0, 2, diag(1, 0.5, 0.2, 0))"),
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_any_change_to_one_term_of_a_wide_operator_is_noticed(seed):
    generator, axes = random.Random(seed), [(0, 9), (9, 12), (21, 8)]
    terms = []
    for _ in range(3):
        chosen = generator.sample(axes, generator.randint(2, 3))
        terms.append([("2", generator.choice(["-2", "2i"]))])
        for first, n in chosen:
            terms[-1].append([f"axis({first}, {n}, {text})" for text in random_factor(generator, n)])
    changed = generator.choice(generator.choice(terms))

    def operator(mutated):
        products = ["*".join(factor[mutated and factor is changed] for factor in term) for term in terms]
        return bw.parse(" + ".join(["4 - axis(9, 12, L + R)", *products]), 29)

    right = bw.encode(operator(False))
    report = bw.verify(right, "native")
    assert (report.ok, report.unchecked) == (True, ())
    wrong = replace(bw.encode(operator(True)), claim=right.claim)
    assert bw.verify(wrong, "native").errors["native"] > 1e-6


def test_a_tiny_term_tightens_the_tolerance():
    right, wrong = (bw.pde.elliptic(17, reaction=text) for text in ("1.5+cos(2*x)", "1.5-cos(7*x)"))
    report = bw.verify(bw.encode(right), "native")
    assert (report.ok, report.unchecked) == (True, ())
    assert bw.verify(swapped(right, wrong), "native").errors["native"] > report.tolerance


@pytest.mark.parametrize(("formula", "atol"), [("L + 1e-15*cos(k)", 1e-10), ("L + 1e-6*cos(k)", 1e-5)])
def test_a_term_too_small_to_see_is_reported(formula, atol):
    report = bw.verify(bw.encode(bw.parse(formula, 3)), "native", atol=atol)
    assert f"unchecked: {formula[4:].replace('-6', '-06')}: too small beside alpha" in str(report)


@pytest.mark.filterwarnings("ignore:alpha is")
def test_a_block_too_small_to_see_is_reported():
    enc = bw.expm(bw.from_matrix([[0, 1], [-40, 0]]), 1, method="series")
    assert bw.verify(enc, "native").unchecked[0].startswith("the whole matrix")


def test_a_term_that_no_sampled_column_meets_is_reported(monkeypatch):
    monkeypatch.setattr(checks, "_SDK_EFFORT", 1e4)
    formula = " + ".join(f"entry({k}, {k})" for k in range(1, 24, 2))
    report = bw.verify(bw.encode(bw.parse(formula, 8)), "qiskit")
    assert report.sampled["qiskit"] < 12
    assert report.unchecked[0].endswith("zero on every sampled column")


@pytest.mark.filterwarnings("ignore:Setting shots")
@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (BasicSimulator, "BasicSimulator could not"),
        (lambda: AerSimulator(method="density_matrix"), "Aer could not"),
        (lambda: AerSimulator(method="stabilizer"), "Aer could not"),
        (cirq.DensityMatrixSimulator, "no state vector"),
        (cirq.CliffordSimulator, "no state vector"),
        (lambda: qml.device("default.mixed", wires=6), "density matrix"),
        (lambda: qml.device("default.qubit", shots=10), "shots"),
    ],
)
def test_a_simulator_with_no_state_vector_is_skipped(make, reason):
    report = bw.verify(bw.encode(bw.parse(W2, 2)), [make()])
    assert not report.ok
    assert reason in "".join(report.skipped.values())
