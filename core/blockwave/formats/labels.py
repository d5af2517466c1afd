"""Tell a table's numbers from its titles, its header and its row labels."""

from typing import NamedTuple

from blockwave.errors import BlockwaveError
from blockwave.formats.numerals import is_number, to_number


class Row(NamedTuple):
    line: int
    cells: list[str]


class Body(NamedTuple):
    """The rows of numbers, how many label cells start each, and the last line set aside above them."""

    rows: list[Row]
    skip: int
    heading: Row | None


def _counts(cells: list[str], strictly: bool = True) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as a data frame labels its rows and columns.

    Strictly, they must be written as integers: 0.0, 1.0 is data unless something else says otherwise.
    """
    if not strictly:
        cells = [f"{value.real:g}" if (value := to_number(cell)) is not None else cell for cell in cells]
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _is_heading(cells: list[str], width: int) -> bool:
    """A title or a header. A row of data with a slip in it is neither, and gets an error of its own."""
    words = [not is_number(cell) for cell in cells]
    if len(cells) != width:
        return words[0] or 2 * sum(words) >= len(cells) or (len(cells) == width - 1 > 1 and _counts(cells))
    return words[0] and (2 * sum(words) > width or (not cells[0] and _counts(cells[1:], strictly=False)))


def _check_widths(rows: list[Row]) -> None:
    for line, cells in rows:
        if len(cells) != len(rows[0].cells):
            raise BlockwaveError(
                f"the table is ragged or truncated: line {line} has {len(cells)} values, "
                f"and line {rows[0].line} has {len(rows[0].cells)}"
            )


def find_body(rows: list[Row], vector_size: int | None) -> Body:
    widths = [len(row.cells) for row in rows]
    width = max(set(widths[len(widths) // 2 :]), key=lambda width: (widths.count(width), width))
    first = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, width)), None)
    if first is None:
        raise BlockwaveError(
            f"no row of numbers found; line {rows[-1].line} is {' '.join(rows[-1].cells)!r:.40}"
        )
    heading, rows = rows[first - 1] if first else None, rows[first:]
    _check_widths(rows)
    labels, top = [row.cells[0] for row in rows], rows[0].cells
    cornered = heading is not None and not heading.cells[0] and len(heading.cells) >= width
    labelled = cornered or (width > 1 and not any(map(is_number, labels)))
    if vector_size is not None:
        if width == 1 and len(rows) == vector_size + 1 and labels[0] == "0":
            return Body(rows[1:], int(cornered), rows[0])
        # With no header, "0,5" and "1,5" could as well be one column with decimal commas.
        doubtful = not heading and all(row.cells[-1].isdigit() for row in rows)
        indexed = width == 2 and len(rows) > 1 and _counts(labels) and not doubtful
        return Body(rows, int(labelled or indexed), heading)
    if heading and labelled and labels != heading.cells[-len(labels) :] and set(labels) <= set(heading.cells):
        raise BlockwaveError(f"line {heading.line} lists the columns in another order than the rows are in")
    if (
        not is_number(top[0])
        and len(rows) == width > 1
        and _counts(top[1:])
        and (labelled or _counts(labels[1:]))
    ):
        return Body(rows[1:], 1, rows[0])  # a header such as "index,0,1,2"
    if not labelled and not is_number(top[0]) and len(rows) == width + 1:
        return Body(rows[1:], 0, rows[0])  # a title that happens to have as many words as there are columns
    skip = int(labelled or (width == len(rows) + 1 > 2 and _counts(labels)))
    if len(rows) == width - skip + 1 and width > 1 and _counts(top[skip:]):
        return Body(rows[1:], skip, rows[0])
    return Body(rows, skip, heading)
