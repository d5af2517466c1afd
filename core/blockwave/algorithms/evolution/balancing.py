"""e^{tA} = D e^{t D^-1 A D} D^-1, for a system whose fields have very different scales.

Without it, x'' = -100 x seems to grow as e^{50 t}. D scales the blocks that the highest qubits number, so it
keeps the operator's structure, and costs only its condition number in alpha. D is found by Osborne's
iteration (https://doi.org/10.1145/321043.321048).
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import NotForThisError, Offer, Search
from blockwave.algorithms.evolution import lchs
from blockwave.algorithms.evolution.task import Exponentiation, Generator, Offering
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.library import periodic, placed
from blockwave.operators.operator import Operator
from blockwave.synthesis.encode import encode

_MOST_BITS = 3
_COLUMNS = 16  # sampled in each block
_SWEEPS = 100
_WORTHWHILE = 2.0  # the least condition number of D
_BALANCED: WeakKeyDictionary[Generator, list[tuple[Array, Generator]]] = WeakKeyDictionary()


def _couplings(operator: Operator, bits: int) -> Array:
    """Return the root mean square of the columns of each block off the diagonal, from samples."""
    length = 1 << (operator.num_qubits - bits)
    offsets = {(2 * j + 1) * length // (2 * _COLUMNS) for j in range(_COLUMNS)}
    sizes = np.zeros((1 << bits, 1 << bits))
    for block in range(1 << bits):
        for offset in offsets:
            for row, value in operator.column(block * length + offset).items():
                sizes[row // length, block] = math.hypot(sizes[row // length, block], abs(value))
    np.fill_diagonal(sizes, 0)
    return sizes / math.sqrt(len(offsets))


def _osborne(couplings: Array) -> Array:
    """Return the scales that make each row as large as its column. The largest of them is 1."""
    scales = np.ones(len(couplings))
    for _ in range(_SWEEPS):
        for index in range(len(scales)):
            row, column = couplings[index] @ scales, couplings[:, index] @ (1 / scales)
            if row and column:
                scales[index] = math.sqrt(row) / math.sqrt(column)
        scales = np.maximum(scales / scales.max(), 1e-12)
    return scales


def _scalings(operator: Operator, t: complex) -> Iterator[Array]:
    """Yield diagonals of D: the exact balance, and two that ignore couplings too weak to act in the time."""
    for bits in range(1, min(operator.num_qubits, _MOST_BITS) + 1):
        couplings = _couplings(operator, bits)
        for floor in (0, 0.5, 0.05):
            scales = _osborne(abs(t) * couplings + floor * (1 - np.eye(1 << bits)))
            if 1e-12 < scales.min() <= 1 / _WORTHWHILE:
                yield scales


def _diagonal(scales: Array, n: int) -> Operator:
    bits = len(scales).bit_length() - 1
    return placed(periodic(bits, scales), n - bits, n)


def _similar(operator: Operator, scales: Array) -> Operator:
    """Return D^-1 A D, for the D with these scales."""
    n = operator.num_qubits
    product = _diagonal(1 / scales, n) @ operator @ _diagonal(scales, n)
    return replace(product, error=operator.error / scales.min())


def _scaled_back(task: Exponentiation, scales: Array, inner: Offer) -> Offer:
    """Return the candidate that scales ``inner``, which is one for the exponential of D^-1 A D."""
    shifted = task.generator.shifted

    def build() -> BlockEncoding:
        after, before = (
            encode(_diagonal(values, shifted.n), max_work=shifted.choices.max_work, optimize="alpha")
            for values in (scales, 1 / scales)
        )
        middle = inner.build()
        return (after @ middle @ before).claiming(task.matrix, middle.queries)

    name, log_alpha = f"{inner.name}, balanced", inner.log_alpha - math.log(scales.min())
    return replace(inner, name=name, log_alpha=log_alpha, qubits=inner.qubits + 2, build=build)


def _balanced(generator: Generator) -> list[tuple[Array, Generator]]:
    """Return each scaling with the exponent that it gives. All the methods share them."""
    shifted, t = generator.shifted, generator.t
    if generator not in _BALANCED and isinstance(shifted, ShiftedOperator):
        _BALANCED[generator] = [
            (scales, Generator(ShiftedOperator(_similar(shifted.operator, scales), shifted.choices), t))
            for scales in _scalings(shifted.operator, t)
        ]
    return _BALANCED.get(generator, [])


def candidates(inner: Offering, task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidates of an ``inner`` method, for each of a few scalings."""
    found = []
    for scales, generator in _balanced(task.generator) if lchs.may_help(task) else ():
        own = replace(goal, error=budget.BALANCED * scales.min() * goal.precision)
        with suppress(BlockwaveError):  # it is past a limit, or is not for this matrix
            offers = inner(replace(task, generator=generator), own, Search(search.table))
            found += [_scaled_back(task, scales, offer) for offer in offers]
    if not found:
        raise NotForThisError("the matrix has no fields of unlike scales to balance")
    yield from found
