"""Split a matrix into diagonals, describe each, and say what was found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.fitting.diagonals import Described, Diagonal
from blockwave.fitting.entries import Entries
from blockwave.fitting.runs import Search
from blockwave.operators.bands import shortest_step
from blockwave.operators.library import shift
from blockwave.operators.operator import Operator, add, from_bands

_MANY_TABLES = 8
_PATIENCE = 60  # wrong guesses at the frequencies of one run


class TooManyTablesError(BlockwaveError):
    """The diagonals that have no structure are more than can be tabulated."""


class Structure(NamedTuple):
    """A matrix as an operator. For each offset, ``residuals`` has the most that an entry is missed by."""

    operator: Operator
    tabulated: list[Diagonal]
    residuals: dict[int, float]


def split_diagonals(entries: Entries, tol: float) -> dict[int, Diagonal]:
    """``tol`` is relative to the largest entry."""
    stored = entries.by_offset
    if not stored.nnz:
        raise BlockwaveError("the matrix is zero, and the zero operator has no block encoding")
    largest = float(np.abs(stored.data).max())
    if not 1e-140 < largest < 1e140:
        raise BlockwaveError(
            f"the largest entry, {largest:.1e}, is too extreme to fit; scale the matrix first"
        )
    offsets = np.flatnonzero(np.diff(stored.indptr)).tolist()
    limits.TERMS.check(len(offsets), "a matrix with this many diagonals")
    diagonals = {}
    for offset in offsets:
        part = slice(stored.indptr[offset], stored.indptr[offset + 1])
        diagonals[offset] = Diagonal(
            entries.n, entries.size, offset, stored.indices[part], stored.data[part], tol * largest, largest
        )
    return diagonals


def _mirror_sign(diagonals: dict[int, Diagonal]) -> int:
    """1 if the matrix is Hermitian, -1 if skew-Hermitian, else 0. Fits must not break that symmetry."""
    signs = {1, -1}
    for offset, diagonal in diagonals.items():
        size = 1 << diagonal.n
        rows, mirror = (diagonal.columns + offset) % size, diagonals.get(-offset % size)
        order = np.argsort(rows, kind="stable")
        if mirror is None or not np.array_equal(rows[order], mirror.columns):
            return 0
        rounding = min(diagonal.tol / 2, 4e-16 * diagonal.largest)
        signs = {
            s for s in signs if np.abs(s * diagonal.values[order].conj() - mirror.values).max() <= rounding
        }
    return max(signs, default=0)


def _tables_note(tables: Sequence[Diagonal], mirrored: bool) -> str:
    size = 1 << tables[0].n
    offsets = {diagonal.offset for diagonal in tables}
    if mirrored:
        offsets |= {-offset % size for offset in offsets}
    steps = sorted(shortest_step(offset, size) for offset in offsets)
    which = ", ".join(map(str, steps[:7]))
    if len(steps) > 7:
        which += ", ..."
    bands = (
        f"{len(steps)} bands (offset {which}) have" if len(steps) > 1 else f"the band at offset {which} has"
    )
    return f"{bands} no periodic structure, so the circuit is large: O(N) gates a band"


def _check_tables(tables: Sequence[Diagonal], mirrored: bool) -> None:
    count = len(tables) << tables[0].n
    if count > limits.TABLE_ENTRIES.most:
        message = limits.TABLE_ENTRIES.message(count, "the matrix")
        raise TooManyTablesError(f"{message}; {_tables_note(tables, mirrored)}")


def _describe(diagonals: Sequence[Diagonal], mirrored: bool) -> tuple[dict[int, Described], list[Diagonal]]:
    """A description for each offset, and the diagonals that had to be tabulated."""
    search = Search(patience=_PATIENCE)
    found: dict[int, Described] = {}
    tables: list[Diagonal] = []
    n, terms, defects = diagonals[0].n, 0, 0
    count = 2 * len(diagonals) if mirrored else len(diagonals)
    # The diagonal that varies most fixes a shared frequency best, so it goes first.
    for diagonal in sorted(diagonals, key=lambda diagonal: -float(np.std(diagonal.values))):
        described = diagonal.structured(search)
        if described is None:
            search.patience = 0
            tables.append(diagonal)
            _check_tables(tables, mirrored)
        found[diagonal.offset] = described or diagonal.table()
        terms += len(found[diagonal.offset].bands)
        # A dense matrix takes one multiplexer of N^2 gates, and chance fits would only add to that.
        # Single entries, at about 12 n gates each, can add up to more than a table for each diagonal too.
        dense = 2 * count > (1 << n) and len(tables) >= min(max(2, count // 8), _MANY_TABLES)
        defects += found[diagonal.offset].defects
        scattered = defects > 16 and (count << n) <= min(6 * n * defects, limits.TABLE_ENTRIES.most)
        if dense or scattered:
            _check_tables(diagonals, mirrored)
            return {diagonal.offset: diagonal.table() for diagonal in diagonals}, list(diagonals)
        limits.TERMS.check(terms, "the matrix")
    return found, tables


def find_structure(entries: Entries, tol: float) -> Structure:
    n, size = entries.n, entries.size
    diagonals = split_diagonals(entries, tol)
    sign = _mirror_sign(diagonals)
    chosen = [diagonal for offset, diagonal in diagonals.items() if not sign or 2 * offset <= (1 << n)]
    found, tables = _describe(chosen, bool(sign))

    parts, error, defects = [], 0.0, 0
    for offset, described in found.items():
        part = from_bands(n, described.bands)
        if described.step:
            part = shift(n, described.step) @ part
        copies = 2 if sign and (2 * offset) % (1 << n) else 1  # the mirror image is another diagonal
        if sign:
            part = (part + sign * part.adjoint()) * (copies / 2)
        parts.append(part)
        # A diagonal's norm is its largest entry. Exact constants apart, allow for rounding too.
        if described.residual or described.defects:
            error += copies * (described.residual + 1e-15 * part.weight)
        defects += copies * described.defects
    notes = []
    if tables:
        notes.append(_tables_note(tables, bool(sign)))
    if defects:
        notes.append(f"{defects} single entries or stretches break the pattern, at O(n) gates each")
    if entries.shape[0] != entries.shape[1]:
        notes.append(f"padded with zeros from {entries.shape[0]} x {entries.shape[1]} to {1 << n} x {1 << n}")
    elif size != (1 << n):
        notes.append(f"padded with zeros from {size} to {1 << n} rows")
    operator = replace(add(parts), size=size, error=error, notes=tuple(notes))
    return Structure(operator, tables, {offset: described.residual for offset, described in found.items()})
