"""States in, and measured numbers out."""

import pickle

import cirq
import numpy as np
import pennylane as qml
import pytest
from hypothesis import assume, given, settings
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies
from blockwave.algorithms.programs.superpositions import superpositions
from blockwave.synthesis.encode import BuildOptions

G, H = "exp(-(x - 0.5)^2/0.02)", "-L - R + 1.5*cos(3.883*k)"
DENSE_H = -m.shift(5) - m.shift(5, -1) + 1.5 * m.cos(5, 3.883)
BACKENDS = ["native", "qiskit", "cirq", "pennylane", "qasm2", "qasm3"]


def gaussian(n):
    return np.exp(-((np.arange(2**n) / 2**n - 0.5) ** 2) / 0.02)


def first_column(enc):
    result = enc.apply(np.eye(1, 2**enc.num_system)[0])
    return enc.alpha * np.sqrt(result.success_probability) * result.state


K = np.arange(1024)


@pytest.mark.parametrize(
    ("source", "vector", "most_cx", "least_probability"),
    [
        (bw.pde.field(10, "1 + cos(2*pi*x)"), 1 + np.cos(2 * np.pi * K / 1024), 40, 0.3),
        (bw.pde.field(10, G), gaussian(10), 170, 0.1),
        (bw.parse("k", 10), K, 90, 0.3),
        (bw.parse("2i*entry(700, 700)", 10), 2j * (K == 700), 70, 0.99),
        (bw.parse("window(510, 514)", 10), 1.0 * (abs(K - 511.5) < 2), 250, 0.99),
        (bw.pde.field((5, 5), "sin(2*pi*x)*y"), np.sin(2 * np.pi * (K // 32) / 32) * (K % 32) / 32, 70, 0.15),
        (None, np.ones(1024), 0, 0.99),
        (None, np.exp(0.37j * K), 0, 0.99),
        (None, 1 + np.cos(0.37 * K), 40, 0.3),
        (None, 1.0 * (K == 3) - 1j * (K == 900), 250, 0.4),
        (None, m.rough_vector(1024), 2048, 0.999),
        (None, np.array([3.0, 1e-200]), 0, 0.999),
    ],
)
def test_states(source, vector, most_cx, least_probability):
    enc = pickle.loads(pickle.dumps(bw.state(vector if source is None else source)))
    assert np.linalg.norm(first_column(enc) - vector) <= enc.error + 1e-13 * enc.alpha
    assert enc.error <= 1e-8 * enc.alpha
    assert enc.resources().cx <= most_cx
    assert np.linalg.norm(vector) ** 2 / enc.alpha**2 >= least_probability
    report = bw.verify(enc, "native")
    assert (report.ok, report.sampled) == (True, {})


@pytest.mark.parametrize("n", [3, 4, 5, 6, 30, 100])
def test_a_cosine_takes_4n_gates(n):
    enc = bw.state(bw.pde.field(n, "1 + cos(2*pi*x)"))
    assert enc.resources().cx <= 4 * n
    assert 1.5 * 2**n / enc.alpha**2 >= 0.3


def test_a_long_vector_keeps_its_structure_despite_rounding():
    vector = 2 + np.cos(1.37 * np.arange(2**17))
    enc = bw.state(vector)
    assert enc.resources().cx <= 4 * 17
    assert np.linalg.norm(first_column(enc) - vector) <= enc.error + 1e-10 <= 1e-7


def test_a_gaussian_and_a_spike_at_n_30():
    enc = bw.state(bw.pde.field(30, G))
    assert enc.resources().cx <= 500
    assert np.sqrt(0.01 * np.pi) * 2**30 / enc.alpha**2 >= 0.1
    spikes = bw.state(bw.parse("entry(12345, 12345) + window(2^29 - 2, 2^29 + 2)", 30))
    assert spikes.alpha == pytest.approx(5**0.5)


def test_a_whole_algorithm_builds_at_n_30():
    program = bw.expm(bw.parse(H, 30), -20j) @ bw.state(bw.pde.field(30, G))
    cost = program.resources()
    assert cost.cx <= 30_000
    assert program.to_qasm(measure=True).count("\n") == cost.gates + cost.qubits + 4


def test_a_padded_matrix_takes_a_short_vector():
    dense = 3 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1)
    program = bw.inverse(dense) @ bw.state(np.arange(5))
    m.assert_close(first_column(program), np.pad(np.linalg.solve(dense, np.arange(5)), (0, 3)), 1e-5)
    small = bw.from_matrix(dense[:3, :3], pad=True)
    with pytest.raises(bw.BlockwaveError, match="padded differently"):
        bw.inverse(bw.kron(small, small)) @ bw.state(np.ones(9))


def test_states_add_and_only_their_first_column_is_claimed():
    a, b = bw.state([1, 2j]), bw.state([3, -1])
    m.assert_close(first_column(bw.kron(a - 2 * b, b)), np.kron([-5, 2 + 2j], [3, -1]))
    assert bw.verify(bw.kron(a + b, b), "native").ok
    overlap = b.adjoint() @ a
    assert first_column(overlap)[0] == pytest.approx(3 - 2j)
    assert "first column" in bw.verify(overlap, "native").skipped["native"]


@pytest.mark.parametrize("form", [np.array, np.diag, bw.state])
def test_solve_and_evolve_take_any_input(form):
    b = gaussian(5)
    source = bw.pde.field(5, G) if form is np.diag else form(b)
    assert (
        m.relative_error(bw.solve(bw.parse(H, 5) + 5, source).x, np.linalg.solve(DENSE_H + 5 * np.eye(32), b))
        <= 1e-6
    )
    result = bw.evolve(bw.parse(H, 5), source, -1j)
    assert m.relative_error(result.x, expm(-1j * DENSE_H) @ b) <= 1e-6
    assert result.success_probability > 0.98


def test_solve_takes_the_input_that_makes_the_whole_cheapest():
    k = np.arange(2**13)
    b = 1 + np.cos(2 * np.pi * k / 2**13)
    short = bw.solve(bw.parse("10 - L - R", 13), b, tol=1e-3, amplify=True)
    eigenvalue = 10 - 2 * np.cos(2 * np.pi / 2**13)
    assert m.relative_error(short.x, 1 / 8 + (b - 1) / eigenvalue) <= 1e-3
    assert short.circuit.resources().cx < 2**13 / 2
    assert short.circuit.num_qubits == short.encoding.num_qubits
    m.assert_close(first_column(short.encoding)[0], 96**-0.5, 2e-4)
    A = bw.parse("2.01 - L - R", 7)
    assert bw.solve(A, b[::64]).encoding.num_ancillas == bw.inverse(A).num_ancillas


@pytest.mark.parametrize("rounds", [None, 0, 3])
def test_amplification_of_any_program(rounds):
    program = bw.encode(bw.parse(m.W2, 8)) @ bw.state(bw.pde.field(8, G))
    expected = m.w2(8) @ gaussian(8)
    better = bw.amplify(program, rounds)
    m.assert_close(first_column(better), expected, 1e-8)
    assert bw.verify(better, "native").ok
    if rounds is None:
        assert np.linalg.norm(expected) ** 2 / better.alpha**2 > 0.8


def test_amplification_needs_no_simulation_if_the_probability_is_known():
    wide = bw.state(bw.pde.field(40, G))
    assert bw.amplify(wide, success_probability=0.177).resources().cx < 3 * wide.resources().cx + 400
    with pytest.raises(bw.BlockwaveError, match="pass success_probability"):
        bw.amplify(bw.encode(bw.parse("L + 1", 40)) @ wide)
    m.assert_close(first_column(bw.amplify(bw.encode(bw.parse("L + 1", 3)), 2)), np.eye(8)[0] + np.eye(8)[1])


@pytest.mark.parametrize("backend", BACKENDS[:4])
def test_the_measured_energy_after_evolution(backend):
    program = bw.expm(bw.parse(H, 5), -20j) @ bw.state(bw.pde.field(5, G))
    x = expm(-20j * DENSE_H) @ gaussian(5) / np.linalg.norm(gaussian(5))
    result = bw.expectation(program, bw.parse(H, 5), shots=10**5, backend=backend, seed=1)
    assert abs(result.value - np.vdot(x, DENSE_H @ x).real) < 3 * result.std_error < 0.03
    assert result.success_probability > 0.98


SMALL = bw.encode(bw.parse("0.2 + 1i*L + cos(k)", 2)) @ bw.state([1, 2j, 0, -3])
OUTPUT = (0.2 * np.eye(4) + 1j * m.shift(2) + m.cos(2, 1)) @ [1, 2j, 0, -3] / SMALL.alpha
OWN = [
    AerSimulator(method="matrix_product_state"),
    GenericBackendV2(8, coupling_map=[[q, q + 1] for q in range(7)], noise_info=False, seed=1),
    cirq.DensityMatrixSimulator(seed=1),
    qml.device("default.mixed", wires=list("abcdef"), seed=1),
]


@pytest.mark.parametrize("backend", BACKENDS + OWN, ids=lambda backend: str(backend)[:14].split(" ")[0])
def test_counts(backend):
    samples = bw.sample(SMALL, 20_000, backend=backend, seed=2)
    m.assert_close([samples.counts[k] / 20_000 for k in range(4)], np.abs(OUTPUT) ** 2, 0.012)
    assert samples.success_probability == sum(samples.counts.values()) / 20_000
    if isinstance(backend, str):
        assert pickle.loads(pickle.dumps(samples)) == bw.sample(SMALL, 20_000, backend=backend, seed=2)


@pytest.mark.parametrize("encoded", [False, True])
@pytest.mark.parametrize(
    ("formula", "dense"),
    [
        ("k^2", np.diag([0, 1, 4, 9])),
        ("3", 3 * np.eye(4)),
        ("1i*L - 1i*R + k - 7", 1j * (m.shift(2) - m.shift(2, -1)) + np.diag([-7, -6, -5, -4])),
    ],
)
def test_error_bars_are_honest(formula, dense, encoded):
    observable = bw.encode(bw.parse(formula, 2)) if encoded else bw.parse(formula, 2)
    expected = (np.vdot(OUTPUT, dense @ OUTPUT) / np.vdot(OUTPUT, OUTPUT)).real
    for backend in ("native", "qiskit"):
        exact = bw.expectation(SMALL, observable, backend=backend)
        assert (exact.value, exact.std_error) == (pytest.approx(expected, abs=1e-12), 0)
    runs = [bw.expectation(SMALL, observable, shots=2000, seed=seed) for seed in range(30)]
    scatter = np.sqrt(np.mean([(run.value - expected) ** 2 for run in runs]))
    assert scatter == pytest.approx(np.mean([run.std_error for run in runs]), rel=0.35, abs=1e-12)


def test_a_solution_is_a_program():
    x = np.linalg.solve(DENSE_H + 5 * np.eye(32), gaussian(5))
    solution = bw.solve(bw.parse(H, 5) + 5, gaussian(5), amplify=True)
    assert bw.expectation(solution, np.diag(np.arange(32))).value == pytest.approx(
        x**2 @ np.arange(32) / (x @ x), 1e-5
    )
    assert bw.sample(solution, 1e5, seed=0).success_probability == pytest.approx(
        solution.success_probability, abs=0.01
    )


def test_a_solution_amplifies_and_an_sdks_vector_is_a_vector():
    x = np.linalg.solve(DENSE_H + 4 * np.eye(32), gaussian(5))
    solution = bw.solve(bw.parse(H, 5) + 4, Statevector(gaussian(5)))
    better = bw.amplify(solution)
    m.assert_close(first_column(better), x, 1e-5)
    assert x @ x / better.alpha**2 > 2 * solution.success_probability
    assert bw.verify(better, "native").ok


@settings(max_examples=40)
@given(strategies.operators(6, 3))
def test_the_diagonal_of_any_operator_is_a_state(pair):
    operator, dense = pair
    diagonal = operator.with_terms(t for t in operator.terms if not any(f.band.offset for f in t[1]))
    assume(
        diagonal.terms
        and (operator - diagonal).to_sparse().diagonal().any() == 0
        and abs(dense.diagonal()).max() > 1e-6
    )
    for enc in superpositions(diagonal, BuildOptions(), lambda enc: enc.alpha):
        m.assert_close(first_column(enc), dense.diagonal(), 1e-11 * enc.alpha + enc.error)


def test_noise_shows_in_the_counts():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), ["cx"])
    counts = bw.sample(bw.encode(bw.shift(4)), 2000, backend=AerSimulator(noise_model=noise), seed=1).counts
    assert 1000 < counts[1] < 1950
    assert len(counts) > 3


def test_over_40_qubits_on_matrix_product_states():
    """x^2 (1 + cos(2 pi x))^2 averages 1/3 + 17/(24 pi^2), as the shift hardly moves so smooth a state."""
    program = bw.encode(bw.parse("2 + L + R", 22)) @ bw.state(bw.pde.field(22, "1 + cos(2*pi*x)"))
    assert program.num_qubits > 40
    simulator = AerSimulator(method="matrix_product_state")
    result = bw.expectation(program, bw.pde.field(22, "x^2"), shots=4000, backend=simulator, seed=1)
    assert abs(result.value - (1 / 3 + 17 / (24 * np.pi**2))) < 3 * result.std_error < 0.04
    assert result.success_probability == pytest.approx(0.375, abs=0.03)


def test_measured_exports():
    enc = bw.state([0, 0, 0, 0, 0, 0, 1, 0])
    assert AerSimulator().run(enc.to_qiskit(measure=True), shots=3).result().get_counts() == {"110": 3}
    assert cirq.Simulator().run(enc.to_cirq(measure=True), repetitions=3).histogram(key="m") == {6: 3}
    node = qml.QNode(enc.to_pennylane(measure=True), qml.device("default.qubit"))
    assert qml.set_shots(node, shots=3)() == {"110": 3}
    assert enc.to_qasm(2, measure=True).endswith("measure q[2] -> c[2];\n")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (
            lambda: bw.sample(bw.encode(bw.parse("1e-4 + (1 - 1e-4)*window(1, 4)", 2)), 100),
            r"1\.0e-08, so about 1e\+08 shots",
        ),
        (
            lambda: bw.expectation(
                bw.encode(bw.parse("1e-4 + (1 - 1e-4)*window(1, 4)", 2)), bw.shift(2, 2), shots=9
            ),
            r"1e\+08 shots",
        ),
        (lambda: bw.sample(bw.encode(bw.sin(2, 1)), 100), "no number of shots"),
        (lambda: bw.expectation(bw.encode(bw.sin(2, 1)), bw.identity(2)), "never succeeds"),
        (lambda: bw.sample(bw.encode(bw.shift(40)), 1), "matrix_product_state"),
        (lambda: bw.sample(SMALL, 0), "at least 1"),
        (lambda: bw.sample(bw.shift(2), 1), "a program is"),
        (lambda: bw.expectation(SMALL, bw.shift(2)), "Hermitian"),
        (lambda: bw.expectation(SMALL, bw.identity(3)), "on 3 qubits"),
        (lambda: bw.state(bw.shift(2)), "diagonal"),
        (lambda: bw.state([0, 0]), "zero vector"),
        (lambda: bw.state("1 + x"), "vector of numbers"),
        (lambda: bw.solve(bw.shift(3), bw.state([1, 2])), "b is on 1 qubits"),
    ],
)
def test_bad_input(bad, message):
    with pytest.raises(bw.BlockwaveError, match=message):
        bad()


def test_a_term_that_is_zero_without_showing_it_has_no_box():
    hidden_zero = bw.parse("axis(1, 1, entry(0, 0)) * entry(3, 3)", 2)
    diagonal = hidden_zero + bw.parse("2 * entry(1, 1)", 2)
    for enc in superpositions(diagonal, BuildOptions(), lambda enc: enc.alpha):
        m.assert_close(enc.alpha * enc.block()[:, 0], [0, 2, 0, 0])
