"""The operator: a weighted sum of terms, always merged and in one order."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_complex, as_int, within_memory
from blockwave.operators import terms as algebra
from blockwave.operators.bands import Band
from blockwave.operators.printing import to_formula
from blockwave.operators.rounding import rounding_notes
from blockwave.operators.terms import Term

_CANCELLED = 2e-16  # a sum this small beside its parts is their rounding error


@dataclass(frozen=True, repr=False)
class Operator:
    """A symbolic 2^n x 2^n matrix. Make one with ``shift``, ``cos``, ``parse``, ``from_matrix`` and the like.

    Attributes:
        num_qubits: n.
        size: the number of rows before any padding; 2^n unless the matrix was read with ``pad=True``.
        error: a bound on the distance, in spectral norm, from the matrix it was fitted to.
        notes: remarks, such as why a band is expensive.
        original: the sparse matrix that it was fitted to, where the fit was meant to be exact and is not.
            The solvers check their answers against it. It is internal, and no algebra keeps it.
    """

    num_qubits: int
    terms: tuple[tuple[complex, Term], ...]
    size: int
    error: float = 0.0
    notes: tuple[str, ...] = ()
    original: Any = field(default=None, compare=False)

    __array_ufunc__ = None  # so that a numpy scalar on the left defers to us

    @cached_property
    def weight(self) -> float:
        """The sum of the weights' sizes: the alpha of the encoding, and a bound on the norm."""
        return math.fsum(abs(weight) for weight, _ in self.terms)

    def __add__(self, other: Operator | int) -> Operator:
        if isinstance(other, numbers.Number):
            if not other:  # the start value of sum()
                return self
            raise BlockwaveError("a number cannot be added to an operator; add c * identity(n)")
        return add([self, other]) if isinstance(other, Operator) else NotImplemented

    def __radd__(self, other: int) -> Operator:
        return self.__add__(other)

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator) -> Operator:
        return self + -other

    def __rsub__(self, other: Operator) -> Operator:
        return -self + other

    def __mul__(self, factor: complex) -> Operator:
        if isinstance(factor, Operator):
            raise BlockwaveError("* scales an operator by a number; the matrix product is A @ B")
        scale = as_complex("the weight of an operator", factor)
        scaled = from_terms(self.num_qubits, ((weight * scale, term) for weight, term in self.terms))
        return replace(self, terms=scaled.terms, error=self.error * abs(scale), original=None)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Operator:
        if not (number := as_complex("the divisor of an operator", divisor)):
            raise BlockwaveError("an operator cannot be divided by zero")
        return self * (1 / number)

    def __matmul__(self, other: Operator) -> Operator:
        if not isinstance(other, Operator):
            return NotImplemented
        _check_sizes([self, other])
        return replace(product(self, other, 0, self.num_qubits), size=max(self.size, other.size))

    def adjoint(self) -> Operator:
        """The conjugate transpose."""
        flipped = ((weight.conjugate(), *algebra.adjoint(term)) for weight, term in self.terms)
        merged = from_terms(self.num_qubits, ((weight * pulled, term) for weight, pulled, term in flipped))
        return replace(self, terms=merged.terms, original=None)

    def column(self, k: int) -> dict[int, complex]:
        """Column k as {row: value}, at any n."""
        if (k := as_int("the column", k, 0)) >> self.num_qubits:
            raise BlockwaveError(f"column {k} is outside a matrix of 2^{self.num_qubits} columns")
        column: dict[int, complex] = defaultdict(complex)
        for weight, term in self.terms:
            row, value = algebra.entry(term, k)
            column[row] += weight * value
        return {row: value for row, value in sorted(column.items()) if value}

    @within_memory
    def to_sparse(self) -> Any:
        """The matrix as a complex ``scipy.sparse.csr_array``."""
        from scipy import sparse

        size = 1 << self.num_qubits
        bands: dict[object, list[tuple[complex, Term]]] = defaultdict(list)
        for weight, term in self.terms:
            bands[tuple((f.axis, f.band.offset) for f in term if f.band.offset)].append((weight, term))
        limits.ENTRIES.check(size * max(len(bands), 1), "the sparse matrix", "use column(k)")
        rows = np.zeros((len(bands), size), dtype=np.int32)
        values = np.zeros((len(bands), size), dtype=complex)
        for index, members in enumerate(bands.values()):
            for weight, term in members:
                rows[index], part = algebra.entries(term, size)
                values[index] += weight * part
        columns = np.tile(np.arange(size, dtype=np.int32), len(bands))
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns)), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix

    @within_memory
    def to_dense(self) -> Array:
        """The matrix as a complex ndarray."""
        limits.ENTRIES.check(4**self.num_qubits, "a dense matrix this large", "use to_sparse() or column(k)")
        return np.asarray(self.to_sparse().toarray())

    def __str__(self) -> str:
        """A formula that ``parse`` reads back."""
        return to_formula(self.terms, self.num_qubits)

    def __repr__(self) -> str:
        text = str(self) if len(self.terms) <= 40 and self.num_qubits <= 16 else f"{len(self.terms)} terms"
        if len(text) > 200:
            text = f"{text[:200]}..."
        return f"<Operator on {self.num_qubits} qubits: {text}>"


# sum() of operators is typed as an Operator or 0, since the list could be empty. That 0 is refused when met.
OperatorLike: TypeAlias = Operator | Literal[0]


def _total(weights: Sequence[complex]) -> complex:
    """The exact sum, rounded once. A real or imaginary part that is left over from cancellation is zero."""
    if len(weights) == 1:
        return complex(weights[0]) + 0
    noise = _CANCELLED * sum(map(abs, weights))
    parts = math.fsum(w.real for w in weights), math.fsum(w.imag for w in weights)
    return complex(*(part if abs(part) > noise else 0.0 for part in parts))


def from_terms(n: int, terms: Iterable[tuple[complex, Term]]) -> Operator:
    """Merge like terms. The result does not depend on their order."""
    parts: dict[Term, list[complex]] = defaultdict(list)
    bound = 0.0
    for weight, term in terms:
        if weight:
            parts[term].append(weight)
            bound += abs(weight.real) + abs(weight.imag)
            limits.TERMS.check(len(parts), "the operator", "products multiply the number of terms")
    if not math.isfinite(bound):
        raise BlockwaveError("the operator's weights overflow to infinity")
    merged = []
    for term, weights in parts.items():
        if total := _total(weights):
            merged.append((total, term))
    return Operator(
        n, tuple(sorted(algebra.absorb(merged), key=lambda pair: algebra.sort_key(pair[1]))), 1 << n
    )


def from_bands(n: int, bands: Iterable[tuple[complex, tuple[complex, Band]]]) -> Operator:
    """The sum of weight * band, for bands as ``make_band`` returns them."""
    return from_terms(n, ((w * pulled, algebra.extend((), [(0, band)])[1]) for w, (pulled, band) in bands))


def _check_sizes(operators: Sequence[Operator]) -> None:
    sizes = sorted({operator.num_qubits for operator in operators})
    if len(sizes) > 1:
        raise BlockwaveError(f"the operators' sizes differ: n={sizes[0]} and n={sizes[-1]} qubits")


def add(operators: Sequence[Operator]) -> Operator:
    _check_sizes(operators)
    total = from_terms(operators[0].num_qubits, (term for part in operators for term in part.terms))
    lost = rounding_notes([term for part in operators for term in part.terms], total.terms)
    notes = tuple(dict.fromkeys([*(note for part in operators for note in part.notes), *lost]))
    size, error = max(part.size for part in operators), sum(part.error for part in operators)
    return replace(total, size=size, error=error, notes=notes)


def product(left: Operator, right: Operator, raised: int, n: int) -> Operator:
    """``right`` and then ``left``, moved ``raised`` qubits up, on n qubits in all."""
    limits.TERM_PAIRS.check(len(left.terms) * len(right.terms), "the product")

    def pairs() -> Iterable[tuple[complex, Term]]:
        for outer, later in left.terms:
            bands = [(factor.first + raised, factor.band) for factor in later]
            for inner, earlier in right.terms:
                pulled, term = algebra.extend(earlier, bands)
                yield outer * inner * pulled, term

    error = left.error * (right.weight + right.error) + left.weight * right.error
    return replace(from_terms(n, pairs()), error=error, notes=tuple(dict.fromkeys(left.notes + right.notes)))


def as_operator(value: object) -> Operator:
    if not isinstance(value, Operator):
        raise BlockwaveError(
            f"expected an Operator, not a {type(value).__name__}; "
            "make one with parse(formula, n), from_matrix(array) or load(path)"
        )
    return value
