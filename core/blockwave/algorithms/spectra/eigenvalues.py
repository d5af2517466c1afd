"""Bounds on single eigenvalues and singular values of an operator, by whatever its size allows.

A small matrix gets a dense eigensolver, and one that is quick to factor gets a sparse one. For any other, the
upper bounds come from its terms, and the lower bounds from trial vectors.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blockwave import rounding, thresholds
from blockwave.angles import PI, Angle
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.operators import library
from blockwave.operators.analysis import patch, split_identity
from blockwave.operators.bands import shortest_step
from blockwave.operators.diagonals import mean_range
from blockwave.operators.operator import Operator

_PATCHES = 7  # places to look at; a prime, so that they differ on every axis
_PATCH = 300  # columns in each
_MOST_FACTORINGS = 40


class Bounds(NamedTuple):
    """A lower and an upper bound on one number."""

    low: float
    high: float

    @staticmethod
    def around(number: float, doubt: float = 0.0) -> "Bounds":
        """Return the bounds of a number that is known to within ``doubt``."""
        return Bounds(number - doubt, number + doubt)

    @property
    def is_tight(self) -> bool:
        """Whether a positive number is known well enough to count as known."""
        return self.high <= (1 + 1e-4) * self.low

    def plus(self, number: float, doubt: float = 0.0) -> "Bounds":
        """Return the bounds on the sum with another number, which is known to within ``doubt``."""
        return Bounds(self.low + number - doubt, self.high + number + doubt)

    def within(self, other: "Bounds") -> "Bounds":
        """Return the intersection of two pairs of bounds on the same number."""
        high = min(self.high, other.high)
        return Bounds(min(max(self.low, other.low), high), high)


def is_quick_to_factor(operator: Operator) -> bool:
    """Whether Gaussian elimination of the sparse matrix takes under a second."""
    n = operator.num_qubits
    steps = [
        abs(shortest_step(band.offset, band.size)) << first
        for _, term in operator.terms
        for _, first, band in term
    ]
    is_narrow = max(steps, default=0) <= thresholds.NARROW_BAND
    return n <= thresholds.SPARSE_QUBITS or (is_narrow and n <= thresholds.NARROW_QUBITS)


def _start(size: int) -> Array:
    """Return a fixed random vector, so that an iteration gives the same result at every call."""
    return np.random.default_rng(0).normal(size=size) + 0j


def _factors_if_definite(matrix: Any) -> Any:
    """Return the LU factors of a Hermitian sparse matrix if it is positive definite, or else None.

    Elimination with no pivoting meets only positive pivots exactly if the matrix is definite.
    """
    from scipy.sparse import linalg

    with suppress(RuntimeError):  # it is exactly singular
        options = {"SymmetricMode": True}
        factors = linalg.splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        if np.array_equal(factors.perm_r, factors.perm_c) and (factors.U.diagonal().real > 0).all():
            return factors
    return None


def _by_factoring(matrix: Any, high: float, within: float) -> Bounds:
    """Return bounds on the largest eigenvalue of a Hermitian sparse matrix, which is at most ``high``.

    If s - A is definite, then s is an upper bound. Inverse iteration with those same factors gives a vector
    whose Rayleigh quotient is a lower bound, and the next s is tried just above that.
    """
    from scipy import sparse

    one, vector = sparse.eye_array(matrix.shape[0]), _start(matrix.shape[0])
    low, shift = float(matrix.diagonal().real.max()), high + within / 4
    for _ in range(_MOST_FACTORINGS):
        if high - low <= within:
            break
        if (factors := _factors_if_definite(shift * one - matrix)) is None:
            low, shift = shift, (shift + high) / 2
            continue
        for _ in range(4):
            vector = factors.solve(vector)
            vector /= np.linalg.norm(vector)
        high, low = min(shift, high), max(low, float(np.vdot(vector, matrix @ vector).real))
        shift = low + max((high - low) / 16, within / 2)
    return Bounds(min(low, high), high)


def trial_waves(operator: Operator) -> Iterator[Operator]:
    """Yield vectors, as diagonals, that are nearly eigenvectors of a stencil with slow coefficients.

    They are the smoothest wave and the roughest, each also tapered to zero at the ends of every axis. Axes
    that overlap get no taper: its products would have very many terms, whose means are not known.
    """
    n = operator.num_qubits
    axes = sorted({(own.first, own.band.n) for _, term in operator.terms for own in term if own.band.offset})
    are_apart = all(first + width <= following for (first, width), (following, _) in pairwise(axes))
    for omega in (Angle(), PI):
        plain = tapered = library.identity(n)
        for first, width in axes:
            step, wave = Angle(Fraction(1, 2 * (1 << width) + 2)), library.waves(width, [(1, omega)])
            plain = plain @ library.placed(wave, first, n)
            if are_apart:
                taper = library.waves(width, library.sinusoid(0, 1, step, step))
                tapered = tapered @ library.placed(wave @ taper, first, n)
        yield from (plain, tapered) if are_apart else (plain,)


def rayleigh_quotient(hermitian: Operator, wave: Operator | Array) -> Bounds:
    """Return bounds on <v|H|v> / <v|v>, for an array v or for the diagonal of an operator.

    A diagonal is not listed, since the mean of a band's values is that of its entries.
    """
    if not isinstance(wave, Operator):
        image = hermitian.to_sparse() @ wave
        return Bounds.around(float(np.vdot(wave, image).real / np.vdot(wave, wave).real))
    try:
        form, norm = mean_range(wave.adjoint() @ hermitian @ wave), mean_range(wave.adjoint() @ wave)
    except BlockwaveError:  # too many terms
        return Bounds(-math.inf, math.inf)
    if not norm[0] > 0:
        return Bounds(-math.inf, math.inf)
    ratios = [numerator / denominator for numerator in form for denominator in norm]
    return Bounds(min(ratios), max(ratios))


def _patches(operator: Operator) -> Iterator[tuple[Array, Array]]:
    """Yield a few small sets of the operator's columns, each with the same columns of the identity."""
    return (
        patch(operator, [(place << operator.num_qubits) // _PATCHES], _PATCH) for place in range(_PATCHES)
    )


def gershgorin(hermitian: Operator) -> float:
    """Return an upper bound on the eigenvalues, from the entries if they are few, or else the weights."""
    constant, rest = split_identity(hermitian.whole())
    if not rest.terms or (len(rest.terms) << rest.num_qubits) > thresholds.LISTED_ENTRIES:
        return constant.real + rest.weight
    matrix = rest.to_sparse()
    centres = matrix.diagonal().real
    return constant.real + min(float((centres + abs(matrix).sum(axis=1) - abs(centres)).max()), rest.weight)


def largest_eigenvalue(hermitian: Operator, within: float) -> Bounds:
    """Return bounds on the largest eigenvalue of a Hermitian operator.

    Wherever an eigensolver is quick, they are at most ``within`` apart, rounding aside.
    """
    hermitian, noise = hermitian.whole(), rounding.OF_A_MATRIX * hermitian.weight
    if hermitian.num_qubits <= thresholds.CHEAP_QUBITS:
        value = float(np.linalg.eigvalsh(hermitian.to_dense())[-1])
        return Bounds.around(value, noise).within(Bounds(-math.inf, gershgorin(hermitian)))
    high = gershgorin(hermitian)
    low = max(rayleigh_quotient(hermitian, wave).low for wave in trial_waves(hermitian))
    if high - low <= within:
        return Bounds(min(low, high), high)
    if is_quick_to_factor(hermitian):
        scale = hermitian.weight
        low, found = _by_factoring(hermitian.to_sparse() / scale, high / scale, max(within, noise) / scale)
        return Bounds(low * scale - noise, min(found * scale + noise, high))
    # A part of a Hermitian matrix has no larger eigenvalue than the whole.
    parts = [float(np.linalg.eigvalsh(part[: part.shape[1]])[-1]) for part, _ in _patches(hermitian)]
    return Bounds(min(max(low, max(parts) - noise), high), high)


def eigenvalues_near(hermitian: Operator, place: float) -> list[Bounds]:
    """Return narrow intervals that each hold an eigenvalue, as close to this place as can be found.

    For any unit vector v, some eigenvalue lies within |(A - r) v| of its Rayleigh quotient r.
    """
    from scipy.sparse import linalg

    pairs = []  # a vector, and A times it
    if is_quick_to_factor(hermitian) and hermitian.num_qubits > 2:
        matrix, shift = hermitian.to_sparse(), place + 1e-9 * hermitian.weight
        with suppress(RuntimeError):  # ARPACK's errors are of this kind too
            for side in ("LR", "SR"):
                start = _start(matrix.shape[0])
                _, vectors = linalg.eigs(matrix, 1, sigma=shift, which=side, v0=start, tol=1e-6, maxiter=50)
                pairs.append((vectors[:, 0], matrix @ vectors[:, 0]))
    for part, one in _patches(hermitian) if not pairs else ():
        vector = np.linalg.svd(part - place * one, full_matrices=False)[2][-1].conj()
        pairs.append((one @ vector, part @ vector))
    found = []
    for vector, image in pairs:
        quotient = float(np.vdot(vector, image).real)
        found.append(Bounds.around(quotient, float(np.linalg.norm(image - quotient * vector))))
    return found


def least_singular_value(operator: Operator) -> Bounds | None:
    """Return bounds on the least singular value, by Lanczos's method on the inverse.

    Lanczos's value is an upper bound. It is converged to 0.1%, and the lower bound is 1% below it. The result
    is None if the matrix is slow to factor, or if the method fails.
    """
    from scipy.sparse import linalg

    if not is_quick_to_factor(operator) or operator.size < 4:
        return None
    matrix = operator.unpadded() / operator.weight
    try:
        factors = linalg.splu(matrix.tocsc())
    except RuntimeError:  # it is exactly singular
        return Bounds(0.0, 0.0)
    squared = linalg.LinearOperator(
        matrix.shape, lambda x: factors.solve(factors.solve(x), "H"), dtype=complex
    )
    try:
        start = _start(operator.size)
        (largest,) = linalg.eigsh(squared, 1, v0=start, tol=1e-3, maxiter=30, return_eigenvectors=False)
    except linalg.ArpackError:
        return None
    value = operator.weight / math.sqrt(largest)
    return Bounds(0.99 * value, value)
