"""A family of harmonics as one factor, whose weight is its largest value and not the sum of its weights.

With a short period it is a pattern. Otherwise it is a polynomial of the ramp V(omega), made by rotations of a
flag between controlled ramps (``polynomials/circle.py``): 4 CX a qubit for each harmonic.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockwave.angles import ZERO, Angle
from blockwave.arrays import Array
from blockwave.gadgets.multiplex import multiplexed
from blockwave.ir.gates import Control, Op, phase
from blockwave.operators.bands import Band, modulated
from blockwave.operators.terms import Place
from blockwave.polynomials.circle import circle_angles, on_circle
from blockwave.synthesis.frequencies import SNAP_ERROR, best_fundamental, harmonic_numbers
from blockwave.synthesis.register import Selection
from blockwave.synthesis.summands import Others, Ripple, Role, Summand, places_of, with_role

_HEADROOM = 0.99
_SHORT_PERIOD = 256
_MOST_HARMONICS = 1024
_RECENT = 8  # families that a frequency is tried in


@dataclass(frozen=True)
class Ripples:
    """The ripples of one axis, by fundamental and then by term."""

    by_omega: Mapping[Angle, Mapping[int, Ripple]]
    num_terms: int

    @property
    def users(self) -> frozenset[int]:
        return frozenset(term for ripples in self.by_omega.values() for term in ripples)


class _Family(NamedTuple):
    """Waves whose frequencies are ``numbers`` times the fundamental, to rounding.

    What that misses is made exact at the middle of the axis. ``drifts`` is the phase it leaves at the ends.
    """

    fundamental: Angle
    numbers: dict[Angle, int]
    drifts: dict[Angle, float]

    def error(self, waves: Mapping[Angle, complex]) -> float:
        return sum(abs(waves[omega] * drift) for omega, drift in self.drifts.items())


def _families(waves: Mapping[Angle, complex], size: int) -> list[_Family]:
    weights: dict[Angle, float] = defaultdict(float)
    for omega, weight in waves.items():
        if omega:
            weights[omega.magnitude()] += abs(weight)
    groups: list[list[Angle]] = []
    for magnitude in sorted(weights, key=float):
        group = next((group for group in groups[-_RECENT:] if harmonic_numbers([*group, magnitude])), None)
        if group is None:
            groups.append([magnitude])
        else:
            group.append(magnitude)
    families = []
    for group in groups:
        harmonic = dict(zip(group, harmonic_numbers(group) or [1]))
        unit = best_fundamental(harmonic, weights)
        numbers, drifts = {}, {}
        for omega in (omega for omega in waves if omega.magnitude() in harmonic):
            sign, magnitude = (1, omega) if omega in harmonic else (-1, omega.magnitude())
            numbers[omega] = sign * harmonic[magnitude]
            drifts[omega] = sign * float(magnitude - unit * harmonic[magnitude]) * (size - 1) / 2
        families.append(_Family(unit, numbers, drifts))
    return families


def _values(family: _Family, series: Array, lowest: int) -> tuple[Array, bool]:
    """Return the series at each residue if its period is short, or else all round the circle, and which."""
    unit = family.fundamental
    if not unit.radians and unit.turns.denominator <= _SHORT_PERIOD:
        period = unit.turns.denominator
        turns = np.outer(np.arange(period), np.arange(lowest, lowest + len(series))) * (
            unit.turns.numerator % period
        )
        values = np.exp(2j * np.pi * (turns % period) / period) @ series
        return (values if np.abs(values.imag).max() > 1e-14 * np.abs(values).max() else values.real), True
    values = on_circle(series)
    return values * np.exp(-2j * np.pi * lowest * np.arange(len(values)) / len(values)), False


def _as_one_factor(
    family: _Family, waves: Mapping[Angle, complex], constant: complex | None, rest: Band
) -> tuple[complex, Role, complex] | None:
    """Return a family of harmonics as one factor: its weight, its role, and the constant that it holds.

    With no constant given, the one that centres it is taken.
    """
    lowest, highest = min(0, *family.numbers.values()), max(0, *family.numbers.values())
    drifts_apart = family.error(waves) > SNAP_ERROR * sum(map(abs, waves.values()))
    if highest - lowest > _MOST_HARMONICS or drifts_apart or len(family.numbers) < 2:
        return None
    series = np.zeros(highest - lowest + 1, dtype=complex)
    for omega, number in family.numbers.items():
        series[number - lowest] += waves[omega] * np.exp(1j * family.drifts[omega])
    values, is_pattern = _values(family, series, lowest)
    if constant is None:
        constant = -complex(values.real.min() + values.real.max(), values.imag.min() + values.imag.max()) / 2
    series[-lowest] += constant
    largest = float(np.abs(values + constant).max())
    if not 0 < largest < _HEADROOM**2 * np.abs(series).sum():
        return None
    if is_pattern:
        weight, band = modulated(rest._replace(degree=0), rest.degree, values + constant)
        return weight, Role(band), constant
    # The largest coefficient is made positive, and the last bit dropped, so that like ripples are equal.
    weight = (
        largest / _HEADROOM * np.exp(1j * np.angle(series[np.argmax(np.round(np.abs(series) / largest, 9))]))
    )
    ripple = Ripple(family.fundamental, tuple(np.round(series / weight, 14).tolist()))
    return (
        complex(weight),
        Role(rest._replace(omega=(family.fundamental * lowest).wrapped()), ripple=ripple),
        constant,
    )


def _joined_on(
    summands: list[Summand], place: Place, centred: bool, least_turns: float
) -> tuple[list[Summand], float]:
    groups: dict[tuple[Others, Band], dict[Angle, complex]] = defaultdict(dict)
    result, error = [], 0.0
    for summand in summands:
        role = summand.on(place)
        if role.hop or role.band.period > 1:
            result.append(summand)
        else:
            waves = groups[summand.elsewhere(place), role.band._replace(omega=ZERO)]
            waves[role.band.omega] = waves.get(role.band.omega, 0) + summand.weight
    for (others, rest), waves in groups.items():
        for family in _families(waves, rest.size):
            if abs(family.fundamental.reduced()) * rest.size < least_turns * math.tau:
                continue
            joined = _as_one_factor(family, waves, None if centred else waves.get(ZERO, 0j), rest)
            if joined:
                weight, role, constant = joined
                result.append(with_role(weight, others, place, role))
                error += family.error(waves)
                for omega in family.numbers:
                    del waves[omega]
                waves[ZERO] = waves.get(ZERO, 0j) - constant
        result += [
            with_role(w, others, place, Role(rest._replace(omega=omega))) for omega, w in waves.items() if w
        ]
    return result, error


def with_ripples(
    summands: list[Summand], centred: bool, least_turns: float = 0
) -> tuple[list[Summand], float]:
    """Return the same sum with each family of harmonics joined, and the error of that.

    A family takes in the constant beside it, or is ``centred`` and leaves it, so that several can share it.
    One whose fundamental makes fewer than ``least_turns`` along the axis is left as it is.
    """
    error = 0.0
    for place in places_of(summands):
        summands, more = _joined_on(summands, place, centred, least_turns)
        error += more
    return summands, error


def plan_ripples(roles: Sequence[Role]) -> Ripples:
    by_omega: dict[Angle, dict[int, Ripple]] = defaultdict(dict)
    for term, role in enumerate(roles):
        if role.ripple:
            by_omega[role.ripple.omega][term] = role.ripple
    return Ripples(dict(by_omega), len(roles))


def ripple_gates(ripples: Ripples, qubits: range, selection: Selection, flag: int) -> list[Op]:
    """Return the ripples' gates. Terms with one fundamental share its ramps, and others turn no flag."""
    ops: list[Op] = []
    for omega, by_term in ripples.by_omega.items():
        length = max(len(ripple.coefficients) for ripple in by_term.values())
        thetas, phis = np.zeros((2, length + 1, ripples.num_terms))
        for term, ripple in by_term.items():
            angles = np.transpose(circle_angles(np.array(ripple.coefficients))).tolist()
            thetas[: len(angles), term], phis[: len(angles), term] = np.transpose(angles)
        turn_back = [-math.pi if term in by_term else 0.0 for term in range(ripples.num_terms)]
        ramp = [phase(qubit, omega.reduced(1 << i), Control(flag)) for i, qubit in enumerate(qubits)]
        for step in reversed(range(length)):  # Z rotations commute with the ramp, so neighbours merge
            ops += multiplexed("rz", flag, selection.series(phis[step + 1] - phis[step]))
            ops += multiplexed("ry", flag, selection.series(thetas[step]))
            if step > 0:
                ops += ramp
        ops += multiplexed("rz", flag, selection.series(phis[0]))
        ops += multiplexed("ry", flag, selection.series(turn_back))  # the polynomial was on the flag's 1
    return ops
