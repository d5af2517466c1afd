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
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search, choose, qubits_around
from blockwave.algorithms.evolution import lchs, resolvent
from blockwave.algorithms.evolution.diffusive import diffusion_of
from blockwave.algorithms.evolution.task import Exponentiation, Generator, MeanExponentiation
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.algorithms.spectra.squares import as_squares
from blockwave.algorithms.transforms.gqsp import HEADROOM, Gqsp, cheapest_series
from blockwave.algorithms.transforms.powers import PowerSeriesOf, checked_exp
from blockwave.algorithms.transforms.qsvt import Qsvt
from blockwave.algorithms.transforms.sketches import SHORT_DEGREE, Sketch, is_sketched, sketch
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Matrix
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import product
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.polynomials import chebyshev
from blockwave.polynomials.approximation import Target
from blockwave.polynomials.circle import peak_on_circle
from blockwave.polynomials.exponentials import Exponent, Outline, function_series, taylor_outline
from blockwave.polynomials.piecewise import Course
from blockwave.synthesis.encode import BuildOptions, encode_number

_SOME_WASTE = 0.5  # the logarithm of alpha over the norm, from which a sum of squares is tried
_MUCH_WASTE = 2.0  # and from which a taper is
_TAPERED_PEAK = 2.5
_EFFORT = 5  # the angles of a complex series take so many times longer to find
_TAYLOR = 18  # terms, for a matrix whose norm is 1 at most


def log_growth(generator: Generator) -> float:
    """Return a bound on the logarithm of the exponential's norm, which goes in proportion to the time."""
    if generator.is_a_number or generator.phase is not None:
        return generator.log_norm.high
    try:
        return generator.offset.real + generator.halves.highest
    except BlockwaveError:  # it is an encoding that is too large to split
        return generator.log_norm.high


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
        moments, exponential = (
            moments / 2.0 ** np.arange(1, count + 1)[:, None, None],
            exponential @ exponential,
        )
    return exponential, moments


@dataclass(frozen=True, eq=False)
class ResponseMatrix(Matrix):
    """What a response claims. Each slice has a matrix, the time that it acts for, and the source's course."""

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
class Response(Exponentiation):
    """The task of encoding the response to a source.

    Attributes:
        exponents: one for each slice of time, in the order in which they act.
        courses: the source's course in each slice.
        slicing_error: how far the slices are from the generator that they stand for.
    """

    exponents: tuple[Generator, ...] = ()
    courses: tuple[Course, ...] = ()
    slicing_error: float = 0.0

    def __str__(self) -> str:
        return "source that varies in time" if len(self.exponents) == 1 else "source beside such a generator"

    @property
    def generators(self) -> tuple[Generator, ...]:
        return self.exponents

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
        bound = checked_exp(self.log_bound([log_growth(each) for each in self.exponents]))
        return self.slicing_error + bound * math.expm1(min(moved, 700))

    def doubts(self, candidate: Offer) -> Iterator[str]:
        yield from self.generator.shifted.doubts()
        yield "the source was sampled in time, and may change between the samples"

    def claimed(self, enc: BlockEncoding, error: float) -> BlockEncoding:
        slices = tuple((each.shifted.matrix, each.t, own) for each, own in zip(self.exponents, self.courses))
        return enc.claiming(Claim(ResponseMatrix(slices), error, self.fitted))


class _Line(NamedTuple):
    """A slice's exponent as offset + rate x, where x is the block of ``enc``. A plain number has none.

    Attributes:
        growth: the most that the real part of rate x reaches, as far as the series follows it.
        is_hermitian: whether the block is, so that the series is Chebyshev's and not in true powers.
    """

    offset: complex
    rate: complex
    growth: float
    enc: BlockEncoding | None
    is_hermitian: bool = True

    @property
    def log_peak(self) -> float:
        return self.offset.real + self.growth

    @property
    def is_tapered(self) -> bool:
        return self.growth < abs(self.rate.real)

    def outline(self, eps: float, is_mean: bool) -> Outline:
        """Return that of the exponential or of its mean, which is as long as any response's."""
        if not self.is_hermitian:
            return taylor_outline(self.offset, abs(self.rate), eps, is_mean)
        return Exponent(self.offset, self.rate, self.growth, is_mean).outline(eps)

    def _series(self, function: Callable[[Array], Array], eps: float) -> tuple[Array, float]:
        """Return the series of a function of the exponent, whose size is 1 at most, and its error."""
        if self.enc is None:
            return function(np.array([self.offset])), 0.0
        if self.is_hermitian:
            return function_series(function, self.offset, self.rate, self.growth, eps)
        count = int(abs(self.rate) + 12 * math.sqrt(abs(self.rate)) + 40)
        values = function(self.offset + self.rate * np.exp(2j * np.pi * np.arange(count) / count))
        return chebyshev.truncate(np.fft.fft(values) / count, eps / 2)


class _Nest:
    """The sum over the slices, for one line of each. Every polynomial is off by ``eps`` of its bound."""

    def __init__(self, task: Response, lines: Sequence[_Line], n: int, allowed: float) -> None:
        self.task, self.lines, self.n = task, lines, n
        self.log_scale = task.log_bound([line.log_peak for line in lines])
        self.eps = budget.for_a_series(0.9 * allowed / len(lines), 0.003 / len(lines))
        self.choices: BuildOptions = task.generator.shifted.choices
        self._errors: dict[int, float] = {}

    @cached_property
    def degrees(self) -> list[int]:
        return [line.outline(self.eps, len(self.lines) == 1).degree if line.enc else 0 for line in self.lines]

    @property
    def uses(self) -> float:
        """About how many polynomials each slice has."""
        return 1 + math.log2(len(self.lines)) / 2

    @cached_property
    def is_long(self) -> bool:
        return is_sketched(
            2 * _EFFORT * sum(self.degrees) if len(self.lines) > 1 else _EFFORT * self.degrees[0]
        )

    def _polynomial(self, index: int, course: Course, level: float) -> BlockEncoding:
        """Return a slice's response to a course. Its bound is the course's mass times e^level."""
        line, count, scale = self.lines[index], len(self.lines), course.mass * checked_exp(level)
        if self.is_long and line.enc:
            series, tail, degree, _ = line.outline(self.eps, is_mean=course.edges[-1] > 0)
        else:
            series, tail = line._series(
                partial(course.times(1 / course.mass).response, level=level), self.eps
            )
            degree = len(series) - 1
        if np.abs(series).sum() < self.eps / 100:  # zero has no encoding
            series, tail, degree = np.array([self.eps / 100]), tail + self.eps / 50, 0
        tail += rounding.of_a_long_series(degree + 1)
        tail += math.expm1(abs(line.rate) * line.enc.circuit_error / line.enc.alpha) if line.enc else 0.0
        self._errors[index] = max(self._errors.get(index, 0.0), tail)
        series = series * scale
        if line.enc is None or not degree:
            return encode_number(complex(series[0]), self.n, self.choices, 0.0)
        if line.is_hermitian:
            made = cheapest_series(line.enc, series) if count == 1 else Gqsp(line.enc, series, count)
            return sketch(made, degree) if self.is_long else made.encoding()
        alpha = peak_on_circle(series) / HEADROOM ** (1 / count)
        if self.is_long and degree > SHORT_DEGREE:
            short = PowerSeriesOf(line.enc, np.ones(SHORT_DEGREE), 2 * SHORT_DEGREE, 0.0, degree)
            return Sketch(line.enc, short, degree, alpha).encoding()
        return PowerSeriesOf(line.enc, series, alpha).encoding()

    def build(self) -> tuple[BlockEncoding, float]:
        """Return the sum, and its error as a share of its bound."""

        @cache
        def exponential(index: int) -> BlockEncoding:
            return self._polynomial(index, Course.impulse(), self.lines[index].log_peak)

        def response(first: int, stop: int) -> BlockEncoding | None:
            if stop - first == 1:
                course, level = self.task.courses[first], max(self.lines[first].log_peak, 0)
                return self._polynomial(first, course, level) if course.mass else None
            middle = (first + stop + 1) // 2
            early, late = response(first, middle), response(middle, stop)
            if early is None:
                return late
            carried = product(*map(exponential, reversed(range(middle, stop))), early)
            return carried if late is None else carried + late

        whole = response(0, len(self.lines))
        assert whole is not None
        return whole, math.expm1(sum(self._errors.values()))


def _candidate(name: str, task: Response, goal: Goal, lines: Sequence[_Line]) -> Offer:
    log_scale = task.log_bound([line.log_peak for line in lines])
    nest = _Nest(task, lines, task.generator.shifted.n, goal.share(log_scale))
    limits.DEGREE.check(sum(abs(line.rate.imag) for line in lines), "the exponential")
    limits.DEGREE.check(queries := int(sum(nest.degrees) * nest.uses), "the exponential")
    queried = [(line, line.enc, degree) for line, degree in zip(lines, nest.degrees) if line.enc]
    gates = sum((degree + 2) * query_cost(enc) * (2 - line.is_hermitian) for line, enc, degree in queried)
    added = 3 * (len(lines) - 1).bit_length() + (2 if name == "qsvt" else 1 + max(nest.degrees).bit_length())
    qubits = max((qubits_around(enc, added) for _, enc, _ in queried), default=nest.n)

    def build() -> BlockEncoding:
        enc, share = _Nest(task, lines, nest.n, goal.share(log_scale)).build()
        return task.claimed(enc, share * checked_exp(log_scale))

    log_alpha = log_scale + math.log(_TAPERED_PEAK) * sum(line.is_tapered for line in lines)
    return Candidate(name, queries, gates * nest.uses, log_alpha, qubits, build)


def _hermitian_lines(generator: Generator, count: int) -> list[_Line]:
    """Return the ways to query one of so many slices, whose rest is Hermitian or skew-Hermitian."""
    shifted, t, phase = generator.shifted, generator.t, generator.phase
    if generator.is_a_number:
        return [_Line(generator.offset, 0j, 0.0, None)]
    if phase is None:
        raise NotForThisError("QSVT would transform the singular values of a non-Hermitian matrix")

    def line(d: complex, enc: BlockEncoding) -> _Line:
        return _Line(t * d, t / phase * enc.alpha, abs((t / phase).real) * enc.alpha, enc)

    lines = [
        line(shifted.d, enc) for enc in (shifted.encodings if phase == 1 else shifted.rest_encodings(1j))
    ]
    log_norm = generator.log_norm.high
    is_wasteful = min(each.log_peak for each in lines) - max(log_norm, 0) > _SOME_WASTE / count
    if is_wasteful and phase == 1 and generator.offset.real < 0 and isinstance(shifted, ShiftedOperator):
        squares = as_squares(shifted.given, shifted.choices)
        lines += [line(squares.d, squares.encodings[0])] if squares else []
    wasteful = [each for each in lines if count == 1 and each.log_peak - max(log_norm, 0) > _MUCH_WASTE]
    return lines + [each._replace(growth=log_norm - each.offset.real) for each in wasteful]


def _candidates(name: str, task: Response, goal: Goal, ways: Sequence[Sequence[_Line]]) -> Iterator[Offer]:
    """One slice offers each of its ways. Several take the tightest of each, since their alphas multiply."""
    tightest = [min(own, key=lambda line: line.log_peak) for own in ways]
    found, refusals = [], []
    for lines in [[line] for line in ways[0]] if len(ways) == 1 else [tightest]:
        try:
            found.append(_candidate(name, task, goal, lines))
        except BlockwaveError as refusal:  # its degree is past the limit
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    yield from found


def by_chebyshev(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    ways = [_hermitian_lines(generator, len(task.exponents)) for generator in task.exponents]
    yield from _candidates("qsvt", task, goal, ways)


def by_taylor(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    if goal.method == AUTO and all(each.is_a_number or each.phase is not None for each in task.exponents):
        return  # a Chebyshev series is cheaper
    ways = [
        [
            _Line(each.offset, each.t * enc.alpha, abs(each.t) * enc.alpha, enc, False)
            for enc in each.shifted.encodings
        ]
        or [_Line(each.offset, 0j, 0.0, None)]
        for each in task.exponents
    ]
    yield from _candidates("series", task, goal, ways)


class _DrivenLchs(lchs.Lchs):
    """LCHS in which each node has the whole response. Every slice's constant mu is queried, as in a mean."""

    def __init__(self, task: Response, goal: Goal) -> None:
        self.response = task
        log_scale = task.log_bound([each.offset.real + each.halves.highest for each in task.exponents])
        total = sum(each.offset.real + each.halves.highest for each in task.exponents)
        leading = next(each for each in task.exponents if not each.is_a_number)
        super().__init__(replace(task, generator=leading), replace(goal, error=goal.share(log_scale - total)))
        self.log_scale = log_scale

    def build(self) -> BlockEncoding:
        task, is_long = self.response, is_sketched(sum(self.rates) * _EFFORT)
        nodes, lines = self._nodes(self.highest, is_long), []
        for generator, halves in zip(task.exponents, self.halves):
            constant, enc = self._hamiltonian(halves, nodes.number, halves.highest)
            offset = generator.offset + halves.highest - 1j * constant
            lines.append(_Line(offset, -1j * enc.alpha if enc else 0j, 0.0, enc))
        n = task.generator.shifted.n + nodes.number.bit_length() - 1
        nest = _Nest(task, lines, n, budget.LCHS_SIMULATION * self.eps / nodes.total)
        nest.is_long = is_long or nest.is_long
        simulation, share = nest.build()
        whole = nodes.summed(simulation)
        return task.claimed(whole, checked_exp(self.log_scale) * (nodes.error + nodes.total * share))


def by_lchs(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    if all(each.is_unitary for each in task.exponents):  # the sum has one term
        yield from by_chebyshev(task, goal, search) if goal.method != AUTO else ()
    elif len(task.exponents) > 1 or goal.method != AUTO or lchs.may_help(task):
        found, count = _DrivenLchs(task, goal).candidate(), len(task.exponents)
        qubits = found.qubits + 3 * (count - 1).bit_length()
        yield replace(found, gates=found.gates * (1 + math.log2(count) / 2), qubits=qubits)


def by_the_resolvent(task: Response, goal: Goal, search: Search) -> Iterator[Offer]:
    """A diffusion's response as a polynomial of R = (1 + K / p)^-1, where K is -tA less its least value."""
    if len(task.exponents) > 1:
        raise NotForThisError('the method "resolvent" needs a generator that is constant in time')
    generator, (course,) = task.generator, task.courses
    if math.log(resolvent._LEAST_GATES * course.mass) > search.to_beat:
        return
    form, diffusive = diffusion_of(task)
    given, choices = generator.shifted.given, generator.shifted.choices
    assert isinstance(given, Operator)
    least = form.reaction.bounds[0] + (0.0 if diffusive.pseudo else diffusive.low)
    log_scale = task.log_bound([-least])
    eps = budget.for_a_series(goal.share(log_scale))
    pole = max(resolvent._POLE * math.log(1 / eps), 2, least)
    inversion = Inversion(
        Invertible((given * -generator.t + (pole - least)) / pole, None, choices, False),
        resolvent._MOST_ALPHA,
    )

    def function(alpha: float, x: Array) -> Array:
        return course.response(pole - least - pole / np.maximum(alpha * x, 1e-30), log_scale)

    allowed, needed = math.inf, budget.RESOLVENT * eps / resolvent._LIPSCHITZ
    while needed < allowed:  # the series depends on the resolvent's alpha, and its error on the series
        allowed = 0.9 * needed
        inner = choose(search.table, inversion, replace(goal, error=allowed, method="preconditioned"))
        R = inner.build()
        target = Target(partial(function, R.alpha), 0.0, min(1 / R.alpha, 1), None)
        if (fit := target.approximate(min((1 - budget.RESOLVENT) * eps, target.largest / 2))) is None:
            raise BlockwaveError("no short polynomial of the resolvent reaches that tol")
        series, error, peak = fit
        slope = resolvent._sensitivity(series, R.alpha)
        needed = budget.RESOLVENT * eps / slope if slope else math.inf
    scale, degree = checked_exp(log_scale), len(series) - 1

    def build() -> BlockEncoding:
        enc = task.claimed(Qsvt(R, scale * series).encoding(), scale * (error + slope * R.circuit_error))
        return replace(enc, queries=degree * max(R.queries, 1))

    # Like the other methods, it is weighed by the bound on its size and not by its peak.
    log_alpha = log_scale + math.log(peak / target.largest)
    yield Candidate(
        "resolvent", degree * inner.queries, degree * inner.gates, log_alpha, qubits_around(R, 2), build
    )
