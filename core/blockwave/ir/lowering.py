"""A circuit as elementary instructions, with its sub-blocks still shared and its gate order kept."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING, NamedTuple

from blockwave.ir.cancel import cancel
from blockwave.ir.decompose import Decomposer
from blockwave.ir.gates import Call, Gate, Op, named_qubits
from blockwave.ir.instruction import MEASURING, Instruction
from blockwave.ir.values import with_measurements

if TYPE_CHECKING:
    from blockwave.ir.circuit import Circuit


class Use(NamedTuple):
    """A lowered sub-block placed on qubits of its parent."""

    block: Lowered
    qubits: tuple[int, ...]
    inverse: bool
    repeat: int
    part: str = ""


@dataclass(frozen=True, eq=False)
class Lowered:
    """A circuit as runs of elementary instructions, with uses of lowered sub-blocks between them.

    ``phase`` and ``toffolis`` include those of the sub-blocks. ``parts`` has, for each run among the steps,
    the part of each instruction. ``num_held`` is the circuit's, or more if a sub-block holds work qubits of
    its own.
    """

    num_qubits: int
    num_work: int
    steps: tuple[tuple[Instruction, ...] | Use, ...]
    phase: float
    toffolis: int
    parts: tuple[tuple[str, ...], ...] = ()
    name: str = "U"
    num_held: int = 0

    def labelled_steps(self) -> Iterator[tuple[str, tuple[Instruction, ...] | Use]]:
        """Yield the steps, cut wherever the part changes, each after its part."""
        parts = iter(self.parts)
        for step in self.steps:
            if isinstance(step, Use):
                yield step.part, step
                continue
            start = 0
            for part, run in groupby(next(parts)):
                stop = start + len(list(run))
                yield part, step[start:stop]
                start = stop

    @cached_property
    def repeats(self) -> Counter[Lowered]:
        """How often each of its own sub-blocks runs."""
        found: Counter[Lowered] = Counter()
        for step in self.steps:
            if isinstance(step, Use):
                found[step.block] += step.repeat
        return found

    @cached_property
    def names(self) -> Counter[str]:
        """How often each kind of instruction runs, in its sub-blocks too."""
        found = Counter([each.name for step in self.steps if not isinstance(step, Use) for each in step])
        for inner, repeat in self.repeats.items():
            for name, count in inner.names.items():
                found[name] += repeat * count
        return found

    @property
    def is_flat(self) -> bool:
        return not self.repeats

    @property
    def measures(self) -> bool:
        return any(name in self.names for name in MEASURING)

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
        """Return the global phase as the gates P X P X, which no SDK or reader can lose."""
        return [Instruction("p", (0,), self.phase), Instruction("x", (0,))] * 2 if self.phase else []

    def gates(self) -> Iterator[Instruction]:
        """Return an iterator over every gate in order, without the global phase."""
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


def _use(call: Call, is_measured: bool) -> Use:
    """Return a call in lowered form. A measurement has no inverse, so then the inverse is lowered anew."""
    values = tuple(value for _, value in call.controls)
    qubits = named_qubits(call)
    if is_measured:
        return Use(call.circuit.measured(values, call.inverse), qubits, False, call.repeat, call.part)
    return Use(call.circuit.lowered(values), qubits, call.inverse, call.repeat, call.part)


def lower(ops: Sequence[Op], num_qubits: int, circuit: Circuit, is_measured: bool) -> Lowered:
    """Return the lowered form of a circuit's operations, which may be inverted or under controls."""
    if is_measured and circuit.num_work:
        ops = list(with_measurements(ops, num_qubits, circuit.num_work))
    steps: list[tuple[Instruction, ...] | Use] = []
    parts: list[tuple[str, ...]] = []
    uses: dict[Op, Use] = {}
    decomposer = Decomposer(num_qubits)
    for kind, run in groupby(ops, key=type):
        if kind is Gate:
            each = _decompose([op for op in run if isinstance(op, Gate)], decomposer)
            kept, phases = cancel(decomposer.instructions)
            steps.append(tuple(kept.values()))
            parts.append(tuple([each[place] for place in kept]))
            decomposer.phases += phases
            decomposer.instructions.clear()
            continue
        for call in run:
            use = uses.get(call)
            if use is None:
                assert isinstance(call, Call)
                use = uses[call] = _use(call, is_measured)
            steps.append(use)
            decomposer.phases.append(use.block.phase * (-use.repeat if use.inverse else use.repeat))
            decomposer.toffolis += use.block.toffolis * use.repeat
    phase = math.remainder(math.fsum(decomposer.phases), math.tau)
    if abs(phase) <= 1e-15:
        phase = 0.0
    held = [use.qubits[: live_qubits(use.block)] for use in uses.values() if use.block.num_held]
    num_held = max([circuit.num_held, *(max(live) + 1 - num_qubits + circuit.num_work for live in held)])
    return Lowered(
        num_qubits,
        circuit.num_work,
        tuple(steps),
        phase,
        decomposer.toffolis,
        tuple(parts),
        circuit.name,
        num_held,
    )


def live_qubits(block: Lowered) -> int:
    """Return how many qubits a state vector must hold: all but the work qubits that no sub-block holds."""
    return block.num_qubits - block.num_work + block.num_held


def _is_flip_of(flip: Gate, gate: Gate) -> bool:
    """Return whether ``flip`` is a CX from the first control of a Toffoli or AND to its second."""
    return (
        gate.kind in ("x", "and", "unand")
        and flip.kind == "x"
        and flip.controls == gate.controls[:1]
        and flip.target == gate.controls[1].qubit
    )


def _add_pair(gate: Gate, following: Gate, out: Decomposer) -> bool:
    """Add two gates together if they are one of the pairs that an adder is made of, and say whether so."""
    forward = len(gate.controls) == 2
    toffoli, flip = (gate, following) if forward else (following, gate)
    if toffoli.target is None or not _is_flip_of(flip, toffoli):
        return False
    first, second = toffoli.controls
    if toffoli.kind == "unand":
        # A flip that comes first only negates the second control, as for an AND below.
        out.add_unand_and_flip(first, second if forward else ~second, toffoli.target)
    elif toffoli.kind == "x":
        out.add_peres(first, second, toffoli.target, inverse=not forward)
    else:
        # Swapping the two only negates a control, and takes the flip off the carry's critical path.
        negated = toffoli._replace(controls=(first, ~second))
        for swapped in (following, negated) if forward else (negated, gate):
            out.add(swapped)
    return True


def _decompose(gates: list[Gate], out: Decomposer) -> list[str]:
    """Decompose a run of gates, and return the part of each instruction."""
    parts: list[str] = []
    is_added = False
    for gate, following in zip_longest(gates, gates[1:]):
        if is_added:  # as the second of a pair
            is_added = False
            continue
        may_pair = following is not None and len(gate.controls) * len(following.controls) == 2
        if not (is_added := may_pair and _add_pair(gate, following, out)):
            out.add(gate)
        parts += [gate.part] * (len(out.instructions) - len(parts))
    return parts
