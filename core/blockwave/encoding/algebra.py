"""Encodings from encodings: sums, products, a control, and the walk. Each calls its parts as sub-blocks."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from blockwave import limits
from blockwave.encoding.claims import Claim, Symbolic, check_not_cut_down, state_as_matrix
from blockwave.encoding.composites import Kronecker, Product, Sum
from blockwave.encoding.layout import Layout
from blockwave.encoding.products import Factors, bundled, checked_alpha, in_turn
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import holding
from blockwave.gadgets.multiplex import phase_table
from blockwave.gadgets.prepare import prepare_weights
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Op, conjugated, controlled, global_phase, h, x
from blockwave.operators.library import entry, identity
from blockwave.operators.padding import raised

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding


class Recipe(NamedTuple):
    """What an encoding was made from, so that a + b + c is one sum of three, and not a sum within a sum."""

    kind: Literal["sum", "product", "walk"]
    parts: tuple[BlockEncoding, ...]
    weights: tuple[complex, ...] = ()
    factors: tuple[Factors, ...] = ()  # of a product, in place of its parts


def _check_sizes(encodings: Sequence[BlockEncoding]) -> None:
    sizes = sorted({enc.num_system for enc in encodings})
    if len(sizes) > 1:
        raise BlockwaveError(f"the encodings' sizes differ: n={sizes[0]} and n={sizes[-1]} qubits")
    grids = {enc.padding for enc in encodings if enc.padding}
    if len(grids) > 1 and any(enc.claim.matrix.is_state for enc in encodings):
        raise BlockwaveError(
            "the state is padded differently from the matrix; give it all 2^n entries, zeros included"
        )


def one_like(enc: BlockEncoding) -> BlockEncoding:
    """The identity of the same size, with no gates."""
    n = enc.num_system
    claim = Claim(Symbolic(identity(n)))
    return replace(
        enc, circuit=Circuit(n, (), "I"), alpha=1.0, num_ancillas=0, claim=claim, queries=0, recipe=None
    )


def _summands(weighted: Sequence[tuple[complex, BlockEncoding]]) -> list[tuple[complex, BlockEncoding]]:
    """With inner sums spread out, and like encodings merged unless they all cancel."""
    spread = []
    for weight, enc in weighted:
        if enc.recipe and enc.recipe.kind == "sum":
            spread += [(weight * inner, part) for inner, part in zip(enc.recipe.weights, enc.recipe.parts)]
        else:
            spread.append((weight, enc))
    totals: dict[BlockEncoding, complex] = {}
    for weight, enc in spread:
        totals[enc] = totals.get(enc, 0) + weight
    merged = [(weight, enc) for enc, weight in totals.items() if weight]
    return merged or [(weight, enc) for weight, enc in spread if weight]


def _selected(layout: Layout, enc: BlockEncoding, state: int, select: range) -> list[Op]:
    """A query where the select qubits hold the state. Several are first reduced to one flag."""
    condition = holding(state, select)
    if len(select) < 2:
        return controlled([layout.query(enc)], *condition)
    flag = layout.added[-1]
    test: list[Op] = [h(flag), layout.reflect([], *condition, Control(flag)), h(flag)]
    return conjugated(test, controlled([layout.query(enc)], Control(flag)))


def weighted_sum(weighted: Sequence[tuple[complex, BlockEncoding]]) -> BlockEncoding:
    """Only one summand runs in each branch, so they all use the same ancillas."""
    _check_sizes([enc for _, enc in weighted])
    summands = _summands(weighted)
    if not summands:
        raise BlockwaveError("the zero matrix has no block encoding")
    weights, parts = zip(*summands)
    shares = [abs(weight) * enc.alpha for weight, enc in summands]
    alpha = checked_alpha(sum(shares))
    bits = (len(parts) - 1).bit_length()
    layout = Layout(*parts, added=bits + 1 if bits > 1 else bits, kept=None, work=bits - 1)
    select = layout.added[:bits]
    prep = prepare_weights(shares, select.start)
    ops = phase_table({branch.state: cmath.phase(weights[branch.term]) for branch in prep.branches})
    for branch in prep.branches:
        if parts[branch.term].plain.ops:
            ops += _selected(layout, parts[branch.term], branch.state, select)
    claim = Claim(
        Sum(tuple(enc.claim.matrix for enc in parts), weights).checked(),
        sum(abs(weight) * enc.claim.circuit_error for weight, enc in summands),
        sum(abs(weight) * enc.claim.model_error for weight, enc in summands),
    )
    result = layout.encoding(
        conjugated(prep.ops, ops), "sum", alpha, claim, sum(enc.queries for enc in parts)
    )
    return replace(result, recipe=Recipe("sum", parts, weights))


def product(*encodings: BlockEncoding) -> BlockEncoding:
    """Numbers are drawn out, so that ``a = 0.99 * (e @ a)`` in a loop stays one flat product."""
    _check_sizes(encodings)
    weight = 1 + 0j
    factors: list[Factors] = []
    for enc in encodings:
        if enc.recipe and enc.recipe.kind == "sum" and len(enc.recipe.parts) == 1:
            (inner,) = enc.recipe.parts
            if inner.recipe and inner.recipe.kind == "product":
                weight, enc = weight * enc.recipe.weights[0], inner
        factors += enc.recipe.factors if enc.recipe and enc.recipe.kind == "product" else [Factors.of(enc)]
    matrix = Product(tuple(factor.matrix for factor in factors)).checked()
    if isinstance(matrix, Product):
        factors = bundled(factors)
    result = in_turn(factors, [range(encodings[0].num_system)] * len(factors), matrix)
    result = replace(result, recipe=Recipe("product", (), factors=tuple(factors)))
    return result if weight == 1 else weighted_sum([(weight, result)])


def power(enc: BlockEncoding, exponent: int) -> BlockEncoding:
    """By repeated squaring, so the circuit has about log2(exponent) distinct sub-blocks."""
    if not exponent:
        return one_like(enc)
    result = enc
    for bit in f"{exponent:b}"[1:]:
        result = product(result, result, *[enc] * int(bit))
    return result


def kronecker(*encodings: BlockEncoding) -> BlockEncoding:
    """The last acts on the lowest qubits."""
    limits.as_qubits(sum(enc.num_system for enc in encodings))
    firsts = [sum(lower.num_system for lower in encodings[index + 1 :]) for index in range(len(encodings))]
    systems = [range(first, first + enc.num_system) for first, enc in zip(firsts, encodings)]
    matrix = Kronecker(tuple(enc.claim.matrix for enc in encodings)).checked()
    padding = [axis for first, enc in zip(firsts, encodings) for axis in raised(enc.padding, first)]
    result = in_turn([Factors.of(enc) for enc in encodings], systems, matrix)
    return replace(result, padding=tuple(sorted(padding)))


def with_control(enc: BlockEncoding) -> BlockEncoding:
    """PREP, the fan-outs and the ladders get no control, and an adder gets only one."""
    n = limits.as_qubits(enc.num_system + 1) - 1
    layout = Layout(enc, added=0, kept=None, num_system=n + 1, switched=enc)
    off = Kronecker((Symbolic(entry(1, 0, 0)), Symbolic(identity(n))))
    check_not_cut_down(enc.claim.matrix, "a control")
    on = Kronecker((Symbolic(entry(1, 1, 1)), enc.claim.matrix)).checked()
    claim = replace(enc.claim, matrix=Sum((off, on), (complex(enc.alpha), 1 + 0j)) if on.is_whole else on)
    return layout.encoding(layout.query_if(Control(n)), "controlled", enc.alpha, claim, enc.queries)


def walk(enc: BlockEncoding) -> BlockEncoding:
    """The product of two reflections (Low and Chuang's qubitization, https://arxiv.org/abs/1610.06546).

    U need not be one, but |0><1| U + |1><0| U^-1 on one more ancilla is, and has the same block.
    """
    if not enc.claim.matrix.is_whole:
        raise state_as_matrix("a walk")
    if not enc.claim.matrix.is_hermitian():
        raise BlockwaveError("a walk needs a Hermitian matrix, and this one is not known to be Hermitian")
    layout = Layout(enc, added=1, kept=1, switched=enc)
    side = layout.added[0]
    both = [*layout.query_if(Control(side)), x(side), *layout.query_if(Control(side), inverse=True)]
    ops = [*conjugated([h(side)], both), layout.reflect([*layout.ancillas, side]), global_phase(math.pi)]
    result = layout.encoding(ops, "walk", enc.alpha, enc.claim, 2 * enc.queries)
    return replace(result, recipe=Recipe("walk", (enc,)))
