"""Simulation by blocks, against numpy, the whole simulation and Aer."""

import logging

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qiskit_aer import AerSimulator
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

import blockwave as bw
import matrices as m
import strategies
from blockwave import pde
from blockwave.simulation.by_blocks import flat, recurrence
from blockwave.simulation.by_blocks.paths import Paths
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.native import Native
from trees import trees

BLOCKS = "native-blocks"


def live(enc):
    return enc.num_system + enc.num_ancillas


@settings(max_examples=60)
@given(st.integers(1, 3).flatmap(lambda n: st.integers(0, 3).flatmap(lambda depth: trees(n, depth))))
def test_random_trees_have_their_matrices(tree):
    enc, expected = tree
    found = enc.block(backend=BLOCKS)
    m.assert_close(found, expected / enc.alpha, 1e-11)
    adjoint = (
        BlockReader()
        .block(enc.circuit, enc.num_system)
        .apply(np.eye(len(found), dtype=complex), adjoint=True)
    )
    m.assert_close(adjoint, found.conj().T)
    if live(enc) <= 11:
        m.assert_close(found, enc.block(backend="native-whole"), 1e-11)


@settings(max_examples=8)
@given(trees(2, 2))
def test_random_trees_agree_with_aer(tree):
    enc, _ = tree
    assume(enc.num_qubits <= 14 and enc.resources().gates < 4000)
    start, circuit = m.rough_vector(4) / np.linalg.norm(m.rough_vector(4)), enc.to_qiskit()
    whole = circuit.copy_empty_like()
    whole.set_statevector(np.pad(start, (0, 2**enc.num_qubits - 4)))
    whole.compose(circuit, inplace=True)
    whole.save_statevector()
    final = np.asarray(AerSimulator().run(whole).result().get_statevector())
    m.assert_close(enc.block(backend=BLOCKS) @ start, final[:4], 1e-10)


@settings(max_examples=60)
@given(st.data())
def test_any_list_of_gates(data):
    """Both ways of summing over paths, on circuits with no structure at all."""
    circuit, n = data.draw(strategies.circuits(st.just(5), most=12)), data.draw(st.integers(1, 5))
    matrix = strategies.unitary(circuit)
    paths = Paths(flat.runs(flat.gates_of(circuit.ops)), 5, n)
    for way in (flat._as_matrix, flat._Staged):
        block, basis = way(paths, lambda work: None), np.eye(2**n, dtype=complex)
        m.assert_close(block.apply(basis), matrix[: 2**n, : 2**n])
        m.assert_close(block.apply(basis, adjoint=True), matrix[: 2**n, : 2**n].conj().T)


def second_difference(n, ends="dirichlet"):
    size = 2**n
    offsets = [-1, 0, 1] if ends == "dirichlet" else [-size + 1, -1, 0, 1, size - 1]
    spacing = 1 / (size + 1) if ends == "dirichlet" else 1 / size
    return sparse.diags([2.0 if k == 0 else -1.0 for k in offsets], offsets, (size, size), "csc") / spacing**2


def test_an_inverse_that_is_too_wide_to_run_whole():
    A, b = pde.elliptic(12, boundary="dirichlet"), m.rough_vector(4096)
    enc = bw.inverse(A, method="preconditioned")
    assert live(enc) > 26
    applied = enc.apply(b)
    x = enc.alpha * np.sqrt(applied.success_probability) * applied.state * np.linalg.norm(b)
    assert applied.simulated == "by blocks"
    assert np.linalg.norm(x - spsolve(second_difference(12), b)) <= enc.error * np.linalg.norm(b)
    with pytest.raises(bw.BlockwaveError, match="amplitudes"):
        enc.apply(b, backend="native-whole")


def test_a_counter_as_wide_as_the_axis_is_summed_over_bit_by_bit():
    """With a constant reaction, the inverse is two adders of a whole register."""
    enc, b = (
        bw.inverse(pde.elliptic(16, reaction=2), method="preconditioned", tol=1e-9),
        m.rough_vector(2**16),
    )
    assert enc.num_ancillas >= 16
    symbol = 2 + (2 * 2**16 * np.sin(np.pi * np.arange(2**16) / 2**16)) ** 2
    found = enc.alpha * Native().run(enc.circuit, b[:, None] + 0j).states[:, 0]
    assert m.relative_error(found, np.fft.ifft(np.fft.fft(b) / symbol)) < 1e-10


@pytest.mark.parametrize("chunk", [2**6, 2**30])
def test_advection_runs_by_the_method_that_was_costed(chunk, monkeypatch):
    """The matrix of each node of LCHS stands alone, so a long recurrence is cut up among threads."""
    monkeypatch.setattr(recurrence, "_CHUNK", chunk)
    x, L = np.arange(16) / 16, m.shift(4)
    M = 0.01 * 256 * (L + L.T - 2 * np.eye(16)) - 0.1 * np.eye(16)
    M -= np.diag(np.sin(2 * np.pi * x)) @ (L.T - L) * 8 + np.diag(2 * np.pi * np.cos(2 * np.pi * x))
    start = np.exp(-((x - 0.3) ** 2) / 0.01)
    A = pde.adr(4, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)
    solution = bw.evolve(A, start, 1, tol=1e-3, backend=BLOCKS)
    assert (solution.method, solution.simulated, solution.notes) == ("lchs", "by blocks", ())
    assert m.relative_error(solution.x, expm(M) @ start) < 1e-3


def test_each_result_says_how_it_was_simulated():
    A, b = bw.parse("3 - L - R", 2), np.array([1.0, 2, 3, 4])
    x = np.linalg.solve(3 * np.eye(4) - m.shift(2) - m.shift(2, -1), b)
    plan, hop = bw.plan_solve(A, b), m.shift(2) + m.shift(2, -1)
    for backend, way in [("native", "whole"), ("native-whole", "whole"), (BLOCKS, "by blocks")]:
        solution, samples = plan.run(backend), bw.sample(plan, 10**8, backend=backend, seed=1)
        m.assert_close(solution.x, x, 1e-5)
        frequencies = np.array([samples.counts[k] for k in range(4)]) / samples.shots
        m.assert_close(frequencies, (x / plan.program.alpha) ** 2, 2e-4)
        means = [bw.expectation(plan, hop, shots=shots, backend=backend, seed=1) for shots in (None, 10**8)]
        for mean in means:
            assert abs(mean.value - x @ hop @ x / (x @ x)) < 4 * mean.std_error + 1e-5 < 0.01
            assert mean.success_probability == pytest.approx(solution.success_probability, rel=0.01)
        numbers = [
            bw.norm(plan, precision=1, method=method).run(backend, seed=1) for method in ("phase", "shots")
        ]
        assert all(abs(each.value - np.linalg.norm(x)) <= each.error for each in numbers)
        report = bw.verify(plan.encoding, backend)
        assert report.ok
        assert report.simulated == {backend: way}
        results = [solution, samples, *means, *numbers, plan.encoding.apply(b, backend=backend)]
        assert {each.simulated for each in results} == {way}


@pytest.mark.parametrize("method", ["phase", "shots"])
def test_a_complex_overlap_of_a_wide_program(method):
    A, c = pde.elliptic(8, boundary="dirichlet"), np.exp(3j * np.arange(256) / 256) / 256
    plan = bw.plan_solve(A, 1, method="preconditioned", tol=1e-5)
    found = bw.overlap(c, plan, precision=3e-3, method=method).run(BLOCKS, seed=2)
    assert found.simulated == "by blocks"
    assert abs(found.value - c.conj() @ spsolve(second_difference(8), np.ones(256))) <= found.error <= 3e-3


def test_amplification_takes_one_run_of_the_program():
    plan = bw.plan_solve(
        pde.elliptic(9, boundary="dirichlet"), "cos(3*pi*x)", method="preconditioned", tol=1e-4
    )
    x = spsolve(second_difference(9), np.cos(3 * np.pi * np.arange(1, 513) / 513))
    program = bw.amplify(plan, least_success_probability=1e-6)
    assert program.queries > 1000 * plan.program.queries
    m.assert_close(program.apply(np.eye(512)[0]).state, x / np.linalg.norm(x), 1e-4)


def test_a_long_run_shows_its_progress_and_its_time(caplog, monkeypatch):
    monkeypatch.setattr("blockwave.simulation.work.UPDATES_PER_SECOND", 1e3)
    steps = []
    with caplog.at_level(logging.WARNING, "blockwave"):
        A = pde.elliptic(8, boundary="dirichlet")
        bw.plan_solve(A, 1, method="preconditioned").run(BLOCKS, progress=lambda *step: steps.append(step))
    assert "should take about" in caplog.text
    done, total = np.transpose(steps)
    assert len(steps) > 20
    assert (np.diff(done) >= 0).all()
    assert done[-1] == total[-1]
    assert done[-2] > total[-1] / 2


def test_a_run_past_the_limits_is_refused():
    A = pde.elliptic((12, 12), diffusion="1 + 9*step(x - 0.5)", boundary="dirichlet")
    with pytest.raises(bw.BlockwaveError, match="over the limit"):
        bw.sample(bw.plan_solve(A, 1, tol=1e-3), 10)
