"""The evaluator of a syntax tree. It gives an expression, or an operator if the formula holds a matrix."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeAlias

from blockwave.angles import PI
from blockwave.errors import BlockwaveError
from blockwave.formulas import expressions
from blockwave.formulas.expressions import Expression, Linear, as_number, number, scaled
from blockwave.formulas.functions import SCALAR_FUNCTIONS
from blockwave.formulas.scalars import IMAGINARY_UNIT, Scalar
from blockwave.formulas.syntax import FormulaError, Node, syntax_tree
from blockwave.operators.operator import Operator

Value: TypeAlias = Expression | Operator
_CONSTANTS = {
    "pi": Linear(Scalar(PI)),
    "e": Linear(expressions.E),
    "i": Linear(IMAGINARY_UNIT),
    "j": Linear(IMAGINARY_UNIT),
}
_LARGEST_SAFE_POWER = 2**32  # of a rounded number: its last bit then moves the result by 1e-6


def _smaller(u: Expression, v: Expression) -> Expression:
    """Return min(u, v), written as u - (u - v) step(u - v)."""
    excess = expressions.total([u, scaled(v, -1)])
    return expressions.total([u, expressions.product([scaled(excess, -1), expressions.call("step", excess)])])


def _calls_a_function(node: Node) -> bool:
    return node.kind == "call" or any(map(_calls_a_function, node.children))


class Evaluator:
    """The rules for the numbers and functions in a formula. ``names`` are those known beside the constants.

    ``matrices.py`` extends the rules for sums, products, powers and calls to operands that are matrices.
    """

    def __init__(self, text: str, names: Mapping[str, Value]) -> None:
        self.text = text
        self.names: dict[str, Value] = {**_CONSTANTS, **names}

    def fail(self, problem: str, node: Node) -> FormulaError:
        return FormulaError(problem, self.text, node.position)

    @contextmanager
    def pointing_at(self, position: int) -> Iterator[None]:
        """Give any error that has no place in the formula yet this one."""
        try:
            yield
        except FormulaError:
            raise
        except BlockwaveError as error:
            raise FormulaError(str(error), self.text, position) from None
        except (OverflowError, ZeroDivisionError):
            raise FormulaError("a number overflows to infinity", self.text, position) from None

    def value(self, node: Node) -> Value:
        with self.pointing_at(node.position):
            result: Value = getattr(self, f"_{node.kind}")(node)
        return result

    def as_expression(self, value: Value, node: Node, what: str) -> Expression:
        if isinstance(value, Operator):
            raise self.fail(f"{what} must be a number or a function, not a matrix", node)
        return value

    def expression(self, node: Node, what: str) -> Expression:
        return self.as_expression(self.value(node), node, what)

    def scalar(self, node: Node, what: str) -> Scalar:
        value = as_number(self.expression(node, what))
        if value is None:
            raise self.fail(f"{what} must be a plain number", node)
        return value

    def _number(self, node: Node) -> Value:
        return Linear(Scalar.literal(node.text))

    def _name(self, node: Node) -> Value:
        if node.text not in self.names:
            known = ", ".join([*self.names, *SCALAR_FUNCTIONS])
            raise self.fail(f"unknown name {node.text!r:.30} (known: {known})", node)
        return self.names[node.text]

    def _negative(self, node: Node) -> Value:
        value = self.value(node.children[0])
        if isinstance(value, Operator):
            return -value
        return expressions.product([value, number(-1)], node.position)

    def _reciprocal(self, node: Node) -> Value:
        return expressions.power(self.expression(node.children[0], "a divisor"), number(-1), node.position)

    def _sum(self, node: Node) -> Value:
        return self.add([self.value(child) for child in node.children], node)

    def _product(self, node: Node) -> Value:
        return self.multiply([self.value(child) for child in node.children], node)

    def _power(self, node: Node) -> Value:
        return self.raise_to_power(self.value(node.children[0]), node)

    def count_arguments(self, node: Node, count: int) -> None:
        if len(node.children) != count:
            wanted = "1 argument" if count == 1 else f"{count} arguments"
            raise self.fail(f"{node.text} takes {wanted}, not {len(node.children)}", node)

    def add(self, values: list[Value], node: Node) -> Value:
        parts = [self.as_expression(value, node, "a summand") for value in values]
        return expressions.total(parts, node.position)

    def multiply(self, values: list[Value], node: Node) -> Value:
        factors = [self.as_expression(value, node, "a factor") for value in values]
        return expressions.product(factors, node.position)

    def raise_to_power(self, value: Value, node: Node) -> Value:
        below, above = node.children
        base = self.as_expression(value, below, "the base")
        exponent = self.expression(above, "an exponent")
        base_value, exponent_value = as_number(base), as_number(exponent)
        if base_value is not None and exponent_value is not None and _calls_a_function(below):
            whole = exponent_value.integer()
            if below.text == "exp" and whole is not None:  # (e^z)^m = e^{mz}, and z is exact
                return Linear(self.scalar(below.children[0], "this").times(exponent_value).exp())
            is_exact = complex(base_value) in (0, 1, -1, 1j, -1j)
            if abs(complex(exponent_value)) > _LARGEST_SAFE_POWER and not is_exact:
                raise self.fail("the base is rounded to a float, and so large a power would lose it", node)
        return expressions.power(base, exponent, node.position)

    def _call(self, node: Node) -> Value:
        name, position = node.text, node.position
        if name not in SCALAR_FUNCTIONS:
            raise self.fail(f"{name} makes a matrix, and cannot be used here", node)
        self.count_arguments(node, 2 if name in ("min", "max") else 1)
        u, *others = (self.expression(child, f"the argument of {name}") for child in node.children)
        if name == "tan":
            secant = expressions.power(expressions.call("cos", u, position), number(-1), position)
            return expressions.product([expressions.call("sin", u, position), secant], position)
        if name == "min":
            return _smaller(u, others[0])
        if name == "max":
            return scaled(_smaller(scaled(u, -1), scaled(others[0], -1)), -1)
        return expressions.call(name, u, position)


def parse_expression(formula: str, names: Mapping[str, Expression]) -> Expression:
    """Return the expression of a formula that has no matrix in it."""
    return Evaluator(formula, names).expression(syntax_tree(formula), "the formula")


def parse_number(formula: str) -> complex:
    evaluator = Evaluator(formula, {})
    value = evaluator.scalar(syntax_tree(formula), "the formula")
    with evaluator.pointing_at(0):
        return complex(value)
