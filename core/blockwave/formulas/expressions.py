"""A function of the variables k, x, y or z, as a tree whose leaves are exact.

The constructors here work out at once whatever is a number or linear, so that the slope of 2*pi*k/16
reaches its cosine as an exact fraction of a turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from typing import TypeAlias

from blockwave.formulas.functions import FUNCTIONS
from blockwave.formulas.scalars import IMAGINARY_UNIT, ONE, Scalar


@dataclass(frozen=True)
class Linear:
    """constant + the sum of slope * variable. With no slopes it is a plain number."""

    constant: Scalar
    slopes: tuple[tuple[str, Scalar], ...] = ()  # sorted by name, and none is zero

    @cached_property
    def in_floats(self) -> tuple[complex, dict[str, complex]]:
        """The constant and the slopes, rounded."""
        return complex(self.constant), {name: complex(slope) for name, slope in self.slopes}

    def scaled(self, factor: Scalar) -> Linear:
        slopes = tuple((name, slope.times(factor)) for name, slope in self.slopes) if factor else ()
        return Linear(self.constant.times(factor), slopes)

    def plus(self, other: Linear) -> Linear:
        slopes = dict(self.slopes)
        for name, slope in other.slopes:
            slopes[name] = slope.plus(slopes.get(name, Scalar()))
        kept = tuple((name, slopes[name]) for name in sorted(slopes) if slopes[name])
        return Linear(self.constant.plus(other.constant), kept)


@dataclass(frozen=True)
class Operation:
    """A "sum", a "product", a "power" (base, exponent) or one of ``FUNCTIONS``, of other expressions.

    ``maps.py`` adds one more kind, for arrays. ``position`` is its place in the formula's text, for error
    messages.
    """

    name: str
    arguments: tuple[Expression, ...]
    position: int = field(default=0, compare=False)

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset().union(*map(variables_of, self.arguments))

    @cached_property
    def wave_exponent(self) -> Linear | None:
        """The z of its wave e^z, if it is cos, sin or exp of a linear argument and does not grow."""
        argument = self.arguments[0]
        if self.name not in ("cos", "sin", "exp") or not isinstance(argument, Linear):
            return None
        exponent = argument if self.name == "exp" else argument.scaled(IMAGINARY_UNIT)
        return None if any(slope.real for _, slope in exponent.slopes) else exponent

    def with_arguments(self, arguments: Sequence[Expression]) -> Expression:
        """Return the same operation on other arguments."""
        if self.name == "sum":
            return total(arguments, self.position)
        if self.name == "product":
            return product(arguments, self.position)
        if self.name == "power":
            return power(arguments[0], arguments[1], self.position)
        return call(self.name, arguments[0], self.position)


Expression: TypeAlias = Linear | Operation
E = Scalar.of(math.e)


@lru_cache(maxsize=256, typed=True)
def number(value: complex) -> Linear:
    return Linear(Scalar.of(value))


def variable(name: str) -> Linear:
    return Linear(Scalar(), ((name, ONE),))


def as_number(expression: Expression) -> Scalar | None:
    """Return the expression's value, if it depends on no variable."""
    if isinstance(expression, Linear) and not expression.slopes:
        return expression.constant
    return None


def whole_exponent(operation: Operation) -> int | None:
    """Return the exponent of a power if it is an integer, and None for any other operation."""
    exponent = as_number(operation.arguments[1]) if operation.name == "power" else None
    return None if exponent is None else exponent.integer()


def total(parts: Sequence[Expression], position: int = 0) -> Expression:
    line = reduce(Linear.plus, [part for part in parts if isinstance(part, Linear)] or [number(0)])
    rest: list[Expression] = [part for part in parts if isinstance(part, Operation)]
    if not rest or line != number(0):
        rest.append(line)
    return rest[0] if len(rest) == 1 else Operation("sum", tuple(rest), position)


def product(factors: Sequence[Expression], position: int = 0) -> Expression:
    """Return the product of some expressions. The numbers among them become one, which goes last."""
    scale, varying = ONE, []
    for factor in factors:
        value = as_number(factor)
        if value is None:
            varying.append(factor)
        else:
            scale = scale.times(value)
    if not varying or not scale:
        return Linear(scale)
    if len(varying) == 1 and isinstance(varying[0], Linear):
        return varying[0].scaled(scale)
    if scale != ONE:
        varying.append(Linear(scale))
    return varying[0] if len(varying) == 1 else Operation("product", tuple(varying), position)


def scaled(expression: Expression, factor: complex) -> Expression:
    """Return an expression times a number."""
    return product([expression, number(factor)])


def power(base: Expression, exponent: Expression, position: int = 0) -> Expression:
    base_value, exponent_value = as_number(base), as_number(exponent)
    if base_value == E:
        return call("exp", exponent, position)
    if base_value is not None and exponent_value is not None:
        return Linear(base_value.power(exponent_value))
    if base_value:  # so that (-1)^k is a wave
        return call("exp", product([Linear(base_value.log()), exponent]), position)
    if exponent_value == ONE:
        return base
    if exponent_value == Scalar():
        return number(1)
    return Operation("power", (base, exponent), position)


def call(name: str, argument: Expression, position: int = 0) -> Expression:
    value = as_number(argument)
    if value is None:
        return Operation(name, (argument,), position)
    return Linear(FUNCTIONS[name].of_number(value))


def substituted(expression: Expression, values: Mapping[str, Linear]) -> Expression:
    """Return the expression with some variables replaced."""
    if isinstance(expression, Operation):
        return expression.with_arguments([substituted(argument, values) for argument in expression.arguments])
    if not any(name in values for name, _ in expression.slopes):
        return expression
    parts = [values.get(name, variable(name)).scaled(slope) for name, slope in expression.slopes]
    return total([Linear(expression.constant), *parts])


def variables_of(expression: Expression) -> frozenset[str]:
    if isinstance(expression, Linear):
        return frozenset(name for name, _ in expression.slopes)
    return expression.variables


def operations_in(expression: Expression) -> Iterator[Operation]:
    """Yield every operation in an expression, innermost first."""
    if isinstance(expression, Operation):
        for argument in expression.arguments:
            yield from operations_in(argument)
        yield expression


def replaced(expression: Expression, old: Operation, new: Expression) -> Expression:
    if expression == old:
        return new
    if isinstance(expression, Linear):
        return expression
    return expression.with_arguments([replaced(argument, old, new) for argument in expression.arguments])
