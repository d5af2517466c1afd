"""``blockwave solve`` and ``blockwave evolve``."""

from pathlib import Path
from typing import Annotated

import typer

from blockwave.algorithms import evolution, evolving, inverse, solving
from blockwave.algorithms.readout import sample
from blockwave.cli import costs, equations, estimates, output
from blockwave.cli.answers import Answer, Outputs
from blockwave.cli.equations import PdeOptions
from blockwave.cli.sources import (
    DecimalMark,
    FileOptions,
    Json,
    LayoutName,
    MaxWork,
    Optimize,
    Pad,
    Qubits,
    Source,
    Variable,
    VectorColumn,
    VectorVariable,
)
from blockwave.errors import as_choice
from blockwave.synthesis.encode import GOALS, as_choices

_OUT = "Output"
Tol = Annotated[float, typer.Option(help="The relative error of the answer.")]
FitTol = Annotated[
    float, typer.Option(help="How closely to fit a file, relative to its largest entry, or a function.")
]
BackendName = Annotated[str, typer.Option(help="The simulator: native, qiskit, cirq or pennylane.")]
Amplify = Annotated[bool, typer.Option("--amplify", help="Add amplitude amplification.")]
Shots = Annotated[int | None, typer.Option(min=1, help="Also run the circuit so many times, and measure it.")]
Seed = Annotated[int | None, typer.Option(min=0, help="For repeatable shots.")]
EstimateFlag = Annotated[
    bool, typer.Option("--estimate", help="Build and cost the whole algorithm, and simulate nothing.")
]
Csv = Annotated[
    Path | None,
    typer.Option("-o", "--output", "--csv", help="Write the answer as CSV.", rich_help_panel=_OUT),
]
Plot = Annotated[Path | None, typer.Option(help="Plot the answer: .png, .pdf or .svg.", rich_help_panel=_OUT)]
Qasm = Annotated[
    Path | None, typer.Option(help="Write the whole circuit as OpenQASM 3.", rich_help_panel=_OUT)
]


def solve(
    source: Source = None,
    n: Qubits = None,
    rhs: Annotated[
        str, typer.Option("-b", "--rhs", help="The right-hand side: a formula in x, y, z or k, or a file.")
    ] = "1",
    equation: equations.Equation = None,
    diffusion: equations.Diffusion = None,
    velocity: equations.Velocity = None,
    reaction: equations.Reaction = None,
    speed: equations.Speed = None,
    conservative: equations.Conservative = False,
    order: equations.Order = None,
    length: equations.Length = "1",
    boundary: equations.Boundary = "periodic",
    tol: Tol = 1e-6,
    method: Annotated[str, typer.Option(help="auto, split, odd or preconditioned.")] = "auto",
    sigma_min: Annotated[
        float | None, typer.Option(help="A lower bound on the singular values, if you know one.")
    ] = None,
    pseudo: Annotated[
        bool, typer.Option("--pseudo", help="For a singular matrix, use its pseudo-inverse.")
    ] = False,
    backend: BackendName = "native",
    amplify: Amplify = False,
    optimize: Optimize = "cx",
    max_work: MaxWork = None,
    shots: Shots = None,
    seed: Seed = None,
    estimate: EstimateFlag = False,
    uncompute: costs.UncomputeName = "unitary",
    t_error: costs.TError = 1e-6,
    fit_tol: FitTol = 1e-9,
    pad: Pad = False,
    variable: Variable = None,
    layout: LayoutName = None,
    decimal: DecimalMark = None,
    vector_variable: VectorVariable = None,
    column: VectorColumn = None,
    csv: Csv = None,
    plot: Plot = None,
    qasm: Qasm = None,
    as_json: Json = False,
) -> None:
    """Solve A x = b, or the PDE -div(D grad u) + div(c u) + a u = b, by simulating the QSVT circuit.

    Example: `blockwave solve -n 5 --reaction "1.5 + cos(2*x)" --rhs "1 + cos(2*pi*x)" --plot u.png`
    """
    files = FileOptions(fit_tol, pad, variable, layout, decimal, vector_variable, column)
    outputs, counting = Outputs(csv, plot, qasm), costs.as_counting(t_error, uncompute)
    outputs.check(source, rhs)
    options = PdeOptions(
        equation, diffusion, velocity, reaction, speed, conservative, order, length, boundary
    )
    problem = equations.read_problem(source, n, files, options, "elliptic")
    how, goal = as_choice("method", method, inverse.METHODS), as_choice("optimize", optimize, GOALS)
    if estimate:
        estimates.check_options(outputs, shots)
        estimator = estimates.Estimator(problem, files, tol, as_choices(max_work, goal), amplify)
        estimator.solve(rhs, sigma_min, how, pseudo).report(outputs, counting, as_json)
        return
    operator, b = problem.operator, problem.vector("--rhs", rhs, files)
    with output.progress_bar("Solving") as progress:
        result = solving.solve(
            operator,
            b,
            tol=tol,
            backend=backend,
            sigma_min=sigma_min,
            pseudo=pseudo,
            method=how,
            amplify=amplify,
            progress=progress,
            max_work=max_work,
            optimize=goal,
        )
    samples = sample(result, shots, backend=backend, seed=seed) if shots else None
    Answer(operator, result, problem.points, samples=samples).report(outputs, counting, as_json)


def evolve(
    time: Annotated[
        str, typer.Option("-t", "--time", help="The time. `-2i` gives e^(-2iM).", show_default=False)
    ],
    source: Source = None,
    n: Qubits = None,
    initial: Annotated[
        str | None,
        typer.Option(
            "--psi0",
            "--initial",
            help="The start: a formula in x, y, z or k, or a file; a Gaussian unless given.",
        ),
    ] = None,
    equation: equations.Equation = None,
    diffusion: equations.Diffusion = None,
    velocity: equations.Velocity = None,
    reaction: equations.Reaction = None,
    speed: equations.Speed = None,
    conservative: equations.Conservative = False,
    order: equations.Order = None,
    length: equations.Length = "1",
    boundary: equations.Boundary = "periodic",
    tol: Tol = 1e-6,
    method: Annotated[str, typer.Option(help="auto, qsvt, series, lchs or euler.")] = "auto",
    forcing: Annotated[
        str | None,
        typer.Option("--source", help="The f of u_t = M u + f: a formula in x, y, z or k, or a file."),
    ] = None,
    steps: Annotated[int | None, typer.Option(help="The number of steps for --method euler.")] = None,
    backend: BackendName = "native",
    amplify: Amplify = False,
    optimize: Optimize = "cx",
    max_work: MaxWork = None,
    shots: Shots = None,
    seed: Seed = None,
    estimate: EstimateFlag = False,
    uncompute: costs.UncomputeName = "unitary",
    t_error: costs.TError = 1e-6,
    fit_tol: FitTol = 1e-9,
    pad: Pad = False,
    variable: Variable = None,
    layout: LayoutName = None,
    decimal: DecimalMark = None,
    vector_variable: VectorVariable = None,
    column: VectorColumn = None,
    csv: Csv = None,
    plot: Plot = None,
    qasm: Qasm = None,
    as_json: Json = False,
) -> None:
    """Apply e^(tM) to a state, or evolve a wave or u_t = div(D grad u) - div(c u) - a u, by simulation.

    Example: `blockwave evolve -n 5 -t 0.2 --diffusion 0.02 --velocity 1 --plot u.png`
    """
    files = FileOptions(fit_tol, pad, variable, layout, decimal, vector_variable, column)
    outputs, counting = Outputs(csv, plot, qasm), costs.as_counting(t_error, uncompute)
    outputs.check(source, initial, forcing)
    options = PdeOptions(
        equation, diffusion, velocity, reaction, speed, conservative, order, length, boundary
    )
    problem = equations.read_problem(source, n, files, options, "adr")
    operator, t = problem.operator, equations.number("--time", time)
    how, goal = as_choice("method", method, evolution.METHODS), as_choice("optimize", optimize, GOALS)
    if estimate:
        estimates.check_options(outputs, shots)
        estimator = estimates.Estimator(problem, files, tol, as_choices(max_work, goal), amplify)
        estimator.evolve(t, initial or None, forcing, how, steps).report(outputs, counting, as_json)
        return
    start = problem.vector("--psi0", initial or None, files)
    with output.progress_bar("Evolving") as progress:
        result = evolving.evolve(
            operator,
            start,
            t,
            tol=tol,
            backend=backend,
            method=how,
            steps=steps,
            source=None if forcing is None else problem.vector("--source", forcing, files),
            amplify=amplify,
            progress=progress,
            max_work=max_work,
            optimize=goal,
        )
    samples = sample(result, shots, backend=backend, seed=seed) if shots else None
    Answer(operator, result, problem.points, start, samples).report(outputs, counting, as_json)
