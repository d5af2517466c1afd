"""The Fourier transform of a long ring, in about half the T gates of the usual one.

The usual transform applies a phase theta to each pair of bits x and k that are both 1. With catalysts, that
takes one AND to form the product, and one to add it. But 2 x k = x + k - (x XOR k), and a parity needs no
AND. The terms in x alone and in k alone add up to one more ramp at each end of the transform.
"""

import math
from collections.abc import Sequence

from blockwave.gadgets.fourier import without_the_smallest
from blockwave.ir.gates import Op, cx, h, phase

# The two added ramps cost CX gates. The parities make up for one or both on a ring with so many qubits.
LONG_RINGS = 16, 21


def by_parity_ramps(
    ring: Sequence[int], is_twisted: bool, allowed: float, idle: int, any_phases: bool = False
) -> list[Op]:
    """Return the gates that take each mode to its wave, as ``Modes.to_points`` does, within ``allowed``.

    ``idle`` is a work qubit, which stays zero. A single rotation gets no catalyst, so the one ramp that has
    only one is made to start a step earlier, on that qubit. With ``any_phases``, each point may be left with
    a phase of its own, which spares the last ramp.
    """
    n, register = len(ring), ring[::-1]
    angles = {(bit, j): -math.ldexp(math.pi, bit + j - n) for bit in range(n - 1) for j in range(n - 1 - bit)}
    before, after = -1, -2  # the keys of the ramps at the two ends
    for end in (before,) if is_twisted or any_phases else (before, after):  # a twist cancels the second
        angles |= {(end, j): -math.ldexp(math.pi, j - n) for j in range(n - 1)}
    angles = without_the_smallest(angles, allowed)

    def ramp(key: int, qubits: Sequence[int]) -> list[Op]:
        return [phase(qubit, angles[key, j]) for j, qubit in enumerate(qubits) if (key, j) in angles]

    ops: list[Op] = [*(phase(qubit, math.pi / 2) for qubit in register[:-1]), *ramp(before, register)]
    for bit in reversed(range(n)):
        parities = [cx(register[bit], qubit) for j, qubit in enumerate(ring) if (bit, j) in angles]
        start = [phase(idle, -math.pi / 16)] if bit == n - 3 else []
        ops += [*parities, *start, *ramp(bit, ring), *parities, h(register[bit])]
    quarter_turns = [phase(qubit, math.pi / 2) for qubit in (ring if is_twisted else ring[:-1])]
    return [*ops, *quarter_turns, *ramp(after, ring)]
