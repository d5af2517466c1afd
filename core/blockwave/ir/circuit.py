"""The immutable circuit, and the export methods it shares with a block encoding."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from blockwave import limits
from blockwave.errors import BlockwaveError, foreign_errors, within_memory
from blockwave.ir import drawing
from blockwave.ir.gates import Call, Control, Gate, Op, controlled, inverted, moved
from blockwave.ir.instruction import Instruction
from blockwave.ir.lowering import Lowered, lower
from blockwave.ir.resources import Resources, count_resources, gate_counts
from blockwave.plugins import load_backend


class Exportable(ABC):
    """In each SDK, that SDK's own matrix of the export is the circuit's, global phase included."""

    @abstractmethod
    def _exported(self) -> Circuit: ...

    def resources(self) -> Resources:
        """The cost of the export. Sub-blocks are counted, not expanded."""
        return count_resources(self._exported().lowered())

    @within_memory
    def export(self, backend: str, **options: Any) -> Any:
        """Export through any installed backend, by name."""
        target = load_backend(backend)
        with foreign_errors(f"{backend} could not export the circuit"):
            return target.export(self._exported(), **options)

    def to_qiskit(self, *, measure: bool = False) -> Any:
        """A ``QuantumCircuit`` whose qubit i is IR qubit i. With ``measure``, each ends in bit i."""
        return self.export("qiskit", measure=measure)

    def to_cirq(self, qubits: Sequence[Any] | None = None, *, measure: bool = False) -> Any:
        """A ``cirq.Circuit`` on ``qubits``, most significant first; by default ``LineQubit.range``.

        With ``measure``, they are all measured in that order, under the key "m".
        """
        return self.export("cirq", qubits=qubits, measure=measure)

    def to_pennylane(self, wires: Sequence[Hashable] | None = None, *, measure: bool = False) -> Any:
        """A PennyLane operator on ``wires``, most significant first; by default 0, 1, ...

        With ``measure``, a quantum function for a ``QNode``, which returns the counts of all the wires.
        """
        return self.export("pennylane", wires=wires, measure=measure)

    def to_qasm(self, version: int = 3, *, include: bool = True, measure: bool = False) -> str:
        """OpenQASM 2 or 3 text. ``include=False`` omits the line that ``qml.from_qasm3`` rejects.

        With ``measure``, each q[i] ends in c[i].
        """
        if version not in (2, 3):
            raise BlockwaveError(f"the OpenQASM version must be 2 or 3, not {version!r}")
        return str(self.export(f"qasm{int(version)}", include=include, measure=measure))


@dataclass(frozen=True, eq=False, repr=False)
class Circuit(Exportable):
    """A gate list. The last ``num_work`` qubits start and end in zero."""

    num_qubits: int
    ops: tuple[Op, ...]
    name: str = "U"
    num_work: int = 0
    _lowered: dict[tuple[bool, ...], Lowered] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        register = set(range(self.num_qubits))
        for qubits, controls in {(op.qubits, op.controls) for op in self.ops}:
            used = [*qubits, *(control.qubit for control in controls)]
            if len(register.intersection(used)) != len(used):
                raise BlockwaveError(f"qubits {used} repeat, or lie outside a circuit of {self.num_qubits}")
        if not all(math.isfinite(op.angle) for op in self.ops if isinstance(op, Gate)):
            raise BlockwaveError("a gate's angle is NaN or infinite")
        if any(len(op.qubits) != op.circuit.num_qubits for op in self.ops if isinstance(op, Call)):
            raise BlockwaveError("a sub-block is placed on the wrong number of qubits")

    def __repr__(self) -> str:
        return f"<Circuit {self.name}: {self.num_qubits} qubits, {len(self.ops)} operations>"

    def __deepcopy__(self, memo: object) -> Circuit:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle leaves the lowered forms out."""
        return Circuit, (self.num_qubits, self.ops, self.name, self.num_work)

    def _exported(self) -> Circuit:
        return self

    def adjoint(self) -> Circuit:
        """The inverse circuit."""
        return Circuit(self.num_qubits, tuple(inverted(self.ops)), self.name + "†", self.num_work)

    def lowered(self, control_values: tuple[bool, ...] = ()) -> Lowered:
        """The lowered form, made once. Controls, if any, become the first qubits."""
        if control_values not in self._lowered:
            count, ops = len(control_values), list(self.ops)
            if count:
                controls = [Control(qubit, value) for qubit, value in enumerate(control_values)]
                ops = controlled([moved(op, count) for op in ops], *controls)
            self._lowered[control_values] = lower(ops, self.num_qubits + count, self.num_work)
        return self._lowered[control_values]

    def instructions(self) -> Iterator[Instruction]:
        """Every exported gate in order, as (name, qubits, angle), with the target last.

        The names are h, x, cx, ccx, ry, p and cp. The global phase is among the gates.
        """
        limits.GATES.check(gate_counts(self.lowered())["gates"], "expanding the circuit")
        return chain(self.lowered().gates(), self.lowered().phase_instructions())

    def draw(self, width: int = 100) -> str:
        """A text drawing, folded at ``width`` columns. ``&`` computes or uncomputes an AND."""
        return drawing.draw(self.ops, [f"q{qubit}" for qubit in range(self.num_qubits)], width)


def as_placement(circuit: Circuit, places: Iterable[Hashable]) -> list[Any]:
    """Check the qubits or wires that the user wants a circuit on."""
    chosen = list(places)
    if len(chosen) != circuit.num_qubits or len(set(chosen)) != len(chosen):
        raise BlockwaveError(f"the circuit needs {circuit.num_qubits} distinct qubits, not {chosen!r:.80}")
    return chosen
