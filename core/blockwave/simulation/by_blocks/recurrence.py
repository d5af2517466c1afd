"""A Chebyshev series of a block B, applied to vectors by T_{k+1} = 2 B T_k - T_{k-1}.

B and its adjoint take turns, so the series is one of singular values, and B need not be Hermitian.
"""

from functools import cached_property

import numpy as np

from blockwave.arrays import Array
from blockwave.simulation.by_blocks.block import CALL, Block
from blockwave.simulation.by_blocks.flat import Matrix, Tick

_DENSE_QUBITS = 10
_ROUNDING = 1e-14


class Recurrence:
    """For series of this degree. A small part with a long program is first multiplied out."""

    def __init__(self, part: Block, degree: int, tick: Tick) -> None:
        n, self._tick, self.setup = part.num_qubits, tick, 0.0
        if n <= _DENSE_QUBITS and not isinstance(part, Matrix):
            given = part
            dense = Matrix(n, lambda: given.apply(np.eye(1 << n, dtype=complex)), 4.0**n, 0.0, tick)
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

    def _summed(self, series: Array, states: Array, adjoint: bool) -> Array:
        from scipy.linalg.blas import zaxpy

        total, previous, current = (series[0] * states).ravel(), states, states
        for k, weight in enumerate(series[1:].tolist()):
            following = self._part.apply(current, adjoint != k % 2)
            if k:
                following *= 2
                following -= previous
            previous, current = current, following
            total = zaxpy(current.ravel(), total, a=weight)
        return np.asarray(total.reshape(states.shape))

    def apply(self, series: Array, other: Array, states: Array) -> Array:
        """Return one series that starts with B, plus an ``other`` that starts with its adjoint, on states."""
        if np.abs(other).max() > _ROUNDING / 100 and not self._is_hermitian:
            return np.asarray(self._summed(series, states, False) + self._summed(other, states, True))
        return self._summed(series + other, states, False)
