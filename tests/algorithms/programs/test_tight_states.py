"""States that lose no amplitude: on their slow modes, axis by axis, or amplified."""

from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave import pde, thresholds
from blockwave.algorithms.programs import states
from blockwave.running.machine import Machine

BUMP = "exp(-((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2)/0.01)"


def check(enc, wanted, most):
    """The gates give the vector, phase included, and alpha is at most so many times its norm."""
    found, norm = enc.alpha * Machine().amplitudes(enc.circuit, enc.num_system), np.linalg.norm(wanted)
    assert np.linalg.norm(found - wanted) <= enc.error + 1e-12 * norm < 1e-6 * norm
    assert enc.alpha <= most * norm


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize("n", [5, 7, 8, 16, 40])
def test_a_narrow_gaussian_on_three_axes(n, boundary):
    enc = bw.state(pde.field((n, n, n), BUMP, boundary=boundary))
    norm = ((2**n + (boundary == "dirichlet")) * np.sqrt(np.pi * 0.01 / 2)) ** 1.5
    assert enc.alpha == pytest.approx(norm, rel=1e-6)
    assert enc.resources().cx < 1000


@pytest.mark.parametrize("listed", [0, 14])
@pytest.mark.parametrize(
    ("text", "function", "boundary"),
    [
        ("exp(-(x - 0.48)^2/0.008)", lambda x: np.exp(-((x - 0.48) ** 2) / 0.008), "periodic"),
        ("exp(-(x - 0.5)^2/0.01)", lambda x: np.exp(-((x - 0.5) ** 2) / 0.01), "dirichlet"),
        (
            "exp(sin(2*pi*x))*exp(-600i*pi*x)",
            lambda x: np.exp(np.sin(2 * np.pi * x) - 600j * np.pi * x),
            "periodic",
        ),
        ("2i - cos(2*pi*x + 1)", lambda x: 2j - np.cos(2 * np.pi * x + 1), "periodic"),
    ],
)
def test_a_smooth_state_on_its_slow_modes(monkeypatch, text, function, boundary, listed):
    monkeypatch.setattr(thresholds, "LISTED_QUBITS", listed)
    enc = bw.state(pde.field(14, text, boundary=boundary), optimize="alpha")
    check(enc, function(pde.grid(14, boundary=boundary)), 1.0001)
    assert enc.resources().cx < 300


def test_a_state_that_does_not_close_on_itself_is_not_cut_to_its_slow_modes():
    x = np.arange(2**15) / 2**15
    check(bw.state(pde.field(15, "cos(x)"), optimize="alpha"), np.cos(x), 1.3)


def test_a_bump_at_a_corner_is_amplified():
    x = np.arange(2**13) / 2**13
    enc = bw.state(pde.field((13, 2), "exp(-x^2/0.02)*(1 + y)", tol=1e-11), optimize="alpha")
    check(enc, np.kron(np.exp(-(x**2) / 0.02), 1 + np.arange(4) / 4), 1.2)


def test_a_state_is_not_amplified_only_to_be_thrown_away(monkeypatch):
    """Its reflections, with no work qubit, would take gates and time in proportion to n^2."""
    monkeypatch.setattr(states, "amplified", None)
    enc = bw.state(pde.field(250, "exp(-(x - 0.5)^2/0.02)"))
    assert enc.alpha == pytest.approx(2.0**125, rel=1e-2)
    assert enc.resources().cx < 2000


def test_an_array_that_is_a_product_takes_a_table_for_each_factor():
    generator = np.random.default_rng(0)
    parts = [generator.normal(size=size) + 1j * generator.normal(size=size) for size in (32, 8, 32)]
    enc = bw.state(reduce(np.multiply.outer, parts))
    check(enc, reduce(np.kron, parts), 1.0001)
    assert enc.resources().cx < 150


def test_a_plan_keeps_the_amplitude_of_a_narrow_load():
    """The mean of the answer is that of the load over the reaction, which bounds its norm."""
    plan = bw.plan_solve(pde.elliptic((20, 20, 20), reaction=10), f"(1 + 1i)*{BUMP}", tol=1e-3)
    mean = 2**0.5 * (np.pi * 0.01) ** 1.5 / 10
    assert 0.99 * mean < plan.least_success_probability**0.5 * plan.program.alpha / 2**30 < 2 * mean
    assert plan.least_success_probability > 1e-3  # a diagonal on Hadamards would leave 3e-6


def test_a_formula_is_the_first_field_of_a_wave():
    W, x = pde.wave(3), np.arange(8) / 8
    G = 8 * (m.shift(3, -1) - np.eye(8))
    wanted = expm(0.3 * np.block([[0 * G, -G.T], [G, 0 * G]]))[:, :8] @ np.exp(np.sin(2 * np.pi * x))
    m.assert_close(bw.evolve(W, "exp(sin(2*pi*x))", 0.3).x, wanted, 1e-5)
    plan = bw.plan_evolve(pde.wave((12, 12, 12)), BUMP, 1e-4, tol=1e-2, method="qsvt")
    assert plan.success_probability > 0.9
