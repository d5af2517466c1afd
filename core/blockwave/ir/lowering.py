"""A circuit as elementary instructions, with its sub-blocks still shared and its gate order kept."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from blockwave.ir.cancel import cancel
from blockwave.ir.decompose import Decomposer
from blockwave.ir.gates import Call, Gate, Op
from blockwave.ir.instruction import Instruction


class Use(NamedTuple):
    """A lowered sub-block placed on qubits of its parent."""

    block: Lowered
    qubits: tuple[int, ...]
    inverse: bool
    repeat: int


@dataclass(frozen=True, eq=False)
class Lowered:
    """``phase`` and ``toffolis`` are totals: they include the sub-blocks'."""

    num_qubits: int
    num_work: int
    steps: tuple[tuple[Instruction, ...] | Use, ...]
    phase: float
    toffolis: int

    @property
    def is_flat(self) -> bool:
        return not any(isinstance(step, Use) for step in self.steps)

    @cached_property
    def digest(self) -> str:
        """A name that is the same for the same gates, in any process, and differs otherwise."""
        hasher = hashlib.blake2b(repr((self.num_qubits, float(self.phase))).encode(), digest_size=16)
        for step in self.steps:
            if isinstance(step, Use):
                hasher.update(repr((step.block.digest, step.qubits, step.inverse, step.repeat)).encode())
            else:
                hasher.update(repr([(name, qubits, float(angle)) for name, qubits, angle in step]).encode())
        return hasher.hexdigest()

    def phase_instructions(self) -> list[Instruction]:
        """The global phase as gates, which no SDK or reader can lose: P X P X."""
        return [Instruction("p", (0,), self.phase), Instruction("x", (0,))] * 2 if self.phase else []

    def gates(self) -> Iterator[Instruction]:
        """Every gate in order, without the global phase."""
        return _expand(self, tuple(range(self.num_qubits)), False, {})


def _expand(
    block: Lowered, qubits: tuple[int, ...], inverse: bool, placed: dict[object, list[Instruction]]
) -> Iterator[Instruction]:
    in_place = not inverse and qubits == tuple(range(len(qubits)))
    for step in reversed(block.steps) if inverse else block.steps:
        if not isinstance(step, Use) and in_place:
            yield from step
            continue
        if not isinstance(step, Use):
            for name, local, angle in reversed(step) if inverse else step:
                yield Instruction(name, tuple([qubits[q] for q in local]), 0.0 - angle if inverse else angle)
            continue
        key = (step.block, tuple([qubits[q] for q in step.qubits]), inverse != step.inverse)
        if step.block.is_flat and key not in placed:
            placed[key] = list(_expand(*key, placed))
        for _ in range(step.repeat):
            yield from placed[key] if key in placed else _expand(*key, placed)


def lower(ops: Sequence[Op], num_qubits: int, num_work: int) -> Lowered:
    steps: list[tuple[Instruction, ...] | Use] = []
    uses: dict[Op, Use] = {}
    decomposer = Decomposer(num_qubits)
    for is_call, run in groupby(ops, key=lambda op: isinstance(op, Call)):
        if not is_call:
            _decompose([op for op in run if isinstance(op, Gate)], decomposer)
            kept, phases = cancel(decomposer.instructions)
            steps.append(kept)
            decomposer.phases += phases
            decomposer.instructions.clear()
            continue
        for call in run:
            use = uses.get(call)
            if use is None:
                assert isinstance(call, Call)
                block = call.circuit.lowered(tuple(value for _, value in call.controls))
                qubits = tuple(qubit for qubit, _ in call.controls) + call.qubits
                use = uses[call] = Use(block, qubits, call.inverse, call.repeat)
            steps.append(use)
            decomposer.phases.append(use.block.phase * (-use.repeat if use.inverse else use.repeat))
            decomposer.toffolis += use.block.toffolis * use.repeat
    phase = math.remainder(math.fsum(decomposer.phases), math.tau)
    if abs(phase) <= 1e-15:
        phase = 0.0
    return Lowered(num_qubits, num_work, tuple(steps), phase, decomposer.toffolis)


def _is_flip_of(flip: Gate, gate: Gate) -> bool:
    """Whether ``flip`` is a CX from the first control of a Toffoli or AND to its second."""
    return (
        gate.kind in ("x", "and")
        and flip.kind == "x"
        and flip.controls == gate.controls[:1]
        and flip.target == gate.controls[1].qubit
    )


def _decompose(gates: list[Gate], out: Decomposer) -> None:
    """Decompose a run of gates, looking at the pairs that an adder is made of."""
    index = 0
    while index < len(gates):
        gate, following = gates[index], gates[min(index + 1, len(gates) - 1)]
        forward = len(gate.controls) == 2
        toffoli, flip = (gate, following) if forward else (following, gate)
        if len(toffoli.controls) != 2 or toffoli.target is None or not _is_flip_of(flip, toffoli):
            out.add(gate)
            index += 1
            continue
        first, second = toffoli.controls
        if toffoli.kind == "x":
            out.add_peres(first, second, toffoli.target, inverse=not forward)
        else:
            # Swapping the two only negates a control, and takes the flip off the carry's critical path.
            negated = toffoli._replace(controls=(first, ~second))
            for swapped in (following, negated) if forward else (negated, gate):
                out.add(swapped)
        index += 2
