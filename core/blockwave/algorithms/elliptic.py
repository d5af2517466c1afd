"""A second-order elliptic operator, recognised from its parts, and bounds on its spectrum at any n.

The operator is the sum over the axes of G^H D G, plus the reaction a. G is the gradient.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from blockwave.algorithms.coefficients import Coefficient, as_coefficient
from blockwave.errors import BlockwaveError
from blockwave.operators.analysis import is_hermitian
from blockwave.operators.diagonals import mean_range, root_mean_square, sampled_range
from blockwave.operators.library import entry, kron
from blockwave.operators.operator import Operator, add
from blockwave.operators.parts import Line, Part
from blockwave.synthesis.encode import Choices


def laplacian_eigenvalue(line: Line, number: int) -> float:
    """Of G^H G on one axis, from the least up. Those of a periodic axis are counted once for each pair.

    The eigenvector is cos(theta (k + 1/2) - phi). Each end sets a phase phi, and between them they set theta.
    """
    from scipy.optimize import brentq

    size = 2.0**line.n

    def mismatch(turned: float) -> float:
        half = turned / size / 2
        phases = (math.atan2(leak * math.cos(half), (2 - leak) * math.sin(half)) for leak in line.leaks or ())
        return turned - number * math.pi - sum(phases)

    if line.leaks is None:
        turned = math.tau * number
    elif any(line.leaks):
        turned = brentq(mismatch, number * math.pi, (number + 1) * math.pi, xtol=1e-300, rtol=1e-14)
    else:
        turned = math.pi * number
    return (2 * math.sin(turned / size / 2) / line.spacing) ** 2


class Diffusion(NamedTuple):
    """Along one axis: the coefficient on the face to the right of each point, and to the left.

    ``faces`` is all of it. If the two differ and the axis has ends, it has one more qubit to choose by.
    """

    line: Line
    ahead: Operator
    behind: Operator
    faces: Coefficient


def on_both_sides(ahead: Operator, behind: Operator) -> Operator:
    if ahead.terms == behind.terms:
        return ahead
    both = kron(entry(1, 0, 0), ahead) + kron(entry(1, 1, 1), behind)
    return replace(both, error=max(ahead.error, behind.error))


def _ground_of(diffusions: tuple[Diffusion, ...]) -> float:
    """A lower bound on the spectrum of the diffusion alone."""
    return sum(axis.faces.low * laplacian_eigenvalue(axis.line, 0) for axis in diffusions)


@dataclass(frozen=True)
class Elliptic:
    """``sign`` times the user's operator.

    Attributes:
        pseudo: whether it sends the constant vector to zero. Its bounds then leave that one out.
        known_low: a lower bound on the spectrum from elsewhere.
    """

    sign: int
    diffusions: tuple[Diffusion, ...]
    reaction: Coefficient
    pseudo: bool
    known_low: float = -math.inf

    @property
    def n(self) -> int:
        return self.reaction.operator.num_qubits

    @cached_property
    def contrast(self) -> float:
        """The most that the diffusion of any one axis varies, as a ratio."""
        return max(axis.faces.high / axis.faces.low for axis in self.diffusions)

    @cached_property
    def _ground(self) -> float:
        return _ground_of(self.diffusions)

    @cached_property
    def stiffness(self) -> float:
        """A lower bound on the diffusion alone. If that sends constants to zero, it is for all else."""
        return self._ground or min(
            axis.faces.low * laplacian_eigenvalue(axis.line, 1) for axis in self.diffusions
        )

    @cached_property
    def _mean(self) -> tuple[float, float]:
        low, high = mean_range(self.reaction.operator)
        return max(low, self.reaction.low), min(high, self.reaction.high)

    def least(self, share: float = 1.0) -> float:
        """A lower bound on the spectrum of the reaction plus this share of the diffusion.

        If the diffusion has a null vector, it is the lower eigenvalue of a 2 x 2 matrix: the mean reaction
        on the constant, a bound on all else, and between them the reaction's standard deviation.
        """
        low, high = self.reaction.low, self.reaction.high
        others = share * self.stiffness + low
        if self._ground or self.pseudo:
            return others
        mean = self._mean[0]
        likeliest = min(max(self.reaction.centre, mean), self._mean[1])  # to have a large variance
        variance = (high - likeliest) * (likeliest - low)
        upper = (mean + others) / 2 + math.sqrt((mean - others) ** 2 / 4 + variance)
        return max((mean * others - variance) / upper, low) if upper > 0 else low

    @cached_property
    def low(self) -> float:
        """At most the least eigenvalue."""
        return max(self.least() * (1 - 1e-12), self.known_low)

    @cached_property
    def high(self) -> float:
        """At least the least eigenvalue: the Rayleigh quotient of the smoothest mode."""
        if self.pseudo:
            return min(axis.faces.high * laplacian_eigenvalue(axis.line, 1) for axis in self.diffusions)
        if not self._ground:
            return self._mean[1]
        return self.reaction.high + sum(
            axis.faces.high * laplacian_eigenvalue(axis.line, 0) for axis in self.diffusions
        )

    @property
    def softening(self) -> float:
        """The diffusion is at most this many times the operator, which a negative reaction lowers."""
        return 1 + max(-self.reaction.low, 0) / self.low

    def least_answer(self, b: Operator) -> float:
        """A lower bound on |A^-1 b| for the diagonal of b, which is 0 if none is known.

        With no leak at the ends, the sum of b is that of a x.
        """
        if self._ground or self.pseudo:
            return 0.0
        low, high = mean_range(b)
        return math.sqrt(2.0**self.n) * max(low, -high, 0) / root_mean_square(self.reaction.operator)[1]

    def moved(self, diffusion_errors: list[float], reaction_error: float = 0.0) -> float:
        """How far the inverse can move, if each coefficient moves so far. The mesh does not come into it."""
        shares = (error / axis.faces.low for error, axis in zip(diffusion_errors, self.diffusions))
        share = max(shares) * self.softening + reaction_error / self.low
        return share / (1 - share) / self.low if share < 1 else math.inf

    @property
    def fitted(self) -> float:
        """How far the approximation of the coefficients moves the inverse."""
        return self.moved(
            [axis.faces.operator.error for axis in self.diffusions], self.reaction.operator.error
        )


def _sorted_parts(operator: Operator) -> tuple[dict[Line, list[Part]], Operator]:
    """The diffusion along each axis, and the reaction."""
    along: dict[Line, list[Part]] = defaultdict(list)
    plain = []
    if not operator.parts or operator.padding:
        raise BlockwaveError("it was not made by pde.elliptic or pde.adr")
    for part in operator.parts:
        if part.line is None and part.outer.terms != operator.one().terms:
            raise BlockwaveError("it is of fourth order")
        if part.line is None:
            plain.append(replace(part.inner, parts=()))
        elif not part.outer.is_diagonal:  # what the ends add follows from the line
            along[part.line].append(part)
    reaction = add(plain)
    if not reaction.is_diagonal:
        raise BlockwaveError("it has a velocity, or another term off the diagonal")
    if sum(line.n for line in along) != operator.num_qubits:
        raise BlockwaveError("it is a sum over different meshes")
    return along, reaction


def _diffusion(line: Line, parts: list[Part], sign: int, choices: Choices) -> Diffusion:
    ahead = sign * add([part.inner for part in parts])
    behind = sign * add([part.behind or part.inner for part in parts])
    if (line.leaks and min(line.leaks) < 0) or max(line.leaks or [0]) >= 2:
        raise BlockwaveError("a Robin end feeds it energy")
    if not is_hermitian(ahead):
        raise BlockwaveError("its diffusion is complex")
    faces = on_both_sides(ahead, behind)
    if sampled_range(faces)[0] <= 0 or (coefficient := as_coefficient(faces, choices)).low <= 0:
        raise BlockwaveError("its diffusion does not stay clear of zero")
    return Diffusion(line, ahead, behind, coefficient)


def as_elliptic(operator: Operator, choices: Choices) -> Elliptic:
    """The error, if there is one, gives the reason why the operator is not known to be such."""
    along, reaction = _sorted_parts(operator)
    first = add([part.inner for part in next(iter(along.values()))])
    sign = 1 if first.column(0).get(0, 0j).real > 0 else -1
    diffusions = tuple(_diffusion(line, parts, sign, choices) for line, parts in along.items())
    if not is_hermitian(reaction):
        raise BlockwaveError("its reaction is complex")
    ground = _ground_of(diffusions)
    is_singular = not ground and not reaction.terms
    form = Elliptic(sign, diffusions, as_coefficient(sign * reaction, choices, ground), is_singular)
    if not form.low > 1e-14 * abs(form.reaction.high):
        raise BlockwaveError("its reaction may make it indefinite or singular")
    return form
