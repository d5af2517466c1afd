"""The protocol that an SDK implements, and the choice of a backend to run a circuit on."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, foreign_errors
from blockwave.ir.circuit import Circuit
from blockwave.plugins import NATIVE, backend_names, check_name, load_backend

_SEEDS = 2**30  # some SDKs hold a seed in a signed integer of 32 bits, and count upwards from it


class Counts(dict[int, int]):
    """The count of each outcome.

    If the circuit was compiled for a device, ``two_qubit_gates`` is the number of those in one shot.
    """

    def __init__(self, counts: Mapping[int, int], two_qubit_gates: int | None = None) -> None:
        super().__init__(counts)
        self.two_qubit_gates = two_qubit_gates


def in_batches(shots: int, most: int | None) -> list[int]:
    """Return the shots of each run, on a machine that takes only so many at a time."""
    full, rest = divmod(shots, most or shots)
    return [most or shots] * full + [rest] * bool(rest)


class Backend(Protocol):
    """The protocol of an export target. Register a class that follows it in the group ``blockwave.backends``.

    A class may also have any of these methods:

    - ``sample(circuit, shots, simulator, seed)`` measures every qubit, and returns ``{outcome: count}``.
      Without it, the shots are drawn from the state that ``run`` returns.
    - ``is_noisy(simulator)`` and ``num_qubits(simulator)`` describe a simulator of the user's, so that a run
      which it cannot do is refused.

    The methods ``read`` and ``read_paulis`` of the built-in backends are internal.
    """

    def export(self, circuit: Circuit, **options: Any) -> Any:
        """Return the circuit as the SDK's own object.

        Args:
            circuit: the circuit, whose ``instructions()`` are the gates to write.
            **options: whatever else the user gave to ``export``.
        """

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        """Return the state vector after the circuit has run. Bit i of an index is qubit i.

        Args:
            circuit: the circuit to run.
            state: the first state of all its qubits, or None for zeros.
            simulator: an object of the user's that ``accepts`` took, or None for the backend's own.
        """

    def accepts(self, simulator: object) -> bool:
        """Return whether ``run`` can use an object as its simulator.

        Args:
            simulator: what the user gave as ``backend=``, in place of a name.
        """


def resolve(backend: object) -> tuple[str, Any]:
    """Turn a name, or a simulator of the user's, into (name, that simulator or None)."""
    if isinstance(backend, str):
        check_name(backend)
        return backend, None
    # The likely owner goes first, so that the other SDKs are not imported for nothing.
    names = [name for name in backend_names() if name != NATIVE]
    for name in sorted(names, key=lambda name: name not in type(backend).__module__):
        try:
            if load_backend(name).accepts(backend):
                return name, backend
        except BlockwaveError:
            continue
    raise BlockwaveError(
        "a backend is a name, a Qiskit backend or sampler, a Cirq simulator or sampler, or a PennyLane "
        f"device, not a {type(backend).__name__}"
    )


def final_state(name: str, simulator: Any, circuit: Circuit, state: Array | None = None) -> Array:
    """Run the circuit on a backend. Whatever keeps it from giving a state vector is a ``BlockwaveError``."""
    backend: Backend = load_backend(name)
    with foreign_errors(f"{describe(name, simulator)} could not give the circuit's state vector"):
        final = np.asarray(backend.run(circuit, state, simulator), dtype=complex)
    if final.shape != (1 << circuit.num_qubits,):
        raise BlockwaveError(
            f"{describe(name, simulator)} returned an array of shape {final.shape}, "
            f"not the state vector of {circuit.num_qubits} qubits"
        )
    return final


def drawn(amplitudes: Array, shots: int, seed: int | None) -> dict[int, int]:
    """Return the counts from measuring every qubit of a state."""
    probabilities = np.abs(amplitudes) ** 2
    counts = np.random.default_rng(seed).multinomial(shots, probabilities / probabilities.sum())
    outcomes = np.flatnonzero(counts)
    return dict(zip(outcomes.tolist(), counts[outcomes].tolist()))


def scrambled(*numbers: int) -> int:
    """Return a seed that every SDK takes, and that is unrelated to the one for any other numbers."""
    return int(np.random.SeedSequence(numbers).generate_state(1)[0]) % _SEEDS


def _short(seed: int) -> int:
    return seed if seed < _SEEDS else scrambled(seed)


def measured(name: str, simulator: Any, circuit: Circuit, shots: int, seed: int | None) -> Counts:
    """Run the circuit from zeros on a backend, and measure every qubit. Bit i of an outcome is IR qubit i."""
    backend = load_backend(name)
    if not hasattr(backend, "sample"):
        return Counts(drawn(final_state(name, simulator, circuit), shots, seed))
    with foreign_errors(f"{describe(name, simulator)} could not sample the circuit"):
        counts = backend.sample(circuit, shots, simulator, seed if seed is None else _short(seed))
    if not sum(counts.values()):
        raise BlockwaveError(f"{describe(name, simulator)} returned none of the {shots:,} shots")
    return counts if isinstance(counts, Counts) else Counts(counts)


def describe(name: str, simulator: Any) -> str:
    return name if simulator is None else f"the {name} simulator {type(simulator).__name__}"
