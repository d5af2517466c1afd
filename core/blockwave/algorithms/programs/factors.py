"""A vector as a Kronecker product of shorter ones, which can be prepared one by one."""

from collections import defaultdict

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Term

_LEAST_QUBITS = 2  # of a factor of an array


def _rank_one(matrix: Array) -> tuple[Array, Array] | None:
    """Return the column and the row that a matrix is the product of, rounding apart, if there are such."""
    i, j = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    column, row = matrix[:, j] / matrix[i, j], matrix[i]
    miss = np.linalg.norm((matrix - np.outer(column, row)) / matrix[i, j])
    return (
        (column, row) if miss <= rounding.OF_A_MATRIX / 10 * np.linalg.norm(matrix / matrix[i, j]) else None
    )


def _cut_array(vector: Array, qubit: int) -> tuple[Array, Array] | None:
    """Return the factors of an array on the qubits from this one up and on those below, if it has them."""
    is_inside = _LEAST_QUBITS <= qubit <= len(vector).bit_length() - 1 - _LEAST_QUBITS
    return _rank_one(vector.reshape(-1, 1 << qubit)) if is_inside else None


def _cut_operator(diagonal: Operator, qubit: int) -> tuple[Operator, Operator] | None:
    """Return the factors on the qubits from this one up, and on those below it."""
    factors = {(factor.first, factor.first + factor.band.n) for _, term in diagonal.terms for factor in term}
    if any(first < qubit < stop for first, stop in factors) or not any(qubit in ends for ends in factors):
        return None
    table: dict[Term, dict[Term, complex]] = defaultdict(dict)
    for weight, term in diagonal.terms:
        upper = tuple(own._replace(first=own.first - qubit) for own in term if own.first >= qubit)
        table[upper][tuple(own for own in term if own.first < qubit)] = weight
    lowers = list(next(iter(table.values())))
    if any(row.keys() != set(lowers) for row in table.values()):
        return None
    if (found := _rank_one(np.array([[row[lower] for lower in lowers] for row in table.values()]))) is None:
        return None
    high = from_terms(diagonal.num_qubits - qubit, zip(found[0].tolist(), table))
    return high, from_terms(qubit, zip(found[1].tolist(), lowers))


def factors_of(source: Operator | Array) -> list[Operator | Array]:
    """Return the factors, the most significant first. A vector that is no product is its own only one."""
    if isinstance(source, Operator) and source.factors:
        return [own for factor in source.factors for own in factors_of(factor)]
    n = source.num_qubits if isinstance(source, Operator) else len(source).bit_length() - 1
    for qubit in range(1, n):
        found = _cut_operator(source, qubit) if isinstance(source, Operator) else _cut_array(source, qubit)
        if found:
            return [*factors_of(found[0]), found[1]]
    return [source]
