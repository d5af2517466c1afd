"""Exact angles.

A ramp needs 2^q * omega modulo 2 pi, and floats lose that entirely by q = 52. So an angle is a rational
number of turns plus a rational number of radians, and it is reduced in integer arithmetic.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from blockwave.arrays import Array

_GUARD_BITS = 128
_QUARTER_TURNS = (1 + 0j, 1j, -1 + 0j, -1j)


@cache
def _scaled_tau(bits: int) -> int:
    """Return 2 pi * 2^bits, from Machin's formula pi/4 = 4 arccot 5 - arccot 239."""

    def arccot(base: int) -> int:
        power, total, index = (1 << (bits + 32)) // base, 0, 1
        while power:
            total += power // index if index % 4 == 1 else -(power // index)
            power //= base * base
            index += 2
        return total

    return (8 * (4 * arccot(5) - arccot(239))) >> 32


@dataclass(frozen=True, order=True, slots=True)
class Angle:
    """The real number 2 pi * turns + radians. Fractions are slow, so arithmetic skips a part that is zero."""

    turns: Fraction = Fraction(0)
    radians: Fraction = Fraction(0)

    @staticmethod
    def of(radians: float | Fraction) -> Angle:
        return Angle(radians=Fraction(radians))

    def __add__(self, other: Angle) -> Angle:
        if not (self and other):
            return self or other
        turns = self.turns + other.turns if other.turns else self.turns
        return Angle(turns, self.radians + other.radians if other.radians else self.radians)

    def __neg__(self) -> Angle:
        return Angle(self.turns and -self.turns, self.radians and -self.radians) if self else self

    def __sub__(self, other: Angle) -> Angle:
        return self + -other

    def __mul__(self, factor: int | Fraction) -> Angle:
        return (
            Angle(self.turns and self.turns * factor, self.radians and self.radians * factor)
            if self
            else self
        )

    def __truediv__(self, divisor: int | Fraction) -> Angle:
        return Angle(self.turns and self.turns / divisor, self.radians and self.radians / divisor)

    def __bool__(self) -> bool:
        return self is not ZERO and bool(self.turns or self.radians)

    def __hash__(self) -> int:
        """Hash the integers, since a Fraction's own hash is slow. Most angles are zero."""
        if self is ZERO:
            return hash(((0, 1), (0, 1)))
        return hash((self.turns.as_integer_ratio(), self.radians.as_integer_ratio()))

    def sort_key(self) -> tuple[object, ...]:
        """Return a key that orders angles by value, and is much quicker to compare than fractions."""
        if self is ZERO:
            return 0, 0, 0, 1, 0, 1
        (a, b), (c, d) = self.turns.as_integer_ratio(), self.radians.as_integer_ratio()
        return (c << 64) // d, (a << 64) // b, a, b, c, d

    def __float__(self) -> float:
        """Return the value in radians, without reducing it modulo 2 pi."""
        return math.tau * float(self.turns) + float(self.radians)

    def wrapped(self) -> Angle:
        """Return the same phase, with the turns in (-1/2, 1/2]."""
        top, bottom = self.turns.as_integer_ratio()
        whole = -((bottom - 2 * top) // (2 * bottom))
        return Angle(self.turns - whole, self.radians) if whole else self

    def magnitude(self) -> Angle:
        """Return whichever of this phase and its opposite counts as positive."""
        return max(self.wrapped(), (-self).wrapped(), key=lambda angle: (angle.radians, angle.turns))

    def reduced(self, times: int = 1) -> float:
        """Return ``times`` this angle modulo 2 pi, in (-pi, pi] and right to about the last bit."""
        top, bottom = self.turns.as_integer_ratio()
        numerator, denominator = self.radians.as_integer_ratio()
        if numerator and not (top * times) % bottom and abs(numerator * times) <= 3 * denominator:
            return numerator * times / denominator
        top, bottom = self.part_of_a_turn(times)
        if 2 * top > bottom:
            top -= bottom
        return math.tau * (top / bottom)

    def part_of_a_turn(self, times: int = 1) -> tuple[int, int]:
        """Return ``times`` this angle in turns, modulo 1, as a numerator and a denominator."""
        top, bottom = self.turns.as_integer_ratio()
        top *= times
        if self.radians:
            numerator, denominator = self.radians.as_integer_ratio()
            numerator *= times
            size = max(numerator.bit_length() - denominator.bit_length(), 0) + _GUARD_BITS
            bits = 1 << size.bit_length()
            divisor = denominator * _scaled_tau(bits)
            top, bottom = top * divisor + (numerator << bits) * bottom, bottom * divisor
        return top % bottom, bottom

    def phasor(self, times: int = 1) -> complex:
        """Return e^{i * times * angle}, which is exact at the quarter turns."""
        if not (times and self):
            return 1 + 0j
        angle = self.reduced(times)
        quarters = angle / (math.pi / 2)
        return _QUARTER_TURNS[int(quarters)] if quarters.is_integer() else cmath.rect(1.0, angle)


ZERO = Angle()
PI = Angle(Fraction(1, 2))


def ramp(omega: Angle, n: int) -> Array:
    """Return e^{i omega k} for every k < 2^n, as accurately at the end as at the start."""
    values = np.ones(1 << n, dtype=complex)
    for bit in range(n if omega else 0):
        values[1 << bit : 2 << bit] = values[: 1 << bit] * omega.phasor(1 << bit)
    return values


@lru_cache(maxsize=4096)
def _fixed_point(omega: Angle) -> tuple[int, float]:
    """Return the angle in units of 2^-64 turns: the whole units, and what is left of one."""
    top, bottom = omega.part_of_a_turn()
    units, rest = divmod(top << 64, bottom)
    return units, rest / bottom


def phasors(omegas: Sequence[Angle], positions: Array) -> Array:
    """Return e^{i omega k}, with a row for each position k and a column for each omega.

    Unlike omega * k in floats, this stays exact: 64-bit integers overflow by whole turns.
    """
    parts = [_fixed_point(omega) for omega in omegas]
    whole = np.outer(positions.astype(np.uint64), np.array([units for units, _ in parts], dtype=np.uint64))
    units = whole.view(np.int64) + np.outer(positions, [rest for _, rest in parts])
    return np.asarray(np.exp(1j * (math.tau * 2.0**-64) * units))
