"""The modes that are kept, A0 in each of them, and the way from them to the points."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from blockwave.algorithms.linear.slow_modes.rings import Truncation
from blockwave.algorithms.spectra.coefficients import centred
from blockwave.algorithms.spectra.elliptic import Elliptic, Faces, on_both_sides
from blockwave.arrays import Array
from blockwave.encoding.products import Placed, placed_gates
from blockwave.ir.gates import Op, labelled
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import BuildOptions


def _with_halved_ends(axis: Faces, choices: BuildOptions) -> Faces:
    """Return the diffusion that makes an odd mirror act exactly as a Dirichlet end.

    The mirror puts -u beyond the end, where the operator has 0. That doubles the flux through the last face.
    """
    line, (left, right) = axis.line, axis.line.leaks or (0, 0)

    def halved(faces: Operator, k: int, leak: float) -> Operator:
        return replace(faces - leak / 2 * line.window(k, k + 1, faces.num_qubits) @ faces, error=faces.error)

    faces = on_both_sides(halved(axis.ahead, line.size - 1, right), halved(axis.behind, 0, left))
    return axis._replace(faces=centred(faces, choices, (axis.faces.low / 2, axis.faces.high)))


class Galerkin:
    """A Fourier transform may be off by ``allowed``. The *register* holds the mode on every axis."""

    def __init__(self, form: Elliptic, kept: Truncation, allowed: float, choices: BuildOptions) -> None:
        self.form, self.modes, self.allowed = form, kept.modes, allowed
        self.choices = choices
        self.diffusions = [
            _with_halved_ends(axis, choices) if j in kept.halved else axis
            for j, axis in enumerate(form.diffusions)
        ]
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
        diffusion = sum(axis.faces.centre * square for axis, square in zip(self.diffusions, self.squares))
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
