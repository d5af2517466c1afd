"""``from_matrix``: split a matrix into diagonals, describe each, and say what was found."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.angles import Angle
from blockwave.errors import BlockwaveError, as_real
from blockwave.fitting.diagonals import Described, Diagonal
from blockwave.fitting.entries import Entries, as_entries
from blockwave.operators.library import shift
from blockwave.operators.operator import Operator, add, from_bands

_LOOSEST = 3  # tolerances up to 10^-this are tried for the advice
_MANY_TABLES = 8
_ADVISED_DIAGONALS = 4


def _diagonals(entries: Entries, n: int, tol: float) -> dict[int, Diagonal]:
    keys = (entries.rows.astype(np.int64) - entries.columns) % (1 << n) << n | entries.columns
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    keys, values = (
        keys[firsts],
        np.add.reduceat(entries.values[order], firsts) if len(keys) else entries.values,
    )
    keys, values = keys[values != 0], values[values != 0]
    if not len(keys):
        raise BlockwaveError("the matrix is zero, and the zero operator has no block encoding")
    largest = float(np.abs(values).max())
    if not 1e-140 < largest < 1e140:
        raise BlockwaveError(
            f"the largest entry, {largest:.1e}, is too extreme to fit; scale the matrix first"
        )
    starts = np.flatnonzero(np.diff(keys >> n, prepend=-1))
    limits.TERMS.check(len(starts), "a matrix with this many diagonals")
    return {
        int(part[0] >> n): Diagonal(
            n, entries.size, int(part[0] >> n), part & (1 << n) - 1, data, tol * largest, largest
        )
        for part, data in zip(np.split(keys, starts[1:]), np.split(values, starts[1:]))
    }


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


def _advice(diagonals: Sequence[Diagonal]) -> str:
    """The smallest power of ten at which these diagonals would have structure after all."""

    def defects(diagonal: Diagonal, digits: int) -> float:
        found = replace(diagonal, tol=10.0**-digits * diagonal.largest).structured([])
        return found.defects if found else np.inf

    needed = []
    for diagonal in diagonals[:_ADVISED_DIAGONALS]:
        if (
            diagonal.tol < 10.0**-_LOOSEST * diagonal.largest
            and (fewest := defects(diagonal, _LOOSEST)) < np.inf
        ):
            looser = (d for d in range(15, _LOOSEST, -1) if 10.0**-d * diagonal.largest > 1.01 * diagonal.tol)
            needed.append(next((d for d in looser if defects(diagonal, d) <= fewest), _LOOSEST))
    if not needed:
        return ""
    tol = f"1e-{min(needed):02}"
    return f"; if the entries were rounded, tol={tol} (--tol {tol}) finds the structure"


def _tables_note(tables: Sequence[Diagonal], mirrored: bool) -> str:
    size = 1 << tables[0].n
    offsets = {sign * d.offset % size for d in tables for sign in (1, -1)[: 1 + mirrored]}
    steps = sorted(offset - size * (2 * offset > size) for offset in offsets)
    which = f"offset {', '.join(map(str, steps[:7]))}{', ...' * (len(steps) > 7)}"
    bands = f"{len(steps)} bands ({which}) have" if len(steps) > 1 else f"the band at {which} has"
    return f"{bands} no periodic structure, so the circuit is large: O(N) gates a band{_advice(tables)}"


def _check_tables(tables: Sequence[Diagonal], mirrored: bool) -> None:
    if (count := len(tables) << tables[0].n) > limits.TABLE_ENTRIES.most:
        limits.TABLE_ENTRIES.check(count, "the matrix", _tables_note(tables, mirrored))


def _describe(diagonals: Sequence[Diagonal], mirrored: bool) -> tuple[dict[int, Described], list[Diagonal]]:
    """A description for each offset, and the diagonals that had to be tabulated."""
    known: list[Angle] = []
    found: dict[int, Described] = {}
    tables: list[Diagonal] = []
    terms, defects, n, count = 0, 0, diagonals[0].n, len(diagonals) * (1 + mirrored)
    # The diagonal that varies most fixes a shared frequency best, so it goes first.
    for diagonal in sorted(diagonals, key=lambda diagonal: -float(np.std(diagonal.values))):
        if not (described := diagonal.structured(known)):
            _check_tables(tables := [*tables, diagonal], mirrored)
        found[diagonal.offset] = described or diagonal.table()
        terms += len(found[diagonal.offset].bands)
        # A dense matrix takes one multiplexer of N^2 gates, and chance fits would only add to that.
        # Single entries, at about 12 n gates each, can add up to more than a table for each diagonal too.
        dense = 2 * count > 1 << n and len(tables) >= min(max(2, count // 8), _MANY_TABLES)
        defects += found[diagonal.offset].defects
        scattered = defects > 16 and 2 * count << n <= min(12 * n * defects, limits.TABLE_ENTRIES.most)
        if dense or scattered:
            _check_tables(diagonals, mirrored)
            return {diagonal.offset: diagonal.table() for diagonal in diagonals}, list(diagonals)
        limits.TERMS.check(terms, "the matrix")
    return found, tables


def from_matrix(M: object, *, tol: float = 1e-9, pad: bool = False) -> Operator:
    """Find the periodic structure of a matrix. ``str()`` of the result is the formula found.

    Args:
        M: a square list of lists, ndarray or scipy.sparse matrix.
        tol: how far any entry may be from its fit, relative to the largest entry. The result's ``error``
            bounds the whole difference, and its ``notes`` say what has no structure.
        pad: pad with zeros up to a power of two. ``solve`` and ``evolve`` still use the original size.
    """
    if not 0 <= (tol := as_real("tol", tol)) < 1:
        raise BlockwaveError(f"tol is relative to the largest entry, so 0 <= tol < 1; not {tol}")
    entries = as_entries(M)
    size, n = entries.size, max((entries.size - 1).bit_length(), 1)
    if size != 1 << n and not pad:
        raise BlockwaveError(
            f"the matrix has {size} rows, not a power of two from 2 up; "
            f"pad=True (--pad) pads it with zeros to {1 << n}"
        )
    diagonals = _diagonals(entries, n, tol)
    del entries
    sign = _mirror_sign(diagonals)
    chosen = [diagonal for offset, diagonal in diagonals.items() if not sign or 2 * offset <= 1 << n]
    found, tables = _describe(chosen, bool(sign))

    parts, error, defects = [], 0.0, 0
    for offset, described in found.items():
        part, copies = shift(n, described.step) @ from_bands(n, described.bands), 1
        if sign:
            copies += 2 * offset % (1 << n) != 0
            part = (part + sign * part.adjoint()) * (copies / 2)
        parts.append(part)
        # A diagonal's norm is its largest entry. Exact constants apart, allow for rounding too.
        error += copies * (
            described.residual + 1e-15 * part.weight * bool(described.residual or described.defects)
        )
        defects += copies * described.defects
    notes = [_tables_note(tables, bool(sign))] if tables else []
    notes += [f"{defects} single entries or stretches break the pattern, at O(n) gates each"] * bool(defects)
    notes += [f"padded with zeros from {size} to {1 << n} rows"] * (size != 1 << n)
    return replace(add(parts), size=size, error=error, notes=tuple(notes))
