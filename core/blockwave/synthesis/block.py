"""PREP, SELECT, PREP^-1 for a group of terms that share one select register."""

import cmath
import math
from collections.abc import Sequence

from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.gadgets.prepare import Row, prepare
from blockwave.gadgets.walsh import ROUNDING, fit_angles
from blockwave.ir.gates import Op, conjugated
from blockwave.operators.bands import Band
from blockwave.operators.terms import Term
from blockwave.synthesis.axis import Axis
from blockwave.synthesis.register import SelectRegister


class Block:
    """Encodes the sum of the terms, divided by the sum of their weights' sizes.

    A *switched* block is one of several, and acts only if its first ancilla is 1. It gains an identity
    term with the all-zero code, so it is enough to switch PREP: SELECT needs no further control. Since it
    then fixes the zero state of the other ancillas, it also keeps other blocks' garbage away from that
    state, and all blocks can use the same ancillas.
    """

    def __init__(self, terms: Sequence[tuple[complex, Term]], switched: bool, two_sided: bool) -> None:
        self.switched = switched
        listed = [(0j, ()), *terms] if switched else terms
        self.weights = [weight for weight, _ in listed]
        self.weight = sum(map(abs, self.weights))
        factors = [{factor.axis: factor.band for factor in term} for _, term in listed]
        sizes = [abs(weight) for weight in self.weights]
        self.axes = [
            Axis(axis[1], [term.get(axis) or Band(axis[2]) for term in factors], sizes, two_sided)
            for axis in sorted({axis for term in factors for axis in term})
        ]
        features = [feature for axis in self.axes for feature in axis.features]
        if switched:
            features.insert(0, (0,) + (1,) * len(terms))
        self.register = SelectRegister(features, len(self.weights))
        # Two flips of one flag would cancel, so axes share a flag only if no term uses it on both.
        users: list[set[int]] = []
        for axis in (axis for axis in self.axes if axis.flagged):
            axis.flag = next((i for i, taken in enumerate(users) if not taken & axis.flagged), len(users))
            users += [set()] * (axis.flag == len(users))
            users[axis.flag] |= axis.flagged
        self.num_ancillas = len(self.register.wires) + len(users)
        self.error = sum(side.error for axis in self.axes for side in axis.spectra)

    def place(self, base: int) -> None:
        """Put the ancillas on the qubits from ``base`` up."""
        self.register.base = base
        for axis in self.axes:
            axis.flag += base + len(self.register.wires)
            axis.place(self.register)

    def gates(self, work: Sequence[int]) -> list[Op]:
        base, largest = self.register.base, max(map(abs, self.weights))
        switch, wires = self.switched << base, list(enumerate(self.register.wires, base))
        start = [
            Row(switch, term, abs(weight) / largest) for term, weight in enumerate(self.weights) if weight
        ]
        prep, rows = prepare(dict(wires[self.switched :]), start, switch)
        rows += [Row(0, 0, 0.0)] * self.switched

        select: list[Op] = []
        owed: dict[int, float] = {}
        phases = [cmath.phase(weight) for weight in self.weights]
        for axis in self.axes:
            ops, due = axis.select(self.register, rows, work, owed)
            select += ops
            phases = [a + b for a, b in zip(phases, due)]
        overall, parities = parity_phases(fit_angles({row.code: principal(phases[row.term]) for row in rows}))
        for mask, angle in parities.items():
            owed[mask] = owed.get(mask, 0.0) + angle
        return conjugated(prep, diagonal(overall, owed) + select)


def principal(angle: float) -> float:
    """The angle in (-pi, pi], so that all negative weights get the same one."""
    angle = math.remainder(angle, math.tau)
    return math.pi if angle < ROUNDING - math.pi else angle
