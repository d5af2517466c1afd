"""A Pauli sum and an imported circuit know their qubits' labels."""

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import PauliList, SparseObservable, SparsePauliOp
from scipy.linalg import expm

import blockwave as bw
from blockwave.running.inputs import varying_beside
from matrices import assert_close, assert_encodes

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])


def flipping(wires, flipped):
    @qml.qnode(qml.device("default.qubit", wires=wires))
    def circuit():
        qml.X(flipped)
        return qml.state()

    return circuit


@pytest.mark.parametrize("wires", [("a", "b"), (1, 0), (1, 2), (7, "b")])
def test_a_sum_acts_on_the_wires_that_it_names(wires):
    a, b = wires
    H, circuit = qml.Z(b) + 0.5 * qml.Z(a), flipping(wires, a)
    assert bw.expectation(bw.from_circuit(circuit), H).value == pytest.approx(0.5)
    assert bw.expectation(bw.state(circuit), qml.Z(a), shots=100, seed=1).value == -1
    found = bw.eigenvalue(H, circuit, precision=0.1, weight=0.9).run(seed=1)
    assert abs(found.value - 0.5) <= found.error
    solution = bw.solve(H, circuit, tol=1e-3)
    assert_close(solution.x, [0, 0, 2, 0], 3e-3)
    for program in (solution, bw.plan_solve(H, circuit, tol=1e-3)):
        assert bw.expectation(program, qml.Z(a)).value == pytest.approx(-1)
    assert_close(bw.evolve(qml.X(b), circuit, 1j).x, expm(1j * np.kron(ONE, X))[2], 1e-5)


def test_a_sum_that_is_added_to_an_operator_takes_its_labels():
    H = bw.from_matrix(qml.X("b") @ qml.Z("a")) + qml.Z("a")
    assert_close(H.to_dense(), np.kron(X + ONE, Z))


def test_cirqs_qubits_are_matched():
    one, two = cirq.LineQubit.range(1, 3)
    circuit = cirq.Circuit(cirq.X(one), cirq.I(two))
    assert bw.expectation(bw.from_circuit(circuit), cirq.Z(one)).value == pytest.approx(-1)
    assert_close(bw.evolve(cirq.Z(one), circuit, 1).x, [0, 0, np.exp(-1), 0], 1e-5)
    reordered = bw.from_circuit(circuit, system=[two, one])
    assert_close(bw.evolve(cirq.Z(one), reordered, 1).x, [0, np.exp(-1), 0, 0], 1e-5)
    with pytest.raises(bw.BlockwaveError, match="qubit 0"):
        bw.evolve(cirq.Z(cirq.LineQubit(0)), circuit, 1)


def test_what_is_built_in_another_order_is_refused():
    H, circuit, other = qml.Z("b") + 0.5 * qml.Z("a"), flipping(["a", "b"], "a"), flipping(["b", "a"], "a")
    for meeting in (
        lambda: bw.encode(H) @ bw.state(circuit),
        lambda: bw.from_circuit(other) + bw.from_circuit(circuit),
        lambda: bw.solve(bw.from_matrix(H), circuit),
        lambda: bw.expectation(bw.state(circuit), bw.encode(H)),
        lambda: bw.overlap(other, bw.plan_solve(H, circuit), precision=0.1),
    ):
        with pytest.raises(bw.BlockwaveError, match="another order"):
            meeting()
    with pytest.warns(bw.BlockwaveWarning, match="by their places"):
        bw.encode(H) @ bw.state(flipping([0, 1], 0))


def test_a_sum_that_varies_is_put_in_the_order_of_a_circuit():
    H, circuit = qml.Z("b") + 0.5 * qml.Z("a"), flipping(["a", "b"], "a")
    assert np.linalg.norm(bw.evolve(lambda t: t * H, circuit, 1).x) == pytest.approx(np.exp(0.25), rel=1e-5)


def routed():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    return transpile(circuit, basis_gates=["u", "cx"], coupling_map=[[0, 1], [1, 0]], initial_layout=[1, 0])


def test_a_qiskit_sum_beside_a_transpiled_circuit_warns():
    circuit, H = routed(), SparsePauliOp(["IZ"])
    with pytest.warns(bw.BlockwaveWarning, match="apply_layout"):
        bw.expectation(bw.from_circuit(circuit), H.apply_layout(circuit.layout))
    assert_close(bw.evolve(H, bw.from_circuit(circuit, system=[0, 1]), 1).x, [0, np.exp(-1), 0, 0], 1e-5)


def test_strings_that_keep_their_own_phases():
    H = SparsePauliOp(PauliList(["-ZX", "iYI", "-iXY"]), [1, 2, 3], ignore_pauli_phase=True)
    assert_encodes(bw.encode(H), H.to_matrix())


@pytest.mark.parametrize("weight", [1 + 1e-13j, 1e6 + 1e-7j])
def test_a_weight_with_an_imaginary_part_from_rounding(weight):
    H = SparsePauliOp(["XZ", "ZI"], [weight, 0.5])
    operator = bw.from_matrix(H)
    assert 0 < np.linalg.norm(operator.to_dense() - H.to_matrix(), 2) <= 1.001 * operator.error
    assert bw.expectation(bw.state([1, 0, 1, 0]), H).value == pytest.approx(weight.real)
    with pytest.raises(bw.BlockwaveError, match="Hermitian"):
        bw.expectation(bw.state([1, 0]), SparsePauliOp(["X"], [1 + 1e-6j]))


def test_pennylanes_other_observables():
    matrix = np.arange(16).reshape(4, 4) * (1 + 2j)
    matrix, hadamard = matrix + matrix.conj().T, (X + Z) / np.sqrt(2)
    H = 2 * qml.Hadamard(0) @ qml.Projector([1], 2) + qml.Hermitian(matrix, [1, 2]) - qml.X(1)
    expected = 2 * np.kron(hadamard, np.diag([0, 1, 0, 1])) + np.kron(ONE, matrix - np.kron(X, ONE))
    assert_close(bw.from_matrix(H).to_dense(), expected)
    assert_close(bw.from_matrix(qml.Hamiltonian([3], [qml.Hadamard("a")])).to_dense(), 3 * hadamard)
    assert_close(bw.from_matrix(qml.Hermitian(np.kron(Z, X), [1, 0])).to_dense(), np.kron(X, Z))


def test_too_many_strings_are_refused_before_they_are_read():
    bits = np.zeros((10**6, 2), dtype=bool)
    for H in (SparsePauliOp(PauliList.from_symplectic(bits, bits)), SparseObservable("0" * 40)):
        with pytest.raises(bw.BlockwaveError, match="the Pauli sum needs"):
            bw.encode(H)


def test_a_kronecker_product_and_a_control_keep_the_labels():
    q = cirq.LineQubit.range(4)
    e = bw.from_circuit(cirq.Circuit(cirq.X(q[1]), cirq.I(q[2])))
    assert bw.expectation(bw.kron(e, bw.state([1, 0])), cirq.Z(q[1])).value == pytest.approx(-1)
    under_a_one = bw.kron(bw.state([0, 1]), e)
    assert bw.expectation(under_a_one, cirq.Z(q[0]) * cirq.Z(q[2])).value == pytest.approx(-1)
    with pytest.warns(bw.BlockwaveWarning, match="paired by their places"):
        bw.expectation(bw.kron(e, e), cirq.Z(q[1]))
    e = bw.from_circuit(cirq.Circuit(cirq.X(q[2]), cirq.I(q[3])))
    assert bw.expectation(e.controlled() @ bw.state(np.eye(8)[4]), cirq.Z(q[2])).value == pytest.approx(-1)


def test_a_kronecker_product_remembers_that_a_circuit_was_routed():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    routed = transpile(circuit, coupling_map=[[0, 1]], initial_layout=[1, 0], basis_gates=["x", "cx"])
    with pytest.warns(bw.BlockwaveWarning, match="apply_layout"):
        found = bw.expectation(bw.kron(bw.state([1, 0]), bw.from_circuit(routed)), SparsePauliOp("IIZ"))
    assert found.value == pytest.approx(-1)


@pytest.mark.parametrize("first", [0, 5])
def test_the_sums_of_a_generator_that_varies_share_their_qubits(first):
    a, b = cirq.LineQubit.range(first, first + 2)
    generators = (
        lambda t: cirq.Z(a) + t * cirq.X(b),
        lambda t: t * qml.X("b") + qml.Z("a") if t else qml.Z("a") + 0 * qml.X("b"),
    )
    for generator in generators:
        placed = varying_beside(generator, [[1, 0, 0, 0]], 1)
        for t in (0.0, 0.5):
            assert_close(placed(t).to_dense(), np.kron(Z, ONE) + t * np.kron(ONE, X))
        found = bw.evolve(generator, [1, 0, 0, 0], 0.4, tol=1e-3).x  # its two terms commute
        assert_close(found, np.exp(0.4) * np.array([np.cosh(0.08), np.sinh(0.08), 0, 0]), 2e-3)
    placed = varying_beside(generators[1], [flipping(("b", "a"), "a")], 1)
    assert_close(placed(0.5).to_dense(), np.kron(ONE, Z) + 0.5 * np.kron(X, ONE))
