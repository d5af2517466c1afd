"""e^{tA} for a Hermitian or skew-Hermitian A, as one Chebyshev series. This is ``method="qsvt"``.

Write A = d I + B, and let b be the alpha of B. With x = B / b, the exponential is e^{td} e^{rate * x}, whose
Chebyshev coefficients are Bessel functions. For an imaginary rate that is Hamiltonian simulation, in about
|rate| queries (Low and Chuang, https://arxiv.org/abs/1610.06546). For a real one it takes about
sqrt(2 |rate| ln(1/tol)).

Alpha is the series's largest value on [-1, 1]. If the spectrum ends well before x = 1, that is far more than
the norm. A split as a sum of squares moves the end of the spectrum up to 1. Failing that, the series can be
*tapered*: taken smoothly to zero past the end of the spectrum, for several times the queries.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeVar

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search, qubits_around
from blockwave.algorithms.evolution.task import Exponentiation, Generator, MeanExponentiation
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.eigenvalues import gershgorin
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.algorithms.spectra.squares import as_squares
from blockwave.algorithms.transforms.gqsp import Gqsp, cheapest_series
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.algorithms.transforms.qsvt import Qsvt
from blockwave.algorithms.transforms.sketches import is_sketched, sketch
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import query_cost
from blockwave.encoding.polynomials import ChebyshevOf
from blockwave.errors import BlockwaveError
from blockwave.polynomials.exponentials import Exponent

# The *waste* is the logarithm of alpha over the norm. Each remedy costs gates, so it waits for so much waste.
_WASTE_FOR_SQUARES = 0.5
_WASTE_FOR_A_TAPER = 2.0
_WASTE_FOR_SHIFTED_SQUARES = 5.0  # by then the only rival is a taper, which takes far more gates
TAPERED_PEAK = 2.5  # about how far a tapered series rises above the norm
_Way = TypeVar("_Way")


class QueriedExponent(NamedTuple):
    """An exponent tA as offset + rate x, where x is the block of ``enc``. A plain number has no encoding.

    Attributes:
        log_peak: the largest real part of the exponent, as far as the series follows it.
        is_tapered: whether the series stops following it before x reaches 1 or -1.
    """

    offset: complex
    rate: complex
    enc: BlockEncoding | None
    log_peak: float
    is_tapered: bool = False

    def exponent(self, is_mean: bool) -> Exponent:
        """Return the function of x, which knows its own series."""
        growth = self.log_peak - self.offset.real if self.is_tapered else abs(self.rate.real)
        return Exponent(self.offset, self.rate, growth, is_mean)


def _shift_into_squares(shifted: ShiftedOperator, t: complex) -> complex:
    """Return the constant c for which t (A - c) is diagonally dominant and only damps."""
    sign, imaginary = math.copysign(1, t.real), 1j * shifted.d.imag
    return sign * (gershgorin(sign * (shifted.given - imaginary)) + 10 * shifted.noise) + imaginary


def ways_to_query(generator: Generator, is_mean: bool, slices: int = 1) -> list[QueriedExponent]:
    """Return the ways that are worth trying to query a Hermitian or skew-Hermitian exponent.

    Args:
        generator: the exponent.
        is_mean: whether the result is a mean over times from 0, whose alpha is 1 at least.
        slices: the number of such exponents in a product, which share what may be wasted.
    """
    shifted, t, phase = generator.shifted, generator.t, generator.phase
    if generator.is_a_number:
        return [QueriedExponent(generator.offset, 0j, None, generator.offset.real)]
    if phase is None:
        raise NotForThisError("QSVT would transform the singular values of a non-Hermitian matrix")
    log_norm = generator.log_norm.high
    log_bound = max(log_norm, 0) if is_mean else log_norm

    def way(d: complex, enc: BlockEncoding) -> QueriedExponent:
        rate = t / phase * enc.alpha
        return QueriedExponent(t * d, rate, enc, (t * d).real + abs(rate.real))

    ways = [way(shifted.d, enc) for enc in (shifted.encodings if phase == 1 else shifted.rest_encodings(1j))]
    if phase == 1 and isinstance(shifted, ShiftedOperator):
        least, squares, shift = min(each.log_peak for each in ways), None, 0j
        if generator.offset.real < 0 and least - max(log_bound, 0) > _WASTE_FOR_SQUARES / slices:
            squares = as_squares(shifted.given, shifted.choices)
        if not squares and slices == 1 and least - log_bound > _WASTE_FOR_SHIFTED_SQUARES:
            shift = _shift_into_squares(shifted, t)
            if least - (t * shift).real > _WASTE_FOR_SHIFTED_SQUARES:
                squares = as_squares(shifted.given - shift, shifted.choices)
        if squares:
            ways.append(way(squares.d + shift, squares.encodings[0]))
    wasteful = [each for each in ways if slices == 1 and each.log_peak - log_bound > _WASTE_FOR_A_TAPER]
    return ways + [each._replace(log_peak=log_norm, is_tapered=True) for each in wasteful]


def within_the_limits(make: Callable[[_Way], Offer], ways: Iterable[_Way]) -> list[Offer]:
    """Return the candidate of each way whose degree is within the limit. It is an error if none is."""
    found, refusals = [], []
    for way in ways:
        try:
            found.append(make(way))
        except BlockwaveError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    return found


def _candidate(task: Exponentiation, goal: Goal, way: QueriedExponent) -> Offer:
    enc, rate, is_mean = way.enc, way.rate, isinstance(task, MeanExponentiation)
    if enc is None:
        return task.of_a_number("qsvt")
    log_scale, exponent = task.log_scale(way.log_peak), way.exponent(is_mean)
    eps = budget.for_a_series(goal.share(log_scale), (0.01 if rate.real or is_mean else 0.003) / task.factors)
    limits.DEGREE.check(listed := exponent.length(eps), "the exponential")
    outline = exponent.outline(eps)
    degree = outline.degree
    effort = degree * exponent.effort * task.factors if listed <= limits.COEFFICIENTS.most else math.inf

    def build() -> BlockEncoding:
        is_long = is_sketched(effort)
        series, tail = outline[:2] if outline.is_whole or is_long else exponent.series(eps)
        length = degree + 1 if is_long else len(series)
        claim = task.claim(log_scale, tail, length, abs(task.generator.t) * enc.circuit_error)
        scaled = series * checked_exp(log_scale)
        made: ChebyshevOf = Gqsp(enc, scaled, task.factors)
        # GQSP's angles are a little less exact than QSVT's phases, which shows only at the limit of floats.
        if task.factors == 1 and (eps < 10 * rounding.OF_A_SERIES or not (rate.imag or is_mean)):
            made = Qsvt(enc, scaled)
        elif task.factors == 1 and (is_mean or rate.real):
            made = cheapest_series(enc, scaled)
        return (sketch(made, degree) if is_long else made.encoding()).claiming(claim)

    log_alpha = log_scale + math.log(TAPERED_PEAK) * way.is_tapered
    gates = (degree + 2) * query_cost(enc)
    doubts = ("the tapered series comes from samples",) if way.is_tapered else ()
    return Candidate("qsvt", degree, gates, log_alpha, qubits_around(enc, 2), build, doubts=doubts)


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield a candidate for each way to query the exponent."""
    ways = ways_to_query(task.generator, isinstance(task, MeanExponentiation))
    yield from within_the_limits(partial(_candidate, task, goal), ways)
