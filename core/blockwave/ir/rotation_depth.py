"""The rotation depth, as Microsoft's resource estimator counts it.

Each T gate, Toffoli and rotation goes into the first layer in which its qubits are free. A Clifford gate
takes no layer, but makes its qubits wait for each other. The depth counts the layers that hold a rotation.
"""

import math
from collections.abc import Iterable
from functools import cache
from itertools import chain

from blockwave.ir.instruction import MEASURING, Instruction
from blockwave.ir.lowering import Lowered, Use
from blockwave.ir.t_gates import ON_THE_GRID

_FOLLOWED_GATES = 300_000  # following them one by one takes about half a second


def _layers_with_a_rotation(instructions: Iterable[Instruction], num_qubits: int) -> int:
    free, layers = [0] * num_qubits, set[int]()

    def turn(qubit: int, angle: float) -> None:
        eighths = angle / (math.pi / 4)
        if abs(eighths - round(eighths)) > ON_THE_GRID * abs(eighths):
            layers.add(free[qubit])
            free[qubit] += 1
        else:
            free[qubit] += round(eighths) % 2

    def join(first: int, second: int) -> None:
        free[first] = free[second] = max(free[first], free[second])

    for name, qubits, angle in instructions:
        if name == "cp":  # the estimator's own decomposition, with a CX after each of the first two turns
            turn(qubits[0], angle / 2)
            for _ in range(2):
                join(*qubits)
                turn(qubits[1], angle / 2)
        elif name == "ccx":
            done = max(free[qubit] for qubit in qubits) + 1
            for qubit in qubits:
                free[qubit] = done
        elif name == "cx" or name in MEASURING:  # the CZ that may follow a measurement is taken to run
            join(qubits[0], qubits[1])
        elif angle:
            turn(qubits[0], angle)
    return len(layers)


def rotation_depth(whole: Lowered) -> int:
    """Return the layers that hold a rotation.

    In a block that is too long to follow gate by gate, each step is taken to wait for the one before it. That
    is an estimate, which may be high or low.
    """

    @cache
    def depth(block: Lowered) -> int:
        if block.names.total() <= _FOLLOWED_GATES:
            phase = block.phase_instructions() if block is whole else []
            return _layers_with_a_rotation(chain(block.gates(), phase), block.num_qubits)
        return sum(
            step.repeat * depth(step.block)
            if isinstance(step, Use)
            else _layers_with_a_rotation(step, block.num_qubits)
            for step in block.steps
        )

    return depth(whole)
