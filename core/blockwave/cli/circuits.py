"""``blockwave encode`` and ``blockwave verify``."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from blockwave.cli import costs, equations, output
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
    is_file,
)
from blockwave.cli.summaries import formula_of, matrix_row, qubits_row
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_choice, as_real
from blockwave.ir.circuit import DIALECTS
from blockwave.operators.analysis import norm_bound
from blockwave.operators.operator import Operator
from blockwave.synthesis import encode as synthesis
from blockwave.verification import report as verification

Method = Annotated[str, typer.Option(help="auto, or the published circuits: paper, paper-fanout.")]
Tol = Annotated[
    float | None,
    typer.Option(
        help="For a file, how far an entry may be from its fit, relative to the largest (1e-9 unless given). "
        "For a formula, the error allowed to approximate functions and to save gates."
    ),
]


def _read(source: str | None, n: str | None, files: FileOptions, options: PdeOptions) -> Operator:
    if source is not None and (options.length, options.boundary) != ("1", "periodic"):
        raise BlockwaveError("--length and --boundary describe a PDE, so they cannot go with a SOURCE")
    return equations.read_problem(
        source, n, files, options, "adr" if options.velocity else "elliptic"
    ).operator


def _encoded(
    operator: Operator,
    source: str | None,
    method: str,
    optimize: str,
    max_work: int | None,
    tol: float | None,
) -> BlockEncoding:
    """What approximating a formula has left of ``tol`` goes to saving gates."""
    spare = 0.0
    if tol is not None and not (source and is_file(source.strip())):
        spare = max(as_real("--tol", tol, 0) - operator.error, 0.0)
    return synthesis.encode(
        operator,
        method=as_choice("method", method, synthesis.METHODS),
        optimize=as_choice("optimize", optimize, synthesis.GOALS),
        max_work=max_work,
        tol=spare,
    )


def encode(
    source: Source = None,
    n: Qubits = None,
    path: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write OpenQASM here; - is standard output.")
    ] = None,
    qasm_version: Annotated[int, typer.Option(help="2 or 3.")] = 3,
    include: Annotated[
        bool, typer.Option(help="Write the include line. PennyLane's reader wants none.")
    ] = True,
    dialect: Annotated[str, typer.Option(help="Of OpenQASM 3: standard or braket.")] = "standard",
    method: Method = "auto",
    optimize: Optimize = "cx",
    max_work: MaxWork = None,
    tol: Tol = None,
    equation: equations.Equation = None,
    diffusion: equations.Diffusion = None,
    velocity: equations.Velocity = None,
    reaction: equations.Reaction = None,
    speed: equations.Speed = None,
    conservative: equations.Conservative = False,
    order: equations.Order = None,
    length: equations.Length = "1",
    boundary: equations.Boundary = "periodic",
    pad: Pad = False,
    variable: Variable = None,
    layout: LayoutName = None,
    decimal: DecimalMark = None,
    uncompute: costs.UncomputeName = "unitary",
    t_error: costs.TError = 1e-6,
    draw: Annotated[bool, typer.Option("--draw", help="Draw the circuit as text.")] = False,
    as_json: Json = False,
) -> None:
    """Build the block encoding of a matrix, show its cost, and write it as OpenQASM.

    In a formula, k is the index, L and R are the cyclic shifts, and a bare number is a multiple of I.
    With no SOURCE, the matrix is the PDE's: elliptic, or adr if there is a velocity.

    Example: `blockwave encode "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4" -n 20 -o m.qasm`
    """
    if qasm_version not in (2, 3):
        raise BlockwaveError(f"--qasm-version must be 2 or 3, not {qasm_version}")
    piped, counting = str(path) == "-", costs.as_counting(t_error, uncompute)
    names = as_choice("--dialect", dialect, DIALECTS)
    output.check_outputs([None if piped else path], [source])
    options = PdeOptions(
        equation, diffusion, velocity, reaction, speed, conservative, order, length, boundary
    )
    operator = _read(source, n, FileOptions(tol, pad, variable, layout, decimal), options)
    enc = _encoded(operator, source, method, optimize, max_work, tol)
    cost, (norm, exact), formula = counting.resources(enc), norm_bound(operator), formula_of(operator)
    if path:
        text = enc.to_qasm(qasm_version, include=include, uncompute=counting.uncompute, dialect=names)
        if piped:
            sys.stdout.write(text)
        else:
            output.write_file(path, text)
    stream = sys.stderr if piped else sys.stdout
    if as_json:
        keys = ("alpha", "error", "num_system", "num_ancillas", "num_work", "num_qubits")
        facts = {name: getattr(enc, name) for name in keys} | counting.facts(cost)
        output.print_json(
            facts | {"norm": norm, "norm_is_exact": exact, "formula": formula, "notes": operator.notes},
            stream,
        )
        return
    rows = [
        matrix_row(formula),
        ("size", f"N = 2^{enc.num_system}"),
        ("alpha", f"{enc.alpha:.10g}  (matrix norm {'=' if exact else '>='} {norm:.6g})"),
        ("error", f"at most {enc.error:.1e}" if enc.error else "0 (exact)"),
        qubits_row(enc),
        ("CX", f"{cost.cx:,}"),
        ("Toffolis", f"{cost.toffoli:,}  (their CX are counted above)"),
        ("rotations", f"{cost.rotations:,}"),
        ("depth", f"{cost.depth:,}"),
        counting.t_row(cost),
        *costs.part_rows(cost),
    ]
    rows += [("note", note) for note in operator.notes]
    if path and not piped:
        rows.append(("wrote", f"{path} (OpenQASM {qasm_version})"))
    output.print_rows(rows, stream)
    if draw:
        print(f"\n{enc.draw()}", file=stream)


def verify(
    source: Source = None,
    n: Qubits = None,
    backends: Annotated[
        list[str] | None,
        typer.Option(
            "--backend",
            help="native, qiskit, cirq, pennylane, qasm2 or qasm3. May be repeated; all unless given.",
        ),
    ] = None,
    method: Method = "auto",
    optimize: Optimize = "cx",
    max_work: MaxWork = None,
    tol: Tol = None,
    equation: equations.Equation = None,
    diffusion: equations.Diffusion = None,
    velocity: equations.Velocity = None,
    reaction: equations.Reaction = None,
    speed: equations.Speed = None,
    conservative: equations.Conservative = False,
    order: equations.Order = None,
    length: equations.Length = "1",
    boundary: equations.Boundary = "periodic",
    pad: Pad = False,
    variable: Variable = None,
    layout: LayoutName = None,
    decimal: DecimalMark = None,
    as_json: Json = False,
) -> None:
    """Run the circuit on each SDK's own simulator, and compare it with the matrix.

    The exit status is 1 if any backend disagrees, or if none could run.

    Example: `blockwave verify "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4" -n 4`
    """
    options = PdeOptions(
        equation, diffusion, velocity, reaction, speed, conservative, order, length, boundary
    )
    operator = _read(source, n, FileOptions(tol, pad, variable, layout, decimal), options)
    enc = _encoded(operator, source, method, optimize, max_work, tol)
    with output.progress_bar("Simulating"):
        report = verification.verify(enc, backends or None)
    if as_json:
        output.print_json({"ok": report.ok} | dataclasses.asdict(report) | {"notes": operator.notes})
    else:
        rows: list[list[str | Text]] = []
        for name, error in report.errors.items():
            verdict = Text("ok", "green") if error <= report.tolerance else Text("FAILED", "bold red")
            columns = f"{report.sampled[name]} sampled columns" if name in report.sampled else "all columns"
            rows.append([name, verdict, f"{error:.1e}", columns])
        rows += [[name, Text("skipped", "yellow"), "", why] for name, why in report.skipped.items()]
        output.print_table(("backend", "result", "largest error", "checked"), rows)
        remarks = [("note", note) for note in operator.notes]
        output.print_rows(remarks + [("unchecked", what) for what in report.unchecked])
        if report.ok and report.unchecked:
            print(f"No error above {report.tolerance:.2g} was found, but some terms went unchecked.")
        elif report.ok:
            print(f"All that ran agree with the matrix to {report.tolerance:.2g}, global phase included.")
        else:
            print("Verification failed." if report.errors else "Not verified: no backend could run.")
    if not report.ok:
        raise typer.Exit(1)
