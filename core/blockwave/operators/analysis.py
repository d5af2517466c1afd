"""Facts about an operator that need no circuit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.bands import tabulated
from blockwave.operators.library import window
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Term

_NUMERIC_QUBITS = 14
_EXACT_NORM_QUBITS = 8
_GERSHGORIN_ENTRIES = 2**23


def is_hermitian(operator: Operator) -> bool:
    """Decided from the terms; at small sizes from the entries, since terms can cancel in other ways."""
    skew, rounding = operator - operator.adjoint(), 1e-14 * operator.weight
    if skew.weight <= rounding:
        return True
    if any(abs(value) > rounding for value in skew.column(0).values()):
        return False
    return operator.num_qubits <= _NUMERIC_QUBITS and abs(skew.to_sparse()).max() <= rounding


class Split(NamedTuple):
    """A = constant * I + rest. On padding, A is taken to be constant * I, so that the rest is zero there.

    The rest is *centred*: it has no identity term, and the values of each table on its diagonal lie evenly
    about zero. That makes its weight small, and splitting it again gives the constant 0.
    """

    constant: complex
    rest: Operator


def _midrange(values: Array) -> complex:
    return complex(values.real.min() + values.real.max(), values.imag.min() + values.imag.max()) / 2


def split_identity(operator: Operator) -> Split:
    n, size = operator.num_qubits, operator.size
    ((_, inside),) = window(n, 0, size).terms
    constant = 0j
    rest: list[tuple[complex, Term]] = []
    for weight, term in operator.terms:
        if term == inside:
            constant += weight
        elif len(term) == 1 and term[0].band.table and not term[0].band.offset:
            values = weight * term[0].band.values()
            centre = _midrange(values[:size])
            values[:size] -= centre
            constant += centre
            largest, band = tabulated(term[0].band.n, 0, values)
            rest.append((largest, (term[0]._replace(band=band),)))
        else:
            rest.append((weight, term))
    return Split(constant, from_terms(n, rest))


def largest_eigenvalue(hermitian: Operator) -> float:
    """An upper bound: the eigenvalue itself if the matrix is small, then Gershgorin's, then the weights'."""
    constant, rest = split_identity(replace(hermitian, size=1 << hermitian.num_qubits))
    if not rest.terms:
        return constant.real
    if rest.num_qubits <= _EXACT_NORM_QUBITS:
        bound = np.linalg.eigvalsh(rest.to_dense())[-1] + 1e-14 * rest.weight
    elif (len(rest.terms) << rest.num_qubits) <= _GERSHGORIN_ENTRIES:
        matrix = rest.to_sparse()
        centres = matrix.diagonal().real
        bound = (centres + abs(matrix).sum(axis=1) - abs(centres)).max()
    else:
        bound = rest.weight
    return constant.real + min(float(bound), rest.weight)


def norm_near(operator: Operator, starts: Sequence[int]) -> float:
    """A lower bound on the norm: that of some columns around ``starts``, which no more could lower."""
    wanted = max(1, min(200, 4000 // max(len(operator.terms), 1)))
    queue = list(starts)
    columns: dict[int, dict[int, complex]] = {}
    for k in queue:
        if k not in columns and len(columns) < wanted:
            columns[k] = operator.column(k)
            queue += [*columns[k], (k + 1) % (1 << operator.num_qubits)]
    rows = {row: index for index, row in enumerate({row for column in columns.values() for row in column})}
    part = np.zeros((len(rows) + 1, len(columns)), dtype=complex)
    for index, column in enumerate(columns.values()):
        part[[rows[row] for row in column], index] = list(column.values())
    return float(np.linalg.norm(part, 2))


def norm_bound(operator: Operator) -> tuple[float, bool]:
    """The spectral norm or a lower bound on it, and whether it is the norm."""
    if operator.num_qubits <= _EXACT_NORM_QUBITS:
        return float(np.linalg.norm(operator.to_dense(), 2)), True
    return norm_near(operator, [0, 1 << (operator.num_qubits - 1)]), False
