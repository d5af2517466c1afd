"""Replace fitted numbers by the simple ones they stand for, wherever the fit stays as good.

This is what makes the circuit cheap: equal frequencies share a ramp, exact harmonics share a register,
and a period or a phase that is exactly right has gates that vanish.
"""

import cmath
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.fitting.series import SampledDiagonal, Series

_HARMONICS = 64


def _shortest(value: float, within: float) -> tuple[int, float]:
    """Return the number of digits and the value of the shortest decimal ``within`` reach of a value."""
    if abs(value) <= within:
        return 0, 0.0
    candidates = ((digits, float(f"{value:.{digits}g}")) for digits in range(1, 12))
    return next((pair for pair in candidates if abs(pair[1] - value) <= within), (17, value))


def _simple_frequencies(omega: float, spread: float, known: Sequence[Angle], size: int) -> list[Angle]:
    """Return frequencies within ``spread`` of omega or of an alias, the shortest to write first."""
    turns = omega / math.tau
    fraction = Fraction(turns).limit_denominator(1000)
    scored = [(1.5 * math.log10(fraction.denominator), Angle(fraction)), (18, Angle.of(omega))]
    for cells in (size, size + 1):  # a frequency in x, on the periodic or the Dirichlet grid
        digits, per_domain = _shortest(omega * cells, spread * cells)
        scored.append((digits + 0.5, Angle.of(Fraction(per_domain) / cells)))
        half_waves = round(2 * cells * turns)
        scored.append((1 + math.log10(1 + half_waves), Angle(Fraction(half_waves, 2 * cells))))
    for penalty, alias in ((0, omega), (1.5, math.tau - omega), (1.5, math.tau + omega)):
        digits, decimal = _shortest(alias, spread if alias == omega else spread + 1e-15)
        scored.append((digits + penalty, Angle.of(decimal)))
        for other in known:
            ratio = Fraction(alias / float(other)).limit_denominator(8)
            scored.append((math.log10(max(ratio.numerator, ratio.denominator)) - 2, other * ratio))
    close = [w for _, w in sorted(scored) if w and abs(abs(w.reduced()) - omega) <= spread]
    return list(dict.fromkeys(close))


def _family(omegas: Array, spreads: Array, waiting: Sequence[int]) -> tuple[dict[int, int], float, float]:
    """Return the largest set of harmonics, as {index: harmonic}, its fundamental, and that one's spread.

    Aliased harmonics count too.
    """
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
    series: Series, samples: SampledDiagonal, allowed: float, known: list[Angle], size: int
) -> Series:
    waiting, settled = list(range(len(series.omegas))), list[Angle]()
    while waiting:
        omegas = np.array([float(omega) for omega in series.omegas])
        spreads = samples.spreads(series, 4 * allowed)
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


def rounded(values: Array, within: float) -> Array:
    """Return each value as the shortest decimal ``within`` reach of it."""
    return np.array([_round_number(value, within)[1] for value in values.tolist()], dtype=values.dtype)


def _round_weights(series: Series, within: float) -> Series:
    """Return a series with rounded weights, in whichever form is shortest for each sinusoid.

    The forms are a cosine and a sine, an amplitude and a phase, and two complex waves.
    """
    constant, *rest = series.weights.tolist()
    omegas, weights = [], [_round_number(constant, within)[1]]
    for a, b, omega in zip(rest[0::2], rest[1::2], series.omegas):
        (i, cos), (j, sin) = _round_number(a, within), _round_number(b, within)
        forms = [(i + j, cos, sin)]
        plus, minus = (a - 1j * b) / 2, (a + 1j * b) / 2
        if isinstance(a, complex):
            (i, up), (j, down) = _round_number(plus, within), _round_number(minus, within)
            forms.insert(0, (i + j if up and down else -1, up + down, 1j * (up - down)))
        if cos and sin and minus and abs(abs(plus) - abs(minus)) <= within:
            phase = cmath.phase(plus / minus) / 2
            i, size = _round_number(2 * plus * cmath.rect(1, -phase), within)
            j, phase = _shortest(phase, within / abs(2 * plus))
            size = size if isinstance(a, complex) else size.real
            forms.append((i + j, size * math.cos(phase), -size * math.sin(phase)))
        _, a, b = min(forms, key=lambda form: form[0])
        if a or b:
            omegas.append(omega)
            weights += [a, b]
    return Series(tuple(omegas), np.array(weights, dtype=series.weights.dtype))


def tidy(
    series: Series, samples: SampledDiagonal, tol: float, known: list[Angle] | None, size: int
) -> Series:
    """Return the simplest series that fits the samples about as well as this one.

    ``known`` holds the fundamental frequencies seen so far, and gains this band's. If it is None, the
    frequencies stay as they are.
    """
    rounding = 1e-15 * series.alpha
    allowed = min(tol, max(3 * samples.residual(series), 2 * rounding))
    if series.omegas and known is not None:
        series = _tidy_frequencies(series, samples, allowed, known, size)
    # Slow waves are nearly dependent, so their weights can be off together by far more than the values are.
    for reach in (1e8, 1e6, 1e4, 1e2, 1, 1 / 4, 1 / 32):
        neat = _round_weights(series, allowed * reach)
        if samples.residual(neat) <= allowed:
            return neat
    return series
