"""Text tables: split them into cells, and read the numbers."""

import cmath
import contextlib
import csv
import re

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formats.labels import Body, Row, find_body
from blockwave.formats.numerals import decimal_mark, is_number, to_number

_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ([-+]) (?=[0-9.,eE+-]{1,40}[ij]\b)")
_COMMENT = re.compile(r"(?:^|\s)#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_BRACKETS = str.maketrans("[]", "  ")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_COMPLEX.sub(r"\1", " ".join(line.split())).split()]
    cells = line.split(delimiter)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str:
    """Whichever makes the most sense of the last lines. Ties go to the one least likely to be in a number."""

    def score(delimiter: str) -> tuple[bool, float]:
        rows = [_split(line, delimiter) for line in lines[-5:]]
        cells = [cell for row in rows for cell in row[:50]]
        good = sum(map(is_number, cells))
        return any(len(row) > 1 and any(map(is_number, row[:50])) for row in rows), good / max(len(cells), 1)

    return max(";\t| ,", key=score)


def _rows(text: str, is_vector: bool) -> tuple[list[Row], str]:
    lines = [
        (number, (_COMMENT.split(line, maxsplit=1)[0] if "#" in line else line).translate(_BRACKETS))
        for number, line in enumerate(text.split("\n"), 1)
        if not line.lstrip().startswith(("%", "//", "```", "sep="))
    ]
    lines = [(number, line) for number, line in lines if line.strip(" \t,;|")]
    delimiter = _delimiter([line for _, line in lines])
    column = [line.strip() for _, line in lines[1:]] if is_vector and delimiter == "," else []
    if all(map(is_number, column)) and any("," not in cell for cell in column):
        delimiter = "\t"  # one column, in which only some of the numbers have a decimal comma
    rows = [Row(number, cells) for number, line in lines if any(cells := _split(line, delimiter))]
    if not rows:
        raise BlockwaveError("the file is empty")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(line, cells[margin:]) for line, cells in rows], delimiter


def _check_shape(body: Body, vector_size: int | None) -> None:
    """Checked here, where the message can say which line was taken for a header."""
    height, width = len(body.rows), len(body.rows[0].cells) - body.skip
    found = f"the table has {height} rows and {width} columns"
    if body.heading:
        found += f" below its heading, line {body.heading.line} ({' '.join(body.heading.cells)!r:.40})"
    if vector_size is None and height != width:
        raise BlockwaveError(f"the matrix must be square, but {found}")
    if vector_size is not None and sorted([height, width]) != [1, vector_size]:
        hint = "; if those are decimal commas, use points" if (height, width) == (vector_size, 2) else ""
        raise BlockwaveError(f"expected one row or column of {vector_size} entries, but {found}{hint}")


def read_table(text: str, vector_size: int | None = None) -> Array:
    """The numbers of a square table, or of a vector if its length is given."""
    rows, delimiter = _rows(text, vector_size is not None)
    rows, skip, _ = body = find_body(rows, vector_size)
    distinct: dict[str, tuple[int, int]] = {}
    for line, cells in rows:
        for column, cell in enumerate(cells[skip:], skip + 1):
            if cell not in distinct:
                distinct[cell] = line, column
    mark = decimal_mark(((line, cell) for cell, (line, _) in distinct.items()), delimiter)
    numbers = {}
    for cell, (line, column) in distinct.items():
        numbers[cell] = value = to_number(cell, mark)
        if value is None or not cmath.isfinite(value):
            problem = f"{cell!r:.40} is {'not a number' if value is None else 'NaN or infinite'}"
            raise BlockwaveError(f"line {line}, column {column}: {problem if cell else 'the cell is empty'}")
    _check_shape(body, vector_size)
    return np.array([[numbers[cell] for cell in cells[skip:]] for _, cells in rows], dtype=complex)
