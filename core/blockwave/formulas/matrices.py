"""``parse``, and the rules by which a formula stands for a matrix."""

from functools import reduce
from itertools import groupby

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import as_tolerance, within_memory
from blockwave.formulas import expressions
from blockwave.formulas.diagonals import diagonal
from blockwave.formulas.evaluator import Evaluator, Value
from blockwave.formulas.expressions import as_number, number, variable
from blockwave.formulas.functions import SCALAR_FUNCTIONS
from blockwave.formulas.grids import Grid, GridAxis
from blockwave.formulas.syntax import Node, syntax_tree
from blockwave.operators import library
from blockwave.operators.bands import tabulated
from blockwave.operators.operator import Multiplier, Operator, add, from_bands

_ARGUMENTS = {"band": 1, "window": 2, "entry": 2, "axis": 3, "chebyshev": 1}


class _MatrixEvaluator(Evaluator):
    def __init__(self, text: str, n: int, tol: float, multiplier: Multiplier) -> None:
        shifts = {"I": library.shift(n, 0), "L": library.shift(n, 1), "R": library.shift(n, -1)}
        super().__init__(text, {"k": variable("k"), "N": number(1 << n), **shifts})
        self.n = n
        self.tol = tol
        self.multiplier = multiplier

    def operator(self, value: Value, node: Node) -> Operator:
        """Return a value as an operator. A number or a function of k stands for a diagonal."""
        if isinstance(value, Operator):
            return value
        with self.pointing_at(node.position):
            return diagonal(value, Grid(self.n, {"k": GridAxis(0, self.n)}), self.tol, self.multiplier)

    def result(self, node: Node) -> Operator:
        return self.operator(self.value(node), node)

    def integer(self, node: Node, low: int, high: int) -> int:
        value = self.scalar(node, "this argument").integer()
        if value is None or not low <= value <= high:
            raise self.fail(f"expected an integer from {low} to {high}", node)
        return value

    def _entries(self, node: Node) -> Array:
        return np.array([complex(self.scalar(child, f"an entry of {node.text}")) for child in node.children])

    def add(self, values: list[Value], node: Node) -> Value:
        if not any(isinstance(value, Operator) for value in values):
            return super().add(values, node)
        return add([self.operator(value, child) for value, child in zip(values, node.children)])

    def multiply(self, values: list[Value], node: Node) -> Value:
        """Return a product. Numbers commute with everything, so they are multiplied exactly and go last."""
        if not any(isinstance(value, Operator) for value in values):
            return super().multiply(values, node)
        numbers, operators = [], []
        for is_matrix, run in groupby(zip(values, node.children), lambda pair: isinstance(pair[0], Operator)):
            neighbours = list(run)
            if is_matrix:
                operators += [self.operator(value, child) for value, child in neighbours]
                continue
            factors = [self.as_expression(value, child, "a factor") for value, child in neighbours]
            numbers += [factor for factor in factors if as_number(factor) is not None]
            if functions := [factor for factor in factors if as_number(factor) is None]:
                operators.append(self.operator(expressions.product(functions), neighbours[0][1]))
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

    def _call(self, node: Node) -> Value:
        if node.text in SCALAR_FUNCTIONS:
            return super()._call(node)
        name, arguments = node.text, node.children
        n, size = self.n, 1 << self.n
        if name == "diag":
            self.count_arguments(node, size)
            return from_bands(n, [(1, tabulated(n, 0, self._entries(node)))])
        if name == "repeat":
            return library.periodic(n, self._entries(node))
        self.count_arguments(node, _ARGUMENTS[name])
        if name == "chebyshev":
            return library.polynomial(n, self.integer(arguments[0], 0, limits.POLYNOMIAL_DEGREE.most))
        if name == "band":
            return library.shift(n, self.integer(arguments[0], -size, size), wrap=False)
        if name == "window":
            start = self.integer(arguments[0], 0, size)
            return library.window(n, start, self.integer(arguments[1], start, size))
        if name == "entry":
            row, column = (self.integer(argument, 0, size - 1) for argument in arguments)
            return library.entry(n, row, column)
        first = self.integer(arguments[0], 0, n - 1)
        width = self.integer(arguments[1], 1, n - first)
        inner = _MatrixEvaluator(self.text, width, self.tol, self.multiplier)
        return library.placed(inner.result(arguments[2]), first, n)


@within_memory
def parse(formula: str, n: int, tol: float = 1e-9) -> Operator:
    """Return the operator that a formula describes, such as ``"0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"``.

    ``k`` is the index and ``N`` is 2^n. ``L`` and ``R`` are the cyclic shifts that take k to k + 1 and to k -
    1, and ``I`` is the identity. A number or a function of k stands for a diagonal, and ``*`` between
    operators is the matrix product. Polynomials and waves are exact. Any other function is approximated, and
    the bound goes into the result's ``error``.

    Args:
        formula: the text. It is never run as Python. ``str(A)`` is such a text for any operator A.
        n: the number of qubits.
        tol: the error allowed in an approximation. For a function smaller than 1, it is relative to its size.
    """
    n, tol, tree = limits.as_qubits(n), as_tolerance(tol), syntax_tree(formula)
    operator = _MatrixEvaluator(formula, n, tol, Multiplier()).result(tree)
    # Several approximations can add up to more, and so can one that was scaled up.
    if operator.error > max(tol, 1e-12 * operator.weight):
        again = _MatrixEvaluator(formula, n, tol**2 / operator.error / 4, Multiplier()).result(tree)
        return min(again, operator, key=lambda option: option.error)
    return operator
