"""What the caller wants from a file, and what comes back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError

TableLayout: TypeAlias = Literal["plain", "labelled", "triplets"]
Decimal: TypeAlias = Literal[".", ","]
Column: TypeAlias = str | int | tuple[str | int, str | int]
LAYOUTS: tuple[TableLayout, ...] = get_args(TableLayout)
DECIMALS: tuple[Decimal, ...] = get_args(Decimal)


@dataclass(frozen=True)
class FileRequest:
    """What a caller wants from a file: a matrix, a vector, or a medium's array.

    Attributes:
        size: the length of a vector, or None for a matrix or a medium.
        variable: the user's option of that name, as are ``column``, ``layout``, ``decimal`` and ``pad``.
        shape: the shape of a vector's grid, if that is known.
        points: the coordinates along each axis of that grid, if they are known.
        keeps_order: whether to ignore the coordinates in the file.
        rank: the number of dimensions of a medium, which may have any shape.
    """

    size: int | None = None
    variable: str | None = None
    column: Column | None = None
    layout: TableLayout | None = None
    decimal: Decimal | None = None
    pad: bool = False
    shape: tuple[int, ...] | None = None
    points: tuple[Array, ...] | None = None
    keeps_order: bool = False
    rank: int | None = None

    def is_on_the_grid(self, shape: tuple[int, ...]) -> bool:
        """Return whether an array of this shape is the whole vector, with x along its rows."""
        return (
            len(shape) > 1 and math.prod(shape) == self.size and self.shape == shape[-len(self.shape or ()) :]
        )

    @property
    def or_the_grid(self) -> str:
        """The end of an error's advice, for an array that is neither a vector nor the grid."""
        if self.shape is None:
            return ", or give the grid's shape as the size"
        return f", or give it the grid's shape, {self.shape}, with x along the rows" if self.shape[1:] else ""

    def _fits(self, shape: tuple[int, ...]) -> bool:
        if math.prod(shape) <= 1:
            return False
        if self.rank:
            return sum(length > 1 for length in shape) == self.rank
        if self.size is None:
            return len(shape) == 2 and shape[0] == shape[1]
        return math.prod(shape) == max(shape) or self.is_on_the_grid(shape)

    def finds(self, shapes: Mapping[str, tuple[int, ...]]) -> bool:
        """Return whether what is wanted could be among these named arrays."""
        return self.variable in shapes if self.variable else any(map(self._fits, shapes.values()))

    def pick(self, shapes: Mapping[str, tuple[int, ...]]) -> str:
        """Return the name of the array that was asked for, or of the only one with the right shape.

        The field A of a struct S is called S.A, and A will do for it.
        """
        if not shapes:
            raise BlockwaveError("the file holds no numeric array")
        if self.variable in shapes:
            return str(self.variable)
        if self.variable:
            names = [name for name in shapes if name.endswith(f".{self.variable}")]
        else:
            names = [name for name, shape in shapes.items() if self._fits(shape)] or list(shapes)
        if len(names) == 1:
            return names[0]
        held = ", ".join(f"{name:.40} {shape}" for name, shape in list(shapes.items())[:12])
        flag = "--variable" if self.size is None else "--vector-variable"
        raise BlockwaveError(
            f"the file holds the arrays {' '.join(held.split())}; choose one with variable= ({flag})"
        )


class Contents(NamedTuple):
    """An ndarray or a scipy sparse array, and remarks on how it was read."""

    array: Any
    notes: tuple[str, ...] = ()
