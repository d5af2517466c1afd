"""The exact derivative of an expression."""

from blockwave.formulas.expressions import Expression, Linear, as_number, call, number, power, product, total
from blockwave.formulas.scalars import Scalar


def _outer(name: str, u: Expression) -> Expression:
    """f'(u), for each f of ``functions.py``."""
    if name == "cos":
        return product([call("sin", u), number(-1)])
    if name == "sin":
        return call("cos", u)
    if name == "exp":
        return call("exp", u)
    return product([power(call("sqrt", u), number(-1)), number(0.5)])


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
        return product([exponent, power(base, total([exponent, number(-1)])), inner[0]])
    return product([_outer(expression.name, arguments[0]), inner[0]])
