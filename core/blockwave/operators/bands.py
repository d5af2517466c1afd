"""The band: the one factor every operator is built from.

A band maps |k> to value(k) |k + offset mod N>. The value is the product of

- a *profile*, which is a phase or zero on each of some intervals of k;
- a *wave* e^{i omega k};
- the Chebyshev polynomial T_degree(x), where x runs from -1 at k = 0 to 1 at k = N - 1;
- a *pattern*, which is a list of values that repeats.

Sums of these are closed under products and adjoints, and they keep what a shift does at the wrap-around:
V(w) L is L V(w) with one more phase on the last column, and a shift that does not wrap has a zero there.
A band with no structure holds a *table* of all its values instead. No value is larger than 1.

Functions that make a band return it in canonical form beside the number pulled out of it, so that
like terms compare equal. That number is 0 if the band vanishes.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from blockwave import limits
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
    degree: int = 0
    pattern: bytes = b""  # complex values too, fewer than N

    @property
    def size(self) -> int:
        return 1 << self.n

    @property
    def is_plain(self) -> bool:
        """Whether every value is a phase or zero."""
        return not (self.table or self.degree or self.pattern)

    @property
    def listed(self) -> Array:
        """The table or the pattern, or else a lone 1: the value at k is ``listed[k % period]``."""
        stored = self.table or self.pattern
        return np.frombuffer(stored, dtype=complex) if stored else np.ones(1, dtype=complex)

    @property
    def period(self) -> int:
        return len(self.table or self.pattern) // 16 or 1

    @property
    def is_identity(self) -> bool:
        return self.is_plain and not (self.offset or self.omega) and len(self.profile) == 1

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
        return self.n, self.offset, self.omega.sort_key(), pieces, self.table, self.degree, self.pattern

    def pieces(self) -> list[tuple[int, int, Angle | None]]:
        """Return (start, stop, phase) for each piece of the profile."""
        stops = [start for start, _ in self.profile[1:]] + [self.size]
        return [(start, stop, value) for (start, value), stop in zip(self.profile, stops)]

    def live_pieces(self) -> list[tuple[int, int, Angle]]:
        """Return the ``pieces`` on which the band is not zero."""
        return [(start, stop, phase) for start, stop, phase in self.pieces() if phase is not None]

    def support(self) -> Band:
        """Return the band without its wave and its polynomial, which have no edges."""
        return self._replace(omega=ZERO, degree=0)

    def phase_at(self, k: int) -> Angle | None:
        return self.profile[bisect_right(self.profile, k, key=lambda piece: piece[0]) - 1][1]

    def envelope(self, k: int) -> complex:
        """Return the value in column k, without the wave and the polynomial."""
        phase = self.phase_at(k)
        if phase is None:
            return 0j
        if self.period == 1:
            return phase.phasor()
        return phase.phasor() * complex(self.listed[k % self.period])

    def entry(self, k: int) -> complex:
        """Return the value in column k."""
        value = self.envelope(k)
        if value and self.omega:
            value *= self.omega.phasor(k)
        if value and self.degree:
            value *= _chebyshev(self.degree, (2 * k - self.size + 1) / (self.size - 1))
        return value

    def values(self) -> Array:
        """Return the value in every column."""
        if self.table:
            return self.listed
        values = ramp(self.omega, self.n)
        for start, stop, phase in self.pieces():
            values[start:stop] *= 0 if phase is None else phase.phasor()
        if self.degree:
            values *= _chebyshev(self.degree, np.linspace(-1, 1, self.size))
        if self.pattern:
            values *= np.resize(self.listed, self.size)
        return values

    def conjugate(self) -> Band:
        """Return the band with the complex conjugate of every value."""
        profile = tuple(
            (start, None if phase is None else (-phase).wrapped()) for start, phase in self.profile
        )
        flipped = _as_bytes(self.listed.conj())
        return self._replace(
            omega=(-self.omega).wrapped(),
            profile=profile,
            table=flipped if self.table else b"",
            pattern=flipped if self.pattern else b"",
        )


def _chebyshev(degree: int, x: Any) -> Any:
    """Return T_degree of a number or an array, by the recurrence."""
    previous, current = 1.0, x
    for _ in range(degree - 1):
        previous, current = current, 2 * x * current - previous
    return current


def _as_bytes(values: Array) -> bytes:
    return np.asarray(values.astype(complex) + 0.0).tobytes()  # + 0.0 turns -0.0 into 0.0


def _scaled_down(values: Array) -> tuple[float, Array]:
    largest = float(np.abs(values).max())
    if not largest:
        return 0.0, values
    return largest, values.real / largest + 1j * (values.imag / largest)


def shortest_step(offset: int, size: int) -> int:
    """Return a cyclic offset as a step up or down, whichever is shorter."""
    return offset - size if 2 * offset > size else offset


def make_band(n: int, offset: int, omega: Angle, pieces: Iterable[Piece] = FLAT) -> tuple[complex, Band]:
    """Return a plain band in canonical form, after the phase that was pulled out of it.

    The starts of the ``pieces`` must begin at 0 and ascend. Empty pieces are dropped.
    """
    size = 1 << n
    ordered = list({start: value for start, value in pieces if start < size}.items())
    live = Band(n, profile=(*ordered,)).live_pieces()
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
    """Return a band that is zero outside the columns start <= k < stop."""
    return make_band(n, offset, omega, [(0, None), (start, ZERO), (stop, None)])


def tabulated(n: int, offset: int, values: Array) -> tuple[complex, Band]:
    largest, scaled = _scaled_down(values)
    if not largest:
        return 0j, Band(n)
    return largest, Band(n, offset % (1 << n), table=_as_bytes(scaled))


def _one_period(values: Array) -> Array:
    for period in range(1, len(values) // 2 + 1):
        if len(values) % period == 0 and np.array_equal(values[period:], values[:-period]):
            return values[:period]
    return values


def modulated(plain: Band, degree: int = 0, pattern: Array | None = None) -> tuple[complex, Band]:
    """Return a plain band in canonical form, times a polynomial and a pattern."""
    limits.POLYNOMIAL_DEGREE.check(degree, "the polynomial")
    pulled: complex = 1
    band = plain._replace(degree=degree)
    if pattern is not None:
        pattern = _one_period(pattern)
        if len(pattern) >= plain.size:
            return tabulated(plain.n, plain.offset, band.values() * pattern[: plain.size])
        if len(pattern) == 1:
            pulled = complex(pattern[0])
        else:
            pulled, scaled = _scaled_down(pattern)
            band = band._replace(pattern=_as_bytes(scaled))
    live = plain.live_pieces()
    if len(live) == 1 and live[0][1] == live[0][0] + 1:  # a single entry is just its value
        return pulled * band.entry(live[0][0]), plain
    return pulled, band
