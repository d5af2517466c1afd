"""Formula text to a syntax tree. Nothing here, or anywhere, evaluates the text as Python."""

from __future__ import annotations

import re
from typing import NamedTuple

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.formulas.functions import SCALAR_FUNCTIONS

# One character for another, so that positions in messages stay right.
_LOOKALIKES = str.maketrans("−–—‐‑×·⋅∗÷[]{}\ufeff\u200b", "-----****/()()  ")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", "⁻")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ij](?![A-Za-z_]))?)"
    r"|(?P<symbol>\*\*|[<>]=?|&&?|\|\|?|(?:and|or|not)\b|[-+*/@^(),≤≥~])"
    r"|(?P<name>π|[A-Za-z_][A-Za-z_0-9]*)|(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<other>\S)"
)
_SYNONYMS = {"**": "^", "@": "*", "π": "pi", "≤": "<=", "≥": ">=", "~": "not"}
_SYNONYMS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_CONDITION = "0 or 1"  # the text of a node that is 1 where something holds, and 0 elsewhere
_CALLABLE = (*SCALAR_FUNCTIONS, "band", "window", "entry", "diag", "repeat", "chebyshev", "axis")


class FormulaError(BlockwaveError):
    """A fault at one place in a formula."""

    def __init__(self, problem: str, text: str, position: int) -> None:
        before, after = text[max(position - 24, 0) : position], text[position : position + 24]
        shown = "".join(c if c.isprintable() else " " for c in f"{before}>>>{after}")
        super().__init__(f'{problem}, at column {position + 1}: "{shown}"')
        self._arguments = (problem, text, position)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments


class Node(NamedTuple):
    """A node of the tree. ``kind`` is number, name, call, sum, product, negative, reciprocal or power."""

    kind: str
    text: str
    position: int
    children: tuple[Node, ...] = ()


def _negative(node: Node) -> Node:
    return Node("negative", "", node.position, (node,))


def _fails(condition: Node) -> Node:
    one = Node("number", "1", condition.position)
    return Node("sum", _CONDITION, condition.position, (one, _negative(condition)))


def _all_hold(conditions: list[Node]) -> Node:
    return Node("product", _CONDITION, conditions[0].position, tuple(conditions))


def _compared(left: Node, sign: Node, right: Node) -> Node:
    """Return a comparison written with step, which is 1 from 0 up: a >= b is step(a - b)."""
    high, low = (left, right) if sign.text in (">=", "<") else (right, left)
    step = Node("call", "step", sign.position, (Node("sum", "", sign.position, (high, _negative(low))),))
    return step if "=" in sign.text else _fails(step)


def _has_condition(node: Node) -> bool:
    return node.text == _CONDITION or any(map(_has_condition, node.children))


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens: list[Node] = []
        for match in _TOKEN.finditer(text.translate(_LOOKALIKES)):
            kind, word, position = str(match.lastgroup), match.group(), match.start()
            if kind == "other":
                raise FormulaError(f"unexpected character {word!r}", text, position)
            if kind == "raised":
                self.tokens.append(Node("symbol", "^", position))
                if word.startswith("⁻"):
                    self.tokens.append(Node("symbol", "-", position))
                kind, word = "number", word.translate(_SUPERSCRIPTS)
            self.tokens.append(Node(kind, _SYNONYMS.get(word, word), position))
        self.tokens = [Node("end", "", len(text)), *reversed(self.tokens)]
        self.depth = 0

    @property
    def next(self) -> Node:
        return self.tokens[-1]

    def take(self, *symbols: str) -> Node | None:
        return self.tokens.pop() if self.next.text in symbols else None

    def fail(self, expected: str) -> FormulaError:
        found = f"{self.next.text!r:.30}" if self.next.text else "the end of the formula"
        return FormulaError(f"expected {expected} but found {found}", self.text, self.next.position)

    def condition(self, node: Node) -> Node:
        if node.text != _CONDITION:
            raise FormulaError("and, or and not need a comparison such as x < 0.5", self.text, node.position)
        return node

    def formula(self) -> Node:
        """Read a sum, or comparisons joined by "and" and "or", of which "and" binds more tightly."""
        cases = [[self.comparison()]]
        while word := self.take("and", "or"):
            if word.text == "or":
                cases.append([])
            cases[-1].append(self.comparison())
        if len(cases) == len(cases[0]) == 1:
            return cases[0][0]
        held = [_all_hold([self.condition(part) for part in case]) for case in cases]
        return held[0] if len(held) == 1 else _fails(_all_hold([_fails(case) for case in held]))

    def comparison(self) -> Node:
        """Read a sum, or a chain such as 0.2 < x <= 0.7, with or without a "not" before it."""
        is_negated = self.take("not")
        node = self.sum()
        links: list[Node] = []
        while sign := self.take("<", "<=", ">", ">="):
            if links and _has_condition(node):  # it is written out twice, so nesting would double the tree
                raise FormulaError("the middle of a chain cannot hold a comparison", self.text, node.position)
            left, node = node, self.sum()
            links.append(_compared(left, sign, node))
        if links:
            node = _all_hold(links)
        return _fails(self.condition(node)) if is_negated else node

    def sum(self) -> Node:
        parts = [self.product()]
        while self.next.text in ("+", "-"):
            parts.append(self.product())
        return Node("sum", "", parts[0].position, tuple(parts)) if len(parts) > 1 else parts[0]

    def product(self) -> Node:
        parts = [self.signed()]
        while True:
            if self.take("*"):
                parts.append(self.signed())
            elif slash := self.take("/"):
                parts.append(Node("reciprocal", "", slash.position, (self.signed(),)))
            elif self.next.kind != "name" and self.next.text != "(":
                return Node("product", "", parts[0].position, tuple(parts)) if len(parts) > 1 else parts[0]
            elif parts[-1].kind == "reciprocal":
                raise self.fail("* or brackets, since a/b c can be read two ways,")
            else:
                parts.append(self.signed())

    def signed(self) -> Node:
        position, negative = self.next.position, False
        self.depth += 1
        limits.FORMULA_NESTING.check(self.depth, f"the formula, at column {position + 1},")
        while sign := self.take("+", "-"):
            if sign.text == "-":
                negative = not negative
        node = self.atom()
        if caret := self.take("^"):
            node = Node("power", "", caret.position, (node, self.signed()))
        self.depth -= 1
        return Node("negative", "", position, (node,)) if negative else node

    def atom(self) -> Node:
        if self.take("("):
            node = self.formula()
        elif self.next.text in _CALLABLE:
            name = self.tokens.pop()
            if not self.take("("):
                raise self.fail(f"( after {name.text}")
            arguments = [self.formula()]
            while self.take(","):
                arguments.append(self.formula())
            node = Node("call", name.text, name.position, tuple(arguments))
        elif self.next.kind in ("number", "name"):
            return self.tokens.pop()
        else:
            raise self.fail("a number, a name or (")
        if not self.take(")"):
            raise self.fail(")")
        return node


def syntax_tree(text: str) -> Node:
    if not isinstance(text, str):
        raise BlockwaveError(f"a formula must be text, not {text!r:.60}")
    limits.FORMULA_LENGTH.check(len(text), "the formula")
    parser = _Parser(text)
    if parser.next.kind == "end":
        raise BlockwaveError("the formula is empty")
    tree = parser.formula()
    if parser.next.kind != "end":
        raise parser.fail("an operator such as + or *")
    return tree
