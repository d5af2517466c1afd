"""A solver's answer beside the classical one: as a summary, a table and a plot."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.classical import relative_error
from blockwave.algorithms.experiment import Solution
from blockwave.arrays import Array
from blockwave.cli import output
from blockwave.cli.summaries import formula_of, matrix_row, qubits_row
from blockwave.figures import plots
from blockwave.ir.resources import gate_counts
from blockwave.operators.operator import Operator


class Outputs(NamedTuple):
    csv: Path | None
    plot: Path | None
    qasm: Path | None

    def check(self, *inputs: str | None) -> None:
        output.check_outputs(self, inputs)
        if self.plot:
            plots.image_format(self.plot)


class Answer(NamedTuple):
    operator: Operator
    result: Solution
    points: Array
    start: Array | None = None

    @property
    def classical(self) -> Array:
        return self.result._classical

    @property
    def error(self) -> float:
        return relative_error(self.result.x, self.classical)

    def _csv(self) -> str:
        columns = [
            self.points,
            *(part(v) for v in (self.result.x, self.classical) for part in (np.real, np.imag)),
        ]
        lines = [",".join(map(repr, row)) for row in np.stack(columns, axis=1).tolist()]
        return "\n".join(["x,real,imag,classical_real,classical_imag", *lines, ""])

    def _files(self, outputs: Outputs) -> dict[Path, str | bytes]:
        files: dict[Path, str | bytes] = {}
        if outputs.csv:
            files[outputs.csv] = self._csv()
        if outputs.qasm:
            files[outputs.qasm] = self.result.circuit.to_qasm()
        if outputs.plot:
            title = (
                f"N = {len(self.points)}, {self.result.queries:,} queries, relative error {self.error:.1e}"
            )
            figure = plots.comparison(self.points, self.result.x, self.classical, title, self.start)
            files[outputs.plot] = plots.rendered(figure, plots.image_format(outputs.plot))
        return files

    def report(self, outputs: Outputs, as_json: bool) -> None:
        """Every file is made before any is written, so that an error leaves the old ones alone."""
        operator, result, files = self.operator, self.result, self._files(outputs)
        for path, data in files.items():
            output.write_file(path, data)
        cx, formula = gate_counts(result.circuit.lowered())["cx"], formula_of(operator)
        notes = [note.replace("--tol", "--fit-tol") for note in operator.notes]
        if operator.original is None and operator.error > 1e-12 * operator.weight:
            notes.append(f"both answers are for the fitted matrix, within {operator.error:.1e} of the file's")
        if as_json:
            facts = {
                "error": self.error,
                "queries": result.queries,
                "qubits": result.encoding.num_qubits,
                "cx": cx,
            }
            chances = {"success_probability": result.success_probability, "alpha": result.encoding.alpha}
            output.print_json(facts | chances | {"formula": formula, "notes": notes})
            return
        rows = [
            matrix_row(formula),
            ("error", f"{self.error:.2e}  (relative, against the classical answer)"),
            ("queries", f"{result.queries:,}"),
            qubits_row(result.encoding),
            ("CX", f"{cx:,}"),
            ("success probability", f"{result.success_probability:.3g}"),
        ]
        output.print_rows(
            rows + [("note", note) for note in notes] + [("wrote", str(path)) for path in files]
        )
