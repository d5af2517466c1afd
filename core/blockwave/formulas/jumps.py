"""Finding where abs, sign and step change from one branch to the other, to the very index."""

from fractions import Fraction

import numpy as np

from blockwave.formulas import expressions
from blockwave.formulas.enclosures import enclose
from blockwave.formulas.expressions import Expression, Operation, number
from blockwave.formulas.grids import Grid, NoSeriesError, Span, line

_FAN = 64  # cells that a span is cut into at once
_MOST_SPANS = 1500
_MOST_RUNS = 130


def _signs(argument: Expression, grid: Grid, name: str, span: Span) -> list[tuple[Span, int | None]]:
    """The argument's sign in each cell of the span, or None where it may change."""
    if span.length <= _FAN:
        values = grid.values(argument, {name: span})
        cells = [Span(k, k + 1) for k in range(span.start, span.stop)]
        certain = np.ones(len(cells), dtype=bool)
    else:
        width = -(-span.length // _FAN)
        cells = [Span(k, min(k + width, span.stop)) for k in range(span.start, span.stop, width)]
        moved = expressions.substituted(
            argument, {name: line(name, span.start + Fraction(width - 1, 2), width)}
        )
        values, radius, _ = enclose(moved, {name: np.arange(len(cells), dtype=float)}, {name: 0.5})
        certain = np.abs(values) > radius
    if np.any(np.abs(values.imag) > 1e-14 * np.abs(values)):
        raise NoSeriesError({name: span.start})
    return [
        (cell, int(np.sign(value.real)) if sure else None)
        for cell, value, sure in zip(cells, values, certain)
    ]


def _branch(jump: Operation, sign: int) -> Expression:
    if jump.name == "abs":
        return expressions.product([jump.arguments[0], number(-1 if sign < 0 else 1)])
    if jump.name == "step":
        return number(0 if sign < 0 else 1)
    return number(sign)


def branches(jump: Operation, grid: Grid, name: str, span: Span) -> list[tuple[Span, Expression]]:
    """The span cut into runs, and what the jump is in each. Its argument has the one variable ``name``."""
    runs: list[tuple[Span, Expression]] = []
    forms = {sign: _branch(jump, sign) for sign in (-1, 0, 1)}
    waiting: list[tuple[Span, int | None]] = [(span, None)]
    examined = 0
    while waiting:
        cell, sign = waiting.pop()
        if sign is None:
            examined += 1
            waiting += reversed(_signs(jump.arguments[0], grid, name, cell))
        elif runs and runs[-1][1] == forms[sign]:
            runs[-1] = (Span(runs[-1][0].start, cell.stop), forms[sign])
        else:
            runs.append((cell, forms[sign]))
        if examined > _MOST_SPANS or len(runs) > _MOST_RUNS:
            raise NoSeriesError({name: cell.start})
    return runs
