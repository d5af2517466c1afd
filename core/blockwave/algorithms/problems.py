"""What ``solve`` and ``evolve`` share: the matrix as they were given it, and the answer to hold them to."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from blockwave import limits
from blockwave.algorithms import classical
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.imported import is_circuit
from blockwave.errors import BlockwaveError
from blockwave.fitting.arrays import as_matrix
from blockwave.operators.operator import Operator


def _for_vector(operator: Operator, vector: object) -> Operator:
    """A Kronecker product of padded operators also takes a vector that spans its padding."""
    is_product = any(axis.n < operator.num_qubits for axis in operator.padding)
    is_array = not isinstance(vector, Operator | BlockEncoding) and not is_circuit(vector)
    if is_product and is_array and len(limits.as_vector("the vector", vector)) == (1 << operator.num_qubits):
        return replace(operator, padding=())
    return operator


def as_problem(A: object, vector: object) -> tuple[Operator | BlockEncoding, Operator]:
    """What to query, and the same matrix as an operator, for the classical answer."""
    if not isinstance(A, BlockEncoding):
        operator = _for_vector(as_matrix(A), vector)
        return operator, operator
    matrix = as_matrix_encoding(A).claim.matrix
    return A, as_matrix(matrix.dense) if matrix.symbolic is None else replace(matrix.symbolic, padding=())


def suspect_of(source: Operator | BlockEncoding, sigma_min: float | None = None) -> str:
    """The likeliest cause, should the answer miss its tolerance."""
    if sigma_min is not None:
        return f"sigma_min={sigma_min:g} is no lower bound"
    if isinstance(source, BlockEncoding) and source.claim.circuit_error:
        return f"the encoding itself has an error of {source.error:.1e}"
    return "the problem is too sensitive to rounding for that tol"


def expected_answer(operator: Operator, answer: Callable[[Any], Array], tol: float) -> tuple[Array, float]:
    """The classical answer, and how much of ``tol`` is left for the circuit.

    If the operator's fit was meant to be exact, the answer is for the matrix as the user gave it.
    """
    fitted = answer(operator.unpadded())
    if operator.original is None:
        return fitted, tol
    wanted = answer(operator.original)
    moved = classical.relative_error(fitted, wanted)
    if moved > tol / 2:
        raise BlockwaveError(
            f"fitting the matrix moved it by up to {operator.error:.1e}, which moves x by {moved:.1e}; "
            "read it with a smaller tol (--fit-tol), or with 0 to keep every digit"
        )
    return wanted, tol - 2 * moved if moved < tol / 4 else tol / 4
