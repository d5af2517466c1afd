"""A generator c(t) M + d(t), for numbers c > 0 and d, is a constant one in disguise.

A diffusion or a reaction that varies in time alone is of this kind. The integral of c serves as a new time,
and the exponential of the integral of d as a factor. So a source beside it needs no slices, however stiff M
is. Times are shares s of the whole time, from 0 to 1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from blockwave import rounding
from blockwave.algorithms.evolution.slices import SAMPLES, Timeline
from blockwave.algorithms.spectra.eigenvalues import largest_eigenvalue
from blockwave.arrays import Array
from blockwave.operators.analysis import split_identity
from blockwave.operators.operator import Operator
from blockwave.pde.form import Form, form_of

_DEGREE = 64  # c and d must be polynomials of this degree, up to rounding
_SLOWEST = 1e-3  # the least c, beside its largest value
_LARGEST_FACTOR = 300  # of the integral of |d|, whose exponential must stay within floats


@dataclass(frozen=True)
class Rescaling:
    """The generator is speed(s) matrix + rate(s) / t, and the mean of ``speed`` is 1."""

    matrix: Operator
    speed: Chebyshev
    rate: Chebyshev

    def new_share(self, shares: Array) -> Array:
        """Return the shares of the new time that have passed at these shares of the old."""
        return np.asarray(self.speed.integ(lbnd=0)(shares))

    def old_share(self, new: float) -> float:
        """Return the inverse of ``new_share``."""
        from scipy.optimize import brentq

        passed = self.speed.integ(lbnd=0)
        if not (new and passed(0) < new < min(passed(1), 1)):
            return float(round(new))
        return float(brentq(lambda share: passed(share) - new, 0, 1, xtol=1e-17, rtol=1e-15))

    def log_factor(self, share: float) -> complex:
        """Return the integral of the rate from this share of the time to the end."""
        return complex(-self.rate.integ(lbnd=1)(share))


def _level(operator: Operator) -> complex:
    """Return a constant to take off a generator, so that what is left neither grows nor decays by much."""
    if form := form_of(operator):
        return split_identity(form.reaction.operator)[0]
    return largest_eigenvalue((operator + operator.adjoint()) / 2, 0.1).high


def _has_no_links(difference: Form, whole: Form) -> bool:
    """Return whether all off the diagonal has cancelled. A coarse axis may hide beside a fine one."""
    if difference.tensors or difference.fields or len(difference.diffusions) != len(whole.diffusions):
        return False
    pairs = [(left.ahead, own.ahead) for left, own in zip(difference.diffusions, whole.diffusions)]
    return all(
        left.operator.weight <= rounding.OF_A_FUNCTION * own.operator.weight
        for left, own in [*pairs, (difference.rest, whole.rest)]
    )


def _as_a_multiple(operator: Operator, base: Operator) -> tuple[float, complex, float] | None:
    """Return c, d and the rounding of d, if the operator is c base + d."""
    weight, term = max(split_identity(base).rest.terms, key=lambda pair: abs(pair[0]))
    c = (next((own for own, other in split_identity(operator).rest.terms if other == term), 0) / weight).real
    difference = operator - c * base
    d, rest = split_identity(difference)
    noise = rounding.OF_A_MATRIX * operator.weight
    if rest.weight > noise:
        return None
    if (form := form_of(difference)) and (own := form_of(operator)):  # a fine mesh's terms have lost these
        d, rest = split_identity(form.reaction.operator)
        noise = rounding.OF_A_MATRIX * (own.reaction.operator.weight + abs(d))
        if rest.weight > noise or not _has_no_links(form, own):
            return None
    return c, d, noise


def rescaling_of(timeline: Timeline) -> Rescaling | None:
    """Return the generator as a constant one, if every sample shows it to be that with smooth c and d."""
    if not split_identity(timeline.first).rest.terms:
        return None
    base = timeline.first - _level(timeline.first)
    nodes = (1 + np.polynomial.chebyshev.chebpts2(_DEGREE + 1)) / 2
    shares, found = np.append(nodes, (np.arange(SAMPLES) + 0.5) / SAMPLES), []
    for share in shares:
        if (own := _as_a_multiple(timeline.at(share * timeline.t), base)) is None:
            return None
        found.append(own)
    c, d, noise = map(np.array, zip(*found))
    speed, rate = (Chebyshev.fit(nodes, each[: len(nodes)], _DEGREE, domain=(0, 1)) for each in (c, d))
    is_smooth = np.abs(speed(shares) - c).max() <= rounding.OF_A_FUNCTION * np.abs(c).max()
    is_smooth &= np.abs(rate(shares) - d).max() <= rounding.OF_A_FUNCTION * np.abs(d).max() + noise.max()
    if not is_smooth or c.min() <= _SLOWEST * c.max() or np.abs(d * timeline.t).max() > _LARGEST_FACTOR:
        return None
    speed, rate = speed.trim(rounding.OF_A_MATRIX * c.max()), rate.trim(noise.max() / 10)
    mean = float(speed.integ(lbnd=0)(1))
    return Rescaling(base * mean, speed / mean, rate * timeline.t)
