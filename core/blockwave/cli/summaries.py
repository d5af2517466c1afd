"""The lines that several commands' summaries share."""

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.operator import Operator

_MOST_VALUES = 8000
_SHOWN = 2000  # characters


def formula_of(operator: Operator) -> str | None:
    """None if its tables and patterns alone would fill pages."""
    values = sum(factor.band.period - 1 for _, term in operator.terms for factor in term)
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


def fit_notes(operator: Operator) -> list[str]:
    """For the commands whose --tol is the answer's."""
    return [note.replace("--tol", "--fit-tol") for note in operator.notes]
