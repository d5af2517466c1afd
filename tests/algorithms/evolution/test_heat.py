"""Diffusion in time by the slow modes and by the resolvent, against scipy."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.polynomials.exponentials import Exponent

adr = bw.pde.adr
D = "1 + cos(2*pi*x)/2"


@pytest.mark.parametrize(
    ("method", "M", "t", "tol"),
    [
        ("modes", adr(7), 0.02, 1e-3),
        ("modes", adr(6, boundary="neumann", reaction=-3), 0.05, 1e-9),
        ("modes", adr(3, diffusion=0.1), 1e-3, 1e-6),
        ("modes", -adr((4, 2), diffusion=(1, 3), boundary=("neumann", "periodic"), reaction=1), -0.1, 1e-3),
        ("resolvent", adr(3, reaction="1 + x"), 0.1, 1e-3),
        ("resolvent", adr(3, diffusion=D), 0.01, 1e-5),
        ("resolvent", adr(1, boundary="dirichlet"), 0.3, 1e-2),
    ],
    ids=range(7),
)
def test_the_block_is_within_its_error(method, M, t, tol):
    enc, expected = bw.expm(M, t, tol=tol, method=method), expm(t * M.to_dense())
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error + 1e-13
    assert enc.error <= tol * min(np.linalg.norm(expected, 2), 1) * 1.001


def test_a_source_by_the_resolvent():
    M, f = adr(3, reaction=2), m.rough_vector(8)
    expected = np.linalg.solve(M.to_dense(), (expm(0.1 * M.to_dense()) - np.eye(8)) @ f)
    assert (
        m.relative_error(bw.evolve(M, np.zeros(8), 0.1, source=f, tol=1e-2, method="resolvent").x, expected)
        < 1e-2
    )


def test_the_error_of_a_fit_grows_with_a_source_that_grows():
    wanted = np.diag(6 + 1e-3 * np.cos(np.arange(8) ** 2 / 9))
    M = adr(3) + bw.from_matrix(wanted, tol=1e-3)
    enc = bw.plan_evolve(M, 0, 1, source=np.ones(8), tol=0.1, method="resolvent").encoding
    exact, fitted = (
        np.linalg.solve(A, expm(A) - np.eye(8)) for A in (adr(3).to_dense() + wanted, M.to_dense())
    )
    assert 2 * M.error < np.linalg.norm(exact - fitted, 2) <= enc.claim.model_error


@pytest.mark.parametrize(
    ("M", "t", "method", "most", "alpha"),
    [
        (adr(20), 0.1, "modes", 400, 1.001),
        (adr((10, 10, 10)), 0.01, "modes", 600, 1.001),
        (adr(20, diffusion=D), 0.01, "resolvent", 1_500_000, 2.5),
    ],
    ids=range(3),
)
def test_auto_takes_the_route_that_is_free_of_n(M, t, method, most, alpha):
    plan = bw.plan_evolve(M, bw.state(M.one()), t, tol=1e-3)  # a circuit, so that it is for any start
    assert plan.method == method
    assert plan.encoding.resources().cx <= most
    assert plan.encoding.alpha <= alpha


def test_the_sum_of_squares_is_tight():
    enc = bw.expm(adr(10, diffusion=D), 0.01, tol=1e-3, method="qsvt")
    assert enc.queries <= 800
    assert enc.alpha <= 1.1


def rod(n, ends):
    """Return (D u')' on a ring, or between Dirichlet ends."""
    size = 2**n
    count = size + (ends == "dirichlet")
    G = count * (np.eye(count, size, 1 - count + size) - np.eye(count, size, size - count))
    G[-1, 0] += count * (ends == "periodic")
    return -G.T * (1 + np.cos(2 * np.pi * (np.arange(count) + 0.5) / count) / 2) @ G


@pytest.mark.parametrize("reaction", [-5, 3000, -5 + 9j])
def test_a_constant_reaction_does_not_lose_the_sum_of_squares(reaction):
    """A taper would take twenty times the queries, and its error would be an estimate."""
    enc = bw.expm(adr(5, diffusion=D, reaction=reaction), 0.05, tol=1e-3, method="qsvt")
    expected = np.exp(-0.05 * reaction) * expm(0.05 * rod(5, "periodic"))
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error <= 1e-3
    assert enc.queries < 70 and enc.error_is_proved
    assert enc.alpha < 1.1 * np.linalg.norm(expected, 2)


def test_the_resolvent_at_a_time_so_late_that_the_least_diffusion_misleads():
    enc = bw.expm(adr(3, diffusion=D, boundary="dirichlet"), 3, tol=1e-3, method="resolvent")
    expected = expm(3 * rod(3, "dirichlet"))
    norm = np.linalg.norm(expected, 2)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error <= 1e-3 * norm
    assert enc.alpha < 5 * norm


@pytest.mark.parametrize("rate", [2e9, -2e9 + 300j])
def test_a_rate_past_the_range_of_scipys_bessel_functions(rate):
    series, tail = Exponent(0j, complex(rate), 2e9, False).series(1e-6)
    near = np.array([0, 1e-5, 3e-5, 1e-4, 1])  # the angle from the end at which the exponential peaks
    orders = np.arange(len(series))
    found = np.cos(np.outer(near, orders)) @ (series * np.sign(rate.real) ** orders)
    expected = np.exp(-4e9 * np.sin(near / 2) ** 2 - 1j * rate.imag * np.cos(near))
    assert np.abs(found - expected).max() <= tail + 1e-10 <= 1e-6


@pytest.mark.parametrize(
    ("M", "t", "method", "cause"),
    [
        (adr(3, diffusion=D), 1, "modes", "constant coefficients"),
        (adr(3), -1, "modes", "forwards in time"),
        (adr(3, velocity=1), 1, "resolvent", "no velocity"),
        (bw.parse("L + R", 3), 1, "resolvent", "pde.adr"),
    ],
    ids=range(4),
)
def test_refusals_name_their_cause(M, t, method, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.expm(M, t, method=method)


def test_a_fine_diffusion_that_varies_in_time_is_not_taken_to_grow():
    """Its terms alone allow a growth of e^(1e16). It keeps a constant, so the evolution's norm is 1."""
    M = adr(30, diffusion=D)
    enc = bw.expm(lambda t: (1 + t) * M, 1, tol=0.1)
    assert 1 <= enc.alpha <= 2.5 and enc.error <= 0.1
