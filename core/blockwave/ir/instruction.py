"""The elementary gate: what every exporter writes and every simulator runs."""

import cmath
import math
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from blockwave.arrays import Array

Uncompute: TypeAlias = Literal["unitary", "measure"]
UNCOMPUTES: tuple[Uncompute, ...] = get_args(Uncompute)
MEASURING = {"unand": 4, "unand_cx": 7}  # with the number of their steps


class Instruction(NamedTuple):
    """An elementary gate: h, x, cx, ccx, ry, p or cp. The target is the last qubit.

    With ``uncompute="measure"`` there are also ``unand`` and ``unand_cx``, which ``steps`` spells out.
    """

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0

    def inverted(self) -> "Instruction":
        return Instruction(self.name, self.qubits, -self.angle) if self.angle else self

    def matrix(self) -> Array:
        """Return the matrix that acts on the target when the controls are 1."""
        if self.name == "ry":
            cos, sin = math.cos(self.angle / 2), math.sin(self.angle / 2)
            return np.array([[cos, -sin], [sin, cos]])
        if self.name == "h":
            return np.array(np.divide([[1, 1], [1, -1]], math.sqrt(2)))
        if self.name in ("p", "cp"):
            return np.array([[1, 0], [0, cmath.rect(1, self.angle)]])
        return np.array([[0, 1], [1, 0]])

    def steps(self) -> list[tuple["Instruction", bool]]:
        """Return its gates, each beside whether it runs only if the measurement among them gave 1.

        An instruction that does not measure is its own single step. ``unand`` clears a target that holds the
        AND of the other two qubits. Measuring it in the X basis leaves a sign on them half the time, which a
        CZ mends. ``unand_cx`` then has a CX between those two, and makes one two-qubit gate of both: CX CZ is
        a CX between S gates.
        """
        if self.name not in MEASURING:
            return [(self, False)]
        first, second, target = self.qubits
        mending = [(Instruction("cz", (first, second)), True)]
        if self.name == "unand_cx":
            mending = [
                (Instruction("p", (first,), -math.pi / 2), True),
                (Instruction("p", (second,), -math.pi / 2), True),
                (Instruction("cx", (first, second)), False),
                (Instruction("p", (second,), math.pi / 2), True),
            ]
        measuring = [(Instruction("h", (target,)), False), (Instruction("measure", (target,)), False)]
        return [*measuring, *mending, (Instruction("x", (target,)), True)]
