"""Centred differences along one axis of a mesh."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import variables_of
from blockwave.formulas.maps import with_mean
from blockwave.operators import library
from blockwave.operators.analysis import are_alike
from blockwave.operators.operator import Operator, add
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.ends import GhostCell, Robin, ghost_cell
from blockwave.pde.form import Diffusion, Drift, Form
from blockwave.pde.mesh import Formula, Mesh, MeshAxis
from blockwave.pde.stencils import stencil, widths


@dataclass(frozen=True)
class Differences:
    """The differences of one order along one axis. Beyond an end they use its ghost cells."""

    mesh: Mesh
    axis: MeshAxis
    order: int

    def _window(self, start: int, stop: int) -> Operator:
        return self.axis.window(start, stop, self.mesh.n)

    def _inside(self, step: int) -> Operator:
        return self.axis.step(step, self.mesh.n)

    def _ghost_cells(self, step: int, derivative: int = 2) -> Iterator[tuple[int, GhostCell]]:
        """Yield each row k for which k + step is outside the grid, with the ghost cell that lies there.

        The ghost cell is extrapolated from as many points as this derivative needs to keep its order.
        """
        axis = self.axis
        points = 1 if self.order == 2 and derivative <= 2 else self.order + max(derivative - 2, 0)
        if axis.is_periodic:
            return
        if axis.size < points:
            least = (points - 1).bit_length()
            raise BlockwaveError(f"order={self.order} needs at least {least} qubits on an axis that has ends")
        for depth in range(abs(step)):  # of the row, from its end
            row = depth if step < 0 else axis.size - 1 - depth
            yield row, ghost_cell(axis.ends[step > 0], axis.spacing, abs(step) - depth, points)

    def _beyond(self, step: int, derivative: int = 2) -> Iterator[tuple[int, Operator]]:
        """Yield each row k for which k + step is outside the grid, with the operator for that ghost cell."""
        axis = self.axis
        for row, (weights, _) in self._ghost_cells(step, derivative):
            if any(weights):
                columns = range(len(weights)) if step < 0 else range(axis.size - 1, -1, -1)
                yield row, add([w * axis.entry(row, k, self.mesh.n) for k, w in zip(columns, weights)])

    def _neighbour(self, step: int, derivative: int = 2) -> Operator:
        """Return the operator that has u[k + step] in row k, be that a point or a ghost cell."""
        return add([self._inside(step), *(beyond for _, beyond in self._beyond(step, derivative))])

    def _weights(self, derivative: int) -> Iterator[tuple[int, float]]:
        try:
            scale = self.axis.spacing**-derivative
        except OverflowError:
            raise BlockwaveError("so high a derivative on so fine a mesh overflows") from None
        return ((step, weight * scale) for step, weight in stencil(derivative, self.order).items())

    def derivative(self, count: int) -> Operator:
        """Return the difference for the first derivative if ``count`` is 1, and so on."""
        return add([weight * self._neighbour(step, count) for step, weight in self._weights(count)])

    def _faces(self, formula: Formula, width: int) -> Diffusion:
        """Return a diffusion coefficient at ``width`` / 2 cells to the right and the left of each point."""
        mesh, axis, half = self.mesh, self.axis, Fraction(width, 2)
        ahead = mesh.coefficient(formula, axis, half)
        right = ahead.operator
        # Each inner face is sampled once, as the right one of a point. That makes the operator symmetric and
        # conserving, also if a jump lies on a face or the coefficient is approximated.
        if axis.is_periodic:  # the flux that leaves the last cell enters the first, whatever D's own period
            return Diffusion(axis, self.order, ahead, ahead, ahead)
        outermost = [
            mesh.coefficient(formula, axis, k - half, fixed=True) for k in range(min(width, axis.size))
        ]
        seam = [self._window(k, k + 1) @ face.operator for k, face in enumerate(outermost)]
        left = add([self._inside(-width) @ right @ self._inside(width), *seam])
        # The same values often have a shorter formula, with no seam at the first points.
        behind = None if right.error else mesh.coefficient(formula, axis, -half)
        if behind and formula.has_array:  # which is sampled exactly
            return Diffusion(axis, self.order, ahead, behind, outermost[0])
        if behind is None or behind.operator.error or not are_alike(behind.operator, left):
            behind = Coefficient.of(left)
        return Diffusion(axis, self.order, ahead, behind, outermost[0])

    def _flux_balance(self, faces: Diffusion, width: int) -> Operator:
        """Return (D u')' from the points ``width`` cells away, with D taken halfway to them."""
        one = library.identity(self.mesh.n)
        forward, backward = self._neighbour(width) - one, self._neighbour(-width) - one
        if self.axis.is_periodic:
            balance = -backward @ faces.ahead.operator @ forward
        else:
            balance = faces.ahead.operator @ forward + faces.behind.operator @ backward
        return balance / (width * self.axis.spacing) ** 2

    def diffusion(self, formula: Formula) -> Operator:
        """Return (D u')' with its form. For real D it is symmetric, except at ends above the order 2."""
        if self.order > 2 and formula.has_array:
            raise BlockwaveError("an array as the diffusion needs order=2, since it jumps from cell to cell")
        shares, zero = widths(self.order), Coefficient.of(0 * library.identity(self.mesh.n))
        faces = {width: self._faces(formula, width) for width in shares}
        total = add([share * self._flux_balance(faces[width], width) for width, share in shares.items()])
        if self.order == 2:
            diffusion = faces[1]
        elif self.axis.is_periodic:
            # A wide gradient is a mean of narrow ones, so all of them fit around the narrow one.
            means = {width: add([self._inside(j) for j in range(width)]) / width for width in shares}
            bands = [means[w].adjoint() @ faces[w].ahead.operator @ means[w] * shares[w] for w in shares]
            diffusion = Diffusion(self.axis, self.order, *[Coefficient.of(add(bands))] * 3)
        else:
            return total
        return replace(total, form=Form(self.mesh.axes, (diffusion,), zero, zero).times(-1))

    def drift(
        self, whole: Operator, velocity: Coefficient, slope: Coefficient | None = None, is_outer: bool = False
    ) -> Operator:
        """Return the term ``whole``, which has a first derivative, with its form if the order is 2.

        On a ring of two points the centred difference vanishes, and only a reaction is left.
        """
        if self.order > 2 or whole.is_diagonal:
            return whole
        zero = velocity.zero()
        drift = Drift(self.axis, is_outer, velocity, slope or zero, Coefficient.of(whole))
        return replace(whole, form=Form((), (), zero, zero, drifts=(drift,), equations=None))

    def advection(self, velocity: Formula) -> Operator:
        """Return (c u)' as c u' + c' u, with the exact c'."""
        try:
            slope = velocity.slope(self.axis)
        except BlockwaveError as error:
            raise BlockwaveError(f"velocity: {error}; use conservative=True (--conservative)") from None
        c, rise = self.mesh.coefficient(velocity), self.mesh.coefficient(slope)
        return self.drift(c.operator @ self.derivative(1) + rise.operator, c, rise)

    def conservative_advection(self, velocity: Formula) -> Operator:
        """Return (c u)' as the centred difference of the product c u."""
        inside = add([weight * self._inside(step) for step, weight in self._weights(1)])
        at_ghost_cells = [
            weight * self.mesh.sampled_at(velocity, self.axis, row + step) @ beyond
            for step, weight in self._weights(1)
            for row, beyond in self._beyond(step)
        ]
        c = self.mesh.coefficient(velocity)
        whole = add([inside @ c.operator, *at_ghost_cells])
        if self.axis.name not in variables_of(velocity.expression):
            return self.drift(whole, c)
        # Where no ghost cell has a value, the centred difference is minus its own transpose.
        return self.drift(whole, c * -1, is_outer=True) if self.axis.is_skew else whole

    @lru_cache(maxsize=16)  # noqa: B019  (data that vary in time ask for the same gain at every time)
    def gain(self, side: int, diffusion: Formula, velocity: Formula, conservative: bool) -> Operator:
        """Return the diagonal that the datum of one end is multiplied by, in (D u')' - (c u)'.

        ``side`` is 0 for the left end and 1 for the right.
        """
        mesh, axis, parts, slopes = self.mesh, self.axis, [], dict(self._weights(1))
        for width, share in widths(self.order).items():
            step, scale = width if side else -width, share / (width * axis.spacing) ** 2
            for row, (_, datum) in self._ghost_cells(step):
                flux = mesh.sampled_at(diffusion, axis, row + Fraction(step, 2)) * scale
                drift = mesh.sampled_at(velocity, axis, row + step if conservative else row) * slopes[step]
                parts.append(self._window(row, row + 1) @ (flux - drift) * datum)
        return add(parts)

    def gradients(self, speed: Formula) -> list[Operator]:
        """Return operators G whose G^H G add up to -(c^2 u')'. G u is c u' on the face right of a point.

        If flux passes both ends there is one face more than there are points, and it gets a G of its own.
        """
        axis, last = self.axis, self.axis.size - 1
        speed = speed._replace(expression=with_mean(speed.expression, -2))  # an array's c^2 is a diffusion
        right, one = self.mesh.on_the_faces(speed, axis), library.identity(self.mesh.n)
        leaks = axis.leaks
        if leaks is None:
            return [right @ (self._inside(1) - one) / axis.spacing]
        if any(isinstance(end, Robin) and (end.beta.real < 0 or end.beta.imag) for end in axis.ends):
            raise BlockwaveError(
                "a Robin end with beta < 0 feeds energy in, and a complex one absorbs it, so it has no "
                "skew-Hermitian form"
            )
        outflow = math.sqrt(leaks[1]) * self._window(last, last + 1)
        faces = right @ (self._inside(1) - self._window(0, last) - outflow) / axis.spacing
        if not leaks[0]:
            return [faces]
        at_the_left = self.mesh.sampled_at(speed, axis, Fraction(-1, 2))
        first = at_the_left @ axis.entry(0 if leaks[1] else last, 0, self.mesh.n)
        first *= math.sqrt(leaks[0]) / axis.spacing
        return [faces, first] if leaks[1] else [faces + first]
