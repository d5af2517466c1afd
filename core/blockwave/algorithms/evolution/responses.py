"""The response to a source that varies in time: the integral of phi(s) U(1, s) ds.

Here phi is the source's course, and U(1, s) is the evolution from the share s of the time to its end. For a
constant generator with the exponent z, that is one function of z, the integral of phi(s) e^{(1 - s) z} ds.
Its polynomial is no longer than that of e^z, however fast the source is.

A generator that varies is constant on each slice of time. The response is then the sum, over the slices, of
that function followed by the later exponentials. The sum is split in halves again and again, so that K slices
take K log2(K) / 2 exponentials. Its alpha is the sum of the slices' shares of the source, so it does not grow
with K. For LCHS the whole goes inside one sum of Hamiltonian simulations.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import accumulate

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search, qubits_around
from blockwave.algorithms.evolution import lchs, resolvent
from blockwave.algorithms.evolution.chebyshev import (
    TAPERED_PEAK,
    QueriedExponent,
    ways_to_query,
    within_the_limits,
)
from blockwave.algorithms.evolution.slices import TimeOrdered
from blockwave.algorithms.evolution.task import Generator, MeanExponentiation, leading
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.transforms.gqsp import HEADROOM, Gqsp, cheapest_series
from blockwave.algorithms.transforms.powers import PowerSeriesOf, checked_exp
from blockwave.algorithms.transforms.sketches import SHORT_DEGREE, is_sketched, sketch, sketch_of_powers
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Matrix
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import product
from blockwave.polynomials.circle import peak_on_circle
from blockwave.polynomials.exponentials import Outline, power_series, taylor_outline
from blockwave.polynomials.piecewise import Course
from blockwave.synthesis.encode import encode_number

_EFFORT = 5  # the angles of a complex series take so many times longer to find
_TAYLOR = 18  # terms, for a matrix whose norm is 1 at most


def _moments(X: Array, count: int) -> tuple[Array, Array]:
    """Return e^X, and the integrals of e^{(1 - y) X} y^k from 0 to 1, by Taylor's series and by doubling."""
    doublings = math.ceil(math.log2(max(np.abs(X).sum(axis=0).max(), 1)))
    powers = np.array(list(accumulate([X / 2**doublings] * _TAYLOR, np.matmul, initial=np.eye(len(X)))))
    factorials = np.cumprod([1.0, *range(1, _TAYLOR + count + 1)])
    exponential = np.tensordot(1 / factorials[: _TAYLOR + 1], powers, 1)
    weights = [factorials[k] / factorials[k + 1 : k + _TAYLOR + 2] for k in range(count)]
    moments = np.tensordot(weights, powers, 1)
    binomials = np.array([[math.comb(k, j) for j in range(count)] for k in range(count)])
    for _ in range(doublings):
        moments = exponential @ moments + np.tensordot(binomials, moments, 1)
        moments = moments / 2.0 ** np.arange(1, count + 1)[:, None, None]
        exponential = exponential @ exponential
    return exponential, moments


@dataclass(frozen=True, eq=False)
class ResponseMatrix(Matrix):
    """The matrix that a response claims. Each slice has a generator, its time, and the source's course."""

    slices: tuple[tuple[Matrix, complex, Course], ...]

    @property
    def parts(self) -> tuple[Matrix, ...]:
        return tuple(matrix for matrix, _, _ in self.slices)

    @property
    def num_qubits(self) -> int:
        return self.parts[0].num_qubits

    def _is_surely_real(self) -> bool:
        return all(m.is_real and not t.imag and np.isrealobj(own.series) for m, t, own in self.slices)

    def _compute(self) -> Array:
        total = np.zeros((1 << self.num_qubits,) * 2, dtype=complex)
        for matrix, t, course in self.slices:
            for width, powers in zip(np.diff(course.edges), course.powers()):
                exponential, moments = _moments(t * width * matrix.dense, len(powers))
                total = exponential @ total + np.tensordot(powers, moments, 1)
        return total


@dataclass(frozen=True)
class Response(TimeOrdered):
    """The task of encoding the response to a source, which has one of the ``courses`` in each slice."""

    courses: tuple[Course, ...] = ()

    def __str__(self) -> str:
        return "source that varies in time" if len(self.exponents) == 1 else "source beside such a generator"

    def log_bound(self, growths: Sequence[float]) -> float:
        """Return the logarithm of a bound on the response, from one for each slice's exponential."""
        total = -math.inf
        for growth, course in zip(growths, self.courses):
            total += growth
            if course.mass:
                total = float(np.logaddexp(total, math.log(course.mass) + max(growth, 0)))
        return total

    @property
    def fitted(self) -> float:
        if len(self.exponents) == 1:
            return self.slicing_error + self.courses[0].mass * MeanExponentiation(self.generator).fitted
        moved = sum(abs(each.t) * each.shifted.model_error for each in self.exponents)
        if not moved:
            return self.slicing_error
        bound = checked_exp(self.log_bound([each.log_growth for each in self.exponents]))
        return self.slicing_error + bound * rounding.compounded(moved)

    def doubts(self, candidate: Offer) -> Iterator[str]:
        yield from self.generator.shifted.doubts()
        yield "the source was sampled in time, and may change between the samples"

    def claim(self, log_scale: float, share: float, length: int, query_error: float) -> Claim:
        slices = tuple((each.shifted.matrix, each.t, own) for each, own in zip(self.exponents, self.courses))
        return Claim(ResponseMatrix(slices), checked_exp(log_scale) * share, self.fitted)


class _SumOverSlices:
    """The response as a sum over the slices, in which each polynomial is off by ``eps`` of its bound.

    Attributes:
        ways: how each slice's exponent is queried.
        n: the number of system qubits.
        is_hermitian: whether the blocks are, so that the series are Chebyshev's and not in true powers.
    """

    def __init__(
        self, task: Response, ways: Sequence[QueriedExponent], n: int, allowed: float, is_hermitian: bool
    ) -> None:
        self.task, self.ways, self.n, self.is_hermitian = task, ways, n, is_hermitian
        self.eps = budget.for_a_series(0.9 * allowed / len(ways), 0.003 / len(ways))

    def _outline(self, way: QueriedExponent, is_mean: bool) -> Outline:
        """Return the outline of the exponential or of its mean, which is as long as any response's."""
        if self.is_hermitian:
            return way.exponent(is_mean).outline(self.eps)
        return taylor_outline(way.offset, abs(way.rate), self.eps, is_mean)

    @cached_property
    def degrees(self) -> list[int]:
        return [self._outline(way, len(self.ways) == 1).degree if way.enc else 0 for way in self.ways]

    @property
    def uses(self) -> float:
        """The mean number of polynomials that a slice has in the sum, roughly."""
        return 1 + math.log2(len(self.ways)) / 2

    @cached_property
    def is_long(self) -> bool:
        return is_sketched(min(len(self.ways), 2) * _EFFORT * sum(self.degrees))

    def _series(self, way: QueriedExponent, course: Course, level: float) -> tuple[Array, float, int]:
        """Return the series of the response to a course, over its bound, with its error and its degree."""
        function = partial(course.times(1 / course.mass).response, level=level)
        if way.enc is None:
            return function(np.array([way.offset])), 0.0, 0
        if self.is_long:
            return self._outline(way, is_mean=course.edges[-1] > 0)[:3]
        if self.is_hermitian:
            series, tail = way.exponent(True).series_of(function, self.eps)
        else:
            series, tail = power_series(function, way.offset, way.rate, self.eps)
        return series, tail, len(series) - 1

    def _polynomial(self, way: QueriedExponent, course: Course, level: float) -> tuple[BlockEncoding, float]:
        """Return a slice's response to a course, and its error as a share of e^level times the mass."""
        enc, count, (series, tail, degree) = way.enc, len(self.ways), self._series(way, course, level)
        if np.abs(series).sum() < self.eps / 100:  # zero has no encoding
            series, tail, degree = np.array([self.eps / 100]), tail + self.eps / 50, 0
        tail += rounding.of_a_long_series(degree + 1)
        tail += rounding.compounded(abs(way.rate) * enc.circuit_error / enc.alpha) if enc else 0.0
        series = series * (course.mass * checked_exp(level))
        if enc is None or not degree:
            return encode_number(complex(series[0]), self.n, self.task.generator.shifted.choices, 0.0), tail
        if self.is_hermitian:
            made = cheapest_series(enc, series) if count == 1 else Gqsp(enc, series, count)
            return sketch(made, degree) if self.is_long else made.encoding(), tail
        alpha = peak_on_circle(series) / HEADROOM ** (1 / count)
        if self.is_long and degree > SHORT_DEGREE:
            return sketch_of_powers(enc, degree, alpha), tail
        return PowerSeriesOf(enc, series, alpha).encoding(), tail

    def build(self) -> tuple[BlockEncoding, float]:
        """Return the sum, and its error as a share of its bound."""
        errors = [0.0] * len(self.ways)

        def polynomial(index: int, course: Course, level: float) -> BlockEncoding:
            enc, error = self._polynomial(self.ways[index], course, level)
            errors[index] = max(errors[index], error)
            return enc

        @cache
        def exponential(index: int) -> BlockEncoding:
            return polynomial(index, Course.impulse(), self.ways[index].log_peak)

        def response(first: int, stop: int) -> BlockEncoding | None:
            if stop - first == 1:
                course, level = self.task.courses[first], max(self.ways[first].log_peak, 0)
                return polynomial(first, course, level) if course.mass else None
            middle = (first + stop + 1) // 2
            early, late = response(first, middle), response(middle, stop)
            if early is None:
                return late
            carried = product(*map(exponential, reversed(range(middle, stop))), early)
            return carried if late is None else carried + late

        whole = response(0, len(self.ways))
        assert whole is not None
        return whole, rounding.compounded(sum(errors))


def _candidate(name: str, task: Response, goal: Goal, ways: Sequence[QueriedExponent]) -> Offer:
    log_scale, is_hermitian = task.log_bound([way.log_peak for way in ways]), name == "qsvt"
    make = partial(_SumOverSlices, task, ways, task.generator.shifted.n, goal.share(log_scale), is_hermitian)
    total = make()
    limits.DEGREE.check(sum(abs(way.rate.imag) for way in ways), "the exponential")
    limits.DEGREE.check(queries := int(sum(total.degrees) * total.uses), "the exponential")
    queried = [(way.enc, degree) for way, degree in zip(ways, total.degrees) if way.enc]
    gates = sum((degree + 2) * query_cost(enc) for enc, degree in queried) * (1 if is_hermitian else 2)
    added = 3 * (len(ways) - 1).bit_length() + (2 if is_hermitian else 1 + max(total.degrees).bit_length())
    qubits = max((qubits_around(enc, added) for enc, _ in queried), default=total.n)

    def build() -> BlockEncoding:
        enc, share = make().build()  # afresh, since each build decides for itself whether to sketch
        return enc.claiming(task.claim(log_scale, share, 0, 0))

    log_alpha = log_scale + math.log(TAPERED_PEAK) * sum(way.is_tapered for way in ways)
    return Candidate(name, queries, gates * total.uses, log_alpha, qubits, build)


def _candidates(name: str, task: Response, goal: Goal, ways: list[list[QueriedExponent]]) -> list[Offer]:
    """Return a candidate for each way to query a lone slice.

    Several slices each take their tightest way, since their alphas multiply.
    """
    tightest = [min(own, key=lambda way: way.log_peak) for own in ways]
    choices = [[way] for way in ways[0]] if len(ways) == 1 else [tightest]
    return within_the_limits(partial(_candidate, name, task, goal), choices)


def by_chebyshev(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidates in Chebyshev series, if every exponent is Hermitian or skew-Hermitian."""
    ways = [ways_to_query(each, True, len(task.exponents)) for each in task.exponents]
    yield from _candidates("qsvt", task, goal, ways)


def _in_true_powers(generator: Generator) -> list[QueriedExponent]:
    offset, t = generator.offset, generator.t
    return [
        QueriedExponent(offset, t * enc.alpha, enc, offset.real + abs(t) * enc.alpha)
        for enc in generator.shifted.encodings
    ] or [QueriedExponent(offset, 0j, None, offset.real)]


def by_taylor(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidates in true powers. "auto" gets none where a Chebyshev series would be cheaper."""
    if goal.method != AUTO or not all(each.is_a_number or each.phase for each in task.exponents):
        yield from _candidates("series", task, goal, list(map(_in_true_powers, task.exponents)))


class _DrivenLchs(lchs.Lchs):
    """LCHS in which each node has the whole response. Every slice's constant mu is queried, as in a mean."""

    task: Response

    def __init__(self, task: Response, goal: Goal) -> None:
        growths = [each.offset.real + each.halves.highest for each in task.exponents]
        log_scale, task = task.log_bound(growths), replace(task, generator=leading(task.exponents))
        super().__init__(task, replace(goal, error=goal.share(log_scale - sum(growths))))
        self.log_scale = log_scale

    def build(self) -> BlockEncoding:
        task, is_long = self.task, is_sketched(sum(self.rates) * _EFFORT)
        nodes, ways = self._nodes(self.highest, is_long), []
        for generator, halves in zip(task.exponents, self.halves):
            constant, enc = self._hamiltonian(halves, nodes.number, halves.highest)
            offset = generator.offset + halves.highest - 1j * constant
            ways.append(QueriedExponent(offset, -1j * enc.alpha if enc else 0j, enc, offset.real))
        n = task.generator.shifted.n + nodes.number.bit_length() - 1
        total = _SumOverSlices(task, ways, n, budget.LCHS_SIMULATION * self.eps / nodes.total, True)
        total.is_long = is_long or total.is_long
        simulation, share = total.build()
        return nodes.summed(simulation).claiming(
            task.claim(self.log_scale, nodes.error + nodes.total * share, 0, 0)
        )


def by_lchs(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate that has the whole response inside one sum of Hamiltonian simulations."""
    if all(each.is_unitary for each in task.exponents):  # the sum has one term
        yield from by_chebyshev(task, goal, search) if goal.method != AUTO else ()
    elif len(task.exponents) > 1 or goal.method != AUTO or lchs.may_help(task):
        found, count = _DrivenLchs(task, goal).candidate(), len(task.exponents)
        qubits = found.qubits + 3 * (count - 1).bit_length()
        yield replace(found, gates=found.gates * (1 + math.log2(count) / 2), qubits=qubits)


def by_the_resolvent(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate for a diffusion's response as a polynomial of its resolvent."""
    if len(task.exponents) > 1:
        raise NotForThisError('the method "resolvent" needs a generator that is constant in time')
    yield from resolvent.candidates(task, goal, search, task.courses[0])
