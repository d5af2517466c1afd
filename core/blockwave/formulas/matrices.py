"""``parse``: the rules that make a formula a matrix."""

from functools import reduce

import numpy as np

from blockwave import limits
from blockwave.angles import ZERO
from blockwave.errors import BlockwaveError
from blockwave.formulas import expressions
from blockwave.formulas.evaluator import Evaluator, Value
from blockwave.formulas.exact import Multiplier, exactly
from blockwave.formulas.expressions import Expression, as_number, number, variable
from blockwave.formulas.functions import FUNCTIONS
from blockwave.formulas.syntax import Node, syntax_tree
from blockwave.operators import library
from blockwave.operators.bands import tabulated, windowed
from blockwave.operators.operator import Operator, add, from_bands, product

_ARGUMENTS = {"band": 1, "window": 2, "entry": 2, "axis": 3}


def diagonal(expression: Expression, n: int, multiplier: Multiplier) -> Operator:
    operator = exactly(expression, n, multiplier)
    if operator is None:
        raise BlockwaveError("this is no sum of waves: the argument of cos, sin or exp must be linear")
    return operator


class _MatrixEvaluator(Evaluator):
    def __init__(self, text: str, n: int, multiplier: Multiplier) -> None:
        shifts = {"I": library.shift(n, 0), "L": library.shift(n, 1), "R": library.shift(n, -1)}
        super().__init__(text, {"k": variable("k"), "N": number(1 << n), **shifts})
        self.n = n
        self.multiplier = multiplier

    def operator(self, value: Value, node: Node) -> Operator:
        """A number or a function of k stands for a diagonal."""
        if isinstance(value, Operator):
            return value
        with self.pointing_at(node.position):
            return diagonal(value, self.n, self.multiplier)

    def result(self, node: Node) -> Operator:
        return self.operator(self.value(node), node)

    def integer(self, node: Node, low: int, high: int) -> int:
        value = self.scalar(node, "this argument").integer()
        if value is None or not low <= value <= high:
            raise self.fail(f"expected an integer from {low} to {high}", node)
        return value

    def add(self, values: list[Value], node: Node) -> Value:
        if not any(isinstance(value, Operator) for value in values):
            return super().add(values, node)
        return add([self.operator(value, child) for value, child in zip(values, node.children)])

    def multiply(self, values: list[Value], node: Node) -> Value:
        """Plain numbers commute with everything, so they are multiplied exactly and go last."""
        if not any(isinstance(value, Operator) for value in values):
            return super().multiply(values, node)
        numbers, operators = [], []
        for value, child in zip(values, node.children):
            if not isinstance(value, Operator) and as_number(value) is not None:
                numbers.append(value)
            else:
                operators.append(self.operator(value, child))
        return reduce(self.multiplier.times, operators) @ self.operator(expressions.product(numbers), node)

    def raise_to_power(self, value: Value, node: Node) -> Value:
        if not isinstance(value, Operator):
            return super().raise_to_power(value, node)
        exponent = node.children[1]
        whole = self.scalar(exponent, "an exponent").integer()
        result = None if whole is None else self.multiplier.power(value, whole)
        if result is None:
            raise self.fail(
                "an operator's exponent must be a whole number, negative only for a shift", exponent
            )
        return result

    def call(self, node: Node) -> Value:
        if node.text in FUNCTIONS:
            return super().call(node)
        name, arguments = node.text, node.children
        n, size = self.n, 1 << self.n
        self.count_arguments(node, size if name == "diag" else _ARGUMENTS[name])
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
        inner = _MatrixEvaluator(self.text, self.integer(arguments[1], 1, n - first), self.multiplier)
        return product(inner.result(arguments[2]), library.identity(n), first, n)


def parse(formula: str, n: int) -> Operator:
    """Read a formula such as ``"0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"`` as an operator on n qubits.

    A bare number is that multiple of the identity, and ``*`` between operators is the matrix product.
    """
    return _MatrixEvaluator(formula, limits.as_qubits(n), Multiplier()).result(syntax_tree(formula))
