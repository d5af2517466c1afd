"""The select register: one qubit for each thing that the terms differ in."""

from collections import Counter
from collections.abc import Iterable, Sequence

from blockwave.gadgets.adder import Bit
from blockwave.gadgets.prepare import Feature
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Control


def binary_features(numbers: Sequence[int]) -> list[Feature]:
    return [tuple(number >> bit & 1 for number in numbers) for bit in range(max(numbers).bit_length())]


def _joined(wire: Feature, feature: Feature, negate: bool) -> Feature | None:
    """The wire that serves both, unless they conflict on a term."""
    if any(a is not None and b is not None and a != b ^ negate for a, b in zip(wire, feature)):
        return None
    return tuple(a if b is None else b ^ negate for a, b in zip(wire, feature))


class SelectRegister:
    """Features share a wire where they agree, or are opposite, on every term that cares about both.

    That is how one sign qubit serves both L/R and V/V^-1. Wires are numbered from 0, and sit on the
    qubits from ``base`` up.
    """

    def __init__(self, features: Iterable[Feature], count: int) -> None:
        self.base = 0
        self.wires: list[Feature] = []
        self._bits: dict[Feature, Bit] = {}
        unique = list(dict.fromkeys(features))
        seen: Counter[tuple[int | None, ...]] = Counter()
        repeats = []
        for key in zip(*unique) if unique else [()] * count:  # terms that no feature tells apart
            repeats.append(seen[key])
            seen[key] += 1
        for feature in sorted(unique + binary_features(repeats), key=lambda feature: None in feature):
            self._bits[feature] = self._place(feature)

    def _place(self, feature: Feature) -> Bit:
        if 0 not in feature or 1 not in feature:
            return 1 in feature
        for index, wire in enumerate(self.wires):
            for negate in (False, True):
                if joined := _joined(wire, feature, negate):
                    self.wires[index] = joined
                    return Control(index, not negate)
        self.wires.append(feature)
        return Control(len(self.wires) - 1)

    def bit(self, feature: Feature) -> Bit:
        bit = self._bits[feature]
        return Control(self.base + bit.qubit, bit.value) if isinstance(bit, Control) else bit

    def parity(self, features: Sequence[Feature], mask: int = 1) -> tuple[int, bool]:
        """The XOR of the features in ``mask``, as a mask of qubits and a constant."""
        qubits, constant = 0, False
        for bit in (self.bit(features[index]) for index in bits_of(mask)):
            if isinstance(bit, Control):
                qubits, constant = qubits ^ 1 << bit.qubit, constant ^ (not bit.value)
            else:
                constant ^= bit
        return qubits, constant
