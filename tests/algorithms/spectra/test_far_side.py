"""The code for large matrices, run on small ones with the thresholds lowered, so that it meets numpy."""

from contextlib import contextmanager
from functools import lru_cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import eigh_tridiagonal, expm

import blockwave as bw
import matrices as m
import strategies
from blockwave import thresholds
from blockwave.algorithms.spectra import shifted
from blockwave.algorithms.spectra.eigenvalues import eigenvalues_near, largest_eigenvalue
from blockwave.algorithms.spectra.growth import least_growth
from blockwave.algorithms.spectra.shifted import as_shifted
from blockwave.synthesis.encode import BuildOptions

# VANISHING_QUBITS stays, or else a zero that overlapping axes hide would be encoded and not refused.
ALL = [name for name in vars(thresholds) if name.isupper() and name != "VANISHING_QUBITS"]
SIDES = {"sparse": ["CHEAP_QUBITS", "DENSE_QUBITS", "DOMINANT_QUBITS"], "bounds": ALL}
sides = pytest.mark.parametrize("side", SIDES)
allow_unreached = pytest.mark.filterwarnings("ignore:alpha is")


@contextmanager
def lowered(side):
    with pytest.MonkeyPatch.context() as patch:
        for name in SIDES[side]:
            patch.setattr(thresholds, name, 0)
        patch.setattr(shifted, "_remembered", lru_cache(shifted._remembered.__wrapped__))  # an empty one
        yield


def hermitian(pairs):
    return pairs.map(lambda pair: (pair[0] + pair[0].adjoint(), pair[1] + pair[1].conj().T)).filter(
        lambda pair: np.abs(pair[1]).max() > 1e-6
    )


def distance(enc, expected):
    return np.linalg.norm(enc.alpha * enc.block()[: len(expected), : len(expected)] - expected, 2)


@sides
@settings(max_examples=50)
@given(hermitian(strategies.operators(4, 3)), st.sampled_from([0.0, 0.7]))
def test_bounds_on_eigenvalues_hold_in_both_directions(side, pair, place):
    operator, values = pair[0], np.linalg.eigvalsh(pair[1])
    with lowered(side):
        low, high = largest_eigenvalue(operator, 1e-6)
        near = eigenvalues_near(operator, place)
    assert low - 1e-12 <= values[-1] <= high + 1e-12
    assert side == "bounds" or high - low <= 2e-6
    assert all(((values >= low - 1e-9) & (values <= high + 1e-9)).any() for low, high in near)


@sides
@settings(max_examples=30)
@given(strategies.operators(4, 3), st.sampled_from([0.3 - 0.2j, 3, -3]))
def test_the_least_growth_is_a_lower_bound(side, pair, t):
    operator, dense = pair[0] - pair[0].weight, pair[1] - pair[0].weight * np.eye(len(pair[1]))
    with lowered(side):
        least = least_growth(as_shifted(operator, BuildOptions()), t / pair[0].weight)
    assert least <= np.log(np.linalg.norm(expm(t / pair[0].weight * dense), 2)) + 1e-9


@sides
@settings(max_examples=40)
@given(strategies.problems(), st.sampled_from([0, 1.2]))
def test_inverse(side, pair, lift):
    operator, dense = pair[0] + lift * pair[0].weight, pair[1] + lift * pair[0].weight * np.eye(len(pair[1]))
    least = np.linalg.svd(dense, compute_uv=False)[-1]
    assume(least > operator.weight / 30)
    with lowered(side):
        try:
            enc = bw.inverse(operator, tol=1e-4)
        except bw.BlockwaveError as refusal:
            assert "pass sigma_min" in str(refusal)
            assert side == "bounds" or len(dense) < 4
            enc = bw.inverse(operator, tol=1e-4, sigma_min=0.9 * least)
    block = enc.alpha * enc.block()[: len(dense), : len(dense)]
    assert np.linalg.norm(block @ dense - np.eye(len(dense)), 2) <= 1.001e-4
    assert distance(enc, np.linalg.inv(dense)) <= enc.error + 1e-12


@sides
@allow_unreached
@settings(max_examples=40)
@given(
    strategies.operators(3, 2) | hermitian(strategies.operators(3, 2)),
    st.sampled_from([0.3 - 0.2j, 3, -3, 3j]),
)
def test_expm(side, pair, reach):
    operator, t = pair[0] + pair[0].weight, reach / pair[0].weight
    expected = expm(t * pair[1] + reach * np.eye(len(pair[1])))
    with lowered(side):
        enc = bw.expm(operator, t, tol=1e-3)
    assert enc.error <= 1e-3 * min(1, np.linalg.norm(expected, 2))
    assert distance(enc, expected) <= enc.error + 1e-13 * enc.alpha


@sides
@settings(max_examples=12)
@given(
    hermitian(strategies.operators(3, 2)),
    st.sampled_from([lambda x: np.exp(-6 - 6 * x), lambda x: np.exp(-30 * x**2)]),
)
def test_funm(side, pair, f):
    values, vectors = np.linalg.eigh(pair[1] / pair[0].weight)
    expected = vectors * f(values) @ vectors.conj().T
    with lowered(side):
        try:
            enc = bw.funm(pair[0] / pair[0].weight, f, tol=1e-3)
        except bw.BlockwaveError:
            assert np.linalg.norm(expected, 2) < 1e-9
            return
    assert distance(enc, expected) <= enc.error + 1e-12 * enc.alpha
    assert enc.error <= max(1e-3 * np.linalg.norm(expected, 2), 2e-12)


STATES = {
    "1 + cos(2*pi*x)": lambda x: 1 + np.cos(2 * np.pi * x),
    "exp(-(x - 0.3)^2/0.02)": lambda x: np.exp(-((x - 0.3) ** 2) / 0.02),
    "step(x - 0.4)*x": lambda x: (x >= 0.4) * x,
    "1i*x^2 - 1": lambda x: 1j * x**2 - 1,
}


@sides
@pytest.mark.parametrize("formula", STATES)
def test_state(side, formula):
    expected = STATES[formula](np.arange(256) / 256)
    with lowered(side):
        enc = bw.state(bw.pde.field(8, formula))
    applied = enc.apply(np.eye(256)[0])
    made = enc.alpha * np.sqrt(applied.success_probability) * applied.state
    assert np.linalg.norm(made - expected) <= enc.error + 1e-11


# Each side meets every kind of end and every kind of reaction.
@pytest.mark.parametrize(
    ("side", "boundary", "reaction"),
    [
        ("sparse", "periodic", "30*step(x - 0.8)"),
        ("sparse", "dirichlet", "200*x^2"),
        ("sparse", ("neumann", "dirichlet"), "1 + cos(2*pi*x)"),
        ("bounds", "periodic", "200*x^2"),
        ("bounds", "dirichlet", "1 + cos(2*pi*x)"),
        ("bounds", ("neumann", "dirichlet"), "30*step(x - 0.8)"),
    ],
)
def test_pdes(side, boundary, reaction):
    A = bw.pde.elliptic(3, diffusion="1 + 0.5*cos(2*pi*x)", reaction=reaction, boundary=boundary)
    dense = A.to_dense()
    with lowered(side):
        inverse, decay = bw.inverse(A, tol=1e-3), bw.expm(A, -0.2, tol=1e-3)
    assert distance(inverse, np.linalg.inv(dense)) <= 1e-3 * np.linalg.norm(np.linalg.inv(dense), 2)
    assert distance(decay, expm(-0.2 * dense)) <= 1e-3 * np.linalg.norm(expm(-0.2 * dense), 2)


def applied(enc, vector):
    result = enc.apply(vector)
    return enc.alpha * np.sqrt(result.success_probability) * np.linalg.norm(vector) * result.state


def lattice(n):
    size, hop = 2**n, sparse.eye_array(2**n, k=1) + sparse.eye_array(2**n, k=2**n - 1)
    dense = (sparse.diags_array(4 + 2 * np.cos(2 * np.arange(size))) - hop - hop.T).toarray()
    return bw.parse("4 - L - R + 2*cos(2*k)", n), *np.linalg.eigh(dense)


def test_a_ground_state_just_past_the_dense_size():
    H, values, vectors = lattice(9)
    x = vectors.T @ np.ones(512) * np.exp(-20 * values)
    energy = bw.expectation(bw.expm(H, -20) @ bw.state(bw.identity(9)), H).value
    assert energy == pytest.approx(x**2 @ values / (x @ x), abs=1e-4)


def test_a_filter_at_the_bottom_of_a_large_spectrum():
    H, values, vectors = lattice(10)
    with lowered("sparse"):
        enc = bw.funm(H, lambda x: np.exp(-10 * x), tol=1e-3)
    assert np.linalg.norm(applied(enc, vectors[:, 0]) - np.exp(-10 * values[0]) * vectors[:, 0]) <= enc.error
    for n in (10, 12, 30):
        error = bw.funm(bw.parse("4 - L - R + 2*cos(2*k)", n), lambda x: np.exp(-10 * x), tol=1e-3).error
        assert error <= 1e-3 * np.exp(-10 * values[0]) * (1.001 if n < 30 else 3)


def test_heat_with_dirichlet_ends_just_past_the_dense_size():
    values = eigh_tridiagonal(np.full(512, 2 * 513.0**2), np.full(511, -(513.0**2)), eigvals_only=True)
    mode = np.sin(np.pi * np.arange(1, 513) / 513)
    enc = bw.expm(bw.pde.adr(9, boundary="dirichlet"), 1, tol=1e-3)
    assert m.relative_error(applied(enc, mode), np.exp(-values[0]) * mode) <= 1e-3


def test_no_cliff_in_the_queries_or_in_alpha():
    assert bw.expm(bw.pde.adr(8, boundary="dirichlet"), 0.41, tol=1e-3).queries <= 4739
    assert bw.expm(bw.pde.adr(5, diffusion="0.015*(1 + 0.5*cos(2*pi*x))"), 0.1, tol=1e-4).alpha < 1.1
    probabilities = [
        bw.plan_evolve(
            -bw.parse("-L - R + 1.5*cos(3.883*k)", n), np.ones(2**n), 10, tol=1e-3
        ).success_probability
        for n in (8, 9, 13)
    ]
    assert min(probabilities) > probabilities[0] / 3 > 0.03


@pytest.mark.parametrize("n", [9, 13])
def test_a_wrong_sigma_min_is_caught_by_the_eigensolver(n):
    with pytest.raises(bw.BlockwaveError, match="smallest singular value is"):
        bw.inverse(bw.parse("L + R + 0.01i", n), sigma_min=0.5)


@pytest.mark.parametrize("scale", [1e160, 1e-170])
def test_extreme_scales(scale):
    dense = 3 * np.eye(4) - m.shift(2) - m.shift(2, -1)
    m.assert_encodes(scale * bw.inverse(scale * bw.parse("3 - L - R", 2)), np.linalg.inv(dense), 1e-6)
    measured = bw.expectation(bw.state([1, 2, 3, 4]), scale * bw.parse("3 - L - R", 2), shots=1000, seed=0)
    assert abs(measured.value / scale - 1.4) < 4 * measured.std_error / scale < 1
    enc = bw.inverse(scale * bw.pde.elliptic(2, reaction=1), method="preconditioned")
    m.assert_encodes(scale * enc, np.linalg.inv(16 * dense - 15 * np.eye(4)), 1e-6)
