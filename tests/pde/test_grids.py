"""A field knows its grid, a plain formula is read on the operator's, and an input keeps its own error."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
from blockwave import pde
from matrices import assert_close

X = np.arange(1, 9) / 9
DENSE = 81 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1))
A, PERIODIC = pde.elliptic(3, boundary="dirichlet"), pde.field(3, "sin(pi*x)")
MEETINGS = {
    "b": lambda v: bw.plan_solve(A, v, tol=0.01).program,
    "an encoding's b": lambda v: bw.plan_solve(bw.encode(A), v, tol=0.01).program,
    "a state": lambda v: bw.plan_solve(A.T + 1, bw.state(v), tol=0.01).program,
    "a multiple": lambda v: bw.plan_solve(2 * A, pickle.loads(pickle.dumps(1 + v @ v / 2)), tol=0.01),
    "psi0": lambda v: bw.plan_evolve(-A, v, 0.01, tol=0.01).program,
    "source": lambda v: bw.plan_evolve(-A, 0, 0.01, source=v, tol=0.01).program,
    "a generator that varies": lambda v: bw.plan_evolve(lambda t: -1j * t * A, v, 0.001, tol=0.1),
    "f": lambda v: bw.plan_solve(A, pde.rhs(A, v, values=1), tol=0.01).program,
    "c": lambda v: bw.overlap(v, bw.plan_solve(A, np.ones(8), tol=1e-3), precision=0.1),
    "c of a solution": lambda v: bw.overlap(v, bw.solve(A, np.ones(8), tol=1e-3).program, precision=0.1),
    "an output": lambda v: bw.plan_solve(A, bw.plan_solve(bw.parse("3 + L", 3), v, tol=0.1), tol=0.1),
    "guess": lambda v: bw.eigenvalue(A, v, precision=5, method="walk"),
    "an observable": lambda v: bw.expectation(bw.plan_solve(A, np.ones(8), tol=0.1), v),
    "a sum": lambda v: A + v,
    "a product": lambda v: v @ A,
    "encodings": lambda v: bw.inverse(A, tol=0.1) @ bw.state(v),
    "an adjoint": lambda v: bw.state(v).adjoint() @ bw.encode(A),
    "kron": lambda v: pde.elliptic((3, 2), boundary="dirichlet") + bw.kron(v, bw.identity(2)),
}


@pytest.mark.parametrize("meeting", MEETINGS)
def test_a_field_on_another_grid_warns_once_and_on_its_own_never(meeting):
    with pytest.warns(bw.BlockwaveWarning, match="(?=.*n=3, dirichlet)(?=.*n=3, periodic)") as caught:
        MEETINGS[meeting](PERIODIC)
    assert [warning.filename for warning in caught] == [__file__]
    MEETINGS[meeting](pde.field(3, "sin(pi*x)", boundary="dirichlet"))


@pytest.mark.parametrize(
    ("operator", "field"),
    [
        (pde.elliptic(3, length=2), PERIODIC),
        (pde.elliptic(40, boundary="neumann"), pde.field(40, "x", length=1.001)),
        (pde.elliptic((2, 2)), pde.field(4, "x")),
        (pde.derivative(3, 0), A),
        (pde.field(3, "x", length=2), PERIODIC),
    ],
)
def test_other_lengths_and_shapes_warn(operator, field):
    with pytest.warns(bw.BlockwaveWarning, match="points differ"):
        operator + field


@pytest.mark.parametrize(
    ("operator", "field"),
    [
        (A, pde.field(3, 2, length=5)),
        (A, pde.field(3, "step(x - 0.5)")),
        (pde.elliptic(40, boundary="dirichlet"), pde.field(40, "step(x - 0.5)")),
        (pde.elliptic((2, 2)), pde.field(4, "1")),
        (pde.elliptic(3, boundary=pde.Robin(2)), pde.field(3, "x", boundary="neumann")),
        (pde.elliptic((2, 2), boundary=("dirichlet", "periodic")), pde.field((2, 2), "y")),
        (pde.derivative((2, 2), 0, boundary="dirichlet"), pde.derivative((2, 2), 1)),
    ],
)
def test_the_same_values_do_not_warn(operator, field):
    assert (operator + field).column(1) == pytest.approx((field + operator).column(1))


def test_a_right_hand_side_knows_its_grid():
    with pytest.warns(bw.BlockwaveWarning, match="points differ"):
        bw.plan_solve(A, pde.rhs(pde.elliptic(3), "x"), tol=0.1)


def test_a_formula_is_read_on_the_operators_grid():
    u = np.linalg.solve(DENSE, np.sin(2 * np.pi * X))
    solution = bw.solve(A, "sin(2*pi*x)")
    assert_close(solution.x, u, 1e-6)
    assert_close(bw.solve(bw.encode(A), 2, tol=1e-3).x, np.linalg.solve(DENSE, np.full(8, 2)), 1e-3)
    flow = expm(-0.01 * DENSE)
    forced = flow @ X + np.linalg.solve(DENSE, (np.eye(8) - flow) @ np.arange(8))
    assert_close(bw.evolve(-A, "x", 0.01, source="k", tol=1e-3).x, forced, 2e-3)
    for program in (solution, solution.program, bw.inverse(A) @ bw.state(np.sin(2 * np.pi * X))):
        found = bw.overlap("x", program, precision=0.01).run(seed=1)
        assert abs(found.value - X @ u) <= found.error
    found = bw.eigenvalue(A, "sin(2*pi*x)", precision=2, weight=0.9, method="walk").run(seed=1)
    assert abs(found.value - np.linalg.eigvalsh(DENSE)[1]) <= found.error


def test_a_formula_on_other_rows():
    padded = np.diag([1.0, 2, 3, 4, 6])
    assert_close(bw.solve(padded, "1 + k").x, np.linalg.solve(padded, np.arange(1, 6)), 1e-5)
    line, one = pde.elliptic(1, boundary="dirichlet", length=3), bw.identity(1)
    plane = bw.kron(line, one) + bw.kron(one, line)
    assert_close(bw.solve(plane, "x + 10*y").x, np.linalg.solve(plane.to_dense(), [11, 21, 12, 22]), 1e-4)
    wave = pde.wave(2, boundary="dirichlet")
    start = np.pad(np.arange(1, 5) / 5, (0, 8))
    assert_close(bw.evolve(wave, "x", 0.1).x, expm(0.1 * wave.to_dense()[:12, :12]) @ start, 1e-5)
    for formula, cause in (("x", "b: unknown name 'x'"), ("L", "diagonal"), ("0", "zero vector")):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.solve(padded, formula)


BUMP = "exp(-(x-0.5)^2/0.02)"


def test_the_error_of_c_is_in_the_error_bar():
    spike, coarse = bw.state(np.eye(256)[102]), pde.field(8, BUMP, tol=0.1)
    with pytest.raises(bw.BlockwaveError, match="c's own error"):
        bw.overlap(coarse, spike, precision=3e-3)
    with pytest.raises(bw.BlockwaveError, match="guess's own error"):
        bw.eigenvalue(bw.parse("k", 8), coarse, precision=1, weight=0.51)


@pytest.mark.parametrize("role", ["b", "psi0", "source", "f"])
def test_the_error_of_an_input_is_in_the_programs(role):
    coarse, x = pde.field(8, BUMP, tol=0.1, boundary="neumann"), (np.arange(256) + 0.5) / 256
    missed = np.linalg.norm(coarse.to_dense().diagonal() - np.exp(-((x - 0.5) ** 2) / 0.02))
    one, E = bw.identity(8), pde.elliptic(8, diffusion=1e-7, reaction=1, boundary="neumann")
    plan = {
        "b": lambda: bw.plan_solve(one, coarse),
        "psi0": lambda: bw.plan_evolve(1j * one, coarse, 1),
        "source": lambda: bw.plan_evolve(1e-3j * one, 0, 1, source=coarse),
        "f": lambda: bw.plan_solve(E, pde.rhs(E, coarse, flux=1), tol=1e-3, method="split"),
    }[role]()
    assert plan.program.error >= 0.9 * missed > 0.01 and not plan.error_is_proved


def test_an_error_that_is_not_proved_stays_so():
    coarse, one = pde.field(8, BUMP, tol=0.1), bw.identity(8)
    made = [coarse.T, 2 * coarse + 1, bw.kron(coarse, coarse), bw.block([[one, coarse], [None, 1]])]
    made += [
        pde.elliptic(8, diffusion=f"1 + {BUMP}", inside="step(x - 0.25)", tol=0.1),
        pde.wave(8, speed=BUMP),
    ]
    made += [bw.encode(coarse), bw.state(bw.kron(coarse, coarse))]
    assert not any(each.error_is_proved for each in made)
    assert bw.from_matrix(np.diag(np.cos(np.arange(4096.0)))).error_is_proved


def test_a_constant_field_does_not_decide_an_operators_grid():
    along_x = 1 - 1e-9 * pde.derivative((2, 2), (0, 0), boundary="dirichlet")
    one = pde.field((2, 2), 1)
    for operator in (along_x + one - 1, one + along_x - 1):
        assert_close(bw.solve(operator, "y").x, np.tile([0.2, 0.4, 0.6, 0.8], 4), 1e-5)
