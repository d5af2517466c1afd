"""``blockwave solve`` and ``blockwave evolve``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from blockwave import limits, pde
from blockwave.algorithms import exponential, inverse, solvers
from blockwave.arrays import Array
from blockwave.cli import output
from blockwave.cli.answers import Answer, Outputs
from blockwave.cli.sources import (
    SOURCE_HELP,
    DecimalMark,
    FileOptions,
    Json,
    LayoutName,
    Pad,
    Qubits,
    Variable,
    VectorColumn,
    VectorVariable,
    read_operator,
    read_vector,
)
from blockwave.errors import BlockwaveError, as_choice, naming
from blockwave.formulas.evaluator import parse_number
from blockwave.operators.operator import Operator
from blockwave.pde.mesh import Mesh

_PDE, _OUT = "PDE, when there is no SOURCE", "Output"
Source = Annotated[
    str | None, typer.Argument(help=f"{SOURCE_HELP} Leave it out for the PDE.", metavar="SOURCE")
]
Diffusion = Annotated[
    str | None,
    typer.Option(help="D: a number or a periodic formula in x; 1 unless given.", rich_help_panel=_PDE),
]
Reaction = Annotated[
    str | None, typer.Option(help="a, such as `1.5 + cos(2*x)`; 0 unless given.", rich_help_panel=_PDE)
]
Length = Annotated[str, typer.Option(help="The length of the domain, such as `2*pi`.", rich_help_panel=_PDE)]
Boundary = Annotated[str, typer.Option(help="periodic or dirichlet.", rich_help_panel=_PDE)]
Tol = Annotated[float, typer.Option(help="The relative error of the answer.")]
FitTol = Annotated[
    float, typer.Option(help="How far a file's entry may be from its fit, relative to the largest.")
]
BackendName = Annotated[str, typer.Option(help="The simulator: native, qiskit, cirq or pennylane.")]
Amplify = Annotated[bool, typer.Option("--amplify", help="Add amplitude amplification.")]
Csv = Annotated[
    Path | None,
    typer.Option("-o", "--output", "--csv", help="Write the answer as CSV.", rich_help_panel=_OUT),
]
Plot = Annotated[Path | None, typer.Option(help="Plot the answer: .png, .pdf or .svg.", rich_help_panel=_OUT)]
Qasm = Annotated[
    Path | None, typer.Option(help="Write the whole circuit as OpenQASM 3.", rich_help_panel=_OUT)
]


def _number(option: str, text: str) -> complex:
    with naming(option):
        return parse_number(text)


def _problem(
    source: str | None,
    n: int | None,
    files: FileOptions,
    length: str,
    boundary: str,
    **flags: Any,
) -> tuple[Operator, Array]:
    """The operator of a SOURCE or else of the ADR equation, and the points x that go with it."""
    given = {name: value for name, value in flags.items() if value}
    domain: dict[str, Any] = {"length": _number("--length", length), "boundary": boundary}
    if source is None:
        if n is None:
            raise BlockwaveError("give -n, the number of qubits, for a PDE, or else a SOURCE")
        operator = pde.adr(n, **domain, **given)
    elif given:
        raise BlockwaveError(f"--{next(iter(given))} describes a PDE, so it cannot go with a SOURCE")
    else:
        operator = read_operator(source, n, files)
    limits.TABLE_ENTRIES.check(1 << operator.num_qubits, "preparing the input state")
    mesh = Mesh(operator.num_qubits, **domain)
    return operator, (np.arange(operator.size) + mesh.first) * mesh.length / (operator.size + mesh.first)


def solve(
    source: Source = None,
    n: Qubits = None,
    rhs: Annotated[
        str, typer.Option("-b", "--rhs", help="The right-hand side: a formula in x or k, or a file.")
    ] = "1",
    diffusion: Diffusion = None,
    reaction: Reaction = None,
    length: Length = "1",
    boundary: Boundary = "periodic",
    tol: Tol = 1e-6,
    method: Annotated[str, typer.Option(help="auto, split or odd.")] = "auto",
    sigma_min: Annotated[
        float | None, typer.Option(help="A lower bound on the singular values, if you know one.")
    ] = None,
    backend: BackendName = "native",
    amplify: Amplify = False,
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
    """Solve A x = b, or the PDE -(D u')' + a u = b, by simulating the QSVT circuit.

    Example: `blockwave solve -n 5 --reaction "1.5 + cos(2*x)" --rhs "1 + cos(2*pi*x)" --plot u.png`
    """
    files = FileOptions(fit_tol, pad, variable, layout, decimal, vector_variable, column)
    outputs = Outputs(csv, plot, qasm)
    outputs.check(source, rhs)
    operator, points = _problem(source, n, files, length, boundary, diffusion=diffusion, reaction=reaction)
    if source is None:
        operator = -operator  # the elliptic operator is minus the ADR equation's
    b = read_vector("--rhs", rhs, points, files)
    with output.progress_bar("Solving") as progress:
        result = solvers.solve(
            operator,
            b,
            tol=tol,
            backend=backend,
            sigma_min=sigma_min,
            method=as_choice("method", method, inverse.METHODS),
            amplify=amplify,
            progress=progress,
        )
    Answer(operator, result, points).report(outputs, as_json)


def evolve(
    time: Annotated[
        str, typer.Option("-t", "--time", help="The time. `-2i` gives e^(-2iM).", show_default=False)
    ],
    source: Source = None,
    n: Qubits = None,
    initial: Annotated[
        str | None,
        typer.Option(
            "--psi0", "--initial", help="The start: a formula in x or k, or a file; a Gaussian unless given."
        ),
    ] = None,
    diffusion: Diffusion = None,
    velocity: Annotated[
        str | None, typer.Option(help="c, such as `sin(2*pi*x)`; 0 unless given.", rich_help_panel=_PDE)
    ] = None,
    reaction: Reaction = None,
    length: Length = "1",
    boundary: Boundary = "periodic",
    conservative: Annotated[
        bool, typer.Option("--conservative", help="Difference the product c u.", rich_help_panel=_PDE)
    ] = False,
    tol: Tol = 1e-6,
    method: Annotated[str, typer.Option(help="auto, qsvt, series or euler.")] = "auto",
    steps: Annotated[int | None, typer.Option(help="The number of steps for --method euler.")] = None,
    backend: BackendName = "native",
    amplify: Amplify = False,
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
    """Apply e^(tM) to a state, or evolve u_t = (D u')' - (c u)' - a u, by simulating the circuit.

    Example: `blockwave evolve -n 5 -t 0.2 --diffusion 0.02 --velocity 1 --plot u.png`
    """
    files = FileOptions(fit_tol, pad, variable, layout, decimal, vector_variable, column)
    outputs = Outputs(csv, plot, qasm)
    outputs.check(source, initial)
    flags = {"diffusion": diffusion, "velocity": velocity, "reaction": reaction, "conservative": conservative}
    operator, points = _problem(source, n, files, length, boundary, **flags)
    t, start = (
        _number("--time", time),
        read_vector("--psi0", initial or "exp(-50*(k/N - 1/2)^2)", points, files),
    )
    with output.progress_bar("Evolving") as progress:
        result = solvers.evolve(
            operator,
            start,
            t,
            tol=tol,
            backend=backend,
            method=as_choice("method", method, exponential.METHODS),
            steps=steps,
            amplify=amplify,
            progress=progress,
        )
    Answer(operator, result, points, start).report(outputs, as_json)
