"""A diagonal that is a product over axes, kept as its factors.

A Gaussian takes about 25 terms on one axis, and so 25^d on d axes. Kept apart, the factors are encoded and
prepared one by one, at a cost that is linear in d. The terms are multiplied out only for a use that needs
them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from blockwave.operators.terms import Term, Terms, moved

FEW_TERMS = 100  # a product with no more is simply multiplied out


class Piece(NamedTuple):
    """A factor: a sum of terms on the qubits from ``first`` up to ``stop``."""

    first: int
    stop: int
    terms: Terms


@dataclass(frozen=True, eq=False)
class Separable(Sequence[tuple[complex, Term]]):
    """The terms of a product of ``pieces``, which share no qubit. ``multiply`` lists them."""

    pieces: tuple[Piece, ...]
    multiply: Callable[[Sequence[Piece]], Terms]

    @cached_property
    def _listed(self) -> Terms:
        return self.multiply(self.pieces)

    def __len__(self) -> int:
        return min(math.prod(len(piece.terms) for piece in self.pieces), 2**62)

    def __iter__(self) -> Iterator[tuple[complex, Term]]:
        return iter(self._listed)

    def __getitem__(self, index: Any) -> Any:
        return self._listed[index]

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Separable) and self.pieces == other.pieces:
            return True
        return isinstance(other, Sequence) and len(self) == len(other) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))


def _pieces(terms: Terms, raised: int) -> list[Piece] | None:
    """Return the factors of a diagonal, moved so many qubits up. Any other matrix has none."""
    found = []
    for own in [piece.terms for piece in terms.pieces] if isinstance(terms, Separable) else [terms]:
        factors = [factor for _, term in own for factor in term]
        if any(factor.band.offset for factor in factors):
            return None
        first = min((raised + factor.first for factor in factors), default=0)
        stop = max((raised + factor.first + factor.band.n for factor in factors), default=0)
        found.append(Piece(first, stop, moved(own, raised)))
    return found


def separate_pieces(left: Terms, right: Terms, raised: int) -> tuple[Piece, ...] | None:
    """Return the factors of a product, lowest first, if it is worth keeping them apart."""
    if len(left) * len(right) <= FEW_TERMS:
        return None
    later, earlier = _pieces(left, raised), _pieces(right, 0)
    if later is None or earlier is None:
        return None
    number = math.prod(piece.terms[0][0] for piece in later + earlier if not piece.stop)
    pieces = sorted((piece for piece in later + earlier if piece.stop), key=lambda piece: piece.first)
    if len(pieces) < 2 or any(lower.stop > upper.first for lower, upper in pairwise(pieces)):
        return None
    scaled = tuple((weight * number, term) for weight, term in pieces[0].terms)
    return (pieces[0]._replace(terms=scaled), *pieces[1:])
