"""A product of encodings, which may have millions of factors, each on any of the qubits.

The factors share their ancillas. After each but the last, a counter goes up if the ancillas are not zero, so
a branch that has failed stays out of the block. That is the compression gadget of Low and Wiebe
(https://arxiv.org/abs/1805.00675).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Protocol, TypeAlias

from blockwave import limits
from blockwave.encoding.claims import Matrix, Unspecified
from blockwave.encoding.composites import Kronecker, Product
from blockwave.encoding.construction import Construction, ErrorOf, OfOnePart, from_gates
from blockwave.encoding.layout import Layout, check_sizes
from blockwave.encoding.sums import SumOf, one, weighted_sum
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Call, Op, named_qubits
from blockwave.operators.padding import Padding, raised

if TYPE_CHECKING:
    from blockwave.encoding.block_encoding import BlockEncoding

_FLAT = 12  # a product with more factors bundles some, so that one more factor is quick to add


@dataclass(frozen=True, eq=False)
class Factors:
    """One factor of a product, or two neighbouring runs of them.

    Attributes:
        encodings: the one factor; or else those among them that decide the layout of the qubits.
        halves: the run that acts later, and the one that acts first. There are none for one factor.
        length: the number of factors.
        with_ancillas: the number of those that have ancillas.
        ancillas: all their ancillas together.
    """

    encodings: tuple[BlockEncoding, ...]
    halves: tuple[Factors, ...]
    matrix: Matrix
    alpha: float
    circuit_error: float
    error: float
    queries: int
    length: int
    with_ancillas: int
    ancillas: int
    _blocks: dict[tuple[int, int, int, bool], Circuit] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(enc: BlockEncoding) -> Factors:
        claim, ancillas = enc.claim, enc.num_ancillas
        errors = enc.circuit_error, enc.error
        return Factors(
            (enc,), (), claim.matrix, enc.alpha, *errors, enc.queries, 1, min(ancillas, 1), ancillas
        )

    def times(self, other: Factors) -> Factors:
        """Return the product in which ``other`` acts first.

        The errors follow from the norm of a factor's circuit being at most alpha, and that of its matrix at
        most alpha + error.
        """
        return Factors(
            _deciding(self.encodings + other.encodings),
            (self, other),
            Product((self.matrix, other.matrix)),
            self.alpha * other.alpha,
            self.alpha * other.circuit_error + self.circuit_error * (other.alpha + other.circuit_error),
            self.alpha * other.error + self.error * (other.alpha + other.error),
            self.queries + other.queries,
            self.length + other.length,
            self.with_ancillas + other.with_ancillas,
            self.ancillas + other.ancillas,
        )

    def counted(self, layout: Layout, system: Sequence[int], is_last: bool) -> list[Op]:
        """Return its gates on shared ancillas. The last factor that has any needs no count of failures."""
        if not self.halves:
            (enc,) = self.encodings
            ancillas = layout.ancillas[: enc.num_ancillas]
            count = [layout.count_failure(layout.added, ancillas)] if ancillas and not is_last else []
            return [layout.query(enc, system), *count]
        if (key := (layout.added.start, layout.work.start, layout.work.stop, is_last)) not in self._blocks:
            ops = _counted(self.halves, [system] * 2, layout, is_last)
            self._blocks[key] = layout.circuit(ops, "product")
        return [Call(self._blocks[key], tuple(range(layout.work.stop)))]

    def apart(self, layout: Layout, system: Sequence[int], first: int) -> list[Op]:
        """Return its gates, with ancillas of their own for each factor from the qubit ``first`` up."""
        if not self.halves:
            return [layout.query(self.encodings[0], system, range(first, first + self.ancillas))]
        if not self.ancillas:
            return self.counted(layout, system, is_last=False)
        return _apart(self.halves, [system] * 2, layout, first)


def _deciding(encodings: Sequence[BlockEncoding]) -> tuple[BlockEncoding, ...]:
    """Return a few of the encodings that give the same ``Layout`` as all of them."""
    extremes = (
        max(encodings, key=lambda enc: enc.num_ancillas),
        max(encodings, key=lambda enc: enc.plain.num_work),
        min(encodings, key=lambda enc: math.inf if enc.max_work is None else enc.max_work),
        max(encodings, key=lambda enc: enc.saves_t),
        min(encodings, key=lambda enc: enc.error_is_proved),
        max(encodings, key=lambda enc: bool(enc.padding)),
    )
    return tuple(enc for enc in dict.fromkeys(encodings) if enc in extremes)


def _counted(
    factors: Sequence[Factors], systems: Sequence[Sequence[int]], layout: Layout, is_last: bool
) -> list[Op]:
    last = next((index for index, factor in enumerate(factors) if factor.ancillas), None) if is_last else None
    order = reversed(range(len(factors)))
    return [op for index in order for op in factors[index].counted(layout, systems[index], index == last)]


def _apart(
    factors: Sequence[Factors], systems: Sequence[Sequence[int]], layout: Layout, first: int
) -> list[Op]:
    ops: list[Op] = []
    for factor, system in zip(factors, systems):
        ops[:0] = factor.apart(layout, system, first)
        first += factor.ancillas
    return ops


def _bundled(factors: list[Factors]) -> list[Factors]:
    """Return the same product in a few runs. The shortest are joined first, so the tree stays shallow."""
    while len(factors) > _FLAT:
        index = min(range(len(factors) - 1), key=lambda i: factors[i].length + factors[i + 1].length)
        factors = [*factors[:index], factors[index].times(factors[index + 1]), *factors[index + 2 :]]
    return factors


@dataclass(frozen=True, eq=False)
class ProductOf(Construction):
    """A product, in which the last of the ``factors`` acts first, and each on its own system qubits.

    They share their ancillas if that saves a qubit. The parts are only those that decide the layout.
    """

    factors: tuple[Factors, ...]
    systems: tuple[Sequence[int], ...]
    meaning: Matrix
    padded: Padding | None = None

    @cached_property
    def _whole(self) -> Factors:
        return reduce(Factors.times, self.factors)

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return self._whole.encodings

    @property
    def num_system(self) -> int:
        return self.meaning.num_qubits

    @property
    def padding(self) -> Padding:
        return super().padding if self.padded is None else self.padded

    @property
    def alpha(self) -> float:
        return self._whole.alpha

    def error(self, error_of: ErrorOf) -> float:
        """Return the error that ``Factors`` has added up, one factor at a time."""
        return error_of(self._whole)

    @property
    def queries(self) -> int:
        return self._whole.queries

    @property
    def matrix(self) -> Matrix:
        return self.meaning

    def gates(self) -> Circuit:
        whole, n = self._whole, self.num_system
        bits = max(whole.with_ancillas - 1, 0).bit_length()
        apart = whole.ancillas - max(enc.num_ancillas for enc in whole.encodings)
        if bits < apart:
            layout = Layout(*whole.encodings, added=bits, kept=1, work=bits, num_system=n)
            return layout.circuit(_counted(self.factors, self.systems, layout, is_last=True), "product")
        layout = Layout(*whole.encodings, added=apart, kept=None, num_system=n)
        return layout.circuit(_apart(self.factors, self.systems, layout, n), "product")


def _factors_of(enc: BlockEncoding) -> Sequence[Factors] | None:
    """Return the factors of a product in which each acts on all the qubits."""
    made = enc.made_as(ProductOf)
    return made.factors if made and set(made.systems) == {range(enc.num_system)} else None


def product(*encodings: BlockEncoding) -> BlockEncoding:
    """Return the product of encodings of one size. The last acts first.

    Numbers are drawn out, so that ``a = 0.99 * (e @ a)`` in a loop stays one flat product.
    """
    check_sizes(encodings)
    weight = 1 + 0j
    factors: list[Factors] = []
    for enc in encodings:
        if (made := enc.made_as(SumOf)) and len(made.summands) == 1 and _factors_of(made.summands[0]):
            weight, enc = weight * made.weights[0], made.summands[0]
        factors += _factors_of(enc) or [Factors.of(enc)]
    matrix = Product(tuple(factor.matrix for factor in factors)).checked()
    if isinstance(matrix, Product):
        factors = _bundled(factors)
    result = ProductOf(tuple(factors), (range(matrix.num_qubits),) * len(factors), matrix).encoding()
    return result if weight == 1 else weighted_sum([(weight, result)])


def one_like(enc: BlockEncoding) -> BlockEncoding:
    """Return the identity with an encoding's size, padding and options."""
    return replace(Relaid(one(enc.num_system), like=enc).encoding(), padding=enc.padding)


def power(enc: BlockEncoding, exponent: int) -> BlockEncoding:
    """Return a power by repeated squaring, so the circuit has about log2(exponent) distinct sub-blocks."""
    if not exponent:
        return one_like(enc)
    result = enc
    for bit in f"{exponent:b}"[1:]:
        result = product(result, result, *[enc] * int(bit))
    return result


def kronecker(*encodings: BlockEncoding) -> BlockEncoding:
    """Return the Kronecker product of encodings. The last acts on the lowest qubits."""
    limits.as_qubits(sum(enc.num_system for enc in encodings))
    firsts = [sum(lower.num_system for lower in encodings[index + 1 :]) for index in range(len(encodings))]
    systems = tuple(range(first, first + enc.num_system) for first, enc in zip(firsts, encodings))
    matrix = Kronecker(tuple(enc.claim.matrix for enc in encodings)).checked()
    padding = [axis for first, enc in zip(firsts, encodings) for axis in raised(enc.padding, first)]
    return ProductOf(tuple(map(Factors.of, encodings)), systems, matrix, tuple(sorted(padding))).encoding()


Placed: TypeAlias = tuple["BlockEncoding", Sequence[int]]  # an encoding, and the qubits that it acts on


def placed_product(n: int, *factors: Placed) -> BlockEncoding:
    """Return the product of encodings that each act on some of n qubits. The last acts first."""
    encodings, systems = zip(*factors)
    return ProductOf(
        tuple(map(Factors.of, encodings)), tuple(map(tuple, systems)), Unspecified(n), ()
    ).encoding()


def placed_gates(ops: Sequence[Op], name: str, n: int, error: float = 0.0) -> Placed:
    """Return a unitary on those of the lowest n qubits that its gates name. The others are work qubits."""
    call = as_call(ops, sorted({qubit for op in ops for qubit in named_qubits(op) if qubit >= n}), name)
    system = [qubit for qubit in call.qubits if qubit < n]
    return from_gates(call.circuit.ops, name, len(system), error=error), system


@dataclass(frozen=True, eq=False)
class Reversed(OfOnePart):
    """The adjoint, which is the inverse circuit."""

    @property
    def matrix(self) -> Matrix:
        return self.part.claim.matrix.adjoint()

    def gates(self) -> Circuit:
        return self.part.circuit.adjoint()


class _HasOptions(Protocol):
    """The user's choices for a circuit."""

    @property
    def max_work(self) -> int | None: ...

    @property
    def saves_t(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Relaid(OfOnePart):
    """An encoding with its block unchanged, and its other qubits laid out anew.

    Attributes:
        like: has the ``max_work`` and ``saves_t`` of the result. Work qubits past that count as ancillas.
        num_ancillas: the least number of ancillas that it is to have. The added ones are idle.
        num_work: the least number of work qubits that it is to have.
    """

    like: _HasOptions
    num_ancillas: int = 0
    num_work: int = 0

    @property
    def matrix(self) -> Matrix:
        return self.part.claim.matrix

    @property
    def max_work(self) -> int | None:
        return self.like.max_work

    @property
    def saves_t(self) -> bool:
        return self.like.saves_t

    def gates(self) -> Circuit:
        part, plain = self.part, self.part.plain
        idle, work = max(self.num_ancillas - part.num_ancillas, 0), max(self.num_work, plain.num_work)
        surplus = 0 if self.max_work is None else max(plain.num_work - self.max_work, 0)
        if not (idle or surplus or work > plain.num_work):
            return plain
        first_work = part.num_system + part.num_ancillas + idle
        query = Layout(part, added=idle, kept=None).query()
        return Circuit(first_work + work, (query,), plain.name, work - surplus)


def on_the_qubits_of(enc: BlockEncoding, program: BlockEncoding) -> BlockEncoding:
    """Return the encoding with idle qubits, to match a program that runs it and may have more catalysts."""
    if program.num_ancillas < enc.num_ancillas:  # it has no need of the encoding
        return enc
    if (program.num_ancillas, program.plain.num_work) != (enc.num_ancillas, enc.plain.num_work):
        enc = Relaid(enc, enc, program.num_ancillas, program.plain.num_work).encoding()
    if (idle := program.num_work - enc.num_work) <= 0:
        return enc
    return replace(
        enc, circuit=replace(enc.circuit, num_qubits=enc.num_qubits + idle, num_work=enc.num_work + idle)
    )
