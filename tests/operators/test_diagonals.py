"""Means and slopes of a diagonal, which bound an elliptic operator's spectrum, against its listed values."""

import numpy as np
import pytest

import blockwave as bw
from blockwave.operators.cells import by_windows
from blockwave.operators.diagonals import mean_range, variation

K = np.arange(2**16)
X = K / 2**16
FUNCTIONS = {
    "1.5 + cos(2*k/N)": 1.5 + np.cos(2 * X),
    "(k/N - 0.3)^4 * cos(9*k/N)": (X - 0.3) ** 4 * np.cos(9 * X),
    "exp(k/N)": np.exp(X),
    "cos(2*k) * window(100, 50000)": np.cos(2 * K) * ((K >= 100) & (K < 50000)),
    "repeat(1, 2, 6) * sin(k/N)": np.resize([1, 2, 6], len(K)) * np.sin(X),
}


@pytest.mark.parametrize("formula", FUNCTIONS)
def test_the_mean(formula):
    low, high = mean_range(bw.parse(formula, 16))
    assert low - 1e-9 <= FUNCTIONS[formula].mean() <= high + 1e-9
    assert high - low < 0.01


@pytest.mark.parametrize("is_ring", [False, True])
@pytest.mark.parametrize("formula", FUNCTIONS)
def test_the_variation(formula, is_ring):
    values, (slope, jumps) = FUNCTIONS[formula], variation(bw.parse(formula, 16), 0, 16, is_ring)
    for cells in (1, 7, 3000):
        changes = np.abs(np.roll(values, cells) - values)
        assert changes[0 if is_ring else cells :].max() <= slope * cells + jumps + 3e-9


def test_a_smooth_periodic_function_has_no_jump():
    field = bw.pde.field((20, 20), "2 + cos(2*pi*x)*cos(4*pi*y)")
    assert variation(field, 0, 20, is_ring=True) == pytest.approx((4 * np.pi / 2**20, 0), abs=1e-14)


@pytest.mark.parametrize("over_the_largest", [False, True])
def test_windows(over_the_largest):
    diagonal = bw.kron(
        bw.parse("cos(k)*window(0, 7) + k", 3), bw.parse("entry(0, 0) + sin(k)*window(1, 3)", 2)
    )
    pairs = by_windows(diagonal, over_the_largest)
    np.testing.assert_allclose(sum((w @ f).to_dense() for w, f in pairs), diagonal.to_dense(), atol=1e-13)
    assert all(len(factor.band.profile) == 1 for _, f in pairs for _, term in f.terms for factor in term)
