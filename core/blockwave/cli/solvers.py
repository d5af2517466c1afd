"""``blockwave solve`` and ``blockwave evolve``. Each makes a plan, and then prints it or runs it."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Annotated, Any

import typer

from blockwave.algorithms.goals import AUTO
from blockwave.algorithms.methods import EXPONENTIALS, INVERSES
from blockwave.arrays import Array
from blockwave.cli import output
from blockwave.cli.answers import Answer, print_estimate
from blockwave.cli.equations import (
    BoundaryData,
    PdeOptions,
    at_time,
    depends_on_time,
    number,
    read_problem,
    read_vector,
    with_boundary_data,
)
from blockwave.cli.numbers import Measured
from blockwave.cli.options import Counting, ErrorBar, Json, Run, Savings, Source, choice, is_file, option
from blockwave.cli.quantities import FLAGS, asked, read_c
from blockwave.cli.spellings import items
from blockwave.cli.sweeps import print_sweep
from blockwave.errors import BlockwaveError, naming
from blockwave.figures import plots
from blockwave.loading.vectors import OnGrid
from blockwave.operators.operator import Operator
from blockwave.pde import timed
from blockwave.running.evolve import plan_evolve
from blockwave.running.numbers import overlap
from blockwave.running.plans import ProgramPlan
from blockwave.running.sampling import sample
from blockwave.running.solution import HasProgram
from blockwave.running.solve import plan_solve

_VECTOR = "a formula in the coordinates or in k, or a file"


def _check_options(run: Run, bar: ErrorBar, *inputs: str | None) -> None:
    output.check_outputs([run.csv, run.plot, run.qasm], [*inputs, run.mean, run.integral])
    for path in (run.plot, run.csv if run.extension in output.IMAGES else None):
        if path:
            plots.image_format(path)
    if run.field is not None and not asked(run).keys() - {"mean"}:
        raise BlockwaveError("--field needs --integral, --point or --flux-through")
    if run.sweep is not None and len(asked(run)) > 1:
        raise BlockwaveError("--sweep follows one number, so give only one to measure")
    if not asked(run) and bar != ErrorBar():
        raise BlockwaveError("--precision and --confidence need a number to measure, such as --mean 1")


def _plan_options(run: Run, gates: Savings, method: str) -> dict[str, Any]:
    wishes = {name: getattr(run, name) for name in ("tol", "relative_to", "max_qubits", "amplify")}
    return {**asdict(gates), **wishes, "method": method}


def _finish(
    planned: Callable[[Source], tuple[ProgramPlan, OnGrid]],
    source: Source,
    run: Run,
    bar: ErrorBar,
    counting: Counting,
    as_json: bool,
    at_the_end: Callable[[Source], OnGrid] | None = None,
) -> None:
    """Sweep, estimate or run a plan, and print the result.

    ``planned`` makes the plan and its problem, which a sweep does for each n. If the coefficients vary in
    time, a flux is for those of the problem ``at_the_end``.
    """

    def vectors(problem: OnGrid, source: Source) -> dict[str, object]:
        problem = at_the_end(source) if at_the_end and asked(run) else problem
        return {name: read_c(name, text, problem, source, run) for name, text in asked(run).items()}

    def counted(source: Source) -> object:
        plan, problem = planned(source)
        return next((overlap(c, plan, **bar.options) for c in vectors(problem, source).values()), plan)

    if run.sweep is not None:
        print_sweep(counted, source, run.sweep, counting, run.plot, as_json)
        return
    plan, problem = planned(source)
    wanted = vectors(problem, source)

    def measured(program: HasProgram) -> list[Measured]:
        found = []
        for name, c in wanted.items():
            with naming(FLAGS[name]):
                found.append(Measured.of(name, overlap(c, program, **bar.options), run))
        return found

    if run.estimate:
        print_estimate(plan, problem.operator, measured(plan), run, counting, as_json)
        return
    with output.progress_bar("Simulating") as progress:
        result = plan.run(run.backend, progress=progress)
    samples = sample(result, run.shots, backend=run.backend, seed=run.seed) if run.shots else None
    Answer(problem.operator, result, problem.points, plan.start, samples, measured(result)).report(
        run, counting, as_json
    )


def solve(
    context: typer.Context,
    source: Source,
    pde: PdeOptions,
    data: BoundaryData,
    run: Run,
    bar: ErrorBar,
    gates: Savings,
    counting: Counting,
    rhs: Annotated[
        str,
        option(
            f"The right-hand side: {_VECTOR}. It is 1 unless given, or 0 with boundary data.", "-b", "--rhs"
        ),
    ] = "1",
    method: Annotated[str, choice(f"One of {', '.join(INVERSES)}.")] = AUTO,
    sigma_min: Annotated[
        float | None, option("A lower bound on the singular values, if you know one.")
    ] = None,
    pseudo: Annotated[bool, option("For a singular matrix, use its pseudo-inverse.", "--pseudo")] = False,
    as_json: Json = False,
) -> None:
    """Solve A x = b, or the PDE -div(D grad u) + div(c u) + a u = b, by simulating the QSVT circuit.

    Example: `blockwave solve -n 5 --reaction "1.5 + cos(2*x)" --rhs "1 + cos(2*pi*x)" --plot u.png`
    """
    _check_options(run, bar, source.source, rhs)

    def planned(source: Source) -> tuple[ProgramPlan, OnGrid]:
        problem = read_problem(source, pde, run.fit_tol, "elliptic")
        is_unset = getattr(context.get_parameter_source("rhs"), "name", "") == "DEFAULT"
        f = (
            None
            if is_unset and (data.values or data.flux)
            else read_vector("--rhs", rhs, problem, source, run, run.tol)
        )
        b = with_boundary_data(f, data, problem)
        options = _plan_options(run, gates, method)
        return plan_solve(problem.operator, b, sigma_min=sigma_min, pseudo=pseudo, **options), problem

    _finish(planned, source, run, bar, counting, as_json)


def evolve(
    time: Annotated[str, option("The time. `-2i` gives e^(-2iM).", "-t", "--time", show_default=False)],
    source: Source,
    pde: PdeOptions,
    data: BoundaryData,
    run: Run,
    bar: ErrorBar,
    gates: Savings,
    counting: Counting,
    initial: Annotated[
        str | None, option(f"The start: {_VECTOR}; a Gaussian unless given.", "--psi0", "--initial")
    ] = None,
    forcing: Annotated[str | None, option(f"The f of u_t = M u + f: {_VECTOR}.", "--source")] = None,
    method: Annotated[str, choice(f"One of {'; '.join(EXPONENTIALS)}.")] = AUTO,
    steps: Annotated[int | None, option("The number of steps for --method euler.")] = None,
    as_json: Json = False,
) -> None:
    """Apply e^(tM) to a state, or evolve a wave or u_t = div(D grad u) - div(c u) - a u, by simulation.

    The coefficients, the source and the boundary data may depend on the time t.

    Example: `blockwave evolve -n 5 -t 0.2 --diffusion 0.02 --velocity 1 --plot u.png`
    """
    _check_options(run, bar, source.source, initial, forcing)

    def planned(source: Source) -> tuple[ProgramPlan, OnGrid]:
        problem, t = read_problem(source, at_time(pde, 0.0), run.fit_tol, "adr"), number("--time", time)

        def generator(now: float) -> Operator:
            return read_problem(source, at_time(pde, now), run.fit_tol, "adr").operator

        start = read_vector("--psi0", initial or None, problem, source, run, run.tol)
        texts = [None if forcing is None or is_file(forcing) else forcing, data.values, data.flux]

        @lru_cache(maxsize=1)
        def read_source(text: str | None) -> Operator | Array | None:
            return None if text is None else read_vector("--source", text, problem, source, run, run.tol)

        def source_at(now: float) -> object:
            formula, values, flux = timed.at_time(texts, now)
            return with_boundary_data(read_source(formula or forcing), BoundaryData(values, flux), problem)

        ends = [items(axis, ",;") for text in texts[1:] if text for axis in items(text)]
        formulas = timed.formulas_in_time([texts[0], ends])
        f = timed.Timed(source_at, formulas) if formulas else source_at(0.0)
        if formulas and problem.is_pde and not (data.values or data.flux):
            f = forcing  # the operator knows its grid, and a plain formula is the quickest to follow
        options = _plan_options(run, gates, method)
        M = generator if depends_on_time(pde) else problem.operator
        return plan_evolve(M, start, t, steps=steps, source=f, **options), problem

    def at_the_end(source: Source) -> OnGrid:
        return read_problem(source, at_time(pde, number("--time", time).real), run.fit_tol, "adr")

    _finish(planned, source, run, bar, counting, as_json, at_the_end if depends_on_time(pde) else None)
