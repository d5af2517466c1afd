"""True matrix powers and polynomials of an encoding, Hermitian or not.

Each query reuses the same ancillas. A counter of the queries that left them non-zero keeps the failed
branches out of the block, so d queries need log d more ancillas, not d sets of them.
"""

import cmath
import math

import numpy as np

from blockwave.algorithms.layout import Layout
from blockwave.algorithms.qsvt import HEADROOM
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Gate, Op, global_phase, phase, x
from blockwave.polynomials import nlft


def checked_exp(exponent: float) -> float:
    """e^exponent, for use as an alpha."""
    if abs(exponent) > 700:
        raise BlockwaveError(
            f"the encoding's alpha would be e^{exponent:.0f}, beyond floats; use a shorter time"
        )
    return math.exp(exponent)


def _layout(enc: BlockEncoding, queries: int, extra: int) -> tuple[Layout, list[Op]]:
    """The layout, and what must follow every query but the last."""
    if queries < 2 or not enc.num_ancillas:
        return Layout(enc, extra), []
    layout = Layout(enc, extra + (queries - 1).bit_length(), kept=1, work=3)
    return layout, [layout.count_failure(layout.added[extra:])]


def power(enc: BlockEncoding, exponent: int) -> tuple[Circuit, int]:
    """The circuit of block^exponent, and its number of ancillas."""
    layout, count = _layout(enc, exponent, 0)
    ops: list[Op] = []
    if exponent > 1:
        step = layout.circuit([layout.query(), *count], "step")
        ops.append(Call(step, tuple(range(step.num_qubits)), repeat=exponent - 1))
    return layout.circuit([*ops, layout.query()], "power"), layout.num_ancillas


def power_series(
    enc: BlockEncoding, weights: Array, turn: complex, overall: complex
) -> tuple[Circuit, int, float]:
    """The circuit of overall * sum of weights[j] (turn * block)^j, its ancillas and its alpha.

    The weights are not negative, and ``turn`` and ``overall`` are phases. One qubit picks the power: it is
    rotated, controls a query, is rotated again, and so on. That is the nonlinear Fourier transform with the
    block in place of z, and an identity between polynomials holds for any matrix.
    """
    alpha = float(weights.sum()) / HEADROOM
    angles = nlft.inverse(weights / alpha)
    nlft.check(angles, weights / alpha)
    layout, count = _layout(enc, len(weights) - 1, 1)
    chooser = layout.added[0]
    query: list[Op] = [
        layout.query()._replace(controls=(Control(chooser),)),
        phase(chooser, cmath.phase(turn)),
    ]
    ops: list[Op] = [global_phase(cmath.phase(overall))]
    for step, angle in enumerate(np.flip(angles).tolist()):
        if step > 1:
            ops += count
        if step > 0:
            ops += query
        ops.append(Gate("ry", chooser, 2 * angle))
    return layout.circuit([*ops, x(chooser)], "series"), layout.num_ancillas, alpha
