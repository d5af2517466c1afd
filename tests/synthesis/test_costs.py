"""Gate counts are deterministic, so the figures in the manual are tests."""

import numpy as np
import pytest
from hypothesis import given
from qiskit import transpile

import blockwave as bw
import strategies
from matrices import W2

SIZES = [3, 4, 7, 20, 64]
WEIGHTS = np.random.default_rng(5).normal(size=(2, 63))


def counted_by_qiskit(enc):
    lowered = transpile(
        enc.to_qiskit(), basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False
    )
    return lowered.count_ops().get("cx", 0)


def cx(operator, **options):
    """The CX count, of a circuit that is right and that Qiskit counts the same."""
    enc = bw.encode(operator, **options)
    assert enc.resources().cx == counted_by_qiskit(enc)
    assert bw.verify(enc, ["native"]).ok
    return enc.resources().cx


@pytest.mark.parametrize("n", SIZES)
def test_workloads(n):
    w1, w2, w3 = bw.cos(n, 2), bw.parse(W2, n), bw.parse("2 - L - R", n)
    assert (cx(w1), bw.encode(w1).num_ancillas, bw.encode(w1).alpha) == (2 * n, 1, 1)
    assert (cx(w2), bw.encode(w2).num_ancillas, bw.encode(w2).alpha) == (10 * n - 3, 3, 1)
    assert (cx(w3), bw.encode(w3).alpha) == (9 * n - 11, 4)
    assert cx(bw.parse("2 - band(1) - band(-1)", n)) == 9 * n - 2
    assert cx(bw.pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)) <= 11 * n + 3


def test_w2_depth_and_work_budgets():
    operator = bw.parse(W2, 20)
    assert bw.encode(operator).resources().depth <= 191
    costs = [cx(operator, max_work=work) for work in range(1, 20)]
    assert costs == sorted(costs, reverse=True)
    assert costs[:3] == [434, 319, 268]
    bare = bw.encode(operator, max_work=0)
    assert (bare.resources().cx, counted_by_qiskit(bare), bare.num_qubits) == (562, 562, 23)


def test_a_short_period_costs_the_same_at_any_size():
    assert cx(bw.cos(60, period=16)) == 5


def test_harmonics_share_their_ramps():
    cosines, sines = WEIGHTS[:, :15]
    assert cx(bw.fourier(20, 0.37, constant=1, cos=cosines, sin=sines)) <= 175
    plain = sum(
        a * bw.cos(20, 0.37 * j) + b * bw.sin(20, 0.37 * j) for j, a, b in zip(range(1, 16), cosines, sines)
    )
    assert cx(plain) <= 175
    assert bw.encode(plain).error < 2e-10 * bw.encode(plain).alpha
    assert cx(bw.parse(" + ".join(f"cos({0.37 * j:.2f}*k)/{j}" for j in range(1, 16)), 20)) <= 175
    assert cx(bw.fourier(40, 0.37, cos=WEIGHTS[0])) <= 8 * 40 + 4 * 63


def test_rounded_harmonics_stay_exact_where_the_rounding_matters():
    operator = sum(bw.cos(60, 0.37 * j) / j for j in range(1, 16))
    assert bw.encode(operator).error == 0
    assert cx(operator) < 12 * 60


@pytest.mark.parametrize("p", [2, 5, 12])
def test_unrelated_frequencies_share_their_ancillas(p):
    operator = sum(bw.cos(30, np.sqrt(prime)) for prime in [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37][:p])
    assert cx(operator) <= (p + 1) * 30 + 6 * p
    assert bw.encode(operator).num_ancillas == 1 + (p - 1).bit_length()


@pytest.mark.parametrize("n", [20, 60])
def test_shifts_and_stencils_are_linear(n):
    by = (2**n // 3) | 1
    assert cx(bw.shift(n, by)) <= 7 * n
    assert cx(bw.identity(n) + bw.shift(n, by, wrap=False)) <= 9 * n
    assert cx(bw.shift(n, 2 ** (n - 4))) == cx(bw.shift(4))
    assert cx(bw.parse("L^2 - 16*L + 30 - 16*R + R^2", n)) <= cx(bw.parse("2 - L - R", n)) + 10
    assert cx(bw.parse("cos(2*k)*L + R*cos(2*k) + band(2)", n)) <= 11 * n + 100
    far = np.random.default_rng(1).integers(2 ** (n - 1), size=6).tolist()
    assert cx(sum(bw.shift(n, offset) for offset in far)) <= 6 * 10 * n


def test_grids_are_linear_and_reuse_their_qubits():
    sizes, firsts = (10, 14, 20), (0, 10, 24)
    laplacian = bw.parse(" + ".join(f"axis({first}, {n}, 2 - L - R)" for first, n in zip(firsts, sizes)), 44)
    enc = bw.encode(laplacian)
    assert cx(laplacian) <= 9 * 44
    assert (enc.alpha, enc.num_ancillas, enc.num_work) == (12, 4, 18)
    lattice = laplacian + bw.parse(
        " + ".join(f"axis({first}, {n}, cos({n}*k))" for first, n in zip(firsts, sizes)), 44
    )
    assert cx(lattice) <= 10 * 44 + 60
    assert bw.encode(lattice).num_ancillas <= 6


@given(strategies.operators(5), strategies.paper_operators(4))
def test_the_count_is_what_a_user_counts(anything, published):
    for enc in (
        bw.encode(anything[0]),
        bw.encode(anything[0], max_work=0),
        bw.encode(published[0], method="paper"),
    ):
        assert enc.resources().cx == counted_by_qiskit(enc)
