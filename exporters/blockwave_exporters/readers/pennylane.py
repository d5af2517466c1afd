"""PennyLane operators, tapes, quantum functions and QNodes. The first wire is the most significant."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pennylane as qml

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.foreign import ForeignCircuit, ForeignGate, measurement_error, unbound_error

_IDLE = ("Barrier", "Snapshot", "WireCut", "Identity")


def _gate(operator: Any, places: Mapping[Any, int]) -> ForeignGate:
    if isinstance(operator, qml.GlobalPhase):
        phase = np.exp(-1j * np.reshape(operator.data[0], (1, 1)))
        return ForeignGate(operator.name, (), lambda: phase, lambda: None)

    def matrix() -> Array | None:
        return np.asarray(operator.matrix()) if operator.has_matrix else None

    def parts() -> Iterator[ForeignGate] | None:
        with qml.QueuingManager.stop_recording():
            if operator.has_decomposition:
                return _gates(operator.decomposition(), places)
            if operator.has_matrix and not isinstance(operator, qml.QubitUnitary):
                return _gates(qml.QubitUnitary(operator.matrix(), operator.wires).decomposition(), places)
        return None

    return ForeignGate(operator.name, tuple(places[wire] for wire in reversed(operator.wires)), matrix, parts)


def _gates(operators: Iterable[Any], places: Mapping[Any, int]) -> Iterator[ForeignGate]:
    for operator in operators:
        if "Measure" in operator.name or operator.name.startswith("Conditional"):
            raise measurement_error()
        if operator.batch_size is not None:
            raise BlockwaveError(f"{operator.name} has a batch of parameters; give it one value for each")
        if operator.name not in _IDLE:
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
    """A device's own order; or numbered wires sorted; or else labels as they first appear."""
    if isinstance(source, qml.QNode) and source.device.wires:
        return list(source.device.wires)
    wires = list(tape.wires)
    return sorted(wires) if all(isinstance(wire, int | np.integer) for wire in wires) else wires


def read_pennylane(source: Any) -> ForeignCircuit:
    """A QNode must return something, so ``qml.state()`` does not count as a measurement."""
    tape = _as_tape(source)
    if any(type(measurement) is not qml.measurements.StateMP for measurement in tape.measurements):
        raise measurement_error()
    places = {wire: index for index, wire in enumerate(reversed(_wire_order(source, tape)))}
    return ForeignCircuit(len(places), _gates(tape.operations, places))
