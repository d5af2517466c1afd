"""The state S b on the modes, with no long Fourier transform along an axis on which b is uniform.

On a periodic or an evenly mirrored ring, a uniform function is the constant mode. On the other rings it is a
square wave, whose mode K has an amplitude of about 2 / (pi K). S damps that by another 1 / K, so the
transform of a coarser ring gives nearly the same state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.scales import Scales
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.products import placed_product
from blockwave.ir.gates import Gate, Op, conjugated, cx, global_phase, h, phase, x
from blockwave.operators.operator import Operator
from blockwave.pde.mesh import is_uniform
from blockwave.synthesis.encode import BuildOptions

_LEAST_DROPPED = 4  # digits; to drop fewer would save less than its error costs


def _after_phases(angles: dict[int, float], ops: list[Op]) -> list[Op]:
    """Return a phase on each of these qubits and then the gates, whose own first phases may cancel them."""
    totals, rest = dict(angles), list(ops)
    while isinstance(first := rest[0], Gate) and first.kind == "p" and not first.controls:
        totals[first.qubits[0]] += first.angle
        del rest[0]
    return [*(phase(qubit, angle) for qubit, angle in totals.items()), *rest]


@dataclass(frozen=True)
class _UniformRing(DigitRing):
    """A ring that holds a uniform function, and uses only the lowest ``kept`` digits for its modes."""

    kept: int = 0

    @property
    def digits(self) -> list[int]:
        return super().digits[: self.kept]

    @property
    def miss(self) -> float:
        """A bound on the norm of S times the error in the modes of the uniform unit vector.

        S is at most 2^-offset / K. Let the coarse ring's modes end at K = C. Below that, each odd K is too
        large by at most (1 - 2 / pi) K / C^2, and above it an amplitude of at most 1 / K is missing. The
        squares add up to less than 1 / (2 C^3), over both signs.
        """
        highest = 2.0 ** (self.kept + (self.kind == "twisted"))
        return math.ldexp((2 * highest**3) ** -0.5, -self.offset) if self.least else 0.0

    def to_points(self, allowed: float, choices: BuildOptions, work: Sequence[int]) -> list[Op]:
        """Return the coarse ring's transform, with each of its points spread evenly over a cell."""
        if not self.least:
            return [h(qubit) for qubit in self.qubits]
        fine, coarse = self.qubits[: -self.kept - 1], self.qubits[-self.kept - 1 :]
        ops = [*self.to_wavenumbers(work), cx(self.sign, coarse[0]), cx(coarse[0], self.sign)]
        # A cell's centre lies half a cell past its first point, less half a step of the fine ring.
        half_cell, half_step = (math.ldexp(math.pi, -len(each)) for each in (coarse, self.qubits))
        backwards = [phase(qubit, -math.ldexp(half_step, bit)) for bit, qubit in enumerate(coarse[::-1])]
        ops += conjugated([x(coarse[0])], backwards)  # the sign has a negative weight
        ops.append(global_phase((half_cell - half_step) * self.modes().twist + half_step * 2**self.kept))
        forwards = {qubit: math.ldexp(half_cell, bit) for bit, qubit in enumerate(coarse[::-1])}
        forwards[coarse[0]] *= -1
        return [*ops, *_after_phases(forwards, self.transform(coarse, allowed, choices, work)), *map(h, fine)]


def for_a_vector(middle: Middle, b: Operator | Array, allowed: float) -> tuple[Middle, float]:
    """Return the middle on rings that serve only to prepare S b, and how far that then moves for a unit b.

    The distance is at most ``allowed``. The moved state has the mirrors' symmetry, as the true one does.
    """
    rings, each = list(middle.weak.rings), allowed / len(middle.weak.rings)
    for r, ring in enumerate(rings):
        if is_uniform(b, ring.axis):
            counts = range(1, ring.axis.n - _LEAST_DROPPED + 1) if ring.least else (0,)
            options = (_UniformRing(ring.axis, ring.mirror, ring.offset, kept) for kept in counts)
            rings[r] = next((option for option in options if option.miss <= each), ring)
    return middle.on_rings(rings), sum(ring.miss for ring in rings if isinstance(ring, _UniformRing))


def scaled_state(middle: Middle, scales: Scales, state: BlockEncoding, allowed: float) -> BlockEncoding:
    """Return S times a state on the points, as a state on the modes, with transforms within ``allowed``."""
    n = middle.weak.num_qubits
    factors = middle.scaling(scales), middle.from_the_modes(allowed).adjoint(), state.whole()
    return middle.finished(placed_product(n, *((each, range(each.num_system)) for each in factors)))
