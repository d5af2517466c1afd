"""The evolution under a generator A(t) that varies in time, as a product of exponentials.

Time is cut into slices. On a slice of length h, let a be the integral of A, and let b be h^2 times its slope.
Then e^{a/2 + b/6} e^{a/2 - b/6} is right to fourth order in h (Blanes and Moan,
https://doi.org/10.1016/j.apnum.2005.11.004). If a and b commute, it is the one exponential e^a.

The error of a slice is estimated from the next terms of the Magnus series, and from seven samples of A. The
worst slice is halved until the sum is small enough. A is also sampled at 128 evenly spaced times, so a pulse
is found if it lasts longer than t / 128. A shorter one may go unseen, and so the error is no proof.

For a source, the two exponentials stand for a generator that is constant on each half of the slice. What
enters during a slice sees only a part of it, and so has an error of its own.
"""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, TypeGuard

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, Offer, Search
from blockwave.algorithms.evolution import chebyshev
from blockwave.algorithms.evolution.lchs import Lchs
from blockwave.algorithms.evolution.task import Exponentiation, Generator, leading
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.spectra.eigenvalues import largest_eigenvalue
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Exponential
from blockwave.encoding.composites import Product
from blockwave.encoding.products import product
from blockwave.errors import BlockwaveError, as_complex
from blockwave.fitting.arrays import MatrixLike, as_matrix
from blockwave.operators.analysis import split_identity
from blockwave.operators.operator import Operator, add, from_terms
from blockwave.pde.timed import is_function
from blockwave.polynomials.piecewise import Course
from blockwave.synthesis.encode import BuildOptions

TimeDependent = Callable[[float], MatrixLike]

SAMPLES = 128  # evenly spaced in time, to find a pulse

_MOST_SLICES = limits.Limit(1024, "slices of time")
_SAFETY = 3  # the factor on the estimated error
_GAUSS = math.sqrt(0.15)  # the outer nodes of Gauss's rule, from the middle of a slice of length 1
# Lobatto's rule has nodes at the ends, and so sees a jump that lies beyond those. They stay just inside.
_LOBATTO = {0.5 - 1e-9: 1 / 20, math.sqrt(3 / 28): 49 / 180}
_ORDERS = 5  # of A, in the error of what enters during a slice
_ROUGH = 0.004  # of the samples' spread: if a quartic misses them by more, they show a jump and not a curve


def is_time_dependent(M: object) -> TypeGuard[TimeDependent]:
    return is_function(M)


def _combination(weights: Iterable[float], operators: Collection[Operator]) -> Operator:
    """Return a weighted sum that keeps only the terms. An error's estimate needs no form, which is slow."""
    terms = ((weight * own, term) for weight, each in zip(weights, operators) for own, term in each.terms)
    return from_terms(next(iter(operators)).num_qubits, terms)


def _commutator(one: Operator, other: Operator) -> float:
    """Return an upper bound on the norm of the commutator of two operators."""
    bound = 2 * one.weight * other.weight
    try:
        return bound and min(_combination((1, -1), (one @ other, other @ one)).weight, bound)
    except BlockwaveError:  # it has too many terms
        return bound


@cache
def _fit(nodes: tuple[float, ...], degree: int) -> Array:
    """Return the matrix that takes the values at these nodes to the polynomial that fits them best."""
    return np.linalg.pinv(np.vander(nodes, degree + 1))


def _miss(samples: Mapping[float, Operator], degree: int, node: float, value: Operator) -> Operator:
    """Return a value at a node, less that of the polynomial which fits the samples best."""
    weights = np.vander([node], degree + 1)[0] @ _fit(tuple(samples), degree)
    return _combination([1, *(-weights).tolist()], [value, *samples.values()])


def _merged(exponents: list[Operator]) -> list[Operator]:
    """Return the exponents with neighbours added up wherever they commute, so that slicing them is free."""
    merged = exponents[:1]
    for exponent in exponents[1:]:
        if _commutator(merged[-1], exponent) <= rounding.OF_A_SUM * merged[-1].weight * exponent.weight:
            merged[-1] += exponent
        else:
            merged.append(exponent)
    return merged


class _Parabola(NamedTuple):
    """The generator times a slice's length, as integral + slope y + curvature (y^2 - 1/12).

    Here y runs from -1/2 to 1/2 across the slice. ``miss`` is the furthest that a sample lies from that.
    """

    integral: Operator
    slope: Operator
    curvature: Operator
    miss: float

    @property
    def halves(self) -> tuple[Operator, Operator]:
        return self.integral / 2 - self.slope / 6, self.integral / 2 + self.slope / 6

    def entry_error(self, course: Course) -> float:
        """Return the error of what a source feeds in during the slice, if A is constant on each half.

        To first order it is the integral of U(1, x) D(x) U(x, s) phi(s) over s < x, where D is what the
        halves leave out of A. The two U are expanded in powers of A. The first terms cancel for a smooth phi.
        """
        a, b, c = (each.weight for each in (self.integral, self.slope, self.curvature))
        rules = [course.between(start, start + 0.5).quadrature for start in (0, 0.5)]
        s = np.concatenate([(nodes.ravel() + half) / 2 for half, (nodes, _) in enumerate(rules)])[:, None]
        phi = np.concatenate([weights.ravel() for _, weights in rules])[:, None]
        lows, highs = np.hstack([s, np.maximum(s, 0.5)]), np.hstack([np.maximum(s, 0.5), np.ones_like(s)])
        nodes, weights = np.polynomial.legendre.leggauss(4)
        x = lows[..., None] + (highs - lows)[..., None] * (1 + nodes) / 2
        weighted = (phi * (highs - lows))[..., None] * weights / 2
        shapes = weighted * (x - 0.5 - np.array([[-1], [1]]) / 3), weighted * ((x - 0.5) ** 2 - 1 / 12)
        whole = course.mass * (0.14 * b + 0.07 * c)  # those numbers are the integrals of the shapes' sizes
        series = whole * a**_ORDERS / math.factorial(_ORDERS)
        for later in range(_ORDERS):
            for earlier in range(_ORDERS - later):
                kernel = (a * (1 - x)) ** later * (a * (x - s[..., None])) ** earlier
                sizes = [abs(np.sum(kernel * shape)) for shape in shapes]
                series += (b * sizes[0] + c * sizes[1]) / math.factorial(later) / math.factorial(earlier)
        return float(min(series + whole * (0.14 * b + 0.07 * c), whole) + course.mass * self.miss / 4)


@dataclass(frozen=True, order=True)
class _Slice:
    """A slice of time, with the exponents that stand for it. Slices sort with the largest error first."""

    negated_error: float
    start: float
    length: float
    exponents: tuple[Operator, ...] = field(compare=False)
    parabola: _Parabola = field(compare=False)


def _in_order(slices: list[_Slice]) -> list[_Slice]:
    return sorted(slices, key=lambda each: abs(each.start))


@dataclass(frozen=True)
class TimeOrdered(Exponentiation):
    """The task of encoding a product of exponentials, which is within ``slicing_error`` of the evolution."""

    exponents: tuple[Generator, ...] = ()
    slicing_error: float = 0.0

    @property
    def generators(self) -> tuple[Generator, ...]:
        return self.exponents

    def __str__(self) -> str:
        return "generator that varies in time"

    def doubts(self, candidate: Offer) -> Iterator[str]:
        yield "the generator was sampled in time, and may change between the samples"

    def claim(self, log_scale: float, share: float, length: int, query_error: float) -> Claim:
        spectra = [generator.shifted for generator in reversed(self.exponents)]
        scale = checked_exp(log_scale)
        fitted = rounding.compounded(sum(each.model_error for each in spectra))
        matrix = Product(tuple(Exponential(each.matrix, 1 + 0j) for each in spectra))
        return Claim(matrix, scale * share, self.slicing_error + scale * fitted)


class Timeline:
    """A generator as a function of the time, from 0 to ``t``."""

    def __init__(self, function: TimeDependent, t: complex, choices: BuildOptions) -> None:
        if (end := as_complex("t", t)).imag:
            raise BlockwaveError(
                "a generator that varies needs a real time t; for e^{-iHt}, let it return -1j * H"
            )
        self._function, self.t, self.choices = function, end.real, choices
        self._evenly_spaced: dict[float, Operator | None] = dict.fromkeys(
            ((np.arange(SAMPLES) + 0.5) * (self.t / SAMPLES)).tolist()
        )

    @cached_property
    def first(self) -> Operator:
        return self._as_operator(0.0)

    def _as_operator(self, time: float) -> Operator:
        if isinstance(value := self._function(time), BlockEncoding):
            raise BlockwaveError(
                "a generator that varies must return an operator or an array, not an encoding"
            )
        return as_matrix(value)

    def at(self, time: float) -> Operator:
        """Return the generator at a time. It is kept at the evenly spaced ones, which many steps look at."""
        if kept := self._evenly_spaced.get(time):
            return kept
        if (operator := self._as_operator(float(time))).size != self.first.size:
            raise BlockwaveError(
                f"the generator has {self.first.size} rows at t = 0, but {operator.size} at t = {time:g}"
            )
        if time in self._evenly_spaced:
            self._evenly_spaced[time] = operator
        return operator

    @cached_property
    def _scan(self) -> dict[float, Operator]:
        return {time: replace(self.at(time).whole(), form=None) for time in self._evenly_spaced}

    def _unresolved(
        self, samples: Mapping[float, Operator], start: float, length: float
    ) -> tuple[float, float]:
        """Return the error from what the parabola through Gauss's nodes does not show of A, and its miss.

        ``samples`` holds A times the length, by its place in the slice.
        """
        gauss = {node: samples[node] for node in (-_GAUSS, 0, _GAUSS)}
        misses = {node: _miss(gauss, 2, node, value) for node, value in samples.items() if node not in gauss}
        error = _combination((_LOBATTO[abs(node)] for node in misses), misses.values()).weight
        # A miss whose integral vanishes still acts through its commutators with A. It is largest at the ends.
        for end in (min(misses), max(misses)):
            error += max(_commutator(misses[end], samples[node]) for node in (0, -end)) / 50
        spread = max(_combination((1, -1), (value, samples[0])).weight for value in samples.values())
        if max(_miss(samples, 4, node, samples[node]).weight for node in (-_GAUSS, _GAUSS)) > _ROUGH * spread:
            error += spread / _SAFETY
        for time, value in self._scan.items() if length else ():
            if abs(node := (time - start) / length - 0.5) <= 0.5:
                missed = _miss(samples, 6, node, _combination([length], [value]))
                error += missed.weight * min(self.t / length / SAMPLES, 1)
        size = max(value.weight for value in samples.values())
        error = error if error > 20 * rounding.OF_A_SUM * size else 0.0
        return error, max(miss.weight for miss in misses.values())

    def _slice(self, start: float, length: float) -> _Slice:
        """Return a slice, whose error is estimated from the next terms of the Magnus series."""
        nodes = [-_GAUSS, 0, _GAUSS, *(sign * node for node in _LOBATTO for sign in (1, -1))]
        samples = [self.at(start + (0.5 + node) * length).whole() * length for node in nodes]
        early, middle, late = samples[:3]
        integral = add([early * (5 / 18), middle * (4 / 9), late * (5 / 18)])
        bare = {node: replace(sample, form=None) for node, sample in zip(nodes, samples)}
        error, miss = self._unresolved(bare, start, length)
        slope = (late - early) / (2 * _GAUSS)
        curvature = _combination((1, -2, 1), samples[:3]) / (2 * _GAUSS**2)
        rest = split_identity(middle).rest
        turning = _commutator(rest, slope)
        error += turning * (rest.weight**2 / 180 + slope.weight / 120)
        error += rest.weight * _commutator(rest, curvature) / 180 + _commutator(slope, curvature) / 240
        is_rounding = miss <= rounding.OF_A_MATRIX * middle.weight
        parabola = _Parabola(integral, slope, curvature, 0.0 if is_rounding else miss)
        if turning / 12 <= error + 1e-15 * rest.weight**2:
            return _Slice(-_SAFETY * error - turning / 12, start, length, (integral,), parabola)
        return _Slice(-_SAFETY * error, start, length, parabola.halves, parabola)

    def _halve(self, slices: list[_Slice], allowed: float, make: Callable[[float, float], _Slice]) -> None:
        """Halve the worst of the slices, in place, until their errors add up to ``allowed`` at most."""
        while -math.fsum(each.negated_error for each in slices) > allowed:
            if allowed < rounding.OF_A_SUM / 100:
                raise BlockwaveError(
                    f"floats cannot slice time to an error of {allowed:.1e}; take a larger tol"
                )
            _MOST_SLICES.check(len(slices) + 1, "the generator", "take a larger tol, or a shorter time")
            worst = heapq.heappop(slices)
            for start in (worst.start, worst.start + worst.length / 2):
                heapq.heappush(slices, make(start, worst.length / 2))

    def _generators(self, exponents: Sequence[Operator]) -> tuple[Generator, ...]:
        return tuple(Generator(ShiftedOperator(exponent, self.choices), 1) for exponent in exponents)

    def _refined(self, slices: list[_Slice], allowed: float) -> tuple[Generator, ...]:
        self._halve(slices, allowed, self._slice)
        return self._generators(_merged([own for each in _in_order(slices) for own in each.exponents]))

    @cached_property
    def log_growth(self) -> float:
        """About the logarithm of the most that a vector can grow by, from any time to any later one."""
        parts = [add(list(self._scan.values())[first : first + 8]) for first in range(0, SAMPLES, 8)]
        hermitian = [(part + part.adjoint()) * (self.t / SAMPLES / 2) for part in parts]
        return sum(max(largest_eigenvalue(part, 0.02).high, 0) for part in hermitian if part.terms)

    def driven(
        self, courses: Sequence[Course], weights: Array, allowed: float
    ) -> tuple[tuple[Generator, ...], list[tuple[Course, ...]], Array]:
        """Return exponents that serve sources with these courses, and each course's parts and error.

        The mean of the errors, with these weights, is within ``allowed``.
        """
        growth, errors = checked_exp(self.log_growth), dict[tuple[float, float], Array]()

        def make(start: float, length: float) -> _Slice:
            own, first, last = self._slice(start, length), start / self.t, (start + length) / self.t
            entering = [own.parabola.entry_error(course.between(first, last)) for course in courses]
            errors[start, length] = growth * (np.array(entering) - own.negated_error)
            return replace(own, negated_error=-float(weights @ errors[start, length]))

        slices = [make(0.0, self.t)]
        self._halve(slices, allowed, make)
        exponents, edges = list[Operator](), [0.0]
        for each in _in_order(slices):
            own = each.parabola.halves if each.parabola.slope.terms else (each.parabola.integral,)
            exponents += own
            edges += [(each.start + each.length * (k + 1) / len(own)) / self.t for k in range(len(own))]
        parts = [tuple(course.between(*pair) for pair in pairwise([*edges[:-1], 1.0])) for course in courses]
        totals = np.sum([errors[each.start, each.length] for each in slices], axis=0)
        return self._generators(exponents), parts, totals

    def sliced(self, tol: float, gain: float | None = None) -> tuple[TimeOrdered, float]:
        """Return the task, and the error that it leaves for the circuit.

        The two errors add up to ``tol`` times ``gain``, which is the answer's norm over the start's. If that
        is not known, the smaller of 1 and about the norm of the evolution takes its place.
        """
        slices = [self._slice(0.0, self.t)]
        generators = self._refined(slices, max(tol, 0.01))
        allowed = tol * (gain or math.exp(min(sum(each.log_norm.low for each in generators), 0)))
        growth = checked_exp(sum(each.log_growth for each in generators))
        generators = self._refined(slices, budget.SLICES * allowed / growth)
        error = -growth * math.fsum(each.negated_error for each in slices)
        return TimeOrdered(leading(generators), exponents=generators, slicing_error=error), allowed - error


def in_turn(task: TimeOrdered, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the product of one Chebyshev series for each exponent, if all are Hermitian or skew-Hermitian."""
    count, log_norm = len(task.exponents), sum(each.log_norm.high for each in task.exponents)
    share = 0.9 * goal.share(log_norm) / count

    def tightest(generator: Generator) -> Offer:
        own = replace(goal, error=share * checked_exp(generator.log_norm.high))
        offers = chebyshev.candidates(Exponentiation(generator, factors=count), own, search)
        return min(offers, key=lambda offer: (offer.log_alpha, offer.gates))

    offers = [tightest(generator) for generator in task.exponents]

    def build() -> BlockEncoding:
        factors = [offer.build() for offer in offers]
        norms = [checked_exp(each.log_norm.high) for each in task.exponents]
        error = rounding.compounded(sum(enc.circuit_error / norm for enc, norm in zip(factors, norms)))
        return product(*reversed(factors)).claiming(task.claim(log_norm, error, 0, 0))

    queries, gates = sum(offer.queries for offer in offers), sum(offer.gates for offer in offers)
    qubits = max(offer.qubits for offer in offers) + (count - 1).bit_length()
    yield Candidate("qsvt", queries, gates, sum(offer.log_alpha for offer in offers), qubits, build)


def in_one_sum(task: TimeOrdered, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield one LCHS that holds all the slices, so that its alpha of 2.1 is paid only once."""
    if not all(each.is_unitary for each in task.exponents):
        # It takes a gate for each unit of the exponents' alphas, at least. Its own bounds are slow to find.
        least_gates = 1 + sum(each.shifted.b for each in task.exponents)
        if math.log(least_gates) + sum(each.log_norm.low for each in task.exponents) < search.to_beat:
            yield Lchs(task, goal).candidate()
    elif goal.method != AUTO:  # the sum has one term
        yield from in_turn(task, goal, search)
