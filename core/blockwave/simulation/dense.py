"""State vectors as tensors, with one axis for each qubit and a last one for the column."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.simulation.steps import Step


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

    def _leading(self, qubits: Sequence[int]) -> list[int]:
        """An order of the axes with these qubits first, the last of them leading."""
        front = [self.num_qubits - 1 - qubit for qubit in reversed(qubits)]
        return front + [axis for axis in range(self.num_qubits + 1) if axis not in front]

    def transform(self, qubits: Sequence[int], function: Callable[[Array], Array]) -> None:
        """Apply a linear map to the amplitudes of some qubits, which it gets as the rows of a matrix."""
        order = self._leading(qubits)
        moved = self._tensor.transpose(order)
        result = function(moved.reshape(1 << len(qubits), -1))
        self._tensor = result.reshape(moved.shape).transpose(np.argsort(order))

    def run(self, steps: Iterable[Step], qubits: Sequence[int]) -> None:
        """Apply steps whose qubit i is ``qubits[i]``."""
        for target, controls, table, _ in steps:
            view = self._tensor.transpose(self._leading([qubits[q] for q in (*controls, target)]))
            shape = (2,) * len(controls) + (1,) * (self.num_qubits - len(controls))
            a, b, c, d = (table[:, row, column].reshape(shape) for row in (0, 1) for column in (0, 1))
            zero, one = view
            if b.any():
                from_zero, from_one = c * zero, b * one
                zero *= a
                one *= d
                zero += from_one
                one += from_zero
            else:
                zero *= a
                one *= d
