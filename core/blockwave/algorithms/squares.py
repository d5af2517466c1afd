"""An elliptic operator as a sum of squares, for a split A = d I + B in which B's alpha does not exceed d.

Each part of a PDE's operator is M^H W M. Let V encode I - 2W/w with alpha 1, and apply it between M's
encoding and its inverse, only where M's ancillas are zero. That encodes I - 2 M^H W M / (w alpha_M^2).
"""

import math
from dataclasses import replace
from functools import cached_property

from blockwave.algorithms.spectrum import OperatorSpectrum
from blockwave.encoding import algebra
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic, Unspecified
from blockwave.encoding.layout import Layout
from blockwave.ir.gates import Control, Op, conjugated, controlled, global_phase
from blockwave.operators.operator import Operator, add
from blockwave.synthesis.encode import Choices, worthwhile_encodings


def _dominant_split(W: Operator, choices: Choices) -> tuple[float, BlockEncoding | None] | None:
    """(d, the cheapest encoding of W - d with an alpha of at most d), if W is Hermitian and has one."""
    split = OperatorSpectrum(replace(W, parts=()), choices)
    d = split.d.real
    if not split.is_hermitian or d <= 0:
        return None
    fitting = [enc for enc in split.encodings if enc.alpha <= d * (1 + 1e-14)]
    if split.encodings and not fitting:
        return None
    return d, fitting[0] if fitting else None


def _square(M: BlockEncoding, d: float, rest: BlockEncoding | None) -> BlockEncoding:
    """An encoding of M^H (d + rest) M - c, whose alpha is that same constant c."""
    w = d if rest is None else d + rest.alpha
    alpha = w * M.alpha**2 / 2
    error = 2 * w * M.alpha * M.claim.circuit_error
    if rest is None:
        layout = Layout(M, added=0)
        middle: list[Op] = [layout.reflect(layout.ancillas)]
    else:
        V = (1 - 2 * d / w) - rest * (2 / w)
        error += M.alpha**2 * rest.claim.circuit_error
        start = M.num_system + M.num_ancillas
        layout = Layout(M, V, added=min(M.num_ancillas, V.num_ancillas) + 1)
        flag, own = layout.added[-1], range(start, start + V.num_ancillas)
        query = controlled([layout.query(1, ancillas=own)], Control(flag, False))
        middle = conjugated([layout.mark(flag, M.num_ancillas)], query)
    ops = [*conjugated([layout.query()], middle), global_phase(math.pi)]
    return layout.encoding(ops, "square", alpha, Claim(Unspecified(M.num_system), error), 1)


class Squares(OperatorSpectrum):
    """The split of a definite operator that its parts give. Use ``as_squares`` to make one.

    Attributes:
        gap: d - b without cancellation, which bounds the spectrum from below.
    """

    def __init__(
        self, operator: Operator, choices: Choices, d: float, enc: BlockEncoding, gap: float
    ) -> None:
        super().__init__(operator, choices, d)
        claim = Claim(Symbolic(self.rest), enc.claim.circuit_error)
        self._encoding, self.gap = replace(enc, claim=claim, queries=1, recipe=None), gap

    @cached_property
    def encodings(self) -> list[BlockEncoding]:
        return [self._encoding]


def _signed_squares(operator: Operator, sign: int, choices: Choices) -> Squares | None:
    one = operator.one()
    parts = [
        (part.outer, sign * part.inner) for part in operator.parts if part.inner.terms and part.outer.terms
    ]
    plain = [inner for outer, inner in parts if outer.terms == one.terms]
    total, gap, summands = 0.0, 0.0, []
    if plain and add(plain).terms:
        if (split := _dominant_split(add(plain), choices)) is None:
            return None
        total, rest = split
        gap = total - (rest.alpha if rest else 0)
        summands += [rest] if rest else []
    for outer, inner in parts:
        if outer.terms == one.terms:
            continue
        if (split := _dominant_split(inner, choices)) is None:
            return None
        summands.append(_square(worthwhile_encodings(outer, choices)[-1], *split))
        total += summands[-1].alpha
    if not summands:
        return None
    return Squares(
        operator, choices, sign * total, algebra.weighted_sum([(sign, enc) for enc in summands]), gap
    )


def as_squares(operator: Operator, choices: Choices) -> Squares | None:
    """None unless the operator, or minus it, has parts that are all plainly positive."""
    if not operator.parts or operator.padding:
        return None
    return _signed_squares(operator, 1, choices) or _signed_squares(operator, -1, choices)
