"""Cirq. IR qubit i is ``LineQubit(total - 1 - i)``, because Cirq's first qubit is the most significant."""

from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import Any

import cirq
import numpy as np

from blockwave.arrays import Array
from blockwave.backends import Counts
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_placement
from blockwave.ir.foreign import ForeignCircuit
from blockwave.ir.instruction import MEASURING, Instruction, Uncompute
from blockwave.operators.paulis import PauliSum
from blockwave_exporters.cirq_sampling import device_of, sample_on_cirq
from blockwave_exporters.readers.cirq import cirq_paulis, read_cirq

_FIXED = {"h": cirq.H, "x": cirq.X, "cx": cirq.CNOT, "cz": cirq.CZ, "ccx": cirq.TOFFOLI}
_PHASES = {"p": cirq.ZPowGate, "cp": cirq.CZPowGate}


def _gate(name: str, angle: float) -> Any:
    if name in _FIXED:
        return _FIXED[name]
    return cirq.ry(angle) if name == "ry" else _PHASES[name](exponent=angle / np.pi)


def _operation(step: Instruction, if_one: bool, places: Sequence[Any], key: str) -> Any:
    on = [places[qubit] for qubit in step.qubits]
    if step.name == "measure":
        return cirq.measure(*on, key=key)
    operation = _gate(step.name, step.angle).on(*on)
    return operation.with_classical_controls(key) if if_one else operation


class CirqBackend:
    def export(
        self,
        circuit: Circuit,
        qubits: Sequence[Any] | None = None,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
        packed: bool = False,
    ) -> Any:
        """Return the circuit with one gate a moment, which keeps their order, unless it is ``packed``."""
        line = cirq.LineQubit.range(circuit.num_qubits) if qubits is None else qubits
        places = as_placement(circuit, line)[::-1]
        if not all(isinstance(place, cirq.Qid) and place.dimension == 2 for place in places):
            raise BlockwaveError(
                f"qubits must be Cirq qubits, such as cirq.LineQubit.range({len(places)}), "
                f"not {places[::-1]!r:.60}"
            )
        idle = set(range(circuit.num_qubits))

        @cache
        def convert(instruction: Instruction, key: str) -> list[Any]:
            idle.difference_update(instruction.qubits)
            operations = [_operation(*step, places, key) for step in instruction.steps()]
            return operations if packed else [cirq.Moment.from_ops(operation) for operation in operations]

        # Each measurement has a key of its own, because a result's histogram refuses any key that repeats.
        items, keys = [], (f"unand{number}" if number else "unand" for number in count())
        for instruction in circuit.instructions(uncompute):
            items += convert(instruction, next(keys) if instruction.name in MEASURING else "")
        if idle:  # a Cirq circuit has only the qubits that something acts on
            identities = [cirq.I(places[qubit]) for qubit in sorted(idle)]
            items += identities if packed else [cirq.Moment(identities)]
        exported = cirq.Circuit(items) if packed else cirq.Circuit.from_moments(*items)
        if measure:
            exported.append(cirq.Moment(cirq.measure(*places[::-1], key="m")))
        return exported

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        if simulator is None:
            simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
        if not isinstance(simulator, cirq.SimulatesAmplitudes):
            raise BlockwaveError(f"{type(simulator).__name__} gives no state vector; use cirq.Simulator")
        result = simulator.simulate(self.export(circuit), initial_state=0 if state is None else state)
        return np.asarray(result.final_state_vector)

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> Counts:
        """Return the counts. A user's sampler keeps its seed, and its noise gets packed moments."""
        exported = self.export(circuit, measure=True, packed=simulator is not None)
        if simulator is None:
            simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False, seed=seed)
        return sample_on_cirq(exported, shots, simulator)

    def num_qubits(self, simulator: Any) -> int | None:
        return None if (device := device_of(simulator)) is None else len(device.metadata.qubit_set)

    def read(self, source: Any, num_system: int | None, system: Sequence[Any] | None) -> ForeignCircuit:
        return read_cirq(source, system)

    def is_noisy(self, simulator: Any) -> bool:
        return bool(getattr(simulator, "noise", cirq.NO_NOISE) != cirq.NO_NOISE)

    def read_paulis(self, source: Any) -> PauliSum | None:
        return cirq_paulis(source)

    def accepts(self, simulator: object) -> bool:
        return isinstance(simulator, cirq.SimulatesFinalState | cirq.Sampler)
