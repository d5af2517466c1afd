"""Sources and boundary data that vary in time, against scipy's integrator and manufactured solutions."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave import pde, thresholds
from blockwave.algorithms.evolution.rescaling import rescaling_of
from blockwave.algorithms.evolution.slices import Timeline
from blockwave.synthesis.encode import BuildOptions

X, H = np.arange(1, 9) / 9, 1 / 9
LINE = (np.eye(8, k=1) + np.eye(8, k=-1) - 2 * np.eye(8)) / H**2
LEFT, RIGHT = np.eye(8)[[0, -1]] / H**2
HEAT = pde.adr(3, boundary="dirichlet")
L, K = m.shift(2), np.arange(4)
WELL = np.diag(np.cos(np.pi * K / 2))
FLOW = 0.8 * (L + L.T - 2 * np.eye(4)) - 2 * (L.T - L)  # D = 0.05 and c = 1 on four points


@pytest.fixture
def few_samples(monkeypatch):
    """Boundary data are slow to sample, and smooth ones need no search for a pulse."""
    monkeypatch.setattr("blockwave.running.histories.SAMPLES", 8)


def integrated(generator, start, source, *times):
    """Return u at the last time. The others are where the integrator must stop, to see a jump or a pulse."""
    u = np.asarray(start, dtype=complex)
    for span in pairwise([0, *times]):
        found = solve_ivp(
            lambda t, u: generator(t) @ u + source(t), span, u, "DOP853", rtol=1e-10, atol=1e-15
        )
        u = found.y[:, -1]
    return u


def check(wanted, *arguments, tol=1e-4, **options):
    plan = bw.plan_evolve(*arguments, tol=tol, **options)
    off = np.linalg.norm(plan.run().x - wanted)
    assert off <= tol * np.linalg.norm(wanted)
    assert off <= plan.program.error + 1e-9 * np.linalg.norm(wanted)
    assert not plan.error_is_proved
    return plan


@pytest.mark.parametrize(
    ("source", "function", "stops"),
    [
        ("sin(3*t)*x", lambda t: np.sin(3 * t) * X, []),
        ("exp(60i*t)*x", lambda t: np.exp(60j * t) * X, []),
        ("cos(5*x*t)", lambda t: np.cos(5 * X * t), []),
        ("sqrt(t)", lambda t: np.sqrt(t) + 0 * X, []),
        (lambda t: X * (t < 0.43), lambda t: X * (t < 0.43), [0.43]),
        ("step(t - 0.45)*step(0.450001 - t)", lambda t: (0.45 < t < 0.450001) + 0 * X, [0.45, 0.450001]),
        (
            "exp(-(t - 0.4)^2/1e-12)*x",
            lambda t: np.exp(-((t - 0.4) ** 2) / 1e-12) * X,
            [0.39999, 0.4, 0.40001],
        ),
    ],
)
def test_a_source_on_a_rod(source, function, stops):
    check(integrated(lambda t: LINE, 0 * X, function, *stops, 0.5), HEAT, 0, 0.5, source=source)


@pytest.mark.parametrize("t", [0.4, -0.2])
@pytest.mark.parametrize("method", ["series", "lchs"])
def test_a_generator_that_is_not_hermitian(method, t):
    wanted = integrated(lambda t: FLOW, K, lambda t: np.sin(3 * t) * K / 4, t)
    M = pde.adr(2, diffusion=0.05, velocity=1)
    assert check(wanted, M, K, t, source="sin(3*t)*x", method=method).method == method


def test_the_resolvent_and_what_it_claims():
    wanted = integrated(lambda t: LINE, 0 * X, lambda t: np.sin(3 * t) * X, 0.5)
    check(wanted, HEAT, 0, 0.5, source="sin(3*t)*x", method="resolvent", tol=1e-3)
    plan = pickle.loads(pickle.dumps(bw.plan_evolve(HEAT, 0, 0.5, source="sin(3*t)*x")))
    enc = plan.encoding
    assert np.linalg.norm(enc.alpha * enc.block() - enc.claim.matrix.dense, 2) <= enc.error


def test_a_short_pulse_that_is_written_as_a_comparison():
    pulse = (expm(0.05001 * LINE) - expm(0.04999 * LINE)) @ np.linalg.solve(LINE, np.full(8, 1e5))
    check(expm(0.5 * LINE) @ X + pulse, HEAT, "x", 0.5, source="1e5*(abs(t - 0.45) < 1e-5)")


def test_a_source_at_resonance_on_a_padded_matrix():
    wanted = [20 * np.exp(-20j), 0, (np.exp(-20j) - np.exp(-60j)) / 2j]
    check(wanted, np.diag([-1j, -2j, -3j]), 0, 20, source=lambda t: np.exp(-1j * t) * np.array([1, 0, 1]))


@pytest.mark.usefixtures("few_samples")
def test_a_value_that_jumps():
    wanted = integrated(lambda t: LINE, X, lambda t: (t > 0.47) * LEFT + np.cos(t) * RIGHT, 0.47, 0.5)
    check(wanted, HEAT, "x", 0.5, source=pde.rhs(HEAT, values=("step(t - 0.47)", np.cos)))


@pytest.mark.usefixtures("few_samples")
def test_a_manufactured_solution_with_a_flux_on_two_axes():
    """u = sin(t) x^2 + t y, on which the differences are exact."""
    ends = ("neumann", "dirichlet")
    M, (x, y) = pde.adr((2, 2), boundary=ends), pde.grid((2, 2), boundary=ends)
    source = pde.rhs(M, "cos(t)*x^2 + y - 2*sin(t)", values="sin(t)*x^2 + t*y", flux=((0, "2*sin(t)"), 0))
    check(np.add.outer(np.sin(0.3) * x**2, 0.3 * y).ravel(), M, 0, 0.3, source=source)


@pytest.mark.usefixtures("few_samples")
def test_boundary_values_beside_a_diffusion_and_a_reaction_that_vary_need_no_slices():
    def M(t):
        return (1 + t) * HEAT - 3 * np.cos(2 * t)

    wanted = integrated(
        lambda t: (1 + t) * LINE - 3 * np.cos(2 * t) * np.eye(8),
        X**2,
        lambda t: (1 + t) * np.sin(3 * t) * LEFT,
        0.2,
    )
    plan = check(wanted, M, "x^2", 0.2, source=pde.rhs(M(0), values=("sin(3*t)", 0)), tol=1e-6)
    assert plan.queries < 100


@pytest.mark.usefixtures("few_samples")
def test_boundary_values_beside_a_velocity_that_varies():
    h, x = 0.2, np.arange(1, 5) / 5
    second, first = (
        (np.eye(4, k=1) + np.eye(4, k=-1) - 2 * np.eye(4)) / h**2,
        (np.eye(4, k=1) - np.eye(4, k=-1)) / 0.4,
    )

    still, slope = pde.adr(2, diffusion=0.1, boundary="dirichlet"), pde.derivative(2, 0, boundary="dirichlet")

    def M(t):
        return still - t * slope

    wanted = integrated(
        lambda t: 0.1 * second - t * first,
        x,
        lambda t: (0.1 / h**2 + t / 0.4) * np.cos(t) * np.eye(4)[0],
        0.3,
    )
    check(wanted, M, x, 0.3, source=pde.rhs(M(0), values=("cos(t)", 0)), tol=1e-2)


def test_a_coarse_axis_does_not_hide_beside_a_fine_one():
    fine, coarse = (pde.adr((30, 2), diffusion=D) for D in ((1, 0), (0, 1)))
    assert rescaling_of(Timeline(lambda t: (1 + t) * fine + coarse, 1, BuildOptions())) is None
    found = rescaling_of(Timeline(lambda t: (1 + t) * (fine + coarse) - t, 1, BuildOptions()))
    assert (found.speed(0), found.log_factor(0)) == pytest.approx((2 / 3, -0.5))


def test_alpha_does_not_grow_with_the_slices():
    hop, well = bw.parse("L + R", 2), bw.cos(2, period=4)
    wanted = integrated(lambda t: -1j * (L + L.T + 2 * t * WELL), 0 * K, lambda t: np.exp(2j * t) * K, 1)
    few, many = (
        check(wanted, lambda t: -1j * (hop + 2 * t * well), 0, 1, source="exp(2i*t)*k", tol=tol)
        for tol in (1e-1, 1e-3)
    )
    assert many.queries > 2 * few.queries
    assert max(few.encoding.alpha, many.encoding.alpha) < 1.02


@pytest.mark.usefixtures("few_samples")
def test_formulas_that_are_too_long_to_list(monkeypatch):
    for name in ("CHEAP_QUBITS", "LISTED_QUBITS"):
        monkeypatch.setattr(thresholds, name, 0)
    wanted = integrated(lambda t: LINE, 0 * X, lambda t: np.sin(X - t) + t * LEFT, 0.5)
    plan = check(wanted, HEAT, 0, 0.5, source=pde.rhs(HEAT, "sin(x - t)", values=("t", 0)))
    assert plan.relative_to == "the answer"
    assert 0 < plan.least_success_probability <= (np.linalg.norm(wanted) / plan.program.alpha) ** 2


def test_the_cost_on_a_fine_mesh_is_that_of_a_constant_source():
    M = pde.adr(20, boundary="dirichlet")
    constant, varying = (bw.plan_evolve(M, 0, 0.5, source=f, tol=1e-3) for f in ("x", "sin(3*t)*x"))
    assert varying.resources().cx < 1.5 * constant.resources().cx
    assert varying.relative_to == "the answer"


def test_a_function_of_the_time_is_told_from_a_pennylane_circuit():
    qml = pytest.importorskip("pennylane")

    def circuit():
        for wire in range(3):
            qml.Hadamard(wire)

    wanted = integrated(lambda t: LINE, 0 * X, lambda t: np.ones(8) / 8**0.5, 0.05)
    for source in (circuit, lambda t: np.ones(8) / 8**0.5):
        m.assert_close(bw.evolve(HEAT, 0, 0.05, source=source).x, wanted, 1e-6)


def test_no_time_and_no_source():
    m.assert_close(bw.evolve(HEAT, "x", 0, source="t*x").x, X, 1e-6)
    m.assert_close(bw.evolve(HEAT, "x", 0.1, source="step(t - 1)").x, expm(0.1 * LINE) @ X, 1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bw.evolve(HEAT, "x", 1j, source="t*x"), "real time"),
        (lambda: bw.evolve(HEAT, "x", 1, source="x/t"), "at t = 0: source"),
        (lambda: bw.evolve(HEAT, "x", 1, source="sin(1e5*t)"), "too fast"),
        (lambda: bw.evolve(HEAT, 0, 1, source="0*t"), "zero vector"),
        (lambda: bw.evolve(HEAT, "x", 1, source=lambda t: np.ones(8 + (t > 0.5))), "at t = 0.5"),
        (lambda: bw.evolve(HEAT, "x", 1, source=lambda t: bw.state(X)), "cannot be a circuit"),
        (lambda: bw.evolve(HEAT, "x", 0.001, source="t", method="euler"), "takes no source that varies"),
        (lambda: bw.solve(-HEAT, pde.rhs(HEAT, values="t")), "cannot vary in time"),
        (lambda: pde.rhs(HEAT, flux="t + 1"), "Neumann"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        call()


def test_a_short_pulse_on_a_part_of_the_domain_is_found_and_a_moving_one_refused():
    M, x = bw.pde.adr(3, diffusion=0.1, boundary="dirichlet"), np.arange(1, 9) / 9
    dense = 8.1 * (np.eye(8, k=1) + np.eye(8, k=-1) - 2 * np.eye(8))
    pulse = np.linalg.solve(dense, (expm(0.69 * dense) - expm(0.685 * dense)) @ (200.0 * (x > 0.5)))
    found = bw.evolve(M, "sin(pi*x)", 1, source="200*(0.31 < t and t < 0.315)*(x > 0.5)", tol=1e-3).x
    assert np.linalg.norm(found - expm(dense) @ np.sin(np.pi * x) - pulse) < 1e-3 * np.linalg.norm(found)
    with pytest.raises(bw.BlockwaveError, match="moving pulse"):
        bw.plan_evolve(M, "sin(pi*x)", 1, source="1 + 1e4*exp(-(t - x)^2/1e-10)", tol=1e-3)
