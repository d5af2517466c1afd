"""The lines that several commands' summaries share."""

from blockwave import limits
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.operator import Operator

_SHOWN = 2000  # characters


def formula_of(operator: Operator) -> str | None:
    """None if its tables alone would be more than the parser reads back."""
    values = sum(factor.band.size for _, term in operator.terms for factor in term if factor.band.table)
    return str(operator) if 25 * values <= limits.FORMULA_LENGTH.most else None


def matrix_row(formula: str | None) -> tuple[str, str]:
    if formula is None:
        return "matrix", "too long to show"
    return "matrix", formula if len(formula) <= _SHOWN else f"{formula[:60]}... (--json has all of it)"


def qubits_row(enc: BlockEncoding) -> tuple[str, str]:
    return (
        "qubits",
        f"{enc.num_qubits} = {enc.num_system} system + {enc.num_ancillas} ancilla + {enc.num_work} work",
    )
