"""PennyLane. IR qubit i is wire ``total - 1 - i``, because PennyLane's first wire is the most significant."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_placement
from blockwave.ir.foreign import ForeignCircuit
from blockwave.ir.instruction import Instruction
from blockwave_exporters.readers.pennylane import read_pennylane

_FIXED = {"h": qml.Hadamard, "x": qml.PauliX, "cx": qml.CNOT, "ccx": qml.Toffoli}
_ROTATIONS = {"ry": qml.RY, "p": qml.PhaseShift, "cp": qml.ControlledPhaseShift}


class _Gates:
    """A circuit that is compared, hashed and shown by a digest of its gates.

    PennyLane's templates and caches tell operators apart by repr and by equality. So two different circuits
    must differ in both, and a pickled copy in neither.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.digest = circuit.lowered().digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Gates) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return self.digest


class Blockwave(qml.operation.Operation):  # type: ignore[misc]
    """A circuit as one operator. Its gates are made only on decomposition, so it queues exactly once."""

    num_params = 0
    grad_method = None

    def __init__(self, gates: _Gates, wires: Any) -> None:
        self._hyperparameters = {"gates": gates}
        super().__init__(wires=wires)

    def __repr__(self) -> str:
        return f"Blockwave({self.hyperparameters['gates']}, wires={list(self.wires)})"

    @staticmethod
    def compute_decomposition(wires: Any, gates: _Gates) -> list[Any]:
        places = list(wires)[::-1]

        def convert(instruction: Instruction) -> Any:
            name, qubits, angle = instruction
            on = [places[qubit] for qubit in qubits]
            return _FIXED[name](wires=on) if name in _FIXED else _ROTATIONS[name](angle, wires=on)

        # A queue records an operator when it is made, so only outside one can equal gates be one object.
        return list(
            map(convert if qml.QueuingManager.recording() else cache(convert), gates.circuit.instructions())
        )


def _wires_of(device: Any, count: int) -> list[Hashable]:
    available = list(range(count) if device.wires is None else device.wires)
    if len(available) < count:
        raise BlockwaveError(f"the device has {len(available)} wires, and the circuit needs {count}")
    return available[:count]


class PennyLaneBackend:
    def export(self, circuit: Circuit, wires: Sequence[Hashable] | None = None, measure: bool = False) -> Any:
        circuit.instructions()  # refuses now, not inside the user's QNode, if there are too many
        gates, places = (
            _Gates(circuit),
            as_placement(circuit, range(circuit.num_qubits) if wires is None else wires),
        )

        def measured() -> Any:
            Blockwave(gates, places)
            return qml.counts(wires=places)

        return measured if measure else Blockwave(gates, places)

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
        """A device of the user's keeps its own seed."""
        count = circuit.num_qubits
        device = qml.device("lightning.qubit", wires=count, seed=seed) if simulator is None else simulator
        program = qml.QNode(
            self.export(circuit, _wires_of(device, count), measure=True), device, diff_method=None
        )
        return {int(bits, 2): int(times) for bits, times in qml.set_shots(program, shots=shots)().items()}

    def read(self, source: Any) -> ForeignCircuit:
        return read_pennylane(source)

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        count = circuit.num_qubits
        device = qml.device("lightning.qubit", wires=count) if simulator is None else simulator
        wires = _wires_of(device, count)
        if device.shots:
            raise BlockwaveError("the device has shots, so it gives samples and no state vector")

        def program() -> Any:
            if state is not None:
                qml.StatePrep(state, wires=wires)
            for wire in wires:  # fixes the order on a device that has no wires of its own
                qml.Identity(wire)
            self.export(circuit, wires)
            return qml.state()

        final = np.asarray(qml.QNode(program, device, diff_method=None)())
        if final.ndim != 1:
            raise BlockwaveError(f"{device.name} gives a density matrix, which has lost the global phase")
        return final[:: len(final) >> count]  # the device's spare wires are the lowest bits, and stay zero

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, qml.devices.Device)
