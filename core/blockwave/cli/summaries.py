"""The lines that several commands' summaries share."""

from dataclasses import asdict

from blockwave.cli.options import Counting
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.ir.resources import Resources
from blockwave.operators.operator import Operator

_MOST_VALUES = 8000
_SHOWN = 2000  # characters
UNPROVED = "not proved: it rests on samples or on an iteration"


def formula_of(operator: Operator) -> str | None:
    """Return the operator's formula, or None if its tables and patterns alone would fill pages."""
    terms = [term for factor in operator.factors or [operator] for _, term in factor.terms]
    values = sum(factor.band.period - 1 for term in terms for factor in term)
    return str(operator) if values <= _MOST_VALUES else None


def matrix_row(formula: str | None) -> tuple[str, str]:
    if formula is None:
        return "matrix", "too long to show"
    return "matrix", formula if len(formula) <= _SHOWN else f"{formula[:60]}... (--json has all of it)"


def qubits_row(enc: BlockEncoding) -> tuple[str, str]:
    return (
        "qubits",
        f"{enc.num_qubits} = {enc.num_system} system + {enc.num_ancillas} ancilla + {enc.num_work} work",
    )


def fit_notes(operator: Operator, is_preconditioned: bool = False) -> list[str]:
    """Return the notes on how the operator was fitted, for a command whose --tol is the answer's."""
    if operator.notes and is_preconditioned:
        return ["the matrix is shown as floats round it; the circuit has the PDE's own coefficients"]
    return [note.replace("--tol", "--fit-tol") for note in operator.notes]


def cost_facts(cost: Resources, counting: Counting) -> dict[str, object]:
    """Return the counts for ``--json``. The rotation depth among them takes another pass over the gates."""
    counts = {name: value for name, value in asdict(cost).items() if not name.startswith("_")}
    how = {"t_error": counting.t_error, "uncompute": counting.uncompute, "rotation_model": counting.rotations}
    return counts | how | {"logical_counts": cost.logical_counts()}


def t_row(cost: Resources, counting: Counting) -> tuple[str, str]:
    measured = f", with {cost.measurements:,} measurements" if cost.measurements else ""
    model = "" if counting.rotations == "gridsynth" else f" by {counting.rotations}"
    return "T gates", f"{cost.t:,}  (for a total error of {counting.t_error:g}{model}{measured})"


def estimate_rows(cost: Resources, name: str = "counts") -> list[tuple[str, str]]:
    """Return a row that says so, if the counts are not those of a built circuit."""
    return [(name, "an estimate from the degree: the circuit was not built")] if cost.is_estimate else []


def part_rows(cost: Resources) -> list[tuple[str, str]]:
    """Return the rows that say where the CX and the T gates go."""
    rows = []
    for name, measure in (("CX by part", "cx"), ("T by part", "t")):
        counts = sorted(((getattr(share, measure), part) for part, share in cost.parts.items()), reverse=True)
        if shown := [f"{part} {count:,}" for count, part in counts if count]:
            rows.append((name, ", ".join(shown)))
    return rows + estimate_rows(cost)
