"""The digits that floats lose while they evaluate an expression, as 1e10*(cos(x) - 1) does near x = 0."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from blockwave.arrays import Array
from blockwave.formulas.expressions import Expression, Linear, as_number
from blockwave.formulas.sampling import combined, values_at

_ULP = 2.3e-16
_HARMLESS = 1e-12  # of the largest value: every operator has about this much rounding, and none reports it


def _tracked(expression: Expression, points: Mapping[str, Array]) -> tuple[Array, Array]:
    """Return the values, and how far rounding may have moved each."""
    line = expression if isinstance(expression, Linear) else expression.wave_exponent
    if line is not None:
        values = values_at(expression, {name: points[name] for name, _ in line.slopes})
        is_wave = line is not expression  # whose angle is reduced exactly at whole numbers
        inexact = [
            (name, slope) for name, slope in line.slopes if not is_wave or points[name].dtype.kind != "i"
        ]
        size = sum(abs(complex(slope)) * np.abs(points[name]) for name, slope in inexact)
        if is_wave:
            return values, _ULP * (2 + size) * np.maximum(np.abs(values), 1)
        return values, np.asarray(_ULP * (size + abs(complex(line.constant))) / 2)
    assert not isinstance(expression, Linear)
    arguments, noises = map(list, zip(*(_tracked(argument, points) for argument in expression.arguments)))
    values = combined(expression.name, arguments)
    moves = [_ULP * np.abs(values)]
    for index, noise in enumerate(noises):
        if expression.name not in ("step", "sign") and as_number(expression.arguments[index]) is None:
            moved = [*arguments[:index], arguments[index] + noise, *arguments[index + 1 :]]
            moves.append(np.nan_to_num(np.abs(combined(expression.name, moved) - values), posinf=0))
    if expression.name == "sum":  # a move below the last digit of the total would not show above
        moves += [_ULP * np.abs(argument) / 2 for argument in arguments]
    return values, np.nan_to_num(reduce(np.add, moves), posinf=0)


def cancellation(expression: Expression, points: Mapping[str, Array]) -> float:
    """Return the most that ``values_at`` may be off at these points, or 0 for ordinary rounding."""
    with np.errstate(all="ignore"):
        values, noise = _tracked(expression, points)
    worst, largest = float(noise.max()), float(np.abs(values[np.isfinite(values)]).max(initial=0))
    return worst if worst > _HARMLESS * max(largest, 1e-3) else 0.0
