"""State vectors as tensors, with one axis for each qubit and a last one for the column."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.simulation.steps import Step


@lru_cache(maxsize=1024)
def _leading(num_qubits: int, qubits: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """An order of the axes with these qubits first, the last of them leading; and its inverse."""
    front = [num_qubits - 1 - qubit for qubit in reversed(qubits)]
    order = (*front, *(axis for axis in range(num_qubits + 1) if axis not in front))
    return order, tuple(np.argsort(order).tolist())


class DenseStates:
    def __init__(self, num_qubits: int, states: Array) -> None:
        """``states`` has the amplitudes on the lowest qubits, one column for each state."""
        limits.AMPLITUDES.check(states.shape[1] << num_qubits, "simulating the circuit")
        self.num_qubits = num_qubits
        whole = np.zeros((1 << num_qubits, states.shape[1]), dtype=complex)
        whole[: len(states)] = states
        self._tensor = whole.reshape((2,) * num_qubits + (-1,))

    def columns(self) -> Array:
        return self._tensor.reshape(1 << self.num_qubits, -1)

    def transform(self, qubits: Sequence[int], function: Callable[[Array], Array]) -> None:
        """Apply a linear map to the amplitudes of some qubits, which it gets as the rows of a matrix."""
        order, back = _leading(self.num_qubits, tuple(qubits))
        moved = self._tensor.transpose(order)
        self._tensor = function(moved.reshape(1 << len(qubits), -1)).reshape(moved.shape).transpose(back)

    def run(self, steps: Iterable[Step], qubits: Sequence[int]) -> None:
        """Apply steps whose qubit i is ``qubits[i]``."""
        for target, controls, table, _ in steps:
            order = _leading(self.num_qubits, tuple([qubits[q] for q in (*controls, target)]))[0]
            view = self._tensor.transpose(order)
            shape = (2,) * (len(controls) + 1) + (1,) * (self.num_qubits - len(controls))
            crossed = table[:, :, ::-1].diagonal(axis1=1, axis2=2)
            exchanged = crossed.T.reshape(shape) * view[::-1] if crossed.any() else None
            view *= table.diagonal(axis1=1, axis2=2).T.reshape(shape)
            if exchanged is not None:
                view += exchanged
