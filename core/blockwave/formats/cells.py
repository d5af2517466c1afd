"""The text of a table, cut into rows of cells."""

import contextlib
import csv
import re
from typing import NamedTuple

from blockwave.errors import BlockwaveError
from blockwave.formats.numerals import is_number, to_number

_REAL = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)")
_SPACED_COMPLEX = re.compile(r"(?<=[0-9.]) ([-+]) ([0-9.,eE+-]{1,40})[ *]?(?:[ijI]m?)\b")
_COMMENT = re.compile(r"(?:^|\s)#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's #DIV/0!
_ASSIGNMENT = re.compile(r"^[ \t]*(?:[\w.]+ *= *)?(?:[\w.]*(?:array|matrix)\()?(?=[\[{])", re.MULTILINE)
_NEXT_ROW = re.compile(r"[\]}] *,? *[\[{]")
_UNIT = re.compile(
    r"\[ ?(?:-|%|1/[^\W\d][^\]\[,;]*|(?![ij]\b|nan|inf)(?:°|[^\W\d])[^\]\[,;]{0,20}) ?\]", re.IGNORECASE
)
_BRACKETS = str.maketrans("[]{}", "    ")
_BEFORE_A_UNIT = re.compile(r"(?<=[^\W\d]) (?=[(\[][^\W\d]\S*[)\]])")
_FACTOR = re.compile(rf"\s*(?:({_REAL})\s*\*|[*x×]\s*({_REAL}))\s*")
_PAGE = re.compile(r"\s*Columns? [0-9]+(?: (?:through|to|and) [0-9]+)?:?\s*")


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    line: int
    cells: list[str]

    def __str__(self) -> str:
        return f"line {self.line} ({' '.join(self.cells)!r:.40})"


class Page(NamedTuple):
    """The lines that hold anything, the comments above them that may be a header, and a displayed factor."""

    lines: list[Line]
    comments: list[Line]
    factor: complex


def joined_pairs(text: str) -> str:
    """Return the text with re+imj for each (re,im), as Octave, C++ and Fortran write a complex number."""
    return _PAIR.sub(lambda pair: f"{pair[1]}+{pair[2].lstrip('+')}j", text)


def _unbracketed(line: str, inside: bool) -> list[str]:
    """Return the rows on one line of a literal such as [[1, 2], [3, 4]], [1 2; 3 4] or {{1, 2}, {3, 4}}."""
    rows = _NEXT_ROW.split(re.sub(r"(?<=[\]}])\)?;?\s*$", "", _ASSIGNMENT.sub("", line)))
    is_one_row = inside and len(rows) == 1
    if is_one_row and any(re.search(r"[0-9.], |[0-9.] +[-+.0-9]", row) for row in line.split(";")):
        rows = rows[0].split(";")
    return [row.translate(_BRACKETS) for row in rows]


def _unpaged(lines: list[Line]) -> list[Line]:
    """Return the lines of a wide matrix joined again, if MATLAB or Octave showed it in blocks of columns."""
    starts = [index for index, line in enumerate(lines) if _PAGE.fullmatch(line.text)]
    if len(starts) < 2:
        return lines
    blocks = [lines[start + 1 : stop] for start, stop in zip(starts, [*starts[1:], len(lines)])]
    if len(set(map(len, blocks))) > 1:
        raise BlockwaveError(f"the blocks of columns from line {lines[starts[0]].number} on differ in height")
    joined = [Line(parts[0].number, " ".join(part.text for part in parts)) for parts in zip(*blocks)]
    return lines[: starts[0]] + joined


def read_page(text: str) -> Page:
    if "(" in text and not re.search(r"^[ \t,;]*[-+.0-9]", _PAIR.sub("", text), re.MULTILINE):
        text = joined_pairs(text)  # beside plain numbers, (1,5) could be an accountant's -1.5
    lines: list[Line] = []
    comments: list[Line] = []
    factor, depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(("%", "//", "```", "sep=")):
            if not lines and not line.lstrip().startswith(("```", "sep=")):
                comments.append(Line(number, line.lstrip(" \t%/")))
            continue
        if "#" in line:
            line, *remark = _COMMENT.split(line, maxsplit=1)
            if remark and not lines:
                comments.append(Line(number, remark[0]))
        if factor is None and (shown := _FACTOR.fullmatch(line)) and not any(map(_is_all_numbers, lines)):
            factor = to_number(shown[1] or shown[2])
            continue
        parts = [line]
        if depth or any(bracket in _UNIT.sub("", line) for bracket in "[]{}"):
            parts = _unbracketed(line, depth > 0 or "[" in line)
            depth = max(depth + line.count("[") - line.count("]"), 0)
        lines += [Line(number, part) for part in parts if part.strip(" \t,;|")]
    if not lines:
        raise BlockwaveError("the file is empty")
    return Page(_unpaged(lines), comments, 1 if factor is None else factor)


def _is_all_numbers(line: Line) -> bool:
    return all(map(is_number, line.text.split()))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        spaced = _SPACED_COMPLEX.sub(r"\1\2j", " ".join(line.split()))
        return [cell.strip('"') for cell in _BEFORE_A_UNIT.sub("", spaced).split()]
    cells = line.split(delimiter)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_delimiter(lines: list[Line]) -> str:
    """Return the delimiter that makes the most sense of the last lines.

    A tie goes to the one that is least likely to be part of a number.
    """

    def score(delimiter: str) -> tuple[bool, float]:
        rows = [split(line.text, delimiter)[:50] for line in lines[-5:]]
        cells = [cell for row in rows for cell in row]
        separates = any(len(row) > 1 and any(map(is_number, row)) for row in rows)
        return separates, sum(map(is_number, cells)) / max(len(cells), 1)

    return max(";\t| ,", key=score)


def rows_of(lines: list[Line], delimiter: str) -> list[Row]:
    """Return the lines cut into cells, without any columns on the left that are blank all the way down."""
    rows = [Row(number, cells) for number, text in lines if any(cells := split(text, delimiter))]
    if not rows:
        raise BlockwaveError("the file is empty")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    return [Row(line, cells[margin:]) for line, cells in rows]
