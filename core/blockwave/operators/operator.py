"""The operator: a weighted sum of terms, always merged and in one order."""

from __future__ import annotations

import math
import numbers
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from operator import sub
from typing import Any, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from blockwave import display, limits, rounding
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_complex, as_int, within_memory
from blockwave.operators import terms as algebra
from blockwave.operators.bands import Band
from blockwave.operators.homes import NOWHERE, Home, met
from blockwave.operators.lost_terms import rounding_notes
from blockwave.operators.padding import Padding, common, count_rows, is_inside, projector
from blockwave.operators.paulis import pauli_terms, qubits_for, read_paulis
from blockwave.operators.printing import to_formula
from blockwave.operators.separable import Piece, Separable, separate_pieces
from blockwave.operators.terms import Term, Terms

_SHORT_TABLE = 2**16
_SHOWN_TERMS = 40


class FormLike(Protocol):
    """What an operator knows of itself beside its terms, and keeps through algebra. See ``pde.form``."""

    @property
    def inside(self) -> Operator | None: ...

    @property
    def lower_orders(self) -> Operator | None: ...

    def shared_domain(self, operators: Sequence[Operator]) -> FormLike | None: ...

    def transposed(self) -> FormLike: ...

    def times(self, factor: complex) -> FormLike: ...

    def conjugated(self, conjugate: Callable[[Operator], Operator]) -> FormLike: ...

    def of_sum(self, operators: Sequence[Operator]) -> FormLike | None: ...

    def across(self, fields: Operator) -> FormLike | None: ...

    def placed(self, first: int, n: int) -> FormLike: ...


@dataclass(frozen=True, repr=False)
class Operator:
    """A symbolic 2^n x 2^n matrix. Make one with ``shift``, ``cos``, ``parse``, ``from_matrix`` and the like.

    An operator is immutable, and is held as a weighted sum of terms, so that it takes little memory at any n.
    Operators combine as numpy's matrices do: by ``+``, ``-``, ``@`` and ``**``, and by ``*`` and ``/`` with a
    number. Adding a number adds that multiple of the identity. ``A @ x`` with an array x is worked out
    classically. ``str(A)`` is a formula that ``parse`` reads back.

    Attributes:
        num_qubits: n.
        error: a bound on the distance, in spectral norm, from the matrix that it was fitted to or
            approximates.
        notes: remarks for the user, such as why a band is expensive.
        error_is_proved: False if any part of ``error`` rests on samples or on an iteration.
    """

    num_qubits: int
    terms: Terms
    padding: Padding = ()  # the rows that were added to reach a power of two
    error: float = 0.0
    notes: tuple[str, ...] = ()
    # The sparse matrix that it was fitted to, if the fit was meant to be exact and is not. The solvers check
    # their answers against that.
    original: Any = field(default=None, compare=False)
    form: FormLike | None = field(default=None, compare=False)  # its PDE, with all the coefficients' digits
    error_is_proved: bool = field(default=True, compare=False)
    home: Home = field(default=NOWHERE, compare=False)  # its grid, or the labels of its qubits

    __array_ufunc__ = None  # so that a numpy scalar or array on the left defers to us

    @cached_property
    def weight(self) -> float:
        """The sum of the sizes of the terms' weights. It bounds the norm, and the encoding's alpha."""
        if self.factors:
            return math.prod(factor.weight for factor in self.factors)
        return math.fsum(abs(weight) for weight, _ in self.terms)

    @cached_property
    def factors(self) -> tuple[Operator, ...]:
        """The diagonals that it is the ``kron`` of, if it is kept as such a product. This is internal."""
        if not isinstance(self.terms, Separable):
            return ()
        edges = [0, *(piece.first for piece in self.terms.pieces[1:]), self.num_qubits]
        lowered = [
            Operator(stop - first, algebra.moved(piece.terms, -first))
            for piece, (first, stop) in zip(self.terms.pieces, pairwise(edges))
        ]
        return tuple(reversed(lowered))

    @property
    def size(self) -> int:
        """The number of rows, not counting any that were added as padding."""
        return count_rows(self.padding, self.num_qubits)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns, which are both ``size``."""
        return self.size, self.size

    @property
    def is_diagonal(self) -> bool:
        """Whether every term lies on the main diagonal."""
        return bool(self.factors) or not any(factor.band.offset for _, term in self.terms for factor in term)

    def with_terms(self, terms: Iterable[tuple[complex, Term]]) -> Operator:
        """Return the sum of other terms, with this operator's size, error and notes. This is internal."""
        return replace(self, terms=from_terms(self.num_qubits, terms).terms, original=None, form=None)

    def one(self) -> Operator:
        """Return the identity of this operator's size, which is zero on its padding."""
        return Operator(self.num_qubits, ((1 + 0j, projector(self.padding)),), self.padding)

    def __add__(self, other: Operator | complex) -> Operator:
        if isinstance(other := from_paulis(other, self.num_qubits, self.home) or other, Operator):
            return add([self, other])
        if isinstance(other, np.ndarray):
            raise BlockwaveError("an array cannot be added to an operator; add from_matrix(array)")
        if not isinstance(other, numbers.Number):
            return NotImplemented
        return add([self, self.one() * other]) if other else self

    def __radd__(self, other: complex) -> Operator:
        return self.__add__(other)

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator | complex) -> Operator:
        return self + -other

    def __rsub__(self, other: complex) -> Operator:
        return -self + other

    def __mul__(self, factor: complex) -> Operator:
        if isinstance(factor, Operator):
            raise BlockwaveError("* scales an operator by a number; the matrix product is A @ B")
        scale = as_complex("the weight of an operator", factor)
        if self.factors and scale:
            scaled = replace(
                self, terms=product(self, Operator(self.num_qubits, ((scale, ()),)), 0, self.num_qubits).terms
            )
        else:
            scaled = self.with_terms((weight * scale, term) for weight, term in (self.terms if scale else ()))
        return replace(scaled, error=self.error * abs(scale), form=self.form and self.form.times(scale))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Operator:
        number = as_complex("the divisor of an operator", divisor)
        if not number:
            raise BlockwaveError("an operator cannot be divided by zero")
        return self * (1 / number)

    @overload
    def __matmul__(self, other: Operator) -> Operator: ...

    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...

    def __matmul__(self, other: Operator | ArrayLike) -> Operator | Array:
        """Return the product with an operator, or classically with a vector or an array's columns."""
        if isinstance(other := from_paulis(other, self.num_qubits, self.home) or other, Operator):
            _check_sizes([self, other])
            padding, home = common([self.padding, other.padding]), met([self.home, other.home])
            found = product(self, other, 0, self.num_qubits)
            form = _times_a_number(self, other) or _times_a_number(other, self) or _domain([self, other])
            return replace(found, padding=padding, home=home, form=form)
        vectors = np.asarray(other)
        if vectors.ndim not in (1, 2) or vectors.dtype.kind not in "biufc":
            raise BlockwaveError(
                f"A @ x needs an operator or an array of numbers, not {other!r:.60}; "
                "an encoding is multiplied by encode(A)"
            )
        if len(vectors) not in (self.size, 1 << self.num_qubits):
            raise BlockwaveError(
                f"the vector has {len(vectors)} entries, but the matrix has {self.size} rows"
            )
        matrix = self.unpadded() if len(vectors) == self.size else self.to_sparse()
        return np.asarray(matrix @ vectors)

    def __rmatmul__(self, other: ArrayLike) -> Array:
        return (self.T @ np.transpose(other)).T

    def __pow__(self, exponent: int) -> Operator:
        """Return the matrix power. Only a unitary, such as a shift, has negative ones."""
        result = Multiplier().power(self, as_int("an operator's exponent", exponent))
        if result is None:
            raise BlockwaveError("only a unitary such as a shift has negative powers; use inverse(A)")
        return result

    def adjoint(self) -> Operator:
        """Return the conjugate transpose."""
        flipped = self.with_terms(
            (weight.conjugate() * pulled, new)
            for weight, term in self.terms
            for pulled, new in algebra.adjoint(term)
        )
        return replace(flipped, form=self.form and self.form.conjugated(Operator.adjoint))

    def conj(self) -> Operator:
        """Return the operator with the complex conjugate of every entry."""
        mirrored = self.with_terms(
            (weight.conjugate(), algebra.conjugate(term)) for weight, term in self.terms
        )
        return replace(mirrored, form=self.form and self.form.conjugated(Operator.conj))

    @property
    def T(self) -> Operator:
        """The transpose."""
        flipped = replace(self, form=None).adjoint().conj()
        return replace(flipped, form=self.form and self.form.transposed())

    def rows(self) -> Array:
        """Return the indices of the rows that are not padding."""
        limits.AMPLITUDES.check(1 << self.num_qubits, "listing the rows")
        return np.flatnonzero(is_inside(self.padding, np.arange(1 << self.num_qubits)))

    def whole(self) -> Operator:
        """Return the same operator on all 2^n rows, with its padding counted as rows of zeros."""
        return replace(self, padding=())

    def embedded(self, vector: Array) -> Array:
        """Return a vector with all 2^n entries, of which those on the padding are zero.

        Args:
            vector: the ``size`` entries on the matrix's own rows.
        """
        whole = np.zeros(1 << self.num_qubits, dtype=complex)
        whole[self.rows()] = vector
        return whole

    def unpadded(self) -> Any:
        """Return the matrix as a ``scipy.sparse.csr_array``, without the padding's rows and columns."""
        matrix = self.to_sparse()
        if not self.padding:
            return matrix
        rows = self.rows()
        return matrix[rows][:, rows]

    def column(self, k: int) -> dict[int, complex]:
        """Return the nonzero entries of one column as a dictionary from row to value, at any n.

        Args:
            k: the index of the column, from 0 to 2^n - 1.
        """
        if (k := as_int("the column", k, 0)) >> self.num_qubits:
            raise BlockwaveError(f"column {k} is outside a matrix of 2^{self.num_qubits} columns")
        if self.factors:
            value, rest = 1 + 0j, k
            for factor in reversed(self.factors):
                rest, own = divmod(rest, 1 << factor.num_qubits)
                value *= factor.column(own).get(own, 0)
            return {k: value} if value else {}
        column: dict[int, complex] = defaultdict(complex)
        for weight, term in self.terms:
            row, value = algebra.entry(term, k)
            column[row] += weight * value
        return {row: value for row, value in sorted(column.items()) if value}

    @within_memory
    def to_sparse(self) -> Any:
        """Return the matrix as a complex ``scipy.sparse.csr_array`` of 2^n rows, padding included."""
        from scipy import sparse

        size = 1 << self.num_qubits
        if self.factors:
            limits.ENTRIES.check(size, "the sparse matrix", "use column(k)")
            diagonal = reduce(np.kron, (factor.to_sparse().diagonal() for factor in self.factors))
            return sparse.diags_array(diagonal, format="csr")
        bands = algebra.by_shift(self.terms)
        limits.ENTRIES.check(size * max(len(bands), 1), "the sparse matrix", "use column(k)")
        rows = np.zeros((len(bands), size), dtype=np.int32)
        values = np.zeros((len(bands), size), dtype=complex)
        for index, (shift, members) in enumerate(bands.items()):
            rows[index] = algebra.entries(shift, size)[0]
            values[index] = algebra.summed(members, size)
        columns = np.tile(np.arange(size, dtype=np.int32), len(bands))
        matrix = sparse.csr_array((values.ravel(), (rows.ravel(), columns)), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix

    @within_memory
    def to_dense(self) -> Array:
        """Return the matrix as a complex numpy array of 2^n rows, padding included."""
        limits.ENTRIES.check(4**self.num_qubits, "a dense matrix this large", "use to_sparse() or column(k)")
        return np.asarray(self.to_sparse().toarray())

    def __str__(self) -> str:
        """Return a formula that ``parse`` reads back."""
        if not self.factors:
            return to_formula(self.terms, self.num_qubits)
        firsts = accumulate((factor.num_qubits for factor in self.factors), sub, initial=self.num_qubits)
        return "*".join(
            f"axis({stop - f.num_qubits}, {f.num_qubits}, {f})" for stop, f in zip(firsts, self.factors)
        )

    def _in_short(self, length: int) -> str:
        """Return the formula if it is short, and otherwise its start, with six digits to a number."""
        if self.factors:
            text = " * ".join(f"({factor._in_short(length)})" for factor in self.factors)
        elif any(f.band.period > _SHORT_TABLE for _, term in self.terms[:_SHOWN_TERMS] for f in term):
            return f"{len(self.terms)} terms"
        else:
            text = to_formula(self.terms[:_SHOWN_TERMS], self.num_qubits)
        if len(text) <= length and (self.factors or len(self.terms) <= _SHOWN_TERMS):
            return text
        rounded = re.sub(r"\d+\.\d{7,}(e-?\d+)?", lambda found: f"{float(found[0]):.6g}", text[: 4 * length])
        return rounded[:length] + "..."

    def __repr__(self) -> str:
        return f"<Operator on {self.num_qubits} qubits: {self._in_short(200)}>"

    def _repr_html_(self) -> str:
        rows = [("formula", self._in_short(200)), ("terms", len(self.terms)), ("error", self.error)]
        rows += [("note", note) for note in self.notes]
        return display.table(f"Operator on {self.num_qubits} qubits, {self.size:,} x {self.size:,}", rows)


def _total(weights: Sequence[complex]) -> complex:
    """Return the exact sum, rounded once. A part that is only left over from cancellation is zero."""
    if len(weights) == 1:
        return complex(weights[0]) + 0
    noise = rounding.OF_A_SUM * sum(map(abs, weights))
    parts = math.fsum(w.real for w in weights), math.fsum(w.imag for w in weights)
    return complex(*(part if abs(part) > noise else 0.0 for part in parts))


def from_terms(n: int, terms: Iterable[tuple[complex, Term]]) -> Operator:
    """Return the sum of some terms, with like ones merged. The result does not depend on their order."""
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
    return Operator(n, algebra.in_order(algebra.absorb(merged)))


def from_bands(n: int, bands: Iterable[tuple[complex, tuple[complex, Band]]]) -> Operator:
    """Return the sum of weight * band, for bands as ``make_band`` returns them."""
    return from_terms(n, ((w * pulled, algebra.single(0, band)) for w, (pulled, band) in bands))


def _check_sizes(operators: Sequence[Operator]) -> None:
    sizes = sorted({operator.num_qubits for operator in operators})
    if len(sizes) > 1:
        raise BlockwaveError(f"the operators' sizes differ: n={sizes[0]} and n={sizes[-1]} qubits")


def _times_a_number(operator: Operator, other: Operator) -> FormLike | None:
    """Return the form of a product, if the other factor is exactly a multiple of the identity."""
    if operator.form is None or other.error or len(other.terms) != 1 or other.terms[0][1]:
        return None
    return operator.form.times(other.terms[0][0])


def _domain(operators: Sequence[Operator]) -> FormLike | None:
    """Return what a sum or a product of these operators keeps of their PDEs' domains, if they have any."""
    form = next((each.form for each in operators if each.form and each.form.inside), None)
    return form and form.shared_domain(operators)


def add(operators: Sequence[Operator]) -> Operator:
    """Return the sum of some operators, with their errors, notes, forms and homes combined."""
    _check_sizes(operators)
    if len(operators) == 1 and operators[0].factors:
        return operators[0]
    total = from_terms(operators[0].num_qubits, (term for part in operators for term in part.terms))
    lost = rounding_notes([term for part in operators for term in part.terms], total.terms)
    notes = tuple(dict.fromkeys([*(note for part in operators for note in part.notes), *lost]))
    padding = common([operator.padding for operator in operators])
    ordered = sorted(operators, key=lambda operator: operator.form is None)
    form = ordered[0].form
    form = form.of_sum(ordered) if form and len(ordered) > 1 else form
    if not (form and form.inside):
        form = _domain(operators) or form
    error = sum(operator.error for operator in operators)
    is_proved = all(operator.error_is_proved for operator in operators)
    home = met(operator.home for operator in operators)
    return replace(
        total, padding=padding, error=error, notes=notes, form=form, error_is_proved=is_proved, home=home
    )


def _product_terms(left: Terms, right: Terms, raised: int) -> Terms:
    limits.TERM_PAIRS.check(len(left) * len(right), "the product")

    def pairs() -> Iterable[tuple[complex, Term]]:
        for outer, later in left:
            bands = [(factor.first + raised, factor.band) for factor in later]
            for inner, earlier in right:
                for pulled, term in algebra.extend(earlier, bands):
                    yield outer * inner * pulled, term

    return from_terms(0, pairs()).terms


def _multiplied_out(pieces: Sequence[Piece]) -> Terms:
    advice = "a product over many axes can be encoded or prepared by itself, but not added to other terms"
    limits.TERMS.check(math.prod(len(piece.terms) for piece in pieces), "the operator", advice)
    return reduce(lambda lower, upper: _product_terms(upper, lower, 0), (piece.terms for piece in pieces))


def product(left: Operator, right: Operator, raised: int, n: int) -> Operator:
    """Return the product on n qubits in which ``right`` acts first, and ``left`` is ``raised`` qubits up."""
    pieces = separate_pieces(left.terms, right.terms, raised)
    terms = Separable(pieces, _multiplied_out) if pieces else _product_terms(left.terms, right.terms, raised)
    error = left.error * (right.weight + right.error) + left.weight * right.error
    notes = tuple(dict.fromkeys(left.notes + right.notes))
    is_proved = left.error_is_proved and right.error_is_proved
    return Operator(n, terms, error=error, notes=notes, error_is_proved=is_proved)


class Multiplier:
    """A maker of products that counts the pairs of terms, so that a whole formula has one limit."""

    def __init__(self) -> None:
        self._pairs = 0

    def times(self, left: Operator, right: Operator) -> Operator:
        if not separate_pieces(left.terms, right.terms, 0):
            self._pairs += len(left.terms) * len(right.terms)
            limits.TERM_PAIRS.check(self._pairs, "the product")
        return left @ right

    def power(self, base: Operator, exponent: int) -> Operator | None:
        """Return a whole power, or None if the exponent is negative and the base is not unitary."""
        result = base.one()
        if exponent < 0:
            if (base @ base.adjoint()).terms != result.terms:
                return None
            base = base.adjoint()
        if exponent:
            result = base
        for bit in f"{abs(exponent):b}"[1:]:
            result = self.times(result, result)
            if bit == "1":
                result = self.times(result, base)
        return result


def from_paulis(value: object, size: int | None = None, beside: Home = NOWHERE) -> Operator | None:
    """Return an SDK's Pauli sum as an operator, or None for any other value.

    A sum that has no size of its own is put on the qubits of the value ``beside`` it, which has ``size``.
    """
    if (paulis := read_paulis(value)) is None:
        return None
    qubits = qubits_for(paulis, size, beside.labels)
    terms, dropped = pauli_terms(paulis, qubits)
    home = Home(labels=qubits) if paulis.is_labelled else Home(is_numbered=paulis.is_numbered)
    return replace(from_terms(len(qubits), terms), error=dropped, home=home)


def as_operator(value: object, size: int | None = None) -> Operator:
    if (operator := value if isinstance(value, Operator) else from_paulis(value, size)) is None:
        raise BlockwaveError(
            f"expected an Operator, not a {type(value).__name__}; "
            "make one with parse(formula, n), from_matrix(array) or load(path)"
        )
    return operator
