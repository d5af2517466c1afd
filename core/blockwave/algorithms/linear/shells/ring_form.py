"""A PDE's weak form on the rings, as a matrix W over pairs of *directions*, which are the form's slots.

Direction r is an axis, and g_r is the gradient on its ring. The last direction stands for the function
itself, with g = 1. Each W_rs is a bounded operator on the points, the fields and the mirror qubits, whatever
the mesh. The diffusions and the reaction lie on W's diagonal, and a tensor and a drift lie off it.

Where a mirror qubit is 0, the ring's gradient is the forward difference. Where it is 1, it is minus the
backward difference, times the sign of the mirror.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import permutations

from blockwave.algorithms.linear.shells.digits import DigitRing, digit_rings
from blockwave.algorithms.linear.shells.squares import (
    DefiniteTensor,
    MixingTerm,
    RobinEnd,
    is_a_sum_of_squares,
)
from blockwave.algorithms.spectra.coupled import components_of
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.errors import BlockwaveError
from blockwave.operators.library import entry, placed, polynomial
from blockwave.operators.operator import Operator, add
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.form import Diffusion, Form
from blockwave.pde.mesh import is_uniform
from blockwave.pde.tensors import Tensor


@dataclass(frozen=True)
class RingForm:
    """The matrix W, with what is known of the operator's Hermitian part.

    Attributes:
        num_qubits: those of the points, the fields and the mirrors.
        entries: W_rs by (r, s), where it is not zero.
        squares: the terms of W that are better kept whole than split into entries.
        diffusions: for each ring, a lower bound on the diffusion.
        reaction: a lower bound on the real part of the reaction.
        speeds: for each axis, a bound on any velocity that changes the Hermitian part.
        is_diagonal: whether the entries are. They then lack the rings' ``face_weights``, which are cheaper as
            gates.
    """

    rings: list[DigitRing]
    num_qubits: int
    entries: dict[tuple[int, int], Operator]
    squares: list[MixingTerm]
    diffusions: list[float]
    reaction: float
    speeds: list[float]
    is_diagonal: bool


class _Builder:
    def __init__(self, rings: list[DigitRing], n: int, weakens: bool) -> None:
        self.weakens = weakens
        self.rings, self.n = rings, n + sum(ring.mirror is not None for ring in rings)
        self.parts: dict[tuple[int, int], list[Operator]] = defaultdict(list)
        self.last = len(rings)

    def wide(self, operator: Operator) -> Operator:
        return placed(replace(operator, form=None), 0, self.n)

    def _on_mirror(self, ring: DigitRing, row: int, column: int) -> Operator:
        assert ring.mirror is not None
        return placed(entry(1, row, column), ring.mirror, self.n)

    def _outermost(self, ring: DigitRing, is_right: bool) -> Operator:
        row = ring.axis.size - 1 if is_right else 0
        return ring.axis.window(row, row + 1, self.n)

    def _weakened(self, ring: DigitRing, is_right: bool, faces: Operator) -> Operator:
        """Return a function on the faces, times the weight of one end's face on that face."""
        return faces - (1 - ring.face_weights[is_right]) * self._outermost(ring, is_right) @ faces

    def _by_halves(self, ring: DigitRing, ahead: Operator, behind: Operator) -> Operator:
        """Return a function on a mirrored ring's faces, given its values on each half.

        The terms that the two halves share need no mirror qubit.
        """
        shared = ahead.with_terms(set(ahead.terms) & set(behind.terms))
        own = [
            self._on_mirror(ring, half, half) @ (faces - shared) for half, faces in enumerate((ahead, behind))
        ]
        return replace(add([shared, *own]), error=max(ahead.error, behind.error))

    def _mean(self, ring: DigitRing, ahead: Operator, behind: Operator) -> Operator:
        """Return the map from a mirrored ring's gradient to the mean of two weighted differences.

        Those are ``ahead`` times the forward difference, and ``behind`` times the backward one.
        """
        axis, twist = ring.axis, -1 if ring.kind == "twisted" else 1
        first, second = (self._on_mirror(ring, half, half) for half in (0, 1))
        earlier = first @ axis.step(-1, self.n) + second @ axis.step(
            1, self.n
        )  # the face before, round the ring
        earlier += self._on_mirror(ring, 1, 0) @ self._outermost(ring, True)
        earlier += self._on_mirror(ring, 0, 1) @ self._outermost(ring, False) * twist
        return (first - second) @ (earlier + first + second) @ self._by_halves(ring, ahead, behind) / 2

    def centred(self, r: int) -> Operator:
        """Return the map from a ring's gradient to the centred difference."""
        ring = self.rings[r]
        one = ring.axis.step(0, self.n)
        if ring.mirror is None:
            return (one + ring.axis.step(-1, self.n)) / 2
        if ring.even_leaks:
            raise BlockwaveError("preconditioning takes no velocity or tensor across a Robin end")
        return self._mean(ring, self._weakened(ring, True, one), self._weakened(ring, False, one))

    def add_diffusion(self, r: int, ahead: Operator, behind: Operator) -> None:
        ring, ahead, behind = self.rings[r], self.wide(ahead), self.wide(behind)
        if ring.mirror is not None:
            if self.weakens:
                ahead, behind = self._weakened(ring, True, ahead), self._weakened(ring, False, behind)
            ahead = self._by_halves(ring, ahead, behind)
        self.parts[r, r].append(ahead)

    def robin_end(self, r: int, is_right: bool, diffusion: Operator) -> RobinEnd:
        """Return the term of an evenly mirrored end, on whose face the diffusion is this."""
        ring, axis = self.rings[r], self.rings[r].axis
        assert axis.leaks
        index = (1 + placed(polynomial(axis.n, 1), axis.first, self.n)) * ((axis.size - 1) / 2)
        behind = index / axis.size - (not is_right)
        ahead = behind + 1 / axis.size
        # The end's own face is its own mirror image. q must vanish there, or W would break the symmetry.
        end = self._outermost(ring, is_right)
        ramp = (
            self._by_halves(ring, ahead - end, -behind)
            if is_right
            else self._by_halves(ring, ahead, -behind - end)
        )
        weight = self.wide(diffusion) * (axis.leaks[is_right] / axis.spacing**2 / axis.size)
        return RobinEnd(ring, r, self.last, ramp, weight)


def _on_the_right_end(diffusion: Diffusion) -> Operator:
    """Return the diffusion on the last face, for every point of the axis. Only a Robin end needs it."""
    axis, ahead = diffusion.axis, diffusion.ahead.operator
    terms = []
    for weight, term in ahead.terms:
        own = [factor for factor in term if factor.overlaps(axis.first, axis.n)]
        if any((factor.first, factor.band.n) != (axis.first, axis.n) for factor in own):
            raise BlockwaveError(
                "preconditioning takes no Robin end whose diffusion is a table over several axes"
            )
        for factor in own:
            weight *= factor.band.entry(axis.size - 1)
        terms.append((weight, tuple(factor for factor in term if factor not in own)))
    return ahead.with_terms(terms)


def _add_drifts(builder: _Builder, form: Form) -> tuple[Coefficient, list[float]]:
    """Return the reaction with the drifts' slopes, and the speeds of ``RingForm``."""
    if form.others.operator.terms or any(drift.axis not in form.axes for drift in form.drifts):
        raise BlockwaveError(
            "preconditioning takes no term off the diagonal but a velocity at second order, and a "
            "conservative one only between periodic or Dirichlet ends"
        )
    speeds = []
    for r, axis in enumerate(form.axes):
        unbalanced = form.reaction.zero()  # the drifts' Hermitian part is that of this, times C
        for drift in (drift for drift in form.drifts if drift.axis == axis):
            c, centred = builder.wide(drift.velocity.operator), builder.centred(r)
            if drift.is_outer:
                builder.parts[r, builder.last].append(centred.T @ c)
            else:
                builder.parts[builder.last, r].append(c @ centred)
            unbalanced += drift.velocity.conjugated(Operator.adjoint) if drift.is_outer else drift.velocity
        total = unbalanced.operator
        if (total - total.adjoint()).terms:
            speeds.append(total.weight)
        else:
            is_skew = not total.terms or (axis.is_skew and is_uniform(total, axis))
            speeds.append(0.0 if is_skew else max(map(abs, form.bounds(unbalanced))))
    return sum((drift.slope for drift in form.drifts), form.reaction), speeds


def _as_a_square(form: Form, tensor: Tensor, rings: list[DigitRing]) -> DefiniteTensor | None:
    """Return a tensor over several fields as a sum of squares, if it is one, as elasticity's is."""
    if form.fields is None or tensor.axes != form.axes or not all(axis.is_skew for axis in form.axes):
        return None
    own = [(cell, tensor.entries[i][i]) for i, pair in enumerate(tensor.outermost) for cell in pair]
    if any(cell.operator.terms != entry.operator.terms for cell, entry in own):
        return None
    components = components_of(form, tensor)
    return DefiniteTensor(rings, form.fields.qubits, components) if is_a_sum_of_squares(components) else None


def ring_form(form: Form, diffusive: Elliptic) -> RingForm:
    """Return W for a form whose diffusions are positive. ``diffusive`` has their bounds."""
    form = form.mapped(form.fields.tidied) if form.fields else form
    rings = digit_rings(form.axes, [axis.faces.centre for axis in diffusive.diffusions], form.n)
    as_squares = [(tensor, _as_a_square(form, tensor, rings)) for tensor in form.tensors]
    squares: list[MixingTerm] = [square for _, square in as_squares if square]
    tensors = [tensor for tensor, square in as_squares if not square]
    is_diagonal = not (tensors or form.drifts) and all(own.order == 2 for own in form.diffusions)
    builder = _Builder(rings, form.n, weakens=not is_diagonal)
    for diffusion in form.diffusions:
        r = form.axes.index(diffusion.axis)
        builder.add_diffusion(r, diffusion.ahead.operator, diffusion.behind.operator)
        for is_right in rings[r].even_leaks:
            on_the_end = _on_the_right_end(diffusion) if is_right else diffusion.outermost.operator
            squares.append(builder.robin_end(r, is_right, on_the_end))
    for tensor in tensors:
        numbers = [form.axes.index(axis) for axis in tensor.axes]
        centred = [builder.centred(r) for r in numbers]
        for i, r in enumerate(numbers):
            builder.add_diffusion(r, tensor.on_the_faces(i, 1), tensor.on_the_faces(i, -1))
        for i, j in permutations(range(len(numbers)), 2):
            mixed = centred[i].T @ builder.wide(tensor.entries[i][j].operator) @ centred[j]
            builder.parts[numbers[i], numbers[j]].append(mixed)
    reaction, speeds = _add_drifts(builder, form)
    builder.parts[builder.last, builder.last].append(builder.wide(reaction.operator))
    entries = {place: total for place, parts in builder.parts.items() if (total := add(parts)).terms}
    diffusions = [axis.faces.low for axis in diffusive.diffusions]
    least = form.bounds(reaction)[0]
    return RingForm(rings, builder.n, entries, squares, diffusions, least, speeds, is_diagonal)
