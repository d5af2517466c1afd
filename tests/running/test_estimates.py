"""A plan has a cost at any degree. An estimate is near the count of the built circuit, and is never run."""

import pickle
from dataclasses import asdict

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import ive

import blockwave as bw
from blockwave import limits
from blockwave.algorithms.transforms import sketches
from blockwave.polynomials.exponentials import Exponent, taylor_outline

START = "1 + cos(2*pi*x)"


def lattice(n, t=-0.1j, **options):
    return bw.plan_evolve(bw.pde.elliptic(n, reaction="2*cos(2*pi*x)"), START, t, tol=1e-3, **options)


def heat(n, t, method, velocity=0, **options):
    M = bw.pde.adr(n, diffusion="1 + 0.5*cos(2*pi*x)" if method == "qsvt" else 0.01, velocity=velocity)
    return bw.plan_evolve(M, START, t, tol=1e-3, method=method, **options)


def plate(n, method, diffusion="1 + 9*step(x - 0.5)", b="1", **options):
    A = bw.pde.elliptic(n, diffusion=diffusion, boundary="dirichlet")
    return bw.plan_solve(A, b, tol=1e-3, method=method, **options)


FAMILIES = {
    "split": lambda: plate(7, "split"),
    "odd": lambda: plate(2, "odd"),
    "preconditioned": lambda: plate(6, "preconditioned", "1 + 3000*step(x - 0.5)"),
    "unitary": lambda: lattice(5, method="qsvt"),
    "fewer T": lambda: lattice(5, method="qsvt", optimize="t"),
    "amplified": lambda: plate(7, "split", amplify=True),
    "decay and source": lambda: heat(6, 0.4, "qsvt", source="x"),
    "series": lambda: heat(6, 2, "series", 0.01),
    "lchs": lambda: heat(4, 2, "lchs", "sin(2*pi*x)"),
    "lchs with no work qubit": lambda: heat(4, 2, "lchs", "sin(2*pi*x)", max_work=0),
    "varying": lambda: bw.plan_evolve(lambda t: -1j * (1 + t) * bw.pde.elliptic(4), START, 0.3, tol=1e-3),
    "fixed point": lambda: plate(21, "preconditioned", "1", "cos(12*pi*x) + 0.01", amplify=True),
}


@pytest.fixture
def early(monkeypatch):
    """Estimates begin at a degree at which the circuits are still quick to build."""
    monkeypatch.setattr(sketches, "QUICK_DEGREE", 140)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_estimate_is_near_the_built_circuit(early, family):
    plan = FAMILIES[family]()
    estimate, queries, probability = plan.resources(), plan.queries, plan.least_success_probability
    built = plan.program.resources()
    assert estimate.is_estimate and not built.is_estimate
    assert estimate.qubits == built.qubits
    for name in ("cx", "t", "depth"):
        assert getattr(estimate, name) == pytest.approx(getattr(built, name), rel=0.15)
    assert queries == pytest.approx(plan.program.queries, rel=0.15)
    assert probability == pytest.approx(plan.least_success_probability, rel=0.05)
    assert plan.resources() == built


@pytest.mark.parametrize("rate", [1e5j, 1e8, 1e5 + 1e5j, 1e3 + 1e5j])
def test_a_scaled_degree_is_where_the_bessel_functions_end(rate):
    outline = Exponent(0j, complex(rate), abs(rate.real), False).outline(1e-6)
    tails = np.cumsum(2 * np.abs(ive(np.arange(120_000)[::-1], rate)))
    assert not outline.is_whole
    assert outline.degree == pytest.approx(np.count_nonzero(tails > 5e-7), rel=0.1)


@pytest.mark.parametrize("is_mean", [False, True])
def test_a_scaled_degree_is_near_that_of_the_whole_series(is_mean):
    tapered = Exponent(-99_500 + 0j, 1e5 + 0j, 99_500, is_mean)
    assert tapered.outline(1e-4).degree == pytest.approx(len(tapered.series(1e-4)[0]), rel=0.1)
    scaled, whole = (taylor_outline(-1e5, 1e5, 1e-4, is_mean, is_whole) for is_whole in (False, True))
    assert scaled.degree - 1e5 == pytest.approx(whole.degree - 1e5, rel=0.25)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lattice(12, -1000j, method="qsvt"),
        lambda: heat(16, 1, "lchs", 1),
        lambda: heat(16, 1, "series", 1e-3),
        lambda: plate(10, "odd"),
    ],
)
def test_past_the_limit_there_is_a_cost_and_no_circuit(make):
    plan = make()
    cost, number = plan.resources(), bw.norm(plan, precision=plan._counted.alpha / 10)
    assert cost.is_estimate and asdict(cost)["is_estimate"] and "is_estimate=True" in repr(cost)
    assert cost.cx > plan.queries > 1e7
    assert number.resources().is_estimate and number.resources().cx > cost.cx
    for ask in (
        lambda: plan.program,
        lambda: plan.encoding,
        lambda: bw.sample(plan, 10),
        lambda: bw.amplify(plan),
        lambda: number.circuits,
        lambda: number.read([{0: 1}]),
        number.run,
    ):
        with pytest.raises(bw.BlockwaveError, match=r"queries .* over the limit of 1,000,000"):
            ask()


def test_a_simulation_takes_about_its_norm_in_queries():
    assert lattice(12, -1000j, method="qsvt").queries == pytest.approx(1000 * 2 * 4.0**12, rel=0.01)


def test_a_short_plan_is_counted_exactly():
    plan = lattice(3)
    cost = plan.resources(1e-3, "measure", "rus")
    assert not cost.is_estimate and "is_estimate" not in repr(cost)
    assert cost == plan.program.resources(1e-3, "measure", "rus")
    assert not bw.overlap("x", plan, precision=0.1).resources().is_estimate


def test_what_runs_after_an_estimate_is_the_true_circuit(early):
    size, x = 8, np.arange(8) / 8
    shift, start = np.roll(np.eye(size), 1, axis=0), 1 + np.cos(2 * np.pi * x)
    H = size**2 * (2 * np.eye(size) - shift - shift.T) + np.diag(2 * np.cos(2 * np.pi * x))
    wanted, plan = expm(-1.5j * H) @ start, lattice(3, -1.5j, method="qsvt")
    number = bw.overlap(start, plan, precision=0.5)
    estimate = number.resources()
    assert estimate.is_estimate and plan.resources().is_estimate
    for each in (pickle.loads(pickle.dumps(number)), number):
        assert abs(each.run(seed=1).value - start @ wanted) <= 0.5
    assert not number.resources().is_estimate
    assert estimate.cx == pytest.approx(number.resources().cx, rel=0.15)
    assert np.linalg.norm(plan.run().x - wanted) <= 1e-3 * np.linalg.norm(wanted)


def test_a_method_that_keeps_what_it_builds_keeps_no_sketch(early):
    plan = FAMILIES["preconditioned"]()
    assert plan.resources().is_estimate
    assert (
        plan.program.circuit.lowered().digest == FAMILIES["preconditioned"]().program.circuit.lowered().digest
    )


def test_a_series_of_a_table_is_priced_with_its_control():
    """Under a control, this encoding takes seven times its gates. That once hid that LCHS is cheaper."""
    M = bw.pde.adr(7, diffusion=0.01, velocity="1 + 0.5*sin(2*pi*x)")
    start = bw.state(bw.pde.field(7, START))  # a circuit, so that no method on the slow modes competes
    chosen, series = (bw.plan_evolve(M, start, 0.2, tol=1e-3, method=name) for name in ("auto", "series"))
    assert chosen.method == "lchs"
    assert chosen.resources().cx < series.resources().cx


def test_a_measurement_that_is_too_wide_for_an_sdk_runs_narrower(monkeypatch):
    A = bw.pde.elliptic(2, boundary="dirichlet")
    plan = bw.plan_solve(A, "1", tol=1e-2, method="preconditioned")
    size = np.linalg.norm(
        np.linalg.solve(25 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)), np.ones(4))
    )
    measurement = bw.norm(plan, precision=0.08, confidence=0.99, method="phase")
    narrow = limits.AMPLITUDES._replace(most=1 << measurement.resources().qubits - 1)
    monkeypatch.setattr(limits, "AMPLITUDES", narrow)
    found = measurement.run("qiskit", seed=1)
    assert "max_work=0" in found.notes[0]
    assert abs(found.value - size) <= found.error <= 0.08
