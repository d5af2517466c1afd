"""One ripple-carry adder for every shift: by a constant, under a control, or by a stencil's index."""

from collections.abc import Sequence
from typing import TypeAlias

from blockwave.gadgets.fourier_adder import fourier_add
from blockwave.gadgets.increment import increment
from blockwave.gadgets.logic import Action
from blockwave.ir.gates import Control, Op, conjugated, framed, inverted, logical_and, x

Bit: TypeAlias = Control | bool  # a qubit, perhaps negated, or a constant


def _flip(target: int, *bits: Bit) -> list[Op]:
    """Flip the target if all the bits are 1."""
    return [] if False in bits else [x(target, *(bit for bit in bits if isinstance(bit, Control)))]


def _reframe(carry: Control, old: Bit, new: Bit) -> tuple[list[Op], Control]:
    """Turn carry ^ old into carry ^ new."""
    changed = [] if old == new else [old, new]
    ops = framed(x(carry.qubit, bit) for bit in changed if isinstance(bit, Control))
    return ops, ~carry if True in changed else carry


def add(
    bits: Sequence[int], addend: Sequence[Bit], work: Sequence[int], overflow: Action | None = None
) -> list[Op]:
    """Add the number whose bit i is ``addend[i]``, modulo 2^len(bits).

    The ladder holds d = carry ^ a, with a the addend's bit. Then the sum bit is x ^ d, and the next
    carry is a ^ (d AND (x ^ a)): one AND a bit. If the addend is a constant under one control, d = 1
    implies that the control holds, so x ^ a needs no gate either.

    ``overflow`` acts on the carry out, and needs a work qubit for each bit from the lowest one added to.
    """
    wires = {bit for bit in addend if bit is not False}
    if not wires:
        return []
    start = next(i for i, bit in enumerate(addend) if bit is not False)
    bits, addend = bits[start:], [*addend[start:], False]
    up: list[Op] = []
    down: list[Op] = []
    d = addend[0]
    for i, (bit, a, following) in enumerate(zip(bits, addend, addend[1:])):
        if not overflow and isinstance(d, Control) and not any(addend[i + (i == 0) :]):
            return up + increment(bits[i:], d, work) + down
        if not overflow and i == len(bits) - 1:
            return up + _flip(bit, d) + down
        last = not overflow and i == len(bits) - 2
        if isinstance(d, Control) and not work and not last:
            ops, carry = _reframe(d, a, False) if i else ([], None)
            amounts = [(b, 1 << j) for j, b in enumerate(addend[i:]) if isinstance(b, Control)]
            constant = sum(1 << j for j, b in enumerate(addend[i:]) if b is True)
            rest = fourier_add(bits[i:], amounts + ([(carry, 1)] if carry else []), constant)
            return up + conjugated(ops, rest) + down
        compute: list[Op] = []
        if i == 0 and following != a:  # the first carry is a AND x as it stands
            y, a = Control(bit), False
        elif isinstance(a, Control) and i > 0 and len(wires) > 1:
            compute, y = framed([x(bit, a)]), Control(bit)
        else:
            y = Control(bit, a is False)
        if last:
            top = [] if a == following else _flip(bits[-1], a) + _flip(bits[-1], following)
            return up + top + conjugated(compute, _flip(bits[-1], d, y)) + _flip(bit, d) + down
        carry = y
        if isinstance(d, Control):
            compute.append(logical_and(d, y, work[0]))
            carry, work = Control(work[0]), work[1:]
        ops, carry = _reframe(carry, a, following)
        up += compute + ops
        down = inverted(compute + ops) + _flip(bit, d) + down
        d = carry
    assert overflow and isinstance(d, Control)
    return up + overflow([d], work) + down
