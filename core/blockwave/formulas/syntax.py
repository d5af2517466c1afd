"""Formula text to a syntax tree. Nothing here, or anywhere, evaluates the text as Python."""

from __future__ import annotations

import re
from typing import NamedTuple

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.formulas.functions import SCALAR_FUNCTIONS

# One character for another, so that positions in messages stay right.
_LOOKALIKES = str.maketrans("−–—‐‑×·⋅∗÷[]{}\ufeff\u200b", "-----****/()()  ")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?:[ij](?![A-Za-z_]))?)"
    r"|(?P<name>π|[A-Za-z_][A-Za-z_0-9]*)|(?P<raised>[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<symbol>\*\*|[-+*/@^(),])|(?P<other>\S)"
)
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
    """``kind`` is number, name, call, sum, product, negative, reciprocal or power."""

    kind: str
    text: str
    position: int
    children: tuple[Node, ...] = ()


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
                kind, word = "number", word.translate(_SUPERSCRIPTS)
            self.tokens.append(Node(kind, {"**": "^", "@": "*", "π": "pi"}.get(word, word), position))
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
            node = self.sum()
        elif self.next.text in _CALLABLE:
            name = self.tokens.pop()
            if not self.take("("):
                raise self.fail(f"( after {name.text}")
            arguments = [self.sum()]
            while self.take(","):
                arguments.append(self.sum())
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
    tree = parser.sum()
    if parser.next.kind != "end":
        raise parser.fail("an operator such as + or *")
    return tree
