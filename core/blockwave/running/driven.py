"""An evolution whose source varies in time, or that has a source beside a generator that varies."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from blockwave import rounding, thresholds
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Offer, choose, names
from blockwave.algorithms.evolution.rescaling import rescaling_of
from blockwave.algorithms.evolution.responses import Response
from blockwave.algorithms.evolution.slices import SAMPLES, Timeline, is_time_dependent
from blockwave.algorithms.evolution.task import Exponentiation, Generator
from blockwave.algorithms.exponential import choose_time_ordered
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.answers import Vector
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.shifted import as_shifted
from blockwave.algorithms.spectra.sums import least_on_the_modes
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_complex, naming
from blockwave.formulas.expressions import Expression
from blockwave.formulas.sampling import values_at
from blockwave.operators.homes import met
from blockwave.pde.form import domain_of
from blockwave.pde.right_hand_side import RightHandSide
from blockwave.pde.timed import at_time, factor_in_time, formulas_in_time, landmarks
from blockwave.running import classical
from blockwave.running.histories import Snapshot, SourceHistory, Strand
from blockwave.running.inputs import Input, as_input, varying_beside
from blockwave.running.integration import integrated
from blockwave.running.problems import Problem, Size, described
from blockwave.synthesis.encode import BuildOptions

QUICK_STEPS = 300  # of the classical integrator, each of which makes the generator a dozen times
_BLIND = 1e-4  # of tol, relative to the source: following it in time, if the answer is not known
_CHECKING = 0.003  # of tol: the error of the classical answer


def _as_an_estimate(candidate: Offer, error: float) -> BlockEncoding:
    """Return the candidate's encoding, with an error added that rests on samples."""
    enc = candidate.build()
    return enc.claiming(replace(enc.claim, model_error=enc.claim.model_error + error, is_proved=False))


class Driven(Problem):
    """The problem u' = M(t) u + f(t). The generator at time 0 stands for the rows and the domain.

    The answer is the evolved start, plus a response for each strand of the source, plus the lifting of any
    boundary data at the last time.

    Attributes:
        timeline: the generator, if it varies.
        generator: the constant one that the responses query, unless time has to be sliced.
    """

    def __init__(
        self, M: object, psi0: object, source: object, t: complex, tol: float, choices: BuildOptions
    ) -> None:
        if (end := as_complex("t", t)).imag:
            raise BlockwaveError(
                "a source or a generator that varies needs a real time t; for e^{-iHt}, give -1j * H"
            )
        self.t, self._given, first = end.real, source, at_time(source, 0.0)
        vectors = {"psi0": psi0} | ({} if isinstance(first, RightHandSide) else {"source": first})
        self.timeline = None
        if is_time_dependent(M):
            self.timeline = Timeline(varying_beside(M, vectors.values(), t), t, choices)
        super().__init__(self.timeline.first if self.timeline else M, vectors, tol, choices)
        if self.timeline:
            self.source = replace(self.rows, original=None)
        self._rescaling = rescaling_of(self.timeline) if self.timeline and self.t else None
        self._sliced = None if self._rescaling or not self.t else self.timeline
        matrix = self._rescaling.matrix if self._rescaling else self.source
        self.generator = Generator(as_shifted(matrix, choices), t)
        start = Input("psi0", as_input("psi0", psi0), self.rows)
        self.start, self.inputs = None if start.is_zero else start, [start]
        self._rows, self._strands, self._missed = self.rows, list[Strand](), 0.0
        if self.t:
            self._strands, self._missed = self._followed(start)
            early, self.lift = (self._snapshot(True, share).lift for share in (0.0, 1.0))
            start = start.minus(early) if early else start
        if not (self._strands or self.lift):
            start.check_not_zero()
        sources = [strand.vector for strand in self._strands]
        if self.lift and start.is_zero and not sources:  # the lifting is the whole answer
            self.lift.error += self._missed + rounding.OF_A_SUM * self.lift.norm(is_listed=False).high
            self.lift.error_is_proved = False
        self.inputs = sources if sources and start.is_zero else [start, *sources]
        self.boundary_data = at_time(source, self.t)

    @cached_property
    def _separated(self) -> tuple[Expression, Input] | None:
        """The source's formula as a function of t times one vector, if it is such. It is then read once."""
        if not isinstance(self._given, str) or (factor := factor_in_time(self._given)) is None:
            return None
        shares = np.append(np.linspace(0, 1, SAMPLES), self._landmarks)
        values = values_at(factor, {"t": shares * self.t})
        if not 1e-100 < abs(values[best := np.argmax(np.abs(values))]) < 1e100:
            return None
        return factor, self._read(False, float(shares[best])).source.times(1 / values[best], "source")

    def _snapshot(self, is_lifted: bool, share: float) -> Snapshot:
        if self._separated:
            factor, vector = self._separated
            if cmath.isfinite(value := complex(values_at(factor, {"t": np.array(share * self.t)}))):
                return Snapshot(vector.times(value, "source"))
        return self._read(is_lifted, share)

    def _read(self, is_lifted: bool, share: float) -> Snapshot:
        """Return the source at a share of the time. If ``is_lifted``, its boundary data are kept apart."""
        time, rows = share * self.t, self._rows
        with naming(f"at t = {time:g}"):
            given = at_time(self._given, time)
            if not isinstance(given, RightHandSide):
                source = Input("source", as_input("source", given), rows)
                if isinstance(source.given, BlockEncoding):
                    raise BlockwaveError("where anything varies in time, the source cannot be a circuit")
                return Snapshot(source)
            M = self.timeline.at(time) if self.timeline else self.source
            met([rows.home, given.home])
            lift, rest = given.lifted(M, True) if is_lifted else (None, given.whole(M, True))
            source = Input("source", rest, rows).made_from(Input("source", given.f, rows))
            if lift is None or (lifted := Input("the lifting", lift, rows)).is_zero:
                return Snapshot(source)
            return Snapshot(source, lifted)

    def _rescaled_snapshot(self, new_share: float) -> Snapshot:
        """Return the source at a share of the new time, in the rescaled equation.

        The unknown of that equation is u times the factor that it has yet to gain from the rate.
        """
        assert self._rescaling
        share = self._rescaling.old_share(new_share)
        (source, lift), factor = self._snapshot(True, share), cmath.exp(self._rescaling.log_factor(share))
        if lift and (rate := self._rescaling.rate(share)):
            source = source.minus(lift.times(rate / self.t, lift.name))
        speed = self._rescaling.speed(share)
        return Snapshot(source.times(factor / speed, source.name), lift and lift.times(factor, lift.name))

    @cached_property
    def _rate(self) -> float:
        """The most that the norm of t M can be."""
        if not self.timeline:
            return abs(self.t) * self.generator.shifted.weight
        some = [self.timeline.at(self.t * share) for share in np.linspace(0, 1, 17)]
        if len({domain and domain.inside for domain in map(domain_of, some)}) > 1:
            raise BlockwaveError("a source needs a domain (inside=) that is constant in time")
        return abs(self.t) * max(each.weight for each in some)

    @cached_property
    def _landmarks(self) -> Array:
        with naming("source"):
            return np.concatenate([[], *(landmarks(text, self.t) for text in formulas_in_time(self._given))])

    @cached_property
    def _growth(self) -> float:
        """About the most that the strands can grow by, from any time to the end."""
        exponent = (self._sliced or self.generator).log_growth
        return math.exp(min(max(exponent, 0), 700))

    def _followed(self, start: Input) -> tuple[list[Strand], float]:
        """Return the strands of the lifted source, and how far what they miss can move the answer."""
        if self._rescaling:
            shares = self._rescaling.new_share(self._landmarks)
            history = SourceHistory(self._rescaled_snapshot, self.t, self._rate, shares)
        else:
            history = SourceHistory(partial(self._snapshot, True), self.t, self._rate, self._landmarks)
        if self.is_quick and self.operator is not None and start.is_quick_to_list:
            share = budget.FOLLOWING * self.tol
            strands, missed = history.strands(share, share * classical.norm(self.expected.x) / self._growth)
        else:
            strands, missed = history.strands(_BLIND * self.tol)
        return strands, missed * self._growth

    @property
    def is_quick(self) -> bool:
        return self.n <= thresholds.CHEAP_QUBITS and (not self.timeline or self._rate <= QUICK_STEPS)

    @cached_property
    def _whole(self) -> SourceHistory:
        return SourceHistory(partial(self._snapshot, False), self.t, self._rate, self._landmarks)

    def answer(self, matrix: Any) -> Array:
        """Return the classical answer. It takes boundary data with no lifting, and rescales no time."""
        u, tol = self.start.entries if self.start else np.zeros(self._rows.size), _CHECKING * self.tol
        if not self.t:
            return u
        strands, missed = self._whole.strands(_BLIND * self.tol)
        x = integrated(self.timeline or matrix, self.t, u, strands, tol)
        growth = math.exp(min(self.timeline.log_growth, 700)) if self.timeline else self._growth
        finer, still_missed = self._whole.strands(_BLIND * self.tol, tol * classical.norm(x) / growth)
        return integrated(self.timeline or matrix, self.t, u, finer, tol) if still_missed < missed / 2 else x

    def _for_the_start(self, goal: Goal, error: float | None) -> Offer:
        generator, tol = self.generator, budget.EVOLUTION * self.tol
        if self._sliced:
            return choose_time_ordered(self._sliced, tol, error and error / tol, None, goal)
        if self._rescaling:
            mean = self._rescaling.matrix + self._rescaling.log_factor(0) / self.t
            generator = Generator(as_shifted(mean, self.choices), self.t)
        return choose(TABLE, Exponentiation(generator), replace(goal, error=error or generator.allowed(tol)))

    def _for_the_strands(self, goal: Goal, error: float, norms: Array) -> list[Offer]:
        courses = [strand.course for strand in self._strands]
        if not self._sliced:
            tasks = [Response(self.generator, exponents=(self.generator,), courses=(own,)) for own in courses]
        else:
            weights = norms / norms.sum()
            exponents, parts, slicing = self._sliced.driven(courses, weights, budget.SLICES * error)
            tasks = [
                Response(exponents[0], exponents=exponents, courses=own, slicing_error=own_error)
                for own, own_error in zip(parts, slicing)
            ]
            error -= float(weights @ slicing)
        return [choose(TABLE, task, replace(goal, error=error)) for task in tasks]

    def _norms(self, is_listed: bool) -> Array:
        return np.array([each.norm(is_listed).high for each in self.inputs])

    def candidates(self, goal: Goal, size: Size | None) -> list[Offer]:
        """Return the candidate for each input. They all get the same error for each unit of their norms."""
        norms = self._norms(is_listed=size is not None and size.x is not None)
        share, has_start = budget.EVOLUTION - budget.FOLLOWING, len(self.inputs) > len(self._strands)
        error = share * size.error / float(norms.sum() or size.low or 1) if size else None
        found = [self._for_the_start(goal, error)] if has_start else []
        if has_start and goal.method not in names(TABLE, Response):  # it is for the start alone
            goal = replace(goal, method=AUTO) if goal.method != "euler" else goal
        if self._strands:
            found += self._for_the_strands(goal, error or share * self.tol, norms[int(has_start) :])
        missed = self._missed / float(norms[0] or 1.0)
        return [replace(found[0], build=partial(_as_an_estimate, found[0], missed)), *found[1:]]

    def largest_answer(self) -> float:
        return float(self._norms(is_listed=False).sum()) * self._growth

    def norm_of_answer(self) -> Bounds:
        """Return bounds on the answer's norm. The lower is 0 unless the strands miss little beside it."""
        if self._sliced:
            return Bounds(0.0, math.inf)
        parts: list[tuple[Vector, Callable[[Array], Array]]]
        parts = [(described(strand.vector), strand.course.response) for strand in self._strands]
        if len(self.inputs) > len(self._strands) and not self.inputs[0].is_zero:
            gained = self._rescaling.log_factor(0) if self._rescaling else 0
            parts.append((described(self.inputs[0]), lambda z: np.exp(z + gained)))
        if self.lift:
            parts.append((described(self.lift), np.ones_like))
        least = least_on_the_modes(self.generator.shifted, self.t, parts) - self._missed
        return Bounds(least if self._missed <= budget.FOLLOWING * self.tol * least else 0.0, math.inf)

    def norm_in_words(self, method: str) -> str:
        return "the start, times min(1, the norm of the evolution), plus the integral of the source's norm"
