"""Each kind of equation is planned at sizes from n = 1 to 40, with no refusal and no jump in its cost.

The cost is the method's own estimate of its gates for each unit of success amplitude. By default each kind
takes its own share of the sizes. With BLOCKWAVE_ALL_SIZES=1 it takes them all, in about a quarter of an hour.
"""

import math
import os
from functools import cache
from itertools import pairwise

import pytest

import blockwave as bw
from blockwave import pde

ENDS = {"boundary": "dirichlet"}
MIXED = {"boundary": ("dirichlet", "neumann")}
ROBIN = {"boundary": pde.Robin(2)}
WAVY, JUMPING = "2 + cos(2*pi*x)", "1 + 3*step(x - 0.4)"
STRIDE = 1 if os.environ.get("BLOCKWAVE_ALL_SIZES") else 19
COARSE = 11  # up to this n, a plain polynomial may win, and its cost grows as the condition number does


def steady(axes=1, values=0, **options):
    def plan(n):
        A = -pde.adr((n,) * axes, **options)
        return bw.plan_solve(A, pde.rhs(A, "1 + cos(2*pi*x)", values=values), tol=1e-3)

    return plan


def heat(t=0.1, axes=1, values=None, **options):
    def plan(n):
        M = pde.adr((n,) * axes, **options)
        return bw.plan_evolve(M, M.one(), t, tol=1e-3, source=values and pde.rhs(M, 1, values=values))

    return plan


KINDS = {
    "periodic": steady(reaction=1),
    "Dirichlet": steady(**ENDS),
    "Neumann": steady(boundary="neumann", reaction=1),
    "mixed": steady(**MIXED),
    "Robin": steady(**ROBIN),
    "a varying diffusion": steady(diffusion=WAVY, **ENDS),
    "a jumping diffusion": steady(diffusion=JUMPING, **ENDS),
    "a varying reaction": steady(reaction=WAVY),
    "a negative reaction": steady(reaction=-20, **ENDS),
    "a complex reaction": steady(reaction=1 + 2j),
    "an imaginary reaction": steady(reaction=2j),
    "a velocity": steady(velocity=1, **ENDS),
    "boundary values": steady(values=(0, 1), **ENDS),
    "two axes": steady(2, **ENDS),
    "a tensor": steady(2, diffusion=[[2, 0.5], [0.5, 1]], **ENDS),
    "heat, periodic": heat(),
    "heat, Neumann": heat(boundary="neumann"),
    "heat, Dirichlet": heat(**ENDS),
    "heat, mixed": heat(**MIXED),
    "heat, Robin": heat(**ROBIN),
    "heat, late": heat(6, **ENDS),
    "heat on two axes": heat(axes=2, **ENDS),
    "heat with boundary values": heat(6, values=1, **ENDS),
}
# Past this n no classical answer is worked out, and tol becomes relative to a loose bound on the inverse.
LAST_SOLVED = 18
WITH_A_LOOSE_BOUND = ["a negative reaction", "a complex reaction", "an imaginary reaction", "a velocity"]


def estimate(plan):
    assert not plan._choice.obstacle
    return sum((each.gates + 1) * math.exp(each.log_alpha) for each in plan._candidates)


@cache
def cost(kind, n):
    return estimate(KINDS[kind](n))


def most_growth(n, later):
    """A coarse grid's cost may grow as a condition number, and a fine one's as the square of its qubits."""
    return 2.5 * 4.0 ** (min(later, COARSE) - min(n, COARSE)) * (later / n) ** 2


@pytest.mark.parametrize("kind", KINDS)
def test_no_size_is_refused_or_jumps_in_cost(kind):
    sizes = sorted({1, 40, *range(1 + list(KINDS).index(kind) % STRIDE, 41, STRIDE)})
    costs = {n: cost(kind, n) for n in sizes}
    for n, later in pairwise(sizes):
        # Two points may have one mode that matters, and so cost nearly nothing.
        if n > 1 and not (kind in WITH_A_LOOSE_BOUND and n <= LAST_SOLVED < later):
            assert costs[later] <= most_growth(n, later) * costs[n], (n, later)


@pytest.mark.parametrize("kind", WITH_A_LOOSE_BOUND if STRIDE == 1 else ["a complex reaction"])
def test_the_cost_does_not_jump_where_the_answer_is_no_longer_known(kind):
    assert cost(kind, LAST_SOLVED + 1) <= 1.5 * cost(kind, LAST_SOLVED)


@pytest.mark.parametrize(("kind", "n"), [("Dirichlet", 8), ("Robin", 10)])
def test_a_coarser_grid_is_no_dearer(kind, n):
    assert cost(kind, n) <= 2.5 * cost(kind, 12)


def test_a_stiff_robin_end_costs_as_a_mild_one():
    assert estimate(steady(boundary=pde.Robin(1e3))(20)) <= 10 * cost("Robin", 20)


def test_a_reaction_near_the_least_eigenvalue_is_solved():
    assert estimate(steady(reaction=-9.86, **ENDS)(20)) <= 10 * cost("Robin", 20)
