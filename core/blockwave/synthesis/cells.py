"""Cutting an axis into *cells*: sets of indices on which the weight of every term is constant."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from blockwave.gadgets.logic import Action, when, within
from blockwave.gadgets.remainder import needs_division, remainder
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Control, Op, conjugated, cx, x


@dataclass(frozen=True)
class Ruler:
    """How the gates tell which cell an index is in: by its interval's label, k mod p, and its top bits.

    Attributes:
        qubits: the axis.
        cuts: where each interval starts. The first is 0.
        labels: a number for each interval. Intervals that behave alike have the same one.
        period: p, or 1.
        top: how many of the index's highest qubits are read as they are. There are none if p > 1.
    """

    qubits: range
    cuts: tuple[int, ...]
    labels: tuple[int, ...]
    period: int = 1
    top: int = 0

    @property
    def size(self) -> int:
        return 1 << len(self.qubits)

    @property
    def num_helpers(self) -> int:
        """The clean qubits that hold the label, and one more for a division."""
        digits = max(self.labels).bit_length()
        return digits + 1 if needs_division(self.period) else digits

    def intervals(self) -> list[tuple[int, int]]:
        return list(zip(self.cuts, [*self.cuts[1:], self.size]))

    def count_indices(self) -> int:
        """Return an upper bound on the length of ``indices``."""
        return (len(self.cuts) + (1 << self.top) - 1) * self.period

    def indices(self) -> list[int]:
        """Return an index in every cell."""
        starts = sorted({*self.cuts, *range(0, self.size, self.size >> self.top)})
        stops = [*starts[1:], self.size]
        return [k for start, stop in zip(starts, stops) for k in range(start, min(stop, start + self.period))]

    def interval_of(self, k: int) -> int:
        return bisect_right(self.cuts, k) - 1

    def state(self, k: int, helpers: Sequence[int]) -> int:
        """Return what ``compute`` leaves on the qubits that tell the cell, for index k."""
        low = len(self.qubits) - self.top
        on_axis = ((k >> low) << low) | (k % self.period)
        label = sum(1 << helpers[bit] for bit in bits_of(self.labels[self.interval_of(k)]))
        return (on_axis << self.qubits.start) | label

    def compute(self, helpers: Sequence[int], work: Sequence[int]) -> list[Op]:
        """Put the label on the helpers, and the remainder on the lowest qubits of the axis."""
        ops: list[Op] = []
        for (start, stop), label in zip(self.intervals(), self.labels):
            if label:
                flip = _flipping([helpers[bit] for bit in bits_of(label)])
                ops += within(self.qubits, start, stop, flip, flip, work)
        if needs_division(self.period):
            ops += remainder(self.qubits, self.period, helpers[-1], work)
        return ops


def _flipping(targets: Sequence[int]) -> Action:
    def flip(controls: Sequence[Control], work: Sequence[int]) -> list[Op]:
        first, *others = targets
        return conjugated([cx(first, other) for other in others], when(controls, [x(first)], work))

    return flip
