"""PennyLane. IR qubit i is wire ``total - 1 - i``, because PennyLane's first wire is the most significant."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_placement
from blockwave.ir.foreign import ForeignCircuit
from blockwave.ir.instruction import Uncompute
from blockwave.operators.paulis import PauliSum
from blockwave_exporters.pennylane_operators import Blockwave, Gates, Measuring
from blockwave_exporters.readers.pennylane import pennylane_paulis, read_pennylane


def _wires_of(device: Any, count: int) -> list[Hashable]:
    available = list(range(count) if device.wires is None else device.wires)
    if len(available) < count:
        raise BlockwaveError(f"the device has {len(available)} wires, and the circuit needs {count}")
    return available[:count]


class PennyLaneBackend:
    def export(
        self,
        circuit: Circuit,
        wires: Sequence[Hashable] | None = None,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
    ) -> Any:
        circuit.exportable(uncompute)  # refuses now, not inside the user's QNode, if there are too many gates
        places = as_placement(circuit, range(circuit.num_qubits) if wires is None else wires)
        if uncompute == "measure":
            make: Callable[[], Any] = partial(Measuring, circuit, places)
        else:
            make = partial(Blockwave, Gates(circuit, offers_matrix=not measure), places)

        def measured() -> Any:
            make()
            return qml.counts(wires=places)

        return measured if measure else make()

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
        """Return the counts of all the wires. A device of the user's keeps its own seed."""
        count = circuit.num_qubits
        device = qml.device("lightning.qubit", wires=count, seed=seed) if simulator is None else simulator
        program = qml.QNode(
            self.export(circuit, _wires_of(device, count), measure=True), device, diff_method=None
        )
        return {int(bits, 2): int(times) for bits, times in qml.set_shots(program, shots=shots)().items()}

    def read(self, source: Any, num_system: int | None, system: Sequence[Any] | None) -> ForeignCircuit:
        return read_pennylane(source, num_system, system)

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
            Blockwave(Gates(circuit, offers_matrix=False), wires)
            return qml.state()

        final = np.asarray(qml.QNode(program, device, diff_method=None)())
        if final.ndim != 1:
            raise BlockwaveError(f"{device.name} gives a density matrix, which has lost the global phase")
        return final[:: len(final) >> count]  # the device's spare wires are the lowest bits, and stay zero

    def num_qubits(self, simulator: Any) -> int | None:
        return None if simulator.wires is None else len(simulator.wires)

    def read_paulis(self, source: Any) -> PauliSum | None:
        return pennylane_paulis(source)

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, qml.devices.Device)
