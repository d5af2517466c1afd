"""Facts about an operator that need no circuit."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from blockwave import rounding, thresholds
from blockwave.arrays import Array
from blockwave.operators.bands import Band, modulated
from blockwave.operators.cells import by_windows
from blockwave.operators.columns import choose_columns
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.padding import is_inside, projector
from blockwave.operators.terms import Factor, Term, entry, has_separate_axes, single

_SHORT_PERIOD = 256
_COLUMN_EFFORT = 200_000  # columns times terms


def is_hermitian(operator: Operator) -> bool:
    return _is_unchanged_by(Operator.adjoint, operator)


def is_real(operator: Operator) -> bool:
    if operator.factors:
        return all(map(is_real, operator.factors))
    return _is_unchanged_by(Operator.conj, operator)


def _is_unchanged_by(conjugate: Callable[[Operator], Operator], operator: Operator) -> bool:
    """Return whether an operator equals its adjoint or its conjugate, rounding apart.

    On a fine mesh a reaction is no more than rounding beside 1/h^2, but a preconditioned circuit follows it
    exactly. So a PDE's lower orders are also tested by themselves. A change in them that is too large to have
    passed for rounding was undone by the diffusions, and does not count.
    """
    noise, bare = rounding.OF_A_MATRIX * operator.weight, replace(operator, form=None)
    if not _is_negligible(bare - conjugate(bare), noise):
        return False
    if operator.form is None or (lower := operator.form.lower_orders) is None:
        return True
    change = lower - conjugate(lower)
    return _is_negligible(change, rounding.OF_A_MATRIX * lower.weight) or not _is_negligible(
        change, 2 * noise
    )


def has_real_entries(values: Operator | Array) -> bool:
    if isinstance(values, Operator):
        return is_real(values)
    return bool(np.abs(values.imag).max() <= 10 * rounding.OF_A_MATRIX * np.abs(values).max())


def _is_negligible(skew: Operator, noise: float) -> bool:
    """Return whether no entry exceeds ``noise``. Terms can overlap, so their weights may not tell."""
    if skew.weight <= noise:
        return True

    def vanishes_in(k: int) -> bool:
        return all(abs(value) <= noise for value in skew.column(k).values())

    if not vanishes_in(0):
        return False
    n, terms = skew.num_qubits, [term for _, term in skew.terms]
    has_tables = any(factor.band.period > _SHORT_PERIOD for term in terms for factor in term)
    if n <= thresholds.LISTED_QUBITS or (has_tables and n <= thresholds.TABLE_QUBITS):
        return bool(abs(skew.to_sparse()).max() <= noise)
    # Between its edges each band is analytic, so it cannot vanish at random columns by coincidence.
    most = _COLUMN_EFFORT // len(terms)
    columns = choose_columns(n, terms, 32, most)
    return not has_tables and len(columns) < most and all(map(vanishes_in, columns))


def are_alike(one: Operator, other: Operator) -> bool:
    """Return whether two diagonal operators are known to have the same values, rounding apart.

    Their terms may differ, as a window does from the whole less the entries outside it.
    """
    difference, noise = one - other, rounding.OF_A_MATRIX * max(one.weight, other.weight)
    if not has_separate_axes(difference.terms):
        return difference.weight <= noise
    return all(own.weight <= noise for _, own in by_windows(difference, over_the_largest=False))


class Split(NamedTuple):
    """A = constant * I + rest. On padding, A is taken to be constant * I, so that the rest is zero there.

    The rest is *centred*: it has no identity term, and the values of each table or pattern on its diagonal
    lie evenly about zero. That makes its weight small, and splitting it again gives the constant 0.
    """

    constant: complex
    rest: Operator


def _midrange(values: Array) -> complex:
    return complex(values.real.min() + values.real.max(), values.imag.min() + values.imag.max()) / 2


def _is_centrable(term: Term, operator: Operator) -> bool:
    """Return whether the term is a table or a pattern along the whole main diagonal."""
    if len(term) != 1 or term[0].band.offset or term[0].band.period == 1:
        return False
    first, band = term[0].first, term[0].band
    if band.table:
        return not operator.padding or band.n == operator.num_qubits
    return single(first, band._replace(pattern=b"")) == projector(operator.padding)


def split_identity(operator: Operator) -> Split:
    inside = projector(operator.padding)
    constant = 0j
    rest: list[tuple[complex, Term]] = []
    for weight, term in operator.terms:
        if term == inside:
            constant += weight
        elif _is_centrable(term, operator):
            band = term[0].band
            values = weight * band.listed
            own = is_inside(operator.padding, np.arange(band.period)) if band.table else slice(None)
            centre = _midrange(values[own])
            values[own] -= centre
            constant += centre
            largest, band = modulated(band._replace(table=b"", pattern=b""), pattern=values)
            rest.append((largest, single(term[0].first, band)))
        else:
            rest.append((weight, term))
    centred = from_terms(operator.num_qubits, rest)
    return Split(constant, replace(centred, error_is_proved=operator.error_is_proved, home=operator.home))


def patch(operator: Operator, starts: Sequence[int], most: int) -> tuple[Array, Array]:
    """Return up to ``most`` columns around ``starts``, as a dense array of the rows that they reach.

    Its first rows are those of the columns themselves, in the same order. The second array is the identity on
    those rows.
    """
    wanted = max(1, min(most, 20 * most // max(len(operator.terms), 1)))
    queue = list(starts)
    columns: dict[int, dict[int, complex]] = {}
    for k in queue:
        if k not in columns and len(columns) < wanted:
            columns[k] = operator.column(k)
            queue += [*columns[k], (k + 1) % (1 << operator.num_qubits)]
    reached = dict.fromkeys([*columns, *(row for column in columns.values() for row in column)])
    rows = {row: index for index, row in enumerate(reached)}
    part = np.zeros((len(rows), len(columns)), dtype=complex)
    for index, column in enumerate(columns.values()):
        part[[rows[row] for row in column], index] = list(column.values())
    return part, np.eye(*part.shape)


def norm_near(operator: Operator, starts: Sequence[int]) -> float:
    """Return a lower bound on the norm, which is the norm of some columns around ``starts``."""
    return float(np.linalg.norm(patch(operator, starts, 200)[0], 2))


def norm_bound(operator: Operator) -> tuple[float, bool]:
    """Return the spectral norm or a lower bound on it, and whether it is the norm."""
    if operator.num_qubits <= thresholds.CHEAP_QUBITS:
        return float(np.linalg.norm(operator.to_dense(), 2)), True
    return norm_near(operator, [0, 1 << (operator.num_qubits - 1)]), False


def _largest_column_sum(operator: Operator) -> float:
    """Return the largest sum of absolute values, among random columns and those at terms' edges."""
    factors = {factor for _, term in operator.terms for factor in term}
    shapes = {tuple(f._replace(band=f.band.support()) for f in term): None for _, term in operator.terms}
    count = min(max(_COLUMN_EFFORT // 8 // max(len(factors), 1), 32), 512)
    columns = choose_columns(operator.num_qubits, list(shapes), count, 2 * count)

    @cache
    def values(earlier: Term, factor: Factor) -> Array:
        return np.array([factor.band.entry(factor.index_in(entry(earlier, k)[0])) for k in columns])

    diagonals: dict[Term, Array] = defaultdict(lambda: np.zeros(len(columns), dtype=complex))
    for weight, term in operator.terms:
        shifts: Term = ()
        product = np.full(len(columns), weight)
        for factor in term:
            product *= values(shifts if factor.layer else (), factor)
            if factor.band.offset:
                shifts += (factor._replace(band=Band(factor.band.n, factor.band.offset)),)
        diagonals[shifts] += product
    return float(np.abs(list(diagonals.values())).sum(axis=0).max())


def schur_bound(operator: Operator) -> float:
    """Return sqrt(||A||_1 ||A||_inf), which bounds the norm. For a large A it is estimated from below."""
    n = operator.num_qubits
    if n <= thresholds.LISTED_QUBITS and (len(operator.terms) << n) <= thresholds.LISTED_ENTRIES:
        sizes = abs(operator.to_sparse())
        return math.sqrt(sizes.sum(axis=0).max()) * math.sqrt(sizes.sum(axis=1).max())

    return math.sqrt(_largest_column_sum(operator)) * math.sqrt(_largest_column_sum(operator.adjoint()))
