"""Find the long multiplexers among a circuit's gates, and put look-ups in their place."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import and_, or_

import numpy as np

from blockwave.gadgets.look_up import AddressSplit, best_split, look_up
from blockwave.gadgets.walsh import bits_of, values_of
from blockwave.ir.circuit import Circuit, as_circuit
from blockwave.ir.gates import (
    Call,
    Control,
    Gate,
    Op,
    conjugated,
    controlled,
    cx,
    framed,
    global_phase,
    h,
    labelled,
    phase,
)

_LONG = 32  # rotations: a look-up by itself takes about as many T gates as these do
_SHORT = 4  # the same, for a look-up that shares a phase gradient
_GRADIENT = 2.2  # times a look-up by itself, for preparing that gradient
_MOST_BITS = 16  # of an index: a look-up takes 46 CX an entry, and those are listed one by one
_ANDS = 10  # for each rotation, at most: that halves the T gates


@dataclass
class _Run:
    """The gates from ``start`` up to ``stop``, which amount to phases on parities and then some flips.

    Attributes:
        target: the qubit that the gates act on.
        series: the angle that is added where each mask has even parity, and taken off where it has odd.
        overall: the global phase.
        kind: whether the rotations are about Y, which ``series`` holds as if about Z, and whether they are
            frames. It is None until there is a rotation.
        controls: those that every rotation has.
        flips: the masks of the qubits that then flip the target: by gates that are no frames, and by frames.
    """

    start: int
    stop: int
    target: int
    series: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    overall: float = 0.0
    kind: tuple[bool, bool] | None = None
    controls: tuple[Control, ...] = ()
    flips: list[int] = field(default_factory=lambda: [0, 0])
    has_own_flips: bool = False

    def takes(self, op: Op) -> bool:
        """Extend the run by this gate, if it belongs to it."""
        if not isinstance(op, Gate) or op.target != self.target:
            return False
        if op.kind == "x" and len(op.controls) == 1 and op.controls[0].value:
            if not op.frame and self.kind and self.kind[1]:
                return False
            self.flips[op.frame] ^= 1 << op.controls[0].qubit
            self.has_own_flips |= not op.frame
        elif op.kind in ("ry", "rz", "p"):
            kind = (op.kind == "ry", op.frame)
            is_different = self.kind and (self.kind, self.controls) != (kind, op.controls)
            if is_different or (op.frame and self.has_own_flips):
                return False
            self.kind, self.controls = kind, op.controls
            self.series[self.flips[0] ^ self.flips[1] | 1 << self.target] -= op.angle / 2
            self.overall += op.angle / 2 * (op.kind == "p")
        else:
            return False
        self.stop += 1
        return True

    @property
    def qubits(self) -> int:
        return reduce(or_, self.series, 0)

    @property
    def sign(self) -> int | None:
        """A qubit that negates every phase, and so need not be looked up."""
        return self.target if (reduce(and_, self.series) >> self.target) & 1 else None

    @property
    def index(self) -> list[int]:
        return [qubit for qubit in bits_of(self.qubits) if qubit != self.sign]

    @property
    def can_be_looked_up(self) -> bool:
        is_apart = not any((self.qubits >> qubit) & 1 for qubit, _ in self.controls)
        return is_apart and len(self.series) > _SHORT and len(self.index) <= _MOST_BITS

    def joins(self, following: "_Run") -> bool:
        """Extend the run by the next, if both are parts of one diagonal, which has a run for each qubit."""
        if not self.kind or self.kind[0] or following.kind != self.kind or following.start != self.stop:
            return False
        if following.controls != self.controls:
            return False
        short, long = sorted((self, following), key=lambda run: len(run.series))
        is_free = long.sign is None or 2 * len(short.series) >= len(long.series)
        if any(self.flips) or any(following.flips) or short.qubits & ~long.qubits or not is_free:
            return False
        for mask, angle in following.series.items():
            self.series[mask] += angle
        self.stop, self.overall = following.stop, self.overall + following.overall
        return True


def _runs(ops: Sequence[Op]) -> Iterator[_Run]:
    place, last = 0, None
    while place < len(ops):
        run = _Run(place, place, next(iter(ops[place].qubits), -1))
        while run.stop < len(ops) and run.takes(ops[run.stop]):
            pass
        place = max(run.stop, place + 1)
        if run.series and not (last and last.joins(run)):
            yield from [last] if last else []
            last = run
    yield from [last] if last else []


def _looked_up(run: _Run, split: AddressSplit, first_work: int) -> list[Op]:
    assert run.kind
    (is_about_y, is_frame), index, sign = run.kind, run.index, run.sign
    series = np.zeros(1 << len(index))
    for mask, angle in run.series.items():
        series[sum(((mask >> qubit) & 1) << place for place, qubit in enumerate(index))] += angle
    block = look_up(values_of(series), split, sign is not None)
    signs = [] if sign is None else [sign]
    ops: list[Op] = [Call(block, (*index, *signs, *range(first_work, first_work + block.num_work)))]
    ops = conjugated([phase(run.target, -math.pi / 2), h(run.target)] if is_about_y else [], ops)
    ops += [global_phase(run.overall)] if run.overall else []
    ops = controlled(ops, *run.controls)
    own, frames = ([cx(qubit, run.target) for qubit in bits_of(mask)] for mask in run.flips)
    return [*(framed(ops) if is_frame else ops), *own, *framed(frames)]


def with_look_ups(circuit: Circuit, room: float) -> Circuit:
    """Return the circuit with look-ups on up to ``room`` more work qubits. Its sub-blocks are kept."""
    found = []
    for run in _runs(circuit.ops) if len(circuit.ops) > _LONG and room > 0 else ():
        if run.can_be_looked_up:
            split = best_split(len(run.index), room)
            found += [(run, split)] if split and split.ands <= _ANDS * len(run.series) else []
    saved = sum(min(len(run.series), _LONG) - _SHORT for run, _ in found)  # by a phase gradient
    long = [pair for pair in found if len(pair[0].series) > _LONG]
    if not long or saved <= _GRADIENT * _LONG:
        found = long
    ops, done = list[Op](), 0
    for run, split in found:
        part = circuit.ops[(run.start + run.stop) // 2].part
        ops += [*circuit.ops[done : run.start], *labelled(part, _looked_up(run, split, circuit.num_qubits))]
        done = run.stop
    live = circuit.num_qubits - circuit.num_work
    return as_circuit([*ops, *circuit.ops[done:]], live, circuit.name) if found else circuit
