"""Facts about an operator that need no circuit."""

import numpy as np

from blockwave.operators.operator import Operator, from_terms

_NUMERIC_QUBITS = 14
_EXACT_NORM_QUBITS = 8


def is_hermitian(operator: Operator) -> bool:
    """Decided from the terms; at small sizes from the entries, since terms can cancel in other ways."""
    skew, rounding = operator - operator.adjoint(), 1e-14 * operator.weight
    if skew.weight <= rounding:
        return True
    if any(abs(value) > rounding for value in skew.column(0).values()):
        return False
    return operator.num_qubits <= _NUMERIC_QUBITS and abs(skew.to_sparse()).max() <= rounding


def split_identity(operator: Operator) -> tuple[complex, Operator]:
    """(d, B) with A = d I + B and no multiple of I left in B."""
    diagonal = sum(weight for weight, term in operator.terms if not term)
    return complex(diagonal), from_terms(operator.num_qubits, (pair for pair in operator.terms if pair[1]))


def norm_bound(operator: Operator) -> tuple[float, bool]:
    """The spectral norm or a lower bound on it, and whether it is the norm.

    The bound is the norm of some neighbouring columns, which no more columns could lower.
    """
    if operator.num_qubits <= _EXACT_NORM_QUBITS:
        return float(np.linalg.norm(operator.to_dense(), 2)), True
    wanted = max(1, min(200, 4000 // max(len(operator.terms), 1)))
    queue, columns = [0, 1 << operator.num_qubits - 1], dict[int, dict[int, complex]]()
    for k in queue:
        if k not in columns and len(columns) < wanted:
            columns[k] = operator.column(k)
            queue += [*columns[k], (k + 1) % (1 << operator.num_qubits)]
    rows = {row: index for index, row in enumerate({row for column in columns.values() for row in column})}
    part = np.zeros((len(rows) + 1, len(columns)), dtype=complex)
    for index, column in enumerate(columns.values()):
        part[[rows[row] for row in column], index] = list(column.values())
    return float(np.linalg.norm(part, 2)), False
