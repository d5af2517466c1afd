"""The fan-out walk: all the phase ramps of an axis, and the sign of its shift, at one CX a qubit each.

With p a parity of select qubits, x * (-1)^p = (x ^ p) - p. So a system qubit that holds x ^ p takes its
share of the ramp e^{i omega k (-1)^p} as a plain phase gate. It goes from one parity to the next without
coming back, and the last one is the shift's sign, which turns L into R = X^n L X^n.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import pi

from blockwave.gadgets.walsh import bits_of, gray_rank
from blockwave.ir.gates import Control, Op, conjugated, cx, framed, phase


class FanOut:
    """Tracks the parity each system qubit is XORed with. ``owed`` collects phases due to the parities."""

    def __init__(self, owed: dict[int, float]) -> None:
        self.ops: list[Op] = []
        self._owed = owed
        self._masks: dict[int, int] = defaultdict(int)

    def move(self, qubits: Iterable[int], mask: int) -> None:
        groups: dict[int, list[int]] = defaultdict(list)
        for qubit in qubits:
            groups[self._masks[qubit] ^ mask].append(qubit)
            self._masks[qubit] = mask
        groups.pop(0, None)
        for change, group in groups.items():
            *others, source = bits_of(change)
            owed = [phase(source, self._owed.pop(change))] if change in self._owed else []
            if len(group) < 2 and not owed:
                self.ops += framed(cx(wire, group[0]) for wire in bits_of(change))
            else:
                spread = framed(cx(source, qubit) for qubit in group)
                self.ops += conjugated([cx(wire, source) for wire in others], owed + spread)

    def ramps(
        self, qubits: Sequence[int], angles: Mapping[int, Sequence[float]], sign: int, first: bool
    ) -> None:
        """The phase angles[mask][i] * x_i * (-1)^parity for every mask; ``sign`` goes first or last."""
        walked: dict[int, dict[int, float]] = {}
        for mask in sorted(angles, key=lambda mask: (mask == sign, gray_rank(mask)), reverse=first):
            walked[mask] = {}
            for qubit, angle in zip(qubits, angles[mask]):
                if not angle:
                    continue
                alone = mask.bit_count() == 1 and mask != sign and abs(angle) == pi / 2
                if not mask or abs(angle) == pi or alone:  # no sign to apply, or a CZ does it
                    self.move([qubit], 0)
                    self.ops.append(phase(qubit, angle))
                    self.ops += [phase(qubit, pi, Control(mask.bit_length() - 1))] * alone
                else:
                    walked[mask][qubit] = angle
                    self._owed[mask] = self._owed.get(mask, 0.0) - angle
        for mask, turns in walked.items():
            self.move(turns, mask)
            self.ops += [phase(qubit, angle) for qubit, angle in turns.items()]
