"""All of W: a mixture of its entries and of its squares, whose proportions depend on the direction.

Each ingredient k has its own weights w_rk, and encodes its own 2V_k - offset. A register of *labels* chooses
it with a probability in proportion to its weight. Since that is prepared for the direction that comes in, and
undone for the one that goes out, the whole is 2V - offset for the weights w_r that are the sums over k.
"""

import math
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.linear.shells.coefficients import Coefficients, weighing
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import called
from blockwave.encoding.products import placed_product
from blockwave.encoding.sandwiches import sandwich
from blockwave.gadgets.logic import and_ladder, holding, when
from blockwave.ir.gates import Control, Op, conjugated, controlled, global_phase, labelled, x
from blockwave.synthesis.encode import BuildOptions


class _WeightedSquare(NamedTuple):
    """The encoding of a square less its own alpha, and its weight in each direction."""

    encoding: BlockEncoding
    weights: Array


class Mixture:
    """The weights, the alpha and the encoding of 2V - offset. The ``offset`` is 1 if it ``is_split``."""

    def __init__(self, weak: RingForm, choices: BuildOptions, is_split: bool) -> None:
        self.weak, self.is_split = weak, is_split
        self.count = max(max(place) for place in [*weak.entries, *(own.scales for own in weak.squares)]) + 1
        self.directions = range(weak.num_qubits, weak.num_qubits + (self.count - 1).bit_length())
        self.entries = Coefficients(weak, self.count, choices, is_split) if weak.entries else None
        self._squares = []
        for own in weak.squares:
            enc, scales = own.encoding(self.directions, choices), own.scales
            weights = 2 * enc.alpha * np.array([scales.get(r, 0.0) for r in range(self.count)])
            self._squares.append(_WeightedSquare(enc if is_split else enc + enc.alpha, weights))

    @property
    def _all_weights(self) -> Array:
        """The weights in each direction, with a column for the entries, if any, and one for each square."""
        own = [self.entries.weights * self.entries.are_used] if self.entries else []
        return np.column_stack([*own, *(square.weights for square in self._squares)])

    @property
    def weights(self) -> Array:
        return np.asarray(self._all_weights.sum(axis=1))

    @property
    def _sizes(self) -> Array:
        """What each ingredient adds to alpha, in each direction."""
        alphas = [self.entries.alpha] if self.entries else []
        alphas += [1 if self.is_split else 2] * len(self._squares)
        return np.asarray(self._all_weights * alphas / self.weights[:, None])

    @property
    def alpha(self) -> float:
        if self.entries and not self._squares:
            return self.entries.alpha
        largest = float(self._sizes.sum(axis=1).max())
        return 1.0 if self.is_split and largest <= rounding.SAME_ALPHA else largest

    @property
    def model_error(self) -> float:
        """How far the approximation of the coefficients moves V."""
        weights = self.weights
        entries = (W.error / math.sqrt(weights[r] * weights[s]) for (r, s), W in self.weak.entries.items())
        squares = (
            own.error * max(s / weights[r] for r, s in own.scales.items()) for own in self.weak.squares
        )
        return float(sum(entries) + sum(squares))

    def _switched(self, enc: BlockEncoding, num_system: int) -> BlockEncoding:
        """Return a square's encoding over its alpha where the switch is on, and -offset elsewhere."""
        on, ancillas = Control(num_system), range(num_system + 1, num_system + 1 + max(enc.num_ancillas, 1))
        work = range(ancillas.stop, limits.CIRCUIT_QUBITS.most)
        off = global_phase(math.pi, ~on) if self.is_split else x(ancillas[0], ~on)
        ops = [*controlled([called(enc, ancillas, work)], on), off]
        return from_gates(ops, "W", num_system + 1, len(ancillas), error=enc.circuit_error / enc.alpha)

    def encoding(self, num_system: int) -> BlockEncoding:
        """Return the encoding on the rings, the directions, any idle system qubits, and the switch."""
        parts = [self.entries.encoding(num_system)] if self.entries else []
        if parts and not self._squares:
            return parts[0]
        parts += [self._switched(square.encoding, num_system) for square in self._squares]
        if len(parts) == 1:
            return self.alpha * parts[0]
        table = self._sizes / self.alpha
        spare = 1 - table.sum(axis=1)
        table = np.column_stack([table, spare]) if spare.max() > rounding.OF_A_FUNCTION else table
        labels = range(num_system + 1, num_system + 1 + (table.shape[1] - 1).bit_length())
        ancillas = range(labels.stop, labels.stop + max(1, *(part.num_ancillas for part in parts)))
        work, ops = range(ancillas.stop, limits.CIRCUIT_QUBITS.most), list[Op]()
        for k, part in enumerate(parts):
            ladder, here = and_ladder(holding(k << labels.start, labels), work, keep=1)
            ops += conjugated(ladder, controlled([called(part, ancillas, work[len(ladder) :])], *here))
        if table.shape[1] > len(parts):  # what a direction leaves unused fails
            ops += when(holding(len(parts) << labels.start, labels), [x(ancillas[0])], work)
        worst = max(part.circuit_error / part.alpha for part in parts)
        selection = from_gates(ops, "W", labels.stop, len(ancillas), self.alpha, self.alpha * worst)
        count, bits = len(self.directions), len(labels)
        table = np.pad(
            np.maximum(table, 0), ((0, (1 << count) - self.count), (0, (1 << bits) - table.shape[1]))
        )
        choice = from_gates(
            labelled("PREP", weighing(table, range(count), range(count, count + bits))), "PREP", count + bits
        )
        return sandwich(
            placed_product(labels.stop, (choice, [*self.directions, *labels])), selection, num_system + 1, "W"
        )
