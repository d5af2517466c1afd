"""The parts of a Fourier multiplier: the way into the slowest modes of some rings, and a table on them."""

from collections.abc import Sequence

import numpy as np

from blockwave import rounding
from blockwave.algorithms.fourier.rings import Ring
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import Placed, Relaid, placed_gates, placed_product
from blockwave.gadgets.multiplex import diagonal, multiplexed, parity_phases
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Op, labelled
from blockwave.synthesis.encode import BuildOptions


def placed_transforms(gates: Sequence[Sequence[Op]], n: int, error: float = 0.0) -> list[Placed]:
    """Return each axis's Fourier transform as a factor on the lowest n qubits. The first acts first."""
    return [placed_gates(labelled("Fourier", ops), "QFT", n, error) for ops in reversed(gates)]


def into_the_modes(
    rings: Sequence[Ring], bits: Sequence[int], allowed: float, options: BuildOptions, width: int = 0
) -> tuple[BlockEncoding, list[int]]:
    """Return the transform from the points, within ``allowed``, and the qubits that then hold the mode.

    The other qubits are zero in the 2^bits slowest modes of each ring. It is on ``width`` qubits, if the
    rings do not take them all.
    """
    width, each = width or sum(len(ring.qubits) for ring in rings), allowed / len(rings)
    gates, register = [], []
    for ring, modes in zip(rings, map(Ring.modes, rings, bits)):
        waves = modes.to_points(ring.qubits, each, ring.mirror is not None, options.may_catalyse)
        gates.append(waves + ring.to_its_half())
        register += modes.register(ring.qubits)
    return placed_product(width, *placed_transforms(gates, width, each)).adjoint(), register


def table_of(values: Array, options: BuildOptions) -> BlockEncoding:
    """Return the encoding of a diagonal with these entries."""
    bits, sizes = len(values).bit_length() - 1, np.abs(values)
    largest, ops = float(sizes.max()), []
    has_ancilla = not np.iscomplexobj(values) or bool(sizes.min() < (1 - rounding.OF_A_MATRIX) * largest)
    if has_ancilla:
        ops += multiplexed("ry", bits, transform(2 * np.arccos(sizes / largest)), range(bits))
    if (angles := np.angle(values)).any():
        ops += diagonal(*parity_phases(transform(angles)))
    table = from_gates(labelled("tables", ops), "S", bits, int(has_ancilla), alpha=largest)
    return Relaid(table, options).encoding()
