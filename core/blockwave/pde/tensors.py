"""Diffusion by a symmetric tensor D, in a form that is symmetric and definite wherever D is.

At each point, the gradient can be taken forwards or backwards along each axis. The operator is the mean of
G^H D G over all these choices, with D at the points. So it is a sum of squares by construction. Written out,
D's diagonal acts on the faces, as the mean of its two neighbours, and its other entries act between centred
differences C. For a constant D that is the usual stencil of nine points.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from blockwave import thresholds
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian, split_identity
from blockwave.operators.diagonals import mean_range
from blockwave.operators.edges import Square
from blockwave.operators.operator import Operator, add
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.mesh import MeshAxis


def one_sided(axis: MeshAxis, n: int) -> tuple[Operator, Operator]:
    """Return the forward and the backward difference at every point, with ghost cells beyond the ends."""
    one, (left, right) = axis.step(0, n), axis.leaks or (1, 1)
    forward = axis.step(1, n) - one + (1 - right) * axis.window(axis.size - 1, axis.size, n)
    backward = one - axis.step(-1, n) - (1 - left) * axis.window(0, 1, n)
    return forward / axis.spacing, backward / axis.spacing


def centred(axis: MeshAxis, n: int) -> Operator:
    """Return the centred difference C, which is the mean of the forward and the backward difference."""
    return add(one_sided(axis, n)) / 2


@dataclass(frozen=True, eq=False)
class Tensor:
    """The term -div(D grad u).

    Attributes:
        axes: the axes that D's rows and columns stand for.
        entries: D at the points, row by row.
        outermost: for each axis i that has ends, D_ii in the ghost cell of its left end and of its right.
    """

    axes: tuple[MeshAxis, ...]
    entries: tuple[tuple[Coefficient, ...], ...]
    outermost: tuple[tuple[Coefficient, ...], ...]

    @property
    def n(self) -> int:
        return self.entries[0][0].operator.num_qubits

    @property
    def is_hermitian(self) -> bool:
        """Whether each entry is the adjoint of the one opposite. Those of one field are then all real."""
        pairs = [
            (one.operator, other.operator)
            for row, column in zip(self.entries, zip(*self.entries))
            for one, other in zip(row, column)
        ]
        return all(is_hermitian(one + other) and is_hermitian(1j * (one - other)) for one, other in pairs)

    def mapped(self, function: Callable[[Coefficient], Coefficient]) -> Tensor:
        entries, outermost = (
            tuple(tuple(map(function, row)) for row in rows) for rows in (self.entries, self.outermost)
        )
        return Tensor(self.axes, entries, outermost)

    def moved(self, function: Callable[[MeshAxis], MeshAxis]) -> Tensor:
        return replace(self, axes=tuple(map(function, self.axes)))

    def _on_the_ends(self) -> Iterator[Square]:
        """Yield the squares for the ends' faces, less the half of their weight that the points give."""
        for i, axis in enumerate(self.axes):
            for side, outer in zip(axis.sides, self.outermost[i]):
                if leak := side.leak:
                    inner = (1 - leak) * self.entries[i][i].operator + outer.operator
                    yield Square(side.projector(self.n), inner * (leak / 2 / axis.spacing**2))

    def on_the_faces(self, i: int, side: int) -> Operator:
        """Return D_ii on the face left (-1) or right (1) of each point, as the mean of its neighbours."""
        axis, D, n = self.axes[i], self.entries[i][i].operator, self.n
        step = axis.step(side, n)
        change = step @ D @ step.T - step @ step.T @ D
        if axis.sides:
            change += axis.sides[side > 0].projector(n) @ (self.outermost[i][side > 0].operator - D)
        return D + change / 2

    def operator(self) -> Operator:
        """Return the term's operator. It uses transposes, not adjoints, so a Robin end may be complex."""
        parts = []
        for i, axis in enumerate(self.axes):
            forward, backward = one_sided(axis, self.n)
            balance = self.on_the_faces(i, -1) @ backward - self.on_the_faces(i, 1) @ forward
            parts.append(balance / axis.spacing)
        for (i, one), (j, other) in combinations(enumerate(self.axes), 2):
            if (entry := self.entries[i][j].operator).terms or entry.error:
                mixed = centred(one, self.n).T @ entry @ centred(other, self.n)
                parts += [mixed, mixed.T]
        return add(parts)

    @cached_property
    def mean(self) -> Array:
        """An estimate of the mean of D over the points."""
        return np.array([[sum(mean_range(entry.operator)) / 2 for entry in row] for row in self.entries])

    def _whitened(self) -> tuple[Array, list[list[Coefficient]]] | None:
        """Return a constant matrix L, and W = L^-1 D L^-T, whose mean is the identity.

        The result is None unless the mean of D is definite.
        """
        values = np.linalg.eigvalsh(self.mean)
        if not values[0] > 1e-12 * abs(values[-1]):
            return None
        root = np.linalg.cholesky(self.mean)
        back, pairs = np.linalg.inv(root), list(product(range(len(root)), repeat=2))

        def entry(r: int, s: int) -> Coefficient:
            parts = [
                self.entries[i][j] * (back[r, i] * back[s, j]) for i, j in pairs if back[r, i] * back[s, j]
            ]
            return Coefficient(tuple(summand for part in parts for summand in part.summands))

        return root, [[entry(r, s) for s in range(len(root))] for r in range(len(root))]

    def at_the_points(self) -> Array:
        """Return D at every point, as an array of matrices."""
        values = [[entry.operator.to_sparse().diagonal() for entry in row] for row in self.entries]
        return np.moveaxis(np.array(values), 2, 0)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """A lower and an upper bound on the eigenvalues of a real D, at every point and ghost cell."""
        if self.n <= thresholds.LISTED_QUBITS:
            values = np.linalg.eigvalsh(self.at_the_points().real)
            low, high = values.min() * (1 - 1e-12), values.max() * (1 + 1e-12)
        else:
            low, high = _gershgorin(self.entries)
            if (whitened := self._whitened()) and (least_and_most := _gershgorin(whitened[1]))[0] > 0:
                ends = np.linalg.eigvalsh(self.mean)[[0, -1]] * least_and_most
                low, high = max(low, ends[0]), min(high, ends[1])
        outer = [bound for pair in self.outermost for cell in pair for bound in cell.bounds]
        return float(min([low, *outer])), float(max([high, *outer]))

    def squares(self) -> list[Square] | None:
        """Return squares with scalar weights, which are positive if W is diagonally dominant.

        The forward and the backward difference are C + E and C - E, so the operator is C^H D C plus E^H D E
        on each axis. An entry w of W off its diagonal goes into the squares of a sum and of a difference.
        """
        if (whitened := self._whitened()) is None:
            return None
        (root, W), count = whitened, len(self.axes)
        squares = list(self._on_the_ends())
        for i, axis in enumerate(self.axes):
            forward, backward = one_sided(axis, self.n)
            squares.append(Square((forward - backward) / 2, self.entries[i][i].operator))
        along = [
            add([centred(axis, self.n) * root[i, r] for i, axis in enumerate(self.axes)])
            for r in range(count)
        ]
        own = [W[r][r].operator for r in range(count)]
        for r, s in combinations(range(count), 2):
            constant, rest = split_identity(w := W[r][s].operator)
            if (most := abs(constant) + rest.weight) > 1e-14:
                squares += [Square(along[r] + sign * along[s], (most + sign * w) / 2) for sign in (1, -1)]
                own[r], own[s] = own[r] - most, own[s] - most
        return squares + [Square(outer, inner) for outer, inner in zip(along, own)]


def _gershgorin(rows: Sequence[Sequence[Coefficient]]) -> tuple[float, float]:
    """Return Gershgorin's bounds on the eigenvalues of a matrix of coefficients."""
    lows, highs = [], []
    for r, row in enumerate(rows):
        radius = sum(max(map(abs, entry.bounds)) for s, entry in enumerate(row) if s != r)
        lows.append(row[r].bounds[0] - radius)
        highs.append(row[r].bounds[1] + radius)
    return min(lows), max(highs)
