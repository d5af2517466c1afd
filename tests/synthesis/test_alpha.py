"""Tight subnormalisations, and what they cost."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies
from blockwave.pde import Robin


def tight(operator, **options):
    return bw.encode(operator, optimize="alpha", **options)


@settings(max_examples=120)
@given(strategies.operators(5), st.sampled_from([None, None, 0, 1]))
def test_any_small_operator_reaches_the_schur_bound(pair, max_work):
    operator, dense = pair
    enc = tight(operator, max_work=max_work)
    m.assert_encodes(enc, dense)
    assert enc.alpha <= 1.02 * m.schur(dense)
    assert max_work is None or enc.num_work <= max_work


@pytest.mark.parametrize("n", [5, 20, 60])
def test_neumann_ends_are_free(n):
    enc = bw.encode(bw.pde.elliptic(n, boundary="neumann", length=2**n))
    assert (enc.alpha, enc.resources().cx, enc.num_ancillas) == (4, 9 * n - 2, 2)
    assert bw.verify(enc, "native").ok


@pytest.mark.parametrize("ends", [(1, 1), (0, 1), (1, 0), (0.3, -0.8)])
@pytest.mark.parametrize(("up", "down"), [(-1, -1), (-1.2, -0.8), (0.5j, -0.5j)])
def test_bouncing_steps_alone_and_under_control(ends, up, down):
    corners = f"{ends[0] * up}*entry(0, 0) + {ends[1] * down}*entry(N - 1, N - 1)"
    operator = bw.parse(f"2 + {up}*band(1) + {down}*band(-1) + {corners}", 5)
    dense = (
        np.diag([2 + ends[0] * up, *[2] * 30, 2 + ends[1] * down])
        + up * np.eye(32, k=-1)
        + down * np.eye(32, k=1)
    )
    m.assert_encodes(bw.encode(operator), dense)
    result = bw.expm(operator, 0.2, method="series", tol=1e-10)
    m.assert_close(result.alpha * result.block(), expm(0.2 * dense), 1e-9)


@pytest.mark.parametrize("boundary", ["neumann", Robin(3), ("periodic", ("dirichlet", "neumann"))])
def test_the_ends_of_a_grid_are_tight_by_default(boundary):
    operator = bw.pde.elliptic((4, 4), boundary=boundary)
    enc = bw.encode(operator)
    assert enc.alpha <= 1.011 * np.linalg.norm(operator.to_dense(), 2)
    assert enc.resources().cx <= 80
    wide = bw.encode(bw.pde.elliptic((30, 30), boundary=boundary))
    assert wide.resources().cx <= 9 * 60 + 10
    assert bw.verify(wide, "native").ok


def two_site_chain(n):
    onward = 0.4 * bw.kron(bw.shift(n), bw.parse("entry(0, 1)", 1))
    return bw.kron(bw.identity(n), bw.shift(1)) + onward + onward.T


def obstacle(n, start, stop):
    mask = bw.parse(
        f"1 - axis(0, {n}, window({start}, {stop}))*axis({n}, {n}, window({start}, {stop}))", 2 * n
    )
    return mask @ bw.pde.elliptic((n, n), boundary="dirichlet", length=2**n + 1) @ mask


@pytest.mark.parametrize(
    ("make", "norm", "cx"),
    [
        (lambda n: bw.pde.wave(n, length=2**n), 2, 9 * 20),
        (lambda n: bw.pde.wave(n, boundary="dirichlet", length=2**n + 1), 2, 65 * 20),
        (lambda n: two_site_chain(n - 1), 1.4, 10 * 20),
        (lambda n: bw.parse("band(1)*repeat(1, 0.4, 2) + repeat(1, 0.4, 2)*band(-1)", n), 3, 95 * 20),
        (lambda n: obstacle(n // 2, 2 ** (n // 2) // 3, 2 ** (n // 2) // 2 + 1), 8, 90 * 20),
        (lambda n: bw.parse("2 - band(1) - band(-1) - entry(0, 0) + entry(0, 1)", n), 4, 45 * 20),
    ],
    ids=["wave", "wave with ends", "two sites", "three sites", "obstacle", "boundary row"],
)
def test_terms_that_never_meet_do_not_add(make, norm, cx):
    small, wide = make(8), tight(make(20))
    m.assert_encodes(enc := tight(small), dense := small.to_dense())
    assert enc.alpha <= 1.02 * m.schur(dense)
    assert wide.alpha == pytest.approx(norm)
    assert wide.resources().cx <= cx
    assert bw.verify(wide, "native").ok


def test_an_obstacle_on_a_small_grid():
    inside = np.zeros((16, 16))
    inside[6:10, 6:10] = 1
    mask = np.diag(1 - inside.ravel())
    dense = mask @ m.kron_sum(m.second_difference(16), m.second_difference(16)) @ mask
    for operator in (obstacle(4, 6, 10), bw.from_matrix(dense)):
        m.assert_encodes(enc := tight(operator), dense)
        assert enc.alpha <= 1.03 * np.linalg.norm(dense, 2)


K = np.arange(2**18)
DIAGONALS = {
    " + ".join(f"cos({0.37 * j}*k + {j * j})" for j in range(1, 9)): sum(
        np.cos(0.37 * j * K + j * j) for j in range(1, 9)
    ),
    "cos(k) + sin(2*k) + cos(3*k + 1) + cos(sqrt(2)*k) + sin(2*sqrt(2)*k)": (
        np.cos(K) + np.sin(2 * K) + np.cos(3 * K + 1) + np.cos(2**0.5 * K) + np.sin(2 * 2**0.5 * K)
    ),
    "sin(2*pi*k/12) + sin(6*pi*k/12)/3": np.sin(np.pi * K / 6) + np.sin(np.pi * K / 2) / 3,
    "k/N - (k/N)^3": K / 2**18 - (K / 2**18) ** 3,
    "k/N - (k/N)^3 + cos(2*k) + sin(4*k)": K / 2**18 - (K / 2**18) ** 3 + np.cos(2 * K) + np.sin(4 * K),
    "exp(k/N)": np.exp(K / 2**18),
    "abs(k/N - 0.3) - window(5, 900)/2": np.abs(K / 2**18 - 0.3) - ((K >= 5) & (K < 900)) / 2,
    "sqrt(k/N)": np.sqrt(K / 2**18),
    "sin(k/N) + i*k/N - 1": np.sin(K / 2**18) + 1j * K / 2**18 - 1,
}


@pytest.mark.parametrize("formula", DIAGONALS, ids=range(len(DIAGONALS)))
def test_a_diagonal_reaches_its_own_maximum(formula):
    enc = tight(bw.parse(formula, 18))
    assert 1 - 1e-9 <= enc.alpha / np.abs(DIAGONALS[formula]).max() <= 1.02
    assert enc.resources().cx < 2**14
    assert bw.verify(enc, "native").ok


def test_the_algorithms_take_the_encoding_that_is_cheapest_overall():
    neumann = bw.inverse(bw.pde.elliptic(6, reaction=1, boundary="neumann"), tol=1e-3)
    assert neumann.queries == bw.inverse(bw.pde.elliptic(6, reaction=1), tol=1e-3).queries
    system = bw.pde.wave(10, length=2**10)
    assert bw.encode(system).alpha == 4
    assert 200 < bw.expm(system, 100).queries < 250


def test_a_tight_encoding_gives_varying_diffusion_the_square_root_solver():
    flux = (m.shift(6, -1) - np.eye(64)) * 64
    dense = flux.T @ (np.eye(64) + 0.5 * m.cos(6, np.pi / 32, np.pi / 64)) @ flux + np.eye(64)
    b = m.rough_vector(64)
    result = bw.solve(bw.pde.elliptic(6, diffusion="1 + 0.5*cos(2*pi*x)", reaction=1), b, tol=1e-3)
    assert result.queries <= 600
    assert m.relative_error(result.x, np.linalg.solve(dense, b)) <= 1e-3
