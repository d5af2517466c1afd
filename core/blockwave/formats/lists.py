"""JSON: a list of rows, a list of numbers, or an object that holds such lists by name."""

import json

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.containers import chosen_array
from blockwave.formats.request import FileRequest


def _as_array(value: object) -> Array | None:
    try:
        array = np.array(value)
    except ValueError:
        return None
    return array if array.ndim and array.dtype.kind in "biuf" else None


def read_json(text: str, request: FileRequest) -> Array | None:
    """Return the array in a JSON text. It is None for any other text, which is then read as a table."""
    if not text.lstrip().startswith(("[", "{")):
        return None
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(value, dict):
        return _as_array(value)
    arrays = {name: array for name, item in value.items() if (array := _as_array(item)) is not None}
    if not arrays:
        raise BlockwaveError("the JSON object holds no list of numbers; save the matrix as a list of rows")
    shapes = {name: array.shape for name, array in arrays.items()}
    found: Array = chosen_array(shapes, arrays.__getitem__, request)
    return found
