"""The cost of a long polynomial of an encoding, with none of its phases found.

Between its ends, a sequence of queries repeats itself but for the angles. So a *sketch* is a short sequence
of the same kind, in which two queries from the middle repeat until the degree is reached. It has the qubits
and nearly the gate counts of the long sequence, but not its block. Sketches are made only while a plan is
counted, and that plan hands out nothing of them but numbers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from blockwave.algorithms.transforms.powers import PowerSeriesOf
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Matrix
from blockwave.encoding.construction import ErrorOf
from blockwave.encoding.polynomials import ChebyshevOf, PolynomialOf
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call
from blockwave.ir.resources import SKETCH

QUICK_DEGREE = 25_000  # so many queries are built and counted in about five seconds
SHORT_DEGREE = 128  # from here on, a sequence has the same gates between its queries as any longer one
_Treatment: TypeAlias = Literal["built", "refused", "sketched"]
_TREATMENT: ContextVar[_Treatment] = ContextVar("treatment", default="built")


class TooLongError(Exception):
    """Raised for a polynomial that is slow to build. A method would pass over a ``BlockwaveError``."""


@contextmanager
def long_polynomials(treatment: _Treatment) -> Iterator[None]:
    """Say what becomes of the polynomials that are not quick to build, inside a ``with`` block."""
    token = _TREATMENT.set(treatment)
    try:
        yield
    finally:
        _TREATMENT.reset(token)


def is_sketched(effort: float) -> bool:
    """Return whether to sketch a polynomial that takes as long to build as so many queries of QSVT."""
    if effort > QUICK_DEGREE and _TREATMENT.get() == "refused":
        raise TooLongError
    return effort > QUICK_DEGREE and _TREATMENT.get() == "sketched"


def repeated(block: Circuit, times: int) -> Call:
    """Return a call that stands for so many blocks like this one, and marks its circuit as a sketch."""
    return Call(replace(block, name=SKETCH), tuple(range(block.num_qubits)), repeat=times)


@dataclass(frozen=True, eq=False)
class Sketch(PolynomialOf):
    """The ``short`` sequence, drawn out to about ``degree`` queries. Its alpha is ``scale``."""

    short: PolynomialOf
    degree: int
    scale: float

    @property
    def alpha(self) -> float:
        return self.scale

    def error(self, error_of: ErrorOf) -> float:
        return self.scale * self.degree * error_of(self.part) / self.part.alpha

    @cached_property
    def _pairs(self) -> int:
        return max((self.degree - self.short.queries) // 2, 1)

    @property
    def queries(self) -> int:
        return self.short.queries + 2 * self._pairs

    @property
    def matrix(self) -> Matrix:
        return self.short.matrix

    def gates(self) -> Circuit:
        circuit = self.short.gates()
        ops, queried = circuit.ops, self.part.plain
        places = [place for place, op in enumerate(ops) if isinstance(op, Call) and op.circuit is queried]
        start, _, stop = places[len(places) // 2 :][:3]
        pair = repeated(replace(circuit, ops=ops[start:stop]), self._pairs)
        return replace(circuit, ops=(*ops[:start], pair, *ops[start:]))


def sketch_of_powers(enc: BlockEncoding, degree: int, alpha: float, turn: float = 0.0) -> BlockEncoding:
    """Return the sketch of a series in true powers of e^{i turn} times an encoding's block."""
    short = PowerSeriesOf(enc, np.ones(SHORT_DEGREE), 2 * SHORT_DEGREE, turn, degree)
    return Sketch(enc, short, degree, alpha).encoding()


def sketch(like: ChebyshevOf, degree: int, alpha: float | None = None) -> BlockEncoding:
    """Return the sketch of a series of this degree, which has the parities of ``like`` and its alpha."""
    if len(like.series) - 1 == degree <= SHORT_DEGREE + 2:  # it is a short factor of a long product
        return like.encoding()
    short = replace(like, series=np.resize(like.series, SHORT_DEGREE + 1 + degree % 2))
    queries = degree + like.queries - (len(like.series) - 1)
    return Sketch(like.part, short, queries, alpha or like.alpha).encoding()
