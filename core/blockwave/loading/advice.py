"""Advising a coarser ``tol``: only where the entries look rounded, and the circuit then is cheaper."""

import math

import numpy as np

from blockwave.errors import BlockwaveError
from blockwave.fitting.digits import find_rounding
from blockwave.fitting.entries import Entries
from blockwave.fitting.structure import Structure, find_structure, split_diagonals
from blockwave.ir.resources import gate_counts
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import encode

_COARSEST = 1e-3
_MOST_DIAGONALS = 32  # a second fit of more would take too long, for a mere hint
_FEW_TERMS = 150  # likewise for building a circuit
_SMALL_TABLES = 2048  # entries; larger ones are not built, since noise makes each cost a CX at least
_VARIATION = 10  # in last digits: a diagonal that varies less is data, and not a rounded curve


def count_cx(operator: Operator) -> int:
    return gate_counts(encode(operator).circuit.lowered())["cx"]


def _table_entries(operator: Operator) -> int:
    return sum(factor.band.size for _, term in operator.terms for factor in term if factor.band.table)


def _is_cheaper(new: Operator, old: Operator) -> bool:
    if new.terms == old.terms or len(new.terms) > _FEW_TERMS or _table_entries(new) > _SMALL_TABLES:
        return False
    if _table_entries(old) > _SMALL_TABLES:
        return 2 * count_cx(new) < _table_entries(old)
    return count_cx(new) < 0.9 * count_cx(old)


def coarser_tolerance(entries: Entries, tol: float, found: Structure | None) -> str:
    """Return advice on ``tol`` to add to the note about tables, or "" if there is none.

    ``found`` is the structure at the present ``tol``, or None if its tables were too many to hold.
    """
    diagonals = split_diagonals(entries, tol)
    rounding = find_rounding(entries.by_offset.data)
    if rounding is None or len(diagonals) > _MOST_DIAGONALS:
        return ""
    units = {offset: rounding.unit(np.abs(diagonal.values).max()) for offset, diagonal in diagonals.items()}
    rough = found.tabulated if found else list(diagonals.values())
    varying = [d for d in rough if np.abs(d.values - d.values[0]).max() > _VARIATION * units[d.offset]]
    if not varying:
        return ""
    # Rounding moves an entry by half a unit, and the fit itself is a little off.
    digits = math.floor(-math.log10(0.6 * max(units[d.offset] for d in varying) / varying[0].largest))
    coarser = 10.0**-digits
    if not 1.01 * tol < coarser <= _COARSEST:
        return ""
    try:
        better = find_structure(entries, coarser)
        if any(residual > 2 * units.get(offset, 0) for offset, residual in better.residuals.items()):
            return ""  # that tolerance would drop more than rounding
        if found and not _is_cheaper(better.operator, found.operator):
            return ""
    except BlockwaveError:
        return ""
    return f"; the entries look rounded, and tol=1e-{digits:02} (--tol 1e-{digits:02}) finds the structure"
