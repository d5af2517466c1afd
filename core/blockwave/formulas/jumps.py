"""Finding where abs, sign and step change from one branch to the other, to the very index."""

from fractions import Fraction

from blockwave.formulas.expressions import Expression, Operation, number, scaled
from blockwave.formulas.grids import Grid, NoSeriesError, Span
from blockwave.formulas.intervals import sign_within

_MOST_SPANS = 1500  # that are examined to find one jump
_MOST_RUNS = 130


def _near(k: int) -> Fraction:
    """Return the distance within which a root counts as lying on the index k.

    So step(x - 0.2) is 1 at the grid point 1/5, although the float 0.2 is a little more than that.
    """
    return min(Fraction(k + 2, 10**15), Fraction(1, 10**6))


def _sign(argument: Expression, grid: Grid, name: str, span: Span) -> int | None:
    """Return the argument's sign on a span of indices, or None if it may change there."""
    bits, first, last = 8 * grid.axes[name].n + 256, span.start, span.stop - 1

    def sign_between(low: Fraction, high: Fraction) -> int | None:
        return sign_within(argument, {name: (low, high)}, bits)

    if first < last:
        return sign_between(first - _near(first), last + _near(last))
    before, at, after = (sign_between(k, k) for k in (first + side * _near(first) for side in (-1, 0, 1)))
    if at is None:  # a pole, which has its own error, or a complex value
        grid.values(argument, {name: span})
        raise NoSeriesError({name: first})
    return 0 if -at in (before, after) else at


def _branch(jump: Operation, sign: int) -> Expression:
    if jump.name == "abs":
        return scaled(jump.arguments[0], -1 if sign < 0 else 1)
    if jump.name == "step":
        return number(0 if sign < 0 else 1)
    return number(sign)


def branches(jump: Operation, grid: Grid, name: str, span: Span) -> list[tuple[Span, Expression]]:
    """Return the runs of a span between the jumps, each with the smooth function that holds there.

    The argument of ``jump`` must have ``name`` as its only variable.
    """
    runs: list[tuple[Span, Expression]] = []
    forms = {sign: _branch(jump, sign) for sign in (-1, 0, 1)}
    waiting, examined = [span], 0
    while waiting:
        cell = waiting.pop()
        sign, examined = _sign(jump.arguments[0], grid, name, cell), examined + 1
        if sign is None:
            middle = (cell.start + cell.stop) // 2
            waiting += [Span(middle, cell.stop), Span(cell.start, middle)]
        elif runs and runs[-1][1] == forms[sign]:
            runs[-1] = (Span(runs[-1][0].start, cell.stop), forms[sign])
        else:
            runs.append((cell, forms[sign]))
            examined = 0
        if examined > _MOST_SPANS or len(runs) > _MOST_RUNS:
            raise NoSeriesError({name: cell.start})
    return runs
