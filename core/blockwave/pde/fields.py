"""Several fields on one mesh: the qubits that number them, and bounds on coefficients that couple them.

With several fields, each coefficient is a small matrix at every point. It is held as a sum of *components*
c(x) F, where c is a scalar coefficient and F is a constant matrix over the fields.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import rounding, thresholds
from blockwave.arrays import Array
from blockwave.operators import library
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.operator import Operator, add, from_terms
from blockwave.operators.padding import Padding, is_inside
from blockwave.operators.terms import Term
from blockwave.pde.coefficients import Coefficient, CoefficientPart

_RangeOf: TypeAlias = Callable[[Coefficient], tuple[float, float]]
_MOST_CORNERS = 10  # so many varying components are bounded at every corner of their ranges


class Component(NamedTuple):
    """A scalar coefficient times a constant matrix."""

    scalar: Coefficient
    matrix: Array


def qubits_of(terms: Iterable[tuple[complex, Term]]) -> set[int]:
    """Return the qubits that some terms act on."""
    return {qubit for _, term in terms for f in term for qubit in range(f.first, f.first + f.band.n)}


def separated(coefficient: Coefficient, on_the_mesh: set[int]) -> tuple[Coefficient, Coefficient]:
    """Return the part of a coefficient that acts point by point, and the rest.

    In the first part, each matrix over the fields is set apart from its scalar. This finds the couplings in
    an operator that came with no form, such as ``kron(X, identity(n))``.
    """
    pointwise, others = list(coefficient.zero().summands), list(coefficient.zero().summands)
    for part in coefficient.summands:
        if part.operator.is_diagonal and qubits_of(part.operator.terms) <= on_the_mesh:
            pointwise.append(part)
            continue
        scalars, left = defaultdict(list), []
        for weight, term in part.operator.terms:
            own = tuple(factor for factor in term if qubits_of([(1, (factor,))]) & on_the_mesh)
            if qubits_of([(1, own)]) <= on_the_mesh and not any(factor.band.offset for factor in own):
                scalars[tuple(factor for factor in term if factor not in own)].append((weight, own))
            else:
                left.append((weight, term))
        bare = part.operator.whole()
        for term, values in scalars.items():
            across = Operator(bare.num_qubits, ((1, term),))
            found = CoefficientPart(part.weight, bare.with_terms(values), fields=part.fields)
            pointwise += Coefficient((found,)).across(across).summands
        if left:
            others.append(CoefficientPart(part.weight, bare.with_terms(left), fields=part.fields))
    return Coefficient(tuple(pointwise)), Coefficient(tuple(others))


def each_field(vector: Operator | Array, on_the_mesh: set[int], n: int) -> list[Operator | Array]:
    """Return each field's part of an array or a diagonal on n qubits.

    The list is empty unless a few of the highest qubits number the fields, and no band spans both them and
    the mesh.
    """
    low = len(on_the_mesh)
    if on_the_mesh != set(range(low)) or n - low > thresholds.FIELD_QUBITS:
        return []
    if not isinstance(vector, Operator):
        return list(vector.reshape(-1, 1 << low))
    if any(
        factor.overlaps(0, low) and factor.overlaps(low, n) for _, term in vector.terms for factor in term
    ):
        return []

    def part(row: int) -> Iterator[tuple[complex, Term]]:
        for weight, term in vector.terms:
            values = (f.band.entry(f.index_in(row)) for f in term if f.first >= low)
            yield weight * math.prod(values), tuple(factor for factor in term if factor.first < low)

    parts = (from_terms(low, part(number << low)) for number in range(1 << n - low))
    return [replace(own, error=vector.error, error_is_proved=vector.error_is_proved) for own in parts]


def _at_any_point(scalar: Coefficient) -> tuple[float, float]:
    return scalar.bounds


@dataclass(frozen=True)
class Fields:
    """The qubits on which a form's coefficients are matrices, and the ``padding`` among their states."""

    qubits: tuple[int, ...]
    padding: Padding = ()

    @property
    def states(self) -> list[int]:
        """The row of each field's first point. The lowest of the qubits is the least significant."""
        return [
            sum((number >> place & 1) << qubit for place, qubit in enumerate(self.qubits))
            for number in range(1 << len(self.qubits))
        ]

    @property
    def are_real(self) -> Array:
        """A mask of the states that are fields, and not padding."""
        return is_inside(self.padding, np.array(self.states, dtype=object))

    def matrix(self, across: Operator | None) -> Array:
        """Return the entries of an operator that acts only on these qubits. None is the identity."""
        if across is None:
            return np.eye(len(self.states))
        columns = [across.column(state) for state in self.states]
        return np.array([[column.get(row, 0) for column in columns] for row in self.states], dtype=complex)

    def components(self, coefficient: Coefficient) -> list[Component]:
        """Return a coefficient as scalars times matrices, with each scalar once."""
        return merged(
            Component(Coefficient((p._replace(weight=1, fields=None),)), p.weight * self.matrix(p.fields))
            for p in coefficient.summands
        )

    def tidied(self, coefficient: Coefficient) -> Coefficient:
        """Return the same coefficient with each scalar once, and with what all fields share as a constant."""
        parts = list(coefficient.zero().summands)
        n, count = parts[0].operator.num_qubits, len(self.states)
        for scalar, matrix in self.components(coefficient):
            shared = complex(matrix[0, 0]) if (np.diag(matrix) == matrix[0, 0]).all() else 0.0
            parts += (scalar * shared).summands if shared else ()
            entries = [
                complex(value) * self._entry(row, column, n)
                for (row, column), value in np.ndenumerate(matrix - shared * np.eye(count))
                if value
            ]
            parts += scalar.across(add(entries)).summands if entries else ()
        error = coefficient.operator.error  # of any scalar that has no terms too
        lacking = max(error - Coefficient(tuple(parts)).operator.error, 0.0)
        parts[0] = parts[0]._replace(operator=replace(parts[0].operator, error=lacking))
        return Coefficient(tuple(parts))

    def _entry(self, row: int, column: int, n: int) -> Operator:
        bits = (library.entry(1, row >> place & 1, column >> place & 1) for place in range(len(self.qubits)))
        return reduce(
            Operator.__matmul__, (library.placed(bit, qubit, n) for bit, qubit in zip(bits, self.qubits))
        )

    def bounds(
        self, components: Sequence[Component], range_of: _RangeOf = _at_any_point
    ) -> tuple[float, float]:
        """Return bounds on the eigenvalues of the Hermitian part, which leave the padding out."""
        kept = np.ix_(self.are_real, self.are_real)
        return eigenvalue_range(
            varying([own._replace(matrix=own.matrix[kept]) for own in components], range_of)
        )


def merged(components: Iterable[Component]) -> list[Component]:
    """Add up the matrices of the components whose scalars are multiples of each other.

    A coefficient that appears in several entries is then known to take one value in all of them.
    """
    found: dict[object, tuple[complex, Component]] = {}
    for own in components:
        if not (terms := own.scalar.operator.terms) or not own.matrix.any():
            continue
        lead = terms[0][0]
        shape = tuple((weight / lead, term) for weight, term in terms), own.scalar.operator.error / abs(lead)
        if shape in found:
            known, first = found[shape]
            found[shape] = known, first._replace(matrix=first.matrix + own.matrix * (lead / known))
        else:
            found[shape] = lead, own
    return [own for _, own in found.values()]


class Varying(NamedTuple):
    """A Hermitian matrix, whose real weight lies between ``low`` and ``high``."""

    low: float
    high: float
    matrix: Array


def varying(components: Iterable[Component], range_of: _RangeOf = _at_any_point) -> list[Varying]:
    """Return the Hermitian part of a sum of components. A complex scalar has two real weights."""
    found = []
    for scalar, matrix in components:
        found.append(Varying(*range_of(scalar), (matrix + matrix.conj().T) / 2))
        if not is_hermitian(scalar.operator):
            found.append(Varying(*range_of(scalar * -1j), 1j * (matrix - matrix.conj().T) / 2))
    return found


def eigenvalue_range(parts: Sequence[Varying]) -> tuple[float, float]:
    """Return bounds on the eigenvalues of a sum of Hermitian matrices whose weights vary.

    The least eigenvalue is a concave function of the weights, and the largest is a convex one. So both take
    their extremes at corners of the weights' ranges. Past a number of those, Weyl's inequality takes over.
    """
    if not parts:
        return 0.0, 0.0
    radii = [(own.high - own.low) / 2 * own.matrix for own in parts if own.high > own.low]
    radii.sort(key=lambda radius: -float(np.linalg.norm(radius)))
    centre = sum((own.low + own.high) / 2 * own.matrix for own in parts)
    cornered, others = radii[:_MOST_CORNERS], radii[_MOST_CORNERS:]
    signs = np.array(list(product((1, -1), repeat=len(cornered))))
    values = np.linalg.eigvalsh(centre + np.tensordot(signs, cornered, 1) if cornered else centre)
    slack = sum(float(np.linalg.norm(radius, 2)) for radius in others)
    slack += rounding.OF_A_SUM * float(np.abs(values).max()) if np.ptp(values) else 0.0
    return float(values.min()) - slack, float(values.max()) + slack
