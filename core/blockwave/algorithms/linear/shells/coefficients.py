"""The encoding of the entries of the matrix W, on the points of the rings and the register of directions.

Each direction r has a weight w_r, which bounds its row of W. What is encoded is 2V - offset, for the scaled
matrix V_rs = W_rs / sqrt(w_r w_s). If W is diagonally dominant, its alpha is 1.

It is a linear combination of unitaries whose weights depend on the direction. A register of *labels* chooses
a term of the direction's row: its constant, its varying rest, or a step to another direction. One more qubit,
the *switch*, says whether to act. Where it is 0, the gates apply only -offset.
"""

import cmath
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import called, query_cost
from blockwave.gadgets.logic import and_ladder, holding, when
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import bits_of, transform
from blockwave.ir.gates import Control, Gate, Op, conjugated, controlled, cx, global_phase, labelled, x
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import BuildOptions, worthwhile_encodings

# About the other gates of a query, for each axis, against which a coefficient's tighter encoding is weighed.
_OTHER_GATES = 600
_ROUNDING = 1e-13


def _split(W: Operator, choices: BuildOptions) -> tuple[complex, BlockEncoding | None]:
    """Return a diagonal entry as a constant and the encoding of the rest.

    A rest that outweighs the constant is a last resort.
    """
    low, high = sampled_range(W)
    options: list[tuple[complex, BlockEncoding]] = []
    for centre in (None, (low + high) / 2):
        split = ShiftedOperator(W, choices, centre, slack=rounding.SAME_ALPHA if low < 0.01 * high else 1.05)
        if not split.encodings:
            return split.d, None
        options += [(split.d, enc) for enc in split.encodings]
        if any(
            enc.alpha <= d.real * rounding.SAME_ALPHA and d.real + enc.alpha <= 1.05 * high
            for d, enc in options
        ):
            break

    def cost(option: tuple[complex, BlockEncoding]) -> float:
        d, enc = option
        excess = max(enc.alpha / rounding.SAME_ALPHA - d.real, 0) / (abs(d) + enc.alpha)
        return (query_cost(enc) + _OTHER_GATES) * math.sqrt(abs(d) + enc.alpha) * (1 + 10 * math.sqrt(excess))

    return min(options, key=cost)


class _Term(NamedTuple):
    """One step of a row of W: ``weight`` times an encoding's block, or times 1, on the way to a direction."""

    weight: complex
    encoding: BlockEncoding | None
    target: int


def _turn_of(term: _Term) -> float:
    """Return the phase of a constant, or 0 if that is only rounding."""
    return turn if abs(turn := cmath.phase(term.weight)) > rounding.OF_AN_AMPLITUDE else 0.0


def weighing(table: Array, directions: range, labels: range) -> list[Op]:
    """Return rotations that give each label its probability, which the direction's row of a table holds."""
    ops: list[Op] = []
    for bit in reversed(range(len(labels))):
        halves = table.reshape(len(table), -1, 2, 1 << bit).sum(axis=3)
        angles = 2 * np.arctan2(np.sqrt(halves[:, :, 1]), np.sqrt(halves[:, :, 0]))
        ops += multiplexed("ry", labels[bit], transform(angles.ravel()), [*labels[bit + 1 :], *directions])
    return ops


class _Qubits(NamedTuple):
    """The registers above the rings. ``coin`` and ``flag`` may be empty. W's entries share ``ancillas``."""

    directions: range
    switch: int
    coin: range
    labels: range
    flag: range
    ancillas: range

    def pointing(self, r: int) -> list[Control]:
        return holding(r << self.directions.start, self.directions)

    def labelled(self, label: int) -> list[Control]:
        return holding(label << self.labels.start, self.labels)


class Coefficients:
    """W's entries as encodings, and the weights that scale it to V. The ``offset`` is 1 for a split."""

    def __init__(self, weak: RingForm, count: int, choices: BuildOptions, is_split: bool) -> None:
        self.weak, self.count, self.offset = weak, count, float(is_split)
        self.are_used = np.array([any(r in place for place in weak.entries) for r in range(count)])
        self.constants = [0j] * self.count
        self.encodings: dict[tuple[int, int], BlockEncoding] = {}
        for (r, s), W in weak.entries.items():
            if r != s:
                self.encodings[r, s] = min(
                    worthwhile_encodings(W, choices), key=lambda e: e.alpha * (query_cost(e) + _OTHER_GATES)
                )
                continue
            self.constants[r], rest = _split(W, choices)
            self.encodings |= {(r, r): rest} if rest else {}
        self.weights = self._balanced(np.zeros(count))

    @cached_property
    def _sizes(self) -> Array:
        """The alphas of the encodings.

        A step and the step back are prepared alike, so both get the larger.
        """
        sizes = np.zeros((self.count, self.count))
        for (r, s), enc in self.encodings.items():
            sizes[r, s] = sizes[s, r] = max(sizes[r, s], enc.alpha)
        return sizes

    def _balanced(self, least: Array) -> Array:
        """Return the w_r with which the sizes in every row of V add up to 1, or the least that are asked."""
        own = np.abs(self.constants) + ~self.are_used
        weights = np.maximum(own + self._sizes.sum(axis=1), least)
        for _ in range(500):
            weights = np.maximum(np.sqrt(weights * (own + self._sizes @ weights**-0.5 * weights**0.5)), least)
        return np.asarray(weights)

    def outweigh(self, least: float) -> None:
        """Raise the weight of the function itself to at least this.

        A reaction below zero, or a drift, takes the split's alpha above 1 by about its share of that weight.
        """
        self.weights = self._balanced(np.append(np.zeros(self.count - 1), least))

    @property
    def _rows(self) -> list[dict[int, _Term]]:
        """The terms of each row of 2V - offset, by their labels. A step and the step back share a label."""
        rows = []
        scaled = 2 * self._sizes / np.sqrt(np.outer(self.weights, self.weights))
        for r in range(self.count):
            row = {0: _Term(2 * self.constants[r] / self.weights[r] - self.offset, None, r)}
            for s in np.flatnonzero(scaled[r]).tolist():
                row[1 + (r ^ s)] = _Term(scaled[r, s], self.encodings.get((s, r)), s)
            rows.append(row)
        return rows

    @property
    def alpha(self) -> float:
        largest = max(self.offset, *(sum(abs(term.weight) for term in row.values()) for row in self._rows))
        return 1.0 if self.offset and largest <= 1 + _ROUNDING else largest

    @property
    def _probabilities(self) -> tuple[Array, int | None]:
        """The probability of each label, for each direction; and the label of what a row leaves unused."""
        rows, alpha = self._rows, self.alpha
        most = max(max(row) for row in rows)
        spare = [1 - sum(abs(term.weight) for term in row.values()) / alpha for row in rows]
        unused = most + 1 if max(spare) > _ROUNDING else None
        table = np.zeros((1 << (self.count - 1).bit_length(), 1 << (unused or most).bit_length()))
        for r, row in enumerate(rows):
            table[r, list(row)] = [abs(term.weight) / alpha for term in row.values()]
            table[r, unused or 0] += max(spare[r], 0) if unused else 0
        if most == 1 and not unused:  # a row that is plain 1 does the same under either label
            varying = next(r for r, row in enumerate(rows) if len(row) > 1)
            plain = [r for r, row in enumerate(rows) if len(row) == 1 and not _turn_of(row[0])]
            table[[*plain, *range(len(rows), len(table))]] = table[varying]
        return table, unused

    def _qubits(self, num_system: int) -> _Qubits:
        table, unused = self._probabilities
        has_coin = self.weak.is_diagonal and any(ring.least for ring in self.weak.rings)
        coin = range(num_system + 1, num_system + 1 + has_coin)
        labels = range(coin.stop, coin.stop + table.shape[1].bit_length() - 1)
        is_lossy = bool(unused) or self.alpha != self.offset or any(max(row) > 1 for row in self._rows)
        count = max([int(is_lossy), *(enc.num_ancillas for enc in self.encodings.values())])
        count += any(self._is_damped(enc, place) for place, enc in self.encodings.items())
        flag = range(labels.stop, labels.stop + (has_coin and self._may_move_the_points))
        directions = range(self.weak.num_qubits, self.weak.num_qubits + len(table).bit_length() - 1)
        return _Qubits(directions, num_system, coin, labels, flag, range(flag.stop, flag.stop + count))

    @property
    def _may_move_the_points(self) -> bool:
        """Whether an entry couples fields. Where its encoding fails, it may then change any system qubit."""
        return not all(W.is_diagonal for W in self.weak.entries.values())

    def _is_damped(self, enc: BlockEncoding, place: tuple[int, int]) -> bool:
        """Return whether an entry's alpha is below that of the entry opposite, which it is prepared like."""
        return bool(self._sizes[place] > enc.alpha * rounding.SAME_ALPHA)

    def _preparation(self, qubits: _Qubits) -> list[Op]:
        """Return the rotations that give each label its probability, and that toss the coin."""
        ops = weighing(self._probabilities[0], qubits.directions, qubits.labels)
        return labelled("PREP", ops + (self._toss(qubits) if qubits.coin else []))

    def _toss(self, qubits: _Qubits) -> list[Op]:
        """Return rotations after which the coin reads 0 with the weight of an end's face as its probability.

        That weight depends on the direction and on the end.
        """
        (coin,), directions = qubits.coin, qubits.directions
        angles, ops = np.zeros(1 << len(directions)), list[Op]()
        for r, ring in enumerate(self.weak.rings):
            left, right = (2 * math.acos(math.sqrt(weight)) for weight in ring.face_weights)
            angles[r] = right or left
            if left and right and left != right:
                assert ring.mirror is not None
                ops.append(Gate("ry", coin, left - right, (*qubits.pointing(r), Control(ring.mirror))))
        return multiplexed("ry", coin, transform(angles), directions) + ops

    def _condition(self, qubits: _Qubits, work: range) -> tuple[list[Op], Control]:
        """Return gates that tell whether W is to act, and that control.

        It acts where the switch is on, except on the face of an oddly mirrored end when the coin reads 1.
        That gives the face its weight.
        """
        ops, conditions, spare = [], [Control(qubits.switch)], list(work)
        for r, ring in enumerate(self.weak.rings if qubits.coin else ()):
            if ring.least:
                assert ring.mirror is not None
                points = ring.qubits[:-1]
                unfold = [cx(ring.mirror, qubit) for qubit in points]  # both ends' faces then have all ones
                half = [Control(ring.mirror, ring.are_odd[0])] if ring.kind == "twisted" else []
                on_the_face = [*map(Control, points), *half, *qubits.pointing(r), Control(qubits.coin[0])]
                ladder, (spared,) = and_ladder(on_the_face, spare, keep=1)
                ops += [*unfold, *ladder, *unfold] if self.encodings else [*unfold, *ladder]
                spare, conditions = spare[len(ladder) :], [*conditions, ~spared]
        ladder, (on,) = and_ladder(conditions, spare, keep=1)
        if qubits.flag:  # an ancilla keeps the answer, since work qubits could not be cleared afterwards
            (flag,) = qubits.flag
            return labelled("reflections", conjugated(ops + ladder, [x(flag, on)])), Control(flag)
        return labelled("reflections", ops + ladder), on

    def _term(self, r: int, label: int, ancillas: range, work: range) -> list[Op]:
        """Return the gates of one term. An entry smaller than the one opposite is damped, or fails."""
        term = self._rows[r][label]
        if not label:
            return [global_phase(turn)] if (turn := _turn_of(term)) else []
        if (enc := term.encoding) is None:
            return [x(ancillas[0])]
        ops: list[Op] = [called(enc, ancillas, work)]
        if self._is_damped(enc, (r, term.target)):
            ops.append(Gate("ry", ancillas[-1], 2 * math.acos(enc.alpha / self._sizes[r, term.target])))
        return ops

    def _selection(self, qubits: _Qubits, on: Control, work: range) -> list[Op]:
        """Return the gates of the term that the direction and the label name, and then of its step.

        They act only where ``on`` holds.
        """
        ancillas, ops = qubits.ancillas, list[Op]()
        if unused := self._probabilities[1]:
            ops += when([on, *qubits.labelled(unused)], [x(ancillas[0])], work)
        for r, row in enumerate(self._rows):
            ladder, here = and_ladder([on, *qubits.pointing(r)], work, keep=1)
            terms: list[Op] = []
            for label in row:
                more, there = and_ladder([*here, *qubits.labelled(label)], work[len(ladder) :], keep=1)
                gates = self._term(r, label, ancillas, work[len(ladder) + len(more) :])
                terms += conjugated(more, controlled(gates, *there)) if gates else []
            ops += conjugated(ladder, terms) if terms else []
        for label in sorted({label for row in self._rows for label in row if label > 1}):
            flips = [x(qubits.directions[bit]) for bit in bits_of(label - 1)]
            ops += when([on, *qubits.labelled(label)], flips, work)
        return ops

    def encoding(self, num_system: int) -> BlockEncoding:
        """Return the encoding on the rings, the directions, any idle system qubits, and the switch."""
        qubits = self._qubits(num_system)
        work = range(qubits.ancillas.stop, limits.CIRCUIT_QUBITS.most)
        condition, on = self._condition(qubits, work)
        ops = self._selection(qubits, on, range(max(on.qubit + 1, work.start), work.stop))
        if self.alpha != self.offset:
            ops.append(Gate("ry", qubits.ancillas[0], 2 * math.acos(self.offset / self.alpha), (~on,)))
        ops = conjugated(self._preparation(qubits), conjugated(condition, [*ops, global_phase(math.pi, ~on)]))
        worst = max((enc.circuit_error / enc.alpha for enc in self.encodings.values()), default=0.0)
        count = qubits.ancillas.stop - num_system - 1
        return from_gates(ops, "W", num_system + 1, count, self.alpha, self.alpha * worst)
