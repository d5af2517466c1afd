"""Each axis as a ring, on which the gradient is diagonal in the Fourier modes.

An axis with ends is mirrored into a ring twice as long, on one more qubit: oddly at a Dirichlet end, and
evenly at a Neumann end. If the two ends differ, a function changes its sign once round the ring, and its
wavenumbers are halves of odd numbers. Such a ring is *twisted*.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from blockwave.arrays import Array
from blockwave.gadgets.fourier import Modes
from blockwave.ir.gates import Op, h, x
from blockwave.pde.mesh import MeshAxis

_LEAKY = 0.05  # a Robin end that leaks more than this is mirrored oddly on any mesh


@dataclass(frozen=True)
class Ring:
    """The ring of one axis. Unless that is periodic, the qubit ``mirror`` says which half a point is on."""

    axis: MeshAxis
    mirror: int | None

    @property
    def are_odd(self) -> tuple[bool, bool]:
        """Whether each end is mirrored oddly.

        For a Robin end, an even mirror multiplies the condition number by about its leak times the number of
        points, and an odd one divides it by the leak. It gets the better of the two.
        """
        left, right = self.axis.leaks or (0, 0)
        most = min(_LEAKY, self.axis.size**-0.5)
        return left > most, right > most

    @property
    def face_weights(self) -> tuple[float, float]:
        """The factors on the diffusion of the two end faces that make an odd mirror exact.

        The mirror puts -u in the ghost cell, where the operator has (1 - leak) u. So they are leak / 2.
        """
        left, right = (
            leak / 2 if is_odd else 1.0 for leak, is_odd in zip(self.axis.leaks or (0, 0), self.are_odd)
        )
        return left, right

    @property
    def kind(self) -> Literal["periodic", "even", "odd", "twisted"]:
        if self.mirror is None:
            return "periodic"
        return "odd" if all(self.are_odd) else "twisted" if any(self.are_odd) else "even"

    @property
    def qubits(self) -> list[int]:
        own = list(range(self.axis.first, self.axis.first + self.axis.n))
        return own if self.mirror is None else [*own, self.mirror]

    def modes(self, bits: int | None = None) -> Modes:
        """Return the 2^bits slowest modes, or else all of them."""
        n = len(self.qubits)
        return Modes(n, bits or n, 0.5 if self.kind == "twisted" else 0.0)

    def symbol(self, bits: int) -> Array:
        """Return G^H G in each of the 2^bits slowest modes, where G is the gradient."""
        return np.asarray((2 * np.sin(self.modes(bits).frequencies() / 2) / self.axis.spacing) ** 2)

    def slowest_dropped(self, bits: int) -> float:
        """Return a lower bound on the gradient of any mode but the 2^bits slowest."""
        return 2 * math.sin(math.ldexp(math.pi, bits - 1 - len(self.qubits))) / self.axis.spacing

    def to_its_half(self) -> list[Op]:
        """Return the gates that clear the mirror qubit of a function that has the mirror's symmetry."""
        if self.mirror is None:
            return []
        return [h(self.mirror), x(self.mirror)] if self.are_odd[1] else [h(self.mirror)]


def rings_of(axes: Sequence[MeshAxis], n: int | None = None) -> list[Ring]:
    """Return the ring of each axis. The mirror qubits follow the system's n, or else the axes' own."""
    rings, mirror = [], n or sum(axis.n for axis in axes)
    for axis in axes:
        rings.append(Ring(axis, None if axis.is_periodic else mirror))
        mirror += not axis.is_periodic
    return rings
