"""Qiskit and Aer. IR qubit i is qubit i."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.providers import BackendV2

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, import_extra
from blockwave.ir.circuit import Circuit, Description
from blockwave.ir.foreign import ForeignCircuit
from blockwave.ir.instruction import Uncompute
from blockwave.operators.paulis import PauliSum
from blockwave_exporters.qiskit_circuits import to_qiskit
from blockwave_exporters.readers.qiskit import qiskit_paulis, read_qiskit


def run_on_aer(exported: Any, state: Array | None, simulator: Any = None) -> Array:
    """The final state vector. The circuit is not transpiled, since that may alter its angles."""
    aer = import_extra("qiskit_aer")
    program = QuantumCircuit(exported.num_qubits)
    if state is not None:
        program.set_statevector(state)
    program.compose(exported, inplace=True, copy=False)
    program.save_statevector()
    if simulator is None:
        simulator = aer.AerSimulator(method="statevector", zero_threshold=0.0)
    result = simulator.run(program, shots=1).result()
    if not result.success:
        raise BlockwaveError(f"Aer could not run the circuit: {' '.join(str(result.status).split())}")
    return np.asarray(result.get_statevector())


def sample_on_aer(program: Any, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
    """It is transpiled only for a backend that needs it, and at a level that alters no angle."""
    if simulator is None:
        simulator = import_extra("qiskit_aer").AerSimulator(method="statevector")
    if simulator.coupling_map is not None or not set(program.count_ops()) <= set(simulator.operation_names):
        program = transpile(program, simulator, optimization_level=1, seed_transpiler=seed)
    options = {"seed_simulator": seed} if seed is not None and "seed_simulator" in simulator.options else {}
    result = simulator.run(program, shots=shots, **options).result()
    if not result.success:
        raise BlockwaveError(f"Aer could not run the circuit: {' '.join(str(result.status).split())}")
    return {int(bits, 2): count for bits, count in result.get_counts().items()}


class QiskitBackend:
    def export(
        self,
        circuit: Circuit,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
        structured: Description | Literal[False] = False,
    ) -> Any:
        return to_qiskit(circuit.exportable(uncompute), structured or None, measure)

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        return run_on_aer(self.export(circuit), state, simulator)

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
        return sample_on_aer(self.export(circuit, measure=True), shots, simulator, seed)

    def read(self, source: Any, num_system: int | None, system: Sequence[Any] | None) -> ForeignCircuit:
        return read_qiskit(source, system)

    def is_noisy(self, simulator: Any) -> bool:
        """Aer has a noise model. A device, or a fake of one, has the errors of its gates."""
        if hasattr(simulator, "available_methods"):
            model = simulator.options.get("noise_model")
            return model is not None and not model.is_ideal()
        return any(getattr(own, "error", 0) for gate in simulator.target.values() for own in gate.values())

    def num_qubits(self, simulator: Any) -> int | None:
        """Aer's own figure is for its default method alone, so it counts only on a coupling map."""
        return None if simulator.coupling_map is None else int(simulator.num_qubits)

    def read_paulis(self, source: Any) -> PauliSum | None:
        return qiskit_paulis(source)

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, BackendV2)
