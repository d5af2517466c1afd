"""A diffusion in time as a polynomial of its resolvent, at a cost that hardly grows with N.

Let K = -tA be positive semidefinite. The resolvent R = (1 + K / p)^-1 is a preconditioned inverse, and
e^{-K} = exp(p - p / R) is a smooth function of it: the fast modes, which make A's own polynomial so long, all
lie where that function is flat. This is the shift-and-invert method of van den Eshof and Hochbruck
(https://doi.org/10.1137/040605461).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blockwave.algorithms import budget
from blockwave.algorithms.choosing import (
    Candidate,
    Offer,
    Search,
    choose,
    qubits_around,
)
from blockwave.algorithms.evolution.diffusive import diffusion_of
from blockwave.algorithms.evolution.task import Exponentiation, MeanExponentiation
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.algorithms.transforms.qsvt import Qsvt
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.polynomials.approximation import Approximation, Target

_LEAST_GATES = 30_000  # of any such circuit
_POLE = 0.43  # p over ln(1 / tol), at which the series is about the shortest
_MOST_ALPHA = 2.8  # of the resolvent: the degree of the series grows with it
_LIPSCHITZ = 30  # about how many times the polynomial magnifies an error in the resolvent


def _series(pole: float, alpha: float, eps: float, mean_from: float | None) -> Approximation | None:
    """Follow e^{-K} for R = alpha x between 0 and 1.

    With ``mean_from``, follow the mean for K + that instead.
    """

    def function(x: Array) -> Array:
        with np.errstate(all="ignore"):
            K = np.where(x > 0, pole / (alpha * x) - pole, np.inf)
            if mean_from is None:
                return np.asarray(np.exp(-K))
            whole = K + mean_from
            return np.asarray(np.where(whole == 0, 1, -np.expm1(-whole) / whole))

    return Target(function, 0.0, min(1 / alpha, 1), None).approximate(eps)


def _sensitivity(series: Array, alpha: float) -> float:
    """How far p(R / alpha) moves with a Hermitian R of norm about 1, for each unit.

    T_k(X) - T_k(Y) is a sum of k terms U_j(X) (X - Y) 2 T_i(Y), and |U_j(x)| is at most 1 / sqrt(1 - x^2).
    """
    k, reach = np.arange(len(series)), 1.01 / alpha
    slopes = np.minimum(2 * k / math.sqrt(1 - reach**2), k**2) if reach < 1 else 1.01 * k**2
    return float(np.abs(series) @ slopes) / alpha


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    generator, shifted = task.generator, task.generator.shifted
    if math.log(_LEAST_GATES) + task.log_scale(generator.log_norm.low) > search.to_beat:
        return
    form, diffusive = diffusion_of(task)
    assert isinstance(shifted.given, Operator)
    least = form.reaction.bounds[0] + (0.0 if diffusive.pseudo else diffusive.low)  # of -tA
    log_scale = 0.0 if isinstance(task, MeanExponentiation) else -least
    eps = budget.for_a_series(goal.share(log_scale))
    # The mean falls only as 1/K, so a late time needs no shift that would leave the matrix nearly singular.
    pole = max(_POLE * math.log(1 / eps), 2, least if isinstance(task, MeanExponentiation) else 0)
    matrix = Invertible((shifted.given * -generator.t + (pole - least)) / pole, None, shifted.choices, False)

    allowed, needed = math.inf, budget.RESOLVENT * eps / _LIPSCHITZ
    while needed < allowed:  # the series depends on the resolvent's alpha, and its error on the series
        allowed = 0.9 * needed
        inner = choose(
            search.table,
            Inversion(matrix, _MOST_ALPHA),
            replace(goal, error=allowed, method="preconditioned"),
        )
        R = inner.build()
        if (
            fit := _series(
                pole,
                R.alpha,
                (1 - budget.RESOLVENT) * eps,
                least if isinstance(task, MeanExponentiation) else None,
            )
        ) is None:
            raise BlockwaveError("no short polynomial of the resolvent reaches that tol")
        series, error, peak = fit
        needed = budget.RESOLVENT * eps / (slope := _sensitivity(series, R.alpha))
    degree = len(series) - 1

    def build() -> BlockEncoding:
        claim = task.claim(log_scale, error + slope * R.claim.circuit_error, 0, 0)
        return Qsvt(R, checked_exp(log_scale) * series).encoding().claiming(claim, degree * max(R.queries, 1))

    log_alpha, qubits = log_scale + math.log(peak), qubits_around(R, 2)
    queries, gates = degree * inner.queries, degree * inner.gates
    doubts = ("the polynomial of the resolvent was checked at samples",)
    yield Candidate("resolvent", queries, gates, log_alpha, qubits, build, doubts=doubts)
