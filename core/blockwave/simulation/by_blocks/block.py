"""What a block offers, and the simplest ones."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from blockwave.arrays import Array

CALL = 2500  # Python's overhead for one step, in the updates of ``simulation/work.py``


class NoRuleError(Exception):
    """A rule does not apply to these gates, so another must be tried. It never reaches the user."""


def reordered(states: Array, old: Sequence[int], new: Sequence[int]) -> Array:
    """Return states whose rows are numbered by the bits ``new``, highest first, and not by ``old``."""
    axes = [*map(old.index, new), len(old)]
    return states.reshape(*(2,) * len(old), -1).transpose(axes).reshape(1 << len(new), -1)


class BlockMap(ABC):
    """A linear map on the amplitudes of ``num_qubits`` qubits. Making one is quick, and does no long sum.

    Attributes:
        setup: the work that its first use takes once, without that of its parts.
        overhead: the work of each use, whatever the number of columns.
        per_column: the further work for each column.
        factor: the number that it multiplies every vector by, if that is all that it does.
    """

    num_qubits: int
    setup: float = 0.0
    overhead: float = CALL
    per_column: float = 0.0
    factor: complex | None = None

    def work(self, columns: float) -> float:
        return self.overhead + self.per_column * columns

    @abstractmethod
    def _apply(self, states: Array, adjoint: bool) -> Array: ...

    @cached_property
    def first_column(self) -> Array:
        """The image of the zero state. A program is asked for it again and again, so it is kept."""
        return self._apply(np.eye(1 << self.num_qubits, 1, dtype=complex), False)

    def apply(self, states: Array, adjoint: bool = False) -> Array:
        """Return the block, or its adjoint, times each column of ``states``, in an array of its own."""
        if states.shape[1] == 1 and not (adjoint or states[1:2].any() or states[1:].any()):
            return np.asarray(self.first_column * states[0, 0])
        return self._apply(states, adjoint)


class Multiple(BlockMap):
    """A number times the identity."""

    factor: complex

    def __init__(self, num_qubits: int, factor: complex) -> None:
        self.num_qubits, self.factor, self.per_column = num_qubits, factor, 2.0**num_qubits / 2

    def _apply(self, states: Array, adjoint: bool) -> Array:
        return np.asarray(states * (np.conj(self.factor) if adjoint else self.factor))


class AdjointMap(BlockMap):
    def __init__(self, inner: BlockMap) -> None:
        self._inner, self.num_qubits = inner, inner.num_qubits
        self.overhead, self.per_column = inner.overhead, inner.per_column
        self.factor = None if inner.factor is None else inner.factor.conjugate()

    def _apply(self, states: Array, adjoint: bool) -> Array:
        return self._inner.apply(states, not adjoint)


class BlockMatrix(BlockMap):
    """A matrix of blocks. ``entries[row, column]`` takes one value of a few system ``qubits`` to another."""

    def __init__(
        self, num_qubits: int, qubits: Sequence[int], entries: Mapping[tuple[int, int], BlockMap]
    ) -> None:
        self.num_qubits, self._count = num_qubits, 1 << len(qubits)
        self._entries = {place: block for place, block in entries.items() if block.factor != 0}
        self._usual = list(reversed(range(num_qubits)))
        self._order = [*reversed(qubits), *(qubit for qubit in self._usual if qubit not in qubits)]
        self.overhead = sum(block.overhead + CALL for block in self._entries.values())
        self.per_column = sum(block.per_column for block in self._entries.values()) + 2.0 ** (num_qubits + 1)

    def _apply(self, states: Array, adjoint: bool) -> Array:
        split = reordered(states, self._usual, self._order).reshape(self._count, -1, states.shape[1])
        result = np.zeros_like(split)
        for place, block in self._entries.items():
            row, column = place[::-1] if adjoint else place
            result[row] += block.apply(split[column], adjoint)
        return reordered(result, self._order, self._usual)
