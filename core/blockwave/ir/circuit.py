"""The immutable circuit, and the export methods it shares with a block encoding."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from blockwave import limits, thresholds
from blockwave.errors import BlockwaveError, as_choice, as_int, as_tolerance, foreign_errors, within_memory
from blockwave.ir import drawing
from blockwave.ir.gates import KINDS, Call, Control, Gate, Op, controlled, inverted, named_qubits, placed
from blockwave.ir.instruction import UNCOMPUTES, Instruction, Uncompute
from blockwave.ir.lowering import Lowered, lower
from blockwave.ir.resources import Resources, count_resources, gate_counts
from blockwave.ir.t_gates import ROTATIONS, Rotations
from blockwave.plugins import load_backend

Dialect: TypeAlias = Literal["standard", "braket"]
DIALECTS: tuple[Dialect, ...] = get_args(Dialect)


class Description(NamedTuple):
    """The facts that a structured export keeps: the sizes of the registers, lowest first, and metadata."""

    registers: dict[str, int]
    metadata: dict[str, float]


class Exportable(ABC):
    """The exports and the counts that circuits and block encodings share.

    In each SDK, that SDK's own matrix of the export is the circuit's, global phase included.
    """

    @abstractmethod
    def _exported(self) -> Circuit: ...

    def _description(self) -> Description:
        circuit = self._exported()
        return Description({"main": circuit.num_qubits - circuit.num_work, "work": circuit.num_work}, {})

    def resources(
        self, error: float = 1e-6, uncompute: Uncompute = "unitary", rotations: Rotations = "gridsynth"
    ) -> Resources:
        """Return the gate counts, the depth and the width of the exported circuit.

        A sub-block is counted once and never expanded, so this is quick even for billions of gates.

        Args:
            error: the total error of compiling the rotations to Clifford+T. They get equal shares of it.
            uncompute: how each AND is undone: "unitary" by gates, or "measure" by a measurement, which takes
                no T gate.
            rotations: how a rotation is compiled. "gridsynth" is unitary. "rus" is what PennyLane's estimator
                assumes, and "mixed-fallback" is what Microsoft's assumes.
        """
        error, model = as_tolerance(error, "error"), as_choice("rotations", rotations, ROTATIONS)
        return count_resources(self._exported().lowered_for(uncompute), error, model)

    @within_memory
    def export(self, backend: str, **options: Any) -> Any:
        """Return the circuit as the object of any installed backend.

        Args:
            backend: the name under which the backend is registered, such as "qiskit" or "qasm3".
            **options: the options of that backend's ``export``.
        """
        target = load_backend(backend)
        if options.get("structured") is True:
            options["structured"] = self._description()
        with foreign_errors(f"{backend} could not export the circuit"):
            return target.export(self._exported(), **options)

    def to_qiskit(
        self, *, measure: bool = False, uncompute: Uncompute = "unitary", structured: bool = False
    ) -> Any:
        """Return a Qiskit ``QuantumCircuit``, whose qubit i is this circuit's qubit i.

        Args:
            measure: whether to end by measuring each qubit i into bit i.
            uncompute: how each AND is undone: "unitary" by gates, or "measure" by a measurement, which takes
                no T gate.
            structured: whether to name the registers, keep each sub-block as a named gate, and put alpha in
                the metadata.
        """
        return self.export("qiskit", measure=measure, uncompute=uncompute, structured=bool(structured))

    def to_cirq(
        self,
        qubits: Sequence[Any] | None = None,
        *,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
        packed: bool = False,
    ) -> Any:
        """Return a ``cirq.Circuit``.

        Args:
            qubits: the qubits to put it on, the most significant first. The default is ``LineQubit.range``.
            measure: whether to end by measuring all the qubits in that order, under the key "m".
            uncompute: how each AND is undone: "unitary" by gates, or "measure" by a measurement, which takes
                no T gate.
            packed: whether each gate goes in the earliest moment that it fits, and not in one of its own.
        """
        return self.export("cirq", qubits=qubits, measure=measure, uncompute=uncompute, packed=packed)

    def to_pennylane(
        self,
        wires: Sequence[Hashable] | None = None,
        *,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
    ) -> Any:
        """Return a PennyLane operator, or with ``measure`` a quantum function for a ``QNode``.

        Args:
            wires: the wires to put it on, the most significant first. The default is 0, 1, 2 and so on.
            measure: whether to give a quantum function, which returns the counts of all the wires.
            uncompute: how each AND is undone: "unitary" by gates, or "measure" by a measurement, which takes
                no T gate.
        """
        return self.export("pennylane", wires=wires, measure=measure, uncompute=uncompute)

    def to_qasm(
        self,
        version: int = 3,
        *,
        include: bool = True,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
        dialect: Dialect = "standard",
    ) -> str:
        """Return the circuit as OpenQASM text.

        Args:
            version: the version of OpenQASM, which is 2 or 3.
            include: whether to write the ``include`` line, which ``qml.from_qasm3`` rejects.
            measure: whether to end by measuring each ``q[i]`` into ``c[i]``.
            uncompute: how each AND is undone: "unitary" by gates, or "measure" by a measurement, which takes
                no T gate.
            dialect: "standard", or "braket" for Amazon Braket's names of the gates. That also fills ``c`` in
                the opposite order, so that Braket's counts too read as the index in binary.
        """
        if version not in (2, 3):
            raise BlockwaveError(f"the OpenQASM version must be 2 or 3, not {version!r}")
        options = {"include": include, "measure": measure, "uncompute": uncompute, "dialect": dialect}
        return str(self.export(f"qasm{int(version)}", **options))


@dataclass(frozen=True, eq=False, repr=False)
class Circuit(Exportable):
    """An immutable list of gates and of calls to shared sub-blocks.

    Qubit i is bit i of a basis state's index. The circuit of an encoding is its ``circuit``.

    Attributes:
        num_qubits: the number of qubits of all kinds.
        ops: the gates and the calls, in the order in which they act.
        name: the label of the circuit where it is drawn or exported as a sub-block.
        num_work: the number of work qubits. They are the highest, and start and end in zero.
    """

    num_qubits: int
    ops: tuple[Op, ...]
    name: str = "U"
    num_work: int = 0
    # The other attributes are internal.
    num_held: int = 0  # the first so many work qubits stay in use from one sub-block to the next
    source: Circuit | None = None  # the circuit that this one was rewritten from, to save T gates
    unheld: Callable[[], Circuit] | None = None  # makes the same circuit with no qubit held
    is_final: bool = False  # whether the rewriting has nothing to gain here
    nesting: int = field(default=0, init=False)  # the levels of sub-blocks
    _lowered: dict[Hashable, Lowered] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if not 0 <= as_int("num_work", self.num_work) <= as_int("num_qubits", self.num_qubits, 0):
            raise BlockwaveError(
                f"a circuit of {self.num_qubits} qubits cannot have {self.num_work} work qubits"
            )
        distinct = dict(zip(map(id, self.ops), self.ops)).values()  # a long table repeats a few objects
        gates = [op for op in distinct if isinstance(op, Gate)]
        calls = [op for op in distinct if isinstance(op, Call)]
        if len(gates) + len(calls) < len(distinct) or not {gate.kind for gate in gates} <= KINDS:
            raise BlockwaveError("an operation of the circuit is neither a known gate nor a sub-block")
        inner = max((call.circuit.nesting for call in calls), default=0)
        object.__setattr__(self, "nesting", limits.allow_nesting(1 + inner))
        register, placements = set(range(self.num_qubits)), {(op.target, op.controls): op for op in gates}
        for used in [*map(named_qubits, placements.values()), *map(named_qubits, set(calls))]:
            if len(register.intersection(used)) != len(used):
                raise BlockwaveError(
                    f"qubits {list(used)} repeat, or lie outside a circuit of {self.num_qubits}"
                )
        if not all(map(math.isfinite, [gate.angle for gate in gates])):
            raise BlockwaveError("a gate's angle is NaN or infinite")
        if any(len(call.qubits) != call.circuit.num_qubits for call in calls):
            raise BlockwaveError("a sub-block is placed on the wrong number of qubits")

    def __repr__(self) -> str:
        return f"<Circuit {self.name}: {self.num_qubits} qubits, {len(self.ops)} operations>"

    def __deepcopy__(self, memo: object) -> Circuit:
        return self

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle it without its lowered forms."""
        return Circuit, tuple(getattr(self, each.name) for each in fields(self) if each.init)

    def _exported(self) -> Circuit:
        return self

    def adjoint(self) -> Circuit:
        """Return the inverse circuit."""
        source = self.source.adjoint() if self.source else None
        unheld = self.unheld and partial(_adjoint_of, self.unheld)
        return replace(
            self, ops=tuple(inverted(self.ops)), name=self.name + "†", source=source, unheld=unheld
        )

    @cached_property
    def simulated(self) -> Circuit:
        """The circuit to simulate, which is this one unless it holds too many catalysts. It is internal."""
        is_wide = self.num_qubits - self.num_work + self.num_held > thresholds.HELD_QUBITS
        return self.unheld() if self.unheld and is_wide else self

    def under(self, control_values: Sequence[bool]) -> list[Op]:
        """Return the operations under controls, which become the first qubits. It is internal."""
        if not (count := len(control_values)):
            return list(self.ops)
        controls = [Control(qubit, value) for qubit, value in enumerate(control_values)]
        above = range(count, count + self.num_qubits)
        return controlled([placed(op, above) for op in self.ops], *controls)

    def lowered(self, control_values: tuple[bool, ...] = ()) -> Lowered:
        """Return the circuit as elementary gates, under any controls as for ``under``. It is internal."""
        if control_values not in self._lowered:
            width = self.num_qubits + len(control_values)
            self._lowered[control_values] = lower(self.under(control_values), width, self, is_measured=False)
        return self._lowered[control_values]

    def measured(self, control_values: tuple[bool, ...] = (), inverse: bool = False) -> Lowered:
        """Return the lowered form in which ANDs are undone by measurement. It is internal."""
        if (key := ("measured", control_values, inverse)) not in self._lowered:
            ops, width = self.under(control_values), self.num_qubits + len(control_values)
            block = lower(inverted(ops) if inverse else ops, width, self, is_measured=True)
            self._lowered[key] = replace(block, name=self.name + "†") if inverse else block
        return self._lowered[key]

    def lowered_for(self, uncompute: Uncompute) -> Lowered:
        """Return the lowered form for one way of undoing ANDs. It is internal."""
        return (
            self.lowered() if as_choice("uncompute", uncompute, UNCOMPUTES) == "unitary" else self.measured()
        )

    def exportable(self, uncompute: Uncompute) -> Lowered:
        """Return the lowered form, unless it has too many gates to write out. It is internal."""
        block = self.lowered_for(uncompute)
        limits.GATES.check(gate_counts(block)["gates"], "expanding the circuit")
        return block

    def instructions(self, uncompute: Uncompute = "unitary") -> Iterator[Instruction]:
        """Return an iterator over the exported gates, each as (name, qubits, angle) with its target last.

        The names are h, x, cx, ccx, ry, p and cp. The global phase is among the gates.

        Args:
            uncompute: "unitary", or "measure" to undo each AND by a measurement. There are then two more
                names, unand and unand_cx, whose gates an instruction's ``steps()`` lists.
        """
        block = self.exportable(uncompute)
        return chain(block.gates(), block.phase_instructions())

    def draw(self, width: int = 100) -> str:
        """Return a text drawing, in which ``&`` computes or uncomputes an AND.

        Args:
            width: the number of columns at which the drawing is folded.
        """
        return drawing.draw(self.ops, [f"q{qubit}" for qubit in range(self.num_qubits)], width)


def _adjoint_of(make: Callable[[], Circuit]) -> Circuit:
    return make().adjoint()


def _named_by(ops: Iterable[Op]) -> set[int]:
    return set(chain.from_iterable(map(named_qubits, ops)))


def as_circuit(gates: Sequence[Op], live: int, name: str = "U") -> Circuit:
    """Return the gates as a circuit. Any qubits that they name past the ``live`` ones are work qubits."""
    width = max(live, max(_named_by(gates), default=-1) + 1)
    return Circuit(width, tuple(gates), name, width - live)


def as_call(ops: Sequence[Op], work: Sequence[int], name: str) -> Call:
    """Return the operations as a sub-block on the qubits that they name.

    A simulation need not hold its work qubits.
    """
    named = _named_by(ops)
    qubits = (*sorted(named.difference(work)), *sorted(named.intersection(work)))
    places = {qubit: place for place, qubit in enumerate(qubits)}
    own = tuple(placed(op, places) for op in ops)
    return Call(Circuit(len(qubits), own, name, len(named.intersection(work))), qubits)


def as_placement(circuit: Circuit, places: Iterable[Hashable]) -> list[Any]:
    """Check the qubits or wires that the user wants a circuit on."""
    chosen = list(places)
    if len(chosen) != circuit.num_qubits or len(set(chosen)) != len(chosen):
        raise BlockwaveError(f"the circuit needs {circuit.num_qubits} distinct qubits, not {chosen!r:.80}")
    return chosen
