"""The indices that an expression's variables stand for."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.cancellation import cancellation
from blockwave.formulas.expressions import Expression, Linear, substituted
from blockwave.formulas.intervals import disc
from blockwave.formulas.sampling import values_at
from blockwave.formulas.scalars import Scalar


class Span(NamedTuple):
    """The indices start <= k < stop. Unlike a ``range``, it may hold more than 2^63."""

    start: int
    stop: int

    @property
    def length(self) -> int:
        return self.stop - self.start


Box: TypeAlias = Mapping[str, Span]


class GridAxis(NamedTuple):
    """An index on n qubits from ``first`` up.

    The user knows it as the coordinate origin + spacing * index.
    """

    first: int
    n: int
    origin: float = 0.0
    spacing: float = 1.0


@dataclass(frozen=True)
class Grid:
    """The n qubits of an operator, and the axis that each variable is the index of."""

    n: int
    axes: Mapping[str, GridAxis]

    @property
    def whole(self) -> Box:
        return {name: Span(0, 1 << axis.n) for name, axis in self.axes.items()}

    def describe(self, place: Mapping[str, int]) -> str:
        words = []
        for name, index in sorted(place.items()):
            axis = self.axes[name]
            words.append(
                f"k = {index}" if name == "k" else f"{name} = {axis.origin + axis.spacing * index:.9g}"
            )
        return ", ".join(words)

    def _from_the_corner(self, expression: Expression, box: Box) -> tuple[Expression, dict[str, Array]]:
        """Return the expression in small offsets from the box's first index, which floats hold exactly."""
        moved = substituted(expression, {name: line(name, span.start, 1) for name, span in box.items()})
        offsets = np.meshgrid(*(np.arange(span.length) for span in box.values()), indexing="ij", sparse=True)
        return moved, dict(zip(box, offsets))

    def cancellation(self, expression: Expression, box: Box) -> float:
        """Return how far ``values`` may be off, beyond ordinary rounding."""
        return cancellation(*self._from_the_corner(expression, box))

    def values(self, expression: Expression, box: Box) -> Array:
        """Return the values in a box, with a dimension for each of its variables. A pole is an error."""
        values = values_at(*self._from_the_corner(expression, box))
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0].tolist()
            place = {name: span.start + offset for (name, span), offset in zip(box.items(), where)}
            value, radius = disc(expression, {name: (Fraction(k), Fraction(k)) for name, k in place.items()})
            if 2 * radius <= 1e-9 * abs(value) < 1e6:
                raise BlockwaveError(
                    f"a part of the formula overflows floats at {self.describe(place)}, although the "
                    f"whole is {value if value.imag else value.real:.6g} there; write it so that its parts "
                    "stay below 1e308"
                )
            raise BlockwaveError(f"the function is infinite or undefined at {self.describe(place)}")
        return values


def line(name: str, start: int | Fraction, slope: int | Fraction) -> Linear:
    """Return start + slope * the variable, exactly."""
    slopes = ((name, Scalar(Angle.of(Fraction(slope)))),) if slope else ()
    return Linear(Scalar(Angle.of(Fraction(start))), slopes)


class NoSeriesError(BlockwaveError):
    """The error that no short series follows a function. ``place`` is an index near the trouble."""

    def __init__(self, place: Mapping[str, int]) -> None:
        super().__init__(dict(place))
        self.place = place
