"""The modes that are kept, A0 in each of them, and the way from them to the points."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from blockwave.algorithms.linear.slow_modes.rings import Rings
from blockwave.arrays import Array
from blockwave.encoding.products import Placed, placed_gates
from blockwave.ir.gates import Op, labelled
from blockwave.synthesis.encode import BuildOptions


class Galerkin:
    """A Fourier transform may be off by ``allowed``. The *register* holds the mode on every axis."""

    def __init__(self, rings: Rings, allowed: float, choices: BuildOptions) -> None:
        self.form, self.modes, self.allowed = rings.form, rings.modes, allowed
        self.choices = choices
        self.lines = [axis.line for axis in self.form.diffusions]
        self.num_bits = sum(modes.bits for modes in self.modes)
        self.num_others = sum(modes.n for modes in self.modes) - self.num_bits

    @cached_property
    def squares(self) -> list[Array]:
        """G^H G along each axis, for every value of the register. The first axis has its lowest bits."""
        each = [
            (2 * np.sin(modes.frequencies() / 2) / line.spacing) ** 2
            for modes, line in zip(self.modes, self.lines)
        ]
        return [grid.ravel(order="F") for grid in np.meshgrid(*each, indexing="ij")]

    @cached_property
    def is_used(self) -> Array:
        """An odd function has no constant mode, and a pseudo-inverse leaves it out."""
        used = np.ones(1 << self.num_bits, dtype=bool)
        for square, line in zip(self.squares, self.lines):
            if line.leaks == (1, 1):
                used &= square > 0
        if self.form.pseudo:
            used[0] = False
        return used

    @cached_property
    def inverse_symbol(self) -> Array:
        """S^2 in every mode."""
        diffusion = sum(
            axis.faces.centre * square for axis, square in zip(self.form.diffusions, self.squares)
        )
        return np.asarray(1 / np.where(self.is_used, diffusion + self.form.reaction.centre, np.inf))

    def to_points(self, rings: list[list[int]], n: int, endings: Sequence[Sequence[Op]] = ()) -> list[Placed]:
        """Return the way from the modes to the points for each ring, whose qubits are among the lowest n.

        ``endings`` are more gates for each ring.
        """
        allowed, found = self.allowed / len(rings), []
        for modes, ring, line, more in zip(self.modes, rings, self.lines, endings or [()] * len(rings)):
            ops = modes.to_points(ring, allowed, line.leaks is not None, self.choices.may_catalyse)
            found.append(placed_gates(labelled("Fourier", [*ops, *more]), "QFT", n, allowed))
        return found[::-1]
