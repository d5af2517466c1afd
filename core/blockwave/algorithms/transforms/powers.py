"""True matrix powers and polynomials of an encoding, Hermitian or not.

Each query reuses the same ancillas. A counter of the queries that left them non-zero keeps the failed
branches out of the block, so d queries need log d more ancillas, not d sets of them. That is Low and
Wiebe's compression gadget (https://arxiv.org/abs/1805.00675).
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Matrix, Power, PowerSeries
from blockwave.encoding.construction import ErrorOf
from blockwave.encoding.layout import Layout
from blockwave.encoding.polynomials import PolynomialOf
from blockwave.errors import BlockwaveError
from blockwave.gadgets.unitary import rotation
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Op, controlled, global_phase, phase, x
from blockwave.polynomials.circle import circle_angles


def checked_exp(exponent: float) -> float:
    """Return e^exponent for use as an alpha. It is an error if that is beyond floats."""
    if abs(exponent) > 700:
        raise BlockwaveError(
            f"the encoding's alpha would be e^{exponent:.0f}, beyond floats; use a shorter time"
        )
    return math.exp(exponent)


def _layout(enc: BlockEncoding, queries: int, extra: int) -> tuple[Layout, list[Op]]:
    """Return the qubits' layout, and the gates that count a failure after each query but the last."""
    if queries < 2 or not enc.num_ancillas:
        return Layout(enc, added=extra, kept=None), []
    layout = Layout(enc, added=extra + (queries - 1).bit_length(), kept=1, work=3)
    return layout, [layout.count_failure(layout.added[extra:], layout.ancillas)]


@dataclass(frozen=True, eq=False)
class PowerOf(PolynomialOf):
    """The part's matrix to a positive ``exponent``. Its steps are one sub-block that repeats."""

    exponent: int

    @property
    def alpha(self) -> float:
        return checked_exp(self.exponent * math.log(self.part.alpha))

    def error(self, error_of: ErrorOf) -> float:
        rate = math.log1p(error_of(self.part) / self.part.alpha)
        return self.alpha * math.expm1(min(self.exponent * rate, 500))

    @property
    def queries(self) -> int:
        return self.exponent

    @property
    def matrix(self) -> Matrix:
        return Power(self.part.claim.matrix, self.exponent)

    def gates(self) -> Circuit:
        layout, count = _layout(self.part, self.exponent, 0)
        ops: list[Op] = []
        if self.exponent > 1:
            step = layout.circuit([layout.query(), *count], "step")
            ops.append(Call(step, tuple(range(step.num_qubits)), repeat=self.exponent - 1))
        return layout.circuit([*ops, layout.query()], "power")


@dataclass(frozen=True, eq=False)
class PowerSeriesOf(PolynomialOf):
    """The sum of coefficients[j] (e^{i turn} block)^j. Its alpha, ``peak``, must bound it on the unit circle.

    One qubit picks the power: it is rotated, controls a query, is rotated again, and so on. That is GQSP with
    the block in place of z, and an identity between polynomials holds for any matrix.

    The counter of failures has room for ``most_queries``, if those are more than the degree.
    """

    coefficients: Array
    peak: float
    turn: float = 0.0
    most_queries: int = 0

    @property
    def alpha(self) -> float:
        return self.peak

    def error(self, error_of: ErrorOf) -> float:
        rate = math.log1p(error_of(self.part) / self.part.alpha)
        growths = np.expm1(np.minimum(np.arange(self.queries + 1) * rate, 500))
        return float(np.abs(self.coefficients) @ growths)

    @property
    def queries(self) -> int:
        return len(self.coefficients) - 1

    @property
    def matrix(self) -> Matrix:
        turns = np.exp(1j * self.turn * np.arange(self.queries + 1)) if self.turn else 1
        return PowerSeries(self.part.claim.matrix, self.part.alpha, self.coefficients * turns)

    def gates(self) -> Circuit:
        overall = cmath.phase(self.coefficients[np.argmax(np.abs(self.coefficients))])
        theta, phi = circle_angles(self.coefficients * cmath.rect(1 / self.peak, -overall))
        layout, count = _layout(self.part, max(self.queries, self.most_queries), 1)
        chooser = layout.added[0]
        query = [*controlled([layout.query()], Control(chooser)), phase(chooser, self.turn)]
        ops: list[Op] = [global_phase(overall)]
        for step, angles in enumerate(zip(theta[::-1].tolist(), phi[::-1].tolist())):
            if step > 1:
                ops += count
            if step > 0:
                ops += query
            ops += rotation(chooser, *angles)
        return layout.circuit([*ops, x(chooser)], "series")
