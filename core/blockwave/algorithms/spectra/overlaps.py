"""A vector's coefficients on some of the Laplacian's modes, at any n, without listing the vector.

A mode is a product of one eigenvector of G^H G for each axis. The modes are orthonormal, so any set of them
gives true lower bounds. The set is chosen to hold much of the vector: the slowest modes, and those at the
vector's own frequencies.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.spectra.elliptic import laplacian_eigenvalue, phase_at_the_start, wavenumber
from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.operators.operator import Operator
from blockwave.operators.separable import Separable
from blockwave.pde.mesh import MeshAxis

_SLOWEST = 16  # modes of each axis
_FREQUENCIES = 8  # of the vector on each axis, which each add the nearest few modes
_MODES = 4096  # in all
_NODES = 128  # of a quadrature, which is exact up to twice that degree
_ROUNDING = 1e-13  # of a mean, for each radian that its waves turn through


class Overlaps(NamedTuple):
    """A vector's coefficients on some modes.

    Attributes:
        numbers: for each mode, its number on each axis.
        eigenvalues: for each mode, the Laplacian's eigenvalue on each axis.
        values: the coefficients.
        doubts: bounds on their errors.
    """

    numbers: list[tuple[int, ...]]
    eigenvalues: Array
    values: Array
    doubts: Array

    @property
    def sizes(self) -> Array:
        """Lower bounds on the coefficients' sizes."""
        return np.asarray(np.maximum(abs(self.values) - self.doubts, 0))


@lru_cache(maxsize=64)
def _quadrature(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss's rule for a sum over range(count), by Golub and Welsch."""
    from scipy.linalg import eigh_tridiagonal

    if count <= _NODES:
        return np.arange(count, dtype=float), np.ones(count)
    j = np.arange(1.0, _NODES)
    nodes, vectors = eigh_tridiagonal(np.zeros(_NODES), j * np.sqrt((1 - (j / count) ** 2) / (4 * j**2 - 1)))
    return (count - 1 + count * nodes) / 2, float(count) * vectors[0] ** 2


def _geometric_sum(angle: float, count: int) -> complex:
    """Return the sum of e^{i angle k} over range(count)."""
    angle = math.remainder(angle, math.tau)
    return complex(np.expm1(1j * angle * count) / np.expm1(1j * angle)) if angle else count


def _wave_sum(band: Band, start: int, stop: int, theta: float) -> tuple[complex, float]:
    """Return the sum of e^{i theta k} times the band without its phase, over a piece, and its error."""
    count, angle = stop - start, math.remainder(band.omega.reduced() + theta, math.tau)
    doubt = _ROUNDING * count * (1 + band.degree**2 + (abs(band.omega.reduced()) + abs(theta)) * stop)
    if band.period > 1 and band.degree:
        return 0j, count
    if band.period > 1:
        steps = np.arange(min(band.period, count))
        values = np.roll(band.listed, -(start % band.period))[: len(steps)] * np.exp(1j * angle * steps)
        repeats, left = divmod(count, band.period)
        total = values.sum() * _geometric_sum(angle * band.period, repeats)
        total += values[:left].sum() * np.exp(1j * angle * (count - left))
        return complex(total * np.exp(1j * angle * start)), doubt
    # Summing by parts bounds a fast wave, since a Chebyshev polynomial varies by twice its degree in all.
    most = min((2 + 2 * band.degree) / max(abs(math.sin(angle / 2)) - 1e-15, 1e-300), count)
    is_resolved = count <= _NODES or band.degree + abs(angle) * count * 0.65 + 50 < 2 * _NODES
    if most < doubt or (band.degree and not is_resolved):
        return 0j, most
    if not band.degree:
        return complex(np.exp(1j * angle * start) * _geometric_sum(angle, count)), doubt
    nodes, weights = _quadrature(count)
    places = float(start) + nodes
    values = np.cos(band.degree * np.arccos(np.clip(2 * places / float(band.size - 1) - 1, -1, 1)))
    return complex(weights @ (values * np.exp(1j * angle * places))), doubt


def _waves(line: MeshAxis, number: int) -> list[tuple[complex, float]]:
    """Return the conjugate of a mode of norm 1, as the weight and the theta of each e^{i theta k} in it."""
    theta = wavenumber(line, number)
    if line.is_periodic or not theta:
        return [(line.size**-0.5, -theta)]
    weight = complex(np.exp(1j * phase_at_the_start(line, theta)))
    norm = math.sqrt(2 * line.size + 2 * (weight**2 * _geometric_sum(2 * theta, line.size)).real)
    return [(weight / norm, theta), (weight.conjugate() / norm, -theta)]


def _of_a_band(modes: Sequence[list[tuple[complex, float]]], band: Band) -> tuple[Array, Array]:
    """Return a band's coefficient on each of these modes, and bounds on their errors."""
    values, doubts = np.zeros(len(modes), dtype=complex), np.zeros(len(modes))
    for (i, waves), (start, stop, phase) in product(enumerate(modes), band.pieces()):
        for weight, theta in waves if phase is not None else ():
            assert phase is not None
            total, doubt = _wave_sum(band, start, stop, theta)
            values[i] += weight * phase.phasor() * total
            doubts[i] += abs(weight) * doubt
    return values, doubts


def _numbers(line: MeshAxis, frequencies: Sequence[float]) -> list[int]:
    """Return the numbers of the slowest modes, and of those near these frequencies. Each mode comes once."""
    found = set(range(-_SLOWEST // 2, _SLOWEST // 2 + 1) if line.is_periodic else range(_SLOWEST))
    for omega in frequencies:
        nearest = round((omega / 2 if line.is_periodic else abs(omega)) * line.size / math.pi)
        found |= set(range(nearest - 3, nearest + 3))
    if line.is_periodic:
        return sorted({(number + line.size // 2) % line.size - line.size // 2 for number in found})
    return sorted(number for number in found if 0 <= number < line.size)


def _eigenvalues(line: MeshAxis, numbers: Sequence[int]) -> Array:
    return np.array([laplacian_eigenvalue(line, number) for number in numbers])


def _of_an_array(lines: Sequence[MeshAxis], vector: Array) -> Overlaps:
    values, labels, eigenvalues = vector.reshape([line.size for line in lines]), [], []
    for line in lines:  # each axis in turn is the first, and its modes become the last
        rows = values.reshape(line.size, -1)
        peak = math.tau * np.fft.fftfreq(line.size)[np.argmax(abs(np.fft.fft(rows, axis=0)).sum(axis=1))]
        numbers, k = _numbers(line, [peak]), np.arange(line.size)
        modes = (sum(w * np.exp(1j * theta * k) for w, theta in _waves(line, number)) for number in numbers)
        values = np.stack([mode @ rows for mode in modes], axis=-1)
        labels.append(numbers)
        eigenvalues.append(_eigenvalues(line, numbers))
    doubt = _ROUNDING * sum(line.size for line in lines) * np.linalg.norm(vector)
    table = np.stack(np.meshgrid(*eigenvalues, indexing="ij"), axis=-1).reshape(-1, len(lines))
    return Overlaps(list(product(*labels)), table, values.ravel(), np.full(values.size, doubt))


def _of_an_operator(lines: Sequence[MeshAxis], diagonal: Operator) -> Overlaps | None:
    """Return the coefficients of a diagonal, as products of those of its bands on each axis.

    The diagonal is a product of sums of terms, and a term has one band on each axis of its sum.
    """
    terms = diagonal.terms
    pieces = terms.pieces if isinstance(terms, Separable) else [(0, diagonal.num_qubits, terms)]
    unused = {(line.first, line.n): i for i, line in enumerate(lines)}
    sums: list[list[tuple[complex, dict[int, Band]]]] = []
    for first, stop, own in pieces:
        axes = {key: unused.pop(key) for key in list(unused) if first <= key[0] < stop}
        if any(f.layer or (f.first, f.band.n) not in axes for _, term in own for f in term):
            return None
        ones = {i: Band(lines[i].n) for i in axes.values()}
        sums.append([(w, ones | {axes[f.first, f.band.n]: f.band for f in term}) for w, term in own])
    sums.append([(1, {i: Band(lines[i].n) for i in unused.values()})])

    labels, eigenvalues, of_a_band, best = [], [], [], []
    for i, line in enumerate(lines):
        weights: dict[Band, float] = defaultdict(float)
        for weight, bands in (pair for own in sums for pair in own if i in pair[1]):
            weights[bands[i]] += abs(weight)
        heaviest = dict.fromkeys(band.omega.reduced() for band in sorted(weights, key=lambda b: -weights[b]))
        numbers = _numbers(line, list(heaviest)[:_FREQUENCIES])
        labels.append(numbers)
        eigenvalues.append(_eigenvalues(line, numbers))
        of_a_band.append(cache(partial(_of_a_band, [_waves(line, number) for number in numbers])))
        sizes = sum(weight * abs(of_a_band[i](band)[0]) for band, weight in weights.items())
        order = np.argsort(-(sizes**2) / (eigenvalues[i] + laplacian_eigenvalue(line, 1)))
        best.append(order[: int(_MODES ** (1 / len(lines)) + 1e-9)])

    chosen = np.array(list(product(*best)))
    whole, reach = np.ones(len(chosen), dtype=complex), np.ones(len(chosen))
    for own_terms in sums:
        total, doubt = np.zeros_like(whole), np.zeros_like(reach)
        for weight, bands in own_terms:
            factors = [[part[chosen[:, i]] for part in of_a_band[i](band)] for i, band in bands.items()]
            value = weight * math.prod(value for value, _ in factors)
            total += value
            doubt += abs(weight) * math.prod(abs(value) + error for value, error in factors) - abs(value)
        whole, reach = whole * total, reach * (abs(total) + doubt)
    table = np.stack([own_values[chosen[:, i]] for i, own_values in enumerate(eigenvalues)], axis=-1)
    kept = product(*([own_labels[i] for i in order] for own_labels, order in zip(labels, best)))
    return Overlaps(list(kept), table, whole, np.maximum(reach - abs(whole), 0))


def overlaps(lines: Sequence[MeshAxis], vector: Operator | Array) -> Overlaps | None:
    """Return the coefficients of an array, or of an operator's diagonal, on some modes of these axes.

    The result is None for an operator whose bands do not each lie on one whole axis.
    """
    return _of_an_operator(lines, vector) if isinstance(vector, Operator) else _of_an_array(lines, vector)
