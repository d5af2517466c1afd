"""e^{tA} for a Hermitian or skew-Hermitian A, as one Chebyshev series of its rest B. This is
``method="qsvt"``.

With x = B / b, the exponential is e^{td} e^{rate * x}, whose Chebyshev coefficients are Bessel functions. For
an imaginary rate that is Hamiltonian simulation, in about |rate| queries (Low and Chuang,
https://arxiv.org/abs/1610.06546). For a real one it takes about sqrt(2 |rate| ln(1/tol)).

Alpha is the series's largest value on [-1, 1]. If the spectrum ends well before x = 1, that is far more than
the norm. A split as a sum of squares moves the end of the spectrum up to 1. Failing that, the series can be
*tapered*: taken smoothly to zero past the end of the spectrum, for several times the queries.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from blockwave import limits, rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import (
    Candidate,
    NotForThisError,
    Offer,
    Search,
    qubits_around,
)
from blockwave.algorithms.evolution.task import Exponentiation, MeanExponentiation
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, ShiftedOperator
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

_SOME_WASTE = 0.5  # the logarithm of alpha over the norm, from which a sum of squares is tried
_MUCH_WASTE = 2.0  # and from which a taper is
_TAPERED_PEAK = 2.5


def _candidate(
    task: Exponentiation,
    goal: Goal,
    split: ShiftedMatrix,
    enc: BlockEncoding,
    log_growth: float,
    is_tapered: bool,
) -> Offer:
    """The series for one encoding of the rest. e^log_growth bounds e^{tA} as far as the series follows it."""
    generator, is_mean = task.generator, isinstance(task, MeanExponentiation)
    assert generator.phase is not None
    offset, rate = generator.t * split.d, generator.t / generator.phase * enc.alpha
    log_scale = task.log_scale(log_growth)
    eps = budget.for_a_series(goal.share(log_scale), (0.01 if rate.real or is_mean else 0.003) / task.factors)
    growth = log_growth - offset.real if is_tapered else abs(rate.real)
    exponent = Exponent(offset, rate, growth, is_mean)
    limits.DEGREE.check(listed := exponent.length(eps), "the exponential")
    outline = exponent.outline(eps)
    degree = outline.degree
    effort = degree * exponent.effort * task.factors if listed <= limits.COEFFICIENTS.most else math.inf

    def build() -> BlockEncoding:
        is_long = is_sketched(effort)
        series, tail = outline[:2] if outline.is_whole or is_long else exponent.series(eps)
        length = degree + 1 if is_long else len(series)
        claim = task.claim(log_scale, tail, length, abs(generator.t) * enc.claim.circuit_error)
        scaled = series * checked_exp(log_scale)
        made: ChebyshevOf = Gqsp(enc, scaled, task.factors)
        # GQSP's angles are a little less exact than QSVT's phases, which shows only at the limit of floats.
        if task.factors == 1 and (eps < 10 * rounding.OF_A_SERIES or not (rate.imag or is_mean)):
            made = Qsvt(enc, scaled)
        elif task.factors == 1 and (is_mean or rate.real):
            made = cheapest_series(enc, scaled)
        return (sketch(made, degree) if is_long else made.encoding()).claiming(claim)

    log_alpha = log_scale + (math.log(_TAPERED_PEAK) if is_tapered else 0)
    gates = (degree + 2) * query_cost(enc)
    plan = Candidate("qsvt", degree, gates, log_alpha, qubits_around(enc, 2), build)
    return replace(plan, doubts=("the tapered series comes from samples",)) if is_tapered else plan


def candidates(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    generator, shifted = task.generator, task.generator.shifted
    if generator.is_a_number:
        yield task.of_a_number("qsvt")
        return
    if generator.phase is None:
        raise NotForThisError("QSVT would transform the singular values of a non-Hermitian matrix")
    time, log_norm = (generator.t / generator.phase).real, generator.log_norm.high
    splits = [
        (shifted, enc) for enc in (shifted.encodings if generator.phase == 1 else shifted.rest_encodings(1j))
    ]

    def log_peak(split: ShiftedMatrix, enc: BlockEncoding) -> float:
        return (generator.t * split.d).real + abs(time) * enc.alpha

    decays = generator.phase == 1 and generator.offset.real < 0 and isinstance(shifted, ShiftedOperator)
    if decays and min(log_peak(*pair) for pair in splits) - max(log_norm, 0) > _SOME_WASTE:
        assert shifted.given is not None
        if squares := as_squares(shifted.given, shifted.choices):
            splits.append((squares, squares.encodings[0]))
    refusals, count = [], 0
    for split, enc in splits:
        waste = task.log_scale(log_peak(split, enc)) - task.log_scale(log_norm)
        for is_tapered in (False, True) if waste > _MUCH_WASTE else (False,):
            try:
                yield _candidate(
                    task, goal, split, enc, log_norm if is_tapered else log_peak(split, enc), is_tapered
                )
                count += 1
            except BlockwaveError as refusal:  # its degree is past the limit
                refusals.append(refusal)
    if not count:
        raise refusals[0]
