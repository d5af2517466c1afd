"""Conditions: act when several qubits have given values, or when a register lies in an interval.

Each AND here has the running result as its second control. The other way round, two ladders in a row
would cancel in part, and leave all their rungs in superposition at once.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeAlias

from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import (
    Control,
    Gate,
    Op,
    conjugated,
    controlled,
    framed,
    global_phase,
    labelled,
    logical_and,
    x,
)

_MANY_PAIRS = 4096

# Given controls that hold exactly when a condition does, and the work qubits left, make the gates.
Action: TypeAlias = Callable[[Sequence[Control], Sequence[int]], list[Op]]


def and_ladder(controls: Sequence[Control], work: Sequence[int], keep: int) -> tuple[list[Op], list[Control]]:
    """Return ANDs of controls into work qubits, and the controls left: ``keep``, if the work suffices."""
    ladder: list[Op] = []
    rest = list(controls)
    for qubit in work[: max(len(rest) - keep, 0)]:
        ladder.append(logical_and(rest[1], rest[0], qubit))
        rest[:2] = [Control(qubit)]
    return ladder, rest


def when(controls: Sequence[Control], ops: Iterable[Op], work: Sequence[int]) -> list[Op]:
    ladder, rest = and_ladder(controls, work, keep=2)
    return conjugated(ladder, controlled(ops, *rest))


def holding(state: int, qubits: Iterable[int]) -> list[Control]:
    """Return the controls that hold where these qubits have their values in ``state``."""
    return [Control(qubit, bool((state >> qubit) & 1)) for qubit in qubits]


def cover(chosen: Iterable[int], others: Iterable[int], qubits: Sequence[int]) -> list[list[Control]]:
    """Return disjoint conditions on some of the qubits, which pick the chosen states and no other one."""
    waiting, avoided = set(chosen), set(others)
    if len(waiting) * len(avoided) > _MANY_PAIRS:  # first forget the qubits that never matter
        for qubit in sorted(qubits, reverse=True):
            fewer, others = ({state & ~(1 << qubit) for state in states} for states in (waiting, avoided))
            if fewer.isdisjoint(others):
                waiting, avoided, qubits = fewer, others, [other for other in qubits if other != qubit]
    conditions = []
    while waiting:
        state = min(waiting)
        tested = sum(1 << qubit for qubit in qubits)
        for qubit in sorted(qubits, reverse=True):
            without = tested & ~(1 << qubit)
            if all((state ^ other) & without for other in avoided):
                tested = without
        conditions.append(holding(state, bits_of(tested)))
        covered = {other for other in waiting if not (state ^ other) & tested}
        waiting -= covered
        avoided |= covered
    return conditions


def _aligned_runs(start: int, stop: int) -> list[tuple[int, int]]:
    """Return [start, stop) as runs (first, log2 of the length), each one a condition on the high bits."""
    runs = []
    while start < stop:
        bits = (stop - start).bit_length() - 1
        if start:
            bits = min(bits, next(bits_of(start)))
        runs.append((start, bits))
        start += 1 << bits
    return runs


def _at_least(bits: Sequence[int], bound: int, work: Sequence[int]) -> tuple[list[Op], Control]:
    """Return the gates of a comparator, and the control that holds if the register is at least the bound.

    From the lowest bit up, it takes an AND where the bound has a 1, and an OR where it has a 0.
    """
    lowest = next(bits_of(bound))
    ops: list[Op] = []
    result = Control(bits[lowest])
    for position, qubit in zip(range(lowest + 1, len(bits)), work):
        one = bool((bound >> position) & 1)
        ops.append(logical_and(Control(bits[position], one), result if one else ~result, qubit))
        result = Control(qubit, one)
    return ops, result


def within(
    bits: Sequence[int], start: int, stop: int, act: Action, undo: Action, work: Sequence[int]
) -> list[Op]:
    """Act where start <= register < stop. O(n) with n - 1 work qubits; up to O(n^2) without."""
    n, runs = len(bits), _aligned_runs(start, stop)
    outside = _aligned_runs(0, start) + _aligned_runs(stop, 1 << n)
    ops: list[Op] = []
    if len(outside) < len(runs):
        ops, runs, other = act([], work), outside, undo
    else:
        other = act
    if len(runs) <= 2 or len(work) < n - 1:
        for first, low in runs:
            ops += other([Control(bits[i], bool((first >> i) & 1)) for i in range(low, n)], work)
        return ops
    ops = [] if start else act([], work)
    for bound, action in ((start, act), (stop, undo)):
        if 0 < bound < (1 << n):
            compute, result = _at_least(bits, bound, work)
            ops += conjugated(compute, action([result], work[len(compute) :]))
    return ops


def _unless_zero(qubits: Sequence[int], target: int, work: Sequence[int]) -> tuple[list[Op], list[Op]]:
    """Return the ladder that tests the qubits for zeros, and the gates that then flip the target."""
    if len(qubits) < 2:
        return [], [x(target, Control(qubit)) for qubit in qubits]
    ladder, rest = and_ladder([Control(qubit, False) for qubit in qubits], work, keep=2)
    last = logical_and(rest[0], rest[1], target) if len(rest) == 2 else x(target, *rest)
    return ladder, [last, x(target)]


def unless_zero(qubits: Sequence[int], target: int, work: Sequence[int]) -> list[Op]:
    """Flip a clean target unless all the qubits are zero."""
    ladder, flip = _unless_zero(qubits, target, work)
    return [*conjugated(ladder, flip[:1]), *flip[1:]]


def while_flipped(qubits: Sequence[int], target: int, ops: Sequence[Op], work: Sequence[int]) -> list[Op]:
    """Return the operations between ``unless_zero`` and its inverse, which share one ladder."""
    ladder, flip = _unless_zero(qubits, target, work)
    return conjugated(labelled("reflections", ladder + flip), ops)


def under_any(conditions: Sequence[Sequence[Control]], act: Action, work: Sequence[int]) -> list[Op]:
    """Act where one of some disjoint conditions holds. Given a work qubit, the action is made once."""
    if len(conditions) > 1 and work:
        compute = [op for condition in conditions for op in when(condition, [x(work[0])], work[1:])]
        return conjugated(compute, act([Control(work[0])], work[1:]))
    ops: list[Op] = []
    for condition in conditions:
        ladder, rest = and_ladder(condition, work, keep=1)
        ops += conjugated(ladder, act(rest, work[len(ladder) :]))
    return ops


def for_each_value(
    index: Sequence[int], actions: Sequence[Action], controls: Sequence[Control], work: Sequence[int]
) -> list[Op]:
    """Do ``actions[i]`` where the index holds i, at 7 CX each. The index never exceeds the last one.

    This is unary iteration (Babbush et al., https://arxiv.org/abs/1805.03662): one AND serves both halves of
    the list, with a CX between.
    """
    if len(actions) == 1:
        return actions[0](controls, work)
    top = (len(actions) - 1).bit_length() - 1
    bit, low, high = Control(index[top]), actions[: 1 << top], actions[1 << top :]
    if len(controls) != 1 or not work:
        return for_each_value(index, low, [*controls, ~bit], work) + for_each_value(
            index, high, [*controls, bit], work
        )
    (control,), held, spare = controls, work[0], work[1:]
    return [
        logical_and(~bit, control, held),
        *for_each_value(index, low, [Control(held)], spare),
        *framed([x(held, control)]),
        *for_each_value(index, high, [Control(held)], spare),
        logical_and(bit, control, held),
    ]


def select_z(
    index: Sequence[int], targets: Sequence[int], controls: Sequence[Control], work: Sequence[int]
) -> list[Op]:
    """Apply Z to ``targets[i]`` where the index holds i."""

    def sign(target: int, own: Sequence[Control], spare: Sequence[int]) -> list[Op]:
        # A CZ gets Hadamards on its last qubit. On the target they would cancel with the next round's,
        # and leave every target in superposition.
        return when([Control(target), *own], [global_phase(math.pi)], spare)

    return for_each_value(index, [partial(sign, target) for target in targets], controls, work)


def flipped(qubits: Sequence[int], controls: Sequence[Control]) -> list[Op]:
    """Flip these qubits where the controls hold. Several controls are tested only once."""
    if len(controls) < 2 or not qubits:
        return [x(qubit, *controls) for qubit in qubits]
    return conjugated([x(qubit, Control(qubits[0])) for qubit in qubits[1:]], [x(qubits[0], *controls)])


def hadamard_under(control: Control, target: int) -> list[Op]:
    """Return a controlled H. That is X between two rotations, so the control costs one CX."""
    return [Gate("ry", target, math.pi / 4), x(target, control), Gate("ry", target, -math.pi / 4)]
