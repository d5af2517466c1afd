"""The lifting of boundary data misses no sharp feature, and leaves the answer's norm well bounded."""

import numpy as np
import pytest

import blockwave as bw
from blockwave.pde import elliptic, rhs
from blockwave.pde.right_hand_side import listed


def series_resistors(D, size):
    """The discrete solution of (D u')' = 0 from 0 to 1, with D on the faces."""
    drops = np.cumsum(1 / D((np.arange(size + 1) + 0.5) / (size + 1)))
    return drops[:-1] / drops[-1]


@pytest.mark.parametrize(("n", "steepness"), [(6, 20000), (6, 30), (9, 20000), (8, 100)])
def test_a_sharp_layer_in_the_diffusion(n, steepness):
    D = f"2 + tanh({steepness}*(x - 0.5037))"
    A = elliptic((n, 3), diffusion=(D, 1), boundary=("dirichlet", "periodic"))
    lift, rest = rhs(A, 0, values=((0, 1), None)).lifted(A, is_source=False)
    u = np.repeat(series_resistors(lambda x: 2 + np.tanh(steepness * (x - 0.5037)), 2**n), 8)
    assert np.abs(A @ (u - listed(lift)) - listed(rest)).max() <= 1e-8 * 4**n


def test_the_bound_on_the_success_probability_is_near_the_truth():
    A = elliptic(24, boundary="dirichlet")
    plan = bw.plan_solve(A, rhs(A, -2, values=(0, 1)))
    true = 2**24 / 5 / plan.program.alpha**2  # u = x^2
    assert 0.85 * true <= plan.least_success_probability <= true


@pytest.mark.parametrize(
    ("formula", "D"), [("2 + x", lambda x: 2 + x), ("1 + 3*step(x - 0.4)", lambda x: 1 + 3 * (x >= 0.4))]
)
def test_that_bound_does_not_fall_with_n_if_the_diffusion_varies(formula, D):
    A = -1j * elliptic(24, diffusion=formula, boundary="dirichlet")
    plan = bw.plan_solve(A, rhs(A, 0, values=(0, 1)), tol=1e-2)
    true = 2**24 * np.mean(series_resistors(D, 4096) ** 2) / plan.program.alpha**2
    assert true / 200 <= plan.least_success_probability <= true
