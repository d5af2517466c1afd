"""Text tables: find the delimiter, set titles, headers and labels aside, and read the numbers."""

import cmath
import csv
import re
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.readers.numerals import decimal_mark, is_number, to_number

_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ([-+]) (?=[0-9.,eE+-]{1,40}[ij]\b)")
_BRACKETS = str.maketrans("[]", "  ")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_COMPLEX.sub(r"\1", " ".join(line.split())).split()]
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
        )
    except csv.Error:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """Whichever makes the most sense of the last lines. Ties go to the one that is never part of a number."""

    def score(delimiter: str) -> tuple[bool, float]:
        rows = [_split(line, delimiter) for line in lines[-5:]]
        cells = [cell for row in rows for cell in row[len(row) > 1 :][:50]]
        good = sum(is_number(cell) for cell in cells)
        return any(len(row) > 1 for row in rows) and good > 0, good / max(len(cells), 1)

    return max(";\t| ,", key=score)


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as a data frame labels its rows and columns."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _is_heading(cells: list[str], width: int) -> bool:
    """A title or a header. A row of data with a slip in it is neither, and gets an error of its own."""
    words = [not is_number(cell) for cell in cells]
    if len(cells) == width - 1 and _counts(cells) and width > 2:
        return True
    if not words[0]:
        return len(cells) != width and 2 * sum(words) >= len(cells)
    return (
        all(words)
        or len(cells) != width
        or 2 * sum(words) > len(cells)
        or (not cells[0] and _counts(cells[1:]))
    )


def _body(rows: list[_Row], vector_size: int | None) -> tuple[list[_Row], int]:
    """The rows of numbers, and how many cells to skip at the start of each."""
    widths = [len(row.cells) for row in rows]
    width = max(set(widths[len(widths) // 2 :]), key=lambda width: (widths.count(width), width))
    first = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, width)), None)
    if first is None:
        raise BlockwaveError(
            f"no row of numbers found; line {rows[-1].line} begins with {rows[-1].cells[0]!r:.40}"
        )
    indexed = first > 0 and not rows[first - 1].cells[0] and len(rows[first - 1].cells) == width
    rows = rows[first:]
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise BlockwaveError(
                f"the table is ragged or truncated: line {line} has {len(cells)} values, "
                f"and line {rows[0].line} has {len(rows[0].cells)}"
            )
    labels = [row.cells[0] for row in rows]
    named = width > 1 and not any(map(is_number, labels[1:] or labels))
    if vector_size is not None:
        if width == 1 and len(rows) == vector_size + 1 and labels[0] == "0":
            return rows[1:], 0
        # Without a header, "0,5" and "1,5" could as well be one column with decimal commas.
        has_index = width == 2 and len(rows) > 1 and _counts(labels)
        plain = all(row.cells[-1].isdigit() for row in rows)
        return rows, int(named or indexed or (has_index and (first > 0 or not plain)))
    skip = int(named or indexed or (width == len(rows) + 1 and len(rows) > 1 and _counts(labels)))
    has_header = len(rows) == width - skip + 1 and width > 1 and _counts(rows[0].cells[skip:])
    if not skip and not is_number(labels[0]) and _counts(rows[0].cells[1:]) and len(rows) == width:
        return rows[1:], 1  # a header such as "index,0,1,2"
    return rows[has_header:], skip


def read_table(text: str, vector_size: int | None = None) -> Array:
    """The numbers of a table. ``vector_size`` says that a vector of that length is expected."""
    stripped = (
        line.partition("#")[0] if "#" in line and " #" in " " + line else line for line in text.split("\n")
    )
    lines = [
        (number, line.translate(_BRACKETS))
        for number, line in enumerate(stripped, 1)
        if line.strip(" \t,;|[]") and not line.lstrip().startswith(("%", "//", "sep="))
    ]
    if not lines:
        raise BlockwaveError("the file is empty")
    delimiter = _delimiter([line for _, line in lines])
    rows = [_Row(number, cells) for number, line in lines if (cells := _split(line, delimiter))]
    if not rows:
        raise BlockwaveError("the file is empty")
    while all(len(row.cells) > 1 and not row.cells[0] for row in rows):  # empty columns on the left
        rows = [_Row(line, cells[1:]) for line, cells in rows]
    rows, skip = _body(rows, vector_size)
    distinct = {cell: line for line, cells in reversed(rows) for cell in cells[skip:]}
    mark = decimal_mark(((line, cell) for cell, line in reversed(distinct.items())), delimiter)
    numbers = {cell: to_number(cell, mark) for cell in distinct}
    if faults := {cell for cell, value in numbers.items() if value is None or not cmath.isfinite(value)}:
        line, column, cell = next(
            (r.line, i, c) for r in rows for i, c in enumerate(r.cells, 1) if i > skip and c in faults
        )
        problem = "is not a number" if numbers[cell] is None else "is NaN or infinite"
        raise BlockwaveError(
            f"line {line}, column {column}: {f'{cell!r:.40} {problem}' if cell else 'the cell is empty'}"
        )
    return np.array([[numbers[cell] for cell in cells[skip:]] for _, cells in rows], dtype=complex)
