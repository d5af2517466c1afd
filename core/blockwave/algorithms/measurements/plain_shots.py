"""A norm from the share of shots that succeed. That costs 1 / precision^2, but each circuit is short."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from blockwave import limits
from blockwave.algorithms.measurements import probabilities
from blockwave.algorithms.measurements.cosines import Cosine
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.ir.circuit import Circuit


@dataclass(frozen=True)
class PlainShots:
    """An ``Experiment`` whose outcomes are 1 for a success and 0 for a failure."""

    cosine: Cosine
    shots: int
    risk: float
    gates: float

    name = "shots"

    @property
    def queries(self) -> int:
        return self.cosine.queries

    @property
    def circuit(self) -> Circuit:
        return self.cosine.enc.circuit

    def outcome(self, bits: int) -> int | None:
        return int(not (bits % (1 << self.cosine.zeros.stop)) >> self.cosine.zeros.start)

    def bounds(self, outcomes: Mapping[int, int]) -> Bounds:
        low, high = probabilities.clopper_pearson(outcomes.get(1, 0), sum(outcomes.values()), self.risk)
        return self.cosine.between(math.sqrt(low), math.sqrt(high))

    @property
    def widest(self) -> float:
        """The largest error bar that any count of successes gives. It is at a low count, or at the middle."""
        counts = np.unique(np.clip([*range(40), *np.linspace(0, self.shots, 41).round()], 0, self.shots))
        lows, highs = np.sqrt(probabilities.clopper_pearson(counts, self.shots, self.risk)).tolist()
        return max(high - low for low, high in map(self.cosine.between, lows, highs)) / 2


def plain_shots(cosine: Cosine, allowed: float, risk: float, gates: float, most: float) -> PlainShots | None:
    """Return the fewest shots that give the number to within ``allowed``, unless that is over ``most``."""
    if cosine.is_signed or cosine.guess:
        return None
    too_few, best = 0, PlainShots(cosine, max(int(min(most, limits.SHOTS.most)), 1), risk, gates)
    if not best.widest <= 0.998 * allowed:
        return None
    while best.shots - too_few > 1 + best.shots // 1000:
        trial = replace(best, shots=max(math.isqrt((too_few + 1) * best.shots), too_few + 1))
        if trial.widest <= 0.998 * allowed:
            best = trial
        else:
            too_few = trial.shots
    return best
