"""Non-Hermitian evolution at a usable success probability: LCHS, and balancing."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.polynomials.kernel import kernel_for, quadrature


def w4(n):
    return bw.pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)


def gaussian(n):
    return np.exp(-((np.arange(2**n) / 2**n - 0.5) ** 2) / 0.02)


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([0.01, 1, 30]), st.sampled_from([1e-2, 1e-5, 1e-11]))
def test_the_weights_bound_their_error_for_matrices_that_do_not_commute(seed, size, eps):
    a, b = (m.rough_vector(9, seed + j).reshape(3, 3) for j in (0, 1))
    P, H = a @ a.conj().T, b + b.conj().T
    values = np.linalg.eigvalsh(P)
    P = (P - values[0] * np.eye(3)) * size / np.ptp(values)
    kernel = kernel_for(eps)
    weights, error = quadrature(kernel, size / 2, size / 2, eps / 6)
    nodes = kernel.reach * np.cos(np.pi * (np.arange(len(weights)) + 0.5) / len(weights))
    unitaries = expm(-1j * (nodes[:, None, None] * (P - size / 2 * np.eye(3)) + H))
    assert np.linalg.norm(np.tensordot(weights, unitaries, 1) - expm(-P - 1j * H), 2) <= error <= 1.2 * eps
    assert np.abs(weights).sum() < 2.7


@pytest.mark.parametrize("encoded", [False, True])
@pytest.mark.parametrize(
    ("formula", "dense", "t", "tol"),
    [
        ("band(1) + 0.5i*k - 1", [[-1, 0], [1, -1 + 0.5j]], 0.7, 1e-8),
        ("band(1) + 0.5i*k - 1", [[-1, 0], [1, -1 + 0.5j]], -0.3 + 1j, 1e-3),
        ("L + k", [[0, 1], [1, 1]], -1, 1e-3),
        ("1i*L + 2", [[2, 1j], [1j, 2]], 1, 1e-3),
    ],
)
def test_any_matrix_at_any_time(formula, dense, t, tol, encoded):
    A = bw.parse(formula, 1)
    enc = pickle.loads(pickle.dumps(bw.expm(bw.encode(A) if encoded else A, t, tol=tol, method="lchs")))
    assert np.linalg.norm(enc.alpha * enc.block() - expm(t * np.array(dense)), 2) <= enc.error <= tol
    assert bw.verify(enc, "native").ok


def test_the_papers_advection_problem():
    small, large = (bw.expm(w4(n), 1, tol=1e-3) for n in (4, 6))
    assert (small.alpha <= 35, small.queries <= 300, large.alpha <= 30) == (True, True, True)
    x = expm(w4(4).to_dense()) @ gaussian(4)
    assert np.linalg.norm(x) ** 2 / np.linalg.norm(gaussian(4)) ** 2 / small.alpha**2 > 0.005


def test_a_constant_velocity():
    L, R = m.shift(4), m.shift(4, -1)
    result = bw.evolve(bw.pde.adr(4, diffusion=0.01, velocity=1), gaussian(4), 1, tol=1e-3)
    assert (
        m.relative_error(result.x, expm(2.56 * (L + R - 2 * np.eye(16)) - 8 * (R - L)) @ gaussian(4)) <= 1e-3
    )
    assert result.success_probability > 0.05


def test_a_short_time_keeps_the_series():
    A = bw.from_matrix(bw.pde.adr(3, diffusion=0.01, velocity=1).to_dense())  # no PDE, so it gets no table
    assert bw.expm(A, 0.3).to_qasm() == bw.expm(A, 0.3, method="series").to_qasm()


def test_fewer_qubits_get_a_dearer_plan():
    A = bw.from_matrix(bw.pde.adr(3, diffusion=0.01, velocity=1).to_dense())  # no PDE, so it gets no table
    free = bw.evolve(A, gaussian(3), 0.8, tol=1e-3)
    assert (free.method, free.notes) == ("lchs", ())
    narrow = bw.evolve(A, gaussian(3), 0.8, tol=1e-3, max_qubits=free.circuit.num_qubits - 3)
    assert narrow.circuit.num_qubits <= free.circuit.num_qubits - 3
    assert np.linalg.norm(narrow.x - expm(0.8 * A.to_dense()) @ gaussian(3)) < 1e-3 * np.linalg.norm(narrow.x)


@pytest.mark.parametrize(
    ("matrix", "least_probability"),
    [([[0, 1], [-100, 0]], 0.1), ([[0, 1], [-40, 0]], 0.01), ([[-1, 40], [0, -2]], 0.01)],
)
def test_badly_scaled_systems_are_balanced(matrix, least_probability):
    result = bw.evolve(matrix, [1, 1], 1)
    assert m.relative_error(result.x, expm(np.array(matrix)) @ [1, 1]) <= 1e-6
    assert result.success_probability > least_probability
    enc = bw.expm(matrix, 1)
    assert np.linalg.norm(enc.alpha * enc.block() - expm(np.array(matrix)), 2) <= enc.error <= 1e-6
    assert bw.verify(enc, "native").ok


def test_balancing_keeps_the_structure_of_a_large_system():
    system = bw.block([[None, bw.shift(30)], [-1e4 * bw.shift(30, -1), None]])
    enc = bw.expm(system, 0.5)
    assert enc.alpha < 101
    assert enc.resources().cx < 700 * enc.queries < 700 * 80
    with pytest.raises(bw.BlockwaveError, match="no fields of unlike scales"):
        bw.expm(w4(10), 1, method="balanced")


def forced(dense, t, psi, f):
    """Duhamel's integral, by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    mean = sum(w / 2 * expm((s + 1) / 2 * t * dense) for s, w in zip(nodes, weights))
    return expm(t * dense) @ psi + t * mean @ f


@pytest.mark.parametrize("at_rest", [False, True])
@pytest.mark.parametrize(
    ("matrix", "t", "method"),
    [
        ([[-1, 1], [1, -1]], 5, "auto"),
        ([[1, 2], [2, -1]], 1 - 1j, "auto"),
        ([[1, 2], [2, 3]], -2j, "auto"),
        ([[-3, 2], [0, -2j]], 0.5, "series"),
        ([[-3, 2], [0, -2j]], 0.5, "lchs"),
        ([[0, 1], [-100, 0]], 1, "auto"),
        ([[2j, 0], [0, 2j]], 1, "auto"),
    ],
)
def test_a_source(matrix, t, method, at_rest):
    psi, f = np.zeros(2) if at_rest else np.array([1, 2j]), np.array([3, -1])
    result = bw.evolve(matrix, psi, t, source=f, method=method, tol=1e-5)
    assert m.relative_error(result.x, forced(np.array(matrix), t, psi, f)) <= 1e-5
    assert result.success_probability > 1e-3
    assert bw.verify(result.encoding, "native").ok


@pytest.mark.parametrize("diffusion", ["1", "1 + 0.5*cos(2*pi*x)"])
def test_heat_with_a_source_and_neumann_ends(diffusion):
    A = bw.pde.adr(3, diffusion=diffusion, boundary="neumann")
    x = (np.arange(8) + 0.5) / 8
    result = bw.evolve(A, np.ones(8), 0.1, source=bw.pde.field(3, "10*x", boundary="neumann"))
    assert m.relative_error(result.x, forced(A.to_dense(), 0.1, np.ones(8), 10 * x)) <= 1e-6
    assert result.x.real.mean() == pytest.approx(1.5, abs=2e-6)  # no heat leaves
    assert result.success_probability > 0.05


def test_a_source_that_does_nothing():
    for t, f in ((0, [1, 1]), (1, [0, 0])):
        assert (
            m.relative_error(
                bw.evolve([[0, 1], [1, 0]], [1, 2], t, source=f).x, expm(t * m.shift(1)) @ [1, 2]
            )
            <= 1e-6
        )
    with pytest.raises(bw.BlockwaveError, match="source has 3 entries"):
        bw.evolve([[0, 1], [1, 0]], [1, 2], 1, source=[0, 0, 0])


def test_a_flow_far_past_floats_still_has_a_count():
    M = bw.pde.adr(40, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)
    cost = bw.plan_evolve(M, "1 + cos(2*pi*x)", 1, tol=1e-3, method="lchs").resources()
    assert cost.is_estimate
    assert cost.cx > 0.01 * 4**40  # the norm of the diffusion, which the queries exceed
