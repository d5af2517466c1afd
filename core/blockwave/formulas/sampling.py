"""An expression's values at given points."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.expressions import Expression, Linear, number, variable
from blockwave.formulas.functions import FUNCTIONS


def _power(base: Array, exponent: Array) -> Array:
    """The principal value, in real arithmetic where it is real: that leaves no stray imaginary part."""
    is_real = (base.imag == 0) & (exponent.imag == 0) & ((base.real >= 0) | (exponent.real % 1 == 0))
    return np.where(is_real, np.power(base.real, exponent.real), np.power(base, exponent))


def _values(expression: Expression, points: Mapping[str, Array]) -> Array:
    if isinstance(expression, Linear):
        parts = [complex(slope) * points[name] for name, slope in expression.slopes]
        return np.asarray(sum(parts, complex(expression.constant)))
    # Adding zero turns -0.0 into 0.0, which puts the negative axis on the principal branch.
    arguments = [np.asarray(_values(argument, points) + 0j) for argument in expression.arguments]
    if expression.name == "sum":
        return np.asarray(reduce(np.add, arguments))
    if expression.name == "product":
        return np.asarray(reduce(np.multiply, arguments))
    if expression.name == "power":
        return _power(*arguments)
    values = FUNCTIONS[expression.name].of_array(arguments[0])
    if expression.name == "exp":  # as with exact numbers, e^{i pi k} is real
        return np.where(np.abs(values.imag) < 4e-16 * np.abs(arguments[0] * values), values.real, values)
    return values


def sample(formula: str, points: Mapping[str, Array], size: int | None = None) -> Array:
    """The formula's values where its variables take the given ones. ``size`` is the value of N."""
    names: dict[str, Expression] = {name: variable(name) for name in points}
    if size is not None:
        names["N"] = number(size)
    expression = parse_expression(formula, names)
    try:
        with np.errstate(all="ignore"):
            values = _values(expression, points)
    except OverflowError:
        raise BlockwaveError("a number overflows to infinity") from None
    return np.asarray(values + np.zeros(np.broadcast_shapes(*map(np.shape, points.values()))))
