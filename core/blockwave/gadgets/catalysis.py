"""A phase ramp at n ANDs and one rotation, in place of n rotations.

The construction is Gidney and Fowler's (https://arxiv.org/abs/1812.01238).

Adding k to a register in the state sum_j e^{-i omega j} |j> gives it the phase e^{i omega k} and leaves it as
it was, if the carry out gets the phase omega N. That register is a *catalyst*: its qubit i is
|0> + e^{-i 2^i omega} |1>. So a catalyst qubit is known by its angle, and ramps with common angles share it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from blockwave import rounding
from blockwave.gadgets.adder import add
from blockwave.ir.gates import Control, Gate, Op, conjugated, global_phase, h, inverted, phase, x

_AND_SHARE = 0.05  # an AND's T gates, as a share of a rotation's


class Catalyst(NamedTuple):
    """A qubit with this positive angle. One ramp may need several copies, if its angles come round again."""

    angle: float
    copy: int


def is_rotation(angle: float) -> bool:
    """Return whether a phase gate has no exact form in Clifford+T."""
    return abs(math.remainder(angle, math.pi / 4)) > 1e-13


def _continues(ramp: Sequence[Gate], op: Op) -> bool:
    last = ramp[-1]
    return (
        isinstance(op, Gate)
        and (op.kind, op.controls, op.frame) == ("p", last.controls, last.frame)
        and is_rotation(op.angle)
        and abs(math.remainder(op.angle - 2 * last.angle, math.tau)) <= 2 * rounding.OF_AN_ANGLE
        and all(gate.target != op.target for gate in ramp)
    )


def with_ramps_gathered(ops: Sequence[Op]) -> Iterator[Op | list[Gate]]:
    """Yield the operations, with each run of one or more phase gates whose angles double as a list."""
    ramp: list[Gate] = []
    for op in ops:
        if ramp and not _continues(ramp, op):
            yield ramp
            ramp = []
        if isinstance(op, Gate) and op.kind == "p" and is_rotation(op.angle):
            ramp.append(op)
        else:
            yield op
    if ramp:
        yield ramp


def catalysts_for(ramp: Sequence[Gate]) -> tuple[Catalyst, ...]:
    seen: Counter[float] = Counter()
    needed = []
    for gate in ramp:
        needed.append(Catalyst(abs(gate.angle), seen[abs(gate.angle)]))
        seen[abs(gate.angle)] += 1
    return tuple(needed)


def worthwhile(uses: Mapping[tuple[Catalyst, ...], int]) -> list[tuple[Catalyst, ...]]:
    """Return the ramps that save rotations, the best first. A catalyst takes two, to prepare and to clear."""
    sharing: Counter[Catalyst] = Counter()
    for ramp, count in uses.items():
        sharing.update(dict.fromkeys(ramp, count))

    def saved(ramp: tuple[Catalyst, ...]) -> float:
        return uses[ramp] * (sum(1 - _AND_SHARE - 2 / sharing[catalyst] for catalyst in ramp) - 1)

    return sorted((ramp for ramp in uses if saved(ramp) > 0), key=saved, reverse=True)


def prepare_catalysts(catalysts: Sequence[Catalyst]) -> list[Op]:
    """Return the gates that prepare the catalysts on the lowest qubits."""
    return [gate for qubit, (angle, _) in enumerate(catalysts) for gate in (h(qubit), phase(qubit, -angle))]


def catalysed_ramp(
    qubits: Sequence[int], angles: Sequence[float], register: Sequence[int], work: Sequence[int]
) -> list[Op]:
    """Put the phase ``angles[i]`` on each qubit. ``register`` has their catalysts, which X negates."""

    def on_carry(controls: Sequence[Control], _: Sequence[int]) -> list[Op]:
        return [global_phase(math.remainder(2 * angles[-1], math.tau), *controls)]

    negated = [x(catalyst) for catalyst, angle in zip(register, angles) if angle < 0]
    return conjugated(negated, add(register, [Control(qubit) for qubit in qubits], work, on_carry))


def probed_ramp(qubits: Sequence[int], angles: Sequence[float], work: Sequence[int]) -> list[Op]:
    """Return a ramp for a simulation that cannot hold its catalyst. It takes two work qubits for each qubit.

    A catalyst is an eigenvector of the adder, so the eigenvalue shows on any one of its basis states. The
    adder runs on one whose bits alternate, the catalyst's phases are compared, and the sum is taken off
    again.
    """
    register, carries = work[: len(qubits)], work[len(qubits) :]
    ops = catalysed_ramp(qubits, angles, register, carries)
    before = global_phase(-math.fsum(map(abs, angles[::2])))
    after = [phase(qubit, abs(angle)) for qubit, angle in zip(register, angles)]
    undone = inverted([op for op in ops if op.qubits])
    return conjugated(map(x, register[::2]), [before, *ops, *after, *undone])
