"""A weighted sum of encodings, and an encoding under a control. Each calls its parts as sub-blocks."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from blockwave import limits
from blockwave.encoding.claims import Claim, Matrix, Symbolic, check_not_cut_down
from blockwave.encoding.composites import Kronecker, Sum
from blockwave.encoding.construction import Construction, ErrorOf, GateList, OfOnePart
from blockwave.encoding.layout import Layout, check_sizes
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import holding
from blockwave.gadgets.multiplex import phase_table
from blockwave.gadgets.prepare import prepare_weights
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Op, conjugated, controlled
from blockwave.operators.library import entry, identity

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding


@dataclass(frozen=True, eq=False)
class SumOf(Construction):
    """A weighted sum. PREP loads the weights, and one summand runs in each branch, so they share ancillas."""

    weights: tuple[complex, ...]
    summands: tuple[BlockEncoding, ...]

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return self.summands

    @property
    def _shares(self) -> list[float]:
        return [abs(weight) * part.alpha for weight, part in zip(self.weights, self.summands)]

    @property
    def alpha(self) -> float:
        return sum(self._shares)

    def error(self, error_of: ErrorOf) -> float:
        return sum(abs(weight) * error_of(part) for weight, part in zip(self.weights, self.summands))

    @property
    def matrix(self) -> Matrix:
        return Sum(tuple(part.claim.matrix for part in self.summands), self.weights).checked()

    def gates(self) -> Circuit:
        """Return PREP, each summand under its condition, and the inverse of PREP.

        If it takes several qubits to name a branch, they are first reduced to one flag. There are enough work
        qubits to test those qubits and the flag for zeros, as a polynomial will.
        """
        bits = (len(self.summands) - 1).bit_length()
        layout = Layout(*self.summands, added=bits + (bits > 1), kept=None, work=bits - 1)
        select = layout.added[:bits]
        prep = prepare_weights(self._shares, select.start)
        ops = phase_table({branch.state: cmath.phase(self.weights[branch.term]) for branch in prep.branches})
        for branch in prep.branches:
            if not (part := self.summands[branch.term]).plain.ops:
                continue
            condition, test = holding(branch.state, select), list[Op]()
            if bits > 1:
                condition, test = [Control(layout.added[-1])], [layout.flag(layout.added[-1], condition)]
            ops += conjugated(test, controlled([layout.query(part)], *condition))
        return layout.circuit(conjugated(prep.ops, ops), "sum")


def weighted_sum(weighted: Sequence[tuple[complex, BlockEncoding]]) -> BlockEncoding:
    """Return the sum of weight * encoding. Inner sums are spread out, and like encodings are merged."""
    check_sizes([enc for _, enc in weighted])
    spread = []
    for weight, enc in weighted:
        inner = enc.made_as(SumOf) or SumOf((1,), (enc,))
        spread += [(weight * own, part) for own, part in zip(inner.weights, inner.summands)]
    totals: dict[BlockEncoding, complex] = {}
    for weight, enc in spread:
        totals[enc] = totals.get(enc, 0) + weight
    merged = [(weight, enc) for enc, weight in totals.items() if weight]
    if not (summands := merged or [(weight, enc) for weight, enc in spread if weight]):
        raise BlockwaveError("the zero matrix has no block encoding")
    return SumOf(*zip(*summands)).encoding()


def one(n: int) -> BlockEncoding:
    """Return the identity on n qubits, which has no gates."""
    return GateList(Circuit(n, (), "I"), Claim(Symbolic(identity(n)))).encoding()


@dataclass(frozen=True, eq=False)
class Controlled(OfOnePart):
    """The sum of alpha I where a new, highest system qubit is 0, and of the part where it is 1.

    PREP, the fan-outs and the ladders get no control, and an adder gets only one.
    """

    @property
    def num_system(self) -> int:
        return limits.as_qubits(self.part.num_system + 1)

    @property
    def matrix(self) -> Matrix:
        check_not_cut_down(self.part.claim.matrix, "a control")
        off = Kronecker((Symbolic(entry(1, 0, 0)), Symbolic(identity(self.part.num_system))))
        on = Kronecker((Symbolic(entry(1, 1, 1)), self.part.claim.matrix)).checked()
        return Sum((off, on), (complex(self.alpha), 1 + 0j)) if on.is_whole else on

    def gates(self) -> Circuit:
        layout = Layout(self.part, added=0, kept=None, num_system=self.num_system, switched=self.part)
        return layout.circuit(layout.query_if(Control(self.part.num_system)), "controlled")
