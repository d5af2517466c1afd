"""The whole circuit: into the modes, S, the inverse of I + C, S again, and back to the points."""

import numpy as np

from blockwave.algorithms.linear.slow_modes.galerkin import Galerkin
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import Relaid, placed_product, product
from blockwave.encoding.sandwiches import sandwich
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import h, labelled, x


def _rings(galerkin: Galerkin) -> list[list[int]]:
    """Each axis's system qubits. One with ends also gets an ancilla, which says which half of its ring."""
    rings, mirror = [], galerkin.form.n
    for line in galerkin.lines:
        rings.append(list(range(line.first, line.first + line.n)))
        if line.leaks is not None:
            rings[-1].append(mirror)
            mirror += 1
    return rings


def scaling(values: Array) -> BlockEncoding:
    """Return the encoding of a diagonal with these entries, none of them negative. It is one table."""
    bits, largest = len(values).bit_length() - 1, float(values.max())
    rotations = multiplexed("ry", bits, transform(2 * np.arccos(values / largest)), range(bits))
    return from_gates(labelled("tables", rotations), "S", bits, 1, alpha=largest)


def around(galerkin: Galerkin, middle: BlockEncoding | None) -> BlockEncoding:
    """Return S (middle) S on the points, with the faster modes dropped. With no middle, S^2 is one table."""
    rings, n = _rings(galerkin), galerkin.form.n
    width = sum(map(len, rings))
    register = [qubit for modes, ring in zip(galerkin.modes, rings) for qubit in modes.register(ring)]
    # On a mirrored ring, the function is the part that is even or odd about the right end.
    parities = [
        [] if line.leaks is None else [h(ring[-1]), x(ring[-1])] if line.leaks[1] else [h(ring[-1])]
        for line, ring in zip(galerkin.lines, rings)
    ]
    to_modes = placed_product(width, *galerkin.to_points(rings, width, parities)).adjoint()
    S = scaling(np.sqrt(galerkin.inverse_symbol) if middle else galerkin.inverse_symbol)
    S = Relaid(S, galerkin.choices).encoding()
    if middle and len(register) < width:  # one flag then marks both a faster mode and a failure of S
        to_modes, inner = placed_product(width, (S, register), (to_modes, range(width))), middle
    else:
        inner = product(S, middle, S) if middle else S
    return sandwich(to_modes, inner, n, "inverse", onto=register) / galerkin.form.phase
