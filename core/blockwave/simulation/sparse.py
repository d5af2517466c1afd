"""States that list their non-zero amplitudes, at any number of qubits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.simulation.steps import Step

_ONE = np.uint64(1)


def _limb_of(number: int, limb: int) -> int:
    return (number >> (64 * limb)) % 2**64


@lru_cache(maxsize=1024)
def _by_case(table: bytes) -> tuple[Array, Array | None, Array | None]:
    """Return a step's amplitudes, by the *case* of its qubits' values and then by the target's new value.

    If it does not spread, it only flips the target in some cases, and multiplies by a factor. Those are
    returned too, or None for one that does nothing.
    """
    outcomes = np.frombuffer(table, dtype=complex).reshape(-1, 2, 2).transpose(0, 2, 1).reshape(-1, 2)
    flips, factors = (outcomes[:, 1] != 0) != (np.arange(len(outcomes)) % 2), outcomes.sum(axis=1)
    return (
        outcomes,
        flips.astype(np.uint64) if flips.any() else None,
        factors if (factors != 1).any() else None,
    )


class NotSparseError(BlockwaveError):
    """The state outgrew the number of amplitudes it was allowed."""


class SparseStates:
    """Several states at once. Entry e has the basis state ``limbs[:, e]``, 64 qubits a limb.

    The state it belongs to is numbered in the bits from ``label_at`` up, so one sort serves all of them.
    """

    def __init__(
        self,
        num_qubits: int,
        indices: Array | Sequence[int],
        labels: Array,
        amplitudes: Array,
        dust: float = 0.0,
    ) -> None:
        """Start from these entries. An amplitude that falls below ``dust`` is dropped as rounding."""
        self.dust = dust
        fits = num_qubits + int(labels.max(initial=0)).bit_length() < 64
        self.label_at = num_qubits if fits else math.ceil(num_qubits / 64) * 64
        self.limbs = np.zeros((self.label_at // 64 + 1, len(labels)), dtype=np.uint64)
        if isinstance(indices, np.ndarray):
            self.limbs[0] = indices
        else:
            for limb in range(len(self.limbs)):
                self.limbs[limb] = [_limb_of(index, limb) for index in indices]
        self.limbs[-1] |= labels.astype(np.uint64) << np.uint64(self.label_at % 64)
        self.amplitudes = amplitudes.astype(complex)
        self.effort = 0  # amplitudes touched so far

    @property
    def labels(self) -> Array:
        labels: Array = (self.limbs[-1] >> np.uint64(self.label_at % 64)).astype(np.intp)
        return labels

    def any_set(self, start: int, stop: int) -> Array:
        """Return whether each entry has a 1 among the qubits from ``start`` up to ``stop``."""
        mask = (1 << stop) - (1 << start)
        masks = np.array([_limb_of(mask, limb) for limb in range(len(self.limbs))], dtype=np.uint64)
        return np.asarray((self.limbs & masks[:, None]).any(axis=0))

    def indices(self, bits: int) -> Array:
        """Return the value of the lowest qubits in each entry, as Python integers if int64 is too short."""
        if bits < 63:
            return np.asarray(self.limbs[0] & np.uint64((1 << bits) - 1)).astype(np.intp)
        whole = sum(row.astype(object) << (64 * limb) for limb, row in enumerate(self.limbs))
        return np.asarray(whole % (1 << bits))

    def run(self, steps: Iterable[Step], most: int) -> None:
        for step in steps:
            self._apply(step)
            self.effort += len(self.amplitudes)
            if len(self.amplitudes) > most:
                raise NotSparseError(
                    f"the circuit does not stay sparse: it spreads over more than {most:,} amplitudes"
                )

    def _bit(self, qubit: int) -> Array:
        """Return a qubit's value in each entry."""
        bytes_ = self.limbs[qubit // 64].astype("<u8", order="C", copy=False).view(np.uint8)
        bit: Array = (bytes_[qubit % 64 // 8 :: 8] >> (qubit % 8)) & 1
        return bit

    def _apply(self, step: Step) -> None:
        case = self._bit(step.target)
        for place, qubit in enumerate(step.controls):
            case |= self._bit(qubit) << (place + 1)
        outcomes, flips, factors = _by_case(step.table.tobytes())
        limb, mask = step.target // 64, _ONE << np.uint64(step.target % 64)
        if not step.spreads:
            if flips is not None:
                self.limbs[limb] ^= (flips * mask).take(case)
            if factors is not None:
                self.amplitudes *= factors.take(case)
            return
        self.limbs[limb] &= ~mask
        if can_meet := (case & 1).any():  # two entries can meet only if they differed in the target alone
            order = (
                np.argsort(self.limbs[0], kind="stable") if len(self.limbs) == 1 else np.lexsort(self.limbs)
            )
            self.limbs, self.amplitudes = self.limbs.take(order, axis=1), self.amplitudes.take(order)
            case = case.take(order)
        values = outcomes.take(case, axis=0).ravel() * self.amplitudes.repeat(2)  # with the target at 0 and 1
        if can_meet:
            pairs = np.flatnonzero((self.limbs[:, 1:] == self.limbs[:, :-1]).all(axis=0))
            for places in (2 * pairs, 2 * pairs + 1):
                added = values.take(places + 2)
                merged = values.take(places) + added
                merged *= np.abs(merged) > 1e-15 * np.abs(added)  # what is left of a cancellation is rounding
                values[places], values[places + 2] = merged, 0
        kept = np.flatnonzero(np.abs(values) > self.dust if self.dust else values != 0)
        self.limbs, self.amplitudes = self.limbs.take(kept >> 1, axis=1), values.take(kept)
        self.limbs[limb] |= (kept & 1).astype(np.uint64) * mask
