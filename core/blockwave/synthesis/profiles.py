"""What a band does beyond its wave: phases and zeros on intervals, or a table of values.

A zero is a flipped flag ancilla, which post-selection discards.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from blockwave.angles import ZERO
from blockwave.arrays import Array
from blockwave.gadgets.logic import Action, and_ladder, cover, when
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.prepare import Row
from blockwave.gadgets.walsh import ROUNDING, transform
from blockwave.ir.gates import Control, Op, conjugated, global_phase, inverted, x
from blockwave.operators.bands import Band

Interval: TypeAlias = tuple[int, int]
Changes: TypeAlias = dict[float | None, set[int]]  # a phase, or None to flip the flag: the terms it is for


class Profiles:
    """Each term's profile as a base value, and changes from it on intervals or on the adder's carry out."""

    def __init__(self, bands: Sequence[Band], steps: Sequence[int], use_carry: bool) -> None:
        self.phases: list[float] = []
        self.intervals: dict[Interval, Changes] = defaultdict(lambda: defaultdict(set))
        self.on_carry: Changes = defaultdict(set)
        for term, (band, step) in enumerate(zip(bands, steps)):
            pieces = band.pieces()
            carried = use_carry and breaks_at_wrap(band)
            base = pieces[step < 0] if carried else max(pieces, key=lambda piece: piece[1] - piece[0])
            self.phases.append((base[2] or ZERO).reduced())
            if base[2] is None:
                self.intervals[0, band.size][None].add(term)
            for start, stop, value in pieces:
                if (value is None) != (base[2] is None):
                    (self.on_carry if carried else self.intervals[start, stop])[None].add(term)
                angle = 0.0 if value is None else (value - (base[2] or ZERO)).reduced()
                if abs(angle) > ROUNDING:
                    (self.on_carry if carried else self.intervals[start, stop])[angle].add(term)


def breaks_at_wrap(band: Band) -> bool:
    """Whether the profile changes only where the shift starts to wrap around."""
    return len(band.profile) == 2 and band.profile[1][0] == band.size - band.offset


def action(changes: Changes, rows: Sequence[Row], wires: int, flag: int, undo: bool = False) -> Action:
    """Make each change for its own terms."""
    picked = []
    for change, terms in changes.items():
        chosen = {row.code for row in rows if row.term in terms}
        for cube in cover(chosen, {row.code for row in rows} - chosen, wires):
            picked.append((cube, x(flag) if change is None else global_phase(change)))

    def act(controls: Sequence[Control], work: Sequence[int]) -> list[Op]:
        ladder, rest = and_ladder(controls, work if len(picked) > 1 else [], keep=1)
        ops = [op for cube, gate in picked for op in when([*rest, *cube], [gate], work[len(ladder) :])]
        return conjugated(ladder, inverted(ops) if undo else ops)

    return act


def tabulate(tables: Mapping[int, Band], qubits: Sequence[int], index: Sequence[int], flag: int) -> list[Op]:
    """Leave the amplitude tables[value of the index qubits][k] on the flag's zero: O(N) gates a table."""
    values: Array = np.ones((1 << len(index), 1 << len(qubits)), dtype=complex)
    for word, band in tables.items():
        values[word] = band.values()
    wires, values = [*qubits, *index], values.ravel()
    real = not values.imag.any()
    heights = np.clip(values.real if real else np.abs(values), -1, 1)
    ops = multiplexed("ry", flag, transform(2 * np.arccos(heights)), wires)
    return ops if real else ops + multiplexed("rz", flag, transform(-2 * np.angle(values)), wires)
