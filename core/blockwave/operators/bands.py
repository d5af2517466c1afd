"""The band: the one factor every operator is built from.

A band maps |k> to profile(k) e^{i omega k} |k + offset mod N>, where the profile is piecewise constant,
and each piece is a phase or zero. This form is closed under products and adjoints, and it keeps what
a shift does at the wrap-around: V(w) L is L V(w) with one more phase on the last column, and a shift
that does not wrap has a zero there. A band with no structure holds a table of values instead.

Functions that make a band return it in canonical form beside the number pulled out of it, so that
like terms compare equal. That number is 0 if the band vanishes.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.angles import ZERO, Angle, ramp
from blockwave.arrays import Array

Piece: TypeAlias = tuple[int, Angle | None]  # the first column, and the phase from there on (None: zero)
FLAT: tuple[Piece, ...] = ((0, ZERO),)


class Band(NamedTuple):
    n: int
    offset: int = 0
    omega: Angle = ZERO
    profile: tuple[Piece, ...] = FLAT
    table: bytes = b""  # complex values, the largest of size 1

    @property
    def size(self) -> int:
        return 1 << self.n

    @property
    def is_identity(self) -> bool:
        return not (self.offset or self.omega or self.table) and len(self.profile) == 1

    @property
    def has_zeros(self) -> bool:
        return any(phase is None for _, phase in self.profile)

    @property
    def changes_at_wrap(self) -> bool:
        """Whether the profile changes once, where the shift starts to wrap around."""
        return len(self.profile) == 2 and self.profile[1][0] == self.size - self.offset

    @property
    def is_open(self) -> bool:
        """Whether this is a shift that does not wrap around."""
        return self.changes_at_wrap and self.has_zeros

    @property
    def step(self) -> int:
        """The offset as a step up or down: the shorter way, unless only one way stays inside the matrix."""
        if not self.is_open:
            return shortest_step(self.offset, self.size)
        return self.offset - self.size if self.profile[0][1] is None else self.offset

    def sort_key(self) -> tuple[object, ...]:
        pieces = [(start, () if value is None else value.sort_key()) for start, value in self.profile]
        return self.n, self.offset, self.omega.sort_key(), pieces, self.table

    def pieces(self) -> list[tuple[int, int, Angle | None]]:
        """(start, stop, phase) for each piece of the profile."""
        stops = [start for start, _ in self.profile[1:]] + [self.size]
        return [(start, stop, value) for (start, value), stop in zip(self.profile, stops)]

    def support(self) -> Band:
        """The band without its wave, which changes no entry's size."""
        return self._replace(omega=ZERO)

    def phase_at(self, k: int) -> Angle | None:
        return self.profile[bisect_right(self.profile, k, key=lambda piece: piece[0]) - 1][1]

    def entry(self, k: int) -> complex:
        """The value in column k."""
        if self.table:
            return complex(self.values()[k])
        phase = self.phase_at(k)
        return 0j if phase is None else phase.phasor() * self.omega.phasor(k)

    def values(self) -> Array:
        """The value in every column."""
        if self.table:
            return np.frombuffer(self.table, dtype=complex)
        values = ramp(self.omega, self.n)
        for start, stop, phase in self.pieces():
            values[start:stop] *= 0 if phase is None else phase.phasor()
        return values

    def after(self, first: Band) -> tuple[complex, Band]:
        """The product in which ``first`` acts first."""
        size, step = self.size, first.offset
        if self.table or first.table:
            return tabulated(self.n, self.offset + step, np.roll(self.values(), -step) * first.values())
        if len(self.profile) == len(first.profile) == 1 and not (step and self.omega):
            return 1, Band(self.n, (self.offset + step) % size, (self.omega + first.omega).wrapped())
        starts = {start for start, _ in first.profile} | {(start - step) % size for start, _ in self.profile}
        pieces: list[Piece] = []
        for k in sorted(starts):
            row = (k + step) % size
            one, two = first.phase_at(k), self.phase_at(row)
            pieces.append((k, None if one is None or two is None else one + two + self.omega * (row - k)))
        return make_band(self.n, self.offset + step, self.omega + first.omega, pieces)

    def adjoint(self) -> tuple[complex, Band]:
        if self.table:
            flipped = np.roll(self.values(), self.offset).conj() + 0.0
            return 1, Band(self.n, -self.offset % self.size, table=flipped.tobytes())
        pieces: list[Piece] = []
        for row in sorted({0} | {(start + self.offset) % self.size for start, _ in self.profile}):
            k = (row - self.offset) % self.size
            phase = self.phase_at(k)
            pieces.append((row, None if phase is None else self.omega * (row - k) - phase))
        return make_band(self.n, -self.offset, -self.omega, pieces)


def shortest_step(offset: int, size: int) -> int:
    """A cyclic offset as a step up or down, whichever is shorter."""
    return offset - size if 2 * offset > size else offset


def make_band(n: int, offset: int, omega: Angle, pieces: Iterable[Piece] = FLAT) -> tuple[complex, Band]:
    """``pieces`` start at 0 and ascend. Empty ones are dropped."""
    size = 1 << n
    ordered = list({start: value for start, value in pieces if start < size}.items())
    live = [
        (start, stop, value)
        for start, stop, value in Band(n, profile=(*ordered,)).pieces()
        if value is not None
    ]
    if not live:
        return 0j, Band(n)
    start, stop, first = live[0]
    pulled = first
    if len(live) == 1 and stop == start + 1:  # a single entry has no frequency
        pulled, omega = first + omega * start, ZERO
    profile: list[Piece] = []
    for start, value in ordered:
        phase = None if value is None else (value - first).wrapped()
        if not profile or profile[-1][1] != phase:
            profile.append((start, phase))
    return pulled.phasor(), Band(n, offset % size, omega.wrapped(), tuple(profile))


def windowed(n: int, offset: int, omega: Angle, start: int, stop: int) -> tuple[complex, Band]:
    """A band that is zero outside the columns start <= k < stop."""
    return make_band(n, offset, omega, [(0, None), (start, ZERO), (stop, None)])


def wave_after_shift(n: int, offset: int, omega: Angle) -> tuple[complex, Band]:
    """V(omega) L^offset: the wave runs along the rows, not the columns."""
    return Band(n, omega=omega).after(Band(n, offset))


def without_row_wave(band: Band) -> tuple[complex, Band]:
    """The band B with ``band`` = V(omega) B, for its own omega."""
    return Band(band.n, omega=-band.omega).after(band)


def tabulated(n: int, offset: int, values: Array) -> tuple[complex, Band]:
    largest = float(np.abs(values).max())
    if not largest:
        return 0j, Band(n)
    scaled = values.real / largest + 1j * (values.imag / largest) + 0.0  # + 0.0 turns -0.0 into 0.0
    return largest, Band(n, offset % (1 << n), table=scaled.tobytes())
