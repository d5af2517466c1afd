"""The experiments for one number, by either way of estimating a cosine."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from blockwave import rounding
from blockwave.algorithms.choosing import Candidate
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.measurements.cosines import Cosine, Experiment
from blockwave.algorithms.measurements.phase_estimation import PhaseEstimation, phase_estimation
from blockwave.algorithms.measurements.plain_shots import plain_shots
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost

_REFLECTION = 6  # CX for each qubit that a reflection tests


class Design(NamedTuple):
    """The number is ``constant`` plus each experiment's own, times its unit.

    Attributes:
        parts: (unit, experiment). Each unit has size 1, and any two are parallel or at right angles, as 1 and
            i are for a real and an imaginary part.
        bias: the error that no shots remove, from the circuits' own errors.
        constant: all of the number, if it needs no experiment.
    """

    parts: tuple[tuple[complex, Experiment], ...]
    bias: float
    constant: complex = 0.0

    @property
    def gates(self) -> float:
        return sum(experiment.shots * experiment.gates for _, experiment in self.parts)

    def error(self, errors: Sequence[float]) -> float:
        """Return the number's error. Those of parallel parts add, and the two sums add in squares."""
        sums = [0.0, 0.0]
        for (unit, _), error in zip(self.parts, errors):
            sums[round(abs((unit / self.parts[0][0]).imag))] += error
        return math.hypot(*sums) + self.bias


def rounded_by(enc: BlockEncoding) -> float:
    """Return how far the rounding of its angles may move alpha times the block."""
    return enc.alpha * rounding.of_a_long_circuit(enc.queries)


def _gates(cosine: Cosine) -> int:
    return query_cost(cosine.enc) - 12 * cosine.enc.num_ancillas


def by_phase_estimation(cosine: Cosine, allowed: float, risk: float) -> PhaseEstimation | None:
    reflection = _REFLECTION * (len(cosine.start) + len(cosine.zeros)) / 2
    return phase_estimation(cosine, allowed, risk, _gates(cosine) + reflection)


def _experiment(cosine: Cosine, allowed: float, risk: float, most_gates: float | None) -> Experiment | None:
    if most_gates is None:
        return by_phase_estimation(cosine, allowed, risk)
    return plain_shots(cosine, allowed, risk, _gates(cosine), most_gates / _gates(cosine))


def exact(value: float, bias: float, goal: Goal) -> Iterator[Candidate[Design]]:
    """Yield the candidate for a number that is known with no circuit, unless its bias is too large."""
    if bias <= goal.precision:
        yield Candidate("exact", 0, 0.0, 0.0, 0, partial(Design, (), bias, value))


def designs(
    parts: Sequence[tuple[complex, Cosine]],
    bias: float,
    goal: Goal,
    risk: float,
    most_gates: float | None = None,
) -> Iterator[Candidate[Design]]:
    """Yield the candidate that estimates each part, unless the bias leaves no room for that.

    It takes phase estimation, or with ``most_gates`` plain shots. A real and an imaginary part share the
    risk, and their errors add in squares.
    """
    if (room := goal.precision - bias) <= 0:
        return
    found = []
    for unit, cosine in parts:
        if not (each := _experiment(cosine, room / math.sqrt(len(parts)), risk / len(parts), most_gates)):
            return
        found.append((unit, each))
    design, first = Design(tuple(found), bias), found[0][1]
    queries = sum(each.shots * each.queries for _, each in found)
    qubits = first.cosine.enc.num_qubits + getattr(first, "bits", 0)
    yield Candidate(first.name, queries, design.gates, 0.0, qubits, lambda: design)
