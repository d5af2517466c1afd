"""``blockwave encode`` and ``blockwave verify``."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from blockwave.cli import output, spellings
from blockwave.cli.equations import PdeOptions, read_problem
from blockwave.cli.options import (
    WAYS,
    Counting,
    Json,
    Savings,
    Sizes,
    Source,
    SweepPlot,
    choice,
    is_file,
    option,
)
from blockwave.cli.summaries import UNPROVED, cost_facts, formula_of, matrix_row, part_rows, qubits_row, t_row
from blockwave.cli.sweeps import check_plot, print_sweep
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_choice, as_real
from blockwave.ir.circuit import DIALECTS
from blockwave.operators.analysis import norm_bound
from blockwave.operators.operator import Operator
from blockwave.synthesis import encode as synthesis
from blockwave.verification import report as verification

Method = Annotated[str, choice("auto, or the published circuits: paper, paper-fanout.")]
Tol = Annotated[
    float | None,
    typer.Option(
        help="For a file, how far an entry may be from its fit, relative to the largest (1e-9 unless given). "
        "For a formula, the error allowed to approximate functions and to save gates."
    ),
]


def _encoded(
    source: Source, pde: PdeOptions, gates: Savings, method: str, tol: float | None
) -> tuple[Operator, BlockEncoding]:
    """Return the operator and its encoding. What a fit has left of ``tol`` goes to saving gates."""
    if source.source is not None and (pde.length, pde.boundary) != ("1", "periodic"):
        raise BlockwaveError("--length and --boundary describe a PDE, so they cannot go with a SOURCE")
    operator, spare = read_problem(source, pde, tol, "adr" if pde.velocity else "elliptic").operator, 0.0
    if tol is not None and not (source.source and is_file(source.source.strip())):
        spare = max(as_real("--tol", tol, 0) - operator.error, 0.0)
    how = as_choice("method", method, synthesis.METHODS)
    return operator, synthesis.encode(operator, method=how, tol=spare, **dataclasses.asdict(gates))


def _error_of(enc: BlockEncoding) -> str:
    if not enc.error_is_proved:
        return f"{enc.error:.1e}  ({UNPROVED})"
    return f"at most {enc.error:.1e}" if enc.error else "0 (exact)"


def encode(
    source: Source,
    pde: PdeOptions,
    gates: Savings,
    counting: Counting,
    path: Annotated[
        Path | None, option("Write OpenQASM here; - is standard output.", "-o", "--output")
    ] = None,
    qasm_version: Annotated[int, option("2 or 3.")] = 3,
    include: Annotated[bool, option("Write the include line. PennyLane's reader wants none.")] = True,
    dialect: Annotated[str, choice("Of OpenQASM 3: standard or braket.")] = "standard",
    method: Method = "auto",
    tol: Tol = None,
    draw: Annotated[bool, option("Draw the circuit as text.", "--draw")] = False,
    sweep: Sizes = None,
    plot: SweepPlot = None,
    as_json: Json = False,
) -> None:
    """Build the block encoding of a matrix, show its cost, and write it as OpenQASM.

    In a formula, k is the index, L and R are the cyclic shifts, and a bare number is a multiple of I.
    With no SOURCE, the matrix is the PDE's: elliptic, or adr if there is a velocity.

    Example: `blockwave encode "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4" -n 20 -o m.qasm`
    """
    check_plot(sweep, plot)
    if sweep is not None:
        if path or draw:
            raise BlockwaveError("--output and --draw cannot go with --sweep")
        print_sweep(
            lambda own: _encoded(own, pde, gates, method, tol)[1], source, sweep, counting, plot, as_json
        )
        return
    if qasm_version not in (2, 3):
        raise BlockwaveError(f"--qasm-version must be 2 or 3, not {qasm_version}")
    piped, names = str(path) == "-", as_choice("--dialect", dialect, DIALECTS)
    output.check_outputs([None if piped else path], [source.source])
    operator, enc = _encoded(source, pde, gates, method, tol)
    cost = counting.of(enc)
    (norm, exact), formula = norm_bound(operator), formula_of(operator)
    if path:
        text = enc.to_qasm(qasm_version, include=include, uncompute=counting.undoing, dialect=names)
        if piped:
            sys.stdout.write(text)
        else:
            output.write_file(path, text, ".qasm")
    stream = sys.stderr if piped else sys.stdout
    if as_json:
        keys = ("alpha", "error", "error_is_proved", "num_system", "num_ancillas", "num_work", "num_qubits")
        facts = {name: getattr(enc, name) for name in keys} | cost_facts(cost, counting)
        output.print_json(
            facts | {"norm": norm, "norm_is_exact": exact, "formula": formula, "notes": operator.notes},
            stream,
        )
        return
    rows = [
        matrix_row(formula),
        ("size", f"N = 2^{enc.num_system}"),
        ("alpha", f"{enc.alpha:.10g}  (matrix norm {'=' if exact else '>='} {norm:.6g})"),
        ("error", _error_of(enc)),
        qubits_row(enc),
        ("CX", f"{cost.cx:,}"),
        ("Toffolis", f"{cost.toffoli:,}  (their CX are counted above)"),
        ("rotations", f"{cost.rotations:,}"),
        ("depth", f"{cost.depth:,}"),
        t_row(cost, counting),
        *part_rows(cost),
    ]
    rows += [("note", note) for note in operator.notes]
    if path and not piped:
        rows.append(("wrote", f"{path} (OpenQASM {qasm_version})"))
    output.print_rows(rows, stream)
    if draw:
        print(f"\n{enc.draw()}", file=stream)


def verify(
    source: Source,
    pde: PdeOptions,
    gates: Savings,
    backends: Annotated[
        list[str] | None,
        option(
            f"native, qiskit, cirq, pennylane, qasm2 or qasm3. May be repeated; all unless given. {WAYS}",
            "--backend",
        ),
    ] = None,
    method: Method = "auto",
    tol: Tol = None,
    as_json: Json = False,
) -> None:
    """Run the circuit on each SDK's own simulator, and compare it with the matrix.

    The exit status is 1 if any backend disagrees, or if none could run.

    Example: `blockwave verify "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4" -n 4`
    """
    operator, enc = _encoded(source, pde, gates, method, tol)
    with output.progress_bar("Simulating"):
        named = [spellings.choice(name) for text in backends or () for name in spellings.items(text)]
        report = verification.verify(enc, named or None)
    if as_json:
        facts = {"ok": report.ok} | dataclasses.asdict(report)
        output.print_json(facts | {"error_is_proved": enc.error_is_proved, "notes": operator.notes})
    else:
        rows: list[list[str | Text]] = []
        for name, error in report.errors.items():
            verdict = Text("ok", "green") if error <= report.tolerance else Text("FAILED", "bold red")
            columns = f"{report.sampled[name]} sampled columns" if name in report.sampled else "all columns"
            rows.append([name, verdict, f"{error:.1e}", f"{columns}, simulated {report.simulated[name]}"])
        rows += [[name, Text("skipped", "yellow"), "", why] for name, why in report.skipped.items()]
        output.print_table(("backend", "result", "largest error", "checked"), rows)
        remarks = [("note", note) for note in operator.notes]
        if not enc.error_is_proved:
            remarks.append(("encoding's error", _error_of(enc)))
        output.print_rows(remarks + [("unchecked", what) for what in report.unchecked])
        if report.ok and report.unchecked:
            print(f"No error above {report.tolerance:.2g} was found, but some terms went unchecked.")
        elif report.ok:
            print(f"All that ran agree with the matrix to {report.tolerance:.2g}, global phase included.")
        else:
            print("Verification failed." if report.errors else "Not verified: no backend could run.")
    if not report.ok:
        raise typer.Exit(1)
