"""A quantity as the load of the adjoint problem, in the weak form.

If A u = b, then the sum of c[k] u[k] is that of z[k] b[k], where A^T z = c. For a point or a flux, c is a
spike whose norm grows as a power of N, but z stays of the size of the number itself.

For a flux through a Dirichlet side, z is a function that is 1 on that side, plus the answer to a load
-G^H W G of that function. So the flux is an energy product of u with it. Where another Dirichlet or Robin
side meets this one, the function must fall from 1 to 0 round the corner. It is then a sum of products of
ramps, each narrower than the last by a fixed factor, and the load's size grows as the number of those.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias, TypeVar

from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.pde.form import Diffusion, Form, form_of
from blockwave.pde.mesh import BoundarySide, MeshAxis
from blockwave.pde.quadrature import Rule
from blockwave.pde.quantities import Quantity

_STEP = 7  # the most bits by which a ramp is narrower than the last. More ramps cost gates, and fewer alpha


class Patch(NamedTuple):
    """A function on one axis that is zero except on the 2^bits points from ``start``, a multiple of 2^bits.

    Attributes:
        tilt: 0 if the function is 1 on those points. With 1 it rises evenly from 0 just outside to 1 at the
            last point, and with -1 it falls from 1 at the first.
        is_behind: for a function on the faces, True if it is only on those to the left of these points, False
            if only on those to the right, and None if on both.
    """

    start: int
    bits: int = 0
    tilt: int = 0
    is_behind: bool | None = None


Shape: TypeAlias = dict[tuple[Patch, ...], float]  # a sum of products, with a patch for each axis


class LoadPiece(NamedTuple):
    """A summand of a load: ``factor`` times ``shape``, or G^H of that product along the axis ``slot``.

    The factor is a pair of diagonals, on the face to the right of every point and to the left. With no slot,
    the two are the same.
    """

    slot: int | None
    factor: tuple[Operator, Operator]
    shape: Shape


class Spike(NamedTuple):
    """A load at a few points: the product of a rule for each axis, in the field with this row."""

    rules: tuple[Rule, ...]
    row: int


class AdjointProblem(NamedTuple):
    """The adjoint problem, whose solution z is ``scale`` times (``lift`` + the answer to ``load``)."""

    scale: complex
    lift: Shape
    load: Sequence[LoadPiece] | Spike


class _Ramp(NamedTuple):
    """A function on an axis that falls from 1 at the point beside an end to 0 after 2^bits cells.

    With no ``bits`` it is 1 everywhere.
    """

    axis: MeshAxis
    is_right: bool = False
    bits: int | None = None

    def at(self, k: int) -> float:
        depth = self.axis.size - 1 - k if self.is_right else k
        return 1.0 if self.bits is None else max(1 - depth / (1 << self.bits), 0.0)

    @property
    def values(self) -> Patch:
        if self.bits is None:
            return Patch(0, self.axis.n)
        start = self.axis.size - (1 << self.bits) if self.is_right else 0
        return Patch(start, self.bits, (1 if self.is_right else -1) if self.bits else 0)

    @property
    def slopes(self) -> list[tuple[float, Patch]]:
        """The ramp's gradient on the inner faces, as weighted patches.

        Each of the ramp's points has a sloping face on its inward side. Counted from the outward side, the
        same faces belong to the points one place further in.
        """
        if self.bits is None:
            return []
        axis, width, inward = self.axis, 1 << self.bits, -1 if self.is_right else 1
        nearest, outward = axis.size - 1 if self.is_right else 0, not self.is_right
        found = [(1, self.values._replace(tilt=0)), (-1, Patch(nearest, is_behind=outward))]
        if not self.bits:
            found = [(1, Patch(nearest, is_behind=not outward))]
        if width < axis.size:
            found.append((1, Patch(nearest + inward * width, is_behind=outward)))
        else:  # the face of the other end is no inner one
            found.append((-1, Patch(axis.size - 1 - nearest, is_behind=not outward)))
        return [(-inward * sign / width / axis.spacing, patch) for sign, patch in found]


_Function: TypeAlias = dict[tuple[_Ramp, ...], float]  # a sum of products, with a ramp for each axis
_Key = TypeVar("_Key")


def _outer(factors: Sequence[dict[_Key, float]]) -> dict[tuple[_Key, ...], float]:
    return {keys: math.prod(own[key] for own, key in zip(factors, keys)) for keys in product(*factors)}


def _summed(*pairs: tuple[float, dict[_Key, float]]) -> dict[_Key, float]:
    parts = defaultdict(list)
    for factor, function in pairs:
        for key, weight in function.items():
            parts[key].append(factor * weight)
    return {key: total for key, own in parts.items() if (total := math.fsum(own))}


def _values(function: _Function) -> Shape:
    return _summed(
        *((weight, {tuple(own.values for own in ramps): 1.0}) for ramps, weight in function.items())
    )


def _with(i: int, patch: Patch, patches: Sequence[Patch]) -> Shape:
    """Return a product with another patch on the axis i."""
    return {(*patches[:i], patch, *patches[i + 1 :]): 1.0}


def _beside(function: _Function, i: int, end: BoundarySide) -> _Function:
    """Return a function on the row beside an end of the axis i, and zero elsewhere."""
    spike = _Ramp(end.axis, end.is_right, 0)
    pairs = (
        (ramps[i].at(end.row), {(*ramps[:i], spike, *ramps[i + 1 :]): weight})
        for ramps, weight in function.items()
    )
    return _summed(*pairs)


def _leaking(axis: MeshAxis) -> list[BoundarySide]:
    return [end for end in axis.sides if end.leak]


def _across(axis: MeshAxis, bits: int | None) -> dict[_Ramp, float]:
    """Return 1 minus a ramp of 2^bits cells at each Dirichlet or Robin end of an axis along the side.

    With no ``bits``, return the weights of the quadrature along that axis instead.
    """
    if bits is None:
        ends = [end for end in axis.sides if end.end == "dirichlet"]
        return {_Ramp(axis): 1.0} | {_Ramp(axis, end.is_right, 0): 0.5 for end in ends}
    cuts = {_Ramp(axis, end.is_right, min(bits, axis.n - 1)): -1.0 for end in _leaking(axis)}
    return {_Ramp(axis): 1.0} | cuts


def _one_on_the_side(axes: Sequence[MeshAxis], side: BoundarySide) -> tuple[_Function, _Function]:
    """Return a smooth function that has the side's quadrature weights on the nearest row, and that row."""

    def layer(depth: int | None, bits: int | None) -> _Function:
        ramp = _Ramp(side.axis) if depth is None else _Ramp(side.axis, side.is_right, min(depth, side.axis.n))
        return _outer([{ramp: 1.0} if axis == side.axis else _across(axis, bits) for axis in axes])

    cornered = [axis for axis in axes if axis != side.axis and _leaking(axis)]
    widest = max((axis.n - 1 for axis in cornered), default=0)
    count = math.ceil(widest / _STEP)
    levels = [None, *(round(widest * (level + 1) / count) for level in range(count))]
    skew = round(math.log2(min((axis.spacing for axis in cornered), default=1) / side.axis.spacing))
    is_closed = not side.axis.sides[not side.is_right].leak
    parts = [(1.0, layer(None if is_closed and not cornered else side.axis.n, levels[-1]))]
    for narrow, wide in pairwise(levels):
        depth = max(((narrow or 0) + (wide or 0)) // 2 + skew, 0)
        parts += [(1.0, layer(depth, narrow)), (-1.0, layer(depth, wide))]
    return _summed(*parts), layer(0, None)


def _of_a_diffusion(
    own: Diffusion, i: int, function: _Function, ends: Sequence[BoundarySide]
) -> Iterator[LoadPiece]:
    """Yield G^H W G of a function along the axis i, with the faces of only these ends."""
    W, h = (own.ahead.operator, own.behind.operator), own.axis.spacing
    slopes = [
        (weight * slope, _with(i, patch, [ramp.values for ramp in ramps]))
        for ramps, weight in function.items()
        for slope, patch in ramps[i].slopes
    ]
    for end in ends:
        row, is_behind = _values(_beside(function, i, end)), not end.is_right
        if end.end == "dirichlet":
            face = Patch(end.row, is_behind=is_behind)
            slopes += [(-end.sign * weight / h, _with(i, face, patches)) for patches, weight in row.items()]
        else:
            leaking = W[is_behind] * end.leak
            yield LoadPiece(None, (leaking, leaking), _summed((1 / h**2, row)))
    yield LoadPiece(i, W, _summed(*slopes))


def _through_a_dirichlet_side(form: Form, side: BoundarySide) -> tuple[Shape, list[LoadPiece]]:
    """Return the lifting and the load of the adjoint problem for the flux through a Dirichlet side.

    The flux is extrapolated from the two faces nearest to the side, with the weights 1.5 and -0.5. The
    lifting is chosen so that its own fluxes on those faces give exactly that. They are of the order 1/h, so
    they are left out of the load, where they would have to cancel.
    """
    smooth, row = _one_on_the_side(form.axes, side)
    whole = _summed((1, smooth), (0.5, row))
    pieces = [LoadPiece(None, (form.reaction.operator,) * 2, _values(whole))]
    for own in form.diffusions:
        function, ends = smooth if own.axis == side.axis else whole, _leaking(own.axis)
        pieces += _of_a_diffusion(own, form.axes.index(own.axis), function, [e for e in ends if e != side])
    return _summed((-1, _values(whole))), [own for own in pieces if own.shape and own.factor[0].terms]


def _through_a_robin_side(quantity: Quantity, side: BoundarySide) -> list[LoadPiece]:
    """Return the load of the adjoint problem for the flux through a Robin side.

    The vector c lies on the nearest row. It is written as a constant along the axis, plus G^H of a linear
    function, both of which stay bounded.
    """
    mesh, axis, pieces = quantity.mesh, side.axis, []
    i, far = mesh.axes.index(axis), Patch(0, axis.n, is_behind=side.is_right)
    shares = {_Ramp(axis, side.is_right, axis.n).values: 1.0, far: -1 / axis.size}
    shares[Patch(side.row, is_behind=not side.is_right)] = -1.0
    across = [{ramp.values: w * own.spacing for ramp, w in _across(own, None).items()} for own in mesh.axes]
    plain, faces = (
        _outer([*across[:i], own, *across[i + 1 :]])
        for own in ({Patch(0, axis.n): 1 / axis.size}, _summed((side.sign * axis.spacing, shares)))
    )
    for probe in quantity.probes:
        assert probe.place
        D = mesh.sampled_at(probe.formula, *probe.place)
        D *= probe.factor * probe.rules[i].points[side.row]
        pieces += [LoadPiece(None, (D, D), plain), LoadPiece(i, (D, D), faces)]
    return pieces


def adjoint_of(quantity: Quantity, rows: Sequence[int]) -> AdjointProblem:
    """Return the adjoint problem of a point or a flux. It is an error if it has no weak form.

    ``rows`` are the values of the highest qubits that number the fields.
    """
    if (side := quantity.side) is None:
        (probe,) = quantity.probes
        return AdjointProblem(1, {}, Spike(probe.rules, rows[probe.field]))
    form = form_of(quantity.operator)
    if form is None or not form.is_diffusion_and_reaction or not form.equations:
        raise BlockwaveError("a flux has a weak form only for one field's diffusion and reaction")
    if any(equation.order > 2 for equation in form.equations):
        raise BlockwaveError("a flux has a weak form only at the second order")
    if side.end != "dirichlet":
        return AdjointProblem(1, {}, _through_a_robin_side(quantity, side))
    cell = math.prod(axis.spacing for axis in form.axes)
    return AdjointProblem(-cell / quantity.phase, *_through_a_dirichlet_side(form, side))
