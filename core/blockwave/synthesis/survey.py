"""An operator as a few bare terms, each with a weight that depends on the cell (``cells.py``).

A *bare* band has only a shift, a wave and a polynomial. Its profile, table or pattern goes into the weight.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.operators.terms import Place
from blockwave.synthesis.cells import Ruler
from blockwave.synthesis.summands import Role, Summand

_TINY_AXIS = 2  # qubits; up to here every index is a cell of its own
_NODES = 32  # of a Chebyshev series on one piece
_SLOW = 8.0  # radians that a wave may turn in half a piece, for that series to reach rounding
_MOST_NUMBERS = 2**21
_MOST_VALUES = 2**18
_MOST_PRODUCTS = 2**29


_Table: TypeAlias = dict[Band, dict[Band, Array]]  # band -> bare band -> its weight in each cell


class Survey(NamedTuple):
    """``weights`` has one dimension for each ruler's ``indices``, and a last one for the bare term."""

    rulers: tuple[Ruler, ...]
    weights: Array


class _Axis(NamedTuple):
    """The distinct bands of an axis.

    At its ``points``, which are cells of one index, waves are just numbers.
    """

    place: Place
    bands: list[Band]
    ruler: Ruler
    points: frozenset[int]
    low: int  # if not 0, slow waves and polynomials are expanded on pieces of 2^low indices


def _axis(place: Place, bands: list[Band], top: int) -> _Axis:
    qubits, size = range(place.first, place.first + place.n), 1 << place.n
    varies = any(band.omega or band.degree for band in bands)
    if not varies or any(band.table for band in bands):
        top = 0
    period = 1 if top else math.lcm(*(band.period for band in bands))
    if period >= size or place.n <= _TINY_AXIS or top >= place.n:
        return _Axis(
            place,
            bands,
            Ruler(qubits, (0,), (0,), top=place.n),
            frozenset(range(min(size, _MOST_NUMBERS))),
            0,
        )
    cuts = sorted({start for band in bands for start, _ in band.profile})
    ruler = Ruler(qubits, tuple(cuts), tuple(range(len(cuts))), period, top)
    points = frozenset(start for start, stop in ruler.intervals() if stop == start + 1)
    return _Axis(place, bands, ruler, points, place.n - top if top else 0)


def _row_ruler(axis: _Axis) -> Ruler:
    ruler = axis.ruler
    if ruler.top == axis.place.n:
        return ruler
    cuts = sorted({0} | {(cut + band.offset) % ruler.size for cut in ruler.cuts for band in axis.bands})
    return replace(ruler, cuts=tuple(cuts), labels=tuple(range(len(cuts))))


def _local_series(band: Band, indices: Sequence[int], low: int) -> Array:
    """Return the wave times the polynomial, as a Chebyshev series on the 2^low indices around each index."""
    starts = [(k >> low) << low for k in indices]
    angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
    offsets = (np.cos(angles) + 1) * (((1 << low) - 1) / 2)
    first_x = [(2 * start - band.size + 1) / (band.size - 1) for start in starts]
    x = np.add.outer(first_x, offsets * (2 / (band.size - 1)))
    values = np.outer(
        [band.omega.phasor(start) for start in starts], np.exp(1j * band.omega.reduced() * offsets)
    )
    values *= np.polynomial.chebyshev.chebval(x, np.eye(band.degree + 1)[band.degree])
    series = values @ np.cos(np.outer(angles, np.arange(_NODES))) * (2 / _NODES)
    series[:, 0] /= 2
    return np.where(np.abs(series) > 2e-15, series, 0)


def _is_expanded(axis: _Axis, band: Band) -> bool:
    is_slow = abs(band.omega.reduced()) * 2.0 ** (axis.low - 1) <= _SLOW and band.degree <= _NODES // 2
    return bool(axis.low and (band.omega or band.degree)) and is_slow and not band.pattern


def _bare_parts(axis: _Axis, band: Band, columns: Sequence[int]) -> dict[Band, Array]:
    """Return the band as bare bands, each with its weight in these columns."""
    live = [cell for cell, k in enumerate(columns) if band.phase_at(k) is not None]
    points = [cell for cell in live if columns[cell] in axis.points]
    cells = [cell for cell in live if columns[cell] not in axis.points]
    parts: dict[Band, Array] = defaultdict(lambda: np.zeros(len(columns), dtype=complex))
    if points:
        parts[Band(band.n, band.offset)][points] = [band.entry(columns[cell]) for cell in points]
    if not cells:
        return parts
    bare = Band(band.n, band.offset, band.omega, degree=band.degree)
    if axis.low and band.pattern:  # these cells do not follow patterns too, so it keeps its own gates
        bare, band = bare._replace(pattern=band.pattern), band._replace(pattern=b"")
    envelope = np.array([band.envelope(columns[cell]) for cell in cells])
    if not _is_expanded(axis, bare):
        parts[bare][cells] = envelope
        return parts
    for degree, weights in enumerate(_local_series(band, [columns[cell] for cell in cells], axis.low).T):
        if weights.any():
            parts[Band(axis.low if degree else band.n, degree=degree)][cells] = envelope * weights
    return parts


def _tabulate(axis: _Axis, ruler: Ruler, by_row: bool) -> _Table:
    indices = ruler.indices()
    return {
        band: _bare_parts(axis, band, [(k - band.offset) % band.size for k in indices] if by_row else indices)
        for band in axis.bands
    }


def _weights(
    summands: Sequence[Summand],
    axes: Sequence[_Axis],
    tables: Sequence[_Table],
    bare: Sequence[Sequence[Band]],
    shape: Sequence[int],
) -> Array:
    """Return the weights, by the cell on each axis and then by the bare term."""
    numbers = [{band: number for number, band in enumerate(listed)} for listed in bare]
    total: Array = np.zeros([*map(len, bare), *shape], dtype=complex)
    for summand in summands:
        parts = [table[summand.on(axis.place).band] for table, axis in zip(tables, axes)]
        if all(parts):
            chosen = np.ix_(*([number[band] for band in part] for number, part in zip(numbers, parts)))
            outer = reduce(np.multiply.outer, [np.array(list(part.values())) for part in parts])
            total[chosen] += summand.weight * outer.transpose(
                [*range(0, outer.ndim, 2), *range(1, outer.ndim, 2)]
            )
    return np.moveaxis(total.reshape(-1, *shape), 0, -1)


def _relabelled(survey: Survey, position: int) -> Survey:
    """Give one label to the intervals of an axis that hold the same weights, and 0 to the longest."""
    ruler = survey.rulers[position]
    if ruler.top:
        return survey
    weights = np.moveaxis(survey.weights, position, 0)
    rounded = np.round(weights / np.abs(weights).max(), 14) + 0.0
    contents: list[dict[int, int]] = [{} for _ in ruler.cuts]  # for each interval: residue -> cell
    for cell, k in enumerate(ruler.indices()):
        contents[ruler.interval_of(k)][k % ruler.period] = cell
    classes: list[dict[int, int]] = []
    labels = {}
    lengths = [stop - start for start, stop in ruler.intervals()]
    for interval in sorted(range(len(lengths)), key=lambda interval: -lengths[interval]):
        own = contents[interval]
        alike = (
            label
            for label, known in enumerate(classes)
            if all(
                np.array_equal(rounded[cell], rounded[known.get(residue, cell)])
                for residue, cell in own.items()
            )
        )
        labels[interval] = label = next(alike, len(classes))
        if label == len(classes):
            classes.append({})
        classes[label] = own | classes[label]
    kept = [i for i in range(len(lengths)) if i == 0 or labels[i] != labels[i - 1]]
    merged = replace(ruler, cuts=tuple(ruler.cuts[i] for i in kept), labels=tuple(labels[i] for i in kept))
    if ruler.size <= 2 * len(classes) * ruler.period and len(classes) > 1:  # cheaper than any test
        merged = Ruler(ruler.qubits, (0,), (0,), top=len(ruler.qubits))
    cells = [classes[labels[ruler.interval_of(k)]][k % ruler.period] for k in merged.indices()]
    rulers = (*survey.rulers[:position], merged, *survey.rulers[position + 1 :])
    return Survey(rulers, np.moveaxis(weights[cells], 0, position))


def survey(
    summands: Sequence[Summand], places: Sequence[Place], top: int, most_cells: int
) -> tuple[list[Summand], Survey, Survey] | None:
    """Return the bare terms and their weights by the column's cell and by the row's, or None if too many.

    With ``top`` > 0, which is for a diagonal matrix, each axis is also cut by so many of its highest bits. On
    each piece a slow function is then a Chebyshev series, whose weights add up to little more than its size.
    """
    axes = [_axis(place, list(dict.fromkeys(s.on(place).band for s in summands)), top) for place in places]
    sides = [[axis.ruler for axis in axes], [_row_ruler(axis) for axis in axes]]
    if any(math.prod(ruler.count_indices() for ruler in rulers) > most_cells for rulers in sides):
        return None
    if top and not any(_is_expanded(axis, band) for axis in axes for band in axis.bands):
        return None
    if sum(len(axis.bands) * axis.ruler.count_indices() for axis in axes) > _MOST_VALUES:
        return None
    tables = [_tabulate(axis, axis.ruler, by_row=False) for axis in axes]
    bare = [list(dict.fromkeys(band for parts in table.values() for band in parts)) for table in tables]
    shapes = [[len(ruler.indices()) for ruler in rulers] for rulers in sides]
    numbers = max(map(math.prod, shapes)) * math.prod(map(len, bare))
    if not 0 < numbers <= _MOST_NUMBERS or (
        top and len(axes) > 1 and numbers * len(summands) > _MOST_PRODUCTS
    ):
        return None
    columns = rows = _weights(summands, axes, tables, bare, shapes[0])
    if any(band.offset for axis in axes for band in axis.bands):
        tables = [_tabulate(axis, ruler, by_row=True) for axis, ruler in zip(axes, sides[1])]
        rows = _weights(summands, axes, tables, bare, shapes[1])
    rounding = 2e-15 * max(abs(summand.weight) for summand in summands)
    for part in (columns.real, columns.imag, rows.real, rows.imag):
        part[np.abs(part) <= rounding] = 0
    used = np.flatnonzero(columns.reshape(-1, columns.shape[-1]).any(axis=0))
    if not used.size:
        return None
    terms = []
    for choice in zip(*np.unravel_index(used, [len(listed) for listed in bare])):
        bands = [listed[index] for listed, index in zip(bare, choice)]
        roles = {
            place._replace(n=band.n): Role(band) for place, band in zip(places, bands) if not band.is_identity
        }
        terms.append(Summand(1, roles))
    by_column, by_row = (
        reduce(_relabelled, range(len(places)), Survey(tuple(rulers), weights[..., used]))
        for rulers, weights in zip(sides, (columns, rows))
    )
    return terms, by_column, by_row
