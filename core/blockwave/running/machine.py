"""The one place that runs a circuit, on the native simulator or on a backend."""

from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.backends import Counts, describe, drawn, final_state, measured, resolve
from blockwave.errors import BlockwaveError, as_int
from blockwave.ir.circuit import Circuit
from blockwave.ir.resources import gate_counts
from blockwave.plugins import NATIVE, load_backend
from blockwave.simulation import work
from blockwave.simulation.leaves import Leaves
from blockwave.simulation.simulator import Progress, from_zero


class Shots(NamedTuple):
    """How often each outcome came up, where bit i of an outcome is qubit i, and the gates of one shot."""

    counts: dict[int, int]
    two_qubit_gates: int


class Machine:
    """A backend's name, and the user's own simulator if there is one.

    Our default simulators refuse a circuit that is too wide or too long. The user's may be far more powerful,
    so it is held only to the number of qubits that it says it has.
    """

    def __init__(
        self, backend: object = NATIVE, seed: object = None, progress: Progress | None = None
    ) -> None:
        self.name, self.simulator = resolve(backend)
        self.seed = None if seed is None else as_int("seed", seed, 0)
        self.progress = progress

    def __str__(self) -> str:
        return describe(self.name, self.simulator)

    def _ask(self, question: str) -> object:
        """The answer of one of the backend's optional methods about the user's simulator."""
        method = None if self.simulator is None else getattr(load_backend(self.name), question, None)
        return method and method(self.simulator)

    def check_is_exact(self, advice: str) -> None:
        """Refuse a noisy backend.

        Its state vector would be one random trajectory, or would leave the noise out.
        """
        if self._ask("is_noisy"):
            raise BlockwaveError(f"{self} is noisy, so it has no one state to read; {advice}")

    def check_queries(self, queries: int, qubits: int) -> None:
        """Refuse so many queries on so many qubits if they would take too long, before any
        circuit is built.
        """
        if self.simulator is None:
            work.check(work.least_work(queries, qubits))

    def _check_width(self, circuit: Circuit) -> None:
        if self.simulator is None:
            width = circuit.num_qubits - (circuit.num_work if self.name == NATIVE else 0)
            advice = 'sample on a backend of your own, such as AerSimulator(method="matrix_product_state")'
            advice = advice if self.name == NATIVE else f'use "native", or {advice}'
            limits.AMPLITUDES.check(1 << width, f"a state vector on {self.name}", advice)
        elif isinstance(most := self._ask("num_qubits"), int) and circuit.num_qubits > most:
            raise BlockwaveError(
                f"{self} has {most} qubits or wires, and the circuit needs {circuit.num_qubits}"
            )

    def work(self, circuit: Circuit, num_system: int, repeats: int = 1) -> float:
        """Return about how many updates of an amplitude a run takes.

        It is an error if that is past a limit.
        """
        self._check_width(circuit)
        if self.name == NATIVE:
            updates = work.native_work(
                Leaves(circuit.simulated.lowered()), (1 << num_system, 1), 1 << num_system
            )
        else:
            updates = work.sdk_work(circuit.lowered())
        if self.simulator is None:
            work.check(repeats * updates)
        return repeats * updates

    def _announce(self, circuit: Circuit) -> None:
        """Check the limits, and log the time of a long run. The native simulator does that for itself."""
        self._check_width(circuit)
        if self.name != NATIVE and self.simulator is None:
            work.announce(work.sdk_work(circuit.lowered()))

    def amplitudes(self, circuit: Circuit, num_system: int) -> Array:
        """Return what the circuit makes of zeros, where every qubit above the system reads zero."""
        self._announce(circuit)
        if self.name == NATIVE:
            return from_zero(circuit, num_system, self.progress)
        return final_state(self.name, self.simulator, circuit)[: 1 << num_system]

    def counts(self, circuit: Circuit, shots: int) -> Shots:
        self._announce(circuit)
        if self.name == NATIVE:
            counts = Counts(
                drawn(from_zero(circuit, circuit.num_qubits - circuit.num_work), shots, self.seed)
            )
        else:
            limits.SDK_SHOTS.check(shots, f"sampling on {self.name}")
            counts = measured(self.name, self.simulator, circuit, shots, self.seed)
        pairs = counts.two_qubit_gates
        return Shots(dict(counts), gate_counts(circuit.lowered())["cx"] if pairs is None else pairs)

    def inexactness(self, amplitudes: Array) -> str | None:
        """Return why these amplitudes may be off by more than rounding, if the simulator could be
        the cause.
        """
        if self.name == NATIVE:
            return None
        if np.array_equal(amplitudes, amplitudes.astype(np.complex64)):
            return f"{self} works in single precision; set it to double (complex128)"
        return f"{self} is noisy or approximate; use an exact one in double precision"
