"""The elementary gate: what every exporter writes and every simulator runs."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array


class Instruction(NamedTuple):
    """An elementary gate: h, x, cx, ccx, ry, p or cp. The target is the last qubit."""

    name: str
    qubits: tuple[int, ...]
    angle: float = 0.0

    def inverted(self) -> "Instruction":
        return Instruction(self.name, self.qubits, -self.angle) if self.angle else self

    def matrix(self) -> Array:
        """What it does to the target when its controls are 1."""
        if self.name == "ry":
            cos, sin = math.cos(self.angle / 2), math.sin(self.angle / 2)
            return np.array([[cos, -sin], [sin, cos]])
        if self.name == "h":
            return np.array(np.divide([[1, 1], [1, -1]], math.sqrt(2)))
        if self.name in ("p", "cp"):
            return np.array([[1, 0], [0, cmath.rect(1, self.angle)]])
        return np.array([[0, 1], [1, 0]])
