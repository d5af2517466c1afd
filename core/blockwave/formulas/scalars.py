"""The numbers of a formula. They stay exact, pi included, so that 2*pi*k/16 has period 16 at any n."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from blockwave.angles import ZERO, Angle
from blockwave.errors import BlockwaveError, as_complex

_MOST_BITS = 2200


def times(a: Angle, b: Angle) -> Angle:
    """Exact unless pi meets pi."""
    if a.turns and b.turns:
        return Angle.of(float(a) * float(b))
    return a * b.radians if a.turns else b * a.radians


def _bounded(value: Angle) -> Angle:
    """Round a rational whose digits have run away."""
    parts = (*value.turns.as_integer_ratio(), *value.radians.as_integer_ratio())
    return Angle.of(float(value)) if max(map(int.bit_length, parts)) > _MOST_BITS else value


class Scalar(NamedTuple):
    real: Angle = ZERO
    imag: Angle = ZERO

    @staticmethod
    def of(value: complex) -> Scalar:
        if isinstance(value, int):
            return Scalar(Angle.of(value))
        number = as_complex("the value", value)
        return Scalar(Angle.of(number.real), Angle.of(number.imag))

    @staticmethod
    def literal(text: str) -> Scalar:
        """An integer is exact; a decimal is the nearest float, as in Python."""
        digits = text.rstrip("ij")
        value = Scalar.of(int(digits) if digits.isdigit() and len(digits) < 300 else float(digits))
        return value if digits == text else Scalar(imag=value.real)

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def plus(self, other: Scalar) -> Scalar:
        return Scalar(_bounded(self.real + other.real), _bounded(self.imag + other.imag))

    def times(self, other: Scalar) -> Scalar:
        real = times(self.real, other.real) - times(self.imag, other.imag)
        return Scalar(_bounded(real), _bounded(times(self.real, other.imag) + times(self.imag, other.real)))

    def reciprocal(self) -> Scalar:
        if not self:
            raise BlockwaveError("division by zero")
        if self.imag or self.real.turns:
            return Scalar.of(1 / complex(self))
        return Scalar(Angle.of(1 / self.real.radians))

    def power(self, exponent: Scalar) -> Scalar:
        whole = exponent.integer()
        if whole is None or abs(whole) > 512:
            return Scalar.of(complex(self) ** complex(exponent))
        result = Scalar.of(1)
        for bit in f"{abs(whole):b}":
            result = result.times(result).times(self) if bit == "1" else result.times(result)
        return result if whole >= 0 else result.reciprocal()

    def integer(self) -> int | None:
        value: Fraction = self.real.radians
        return None if self.imag or self.real.turns or value.denominator != 1 else int(value)
