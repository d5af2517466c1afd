"""``blockwave eigenvalue``, and what any command prints of a measurement."""

from dataclasses import asdict
from typing import Annotated, NamedTuple

from blockwave.cli import output
from blockwave.cli.equations import PdeOptions, read_problem, read_vector
from blockwave.cli.options import (
    MEASURING,
    Counting,
    ErrorBar,
    Json,
    Running,
    Savings,
    Source,
    SweepPlot,
    choice,
    option,
)
from blockwave.cli.summaries import (
    UNPROVED,
    cost_facts,
    estimate_rows,
    fit_notes,
    formula_of,
    matrix_row,
    t_row,
)
from blockwave.cli.sweeps import check_plot, print_sweep
from blockwave.loading.vectors import OnGrid
from blockwave.running import numbers
from blockwave.running.measurement import Estimate, Measurement


class Measured(NamedTuple):
    """A measurement of the number called ``name``, and its result unless it was only costed."""

    name: str
    measurement: Measurement
    estimate: Estimate | None

    @staticmethod
    def of(name: str, measurement: Measurement, run: Running) -> "Measured":
        if run.estimate:
            return Measured(name, measurement, None)
        with output.progress_bar("Measuring"):
            return Measured(name, measurement, measurement.run(run.backend, run.seed))

    @property
    def _shots(self) -> int:
        return self.measurement._shots

    def facts(self, counting: Counting) -> dict[str, object]:
        own, found = self.measurement, self.estimate
        facts: dict[str, object] = {"value": None, "imag": None, "error": None}
        if found:
            facts = {"value": found.value.real, "imag": found.value.imag, "error": found.error}
            facts |= {"simulated": found.simulated, "run_notes": list(found.notes)}
        facts["error_is_proved"] = own.error_is_proved
        facts |= {"precision": own.precision, "confidence": own.confidence, "method": own.method}
        return facts | {"shots": self._shots, "queries": own.queries} | cost_facts(counting.of(own), counting)

    def rows(self, counting: Counting) -> list[tuple[str, str]]:
        own, cost = self.measurement, counting.of(self.measurement)
        wanted = f"to within {own.precision:g}, at {100 * own.confidence:.10g}% confidence"
        doubt = "" if own.error_is_proved else f"; the error is {UNPROVED}"
        way = f", simulated {self.estimate.simulated}" if self.estimate else ""
        return [
            (self.name, f"{self.estimate or wanted}{doubt}"),
            (
                "measured by",
                f"{own.method}, with {self._shots:,} {'shot' if self._shots == 1 else 'shots'} on "
                f"{cost.qubits:,} qubits{way}",
            ),
            ("total queries", f"{own.queries:,}"),
            ("total CX", f"{cost.cx:,}"),
            ("total T gates", t_row(cost, counting)[1].replace("a total error", "an error in each shot")),
            *estimate_rows(cost, "totals"),
            *(("note", note) for note in (self.estimate.notes if self.estimate else ())),
        ]


def eigenvalue(
    source: Source,
    pde: PdeOptions,
    run: Running,
    bar: ErrorBar,
    gates: Savings,
    counting: Counting,
    guess: Annotated[
        str,
        option(
            "A vector near the eigenvector: a formula in the coordinates or in k, or a file.", panel=MEASURING
        ),
    ] = "1",
    weight: Annotated[
        float,
        option("The least squared overlap of the two. A higher one takes fewer shots.", panel=MEASURING),
    ] = numbers.USUAL_WEIGHT,
    lowest: Annotated[
        bool,
        option("Measure the lowest one, in a few shots, trusting that weight.", "--lowest", panel=MEASURING),
    ] = False,
    method: Annotated[str, choice(f"One of {', '.join(numbers.EIGENVALUE_METHODS)}.")] = "auto",
    plot: SweepPlot = None,
    as_json: Json = False,
) -> None:
    """Measure the eigenvalue of a Hermitian matrix, or of -div(D grad u) + a u, on which a guess mostly lies.

    Example: `blockwave eigenvalue -n 4 --length pi --reaction "2*cos(2*x)" --guess 1 --precision 0.01`
    """
    output.check_outputs([run.qasm], [source.source, guess])
    check_plot(run.sweep, plot)

    def designed(source: Source) -> tuple[Measurement, OnGrid]:
        problem = read_problem(source, pde, run.fit_tol, "elliptic")
        vector = read_vector("--guess", guess, problem, source, run, 1e-3)
        options = {"weight": weight, "lowest": lowest, "method": method, **bar.options, **asdict(gates)}
        return numbers.eigenvalue(problem.operator, vector, **options), problem

    if run.sweep is not None:
        print_sweep(lambda own: designed(own)[0], source, run.sweep, counting, plot, as_json)
        return
    measurement, problem = designed(source)
    texts = [
        circuit.to_qasm(measure=True, uncompute=counting.undoing)
        for circuit, _ in measurement.circuits
        if run.qasm
    ]
    measured, formula, notes = (
        Measured.of("eigenvalue", measurement, run),
        formula_of(problem.operator),
        fit_notes(problem.operator, measurement.method == "resolvent"),
    )
    if run.qasm and texts:
        output.write_file(run.qasm, texts[0], ".qasm")
    if as_json:
        output.print_json(measured.facts(counting) | {"formula": formula, "notes": notes})
        return
    rows = [matrix_row(formula), *measured.rows(counting), *(("note", note) for note in notes)]
    output.print_rows(rows + ([("wrote", str(run.qasm))] if texts else []))
