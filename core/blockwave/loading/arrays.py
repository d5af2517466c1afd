"""``from_matrix``, which finds the operator that an array holds."""

from dataclasses import replace

from blockwave.errors import BlockwaveError, as_real, within_memory
from blockwave.fitting.arrays import USUAL_TOL, fitted
from blockwave.fitting.entries import as_entries
from blockwave.fitting.structure import TooManyTablesError, find_structure
from blockwave.loading.advice import coarser_tolerance
from blockwave.operators.operator import Operator, from_paulis


@within_memory
def from_matrix(M: object, *, tol: float = USUAL_TOL, pad: bool = False) -> Operator:
    """Return a matrix as an operator, with whatever periodic structure can be found in it.

    ``str()`` of the result is the formula that was found. Its ``error`` bounds the whole difference from M,
    and its ``notes`` name any diagonal that has no structure and so makes the circuit large.

    Args:
        M: a list of lists, an ndarray, a scipy.sparse matrix, a LinearOperator, or an SDK's Pauli sum.
        tol: how far any entry may be from its fit, relative to the largest entry.
        pad: whether to pad with zeros up to a square of 2^n rows. ``solve`` and ``evolve`` then still use the
            original size.
    """
    tol = as_real("tol", tol)
    if not 0 <= tol < 1:
        raise BlockwaveError(f"tol is relative to the largest entry, so 0 <= tol < 1; not {tol}")
    if (paulis := from_paulis(M)) is not None:
        return paulis
    entries = as_entries(M, pad)
    try:
        found = find_structure(entries, tol)
    except TooManyTablesError as error:
        raise BlockwaveError(f"{error}{coarser_tolerance(entries, tol, None)}") from None
    operator = fitted(entries, found, tol)
    if found.tabulated:
        about_tables, *others = operator.notes
        operator = replace(operator, notes=(about_tables + coarser_tolerance(entries, tol, found), *others))
    return operator
