"""An error covers the matrix's own, and says whether it is proved. A PDE's bounds come from its form."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.operators.library import entry
from blockwave.pde import adr, elliptic, field, rhs

P = bw.parse
ROOT = "1 + 0.01*sqrt(1 + x)"
ENDS = {"boundary": "dirichlet"}


def lifted(diffusion, values):
    A = elliptic(16, diffusion=diffusion, **ENDS)
    return bw.plan_solve(A, rhs(A, 1, values=values), tol=1e-2, method="preconditioned")


PROVED = {
    "waves": lambda: P("cos(k) + L", 30),
    "a table": lambda: P("sqrt(1 + k)", 4),
    "dense": lambda: bw.inverse(P("L + R + 0.5i", 4), tol=0.1, sigma_min=0.4),
    "dominant": lambda: bw.inverse(P("3 - L - R", 30)),
    "a form": lambda: bw.inverse(elliptic(16, diffusion="2 + x", **ENDS), method="preconditioned", tol=0.1),
    "a unitary": lambda: bw.plan_evolve(P("L + R", 30), field(30, 1), 1j),
    "heat": lambda: bw.expm(adr(30), 0.1),
    "eigenvalues": lambda: bw.funm(P("3 - L - R", 3), np.sqrt, tol=1e-2),
    "a solution": lambda: bw.solve(P("3 - L - R", 2), [1, 2, 3, 4]),
    "a line as the lifting": lambda: lifted(1, (0, 1)),
}
ESTIMATED = {
    "a series": lambda: P("sqrt(1 + k/N)", 20),
    "its inverse": lambda: bw.inverse(P("3 - L + sqrt(1 + k/N)", 20), tol=0.1),
    "a number from a series": lambda: bw.expm(field(8, ROOT, tol=0.3), 1),
    "a state from a series": lambda: bw.plan_solve(P("3 - L - R", 20), field(20, ROOT)),
    "Lanczos": lambda: bw.inverse(P("L + R + 0.5i", 12), tol=0.1),
    "sigma_min": lambda: bw.inverse(P("L + R + 0.5i", 30), tol=0.1, sigma_min=0.4),
    "sampled columns": lambda: bw.expm(ONE_SIDED, 1j),
    "slices": lambda: bw.expm(lambda t: P("L - R", 2) * t, 1),
    "f at samples": lambda: bw.funm(P("3 - L - R", 30), np.sqrt, tol=1e-2),
    "the resolvent": lambda: bw.expm(adr(20), 0.1, tol=0.1, method="resolvent"),
    "quadrature": lambda: lifted("2 + cos(2*pi*x)", (0, 1)),
}
# A ring with only one of its corners written apart, so that its terms do not show that it is Hermitian.
ONE_SIDED = bw.shift(20) + bw.shift(20, -1, wrap=False) + entry(20, 2**20 - 1, 0)


@pytest.mark.parametrize("name", [*PROVED, *ESTIMATED])
def test_an_error_says_whether_it_is_proved(name):
    assert (PROVED | ESTIMATED)[name]().error_is_proved is (name in PROVED)


@pytest.mark.parametrize(
    ("method", "t"), [("modes", 0.1), ("resolvent", 0.1), ("qsvt", 1e-5), ("series", 1e-5), ("lchs", 1e-5)]
)
@pytest.mark.parametrize("coefficient", ["reaction", "diffusion"])
def test_an_exponential_keeps_the_error_of_its_coefficients(method, t, coefficient):
    x, ring = np.arange(256) / 256, m.shift(8, -1) - np.eye(256)
    a, D = (1 + 0.01 * np.sqrt(1 + x), 1 + 0 * x) if coefficient == "reaction" else (0 * x, None)
    D = 1 + 0.01 * np.sqrt(1 + x + 1 / 512) if D is None else D
    true = expm(-t * (256**2 * ring.T @ np.diag(D) @ ring + np.diag(a)))
    enc = bw.expm(adr(8, tol=0.3, **{coefficient: ROOT}), t, tol=1e-2, method=method)
    assert 1e-7 < np.linalg.norm(enc.claim.matrix.dense - true, 2) <= enc.claim.model_error < 0.02


def test_an_approximate_diffusion_moves_the_exponential_little_on_a_fine_grid():
    assert bw.expm(adr(30, diffusion=ROOT, tol=0.3), 0.1).error < 0.02


@pytest.mark.parametrize(("n", "reaction"), [(23, 1 + 2j), (24, 2j), (40, 2j), (40, -1 + 2j)])
def test_a_complex_reaction_is_read_from_the_form(n, reaction):
    enc = bw.plan_solve(elliptic(n, reaction=reaction), field(n, 1), tol=1e-2).encoding
    assert 1 / abs(reaction) <= enc.alpha <= 100


def test_an_imaginary_reaction_against_numpy(monkeypatch):
    monkeypatch.setattr("blockwave.algorithms.linear.task.Invertible.sigma", None)
    enc = bw.inverse(elliptic(2, reaction=30j), method="preconditioned", tol=1e-2)
    expected = np.linalg.inv(16 * (2 * np.eye(4) - m.shift(2) - m.shift(2, -1)) + 30j * np.eye(4))
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error


@pytest.mark.parametrize(("n", "wave"), [((1, 2), 2), ((2, 1), 4)])
def test_a_velocity_that_leaves_only_its_slope_counts_once(n, wave):
    A = -adr(n, velocity=(f"sin({wave}*pi*x)", 1 if n[1] > 1 else 0), reaction=30)
    enc = bw.inverse(A, method="preconditioned", tol=1e-2)
    assert np.linalg.norm(enc.alpha * enc.block() - np.linalg.inv(A.to_dense()), 2) <= enc.error


@pytest.mark.parametrize("power", [0.5, -0.5])
def test_a_power_of_a_stiff_operator_blames_its_condition_number(power):
    with pytest.raises(bw.BlockwaveError, match=r"\[1, .*condition number is 4.4e\+12"):
        bw.funm(elliptic(20, reaction=1), lambda x: x**power)
