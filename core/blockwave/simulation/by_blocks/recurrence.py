"""A Chebyshev series of a block B, applied to vectors by T_{k+1} = 2 B T_k - T_{k-1}.

B and its adjoint take turns, so the series is one of singular values, and B need not be Hermitian.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.simulation.by_blocks.block import CALL, BlockMap
from blockwave.simulation.by_blocks.flat import StoredMap, Tick

_DENSE_QUBITS = 10
_CHUNK = 2**14  # amplitudes, which stay in a core's cache with their rows of a sparse matrix
_MOST_THREADS = 8
_ROUNDING = 1e-14


def _summed(series: Array, states: Array, twice: Callable[[Array, int], Array]) -> Array:
    """Return the series on some states. ``twice(states, k)`` is 2B times them for step k, in a new array."""
    total, term, previous, current = series[0] * states, np.empty_like(states), states, states
    for k, weight in enumerate(series[1:].tolist()):
        following = twice(current, k)
        if k:
            following -= previous
        else:
            following /= 2
        previous, current = current, following
        total += np.multiply(current, weight, out=term)
    return np.asarray(total)


def _cuts(matrix: Any, rows: int) -> list[int]:
    """Return where a sparse matrix falls apart into blocks on its diagonal, of about so many rows or more."""
    entries, size = matrix.tocoo(), matrix.shape[0]
    step = max(1 << int((entries.row ^ entries.col).max(initial=0)).bit_length(), 1 << rows.bit_length() - 1)
    return [*range(0, size, step), size]


class Recurrence:
    """The recurrence for series of one degree. A small part with a long program is first multiplied out."""

    def __init__(self, part: BlockMap, degree: int, tick: Tick) -> None:
        n, self._tick, self.setup = part.num_qubits, tick, 0.0
        if n <= _DENSE_QUBITS and not isinstance(part, StoredMap):
            given = part
            dense = StoredMap(n, lambda: given.apply(np.eye(1 << n, dtype=complex)), 4.0**n, 0.0, tick)
            if part.work(1 << n) + degree * dense.work(1) < degree * part.work(1):
                part, self.setup = dense, part.work(1 << n)
        self._part = part
        self.overhead = degree * (part.overhead + CALL)
        self.per_column = degree * (part.per_column + 2.0**n / 2)

    @cached_property
    def _is_hermitian(self) -> bool:
        """Whether the block and its adjoint do the same to a random vector, up to rounding."""
        trial = np.random.default_rng(0).normal(size=(1 << self._part.num_qubits, 1)) + 0j
        difference = self._part.apply(trial) - self._part.apply(trial, adjoint=True)
        return bool(np.abs(difference).max() < _ROUNDING)

    def _in_chunks(self, series: Array, states: Array, adjoint: bool, matrix: Any) -> Array:
        """Return the series, with a recurrence for each diagonal block of a matrix, on any free core."""
        work = (self.overhead + self.per_column * states.shape[1]) / len(series) / len(states)

        def chunk(rows: slice) -> Array:
            own = 2 * matrix[rows, rows]
            both = own, own.conj().T.tocsr()

            def twice(states: Array, k: int) -> Array:
                self._tick(work * len(states))
                return np.asarray(both[adjoint != k % 2] @ states)

            return _summed(series, states[rows], twice)

        chunks = [slice(*ends) for ends in pairwise(_cuts(matrix, max(_CHUNK // states.shape[1], 1)))]
        if len(chunks) == 1:
            return chunk(chunks[0])
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
        try:
            return np.vstack(list(pool.map(chunk, chunks)))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # so that an interruption need not wait for all

    def _series(self, series: Array, states: Array, adjoint: bool) -> Array:
        part = self._part
        if isinstance(part, StoredMap) and not isinstance(part.matrix, np.ndarray):
            return self._in_chunks(series, states, adjoint, part.matrix)

        def twice(states: Array, k: int) -> Array:
            result = part.apply(states, adjoint != k % 2)
            return np.asarray(np.multiply(result, 2, out=result))

        return _summed(series, states, twice)

    def apply(self, series: Array, other: Array, states: Array) -> Array:
        """Return one series that starts with B, plus an ``other`` that starts with its adjoint, on states."""
        if np.abs(other).max() > _ROUNDING / 100 and not self._is_hermitian:
            return np.asarray(self._series(series, states, False) + self._series(other, states, True))
        return self._series(series + other, states, False)
