"""The sum of a diagonal's entries, to the rounding of floats and at any size."""

import math
from functools import cache

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.operators.diagonals import band_mean
from blockwave.operators.operator import Operator

_SPARE_NODES, _MOST_NODES = 24, 1024


@cache
def _gauss_rule(count: int, nodes: int) -> tuple[Array, Array]:
    """Return Gauss's places and weights for a sum over range(count), from Gram's polynomials."""
    j = np.arange(1.0, min(nodes, count))
    links = j * np.sqrt((1 - (j / count) ** 2) / (4 * j**2 - 1))
    places, vectors = np.linalg.eigh(np.diag(links, -1))
    return (count - 1 + count * places) / 2, count * vectors[0] ** 2


def _band_sum(band: Band) -> complex:
    if not band.degree or band.n <= thresholds.LISTED_QUBITS or band.table:
        return band_mean(band)[0] * band.size
    total, angle = 0j, band.omega.reduced(band.period)
    for start, stop, _ in band.live_pieces():
        for first in range(start, min(start + band.period, stop)):
            count = -((first - stop) // band.period)
            if (nodes := math.ceil((band.degree + abs(angle) * count) / 2) + _SPARE_NODES) > _MOST_NODES:
                limits.ROWS.check(band.size, "the sum of a function that varies so fast")
                return complex(band.values().sum())
            steps, weights = _gauss_rule(count, nodes)
            x = np.clip(2 * (first + steps * band.period) / (band.size - 1) - 1, -1, 1)
            values = np.cos(band.degree * np.arccos(x)) * np.exp(1j * angle * steps)
            total += band.envelope(first) * band.omega.phasor(first) * (weights @ values)
    return total


def trace(diagonal: Operator) -> complex:
    """Return the sum of a diagonal operator's entries."""
    if diagonal.factors:
        return complex(math.prod(map(trace, diagonal.factors)))
    if any(factor.layer for _, term in diagonal.terms for factor in term):  # its axes overlap
        return complex(diagonal.to_sparse().diagonal().sum())
    band_sum, total = cache(_band_sum), 0j
    for weight, term in diagonal.terms:
        copies = 2.0 ** (diagonal.num_qubits - sum(factor.band.n for factor in term))
        total += weight * copies * math.prod(band_sum(factor.band) for factor in term)
    return total
