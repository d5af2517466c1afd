"""Sources and boundary data that vary in time: formulas in t, and functions of t."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.evaluator import parse_expression
from blockwave.formulas.expressions import Expression, Operation, product, variable, variables_of
from blockwave.formulas.sampling import values_at
from blockwave.plugins import sdk_of

TIME = re.compile(r"(?<![A-Za-z_])t(?![A-Za-z0-9_])")
_PLACE = re.compile(r"(?<![A-Za-z_])(?:x\d+|[xyzkN])(?![A-Za-z0-9_])")
_PLACES = (0.4142, 0.0271, 0.1732, 0.7854, 2.236, 7.389)  # every other variable's, in a search along t
_EVENLY = np.linspace(0, 1, 129)
_GRID = np.linspace(0, 1, 2**14 + 1) ** 1.3  # uneven, so that no fast wave passes for a slow one
_CROWD = np.outer([-1, 1], 2.0 ** -np.arange(13, 50)).ravel()  # the offsets of points around a landmark
_MOST_LANDMARKS = 2048


@dataclass(frozen=True, eq=False, repr=False)
class Timed:
    """A source that varies in time. Call it with a time for its value then.

    It is what ``pde.rhs`` returns if t appears in it. ``formulas`` holds the texts that it was made from.
    """

    _function: Callable[[float], Any]
    formulas: tuple[str, ...]

    def __call__(self, time: float) -> Any:
        return self._function(time)

    def __repr__(self) -> str:
        return "<Source that varies in time>"

    def to_vector(self) -> Array:
        raise BlockwaveError(
            "this right-hand side varies in time; b(0.5).to_vector() is its array at t = 0.5"
        )


def is_function(value: object) -> bool:
    """Return whether a value is a function of t. An operator of scipy or of an SDK is not one."""
    return callable(value) and not hasattr(value, "shape") and not sdk_of(value)


def needs_an_argument(value: object) -> bool:
    """Return whether a function needs an argument. One that needs none may be a PennyLane circuit."""
    try:
        inspect.signature(value).bind()  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return True
    return False


def formulas_in_time(value: object) -> tuple[str, ...]:
    """Return the formulas that name t, in a value or in nested lists of values."""
    if isinstance(value, list | tuple):
        return tuple(text for each in value for text in formulas_in_time(each))
    if isinstance(value, Timed):
        return value.formulas
    return (value,) if isinstance(value, str) and TIME.search(value) else ()


def varies(value: object) -> bool:
    """Return whether a value, or any in nested lists of them, is a formula in t or a function."""
    if isinstance(value, list | tuple):
        return any(varies(each) for each in value if not isinstance(each, float | int))
    return is_function(value) or bool(formulas_in_time(value))


def at_time(value: Any, time: float) -> Any:
    """Return a value with this number in place of t, and with its functions called."""
    while is_function(value):
        value = value(time)
    if isinstance(value, list | tuple) and varies(value):
        return [at_time(each, time) for each in value]
    return TIME.sub(f"({float(time)!r})", value) if isinstance(value, str) else value


def _parsed(formula: str) -> Expression:
    return parse_expression(formula, {name: variable(name) for name in [*_PLACE.findall(formula), "t"]})


def _factors(expression: Expression) -> list[Expression]:
    if isinstance(expression, Operation) and expression.name == "product":
        return [factor for argument in expression.arguments for factor in _factors(argument)]
    return [expression]


def factor_in_time(formula: str) -> Expression | None:
    """Return the factor that holds t, if a formula is the product of that and a function of the place."""
    try:
        factors = _factors(_parsed(formula))
    except BlockwaveError:
        return None
    own = product([factor for factor in factors if "t" in variables_of(factor)])
    return own if variables_of(own) == {"t"} else None


def _parts(expression: Expression) -> Iterator[Expression]:
    """Yield all the parts of an expression that depend on t, innermost first."""
    if "t" in variables_of(expression):
        for argument in expression.arguments if isinstance(expression, Operation) else ():
            yield from _parts(argument)
        yield expression


def _turns(values: Array) -> Array:
    """Return the indices of the peaks and the troughs. For a flat one, that is its middle."""
    steps = np.diff(values)
    moving = np.flatnonzero(np.abs(steps) > 1e-13 * np.abs(values).max())
    turning = np.flatnonzero(np.diff(np.sign(steps[moving])))
    return np.asarray((moving[turning] + moving[turning + 1] + 1) // 2)


def _values(part: Expression, shares: Array, t: float, place: float) -> Array:
    """Return a part's values at these shares of the time t, with every other variable at ``place``."""
    others = {name: np.full(len(shares), place) for name in variables_of(part)}
    return np.asarray(np.nan_to_num(values_at(part, others | {"t": shares * t}), nan=0, posinf=0, neginf=0))


def _searched(parts: list[Expression], grid: Array, t: float, place: float) -> tuple[Array, Array]:
    """Return the grid with points crowded around each part's zeros and peaks, and those peaks."""
    found = np.zeros(0)
    for part in parts:
        values = _values(part, grid, t, place)
        peaks = np.concatenate([grid[_turns(values.real)], grid[_turns(values.imag)]])
        real = values.real / (np.abs(values.real).max() or 1)
        before = np.flatnonzero(np.diff(np.sign(real)))
        zeros = grid[before] - real[before] * np.diff(grid)[before] / np.diff(real)[before]
        if len(peaks) > _MOST_LANDMARKS:
            raise BlockwaveError(
                f"the formula turns over {_MOST_LANDMARKS:,} times by t = {t:g}, which is too fast to follow"
            )
        centres = np.concatenate([[0, 1], peaks, zeros[:_MOST_LANDMARKS]])
        grid = np.union1d(grid, np.clip(np.add.outer(centres, _CROWD), 0, 1))
        found = np.union1d(found, peaks)
    return grid, found


def landmarks(formula: str, t: float) -> Array:
    """Return the shares of the time t at which some part of a formula has a peak or a trough.

    A pulse of any width has a peak, which lies beside a zero or a peak of one of the pulse's own parts. So
    points are crowded around those, from the innermost part outwards. The parts that also name the place are
    searched at a few places. A short pulse that only they show comes at another time at each point, and is
    refused.
    """
    parts: list[Expression] = []
    with suppress(BlockwaveError):  # whatever is wrong with it is said when it is read on the grid
        parts = list(dict.fromkeys(_parts(_parsed(formula))))
    grid, found = _searched([part for part in parts if variables_of(part) == {"t"}], _GRID, t, 0.0)
    mixed, seen = [part for part in parts if len(variables_of(part)) > 1], np.union1d(_EVENLY, found)
    for place in _PLACES if mixed else ():
        peaks = _searched(mixed, grid, t, place)[1]
        found = np.union1d(found, peaks) if place == _PLACES[0] else found
        for part in mixed:
            heights = [
                np.ptp(np.abs(_values(part, each, t, place))) for each in (seen, np.union1d(seen, peaks))
            ]
            if heights[0] < heights[1] / 2:
                raise BlockwaveError(
                    f"the formula has a moving pulse, which passes a point in under t/{len(_EVENLY) - 1}; "
                    "widen it, or take a shorter time"
                )
    return found
