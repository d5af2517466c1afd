"""e^{tA} = D e^{t D^-1 A D} D^-1, for a system whose fields have very different scales.

Without it, x'' = -100 x seems to grow as e^{50 t}. D scales the blocks that the highest qubits number, so it
keeps the operator's structure, and costs only its condition number in alpha.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockwave.algorithms.plans import Plan
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Exponential, Matrix, MeanExponential, Symbolic
from blockwave.operators.library import periodic, placed
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import encode

_MOST_BITS = 3
_COLUMNS = 16  # sampled in each block
_SWEEPS = 100
_WORTHWHILE = 2.0  # the least condition number of D


def _couplings(operator: Operator, bits: int) -> Array:
    """The root mean square of the columns of each block off the diagonal."""
    length = 1 << (operator.num_qubits - bits)
    offsets = {(2 * j + 1) * length // (2 * _COLUMNS) for j in range(_COLUMNS)}
    sizes = np.zeros((1 << bits, 1 << bits))
    for block in range(1 << bits):
        for offset in offsets:
            for row, value in operator.column(block * length + offset).items():
                sizes[row // length, block] = math.hypot(sizes[row // length, block], abs(value))
    np.fill_diagonal(sizes, 0)
    return sizes / math.sqrt(len(offsets))


def _osborne(couplings: Array) -> Array:
    """Scales that make each row as large as its column. The largest is 1."""
    scales = np.ones(len(couplings))
    for _ in range(_SWEEPS):
        for index in range(len(scales)):
            row, column = couplings[index] @ scales, couplings[:, index] @ (1 / scales)
            if row and column:
                scales[index] = math.sqrt(row) / math.sqrt(column)
        scales = np.maximum(scales / scales.max(), 1e-12)
    return scales


def scalings(operator: Operator, t: complex) -> Iterator[Array]:
    """Diagonals of D to try: the exact balance, and two that ignore couplings too weak to act in time."""
    for bits in range(1, min(operator.num_qubits, _MOST_BITS) + 1):
        couplings = _couplings(operator, bits)
        for floor in (0, 0.5, 0.05):
            scales = _osborne(abs(t) * couplings + floor * (1 - np.eye(1 << bits)))
            if 1e-12 < scales.min() <= 1 / _WORTHWHILE:
                yield scales


def _diagonal(scales: Array, n: int) -> Operator:
    bits = len(scales).bit_length() - 1
    return placed(periodic(bits, scales), n - bits, n)


def similar(operator: Operator, scales: Array) -> Operator:
    """D^-1 A D."""
    n = operator.num_qubits
    product = _diagonal(1 / scales, n) @ operator @ _diagonal(scales, n)
    return replace(product, error=operator.error / scales.min())


@dataclass(frozen=True)
class Balanced(Plan):
    """``inner`` is a plan for ``similar(operator, scales)``."""

    operator: Operator
    t: complex
    scales: Array
    inner: Plan
    max_work: int | None

    @property
    def name(self) -> str:
        return f"{self.inner.name}, balanced"

    @property
    def log_scale(self) -> float:
        return self.inner.log_scale - math.log(self.scales.min())

    @property
    def mean_scale(self) -> float:
        return self.inner.mean_scale / float(self.scales.min())

    @property
    def least_ancillas(self) -> int:
        return self.inner.least_ancillas

    def log_cost(self, tol: float) -> float:
        return self.inner.log_cost(tol) - math.log(self.scales.min())

    def queries(self, eps: float) -> int:
        return self.inner.queries(eps)

    def build(self, eps: float) -> BlockEncoding:
        return self._scaled_back(self.inner.build(0.95 * eps), Exponential(Symbolic(self.operator), self.t))

    def build_mean(self, eps: float) -> BlockEncoding:
        return self._scaled_back(
            self.inner.build_mean(0.95 * eps), MeanExponential(Symbolic(self.operator), self.t)
        )

    def _scaled_back(self, inner: BlockEncoding, matrix: Matrix) -> BlockEncoding:
        after, before = (
            encode(_diagonal(scales, self.operator.num_qubits), max_work=self.max_work, optimize="alpha")
            for scales in (self.scales, 1 / self.scales)
        )
        enc = after @ inner @ before
        claim = replace(enc.claim, matrix=matrix)
        return replace(enc, claim=claim, queries=inner.queries, recipe=None)
