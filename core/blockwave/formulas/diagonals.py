"""Any function of the indices as a diagonal operator.

Waves and polynomials are exact. So are a short period and a small grid, as a pattern and a table. Anything
else is cut at its jumps, and then becomes one series, or one for each of some pieces that shrink towards a
singularity.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np

from blockwave import limits
from blockwave.errors import BlockwaveError
from blockwave.formulas import expressions
from blockwave.formulas.exact import exactly, is_exact
from blockwave.formulas.expressions import (
    Expression,
    Linear,
    Operation,
    operations_in,
    variable,
    variables_of,
)
from blockwave.formulas.functions import JUMPS
from blockwave.formulas.grids import Box, Grid, NoSeriesError, Span, line
from blockwave.formulas.intervals import disc
from blockwave.formulas.jumps import branches
from blockwave.formulas.maps import TABLE_QUBITS, Map, maps_in
from blockwave.formulas.sampling import values_at
from blockwave.formulas.series import series_on
from blockwave.operators import library
from blockwave.operators.operator import Multiplier, Operator, add

_FEW_POINTS = 128  # up to here, listing the values is as cheap as a series
_GATES_PER_TERM = 6  # of one series, roughly. A table takes one for each point
_LONGEST_PERIOD = 2**14
_MOST_PIECES = 400


def _period(expression: Expression) -> int | None:
    """Return the period of an expression in one variable, or None unless it is made of periodic waves."""
    if isinstance(expression, Linear):
        return None if expression.slopes else 1
    if exponent := expression.wave_exponent:
        omega = exponent.slopes[0][1].imag
        return None if omega.radians else omega.turns.denominator
    periods = [_period(argument) for argument in expression.arguments]
    return None if None in periods else math.lcm(*filter(None, periods))


def _grouped(parts: Sequence[Expression], join: Callable[[list[Expression]], Expression]) -> list[Expression]:
    """Return the parts of a sum or a product, joined wherever they have a variable in common."""
    groups: list[Expression] = []
    for part in parts:
        own = variables_of(part)
        linked = [group for group in groups if own & variables_of(group)] if own else groups[-1:]
        groups = [group for group in groups if group not in linked] + [join([*linked, part])]
    return groups


def _summands(expression: Expression) -> list[Expression]:
    """Return an expression's summands, with a constant factor spread over them. A constant comes last."""
    if isinstance(expression, Linear):
        slopes = [variable(name).scaled(slope) for name, slope in expression.slopes]
        return [*slopes, Linear(expression.constant)]
    first, *others = expression.arguments
    if expression.name == "sum":
        return [part for argument in expression.arguments for part in _summands(argument)]
    if expression.name == "product" and not any(map(variables_of, others)):
        return [expressions.product([part, *others]) for part in _summands(first)]
    return [expression]


def _factors(expression: Expression) -> list[Expression]:
    if isinstance(expression, Linear) or len(variables_of(expression)) < 2:
        return [expression]
    if expression.name == "product":
        return [factor for argument in expression.arguments for factor in _factors(argument)]
    if expression.name == "exp":  # exp(a + b) is exp(a) exp(b)
        parts = sorted(_summands(expression.arguments[0]), key=lambda part: not variables_of(part))
        return [expressions.call("exp", part) for part in _grouped(parts, expressions.total)]
    return [expression]


def _independent_factors(expression: Expression) -> list[Expression]:
    """Return the expression as a product of functions of different variables."""
    groups = _grouped(_factors(expression), expressions.product)
    return groups if len(groups) > 1 else [expression]


@dataclass(frozen=True)
class _Approximator:
    """A maker of operators that equal a function inside a box of indices, to within ``allowed``."""

    grid: Grid
    multiplier: Multiplier

    def _on_axis(self, name: str, operator: Operator) -> Operator:
        return library.placed(operator, self.grid.axes[name].first, self.grid.n)

    def _patched(self, name: str, pieces: Sequence[tuple[Span, Operator]]) -> Operator:
        n = self.grid.axes[name].n
        total = add([self._on_axis(name, library.window(n, *span)) @ piece for span, piece in pieces])
        return replace(total, error=max(piece.error for _, piece in pieces))

    def _listed(self, expression: Expression, name: str, span: Span, period: int) -> Operator:
        """Return the values in a span, as a pattern of a period that is at least as long."""
        values = np.pad(self.grid.values(expression, {name: span}), (0, period - span.length))
        pattern = library.periodic(self.grid.axes[name].n, np.roll(values, span.start % period))
        return replace(self._on_axis(name, pattern), error=self.grid.cancellation(expression, {name: span}))

    def _qubits(self, expression: Expression) -> range:
        axes = [self.grid.axes[name] for name in variables_of(expression)]
        return range(min(axis.first for axis in axes), max(axis.first + axis.n for axis in axes))

    def _table(self, expression: Expression) -> Operator:
        qubits = self._qubits(expression)
        names = [name for name, axis in self.grid.axes.items() if axis.first in qubits]
        names.sort(key=lambda name: -self.grid.axes[name].first)
        box = {name: self.grid.whole[name] for name in names}
        table = library.periodic(len(qubits), self.grid.values(expression, box).ravel())
        error = self.grid.cancellation(expression, box)
        return replace(library.placed(table, qubits.start, self.grid.n), error=error)

    def _on_one_piece(self, expression: Expression, name: str, span: Span, allowed: float) -> Operator:
        """Return a constant, a short list of values or one series. It raises ``NoSeriesError`` otherwise."""
        # A constant is tried first, because floats often overflow in a tail where the function is flat.
        centre, radius = disc(expression, {name: (Fraction(span.start), Fraction(span.stop - 1))})
        if radius <= allowed / 8:
            value = centre if 2 * abs(centre) > allowed else 0j
            return replace(library.identity(self.grid.n) * value, error=radius + abs(centre - value))
        if span.length <= _FEW_POINTS:
            return self._listed(expression, name, span, 1 << (span.length - 1).bit_length())
        return series_on(expression, self.grid, {name: span}, allowed, by_phase=False)

    def _in_pieces(self, expression: Expression, name: str, span: Span, allowed: float) -> Operator:
        """Halve what no series follows. The shortest piece goes first, so that a pole is met soon."""
        pieces: list[tuple[Span, Operator]] = []
        waiting = [(span.length, span)]
        while waiting:
            _, piece = heapq.heappop(waiting)
            if len(pieces) + len(waiting) > _MOST_PIECES:
                raise NoSeriesError({name: piece.start})
            try:
                pieces.append((piece, self._on_one_piece(expression, name, piece, allowed)))
            except NoSeriesError:
                middle = (piece.start + piece.stop) // 2
                for half in (Span(piece.start, middle), Span(middle, piece.stop)):
                    heapq.heappush(waiting, (half.length, half))
        return self._patched(name, pieces)

    def _smooth(self, expression: Expression, box: Box, allowed: float) -> Operator:
        for name, span in box.items():
            if span.length == 1:
                fixed = expressions.substituted(expression, {name: line(name, span.start, 0)})
                return self.anything(fixed, box, allowed)
        if len(box) > 1 or next(iter(box.values())).length > _FEW_POINTS:
            with suppress(NoSeriesError):
                return series_on(expression, self.grid, box, allowed, by_phase=True)
        if len(box) > 1:
            return series_on(expression, self.grid, box, allowed, by_phase=False)
        ((name, span),) = box.items()
        return self._in_pieces(expression, name, span, allowed)

    def _one_function(self, expression: Expression, box: Box, allowed: float) -> Operator:
        for jump in operations_in(expression):
            if jump.name in JUMPS and len(variables_of(jump)) == 1:
                (name,) = variables_of(jump)
                pieces = []
                for span, branch in branches(jump, self.grid, name, box[name]):
                    unbroken = expressions.replaced(expression, jump, branch)
                    pieces.append((span, self.anything(unbroken, {**box, name: span}, allowed)))
                return self._patched(name, pieces)
        return self._smooth(expression, box, allowed)

    def anything(self, expression: Expression, box: Box, allowed: float, is_whole: bool = False) -> Operator:
        """Return the operator of any expression, which is split into sums and products where it can be.

        ``is_whole`` says that nothing will be added to the result, so a product need not be multiplied out.
        """
        if is_exact(expression):
            return exactly(expression, self.grid, self.multiplier)
        assert isinstance(expression, Operation)
        if expression.name == "sum":
            share = allowed / sum(not is_exact(part) for part in expression.arguments)
            return add([self.anything(part, box, share) for part in expression.arguments])
        factors = _independent_factors(expression)
        if len(factors) > 1:
            with suppress(BlockwaveError):  # a factor may overflow where the product does not
                parts = [self.anything(factor, box, allowed / (2 * len(factors))) for factor in factors]
                found = reduce(Operator.__matmul__, parts)
                may_stay_a_product = is_whole or len(self._qubits(expression)) > TABLE_QUBITS
                if len(found.terms) <= limits.TERMS.most // 8 or (found.factors and may_stay_a_product):
                    return found
        box = {name: box[name] for name in sorted(variables_of(expression))}
        return self._or_listed(expression, box, allowed)

    def _name_a_pole(self, expression: Expression, box: Box, near: Mapping[str, int]) -> None:
        """Raise if the function is infinite close to this place, or at the ends or the middle of the axes."""
        options = []
        for name, (start, stop) in box.items():
            middle = (start + stop) // 2
            centres = dict.fromkeys([near.get(name, middle), start, middle, stop - 1])
            options.append([Span(max(centre - 8, start), min(centre + 8, stop)) for centre in centres])
        for spans in itertools.product(*options):
            self.grid.values(expression, dict(zip(box, spans)))

    def _or_listed(self, expression: Expression, box: Box, allowed: float) -> Operator:
        """Return a series or pieces, unless a pattern or a table is cheaper, or is all that there is."""
        points = 1 << len(self._qubits(expression))
        is_whole = all(span == self.grid.whole[name] for name, span in box.items())
        period = _period(expression) if len(box) == 1 else None
        if period and period < points and period <= _LONGEST_PERIOD:
            points = period

        def listed() -> Operator:
            if points != period:
                return self._table(expression)
            return self._listed(expression, next(iter(box)), Span(0, points), points)

        if not is_whole:
            return self._one_function(expression, box, allowed)
        if points <= _FEW_POINTS and not any(jump.name in JUMPS for jump in operations_in(expression)):
            return listed()
        try:
            found = self._one_function(expression, box, allowed)
        except NoSeriesError as trouble:
            where = self.grid.describe(trouble.place)
            if points > 1 << TABLE_QUBITS:
                self._name_a_pole(expression, box, trouble.place)
                raise BlockwaveError(
                    f"the function cannot be approximated to {allowed:.1e} near {where}: it is singular, "
                    "jumps along a curve or varies too fast, and the grid is too large for a table"
                ) from None
            note = f"no short series follows the function near {where}, so it is a table: O(N) gates"
            return replace(listed(), notes=(note,) if points > _FEW_POINTS else ())
        in_pieces = any(len(factor.band.profile) > 1 for _, term in found.terms for factor in term)
        gates = len(found.terms) * (3 * _GATES_PER_TERM if in_pieces else _GATES_PER_TERM)
        return listed() if len(found.terms) > 2 and points < gates else found


def _sampled_size(expression: Expression, grid: Grid) -> float:
    """Return the largest finite value at some points, which may be far below the true one."""
    fractions = np.random.default_rng(0).random((len(grid.axes), 512))
    points = {name: np.floor(row * 2.0**axis.n) for (name, axis), row in zip(grid.axes.items(), fractions)}
    sizes = np.abs(values_at(expression, points))
    return float(sizes[np.isfinite(sizes)].max(initial=0))


def _with_maps(expression: Operation, grid: Grid, tol: float, multiplier: Multiplier) -> Operator:
    """Return a sum or a product that has arrays in it. Those are exact, so only the rest is approximated."""
    if expression.name not in ("sum", "product"):
        raise BlockwaveError(f"an array can be added and multiplied, but its {expression.name} is not taken")
    join = expressions.total if expression.name == "sum" else expressions.product
    mapped = [part for part in expression.arguments if maps_in(part)]
    plain = join([part for part in expression.arguments if not maps_in(part)])
    parts = [diagonal(part, grid, tol, multiplier) for part in (*mapped, plain)]
    return add(parts) if expression.name == "sum" else reduce(multiplier.times, parts)


def diagonal(expression: Expression, grid: Grid, tol: float, multiplier: Multiplier) -> Operator:
    """Return the diagonal operator of an expression in the indices of a grid.

    Its ``error`` is at most ``tol`` times the smaller of 1 and the function's size, as far as floats allow.
    """
    if isinstance(expression, Map):
        return expression.operator({name: axis.first for name, axis in grid.axes.items()}, grid.n)
    if isinstance(expression, Operation) and maps_in(expression):
        return _with_maps(expression, grid, tol, multiplier)
    if is_exact(expression):
        return exactly(expression, grid, multiplier)
    size = _sampled_size(expression, grid)
    allowed = tol * size if 1e-3 < size < 1 else tol
    earlier = math.inf
    for _ in range(12):
        found = _Approximator(grid, multiplier).anything(expression, grid.whole, allowed, is_whole=True)
        wanted = tol * min(1, max(size, found.weight / 8))
        if found.error <= max(wanted, 1e-12 * found.weight):
            return found
        if found.error > 0.99 * earlier:
            break
        earlier, allowed = found.error, min(allowed, found.error) * max(wanted / found.error / 2, 1e-30)
    note = (
        f"floats lose digits in this formula, so it is good to {found.error:.1e} only; avoid the cancellation"
    )
    return replace(found, notes=(*found.notes, note))
