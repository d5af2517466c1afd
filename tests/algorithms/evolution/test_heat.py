"""Diffusion in time by the slow modes and by the resolvent, against scipy."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m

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
