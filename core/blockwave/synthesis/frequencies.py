"""How the select register names a frequency: a sign, and the digits of its magnitude.

The frequency is a Walsh series in those bits, and each mask of it costs one fan-out. Harmonics j * omega
hold j in binary and need log p masks. Unrelated frequencies are numbered, and need p.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from blockwave.angles import ZERO, Angle
from blockwave.gadgets.prepare import Question
from blockwave.gadgets.walsh import fit

# Floats such as 3 * 0.37 are harmonics only up to their last bit. They are taken as harmonics while
# that moves the block by less than this, and the bound goes into the encoding's error.
SNAP_ERROR = 2e-10
_LOWEST_HARMONIC = 64


class _Numbering(NamedTuple):
    """A number for each magnitude, the magnitude as a series in that number's digits, and what it misses."""

    numbers: Mapping[Angle, int]
    series: dict[int, Angle]
    missed: Mapping[Angle, Angle]


@dataclass(frozen=True)
class Frequencies:
    """The frequency of each term on one axis, as a Walsh series in the answers to some questions.

    Attributes:
        questions: whether the frequency is negative, and then the digits of its magnitude's number.
        series: bit i of a mask stands for ``questions[i]``.
        phases: for each term, a phase that halves what the series misses of its frequency.
        error: a bound on what is still missed, times the terms' weights.
    """

    questions: tuple[Question, ...]
    series: Mapping[int, Angle]
    phases: tuple[float, ...]
    error: float


def _gcd(values: Sequence[Fraction]) -> Fraction:
    scale = math.lcm(*(value.denominator for value in values))
    return Fraction(math.gcd(*(int(value * scale) for value in values)), scale)


def harmonic_numbers(sizes: Sequence[Angle]) -> list[int] | None:
    """Return the harmonic number of each magnitude, if to rounding they have a common fundamental."""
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
    """Return the series of the sum of places[i] * bit i, from bit = (1 - sign)/2."""
    return {0: sum(places, ZERO) / 2} | {1 << i: place / -2 for i, place in enumerate(places)}


def _with_exact_rounding(harmonic: Mapping[Angle, int], fundamental: Angle) -> _Numbering:
    """Return a numbering with each harmonic's rounding error in a few more bits, in two's complement."""
    digits = max(harmonic.values()).bit_length()
    unit = Angle.of(float(fundamental))
    errors = {size: (size - unit * j).radians for size, j in harmonic.items()}
    step = _gcd(list(errors.values()))
    extra = int(max(map(abs, errors.values())) / step).bit_length()
    numbers = {
        size: j | ((int(errors[size] / step) % (2 << extra)) << digits) for size, j in harmonic.items()
    }
    places = [unit * (1 << i) for i in range(digits)] + [Angle.of(step * (1 << i)) for i in range(extra)]
    return _Numbering(numbers, _binary([*places, Angle.of(-step * (1 << extra))]), {})


def best_fundamental(harmonic: Mapping[Angle, int], weights: Mapping[Angle, float]) -> Angle:
    """Return the exact fundamental if there is one, and otherwise that of least squares."""
    first, number = next(iter(harmonic.items()))
    if all(size == first / number * j for size, j in harmonic.items()):
        return first / number
    heaviest = max(weights.values())
    shares = {size: Fraction(weights[size] / heaviest) * j for size, j in harmonic.items()}
    weighted = sum((size * share for size, share in shares.items()), ZERO)
    return weighted / sum(shares[size] * j for size, j in harmonic.items())


def _as_harmonics(weights: Mapping[Angle, float], half_span: int) -> _Numbering | None:
    sizes = [size for size in weights if size]
    numbers = harmonic_numbers(sizes)
    if not numbers:
        return None
    harmonic = dict(zip(sizes, numbers))
    unit = best_fundamental(harmonic, weights)
    missed = {size: size - unit * j for size, j in harmonic.items()}
    drift = sum(weights[size] * abs(float(miss)) for size, miss in missed.items()) * half_span
    if drift > SNAP_ERROR * sum(weights.values()):
        return _with_exact_rounding(harmonic, unit)
    return _Numbering(harmonic, _binary([unit * (1 << i) for i in range(max(numbers).bit_length())]), missed)


def _in_order(sizes: Sequence[Angle]) -> _Numbering:
    ordered = sorted(sizes, key=lambda size: (bool(size), size))
    series = fit(dict(enumerate(ordered)), ZERO, lambda angle: not angle)
    return _Numbering({size: number for number, size in enumerate(ordered)}, series, {})


def _numbering(weights: Mapping[Angle, float], n: int) -> _Numbering:
    """Number the magnitudes as harmonics if that beats numbering them in order, at a fan-out each."""
    harmonics = _as_harmonics(weights, 1 << (n - 1))
    most = len(weights) - 1 if len(weights) > 2 else len(weights)
    if harmonics is not None and len(harmonics.series) <= most:
        return harmonics
    return _in_order(list(weights))


def plan_frequencies(omegas: Sequence[Angle], weights: Sequence[float], n: int) -> Frequencies:
    """Return the plan of some frequencies. Zero has the number zero, and does not care about the sign."""
    if not any(omegas):
        return Frequencies((), {}, (0.0,) * len(omegas), 0.0)
    sizes = [omega.magnitude() for omega in omegas]
    totals = dict.fromkeys(sizes, 0.0)
    for size, weight in zip(sizes, weights):
        totals[size] += weight
    numbering = _numbering(totals, n)
    is_negative = tuple(int(omega != size) if omega else None for omega, size in zip(omegas, sizes))
    numbers = [numbering.numbers.get(size, 0) for size in sizes]
    width = max(max(numbering.series).bit_length(), max(numbers).bit_length())
    digits = [tuple((number >> bit) & 1 for number in numbers) for bit in range(width)]
    # What a frequency misses is made exact at the middle of the axis, which halves the error.
    drifts = [float(numbering.missed.get(size, ZERO)) * ((1 << n) - 1) / 2 for size in sizes]
    return Frequencies(
        questions=(is_negative, *digits),
        series={(mask << 1) | 1: value for mask, value in numbering.series.items()},
        phases=tuple(-drift if negative else drift for drift, negative in zip(drifts, is_negative)),
        error=sum(weight * abs(drift) for weight, drift in zip(weights, drifts)),
    )
