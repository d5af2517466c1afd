"""Integrals, points and fluxes, against manufactured solutions."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve

import blockwave as bw
from blockwave import pde
from blockwave.operators.sums import trace

ENDS = {"dirichlet": "dirichlet", "neumann": "neumann", "robin": pde.Robin(2.0)}


def on_the_grid(quantities, A, b):
    """The quantities of scipy's answer."""
    u = spsolve(A.unpadded().tocsc(), b.to_vector())
    return np.array(
        [q.weights.to_sparse().diagonal()[A.rows()] @ u + q.constant(b).value for q in quantities]
    )


def data(ends, values, slopes):
    """The arguments of ``pde.rhs`` for one axis, from u and du/dnu on its two ends."""
    given = [v if end == "dirichlet" else 0 for end, v in zip(ends, values)]
    mixed = [
        0 if end == "dirichlet" else f"{s} + {getattr(end, 'beta', 0)}*{v}"
        for end, v, s in zip(ends, values, slopes)
    ]
    return tuple(given), tuple(mixed)


def assert_converges(values, exact, order):
    """Errors that are only rounding pass, as those of a flux through a Neumann end do."""
    coarse, fine = (np.abs(np.array(each) - exact) for each in values)
    assert np.all(fine <= np.maximum(coarse / 2 ** (order - 0.45), 1e-11)), (coarse, fine)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    "left, right", [("dirichlet", "robin"), ("robin", "neumann"), ("neumann", "dirichlet")]
)
def test_each_converges_at_the_order_of_the_scheme_on_one_axis(left, right, order):
    """u = exp(2x) and D = 1 + x. The places keep their position in a cell, so the errors fall evenly."""
    ends, values = (ENDS[left], ENDS[right]), []
    given, mixed = data(ends, ["exp(2*x)"] * 2, ["-2*exp(2*x)", "2*exp(2*x)"])
    for n in (5, 6):
        A = pde.elliptic(n, diffusion="1 + x", reaction=1, boundary=ends, order=order)
        b = pde.rhs(A, "-(5 + 4*x)*exp(2*x)", values=given, flux=mixed)
        each = [pde.integral(A, "1 + x"), pde.point(A, 0), pde.point(A, 1)]
        values.append(on_the_grid([*each, pde.flux(A, 0, "left"), pde.flux(A, "x", "right")], A, b))
    exact = [quad(lambda x: (1 + x) * np.exp(2 * x), 0, 1)[0], 1, np.e**2, -2, 4 * np.e**2]
    assert_converges(values, exact, order)


@pytest.mark.parametrize("order", [2, 6])
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_the_rules_are_exact_for_polynomials(boundary, order):
    A = pde.elliptic(4, boundary=boundary, order=order, length=2)
    x, degree = pde.grid(4, boundary=boundary, length=2), order - 1
    b = pde.rhs(A, values=f"(1 + x)^{degree}") if boundary == "dirichlet" else None
    for place in (0.01, 0.77, 1.95):
        q = pde.point(A, place)
        found = q.weights.to_sparse().diagonal() @ (1 + x) ** degree + q.constant(b).value
        assert found == pytest.approx((1 + place) ** degree, rel=1e-9)
    q = pde.integral(A)
    b = pde.rhs(A, values=f"(1 + x)^{degree - 1}") if boundary == "dirichlet" else None
    found = q.weights.to_sparse().diagonal() @ (1 + x) ** (degree - 1) + q.constant(b).value
    assert found == pytest.approx((3**degree - 1) / degree, rel=1e-11)


def test_a_periodic_point_wraps_round():
    A, x = pde.elliptic(5, reaction=1, order=4), pde.grid(5)
    found = pde.point(A, 0.99).weights.to_sparse().diagonal() @ np.sin(2 * np.pi * x + 1)
    assert found == pytest.approx(np.sin(2 * np.pi * 0.99 + 1), abs=1e-4)


@pytest.mark.parametrize("top", ["dirichlet", "robin"])
def test_each_converges_on_two_axes(top):
    u, values, ends = "exp(x + 2*y)", [], ("dirichlet", ENDS[top])
    given, mixed = data(ends, [u, u], [f"-2*{u}", f"2*{u}"])
    for n in (4, 5):
        A = pde.elliptic((n, n), diffusion=3, boundary=["dirichlet", ends])
        b = pde.rhs(A, f"-15*{u}", values=[u, given], flux=[0, mixed])
        each = [
            pde.integral(A, "y"),
            pde.point(A, (0.5, 1)),
            pde.flux(A, 0, "right"),
            pde.flux(A, 1, "right"),
        ]
        values.append(on_the_grid(each, A, b))
    e = np.e
    exact = [(e - 1) * (e**2 + 1) / 4, e**2.5, 3 * e * (e**2 - 1) / 2, 6 * e**2 * (e - 1)]
    assert_converges(values, exact, 2)


def test_the_force_on_a_solid_converges():
    """u = (x^2 y^2, x y), with lambda = 2 and mu = 1. The force has a part from the slope along the side."""
    values = []
    for n in (4, 5):
        A = pde.elasticity((n, n), lame=(2, 1), boundary="dirichlet")
        b = pde.rhs(A, ("-8*y^2 - 2*x^2 - 3", "-12*x*y"), values=("x^2*y^2", "x*y"))
        each = [pde.flux(A, 0, "right", field=field) for field in (0, 1)]
        values.append(on_the_grid([*each, pde.integral(A, (1, "x")), pde.integral(A, field=0)], A, b))
    assert_converges(values, [8 / 3 + 2, 1 + 1 / 2, 1 / 9 + 1 / 6, 1 / 9], 2)


def test_coupled_fields_have_their_own_data_and_diffusions():
    one, other = (pde.elliptic(4, diffusion=D, boundary="dirichlet") for D in (1, 5))
    A = bw.block([[one, None], [None, other]])
    b = pde.rhs(A, values=("x", "2 - 3*x"))
    each = [pde.flux(A, 0, "left", field=0), pde.flux(-A, 0, "right", field=1), pde.point(A, 0.99, field=1)]
    assert on_the_grid([*each, pde.integral(A)], A, b) == pytest.approx([-1, -15, -0.97, 1])


def test_a_sum_over_a_fine_side_is_exact():
    values = pde.field(16, "x^3*cos(7*x)*step(x - 0.3) + exp(x)", boundary="dirichlet")
    assert trace(values) == pytest.approx(values.to_sparse().diagonal().sum(), rel=1e-12)


def test_a_measurement_adds_the_constant_of_the_data():
    """u = 2 + x - x^2, for which the scheme is exact."""
    A = pde.elliptic(3, boundary="dirichlet")
    plan = bw.plan_solve(A, pde.rhs(A, 2, values=2))
    for program in (plan, plan.run()):
        m = pickle.loads(pickle.dumps(bw.overlap(pde.flux(A, 0, "right"), program, precision=0.1)))
        found = m.run(seed=1)
        assert abs(found.value + 1) <= found.error <= m.precision == 0.1


def test_a_complex_weight_is_not_conjugated():
    A = pde.elliptic(2, reaction=1)
    found = bw.overlap(pde.integral(A, 1j), bw.plan_solve(A, 1), precision=0.1).run(seed=1)
    assert abs(found.value - 1j) <= found.error


def test_an_evolution_has_the_data_of_its_last_time():
    """u = t + x^2 / 2, for which the scheme is exact."""
    M = pde.adr(2, boundary="dirichlet")
    plan = bw.plan_evolve(M, "x^2/2", 0.02, source=pde.rhs(M, values="t + x^2/2"), tol=1e-4)
    found = bw.overlap(pde.point(M, 0.9), plan, precision=0.005).run(seed=1)
    assert abs(found.value - (0.02 + (0.8**2 + 1) / 4)) <= found.error


def test_the_flux_through_a_neumann_end_needs_no_circuit():
    A = pde.elliptic((20, 20), diffusion="1 + y", reaction=1, boundary="neumann")
    q = pde.flux(A, 0, "right")
    assert q.constant(pde.rhs(A, flux=[(0, "y"), 0])).value == pytest.approx(1 / 2 + 1 / 3, abs=1e-9)
    A = pde.elliptic(3, diffusion=2, reaction=1, boundary="neumann")
    m = bw.overlap(pde.flux(A, 0, "left"), bw.plan_solve(A, pde.rhs(A, flux=(3, 0))), precision=1e-6)
    assert (m.method, m.resources().cx) == ("exact", 0)
    assert m.run().value == pytest.approx(6)


def test_bad_input_is_named():
    A, solid = pde.elliptic((2, 2), boundary=["dirichlet", "periodic"]), pde.elasticity((2, 2))
    other = pde.elliptic((2, 2), boundary="dirichlet")
    for call, message in [
        (lambda: pde.integral(bw.parse("2 - L", 3)), "PDE's operator"),
        (lambda: pde.point(A, 0.5), "each of the 2 axes"),
        (lambda: pde.point(A, (0.5, 1.5)), "outside the domain"),
        (lambda: pde.flux(A, 1, "left"), "periodic"),
        (lambda: pde.flux(A, 2, "left"), "axis must be"),
        (lambda: pde.flux(A, 0, "top"), "side"),
        (lambda: pde.flux(pde.wave(3, boundary="dirichlet"), 0, "left"), "needs the diffusion"),
        (lambda: pde.point(solid, (0, 0)), "field="),
        (lambda: pde.point(solid, (0, 0), field=2), "at most 1"),
        (lambda: pde.integral(solid, (1, 2, 3)), "each of the 2 fields"),
        (lambda: bw.overlap(pde.integral(A), bw.plan_solve(other, 1), precision=0.1), "another grid"),
    ]:
        with pytest.raises(bw.BlockwaveError, match=message):
            call()
