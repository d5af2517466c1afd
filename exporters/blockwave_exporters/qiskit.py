"""Qiskit and Aer. IR qubit i is qubit i."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from blockwave.arrays import Array
from blockwave.backends import Counts
from blockwave.errors import BlockwaveError, import_extra
from blockwave.ir.circuit import Circuit, Description
from blockwave.ir.foreign import ForeignCircuit
from blockwave.ir.instruction import Uncompute
from blockwave.operators.paulis import PauliSum
from blockwave_exporters.qiskit_circuits import to_qiskit
from blockwave_exporters.qiskit_sampling import backend_of, is_noisy, sample_on_qiskit
from blockwave_exporters.readers.qiskit import qiskit_paulis, read_qiskit


def run_on_aer(exported: Any, state: Array | None, simulator: Any = None) -> Array:
    """Return the final state vector. The circuit is not transpiled, since that may alter its angles."""
    if isinstance(simulator, BaseSamplerV2):
        raise BlockwaveError("a sampler gives shots and no state vector; use it with sample, or with shots=")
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

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> Counts:
        exported = self.export(circuit, measure=True)
        return sample_on_qiskit(exported, shots, simulator, seed, circuit.lowered().digest)

    def read(self, source: Any, num_system: int | None, system: Sequence[Any] | None) -> ForeignCircuit:
        return read_qiskit(source, system)

    def is_noisy(self, simulator: Any) -> bool:
        return (backend := backend_of(simulator)) is not None and is_noisy(backend)

    def num_qubits(self, simulator: Any) -> int | None:
        """Return the width of a coupling map, if any. Aer's own figure is for its default method alone."""
        backend = backend_of(simulator)
        return None if backend is None or backend.coupling_map is None else int(backend.num_qubits)

    def read_paulis(self, source: Any) -> PauliSum | None:
        return qiskit_paulis(source)

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, BackendV2 | BaseSamplerV2)
