"""Finding a vector's column, or its pair of real and imaginary columns, by name or by number."""

import re
from collections.abc import Sequence

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.request import Column

_PART = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?![a-z])(?:[ _]part)?")


def complex_pairs(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Return pairs of columns such as "re" and "im", or "Re(b)" and "Im(b)", by their stem: "" or "b"."""
    real, imaginary = {}, {}
    for index, name in enumerate(name.lower() for name in names):
        if part := _PART.search(name):
            stem = _PART.sub("", name, count=1).strip(" _.()")
            if part[1]:
                real[stem] = index
            else:
                imaginary[stem] = index
    return {stem: (index, imaginary[stem]) for stem, index in real.items() if stem in imaginary}


def _without_unit(name: str) -> str:
    return re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name).lower()


def _named(column: str, names: Sequence[str]) -> int | None:
    """Return the one column of this name. Its case may differ, and the header may add a unit in brackets."""
    for wanted, spelling in ((column, str), (column.lower(), str.lower), (column.lower(), _without_unit)):
        matches = [index for index, name in enumerate(names) if spelling(name) == wanted.strip()]
        if len(matches) == 1:
            return matches[0]
    return None


def has(column: Column | None, names: Sequence[str]) -> bool:
    """Return whether a header has the name that was asked for."""
    first = column[0] if isinstance(column, tuple) else column
    return isinstance(first, str) and _named(first, names) is not None


def _index(column: str | int, names: Sequence[str], width: int) -> int:
    if isinstance(column, str) and (index := _named(column, names)) is not None:
        return index
    if re.fullmatch("-?[0-9]{1,9}", str(column).strip()) and -width <= int(column) < width:
        return int(column) % width
    raise BlockwaveError(f"there is no single column {column!r:.30}; {listed(names, width)}")


def chosen_columns(column: Column, names: Sequence[str], width: int) -> tuple[int, ...]:
    """Return the index of a column, or the indices of a real and an imaginary part."""
    if isinstance(column, str) and column not in names:
        pairs = complex_pairs(names)
        if column.lower() in pairs:
            return pairs[column.lower()]
        if column.count(",") == 1:
            return tuple(_index(part, names, width) for part in column.strip("()[]").split(","))
    return tuple(_index(part, names, width) for part in (column if isinstance(column, tuple) else [column]))


def joined(parts: Array) -> Array:
    """Return the values in an array of one column, or of a real and an imaginary one."""
    return np.asarray(parts[:, 0] if parts.shape[1] == 1 else parts[:, 0] + 1j * parts[:, 1])


def listed(names: Sequence[str], width: int) -> str:
    if names:
        return f"the columns are {', '.join(f'{name!r:.20}' for name in names[:12])}"
    return f"the columns are numbered from 0 to {width - 1}"
