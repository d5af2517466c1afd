"""States that list their non-zero amplitudes, at any number of qubits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.simulation.steps import Step

_ONE = np.uint64(1)


def _limb_of(number: int, limb: int) -> int:
    return (number >> (64 * limb)) % 2**64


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
        """An amplitude that comes out below ``dust`` is taken for rounding, and dropped."""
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
        """Which entries have a 1 among the qubits start..stop-1."""
        mask = (1 << stop) - (1 << start)
        masks = np.array([_limb_of(mask, limb) for limb in range(len(self.limbs))], dtype=np.uint64)
        return np.asarray((self.limbs & masks[:, None]).any(axis=0))

    def indices(self, bits: int) -> Array:
        """The value of the lowest qubits in each entry: Python integers if int64 cannot hold it."""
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
        """Its value in each entry."""
        bytes_ = self.limbs[qubit // 64].astype("<u8", order="C", copy=False).view(np.uint8)
        bit: Array = (bytes_[qubit % 64 // 8 :: 8] >> (qubit % 8)) & 1
        return bit

    def _apply(self, step: Step) -> None:
        case = self._bit(step.target)
        for place, qubit in enumerate(step.controls):
            case |= self._bit(qubit) << (place + 1)
        outcomes = step.table.transpose(0, 2, 1).reshape(-1, 2)  # [case, the target's new value]
        limb, mask = step.target // 64, _ONE << np.uint64(step.target % 64)
        if not step.spreads:
            flips, factors = (outcomes[:, 1] != 0) != (np.arange(len(outcomes)) % 2), outcomes.sum(axis=1)
            if flips.any():
                self.limbs[limb] ^= np.where(flips, mask, np.uint64(0)).take(case)
            if (factors != 1).any():
                self.amplitudes *= factors.take(case)
            return
        self.limbs[limb] &= ~mask
        order = np.argsort(self.limbs[0], kind="stable") if len(self.limbs) == 1 else np.lexsort(self.limbs)
        limbs, parts = self.limbs[:, order], outcomes[case[order]] * self.amplitudes[order, None]
        first = np.ones(len(order), dtype=bool)
        first[1:] = (limbs[:, 1:] != limbs[:, :-1]).any(axis=0)
        sums, partners = parts[first], np.flatnonzero(~first)
        owners, added = partners - 1 - np.arange(len(partners)), parts[partners]
        merged = sums[owners] + added
        merged[np.abs(merged) <= 1e-15 * np.abs(added)] = 0  # what is left of a cancellation is rounding
        sums[owners] = merged
        entries, values = np.nonzero(np.abs(sums) > self.dust if self.dust else sums)
        self.limbs, self.amplitudes = limbs[:, np.flatnonzero(first)[entries]], sums[entries, values]
        self.limbs[limb] |= values.astype(np.uint64) * mask
