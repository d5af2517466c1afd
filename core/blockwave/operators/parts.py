"""What a PDE's operator remembers beside its merged terms, which have lost their digits on a fine mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from blockwave.operators.operator import Operator


class Line(NamedTuple):
    """One axis of a mesh: the n qubits from ``first`` up.

    ``leaks`` is None if it is periodic. Otherwise it is 1 - ghost / nearest point, at the left and the right
    end: 0 for Neumann, 1 for Dirichlet, and anything else for Robin.
    """

    first: int
    n: int
    spacing: float
    leaks: tuple[float, float] | None


class Part(NamedTuple):
    """outer^H @ inner @ outer: for diffusion, a gradient around the coefficient on the faces.

    Attributes:
        line: the axis, if this is second-order diffusion or what its ends add.
        behind: for that diffusion, the coefficient to the left of each point. ``inner`` is to the right.
    """

    outer: Operator
    inner: Operator
    line: Line | None = None
    behind: Operator | None = None

    def mapped(self, function: Callable[[Operator], Operator]) -> Part:
        """With a function of its coefficient."""
        behind = None if self.behind is None else function(self.behind)
        return self._replace(inner=function(self.inner), behind=behind)
