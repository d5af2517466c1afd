"""Facts about an operator that need no circuit."""

import numpy as np

from blockwave.operators.library import window
from blockwave.operators.operator import Operator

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
    """(d, B) with A = d I + B, for the d that leaves B the least weight.

    A padded operator is taken to have d on the diagonal of its padding, so that B is zero there.
    """
    n, size = operator.num_qubits, operator.size
    inside = window(n, 0, size)
    constant = 0j
    for weight, term in operator.terms:
        if term == inside.terms[0][1]:
            constant = weight
        elif len(term) == 1 and term[0].band.table and not term[0].band.offset:
            values = weight * term[0].band.values()[:size]
            constant = complex(*((part.min() + part.max()) / 2 for part in (values.real, values.imag)))
    return constant, Operator(n, (operator - constant * inside).terms, 1 << n)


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
