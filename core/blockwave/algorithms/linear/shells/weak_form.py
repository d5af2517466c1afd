"""A PDE's operator as the sum of g_r^H W_rs g_s, over pairs of *directions* r and s.

Direction r is an axis, and g_r is the gradient on its ring. The last direction stands for the function
itself, with g = 1. Each W_rs is a bounded operator on the points and the mirror qubits, whatever the mesh.
The diffusions and the reaction lie on W's diagonal. A tensor, a velocity and a Robin end lie off it.

Where a mirror qubit is 0, the ring's gradient is the forward difference. Where it is 1, it is minus the
backward difference, times the sign of the mirror.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import permutations

from blockwave.algorithms.linear.shells.digits import DigitRing, digit_rings
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.errors import BlockwaveError
from blockwave.formulas.calculus import derivative
from blockwave.formulas.expressions import variables_of
from blockwave.operators.library import entry, placed, polynomial
from blockwave.operators.operator import Operator, add
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.form import Diffusion, Form
from blockwave.pde.loads import velocities


@dataclass(frozen=True)
class WeakForm:
    """The matrix W, with what is known of the operator's Hermitian part.

    Attributes:
        num_qubits: those of the points and the mirrors.
        entries: W_rs by (r, s), where it is not zero.
        diffusions: for each ring, a lower bound on the diffusion.
        reaction: a lower bound on the real part of the reaction.
        speeds: for each axis, a bound on any velocity that changes the Hermitian part.
        is_diagonal: whether W is. Its entries then lack the rings' ``face_weights``, which are cheaper as
            gates.
    """

    rings: list[DigitRing]
    num_qubits: int
    entries: dict[tuple[int, int], Operator]
    diffusions: list[float]
    reaction: float
    speeds: list[float]
    is_diagonal: bool


class _Builder:
    def __init__(self, rings: list[DigitRing], weakens: bool) -> None:
        self.weakens = weakens
        self.rings, self.n = rings, sum(len(ring.qubits) for ring in rings)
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
        """With the weight of an end's face in it."""
        return faces - (1 - ring.face_weights[is_right]) * self._outermost(ring, is_right) @ faces

    def _by_halves(self, ring: DigitRing, ahead: Operator, behind: Operator) -> Operator:
        """A function on a mirrored ring's faces. The terms that the two halves share need no mirror qubit."""
        shared = ahead.with_terms(set(ahead.terms) & set(behind.terms))
        own = [
            self._on_mirror(ring, half, half) @ (faces - shared) for half, faces in enumerate((ahead, behind))
        ]
        return replace(add([shared, *own]), error=max(ahead.error, behind.error))

    def _mean(self, ring: DigitRing, ahead: Operator, behind: Operator) -> Operator:
        """From a mirrored ring's gradient to the mean of ahead * forward and behind * backward
        differences.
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
        """From a ring's gradient to the centred difference."""
        ring = self.rings[r]
        one = ring.axis.step(0, self.n)
        if ring.mirror is None:
            return (one + ring.axis.step(-1, self.n)) / 2
        if ring.has_even_leak:
            raise BlockwaveError("preconditioning takes no velocity or tensor across a Robin end")
        return self._mean(ring, self._weakened(ring, True, one), self._weakened(ring, False, one))

    def add_diffusion(self, r: int, ahead: Operator, behind: Operator) -> None:
        ring, ahead, behind = self.rings[r], self.wide(ahead), self.wide(behind)
        if ring.mirror is not None:
            if self.weakens:
                ahead, behind = self._weakened(ring, True, ahead), self._weakened(ring, False, behind)
            ahead = self._by_halves(ring, ahead, behind)
        self.parts[r, r].append(ahead)

    def add_robin_ends(self, r: int, left: Operator, right: Operator) -> None:
        """The energy on an evenly mirrored Robin end is the sum over the axis of the difference of q u^2.

        Here q is linear, from minus the left end's weight to the right end's. The product rule then leaves
        only u and its gradient. ``left`` and ``right`` are the diffusions on the two ends.
        """
        ring, axis = self.rings[r], self.rings[r].axis
        leaks = [0 if is_odd else leak for leak, is_odd in zip(axis.leaks or (0, 0), ring.are_odd)]
        left, right = (self.wide(faces) * (leak / axis.spacing) for faces, leak in zip((left, right), leaks))
        rise = (left + right) / axis.size
        q = (right - left) / 2 + rise @ placed(polynomial(axis.n, 1), axis.first, self.n) * (
            (axis.size - 1) / 2
        )
        coupling = self._mean(ring, q + rise / 2, q - rise / 2)
        self.parts[self.last, r].append(coupling)
        self.parts[r, self.last].append(coupling.T)
        self.parts[self.last, self.last].append(rise / axis.spacing)


def _on_the_right_end(diffusion: Diffusion) -> Operator:
    """The diffusion on the last face, for every point of the axis. It is needed only for a Robin end."""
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


def _add_velocities(builder: _Builder, form: Form) -> tuple[Coefficient, list[float]]:
    """Return the reaction with the velocities' slopes, and the speeds of ``WeakForm``."""
    reaction, speeds = form.reaction, [0.0] * len(form.axes)
    if not form.rest.operator.terms:
        return reaction, speeds
    if not form.equations or any(equation.order > 2 for equation in form.equations):
        raise BlockwaveError("preconditioning takes no term off the diagonal but a velocity at second order")
    for equation in form.equations:
        for r, (axis, formula) in enumerate(zip(form.axes, velocities(equation))):
            if formula.is_zero:
                continue
            c, varies = (
                equation.mesh.coefficient(formula) * -equation.weight,
                axis.name in variables_of(formula.expression),
            )
            if equation.conservative and varies:
                if not axis.is_periodic:
                    raise BlockwaveError(
                        "preconditioning takes a conservative velocity only on a periodic axis"
                    )
                builder.parts[r, builder.last].append(-builder.centred(r).T @ builder.wide(c.operator))
            else:
                builder.parts[builder.last, r].append(builder.wide(c.operator) @ builder.centred(r))
                slope = formula._replace(expression=derivative(formula.expression, axis.name))
                reaction += equation.mesh.coefficient(slope) * -equation.weight
            is_real = not (c.operator - c.operator.conj()).terms
            if varies or not is_real or not set(axis.ends) <= {"periodic", "dirichlet"}:  # or else it is skew
                speeds[r] += max(map(abs, c.bounds)) if is_real else c.operator.weight
    return reaction, speeds


def weak_form(form: Form, diffusive: Elliptic) -> WeakForm:
    """Return W for a form whose diffusions are positive. ``diffusive`` has their bounds."""
    rings = digit_rings(form.axes, [axis.faces.centre for axis in diffusive.diffusions])
    is_diagonal = not (form.tensors or form.rest.operator.terms or any(ring.has_even_leak for ring in rings))
    is_diagonal &= all(diffusion.order == 2 for diffusion in form.diffusions)
    builder = _Builder(rings, weakens=not is_diagonal)
    for diffusion in form.diffusions:
        r = form.axes.index(diffusion.axis)
        builder.add_diffusion(r, diffusion.ahead.operator, diffusion.behind.operator)
        if rings[r].has_even_leak:
            builder.add_robin_ends(r, diffusion.outermost.operator, _on_the_right_end(diffusion))
    for tensor in form.tensors:
        numbers = [form.axes.index(axis) for axis in tensor.axes]
        centred = [builder.centred(r) for r in numbers]
        for i, r in enumerate(numbers):
            builder.add_diffusion(r, tensor.on_the_faces(i, 1), tensor.on_the_faces(i, -1))
        for i, j in permutations(range(len(numbers)), 2):
            mixed = centred[i].T @ builder.wide(tensor.entries[i][j].operator) @ centred[j]
            builder.parts[numbers[i], numbers[j]].append(mixed)
    reaction, speeds = _add_velocities(builder, form)
    builder.parts[builder.last, builder.last].append(builder.wide(reaction.operator))
    entries = {place: total for place, parts in builder.parts.items() if (total := add(parts)).terms}
    diffusions = [axis.faces.low for axis in diffusive.diffusions]
    return WeakForm(rings, builder.n, entries, diffusions, reaction.bounds[0], speeds, is_diagonal)
