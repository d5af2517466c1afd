"""A definite operator as a sum of squares, which gives a split A = d I + B in which B's alpha is at most d.

Such a split loses nothing at the small end of the spectrum, so an inverse takes only sqrt(kappa) queries, and
a diffusion in time has an alpha near 1.

Each *square* is M^H D M, such as a gradient M around a diffusion D. Let 2w be an upper bound on D, so that
D - w can have the alpha w. It is applied between M's encoding and its inverse where M's ancillas are zero,
and -w is applied elsewhere. That encodes M^H D M - c, for c = w alpha_M^2, and its alpha is c too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from blockwave import rounding, thresholds
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Symbolic
from blockwave.encoding.products import product
from blockwave.encoding.sandwiches import Reflection
from blockwave.encoding.sums import one, weighted_sum
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.edges import Square, edge_squares
from blockwave.operators.library import identity
from blockwave.operators.operator import Operator, add
from blockwave.pde.form import form_of
from blockwave.synthesis.encode import BuildOptions, vanishes, worthwhile_encodings


def _splits(W: Operator, choices: BuildOptions) -> Iterator[ShiftedOperator]:
    """Yield W split at its own constant, and then at half its largest value.

    The second suits a W that is zero in places.
    """
    yield ShiftedOperator(W, choices)
    largest = worthwhile_encodings(W, choices, rounding.SAME_ALPHA)[-1].alpha
    yield ShiftedOperator(W, choices, largest / 2, rounding.SAME_ALPHA)


def dominant_split(
    W: Operator, choices: BuildOptions, leeway: float = 0.0
) -> tuple[float, BlockEncoding | None] | None:
    """Return d and the cheapest encoding of W - d whose alpha is at most d, if a Hermitian W has one."""
    if not is_hermitian(W) or sampled_range(W)[0] < -leeway - 1e-12 * W.weight:
        return None
    for split in _splits(W, choices):
        d = split.d.real
        if not split.encodings:
            return d, None
        for enc in split.encodings:
            if enc.alpha <= d * rounding.SAME_ALPHA + leeway:
                return d, enc
    return None


def square(M: BlockEncoding, d: float, rest: BlockEncoding | None) -> BlockEncoding:
    """Return an encoding of M^H (d + rest) M - c, whose alpha is that same constant c."""
    if rest is None:
        return Reflection(M, d / 2 * one(M.num_system), M.num_system, "square").encoding()
    found = Reflection(M, rest + (d - rest.alpha) / 2, M.num_system, "square").encoding()
    excess = M.alpha**2 * max(rest.alpha - d, 0)  # by rounding, and then the constant is a little off
    return found.claiming(replace(found.claim, circuit_error=found.circuit_error + excess))


class SumOfSquares(ShiftedOperator):
    """The split of a definite operator that its squares give. Use ``as_squares`` to make one.

    Attributes:
        gap: d - b without cancellation, which bounds the spectrum from below.
    """

    def __init__(
        self, operator: Operator, choices: BuildOptions, d: float, enc: BlockEncoding, gap: float
    ) -> None:
        super().__init__(operator, choices, d)
        claim = Claim(Symbolic(self.rest), enc.circuit_error)
        self._encoding, self.gap = enc.claiming(claim, queries=1), gap

    @cached_property
    def encodings(self) -> list[BlockEncoding]:
        return [self._encoding]


def _without_noise(squares: Sequence[Square], noise: float) -> tuple[list[Square], float]:
    """Return the squares without the terms that rounding left behind, and the most that those add."""
    kept, dropped = [], 0.0
    for own in squares:
        reach = own.outer.weight**2
        inner = own.inner.with_terms(pair for pair in own.inner.terms if abs(pair[0]) * reach > noise)
        dropped += reach * math.fsum(abs(w) for w, _ in own.inner.terms if abs(w) * reach <= noise)
        kept.append(Square(own.outer, inner))
    return kept, dropped


def _from_squares(
    operator: Operator,
    squares: Sequence[Square],
    sign: int,
    choices: BuildOptions,
    noise: float,
    inside: Operator | None = None,
) -> SumOfSquares | None:
    """Return the operator's split from its squares, or None if one of them is not positive.

    The squares are those of ``sign`` times the operator, before it was cut down to a domain ``inside``.
    """
    unit = identity(operator.num_qubits)
    squares, dropped = _without_noise(squares, noise)
    squares = [own for own in squares if not vanishes(own.inner) and own.outer.terms]
    plain = [own.inner for own in squares if own.outer.terms == unit.terms]
    total, gap, summands = 0.0, 0.0, []
    if plain and not vanishes(plain_sum := add(plain)):
        if (split := dominant_split(plain_sum, choices, 4 * noise)) is None:
            return None
        total, rest = split
        gap = total - (rest.alpha if rest else 0)
        summands += [rest] if rest else []
    for own in squares:
        if own.outer.terms == unit.terms:
            continue
        if (split := dominant_split(own.inner, choices)) is None:
            return None
        summands.append(square(worthwhile_encodings(own.outer, choices)[-1], *split))
        total += summands[-1].alpha
    if not summands:
        return None
    enc = weighted_sum([(sign, enc) for enc in summands])
    if inside:  # the mean of the box's operator and its mirror image, as pde/domains.py explains
        Z = worthwhile_encodings(2 * inside - 1, choices, rounding.SAME_ALPHA)[-1]
        if Z.alpha > rounding.SAME_ALPHA:
            return None
        enc = weighted_sum([(0.5, enc), (0.5, product(Z, enc, Z))])
    claim = replace(enc.claim, circuit_error=enc.circuit_error + dropped)
    return SumOfSquares(operator, choices, sign * total, enc.claiming(claim), gap - dropped)


def as_squares(operator: Operator, choices: BuildOptions) -> SumOfSquares | None:
    """Return the split from a PDE's form or else edge by edge, or None unless all squares have one sign."""
    if operator.padding or not is_hermitian(operator):
        return None
    sign = 1 if operator.column(0).get(0, 0j).real > 0 else -1
    form = form_of(operator)
    try:
        if form and (form.diffusions or form.tensors):
            squares = form.times(sign).squares()
            noise = rounding.OF_A_SUM * operator.weight if form.tensors else 0.0
            return _from_squares(operator, squares, sign, choices, noise, form.inside) if squares else None
        noise = rounding.OF_A_MATRIX * operator.weight
        return _from_squares(operator, edge_squares(sign * operator), sign, choices, noise)
    except BlockwaveError:  # it is past a limit
        return None


def from_the_top(shifted: ShiftedOperator) -> ShiftedOperator | None:
    """Return the split at the largest entry of the diagonal, if the matrix is small and diagonally dominant.

    Every column of B then adds up to |d| at most, so a table of B has an alpha of at most |d| too.
    """
    if shifted.n > thresholds.DOMINANT_QUBITS or not shifted.is_hermitian:
        return None
    matrix = shifted.given.unpadded()
    diagonal = matrix.diagonal().real
    is_dominant = (abs(matrix).sum(axis=0) <= 2 * np.abs(diagonal) * (1 + 1e-13)).all()
    if not is_dominant or not (np.sign(diagonal) == np.sign(diagonal[0])).all():
        return None
    return ShiftedOperator(
        shifted.given, shifted.choices, float(diagonal[np.argmax(np.abs(diagonal))]), rounding.SAME_ALPHA
    )
