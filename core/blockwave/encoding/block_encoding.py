"""The block encoding: a circuit, its scale, and what it is meant to encode."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from blockwave import display, limits
from blockwave.arrays import Array
from blockwave.encoding.claims import Claim, Matrix, check_not_cut_down, state_as_matrix
from blockwave.encoding.construction import Construction, GateList
from blockwave.encoding.polynomials import Walk
from blockwave.encoding.products import Reversed, one_like, power, product
from blockwave.encoding.sums import Controlled, weighted_sum
from blockwave.errors import BlockwaveError, as_complex, as_int, within_memory
from blockwave.gadgets.rewriting import with_fewer_t
from blockwave.ir import drawing
from blockwave.ir.circuit import Circuit, Description, Exportable
from blockwave.ir.resources import gate_counts
from blockwave.operators.padding import Padding
from blockwave.plugins import NATIVE
from blockwave.simulation.native import WHOLE, Native

_Kind = TypeVar("_Kind", bound=Construction)


@dataclass(frozen=True, eq=False)
class Applied:
    """The result of running an encoding on a state, in the runs that succeed.

    Attributes:
        state: the normalised state of the system register; all zeros if it cannot succeed.
        success_probability: the probability that every ancilla reads zero.
        simulated: "whole" or "by blocks".
    """

    state: Array
    success_probability: float
    simulated: str = field(default=WHOLE, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class BlockEncoding(Exportable):
    """A circuit whose unitary has A / alpha as its top-left corner, for an N x N matrix A with N = 2^n.

    The lowest n qubits are the *system*, on which A acts. Next come the *ancillas*, which start in zero, and
    must be measured as zero for a run to succeed. The *work qubits* come last, and always end in zero.

    Encodings combine as their matrices do: ``a + b``, ``a - b``, ``2j * a``, ``a / 2``, ``a @ b`` and ``a **
    3`` are encodings too. A number in a sum stands for that multiple of the identity.

    Attributes:
        circuit: the gates.
        alpha: the subnormalisation. A run on the state x succeeds with probability ``(|Ax| / alpha)^2``.
        num_system: the number n of system qubits.
        num_ancillas: the number of ancillas.
        queries: how often the circuit calls the encodings that it was built from. It is 1 for a result of
            ``encode``.
    """

    circuit: Circuit
    alpha: float
    num_system: int
    num_ancillas: int
    claim: Claim = field(repr=False)  # internal: the matrix that it should equal
    queries: int = 1
    # The rest is internal, and passes to all that is built from this encoding. ``padding`` names the rows
    # that were added to the user's matrix or vector. With ``saves_t``, the circuit is rewritten for fewer T.
    max_work: int | None = field(default=None, repr=False)
    padding: Padding = field(default=(), repr=False)
    _construction: Construction | None = field(default=None, repr=False)
    saves_t: bool = field(default=False, repr=False)

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to us

    def __post_init__(self) -> None:
        if self.saves_t and self.circuit.source is None:
            object.__setattr__(self, "circuit", with_fewer_t(self.circuit, self.max_work))

    @property
    def plain(self) -> Circuit:
        """The circuit to build others from, so that they share its catalysts. It is internal."""
        return self.circuit.source or self.circuit

    @property
    def construction(self) -> Construction:
        """The parts that the encoding is made of, with the rules that join them. It is internal."""
        return self._construction or GateList(self.plain, self.claim, self.alpha, self.queries)

    def made_as(self, kind: type[_Kind]) -> _Kind | None:
        """Return its construction, if that is of this kind and may be taken apart. It is internal."""
        made = self._construction
        return made if isinstance(made, kind) and made.is_all_of(self) else None

    def claiming(self, claim: Claim | Matrix, queries: int | None = None) -> BlockEncoding:
        """Return the same circuit, said to encode another matrix. It is internal.

        A matrix alone keeps the errors that the construction gave. A whole claim is for a method that has a
        tighter bound, or an error of its own to add. ``queries`` replaces their count.
        """
        claim = replace(self.claim, matrix=claim) if isinstance(claim, Matrix) else claim
        claim = replace(claim, is_proved=claim.is_proved and self.error_is_proved)
        return replace(self, claim=claim, queries=self.queries if queries is None else queries)

    @property
    def circuit_error(self) -> float:
        """The share of ``error`` that lies between the gates and the claimed matrix. It is internal."""
        return self.claim.circuit_error

    @property
    def error(self) -> float:
        """A bound on the spectral norm of ``alpha * block - A``, apart from floating-point rounding."""
        return self.claim.error

    @property
    def error_is_proved(self) -> bool:
        """Whether ``error`` is proved, and not an estimate that rests on samples or on an iteration."""
        return self.claim.is_proved and self.claim.matrix.is_proved

    @property
    def is_state(self) -> bool:
        """Whether only the first column is specified, as for ``state`` and ``amplify``.

        ``error`` is then that column's, and any use that needs the other columns is an error.
        """
        return self.claim.matrix.is_state

    @property
    def num_work(self) -> int:
        """The number of work qubits, which start and end in zero."""
        return self.circuit.num_work

    @property
    def num_qubits(self) -> int:
        """The number of system qubits, ancillas and work qubits together."""
        return self.circuit.num_qubits

    def whole(self) -> BlockEncoding:
        """Return the same encoding on all 2^n rows, with its padding counted among them. It is internal."""
        return replace(self, padding=())

    def _exported(self) -> Circuit:
        return self.circuit

    def _description(self) -> Description:
        sizes = {"system": self.num_system, "ancilla": self.num_ancillas, "work": self.num_work}
        names = ("alpha", "error", "num_system", "num_ancillas", "num_work")
        doubt = {} if self.error_is_proved else {"error_is_proved": False}
        return Description(sizes, {name: getattr(self, name) for name in names} | doubt)

    def __repr__(self) -> str:
        kind = "state, in its first column alone" if self.is_state else "matrix"
        if not (self.is_state or self.claim.matrix.is_whole):
            kind = "part of a matrix"
        sizes = " + ".join(f"{size} {name}" for name, size in self._description().registers.items())
        return f"<BlockEncoding of a {kind}: alpha {self.alpha:.6g}, error {self.error:.2g}, qubits {sizes}>"

    def _repr_html_(self) -> str:
        qubits = " + ".join(f"{size} {name}" for name, size in self._description().registers.items())
        rows = [("alpha", self.alpha), ("error", self.error), ("qubits", qubits), ("queries", self.queries)]
        rows.append(("CX", gate_counts(self.circuit.lowered())["cx"]))
        kind = "State" if self.is_state else "Block encoding"
        return display.table(f"{kind}, N = 2^{self.num_system}", rows)

    @within_memory
    def block(self, *, backend: str = NATIVE) -> Array:
        """Return the top-left N x N corner of the unitary, by simulating the gates.

        That is A / alpha, to within ``error / alpha``. If ``is_state``, only column 0 has a meaning.

        Args:
            backend: "native", or "native-whole" or "native-blocks" to choose the way of simulating.
        """
        limits.ENTRIES.check(4**self.num_system, "a dense block this large", "use apply() or verify()")
        return Native(backend).run(self.circuit, np.eye(1 << self.num_system, dtype=complex)).clean()

    @within_memory
    def apply(self, psi: object, *, backend: str = NATIVE) -> Applied:
        """Simulate the circuit on a state, and keep the runs in which every ancilla reads zero.

        Args:
            psi: a vector of N entries, which is normalised first.
            backend: "native", or "native-whole" or "native-blocks" to choose the way of simulating.

        Returns:
            An object whose ``state`` is the normalised A psi, and whose ``success_probability`` is the
            probability that a run is kept.
        """
        limits.AMPLITUDES.check(1 << self.num_system, "the state")
        state, _ = normalised("psi", limits.as_vector("psi", psi, 1 << self.num_system))
        if (np.flatnonzero(state) & self.claim.matrix.zero_inputs).any():
            raise state_as_matrix("apply, on any vector but the first of the basis,")
        native = Native(backend)
        result = native.run(self.circuit, state[:, None]).clean()[:, 0]
        amplitude = float(np.linalg.norm(result))
        return Applied(
            result / amplitude if amplitude > 1e-14 else 0 * result, amplitude**2, native.simulated
        )

    def adjoint(self) -> BlockEncoding:
        """Return the encoding of A's conjugate transpose, which is the inverse circuit."""
        check_not_cut_down(self.claim.matrix, "the adjoint")
        if walk := self.made_as(Walk):  # its inverse is a walk too
            return replace(walk, is_reversed=not walk.is_reversed).encoding()
        return Reversed(self).encoding()

    def controlled(self) -> BlockEncoding:
        """Return the encoding of diag(alpha I, A), whose control is a new, highest system qubit."""
        return Controlled(self).encoding()

    def walk(self) -> BlockEncoding:
        """Return the qubitization walk W of a Hermitian A (https://arxiv.org/abs/1610.06546).

        If W is run j times on the same qubits, the block is the Chebyshev polynomial ``T_j(A / alpha)``.
        ``gqsp`` takes polynomials of W. As an encoding it is one of A, so ``W @ W`` encodes A^2.
        """
        return Walk(self).encoding()

    def _plus(self, sign: int, other: BlockEncoding | complex) -> BlockEncoding:
        if isinstance(other, numbers.Number):
            number = as_complex("a number added to an encoding", other)
            return weighted_sum([(1, self), (sign * number, one_like(self))]) if number else self
        return weighted_sum([(1, self), (sign, as_encoding(other))])

    def __add__(self, other: BlockEncoding | complex) -> BlockEncoding:
        return self._plus(1, other)

    __radd__ = __add__

    def __sub__(self, other: BlockEncoding | complex) -> BlockEncoding:
        return self._plus(-1, other)

    def __rsub__(self, other: complex) -> BlockEncoding:
        return -self + other

    def __neg__(self) -> BlockEncoding:
        return self * -1

    def __mul__(self, factor: complex) -> BlockEncoding:
        if isinstance(factor, BlockEncoding):
            raise BlockwaveError("* scales an encoding by a number; the matrix product is a @ b")
        return weighted_sum([(as_complex("the factor of an encoding", factor), self)])

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> BlockEncoding:
        if not (number := as_complex("the divisor of an encoding", divisor)):
            raise BlockwaveError("an encoding cannot be divided by zero")
        return self * (1 / number)

    def __matmul__(self, other: BlockEncoding) -> BlockEncoding:
        if isinstance(other, np.ndarray | list | tuple):
            raise BlockwaveError(
                "an encoding multiplies an encoding; make one with state(vector) or encode(A)"
            )
        return product(self, as_encoding(other))

    def __pow__(self, exponent: int) -> BlockEncoding:
        if as_int("an encoding's exponent", exponent) < 0:
            raise BlockwaveError("an encoding has no negative powers; use inverse(enc) or enc.adjoint()")
        return power(self, int(exponent))

    def draw(self, width: int = 100) -> str:
        """Return a text drawing, with the system qubits (s), the ancillas (a) and the work qubits (w).

        Args:
            width: the number of columns at which the drawing is folded.
        """
        counts = {"s": self.num_system, "a": self.num_ancillas, "w": self.num_work}
        labels = [f"{letter}{index}" for letter, count in counts.items() for index in range(count)]
        return drawing.draw(self.circuit.ops, labels, width)


def normalised(name: str, vector: Array) -> tuple[Array, float]:
    """Return the unit vector and the norm, with no overflow or underflow on the way."""
    if not (size := max(np.abs(vector.real).max(), np.abs(vector.imag).max())):
        raise BlockwaveError(f"{name} is the zero vector, which is no quantum state")
    root = 2.0 ** -(math.frexp(size)[1] // 2)  # it scales exactly, but its square may be no float
    vector = vector * root * root
    largest = float(np.abs(vector).max())
    norm = float(np.linalg.norm(vector / largest))
    return vector / largest / norm, largest * norm / root / root


def as_encoding(value: object) -> BlockEncoding:
    if not isinstance(value, BlockEncoding):
        raise BlockwaveError(
            f"expected a BlockEncoding, not a {type(value).__name__}; make one with encode(A)"
        )
    return value


def as_matrix_encoding(value: object) -> BlockEncoding:
    enc = as_encoding(value)
    if not enc.claim.matrix.is_whole:
        raise state_as_matrix("this algorithm")
    return enc
