"""The circuit of a product of encodings, which may have millions of factors.

The factors share their ancillas. After each but the last, a counter goes up if the ancillas are not zero, so
a branch that has failed stays out of the block. That is the compression gadget of Low and Wiebe
(https://arxiv.org/abs/1805.00675).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING

from blockwave.encoding.claims import Claim, Matrix
from blockwave.encoding.composites import Product
from blockwave.encoding.layout import Layout
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Op

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding

_FLAT = 12  # a product with more factors bundles some, so that one more factor is quick to add


def checked_alpha(alpha: float) -> float:
    if not 0 < alpha < math.inf:
        raise BlockwaveError("the encoding's alpha would be beyond the range of floats")
    return alpha


@dataclass(frozen=True, eq=False)
class Factors:
    """One factor of a product, or two neighbouring runs of them.

    Attributes:
        encodings: the one factor; or else those among them that decide the layout of the qubits.
        halves: the run that acts later, and the one that acts first. There are none for one factor.
        length: the number of factors.
        with_ancillas: the number of those that have ancillas.
        ancillas: all their ancillas together.
    """

    encodings: tuple[BlockEncoding, ...]
    halves: tuple[Factors, ...]
    matrix: Matrix
    alpha: float
    circuit_error: float
    error: float
    queries: int
    length: int
    with_ancillas: int
    ancillas: int
    _blocks: dict[tuple[int, int, int, bool], Circuit] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(enc: BlockEncoding) -> Factors:
        claim, ancillas = enc.claim, enc.num_ancillas
        errors = claim.circuit_error, claim.error
        return Factors(
            (enc,), (), claim.matrix, enc.alpha, *errors, enc.queries, 1, min(ancillas, 1), ancillas
        )

    def times(self, other: Factors) -> Factors:
        """The circuit of a factor has a norm of at most alpha, and its matrix of at most alpha + error."""
        return Factors(
            _deciding(self.encodings + other.encodings),
            (self, other),
            Product((self.matrix, other.matrix)),
            self.alpha * other.alpha,
            self.alpha * other.circuit_error + self.circuit_error * (other.alpha + other.circuit_error),
            self.alpha * other.error + self.error * (other.alpha + other.error),
            self.queries + other.queries,
            self.length + other.length,
            self.with_ancillas + other.with_ancillas,
            self.ancillas + other.ancillas,
        )

    def counted(self, layout: Layout, system: range, is_last: bool) -> list[Op]:
        """Its gates on shared ancillas. The last factor that has any needs no count of its failure."""
        if not self.halves:
            (enc,) = self.encodings
            count = [layout.count_failure(layout.added, enc)] if enc.num_ancillas and not is_last else []
            return [layout.query(enc, system), *count]
        if (key := (layout.added.start, layout.work.start, layout.work.stop, is_last)) not in self._blocks:
            ops = _counted(self.halves, [system] * 2, layout, is_last)
            self._blocks[key] = layout.circuit(ops, "product")
        return [Call(self._blocks[key], tuple(range(layout.work.stop)))]

    def apart(self, layout: Layout, system: range, first: int) -> list[Op]:
        """Its gates, with ancillas of their own for each factor from the qubit ``first`` up."""
        if not self.halves:
            return [layout.query(self.encodings[0], system, range(first, first + self.ancillas))]
        if not self.ancillas:
            return self.counted(layout, system, is_last=False)
        return _apart(self.halves, [system] * 2, layout, first)


def _deciding(encodings: Sequence[BlockEncoding]) -> tuple[BlockEncoding, ...]:
    """A few of the encodings that give the same ``Layout`` as all of them."""
    extremes = (
        max(encodings, key=lambda enc: enc.num_ancillas),
        max(encodings, key=lambda enc: enc.plain.num_work),
        min(encodings, key=lambda enc: math.inf if enc.max_work is None else enc.max_work),
        max(encodings, key=lambda enc: enc.saves_t),
        min(encodings, key=lambda enc: enc.error_is_proved),
        max(encodings, key=lambda enc: bool(enc.padding)),
    )
    return tuple(enc for enc in dict.fromkeys(encodings) if enc in extremes)


def _counted(factors: Sequence[Factors], systems: Sequence[range], layout: Layout, is_last: bool) -> list[Op]:
    last = next((index for index, factor in enumerate(factors) if factor.ancillas), None) if is_last else None
    order = reversed(range(len(factors)))
    return [op for index in order for op in factors[index].counted(layout, systems[index], index == last)]


def _apart(factors: Sequence[Factors], systems: Sequence[range], layout: Layout, first: int) -> list[Op]:
    ops: list[Op] = []
    for factor, system in zip(factors, systems):
        ops[:0] = factor.apart(layout, system, first)
        first += factor.ancillas
    return ops


def bundled(factors: list[Factors]) -> list[Factors]:
    """The same product in a few runs. The shortest neighbours are joined first, so the tree stays shallow."""
    while len(factors) > _FLAT:
        index = min(range(len(factors) - 1), key=lambda i: factors[i].length + factors[i + 1].length)
        factors = [*factors[:index], factors[index].times(factors[index + 1]), *factors[index + 2 :]]
    return factors


def in_turn(factors: Sequence[Factors], systems: Sequence[range], matrix: Matrix) -> BlockEncoding:
    """The last factor first, each on its own system qubits.

    They share their ancillas if that saves a qubit.
    """
    whole, n = reduce(Factors.times, factors), max(system.stop for system in systems)
    bits = max(whole.with_ancillas - 1, 0).bit_length()
    apart = whole.ancillas - max(enc.num_ancillas for enc in whole.encodings)
    if bits < apart:
        layout = Layout(*whole.encodings, added=bits, kept=1, work=bits, num_system=n)
        ops = _counted(factors, systems, layout, is_last=True)
    else:
        layout = Layout(*whole.encodings, added=apart, kept=None, num_system=n)
        ops = _apart(factors, systems, layout, n)
    claim = Claim(matrix, whole.circuit_error, whole.error - whole.circuit_error)
    return layout.encoding(ops, "product", checked_alpha(whole.alpha), claim, whole.queries)
