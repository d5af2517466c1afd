"""An array where an operator is expected."""

from dataclasses import replace
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.fitting.entries import Entries, as_entries
from blockwave.fitting.structure import Structure, find_structure
from blockwave.operators.operator import Operator, as_operator

USUAL_TOL = 1e-9  # a fit this close is meant to be exact


class _Shaped(Protocol):
    """A scipy sparse matrix or LinearOperator."""

    @property
    def shape(self) -> Any: ...


MatrixLike: TypeAlias = Operator | ArrayLike | _Shaped


def fitted(entries: Entries, found: Structure, tol: float) -> Operator:
    """Return the operator that was found. It keeps the matrix if an exact fit was wanted and missed."""
    operator = found.operator
    beyond_rounding = max(found.residuals.values()) > 1e-14 * operator.weight
    if tol <= USUAL_TOL and beyond_rounding and entries.size <= limits.TABLE_ENTRIES.most:
        return replace(operator, original=entries.matrix())
    return operator


def as_matrix(value: object, size: int | None = None) -> Operator:
    """Return an operator as it is, a Pauli sum, or the structure of a square array, padded if need be.

    ``size`` is the number of qubits that is expected, for a Pauli sum that has no size of its own.
    """
    is_array = isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0
    if isinstance(value, Operator) or not is_array:
        return as_operator(value, size)
    entries = as_entries(value, pad=True)
    if entries.shape[0] != entries.shape[1]:
        raise BlockwaveError(f"the matrix must be square, not {entries.shape[0]} x {entries.shape[1]}")
    return fitted(entries, find_structure(entries, USUAL_TOL), USUAL_TOL)


def diagonal_structure(vector: Array) -> Operator | None:
    """Return diag(vector), to within rounding, if that needs no long table."""
    from scipy import sparse

    rounding = max(1e-12, 1e-15 * len(vector))  # omega * k is rounded too, before its cosine is taken
    try:
        operator = find_structure(as_entries(sparse.diags_array(vector), pad=False), rounding).operator
    except BlockwaveError:  # past a limit
        return None
    is_tabulated = any(8 * factor.band.period > len(vector) for _, term in operator.terms for factor in term)
    return None if is_tabulated else operator
