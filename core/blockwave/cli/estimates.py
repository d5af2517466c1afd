"""``--estimate``: the cost of a whole algorithm, counted from its circuit. Nothing is simulated."""

import re
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.amplification import amplify
from blockwave.algorithms.states import state
from blockwave.cli import output
from blockwave.cli.answers import Outputs
from blockwave.cli.equations import Problem
from blockwave.cli.sources import FileOptions, is_file
from blockwave.cli.summaries import formula_of, matrix_row, qubits_row
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, naming
from blockwave.formulas.matrices import parse
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator
from blockwave.pde import field

_CLASSICAL_QUBITS = 10  # up to which the answer's norm, and so the success probability, is quick to compute
_LISTED_QUBITS = 20
_GAUSSIAN = "exp(-50*(k/N - 0.5)^2)"


def check_options(outputs: Outputs, shots: int | None, forcing: str | None = None) -> None:
    given = {"--output": outputs.csv, "--plot": outputs.plot, "--shots": shots, "--source": forcing}
    for option, value in given.items():
        if value is not None:
            raise BlockwaveError(f"{option} cannot go with --estimate")


def _as_diagonal(problem: Problem, text: str | None) -> Operator:
    """The input's formula as an operator, with no array. Any field but the first is zero."""
    qubits = sum(problem.qubits)
    if text is None:
        first = kron(*(parse(_GAUSSIAN, n) for n in problem.qubits))
    elif re.search(r"\b[xyz]\b", text):
        first = field(problem.qubits, text, **problem.domain)
    else:
        first = parse(text, qubits)
    others = problem.operator.num_qubits - qubits
    return kron(entry(others, 0, 0), first) if others else first


def _input(problem: Problem, option: str, text: str | None, files: FileOptions) -> object:
    n = problem.operator.num_qubits
    is_padded = bool(problem.operator.padding) and n == sum(problem.qubits)
    if n <= _CLASSICAL_QUBITS or is_padded or (text and is_file(text)):
        return problem.vector(option, text, files)
    if n <= _LISTED_QUBITS:
        with suppress(BlockwaveError):
            return _as_diagonal(problem, text)
        return problem.vector(option, text, files)
    with naming(option):
        return _as_diagonal(problem, text)


class Estimate(NamedTuple):
    """``relative_to`` says in words what ``tol`` is relative to."""

    problem: Problem
    program: BlockEncoding
    probability: float | None
    relative_to: str

    def report(self, tol: float, outputs: Outputs, as_json: bool) -> None:
        program, cost, formula = self.program, self.program.resources(), formula_of(self.problem.operator)
        if outputs.qasm:
            output.write_file(outputs.qasm, program.to_qasm())
        if as_json:
            facts = {
                "queries": program.queries,
                "alpha": program.alpha,
                "success_probability": self.probability,
            }
            output.print_json(
                asdict(cost) | facts | {"tol": tol, "relative_to": self.relative_to, "formula": formula}
            )
            return
        chance = "unknown without the answer" if self.probability is None else f"{self.probability:.3g}"
        rows = [
            matrix_row(formula),
            ("tolerance", f"{tol:g}, relative to {self.relative_to}"),
            ("queries", f"{program.queries:,}"),
            qubits_row(program),
            ("CX", f"{cost.cx:,}"),
            ("depth", f"{cost.depth:,}"),
            ("alpha", f"{program.alpha:.6g}  (the success probability is |x|^2 / alpha^2)"),
            ("success probability", chance),
        ]
        output.print_rows(rows + ([("wrote", str(outputs.qasm))] if outputs.qasm else []))


def estimate(
    problem: Problem,
    enc: BlockEncoding,
    option: str,
    text: str | None,
    files: FileOptions,
    amplified: bool,
    relative_to: str,
) -> Estimate:
    source = _input(problem, option, text, files)
    if isinstance(source, np.ndarray):
        source = np.pad(source, (0, (1 << enc.num_system) - len(source)))
    programs = [enc @ state(source, max_work=enc.max_work, optimize=goal) for goal in ("cx", "alpha")]
    program = min(programs, key=lambda option: query_cost(option) * option.alpha)
    if enc.num_system > _CLASSICAL_QUBITS:
        if amplified:
            raise BlockwaveError(
                f"--amplify needs the success probability, known only up to n={_CLASSICAL_QUBITS}"
            )
        return Estimate(problem, program, None, relative_to)
    norm = float(np.linalg.norm(program.claim.matrix.dense))
    if amplified:
        program = amplify(program, success_probability=min((norm / program.alpha) ** 2, 1))
    return Estimate(problem, program, (norm / program.alpha) ** 2, relative_to)
