"""The SDKs' Pauli sums as operators. Each expected matrix is a Kronecker product in numpy."""

from functools import reduce

import cirq
import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from scipy.linalg import expm

import blockwave as bw
from matrices import assert_close, assert_encodes, rough_vector, shift
from strategies import weights

LETTERS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
TERMS = {"XYI": 0.5, "ZIZ": -1.0, "IIY": 0.25, "III": 3.0, "IZX": 0.3}


def dense(terms):
    return sum(
        weight * reduce(np.kron, [LETTERS[letter] for letter in word]) for word, weight in terms.items()
    )


def in_qiskit(terms):
    return SparsePauliOp.from_list(list(terms.items()))


def in_cirq(terms):
    return sum(
        cirq.DensePauliString(word, coefficient=w).on(*cirq.LineQubit.range(len(word)))
        for word, w in terms.items()
    )


def in_pennylane(terms):
    return qml.Hamiltonian(list(terms.values()), [qml.pauli.string_to_pauli_word(word) for word in terms])


@settings(max_examples=60)
@given(
    st.dictionaries(st.text("IXYZ", min_size=4, max_size=4), weights, min_size=1, max_size=20),
    st.sampled_from([None, 0, 1]),
)
def test_any_sum(terms, max_work):
    enc = bw.encode(in_qiskit(terms), max_work=max_work)
    assert enc.alpha <= sum(map(abs, terms.values())) * (1 + 1e-12)
    assert_encodes(enc, dense(terms))
    assert_encodes(
        enc.controlled(),
        np.block([[enc.alpha * np.eye(16), np.zeros((16, 16))], [np.zeros((16, 16)), dense(terms)]]),
    )


@pytest.mark.parametrize("make", [in_qiskit, in_cirq, in_pennylane])
def test_wherever_an_operator_is_taken(make):
    H, matrix, b = make(TERMS), dense(TERMS), rough_vector(8)
    assert_encodes(bw.encode(H), matrix)
    assert_close(bw.parse(str(bw.from_matrix(H)), 3).to_dense(), matrix)
    assert_close((bw.shift(3) + H).to_dense(), shift(3) + matrix)
    assert_close((bw.shift(3) @ H).to_dense(), shift(3) @ matrix)
    assert_close(bw.kron(H, bw.shift(1)).to_dense(), np.kron(matrix, shift(1)))
    assert_close(bw.block([[H, 1], [None, H]]).to_dense(), np.kron(np.eye(2), matrix) + np.eye(16, k=8))
    assert_close(bw.solve(H, b).x, np.linalg.solve(matrix, b), 1e-5)
    assert_close(bw.evolve(H, b, -1j).x, expm(-1j * matrix) @ b, 1e-5)
    assert_close(bw.evolve(lambda t: H, b, -0.1, tol=1e-3).x, expm(-0.1 * matrix) @ b, 1e-2)
    assert_encodes(bw.funm(H, np.square), matrix @ matrix, 1e-6)
    mean = (b.conj() @ matrix @ b / (b.conj() @ b)).real
    assert bw.expectation(bw.state(b), H).value == pytest.approx(mean)
    sampled = bw.expectation(bw.state(b), H, shots=10**5, seed=1)
    assert abs(sampled.value - mean) < 4 * sampled.std_error < 0.05
    values, vectors = np.linalg.eigh(matrix)
    found = bw.eigenvalue(H, vectors[:, 0], precision=0.02).run(seed=0)
    assert abs(found.value - values[0]) <= found.error


@pytest.mark.parametrize(
    ("value", "terms"),
    [
        (Pauli("-iXZ"), {"XZ": -1j}),
        (SparseObservable.from_list([("0X", 2.0)]), {"IX": 1, "ZX": 1}),
        (cirq.Y(cirq.NamedQubit("b")) * cirq.X(cirq.NamedQubit("a")), {"XY": 1}),
        (cirq.DensePauliString("IY", coefficient=2), {"IY": 2}),
        (qml.Z(5) @ qml.X(2) - 2 * qml.Y(5), {"XZ": 1, "IY": -2}),
        (qml.Z("b") @ qml.X("a"), {"ZX": 1}),
        ((qml.X(0) + qml.Z(1)).pauli_rep, {"XI": 1, "IZ": 1}),
    ],
)
def test_the_forms_and_the_order_of_the_qubits(value, terms):
    assert_encodes(bw.encode(value), dense(terms))


@pytest.mark.parametrize("observable", [qml.Z(1), cirq.Z(cirq.LineQubit(1))])
def test_an_observable_need_not_name_every_qubit(observable):
    b = rough_vector(8)
    assert bw.expectation(bw.state(b), observable).value == pytest.approx(
        (b.conj() @ dense({"IZI": 1}) @ b / (b.conj() @ b)).real
    )


def test_a_long_sum_takes_few_ancillas_and_gates():
    chain = [("ZZ", [i, i + 1], 1) for i in range(29)] + [("X", [i], 0.7) for i in range(30)]
    enc = bw.encode(SparsePauliOp.from_sparse_list(chain, 30))
    assert (enc.alpha, enc.num_ancillas) == (pytest.approx(50), 6) and enc.resources().cx <= 600
    assert bw.verify(enc, ["native"]).ok


def test_bad_sums():
    for value, cause in (
        (SparsePauliOp(["X"], np.array([Parameter("a")])), "parameters"),
        (SparsePauliOp(["X"], [np.nan]), "finite"),
        (cirq.PauliSum(), "no qubit"),
        (qml.CNOT([0, 1]), "expected an Operator"),
    ):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.encode(value)


def test_a_sum_that_is_a_product_keeps_its_cheaper_circuit():
    enc = bw.encode(bw.kron(*[bw.parse("2 + L", 1)] * 4))
    assert enc.resources().cx <= 8
    assert_encodes(enc, reduce(np.kron, [2 * np.eye(2) + shift(1)] * 4))


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_polynomial_on_one_qubit_is_the_letter_of_its_values(degree):
    T, X = bw.parse(f"chebyshev({degree})", 1), bw.shift(1)
    t, x = np.diag([(-1.0) ** degree, 1]), np.array([[0, 1], [1, 0]])
    for operator, expected in [
        (T, t),
        (bw.kron(T, X) + 2 * bw.kron(X, T), np.kron(t, x) + 2 * np.kron(x, t)),
    ]:
        enc = bw.encode(operator)
        np.testing.assert_allclose(enc.alpha * enc.block(), expected, atol=1e-13)
