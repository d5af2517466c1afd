"""A ``QuantumCircuit`` from a lowered circuit: flat, or with its parts and sub-blocks as named gates."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import cache
from itertools import chain, groupby
from typing import Any

from qiskit import AncillaRegister, ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Gate, library

from blockwave.ir.circuit import Description
from blockwave.ir.instruction import MEASURING, Instruction
from blockwave.ir.lowering import Lowered, Use

# No gate has more than two controls, so `transpile` finds no reason to borrow a qubit it thinks is clean.
_FIXED = {
    "h": library.HGate(),
    "x": library.XGate(),
    "cx": library.CXGate(),
    "cz": library.CZGate(),
    "ccx": library.CCXGate(),
}
_ROTATIONS = {"ry": library.RYGate, "p": library.PhaseGate, "cp": library.CPhaseGate}


def _gate(instruction: Instruction) -> Any:
    name, _, angle = instruction
    return _FIXED[name] if name in _FIXED else _ROTATIONS[name](angle)


def _converted(instruction: Instruction, exported: Any, qubits: Sequence[Any]) -> list[Any]:
    """Return an instruction as Qiskit's. Every measurement in the middle goes to the circuit's last bit."""
    if instruction.name not in MEASURING:
        return [CircuitInstruction(_gate(instruction), [qubits[place] for place in instruction.qubits])]
    bit = exported.clbits[-1]
    piece = QuantumCircuit([qubits[place] for place in instruction.qubits], [bit])
    for if_one, run in groupby(instruction.steps(), key=lambda pair: pair[1]):
        with piece.if_test((bit, 1)) if if_one else nullcontext():
            for step, _ in run:
                on = [qubits[place] for place in step.qubits]
                if step.name == "measure":
                    piece.measure(on[0], bit)
                else:
                    piece.append(_gate(step), on)
    return list(piece.data)


def append_gates(exported: Any, instructions: Iterable[Instruction], qubits: Sequence[Any]) -> None:
    convert = cache(lambda instruction: _converted(instruction, exported, qubits))
    append = exported._append  # Qiskit's documented path for checked instructions
    for converted in chain.from_iterable(map(convert, instructions)):
        append(converted)


class _Structure:
    """Makes each named gate once. One that measures cannot be a gate, so its contents stand in its place."""

    def __init__(self) -> None:
        self._runs: dict[tuple[Instruction, ...], Any] = {}
        self._blocks: dict[tuple[Lowered, bool, str], Any] = {}
        self._names: Counter[str] = Counter()

    def _named(self, label: str, definition: Any) -> Any:
        """Return a gate with a unique name that is fit for OpenQASM. The label is what a drawing shows."""
        stem = "bw_" + "".join(filter(lambda c: c.isascii() and c.isalnum(), label.replace("†", "dg")))
        self._names[stem] += 1
        gate = Gate(f"{stem}_{self._names[stem]}", definition.num_qubits, [], label=label)
        gate.definition = definition
        return gate

    def _run(self, part: str, instructions: Sequence[Instruction]) -> tuple[Any, list[int]]:
        used = sorted({qubit for instruction in instructions for qubit in instruction.qubits})
        places = {qubit: place for place, qubit in enumerate(used)}
        local = tuple(step._replace(qubits=tuple(places[q] for q in step.qubits)) for step in instructions)
        if local not in self._runs:
            undone = self._runs.get(tuple(step.inverted() for step in reversed(local)))
            definition = QuantumCircuit(len(used))
            append_gates(definition, local, definition.qubits)
            self._runs[local] = self._named(_daggered(undone.label) if undone else part, definition)
        return self._runs[local], used

    def _block(self, block: Lowered, inverse: bool, part: str) -> Any:
        if (block, inverse, part) not in self._blocks:
            definition = QuantumCircuit(block.num_qubits)
            inner = self.fill(definition, block, definition.qubits, inverse, is_one_part=bool(part))
            definition.global_phase = (-block.phase if inverse else block.phase) - inner
            label = part if part == "input" else block.name
            self._blocks[block, inverse, part] = self._named(
                _daggered(label) if inverse else label, definition
            )
        return self._blocks[block, inverse, part]

    def fill(
        self, exported: Any, block: Lowered, qubits: Sequence[Any], inverse: bool, is_one_part: bool
    ) -> float:
        """Append the block's steps, and return the global phase that their gates hold."""
        steps, phases = list(block.labelled_steps()), []
        for part, step in reversed(steps) if inverse else steps:
            if isinstance(step, Use):
                on, backwards = [qubits[place] for place in step.qubits], inverse != step.inverse
                for _ in range(step.repeat):
                    if step.block.measures:
                        phases.append(self.fill(exported, step.block, on, backwards, is_one_part))
                    else:
                        exported._append(CircuitInstruction(self._block(step.block, backwards, part), on))
                        phases.append(-step.block.phase if backwards else step.block.phase)
                continue
            gates = [gate.inverted() for gate in reversed(step)] if inverse else step
            if is_one_part or not part or any(gate.name in MEASURING for gate in gates):
                append_gates(exported, gates, qubits)
            else:
                gate, used = self._run(part, gates)
                exported._append(CircuitInstruction(gate, [qubits[place] for place in used]))
        return math.fsum(phases)


def _daggered(label: str) -> str:
    return label[:-1] if label.endswith("†") else label + "†"


def _empty(block: Lowered, description: Description | None) -> Any:
    if description is None:
        return QuantumCircuit(block.num_qubits, name="blockwave")
    registers = [
        (AncillaRegister if name == "work" else QuantumRegister)(size, name)
        for name, size in description.registers.items()
        if size
    ]
    return QuantumCircuit(*registers, name="blockwave", metadata=dict(description.metadata))


def work_digest(circuit: Any, num_work: int) -> str:
    """Return a name for the instructions from the first on a work qubit to the last.

    While it stays the same, those qubits can be trusted to end in zero, whatever was added around them.
    """
    first = circuit.num_qubits - num_work
    steps = [(item.name, [circuit.find_bit(qubit).index for qubit in item.qubits]) for item in circuit.data]
    places = [place for place, (_, qubits) in enumerate(steps) if max(qubits, default=-1) >= first]
    span = steps[places[0] : places[-1] + 1] if places else []
    return hashlib.blake2b(repr(span).encode(), digest_size=4).hexdigest()


def to_qiskit(block: Lowered, description: Description | None, measure: bool) -> Any:
    exported = _empty(block, description)
    if measure:
        exported.add_register(ClassicalRegister(block.num_qubits, "c"))
    elif block.measures:  # or else they borrow a bit of c, which the last measurements overwrite
        exported.add_register(ClassicalRegister(1, "m"))
    if description is None:
        append_gates(exported, block.gates(), exported.qubits)
    else:
        # Each named gate is exact by itself. The whole phase stays in gates, as Aer can lose the attribute.
        exported.global_phase = -_Structure().fill(exported, block, exported.qubits, False, is_one_part=False)
    append_gates(exported, block.phase_instructions(), exported.qubits)
    if description is not None and block.num_work:
        exported.name += f"_{work_digest(exported, block.num_work)}"
    if measure:
        exported.measure(exported.qubits, exported.cregs[0])
    return exported
