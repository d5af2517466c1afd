"""A PDE's coefficient on the mesh: a diagonal operator that remembers the formulas it was sampled from.

The operator's terms bound its values only loosely. A formula bounds them tightly at any n, so that a reaction
such as 1 + cos(x) is known never to be negative.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from blockwave import rounding, thresholds
from blockwave.formulas import expressions
from blockwave.formulas.expressions import Expression
from blockwave.formulas.intervals import Limits, lower_bound
from blockwave.operators.analysis import split_identity
from blockwave.operators.homes import NOWHERE
from blockwave.operators.operator import Operator, add

_SLACK = 1e-7  # of a coefficient's size: its bounds need be no tighter


class CoefficientPart(NamedTuple):
    """``weight`` times an operator.

    If that was sampled from a formula, ``limits`` are those of its variables.
    """

    weight: complex
    operator: Operator
    expression: Expression | None = None
    limits: Limits | None = None

    def least(self) -> float:
        """A lower bound on the real parts of its values."""
        constant, rest = split_identity(self.operator)
        least = (self.weight * constant).real - abs(self.weight) * rest.weight
        if self.expression is None or self.limits is None or not rest.terms:
            return least
        sign = expressions.number(int(math.copysign(1, self.weight.real)))
        found = lower_bound(expressions.product([self.expression, sign]), self.limits, _SLACK * rest.weight)
        found -= self.operator.error
        return max(least, abs(self.weight.real) * found) if math.isfinite(found) else least


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A sum of weighted operators. They are diagonal, but for the diffusion of a higher order."""

    summands: tuple[CoefficientPart, ...]

    @staticmethod
    def of(operator: Operator) -> Coefficient:
        return Coefficient((CoefficientPart(1, replace(operator, form=None, home=NOWHERE)),))

    def zero(self) -> Coefficient:
        """The coefficient that is zero on the same mesh."""
        return Coefficient.of(Operator(self.summands[0].operator.num_qubits, ()))

    @cached_property
    def operator(self) -> Operator:
        return add(
            [part.operator if part.weight == 1 else part.weight * part.operator for part in self.summands]
        )

    def mapped(self, function: Callable[[Operator], Operator]) -> Coefficient:
        return Coefficient(tuple(part._replace(operator=function(part.operator)) for part in self.summands))

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Coefficient:
        """A formula's bounds hold only if it is real, and then they hold for its conjugate too."""
        parts = self.mapped(conjugate).summands
        return Coefficient(tuple(part._replace(weight=part.weight.conjugate()) for part in parts))

    def __mul__(self, factor: complex) -> Coefficient:
        return Coefficient(tuple(part._replace(weight=part.weight * factor) for part in self.summands))

    def __add__(self, other: Coefficient) -> Coefficient:
        return Coefficient(self.summands + other.summands)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The real parts of its values lie between these two numbers."""
        if self.operator.num_qubits <= thresholds.LISTED_QUBITS and self.operator.is_diagonal:
            values = self.operator.to_sparse().diagonal().real
            low, high = float(values.min()), float(values.max())
        else:
            low, high = (sign * sum(part.least() for part in (self * sign).summands) for sign in (1, -1))
        noise = rounding.OF_A_MATRIX * self.operator.weight if high > low else 0.0
        return low - noise, high + noise
