"""The parts of a Fourier multiplier: the way into the slowest modes of some rings, and a table on them."""

from collections.abc import Sequence

import numpy as np

from blockwave.algorithms.fourier.rings import Ring
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import Placed, Relaid, placed_gates, placed_product
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Op, labelled
from blockwave.synthesis.encode import BuildOptions


def placed_transforms(gates: Sequence[Sequence[Op]], n: int, error: float = 0.0) -> list[Placed]:
    """Return each axis's Fourier transform as a factor on the lowest n qubits. The first acts first."""
    return [placed_gates(labelled("Fourier", ops), "QFT", n, error) for ops in reversed(gates)]


def into_the_modes(
    rings: Sequence[Ring], bits: Sequence[int], allowed: float, options: BuildOptions
) -> tuple[BlockEncoding, list[int]]:
    """Return the transform from the points, within ``allowed``, and the qubits that then hold the mode.

    The other qubits are zero in the 2^bits slowest modes of each ring.
    """
    width, each = sum(len(ring.qubits) for ring in rings), allowed / len(rings)
    gates, register = [], []
    for ring, modes in zip(rings, map(Ring.modes, rings, bits)):
        waves = modes.to_points(ring.qubits, each, ring.mirror is not None, options.may_catalyse)
        gates.append(waves + ring.to_its_half())
        register += modes.register(ring.qubits)
    return placed_product(width, *placed_transforms(gates, width, each)).adjoint(), register


def table_of(values: Array, options: BuildOptions) -> BlockEncoding:
    """Return the encoding of a diagonal with these entries, none of them negative."""
    bits, largest = len(values).bit_length() - 1, float(values.max())
    rotations = multiplexed("ry", bits, transform(2 * np.arccos(values / largest)), range(bits))
    return Relaid(from_gates(labelled("tables", rotations), "S", bits, 1, alpha=largest), options).encoding()
