"""How the select register names a frequency: a sign, and the digits of its magnitude.

The frequency is a Walsh series in those bits, and each mask of it costs one fan-out. Harmonics j * omega
hold j in binary and need log p masks. Unrelated frequencies are numbered, and need p.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from blockwave.angles import ZERO, Angle
from blockwave.gadgets.prepare import Feature
from blockwave.gadgets.walsh import fit

# Floats such as 3 * 0.37 are harmonics only up to their last bit. They are taken as harmonics while
# that moves the block by less than this, and the bound goes into the encoding's error.
SNAP_ERROR = 2e-10
_LOWEST_HARMONIC = 64


class _Code(NamedTuple):
    """The bits of each magnitude, its series in them, and what that series misses."""

    words: Mapping[Angle, int]
    series: dict[int, Angle]
    missed: Mapping[Angle, Angle]


@dataclass
class Spectrum:
    """Bit 0 of a mask is ``features[0]``, the sign. Each term's weight needs its ``phases`` entry too."""

    features: list[Feature]
    series: dict[int, Angle]
    phases: list[float] = field(default_factory=list)
    error: float = 0.0


def _gcd(values: Sequence[Fraction]) -> Fraction:
    scale = math.lcm(*(value.denominator for value in values))
    return Fraction(math.gcd(*(int(value * scale) for value in values)), scale)


def _harmonics(sizes: Sequence[Angle]) -> list[int] | None:
    """The harmonic number of each magnitude, if to rounding they have a common fundamental."""
    most = 16 * len(sizes) + _LOWEST_HARMONIC
    if not any(size.radians for size in sizes):
        unit = _gcd([size.turns for size in sizes])
        numbers = [int(size.turns / unit) for size in sizes]
        return numbers if max(numbers) <= most else None
    lowest = min(size.radians for size in sizes)
    if any(size.turns for size in sizes) or max(size.radians for size in sizes) > most * lowest:
        return None
    ratios = [float(size.radians / lowest) for size in sizes]
    for first in range(1, _LOWEST_HARMONIC + 1):
        if all(abs(first * ratio - round(first * ratio)) <= 1e-15 * first * ratio for ratio in ratios):
            return [round(first * ratio) for ratio in ratios]
    return None


def _binary(places: Sequence[Angle]) -> dict[int, Angle]:
    """The series of the sum of places[i] * bit i, from bit = (1 - sign)/2."""
    return {0: sum(places, ZERO) / 2} | {1 << i: place / -2 for i, place in enumerate(places)}


def _harmonic_code(weights: Mapping[Angle, float], half_span: int) -> _Code | None:
    sizes = [size for size in weights if size]
    if not (numbers := _harmonics(sizes)):
        return None
    bits, unit = max(numbers).bit_length(), sizes[0] / numbers[0]
    words = dict(zip(sizes, numbers))
    if all(size == unit * j for size, j in words.items()):
        return _Code(words, _binary([unit * (1 << i) for i in range(bits)]), {})
    shares = {size: Fraction(weights[size] / max(weights.values())) * j for size, j in words.items()}
    unit = sum((size * shares[size] for size in sizes), ZERO) / sum(shares[s] * j for s, j in words.items())
    missed = {size: size - unit * j for size, j in words.items()}
    drift = sum(weights[size] * abs(float(miss)) for size, miss in missed.items()) * half_span
    if drift <= SNAP_ERROR * sum(weights.values()):
        return _Code(words, _binary([unit * (1 << i) for i in range(bits)]), missed)
    # Too far at this size: hold the rounding errors too, in two's complement. They are a few last bits.
    unit = Angle.of(float(unit))
    errors = [(size - unit * j).radians for size, j in words.items()]
    step = _gcd(errors)
    extra = int(max(map(abs, errors)) / step).bit_length()
    words = {size: j | int(e / step) % (2 << extra) << bits for (size, j), e in zip(words.items(), errors)}
    places = [unit * (1 << i) for i in range(bits)] + [Angle.of(step * (1 << i)) for i in range(extra)]
    return _Code(words, _binary([*places, Angle.of(-step * (1 << extra))]), {})


def _numbered_code(sizes: Sequence[Angle]) -> _Code:
    ordered = sorted(sizes, key=lambda size: (bool(size), size))
    series = fit(dict(enumerate(ordered)), ZERO, lambda angle: not angle)
    return _Code({size: word for word, size in enumerate(ordered)}, series, {})


def spectrum(omegas: Sequence[Angle], weights: Sequence[float], n: int) -> Spectrum:
    """Code the frequencies of the terms. Frequency zero has all its digits zero."""
    if not any(omegas):
        return Spectrum([], {}, [0.0] * len(omegas))
    sizes = [omega.magnitude() for omega in omegas]
    totals = dict.fromkeys(sizes, 0.0)
    for size, weight in zip(sizes, weights):
        totals[size] += weight
    code = _harmonic_code(totals, 1 << n - 1)
    if code is None or len(code.series) > len(totals) - (len(totals) > 2):
        code = _numbered_code(list(totals))
    signs = tuple(int(omega != size) if omega else None for omega, size in zip(omegas, sizes))
    words = [code.words.get(size, 0) for size in sizes]
    width = max(max(code.series).bit_length(), max(words).bit_length())
    result = Spectrum(
        [signs, *(tuple(word >> bit & 1 for word in words) for bit in range(width))],
        {mask << 1 | 1: value for mask, value in code.series.items()},
    )
    for size, sign, weight in zip(sizes, signs, weights):
        # What a frequency misses is made exact at the middle of the axis, which halves the error.
        drift = float(code.missed.get(size, ZERO)) * ((1 << n) - 1) / 2
        result.phases.append(-drift if sign else drift)
        result.error += weight * abs(drift)
    return result
