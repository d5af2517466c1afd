"""``--estimate``: the cost of a whole algorithm, counted from its circuit. Nothing is simulated."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from blockwave.algorithms import classical, evolution, exponential, inverse
from blockwave.algorithms.amplification import amplify
from blockwave.algorithms.elliptic import Elliptic
from blockwave.algorithms.plans import Plan
from blockwave.algorithms.preconditioning.plan import Preconditioning
from blockwave.algorithms.solving import for_this_answer
from blockwave.algorithms.states import as_diagonal, cheapest_state
from blockwave.arrays import Array
from blockwave.cli import output
from blockwave.cli.answers import Outputs
from blockwave.cli.costs import Counting, part_rows
from blockwave.cli.equations import SHARPNESS, Problem
from blockwave.cli.sources import FileOptions, is_file
from blockwave.cli.summaries import fit_notes, formula_of, matrix_row, qubits_row
from blockwave.encoding.block_encoding import BlockEncoding, normalised
from blockwave.encoding.layout import query_cost
from blockwave.errors import BlockwaveError, as_tolerance, naming
from blockwave.formulas.matrices import parse
from blockwave.operators.diagonals import root_mean_square
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator
from blockwave.pde import field
from blockwave.synthesis.encode import Choices

# Up to here the classical answer, and so the success probability, is quick to compute.
_SOLVED_QUBITS = 14
_EVOLVED_QUBITS = 10
_LISTED_QUBITS = 20


def check_options(outputs: Outputs, shots: int | None) -> None:
    for option, value in {"--output": outputs.csv, "--plot": outputs.plot, "--shots": shots}.items():
        if value is not None:
            raise BlockwaveError(f"{option} cannot go with --estimate")


def _as_diagonal(problem: Problem, text: str | None) -> Operator:
    """The input's formula as an operator, with no array. Any field but the first is zero."""
    qubits = sum(problem.qubits)
    if text is None:
        first = kron(*(parse(f"exp(-{SHARPNESS}*(k/N - 0.5)^2)", n) for n in problem.qubits))
    elif re.search(r"\b[xyz]\b", text):
        first = field(problem.qubits, text, **problem.domain)
    else:
        first = parse(text, qubits)
    others = problem.operator.num_qubits - qubits
    return kron(entry(others, 0, 0), first) if others else first


class _Size(NamedTuple):
    """The norm of the answer, or else a lower bound on it."""

    norm: float
    is_exact: bool


_UNKNOWN = _Size(0.0, is_exact=False)


class Estimate(NamedTuple):
    """``relative_to`` says in words what ``tol`` is relative to."""

    operator: Operator
    program: BlockEncoding
    size: _Size
    method: str
    tol: float
    relative_to: str

    def report(self, outputs: Outputs, counting: Counting, as_json: bool) -> None:
        program, cost, formula = self.program, counting.resources(self.program), formula_of(self.operator)
        notes = fit_notes(self.operator)
        if notes and self.method == "preconditioned":
            notes = ["the matrix is shown as floats round it; the circuit has the PDE's own coefficients"]
        if outputs.qasm:
            output.write_file(outputs.qasm, program.to_qasm(uncompute=counting.uncompute))
        probability = (self.size.norm / program.alpha) ** 2
        if as_json:
            facts = {
                "queries": program.queries,
                "alpha": program.alpha,
                "success_probability": probability if self.size.is_exact else None,
                "least_success_probability": probability,
            }
            accuracy = {"method": self.method, "tol": self.tol, "relative_to": self.relative_to}
            output.print_json(counting.facts(cost) | facts | accuracy | {"formula": formula, "notes": notes})
            return
        chance = f"{probability:.3g}"
        if not self.size.is_exact:
            chance = f"at least {chance}" if probability else "unknown without the answer"
        rows = [
            matrix_row(formula),
            ("method", self.method),
            ("tolerance", f"{self.tol:g}, relative to {self.relative_to}"),
            ("queries", f"{program.queries:,}"),
            qubits_row(program),
            ("CX", f"{cost.cx:,}"),
            counting.t_row(cost),
            ("depth", f"{cost.depth:,}"),
            *part_rows(cost),
            ("alpha", f"{program.alpha:.6g}  (the success probability is |x|^2 / alpha^2)"),
            ("success probability", chance),
            *(("note", note) for note in notes),
        ]
        output.print_rows(rows + ([("wrote", str(outputs.qasm))] if outputs.qasm else []))


@dataclass(frozen=True)
class Estimator:
    problem: Problem
    files: FileOptions
    tol: float
    choices: Choices
    amplified: bool

    def _input(self, option: str, text: str | None, listed_qubits: int) -> Operator | Array:
        """As an array up to so many qubits, and past them as an operator if it can be."""
        problem, n = self.problem, self.problem.operator.num_qubits
        is_padded = bool(problem.operator.padding) and n == sum(problem.qubits)
        if n <= listed_qubits or is_padded or (text and is_file(text)):
            return problem.vector(option, text, self.files)
        if n <= _LISTED_QUBITS:
            with suppress(BlockwaveError):
                return _as_diagonal(problem, text)
            return problem.vector(option, text, self.files)
        with naming(option):
            return _as_diagonal(problem, text)

    def _program(self, enc: BlockEncoding, source: Operator | Array) -> BlockEncoding:
        if isinstance(source, Operator):
            return replace(enc, padding=()) @ cheapest_state(
                as_diagonal(source), self.choices, query_cost(enc)
            )
        whole = np.zeros(1 << enc.num_system, dtype=complex)
        whole[self.problem.operator.rows()] = source
        allowed = 1e-4 * self.tol * normalised("the input", source)[1]
        return replace(enc, padding=()) @ cheapest_state(whole, self.choices, query_cost(enc), allowed)

    def _estimate(self, program: BlockEncoding, size: _Size, method: str, relative_to: str) -> Estimate:
        if self.amplified:
            if not size.is_exact:
                raise BlockwaveError(
                    "--amplify needs the success probability, which for this problem is known only up to "
                    f"n={_SOLVED_QUBITS} for solve and n={_EVOLVED_QUBITS} for evolve"
                )
            program = amplify(program, success_probability=min((size.norm / program.alpha) ** 2, 1))
        return Estimate(self.problem.operator, program, size, method, self.tol, relative_to)

    def solve(self, rhs: str, sigma_min: float | None, method: inverse.Method, pseudo: bool) -> Estimate:
        operator, b = self.problem.operator, self._input("--rhs", rhs, _SOLVED_QUBITS)
        matrix = inverse.as_invertible(operator, sigma_min, self.choices, pseudo)
        plan, size = inverse.plan_inversion(matrix, as_tolerance(self.tol), method), _UNKNOWN
        if operator.num_qubits <= _SOLVED_QUBITS and not isinstance(b, Operator):
            plan, x = for_this_answer(matrix, operator, plan, b, self.tol, method)
            size = _Size(classical.norm(x), is_exact=True)
        elif isinstance(b, Operator) and isinstance(matrix.elliptic, Elliptic):
            size = _Size(matrix.elliptic.least_answer(b), is_exact=False)
        is_by_norm = isinstance(plan, Preconditioning) and not size.is_exact
        relative_to = "||A^-1|| times the right-hand side" if is_by_norm else "the answer"
        return self._estimate(self._program(plan.build(), b), size, plan.name, relative_to)

    def evolve(
        self,
        t: complex,
        initial: str | None,
        forcing: str | None,
        method: evolution.Method,
        steps: int | None,
    ) -> Estimate:
        operator, tol = self.problem.operator, as_tolerance(self.tol)
        start = self._input("--psi0", initial, _EVOLVED_QUBITS)
        source = None if forcing is None else self._input("--source", forcing, _EVOLVED_QUBITS)
        first = evolution.plan_evolution(replace(operator, padding=()), t, method, steps, self.choices)
        if method == "euler":
            if source is not None:
                raise BlockwaveError("--method euler takes no --source")
            plan: Plan = first
            allowed, relative_to = tol, "nothing: Euler ignores it"
        else:
            plan, allowed = exponential.cheapest_plan(first, method, tol)
            relative_to = "the start, times min(1, ||e^(tM)||)"
        programs = []
        if source is None or not t or not _is_zero(start):
            programs.append(self._program(plan.build(allowed / plan.scale), start))
        if source is not None and t and not _is_zero(source):
            programs.append(self._program(t * plan.build_mean(tol / plan.mean_scale), source))
            relative_to += ", plus t times the source"
        if not programs:
            raise BlockwaveError("the start and the source are both zero, so there is no quantum state")
        program = sum(programs[1:], programs[0])
        size = _UNKNOWN
        if operator.num_qubits <= _EVOLVED_QUBITS:
            size = _Size(classical.norm(program.claim.matrix.dense[:, 0]), is_exact=True)
        elif first.is_unitary and source is None:
            size = _size_of(start, plan.scale)
        return self._estimate(program, size, plan.name, relative_to)


def _size_of(vector: Operator | Array, factor: float) -> _Size:
    if not isinstance(vector, Operator):
        return _Size(factor * classical.norm(vector), is_exact=True)
    low, high = root_mean_square(vector)
    return _Size(factor * low * math.sqrt(2.0**vector.num_qubits), is_exact=high <= (1 + 1e-4) * low)


def _is_zero(vector: Operator | Array) -> bool:
    return not (vector.terms if isinstance(vector, Operator) else vector.any())
