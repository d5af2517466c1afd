"""Values and fluxes on the ends, against manufactured solutions."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.sparse.linalg import spsolve

import blockwave as bw
import matrices as m
from blockwave import pde
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear import shells
from blockwave.algorithms.linear.task import Invertible, WeakInversion
from blockwave.pde.right_hand_side import listed
from blockwave.synthesis.encode import BuildOptions
from by_method import offer_of

ENDS = ["dirichlet", "neumann", pde.Robin(2)]
U = "exp(x)*sin(2*y + 1)"


def points(n, boundary):
    return [axis.ravel() for axis in np.meshgrid(*pde.grid(n, boundary=boundary), indexing="ij")]


def data_of(ends, slopes):
    """The arguments of ``rhs`` for the solution U."""
    values = [tuple(U if end == "dirichlet" else None for end in pair) for pair in ends]
    flux = [
        tuple(
            None if end == "dirichlet" else f"{sign}*{slope} + {getattr(end, 'beta', 0)}*{U}"
            for sign, end in zip((-1, 1), pair)
        )
        for pair, slope in zip(ends, slopes)
    ]
    return {"values": values, "flux": flux}


def manufactured(n, ends, order=2, conservative=False):
    """-div((1 + x) grad u) + div((y, 0) u) + u = f."""
    options = {"diffusion": "1 + x", "velocity": ("y", 0), "reaction": 1, "conservative": conservative}
    A = -pde.adr(n, boundary=ends, order=order, **options)
    return A, pde.rhs(A, f"(3*(1 + x) + y)*{U}", **data_of(ends, [U, "2*exp(x)*cos(2*y + 1)"]))


@pytest.mark.parametrize(("order", "conservative"), [(2, False), (2, True), (4, False), (4, True)])
@pytest.mark.parametrize("turn", range(3))
def test_every_kind_of_end_converges_at_the_order(turn, order, conservative):
    ends, errors = [(ENDS[turn], ENDS[turn - 1]), (ENDS[turn - 2], ENDS[turn])], []
    for n in ((4, 4), (5, 5)):
        (A, b), (x, y) = manufactured(n, ends, order, conservative), points(n, ends)
        errors.append(m.relative_error(spsolve(A.to_sparse(), b.to_vector()), np.exp(x) * np.sin(2 * y + 1)))
    assert math.log2(errors[0] / errors[1]) > order - 0.3


def with_a_tensor(n):
    A = pde.elliptic(n, diffusion=[["2 + x", "y/2"], ["y/2", 1]], boundary="dirichlet")
    return A, pde.rhs(A, f"(0.5 - x)*{U} - 2*y*exp(x)*cos(2*y + 1)", values=U)


def test_a_tensor_converges_at_second_order():
    errors = []
    for n in ((4, 4), (5, 5)):
        (A, b), (x, y) = with_a_tensor(n), points(n, "dirichlet")
        errors.append(m.relative_error(spsolve(A.to_sparse(), b.to_vector()), np.exp(x) * np.sin(2 * y + 1)))
    assert math.log2(errors[0] / errors[1]) > 1.8


def test_the_vector_is_the_textbooks():
    A = pde.elliptic(2, boundary=("dirichlet", "neumann"))
    expected = np.array([3 + 2 * 4.5**2, 3, 3, 3 + 5 * 4.5])
    m.assert_close(pde.rhs(A, 3, values=2, flux=5).to_vector(), expected, 1e-10)
    m.assert_close(pde.rhs(-A, np.full(4, 3), values=(2, None), flux=(0, 5)).to_vector(), expected, 1e-10)


def square(n, values, **options):
    A = pde.elliptic(n, **{"boundary": "dirichlet"} | options)
    return A, pde.rhs(A, values=values)


PROBLEMS = {
    "mixed": lambda n: manufactured(n, [(ENDS[0], ENDS[1]), (ENDS[2], ENDS[0])]),
    "fluxes": lambda n: manufactured(n, [(ENDS[1], ENDS[2]), (ENDS[1], ENDS[1])], conservative=True),
    "tensor": with_a_tensor,
    "corners that conflict": lambda n: square(n, ((0, 1), 0)),
    "a seam": lambda n: square(n, "y", boundary=("dirichlet", "periodic")),
    "periodic": lambda n: square(n, "x*cos(2*pi*y)", boundary=("dirichlet", "periodic")),
    "a jump": lambda n: square(n, "x", diffusion="1 + step(x - 0.4)"),
    "a kink": lambda n: square(n, "x", diffusion="1 + abs(x - 0.4)"),
    "a pole inside": lambda n: square(n, "log((x - 0.5)^2 + (y - 0.5)^2)"),
    "fast data": lambda n: square(n, "x*sin(300*y)"),
    "an obstacle": lambda n: square(n, "x", inside="1 - step(0.1 - abs(x - 0.5))*step(0.1 - abs(y - 0.5))"),
    "fourth order": lambda n: square(n, U, order=4),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_lifting_gives_the_same_answer_past_the_size_of_arrays(name):
    A, b = PROBLEMS[name]((6, 4))
    lift, rest = b.lifted(A, is_source=False)
    matrix = A.to_sparse()
    assert (
        m.relative_error(listed(lift) + spsolve(matrix, listed(rest)), spsolve(matrix, b.to_vector())) < 1e-8
    )
    if name in ("mixed", "fluxes", "tensor", "periodic"):
        assert isinstance(rest, bw.Operator)
        assert np.abs(listed(rest)).max() < 200


@pytest.mark.parametrize("name", ["mixed", "corners that conflict", "a jump", "an obstacle"])
def test_the_circuit_gives_the_whole_u(name):
    A, b = PROBLEMS[name]((2, 2))
    assert m.relative_error(bw.solve(A, b, tol=1e-4).x, np.linalg.solve(A.to_dense(), b.to_vector())) < 1e-4


def test_a_lifting_that_is_the_answer_needs_no_query():
    A, b = square(3, (1, 3))
    result = bw.solve(A, b)
    m.assert_close(result.x, 1 + 2 * pde.grid(3, boundary="dirichlet"), 1e-9)
    assert result.queries == 0


def test_fluxes_alone_have_the_answer_of_least_norm():
    A = pde.elliptic(3, boundary="neumann")
    b = pde.rhs(A, "-6*x", flux=(0, 3))
    expected = np.linalg.pinv(A.to_dense()) @ b.to_vector()
    assert m.relative_error(bw.solve(A, b, pseudo=True, tol=1e-4).x, expected) < 1e-4


@pytest.mark.parametrize("start", [np.zeros(8), np.arange(8.0), "state"])
def test_evolve_takes_data_as_its_source(start):
    M = pde.adr(3, diffusion=0.1, reaction=1, boundary=("dirichlet", "neumann"))
    psi = np.cos(np.arange(8.0)) if isinstance(start, str) else start
    source = np.array([0.1 * 2 * 8.5**2, 0, 0, 0, 0, 0, 0, -0.1 * 8.5]) + 1
    steady = -np.linalg.solve(M.to_dense(), source)
    given = bw.state(psi) if isinstance(start, str) else psi
    result = bw.evolve(M, given, 0.3, source=pde.rhs(M, 1, values=2, flux=-1), tol=1e-4)
    assert m.relative_error(result.x, steady + expm(0.3 * M.to_dense()) @ (psi - steady)) < 1e-4


@pytest.mark.parametrize("n", [4, 10])
def test_the_success_probability_does_not_fall_with_n(n):
    A, b = square((n, n), "x*sin(pi*y)")
    mean_square = (np.sinh(2 * np.pi) / (4 * np.pi) - 0.5) / np.sinh(np.pi) ** 2 / 2  # of the exact u
    assert 0.75 * mean_square * 4**n / bw.plan_solve(A, b, tol=1e-3).program.alpha ** 2 > 0.002


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pde.rhs(pde.elliptic(3), values=1), "periodic"),
        (lambda: square((2, 2), (1, 1), boundary=("dirichlet", "periodic")), "axis y is periodic"),
        (lambda: square(2, (1, 1), boundary=("dirichlet", "neumann")), "neumann"),
        (lambda: pde.rhs(pde.elliptic(3, boundary="dirichlet"), flux=1), "Neumann and Robin ends"),
        (lambda: square((2, 2), (1, 2, 3)), "each of the 2 axes"),
        (lambda: square(2, "1/x"), "infinite"),
        (lambda: pde.rhs(bw.shift(2), 1), "pde.elliptic, pde.adr or"),
        (lambda: bw.solve(pde.elliptic(2, boundary="neumann", reaction=1), square(2, 1)[1]), "another mesh"),
        (lambda: bw.solve(*square(2, 0)), "zero vector"),
        (lambda: bw.evolve(*square(2, 1), 1), "as its source"),
    ],
)
def test_bad_data_name_their_cause(call, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        call()


def with_a_jump(n, boundary="dirichlet", **data):
    A = pde.elliptic(n, diffusion="1 + step(x - 0.5)", reaction=1, boundary=boundary)
    return A, pde.rhs(A, "x", **data)


@pytest.mark.parametrize(
    ("n", "boundary", "data"),
    [
        (2, "dirichlet", {"values": (1, 3)}),
        (3, ("neumann", "dirichlet"), {"values": 1, "flux": 2}),
        (2, (pde.Robin(3), "neumann"), {"flux": (1, 2)}),
        ((1, 1), ("dirichlet", "neumann"), {"values": "x + y", "flux": 2}),
        ((2, 1), ("periodic", ("dirichlet", "neumann")), {"values": "cos(2*pi*x)", "flux": 1}),
        ((1, 1), "dirichlet", {"values": ((0, 1), 0)}),
    ],
    ids=range(6),
)
def test_the_gates_of_the_weak_form(n, boundary, data):
    A, b = with_a_jump(n, boundary, **data)
    task = WeakInversion(Invertible(A, None, BuildOptions(), False), problem=b.weak(A), strong_norm=0)
    program = offer_of(shells, task, Goal(None, 1e-4)).program()
    applied = program.apply(np.eye(A.size)[0])
    x = applied.state * math.sqrt(applied.success_probability) * program.alpha
    assert m.relative_error(x, np.linalg.solve(A.to_dense(), b.to_vector())) < 1e-4


@pytest.mark.parametrize("values", ["x + y^2", "step(y - 0.3)"])
def test_the_weak_form_on_fine_axes(values):
    A, b = with_a_jump((6, 6), ("dirichlet", ("neumann", pde.Robin(2))), values=values, flux="sin(x)")
    lift, (plain, fluxes) = b.weak(A)
    rest = listed(plain) + sum(
        (listed(behind) - listed(ahead)) * size for (ahead, behind), size in zip(fluxes, (65, 64))
    )
    assert m.relative_error(A @ listed(lift) + rest, b.to_vector()) < 1e-10


def test_a_jump_keeps_the_success_probability():
    plans = [bw.plan_solve(*with_a_jump(n, values=(1, 3)), tol=1e-3) for n in (20, 30)]
    coarse, fine = (plan.program.alpha**2 / 2**n for plan, n in zip(plans, (20, 30)))
    assert fine < 1.2 * coarse < 1000


def test_a_tensors_load_has_the_error_of_its_data_and_no_more():
    A = pde.elliptic((2, 12), diffusion=[[2, 0.5], [0.5, 1]], boundary=("dirichlet", "periodic"), tol=1e-6)
    b = pde.rhs(A, values=(("1/(2 + cos(2*pi*y))", 0), None)).whole(A, is_source=False)
    g = 1 / (2 + np.cos(2 * np.pi * np.arange(4096) / 4096))
    slope = (np.roll(g, -1) - np.roll(g, 1)) * 2048
    expected = np.kron([1, 0, 0, 0], 2 * 25 * g - 2.5 * slope)
    assert 0 < np.abs(listed(b) - expected).max() <= b.error < 0.05


@pytest.mark.parametrize("beta", [np.float32(0.1), np.complex64(1 + 0.1j)])
def test_a_robin_end_may_be_given_in_single_precision(beta):
    leak = complex(beta) / 8 / (1 + complex(beta) / 16)
    found = pde.elliptic(3, boundary=pde.Robin(beta)).column(0)
    assert found == pytest.approx({0: 64 * (1 + leak), 1: -64}, rel=1e-14)
