"""Shared blocks that ask whether a register is all zeros, as every algorithm does beside its queries.

Each is made once for a size, so all its uses are one sub-block. Its work qubits come last.
"""

import math
from functools import lru_cache

from blockwave.gadgets.increment import increment
from blockwave.gadgets.logic import and_ladder, unless_zero, when
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Op, conjugated, controlled, global_phase, inverted, logical_and, x


def _zeros(count: int) -> list[Control]:
    return [Control(qubit, False) for qubit in range(count)]


@lru_cache(maxsize=256)
def marker(count: int, num_work: int) -> Circuit:
    """Flip the qubit after the register, unless the register is zero. It is for use in pairs."""
    width = count + 1 + num_work
    return Circuit(width, tuple(unless_zero(range(count), count, range(count + 1, width))), "Π", num_work)


@lru_cache(maxsize=256)
def flagger(values: tuple[bool, ...], num_work: int) -> Circuit:
    """Flip the qubit after the register, if the register has these values. It is for use in pairs."""
    target, width = len(values), len(values) + 1 + num_work
    controls = [Control(qubit, value) for qubit, value in enumerate(values)]
    ladder, rest = and_ladder(controls, range(target + 1, width), keep=2)
    flip = logical_and(rest[0], rest[1], target) if len(rest) == 2 else x(target, *rest)
    return Circuit(width, tuple(conjugated(ladder, [flip])), "Π", num_work)


@lru_cache(maxsize=256)
def sign_on(values: tuple[bool, ...], num_work: int) -> Circuit:
    """Negate the one state in which the qubits have these values."""
    width = len(values) + num_work
    controls = [Control(qubit, value) for qubit, value in enumerate(values)]
    ops = when(controls, [global_phase(math.pi)], range(len(values), width))
    return Circuit(width, tuple(ops), "S0", num_work)


@lru_cache(maxsize=256)
def failure_counter(count: int, bits: int, num_work: int) -> Circuit:
    """Add 1 to the ``bits`` qubits after the register, unless the register is zero."""
    counter, work = range(count, count + bits), range(count + bits, count + bits + num_work)
    ops: list[Op]
    if bits == 1:
        ops = [*when(_zeros(count), [x(counter[0])], work), x(counter[0])]
    elif work:
        flag, spare = work[0], work[1:]
        ops = conjugated(unless_zero(range(count), flag, spare), increment(counter, Control(flag), spare))
    else:  # always add 1, and take it off again if the register is zero
        step: list[Op] = [x(counter[i], *map(Control, counter[:i])) for i in reversed(range(bits))]
        ops = step + controlled(inverted(step), *_zeros(count))
    return Circuit(work.stop, tuple(ops), "count", num_work)
