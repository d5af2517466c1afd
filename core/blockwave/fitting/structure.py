"""Split a matrix into diagonals, describe each, and say what was found."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.fitting.diagonals import Described, Diagonal
from blockwave.fitting.entries import Entries
from blockwave.fitting.grids import on_grid, possible_axes
from blockwave.fitting.runs import FitSearch
from blockwave.operators.bands import Band, shortest_step
from blockwave.operators.library import shift
from blockwave.operators.operator import Operator, add, from_bands, from_terms
from blockwave.operators.padding import padded_to
from blockwave.operators.terms import Place

_MANY_DIAGONALS = 128
_MANY_TABLES = 8
_PATIENCE = 48  # wrong guesses at the frequencies of one run


class TooManyTablesError(BlockwaveError):
    """The diagonals that have no structure are more than can be tabulated."""


class Structure(NamedTuple):
    """A matrix as an operator. For each offset, ``residuals`` has the most that an entry is missed by."""

    operator: Operator
    tabulated: list[Diagonal]
    residuals: dict[int, float]


def split_diagonals(entries: Entries, tol: float) -> dict[int, Diagonal]:
    """Return the diagonals by their offsets. ``tol`` is relative to the largest entry."""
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
    """Return 1 if the matrix is Hermitian, -1 if it is skew-Hermitian, and otherwise 0.

    The fit must keep that symmetry.
    """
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
    """Return a description for each offset, and the diagonals that had to be tabulated."""
    search = FitSearch(patience=_PATIENCE)
    found: dict[int, Described] = {}
    tables: list[Diagonal] = []
    n, terms, defects = diagonals[0].n, 0, 0
    count = 2 * len(diagonals) if mirrored else len(diagonals)
    if count > _MANY_DIAGONALS:  # each gap in a diagonal costs a defect at least
        gaps = sum(np.count_nonzero(np.diff(diagonal.columns) > 1) for diagonal in diagonals)
        if (count << n) <= min(6 * n * int(gaps), limits.TABLE_ENTRIES.most):
            return {diagonal.offset: diagonal.table() for diagonal in diagonals}, list(diagonals)
    # The diagonal that varies most fixes a shared frequency best, so it goes first.
    for diagonal in sorted(diagonals, key=lambda diagonal: -float(np.std(diagonal.values))):
        described = diagonal.structured(search)
        if described is None:
            search.patience = 0
            tables.append(diagonal)
            _check_tables(tables, mirrored)
        found[diagonal.offset] = described or diagonal.table()
        terms += len(found[diagonal.offset].bands)
        # A dense matrix takes one multiplexer of N^2 gates, and accidental fits would only add to that.
        # Single entries, at about 12 n gates each, can add up to more than a table for each diagonal too.
        dense = 2 * count > (1 << n) and len(tables) >= min(max(2, count // 8), _MANY_TABLES)
        defects += found[diagonal.offset].defects
        scattered = defects > 16 and (count << n) <= min(6 * n * defects, limits.TABLE_ENTRIES.most)
        if dense or scattered:
            _check_tables(diagonals, mirrored)
            return {diagonal.offset: diagonal.table() for diagonal in diagonals}, list(diagonals)
        limits.TERMS.check(terms, "the matrix")
    return found, tables


def _by_diagonals(entries: Entries, diagonals: dict[int, Diagonal], sign: int) -> Structure:
    n, size = entries.n, entries.size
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
    operator = replace(add(parts), padding=padded_to(n, size), error=error, notes=tuple(notes))
    return Structure(operator, tables, {offset: described.residual for offset, described in found.items()})


def _by_axes(entries: Entries, qubits: list[int], tol: float, sign: int) -> Structure | None:
    """Return the structure on a grid with these axes, or None if none fits to the absolute ``tol``."""
    found = on_grid(entries, qubits, tol)
    if found is None:
        return None
    if sign:
        found = (found + sign * found.adjoint()) / 2
    # The crosses leave products that cancel but for their rounding.
    operator = from_terms(
        entries.n, ((weight, term) for weight, term in found.terms if abs(weight) > tol / 8)
    )
    missed = (operator.to_sparse() - entries.matrix()).tocoo()
    offsets, which = np.unique((missed.row - missed.col) % entries.size, return_inverse=True)
    residuals = np.zeros(len(offsets))
    np.maximum.at(residuals, which, np.abs(missed.data))
    if residuals.max(initial=0) > tol:
        return None
    shape = " x ".join(str(1 << n) for n in qubits)
    operator = replace(operator, error=float(residuals.sum()), notes=(f"read as a grid of {shape} points",))
    return Structure(operator, [], {0: 0.0} | dict(zip(offsets.tolist(), residuals.tolist())))


def _rough_gates(operator: Operator) -> int:
    """Return a count of gates that is just good enough to tell which of two fits is simpler."""
    bands: dict[Place, set[Band]] = defaultdict(set)
    for _, term in operator.terms:
        for factor in term:
            bands[factor.axis].add(factor.band)
    gates = 4 * len(operator.terms)
    for place, own in bands.items():
        adder = 9 if any(band.offset for band in own) else 0
        intervals = {band.profile for band in own if len(band.profile) > 1 and not band.is_open}
        waves, degree = len({band.omega for band in own}), max(band.degree for band in own)
        per_qubit = adder + 6 * len(intervals) + waves + 8 * degree
        if any(band.pattern for band in own):
            per_qubit += 40
        gates += place.n * per_qubit + sum(band.period for band in own)
    return gates


def find_structure(entries: Entries, tol: float) -> Structure:
    """Return a matrix's structure, diagonal by diagonal, or axis by axis if that is simpler."""
    diagonals = split_diagonals(entries, tol)
    sign, absolute = _mirror_sign(diagonals), next(iter(diagonals.values())).tol
    options = [
        found for qubits in possible_axes(entries) if (found := _by_axes(entries, qubits, absolute, sign))
    ]
    try:
        options.insert(0, _by_diagonals(entries, diagonals, sign))
    except BlockwaveError:
        if not options:
            raise
    return min(options, key=lambda option: _rough_gates(option.operator)) if len(options) > 1 else options[0]
