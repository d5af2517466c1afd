"""A generator or a start as a weighted sum of *atoms*, each of which is a product over the axes.

On one axis an atom is a coefficient times a stencil. On the first few functions of the axis that is a tall
matrix: a square part that stays on those functions, above some rows for what leaves them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import rounding
from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.spectral.lines import SlowLine
from blockwave.algorithms.fourier.stencils import Stencil, by_stencils
from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.operators.edges import Square
from blockwave.operators.terms import Term

_USUAL_TURN = 20  # radians, that a slow vector turns by along its axis


class Action(NamedTuple):
    """An atom's factor on one axis: a stencil, and then a band, which shifts only if the axis is short."""

    band: Band
    stencil: Stencil = ()

    @property
    def is_identity(self) -> bool:
        return self.band.is_identity and not self.stencil


Atom: TypeAlias = tuple[Action, ...]  # with one action for each line
Atoms: TypeAlias = dict[Atom, complex]
Product: TypeAlias = tuple[Array | None, ...]  # with one matrix for each line, or None for the identity


def as_atom(term: Term, stencil: Stencil, lines: Sequence[SlowLine]) -> Atom:
    """Return a term times a stencil as an atom, and refuse a term that is on other axes than the lines."""
    bands = {(first, band.n): band for _, first, band in term}
    atom = tuple(
        Action(bands.pop((first, n), Band(n)), tuple(each for each in stencil if each.first == first))
        for first, n in ((line.axis.first, line.axis.n) for line in lines)
    )
    if bands or any(factor.layer for factor in term):
        raise NotForThisError("the method needs the generator and the start to have the same axes throughout")
    return atom


@lru_cache(maxsize=16)  # most squares of a generator that varies are the same at every time
def _expanded(square: Square, lines: tuple[SlowLine, ...]) -> tuple[list[tuple[Atom, complex]], float]:
    """Return the atoms of one square with their weights, and its share of the rounding.

    Only one of its differences is multiplied out, so that what cancels is of the size 1/h at most.
    """
    (outer, inner), axes = square, [line.axis for line in lines if not line.is_short]
    for _, term in (*outer.terms, *inner.terms):
        as_atom(term, (), lines)  # which refuses a term on other axes
    left = outer.adjoint() @ inner
    pairs = [
        (as_atom(term, tuple(sorted(earlier + later)), lines), weight)
        for earlier, mask in by_stencils(outer, axes).items()
        for later, coefficient in by_stencils(left @ mask, axes).items()
        for weight, term in coefficient.terms
    ]
    varying = [abs(w) for w, term in left.terms if any(f.band.omega or f.band.degree for f in term)]
    gradient = max(outer.weight * _USUAL_TURN / max((axis.size for axis in axes), default=1), 1)
    return pairs, rounding.OF_A_SUM * sum(varying) * gradient


def atoms_of(squares: Sequence[Square], lines: tuple[SlowLine, ...]) -> tuple[Atoms, float]:
    """Return the atoms of a generator, and about how far rounding has moved it on a slow vector of norm 1."""
    atoms: Atoms = defaultdict(complex)
    expanded = [_expanded(square, lines) for square in squares]
    for atom, weight in (pair for pairs, _ in expanded for pair in pairs):
        atoms[atom] += weight
    return {atom: weight for atom, weight in atoms.items() if weight}, sum(noise for _, noise in expanded)


def sums_of(atoms: Atoms) -> list[list[list[tuple[complex, Action]] | None]]:
    """Return the atoms as a few products, each with a sum of actions on each line, or None for the identity.

    The atoms of one product differ along one axis only. That is the axis on which an atom has its
    differences, or else its windows, because that is where atoms cancel.
    """
    variety = Counter(number for number, _ in {each for atom in atoms for each in enumerate(atom)})
    groups = defaultdict(list)
    for atom, weight in atoms.items():
        ranks = [
            (len(own.stencil), variety[number] > 4 and len(own.band.profile) > 1, variety[number])
            for number, own in enumerate(atom)
        ]
        number = max(range(len(atom)), key=lambda j: (not atom[j].is_identity, ranks[j]))
        others = (*atom[:number], Action(Band(atom[number].band.n)), *atom[number + 1 :])
        groups[number, others].append((weight, atom[number]))
    return [
        [actions if j == number else None if own.is_identity else [(1, own)] for j, own in enumerate(others)]
        for (number, others), actions in groups.items()
    ]


def _span(columns: Array, noise: float) -> Array:
    """Return orthonormal columns that span these to within ``noise``. There are usually very few."""
    rank = 8
    while 2 * rank < min(columns.shape):
        basis = np.linalg.qr(columns @ np.random.default_rng(0).normal(size=(columns.shape[1], rank)))[0]
        if np.linalg.norm(columns - basis @ (basis.conj().T @ columns)) <= noise:
            return np.asarray(basis)
        rank *= 2
    return np.asarray(np.linalg.qr(columns)[0])


def tall_matrices(
    line: SlowLine, count: int, sums: Sequence[list[tuple[complex, Action]]], is_a_state: bool = False
) -> list[Array]:
    """Return each sum of actions as a tall matrix, or as one tall column if they act on the constant 1.

    The rows below the first ``count`` stand for the same orthonormal functions in all of them.
    """
    nodes = line.nodes(count, {own.band for actions in sums for _, own in actions})
    basis, images = line.functions(nodes, count), []
    stencils = {own.stencil for actions in sums for _, own in actions}
    columns = {own: line.functions(nodes, count, own) if own else basis for own in stencils}
    for actions in sums:
        coefficients: dict[tuple[Stencil, int], Array] = defaultdict(lambda: np.zeros(len(basis), complex))
        for weight, (band, stencil) in actions:
            coefficients[stencil, band.offset] += weight * nodes.values(band)
        parts = (
            np.roll(values[:, None] * (nodes.roots[:, None] if is_a_state else columns[stencil]), offset, 0)
            for (stencil, offset), values in coefficients.items()
        )
        images.append(np.asarray(sum(parts)))
    if not images:
        return []
    whole = np.hstack(images)
    kept = basis.conj().T @ whole
    left = whole - basis @ kept
    sizes = np.repeat([np.linalg.norm(image) or 1.0 for image in images], images[0].shape[1])
    span = _span(left / sizes, rounding.OF_A_FUNCTION * np.sqrt(len(images)))
    return np.hsplit(np.vstack([kept, span.conj().T @ left]), len(images))


def products_of(
    sets: Sequence[Atoms], lines: Sequence[SlowLine], counts: Sequence[int], is_a_state: bool = False
) -> list[list[Product]]:
    """Return each set of atoms as a sum of products of tall matrices. A state's have no identity."""
    sums = [sums_of(atoms) for atoms in sets]
    matrices = []
    for number, (line, count) in enumerate(zip(lines, counts)):
        plain = [(1 + 0j, Action(Band(line.axis.n)))] if is_a_state else None
        own = [product[number] or plain for products in sums for product in products]
        distinct = list(dict.fromkeys(tuple(actions) for actions in own if actions))
        found = dict(zip(distinct, tall_matrices(line, count, list(map(list, distinct)), is_a_state)))
        matrices.append([found[tuple(actions)] if actions else None for actions in own])
    products_in_turn = iter(zip(*matrices))
    return [[next(products_in_turn) for _ in products] for products in sums]


def along(matrix: Array, tensor: Array, number: int) -> Array:
    """Return a matrix times one axis of a tensor."""
    shape = tensor.shape
    if number == tensor.ndim - 1:
        return np.asarray(tensor @ matrix.T)
    flat = matrix @ tensor.reshape(*shape[:number], shape[number], -1)
    return np.asarray(flat.reshape(*shape[:number], len(matrix), *shape[number + 1 :]))


def applied(products: Iterable[Product], tensor: Array, shape: Sequence[int]) -> Array:
    """Return the sum of the products times a tensor, in so many rows of each axis. It may have more axes."""
    total = np.zeros((*shape, *tensor.shape[len(shape) :]), dtype=complex)
    for product in products:
        image = tensor
        for number, matrix in enumerate(product):
            if matrix is not None:
                image = along(matrix[: shape[number]], image, number)
        total[tuple(map(slice, image.shape))] += image
    return total


def tallest(products: Sequence[Product], counts: Sequence[int]) -> list[int]:
    """Return the number of all the rows of each axis."""
    return [
        max((len(matrix) for product in products if (matrix := product[number]) is not None), default=count)
        for number, count in enumerate(counts)
    ]
