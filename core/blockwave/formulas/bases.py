"""The functions that a series in one coordinate u is made of. u runs from -1 to 1."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array

_HARMONICS = (1, 2, 3, 5, 7, 10, 12, 15, 19, 23, 27, 31, 47, 63, 95, 127)
_DEGREES = (2, 4, 6, 8, 10, 12, 16, 20, 24, 32, 40, 48, 56, 64)


class Basis(NamedTuple):
    """The functions 1, cos(w u), sin(w u) and so on up to the harmonic ``order``, with w = 2 pi / ``period``.

    If ``period`` is 0, they are Chebyshev's polynomials up to that order instead. A period longer than the
    interval makes a *Fourier extension*, which suits a function that is not periodic.
    """

    order: int
    period: float

    @property
    def size(self) -> int:
        return 2 * self.order + 1 if self.period else self.order + 1

    @property
    def is_extension(self) -> bool:
        return self.period > 3

    def at(self, u: Array) -> Array:
        if not self.period:
            return np.asarray(np.polynomial.chebyshev.chebvander(u, self.order))
        waves = np.exp(2j * np.pi / self.period * np.outer(u, np.arange(1, self.order + 1)))
        return np.hstack([np.ones((len(u), 1)), waves.view(float)])

    def as_waves(self) -> Array:
        """Return the matrix that takes weights of 1, cos, sin, ... to those of complex harmonics."""
        matrix = np.zeros((self.size, self.size), dtype=complex)
        matrix[self.order, 0] = 1
        for j in range(1, self.order + 1):
            matrix[self.order + j, 2 * j - 1 : 2 * j + 1] = 0.5, -0.5j
            matrix[self.order - j, 2 * j - 1 : 2 * j + 1] = 0.5, 0.5j
        return matrix


def nodes(size: int, density: float = 2) -> Array:
    """Return ``density`` points for each function of a basis, which crowd towards the ends and hold them."""
    return np.asarray(-np.cos(np.linspace(0, np.pi, int(density * size) + 4)))


def checkpoints(size: int) -> Array:
    """Return the points, most of them no nodes, at which a fit in a basis of this size is checked."""
    return nodes(size, 5.3) if size > 20 else np.linspace(-1, 1, 129)


@lru_cache(maxsize=64)
def at_checkpoints(basis: Basis) -> Array:
    return basis.at(checkpoints(basis.size))


@lru_cache(maxsize=256)
def _decomposed(basis: Basis) -> tuple[Array, ...]:
    """Return the SVD of a basis at its nodes.

    An extension's higher harmonics are penalised, so that it goes on smoothly outside the interval.
    """
    scales = 1 / (1 + (np.arange(basis.size) + 1) // 2) ** 2 if basis.is_extension else np.ones(basis.size)
    left, sizes, right = np.linalg.svd(basis.at(nodes(basis.size)) * scales, full_matrices=False)
    return left, sizes, right * scales


def weights_of(basis: Basis, values: Array, damping: float) -> Array:
    """Return the least-squares weights for values whose first dimension runs over the basis's nodes.

    An extension is nearly redundant. ``damping`` trades that share of accuracy for small weights.
    """
    left, sizes, right = _decomposed(basis)
    if basis.is_extension:
        damping /= (1 + basis.order) ** 2
    inverses = sizes / (sizes**2 + (damping * sizes[0]) ** 2)
    return np.tensordot(right.T * inverses, np.tensordot(left.T, values, 1), 1)


def fourier_bases(periods: tuple[float, ...]) -> Iterator[Basis]:
    return (Basis(order, period) for order in _HARMONICS for period in periods)


def chebyshev_bases() -> Iterator[Basis]:
    return (Basis(order, 0.0) for order in _DEGREES)
