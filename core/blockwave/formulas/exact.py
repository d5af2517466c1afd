"""An expression as a diagonal operator, where a sum of waves equals it exactly."""

import math
from functools import reduce

from blockwave import limits
from blockwave.angles import ZERO
from blockwave.formulas.expressions import Expression, Linear, Operation, as_number
from blockwave.formulas.scalars import IMAGINARY_UNIT
from blockwave.operators import library
from blockwave.operators.operator import Operator, add


class Multiplier:
    """Multiplies operators, and counts the products of terms so that a whole formula has one limit."""

    def __init__(self) -> None:
        self._pairs = 0

    def times(self, left: Operator, right: Operator) -> Operator:
        self._pairs += len(left.terms) * len(right.terms)
        limits.TERM_PAIRS.check(self._pairs, "the formula")
        return left @ right

    def power(self, base: Operator, exponent: int) -> Operator | None:
        """None if the exponent is negative and the base is not unitary."""
        result = library.identity(base.num_qubits)
        if exponent < 0:
            if (base @ base.adjoint()).terms != result.terms:
                return None
            base = base.adjoint()
        for bit in f"{abs(exponent):b}":
            result = self.times(result, result)
            if bit == "1":
                result = self.times(result, base)
        return result


def _wave(name: str, argument: Expression, n: int) -> Operator | None:
    """cos, sin or exp of a linear argument, unless it grows."""
    if not isinstance(argument, Linear):
        return None
    exponent = argument if name == "exp" else argument.scaled(IMAGINARY_UNIT)
    ((_, slope),) = exponent.slopes
    if slope.real:
        return None
    omega, phase, growth = slope.imag, exponent.constant.imag, float(exponent.constant.real)
    if name == "exp":
        return library.waves(n, [(math.exp(growth) * phase.phasor(), omega)])
    a, b = (1, 0) if name == "cos" else (0, 1)
    (forward, _), (backward, _) = library.sinusoid(a, b, omega, phase)
    return library.waves(n, [(forward * math.exp(growth), omega), (backward * math.exp(-growth), -omega)])


def _combined(operation: Operation, n: int, multiplier: Multiplier) -> Operator | None:
    if operation.name == "power":
        base, exponent = exactly(operation.arguments[0], n, multiplier), as_number(operation.arguments[1])
        whole = None if exponent is None else exponent.integer()
        return None if base is None or whole is None else multiplier.power(base, whole)
    parts = []
    for argument in operation.arguments:
        part = exactly(argument, n, multiplier)
        if part is None:
            return None
        parts.append(part)
    return add(parts) if operation.name == "sum" else reduce(multiplier.times, parts)


def exactly(expression: Expression, n: int, multiplier: Multiplier) -> Operator | None:
    """The diagonal operator of an expression in k, or None if it is no sum of waves."""
    if isinstance(expression, Linear):
        return None if expression.slopes else library.waves(n, [(complex(expression.constant), ZERO)])
    if expression.name in ("cos", "sin", "exp"):
        return _wave(expression.name, expression.arguments[0], n)
    if expression.name in ("sum", "product", "power"):
        return _combined(expression, n, multiplier)
    return None
