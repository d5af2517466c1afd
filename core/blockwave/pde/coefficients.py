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

from blockwave import rounding
from blockwave.formulas import expressions
from blockwave.formulas.expressions import Expression
from blockwave.formulas.intervals import Limits, lower_bound
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.diagonals import listed_values
from blockwave.operators.homes import NOWHERE
from blockwave.operators.operator import Operator, add

_SLACK = 1e-7  # of a coefficient's size: its bounds need be no tighter


class CoefficientPart(NamedTuple):
    """One summand of a coefficient: ``weight`` times an operator, times a matrix over the fields.

    Attributes:
        expression: the formula that the operator was sampled from, if it is known.
        limits: the range of each of that formula's variables.
        is_conjugate: whether the operator has since become the formula's complex conjugate.
        fields: a constant matrix on the qubits that number several fields, if any. See ``pde/fields.py``.
    """

    weight: complex
    operator: Operator
    expression: Expression | None = None
    limits: Limits | None = None
    is_conjugate: bool = False
    fields: Operator | None = None

    @property
    def whole(self) -> Operator:
        coupled = self.operator if self.fields is None else self.fields @ self.operator
        return coupled if self.weight == 1 else self.weight * coupled

    def least(self) -> float:
        """Return a lower bound on the real parts of its values."""
        if (values := listed_values(self.operator)) is not None:
            return float((self.weight * values).real.min())
        constant, rest = split_identity(self.operator)
        least = (self.weight * constant).real - abs(self.weight) * rest.weight
        if self.expression is None or self.limits is None or not rest.terms:
            return least
        weight = self.weight.conjugate() if self.is_conjugate else self.weight
        if not (weight := weight.real if is_hermitian(self.operator) else weight):
            return max(least, 0.0)
        turned = expressions.product([self.expression, expressions.number(weight / abs(weight))])
        found = lower_bound(turned, self.limits, _SLACK * rest.weight) - self.operator.error
        return max(least, abs(weight) * found) if math.isfinite(found) else least


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A sum of weighted operators. They are diagonal, except in the diffusion of an order above 2."""

    summands: tuple[CoefficientPart, ...]

    @staticmethod
    def of(operator: Operator) -> Coefficient:
        return Coefficient((CoefficientPart(1, replace(operator, form=None, home=NOWHERE)),))

    def zero(self) -> Coefficient:
        """Return the coefficient that is zero on the same mesh."""
        return Coefficient.of(Operator(self.summands[0].operator.num_qubits, ()))

    @cached_property
    def operator(self) -> Operator:
        return add([part.whole for part in self.summands])

    def _with_parts(self, function: Callable[[CoefficientPart], CoefficientPart]) -> Coefficient:
        return Coefficient(tuple(map(function, self.summands)))

    def mapped(self, function: Callable[[Operator], Operator]) -> Coefficient:
        """Return the coefficient with a function applied to each of its operators."""
        return self._with_parts(
            lambda p: p._replace(operator=function(p.operator), fields=p.fields and function(p.fields))
        )

    def across(self, fields: Operator) -> Coefficient:
        """Return the product with a matrix over fields, which acts on other qubits than the coefficient."""
        return self._with_parts(lambda p: p._replace(fields=fields @ p.fields if p.fields else fields))

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> Coefficient:
        return self.mapped(conjugate)._with_parts(
            lambda p: p._replace(weight=p.weight.conjugate(), is_conjugate=not p.is_conjugate)
        )

    def __mul__(self, factor: complex) -> Coefficient:
        return self._with_parts(lambda p: p._replace(weight=p.weight * factor))

    def __add__(self, other: Coefficient) -> Coefficient:
        return Coefficient(self.summands + other.summands)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """A lower and an upper bound on the real parts of its values."""
        if (values := listed_values(self.operator)) is not None:
            low, high = float(values.real.min()), float(values.real.max())
        else:
            low, high = (sign * sum(part.least() for part in (self * sign).summands) for sign in (1, -1))
        noise = rounding.OF_A_MATRIX * self.operator.weight if high > low else 0.0
        return low - noise, high + noise
