"""Replace fitted numbers by the simple ones they stand for, wherever the fit stays as good.

This is what makes the circuit cheap: equal frequencies share a ramp, exact harmonics share a register,
and a period or a phase that is exactly right has gates that vanish.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from blockwave.arrays import Array
from blockwave.operators.angles import Angle
from blockwave.readers.series import Samples, Series

_HARMONICS = 64


def _shortest(value: float, within: float) -> tuple[int, float]:
    """The decimal with the fewest digits within reach of the value, and how many it has."""
    if abs(value) <= within:
        return 0, 0.0
    candidates = ((digits, float(f"{value:.{digits}g}")) for digits in range(1, 18))
    return next(pair for pair in candidates if abs(pair[1] - value) <= within)


def _simple_frequencies(omega: float, spread: float, known: Sequence[Angle], size: int) -> Iterator[Angle]:
    """Frequencies within ``spread`` of omega, the simplest first."""
    turns = omega / math.tau
    scored: list[tuple[float, Angle]] = []
    for other in known:
        ratio = Fraction(omega / float(other)).limit_denominator(8)
        scored.append((math.log10(max(ratio.numerator, ratio.denominator)) - 1, other * ratio))
    fraction = Fraction(turns).limit_denominator(1000)
    scored.append((1.5 * math.log10(fraction.denominator), Angle(fraction)))
    for cells in (size, size + 1):  # a frequency in x, on the periodic or the Dirichlet grid
        digits, per_domain = _shortest(omega * cells, spread * cells)
        scored.append((digits + 0.5, Angle.of(Fraction(per_domain) / cells)))
        half_waves = round(2 * cells * turns)
        scored.append((1 + math.log10(1 + half_waves), Angle(Fraction(half_waves, 2 * cells))))
    digits, decimal = _shortest(omega, spread)
    scored += [(digits, Angle.of(decimal)), (18, Angle.of(omega))]
    close = [angle for _, angle in sorted(scored) if angle and abs(float(angle) - omega) <= spread]
    return iter(dict.fromkeys(close))


def _family(omegas: Array, spreads: Array, waiting: Sequence[int]) -> tuple[dict[int, int], float, float]:
    """The largest set of harmonics, aliased ones too: {index: number}, the fundamental, and its spread."""
    best = ({waiting[0]: 1}, float(omegas[waiting[0]]), float(spreads[waiting[0]]))
    numbers = np.arange(1, _HARMONICS + 1)
    for divisor, seed in ((divisor, seed) for divisor in range(1, 9) for seed in waiting):
        unit = omegas[seed] / divisor
        folded = np.angle(np.exp(1j * unit * numbers))
        members, estimates = {}, []
        for index in waiting:
            misses = np.abs(folded) - omegas[index]
            hits = np.flatnonzero(np.abs(misses) <= spreads[index] + numbers * spreads[seed] / divisor)
            if hits.size:
                members[index] = number = int(numbers[hits[0]])
                estimates.append(
                    (spreads[index] / number, unit - np.sign(folded[hits[0]]) * misses[hits[0]] / number)
                )
        if members and (len(members), -max(members.values())) > (len(best[0]), -max(best[0].values())):
            spread, unit = min(estimates)
            best = (members, float(unit), float(spread) + 2e-16)
    return best


def _tidy_frequencies(
    series: Series, samples: Samples, allowed: float, known: list[Angle], size: int
) -> Series:
    waiting, settled = list(range(len(series.omegas))), list[Angle]()
    while waiting:
        omegas, spreads = (
            np.array([float(omega) for omega in series.omegas]),
            samples.spreads(series, allowed),
        )
        members, unit, spread = _family(omegas, spreads, waiting)
        for candidate in _simple_frequencies(unit, spread, known, size):
            chosen = {index: (candidate * number).magnitude() for index, number in members.items()}
            trial = samples.fit(
                [chosen.get(j, w) for j, w in enumerate(series.omegas)], [*settled, *chosen.values()]
            )
            if samples.residual(trial) <= allowed:
                series = trial
                known.append(candidate)
                break
        settled += [series.omegas[index] for index in members]
        waiting = [index for index in waiting if index not in members]
    return series


def _round_number(value: complex, within: float) -> tuple[int, complex]:
    (a, real), (b, imag) = _shortest(value.real, within), _shortest(value.imag, within)
    return a + b, complex(real, imag) if imag else real


def _round_weights(series: Series, within: float) -> Series:
    """Each sinusoid in whichever form is shortest: cosine and sine, amplitude and phase, or two waves."""
    constant, *rest = series.weights.tolist()
    omegas, weights = [], [_round_number(constant, within)[1]]
    for a, b, omega in zip(rest[0::2], rest[1::2], series.omegas):
        (i, cos), (j, sin) = _round_number(a, within), _round_number(b, within)
        forms = [(i + j, cos, sin)]
        if isinstance(a, complex):
            (i, plus), (j, minus) = (_round_number((a + sign * b) / 2, within) for sign in (-1j, 1j))
            forms.insert(0, (i + j if plus and minus else -1, plus + minus, 1j * (plus - minus)))
        elif cos and sin:
            size, phase = cmath.polar(complex(a, -b))
            (i, size), (j, phase) = _shortest(size, within), _shortest(phase, within / size)
            forms.append((i + j, size * math.cos(phase), -size * math.sin(phase)))
        _, a, b = min(forms, key=lambda form: form[0])
        if a or b:
            omegas.append(omega)
            weights += [a, b]
    return Series(tuple(omegas), np.array(weights, dtype=series.weights.dtype))


def tidy(series: Series, samples: Samples, tol: float, known: list[Angle], size: int) -> Series:
    """``known`` holds the fundamentals of the bands seen so far, and gains this band's."""
    rounding = 1e-15 * float(np.abs(samples.values).max())
    allowed = min(tol, max(3 * samples.residual(series), 2 * rounding))
    if series.omegas:
        series = _tidy_frequencies(series, samples, allowed, known, size)
    for within in (allowed, allowed / 4, allowed / 32):
        if samples.residual(rounded := _round_weights(series, within)) <= allowed:
            return rounded
    return series
