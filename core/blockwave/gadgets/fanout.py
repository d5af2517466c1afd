"""The fan-out walk: all the phase ramps of an axis, and the sign of its shift, at one CX a qubit each.

With p a parity of select qubits, x * (-1)^p = (x ^ p) - p. So a system qubit that holds x ^ p takes its
share of the ramp e^{i omega k (-1)^p} as a plain phase gate. It goes from one parity to the next without
coming back, and the last one is the shift's sign, which turns L into R = X^n L X^n.

A parity is named by its *mask*, whose bit q says that qubit q is in it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import pi

from blockwave.gadgets.walsh import bits_of, gray_rank
from blockwave.ir.gates import Control, Op, conjugated, cx, framed, phase


class FanOut:
    """Builds one walk, and tracks the parity that each system qubit is XORed with.

    The "- p" above leaves a phase due wherever the parity p is odd. ``pending`` holds those that are not
    applied yet, by mask. One is free whenever the walk happens to compute its parity on a qubit.
    """

    def __init__(self, pending: Mapping[int, float]) -> None:
        self.ops: list[Op] = []
        self.pending = dict(pending)
        self._masks: dict[int, int] = defaultdict(int)

    def taken(self) -> list[Op]:
        """Return the gates since the last call."""
        ops, self.ops = self.ops, []
        return ops

    def move(self, qubits: Iterable[int], mask: int) -> None:
        """Leave each of these qubits XORed with that parity."""
        groups: dict[int, list[int]] = defaultdict(list)
        for qubit in qubits:
            if self._masks[qubit] != mask:
                groups[self._masks[qubit] ^ mask].append(qubit)
                self._masks[qubit] = mask
        for change, group in groups.items():
            if len(group) == 1 and change not in self.pending:
                self.ops += framed(cx(control, group[0]) for control in bits_of(change))
                continue
            *others, source = bits_of(change)
            inside: list[Op] = []
            if change in self.pending:
                inside.append(phase(source, self.pending.pop(change)))
            inside += framed(cx(source, qubit) for qubit in group)
            self.ops += conjugated([cx(control, source) for control in others], inside)

    def ramps(
        self, qubits: Sequence[int], angles: Mapping[int, Sequence[float]], sign: int, sign_first: bool
    ) -> None:
        """Add the phase angles[mask][i] * x_i * (-1)^parity for every mask. ``sign`` goes last or first."""
        walked: dict[int, dict[int, float]] = {}
        for mask in sorted(angles, key=lambda mask: (mask == sign, gray_rank(mask)), reverse=sign_first):
            walked[mask] = {}
            for qubit, angle in zip(qubits, angles[mask]):
                if not angle:
                    continue
                sign_is_idle = not mask or abs(angle) == pi
                sign_is_a_cz = mask.bit_count() == 1 and mask != sign and abs(angle) == pi / 2
                if sign_is_idle or sign_is_a_cz:
                    self.move([qubit], 0)
                    self.ops.append(phase(qubit, angle))
                    if sign_is_a_cz:
                        self.ops.append(phase(qubit, pi, Control(mask.bit_length() - 1)))
                else:
                    walked[mask][qubit] = angle
                    self.pending[mask] = self.pending.get(mask, 0.0) - angle
        for mask, turns in walked.items():
            self.move(turns, mask)
            self.ops += [phase(qubit, angle) for qubit, angle in turns.items()]
