"""k mod p in place, by long division."""

from collections.abc import Sequence

from blockwave.gadgets.adder import add
from blockwave.gadgets.borrowing import Bit
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Control, Op


def needs_division(period: int) -> bool:
    """Return whether k mod p takes gates. For a power of two, it is the low bits as they stand."""
    return period.bit_count() > 1


def remainder(
    bits: Sequence[int], period: int, spare: int, work: Sequence[int], idle: Sequence[int] | None = None
) -> list[Op]:
    """Leave k mod p on the lowest bits, and the complemented quotient on the others and the clean ``spare``.

    For p of m bits, each stage holds a number below 2p on m + 1 bits. It subtracts p, and adds it back on the
    low m if the top one shows a borrow. That is about 12 m CX for each bit of k. ``idle`` is as for ``add``.
    """
    if not needs_division(period):
        return []
    twos = next(bits_of(period))  # an even factor only moves the work up
    divisor, digits = period >> twos, [*bits[twos:], spare]
    m = divisor.bit_length()
    ops: list[Op] = []
    for low in reversed(range(len(digits) - m)):
        *rest, top = digits[low : low + m + 1]
        minus: list[Bit] = [bool((-divisor >> place) & 1) for place in range(m + 1)]
        back: list[Bit] = [Control(top) if (divisor >> place) & 1 else False for place in range(m)]
        ops += add([*rest, top], minus, work, idle=idle) + add(rest, back, work, idle=idle)
    return ops
