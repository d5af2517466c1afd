"""The norm of a program's output, and its overlap with another state, as cosines."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import mul

from blockwave.algorithms.choosing import Candidate, NotForThisError, Search, Task
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.measurements.cosines import Cosine, ancillas_of
from blockwave.algorithms.measurements.designs import Design, designs, exact, rounded_by
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Unspecified
from blockwave.encoding.construction import Construction, ErrorOf
from blockwave.encoding.layout import Layout, query_cost
from blockwave.encoding.products import product
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, conjugated, h, phase

_TEST_QUERIES = 7  # times alpha / precision: the fewest that phase estimation of a Hadamard test takes
_FEW_QUERIES = 200  # past which plain shots cannot be cheaper
_FEWEST_SHOTS = 0.1  # times (alpha / precision)^2, at the least confidence


def _from_the_test(alpha: float, amplitude: float) -> float:
    return alpha * (2 * amplitude**2 - 1)


@dataclass(frozen=True, eq=False)
class _HadamardTest(Construction):
    """The sum (1 + U / unit) / 2, for the whole circuit U of a part. Its last ancilla is the test qubit."""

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
    """Return Re(z / unit) as a cosine, for the first entry z of an encoding.

    The test qubit reads zero with the probability (1 + Re(z / unit)) / 2, for z in units of alpha.
    """
    enc = _HadamardTest(entry, unit).encoding()
    return Cosine(enc, ancillas_of(enc)[-1:], partial(_from_the_test, entry.alpha), 2 * entry.alpha)


@dataclass(frozen=True)
class Norm(Task[Design]):
    """The task of measuring the norm of a program's output, which is within ``error`` of the true one.

    The interval may be wrong with a probability of ``risk``.
    """

    program: BlockEncoding
    error: float
    risk: float

    @property
    def bias(self) -> float:
        return self.error + rounded_by(self.program)

    @property
    def cosines(self) -> list[tuple[complex, Cosine]]:
        """The norm as a cosine with its unit. The list is empty if the program always succeeds."""
        enc = self.program
        return (
            [(1, Cosine(enc, ancillas_of(enc), partial(mul, enc.alpha), enc.alpha))]
            if enc.num_ancillas
            else []
        )


@dataclass(frozen=True)
class Overlap(Task[Design]):
    """The task of measuring <c|x>, which the two circuits give to within ``error``.

    It is alpha times the first entry of the block of c^H x. The Hadamard test takes each part of that.
    """

    c: BlockEncoding
    x: BlockEncoding
    error: float
    risk: float
    is_real: bool

    @cached_property
    def program(self) -> BlockEncoding:
        bra, ket = (each.whole().claiming(Unspecified(self.x.num_system)) for each in (self.c, self.x))
        return product(bra.adjoint(), ket)

    @property
    def bias(self) -> float:
        return self.error + rounded_by(self.program)

    @cached_property
    def cosines(self) -> list[tuple[complex, Cosine]]:
        return [(unit, _hadamard_test(self.program, unit)) for unit in ((1,) if self.is_real else (1, 1j))]


def exactly(task: Norm, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the norm of a program that has no ancilla, which is its alpha."""
    if task.cosines:
        raise NotForThisError("the norm is known with no circuit only if the program has no ancilla")
    return exact(task.program.alpha, task.bias, goal)


def by_phase(task: Norm | Overlap, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the designs that use phase estimation.

    A real overlap is a Hermitian matrix of size 1, so its walk needs no control and no Hadamard test.
    """
    entry, alpha = task.program, task.program.alpha
    if isinstance(task, Overlap) and task.is_real:
        everything = range(entry.num_system + entry.num_ancillas)
        cosine = Cosine(entry, everything, partial(mul, alpha), alpha, alpha, True, task.bias / alpha)
        for direct in designs([(1, cosine)], 0.0, goal, task.risk):
            yield direct
            if _FEW_QUERIES < direct.queries < _TEST_QUERIES * alpha / goal.precision:
                return
    if task.cosines:
        yield from designs(task.cosines, task.bias, goal, task.risk)


def by_shots(task: Norm | Overlap, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the design that uses plain shots, unless it is sure to lose.

    The shots grow as the square of alpha over the precision, so they serve only a coarse one.
    """
    most = math.exp(min(search.to_beat, 700))
    least = _FEWEST_SHOTS * (task.program.alpha / goal.precision) ** 2
    if least * (query_cost(task.program) - 12 * task.program.num_ancillas) < most and task.cosines:
        yield from designs(task.cosines, task.bias, goal, task.risk, most)
