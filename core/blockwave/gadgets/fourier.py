"""The Fourier transform of the lowest modes alone. Its two-qubit gates do not grow with the grid."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from blockwave.arrays import Array
from blockwave.gadgets.multiplex import multiplexed
from blockwave.ir.gates import Control, Op, cx, h, phase

_Key = TypeVar("_Key", bound=Hashable)
_Angles = dict[tuple[int, int | None], float]  # on a qubit of the ring, for a bit of k or else for the twist


def without_the_smallest(angles: Mapping[_Key, float], allowed: float) -> dict[_Key, float]:
    """Return the angles without the smallest, which add up to ``allowed`` at most."""
    kept = dict(angles)
    for key in sorted(angles, key=lambda key: abs(angles[key])):
        allowed -= abs(angles[key])
        if allowed < 0:
            break
        del kept[key]
    return kept


class Modes(NamedTuple):
    """The 2^bits slowest waves on a ring of 2^n points: e^{2 pi i (k + twist) y / 2^n} at the point y.

    k is in two's complement. Its bit b is on the ring's qubit n - 1 - b, which spares the swaps.
    """

    n: int
    bits: int
    twist: float = 0.0

    def frequency_of(self, bit: int) -> float:
        """Return what a bit of k adds to the angle from one point to the next."""
        return math.ldexp(-math.tau if bit == self.bits - 1 else math.tau, bit - self.n)

    def frequencies(self) -> Array:
        """Return the angle from one point to the next for every k, in the order of its bits' value."""
        count = 1 << self.bits
        return np.asarray((np.fft.fftfreq(count, 1 / count) + self.twist) * math.ldexp(math.tau, -self.n))

    def register(self, ring: Sequence[int]) -> list[int]:
        """Return the qubits of k, lowest bit first."""
        return list(ring[::-1][: self.bits])

    def others(self, ring: Sequence[int]) -> list[int]:
        """Return the qubits that are zero in every one of these modes."""
        return list(ring[: self.n - self.bits])

    def _by_parities(self, ring: Sequence[int], angles: _Angles) -> list[Op]:
        """Return a rotation for each pair of bits, whose product is half of their sum less their parity."""
        register = self.register(ring)
        shares = [sum(angles.get((j, bit), 0.0) for j in range(self.n)) / 2 for bit in range(self.bits)]
        ops: list[Op] = [phase(qubit, share) for qubit, share in zip(register, shares) if share]
        for j, qubit in enumerate(ring):
            series = {1 << bit: -angles[j, bit] / 2 for bit in range(self.bits) if (j, bit) in angles}
            if own := angles.get((j, None), 0.0) - sum(series.values()):
                series[0] = own
            ops += [h(qubit), *multiplexed("p", qubit, series, register)]
        return ops

    def _by_differences(self, ring: Sequence[int], angles: _Angles) -> list[Op]:
        """Return the phases in half the CX gates. Each bit but the highest holds its XOR with the next.

        So one CX takes a qubit from its parity with one bit to that with the bit below. The last bit is taken
        out again later, once it is the highest.
        """
        register = self.register(ring)
        owed: dict[int, list[int]] = defaultdict(list)
        shares = [sum(angles.get((j, bit), 0.0) for j in range(self.n)) / 2 for bit in range(self.bits)]
        ops: list[Op] = [phase(qubit, share) for qubit, share in zip(register, shares) if share]
        ops += [cx(upper, lower) for lower, upper in pairwise(register)]
        for j, qubit in enumerate(ring):
            top = min(self.bits, self.n - 1 - j)  # the bits below this are still to be transformed
            if qubit in register:
                ops += [cx(qubit, other) for other in (*owed[top], *register[max(top - 1, 0) : top])]
            used = [bit for bit in range(top) if (j, bit) in angles]
            ops.append(h(qubit))
            if own := angles.get((j, None), 0.0) + sum(angles[j, bit] for bit in used) / 2:
                ops.append(phase(qubit, own))
            for bit in reversed(range(min(used, default=top), top)):
                ops += [
                    cx(register[bit], qubit),
                    *([phase(qubit, -angles[j, bit] / 2)] if bit in used else []),
                ]
            if used:
                owed[min(used)].append(qubit)
        return ops

    def _by_ramps(self, ring: Sequence[int], angles: _Angles) -> list[Op]:
        """Return a ramp under each bit of k, on the qubits below it. They can all share one catalyst."""

        def ramp(bit: int | None, *controls: Control) -> list[Op]:
            return [
                phase(qubit, angles[j, bit], *controls) for j, qubit in enumerate(ring) if (j, bit) in angles
            ]

        ops: list[Op] = [h(qubit) for qubit in self.others(ring)]
        for bit, qubit in reversed(list(enumerate(self.register(ring)))):
            ops += [*ramp(bit, Control(qubit)), h(qubit)]
        return ops + ramp(None)

    def to_points(
        self, ring: Sequence[int], allowed: float, folded: bool, as_ramps: bool = False
    ) -> list[Op]:
        """Take |k> to its wave, with an error of at most ``allowed``. Faster modes go anywhere else.

        If ``folded``, the second half of the ring is laid back over the first, and the top qubit says which
        half it is. Qubit j of a wave is |0> + e^{i 2^j frequency}|1>, so the lowest ones are plain |+>.
        """
        angles: _Angles = {}
        for j in range(self.n):
            angles[j, None] = math.ldexp(math.tau * self.twist, j - self.n)
            for bit in range(min(self.bits, self.n - 1 - j)):
                angles[j, bit] = math.ldexp(self.frequency_of(bit), j)
        angles = without_the_smallest(angles, allowed)
        if as_ramps:
            ops = self._by_ramps(ring, angles)
        else:
            ways = self._by_parities(ring, angles), self._by_differences(ring, angles)
            ops = min(ways, key=lambda gates: sum(bool(gate.controls) for gate in gates))
        if folded:
            lowest = min([self.n - self.bits, *(j for j, _ in angles)])
            ops += [cx(ring[-1], qubit) for qubit in ring[lowest:-1]]
        return ops
