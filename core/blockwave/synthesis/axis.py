"""SELECT on one axis: every term's profile, wave and shift, through one fan-out walk and one adder."""

import cmath
from collections import defaultdict
from collections.abc import Sequence

from blockwave import limits
from blockwave.angles import ZERO, Angle
from blockwave.gadgets.adder import add
from blockwave.gadgets.fanout import FanOut
from blockwave.gadgets.logic import within
from blockwave.gadgets.prepare import Feature, Row
from blockwave.ir.gates import Control, Op, conjugated, x
from blockwave.operators.bands import Band
from blockwave.synthesis.frequencies import spectrum
from blockwave.synthesis.profiles import Profiles, action, breaks_at_wrap, tabulate
from blockwave.synthesis.register import SelectRegister, binary_features


def is_open(band: Band) -> bool:
    """Whether this is a shift that does not wrap around."""
    return breaks_at_wrap(band) and None in (value for _, value in band.profile)


def signed_step(band: Band) -> int:
    """The offset as a step up or down: the shorter way, unless only one way stays inside the matrix."""
    down = band.profile[0][1] is None if is_open(band) else 2 * band.offset > band.size
    return band.offset - band.size * down


def wave_side(band: Band) -> int:
    """1 if the band is simpler with its wave after the shift, -1 if before it, and 0 if either will do."""
    if not (band.offset and band.omega):
        return 0
    gain = len(band.profile) - len(_without_late_wave(band)[1].profile)
    return (gain > 0) - (gain < 0)


def _without_late_wave(band: Band) -> tuple[complex, Band]:
    return Band(band.n, omega=-band.omega).after(band)


class Axis:
    """Plans one axis of a block. ``bands`` has one band for each term, the identity where it is idle.

    If the terms want their waves on different sides of the shift, ``two_sided`` gives them ramps on both.
    Otherwise all ramps come first, and the adder's carry out corrects the entries that wrap around.
    """

    def __init__(self, first: int, bands: Sequence[Band], weights: Sequence[float], two_sided: bool) -> None:
        n, sides = bands[0].n, [wave_side(band) for band in bands]
        self.qubits = range(first, first + n)
        late = [1 in sides and (-1 not in sides or (two_sided and side > 0)) for side in sides]
        self.spectra = [
            spectrum(
                [band.omega if is_late == wanted else ZERO for band, is_late in zip(bands, late)], weights, n
            )
            for wanted in (False, True)
        ]
        moved = [_without_late_wave(b) if is_late and b.omega else (1, b) for b, is_late in zip(bands, late)]
        self.phases = [cmath.phase(pulled) for pulled, _ in moved]
        self.bands = bands = [band for _, band in moved]
        offsets = [band.offset for band in bands]
        crowded = 2 * len(set(offsets)) > max(1 << n, 6) and all(len(band.profile) == 1 for band in bands)
        self.steps = offsets if crowded else [signed_step(band) for band in bands]
        self.sign: Feature = tuple(int(step < 0) if step else None for step in self.steps)
        self.addend = binary_features([abs(step) for step in self.steps])
        tables = sorted({(bool(band.table), band.offset * bool(band.table), band.table) for band in bands})
        self.words = [tables.index((bool(b.table), b.offset * bool(b.table), b.table)) for b in bands]
        self.index = binary_features(self.words)
        if tables[-1][0]:
            limits.TABLE_ENTRIES.check(1 << n + len(self.index), "a circuit for bands with no structure")
        self.flagged = {t for t, b in enumerate(bands) if b.table or any(v is None for _, v in b.profile)}
        self.flag = -1
        self.ramps: list[dict[int, list[float]]] = []

    @property
    def features(self) -> list[Feature]:
        return [*self.addend, *self.index, *(f for side in self.spectra for f in side.features), self.sign]

    def place(self, register: SelectRegister) -> None:
        """Work out the ramps' angles, once the register's qubits are known."""
        for side in self.spectra:
            series: dict[int, Angle] = defaultdict(lambda: ZERO)
            for mask, omega in side.series.items():
                qubits, negated = register.parity(side.features, mask)
                series[qubits] += -omega if negated else omega
            bits = range(len(self.qubits))
            self.ramps.append({mask: [omega.reduced(1 << i) for i in bits] for mask, omega in series.items()})

    def select(
        self, register: SelectRegister, rows: Sequence[Row], work: Sequence[int], owed: dict[int, float]
    ) -> tuple[list[Op], list[float]]:
        """The gates, and the phase still due to each term."""
        n, wires = len(self.qubits), (1 << len(register.wires)) - 1 << register.base
        addend = [register.bit(feature) for feature in self.addend] + [False] * (n - len(self.addend))
        low = next((i for i, bit in enumerate(addend) if bit is not False), n)
        # If no shift wraps, the flag is simply one more bit of the register.
        extended = low < n and all(is_open(band) for band in self.bands if band.offset)
        profiles = Profiles(self.bands, self.steps, extended or len(work) >= n - low)
        ops = self._tables(register)
        for (start, stop), changes in profiles.intervals.items():
            act, undo = (action(changes, rows, wires, self.flag, back) for back in (False, True))
            ops += within(self.qubits, start, stop, act, undo, work)

        if extended:
            adder = add([*self.qubits, self.flag], [*addend, False], work)
        else:
            overflow = action(profiles.on_carry, rows, wires, self.flag) if profiles.on_carry else None
            adder = add(self.qubits, addend, work, overflow)
        signed = self.qubits[low : n if profiles.on_carry else n - 1]  # the top bit feeds no carry
        sign, negated = register.parity([self.sign])
        walk = FanOut(owed)
        walk.ramps(self.qubits, self.ramps[0], sign if signed else 0, first=False)
        walk.move(signed, sign)
        walk.ops += conjugated([x(qubit) for qubit in signed if negated], adder)
        walk.ramps(self.qubits, self.ramps[1], sign if signed else 0, first=True)
        walk.move(self.qubits[:: -1 if adder else 1], 0)  # in the order they come free
        due = zip(self.phases, profiles.phases, *(side.phases for side in self.spectra))
        return ops + walk.ops, [sum(parts) for parts in due]

    def _tables(self, register: SelectRegister) -> list[Op]:
        index = [bit for bit in map(register.bit, self.index) if isinstance(bit, Control)]
        negated = sum(1 << place for place, bit in enumerate(index) if not bit.value)
        tables = {word ^ negated: band for word, band in zip(self.words, self.bands) if band.table}
        return tabulate(tables, self.qubits, [bit.qubit for bit in index], self.flag) if tables else []
