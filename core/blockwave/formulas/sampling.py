"""A formula evaluated point by point, for right-hand sides and initial states. It need not be periodic."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from blockwave.arrays import Array
from blockwave.formulas.matrices import CONSTANTS
from blockwave.formulas.syntax import FormulaError, Node, syntax_tree

_FUNCTIONS = {"cos": np.cos, "sin": np.sin, "exp": np.exp, "sqrt": np.sqrt}
_UNARY = {"negative": np.negative, "reciprocal": np.reciprocal}
_FOLDED = {"sum": np.add, "product": np.multiply, "power": np.power}


def sample(formula: str, variables: Mapping[str, Array]) -> Array:
    """The formula's values where its variables take the given ones."""
    names = {name: np.array(complex(value)) for name, value in CONSTANTS.items()} | dict(variables)

    def evaluate(node: Node) -> Array:
        parts = map(evaluate, node.children)
        if node.kind == "number":
            return np.array(complex(node.text.replace("i", "j")))
        if node.kind == "name" and node.text in names:
            return np.asarray(names[node.text], dtype=complex)
        if node.kind in _FOLDED:
            return np.asarray(reduce(_FOLDED[node.kind], parts))
        function = _UNARY.get(node.kind) or _FUNCTIONS.get(node.text)
        if function is None or len(node.children) != 1:
            known = ", ".join([*names, *(f"{name}(.)" for name in _FUNCTIONS)])
            raise FormulaError(f"unknown name {node.text!r:.30} (known: {known})", formula, node.position)
        return np.asarray(function(next(parts)))

    with np.errstate(all="ignore"):
        return evaluate(syntax_tree(formula)) + np.zeros(np.broadcast_shapes(*map(np.shape, names.values())))
