"""A uniform mesh, and coefficients and differences on it as operators."""

import math
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias, get_args

from blockwave import limits
from blockwave.angles import Angle
from blockwave.errors import BlockwaveError, as_choice, as_complex, as_real, naming
from blockwave.formulas.calculus import derivative
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.exact import Multiplier
from blockwave.formulas.expressions import Expression, Linear, number, substituted, variable
from blockwave.formulas.matrices import diagonal
from blockwave.formulas.scalars import Scalar
from blockwave.operators.library import shift
from blockwave.operators.operator import Operator

Boundary: TypeAlias = Literal["periodic", "dirichlet"]
BOUNDARIES: tuple[Boundary, ...] = get_args(Boundary)
HALF = Fraction(1, 2)


class Coefficient(NamedTuple):
    """A function of x, and the argument that it was given as."""

    name: str
    expression: Expression

    def derivative(self) -> "Coefficient":
        return Coefficient(self.name, derivative(self.expression, "x"))


def as_coefficient(name: str, value: complex | str) -> Coefficient:
    if not isinstance(value, str):
        return Coefficient(name, number(as_complex(name, value)))
    with naming(name):
        return Coefficient(name, parse_expression(value, {"x": variable("x")}))


def _exact_length(length: float) -> Angle:
    """The float 2 * pi stands for 2 pi, so that cos(x) is exactly periodic on it."""
    turns = Fraction(length / math.tau).limit_denominator(8)
    return Angle(turns) if turns < 1000 and math.tau * turns == length else Angle.of(length)


class Mesh:
    """Point k is at (k + first) * spacing."""

    def __init__(self, n: int, length: float, boundary: str) -> None:
        self.n = limits.as_qubits(n)
        self.periodic = as_choice("boundary", boundary, BOUNDARIES) == "periodic"
        if (length := as_real("length", length)) <= 0:
            raise BlockwaveError(f"length must be positive, not {length}")
        self.length, self.first = length, int(not self.periodic)
        self._spacing = _exact_length(length) / ((1 << self.n) + self.first)
        self.spacing = float(self._spacing)
        if not 1e-150 < self.spacing < 1e150:
            raise BlockwaveError(f"a mesh spacing of {self.spacing:.1e} overflows the second difference")
        self.previous = shift(n, 1, wrap=self.periodic)  # (previous u)_k = u_{k-1}
        self.next = shift(n, -1, wrap=self.periodic)

    def sampled(self, coefficient: Coefficient, offset: Fraction = Fraction(0)) -> Operator:
        """The coefficient on the diagonal, taken ``offset`` cells to the right of each point."""
        point = Linear(Scalar(self._spacing * (self.first + offset)), (("k", Scalar(self._spacing)),))
        with naming(coefficient.name):
            try:
                return diagonal(substituted(coefficient.expression, {"x": point}), self.n, Multiplier())
            except OverflowError:
                raise BlockwaveError("a number overflows to infinity") from None

    def diffusion(self, coefficient: Coefficient) -> Operator:
        """(D u')', with D at the midpoints. It is symmetric for real D."""
        right, one = self.sampled(coefficient, HALF), shift(self.n, 0)
        if self.periodic:  # the flux leaving the last cell enters the first, whatever D's own period
            return (one - self.previous) @ right @ (self.next - one) / self.spacing**2
        return (
            right @ (self.next - one) + self.sampled(coefficient, -HALF) @ (self.previous - one)
        ) / self.spacing**2

    def gradient(self) -> Operator:
        return (self.next - self.previous) / (2 * self.spacing)
