"""What an encoding is made of. This module has what all kinds of construction share, and the simplest kind.

    kind        is                                                        in
    gates       a circuit that calls no other encoding                    this module
    sum         a weighted sum of encodings, or one under a control       sums.py
    product     encodings in turn, each on any of the qubits; an adjoint  products.py
    polynomial  a polynomial of one encoding's block                      polynomials.py
    sandwich    T^H W T, where T may add a register or drop one           sandwiches.py

Each has one rule for its gates, its alpha, its error and its count of queries, given those of its *parts*. So
a method composes kinds, wires no qubits, and cannot lose a part's error. The encoding's claim stays apart, as
the independent meaning that ``verify`` compares with.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, TypeAlias

from blockwave.encoding.claims import Claim, Matrix, Unspecified
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit, as_circuit
from blockwave.ir.gates import Op
from blockwave.operators.padding import Padding

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding


class _HasErrors(Protocol):
    @property
    def circuit_error(self) -> float: ...

    @property
    def error(self) -> float: ...


ErrorOf: TypeAlias = Callable[[_HasErrors], float]  # gives one of those two


class Construction(ABC):
    """The rules of one kind. By default the result has its first part's size, and all parts' queries."""

    @property
    @abstractmethod
    def parts(self) -> tuple[BlockEncoding, ...]: ...

    @abstractmethod
    def gates(self) -> Circuit:
        """Return the circuit. Its lowest qubits are the system, and its other live qubits the ancillas."""

    @property
    @abstractmethod
    def alpha(self) -> float: ...

    @abstractmethod
    def error(self, error_of: ErrorOf) -> float:
        """Return how far alpha times the block is from ``matrix``, if each part is off by so much."""

    @property
    def queries(self) -> int:
        return sum(part.queries for part in self.parts)

    @property
    def num_system(self) -> int:
        return self.parts[0].num_system

    @property
    def matrix(self) -> Matrix:
        """The encoded matrix, as far as that follows from what the parts claim."""
        return Unspecified(self.num_system)

    @property
    def padding(self) -> Padding:
        return next((part.padding for part in self.parts if part.padding), ())

    @property
    def max_work(self) -> int | None:
        return min((part.max_work for part in self.parts if part.max_work is not None), default=None)

    @property
    def saves_t(self) -> bool:
        return any(part.saves_t for part in self.parts)

    @cached_property
    def claim(self) -> Claim:
        own, whole = self.error(lambda part: part.circuit_error), self.error(lambda part: part.error)
        is_proved = all(part.error_is_proved for part in self.parts)
        return Claim(self.matrix, own, whole - own if whole > own else 0.0, is_proved)

    def encoding(self) -> BlockEncoding:
        from blockwave.encoding.block_encoding import BlockEncoding  # whose algebra makes constructions

        if not 0 < self.alpha < math.inf:
            raise BlockwaveError("the encoding's alpha would be beyond the range of floats")
        claim, n = self.claim, self.num_system  # which refuses parts that do not fit together
        circuit = self.gates()
        ancillas = circuit.num_qubits - circuit.num_work - n
        options = self.max_work, self.padding, self, self.saves_t
        return BlockEncoding(circuit, self.alpha, n, ancillas, claim, self.queries, *options)

    def is_all_of(self, enc: BlockEncoding) -> bool:
        """Return whether an encoding that was made by these rules is still just what they give.

        Only then may a larger construction take it apart, so that a + b + c is one sum of three.
        """
        given = enc.alpha, enc.queries, enc.max_work, enc.saves_t
        return enc.claim is self.claim and given == (self.alpha, self.queries, self.max_work, self.saves_t)


@dataclass(frozen=True, eq=False)
class OfOnePart(Construction):
    """A construction that has the alpha and the error of its only part, such as an adjoint or a control."""

    part: BlockEncoding

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return (self.part,)

    @property
    def alpha(self) -> float:
        return self.part.alpha

    def error(self, error_of: ErrorOf) -> float:
        return error_of(self.part)


@dataclass(frozen=True, eq=False)
class GateList(Construction):
    """A circuit that calls no encoding. Its maker vouches for its claim, and for its alpha, ``scale``."""

    circuit: Circuit
    vouched: Claim
    scale: float = 1.0
    count: int = 0

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return ()

    def gates(self) -> Circuit:
        return self.circuit

    @property
    def alpha(self) -> float:
        return self.scale

    def error(self, error_of: ErrorOf) -> float:
        return self.vouched.error

    @property
    def queries(self) -> int:
        return self.count

    @property
    def num_system(self) -> int:
        return self.vouched.matrix.num_qubits

    @cached_property
    def claim(self) -> Claim:
        return self.vouched


def from_gates(
    ops: Sequence[Op],
    name: str,
    num_system: int,
    num_ancillas: int = 0,
    alpha: float = 1.0,
    error: float = 0.0,
) -> BlockEncoding:
    """Return some gates as a step inside an algorithm. Qubits past the ancillas are work qubits."""
    circuit = as_circuit(ops, num_system + num_ancillas, name)
    return GateList(circuit, Claim(Unspecified(num_system), error), alpha).encoding()
