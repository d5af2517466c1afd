"""A number as the cosine of an angle in an encoding's block, and what an experiment on it must offer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.ir.circuit import Circuit


def ancillas_of(enc: BlockEncoding) -> range:
    return range(enc.num_system, enc.num_system + enc.num_ancillas)


@dataclass(frozen=True)
class Guess:
    """An input state with over half its weight on one eigenvector, or with a trusted one on the lowest.

    Attributes:
        state: its preparation.
        success_probability: a lower bound on that of the preparation.
        weight: the least weight at which the runs must be able to show that it is over a half.
        tilt: the angle by which the prepared state may differ from the one that was meant.
        is_lowest: whether the lowest eigenvalue is wanted. ``weight`` is then trusted to lie on it.
    """

    state: BlockEncoding
    success_probability: float
    weight: float
    tilt: float
    is_lowest: bool = False


@dataclass(frozen=True)
class Cosine:
    """A value x = cos(theta) in the block of ``enc``, and the number that it stands for.

    With a ``guess``, x is an eigenvalue of the block. Without one, x is the norm of what the circuit makes of
    zeros, on the states where the ``zeros`` read zero. If those are all its qubits, that is a single entry.

    Attributes:
        enc: the circuit to query.
        zeros: the qubits that read zero where a query succeeds.
        reading: gives the number for a value of x, and is monotone.
        slope: the most that the number changes with theta, wherever it is expected to lie.
        gain: the same for a change in x.
        is_signed: whether x may be negative. The true block must then be Hermitian.
        blur: how far the circuit's block may be from the true one, if that matters for more than the value.
        guess: the input state, for an eigenvalue.
        queries: how many queries one run of ``enc`` counts as.
    """

    enc: BlockEncoding
    zeros: range
    reading: Callable[[float], float]
    slope: float
    gain: float = 0.0
    is_signed: bool = False
    blur: float = 0.0
    guess: Guess | None = None
    queries: int = 1

    @property
    def start(self) -> range:
        """The qubits that are zero before a query."""
        return self.zeros if self.guess else range(self.enc.num_system + self.enc.num_ancillas)

    def between(self, low: float, high: float) -> Bounds:
        """Return the bounds on the number, from those on x."""
        return Bounds(*sorted(self.reading(x if self.is_signed else max(x, 0.0)) for x in (low, high)))


class Experiment(Protocol):
    """One circuit, a number of shots, and the way from their outcomes to bounds on a number."""

    @property
    def name(self) -> str:
        """The value of ``method=`` that asks for it."""

    @property
    def cosine(self) -> Cosine: ...

    @property
    def shots(self) -> int: ...

    @property
    def queries(self) -> int:
        """The queries of one shot."""

    @property
    def gates(self) -> float:
        """About the gates of one shot, by which experiments are compared before they are built."""

    @property
    def circuit(self) -> Circuit: ...

    def outcome(self, bits: int) -> int | None:
        """Return what matters of a shot in which qubit i read bit i, or None if the shot is void."""

    def bounds(self, outcomes: Mapping[int, int]) -> Bounds:
        """Return the confidence interval of the number, given how often each outcome came up."""
