"""The norm of a program's output, and its overlap with another state, as cosines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import mul

from blockwave.algorithms.measurements.cosines import Cosine, ancillas_of
from blockwave.algorithms.measurements.designs import Design, Request, cheapest, design, rounded_by
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Unspecified
from blockwave.encoding.construction import Construction, ErrorOf
from blockwave.encoding.layout import Layout
from blockwave.encoding.products import product
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, conjugated, h, phase

_TEST_QUERIES = 7  # times alpha / precision: the fewest that phase estimation of a Hadamard test takes
_FEW_QUERIES = 200  # past which plain shots cannot be cheaper


def of_a_norm(program: BlockEncoding, error: float, request: Request) -> Design | None:
    """Return the experiment for the norm of a program's output, which is within ``error`` of the true one."""
    ancillas = ancillas_of(program)
    bias = error + rounded_by(program)
    if not ancillas:  # it always succeeds
        return Design((), bias, program.alpha) if bias <= request.precision else None
    return design([(1, Cosine(program, ancillas, partial(mul, program.alpha), program.alpha))], bias, request)


def _from_the_test(alpha: float, amplitude: float) -> float:
    return alpha * (2 * amplitude**2 - 1)


@dataclass(frozen=True, eq=False)
class _HadamardTest(Construction):
    """The sum (1 + U / unit) / 2, for the whole circuit U of a part. Its last ancilla is the test qubit."""

    kind = "sum"

    part: BlockEncoding
    unit: complex

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return (self.part,)

    @property
    def alpha(self) -> float:
        return 1.0

    def error(self, error_of: ErrorOf) -> float:
        return error_of(self.part) / self.part.alpha / 2

    def gates(self) -> Circuit:
        layout = Layout(self.part, added=1, kept=None, switched=self.part)
        (test,) = layout.added
        turn = [] if self.unit == 1 else [phase(test, -math.pi / 2)]
        return layout.circuit(conjugated([h(test)], [*layout.query_if(Control(test)), *turn]), "test")


def _hadamard_test(entry: BlockEncoding, unit: complex) -> Cosine:
    """The test qubit reads zero with the probability (1 + Re(z / unit)) / 2, for the first entry z."""
    enc = _HadamardTest(entry, unit).encoding()
    return Cosine(enc, ancillas_of(enc)[-1:], partial(_from_the_test, entry.alpha), 2 * entry.alpha)


def of_an_overlap(
    c: BlockEncoding, program: BlockEncoding, error: float, is_real: bool, request: Request
) -> Design | None:
    """Return the experiments for <c|x>, which the two circuits give to within ``error``.

    It is alpha times the first entry of the block of c^H x. If that is real, it is a Hermitian matrix of size
    1, and its walk needs no control. Otherwise the Hadamard test takes each part of it.
    """
    bra, ket = (each.whole().claiming(Unspecified(program.num_system)) for each in (c, program))
    entry = product(bra.adjoint(), ket)
    alpha, bias = entry.alpha, error + rounded_by(entry)

    def designs() -> Iterator[Design | None]:
        if is_real:
            everything = range(entry.num_system + entry.num_ancillas)
            cosine = Cosine(entry, everything, partial(mul, alpha), alpha, alpha, True, bias / alpha)
            yield (direct := design([(1, cosine)], 0.0, request))
            queries = sum(each.shots * each.queries for _, each in direct.parts) if direct else math.inf
            if _FEW_QUERIES < queries < _TEST_QUERIES * alpha / request.precision:
                return
        units = (1,) if is_real else (1, 1j)
        yield design([(unit, _hadamard_test(entry, unit)) for unit in units], bias, request)

    return cheapest(designs())
