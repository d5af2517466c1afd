"""What ``solve`` and ``evolve`` print and write: an estimate, or an answer beside the classical one."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.cli import output
from blockwave.cli.numbers import Measured
from blockwave.cli.options import Counting, Run
from blockwave.cli.summaries import (
    UNPROVED,
    cost_facts,
    fit_notes,
    formula_of,
    matrix_row,
    part_rows,
    qubits_row,
    t_row,
)
from blockwave.encoding.block_encoding import normalised
from blockwave.figures import plots
from blockwave.operators.operator import Operator
from blockwave.pde.form import has_several_fields
from blockwave.pde.mesh import axis_name
from blockwave.running.classical import relative_error
from blockwave.running.plans import ProgramPlan
from blockwave.running.sampling import Samples
from blockwave.running.solution import Solution

_SHOWN = 3  # outcomes


def _alphas(encoding: float, program: float, method: str) -> dict[str, object]:
    """Return both alphas for ``--json``. Its key "alpha" has the first in a run, and the second otherwise."""
    return {"encoding_alpha": encoding, "program_alpha": program, "method": method}


def _doubt(whole: ProgramPlan | Solution) -> str:
    return "" if whole.error_is_proved else f"; the circuit's error bound is {UNPROVED}"


def print_estimate(
    plan: ProgramPlan,
    operator: Operator,
    measured: Sequence[Measured],
    run: Run,
    counting: Counting,
    as_json: bool,
) -> None:
    if run.qasm:
        plan.check_exportable()
        output.write_file(run.qasm, plan.program.to_qasm(uncompute=counting.undoing), ".qasm")
    program, formula = plan._counted, formula_of(operator)
    notes = [*fit_notes(operator, plan.method == "preconditioned"), *plan.notes]
    cost, least = counting.of(program), plan.least_success_probability
    if plan.is_normalised:
        notes.append("|x| is not known, so the amplified circuit gives x / |x|")
    if as_json:
        alphas = _alphas(plan.quickly(lambda own: own.applied.alpha), program.alpha, plan.method)
        facts = {"queries": program.queries, "alpha": program.alpha, **alphas}
        facts |= {"success_probability": plan.success_probability, "least_success_probability": least}
        facts["error_is_proved"] = plan.error_is_proved
        facts |= {"tol": run.tol, "relative_to": plan.relative_to, "formula": formula, "notes": notes}
        output.print_json(
            cost_facts(cost, counting) | facts | {own.name: own.facts(counting) for own in measured}
        )
        return
    probability = f"{least:.3g}"
    if plan.success_probability is None:
        probability = f"at least {probability}" if least else "unknown without the answer"
    rows = [
        matrix_row(formula),
        ("method", plan.method),
        ("tolerance", f"{run.tol:g}, relative to {plan.relative_to}{_doubt(plan)}"),
        ("queries", f"{program.queries:,}"),
        qubits_row(program),
        ("CX", f"{cost.cx:,}"),
        t_row(cost, counting),
        ("depth", f"{cost.depth:,}"),
        *part_rows(cost),
        ("alpha", f"{program.alpha:.6g}  (the success probability is |x|^2 / alpha^2)"),
        ("success probability", probability),
        *(row for own in measured for row in own.rows(counting)),
        *(("note", note) for note in notes),
    ]
    output.print_rows(rows + ([("wrote", str(run.qasm))] if run.qasm else []))


class Answer(NamedTuple):
    operator: Operator
    result: Solution
    points: tuple[Array, ...]  # along each axis
    start: Array | None = None
    samples: Samples | None = None
    measured: Sequence[Measured] = ()

    @property
    def classical(self) -> Array:
        return self.result._classical

    @property
    def error(self) -> float:
        return relative_error(self.result.x, self.classical)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.points))

    def _counts(self, samples: Samples) -> Array:
        """Return how many shots gave each entry of the answer."""
        return np.array([samples.counts.get(row, 0) for row in self.operator.rows().tolist()])

    def _measured_rows(self, samples: Samples) -> list[tuple[str, str]]:
        counts = self._counts(samples)
        successes = sum(samples.counts.values())
        expected = np.abs(normalised("the answer", self.classical)[0]) ** 2
        distance = np.abs(counts / successes - expected).sum() / 2
        commonest = [entry for entry in np.argsort(-counts, kind="stable")[:_SHOWN] if counts[entry]]
        return [
            ("shots", f"{successes:,} of {samples.shots:,} succeeded, simulated {samples.simulated}"),
            ("most frequent", ", ".join(f"entry {entry} ({counts[entry]:,})" for entry in commonest)),
            ("sampling error", f"{distance:.2g}  (total variation, against the classical |x|^2)"),
        ]

    def _some_values(self) -> list[tuple[str, str]]:
        """Return rows with a few values along the grid's diagonal, and then the largest."""
        x = self.result.x if self.classical.imag.any() else self.result.x.real
        shares = (np.arange(_SHOWN) + 0.5) / _SHOWN
        entries = np.ravel_multi_index(
            [(shares * size).astype(int) for size in self._shape], self._shape
        ).tolist()

        fields = x.reshape(-1, math.prod(self._shape))
        fields = fields if has_several_fields(self.operator) else fields[:1]

        def shown(entry: int) -> str:
            places = np.unravel_index(entry, self._shape)
            point = ", ".join(f"{axis[k]:.4g}" for axis, k in zip(self.points, places))
            values = ", ".join(f"{value:.6g}" for value in fields[:, entry])
            return f"u({point}) = {values if len(fields) == 1 else f'({values})'}"

        return [
            ("answer", ", ".join(map(shown, dict.fromkeys(entries)))),
            ("largest", shown(int(np.argmax(np.linalg.norm(fields, axis=0))))),
            ("to save it", f"add -o u.csv for all {len(x):,} values, or --plot u.png"),
        ]

    def _csv(self) -> str:
        """Return a line for each entry. Several fields, as of a solid, are numbered in one more column."""
        count = math.prod(self._shape)
        entries = np.arange(len(self.result.x))
        places = np.unravel_index(entries % count, self._shape)
        columns = {axis_name(i): axis[place] for i, (axis, place) in enumerate(zip(self.points, places))}
        columns |= {"real": self.result.x.real, "imag": self.result.x.imag}
        columns |= {"classical_real": self.classical.real, "classical_imag": self.classical.imag}
        if len(entries) > count:
            columns["field"] = entries // count
        if self.samples:
            columns["counts"] = self._counts(self.samples)
        rows = zip(*(column.tolist() for column in columns.values()))
        return "\n".join([",".join(columns), *(",".join(map(repr, row)) for row in rows), ""])

    def _figure(self) -> Any:
        def first_field(vector: Array) -> Array:
            return vector[: math.prod(self._shape)].reshape(self._shape)

        size = " x ".join(map(str, self._shape))
        title = f"N = {size}, {self.result.queries:,} queries, relative error {self.error:.1e}"
        circuit, classical = first_field(self.result.x), first_field(self.classical)
        if len(self.points) == 1:
            start = None if self.start is None else first_field(self.start)
            return plots.comparison(self.points[0], circuit, classical, title, start)
        if has_several_fields(self.operator):  # every component of a displacement
            circuit, classical = (each.reshape(-1, *self._shape) for each in (self.result.x, self.classical))
        draw = plots.heat_maps if len(self.points) == 2 else plots.slices
        return draw(self.points, circuit, classical, title)

    def _content(self, extension: str, counting: Counting) -> str | bytes:
        if extension == ".qasm":
            return self.result.circuit.to_qasm(measure=self.samples is not None, uncompute=counting.undoing)
        if extension == ".npy":
            x, fields = self.result.x, len(self.result.x) // math.prod(self._shape)
            np.save(stream := io.BytesIO(), x.reshape((fields,) * (fields > 1) + self._shape))
            return stream.getvalue()
        if extension in output.IMAGES:
            return plots.rendered(self._figure(), extension[1:])
        return self._csv().replace(",", "\t") if extension == ".tsv" else self._csv()

    def _files(self, outputs: Run, counting: Counting) -> dict[Path, tuple[str | bytes, str]]:
        """Return the content and the format of each file."""
        wanted = [(outputs.csv, outputs.extension), (outputs.qasm, ".qasm")]
        wanted += [(outputs.plot, f".{plots.image_format(outputs.plot)}")] if outputs.plot else []
        return {path: (self._content(extension, counting), extension) for path, extension in wanted if path}

    def report(self, outputs: Run, counting: Counting, as_json: bool) -> None:
        """Write the files, and print the summary.

        Every file is made before any is written, so that an error leaves the old ones alone.
        """
        operator, result, files = self.operator, self.result, self._files(outputs, counting)
        for path, (data, extension) in files.items():
            output.write_file(path, data, extension)
        cost, formula = counting.of(result.circuit), formula_of(operator)
        notes = [*fit_notes(operator), *result.notes]
        if operator.original is None and operator.error > 1e-12 * operator.weight:
            notes.append(
                f"both answers are for the fitted matrix, within {operator.error:.1e} of the given one"
            )
        if as_json:
            facts: dict[str, object] = {"error": self.error, "queries": result.queries}
            facts |= {"qubits": cost.qubits, "error_is_proved": result.error_is_proved}
            facts |= cost_facts(cost, counting) | {"success_probability": result.success_probability}
            facts |= {"alpha": result._applied.alpha, "simulated": result.simulated}
            facts |= _alphas(result._applied.alpha, result.program.alpha, result.method)
            if self.samples:
                facts |= {"shots": self.samples.shots, "counts": self._counts(self.samples).tolist()}
                facts["shots_simulated"] = self.samples.simulated
            facts |= {own.name: own.facts(counting) for own in self.measured}
            output.print_json(facts | {"formula": formula, "notes": notes})
            return
        rows = [
            matrix_row(formula),
            ("error", f"{self.error:.2e}  (relative, against the classical answer{_doubt(result)})"),
            ("queries", f"{result.queries:,}"),
            qubits_row(result._applied),
            ("CX", f"{cost.cx:,}"),
            t_row(cost, counting),
            ("success probability", f"{result.success_probability:.3g}"),
            ("method", result.method),
            ("simulated", result.simulated),
        ]
        if self.samples:
            rows += self._measured_rows(self.samples)
        rows += [row for own in self.measured for row in own.rows(counting)]
        if not (outputs.csv or outputs.plot):
            rows += self._some_values()
        output.print_rows(
            rows + [("note", note) for note in notes] + [("wrote", str(path)) for path in files]
        )
