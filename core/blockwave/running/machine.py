"""The one place that runs a circuit, on the native simulator or on a backend."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from blockwave import limits
from blockwave.algorithms.choosing import Offer
from blockwave.arrays import Array
from blockwave.backends import Counts, describe, drawn, final_state, measured, resolve
from blockwave.errors import BlockwaveError, as_int
from blockwave.ir.circuit import Circuit
from blockwave.ir.resources import gate_counts
from blockwave.plugins import NATIVE, NATIVE_NAMES, NATIVE_WHOLE, load_backend
from blockwave.simulation import work
from blockwave.simulation.native import BY_BLOCKS, WHOLE, Native
from blockwave.simulation.simulator import Progress, from_zero

_PASSES = 3  # over the state for each query, at least
_WIDTHS = (48, 36, 26, 22, 18, 15, 12)
_OWN_BACKEND = 'sample on a backend of your own, such as AerSimulator(method="matrix_product_state")'
_ROUNDING = 1e-13
_TOO_LONG = 60  # seconds
_Option = TypeVar("_Option")
_Ready = TypeVar("_Ready")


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
        self.native = Native(self.name, progress) if self.name in NATIVE_NAMES else None

    def __str__(self) -> str:
        return describe(self.name, self.simulator)

    def _ask(self, question: str) -> object:
        """Return what one of the backend's optional methods says of the user's simulator, if anything."""
        method = None if self.simulator is None else getattr(load_backend(self.name), question, None)
        return method and method(self.simulator)

    def check_is_exact(self, advice: str) -> None:
        """Refuse a noisy backend, whose state would be one random trajectory or would omit the noise."""
        if self._ask("is_noisy"):
            raise BlockwaveError(f"{self} is noisy, so it has no one state to read; {advice}")

    @property
    def simulated(self) -> str:
        """How the last circuit was simulated."""
        return self.native.simulated if self.native else WHOLE

    def widths(self) -> list[int]:
        """Return values of ``max_qubits`` to try in turn, for a circuit that is too wide or too slow."""
        most = self._ask("num_qubits")
        first = (
            most if isinstance(most, int) else 64 if self.native else limits.AMPLITUDES.most.bit_length() - 1
        )
        return [first, *(width for width in _WIDTHS if width < first)]

    def easiest(
        self,
        options: Iterable[_Option],
        weighed: Callable[[_Option], tuple[_Ready, float]],
        is_fair: Callable[[_Ready], bool] = lambda _: True,
    ) -> _Ready:
        """Return the first option that can run, or a later and fair one that spares an SDK a long run.

        ``weighed`` makes an option ready and gives its work, or refuses it. If all are refused, the first
        refusal stands.
        """
        best, least, refusal = None, 0.0, None
        for option in options:
            try:
                ready, effort = weighed(option)
            except BlockwaveError as error:
                refusal = refusal or error
                continue
            if best is None or (effort < least and is_fair(ready)):
                best, least = ready, effort
            if self.native or not work.is_long(least, _TOO_LONG):
                break
        if best is None:
            raise refusal or AssertionError
        return best

    def check_candidates(self, candidates: Iterable[Offer], n: int) -> None:
        """Refuse candidates on n system qubits that would surely take too long, before they are built."""
        for each in candidates:
            if self.native:
                work.check(work.least_work(_PASSES * each.queries, 2.0 ** min(n + each.register, 200)))
            elif self.simulator is None:
                work.check(work.sdk_work_of(each.gates, n + each.register + 1))

    def _check_width(self, circuit: Circuit) -> None:
        """Refuse a circuit that is too wide for an SDK's simulator."""
        if self.simulator is None:
            advice = f'use "native", or {_OWN_BACKEND}'
            limits.AMPLITUDES.check(1 << circuit.num_qubits, f"a state vector on {self.name}", advice)
        elif isinstance(most := self._ask("num_qubits"), int) and circuit.num_qubits > most:
            raise BlockwaveError(
                f"{self} has {most} qubits or wires, and the circuit needs {circuit.num_qubits}"
            )

    def work(self, circuit: Circuit, num_system: int, repeats: int = 1) -> float:
        """Return about how many updates of an amplitude a run takes. It is an error if that is past a limit.

        Amplification ``repeats`` the circuit, which costs nothing more by blocks.
        """
        if self.native:
            way, updates = self.native.choose(circuit, num_system, nonzero=1 << num_system)
            updates *= repeats if way == WHOLE and self.name == NATIVE_WHOLE else 1
        else:
            self._check_width(circuit)
            updates = repeats * work.sdk_work(circuit.lowered())
        if self.simulator is None:
            work.check(updates)
        return updates

    def _announce(self, circuit: Circuit) -> None:
        """Check the limits, and log the time of a long run on an SDK."""
        self._check_width(circuit)
        if self.simulator is None:
            work.announce(work.sdk_work(circuit.lowered()))

    def amplitudes(self, circuit: Circuit, num_system: int) -> Array:
        """Return what the circuit makes of zeros, where every qubit above the system reads zero."""
        if self.native:
            return self.native.from_zero(circuit, num_system)
        self._announce(circuit)
        return final_state(self.name, self.simulator, circuit)[: 1 << num_system]

    def takes_blocks(self, circuit: Circuit, num_system: int) -> bool:
        """Return whether it simulates this circuit by blocks, and so cannot tell one failure from another."""
        if self.native:
            limits.AMPLITUDES.check(1 << num_system, "a state vector on native", _OWN_BACKEND)
        return self.native is not None and self.native.choose(circuit, num_system)[0] == BY_BLOCKS

    def drawn(self, probabilities: Sequence[float] | Array, shots: int) -> dict[int, int]:
        """Return how often each outcome comes up. One more at the end has the remaining probability."""
        rest = max(1 - float(np.sum(probabilities)), 0.0)
        return drawn(np.sqrt(np.append(probabilities, rest if rest > _ROUNDING else 0.0)), shots, self.seed)

    def counts(self, circuit: Circuit, shots: int, num_system: int | None = None) -> Shots:
        """Measure every qubit. With ``num_system``, all failures may count as the outcome 2^num_system."""
        if num_system is not None and self.takes_blocks(circuit, num_system):
            counts = Counts(self.drawn(np.abs(self.amplitudes(circuit, num_system)) ** 2, shots))
        elif self.native:
            live, self.native.simulated = circuit.num_qubits - circuit.num_work, WHOLE
            counts = Counts(drawn(from_zero(circuit, live), shots, self.seed))
        else:
            self._announce(circuit)
            limits.SDK_SHOTS.check(shots, f"sampling on {self.name}")
            counts = measured(self.name, self.simulator, circuit, shots, self.seed)
        pairs = counts.two_qubit_gates
        return Shots(dict(counts), gate_counts(circuit.lowered())["cx"] if pairs is None else pairs)

    def inexactness(self, amplitudes: Array) -> str | None:
        """Return how the simulator could have put these amplitudes off by more than rounding, or None."""
        if self.native:
            return None
        if np.array_equal(amplitudes, amplitudes.astype(np.complex64)):
            return f"{self} works in single precision; set it to double (complex128)"
        return f"{self} is noisy or approximate; use an exact one in double precision"
