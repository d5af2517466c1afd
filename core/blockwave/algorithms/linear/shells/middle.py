"""The encodings of the middle M = T^H W T, of S, and of the way between the modes and the points.

T is the column of gradients times S, followed by the Fourier transforms. The register of directions is
prepared with the amplitudes that scale W to V, and the middle to M / ``total``.

For a definite operator, 2V - 1 is applied where T has succeeded, and -1 elsewhere. That encodes 2M / total -
1. If its alpha is 1, the polynomial for the inverse needs only sqrt(kappa) queries.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from blockwave.algorithms.fourier.multipliers import placed_transforms
from blockwave.algorithms.linear.shells.column import Column
from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.mixture import Mixture
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.linear.shells.scales import Scales
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import Placed, Relaid, placed_gates, placed_product
from blockwave.encoding.sandwiches import Reflection
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.gates import labelled
from blockwave.synthesis.encode import BuildOptions


class Middle:
    """The middle of one operator. Its block is 2M / total - 1 if it ``is_definite``, or else 2M / total."""

    def __init__(self, weak: RingForm, choices: BuildOptions, is_definite: bool) -> None:
        self.weak, self.choices, self.W = weak, choices, Mixture(weak, choices, is_definite)

    def on_rings(self, rings: list[DigitRing]) -> "Middle":
        """Return a copy whose S and transforms are those of other rings, on the same qubits."""
        other = copy(self)
        other.weak = replace(self.weak, rings=rings)
        return other

    def shares(self, scales: Scales) -> Array:
        """Return what each direction adds to ``total``."""
        units = [*(ring.unit for ring in self.weak.rings), scales.largest]
        return np.asarray(np.square(units[: self.W.count]) * self.W.weights)

    def finished(self, enc: BlockEncoding) -> BlockEncoding:
        """Return it with the user's choices. Work qubits beyond ``max_work`` count as ancillas."""
        return Relaid(enc, self.choices).encoding()

    def to_points(
        self, allowed: float, n: int, overflow: Sequence[int], in_pairs: bool = False
    ) -> list[Placed]:
        """Return each ring's transform from the modes, within ``allowed`` in all, on the lowest n qubits.

        ``in_pairs`` says that they will be undone after W. If W is diagonal, it ignores the points' phases.
        """
        rings, each, work = (
            self.weak.rings,
            allowed / len(self.weak.rings),
            range(n, n + self.weak.num_qubits),
        )
        any_phases = in_pairs and self.weak.is_diagonal and not self.weak.squares
        gates = [
            ring.to_wavenumbers(work, overflow)
            + ring.transform(ring.qubits, each, self.choices, work, any_phases)
            for ring in rings
        ]
        return placed_transforms(gates, n, each)

    def from_the_modes(self, allowed: float) -> BlockEncoding:
        """Return the way from the modes to the points, which clears the mirrors of a symmetric function."""
        n, rings, each = self.weak.num_qubits, self.weak.rings, allowed / len(self.weak.rings)
        work = range(n, 2 * n)[: self.choices.max_work]
        halves = [op for ring in rings for op in ring.to_its_half()]
        mirrors = [placed_gates(labelled("phases", halves), "mirrors", n)] if halves else []
        gates = [ring.to_points(each, self.choices, work) for ring in rings]
        return placed_product(n, *mirrors, *placed_transforms(gates, n, each))

    def error_of_the_transforms(self, allowed: float) -> float:
        """Return ``allowed``, or 0 if that is too little to leave out even the smallest rotation."""
        smallest = math.ldexp(math.pi, -max(len(ring.qubits) for ring in self.weak.rings))
        return allowed if allowed / len(self.weak.rings) >= smallest else 0.0

    def column(self, scales: Scales, num_directions: int) -> Column:
        return Column(self.weak.rings, self.weak.num_qubits, scales, num_directions, self.choices.saves_t)

    def scaling(self, scales: Scales) -> BlockEncoding:
        """Return the encoding of S, on the modes."""
        return self.finished(scales.largest * self.column(scales, 1).encoding(with_gradients=False))

    def encoding(self, scales: Scales, allowed: float) -> BlockEncoding:
        """Return the encoding of 2M / total - offset, on the modes, with transforms within ``allowed``."""
        column, shares = self.column(scales, self.W.count), self.shares(scales)
        directions, has_odd = column.directions, any(ring.kind == "odd" for ring in self.weak.rings)
        overflow = range(directions.stop, width := directions.stop + has_odd)
        factors = [
            *self.to_points(allowed, width, overflow, in_pairs=True),
            (column.encoding(), range(directions.stop)),
        ]
        if directions:
            amplitudes = np.pad(np.sqrt(shares / shares.sum()), (0, (1 << len(directions)) - len(shares)))
            factors.append(
                (from_gates(labelled("PREP", prepare_state(amplitudes)), "PREP", len(directions)), directions)
            )
        T, W = placed_product(width, *factors), self.W.encoding(width)
        M = Reflection(T, W, self.weak.num_qubits, "middle", is_switched=True).encoding()
        # Where the column has failed, the transforms cancel exactly. That halves the rule's share for them.
        return self.finished(
            M.claiming(replace(M.claim, circuit_error=2 * allowed * W.alpha + W.circuit_error))
        )
