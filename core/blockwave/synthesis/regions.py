"""A PREP that depends on where the index is, so that terms which never meet do not add their weights.

Let f_t(k) be the weight of the bare term t in column k. If PREP gives t the amplitude sqrt(f_t(k) / c), and
its inverse takes sqrt(|f_t| / r) by the row, the block is A / sqrt(c r). Here c and r are the largest sums of
|f_t| over a column and over a row. What is left of each state goes to an idle term that the other side lacks.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.gadgets.multiplex import phase_table
from blockwave.gadgets.prepare import Branch, Question, prepare
from blockwave.gadgets.walsh import principal
from blockwave.ir.gates import Op, conjugated, inverted, labelled
from blockwave.synthesis.cells import Ruler
from blockwave.synthesis.summands import Summand, places_of
from blockwave.synthesis.survey import Survey, survey


class Side(NamedTuple):
    """The select register's state in each cell. Its last dimension is the term."""

    rulers: tuple[Ruler, ...]
    amplitudes: Array

    @property
    def num_helpers(self) -> int:
        return sum(ruler.num_helpers for ruler in self.rulers)


@dataclass(frozen=True)
class Regions:
    """The two PREPs of a block, and the alpha that they give."""

    columns: Side
    rows: Side
    alpha: float

    @property
    def num_helpers(self) -> int:
        return max(self.columns.num_helpers, self.rows.num_helpers)


def _with_column(side: Side, amplitudes: Array | float) -> Side:
    column = np.broadcast_to(amplitudes, side.amplitudes.shape[:-1])[..., None]
    return side._replace(amplitudes=np.concatenate([side.amplitudes, column], axis=-1))


def _left_over(side: Side) -> Array:
    left = 1 - (np.abs(side.amplitudes) ** 2).sum(axis=-1)
    return np.asarray(np.sqrt(np.where(left > rounding.OF_A_MATRIX, left, 0)))


def _completed(
    terms: list[Summand], columns: Side, rows: Side, alpha: float
) -> tuple[list[Summand], Regions]:
    """Add an idle term for each side that does not use up its norm."""
    if _left_over(columns).any():
        terms = [*terms, Summand(0, {})]
        columns, rows = _with_column(columns, _left_over(columns)), _with_column(rows, 0.0)
    if _left_over(rows).any():
        terms = [*terms, Summand(0, {})]
        columns, rows = _with_column(columns, 0.0), _with_column(rows, _left_over(rows))
    return terms, Regions(columns, rows, alpha)


def _with_constants(found: Survey, weights: Sequence[complex]) -> Survey:
    """Return the survey with more terms, whose weights are the same in every cell."""
    extra = np.broadcast_to(weights, (*found.weights.shape[:-1], len(weights)))
    return found._replace(weights=np.concatenate([found.weights, extra], axis=-1))


def plan_regions(
    summands: list[Summand], most_branches: int, top: int = 0
) -> Iterator[tuple[list[Summand], Regions]]:
    """Yield bare terms with their regions: by the column alone, and then by the row too if that is tighter.

    Each bare term comes with its largest weight. The axes must not overlap. A ripple stays whole.
    """
    rippled = [summand for summand in summands if any(role.ripple for role in summand.roles.values())]
    others = [summand for summand in summands if not any(role.ripple for role in summand.roles.values())]
    surveyed = survey(others, places_of(others), top, most_branches) if places_of(others) else None
    if surveyed is None:
        return
    bare = surveyed[0] + rippled
    by_column, by_row = (
        _with_constants(side, [summand.weight for summand in rippled]) for side in surveyed[1:]
    )
    if np.count_nonzero(by_column.weights) > most_branches:
        return
    sizes, row_sizes = np.abs(by_column.weights), np.abs(by_row.weights)
    largest = sizes.reshape(-1, len(bare)).max(axis=0)
    terms = [term._replace(weight=size) for term, size in zip(bare, largest.tolist())]

    total = math.fsum(largest)
    columns = Side(by_column.rulers, by_column.weights / np.sqrt(largest) / math.sqrt(total))
    yield _completed(terms, columns, Side((), np.sqrt(largest / total)), total)

    c, r = sizes.sum(axis=-1).max(), row_sizes.sum(axis=-1).max()
    alpha = math.sqrt(c) * math.sqrt(r)
    if alpha < total * (1 - rounding.OF_A_MATRIX):
        columns = Side(by_column.rulers, np.sqrt(sizes / c) * np.exp(1j * np.angle(by_column.weights)))
        yield _completed(terms, columns, Side(by_row.rulers, np.sqrt(row_sizes / r)), alpha)


def _prep(side: Side, questions: Mapping[int, Question], spare: Sequence[int]) -> list[Op]:
    """Find the cell, prepare its state, and forget the cell again."""
    helpers, work = iter(spare), spare[side.num_helpers :]
    compute: list[Op] = []
    states = []
    for ruler in side.rulers:
        own = list(itertools.islice(helpers, ruler.num_helpers))
        compute += ruler.compute(own, work)
        states.append([ruler.state(k, own) for k in ruler.indices()])
    cells = dict(
        zip(map(sum, itertools.product(*states)), side.amplitudes.reshape(-1, side.amplitudes.shape[-1]))
    )
    listed = [(state, term, a) for state, row in cells.items() for term, a in enumerate(row.tolist()) if a]
    prep = prepare(questions, [Branch(state, term, abs(a) ** 2) for state, term, a in listed])
    phases = {branch.state: principal(cmath.phase(a)) for branch, (_, _, a) in zip(prep.branches, listed)}
    return labelled("PREP", conjugated(compute, prep.ops + phase_table(phases)))


def around(
    regions: Regions, questions: Mapping[int, Question], select: list[Op], spare: Sequence[int]
) -> list[Op]:
    """Return SELECT between the two PREPs.

    The ``questions`` give every term an answer, and the ``spare`` qubits are clean.
    """
    return _prep(regions.columns, questions, spare) + select + inverted(_prep(regions.rows, questions, spare))
