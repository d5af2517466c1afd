"""Whole state vectors, one for each column."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.simulation.maps import Map
from blockwave.simulation.steps import Step


@lru_cache(maxsize=1024)
def _leading(order: tuple[int, ...], qubits: tuple[int, ...]) -> tuple[int, ...]:
    """Return a permutation of the axes that puts these qubits first, with the last of them leading."""
    front = [order.index(qubit) for qubit in reversed(qubits)]
    return (*front, *(axis for axis in range(len(order) + 1) if axis not in front))


@lru_cache(maxsize=1024)
def _place_of(order: tuple[int, ...], qubits: tuple[int, ...]) -> int | None:
    """Return how many qubits lie above these in memory, or None unless they are side by side."""
    above = order.index(qubits[-1])
    return above if order[above : above + len(qubits)] == qubits[::-1] else None


class DenseStates:
    """State vectors, one for each column.

    The qubits lie in memory in ``_order``, the slowest first. That changes only when a map needs it to.
    """

    def __init__(self, num_qubits: int, states: Array) -> None:
        """Start from the columns of ``states`` on the lowest qubits, and zeros on the others."""
        limits.AMPLITUDES.check(states.shape[1] << num_qubits, "simulating the circuit")
        self.num_qubits = num_qubits
        whole = np.zeros((1 << num_qubits, states.shape[1]), dtype=complex)
        whole[: len(states)] = states
        self._shape = (2,) * num_qubits + (-1,)
        self._values, self._spare = whole, np.empty_like(whole)
        self._order = tuple(reversed(range(num_qubits)))

    def _bring_forward(self, qubits: tuple[int, ...]) -> None:
        axes = _leading(self._order, qubits)
        self._spare.reshape(self._shape)[...] = self._values.reshape(self._shape).transpose(axes)
        self._values, self._spare = self._spare, self._values
        self._order = tuple(self._order[axis] for axis in axes[:-1])

    def columns(self) -> Array:
        qubits = tuple(range(self.num_qubits))
        if self._order != qubits[::-1]:
            self._bring_forward(qubits)
        return self._values

    def transform(self, qubits: tuple[int, ...], function: Map) -> None:
        """Apply a linear map to some qubits, the lowest first."""
        above = _place_of(self._order, qubits)
        if above is None:
            self._bring_forward(qubits)
        shape = 1 << (above or 0), 1 << len(qubits), -1
        spare = self._spare.reshape(shape)
        if function(self._values.reshape(shape), spare) is spare:
            self._values, self._spare = self._spare, self._values

    def run(self, steps: Iterable[Step], qubits: Sequence[int]) -> None:
        """Apply steps whose qubit i is ``qubits[i]``."""
        tensor = self._values.reshape(self._shape)
        for target, controls, table, _ in steps:
            view = tensor.transpose(_leading(self._order, tuple([qubits[q] for q in (*controls, target)])))
            shape = (2,) * (len(controls) + 1) + (1,) * (self.num_qubits - len(controls))
            crossed = table[:, :, ::-1].diagonal(axis1=1, axis2=2)
            exchanged = crossed.T.reshape(shape) * view[::-1] if crossed.any() else None
            view *= table.diagonal(axis1=1, axis2=2).T.reshape(shape)
            if exchanged is not None:
                view += exchanged
