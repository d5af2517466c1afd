"""The circuit: prepare the start on its modes, evolve it there, and transform it to the points.

Axes that neither the generator nor the start links are planned and evolved apart.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.algorithms import budget
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search, Task, choose, doubted
from blockwave.algorithms.evolution.slices import Timeline, TimeOrdered
from blockwave.algorithms.evolution.spectral.history import History, constant_history, sampled_history
from blockwave.algorithms.evolution.spectral.kept import Kept, ModeRegister, fewest_modes
from blockwave.algorithms.evolution.spectral.reference import Effort, reference
from blockwave.algorithms.evolution.spectral.starts import Slow, StartFactor, factors_of, on_the_modes
from blockwave.algorithms.evolution.task import Exponentiation, Generator, Start, leading
from blockwave.algorithms.fourier.multipliers import into_the_modes, table_of
from blockwave.algorithms.fourier.rings import Ring
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.programs.states import cheapest_state
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Matrix, State, Unspecified
from blockwave.encoding.composites import Product
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import Placed, placed_gates, placed_product
from blockwave.encoding.sandwiches import narrowed, sandwich
from blockwave.errors import BlockwaveError
from blockwave.ir.gates import labelled, x
from blockwave.operators.operator import Operator

_DOUBT = "the flow out of the slow modes, and the growth of the others, come from samples"
_MOST_EFFORT = 3e11  # floating-point operations, which take about half a minute
_EFFORT_OF_A_GATE = 3e4  # that "auto" spends on trying to save it
# "auto" leaves an exponential that is right for every start, unless this method gains so much on it.
_GAIN, _LEAST_GATES, _LEAST_QUBITS = 2, 20_000, 6
# The same for a generator that varies, which is judged by its norm times t, since slicing it would be slow.
_GAIN_IN_NORM, _LEAST_NORM = 8, 500


@dataclass(frozen=True)
class Unsliced(Task[BlockEncoding]):
    """The task of evolving one start under a generator that varies, before time is cut into slices."""

    timeline: Timeline
    start: Start

    def __str__(self) -> str:
        return "generator that varies in time"


class _Part(NamedTuple):
    """Some linked lines: the modes that they keep, the exponential on those, and the fine grid's growth."""

    kept: Kept
    inner: Offer
    growth: float


def _linked(history: History, factors: Sequence[StartFactor]) -> list[list[int]]:
    """Return the numbers of the lines in groups, such that no atom and no factor of the start spans two."""
    links = {frozenset(j for j, own in enumerate(atom) if not own.is_identity) for atom in history.sets[0]}
    groups: list[frozenset[int]] = []
    for link in {*links, *(frozenset(factor.numbers) for factor in factors)} - {frozenset()}:
        met = [group for group in groups if group & link]
        groups = [*(group for group in groups if group not in met), link.union(*met)]
    return sorted(map(sorted, groups))


def _exponential(kept: Kept, error: float, goal: Goal, search: Search) -> Offer:
    """Return the candidate for the product of the exponentials, by whichever method is cheapest."""
    first, *others = kept.exponents
    if len(kept.registers) == 1 and first.is_diagonal and not others:
        return Candidate.of("table", table_of(np.exp(first.to_sparse().diagonal()), goal.options))
    generators = tuple(Generator(ShiftedOperator(own, goal.options), 1) for own in kept.exponents)
    task = TimeOrdered(leading(generators), exponents=generators) if others else Exponentiation(generators[0])
    has_fields = kept.registers[0].line.is_short  # and otherwise there is nothing to balance
    table = [method for method in search.table if has_fields or "balanced" not in method.aliases]
    return choose(table, task, Goal(error, options=goal.options))


def _part(
    history: History,
    start: Slow,
    allowed: Callable[[float], float],
    effort: Effort,
    goal: Goal,
    search: Search,
) -> _Part:
    """Return the cheapest evolution of some linked lines. ``allowed`` maps a norm to its error."""
    wanted = reference(history, start, allowed, effort)
    error = allowed(wanted.norm - wanted.error)
    parts = []
    for kept in fewest_modes(history, start, wanted, budget.KEPT_MODES * error, effort):
        inner = _exponential(kept, (error - kept.error) / float(np.linalg.norm(kept.start)), goal, search)
        parts.append(_Part(kept, inner, math.exp(history.rate)))
    return min(parts, key=lambda part: part.inner.log_cost)


class _Spectral:
    """The circuit for a history and a start.

    Attributes:
        matrix: the evolution on the fine grid, as the result's claim names it.
        fitted: how far the generator's own error may move that.
    """

    def __init__(
        self,
        history: History,
        start: Start,
        matrix: Matrix,
        fitted: float,
        effort: Effort,
        goal: Goal,
        search: Search,
    ) -> None:
        self.start, self.matrix, self.fitted, self.options = start, matrix, fitted, goal.options
        self.n, self.parts = matrix.num_qubits, list[_Part]()
        factors = factors_of(start.values, history.lines)
        groups = _linked(history, factors)
        share = (1 - budget.SPECTRAL_FOURIER) / len(groups) * (1 - start.tol * (len(groups) > 1))
        for numbers in groups:
            slow = on_the_modes(factors, history.lines, numbers)
            if not 0 < slow.norm < math.inf:
                raise NotForThisError("the start is beyond the range of floats")

            def allowed(answer: float, norm: float = slow.norm) -> float:
                absolute = (goal.error or 0.0) * norm if len(groups) == 1 else 0.0
                return share * max(start.tol * min(answer, norm), min(absolute, 0.1 * answer))

            self.parts.append(_part(history.on(numbers), slow, allowed, effort, goal, search))
        self.registers = [register for part in self.parts for register in part.kept.registers]
        self.mirrors = sum(register.line.has_ends for register in self.registers)

    @cached_property
    def _way_in(self) -> tuple[BlockEncoding, dict[ModeRegister, list[int]]]:
        """The transform from the points, and the qubits that then hold each register.

        Between ends it takes only the waves that run one way, and a table gives them their phase and size.
        """
        mirrors, width = iter(range(self.n, self.n + self.mirrors)), self.n + self.mirrors
        long = [register for register in self.registers if not register.line.is_short]
        rings = [Ring(own.line.axis, next(mirrors) if own.line.has_ends else None) for own in long]
        bits = [own.bits + own.line.has_ends for own in long]
        least = min(part.kept.norm / float(np.linalg.norm(part.kept.start)) for part in self.parts)
        tol = self.start.tol * min(1 / least, 1)
        allowed = budget.SPECTRAL_FOURIER * tol / math.sqrt(2**self.mirrors) / 2
        transform, _ = into_the_modes(rings, bits, allowed, self.options, width)
        qubits = {own: Ring(own.line.axis, None).qubits for own in self.registers}
        tables: list[Placed] = []
        for own, ring, count in zip(long, rings, bits):
            qubits[own] = ring.modes(count).register(ring.qubits)[: own.bits]
            if own.line.has_ends:
                angles = ring.modes(count).frequencies()[: 1 << own.bits]
                sizes = np.where(angles > 0, math.sqrt(2), 1) if ring.kind == "even" else math.sqrt(2)
                values = sizes * np.exp(-0.5j * angles) * (1j if ring.are_odd[0] else 1)
                tables.append((table_of(values, self.options), qubits[own]))
            else:  # from two's complement
                tables.append(placed_gates(labelled("Fourier", [x(qubits[own][-1])]), "sign", width))
        return placed_product(width, *tables, (transform, range(width))), qubits

    def _qubits_of(self, part: _Part) -> list[int]:
        return [qubit for register in reversed(part.kept.registers) for qubit in self._way_in[1][register]]

    @cached_property
    def _exponentials(self) -> list[BlockEncoding]:
        return [part.inner.build() for part in self.parts]

    def encoding(self) -> BlockEncoding:
        """Return the circuit without its input. It drops the other modes, so its error is large."""
        places = [self._qubits_of(part) for part in self.parts]
        onto = [qubit for own in places for qubit in own]
        factors = [
            (enc, [onto.index(qubit) for qubit in own]) for enc, own in zip(self._exponentials, places)
        ]
        enc = sandwich(self._way_in[0], placed_product(len(onto), *factors), self.n, "spectral", onto)
        error = enc.alpha + math.prod(part.growth for part in self.parts)
        return doubted(enc.claiming(Claim(self.matrix, error, self.fitted)), [_DOUBT])

    def program(self) -> BlockEncoding:
        """Return the whole circuit, which prepares the start on its modes, evolves it and transforms it."""
        way_in, width, root = self._way_in[0], self.n + self.mirrors, math.sqrt(2.0**self.n)
        factors, norm, error = [], root, 0.0
        for part, enc in zip(self.parts, self._exponentials):
            size = float(np.linalg.norm(part.kept.start))
            allowed = budget.INPUT * self.start.tol * part.kept.norm / size / enc.alpha
            state = cheapest_state(part.kept.start / size, self.options, query_cost(enc), allowed)
            factors.append((size * (enc @ state), self._qubits_of(part)))
            own = part.kept.error + size * (enc.error + enc.alpha * state.error)
            norm, error = norm * part.kept.norm, error * (part.kept.norm + own) + norm * own
        whole = root * placed_product(width, (way_in.adjoint(), range(width)), *factors)
        whole = narrowed(whole, self.n) if self.mirrors else whole
        error += (way_in.error + rounding.OF_A_MATRIX) * (norm + error)
        values, growth = self.start.values, math.prod(part.growth for part in self.parts)
        fitted = self.fitted * root * math.prod(float(np.linalg.norm(part.kept.start)) for part in self.parts)
        fitted += growth * root * values.error if isinstance(values, Operator) else 0.0
        return doubted(whole.claiming(Claim(Product((self.matrix, State(values))), error, fitted)), [_DOUBT])

    def candidate(self) -> Offer:
        offers = [part.inner for part in self.parts]
        bits = [len(part.kept.start).bit_length() - 1 for part in self.parts]
        inputs = sum(2 << own for own in bits)
        gates = sum(offer.gates for offer in offers) + query_cost(self._way_in[0]) + inputs
        log_alpha = sum(offer.log_alpha for offer in offers) + math.log(self._way_in[0].alpha)
        added = max(offer.qubits - own for offer, own in zip(offers, bits)) + (len(offers) - 1).bit_length()
        queries, qubits = sum(offer.queries for offer in offers), self.n + 2 * self.mirrors + added
        doubts = tuple(dict.fromkeys((_DOUBT, *(doubt for offer in offers for doubt in offer.doubts))))
        return Candidate(
            "spectral", queries, gates, log_alpha, qubits, cache(self.encoding), self.program, doubts
        )


def _quietly(goal: Goal, offers: Iterator[Offer]) -> Iterator[Offer]:
    """Yield the offers. A refusal is worth telling only if this method was asked for by name."""
    try:
        yield from () if goal.is_for_any_input else offers
    except BlockwaveError as refusal:
        raise (NotForThisError(refusal) if goal.method == AUTO else refusal) from None


def _check_is_long(history: History, goal: Goal) -> None:
    least = _LEAST_QUBITS if goal.method == AUTO else 0
    if not any(line.axis.n >= least and not line.is_short for line in history.lines):
        raise NotForThisError('the method "spectral" needs an axis with more than 8 points')


def _constant(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    shifted, t = task.generator.shifted, task.generator.t
    if task.start is None or not isinstance(shifted, ShiftedOperator):
        raise NotForThisError(
            'the method "spectral" is right for one start only, so it needs evolve or plan_evolve, with an '
            "operator, a formula or an array as psi0, and no source"
        )
    if goal.method == AUTO and (shifted.n < _LEAST_QUBITS or task.generator.is_a_number):
        return
    history = constant_history(shifted.given, t)
    _check_is_long(history, goal)
    gates = math.exp(min(search.to_beat - history.rate, 100))
    if gates > _LEAST_GATES:
        effort = Effort(min(_MOST_EFFORT, _EFFORT_OF_A_GATE * gates))
        offer = _Spectral(history, task.start, task.matrix, task.fitted, effort, goal, search).candidate()
        if offer.log_cost + math.log(1.25 * _GAIN) < search.to_beat:
            yield offer


def _driven(task: Unsliced, goal: Goal, search: Search) -> Iterator[Offer]:
    timeline, is_asked = task.timeline, goal.method != AUTO
    operators = [timeline.at(share * timeline.t) for share in np.linspace(0, 1, 5)]
    norm, n = abs(timeline.t) * max(own.weight for own in operators), timeline.first.num_qubits
    if not is_asked and (n < _LEAST_QUBITS or norm < _LEAST_NORM):
        return
    history = sampled_history(timeline.at, timeline.t, 1e-6 * task.start.tol)
    _check_is_long(history, goal)
    effort = Effort(_MOST_EFFORT if is_asked else min(_MOST_EFFORT, 1000 * _EFFORT_OF_A_GATE * norm))
    moved = abs(timeline.t) * max(own.error for own in operators)
    fitted = moved and math.exp(min(history.rate, 300)) * math.expm1(min(moved, 300))
    plan = _Spectral(history, task.start, Unspecified(n), fitted, effort, goal, search)
    kept = sum(exponent.weight for part in plan.parts for exponent in part.kept.exponents)
    if is_asked or _GAIN_IN_NORM * kept < norm:
        offer = plan.candidate()
        yield replace(offer, doubts=(*offer.doubts, "the generator was sampled in time"))


def constant(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate for a generator that is constant in time."""
    return _quietly(goal, _constant(task, goal, search))


def driven(task: Unsliced, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate for a generator that varies."""
    return _quietly(goal, _driven(task, goal, search))
