"""An expression's values at given points."""

import math
from collections.abc import Hashable, Mapping
from functools import reduce

import numpy as np

from blockwave.angles import phasors
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.expressions import Expression, Linear, Operation, number, variable
from blockwave.formulas.functions import FUNCTIONS
from blockwave.formulas.maps import Map


def _power(base: Array, exponent: Array) -> Array:
    """Return the principal value. A real one is found in real arithmetic, so it has no imaginary part."""
    is_real = (base.imag == 0) & (exponent.imag == 0) & ((base.real >= 0) | (exponent.real % 1 == 0))
    real = np.power(base.real, exponent.real)
    return np.asarray(real if is_real.all() else np.where(is_real, real, np.power(base, exponent)), complex)


def _snapped(values: Array, rounding: Array | float) -> Array:
    """Return the values with mere rounding set to zero, so that a point on a root or a pole shows."""
    real, imag = (np.where(np.abs(part) <= rounding, 0, part) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imag)


def _linear(line: Linear, points: Mapping[str, Array]) -> Array:
    constant, slopes = line.in_floats
    parts = [np.asarray(constant), *(slope * points[name] for name, slope in slopes.items())]
    return _snapped(reduce(np.add, parts), 2e-16 * reduce(np.add, map(np.abs, parts)))


def _wave(name: str, exponent: Linear, points: Mapping[str, Array]) -> Array:
    """Return the values of cos, sin or exp of a linear function. At integers the angle is reduced exactly."""
    turn = np.asarray(exponent.constant.imag.phasor())
    for axis, slope in exponent.slopes:
        at = points[axis]
        if at.dtype.kind == "i":
            turn = turn * phasors([slope.imag], at.ravel()).reshape(at.shape)
        else:
            turn = turn * np.exp(1j * float(slope.imag) * at)
    turn, growth = _snapped(turn, 6e-16), math.exp(exponent.constant.real)
    if name == "exp":
        return np.asarray(growth * turn)
    if name == "cos":
        return np.asarray((growth * turn + turn.conj() / growth) / 2)
    return np.asarray((growth * turn - turn.conj() / growth) / 2j)


def combined(name: str, arguments: list[Array]) -> Array:
    """Return the result of one operation, from the values of its arguments."""
    # Adding zero turns -0.0 into 0.0, which puts the negative axis on the principal branch.
    arguments = [np.asarray(argument + 0j) for argument in arguments]
    if name == "sum":
        return np.asarray(reduce(np.add, arguments))
    if name == "product":
        if not any(argument.imag.any() for argument in arguments):  # a complex infinity would turn into NaN
            arguments = [argument.real for argument in arguments]
        return np.asarray(reduce(np.multiply, arguments), dtype=complex)
    if name == "power":
        return _power(*arguments)
    if name == "sqrt" or arguments[0].imag.any():
        return np.asarray(FUNCTIONS[name].of_array(arguments[0]), dtype=complex)
    real = FUNCTIONS[name].of_array(arguments[0].real)  # complex arithmetic would turn infinity into NaN
    return np.where(np.isnan(real), FUNCTIONS[name].of_array(arguments[0]), real).astype(complex)


class Sampler:
    """An expression as a function of arrays, which works out each distinct part once in a call.

    Derivatives and differences repeat their parts many times, and a series samples them many times.
    """

    def __init__(self, expression: Expression) -> None:
        self._steps: list[tuple[Expression, tuple[int, ...]]] = []  # a part, and the steps of its arguments
        self._add(expression, {})

    def _add(self, part: Expression, known: dict[Hashable, int]) -> int:
        """Return the number of the step that gives this part, which is added if it is new."""
        inputs: tuple[int, ...] = ()
        key: Hashable = part
        if isinstance(part, Operation) and not part.wave_exponent:
            inputs = tuple(self._add(argument, known) for argument in part.arguments)
            key = part if isinstance(part, Map) else (part.name, inputs)
        if (step := known.setdefault(key, len(known))) == len(self._steps):
            self._steps.append((part, inputs))
        return step

    def _values(self, points: Mapping[str, Array]) -> Array:
        found: dict[int, Array] = {}
        last_use = {each: step for step, (_, inputs) in enumerate(self._steps) for each in inputs}
        for step, (part, inputs) in enumerate(self._steps):
            arguments = [found[each] for each in inputs]
            if isinstance(part, Linear):
                found[step] = _linear(part, points)
            elif part.wave_exponent:
                found[step] = _wave(part.name, part.wave_exponent, points)
            else:
                found[step] = part.at(arguments) if isinstance(part, Map) else combined(part.name, arguments)
            for each in inputs:
                if last_use[each] == step:  # the arrays may be large
                    found.pop(each, None)
        return found[len(self._steps) - 1]

    def __call__(self, points: Mapping[str, Array]) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = self._values(points)
        except (OverflowError, ZeroDivisionError):
            raise BlockwaveError("a number overflows to infinity") from None
        return np.asarray(values + np.zeros(np.broadcast_shapes(*map(np.shape, points.values()))))


def values_at(expression: Expression, points: Mapping[str, Array]) -> Array:
    """Return an expression's values at points that are broadcast together. A pole gives infinity or NaN."""
    return Sampler(expression)(points)


def sample(formula: str, points: Mapping[str, Array], size: int | None = None) -> Array:
    """Return the formula's values where its variables take the given ones. ``size`` is the value of N."""
    names: dict[str, Expression] = {name: variable(name) for name in points}
    if size is not None:
        names["N"] = number(size)
    return values_at(parse_expression(formula, names), points)
