"""PennyLane. IR qubit i is wire ``total - 1 - i``, because PennyLane's first wire is the most significant."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_placement
from blockwave.ir.instruction import Instruction

_FIXED = {"h": qml.Hadamard, "x": qml.PauliX, "cx": qml.CNOT, "ccx": qml.Toffoli}
_ROTATIONS = {"ry": qml.RY, "p": qml.PhaseShift, "cp": qml.ControlledPhaseShift}


class Blockwave(qml.operation.Operation):  # type: ignore[misc]
    """A circuit as one operator. Its gates are made only on decomposition, so it queues exactly once."""

    num_params = 0
    grad_method = None

    def __init__(self, circuit: Circuit, wires: Any) -> None:
        self._hyperparameters = {"circuit": circuit}
        super().__init__(wires=wires)

    @property
    def hash(self) -> int:
        """PennyLane's own hash reads the circuit's repr, and would let its cache mix two circuits up."""
        return hash((self.hyperparameters["circuit"], self.wires))

    @staticmethod
    def compute_decomposition(wires: Any, circuit: Circuit) -> list[Any]:
        places = list(wires)[::-1]

        def convert(instruction: Instruction) -> Any:
            name, qubits, angle = instruction
            on = [places[qubit] for qubit in qubits]
            return _FIXED[name](wires=on) if name in _FIXED else _ROTATIONS[name](angle, wires=on)

        # A queue records an operator when it is made, so only outside one can equal gates be one object.
        return list(
            map(convert if qml.QueuingManager.recording() else cache(convert), circuit.instructions())
        )


class PennyLaneBackend:
    def export(self, circuit: Circuit, wires: Sequence[Hashable] | None = None) -> Any:
        circuit.instructions()  # refuses now, not inside the user's QNode, if there are too many
        return Blockwave(
            circuit, as_placement(circuit, range(circuit.num_qubits) if wires is None else wires)
        )

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        count = circuit.num_qubits
        device = qml.device("lightning.qubit", wires=count) if simulator is None else simulator
        available = list(range(count) if device.wires is None else device.wires)
        if len(available) < count:
            raise BlockwaveError(f"the device has {len(available)} wires, and the circuit needs {count}")
        wires = available[:count]

        def program() -> Any:
            if state is not None:
                qml.StatePrep(state, wires=wires)
            for wire in wires:  # fixes the order on a device that has no wires of its own
                qml.Identity(wire)
            self.export(circuit, wires)
            return qml.state()

        final = np.asarray(qml.QNode(program, device, diff_method=None)())
        return final[:: len(final) >> count]  # the device's spare wires are the lowest bits, and stay zero

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, qml.devices.Device)
