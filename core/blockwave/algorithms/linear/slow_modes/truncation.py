"""How few of the modes of each axis's ring give the inverse.

An odd mirror puts a Dirichlet end half a cell from the nearest point, where ours is a whole cell away. That
moves the inverse by O(1/N), which counts as error. If it is too much, or if the diffusion jumps, the axis is
kept *whole*, with every mode. Halving the diffusion on the face of each Dirichlet end then makes it exact.

Let u = A^-1 f for a unit f, and let lambda be a lower bound on the spectrum. Galerkin's error in the inverse
is at most the energy of u in the dropped modes. Testing the equation with u, and then with its second
difference along axis j, bounds the gradient by Y and the gradient's derivative by X_j:

    R = 1 + max |a - a0| / lambda,
    Y = R / sqrt(max(mu, 4 a0)),
    X_j = R / sqrt(min D) + Y max |dD/dx_j| / min D.

Here a0 is the centre of the reaction a, and mu bounds the least eigenvalue of the diffusion that is not zero.
If the slowest dropped mode has a gradient of g_j, the energy is at most the sum of
(max D / min D + max a / (g_j^2 min D)) X_j^2 / g_j^2. A Dirichlet end adds the energy on its face, which a
trace inequality puts at (max D / min D) (Y^2 / N + h Y X_j), or more if a is negative. Small jumps are
smoothed away first, and count as a change of D.

A coefficient's range comes from the alpha of its encoding, and its slope from its terms, so the bound holds
at any n. It is cautious, and may keep eight times the modes that a fast coefficient needs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from blockwave import limits
from blockwave.algorithms.fourier.rings import Ring, rings_of
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.gadgets.fourier import Modes
from blockwave.operators.diagonals import variation
from blockwave.pde.mesh import MeshAxis

_SMOOTHING = 10  # a moving average that adds a tenth to the slope moves the function by 11 times its jumps
_LASTING_SHARE = 0.9  # of the error allowed, for what more modes would not lower


class _Roughness(NamedTuple):
    """For each diffusion, its steepest slope along one axis once smoothed, and how far that moves it."""

    slopes: list[float]
    distances: list[float]


def _roughness(form: Elliptic, line: MeshAxis) -> _Roughness:
    slopes, distances = [], []
    for diffusion in form.form.diffusions:
        ahead, behind = diffusion.ahead.operator, diffusion.behind.operator
        sides = [ahead] if ahead.terms == behind.terms else [ahead, behind]
        found = [variation(side, line.first, line.n, line.leaks is None) for side in sides]
        slopes.append((1 + 1 / _SMOOTHING) * max(part.slope for part in found) / line.spacing)
        distances.append((1 + _SMOOTHING) * sum(part.jumps for part in found))
    return _Roughness(slopes, distances)


@dataclass(frozen=True)
class _Bounds:
    """Bounds on u = A^-1 f on the rings, for any f of norm 1. ``roughness`` has an entry for each axis."""

    form: Elliptic
    rings: list[Ring]
    roughness: list[_Roughness]

    @cached_property
    def _load(self) -> float:
        """A bound on the norm of f - (a - a0) u, where a0 is the positive constant part of the reaction a."""
        reaction = self.form.reaction
        constant = max(reaction.centre, 0)
        return 1 + max(reaction.high - constant, constant - reaction.low) / self.form.low

    @cached_property
    def _gradient(self) -> float:
        """A bound on the norm of u's gradient, with each component times the root of its least diffusion."""
        return self._load / math.sqrt(max(self.form.stiffness, 4 * self.form.reaction.centre))

    def _curvature(self, number: int) -> float:
        """Return a bound on the norm of that gradient's derivative along one axis."""
        axes = self.form.diffusions
        steepness = max(slope / axis.faces.low for slope, axis in zip(self.roughness[number].slopes, axes))
        return self._load / math.sqrt(axes[number].faces.low) + steepness * self._gradient

    def from_truncation(self, number: int, bits: int) -> float:
        """Return a bound on the energy of u in the modes that one axis drops, if it keeps 2^bits."""
        axis, ring = self.form.diffusions[number], self.rings[number]
        if bits == len(ring.qubits):
            return 0.0
        slowest = ring.slowest_dropped(bits)
        reaction = max(self.form.reaction.high, 0) / axis.faces.low / slowest**2
        return (self.form.contrast + reaction) * (self._curvature(number) / slowest) ** 2

    def from_jumps(self, cut: Sequence[int]) -> float:
        """Return the error of smoothing the diffusion along the axes ``cut``, and of undoing that."""
        diffusions = range(len(self.form.diffusions))
        return 2 * self.form.moved([sum(self.roughness[j].distances[i] for j in cut) for i in diffusions])

    def from_ends(self, cut: Sequence[int]) -> float:
        """Return a bound on the energy of u on the faces of the Dirichlet ends.

        The mirror makes those faces half as long as they should be.
        """
        lines = {j: line for j in cut if any((line := self.form.diffusions[j].line).leaks or ())}
        if not lines:
            return 0.0
        mean = self._gradient**2 / 2.0 ** min(line.n for line in lines.values())
        rise = self._gradient * math.hypot(*(line.spacing * self._curvature(j) for j, line in lines.items()))
        return (1 + self.form.softening) / 2 * self.form.contrast * (mean + rise)

    def lasting(self, cut: Sequence[int]) -> float:
        """Return the error that more modes would not lower, unless the axes ``cut`` were kept whole."""
        return self.from_jumps(cut) + self.from_ends(cut)


class Truncation(NamedTuple):
    """The modes that are kept on each axis.

    Attributes:
        error: a bound on the error of the Galerkin inverse on those modes.
        halved: the numbers of the axes that are kept whole and have a Dirichlet end.
    """

    modes: tuple[Modes, ...]
    error: float
    halved: tuple[int, ...]


def fewest_modes(form: Elliptic, allowed: float) -> Truncation | None:
    """Return the modes for an error of at most ``allowed`` in the inverse, or None if no table will do."""
    lines = [axis.line for axis in form.diffusions]
    if any(leak not in (0, 1) for line in lines for leak in line.leaks or ()):
        return None
    rings = rings_of(lines)
    bounds, cut = _Bounds(form, rings, [_roughness(form, line) for line in lines]), list(range(len(lines)))
    while (lasting := bounds.lasting(cut)) > _LASTING_SHARE * allowed:
        cut.remove(max(cut, key=lambda j: bounds.lasting([j])))
    bits = [1 if j in cut else len(ring.qubits) for j, ring in enumerate(rings)]
    while lasting + sum(dropped := [bounds.from_truncation(j, own) for j, own in enumerate(bits)]) > allowed:
        bits[dropped.index(max(dropped))] += 1
    if 1 << sum(bits) > limits.MODES.most:
        return None
    halved = tuple(j for j, line in enumerate(lines) if j not in cut and any(line.leaks or ()))
    return Truncation(tuple(map(Ring.modes, rings, bits)), lasting + sum(dropped), halved)
