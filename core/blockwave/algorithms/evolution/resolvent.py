"""A diffusion in time as a polynomial of its resolvent, at a cost that hardly grows with N.

Write -tA = k + K, where the number k is a lower bound on the eigenvalues of -tA, so that K is positive
semidefinite. The resolvent R = (1 + K / p)^-1 is a preconditioned inverse, and e^{-K} = exp(p - p / R) is a
smooth function of it: the fast modes, which make A's own polynomial so long, all lie where that function is
flat. This is the shift-and-invert method of van den Eshof and Hochbruck (https://doi.org/10.1137/040605461).

For a series with the error eps, the *pole* p is 0.43 ln(1 / eps), and 2 at least. A source's response falls
only as 1 / K, so for that p is also k at least.

The bound k comes from the least value of the diffusion. If that varies, K has a *gap* below its spectrum
which grows with t, and the error that is needed falls as e^-gap. Where floats cannot reach that, and an
eigensolver knows the gap, the series follows only the spectrum. Its degree then grows as the gap does.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, Offer, Search, choose, qubits_around
from blockwave.algorithms.evolution.diffusive import diffusion_of
from blockwave.algorithms.evolution.task import Exponentiation
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.algorithms.transforms.qsvt import Qsvt
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.polynomials.approximation import Target
from blockwave.polynomials.exponentials import mean_exponential
from blockwave.polynomials.piecewise import Course

_LEAST_GATES = 30_000  # of any such circuit
_POLE = 0.43  # p over ln(1 / tol), at which the series is about the shortest
_MOST_ALPHA = 2.8  # of the resolvent: the degree of the series grows with it
_LIPSCHITZ = 30  # about how many times the polynomial magnifies an error in the resolvent


def _sensitivity(series: Array, alpha: float) -> float:
    """Return how far the series of R / alpha moves, for each unit that a Hermitian R of norm 1 moves.

    T_k(X) - T_k(Y) is a sum of k terms U_j(X) (X - Y) 2 T_i(Y), and |U_j(x)| is at most 1 / sqrt(1 - x^2).
    """
    k, reach = np.arange(len(series)), 1.01 / alpha
    slopes = np.minimum(2 * k / math.sqrt(1 - reach**2), k**2) if reach < 1 else 1.01 * k**2
    return float(np.abs(series) @ slopes) / alpha


def _candidate(
    task: Exponentiation, goal: Goal, search: Search, course: Course | None, least: float, gap: float
) -> Offer:
    """Return the candidate for k = ``least``, if K has no eigenvalue below ``gap``."""
    generator, given = task.generator, task.generator.shifted.given
    assert isinstance(given, Operator)
    has_source = type(task) is not Exponentiation
    log_scale = 0.0 if has_source else -least - gap
    if course:
        log_scale = math.log(course.mass) + max(-least, 0)
    eps = budget.for_a_series(goal.share(log_scale))
    pole = max(_POLE * math.log(1 / eps), 2, least if has_source else gap)
    matrix = (given * -generator.t + (pole - least)) / pole
    inversion = Inversion(Invertible(matrix, None, generator.shifted.choices, False), _MOST_ALPHA)

    def function(alpha: float, x: Array) -> Array:
        """Return the result over e^log_scale, where R has the eigenvalue alpha x."""
        exponent = pole - least - pole / np.maximum(alpha * x, 1e-30)
        if course:
            return course.response(exponent, log_scale)
        if has_source:
            return mean_exponential(exponent, log_scale)
        return np.asarray(np.exp(np.minimum(exponent - log_scale, 50)))  # it is that large only in the gap

    allowed, needed = math.inf, budget.RESOLVENT * eps / _LIPSCHITZ
    while needed < allowed:  # the series depends on the resolvent's alpha, and its error on the series
        allowed = 0.9 * needed
        inner = choose(search.table, inversion, replace(goal, error=allowed, method="preconditioned"))
        R = inner.build()
        target = Target(partial(function, R.alpha), 0.0, min(pole / (pole + gap) / R.alpha, 1), None)
        if (fit := target.approximate(min((1 - budget.RESOLVENT) * eps, target.largest / 2))) is None:
            raise BlockwaveError("no short polynomial of the resolvent reaches that tol")
        series, error, peak = fit
        slope = _sensitivity(series, R.alpha)
        needed = budget.RESOLVENT * eps / slope if slope else math.inf
    degree = len(series) - 1

    def build() -> BlockEncoding:
        claim = task.claim(log_scale, error + slope * R.circuit_error, 0, 0)
        enc = Qsvt(R, checked_exp(log_scale) * series).encoding()
        return enc.claiming(replace(claim, model_error=task.fitted), degree * max(R.queries, 1))

    # A response is weighed by the bound on its size and not by its peak, as it is by the other methods.
    log_alpha = log_scale + math.log(peak / target.largest if course else peak)
    queries, gates = degree * inner.queries, degree * inner.gates
    doubts = ("the polynomial of the resolvent was checked at samples",)
    return Candidate("resolvent", queries, gates, log_alpha, qubits_around(R, 2), build, doubts=doubts)


def candidates(
    task: Exponentiation, goal: Goal, search: Search, course: Course | None = None
) -> Iterator[Offer]:
    """Yield the candidate for the exponential, for its mean, or for the response to a source's ``course``."""
    least_size = math.log(course.mass) if course else task.log_scale(task.generator.log_norm.low)
    if math.log(_LEAST_GATES) + least_size > search.to_beat:
        return
    form, diffusive = diffusion_of(task)
    least = form.reaction.bounds[0] + diffusive.floor
    try:
        yield _candidate(task, goal, search, course, least, 0.0)
    except BlockwaveError:
        if type(task) is not Exponentiation or (gap := -task.generator.log_norm.high - least) < 1:
            raise
        yield _candidate(task, goal, search, course, least, gap)
