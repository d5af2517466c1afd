"""``skew=True``: the mean of c . grad u and div(c u)."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw

TAYLOR_GREEN = ("sin(2*pi*x)*cos(2*pi*y)", "-cos(2*pi*x)*sin(2*pi*y)")


def ring(size):
    """Return the points, the centred difference and the second difference."""
    ahead = np.roll(np.eye(size), 1, axis=1)
    return (
        np.arange(size) / size,
        (ahead - ahead.T) * size / 2,
        (ahead + ahead.T - 2 * np.eye(size)) * size**2,
    )


def taylor_green(size, diffusion):
    (x, first, second), one = ring(size), np.eye(size)
    sine, cosine = np.sin(2 * np.pi * x), np.cos(2 * np.pi * x)
    flows = [(np.kron(sine, cosine), np.kron(first, one)), (-np.kron(cosine, sine), np.kron(one, first))]
    carried = sum(np.diag(c) @ D + D @ np.diag(c) for c, D in flows) / 2
    return diffusion * (np.kron(second, one) + np.kron(one, second)) - carried


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("exp(sin(2*pi*x))", lambda x: np.exp(np.sin(2 * np.pi * x))),
        ("1 + step(x - 0.4)", lambda x: 1.0 + (x > 0.4)),
        ("sqrt(x)", np.sqrt),
    ],
)
def test_the_matrix_is_the_mean_of_the_two_schemes(text, function):
    x, first, _ = ring(16)
    C = np.diag(function(x))
    found = bw.pde.adr(4, diffusion=0, velocity=text, skew=True).to_dense()
    assert np.allclose(found, -(C @ first + first @ C) / 2, atol=1e-7)


def test_a_flow_with_no_divergence_evolves_with_a_small_alpha():
    M = bw.pde.adr((4, 4), diffusion=1e-3, velocity=TAYLOR_GREEN, skew=True)
    assert np.allclose(M.to_dense(), taylor_green(16, 1e-3))
    assert bw.expm(M, 1.0, tol=1e-3).alpha < 2.5
    small = bw.pde.adr((2, 3), diffusion=0, velocity=TAYLOR_GREEN, skew=True, order=4).to_dense()
    assert np.allclose(small, -small.T)


def test_the_circuit_follows_the_skew_matrix():
    psi = np.random.default_rng(0).normal(size=16)
    M = bw.pde.adr((2, 2), diffusion=1e-2, velocity=TAYLOR_GREEN, skew=True)
    wanted = expm(0.5 * taylor_green(4, 1e-2)) @ psi
    assert np.linalg.norm(bw.evolve(M, psi, 0.5, tol=1e-3).x - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_boundary_values_enter_through_both_halves():
    h, x = 1 / 9, np.arange(10) / 9  # with the two ends
    ahead, C = np.eye(10, k=1), np.diag(1 + x**2)
    first = (ahead - ahead.T) / (2 * h)
    rows = ((ahead + ahead.T - 2 * np.eye(10)) / h**2 - (C @ first + first @ C) / 2)[1:-1]
    load = rows[:, 0] + 2 * rows[:, -1]
    A = -bw.pde.adr(3, velocity="1 + x^2", boundary="dirichlet", skew=True)
    b = bw.pde.rhs(A, 0, values=(1, 2))
    assert np.allclose(b.to_vector(), load)
    assert np.allclose(bw.solve(A, b, tol=1e-5).x, np.linalg.solve(-rows[:, 1:-1], load), rtol=1e-4)


def test_the_preconditioned_inverse_is_that_of_the_skew_matrix():
    x, first, second = ring(8)
    C = np.diag(0.5 * np.sin(2 * np.pi * x))
    b = np.random.default_rng(1).normal(size=8)
    wanted = np.linalg.solve(-second + (C @ first + first @ C) / 2 + 9 * np.eye(8), b)
    A = -bw.pde.adr(3, velocity="0.5*sin(2*pi*x)", reaction=9, skew=True)
    found = bw.solve(A, b, tol=1e-3, method="preconditioned").x
    assert np.linalg.norm(found - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_two_schemes_are_refused():
    with pytest.raises(bw.BlockwaveError, match="choose one"):
        bw.pde.adr(3, velocity=1, skew=True, conservative=True)


@pytest.mark.parametrize(
    ("options", "t", "is_suggested"),
    [
        ({"velocity": TAYLOR_GREEN}, 1, True),
        ({"velocity": TAYLOR_GREEN}, 0.05, False),
        ({"velocity": TAYLOR_GREEN, "skew": True}, 1, False),
        ({"velocity": ("sin(2*pi*x)", 0)}, 1, False),
    ],
)
def test_a_note_suggests_it_only_where_it_saves_much_and_keeps_the_equation(options, t, is_suggested):
    M = bw.pde.adr((3, 3), diffusion=1e-3, **options)
    plan = bw.plan_evolve(M, "1 + cos(2*pi*x)", t, tol=1e-2, method="lchs")
    assert any("skew=True" in note for note in plan.notes) == is_suggested
