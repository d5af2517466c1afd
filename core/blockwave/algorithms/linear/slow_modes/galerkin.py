"""The modes that are kept, A0 in each of them, and the circuit around the inverse of I + C."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from blockwave.algorithms.fourier.multipliers import into_the_modes, table_of
from blockwave.algorithms.fourier.rings import Ring, rings_of
from blockwave.algorithms.linear.slow_modes.truncation import Truncation
from blockwave.algorithms.spectra.coefficients import centred
from blockwave.algorithms.spectra.elliptic import Elliptic, Faces, on_both_sides
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.products import placed_product, product
from blockwave.encoding.sandwiches import sandwich
from blockwave.operators.operator import Operator
from blockwave.pde.form import Diffusion
from blockwave.synthesis.encode import BuildOptions


def _with_halved_ends(axis: Faces, diffusion: Diffusion, ring: Ring, choices: BuildOptions) -> Faces:
    """Return the diffusion that makes the ring's odd mirrors act exactly as Dirichlet ends."""
    line, (left, right) = axis.line, ring.face_weights

    def halved(faces: Operator, k: int, weight: float) -> Operator:
        end = line.window(k, k + 1, faces.num_qubits)
        return replace(faces - (1 - weight) * end @ faces, error=faces.error)

    faces = on_both_sides(
        halved(diffusion.ahead.operator, line.size - 1, right), halved(diffusion.behind.operator, 0, left)
    )
    return axis._replace(faces=centred(faces, choices, (axis.faces.low / 2, axis.faces.high)))


class Galerkin:
    """The operator restricted to the kept modes. One *register* of qubits holds the mode on every axis.

    Each Fourier transform may be off by ``allowed``.
    """

    def __init__(self, form: Elliptic, kept: Truncation, allowed: float, choices: BuildOptions) -> None:
        self.form, self.modes, self.allowed = form, kept.modes, allowed
        self.choices, self.rings = choices, rings_of([axis.line for axis in form.diffusions])
        self.diffusions = [
            _with_halved_ends(axis, form.form.diffusions[j], self.rings[j], choices)
            if j in kept.halved
            else axis
            for j, axis in enumerate(form.diffusions)
        ]
        self.num_bits = sum(modes.bits for modes in self.modes)
        self.num_others = sum(modes.n for modes in self.modes) - self.num_bits

    @cached_property
    def squares(self) -> list[Array]:
        """G^H G along each axis, for every value of the register. The first axis has its lowest bits."""
        each = [ring.symbol(modes.bits) for ring, modes in zip(self.rings, self.modes)]
        return [grid.ravel(order="F") for grid in np.meshgrid(*each, indexing="ij")]

    @cached_property
    def is_used(self) -> Array:
        """Whether each mode is used. An odd function lacks the constant one, and so does a pseudo-inverse."""
        used = np.ones(1 << self.num_bits, dtype=bool)
        for square, ring in zip(self.squares, self.rings):
            if ring.kind == "odd":
                used &= square > 0
        if self.form.pseudo:
            used[0] = False
        return used

    @cached_property
    def inverse_symbol(self) -> Array:
        """The eigenvalue of S^2, which is the inverse of A0, on every mode."""
        diffusion = sum(axis.faces.centre * square for axis, square in zip(self.diffusions, self.squares))
        return np.asarray(1 / np.where(self.is_used, diffusion + self.form.reaction.centre, np.inf))

    def around(self, middle: BlockEncoding | None) -> BlockEncoding:
        """Return S (middle) S on the points, without the faster modes. With no middle, S^2 is one table."""
        bits = [modes.bits for modes in self.modes]
        to_modes, register = into_the_modes(self.rings, bits, self.allowed, self.choices)
        S = table_of(np.sqrt(self.inverse_symbol) if middle else self.inverse_symbol, self.choices)
        if middle and self.num_others:  # one flag then marks both a faster mode and a failure of S
            width = to_modes.num_system
            to_modes, inner = placed_product(width, (S, register), (to_modes, range(width))), middle
        else:
            inner = product(S, middle, S) if middle else S
        return sandwich(to_modes, inner, self.form.n, "inverse", onto=register) / self.form.phase
