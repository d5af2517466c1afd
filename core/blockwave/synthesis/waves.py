"""The waves of one axis: which side of the shift each is applied on, and the angles of their ramps."""

import cmath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from blockwave.angles import ZERO, Angle
from blockwave.gadgets.prepare import Question
from blockwave.gadgets.walsh import bits_of
from blockwave.operators.bands import Band
from blockwave.operators.products import without_row_wave
from blockwave.synthesis.frequencies import Frequencies, plan_frequencies
from blockwave.synthesis.register import Register

Side: TypeAlias = Literal["before", "after", "either"]
# For each parity p of the register's qubits, by mask: the angle that each bit of k gets, times (-1)^p.
Ramps: TypeAlias = Mapping[int, tuple[float, ...]]


@dataclass(frozen=True)
class Waves:
    """V(omega) L and L V(omega) differ by a phase on the entries that wrap around.

    So a wave goes on the side of the shift where it needs no such correction, if that is worth a ramp.

    Attributes:
        before: the frequencies that are applied before the shift.
        after: those applied after it.
        bands: each term's band, without its wave if that comes after.
        phases: for each term, the constant phase that this rewriting leaves.
    """

    before: Frequencies
    after: Frequencies
    bands: tuple[Band, ...]
    phases: tuple[float, ...]

    @property
    def questions(self) -> tuple[Question, ...]:
        return self.before.questions + self.after.questions

    @property
    def error(self) -> float:
        return self.before.error + self.after.error


def simpler_side(band: Band) -> Side:
    """Return the side of the shift where the band's wave leaves the profile with the fewest pieces."""
    if not band.offset or not band.omega:
        return "either"
    pieces_before, pieces_after = len(band.profile), len(without_row_wave(band)[1].profile)
    if pieces_before == pieces_after:
        return "either"
    return "before" if pieces_before < pieces_after else "after"


def _comes_after(bands: Sequence[Band], two_sided: bool) -> list[bool]:
    sides = [simpler_side(band) for band in bands]
    if "after" in sides and "before" not in sides:
        return [True] * len(bands)
    return [two_sided and side == "after" for side in sides]


def plan_waves(bands: Sequence[Band], weights: Sequence[float], two_sided: bool) -> Waves:
    """Return the plan of some waves. All ramps come before the shift, unless ``two_sided`` allows both."""
    n, comes_after = bands[0].n, _comes_after(bands, two_sided)
    before = plan_frequencies([ZERO if late else b.omega for b, late in zip(bands, comes_after)], weights, n)
    after = plan_frequencies([b.omega if late else ZERO for b, late in zip(bands, comes_after)], weights, n)
    remaining, phases = [], []
    for term, band in enumerate(bands):
        pulled, rest = without_row_wave(band) if comes_after[term] and band.omega else (1, band)
        remaining.append(rest)
        phases.append(cmath.phase(pulled) + before.phases[term] + after.phases[term])
    return Waves(before, after, tuple(remaining), tuple(phases))


def plan_ramps(frequencies: Frequencies, register: Register, n: int) -> Ramps:
    """Return a ramp for each mask of the frequency's series. V(omega) puts 2^i omega on bit i of k."""
    series: dict[int, Angle] = defaultdict(lambda: ZERO)
    for mask, omega in frequencies.series.items():
        parity = register.parity(frequencies.questions[index] for index in bits_of(mask))
        series[parity.mask] += -omega if parity.negated else omega
    return {mask: tuple(omega.reduced(1 << i) for i in range(n)) for mask, omega in series.items()}
