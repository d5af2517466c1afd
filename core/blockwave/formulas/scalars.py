"""The numbers of a formula. They stay exact, pi included, so that 2*pi*k/16 has period 16 at any n."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from fractions import Fraction

from blockwave.angles import PI, ZERO, Angle
from blockwave.errors import BlockwaveError, as_complex

_MOST_BITS = 2200
_KEPT_BITS = 600  # enough for (1 + 1/N)^N at the largest N


def _times(a: Angle, b: Angle) -> Angle:
    """Return the product of two real numbers. It is exact unless both hold a multiple of pi."""
    if a is ZERO or b is ZERO:  # most imaginary parts are, and fractions are slow
        return ZERO
    if a.turns and b.turns:
        return Angle.of(float(a) * float(b))
    return a * b.radians if a.turns else b * a.radians if b.turns else Angle(radians=a.radians * b.radians)


def _rounded(value: Fraction) -> Fraction:
    """Round a rational whose digits have run away. It raises ``OverflowError`` past the range of floats."""
    top, bottom = value.numerator.bit_length(), value.denominator.bit_length()
    if max(top, bottom) <= _MOST_BITS:
        return value
    if not float(value):
        return Fraction(0)
    unit = Fraction(2) ** (top - bottom - _KEPT_BITS)
    return round(value / unit) * unit


def _bounded(value: Angle) -> Angle:
    return ZERO if value is ZERO or not value else Angle(_rounded(value.turns), _rounded(value.radians))


@dataclass(frozen=True, slots=True)
class Scalar:
    """A complex number whose two parts are each a rational plus a rational multiple of pi."""

    real: Angle = ZERO
    imag: Angle = ZERO

    @staticmethod
    def of(value: complex) -> Scalar:
        if isinstance(value, int):
            return Scalar(Angle.of(value) if value else ZERO)
        number = as_complex("the value", value)
        return Scalar(*(Angle.of(part) if part else ZERO for part in (number.real, number.imag)))

    @staticmethod
    def literal(text: str) -> Scalar:
        """Return a numeral's value. An integer is exact, and a decimal is the nearest float."""
        digits = text.rstrip("ij")
        value = Scalar.of(int(digits) if digits.isdigit() and len(digits) < 300 else float(digits))
        return value if digits == text else Scalar(imag=value.real)

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    def plus(self, other: Scalar) -> Scalar:
        imag = self.imag if other.imag is ZERO else self.imag + other.imag
        return Scalar(_bounded(self.real + other.real), _bounded(imag))

    def times(self, other: Scalar) -> Scalar:
        if self.imag is ZERO and other.imag is ZERO:
            return Scalar(_bounded(_times(self.real, other.real)))
        real = _times(self.real, other.real) - _times(self.imag, other.imag)
        return Scalar(_bounded(real), _bounded(_times(self.real, other.imag) + _times(self.imag, other.real)))

    def reciprocal(self) -> Scalar:
        if not self:
            raise BlockwaveError("division by zero")
        if self.real.turns or self.imag.turns:
            return Scalar.of(1 / complex(self))
        square = self.real.radians**2 + self.imag.radians**2
        return Scalar(_bounded(self.real / square), _bounded(-self.imag / square))

    def exp(self) -> Scalar:
        return Scalar.of(math.exp(self.real) * self.imag.phasor())

    def log(self) -> Scalar:
        """Return the principal logarithm. Its imaginary part is exact on the real and the imaginary axis."""
        if not self:
            raise BlockwaveError("zero has no logarithm")
        value = complex(self)
        if not self.imag:
            argument = ZERO if value.real > 0 else PI
        elif not self.real:
            argument = PI / 2 if value.imag > 0 else -PI / 2
        else:
            argument = Angle.of(cmath.phase(value))
        return Scalar(Angle.of(cmath.log(value).real), argument)

    def power(self, exponent: Scalar) -> Scalar:
        """Return the principal power. A whole power is multiplied out, so (-1)^N is 1 at any N."""
        whole = exponent.integer()
        if whole is not None:
            base = self if whole >= 0 else self.reciprocal()
            result = ONE
            for bit in f"{abs(whole):b}":
                result = result.times(result)
                if bit == "1":
                    result = result.times(base)
            return result
        if not self and float(exponent.real) > 0:
            return self
        logarithm = exponent.times(self.log())
        if exponent.imag:
            return logarithm.exp()
        return Scalar.of(abs(complex(self)) ** float(exponent.real) * logarithm.imag.phasor())

    def integer(self) -> int | None:
        value: Fraction = self.real.radians
        return None if self.imag or self.real.turns or value.denominator != 1 else int(value)


ONE = Scalar.of(1)
IMAGINARY_UNIT = Scalar.of(1j)
