"""Measure the table of what scales, and rewrite it in docs/scaling.md. This needs no peer."""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import blockwave as bw

PAGE = Path(__file__).parents[1] / "docs" / "scaling.md"
HEADING = "| problem | CX grow at most as | n = 10 | n = 20 | and p = 5 | runs up to n |"
SECONDS = 60
MEDIUM = np.random.default_rng(0).uniform(1, 10, (16, 16))
PULSE = "exp(-(x - 0.5)^2/0.01)"
PACKET = "exp(-(x - 4*pi)^2/8 + 1j*x)"


class Problem(NamedTuple):
    """One row. ``make(n, error)`` plans it, and the search for the largest run starts at ``first_n``."""

    name: str
    growth: str
    first_n: int
    make: Callable[[int, float], Any]


def _ring(n, error):
    return bw.plan_solve(bw.pde.elliptic(n, reaction="1.5 + cos(2*x)"), "1 + cos(2*pi*x)", tol=error)


def _square(n, error, **coefficients):
    return bw.plan_solve(bw.pde.elliptic((n, n), boundary="dirichlet", **coefficients), 1, tol=error)


def _plate(n, error):
    return _square(n, error, diffusion="1 + 9*step(x - 0.5)")


def _solid(n, error):
    A = bw.pde.elasticity((n, n), boundary="dirichlet")
    return bw.plan_solve(A, bw.pde.rhs(A, (0, -1)), tol=error)


def _steady_flow(n, error):
    A = -bw.pde.adr(n, velocity=2, boundary="dirichlet")
    return bw.plan_solve(A, 1, tol=error)


def _heat(n, error, source=None, **coefficients):
    return bw.plan_evolve(bw.pde.adr(n, **coefficients), "step(x - 0.5)", 0.1, tol=error, source=source)


def _flow(n, error):
    M = bw.pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)
    return bw.plan_evolve(M, PULSE, 1, tol=error)


def _lattice(n, error, start=PACKET):
    return bw.plan_evolve(bw.pde.elliptic(n, reaction="2*cos(2*x)", length=8 * np.pi), start, -5j, tol=error)


def _wave(n, error):
    M = bw.pde.wave(n, speed="1 + 0.4*sin(2*pi*x)")
    return bw.plan_evolve(M, PULSE, 0.2, tol=error)


def _chain(n, error):
    return bw.plan_evolve(bw.parse("-L - R + 1.5*cos(3.883*k)", n), "step(k - N/2)", -20j, tol=error)


def _quantity(quantity, arguments, n, error):
    A = bw.pde.elliptic((n, n), boundary="dirichlet")
    return bw.overlap(quantity(A, *arguments), bw.plan_solve(A, 1), precision=error)


def _lowest(n, error):
    H = bw.pde.elliptic(n, reaction="3*cos(2*x)", length=np.pi)
    return bw.eigenvalue(H, "1 - 0.7*cos(2*x)", precision=error, lowest=True)


SMOOTH = "$dnp$, plus a [part](solvers.md#evolution-on-the-slow-modes) that is free of n"
PROBLEMS = [
    Problem("**Solve:** a varying reaction on a ring", "$np$", 23, _ring),
    Problem("the README's plate, 2-D", r"$d^{3/2}np^2\sqrt r$", 7, _plate),
    Problem(
        "a medium of 16 x 16 cells, 2-D",
        "that, plus the cells in each query",
        7,
        partial(_square, diffusion=MEDIUM),
    ),
    Problem("clamped elasticity, 2-D", r"that, with $r=d\lambda/\mu+2$", 7, _solid),
    Problem("steady advection and diffusion", "$d^2np^2r$, and with the speed", 16, _steady_flow),
    Problem("an L-shaped domain, 2-D", "$dn2^np$", 9, partial(_square, inside="x < 0.5 or y < 0.5")),
    Problem("**Evolve:** heat on a ring", "$dnp$", 14, _heat),
    Problem("the same, with a source that varies", "$d^2np^2$", 15, partial(_heat, source="sin(3*t)*x")),
    Problem(
        "heat with a varying diffusion",
        r"$d^{3/2}np^3\sqrt r$",
        13,
        partial(_heat, diffusion="2 + cos(2*pi*x)"),
    ),
    Problem("a smooth pulse in a varying flow", SMOOTH, 13, _flow),
    Problem("a smooth wave", "the same", 19, _wave),
    Problem("a smooth packet in a lattice potential", "the same", 18, _lattice),
    Problem("a front in that potential", "$d^2n4^nt$", 11, partial(_lattice, start="step(x - 4*pi)")),
    Problem("any start on a tight-binding chain", "$dn(dt+p)$", 20, _chain),
    Problem("**Measure:** an energy, 2-D", "$d^{3/2}np10^p$", 7, partial(_quantity, bw.pde.integral, ())),
    Problem("another integral, 2-D", "$d^{3/2}np^210^p$", 7, partial(_quantity, bw.pde.integral, ("x*y",))),
    Problem(
        "a point, 2-D",
        r"that, times $\sqrt n$; or times $2^{n(d/2-1)}$ for $d\gt2$",
        8,
        partial(_quantity, bw.pde.point, ((0.3, 0.6),)),
    ),
    Problem(
        "a flux, 2-D", r"an integral's, times $\sqrt n$", 8, partial(_quantity, bw.pde.flux, (0, "right"))
    ),
    Problem("the lowest eigenvalue", "an integral's", 21, _lowest),
]


def _run(row: int, n: int) -> float | None:
    """Return the seconds that planning and running take, or None if the plan's own circuit is refused."""
    start = time.perf_counter()
    try:
        planned = PROBLEMS[row].make(n, 1e-3)
        result = planned.run()
    except bw.BlockwaveError:
        return None
    was_replaced = any(" ran" in note for note in result.notes)
    return None if was_replaced else time.perf_counter() - start


def _seconds(row: int, n: int) -> float | None:
    """Time a run in a process of its own, which is stopped when its time is up."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_run, (row, n)).get(SECONDS)
        except multiprocessing.TimeoutError:
            return None


def _largest_run(row: int) -> int:
    """Return the largest n that runs in time. One more qubit is taken to double the time at least."""
    n = PROBLEMS[row].first_n
    seconds = _seconds(row, n)
    if seconds is None:
        return next(smaller for smaller in range(n - 1, 0, -1) if _seconds(row, smaller))
    while seconds < SECONDS / 2 and (seconds := _seconds(row, n + 1)):
        n += 1
    return n


def _two_digits(count: int) -> str:
    return f"{count:.1e}".replace("e+0", "e").replace("e+", "e")


def main() -> None:
    lines = [HEADING, "|---|---|---|---|---|---|"]
    for row, problem in enumerate(PROBLEMS):
        counts = [problem.make(n, error).resources().cx for n, error in ((10, 1e-3), (20, 1e-3), (20, 1e-5))]
        cells = [problem.name, problem.growth, *map(_two_digits, counts), str(_largest_run(row))]
        lines.append(f"| {' | '.join(cells)} |")
        print(lines[-1], flush=True)
    before, _, table_and_rest = PAGE.read_text().partition(HEADING)
    PAGE.write_text(before + "\n".join(lines) + "\n\n" + table_and_rest.partition("\n\n")[2])


if __name__ == "__main__":
    main()
