"""Facts about a diagonal operator as a function on the grid, at any n."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from blockwave import thresholds
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.bands import Band
from blockwave.operators.boxes import as_boxes, on_the_same_boxes
from blockwave.operators.columns import choose_columns
from blockwave.operators.operator import Operator
from blockwave.operators.terms import Term, profile_starts

_SAMPLES = 4096
_EFFORT = 20_000  # columns times terms


@lru_cache(maxsize=32)  # each axis of a PDE, and each method, asks about the same coefficients
def _sampled(diagonal: Operator) -> Array:
    count = min(max(_EFFORT // max(len(diagonal.terms), 1), 32), 512)
    columns = choose_columns(diagonal.num_qubits, [term for _, term in diagonal.terms], count, 2 * count)
    return np.array([diagonal.column(k).get(k, 0j).real for k in columns])


def listed_values(operator: Operator) -> Array | None:
    """Return every value of a diagonal that is small, made of windows or one table, and otherwise None."""
    if not operator.is_diagonal:
        return None
    if operator.num_qubits <= thresholds.LISTED_QUBITS:
        return np.asarray(operator.to_sparse().diagonal())
    if operator.factors:
        return None
    if len(operator.terms) == 1 and len(term := operator.terms[0][1]) == 1 and term[0].band.table:
        return operator.terms[0][0] * term[0].band.listed
    boxes = as_boxes(operator.terms)
    return None if boxes is None else boxes.values.ravel()


def sampled_range(diagonal: Operator) -> tuple[float, float]:
    """Return the least and the largest real part among some entries. The true range may be a little wider."""
    if (values := listed_values(diagonal)) is None:
        is_listed = diagonal.num_qubits <= thresholds.LISTED_QUBITS
        values = diagonal.to_sparse().diagonal() if is_listed else _sampled(diagonal)
    return float(values.real.min()), float(values.real.max())


def cell_corners(diagonals: Collection[Operator]) -> list[int] | None:
    """Return the first column of each cell between the edges of the diagonals' windows.

    It is None if their axes overlap, or if the cells are too many to visit.
    """
    terms = [pair for diagonal in diagonals for pair in diagonal.terms]
    starts = profile_starts(terms)
    overlap = any(first + n > above for (first, n), (above, _) in pairwise(sorted(starts)))
    if overlap or math.prod(map(len, starts.values())) * len(terms) > 10 * _EFFORT:
        return None
    columns = ([start << first for start in own] for (first, _), own in starts.items())
    return [sum(corner) for corner in product(*columns)]


def values_side_by_side(diagonals: Sequence[Operator]) -> list[Array] | None:
    """Return the values of several diagonals, at places that show every combination, or None if too many."""
    if boxes := on_the_same_boxes([diagonal.terms for diagonal in diagonals]):
        return [own.values.ravel() for own in boxes]
    is_listed = diagonals[0].num_qubits <= thresholds.TABLE_QUBITS
    return [diagonal.to_sparse().diagonal() for diagonal in diagonals] if is_listed else None


def all_values(diagonal: Operator) -> Array | None:
    """Return every value that a diagonal takes, or None if they cannot be listed.

    A diagonal that is constant between its edges is read cell by cell, at any n.
    """
    if diagonal.factors and diagonal.num_qubits > thresholds.LISTED_QUBITS:
        parts = [all_values(factor) for factor in diagonal.factors]
        values = np.ones(1, dtype=complex)
        for part in parts:
            if part is None or len(values) * len(part) > 1 << thresholds.TABLE_QUBITS:
                return None
            values = np.unique(np.outer(values, part))
        return values
    listed = values_side_by_side([diagonal])
    return listed[0] if listed else None


def _steepest(band: Band) -> float:
    """Return the most that a band changes from one column to the next, within a piece."""
    listed = float(np.abs(band.listed - np.roll(band.listed, 1)).max())
    return abs(band.omega.reduced()) + 2 * band.degree**2 / (band.size - 1) + listed


def _geometric_sum(band: Band, start: int, stop: int, step: int) -> complex:
    """Return the sum of a band's wave over range(start, stop, step)."""
    count = max(-((start - stop) // step), 0)
    angle, whole = band.omega.reduced(step), band.omega.reduced(step * count)
    if not angle:
        return band.omega.phasor(start) * count
    return complex(band.omega.phasor(start) * np.expm1(1j * whole) / np.expm1(1j * angle))


def band_mean(band: Band) -> tuple[complex, float]:
    """Return the mean of a band's values, and how far that may be off."""
    if band.n <= thresholds.LISTED_QUBITS or band.table:
        return complex(band.values().mean()), 0.0
    total, doubt = 0j, 0.0
    for start, stop, phase in band.live_pieces():
        if not band.degree:
            for k in range(start, min(start + band.period, stop)):
                total += band.envelope(k) * _geometric_sum(band, k, stop, band.period)
            continue
        places = start + (np.arange(_SAMPLES) + 0.5) * ((stop - start) / _SAMPLES) - 0.5
        values = np.cos(band.degree * np.arccos(np.clip(2 * places / (band.size - 1) - 1, -1, 1)))
        waves = np.exp(1j * band.omega.reduced() * places)
        total += phase.phasor() * band.listed[0] * np.mean(values * waves) * (stop - start)
        doubt += min(_steepest(band) * ((stop - start) / _SAMPLES + 1), 2) * (stop - start)
    return total / band.size, doubt / band.size


def mean_range(diagonal: Operator) -> tuple[float, float]:
    """Return bounds on the mean of a diagonal's real parts."""
    if diagonal.factors and all(map(is_hermitian, diagonal.factors)):
        corners = [1.0]
        for factor in diagonal.factors:
            corners = [bound * own for bound in (min(corners), max(corners)) for own in mean_range(factor)]
        return min(corners), max(corners)
    if diagonal.factors:  # the mean of each lies in a disc of the complex plane
        centre, reach = 1 + 0j, 1.0
        for factor in diagonal.factors:
            low, high = map(complex, mean_range(factor), mean_range(factor * -1j))
            centre, reach = centre * (low + high) / 2, reach * (abs(low + high) + abs(high - low)) / 2
        radius = max(reach - abs(centre), 0)
        return centre.real - radius, centre.real + radius
    mean_of, total, doubt = cache(band_mean), 0.0, 0.0
    for weight, term in diagonal.terms:
        if any(factor.layer for factor in term):  # axes that overlap are not independent
            doubt += abs(weight)
            continue
        means = [mean_of(factor.band) for factor in term]
        total += (weight * math.prod(mean for mean, _ in means)).real
        doubt += abs(weight) * (1e-14 + sum(error for _, error in means))
    return total - doubt, total + doubt


class Variation(NamedTuple):
    """Over t cells of an axis, a function changes by at most ``slope * t + jumps``."""

    slope: float
    jumps: float


def _variation(bands: list[tuple[complex, Band]], is_ring: bool) -> Variation:
    """Return how fast a sum of bands on one axis varies."""
    size = bands[0][1].size
    starts = sorted({start for _, band in bands for start, _ in band.profile})
    steepest = [abs(weight) * _steepest(band) for weight, band in bands]
    slope = max(
        sum(steep for steep, (_, band) in zip(steepest, bands) if band.phase_at(start) is not None)
        for start in starts
    )
    steps = [
        abs(sum(weight * (band.entry(start) - band.entry((start - 1) % size)) for weight, band in bands))
        for start in starts
        if start or is_ring
    ]
    return Variation(slope, sum(max(step - slope, 0) for step in steps))


def variation(diagonal: Operator, first: int, n: int, is_ring: bool) -> Variation:
    """Return how fast a diagonal varies along the axis of n qubits from ``first`` up.

    On a ring, the last point is next to the first.
    """
    groups: dict[Term, list[tuple[complex, Band]]] = defaultdict(list)  # by the factors on other axes
    unknown = 0.0
    for weight, term in diagonal.terms:
        own = [factor for factor in term if factor.overlaps(first, n)]
        if len(own) == 1 and (own[0].first, own[0].band.n) == (first, n):
            groups[tuple(factor for factor in term if factor is not own[0])].append((weight, own[0].band))
        elif own:
            unknown += 2 * abs(weight)
    found = [_variation(bands, is_ring) for bands in groups.values()]
    return Variation(sum(part.slope for part in found), unknown + sum(part.jumps for part in found))


def root_mean_square(diagonal: Operator) -> tuple[float, float]:
    """Return bounds on the root mean square of a diagonal's entries."""
    if diagonal.factors:
        lows, highs = zip(*map(root_mean_square, diagonal.factors))
        return math.prod(lows), math.prod(highs)
    if len(diagonal.terms) ** 2 > _EFFORT:
        return 0.0, diagonal.weight
    low, high = mean_range(diagonal.adjoint() @ diagonal)
    return math.sqrt(max(low, 0)), math.sqrt(high)


def is_seen_to_exceed(diagonal: Operator, bound: float) -> bool:
    """Return whether the real or the imaginary part of a sampled entry is larger than ``bound`` in size."""
    return any(abs(value) > bound for z in (1, 1j) for value in sampled_range(z * diagonal))
