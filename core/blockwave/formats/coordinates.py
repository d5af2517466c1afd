"""Placing a file's values on a grid, by the coordinates that stand beside them.

A vector on a grid has x as its most significant axis. A file may list the points in any order. Columns that
hold the grid's points are its coordinates, whatever they are called, and their names only tell the axes
apart. Columns that hold other points get a warning, or an error if they are called x, y and z and are no
index.
"""

import logging
import math
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formats.request import FileRequest

LEADING_COLUMNS = 32  # that are searched for coordinates, besides those whose names promise them
FIELD = "field"  # the column that numbers a wave's fields, which is more significant than any axis
_UNIT = r"\s*(?:[(\[].*[)\]])?"
_PLACE = r"(?:co-?ord[a-z]*|pos(?:ition)?|points?|nodes?|grid|cell|cent(?:er|re|roid)|axis)"
_PLAIN_NAME = re.compile(rf"(?:[xyz]|x[0-9]{{1,3}}){_UNIT}")
_AXIS_NAME = re.compile(
    rf"(?:(?:{_PLACE}[\W_]*)?([xyz])|(?:x|{_PLACE})[\W_]*([0-9]{{1,3}})\]?)"
    rf"(?:[\W_]*{_PLACE})?(?:[\W_]+(?:in )?[^\W\d_]{{1,2}})?{_UNIT}"
)
_INDEX_NAME = re.compile("[ijk]|idx?|index|row|node|point|cell")
_LENGTH_NAME = re.compile(rf"(?:[rs]|radius|depth|height|distance|{_PLACE}){_UNIT}")
_NEAR = 0.2  # of a cell: coordinates may be rounded, but a grid that is half a cell off is another grid

_log = logging.getLogger("blockwave")


def axis_named(name: str) -> int | None:
    """Return the number of the axis that a name such as y, y_m, pos_y, x1 or Points:1 stands for."""
    found = _AXIS_NAME.fullmatch(name.strip().lower())
    if not found:
        return None
    return "xyz".index(found[1]) if found[1] else int(found[2])


def is_plain_name(name: str) -> bool:
    """Return whether a name is x, y, z, x0, x1 and so on, with or without a unit in brackets."""
    return bool(_PLAIN_NAME.fullmatch(name.strip().lower()))


class Beside(NamedTuple):
    """A column that stands beside the values, and may hold coordinates.

    Attributes:
        name: its name in the header, which may be empty.
        place: its number among the table's columns, from 0.
        numbers: its entries.
        levels: its distinct entries, in rising order.
        ranks: the index of each entry among the levels.
        axis: the axis that its name stands for, if any.
    """

    name: str
    place: int
    numbers: Array
    levels: Array
    ranks: Array
    axis: int | None

    @staticmethod
    def of(name: str, place: int, numbers: Array) -> "Beside":
        order = np.argsort(numbers.real, kind="stable")
        rising = numbers.real[order]
        is_new = np.diff(rising, prepend=-np.inf) > 1e-9 * np.ptp(rising)
        ranks = (np.cumsum(is_new) - 1)[np.argsort(order)]
        return Beside(name, place, numbers.real, rising[is_new], ranks, axis_named(name))

    @property
    def counts(self) -> bool:
        """Whether it takes the whole numbers from 0 or from 1, as an index does."""
        starts = self.levels - np.arange(len(self.levels))
        return starts[0] in (0, 1) and not np.ptp(starts)

    @property
    def is_even(self) -> bool:
        even = np.linspace(self.levels[0], self.levels[-1], len(self.levels))
        return bool(np.abs(self.levels - even).max() <= _NEAR * _cell(even))

    def off(self, points: Array) -> Array:
        """Return the entries that are none of these points."""
        distances = np.abs(points[self.nearest(points)] - self.numbers)
        return np.asarray(self.numbers[distances > _NEAR * _cell(points)])

    def nearest(self, points: Array) -> Array:
        cells = np.rint((self.numbers - points[0]) / _cell(points))
        return np.asarray(np.clip(cells, 0, len(points) - 1).astype(int))

    def covers(self, points: Array) -> bool:
        return not self.off(points).size and len(np.unique(self.nearest(points))) == len(points)

    def __str__(self) -> str:
        return f"{self.name!r:.30}" if self.name else f"column {self.place}"


def _cell(points: Array) -> float:
    return float(points[-1] - points[0]) / (len(points) - 1) if len(points) > 1 else 1.0


def _are_independent(indices: Sequence[Array]) -> bool:
    """Return whether every combination of these indices occurs."""
    shape = [int(index.max()) + 1 for index in indices]
    size = math.prod(shape)
    return size <= len(indices[0]) and len(np.unique(np.ravel_multi_index(indices, shape))) == size


def _are_a_grid(indices: Sequence[Array]) -> bool:
    """Return whether every combination of these indices occurs exactly once."""
    size = math.prod(int(index.max()) + 1 for index in indices)
    return size == len(indices[0]) and _are_independent(indices)


def _by_letter(columns: list[Beside]) -> list[Beside]:
    """Return the columns sorted, if the first letter in which their names differ is x, y or z."""
    names = [column.name.strip().lower() for column in columns]
    letters = next((letters for letters in zip(*names) if len(set(letters)) > 1), "")
    are_indices = all(re.fullmatch("[ijk]", name) for name in names)
    if not letters or not (are_indices or set(letters) <= set("xyz")):
        return columns
    return [column for _, column in sorted(zip(letters, columns), key=lambda pair: pair[0])]


def _without_false_numbers(columns: Sequence[Beside]) -> list[Beside]:
    """Return the columns, in which a lone x1 beside y1 is no longer taken for the axis with the number 1."""
    found = [re.fullmatch(rf"([xyz])[\W_]*[0-9]+{_UNIT}", column.name.strip().lower()) for column in columns]
    letters = [match[1] for match in found if match]
    is_lettered = letters.count("x") == 1 < len(letters)
    return [own._replace(axis=None) if match and is_lettered else own for own, match in zip(columns, found)]


def _in_order(named: list[Beside], others: list[Beside]) -> list[Beside]:
    """Return the columns in the order of the axes: those with no axis's name fill the gaps from the left."""
    others = _by_letter(others)
    for column in named:
        others.insert(column.axis or 0, column)
    return others


def _on_the_points(
    named: list[Beside], others: list[Beside], points: Sequence[Array]
) -> list[tuple[Beside, Array]]:
    """Return a column and its indices for each axis of the grid, or nothing if some axis has none."""

    def indices(column: Beside, axis: Array) -> Array | None:
        if column.covers(axis):
            return column.nearest(axis)
        is_index = column.counts and column.axis is None
        return column.ranks if is_index and len(column.levels) == len(axis) < len(column.ranks) else None

    usable = [column for column in others if any(indices(column, axis) is not None for axis in points)]
    if sum(not column.counts for column in usable) + len(named) >= len(points):
        usable = [column for column in usable if not column.counts]
    columns = named if len(named) >= len(points) else _in_order(named, usable)
    found: list[tuple[Beside, Array]] = []
    for axis in points:
        last_named = max((column.axis or 0 for column, _ in found if column.axis is not None), default=-1)
        for column in columns:
            own = indices(column, axis) if column.axis is None or column.axis > last_named else None
            if own is not None and _are_independent([*(index for _, index in found), own]):
                found.append((column, own))
                break
        else:
            return []
    return found


def _refusal(columns: list[Beside], request: FileRequest) -> BlockwaveError:
    """Return the error for columns called x, y and z that are not the grid's."""
    if request.points and len(columns) != len(request.points):
        return BlockwaveError(
            f"the file has coordinates on {len(columns)} axes, but the grid has {len(request.points)}"
        )
    for column, points in zip(columns, request.points or ()):
        if (off := column.off(points)).size:
            return BlockwaveError(
                f"{column.name:.30} = {off[0]:g} is no point of the grid, which has {len(points)} from "
                f"{points[0]:g} to {points[-1]:g} on that axis; sample the function there (pde.grid), or "
                "leave the coordinates out"
            )
    return BlockwaveError(f"the coordinates do not name each point of a grid of shape {request.shape} once")


def _warn(columns: list[Beside], request: FileRequest, outcome: str) -> None:
    def spans(axes: Sequence[Array]) -> str:
        return " by ".join(f"{len(axis)} from {axis[0]:g} to {axis[-1]:g}" for axis in axes)

    names, own = " and ".join(map(str, columns)), spans([column.levels for column in columns])
    grid = spans(request.points) if request.points else f"the shape {request.shape}"
    warnings.warn(
        f"the file's points in {names} ({own}) are not the grid's ({grid}); {outcome}",
        BlockwaveWarning,
        stacklevel=2,
    )


def _another_grid(others: list[Beside], are_first: bool, request: FileRequest) -> list[Beside]:
    """Return the columns that, with no axis's name, list another grid's points or only some of this one's.

    An uneven column could be data. It is taken for points if it is named like a length, or if the columns
    ``are_first`` in the table, before the values, and it only rises or only falls.
    """
    leading = [column for column in others if len(column.levels) < len(column.ranks)]
    for count in range(2, len(leading) + 1):
        if _are_a_grid([column.ranks for column in leading[:count]]):
            found = _in_order([], leading[:count])
            shape = tuple(len(column.levels) for column in found)
            return found[::-1] if shape != request.shape == shape[::-1] else found
    if partial := [c for c in leading if not c.counts and any(map(c.covers, request.points or ()))]:
        return partial
    uncounted = [column for column in others if not column.counts][:1]
    if not uncounted or not len(uncounted[0].levels) == len(uncounted[0].ranks) > 2:
        return []
    is_monotonic = not np.ptp(np.diff(uncounted[0].ranks))
    is_length = _LENGTH_NAME.fullmatch(uncounted[0].name.strip().lower())
    is_uneven_axis = len(request.shape or ()) == 1 and (is_length or (are_first and is_monotonic))
    return uncounted if is_uneven_axis or (uncounted[0].is_even and (are_first or is_monotonic)) else []


def _placed_off_the_grid(
    values: Array, fields: list[Array], columns: list[Beside], is_plain: bool, request: FileRequest
) -> Array:
    """Return the values for coordinates that are not the grid's points, or that have no grid to match.

    Coordinates that fill a grid of the right shape place the values, and scattered ones do not.
    """
    if is_plain and request.points and not all(column.counts for column in columns):
        raise _refusal(columns, request)
    indices, shape = [*fields, *(column.ranks for column in columns)], [len(c.levels) for c in columns]
    fits = _are_a_grid(indices) and shape == [size for size in request.shape or shape if size > 1]
    are_likely = len(columns) > 1 or bool(request.points and columns[0].axis is not None)
    if fits and (is_plain or (are_likely and all(column.is_even for column in columns))):
        if request.points:
            _warn(columns, request, "the values were placed in the order of those points")
        return _sorted(values, indices, [] if request.points or (is_plain and request.shape) else columns)
    if is_plain and request.shape:
        raise _refusal(columns, request)
    if request.points or len(request.shape or ()) > 1:
        _warn(columns, request, "the values keep the file's order")
    return values


def placed(values: Array, beside: Sequence[Beside], own: int, own_name: str, request: FileRequest) -> Array:
    """Return the values in the grid's order. They stood in the column ``own``, named ``own_name``.

    If ``own`` is negative, the others are no columns but arrays of the same file. One of those that is called
    x may well be a solution, so its name alone neither moves a value nor causes an error.
    """
    if request.keeps_order:
        return values
    beside = _without_false_numbers(beside)
    is_one_field = bool(request.shape) and math.prod(request.shape or ()) == len(values)
    fields = [] if is_one_field else [column.ranks for column in beside if column.name == FIELD][:1]
    varying = [column for column in beside if len(column.levels) > 1 and column.name != FIELD]
    others = [column for column in varying if column.axis is None]
    named = [column for column in varying if column.axis is not None]
    named.sort(key=lambda column: (column.axis, not is_plain_name(column.name)))
    last = axis_named(own_name)  # if the function itself is called y or z, no later name is an axis's
    earlier = [column for column in named if last is None or (column.axis or 0) < last]

    found = _on_the_points(named, others, [axis for axis in request.points or () if len(axis) > 1])
    if found and _are_a_grid(indices := [*fields, *(index for _, index in found)]):
        columns = [column for column, _ in found]
        is_sure = {column.place for column in columns} <= {column.place for column in earlier}
        return _sorted(values, indices, [] if is_sure else columns)

    plain = [column for column in earlier if is_plain_name(column.name)]
    axes = {column.axis for column in beside if is_plain_name(column.name)}
    is_plain = bool(plain) and last is None and own >= 0 and axes == set(range(len(axes)))
    columns = plain or earlier
    if not columns and request.shape:
        before = [column for column in varying if column.place < own]
        after = [column for column in others if column.place > own]
        columns = _another_grid(before, True, request) or _another_grid(after, False, request)
    if columns:
        return _placed_off_the_grid(values, fields, columns, is_plain, request)
    for column in others:
        if _INDEX_NAME.fullmatch(column.name.lower()) and column.counts and _are_a_grid([column.ranks]):
            return _sorted(values, [column.ranks], [column])
    return values


def _sorted(values: Array, indices: Sequence[Array], guessed: Sequence[Beside]) -> Array:
    """Return the values in the order of these indices.

    Columns whose part was ``guessed`` get a note if they move a value, or if two of them could change places.
    """
    order = np.lexsort(indices[::-1])
    levels = [tuple(column.levels) for column in guessed if column.axis is None]
    if guessed and ((np.diff(order) < 0).any() or len(set(levels)) < len(levels)):
        _log.warning(
            "the file's values are in the order of their coordinates, taken to be %s; grid=False keeps the "
            "file's order",
            " and then ".join(map(str, guessed)),
        )
    return np.asarray(values[order])
