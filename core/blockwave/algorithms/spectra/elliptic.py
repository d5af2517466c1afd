"""Bounds on the least eigenvalue of a definite elliptic operator, at any n, from its form.

The operator is the sum over the axes of G^H D G, plus the reaction a. G is the gradient, and D the diffusion.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.algorithms.spectra.coefficients import Centred, centred
from blockwave.algorithms.spectra.coupled import between, diffusion_bounds
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.diagonals import mean_range, sampled_range
from blockwave.operators.library import cos, entry, identity, kron
from blockwave.operators.operator import Operator
from blockwave.pde.form import Diffusion, Form, coupled_form_of, form_of
from blockwave.pde.mesh import MeshAxis
from blockwave.synthesis.encode import BuildOptions

_NOT_POSITIVE = "its diffusion does not stay clear of zero"


@lru_cache(maxsize=1024)
def wavenumber(line: MeshAxis, number: int) -> float:
    """Return theta for an eigenvector cos(theta (k + 1/2) - phi) of G^H G on one axis.

    Each end sets a phase phi, and between them they set theta.
    """
    from scipy.optimize import brentq

    size = 2.0**line.n

    def mismatch(turned: float) -> float:
        half = turned / size / 2
        phases = (math.atan2(leak * math.cos(half), (2 - leak) * math.sin(half)) for leak in line.leaks or ())
        return turned - number * math.pi - sum(phases)

    if line.leaks is None:
        turned = math.tau * number
    elif any(line.leaks) and mismatch((number + 1) * math.pi) <= 0:  # by rounding, on a very fine mesh
        turned = (number + 1) * math.pi
    elif any(line.leaks):
        turned = brentq(mismatch, number * math.pi, (number + 1) * math.pi, xtol=1e-300, rtol=1e-14)
    else:
        turned = math.pi * number
    return turned / size


def laplacian_eigenvalue(line: MeshAxis, number: int) -> float:
    """Return an eigenvalue of G^H G on one axis, counted from the least. A ring's pairs count once."""
    return (2 * math.sin(wavenumber(line, number) / 2) / line.spacing) ** 2


def phase_at_the_start(line: MeshAxis, theta: float) -> float:
    """Return the phase of the eigenvector cos(theta k + phase), on an axis with ends."""
    assert line.leaks
    half, leak = theta / 2, line.leaks[0]
    return half - math.atan2(leak * math.cos(half), (2 - leak) * math.sin(half))


def standing_wave(line: MeshAxis, number: int) -> Operator:
    """Return an eigenvector of G^H G on one axis, as a diagonal. On a ring, the number must be 0."""
    if not (theta := wavenumber(line, number)) or not line.leaks:
        return identity(line.n)
    return cos(line.n, theta, phase_at_the_start(line, theta))


class Faces(NamedTuple):
    """The diffusion along one axis, with its bounds.

    If it differs on the faces to the right and to the left of the points, it has one more qubit to choose by.
    """

    line: MeshAxis
    faces: Centred


def on_both_sides(ahead: Operator, behind: Operator) -> Operator:
    """Return one diagonal for the faces ahead and behind, with a qubit to choose by if they differ."""
    if ahead.terms == behind.terms:
        return ahead
    both = kron(entry(1, 0, 0), ahead) + kron(entry(1, 1, 1), behind)
    return replace(both, error=max(ahead.error, behind.error))


def _ground_of(diffusions: tuple[Faces, ...]) -> float:
    """Return a lower bound on the spectrum of the diffusion alone."""
    return sum(axis.faces.low * laplacian_eigenvalue(axis.line, 0) for axis in diffusions)


@dataclass(frozen=True)
class Elliptic:
    """The bounds that a definite ``form`` gives. It is that of the user's operator, divided by ``phase``.

    Attributes:
        pseudo: whether it sends the constant vector to zero. Its bounds then leave that one out.
    """

    phase: complex
    diffusions: tuple[Faces, ...]
    reaction: Centred
    pseudo: bool
    form: Form

    @property
    def n(self) -> int:
        return self.form.n

    @cached_property
    def contrast(self) -> float:
        """The most that the diffusion of any one axis varies, as a ratio."""
        return max(axis.faces.high / axis.faces.low for axis in self.diffusions)

    @property
    def is_uniform(self) -> bool:
        """Whether the Laplacian's modes are the eigenvectors of the diffusion itself."""
        is_of_second_order = all(own.order == 2 for own in self.form.diffusions)
        return self.contrast == 1 and is_of_second_order and not self.form.tensors

    @cached_property
    def _ground(self) -> float:
        return _ground_of(self.diffusions)

    @cached_property
    def stiffness(self) -> float:
        """A lower bound on the diffusion's spectrum, without any zero that the constant vector has."""
        return self._ground or min(
            axis.faces.low * laplacian_eigenvalue(axis.line, 1) for axis in self.diffusions
        )

    @cached_property
    def _mean(self) -> tuple[float, float]:
        if fields := self.form.fields:
            low, high = fields.bounds(fields.components(self.form.reaction), lambda c: mean_range(c.operator))
        else:
            low, high = mean_range(self.reaction.operator)
        return max(low, self.reaction.low), min(high, self.reaction.high)

    def least(self, share: float = 1.0) -> float:
        """Return a lower bound on the spectrum of the reaction plus this share of the diffusion.

        Let the reaction lie between l and l + M, with a mean of l + m. If the diffusion sends constants to
        zero and is at least s on all else, the bound is l plus the lesser root of x^2 - (M + s) x + m s. That
        is positive for any reaction that is nowhere negative, and not zero.
        """
        low, others = self.reaction.low, share * self.stiffness
        if self._ground or self.pseudo:
            return others + low
        mean, trace = self._mean[0] - low, self.reaction.high - low + others
        if not trace:
            return low
        return low + 2 * mean * (others / trace) / (
            1 + math.sqrt(max(1 - 4 * (mean / trace) * (others / trace), 0))
        )

    @cached_property
    def low(self) -> float:
        """A lower bound on the least eigenvalue."""
        return self.least() * (1 - 1e-12)

    @property
    def floor(self) -> float:
        """A lower bound on the whole spectrum, with the constant vector's eigenvalue too."""
        return 0.0 if self.pseudo else self.low

    @cached_property
    def high(self) -> float:
        """An upper bound on the least eigenvalue, which is the Rayleigh quotient of the smoothest mode."""
        if self.form.inside:  # that mode does not fit into the domain
            return math.inf
        if self.pseudo:
            return min(axis.faces.high * laplacian_eigenvalue(axis.line, 1) for axis in self.diffusions)
        if not self._ground:
            return self._mean[1]
        return self.reaction.high + sum(
            axis.faces.high * laplacian_eigenvalue(axis.line, 0) for axis in self.diffusions
        )

    @property
    def softening(self) -> float:
        """The most that the diffusion can exceed the operator by, as a factor.

        It is above 1 only for a reaction that is negative somewhere.
        """
        return 1 + max(-self.reaction.low, 0) / self.low

    @property
    def relative_error(self) -> float:
        """The most that approximating the coefficients moves the diffusion, as a share of itself."""
        return max(axis.faces.operator.error / axis.faces.low for axis in self.diffusions)

    def moved(self, diffusion_errors: list[float], reaction_error: float = 0.0) -> float:
        """Return how far the inverse can move if each coefficient moves so far, on a mesh of any size."""
        shares = (error / axis.faces.low for error, axis in zip(diffusion_errors, self.diffusions))
        share = max(shares) * self.softening + reaction_error / self.low
        return share / (1 - share) / self.low if share < 1 else math.inf

    @property
    def fitted(self) -> float:
        """How far the approximation of the coefficients moves the inverse."""
        return self.moved(
            [axis.faces.operator.error for axis in self.diffusions], self.reaction.operator.error
        )


def _faces(diffusion: Diffusion, choices: BuildOptions) -> Faces:
    ahead, behind = diffusion.ahead, diffusion.behind
    bounds = (
        min(ahead.bounds[0], diffusion.outermost.bounds[0]),
        max(ahead.bounds[1], diffusion.outermost.bounds[1]),
    )
    both = centred(on_both_sides(ahead.operator, behind.operator), choices, bounds)
    return Faces(diffusion.axis, both)


def _with_tensors(form: Form, axis: MeshAxis, choices: BuildOptions) -> Faces:
    """Return the bounds of the diffusion along one axis, with any tensor that includes the axis.

    A tensor lies between two scalar diffusions, which are its least and its largest eigenvalue.
    """
    own = [_faces(diffusion, choices) for diffusion in form.diffusions if diffusion.axis == axis]
    if not form.tensors:
        return own[0]
    tensors = [tensor for tensor in form.tensors if axis in tensor.axes]
    low, high = np.sum(
        [t.bounds for t in tensors] + [(each.faces.low, each.faces.high) for each in own], axis=0
    )
    error = sum(max(sum(entry.operator.error for entry in row) for row in t.entries) for t in tensors)
    error += sum(each.faces.operator.error for each in own)
    return Faces(axis, between(form, low, high, error))


def _why_not_elliptic(form: Form) -> str | None:
    if form.rest.operator.terms:
        return "it has a velocity, ends at a higher order, or another term off the diagonal"
    if form.fields and sum(axis.n for axis in form.axes) > len(form.mesh_qubits):
        return "its fields lie on different grids, or have different ends"
    if form.fields and any(own.order > 2 for own in form.diffusions):
        return "it has several fields, and an order above 2"
    diffusing = {own.axis for own in form.diffusions} | {axis for own in form.tensors for axis in own.axes}
    if (
        not form.is_on_one_mesh
        or len(diffusing) != len(form.axes)
        or len({own.axis for own in form.diffusions}) < len(form.diffusions)
    ):
        return "it is a sum over different meshes or orders, or has qubits on which nothing diffuses"
    leaks = [leak for axis in form.axes for leak in axis.leaks or ()]
    if any(leak.imag or not 0 <= leak < 2 or (leak > 1 and form.tensors) for leak in leaks):
        return "a Robin end is complex, or feeds it energy"
    if not all(is_hermitian(own.ahead.operator) for own in form.diffusions) or not all(
        tensor.is_hermitian for tensor in form.tensors
    ):
        return "its diffusion is complex" + (", or couples its fields unequally" if form.fields else "")
    if not is_hermitian(form.reaction.operator):
        return "its reaction is complex" + (", or couples its fields unequally" if form.fields else "")
    if not form.fields and any(
        sampled_range(side.operator)[0] <= 0 for own in form.diffusions for side in own[2:]
    ):
        return _NOT_POSITIVE
    return None


def _turned(operator: object, with_fields: bool = False) -> tuple[complex, Form] | str:
    """Return the phase of the operator's diffusion and its form divided by that, or why it has none."""
    form = coupled_form_of(operator) if with_fields else form_of(operator)
    if form is None or not (form.diffusions or form.tensors):
        return (
            "it was not made by pde.elliptic or pde.adr"
            if isinstance(operator, Operator)
            else "it is an encoding"
        )
    leading = form.diffusions[0].ahead if form.diffusions else form.tensors[0].entries[0][0]
    rows = form.fields.states if form.fields else [0]
    if not (first := sum(leading.operator.column(row).get(row, 0j) for row in rows)):
        return _NOT_POSITIVE
    phase = (
        complex(math.copysign(1, first.real)) if abs(first.imag) <= 1e-12 * abs(first) else first / abs(first)
    )
    return phase, form.times(1 / phase)


def phase_of_diffusion(operator: object) -> complex | None:
    """Return the phase of the operator's diffusion, or None if it has none."""
    turned = _turned(operator)
    return None if isinstance(turned, str) else turned[0]


def _of_form(phase: complex, form: Form, choices: BuildOptions) -> Elliptic | str:
    """Return the bounds of a form, or the reason why it is not shown to be definite."""
    if reason := _why_not_elliptic(form):
        return reason
    if form.fields:
        diffusions = tuple(Faces(*pair) for pair in diffusion_bounds(form).items())
    else:
        diffusions = tuple(_with_tensors(form, axis, choices) for axis in form.axes)
    if any(axis.faces.low <= 0 for axis in diffusions):
        return _NOT_POSITIVE
    ground, reaction = _ground_of(diffusions), form.reaction
    is_singular = not ground and not reaction.operator.terms
    if is_singular and form.inside:
        return "the box around its domain has no Dirichlet end, and so bounds nothing"
    if form.fields:
        bounded = between(form, *form.bounds(reaction), reaction.operator.error)
    else:
        bounded = centred(reaction.operator, choices, reaction.bounds, ground)
    found = Elliptic(phase, diffusions, bounded, is_singular, form)
    if not found.low > rounding.OF_A_MATRIX * abs(found.reaction.high):
        return "its reaction may make it indefinite or singular"
    return found


def as_elliptic(operator: object, choices: BuildOptions, with_fields: bool = False) -> Elliptic | None:
    """Return the operator's elliptic bounds, or None if its form does not show it to be definite.

    Only a caller that asks ``with_fields`` gets those of several fields, whose coefficients are stand-ins.
    """
    turned = _turned(operator, with_fields)
    found = turned if isinstance(turned, str) else _of_form(*turned, choices)
    return None if isinstance(found, str) else found


def diffusive_part(
    operator: object, choices: BuildOptions, with_fields: bool = False
) -> tuple[Form, Elliptic] | str:
    """Return the form over its phase, and the bounds of its diffusion alone; or why there are none."""
    if isinstance(turned := _turned(operator, with_fields), str):
        return turned
    phase, form = turned
    zero = form.reaction.zero()
    found = _of_form(phase, replace(form, reaction=zero, others=zero, drifts=(), inside=None), choices)
    return found if isinstance(found, str) else (form, found)
