"""The boundary conditions, and the values that they imply in the ghost cells just outside the grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from blockwave.errors import BlockwaveError, as_complex
from blockwave.pde.stencils import lagrange_weights


@dataclass(frozen=True)
class Robin:
    """The boundary condition du/dnu + beta u = 0, where nu is the outward normal.

    Give it as the ``boundary`` of an operator, or as one end of an axis.

    Args:
        beta: a real or a complex number. An imaginary beta makes an absorbing end: a wave exp(ikx) leaves
            through one with beta = -ik.
    """

    beta: complex

    def __post_init__(self) -> None:
        beta = as_complex("a Robin end's beta", self.beta)
        if not isinstance(self.beta, int):  # numpy's single precision would spread to the ghost cells
            object.__setattr__(self, "beta", beta if beta.imag else beta.real)


Kind: TypeAlias = Literal["periodic", "dirichlet", "neumann"]
End: TypeAlias = Kind | Robin
Ends: TypeAlias = End | Sequence[End]
Boundary: TypeAlias = End | Sequence[Ends]
KINDS: tuple[Kind, ...] = get_args(Kind)


def _as_end(value: object) -> End:
    if isinstance(value, Robin):
        return value
    for kind in KINDS:
        if isinstance(value, str) and value == kind:
            return kind
    raise BlockwaveError(f"an end must be one of {', '.join(KINDS)} or Robin(beta), not {value!r:.60}")


def _as_pair(value: object) -> tuple[End, End]:
    given = value if isinstance(value, list | tuple) else (value, value)
    if len(given) != 2:
        raise BlockwaveError(f"an axis has two ends, (left, right), not {value!r:.60}")
    left, right = map(_as_end, given)
    if (left == "periodic") != (right == "periodic"):
        raise BlockwaveError("an axis is periodic at both ends or at neither")
    return left, right


def as_ends(boundary: object, num_axes: int) -> list[tuple[End, End]]:
    """Return the (left, right) boundary conditions of each axis, from the argument ``boundary``."""
    if not isinstance(boundary, list | tuple) or (num_axes == 1 and len(boundary) == 2):
        return [_as_pair(boundary)] * num_axes
    if len(boundary) != num_axes:
        raise BlockwaveError(
            f"boundary needs one entry for each of the {num_axes} axes, not {boundary!r:.60}"
        )
    return [_as_pair(entry) for entry in boundary]


def gap(end: End) -> Fraction:
    """Return the distance from the nearest point to the end, in cells."""
    return Fraction(1) if end == "dirichlet" else Fraction(1, 2)


def leak_of(end: End, spacing: float) -> complex:
    """Return an end's *leak*, which is 1 - (ghost cell's value) / (nearest point's) at the second order.

    It is 0 for a Neumann end, 1 for a Dirichlet end, and between them for a Robin end with beta > 0. It has a
    formula of its own, because on a fine mesh that subtraction would round a Robin end's leak to zero.
    """
    if isinstance(end, Robin):
        return end.beta * spacing / (1 + end.beta * spacing / 2) if end.beta * spacing != -2 else math.inf
    return 1.0 if end == "dirichlet" else 0.0


class GhostCell(NamedTuple):
    """A ghost cell's value, as a linear function of the nearest points and of the end's datum.

    The *datum* is u on a Dirichlet end, and du/dnu + beta u on any other.

    Attributes:
        weights: the weights of the nearest points, the nearest first.
        datum: the weight of the datum.
    """

    weights: tuple[complex, ...]
    datum: complex


@lru_cache(maxsize=256)
def ghost_cell(end: End, spacing: float, distance: int, points: int) -> GhostCell:
    """Return the ghost cell that lies ``distance`` cells outside the grid.

    Its value is the one for which the polynomial through it and the nearest ``points`` meets the end's
    boundary condition.
    """
    nodes = [gap(end) + depth for depth in (-distance, *range(points))]  # in cells, inward from the end
    condition: list[Any] = lagrange_weights(nodes, [1])
    if end != "dirichlet":
        scaled = end.beta * spacing if isinstance(end, Robin) else 0.0
        beta: Any = scaled if scaled.imag else Fraction(scaled.real)
        condition = [beta * value - slope for value, slope in zip(condition, lagrange_weights(nodes, [0, 1]))]
    own, *others = condition
    if not own:
        raise BlockwaveError(f"{end} is singular at a spacing of {spacing:g}; take more points")
    datum = complex(1 / own) * (1 if end == "dirichlet" else spacing)
    return GhostCell(tuple(complex(-other / own) for other in others), datum)
