"""The block encoding: a circuit, its scale, and what it is meant to encode."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.encoding.claims import Claim
from blockwave.errors import BlockwaveError, within_memory
from blockwave.ir import drawing
from blockwave.ir.circuit import Circuit, Exportable
from blockwave.simulation.simulator import simulate


@dataclass(frozen=True, eq=False)
class Applied:
    """The outcome of post-selection.

    Attributes:
        state: the normalised state of the system register; all zeros if it cannot succeed.
        success_probability: the probability that every ancilla reads zero.
    """

    state: Array
    success_probability: float


@dataclass(frozen=True, eq=False)
class BlockEncoding(Exportable):
    """A circuit whose top-left N x N corner is A / alpha.

    System qubits come first, then the ancillas (post-selected on zero), then the work qubits (zero in,
    zero out).

    Attributes:
        circuit: the gates.
        alpha: the subnormalisation.
        num_system: n.
        num_ancillas: the qubits to post-select.
        claim: the matrix that it should equal. This is internal.
        queries: how often the circuit calls the encoding it was built from; 1 for ``encode``'s own.
    """

    circuit: Circuit
    alpha: float
    num_system: int
    num_ancillas: int
    claim: Claim = field(repr=False)
    queries: int = 1

    @property
    def error(self) -> float:
        """A bound on ||alpha * block - A||, floating-point rounding apart."""
        return self.claim.error

    @property
    def num_work(self) -> int:
        """The qubits that start and end in zero."""
        return self.circuit.num_work

    @property
    def num_qubits(self) -> int:
        """All the qubits."""
        return self.circuit.num_qubits

    def _exported(self) -> Circuit:
        return self.circuit

    @within_memory
    def block(self) -> Array:
        """The top-left N x N corner, simulated from the gates."""
        limits.ENTRIES.check(4**self.num_system, "a dense block this large", "use apply() or verify()")
        return simulate(self.circuit, np.eye(1 << self.num_system, dtype=complex)).clean()

    @within_memory
    def apply(self, psi: object) -> Applied:
        """Run the circuit on the state psi / |psi| and post-select."""
        limits.AMPLITUDES.check(1 << self.num_system, "the state")
        state, _ = normalised("psi", limits.as_vector("psi", psi, 1 << self.num_system))
        result = simulate(self.circuit, state[:, None]).clean()[:, 0]
        amplitude = float(np.linalg.norm(result))
        return Applied(result / amplitude if amplitude > 1e-14 else 0 * result, amplitude**2)

    def adjoint(self) -> BlockEncoding:
        """The encoding of A's conjugate transpose: the inverse circuit."""
        return replace(self, circuit=self.circuit.adjoint(), claim=self.claim.adjoint())

    def draw(self, width: int = 100) -> str:
        """A text drawing with system (s), ancilla (a) and work (w) qubits, folded at ``width`` columns."""
        counts = {"s": self.num_system, "a": self.num_ancillas, "w": self.num_work}
        labels = [f"{letter}{index}" for letter, count in counts.items() for index in range(count)]
        return drawing.draw(self.circuit.ops, labels, width)


def normalised(name: str, vector: Array) -> tuple[Array, float]:
    """The unit vector and the norm, with no overflow or underflow on the way."""
    if not (largest := float(np.abs(vector).max())):
        raise BlockwaveError(f"{name} is the zero vector, which is no quantum state")
    norm = float(np.linalg.norm(vector / largest))
    return vector / largest / norm, largest * norm


def as_encoding(value: object) -> BlockEncoding:
    if not isinstance(value, BlockEncoding):
        raise BlockwaveError(
            f"expected a BlockEncoding, not a {type(value).__name__}; make one with encode(A)"
        )
    return value
