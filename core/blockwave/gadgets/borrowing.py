"""Addition with no work qubit and no rotation, in O(n log n) Toffolis, or O(n) to add one bit.

It needs one *borrowed* qubit: any that is idle meanwhile, in whatever state, which it gives back. The two
halves of the register borrow each other. This follows Häner, Roetteler and Svore
(https://arxiv.org/abs/1611.07995).
"""

from collections.abc import Sequence
from typing import TypeAlias

from blockwave.ir.gates import Control, Op, conjugated, cx, logical_and, x

Bit: TypeAlias = Control | bool  # a qubit, perhaps negated, or a constant


def flip(target: int, *bits: Bit) -> list[Op]:
    """Flip the target if all the bits are 1."""
    return [] if False in bits else [x(target, *(bit for bit in bits if isinstance(bit, Control)))]


def _plus_junk(bits: Sequence[int], junk: Sequence[int], carry: int) -> list[Op]:
    """Add the carry and the number on one qubit fewer. This is the adder of Cuccaro et al."""
    up: list[Op] = []
    down: list[Op] = []
    for bit, own in zip(bits[:-1], junk):
        rung = logical_and(Control(carry), Control(bit), own)
        up += [cx(own, bit), cx(own, carry), rung]
        down[:0] = [rung, cx(own, carry), cx(carry, bit)]
        carry = own
    return [*up, cx(carry, bits[-1]), *down]


def _plus_a_bit(bits: Sequence[int], toggle: list[Op], borrowed: int, junk: Sequence[int]) -> list[Op]:
    """Add 1 wherever ``toggle`` flips the borrowed qubit.

    Adding that qubit and some junk, flipping it, and taking both off again, adds 1 or -1 as the qubit was 1
    or 0. Complementing the register mends that sign.
    """
    signs = [x(bit, Control(borrowed, False)) for bit in bits]
    return conjugated(signs, conjugated(_plus_junk(bits, junk, borrowed), toggle) + toggle)


def _carry_onto(
    target: int, bits: Sequence[int], addend: Sequence[Bit], d: Bit, junk: Sequence[int]
) -> list[Op]:
    """Flip the target by the carry out of the sum. It borrows one qubit fewer than there are bits.

    As in ``add``, the next carry is a ^ (d AND (x ^ a)). A borrowed qubit cannot hold d, but it can be
    flipped by it, and a Toffoli before and after that sees the difference.
    """
    inner: list[Op] = []
    for place, (bit, a, following) in enumerate(zip(bits, addend, [*addend[1:], False])):
        is_last, own = place == len(bits) - 1, Control(bit, a is not True)
        out, before = target if is_last else junk[place], Control(junk[place - 1]) if place else d
        rung = flip(out, before, own)
        if isinstance(before, Control) and not is_last:  # its sign goes when it is undone
            rung = [logical_and(own, before, out)]
        plain = [] if a == following else flip(out, a) + flip(out, following)
        if not place:
            inner = rung + plain
        else:
            inner = rung + plain + (conjugated(inner, rung) if is_last else inner + rung)
    return conjugated([x(bit, a) for bit, a in zip(bits, addend) if isinstance(a, Control)], inner)


def borrowing_add(bits: Sequence[int], addend: Sequence[Bit], d: Bit, idle: Sequence[int]) -> list[Op]:
    """Add a number and a carry, modulo 2^len(bits). ``d`` is the carry XOR the lowest bit of the number."""
    if d is False and addend[0] is False:
        return (
            borrowing_add(bits[1:], addend[1:], addend[1], [*idle, bits[0]])
            if any(addend[1 : len(bits)])
            else []
        )
    if len(bits) == 1:
        return flip(bits[0], d)
    if len(bits) == 2:
        return _carry_onto(bits[1], bits[:1], addend[:1], d, []) + flip(bits[1], addend[1]) + flip(bits[0], d)
    borrowed, *others = idle
    if len(idle) >= len(bits) and not any(addend[1 : len(bits)]) and addend[0] in (d, False):
        return _plus_a_bit(bits, flip(borrowed, d), borrowed, others)
    half = (len(bits) + 1) // 2
    low, high = bits[:half], bits[half:]
    toggle = _carry_onto(borrowed, low, addend[:half], d, [*high, *others])
    return [
        *(
            _plus_a_bit(high, toggle, borrowed, low)
            if len(high) > 1
            else _carry_onto(high[0], low, addend[:half], d, idle)
        ),
        *borrowing_add(high, addend[half:], addend[half], [*low, *idle]),
        *borrowing_add(low, addend[:half], d, [*high, *idle]),
    ]
