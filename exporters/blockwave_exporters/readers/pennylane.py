"""PennyLane operators, tapes, quantum functions and QNodes. The first wire is the most significant."""

import inspect
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.allocation import Allocate, Deallocate, DynamicWire

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.foreign import (
    ForeignCircuit,
    ForeignGate,
    Places,
    measurement_error,
    system_lowest,
    unbound_error,
)
from blockwave.ir.gates import Control
from blockwave.operators.paulis import PauliSum

_IDLE = (qml.Barrier, qml.Snapshot, qml.WireCut, qml.Identity, Allocate, Deallocate)
_MEASURING = (qml.ops.MidMeasure, qml.ops.PauliMeasure, qml.ops.Conditional)
_OBSERVABLES = (qml.Hadamard, qml.Hermitian, qml.Projector, qml.SparseHamiltonian)
_ARITHMETIC = (qml.ops.Sum, qml.ops.Prod, qml.ops.SProd)
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def _gate(operator: Any, places: Places) -> ForeignGate:
    if isinstance(operator, qml.GlobalPhase):
        phase = np.exp(-1j * np.reshape(operator.data[0], (1, 1)))
        return ForeignGate(operator.name, (), lambda: phase, lambda: None)
    if isinstance(operator, qml.ops.Controlled) and len(operator.wires) > 3 and len(operator.base.wires) < 2:
        pairs = zip(operator.control_wires, operator.control_values)
        controls = [Control(places[wire], bool(value)) for wire, value in pairs]
        return _gate(operator.base, places)._replace(controls=tuple(controls))
    # A matrix leaves the work wires alone, whatever they hold. So its decomposition gets fresh ones.
    own = places.within(operator.wires) if operator.has_matrix else places

    def matrix() -> Array | None:
        return np.asarray(operator.matrix()) if operator.has_matrix else None

    def parts() -> Iterator[ForeignGate] | None:
        with qml.QueuingManager.stop_recording():
            if operator.has_decomposition:
                return _gates(operator.decomposition(), own)
            if operator.has_matrix and not isinstance(operator, qml.QubitUnitary):
                return _gates(qml.QubitUnitary(operator.matrix(), operator.wires).decomposition(), own)
        return None

    qubits = tuple(places[wire] for wire in reversed(operator.wires))
    return ForeignGate(operator.name, qubits, matrix, parts, places.spare)


def _gates(operators: Iterable[Any], places: Places) -> Iterator[ForeignGate]:
    for operator in operators:
        if isinstance(operator, _MEASURING):
            raise measurement_error()
        if operator.batch_size is not None:
            raise BlockwaveError(f"{operator.name} has a batch of parameters; give it one value for each")
        if not isinstance(operator, _IDLE):
            yield _gate(operator, places)


def _as_tape(source: Any) -> Any:
    if isinstance(source, qml.tape.QuantumScript):
        return source
    if isinstance(source, qml.operation.Operator):
        return qml.tape.QuantumScript([source])
    if isinstance(source, list | tuple):
        if any(isinstance(item, qml.measurements.MeasurementProcess) for item in source):
            raise measurement_error()
        return qml.tape.QuantumScript(source)
    parameters = inspect.signature(
        source.func if isinstance(source, qml.QNode) else source
    ).parameters.values()
    needed = [
        p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if needed:
        raise unbound_error(needed)
    if not isinstance(source, qml.QNode):
        return qml.tape.make_qscript(source)()
    return qml.workflow.construct_tape(source, level="user")()


def _wire_order(source: Any, tape: Any) -> list[Any]:
    """Return the wires, most significant first: as a QNode has them, or numbers sorted, or by first use."""
    if isinstance(source, qml.QNode) and source.device.wires:
        return list(source.device.wires)
    wires = [wire for wire in tape.wires if not isinstance(wire, DynamicWire)]
    if isinstance(source, qml.QNode):  # a device with no wires keeps the numbers only if none is missing
        return sorted(wires) if set(wires) == set(range(len(wires))) else wires
    return sorted(wires) if all(isinstance(wire, int | np.integer) for wire in wires) else wires


def _template_system(operator: Any, wires: list[Any], num_system: int) -> list[Any] | None:
    """Return the system of a template that encodes a block, or of the one inside an operator."""
    own = list(operator.wires)
    if isinstance(operator, qml.BlockEncode | qml.FABLE):
        return own[-num_system:]
    if isinstance(operator, qml.PrepSelPrep | qml.Qubitization | qml.GQSP):
        control = qml.wires.Wires(operator.hyperparameters["control"])
        inner = operator.hyperparameters.get("unitary")
        return (inner and _template_system(inner, wires, num_system)) or [
            wire for wire in wires if wire not in control
        ]
    if isinstance(operator, qml.QSVT):
        return _system_of([operator.hyperparameters["UA"]], wires, num_system)
    if isinstance(operator, qml.ops.Adjoint | qml.ops.Pow):
        return _system_of([operator.base], wires, num_system)
    return _system_of(operator.operands, wires, num_system) if isinstance(operator, qml.ops.Prod) else None


def _system_of(operators: Iterable[Any], wires: list[Any], num_system: int) -> list[Any] | None:
    """Return the system that the templates among these operators name, if they name one of this size."""
    named = (_template_system(operator, wires, num_system) for operator in operators)
    systems = {tuple(system) for system in named if system and len(system) == num_system}
    if len(systems) > 1:
        raise BlockwaveError("the circuit's templates have different system wires; name yours with system=")
    return list(systems.pop()) if systems else None


def _work_wires(operators: Iterable[Any]) -> list[Any]:
    """Return the work wires of templates with no matrix. An adder leaves them set past its modulus."""
    wires: list[Any] = []
    for operator in operators:
        if not operator.has_matrix and not isinstance(operator, qml.ops.Controlled):
            for name in ("work_wires", "work_wire"):
                wires += qml.wires.Wires(operator.hyperparameters.get(name) or [])
        wires += _work_wires(
            [operator.base] if hasattr(operator, "base") else getattr(operator, "operands", [])
        )
    return [wire for wire in dict.fromkeys(wires) if not isinstance(wire, DynamicWire)]


def _label(wire: Hashable) -> Hashable:
    return int(wire) if isinstance(wire, np.integer) else wire


def read_pennylane(source: Any, num_system: int | None, system: Sequence[Any] | None) -> ForeignCircuit:
    """Read a circuit. A QNode must return something, so ``qml.state()`` does not count as a measurement."""
    tape = _as_tape(source)
    if any(type(measurement) is not qml.measurements.StateMP for measurement in tape.measurements):
        raise measurement_error()
    wires = _wire_order(source, tape)
    if system is None and num_system is not None and num_system < len(wires):
        system = _system_of(tape.operations, wires, num_system)
    ancillas = [wire for wire in _work_wires(tape.operations) if wire not in wires]
    ordered = system_lowest(wires[::-1], system and system[::-1])
    places, labels = Places.of([*ordered, *ancillas]), tuple(map(_label, ordered))
    may_leak = any(isinstance(operator, Allocate) and not operator.restored for operator in tape.operations)
    gates = _gates(tape.operations, places)
    return ForeignCircuit(places.spare, gates, (), may_leak, len(ancillas), labels=labels)


def _from_its_matrix(operator: Any) -> Any:
    """Return an operator as Pauli strings. PennyLane's own decomposition would drop the small ones."""
    count, advice = len(operator.wires), "give its matrix as an array instead"
    limits.TERMS.check(4**count, f"writing {operator.name} as Pauli strings", advice)
    weights = np.reshape(qml.matrix(operator), (2,) * (2 * count))
    for left in range(count, 0, -1):  # the trace with each Pauli matrix, on one wire after another
        weights = np.tensordot(weights, _PAULIS / 2, ([0, left], [2, 1]))
    return qml.pauli.PauliSentence(
        {
            qml.pauli.PauliWord({wire: "IXYZ"[i] for wire, i in zip(operator.wires, place)}): weight
            for place, weight in np.ndenumerate(weights)
            if weight
        }
    )


def _sentence(operator: Any) -> Any:
    """Return an observable as Pauli strings, also if PennyLane has none for some of its parts."""
    if operator.pauli_rep is not None:
        return operator.pauli_rep
    if isinstance(operator, qml.ops.SProd):
        return _sentence(operator.base) * complex(operator.scalar)
    if not isinstance(operator, _ARITHMETIC):
        return _from_its_matrix(operator)
    found, *others = map(_sentence, operator.operands)
    for other in others:
        if isinstance(operator, qml.ops.Prod):
            limits.TERM_PAIRS.check(len(found) * len(other), "the Pauli sum")
        found = found @ other if isinstance(operator, qml.ops.Prod) else found + other
    return found


def pennylane_paulis(source: Any) -> PauliSum | None:
    """Read a Pauli sum. Numbered wires are sorted, and other labels stay in the order of first use."""
    if getattr(source, "pauli_rep", None) is None and not isinstance(source, _OBSERVABLES + _ARITHMETIC):
        return None
    limits.TERMS.check(len(sentence := _sentence(source)), "the Pauli sum")
    wires: list[Any] = [_label(wire) for wire in source.wires]
    strings = [(complex(weight), dict(word)) for word, weight in sentence.items()]
    is_numbered = all(isinstance(wire, int) for wire in wires)
    return PauliSum(sorted(wires) if is_numbered else wires, strings, is_labelled=True)
