"""Linear maps on the amplitudes of some qubits.

Each acts along the middle axis of an array (higher qubits, its own qubits, lower qubits and columns). It may
overwrite that array, or write to ``spare``, which has the same shape: fresh memory costs more than a product.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from blockwave.arrays import Array

Map: TypeAlias = Callable[[Array, Array], Array]
_FEW_ROWS = 8  # a map that moves under one row in so many touches only those


def dense_map(matrix: Array) -> Map:
    """Return the map of a matrix. A real one takes a quarter of the products that a complex one does."""
    real = None if np.abs(matrix.imag).max() > 1e-15 else np.ascontiguousarray(matrix.real)

    def apply(states: Array, spare: Array) -> Array:
        if states.shape[2] == 1:
            np.matmul(states[:, :, 0], matrix.T, out=spare[:, :, 0])
        elif real is None:
            np.matmul(matrix, states, out=spare)
        else:
            np.matmul(real, states.view(float), out=spare.view(float))
        return spare

    return apply


def _look_up(sources: Array, factors: Array) -> Map:
    moved = np.flatnonzero((sources != np.arange(len(sources))) | (np.abs(factors - 1) > 1e-15))
    if _FEW_ROWS * len(moved) <= len(sources):
        sources, factors = sources[moved], factors[moved]

        def apply_to_few(states: Array, _: Array) -> Array:
            states[:, moved] = states[:, sources] * factors[:, None]
            return states

        return apply_to_few

    def apply(states: Array, spare: Array) -> Array:
        states.take(sources, axis=1, out=spare, mode="clip")
        spare *= factors[:, None]
        return spare

    return apply


def on_columns(function: Callable[[Array], Array]) -> Map:
    """Return the map of a function that acts on a matrix with one state in each column."""

    def apply(states: Array, spare: Array) -> Array:
        higher, size, _ = states.shape
        result = function(states.transpose(1, 0, 2).reshape(size, -1))
        spare[...] = result.reshape(size, higher, -1).transpose(1, 0, 2)
        return spare

    return apply


def sparse_map(matrix: Any) -> Map:
    """Return the map of a unitary CSR matrix. With one entry a row, it is a look-up and a factor."""
    if (np.diff(matrix.indptr) == 1).all():
        return _look_up(matrix.indices.astype(np.intp), matrix.data)
    return on_columns(lambda states: np.asarray(matrix @ states))
