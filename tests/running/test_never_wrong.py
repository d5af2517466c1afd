"""An answer is within tol, or it is an error."""

import logging

import cirq
import numpy as np
import pennylane as qml
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator, noise
from scipy import sparse
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies
from blockwave.algorithms import budget
from blockwave.algorithms.linear.task import Inversion
from blockwave.operators.analysis import split_identity
from blockwave.running import classical, inputs
from blockwave.simulation import work

allow_hopeless = pytest.mark.filterwarnings("ignore:the success probability")


@settings(max_examples=70)
@given(strategies.problems())
def test_solve_with_random_operators(pair):
    operator, dense = pair
    assume(np.linalg.svd(dense, compute_uv=False)[-1] > operator.weight / 40)
    b = m.rough_vector(len(dense))
    assert m.relative_error(bw.solve(operator, b).x, np.linalg.solve(dense, b)) <= 1e-6


@allow_hopeless
@settings(max_examples=90)
@given(strategies.problems(), st.sampled_from([0.3 - 0.2j, 6, -6, 5j]))
def test_evolve_and_expm_with_random_operators(pair, reach):
    operator, dense = pair
    t, psi = reach / operator.weight, m.rough_vector(len(dense))
    assert m.relative_error(bw.evolve(operator, psi, t, tol=1e-4).x, expm(t * dense) @ psi) <= 1e-4
    enc = bw.expm(operator, t, tol=1e-4)
    whole = expm(t * np.pad(dense, (0, 2**enc.num_system - len(dense))))
    assert np.linalg.norm(enc.alpha * enc.block() - whole, 2) <= enc.error + 1e-13 * enc.alpha


@given(strategies.problems())
def test_the_split_is_exact_and_centred(pair):
    operator, dense = pair
    constant, rest = split_identity(operator)
    expected = np.pad(dense - constant * np.eye(len(dense)), (0, 2**operator.num_qubits - len(dense)))
    m.assert_close(rest.to_dense(), expected, 1e-11)
    assert len(dense) < rest.size or abs(split_identity(rest).constant) <= 1e-14 * operator.weight


@pytest.mark.parametrize("t", [2, -2])
@pytest.mark.parametrize("hop", [0, 3])
@pytest.mark.filterwarnings("ignore:alpha is")
def test_tables_on_two_axes(t, hop):
    operator = bw.parse(f"axis(2,2,diag(1,4,2,3)) + axis(0,2,diag(7,9,6,8)) + {hop}*cos(pi*k/2)^2", 4)
    diagonal = np.add.outer([1, 4, 2, 3], [7, 9, 6, 8]).ravel() + hop * np.tile([1, 0], 8)
    enc, expected = bw.expm(operator, t), np.diag(np.exp(t * diagonal))
    m.assert_close(enc.alpha * enc.block(), expected, enc.error + 1e-13 * enc.alpha)
    assert enc.error <= 1e-6 * expected.max()


@pytest.mark.parametrize(
    ("matrix", "t"), [([[0, 1], [-100, 0]], 1), ([[0, 1], [-40, 0]], 1), ([[-1, 40], [0, -2]], 1)]
)
def test_an_answer_that_rounding_spoils_is_an_error(matrix, t):
    with pytest.raises(bw.BlockwaveError, match=r"success amplitude is only .* rounding"):
        bw.evolve(bw.from_matrix(matrix), [1, 1], t, method="series")


def test_a_fault_in_our_own_circuit_is_an_error(monkeypatch):
    monkeypatch.setattr(budget, "for_a_series", lambda *_: 1e-3)
    with pytest.raises(bw.BlockwaveError, match="off by"):
        bw.evolve(bw.parse("L + R", 2), [1, 2, 3, 4], 1j)


@allow_hopeless
def test_a_default_fit_may_not_change_the_answer():
    matrix, b = np.array([[1, 0], [9e-10, 1e-3]]), [1, 0]
    with pytest.raises(bw.BlockwaveError, match="smaller tol"):
        bw.solve(bw.from_matrix(matrix), b)
    for operator, tol in ((bw.from_matrix(matrix), 1e-4), (bw.from_matrix(matrix, tol=0), 1e-6)):
        assert m.relative_error(bw.solve(operator, b, tol=tol).x, np.linalg.solve(matrix, b)) <= tol


def noisy_aer():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.2, 2), "cx")
    return AerSimulator(method="statevector", noise_model=model, seed_simulator=1)


def noisy_generic():
    backend = GenericBackendV2(6, seed=1)
    backend.set_options(seed_simulator=1)
    return backend


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: qml.device("default.mixed", wires=7), "density matrix"),
        (noisy_generic, "noisy"),
        (noisy_aer, "noisy"),
        (lambda: AerSimulator(precision="single"), "single precision"),
        (lambda: AerSimulator(method="density_matrix"), "Aer could not"),
        (BasicSimulator, "BasicSimulator could not"),
        (cirq.Simulator, "single precision"),
        (lambda: cirq.Simulator(dtype=np.complex128, noise=cirq.depolarize(0.01), seed=1), "noisy"),
        (cirq.DensityMatrixSimulator, "no state vector"),
    ],
)
def test_a_simulator_that_cannot_reach_tol_is_named(make, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.solve(bw.parse("3 - L - R", 2), [1, 2, 3, 4], tol=1e-8, backend=make())


def test_single_precision_will_do_for_a_coarse_tol():
    result = bw.solve(bw.parse("3 - L - R", 2), [1, 2, 3, 4], tol=1e-3, backend=cirq.Simulator())
    dense = 3 * np.eye(4) - m.shift(2) - m.shift(2, -1)
    assert m.relative_error(result.x, np.linalg.solve(dense, [1, 2, 3, 4])) <= 1e-3


def test_euler_is_checked_against_its_own_steps():
    operator, psi = bw.parse("L - 1", 2), np.arange(4)
    stepped = np.linalg.matrix_power(0.5 * np.eye(4) + 0.5 * m.shift(2), 2) @ psi
    m.assert_close(bw.evolve(operator, psi, 1, method="euler", steps=2, tol=1e-30).x, stepped)
    with pytest.raises(bw.BlockwaveError, match="noisy"):
        bw.evolve(operator, psi, 1, method="euler", steps=2, backend=noisy_aer())


@pytest.mark.parametrize("n", [8, 9, 14, 40])
@pytest.mark.parametrize("velocity", [1, "sin(2*pi*x)"])
def test_euler_warns_of_advection_at_every_size(n, velocity):
    with pytest.warns(bw.BlockwaveWarning, match="unstable"):
        bw.expm(bw.pde.adr(n, diffusion=0, velocity=velocity), 10 / 2**n, method="euler")
    bw.expm(bw.pde.adr(n, velocity=velocity), 1 / 4**n, method="euler")


def test_expm_warns_when_floats_cannot_reach_tol():
    with pytest.warns(bw.BlockwaveWarning, match="floats cannot reach"):
        bw.expm(bw.parse("L+R", 2), 15, tol=1e-6)


@pytest.mark.parametrize("amplify", [1, 2, True])
@pytest.mark.parametrize("backend", ["native", "cirq"])
def test_amplifying_what_is_certain(amplify, backend):
    options, b = {"amplify": amplify, "backend": backend}, np.arange(1, 5)
    m.assert_close(bw.evolve(bw.parse("L+R", 2), b, 0, **options).x, b)
    m.assert_close(bw.solve(bw.parse("2i", 2), b, **options).x, b / 2j)


def test_the_projector_has_work_qubits_of_its_own():
    a, dense = bw.from_matrix([[1, 0], [1, 1]]), np.array([[1, 0], [1, 1]])
    enc = bw.inverse(bw.kron(a, a, a))
    assert enc.resources().cx < 75 * enc.queries
    m.assert_close(enc.alpha * enc.block(), np.linalg.inv(np.kron(dense, np.kron(dense, dense))), 1e-5)


@pytest.mark.parametrize(
    "run",
    [
        lambda: bw.solve(bw.parse("0.3*cos(2*k)+0.2*L+0.1*R+0.6001", 20), m.rough_vector(2**20)),
        lambda: bw.solve(bw.pde.elliptic(17, reaction=1), np.ones(2**17), tol=1e-3, method="split"),
        lambda: bw.solve(
            bw.pde.elliptic(14, reaction=1), np.ones(2**14), tol=1e-3, backend="cirq", method="split"
        ),
        lambda: bw.evolve(bw.parse("L + R", 18), np.ones(2**18), 2e5j, method="qsvt"),
    ],
)
def test_too_much_work_is_refused_before_any_is_done(run, monkeypatch):
    monkeypatch.setattr(inputs, "cheapest_state", None)
    with pytest.raises(bw.BlockwaveError, match=r"over the limit.*would take about"):
        run()


def test_a_long_run_gives_its_expected_time(caplog, monkeypatch):
    operator = bw.parse("3 - L - R", 3)
    with caplog.at_level(logging.WARNING, "blockwave"):
        bw.solve(operator, np.ones(8))
        assert not caplog.messages
        monkeypatch.setattr(work, "UPDATES_PER_SECOND", 100)
        bw.solve(operator, np.ones(8))
    (message,) = caplog.messages
    assert "should take about" in message


@pytest.mark.parametrize("t", [0.01, 300, 200 + 90j, -150j])
def test_the_classical_exponential_of_a_large_matrix(t):
    matrix, psi = m.shift(9) + m.shift(9, -1) - 2 * np.eye(512), m.rough_vector(512)
    values, vectors = np.linalg.eigh(matrix)
    expected = vectors * np.exp(t * values) @ (vectors.T @ psi)
    assert m.relative_error(classical.evolution(sparse.csr_array(matrix), t, psi), expected) < 1e-11


@pytest.mark.parametrize("back", [1, 0.3j])
def test_the_classical_solution_of_a_wide_matrix(back):
    x, hop = m.rough_vector(8192), sparse.eye_array(8192, k=1001) + sparse.eye_array(8192, k=1)
    matrix = sparse.csr_array(4.5 * sparse.eye_array(8192) + hop + back * hop.T, dtype=complex)
    assert m.relative_error(classical.solution(matrix, matrix @ x), x) < 1e-13


def test_a_query_that_spreads_widely_is_simulated_in_parts():
    """Its PREP has 39 branches, so one matrix for the whole query would be too full to hold."""
    x, b = np.arange(256) / 256, m.rough_vector(256)
    dense = 3 * np.eye(256) - m.shift(8) - m.shift(8, -1) + np.diag(np.exp(-((x - 0.5) ** 2) / 0.02))
    result = bw.solve(bw.parse("3 - L - R + exp(-(k/N - 0.5)^2/0.02)", 8), b)
    assert result.encoding.num_ancillas > 7
    assert m.relative_error(result.x, np.linalg.solve(dense, b)) <= 1e-6


def test_a_solution_by_euler_keeps_the_error_of_its_steps():
    M = -3 * np.eye(8) + m.shift(3) + m.shift(3, -1) - np.diag(0.5 * np.cos(np.arange(8)))
    operator, psi = bw.parse("-3 + L + R - 0.5*cos(k)", 3), np.arange(8.0)
    for amplify in (False, True):
        result = bw.evolve(operator, psi, 0.3, method="euler", steps=4, amplify=amplify)
        assert result.program.error >= np.linalg.norm(result.x - expm(0.3 * M) @ psi) > 0.1
        for program in (result, result.program):
            with pytest.raises(bw.BlockwaveError, match=r"own error.*more steps"):
                bw.overlap(np.eye(8)[7], program, precision=0.01)


def test_a_solution_keeps_the_errors_of_its_formulas():
    x, ring = np.arange(256) / 256, m.shift(8) + m.shift(8, -1)
    rough, values = bw.pde.field(8, "1 + 0.01*sqrt(1 + x)", tol=0.3), 1 + 0.01 * np.sqrt(1 + x)
    A, dense = bw.parse("3 - L - R", 8), 3 * np.eye(256) - ring
    for plan, expected in (
        (bw.plan_solve(A, bw.state(rough)), np.linalg.solve(dense, values)),
        (bw.plan_solve(A + rough, np.ones(256)), np.linalg.solve(dense + np.diag(values), np.ones(256))),
        (bw.plan_evolve(A, bw.state(rough), 1j), expm(1j * dense) @ values),
    ):
        result = plan.run()
        errors = plan.output.error, result.output.error, result.program.error
        assert min(errors) >= np.linalg.norm(result.x - expected) > 1e-3


@pytest.mark.parametrize("backend", ["native", "cirq"])
def test_a_failed_check_names_no_cause_that_it_has_not_shown(backend, monkeypatch):
    monkeypatch.setattr(budget, "for_a_series", lambda *_: 1e-3)
    with pytest.raises(bw.BlockwaveError, match=r"the cause is not known$"):
        bw.evolve(bw.parse("L + R", 2), [1, 2, 3, 4], 1j, backend=backend)
    with pytest.raises(bw.BlockwaveError, match=r"not known.*not proved: the generator was sampled"):
        bw.evolve(lambda t: bw.parse("1i*(L + R)", 2), [1, 2, 3, 4], 1, backend=backend)


def test_a_right_sigma_min_is_not_blamed(monkeypatch):
    monkeypatch.setattr(Inversion, "eps", lambda *_: 1e-2)
    with pytest.raises(bw.BlockwaveError, match="the cause is not known"):
        bw.solve(bw.parse("3 - L - R", 2), [1, 2, 3, 4], sigma_min=1)
