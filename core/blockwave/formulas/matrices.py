"""A syntax tree to an operator."""

from __future__ import annotations

import cmath
import math
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import limits
from blockwave.angles import PI, ZERO, Angle
from blockwave.errors import BlockwaveError
from blockwave.formulas.scalars import Scalar
from blockwave.formulas.syntax import FormulaError, Node, syntax_tree
from blockwave.operators import library
from blockwave.operators.bands import tabulated, windowed
from blockwave.operators.operator import Operator, add, from_bands, product

CONSTANTS = {
    "pi": Scalar(PI),
    "e": Scalar.of(math.e),
    "i": Scalar.of(1j),
    "j": Scalar.of(1j),
}
_ARGUMENTS = {"window": 2, "entry": 2, "axis": 3}
_FINE_STEP = Fraction(1, 2**200)


class Linear(NamedTuple):
    """constant + slope * k. With no slope it is a plain number."""

    constant: Scalar
    slope: Scalar = Scalar()

    def times(self, factor: Scalar) -> Linear:
        return Linear(self.constant.times(factor), self.slope.times(factor))


Value: TypeAlias = Linear | Operator


class _Evaluator:
    """Evaluates a formula in k, or, for a coefficient of a PDE, one in x with no shifts."""

    def __init__(self, text: str, n: int, variable: str = "k") -> None:
        self.text, self.n, self.variable = text, n, variable
        self.names: dict[str, Value] = {name: Linear(value) for name, value in CONSTANTS.items()}
        self.names[variable] = Linear(Scalar(), Scalar(Angle.of(1 if variable == "k" else _FINE_STEP)))
        if variable == "k":
            self.names["N"] = Linear(Scalar.of(1 << n))
            self.names |= {name: library.shift(n, by) for name, by in (("I", 0), ("L", 1), ("R", -1))}
        self.pairs = 0

    def fail(self, problem: str, node: Node) -> FormulaError:
        return FormulaError(problem, self.text, node.position)

    def value(self, node: Node) -> Value:
        try:
            result: Value = getattr(self, f"_{node.kind}")(node)
        except FormulaError:
            raise
        except BlockwaveError as error:
            raise self.fail(str(error), node) from None
        except (OverflowError, ZeroDivisionError):
            raise self.fail("a number overflows to infinity", node) from None
        return result

    def operator(self, value: Value, node: Node) -> Operator:
        if isinstance(value, Operator):
            return value
        if value.slope:
            while node.children:  # point at the variable itself
                node = next((c for c in node.children if self._varies(c)), node.children[0])
            raise self.fail(f"{self.variable} may appear only inside cos, sin or exp", node)
        try:
            return library.waves(self.n, [(complex(value.constant), ZERO)])
        except OverflowError:
            raise self.fail("a number overflows to infinity", node) from None

    def _varies(self, node: Node) -> bool:
        return node.text == self.variable or (node.kind != "call" and any(map(self._varies, node.children)))

    def result(self, node: Node) -> Operator:
        return self.operator(self.value(node), node)

    def scalar(self, node: Node, what: str) -> Scalar:
        value = self.value(node)
        if isinstance(value, Operator) or value.slope:
            raise self.fail(f"{what} must be a plain number (arguments are linear in {self.variable})", node)
        return value.constant

    def integer(self, node: Node, low: int, high: int) -> int:
        value = self.scalar(node, "this argument").integer()
        if value is None or not low <= value <= high:
            raise self.fail(f"expected an integer from {low} to {high}", node)
        return value

    def multiply(self, left: Operator, right: Operator) -> Operator:
        self.pairs += len(left.terms) * len(right.terms)
        limits.TERM_PAIRS.check(self.pairs, "the formula")
        return left @ right

    def _number(self, node: Node) -> Value:
        return Linear(Scalar.literal(node.text))

    def _name(self, node: Node) -> Value:
        if node.text not in self.names:
            known = ", ".join([*self.names, "cos", "sin", "exp", "sqrt"])
            raise self.fail(f"unknown name {node.text!r:.30} (known: {known})", node)
        return self.names[node.text]

    def _negative(self, node: Node) -> Value:
        value = self.value(node.children[0])
        return -value if isinstance(value, Operator) else value.times(Scalar.of(-1))

    def _reciprocal(self, node: Node) -> Value:
        return Linear(self.scalar(node.children[0], "a divisor").reciprocal())

    def _sum(self, node: Node) -> Value:
        values = [self.value(child) for child in node.children]
        lines = [value for value in values if isinstance(value, Linear)]
        if len(lines) == len(values):
            return Linear(*(reduce(Scalar.plus, parts) for parts in zip(*lines)))
        return add([self.operator(value, child) for value, child in zip(values, node.children)])

    def _product(self, node: Node) -> Value:
        line, operators = Linear(Scalar.of(1)), []
        for child in node.children:
            value = self.value(child)
            if isinstance(value, Operator):
                operators.append(value)
            elif line.slope and value.slope:
                raise self.fail(f"this product is not linear in {self.variable}", child)
            else:
                line = value.times(line.constant) if value.slope else line.times(value.constant)
        if not operators:
            return line
        return reduce(self.multiply, operators) @ self.operator(line, node)

    def _power(self, node: Node) -> Value:
        base, raised = self.value(node.children[0]), node.children[1]
        if base == self.names["e"]:
            return self._call(Node("call", "exp", node.position, (raised,)))
        exponent = self.scalar(raised, "an exponent")
        count = exponent.integer()
        if isinstance(base, Linear):
            if base.slope and count != 1:
                raise self.fail(f"this power is not linear in {self.variable}", node)
            return base if base.slope else Linear(base.constant.power(exponent))
        one = result = library.identity(self.n)
        if count is None or (count < 0 and (base @ base.adjoint()).terms != one.terms):
            raise self.fail(
                "an operator's exponent must be a whole number, negative only for a shift", raised
            )
        base = base.adjoint() if count < 0 else base
        for bit in f"{abs(count):b}":
            result = self.multiply(result, result)
            result = self.multiply(result, base) if bit == "1" else result
        return result

    def _call(self, node: Node) -> Value:
        name, arguments = node.text, node.children
        count = 1 << self.n if name == "diag" else _ARGUMENTS.get(name, 1)
        if len(arguments) != count:
            raise self.fail(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}", node)
        if name == "sqrt":
            return Linear(Scalar.of(cmath.sqrt(complex(self.scalar(arguments[0], "the argument of sqrt")))))
        if name in ("cos", "sin", "exp"):
            return self._wave(name, arguments[0])
        if self.variable != "k":
            raise self.fail(f"{name} cannot be used in a coefficient", node)
        return self._placed(name, arguments)

    def _wave(self, name: str, argument: Node) -> Value:
        line = self.value(argument)
        if isinstance(line, Operator):
            raise self.fail(f"the argument of {name} must be linear in {self.variable}", argument)
        constant, slope = line
        if name == "exp":
            if slope.real:
                raise self.fail(f"exp must be a wave such as exp(2i*{self.variable})", argument)
            parts = [(math.exp(constant.real) * constant.imag.phasor(), slope.imag)]
        elif constant.imag or slope.imag:
            raise self.fail(f"the argument of {name} must be real", argument)
        else:
            parts = library.sinusoid(name == "cos", name == "sin", slope.real, constant.real)
        return library.waves(self.n, parts) if slope else Linear(Scalar.of(sum(w for w, _ in parts)))

    def _placed(self, name: str, arguments: tuple[Node, ...]) -> Operator:
        n, size = self.n, 1 << self.n
        if name == "band":
            return library.shift(n, self.integer(arguments[0], -size, size), wrap=False)
        if name == "window":
            start = self.integer(arguments[0], 0, size)
            return library.window(n, start, self.integer(arguments[1], start, size))
        if name == "entry":
            row, column = (self.integer(argument, 0, size - 1) for argument in arguments)
            return from_bands(n, [(1, windowed(n, row - column, ZERO, column, column + 1))])
        if name == "diag":
            values = [complex(self.scalar(argument, "an entry of diag")) for argument in arguments]
            return from_bands(n, [(1, tabulated(n, 0, np.array(values)))])
        first = self.integer(arguments[0], 0, n - 1)
        inner = _Evaluator(self.text, self.integer(arguments[1], 1, n - first))
        inner.pairs = self.pairs
        operator = inner.result(arguments[2])
        self.pairs = inner.pairs
        return product(operator, library.identity(n), first, n)


def parse(formula: str, n: int) -> Operator:
    """Read a formula such as ``"0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"`` as an operator on n qubits.

    A bare number is that multiple of the identity, and ``*`` between operators is the matrix product.
    """
    return _Evaluator(formula, limits.as_qubits(n)).result(syntax_tree(formula))


def parse_waves(formula: str) -> list[tuple[complex, Angle]]:
    """A formula in x as (weight, frequency) pairs: the sum of weight * e^{i frequency x}.

    It is read on a grid too fine for any frequency to alias, because derivatives need the true one.
    """
    operator = _Evaluator(formula, 2, "x").result(syntax_tree(formula))
    return [(w, term[0].band.omega / _FINE_STEP if term else ZERO) for w, term in operator.terms]
