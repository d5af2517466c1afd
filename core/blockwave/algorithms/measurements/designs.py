"""The experiments for one number, and the choice of the cheapest."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from blockwave import rounding
from blockwave.algorithms.measurements.cosines import Cosine, Experiment
from blockwave.algorithms.measurements.phase_estimation import phase_estimation
from blockwave.algorithms.measurements.plain_shots import plain_shots
from blockwave.algorithms.plans import AUTO
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost

_REFLECTION = 6  # CX for each qubit that a reflection tests


class Request(NamedTuple):
    """A number is wanted to within ``precision``, but for a probability of ``risk``, by this ``method``."""

    precision: float
    risk: float
    method: str = AUTO


class Design(NamedTuple):
    """The number is ``constant`` plus each experiment's own, times its unit.

    Attributes:
        parts: (unit, experiment), where the unit is 1 for a real part and i for an imaginary one.
        bias: the error that no shots remove, from the circuits' own errors.
        constant: all of the number, if it needs no experiment.
    """

    parts: tuple[tuple[complex, Experiment], ...]
    bias: float
    constant: complex = 0.0

    @property
    def gates(self) -> float:
        return sum(experiment.shots * experiment.gates for _, experiment in self.parts)


def rounded_by(enc: BlockEncoding) -> float:
    """Return how far the rounding of its angles may move alpha times the block."""
    return enc.alpha * rounding.of_a_long_circuit(enc.queries)


def _cheapest_experiment(cosine: Cosine, request: Request) -> Experiment | None:
    allowed, risk, method = request
    gates = query_cost(cosine.enc) - 12 * cosine.enc.num_ancillas
    found = None
    if method != "shots":
        reflection = _REFLECTION * (len(cosine.start) + len(cosine.zeros)) / 2
        found = phase_estimation(cosine, allowed, risk, gates + reflection)
    most = found.shots * found.gates / gates if found else math.inf
    return (method != "phase" and plain_shots(cosine, allowed, risk, gates, most)) or found


def design(parts: Sequence[tuple[complex, Cosine]], bias: float, request: Request) -> Design | None:
    """Return the cheapest experiment for each part, or None if the bias leaves no room for them.

    A real and an imaginary part share the risk, and their errors add in squares.
    """
    if bias >= request.precision:
        return None
    each = Request(
        (request.precision - bias) / math.sqrt(len(parts)), request.risk / len(parts), request.method
    )
    experiments = [(unit, _cheapest_experiment(cosine, each)) for unit, cosine in parts]
    found = tuple((unit, experiment) for unit, experiment in experiments if experiment)
    return Design(found, bias) if len(found) == len(parts) else None


def cheapest(designs: Iterable[Design | None]) -> Design | None:
    return min(filter(None, designs), key=lambda each: each.gates, default=None)
