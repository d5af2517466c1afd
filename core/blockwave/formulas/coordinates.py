"""The variables in which a function on a box of indices is smooth.

They are the position along an axis, and the phase of each family of waves that turns fully round in the box.
So 1/(2 + cos(2k)) is a short Fourier series in the phase 2k at any n.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from blockwave.angles import PI, Angle
from blockwave.formulas import expressions
from blockwave.formulas.expressions import Expression, Linear, operations_in, variables_of
from blockwave.formulas.grids import Box, Span, line
from blockwave.formulas.scalars import IMAGINARY_UNIT, ONE, Scalar

_HIGHEST_RATIO = 64


class Coordinate(NamedTuple):
    """A variable u in [-1, 1]: the position across ``span``, or else the phase ``frequency`` * index / pi."""

    variable: str
    span: Span
    frequency: Angle | None

    @property
    def middle(self) -> Fraction:
        return Fraction(self.span.start + self.span.stop - 1, 2)

    @property
    def half(self) -> Fraction:
        return Fraction(self.span.length - 1, 2)


def _ratio(omega: Angle, unit: Angle) -> Fraction | None:
    """Return omega / unit, if that is a simple fraction."""
    ratio = omega.turns / unit.turns if unit.turns else omega.radians / unit.radians
    is_simple = max(abs(ratio.numerator), ratio.denominator) <= _HIGHEST_RATIO
    return ratio if is_simple and unit * ratio == omega else None


def _fundamentals(expression: Expression, name: str, span: Span) -> list[Angle]:
    """Return one frequency for each family of waves in this variable that makes a full turn in the span."""
    slopes = [dict(own.wave_exponent.slopes) for own in operations_in(expression) if own.wave_exponent]
    units: list[Angle] = []
    for omega in (own[name].imag for own in slopes if name in own):
        for index, unit in enumerate(units):
            if ratio := _ratio(omega, unit):
                units[index] = unit / ratio.denominator
                break
        else:
            units.append(omega)
    return [unit for unit in units if abs(float(unit)) * (span.length + 1) >= 0.999 * math.tau]


def in_coordinates(
    expression: Expression, box: Box, by_phase: bool
) -> tuple[Expression, dict[str, Coordinate]]:
    """Return the expression in variables that each run over [-1, 1], and what each of them stands for."""
    coordinates = {}
    for name in sorted(variables_of(expression)) if by_phase else ():
        for number, unit in enumerate(_fundamentals(expression, name, box[name])):
            coordinates[f"{name}{number}"] = Coordinate(name, box[name], unit)
    for phase_name, (name, _, fundamental) in coordinates.items():
        assert fundamental is not None
        while found := _wave_in_family(expression, name, fundamental):
            operation, slope, ratio = found
            argument = operation.arguments[0]
            assert isinstance(argument, Linear)
            scale = IMAGINARY_UNIT if operation.name == "exp" else ONE
            change = Linear(Scalar(), ((name, slope.times(Scalar.of(-1))),))
            phase = Linear(Scalar(), ((phase_name, Scalar(PI * ratio).times(scale)),))
            moved = expressions.call(operation.name, argument.plus(change).plus(phase))
            expression = expressions.replaced(expression, operation, moved)
    for name in sorted(variables_of(expression) & set(box)):
        coordinates[name] = along = Coordinate(name, box[name], None)
        expression = expressions.substituted(expression, {name: line(name, along.middle, along.half)})
    return expression, coordinates


def _wave_in_family(
    expression: Expression, name: str, unit: Angle
) -> tuple[expressions.Operation, Scalar, Fraction] | None:
    """Return a wave whose frequency is a multiple of the unit, with its slope and that multiple."""
    for operation in operations_in(expression):
        exponent, argument = operation.wave_exponent, operation.arguments[0]
        if exponent and isinstance(argument, Linear) and name in dict(exponent.slopes):
            ratio = _ratio(dict(exponent.slopes)[name].imag, unit)
            if ratio and ratio.denominator == 1:
                return operation, dict(argument.slopes)[name], ratio
    return None


def place_of(coordinates: Mapping[str, Coordinate], u: Mapping[str, float]) -> dict[str, int]:
    """Return a grid point to name in an error, for these values of the coordinates."""
    place = {along.variable: int(along.middle) for along in coordinates.values()}
    for name, along in coordinates.items():
        if along.frequency is None:
            place[name] = round(along.middle + along.half * Fraction(u.get(name, 0.0)))
    return place
