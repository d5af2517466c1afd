"""One ripple-carry adder for every shift: by a constant, under a control, or by a stencil's index."""

from collections.abc import Sequence

from blockwave.gadgets.borrowing import Bit, borrowing_add, flip
from blockwave.gadgets.fourier_adder import fourier_add
from blockwave.gadgets.increment import increment
from blockwave.gadgets.logic import Action
from blockwave.ir.gates import Control, Op, conjugated, framed, inverted, logical_and, x


def _rebased(carry: Control, old: Bit, new: Bit) -> tuple[list[Op], Control]:
    """Turn carry ^ old into carry ^ new."""
    if old == new:
        return [], carry
    ops = framed(x(carry.qubit, bit) for bit in (old, new) if isinstance(bit, Control))
    return ops, ~carry if old is True or new is True else carry


def _without_work(bits: Sequence[int], addend: Sequence[Bit], d: Control | None) -> list[Op]:
    """Finish by the Fourier adder. ``d`` is the ladder's carry ^ addend[0], if a ladder came before."""
    amounts = [(bit, 1 << place) for place, bit in enumerate(addend) if isinstance(bit, Control)]
    constant = sum(1 << place for place, bit in enumerate(addend) if bit is True)
    if d is None:
        return fourier_add(bits, amounts, constant)
    ops, carry = _rebased(d, addend[0], False)
    return conjugated(ops, fourier_add(bits, [*amounts, (carry, 1)], constant))


def add(
    bits: Sequence[int],
    addend: Sequence[Bit],
    work: Sequence[int],
    overflow: Action | None = None,
    idle: Sequence[int] | None = None,
) -> list[Op]:
    """Add the number whose bit i is ``addend[i]``, modulo 2^len(bits).

    The ladder holds d = carry ^ a, with a the addend's bit. Then the sum bit is x ^ d, and the next
    carry is a ^ (d AND (x ^ a)): one AND a bit. If the addend is a constant under one control, d = 1
    implies that the control holds, so x ^ a needs no gate either.

    ``overflow`` acts on the carry out, and needs a work qubit for each bit from the lowest one added to.

    Where the work qubits run out, the Fourier adder takes over. But if ``idle`` names qubits that may be
    borrowed, the rest is done with Toffolis, which takes more CX gates and far fewer T gates.
    """
    sources = {bit for bit in addend if bit is not False}
    if not sources:
        return []
    start = next(i for i, bit in enumerate(addend) if bit is not False)
    busy = {*bits[start:], *(bit.qubit for bit in sources if isinstance(bit, Control))}
    idle = None if idle is None else [qubit for qubit in idle if qubit not in busy]
    bits, addend = bits[start:], [*addend[start:], False]
    up: list[Op] = []  # the ladder so far
    down: list[Op] = []  # its undoing, with the sum bits
    d = addend[0]
    for i, (bit, a, following) in enumerate(zip(bits, addend, addend[1:])):
        still_to_add = addend[1:] if i == 0 else addend[i:]
        spare = (
            []
            if idle is None
            else [*idle, *(low for low in bits[:i] if not isinstance(d, Control) or low != d.qubit)]
        )
        if not overflow and isinstance(d, Control) and not any(still_to_add):
            return up + increment(bits[i:], d, work, idle=None if idle is None else spare) + down
        if not overflow and i == len(bits) - 1:
            return up + flip(bit, d) + down
        is_last_rung = not overflow and i == len(bits) - 2
        if isinstance(d, Control) and not work and not is_last_rung:
            if spare:
                return up + borrowing_add(bits[i:], addend[i:], d, spare) + down
            return up + _without_work(bits[i:], addend[i:], d if i > 0 else None) + down

        # y is x ^ a.
        compute: list[Op] = []
        if i == 0 and following != a:  # the first carry is a AND x as it stands
            y, a = Control(bit), False
        elif isinstance(a, Control) and i > 0 and len(sources) > 1:
            compute, y = framed([x(bit, a)]), Control(bit)
        else:
            y = Control(bit, a is False)
        if is_last_rung:  # its carry goes straight into the top bit
            top = [] if a == following else flip(bits[-1], a) + flip(bits[-1], following)
            return up + top + conjugated(compute, flip(bits[-1], d, y)) + flip(bit, d) + down
        carry = y
        if isinstance(d, Control):
            compute.append(logical_and(d, y, work[0]))
            carry, work = Control(work[0]), work[1:]
        ops, carry = _rebased(carry, a, following)
        up += compute + ops
        down = inverted(compute + ops) + flip(bit, d) + down
        d = carry
    assert overflow and isinstance(d, Control)
    return up + overflow([d], work) + down
