"""A polynomial of one encoding's block: the rule for its error, and the walk, which is the simplest.

The longer sequences of queries are in ``algorithms/transforms/`` and ``algorithms/programs/``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.claims import Matrix, Polynomial, state_as_matrix
from blockwave.encoding.construction import Construction, ErrorOf, OfOnePart
from blockwave.encoding.layout import Layout
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, conjugated, global_phase, h, x

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding


@dataclass(frozen=True, eq=False)
class PolynomialOf(Construction):
    """Queries of one part, with gates on a few qubits of its own between them."""

    part: BlockEncoding

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return (self.part,)


@dataclass(frozen=True, eq=False)
class ChebyshevOf(PolynomialOf):
    """The sum of series[k] T_k(block), where T_k is the Chebyshev polynomial."""

    series: Array

    def error(self, error_of: ErrorOf) -> float:
        """Return a bound from the slope of T_k, which is k^2 at most, and a little more just past 1."""
        moved, k = error_of(self.part) / self.part.alpha, np.arange(len(self.series))
        growth = np.cosh(np.minimum(k * math.sqrt(2 * moved), 500))
        with np.errstate(over="ignore"):
            return float(moved * np.sum(np.abs(self.series) * k**2 * growth))

    @property
    def matrix(self) -> Matrix:
        return Polynomial(self.part.claim.matrix, self.part.alpha, self.series)


@dataclass(frozen=True, eq=False)
class Walk(OfOnePart):
    """The product of two reflections (Low and Chuang's qubitization, https://arxiv.org/abs/1610.06546).

    The part U need not be one, but |0><1| U + |1><0| U^-1 on one more ancilla is, and has the same block.
    """

    is_reversed: bool = False

    @property
    def queries(self) -> int:
        return 2 * self.part.queries

    @property
    def matrix(self) -> Matrix:
        if not self.part.claim.matrix.is_whole:
            raise state_as_matrix("a walk")
        if not self.part.claim.matrix.is_hermitian():
            raise BlockwaveError("a walk needs a Hermitian matrix, and this one is not known to be Hermitian")
        return self.part.claim.matrix

    def gates(self) -> Circuit:
        layout = Layout(self.part, added=1, kept=1, switched=self.part)
        side = layout.added[0]
        both = [*layout.query_if(Control(side)), x(side), *layout.query_if(Control(side), inverse=True)]
        ops = [*conjugated([h(side)], both), layout.reflect([*layout.ancillas, side]), global_phase(math.pi)]
        circuit = layout.circuit(ops, "walk")
        return circuit.adjoint() if self.is_reversed else circuit
