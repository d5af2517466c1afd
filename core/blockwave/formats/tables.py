"""Text tables, by one rule: list the readings that the table allows, and take the only one.

If there are two, the error names both, and the option that settles it. A body (``bodies.py``) gives a
reading if it has the shape that was asked for and all its cells are numbers.
"""

import cmath
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, BlockwaveWarning
from blockwave.formats import columns, media
from blockwave.formats.bodies import Body, bodies, counts, rows_axis
from blockwave.formats.cells import Page, Row, find_delimiter, read_page, rows_of, split
from blockwave.formats.coordinates import FIELD, LEADING_COLUMNS, Beside, axis_named, is_plain_name, placed
from blockwave.formats.numerals import decimal_mark, is_number, to_number
from blockwave.formats.request import Contents, FileRequest, TableLayout
from blockwave.formats.triplets import as_triplets

_ROW_NAMES = ("i", "r", "row", "rows")
_COLUMN_NAMES = ("j", "c", "col", "cols", "column", "columns")
_VALUE_NAMES = ("b", "f", "u", "rhs", "psi", "psi0", "value", "values")
_ROW_OF_TRUTHS = re.compile(r"^(?:[^a-z\n]|true|false)*$", re.IGNORECASE | re.MULTILINE)
_DECIMAL_COMMA = 'decimal="," (--decimal ,)'
_WHOLE_LINES = "\n"  # as a delimiter, it leaves each line one cell


class Reading(NamedTuple):
    """One meaning of the table, and the option that asks for it. With no contents, it needs that option.

    A reading that takes the line above the table for its header rules out those that cannot. And a square
    table of numbers is the matrix ``as_typed``, whatever else it could be.
    """

    meaning: str
    option: str
    contents: Contents | None
    explains_heading: bool = False
    as_typed: bool = False


class _Table:
    """A page cut at one delimiter."""

    def __init__(self, page: Page, delimiter: str, request: FileRequest) -> None:
        self.page = page
        self.delimiter = delimiter
        self.request = request
        self.rows = rows_of(page.lines, delimiter)
        self.bodies = bodies(self.rows)

    def numbers(self, body: Body, wanted: Sequence[int] | None = None) -> Array:
        """Return the body's entries, or those in some of its cells."""
        if wanted is None:
            wanted = range(int(body.labelled), len(body.rows[0].cells))
        places: dict[str, tuple[int, int]] = {}  # where each distinct cell is first met
        for line, cells in body.rows:
            for column in wanted:
                if cells[column] not in places:
                    places[cells[column]] = line, column + 1
        seen = ((line, cell) for cell, (line, _) in places.items())
        mark = self.request.decimal or decimal_mark(seen, self.delimiter)
        values = {}
        # A corner such as y\x is taken for an entry only if another cell is damaged, so that is blamed first.
        corner = body.rows[0].cells[0]
        if corner in places and rows_axis(corner) is not None:
            places[corner] = places.pop(corner)
        for cell, (line, column) in places.items():
            values[cell] = value = to_number(cell, mark)
            if not cell:
                raise BlockwaveError(f"line {line}, column {column}: the cell is empty")
            if value is None or not cmath.isfinite(value):
                problem = "not a number" if value is None else "NaN or infinite"
                raise BlockwaveError(f"line {line}, column {column}: {cell!r:.40} is {problem}")
        table = [[values[cells[column]] for column in wanted] for _, cells in body.rows]
        return np.asarray(np.array(table, dtype=complex) * self.page.factor)

    def headers(self, body: Body) -> Array:
        """Return the numbers in the header of a labelled body, as one row."""
        return self.numbers(body._replace(rows=[Row(body.rows[0].line - 1, ["", *self.names(body)[1:]])]))

    def names(self, body: Body) -> list[str]:
        """Return the header's names, or those in a comment above the table, such as ``numpy.savetxt`` writes.

        A row of units may stand below the header. So an earlier line is taken if it names the column that was
        asked for, or more of the axes.
        """
        lines = [[row] for row in self.rows[: self.rows.index(body.rows[0])][:-3:-1]]
        for number, text in self.page.comments[:-3:-1]:
            lines.append([Row(number, split(text, mark)) for mark in (self.delimiter, ",", " ")])
        headers = [
            next(filter(None, (body._replace(heading=row).names for row in cuts)), []) for cuts in lines
        ]

        def merit(names: list[str]) -> tuple[bool, int]:
            axes = sum(axis_named(name) is not None for name in names)
            return columns.has(self.request.column, names), axes

        return max(headers, key=merit, default=[])

    def beside(self, body: Body, wanted: Sequence[int]) -> list[Beside]:
        """Return the columns of real numbers, other than the ``wanted`` ones, that could hold coordinates."""
        found = []
        for place, name in enumerate(self.names(body) or [""] * len(body.rows[0].cells)):
            could_place = place < LEADING_COLUMNS or name == FIELD or axis_named(name) is not None
            if place in wanted or not could_place:
                continue
            try:
                numbers = self.numbers(body, [place])[:, 0]
            except BlockwaveError as fault:
                if is_plain_name(name) and any(is_number(row.cells[place]) for row in body.rows):
                    raise
                if axis_named(name) is not None:
                    message = f"the coordinates in {name!r:.30} place nothing, since on {fault}"
                    warnings.warn(message, BlockwaveWarning, stacklevel=2)
                continue
            if not numbers.imag.any():
                found.append(Beside.of(name, place, numbers))
        return found


def _layout_option(layout: TableLayout) -> str:
    return f'layout="{layout}" (--layout {layout})'


def _square(table: _Table, body: Body) -> Iterator[Reading]:
    height, width = body.shape
    if height != width:
        return
    if body.labelled and body.heading:
        labels, headers = [row.cells[0] for row in body.rows], body.heading.cells
        if labels != headers[-height:] and set(labels) <= set(headers):
            raise BlockwaveError(f"{body.heading} lists the columns in another order than the rows are in")
    as_typed = body is table.bodies[0]
    option = _layout_option("plain" if as_typed else "labelled")
    yield Reading(f"a matrix of {body}", option, Contents(table.numbers(body)), as_typed=as_typed)


def _triplets(table: _Table) -> Iterator[Reading]:
    body = table.bodies[0]
    if body.labelled or body.shape[1] not in (3, 4):
        return
    triplets = as_triplets(table.numbers(body))
    names = [name.lower() for name in table.names(body)] or ["", "", ""]
    named = names[0] in _ROW_NAMES and names[1] in _COLUMN_NAMES and names[2] != "k"
    if triplets is None:
        return
    # A small labelled matrix of integers can pass for triplets by coincidence.
    is_square = any(other.shape[0] == other.shape[1] for other in table.bodies[1:])
    is_evident = triplets.speak_for_themselves() and ((triplets.values.real % 1).any() or not is_square)
    if named or table.request.layout == "triplets" or is_evident:
        meaning = f"triplets (row, column, value) of a matrix of {triplets.size} rows, from {triplets.base}"
        contents = Contents(triplets.matrix(), (f"read as {meaning}",))
        yield Reading(meaning, _layout_option("triplets"), contents, named)


def _forced(table: _Table) -> Iterator[Reading]:
    """Yield the reading that ``layout`` asks for, which needs no evidence."""
    body, (height, width) = table.bodies[0], table.bodies[0].shape
    if table.request.layout == "triplets":
        yield from _triplets(table)
    elif table.request.layout == "plain":
        yield Reading(str(body), "", Contents(table.numbers(body)))
    elif body.labelled:
        yield from _square(table, body)
    elif height > width or (height == width > 1):
        yield from _square(table, Body(body.rows[1:], body.rows[0], labelled=height == width))
    else:
        yield from _square(table, body._replace(labelled=True))


def _named_columns(table: _Table, body: Body) -> tuple[int, ...] | None:
    """Return the columns that the user names, or that the header shows to hold the values, or None."""
    names = table.names(body)
    if table.request.column is not None:
        return columns.chosen_columns(table.request.column, names, len(body.rows[0].cells))
    numeric = [i for i in range(len(names)) if any(is_number(row.cells[i]) for row in body.rows)]
    if len(numeric) == 1 and len(names) > 1 and not body.labelled:
        return (numeric[0],)
    pairs = columns.complex_pairs(names)
    if pairs:
        return next(iter(pairs.values())) if len(pairs) == 1 else pairs.get("")
    others = [i for i in numeric if axis_named(names[i]) is None and not (body.labelled and i == 0)]
    has_coordinates = any(axis_named(names[i]) is not None for i in numeric)
    others = [i for i in others if names[i] != FIELD] or others
    return tuple(others) if table.request.shape and has_coordinates and len(others) == 1 else None


def _column(table: _Table, body: Body, wanted: Sequence[int]) -> Array:
    """Return a column, or a real and an imaginary one, in the order of any coordinates beside it."""
    values, names = columns.joined(table.numbers(body, wanted)), table.names(body)
    if table.request.keeps_order:
        return values
    own = min(wanted)
    return placed(values, table.beside(body, wanted), own, names[own] if names else "", table.request)


def _on_the_grid(table: _Table, body: Body) -> Array | None:
    """Return the vector in a table of the grid's shape. Its labels are the coordinates, unless they count.

    The rows go along x, unless the corner names y first or the labels fit the grid only the other way round.
    """
    request, labels, names = table.request, [row.cells[0] for row in body.rows], table.names(body)
    axis = rows_axis(names[0]) if body.labelled and names else None
    is_turned = bool(axis) and not request.keeps_order
    if not (body.labelled and names and all(map(is_number, labels + names[1:])) and not counts(labels)):
        if not request.is_on_the_grid(body.shape[::-1] if is_turned else body.shape):
            return None
        return (table.numbers(body).T if is_turned else table.numbers(body)).ravel()
    if not any(map(request.is_on_the_grid, (body.shape, body.shape[::-1]))):
        return None
    down, across = table.numbers(body, [0]), table.headers(body)
    if axis is None and request.points:
        rows, x, y = Beside.of("", 0, down[:, 0]), request.points[0], request.points[-1]
        is_turned = rows.covers(y) and not rows.covers(x)
    along = zip("yx" if is_turned else "xy", np.broadcast_arrays(down, across))
    beside = [Beside.of(name, 0, coordinates.ravel()) for name, coordinates in along]
    return placed(table.numbers(body).ravel(), beside, 1, "", request)


def _has_header(table: _Table, body: Body) -> bool:
    """Return whether the line above a body names each cell.

    A lone name must be one word, since more could be a title.
    """
    if body.heading is None or len(body.heading.cells) != len(body.rows[0].cells):
        return False
    return table.delimiter != _WHOLE_LINES or bool(
        re.fullmatch(r"[^\W\d][^\s,]*( ?[(\[].*)?", body.heading.cells[0])
    )


def _vector(table: _Table, body: Body) -> Iterator[Reading]:
    size, (height, width) = table.request.size, body.shape
    names, cells = table.names(body), len(body.rows[0].cells)
    has_header = _has_header(table, body)
    has_twin = body._replace(labelled=not body.labelled) in table.bodies
    wanted = _named_columns(table, body) if height == size else None
    if wanted:
        if not (body.labelled and has_twin):  # named columns need no labels, so one of the two will do
            yield Reading(
                f"a column of {body}", "a header", Contents(_column(table, body, wanted)), has_header
            )
    elif table.request.column is None and (on_the_grid := _on_the_grid(table, body)) is not None:
        yield Reading(f"a grid of {body}", "a header", Contents(on_the_grid), has_header)
    elif table.request.column is None and sorted(body.shape) == [1, size]:
        contents = Contents(table.numbers(body).ravel())
        if table.delimiter == _WHOLE_LINES:
            yield Reading("numbers with decimal commas", _DECIMAL_COMMA, contents, has_header)
        else:
            yield Reading("an index and a value on each line", "column=1 (--column 1)", contents, has_header)
    elif height == size and width > 1:
        is_indexed = width == 2 and has_twin and not (names and names[0].lower() in _VALUE_NAMES)
        if not is_indexed:
            option = f"column= (--column), where {columns.listed(names, cells)}"
            yield Reading(f"one of {width} columns", option, None, has_header)


def _cells_by_line(table: _Table, body: Body, rank: int) -> Array | None:
    """Return the medium of a table that has a line for each cell, or None if it is no such table."""
    start = int(body.labelled)
    names = table.names(body) or (body.heading.cells if body.heading else [])
    named = {
        axis_named(name): i for i, name in enumerate(names) if axis_named(name) is not None and i >= start
    }
    width = len(body.rows[0].cells)
    is_named = set(named) == set(range(rank)) and max(named.values()) < width <= len(names)
    if not is_named and (body.shape[1] != rank + 1 or body.shape[0] <= rank + 1):
        return None
    axes = [named[axis] for axis in range(rank)] if is_named else range(start, start + rank)
    numeric = (i for i in range(start, width) if any(is_number(row.cells[i]) for row in body.rows))
    if len(others := [i for i in numeric if i not in axes]) != 1:
        raise BlockwaveError(f"a medium has one column of values beside its coordinates, not {len(others)}")
    *coordinates, values = table.numbers(body, [*axes, *others]).T
    found = media.from_lines(coordinates, values)
    if found is None and (is_named or media.nearly_fill_a_grid(coordinates)):
        raise BlockwaveError(
            "the coordinates must fill an evenly spaced grid, with one line for each cell; "
            f"if they are values, give {_layout_option('plain')}"
        )
    return found


def _medium(table: _Table, body: Body) -> Iterator[Reading]:
    """Yield the body's reading as a medium, if it has one. ``media.py`` describes the two kinds."""
    rank, layout = table.request.rank or 1, table.request.layout
    as_typed, names = body is table.bodies[0], table.names(body)
    if layout == "plain" and not as_typed:
        return
    if layout != "plain" and (found := _cells_by_line(table, body, rank)) is not None:
        yield Reading("a line for each cell", _layout_option("triplets"), Contents(found), bool(names))
        return
    if layout == "triplets" or (layout == "labelled" and as_typed and len(table.bodies) > 1):
        return
    if rank == 1 and min(body.shape) > 1:
        return
    values, labels = table.numbers(body), [row.cells[0] for row in body.rows]
    if body.labelled and all(map(is_number, labels)):
        values = media.in_order(values, 0, table.numbers(body, [0])[:, 0])
    if body.labelled and names and all(map(is_number, names[1:])):
        values = media.in_order(values, 1, table.headers(body)[0])
    values = values.T if body.labelled and names and rows_axis(names[0]) else values
    option = _layout_option("plain" if as_typed else "labelled")
    if table.delimiter == _WHOLE_LINES:
        option = _DECIMAL_COMMA
    is_mask = as_typed and np.isin(values, (0, 1)).all()  # whose first row may well be 0, 1
    yield Reading(
        f"an array of {body}", option, Contents(values), body.labelled and bool(names), bool(is_mask)
    )


def _has_decimal_commas(page: Page) -> bool:
    """Return whether the lines could each be one number, so that their commas separate nothing."""
    lines = [line.text.strip() for line in page.lines]
    could_be = is_number(lines[-1]) and "." not in lines[-1]
    return could_be and any("," in line and is_number(line) for line in lines)


def _sources(
    page: Page, request: FileRequest, faults: list[BlockwaveError]
) -> Iterator[Callable[[], Iterator[Reading]]]:
    """Yield a maker of readings for each delimiter and each body, the most natural first."""
    delimiters = [find_delimiter(page.lines)]
    is_one_column = (request.size or request.rank == 1) and request.column is None
    if is_one_column and delimiters == [","] and _has_decimal_commas(page):
        delimiters = {None: [",", _WHOLE_LINES], ".": [","], ",": [_WHOLE_LINES]}[request.decimal]
    for delimiter in delimiters:
        try:
            table = _Table(page, delimiter, request)
        except BlockwaveError as fault:
            faults.append(fault)
            continue
        if request.rank:
            yield from (partial(_medium, table, body) for body in table.bodies)
        elif request.size is not None:
            yield from (partial(_vector, table, body) for body in table.bodies)
        elif request.layout:
            yield partial(_forced, table)
        else:
            yield from (partial(_square, table, body) for body in table.bodies)
            yield partial(_triplets, table)


def _without_a_reading(page: Page, request: FileRequest) -> Contents:
    """Return a rectangle that is to be padded, or raise an error that says what the table holds."""
    table = _Table(page, find_delimiter(page.lines), request)
    body = table.bodies[0]
    numbers = table.numbers(body)
    if request.size is not None:
        raise BlockwaveError(
            f"expected one row or column of {request.size} entries, but the table has {body}"
            + (request.or_the_grid.replace(", or", ";", 1) if numbers.size == request.size else "")
        )
    if request.rank and not request.layout:
        return Contents(numbers)
    if request.layout:
        raise BlockwaveError(f'the table has {body}, and cannot be read as layout="{request.layout}"')
    height, width = body.shape
    edge = numbers[0] if height > width else numbers[:, 0]
    may_be_labelled = abs(height - width) == 1 and len(edge) > 2 and (np.diff(edge.real) > 0).all()
    if request.pad and not may_be_labelled:
        return Contents(numbers)
    raise BlockwaveError(
        f"the matrix must be square, but the table has {body}; if it holds labels or triplets, or is "
        "a plain rectangle to pad, say so with layout= (--layout)"
    )


def read_table(text: str, request: FileRequest) -> Contents:
    if request.rank:  # a mask may be written in words
        text = _ROW_OF_TRUTHS.sub(lambda row: row[0].lower().replace("true", "1").replace("false", "0"), text)
    page = read_page(text)
    readings: list[Reading] = []
    faults: list[BlockwaveError] = []
    for source in _sources(page, request, faults):
        try:
            readings += source()
        except BlockwaveError as fault:
            faults.append(fault)
    if not readings and faults:
        raise faults[0]
    if not readings:
        return _without_a_reading(page, request)
    first, *others = [reading for reading in readings if reading.explains_heading] or readings
    if first.contents and others and first.as_typed:
        note = f"this could also be {others[0].meaning}; for that, give {others[0].option}"
        return Contents(first.contents.array, (note,))
    if others:
        raise BlockwaveError(
            f"the table can be read in two ways: as {first.meaning}, with {first.option}; "
            f"or as {others[0].meaning}, with {others[0].option}"
        )
    if first.contents is None:
        raise BlockwaveError(f"the vector could be {first.meaning}; choose it with {first.option}")
    return first.contents
