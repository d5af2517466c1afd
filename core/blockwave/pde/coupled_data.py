"""The layout of a vector that has several fields on one mesh. The highest qubits number the fields."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator, add
from blockwave.pde.fields import Fields
from blockwave.pde.form import Equation


def field_numbers(A: Operator, n: int) -> list[int]:
    """Return the values of the qubits above the lowest n that number a field, and are no padding."""
    return list(np.flatnonzero(Fields(tuple(range(n, A.num_qubits)), A.padding).are_real).tolist())


def couplings(A: Operator, equation: Equation) -> Array:
    """Return the matrix whose entry (i, j) weighs what field j adds to row i by one of A's equations."""
    n = equation.mesh.n
    rows = field_numbers(A, n)
    return Fields(tuple(range(n, A.num_qubits))).matrix(equation.fields)[np.ix_(rows, rows)]


def stacked(A: Operator, parts: Sequence[Operator]) -> Operator:
    """Return the diagonal on all of A's qubits that has these diagonals as its fields."""
    if (n := parts[0].num_qubits) == A.num_qubits:
        return parts[0]
    places = [entry(A.num_qubits - n, row, row) for row in field_numbers(A, n)]
    whole = add([kron(place, replace(part, form=None)) for place, part in zip(places, parts)])
    return replace(whole, error=max(part.error for part in parts))
