"""A text table as a medium: an array of any shape, with one value for each cell.

The table is either the array itself, with x along its rows, or has a line for each cell, with the cell's
coordinates and then its value. Coordinates only put the cells in order, so they may have any unit.
"""

import math
from collections.abc import Sequence

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError

_UNEVEN = 0.2  # of a cell: coordinates may have been rounded


def cell_numbers(coordinates: Array) -> Array | None:
    """Return the number of each coordinate's cell, or None unless they are real and evenly spaced."""
    distinct, numbers = np.unique(coordinates.real, return_inverse=True)
    gaps = np.diff(distinct)
    is_even = not gaps.size or np.abs(gaps - gaps.mean()).max() <= _UNEVEN * gaps.mean()
    return numbers if is_even and not coordinates.imag.any() else None


def from_lines(coordinates: Sequence[Array], values: Array) -> Array | None:
    """Return the array that has these values at these coordinates, or None unless they fill an even grid."""
    numbers = [own for own in map(cell_numbers, coordinates) if own is not None]
    shape = [int(own.max()) + 1 for own in numbers]
    if len(numbers) < len(coordinates) or math.prod(shape) != len(values):
        return None
    places = np.ravel_multi_index(tuple(numbers), shape)
    return values[np.argsort(places)].reshape(shape) if len(set(places.tolist())) == len(values) else None


def nearly_fill_a_grid(coordinates: Sequence[Array]) -> bool:
    """Return whether unnamed columns are plainly coordinates, though lines are missing or doubled."""
    places = len(set(zip(*coordinates)))
    return places > 0.8 * max(math.prod(len(np.unique(own)) for own in coordinates), len(coordinates[0]))


def in_order(values: Array, axis: int, labels: Array) -> Array:
    """Return the array with one axis sorted by its labels, which are coordinates."""
    numbers = cell_numbers(labels)
    if numbers is None or numbers.max() + 1 != len(labels):
        raise BlockwaveError(
            "the table's corner is blank or names an axis, so the numbers beside it and below it are "
            "coordinates; but they are not evenly spaced, as the cells of a medium are"
        )
    return np.take(values, np.argsort(numbers), axis)
