"""The controlled incrementer, as cheap as the work qubits allow.

Bit i flips when the control and all lower bits are 1. With enough work qubits that is an AND ladder at
7 CX a bit (Gidney, https://arxiv.org/abs/1709.06648). With fewer, the bits below a carry
stand in for them: whenever the carry is 1 their values are known, so they are *conditionally clean* (Khattar
and Gidney, https://arxiv.org/abs/2407.17966).

The 7 CX cannot be lowered within a ladder. A numerical search of one rung's three qubits finds no AND in two
CX, and no way to flip the bit within the three that undo it. A cheaper adder of another kind may still exist.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from blockwave.gadgets.borrowing import borrowing_add
from blockwave.gadgets.fourier_adder import fourier_add, fourier_cost
from blockwave.ir.gates import Control, Op, conjugated, logical_and, x

_BORROWING = 45  # about the CX for each bit of ``borrowing_add``


class _Move(NamedTuple):
    """A way to deal with the lowest ``bits`` bits, and the CX of the whole increment if it starts so.

    A "stretch" is a ladder over them on conditionally clean qubits, and then a clean carry. A "jump" makes
    that carry with one multi-controlled X. "rest" does all the bits with no work qubit.
    """

    cx: int
    kind: str
    bits: int = 0


@lru_cache(maxsize=2**16)
def _best_move(n: int, clean: int, known: int, borrows: bool) -> _Move:
    """Return the cheapest first move for n bits, given so many clean and conditionally clean qubits.

    If it ``borrows``, it uses no rotation, and so no jump either.
    """
    if n <= 2:
        return _Move((0, 1, 5)[n], "stretch", n)
    if clean >= n - 2:
        return _Move(7 * n - 9, "stretch", 1)

    def rest(low: int) -> int:
        return _best_move(n - low, clean - 1, min(known + low + 1, n), borrows).cx

    options = [_Move(_BORROWING * n if borrows else fourier_cost(n), "rest")]
    if known >= n - 2:
        options.append(_Move(12 * n - 19, "stretch", n))
    if clean:
        options.append(_Move(7 + rest(1), "stretch", 1))
    if clean and 0 < known < n - 2:
        options.append(_Move(12 * known + 5 + rest(known + 1), "stretch", known + 1))
    if 0 < clean <= n.bit_length() and known < n - 2 and not borrows:
        half = (n - known - 2) // 2
        for low in {half, half + 1, half // 2, half // 4} - {0, 1}:
            below = _best_move(low, clean, min(known, low), borrows).cx
            options.append(_Move(2 * (8 * low + 2) + rest(low) + below, "jump", low))
    return min(options)


def increment(
    bits: Sequence[int],
    control: Control,
    work: Sequence[int],
    known: Sequence[Control] = (),
    idle: Sequence[int] | None = None,
) -> list[Op]:
    """Add 1 to the register if the control holds. Whenever it does, so do the ``known`` controls.

    ``idle`` is as for ``add``.
    """
    n = len(bits)
    _, kind, count = _best_move(n, len(work), min(len(known), n), idle is not None)
    if kind == "rest" and (spare := [*(idle or ()), *work] if idle is not None else []):
        return borrowing_add(bits, [control, *[False] * n], control, spare)
    if kind == "rest":
        return fourier_add(bits, [(control, 1)])
    low = [Control(bit) for bit in bits[:count]]

    def upper(held: Sequence[Control]) -> list[Op]:
        more = None if idle is None else [*idle, *bits[:count]]
        return increment(bits[count:], Control(work[0]), work[1:], [*held, control, *low], more)

    if kind == "jump":  # one multi-controlled X makes the carry, borrowing the upper bits
        carried = conjugated([x(work[0], control, *low)], upper(known))
        return carried + increment(bits[:count], control, work, known)
    # prefixes[i] says that bits 0..i are all 1. It is right only when the control holds, so flips need both.
    prefixes, ladder = low[:1], []
    for bit, held in zip(low[1 : min(count, n - 1)], known):
        ladder.append(logical_and(prefixes[-1], bit, held.qubit))
        prefixes.append(~held)
    ops: list[Op] = list(ladder)
    if count < n:
        carry = logical_and(control, prefixes[-1], work[0])
        ops += [carry, *upper([*prefixes[1:], *known[len(ladder) :]]), carry]
    for i in reversed(range(1, count)):
        ops += [*ladder[i - 1 : i], x(bits[i], control, prefixes[i - 1])]
    return [*ops, x(bits[0], control)]
