"""The start on the slow modes. Every norm here is a root mean square over the points."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.spectral.atoms import Action, Atoms, as_atom, products_of, tallest
from blockwave.algorithms.evolution.spectral.lines import SlowLine
from blockwave.arrays import Array
from blockwave.operators.bands import Band
from blockwave.operators.operator import Operator
from blockwave.operators.separable import Separable
from blockwave.pde.right_hand_side import listed

MOST_MODES = 512  # of one axis


class Slow(NamedTuple):
    """A function's coefficients on the first modes of each line, and the norm of all that they leave out."""

    modes: Array
    tail: float

    @property
    def norm(self) -> float:
        return math.hypot(float(np.linalg.norm(self.modes)), self.tail)

    def cut_to(self, counts: Sequence[int]) -> "Slow":
        """Return the function on so many modes of each line. Those that are not known count as zero."""
        inside, others = tuple(map(slice, counts)), self.modes.copy()
        others[inside] = 0
        return Slow(padded(self.modes[inside], counts), math.hypot(float(np.linalg.norm(others)), self.tail))


class StartFactor(NamedTuple):
    """One factor of a start: the numbers of its lines, and its atoms on those or else its values."""

    numbers: tuple[int, ...]
    values: Atoms | Array


def padded(tensor: Array, shape: Sequence[int]) -> Array:
    return np.pad(tensor, [(0, length - own) for length, own in zip(shape, tensor.shape)])


def powers_along(tensor: Array, number: int) -> Array:
    """Return the squared norm of each slice across one axis."""
    return np.asarray(
        (abs(np.moveaxis(tensor, number, 0)) ** 2).reshape(tensor.shape[number], -1).sum(axis=1)
    )


def _rank_one(matrix: Array) -> tuple[Array, Array] | None:
    """Return the column and the row that a matrix is the product of, rounding apart, if there are such."""
    i, j = np.unravel_index(abs(matrix).argmax(), matrix.shape)
    column, row = matrix[:, j] / matrix[i, j], matrix[i]
    is_product = abs(matrix - np.outer(column, row)).sum() <= rounding.OF_A_MATRIX * abs(matrix).sum()
    return (column, row) if is_product else None


def _off_one_line(values: Atoms | Array, place: int) -> tuple[Atoms | Array, Atoms | Array] | None:
    """Return the factor on one line and the factor on all the others, if the function is their product."""
    if isinstance(values, np.ndarray):
        moved = np.moveaxis(values, place, 0)
        found = _rank_one(moved.reshape(len(moved), -1))
        return found and (found[0], found[1].reshape(moved.shape[1:]))
    pairs = [((atom[place],), atom[:place] + atom[place + 1 :]) for atom in values]
    rows, columns = ({own: j for j, own in enumerate(dict.fromkeys(side))} for side in zip(*pairs))
    if len(rows) * len(columns) != len(values):
        return None
    weights = np.zeros((len(rows), len(columns)), dtype=complex)
    weights[[rows[row] for row, _ in pairs], [columns[column] for _, column in pairs]] = [*values.values()]
    found = _rank_one(weights)
    return found and (dict(zip(rows, found[0])), dict(zip(columns, found[1])))


def _split(numbers: tuple[int, ...], values: Atoms | Array) -> Iterator[StartFactor]:
    """Yield the factors of a function on some lines."""
    for place in range(len(numbers) if len(numbers) > 1 else 0):
        if found := _off_one_line(values, place):
            yield StartFactor((numbers[place],), found[0])
            yield from _split(numbers[:place] + numbers[place + 1 :], found[1])
            return
    yield StartFactor(numbers, values)


def _factors_of_a_formula(start: Operator, lines: Sequence[SlowLine]) -> Iterator[StartFactor]:
    unused = set(range(len(lines)))
    pieces = [piece.terms for piece in start.terms.pieces] if isinstance(start.terms, Separable) else None
    for terms in pieces or [start.terms]:
        atoms = {as_atom(term, (), lines): weight for weight, term in terms}
        used = {number for atom in atoms for number, own in enumerate(atom) if not own.is_identity}
        numbers = tuple(sorted(used or {0}))
        unused -= {*numbers}
        yield from _split(
            numbers, {tuple(atom[j] for j in numbers): weight for atom, weight in atoms.items()}
        )
    yield from (StartFactor((number,), {(Action(Band(lines[number].axis.n)),): 1}) for number in unused)


def factors_of(start: Operator | Array, lines: Sequence[SlowLine]) -> list[StartFactor]:
    """Return the start as a product of factors on different lines."""
    if isinstance(start, Operator):
        own = [start, *start.factors][bool(start.factors) :]
        has_tables = any(f.band.period > 1 for each in own for _, term in each.terms for f in term)
        try:
            if not has_tables or start.num_qubits > thresholds.TABLE_QUBITS:
                return list(_factors_of_a_formula(start, lines))
        except NotForThisError:  # its terms are on other axes
            if start.num_qubits > thresholds.TABLE_QUBITS:
                raise
        start = listed(start)
    return list(_split(tuple(range(len(lines))), start.reshape([line.axis.size for line in lines])))


def _on_the_modes(values: Atoms | Array, lines: Sequence[SlowLine], counts: Sequence[int]) -> Slow:
    if isinstance(values, np.ndarray):
        modes, square = values, float(np.mean(abs(values) ** 2))
        for number, (line, count) in enumerate(zip(lines, counts)):
            modes = np.moveaxis(line.coefficients(np.moveaxis(modes, number, -1), count), -1, number)
        lost = max(square - float(np.linalg.norm(modes)) ** 2, 0) + 10 * rounding.OF_A_SUM * square
        return Slow(modes, math.sqrt(lost) if modes.size < values.size else 0.0)
    (products,) = products_of([values], lines, counts, is_a_state=True)
    limits.AMPLITUDES.check(math.prod(tallest(products, counts)), "the start on the slow modes")
    columns = ([matrix[:, 0] for matrix in product if matrix is not None] for product in products)
    whole = np.asarray(sum(reduce(np.multiply.outer, own) for own in columns))
    return Slow(whole, rounding.OF_A_MATRIX * sum(map(abs, values.values()))).cut_to(counts)


def on_the_modes(factors: Sequence[StartFactor], lines: Sequence[SlowLine], numbers: Sequence[int]) -> Slow:
    """Return the product of the factors on some lines, on as many modes as may be held."""
    long = [number for number in numbers if not lines[number].is_short]
    room = limits.MODES.most / math.prod(lines[j].axis.size for j in numbers if j not in long)
    most = min(MOST_MODES, int(room ** (1 / max(len(long), 1)) + 1e-9))
    if most < 4:
        raise NotForThisError("the generator and the start link too many axes to follow on the slow modes")
    counts = {j: min(lines[j].axis.size, most) if j in long else lines[j].axis.size for j in numbers}
    own = [factor for factor in factors if factor.numbers[0] in numbers]
    parts = [
        _on_the_modes(values, [lines[j] for j in places], [counts[j] for j in places])
        for places, values in own
    ]
    order = np.argsort([number for factor in own for number in factor.numbers])
    modes = np.transpose(reduce(np.multiply.outer, (part.modes for part in parts)), order)
    shares = math.hypot(*(part.tail / (part.norm or 1) for part in parts))
    return Slow(modes, shares * math.prod(part.norm for part in parts))
