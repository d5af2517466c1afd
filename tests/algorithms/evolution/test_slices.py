"""Generators that vary in time, against scipy's integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import aslinearoperator

import blockwave as bw
import matrices as m
from blockwave.algorithms.evolution.slices import Timeline
from blockwave.synthesis.encode import BuildOptions

HOP, FIELD, STEP = bw.parse("L + R", 2), bw.parse("cos(k)", 2), bw.shift(2)
OPERATORS = HOP, FIELD, STEP, bw.identity(2)
ARRAYS = m.shift(2) + m.shift(2, -1), m.cos(2, 1), m.shift(2), np.eye(4)
GENERATORS = {  # each takes either of those, and then the time
    "driven": lambda hop, field, step, one, t: -1j * (hop + 2 * np.sin(3 * t) * field),
    "heat": lambda hop, field, step, one, t: (hop - 2 * one) + t * field,
    "drift": lambda hop, field, step, one, t: 0.5 * (step - one) + t * field,
    "switched": lambda hop, field, step, one, t: -1j * (hop if t < 0.3 else field),
    "a number at first": lambda hop, field, step, one, t: float(t > 0.5) * (step - one) - one,
}


def of_operators(function):
    return lambda t: function(*OPERATORS, t)


def propagator(function, t):
    def slope(time, u):
        return (function(*ARRAYS, time) @ u.reshape(4, 4)).ravel()

    found = solve_ivp(slope, (0, t), np.eye(4, dtype=complex).ravel(), "DOP853", rtol=1e-10, atol=1e-12)
    return found.y[:, -1].reshape(4, 4)


def assert_the_slices_are_within_their_error(function, t, tol):
    (task, _), product = Timeline(of_operators(function), t, BuildOptions()).sliced(tol), np.eye(4)
    for each in task.exponents:
        product = expm(each.shifted.dense) @ product
    assert np.linalg.norm(product - propagator(function, t), 2) <= task.slicing_error


@pytest.mark.parametrize("name", GENERATORS)
def test_the_block_is_within_its_error(name):
    enc, expected = bw.expm(of_operators(GENERATORS[name]), 1, tol=1e-2), propagator(GENERATORS[name], 1)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error <= 1e-2


@pytest.mark.parametrize("seed", range(8))
def test_the_estimate_covers_the_error_of_the_slices(seed):
    generator = np.random.default_rng(seed)
    weights, omega = generator.normal(size=(3, 2)) @ [0.5, 2j], generator.uniform(1, 9)

    def function(hop, field, step, one, t):
        return weights[0] * step + weights[1] * np.cos(omega * t) * field + weights[2] * t**2 * hop

    assert_the_slices_are_within_their_error(function, 0.7 if seed % 2 else -0.7, 10.0 ** -(2 + seed % 4))


@pytest.mark.parametrize(
    ("name", "tols", "most"), [("driven", (0.1, 1e-5), 1.01), ("drift", (1e-3, 1e-7), 4)]
)
def test_alpha_does_not_grow_with_the_slices(name, tols, most):
    coarse, fine = (bw.expm(of_operators(GENERATORS[name]), 1, tol=tol) for tol in tols)
    assert fine.queries > 4 * coarse.queries
    assert max(coarse.alpha, fine.alpha) < most


def test_a_velocity_that_grows():
    def function(t):
        return bw.pde.adr(2, diffusion=0.01, velocity=1 + t)

    def dense(hop, field, step, one, t):
        return 0.16 * (hop - 2 * one) - 2 * (1 + t) * (step.T - step)

    psi = m.rough_vector(4)
    result = bw.evolve(function, psi, 1, tol=1e-3)
    assert result.encoding.alpha < 3
    assert m.relative_error(result.x, propagator(dense, 1) @ psi) < 1e-3
    assert (
        bw.plan_evolve(lambda t: bw.parse("L - R", 30) * t, bw.pde.field(30, 1), 2).program.alpha
        < 1.01 * 2**15
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bw.expm(lambda t: HOP, 1j), "real time"),
        (lambda: bw.expm(lambda t: bw.shift(1 + (t > 0)), 1), "rows at t = 0"),
        (lambda: bw.expm(lambda t: bw.encode(HOP), 1), "not an encoding"),
        (lambda: bw.evolve(lambda t: HOP, [1, 0, 0, 0], 1j, source=[1, 1, 1, 1]), "real time"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        call()


def test_a_linear_operator_is_no_function_of_the_time():
    matrix = np.array([[1.0, 2], [2, -1]])
    assert np.allclose(
        bw.evolve(aslinearoperator(matrix), [1, 0], -1j).x, expm(-1j * matrix)[:, 0], atol=1e-5
    )


@pytest.mark.parametrize(("start", "length"), [(0.6, 0.02), (0.55, 0.25), (0.305, 0.008), (0.4961, 0.008)])
def test_a_pulse_that_lasts_a_hundredth_of_the_time_is_found(start, length):
    def function(t):
        return -1j * (HOP + (start < t < start + length) / length * FIELD)

    hop, field = m.shift(2) + m.shift(2, -1), np.diag(np.cos(np.arange(4)))
    during = expm(-1j * (length * hop + field))
    expected = expm(-1j * (1 - start - length) * hop) @ during @ expm(-1j * start * hop)
    enc = bw.expm(function, 1, tol=1e-2)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error <= 1e-2


def test_the_classical_check_finds_such_a_pulse_too():
    H = bw.parse("2 - L - R", 1)
    result = bw.evolve(lambda t: -0.1 * H - 125.0 * (0.611 < t < 0.619), [1, 1], 1, tol=1e-3)
    assert m.relative_error(result.x, np.full(2, np.exp(-1))) <= 1e-3
    assert result.queries < 10  # its slices commute


@pytest.mark.parametrize("base", [lambda t: 1, lambda t: t - 0.5])
def test_a_cubic_that_vanishes_at_the_nodes_of_gauss(base):
    def function(hop, field, step, one, t):
        return -1j * (base(t) * field + (40 * t**3 - 60 * t**2 + 24 * t - 2) * hop)

    assert_the_slices_are_within_their_error(function, 1, 1e-3)


def test_a_tol_beyond_floats_is_refused_before_time_is_sliced_for_it():
    times = []
    with pytest.raises(bw.BlockwaveError, match="floats cannot"):
        bw.expm(lambda t: times.append(t) or -1j * (HOP + t * FIELD), 1, tol=1e-300)
    assert len(times) < 300
