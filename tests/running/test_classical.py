"""The classical answers that runs are checked against, where the usual ways lose their digits."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import blockwave as bw
from blockwave import thresholds
from blockwave.running import classical
from blockwave.running.solve import _LinearSystem
from blockwave.synthesis.encode import BuildOptions


@pytest.mark.parametrize(("t", "shift"), [(0.01 + 0.002j, 0), (0.01, -3000), (-0.01, 0)])
def test_an_evolution_keeps_its_digits_where_the_discs_reach_beyond_the_spectrum(t, shift):
    M = bw.pde.adr((5, 6), diffusion=[[1, 0.8], [0.8, 1]]).to_sparse()
    M = (M + shift * sparse.eye_array(2048)) * np.sign(np.real(t))
    psi = np.random.default_rng(0).random(2048) + 0j
    assert classical.relative_error(classical.evolution(M, t, psi), expm_multiply(t * M, psi)) < 1e-10


@pytest.mark.parametrize(("reaction", "factor"), [(0, -2), ("1 + cos(2*pi*x)", 1 + 1j)])
@pytest.mark.parametrize(
    "boundary", ["periodic", "dirichlet", "neumann", (bw.pde.Robin(2), "dirichlet"), ("neumann", "dirichlet")]
)
def test_the_answer_from_the_form_is_that_of_the_matrix(monkeypatch, boundary, reaction, factor):
    A = factor * bw.pde.elliptic(
        5, diffusion="2 + sin(2*pi*x) + step(x - 0.5)", reaction=reaction, boundary=boundary
    )
    b = np.random.default_rng(0).normal(size=(32, 2)) @ [1, 1j]
    problem = _LinearSystem(A, b, 1e-2, None, True, BuildOptions())
    monkeypatch.setattr(thresholds, "SOLVED_QUBITS", 0)
    expected = np.linalg.pinv(A.to_dense(), 1e-10) @ b
    assert classical.relative_error(problem.expected.x, expected) < 1e-10


def test_the_answer_on_two_million_points_keeps_its_reaction():
    size, A = 2**21, bw.pde.elliptic(21, reaction=0.3)
    eigenvalue = (2 * size * np.sin(np.pi / size)) ** 2 + 0.3
    expected = 1 / 0.3 + np.cos(2 * np.pi * np.arange(size) / size) / eigenvalue
    found = bw.plan_solve(A, "1 + cos(2*pi*x)", tol=1e-3)._problem.expected.x
    assert classical.relative_error(found, expected) < 1e-12
