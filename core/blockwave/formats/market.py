"""Matrix Market files.

The numbers go through ``numpy.loadtxt``, not ``scipy.io.mmread``: that one stops reading a number at the
first character it does not know, and so takes 1.5D+02 for 1.5 and 0,5 for 0 without a word.
"""

import io
import re
import warnings
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError

_VALUES = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_MIRRORS = {"general": None, "symmetric": np.positive, "skew-symmetric": np.negative, "hermitian": np.conj}
_DATA_LINE = re.compile(r"^[ \t]*[^%\s].*", re.MULTILINE)


def is_market(text: str) -> bool:
    return text[:200].lstrip().lower().lstrip("%").startswith("matrixmarket")


def _line_of(text: str, index: int) -> str:
    """Return a line's number and text for an error. ``index`` counts data lines, from the size line."""
    match = next(islice(_DATA_LINE.finditer(text), index, None))
    return f"line {text.count(chr(10), 0, match.start()) + 1} ({match.group().strip()!r:.50})"


def _numbers(text: str, start: int, width: int) -> Array:
    def load(lines: str) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a file with no entries is reported by the caller
            data = io.BytesIO(lines.encode("ascii", "replace").translate(bytes.maketrans(b"dD", b"ee")))
            table = np.loadtxt(data, comments="%", ndmin=2)
        if table.size and table.shape[1] != width:
            raise ValueError
        return table.reshape(-1, width)

    try:
        return load(text[start:])
    except ValueError:
        lines = _DATA_LINE.findall(text, start)
    low, high = 0, len(lines)
    while high - low > 1:  # bisect for the first bad line
        try:
            load("\n".join(lines[low : (middle := (low + high) // 2)]))
            low = middle
        except ValueError:
            high = middle
    hint = "; Matrix Market has decimal points and no commas" if lines and "," in lines[low] else ""
    wanted = "1 number" if width == 1 else f"{width} numbers"
    raise BlockwaveError(f"{_line_of(text, low + 1 if lines else 0)} should hold {wanted}{hint}")


class _Header(NamedTuple):
    """A file's header. ``indices`` is how many indices start a line: 0 in an array, 1 or 2 otherwise."""

    indices: int
    field: str
    symmetry: str
    height: int
    width: int
    entries: int
    end: int  # where the entries begin in the text


def _header(text: str) -> _Header:
    banner = text[:400].lstrip().partition("\n")[0].lower().split()
    if banner[1:2] == ["vector"] and len(banner) == 4:
        banner.append("general")
    if not is_market(text) or len(banner) != 5 or banner[2] not in ("coordinate", "array"):
        raise BlockwaveError("line 1 should read like '%%MatrixMarket matrix coordinate real general'")
    thing, layout, field, symmetry = banner[1:]
    if thing not in ("matrix", "vector"):
        raise BlockwaveError(f"line 1: the object must be a matrix or a vector, not {thing!r:.30}")
    if field not in _VALUES or symmetry not in _MIRRORS or (layout, field) == ("array", "pattern"):
        raise BlockwaveError(
            f"line 1: '{layout} {field:.20} {symmetry:.20}' is no kind of Matrix Market file"
        )
    size_line = _DATA_LINE.search(text)
    if not size_line:
        raise BlockwaveError("the file is truncated: it has no size line")
    words = size_line.group().split()
    listed = layout == "coordinate"
    expected = 3 if listed else 2
    indices = 2 if listed else 0
    if thing == "vector" and len(words) == expected - 1:
        words.insert(1, "1")
        indices //= 2
    if len(words) != expected or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        wanted = "the rows, the columns and the entries" if listed else "the rows and the columns"
        raise BlockwaveError(f"{_line_of(text, 0)} should give {wanted}")
    height, width, *stated = map(int, words)
    limits.ROWS.check(max(height, width), "the matrix in the file's header")
    if symmetry != "general" and height != width:
        raise BlockwaveError(f"a {symmetry} matrix must be square, not {height} x {width}")
    if listed:
        entries = stated[0]
    elif symmetry == "general":
        entries = height * width
    elif symmetry == "skew-symmetric":
        entries = height * (height - 1) // 2
    else:
        entries = height * (height + 1) // 2
    limits.ENTRIES.check(entries, "the matrix in the file's header")
    return _Header(indices, field, symmetry, height, width, entries, size_line.end())


def read_market(text: str) -> Any:
    """Return the matrix, as a COO array."""
    from scipy import sparse

    indices, field, symmetry, height, width, count, start = _header(text)
    table = _numbers(text, start, indices + _VALUES[field])
    if len(table) != count:
        cause = "is truncated" if len(table) < count else "has too many entries"
        raise BlockwaveError(f"the file {cause}: its header promises {count}, and it holds {len(table)}")

    def require(good: Any, problem: str) -> None:
        if not good.all():
            raise BlockwaveError(f"{_line_of(text, int(np.argmin(good)) + 1)}: {problem}")

    require(np.isfinite(table).all(axis=1), "a value is NaN or infinite")
    mirror = _MIRRORS[symmetry]
    if indices:
        places = table[:, :2] if indices == 2 else np.stack([table[:, 0], np.ones(count)], axis=1)
        inside = (places >= 1) & (places <= (height, width)) & (places % 1 == 0)
        require(inside.all(axis=1), f"no such place in a {height} x {width} matrix that counts from 1")
        rows, columns = (places.astype(np.int32) - 1).T
    elif mirror:
        columns, rows = np.triu_indices(height, 1 if symmetry == "skew-symmetric" else 0)
    else:
        columns, rows = np.divmod(np.arange(count), max(height, 1))
    values = np.ones(count) if field == "pattern" else table[:, indices].copy()
    if field == "complex":
        values = values + 1j * table[:, -1]
    if mirror:
        off = rows != columns
        asymmetry = np.where(off, 0, values - mirror(values))
        rounding = 1e-14 * np.abs(values).max(initial=0)
        require(np.abs(asymmetry) <= rounding, f"a {symmetry} matrix cannot have this on its diagonal")
        values = values - asymmetry / 2
        if (rows > columns).any() and (rows < columns).any():
            keys = [a.astype(np.int64) * height + b for a, b in ((rows, columns), (columns, rows))]
            require(
                ~(off & np.isin(*keys)), f"a {symmetry} file lists one triangle, but this entry is in both"
            )
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirror(values[off]))
    return sparse.coo_array((values, (rows, columns)), shape=(height, width))
