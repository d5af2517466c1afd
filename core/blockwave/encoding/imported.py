"""``from_circuit``: an SDK's circuit as an encoding."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockwave import limits, thresholds
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, FirstColumn, Matrix
from blockwave.encoding.translation import Translation, with_ladders
from blockwave.errors import BlockwaveError, as_int, as_real, foreign_errors, within_memory
from blockwave.ir.circuit import Circuit, as_circuit
from blockwave.ir.foreign import ForeignCircuit
from blockwave.operators.homes import Home
from blockwave.plugins import load_backend, sdk_of
from blockwave.simulation.simulator import simulate

_NAME = "imported"


class _NotGiven(float):
    """A default that can be told from the same number given on purpose."""


_ONE = _NotGiven(1.0)


@dataclass(frozen=True, eq=False)
class Imported(Matrix):
    """The block of a circuit that came with no matrix, times alpha."""

    circuit: Circuit
    n: int
    alpha: float
    only_first_column: bool

    @property
    def num_qubits(self) -> int:
        return self.n

    @cached_property
    def zero_inputs(self) -> int:
        return self.all_qubits if self.only_first_column else 0

    def _compute(self) -> Array:
        columns = 1 if self.is_state else 1 << self.n
        return self.alpha * simulate(self.circuit, np.eye(1 << self.n, columns, dtype=complex)).clean()


def _first(source: object) -> object:
    """Return the first item of a list of gates or of numbers, and anything else as it is."""
    return source[0] if isinstance(source, list | tuple) and source else source


def _reader_of(source: object) -> str | None:
    """Return the backend whose SDK this object comes from. Text goes to Qiskit's parsers."""
    if isinstance(source, str):
        return "qiskit" if re.search(r"\b(OPENQASM|qubit|qreg)\b.*;", source) else None
    if name := sdk_of(_first(source)):
        return name
    is_quantum_function = callable(source) and "pennylane" in sys.modules
    return "pennylane" if is_quantum_function else None


def is_circuit(source: object) -> bool:
    """Return whether an object is a circuit. The SDKs' vectors, such as Qiskit's ``Statevector``, are not."""
    return isinstance(source, Circuit) or (
        not hasattr(_first(source), "__array__") and bool(_reader_of(source))
    )


def _check_work_is_restored(circuit: Circuit) -> None:
    live = circuit.num_qubits - circuit.num_work
    advice = "uncompute them, and allocate them with restored=True"
    if circuit.num_qubits > thresholds.SIMULATED_QUBITS:
        raise BlockwaveError(
            f"the circuit is too wide to check that its allocated wires end in zero; {advice}"
        )
    if simulate(circuit, np.exp(1j * np.arange(2.0**live) ** 2)[:, None]).leak > 1e-9:
        raise BlockwaveError(
            f"the circuit's allocated wires do not end in zero, so it is no unitary; {advice}"
        )


def _translated(
    source: object, num_system: int | None, system: Sequence[object] | None
) -> tuple[Circuit, ForeignCircuit, float]:
    """Return the circuit, what its reader said of it, and its distance from the source."""
    name = _reader_of(source)
    if name is None or not hasattr(backend := load_backend(name), "read"):
        raise BlockwaveError(
            f"expected a Qiskit, Cirq or PennyLane circuit, or OpenQASM text, not {source!r:.60}"
        )
    translation = Translation()
    with foreign_errors(f"{name} could not read the circuit"):
        foreign: ForeignCircuit = backend.read(source, num_system, system)
        if not foreign.num_qubits:
            raise BlockwaveError("the circuit has no qubits")
        limits.CIRCUIT_QUBITS.check(foreign.num_qubits, "the circuit")
        if foreign.exported and num_system not in (None, foreign.exported.num_system):
            foreign = foreign._replace(exported=None)
        live = foreign.num_qubits - (foreign.exported.num_work if foreign.exported else 0)
        circuit = as_circuit(translation.of_all(foreign.gates), live, _NAME)
    if foreign.may_leak:
        _check_work_is_restored(circuit)
    return circuit, foreign, min(translation.error, 2.0)


def with_fewer_ladders(enc: BlockEncoding, max_work: int) -> BlockEncoding:
    """Return an imported encoding with fewer of the work qubits that its import added. Others stay."""
    matrix = enc.claim.matrix
    matrix = matrix.argument if isinstance(matrix, FirstColumn) else matrix
    if isinstance(matrix, Imported) and enc.plain.name == _NAME and enc.plain.num_work > max_work:
        return replace(enc, circuit=with_ladders(matrix.circuit, max_work))
    return enc


@within_memory
def from_circuit(
    circuit: object,
    *,
    num_system: int | None = None,
    alpha: float = _ONE,
    system: Sequence[object] | None = None,
    max_work: int | None = None,
) -> BlockEncoding:
    """Read a Qiskit, Cirq or PennyLane circuit, or OpenQASM text, as an encoding, global phase included.

    The qubits are in the order of our exports: the system is Qiskit's lowest qubits, and the last in the
    sorted order of Cirq's qubits or PennyLane's wires. A PennyLane template such as ``PrepSelPrep`` or
    ``BlockEncode`` says for itself which wires are its ancillas. As an input state, the circuit runs from
    zeros. A structured Qiskit export of ours keeps its system, alpha, error and work qubits. The system's
    qubits keep their labels, so a Pauli sum that meets the result acts on the qubits that it names.

    Args:
        circuit: a unitary circuit, with no measurement and no unbound parameter.
        num_system: the number of system qubits. The others are ancillas. The default is all.
        alpha: the factor from the circuit's block to the matrix that it stands for.
        system: the system's qubits or wires themselves, in the order of the SDK's own matrices. That is the
            least significant first in Qiskit and OpenQASM, and the most significant first in the others.
        max_work: the most work qubits to add for gates with many controls.
    """
    num_system = None if num_system is None else as_int("num_system", num_system, 1)
    max_work = None if max_work is None else as_int("max_work", max_work, 0)
    if system is not None:
        if isinstance(system, str) or not hasattr(system, "__len__") or not len(system):
            raise BlockwaveError(f"system must be a list of the circuit's qubits, not {system!r:.60}")
        if num_system not in (None, len(system)):
            raise BlockwaveError(f"num_system is {num_system}, but system names {len(system)} qubits")
        num_system, system = len(system), list(system)
    if not isinstance(circuit, Circuit):
        plain, foreign, error = _translated(circuit, num_system, system)
    elif system is None:
        plain, foreign, error = circuit, ForeignCircuit(0, ()), 0.0
    else:
        raise BlockwaveError("system is for an SDK's circuit; the system of ours is always its lowest qubits")
    if own := foreign.exported:
        num_system, alpha = own.num_system, own.alpha if alpha is _ONE else alpha
        error += own.error / own.alpha if own.alpha else 0.0
    if as_real("alpha", alpha) <= 0:
        raise BlockwaveError(f"alpha must be positive, not {alpha}")
    live = plain.num_qubits - plain.num_work
    n = limits.as_qubits(live - foreign.num_ancillas if num_system is None else num_system)
    if n > live:
        raise BlockwaveError(f"num_system is {n}, but the circuit has only {live} qubits")
    is_state = any(qubit < n for qubit in foreign.reset)
    labels = foreign.labels[:n][::-1] if n <= len(foreign.labels) else ()
    home = Home(labels=labels, is_routed=foreign.is_routed and n == foreign.num_qubits)
    claim = Claim(
        Imported(plain, n, float(alpha), is_state).at(home),
        0.0,
        alpha * error,
        not own or own.error_is_proved,
    )
    ours = plain if plain is circuit else with_ladders(plain, max_work)
    return BlockEncoding(ours, float(alpha), n, live - n, claim, max_work=max_work)
