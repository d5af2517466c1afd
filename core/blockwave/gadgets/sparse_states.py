"""A state with few entries, with no gate spent on its zeros. Both ways always succeed."""

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_, or_

import numpy as np

from blockwave.gadgets.logic import flipped
from blockwave.gadgets.prepare import prepare_state
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Control, Gate, Op, conjugated, cx, framed, global_phase, logical_and, placed, x

_LARGEST_SPAN = 16  # times the entries: a table on more states than this loses to the tree
_LIKELY_SPAN = 12  # it seldom wins past this, so it is then tried only if it is quick to build
_QUICK_SPAN = 2**16  # states
_TRIED = 6  # qubits, for the one that halves the entries best


def on_their_span(entries: Mapping[int, complex]) -> list[Op] | None:
    """Prepare a table on as few qubits as tell the entries apart, and copy those to the others by CX.

    That suits entries whose indices are mostly XORs of each other, as a GHZ state's or an aligned window's
    are. It is None for any others.
    """
    origin, basis = next(iter(entries)), dict[int, int]()  # each mask alone has the qubit that is its key
    most = min(_LARGEST_SPAN * len(entries), max(_LIKELY_SPAN * len(entries), _QUICK_SPAN))
    for index in entries:
        index ^= origin
        for pivot, mask in basis.items():
            index ^= mask * ((index >> pivot) & 1)
        if index:
            top = index.bit_length() - 1
            basis = {pivot: mask ^ index * ((mask >> top) & 1) for pivot, mask in basis.items()} | {
                top: index
            }
        if (1 << len(basis)) > most:
            return None
    if not basis:
        return None
    pivots, table = sorted(basis), np.zeros(1 << len(basis), dtype=complex)
    for pivot in pivots:
        origin ^= basis[pivot] * ((origin >> pivot) & 1)
    for index, value in entries.items():
        table[sum(((index >> pivot) & 1) << place for place, pivot in enumerate(pivots))] = value
    copies = [cx(pivot, qubit) for pivot in pivots for qubit in bits_of(basis[pivot]) if qubit != pivot]
    return [*(placed(op, pivots) for op in prepare_state(table)), *copies, *map(x, bits_of(origin))]


def _size(entries: Mapping[int, complex]) -> float:
    """Return the norm. A single real entry keeps its sign, which the rotation above it gives for nothing."""
    values = list(entries.values())
    return values[0].real if len(values) == 1 and not values[0].imag else math.hypot(*map(abs, values))


class _Tree:
    """Splits the entries by one qubit after another.

    ``_used`` is the mask of the qubits that gates have set.
    """

    def __init__(self) -> None:
        self._used = 0

    def _splitter(self, entries: Mapping[int, complex], varying: int) -> int:
        qubits = list(bits_of(varying & ~self._used or varying))[-_TRIED:]
        return min(qubits, key=lambda q: abs(2 * sum((index >> q) & 1 for index in entries) - len(entries)))

    def branch(
        self,
        entries: Mapping[int, complex],
        size: float,
        done: int,
        controls: Sequence[Control],
        work: Sequence[int],
    ) -> list[Op]:
        """Where the controls hold, turn the amplitude ``size`` into these entries.

        The qubits of the mask ``done`` have their values there already, and all the others are zero.
        """
        shared, some = reduce(and_, entries), reduce(or_, entries)
        ops = flipped(list(bits_of(shared & ~done)), controls)
        self._used |= shared
        if len(entries) == 1:
            angle = cmath.phase(entries[shared] / size)
            return [*ops, global_phase(angle, *controls)] if angle else ops
        qubit = self._splitter(entries, some ^ shared)
        is_fresh, done = not (self._used >> qubit) & 1, done | shared | (1 << qubit)
        self._used |= 1 << qubit
        halves = [{k: value for k, value in entries.items() if (k >> qubit) & 1 == bit} for bit in (0, 1)]
        angle, bit = 2 * math.atan2(_size(halves[1]), _size(halves[0])), Control(qubit)

        def half(value: int, own: Sequence[Control], spare: Sequence[int] = work) -> list[Op]:
            return self.branch(halves[value], _size(halves[value]), done, own, spare)

        if not controls:
            return [*ops, Gate("ry", qubit, angle), *half(1, [bit]), *half(0, [~bit])]
        ops += conjugated([Gate("ry", qubit, (math.pi - angle) / 2)], [x(qubit, *controls)])
        if len(controls) == 1 and is_fresh:  # the qubit is 1 nowhere else, so it is its own flag
            ones, zeros = half(1, [bit]), half(0, controls)
            return ops + ones + (conjugated([cx(qubit, controls[0].qubit)], zeros) if zeros else [])
        if len(controls) > 1 or not work:
            return ops + half(1, [*controls, bit]) + half(0, [*controls, ~bit])
        (flag,), held = controls, work[0]
        ones, zeros = (half(value, [Control(held)], work[1:]) for value in (1, 0))
        first, last = logical_and(bit, flag, held), logical_and(~bit, flag, held)
        if ones and zeros:  # one AND serves both halves, with a CX between
            return [*ops, first, *ones, *framed([x(held, flag)]), *zeros, last]
        return ops + (conjugated([first if ones else last], ones or zeros) if ones or zeros else [])


def as_a_tree(entries: Mapping[int, complex], work: Sequence[int]) -> list[Op]:
    """Prepare the entries along a tree of their indices.

    That takes about 8 CX for each entry, and one for each 1 in its index that no neighbour shares. It
    takes up to log2 of their number in work qubits.
    """
    return _Tree().branch(entries, abs(_size(entries)), 0, [], work)
