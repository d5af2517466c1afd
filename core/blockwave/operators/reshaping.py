"""Rewriting a matrix in other terms: on axes that do not overlap, or as plain tables."""

import numpy as np

from blockwave.angles import ZERO
from blockwave.operators import products
from blockwave.operators.bands import Band, make_band, modulated, tabulated
from blockwave.operators.operator import Operator, from_bands
from blockwave.operators.terms import Factor, Term, extend, has_separate_axes, shift_of

_NARROW = 8  # qubits; a low axis up to this wide can be written as a pattern


def as_tables(operator: Operator) -> Operator:
    """Return the same operator as one table for each cyclic diagonal of the whole matrix."""
    n, size = operator.num_qubits, 1 << operator.num_qubits
    entries = operator.to_sparse().tocoo()
    offsets, which = np.unique((entries.row - entries.col) % size, return_inverse=True)
    diagonals = np.zeros((len(offsets), size), dtype=complex)
    diagonals[which, entries.col] = entries.data
    diagonals.imag[np.abs(diagonals.imag) <= 1e-15 * operator.weight] = 0  # waves in pairs leave this much
    return from_bands(
        n, [(1, tabulated(n, int(offset), values)) for offset, values in zip(offsets, diagonals)]
    )


def count_diagonals(operator: Operator) -> int:
    """Return about how many tables ``as_tables`` would make, without making them."""
    return len({shift_of(term) for _, term in operator.terms})


def _widened(factor: Factor, first: int, n: int) -> products.Bands | None:
    """Return a factor as bands of a wider axis that holds it, or None if that takes too many."""
    band, below = factor.band, factor.first - first
    if band.n == n:
        return [(1, band)]
    if below + band.n == n and band.is_plain and not band.omega:  # the top of the wide axis
        return [make_band(n, band.offset << below, ZERO, [(start << below, v) for start, v in band.profile])]
    if below + band.n > _NARROW:
        return None
    values = np.repeat(band.values(), 1 << below)
    wraps = np.repeat(np.arange(band.size) + band.offset >= band.size, 1 << below)
    halves = (
        (band.offset, np.where(wraps, 0, values)),
        (band.offset - band.size, np.where(wraps, values, 0)),
    )
    return [
        modulated(Band(n, (step << below) % (1 << n)), pattern=part) for step, part in halves if part.any()
    ]


def on_separate_axes(operator: Operator) -> Operator | None:
    """Return the operator with overlapping axes joined into one, or None if they cannot be."""
    if has_separate_axes(operator.terms):
        return operator
    runs: list[range] = []
    for first, n in sorted({(f.first, f.band.n) for _, term in operator.terms for f in term}):
        if runs and first < runs[-1].stop:
            runs[-1] = range(runs[-1].start, max(runs[-1].stop, first + n))
        else:
            runs.append(range(first, first + n))
    result: list[tuple[complex, Term]] = []
    for weight, term in operator.terms:
        partial: list[tuple[complex, Term]] = [(weight, ())]
        for factor in term:
            run = next(run for run in runs if factor.first in run)
            bands = _widened(factor, run.start, len(run))
            if bands is None:
                return None
            partial = [
                (so_far * own * pulled, longer)
                for so_far, old in partial
                for own, band in bands
                for pulled, longer in extend(old, [(run.start, band)])
            ]
        result += partial
    return operator.with_terms(result)
