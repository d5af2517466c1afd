"""The wavenumbers of a ring as binary digits, by which the shells are told apart.

A mode is held as a sign and some *digits*. Its gradient has the size 2 sin(K angle / 2) / spacing, where the
whole number K is the digits' value plus a *carry*. On a mirrored ring, the modes k and -k have the same
digits, so that a function of the digits keeps the mirror's symmetry. The carry is the sign on a periodic
ring, 0 on an even one, and 1 on the others.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from blockwave.algorithms.fourier.rings import Ring, rings_of
from blockwave.algorithms.linear.shells.transform import LONG_RINGS, by_parity_ramps
from blockwave.gadgets.fourier import Modes
from blockwave.gadgets.increment import increment
from blockwave.ir.gates import Control, Op, cx, inverted
from blockwave.pde.mesh import MeshAxis
from blockwave.synthesis.encode import BuildOptions


@dataclass(frozen=True)
class DigitRing(Ring):
    """A ring whose digits are raised by ``offset`` places when the axes are compared, as it is stiffer."""

    offset: int = 0

    @property
    def even_leaks(self) -> list[bool]:
        """For each evenly mirrored Robin end, whose energy is added apart, whether it is the right one."""
        ends = zip((False, True), self.axis.leaks or (), self.are_odd)
        return [is_right for is_right, leak, is_odd in ends if leak and not is_odd]

    @property
    def sign(self) -> int:
        """The qubit that is 1 for a negative wavenumber. The transform leaves the bits in reverse order."""
        return self.qubits[0]

    @property
    def digits(self) -> list[int]:
        return self.qubits[:0:-1]

    @property
    def places(self) -> range:
        """The places of the digits. A twisted ring has one more digit below these, which is always 0."""
        lowest = self.offset + (self.kind == "twisted")
        return range(lowest, lowest + len(self.digits))

    @property
    def angle(self) -> float:
        return math.ldexp(math.tau, -len(self.qubits) - (self.kind == "twisted"))

    @property
    def least(self) -> int:
        """The least K of a mode that has the mirror's symmetry."""
        return int(any(self.are_odd))

    def gradient(self, K: int) -> float:
        return 2 * math.sin(K * self.angle / 2) / self.axis.spacing

    @property
    def unit(self) -> float:
        """The number by which a mean of phases is multiplied to give the gradient times S."""
        return math.ldexp(self.gradient(1), -self.offset)

    def slowest_of_each_shell(self) -> Iterator[tuple[int, int]]:
        """Yield (shell, K), for the modes of this ring alone."""
        if self.kind != "even":
            yield self.offset, 1
        for place in self.places:
            yield place + 1, (1 << place - self.offset) + self.least

    def to_wavenumbers(self, work: Sequence[int], overflow: Sequence[int] = ()) -> list[Op]:
        """Return the gates from the sign and the digits to the wavenumber in two's complement.

        On an odd ring, the highest digits with no sign wrap round to the constant mode, whose gradient is
        zero and not the largest. That flips the ``overflow`` qubit, if one is given, and so takes the mode
        out of the block.
        """
        ops: list[Op] = []
        if self.kind in ("even", "odd"):
            step = increment(
                [*self.digits, *(overflow if self.kind == "odd" else ())],
                Control(self.sign, self.kind == "even"),
                work,
            )
            ops += inverted(step) if self.kind == "even" else step
        return ops + [cx(self.sign, digit) for digit in self.digits]

    def transform(
        self,
        qubits: Sequence[int],
        allowed: float,
        choices: BuildOptions,
        work: Sequence[int],
        any_phases: bool = False,
    ) -> list[Op]:
        """Return the Fourier transform on these qubits, with the second half laid back over the first.

        With ``any_phases``, each point may be left with a phase of its own.
        """
        n, is_folded = len(qubits), self.mirror is not None
        is_long = len(self.qubits) >= LONG_RINGS[0 if any_phases else 1]
        if is_long and choices.saves_t and choices.max_work is None:
            fold = [cx(qubits[-1], qubit) for qubit in qubits[:-1] if is_folded]
            return by_parity_ramps(qubits, self.kind == "twisted", allowed, work[0], any_phases) + fold
        return Modes(n, n, self.modes().twist).to_points(qubits, allowed, is_folded, choices.may_catalyse)

    def to_points(self, allowed: float, choices: BuildOptions, work: Sequence[int]) -> list[Op]:
        """Return the gates from a mode to its wave, with an error of at most ``allowed``."""
        return self.to_wavenumbers(work) + self.transform(self.qubits, allowed, choices, work)


def digit_rings(axes: Sequence[MeshAxis], diffusions: Sequence[float], n: int) -> list[DigitRing]:
    """Return the rings, with offsets that bring the axes within a factor of 2 in stiffness."""
    rings = [DigitRing(ring.axis, ring.mirror) for ring in rings_of(axes, n)]
    sizes = [ring.unit * math.sqrt(diffusion) for ring, diffusion in zip(rings, diffusions)]
    return [replace(ring, offset=round(math.log2(size / min(sizes)))) for ring, size in zip(rings, sizes)]
