"""A PDE's coefficient as a constant and an encoded rest. That also bounds its values, at any n."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from blockwave.algorithms.spectrum import OperatorSpectrum
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import Choices

_FAIR_SHARE = 0.4  # of the least value: a lower bound that reaches this is not worth more gates


class Coefficient(NamedTuple):
    """The real diagonal ``operator`` is ``centre`` plus what ``rest`` encodes, if it is not constant."""

    operator: Operator
    centre: float
    rest: BlockEncoding | None

    @property
    def radius(self) -> float:
        return self.rest.alpha + self.rest.claim.circuit_error if self.rest else 0.0

    @property
    def low(self) -> float:
        return self.centre - self.radius

    @property
    def high(self) -> float:
        return self.centre + self.radius


def _splits(operator: Operator, choices: Choices, middle: float) -> Iterator[Coefficient]:
    """From the cheapest to the tightest."""
    for centre in (None, middle):
        split = OperatorSpectrum(replace(operator, parts=()), choices, centre)
        if not split.encodings:
            yield Coefficient(operator, split.d.real, None)
        for enc in split.encodings:
            yield Coefficient(operator, split.d.real, enc)


def as_coefficient(operator: Operator, choices: Choices, lift: float = 0.0) -> Coefficient:
    """The cheapest split that shows about how far the operator, plus ``lift``, stays above zero."""
    low, high = sampled_range(operator)
    tried = []
    for split in _splits(operator, choices, (low + high) / 2):
        if split.low + lift >= _FAIR_SHARE * (low + lift) > 0 or split.radius <= 0.51 * (high - low):
            return split
        tried.append(split)
    return min(tried, key=lambda split: split.radius)
