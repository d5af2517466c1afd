"""The ways to part a table's entries from its titles, its header and its row labels.

A *body* is what one such way leaves. Text can always be set aside. Numbers can be only as labels, and
only on evidence: they count from 0 or 1, the corner above them is blank or names an axis, or rows and columns
have the same.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from blockwave.errors import BlockwaveError
from blockwave.formats.cells import Row
from blockwave.formats.coordinates import axis_named
from blockwave.formats.numerals import is_number, to_number

_BEGINS_AS_NUMBER = re.compile(r"[-+(]* ?[.,]?[0-9]")
_MISSING = re.compile(r"#[A-Z/0]+[!?]?|n/?a|null|none|missing|indeterminate|\?", re.IGNORECASE)
_WORDY = re.compile(
    r"[^\W\d_]{3}|^[0-9]+ ?[x×] ?[0-9]+$|^[0-9]+([-/.])[0-9]+\1[0-9]+|^[0-9]+:[0-9]{2}|^[123]-?D$"
)
_SCALING = re.compile(
    r"\b(scale factor|scaled by|multiplied by|times)\b\W*(is\W*)?[0-9]|[*×x] ?(10\^|1(\.0*)?e[-+]?[0-9])",
    re.IGNORECASE,
)


class Body(NamedTuple):
    """The rows of entries, the line just above them if there is one, and whether each starts with a label."""

    rows: list[Row]
    heading: Row | None
    labelled: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0].cells) - int(self.labelled)

    @property
    def names(self) -> list[str]:
        """A name for each cell of a row, label included, or none if the heading is only a title."""
        width = len(self.rows[0].cells)
        cells = self.heading.cells if self.heading else []
        if self.labelled and len(cells) == width - 1:
            return ["", *cells]
        return cells if len(cells) == width else []

    def __str__(self) -> str:
        height, width = self.shape
        text = f"{height} rows and {width} columns"
        if self.labelled:
            text += " beside a column of labels"
        return f"{text} below the heading on {self.heading}" if self.heading else text


def _is_value(cell: str) -> bool:
    """Return whether a cell is a number, or stands where one should.

    That may be a slip, a notation that is not read here, or a mark for a missing value.
    """
    if is_number(cell) or _MISSING.fullmatch(cell):
        return True
    return bool(_BEGINS_AS_NUMBER.match(cell)) and not _WORDY.search(cell)


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and (any(map(str.isalpha, cell)) or bool(_WORDY.search(cell)))


def _reads_as_entries(cells: list[str]) -> bool:
    """Return whether the cells are measured values. A title may hold a year or a size instead."""
    are_whole = all(cell.strip(",.").isdigit() for cell in cells)
    return len(cells) > 1 and all(map(_is_value, cells)) and not are_whole


def counts(cells: list[str]) -> bool:
    """Return whether the cells count up from 0 or from 1."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def rows_axis(corner: str) -> int | None:
    """Return the axis that a table's corner names for the rows, as "y" does, or "y/x" with any slash."""
    return axis_named(re.split(r"[\\/|]", corner)[0])


def _heads_a_grid(cells: list[str]) -> bool:
    """Return whether a line is a corner that names an axis, and then the coordinates along the other axis."""
    return len(cells) > 2 and rows_axis(cells[0]) is not None and all(map(is_number, cells[1:]))


def _is_text(cells: list[str], width: int) -> bool:
    """Return whether this line cannot be a row of the table."""
    values = sum(map(_is_value, cells))
    if len(cells) == width:
        return not values or (_is_word(cells[0]) and 2 * values < width)
    return not values or (
        any(map(_is_word, cells)) and not (len(cells) > width and _reads_as_entries(cells[-width:]))
    )


def _same_numbers(these: list[str], those: list[str]) -> bool:
    return list(map(to_number, these)) == list(map(to_number, those)) and all(map(is_number, these))


def _check_widths(rows: list[Row]) -> None:
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise BlockwaveError(
                f"the table is ragged or truncated: line {line} has {len(cells)} values, "
                f"and line {rows[0].line} has {len(rows[0].cells)}"
            )


def _below(heading: Row | None, rows: list[Row]) -> Iterator[Body]:
    """Yield the bodies with these rows: with no labels, or with the first column as labels."""
    width, labels = len(rows[0].cells), [row.cells[0] for row in rows]
    above = heading.cells if heading else []
    blank_corner = len(above) >= width and not above[0]
    if blank_corner or (width > 1 and not any(map(is_number, labels))):
        yield Body(rows, heading, labelled=True)
        return
    yield Body(rows, heading, labelled=False)
    if len(rows) > 1 and width > 1 and (counts(labels) or _same_numbers(labels, above[1 - width :])):
        yield Body(rows, heading, labelled=True)


def _with_numbers_above(top: Row, rows: list[Row]) -> Iterator[Body]:
    """Yield the bodies in which a line that holds numbers is a header, or a title such as "Matrix 7"."""
    width, labels = len(rows[0].cells), [row.cells[0] for row in rows]
    corner, *others = top.cells
    heads_a_grid = len(top.cells) == width and _heads_a_grid(top.cells) and all(map(is_number, labels))
    if heads_a_grid:
        yield Body(rows, top, labelled=True)
    for body in _below(top, rows):
        headers = top.cells[-body.shape[1] :] if body.shape[1] else []
        is_header = counts(headers) or (body.labelled and (not corner or _same_numbers(labels, headers)))
        if len(top.cells) == body.shape[1]:
            allowed = is_header and (len(headers) > 1 or headers == ["0"])
            allowed = allowed or (_is_word(corner) and not body.labelled and not _reads_as_entries(others))
        else:
            allowed = is_header and len(top.cells) == width and not _is_value(corner)
        if allowed and not (heads_a_grid and body.labelled):
            yield body


def bodies(rows: list[Row]) -> list[Body]:
    """Return every body that the table allows. The first takes the most for entries."""
    widths = Counter(len(row.cells) for row in rows)
    width = max({len(row.cells) for row in rows[len(rows) // 2 :]}, key=lambda width: (widths[width], width))
    first = next((i for i, row in enumerate(rows) if not _is_text(row.cells, width)), None)
    if first is None:
        raise BlockwaveError(f"no row of numbers found, up to {rows[-1]}")
    for title in rows[:first]:
        if _SCALING.search(" ".join(title.cells)):
            raise BlockwaveError(
                f"{title} seems to give a factor for the entries; multiply it in, and save again"
            )
    heading = rows[first - 1] if first else None
    top, *rest = rows[first:]
    found: list[Body] = []
    under_a_header = heading is not None and len(heading.cells) == width and not heading.cells[0]
    if rest and len({len(row.cells) for row in rest}) == 1 and not under_a_header:
        found += _with_numbers_above(top, rest)
    if found and (len(top.cells) != len(rest[0].cells) or not top.cells[0]):
        return found  # the top line cannot be a row of entries
    _check_widths([top, *rest])
    return [*_below(heading, [top, *rest]), *found]
