"""The exact derivative of an expression."""

import math

from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import (
    Expression,
    Linear,
    as_number,
    call,
    number,
    power,
    product,
    scaled,
    total,
)
from blockwave.formulas.scalars import Scalar


def _outer(name: str, u: Expression) -> Expression:
    """Return f'(u), where f is the function of ``functions.py`` that has this name."""
    if name in ("array", "step", "sign"):
        raise BlockwaveError(f"{'an' if name == 'array' else 'a'} {name} has no derivative")
    simple = {"sin": "cos", "exp": "exp", "cosh": "sinh", "sinh": "cosh", "abs": "sign"}
    if name in simple:
        return call(simple[name], u)
    if name == "cos":
        return scaled(call("sin", u), -1)
    if name == "sqrt":
        return scaled(power(call("sqrt", u), number(-1)), 0.5)
    if name == "log":
        return power(u, number(-1))
    if name == "tanh":
        return total([number(1), scaled(power(call("tanh", u), number(2)), -1)])
    square = power(u, number(2))
    if name == "atan":
        return power(total([number(1), square]), number(-1))
    assert name == "erf"
    return scaled(call("exp", scaled(square, -1)), 2 / math.sqrt(math.pi))


def derivative(expression: Expression, name: str) -> Expression:
    if isinstance(expression, Linear):
        return Linear(dict(expression.slopes).get(name, Scalar()))
    arguments = expression.arguments
    inner = [derivative(argument, name) for argument in arguments]
    if all(as_number(part) == Scalar() for part in inner):
        return number(0)
    if expression.name == "sum":
        return total(inner)
    if expression.name == "product":
        return total([product([*arguments[:i], part, *arguments[i + 1 :]]) for i, part in enumerate(inner)])
    if expression.name == "power":
        base, exponent = arguments
        by_base = product([exponent, power(base, total([exponent, number(-1)])), inner[0]])
        if as_number(exponent) is not None:
            return by_base
        return total([by_base, product([expression, call("log", base), inner[1]])])
    return product([_outer(expression.name, arguments[0]), inner[0]])
