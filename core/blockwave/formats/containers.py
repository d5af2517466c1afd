"""A file that holds several arrays by name. Those beside a vector may be its coordinates."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.coordinates import LEADING_COLUMNS, Beside, axis_named, placed
from blockwave.formats.request import FileRequest


def _is_vector(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) == max(shape, default=0)


def _real_arrays(names: list[str], load: Callable[[str], Any]) -> dict[str, Array]:
    """Return the named arrays that could hold coordinates, flattened. Any others are ignored."""
    found = {}
    for name in sorted(names, key=lambda name: axis_named(name.rpartition(".")[2]) is None)[:LEADING_COLUMNS]:
        with suppress(BlockwaveError):
            array = load(name)
            is_numeric = isinstance(array, np.ndarray) and array.dtype.kind in "iufc"
            if is_numeric and np.isfinite(array).all() and not array.imag.any():
                found[name.rpartition(".")[2]] = array.real.astype(float).ravel()
    return found


def chosen_array(
    shapes: Mapping[str, tuple[int, ...]], load: Callable[[str], Any], request: FileRequest
) -> Any:
    """Return the array that was asked for. A vector is placed by any coordinates in the file.

    The coordinates are arrays with an entry for each value, or else one array for each axis, with names such
    as x and y.
    """
    array, shape = load(name := request.pick(shapes)), shapes[name]
    is_whole = math.prod(shape) == request.size and (_is_vector(shape) or request.is_on_the_grid(shape))
    if not is_whole or request.keeps_order or request.column is not None or array.dtype.kind not in "biufc":
        return array
    values = (array.toarray() if hasattr(array, "toarray") else array).ravel()
    others = {other: own for other, own in shapes.items() if other != name}
    vectors = [other for other, own in others.items() if _is_vector(own)]
    alike = [
        other
        for other, own in others.items()
        if own == shape or (other in vectors and _is_vector(shape) and max(own) == len(values))
    ]
    columns = _real_arrays(alike, load)
    if not any(axis_named(other) is not None for other in columns) and len(request.shape or ()) > 1:
        named = [other for other in vectors if axis_named(other.rpartition(".")[2]) is not None]
        axes = sorted(_real_arrays(named, load).items(), key=lambda pair: axis_named(pair[0]) or 0)
        axes = [(other, points) for other, points in axes if len(points) > 1]
        if math.prod(len(points) for _, points in axes) == len(values):
            grids = np.meshgrid(*(points for _, points in axes), indexing="ij")
            columns = {other: grid.ravel() for (other, _), grid in zip(axes, grids)}
    beside = [Beside.of(other, place, numbers) for place, (other, numbers) in enumerate(columns.items())]
    return placed(values, beside, -1, name.rpartition(".")[2], request) if beside else array
