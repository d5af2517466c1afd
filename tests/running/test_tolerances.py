"""``tol`` is relative to the answer at every n, by lower bounds on its norm. None may be too high."""

import numpy as np
import pytest
from scipy import fft
from scipy.linalg import expm

import blockwave as bw
from blockwave import thresholds
from blockwave.algorithms.spectra.overlaps import overlaps
from blockwave.pde.form import form_of
from blockwave.running.evolve import _Evolution
from blockwave.running.solve import _LinearSystem
from blockwave.synthesis.encode import BuildOptions

VARYING, JUMP, BUMP = "2 + cos(2*pi*x)", "1 + 9*step(x - 0.5)", "exp(-(x - 0.3)^2/0.01)"
WALLS, SEALED = {"boundary": "dirichlet"}, {"boundary": "neumann"}
MIXED = {"boundary": (bw.pde.Robin(2), "dirichlet")}
TENSOR = [[2, 1], [1, VARYING]]


@pytest.fixture
def unlisted(monkeypatch):
    monkeypatch.setattr(thresholds, "LISTED_QUBITS", 0)


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", "neumann"])
def test_the_coefficients_on_the_modes_are_those_of_the_fast_transforms(boundary):
    n = 12
    vector = bw.pde.field(n, "x^5*step(x - 0.3)*exp(90j*x) + cos(3000*x)*x + sqrt(1 + x)", boundary=boundary)
    vector += bw.periodic(n, [1, 2j, 0]) @ bw.pde.field(n, "step(x - 0.4)", boundary=boundary)
    listed = vector.to_sparse().diagonal()
    transforms = {
        "periodic": fft.fft,
        "dirichlet": lambda v, norm: fft.dst(v, 1, norm=norm),
        "neumann": fft.dct,
    }
    expected = transforms[boundary](listed, norm="ortho")
    for given in (vector, listed):
        found = overlaps(form_of(bw.pde.elliptic(n, boundary=boundary)).axes, given)
        wanted = expected[[number for (number,) in found.numbers]]
        assert len(set(found.numbers)) == len(wanted)
        assert (abs(found.values - wanted) <= found.doubts).all()
        assert np.linalg.norm(found.sizes) > 0.7 * np.linalg.norm(listed)


@pytest.mark.parametrize(
    ("n", "options", "factor", "b", "data", "share"),
    [
        (9, {"diffusion": VARYING, **WALLS}, 1, "cos(40*pi*x)", {}, 0.2),
        (9, {"diffusion": JUMP, **WALLS}, -3, "sin(2*pi*x) + 1j*x", {}, 0.05),
        (9, {"diffusion": VARYING, **MIXED}, 1j, BUMP, {}, 0.2),
        (9, {"diffusion": VARYING}, 1, "5 + sin(6*pi*x)", {}, 0.01),
        (9, {"diffusion": VARYING, "order": 4}, 1, "sin(60*pi*x)", {}, 0.1),
        (9, {"reaction": VARYING, **SEALED}, 1, "cos(7*pi*x)", {}, 0.5),
        (9, {"reaction": -5, **WALLS}, 1, "1", {}, 0.99),
        (9, {"reaction": "-50 + x", **WALLS}, 1, "x", {}, 0.5),
        (9, {"reaction": -50 + 3j}, 2, "x", {}, 0.99),
        (9, WALLS, 1, "0", {"values": (1, -1)}, 0.9),
        (9, SEALED, 1, "x", {"flux": (1, 2)}, 0.9),
        (9, {"diffusion": VARYING, **WALLS}, 1, "x", {"values": (1, 2)}, 0.3),
        ((4, 5), {"diffusion": TENSOR, **WALLS}, 1, "sin(2*pi*x)*y", {}, 0.1),
        ((4, 5), {"diffusion": (1, 7), "length": (1, 3)}, 1, "sin(2*pi*x)*cos(4*pi*y/3)", {}, 0.99),
        ((3, 3, 3), WALLS, 1, "exp(-((x - 0.3)^2 + (y - 0.5)^2 + z^2)/0.1)", {}, 0.9),
    ],
)
def test_the_bound_on_a_solution_is_below_it_and_not_far(unlisted, n, options, factor, b, data, share):
    A = factor * bw.pde.elliptic(n, **options)
    given = bw.pde.rhs(A, b, **data)
    is_singular = not options.get("reaction") and options.get("boundary", "neumann") == "neumann"
    norm = np.linalg.norm(np.linalg.lstsq(A.to_dense(), vector := given.to_vector(), 1e-12)[0])
    for each, least in ((given, share), (vector, 0 if data else share)):
        found = _LinearSystem(A, each, 1e-3, None, is_singular, BuildOptions()).norm_of_answer().low
        assert least * norm < found <= norm * (1 + 1e-9)


@pytest.mark.parametrize(
    ("options", "t", "start", "source", "share"),
    [
        (WALLS, 0.1, BUMP, None, 0.99),
        ({"reaction": 1 + 2j, **MIXED}, 0.01, "step(x - 0.5)", None, 0.99),
        ({"diffusion": VARYING, **WALLS}, 0.01, "1", None, 0.3),
        ({"diffusion": JUMP, "reaction": -9, **WALLS}, 0.003, "x*1j", None, 0.1),
        ({"diffusion": JUMP, **SEALED}, 1, BUMP, None, 0.99),
        ({"diffusion": VARYING}, 0.01, "sin(4*pi*x)", None, 0.02),
        ({"reaction": "9*cos(2*pi*x)"}, 0.1, "2 + sin(2*pi*x)", None, 0.1),
        ({"diffusion": 0.01, "velocity": 1}, 1, "sin(2*pi*x)", None, 0.99),
        ({"diffusion": 0.01, "velocity": "sin(2*pi*x)", "reaction": 0.1}, 0.3, BUMP, None, 0.3),
        ({"diffusion": 0, "velocity": "sin(2*pi*x)"}, 0.2, BUMP, None, 0.05),
        ({"diffusion": 0.01, "velocity": 1, **WALLS}, 2, BUMP, None, -1),
        ({"diffusion": 0.01, "velocity": 1, **SEALED}, 2, BUMP, None, -1),
        ({"diffusion": 1e-4}, -0.5, BUMP, None, 1e-3),
        ({"diffusion": VARYING, **WALLS}, 0.3, "0", "x", 0.2),
        ({"reaction": -15, **WALLS}, 0.3, "0", "x", 0.99),
        (WALLS, 0.1, "sin(pi*x)", "-5", 0.99),
        ({"diffusion": VARYING, **WALLS}, 0.1, "sin(pi*x)", "0.1", 0.01),
        (WALLS, 0.1, "x", {"values": (1, -1)}, 0.9),
        ({"diffusion": VARYING, **WALLS}, 1, "0", {"values": (1, 1)}, 0.9),
    ],
)
def test_the_bound_on_an_evolution_is_below_it_and_not_far(unlisted, options, t, start, source, share):
    M = bw.pde.adr(7, **options)
    psi = bw.pde.rhs(M, start).to_vector()
    given = bw.pde.rhs(M, **source) if isinstance(source, dict) else bw.pde.rhs(M, source or 0)
    larger = np.block([[M.to_dense(), given.to_vector()[:, None]], [np.zeros((1, 129))]])
    norm = np.linalg.norm((expm(t * larger) @ np.append(psi, 1))[:-1])
    for each in (start, psi):
        found = _Evolution(M, each, source and given, t, 1e-3, BuildOptions()).norm_of_answer().low
        assert share * norm < found <= norm * (1 + 1e-9)


def test_a_matrix_that_is_no_pde_has_bounds_too(unlisted):
    A, b = bw.parse("3 - L - R", 7) + 0.5 * bw.cos(7, 0.3), bw.cos(7, 2.0)
    dense, vector = A.to_dense(), np.cos(2.0 * np.arange(128))
    solved = _LinearSystem(A, b, 1e-3, None, False, BuildOptions()).norm_of_answer().low
    assert 0.5 < solved / np.linalg.norm(np.linalg.solve(dense, vector)) <= 1
    evolved = _Evolution(A, b, None, -1, 1e-3, BuildOptions()).norm_of_answer().low
    assert 0.5 < evolved / np.linalg.norm(expm(-dense) @ vector) <= 1


@pytest.mark.parametrize("n", [20, 40, 60])
def test_the_bound_holds_on_a_mesh_that_no_vector_fits(n):
    """-u'' = x between walls has u = x (1 - x^2) / 6, whose mean square is 2 / 945."""
    problem = _LinearSystem(bw.pde.elliptic(n, **WALLS), "x", 1e-3, None, False, BuildOptions())
    assert 0.999 < problem.norm_of_answer().low / np.sqrt((2.0**n + 1) * 2 / 945) <= 1 + 1e-9


def test_the_cost_does_not_fall_where_scipy_gives_out(monkeypatch):
    monkeypatch.setattr(thresholds, "NARROW_QUBITS", 15)
    plans = [
        bw.plan_solve(bw.pde.elliptic(n, diffusion=VARYING, **WALLS), "cos(40*pi*x)", tol=1e-3)
        for n in (15, 16)
    ]
    assert [(plan.relative_to, plan.success_probability is None) for plan in plans] == [
        ("the answer", False),
        ("the answer", True),
    ]
    before, after = (plan.program.resources().cx for plan in plans)
    assert 0.75 * before < after < 1.5 * before
