"""Generalised quantum signal processing (GQSP): complex polynomials of a unitary, or of a Hermitian matrix.

The method is Motlagh and Wiebe's (https://arxiv.org/abs/2308.01501). Taking two steps with each query follows
Berry, Motlagh, Pantaleoni and Wiebe (https://arxiv.org/abs/2401.10321).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockwave.algorithms.transforms.powers import PowerSeriesOf
from blockwave.algorithms.transforms.qsvt import Qsvt, announce_building
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.layout import Layout
from blockwave.encoding.polynomials import ChebyshevOf, Walk
from blockwave.errors import BlockwaveError, within_memory
from blockwave.gadgets.unitary import rotation
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Gate, Op, conjugated, controlled, cx, global_phase, h, phase, x
from blockwave.polynomials import chebyshev
from blockwave.polynomials.circle import circle_angles, peak_on_circle
from blockwave.synthesis.encode import Objective, as_build_options

HEADROOM = 0.997  # the largest size on the unit circle that polynomials are scaled to
_SMALL_TAIL = 0.003  # the most that alpha may grow by, to save a query


def _alpha(coefficients: Array, factors: int = 1) -> float:
    return peak_on_circle(coefficients) / math.pow(HEADROOM, 1 / factors)


def _leaning(laurent: Array) -> Array:
    """Return a Laurent series with its two lowest powers moved onto their mirror images.

    The block cannot tell z^-k from z^k, and the shorter series saves a query.
    """
    shorter = laurent[2:].copy()
    shorter[-2:] *= 2
    return shorter


def _halves(coin: int, theta: float, parity: int, with_ands: bool) -> tuple[list[Op], list[Op]]:
    """Return a Y rotation of the coin where the parity is 1, and the same where it is 0.

    Together they take four rotations. As phases on ANDs they take two: each leaves a phase on its own parity,
    and those make a global one.
    """
    odd = Control(parity)
    if not with_ands:
        return [Gate("ry", coin, theta, (odd,))], [Gate("ry", coin, theta, (~odd,))]
    to_z = [phase(coin, -math.pi / 2), h(coin)]
    early, late = (conjugated(to_z, [phase(coin, theta, side)]) for side in (odd, ~odd))
    return early, [*late, global_phase(-theta / 2)]


def _double_steps(layout: Layout, angles: list[list[float]]) -> list[Op]:
    """Return the rotations of GQSP in the order in which they act, with one query for every two."""
    coin, parity = layout.added
    before, after = (layout.reflect(layout.ancillas, Control(coin, side)) for side in (False, True))
    queries = [layout.query().inverted(), layout.query()]
    paired = len(angles) // 4 * 2  # these queries cancel in pairs, so a control on the whole skips them
    with_ands = layout.encodings[0].saves_t and layout.max_work != 0
    ops = rotation(coin, *angles[0])
    for step, ((theta, phi), following) in enumerate(zip(angles[1::2], angles[2::2])):
        # Half of the amplitudes meet for this rotation before the query, and the other half after it.
        early, late = _halves(coin, theta, parity, with_ands)
        turn = [phase(coin, -phi)] if phi else []
        query = queries[step % 2]._replace(frame=step < paired)
        ops += conjugated([*turn, cx(coin, parity)], [*early, before, query, after, *late])
        ops += rotation(coin, *following)
    return [*ops, x(coin), global_phase(math.pi * (len(angles) // 2 % 2))]  # a reflection is minus the walk's


@dataclass(frozen=True, eq=False)
class Gqsp(ChebyshevOf):
    """Any Chebyshev series p of a Hermitian block, at alpha = max |p|, in d + 2 queries or d + 1.

    On the walk's eigenvalue z, p is z^-d times a polynomial of degree 2d, which GQSP builds in 2d steps.
    A query between two controlled reflections is z or 1/z, as the ``coin`` says, so it takes two steps at
    once. The ``parity`` qubit holds the one power of z that may still be owed. It starts in |+>, and one
    controlled query at each end settles the debt. U and its inverse alternate, so U may be any unitary.

    The ``factors`` of a product of such series share the little that alpha is above max |p|.
    """

    factors: int = 1

    @cached_property
    def _laurent(self) -> tuple[Array, float]:
        """The coefficients of the powers of z, and their alpha. They lean one way if that costs little."""
        laurent = chebyshev.as_laurent(self.series)
        alpha = _alpha(laurent, self.factors)
        if len(self.series) > 2 and np.abs(self.series[-2:]).sum() <= _SMALL_TAIL * alpha / self.factors:
            return (laurent := _leaning(laurent)), _alpha(laurent, self.factors)
        return laurent, alpha

    @property
    def alpha(self) -> float:
        return self._laurent[1]

    @property
    def queries(self) -> int:
        steps = len(self._laurent[0]) // 2
        return steps and steps + 2

    def gates(self) -> Circuit:
        announce_building(len(self.series) - 1)
        (laurent, alpha), layout = self._laurent, Layout(self.part, added=2, kept=1)
        ops = _double_steps(layout, np.transpose(circle_angles(laurent / alpha))[::-1].tolist())
        if not self.queries:
            return layout.circuit(ops, "GQSP")
        query, odd = layout.query(), Control(layout.added[1])
        if len(laurent) < 2 * len(self.series) - 1:
            # z on the even part in place of 1/z on the odd, which moves every power up by one
            first = [*controlled([query, global_phase(math.pi)], ~odd), layout.reflect(layout.ancillas, ~odd)]
        else:
            first = controlled([query], odd)
        last = controlled([query if self.queries % 2 else query.inverted()], odd)
        return layout.circuit(conjugated([h(odd.qubit)], first + ops + last), "GQSP")


def cheapest_series(enc: BlockEncoding, series: Array) -> ChebyshevOf:
    """Return a series of a Hermitian block by QSVT or by GQSP, whichever has less alpha times queries.

    QSVT has fewer queries and gates, but adds up the alphas of as many as four real polynomials.
    """
    degree, plain = len(series) - 1, Qsvt(enc, series)
    is_tight_better = 1.05 * _alpha(chebyshev.as_laurent(series)) * (degree + 3) < plain.alpha * degree
    return Gqsp(enc, series) if is_tight_better else plain


@within_memory
def gqsp(
    enc: BlockEncoding, coefficients: object, *, max_work: int | None = None, optimize: Objective = "cx"
) -> BlockEncoding:
    """Return a block encoding of the matrix polynomial p(U), for the block U = A / alpha.

    The block need not be unitary or Hermitian. The result's alpha is about the largest size of p on the unit
    circle. For ``enc.walk()``, U is the whole circuit, so the result is the sum of c[j] T_j(A / alpha).

    Args:
        enc: the encoding of A.
        coefficients: the complex c[j] in p = the sum of c[j] z^j, or one of numpy's polynomial objects.
        max_work: the most work qubits. The encoding is built already, so this binds only what is added to it.
        optimize: "t" to save T gates in what is added. The other values, "cx" and "alpha", change nothing.
    """
    choices, enc = as_build_options(max_work, optimize), as_matrix_encoding(enc)
    polynomial = chebyshev.as_series(coefficients, in_powers=True)
    if not polynomial.any():
        raise BlockwaveError("the zero polynomial has no block encoding")
    if walk := enc.made_as(Walk):  # so the walk's two controlled queries for each step are not needed
        return cheapest_series(choices.imposed_on(walk.part), polynomial).encoding()
    return PowerSeriesOf(choices.imposed_on(enc), polynomial, _alpha(polynomial)).encoding()
