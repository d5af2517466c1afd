"""A PDE's coefficient as a constant plus an encoded rest."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import BuildOptions

_FAIR_SHARE = 0.4  # of the least value: an encoding that reaches no further below it is not worth more gates


class Centred(NamedTuple):
    """The real diagonal ``operator`` is ``centre`` plus what ``rest`` encodes, if it is not constant.

    Its values lie between ``low`` and ``high``. Those may be tighter than the encoding's alpha shows.
    """

    operator: Operator
    centre: float
    rest: BlockEncoding | None
    low: float
    high: float

    @property
    def radius(self) -> float:
        return self.rest.alpha + self.rest.circuit_error if self.rest else 0.0


def _splits(
    operator: Operator, choices: BuildOptions, bounds: tuple[float, float], middle: float
) -> Iterator[Centred]:
    """Yield the ways to split a coefficient into a constant and a rest, from the cheapest to the tightest."""
    for centre in (None, middle):
        split = ShiftedOperator(operator, choices, centre)
        encodings: Sequence[BlockEncoding | None] = split.encodings
        for enc in encodings or [None]:
            found = Centred(operator, split.d.real, enc, *bounds)
            low, high = found.centre - found.radius, found.centre + found.radius
            yield found._replace(low=max(low, found.low), high=min(high, found.high))


def centred(
    operator: Operator, choices: BuildOptions, bounds: tuple[float, float], lift: float = 0.0
) -> Centred:
    """Return a coefficient, which lies within ``bounds``, as a constant plus an encoded rest.

    The split is the cheapest whose alpha shows about how far the coefficient plus ``lift`` is above zero.
    """
    low, high = sampled_range(operator)
    tried = []
    for split in _splits(operator, choices, bounds, (low + high) / 2):
        is_clear = split.centre - split.radius + lift >= _FAIR_SHARE * (low + lift) > 0
        if is_clear or split.radius <= 0.51 * (high - low):
            return split
        tried.append(split)
    return min(tried, key=lambda split: split.radius)
