"""An overlap that is an energy, b^H A^-1 b for a definite A, measured with no inverse at all.

It queries the *middle* of the preconditioner by shells. So it pays neither for an inverse's alpha, nor for a
polynomial that is as accurate as the answer. ``kernel_filter.py`` has the circuit, and this module sizes it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.choosing import Candidate, NotForThisError, Search, Task
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.ring_form import ring_form
from blockwave.algorithms.linear.shells.scales import MiddleBound, definite_bounds
from blockwave.algorithms.linear.shells.uniform import for_a_vector, scaled_state
from blockwave.algorithms.measurements.coarse_energy import estimated_energy
from blockwave.algorithms.measurements.cosines import Cosine, ancillas_of
from blockwave.algorithms.measurements.designs import Design, by_phase_estimation
from blockwave.algorithms.measurements.kernel_filter import PEAK, Filter, Filtered
from blockwave.algorithms.measurements.phase_estimation import PhaseEstimation, phase_estimation
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator

_PRODUCTS = np.geomspace(0.05, 2, 23).tolist()  # values of t J to try
_RIPPLE_SHARES = np.geomspace(0.02, 0.6, 8).tolist()  # of the precision, likewise
_CIRCUIT_SHARE = 0.03  # of the precision, for the transforms and the input
_LONG_RUN = 1e6  # gates, in front of which b should be prepared for its success probability alone
_SLIP_SHARE = 0.03  # likewise, for the fast modes of a uniform input
_RIVALS = 4  # filters, whose phase estimations are worked out
_LEAST_SHARE = 0.02  # of the precision and of the risk, for the smaller of two energies
_BISECTIONS = 60
_MOST_DEGREE = limits.Limit(4000, "queries")


@dataclass(frozen=True)
class Energy(Task[Design]):
    """The task of measuring ``factor`` times b^H B^-1 b, where B is the definite form of ``elliptic``.

    Attributes:
        b: the vector's values.
        norm: an upper bound on its norm.
        prepare: gives its state, for the cost of what follows and the error allowed.
        known: the energy, if the classical answer is at hand. It sizes the circuit, and is not in the result.
        bias: how far the number may be from the one that was asked for.
        risk: the probability that the interval may be wrong.
        added: a second energy of the same B, which is added to the number. Its bias and risk are not used.
    """

    elliptic: Elliptic
    b: Operator | Array
    norm: float
    prepare: Callable[[float, float], BlockEncoding]
    factor: complex
    known: float | None
    bias: float
    risk: float
    added: "Energy | None" = None

    @property
    def limit(self) -> float:
        """A bound on the size of this energy times its factor, which rests on no answer."""
        return abs(self.factor) * self.norm**2 / self.elliptic.low

    @cached_property
    def ceiling(self) -> float:
        """The size that the circuit is made for. It is an estimate, unless it is known or is the limit."""
        if self.known is None:
            return min(abs(self.factor) * estimated_energy(self.elliptic, self.b, self.norm), self.limit)
        return min(abs(self.factor) * max(1.001 * self.known, 0), self.limit)


@dataclass(frozen=True)
class _Reading:
    """The way from the angle whose cosine is the filter's amplitude of success, to the number.

    Attributes:
        unit: the number for an energy of 1 in the middle.
        doubt: how far the circuit's errors may move the probability of success.
        slip: how far an error in the input state may move the square root of the number.
    """

    numbers: Filter
    unit: float
    doubt: float
    slip: float = 0.0

    def between(self, low: float, high: float) -> Bounds:
        least, most = (math.cos(min(angle, math.pi / 2)) ** 2 for angle in (high, low))
        low, high = (
            math.sqrt(self.unit * J) for J in self.numbers.energies(least - self.doubt, most + self.doubt)
        )
        return Bounds(max(low - self.slip, 0) ** 2, (high + self.slip) ** 2)

    def angle_for(self, ceiling: float, allowed: float) -> float:
        """Return how closely the angle must be known, for any number up to the ``ceiling``.

        The interval is widest if the angle is at the ceiling, and the outcome as far above that as it may be.
        """
        energy = (math.sqrt(ceiling) + self.slip) ** 2 / self.unit
        success = PEAK**2 / (1 + self.numbers.t * energy) - self.doubt
        top, good, bad = math.acos(math.sqrt(max(success, 0))), 0.0, math.pi / 4
        for _ in range(_BISECTIONS):
            low, high = self.between(top, top + 2 * (angle := (good + bad) / 2))
            good, bad = (angle, bad) if high - low <= 2 * allowed else (good, angle)
        return good


@dataclass(frozen=True, kw_only=True)
class EnergyEstimation(PhaseEstimation):
    """Phase estimation of the filter's amplitude. Its interval holds whatever the energy is.

    Attributes:
        limit: a bound on the number that rests on no answer.
        widest: the widest interval for a number up to the ceiling, or infinity if that is only an estimate.
    """

    reading: _Reading
    limit: float
    widest: float

    @property
    def name(self) -> str:
        return "energy"

    def bounds(self, outcomes: Mapping[int, int]) -> Bounds:
        """Return the confidence interval of the number, cut to the widest that the ceiling allows.

        Only an interval above the ceiling can be wider. That has missed, so to narrow it loses nothing.
        """
        low, high = (min(end, self.limit) for end in self.reading.between(*super().bounds(outcomes)))
        return Bounds(low, min(high, low + self.widest))


def _filters(low: float, unit: float, ceiling: float, room: float) -> list[Filter]:
    """Return the best filter of each of a few degrees, in order, as if phase estimation had any length.

    A larger t narrows the gap, and a smaller one leaves the angle too little to show.
    """
    costs: dict[Filter, float] = {}
    for tJ, share in product(_PRODUCTS, _RIPPLE_SHARES):
        ripple = min(math.sqrt(2 * share * room / ceiling / (1 + tJ)), 0.5)
        numbers = Filter.with_ripple(tJ * unit / ceiling, low, ripple)
        if numbers not in costs and (angle := _Reading(numbers, unit, 0.0).angle_for(ceiling, room)):
            costs[numbers] = (numbers.degree + 1) / angle
    by_degree: dict[int, Filter] = {}
    for numbers in sorted(costs, key=costs.__getitem__):
        by_degree.setdefault(numbers.degree, numbers)
    return list(by_degree.values())[:_RIVALS]


def _tolerances(numbers: Filter, size: float, tJ: float, relative: float) -> tuple[float, float]:
    """Return the errors allowed in the input state and in the middle's block, for a relative precision."""
    allowed = _CIRCUIT_SHARE * min(relative, 1) * tJ / (1 + tJ) ** 2 / 3  # in the probability
    by_b, by_block = (1e-9 * allowed / numbers.moved(size, *each) for each in ((1e-9, 0), (0, 1e-9)))
    return by_b, by_block


def _estimation(
    task: Energy, middle: Middle, bounds: Sequence[MiddleBound], room: float, risk: float
) -> EnergyEstimation | None:
    """Return the cheapest experiment for one energy, or None if floats cannot reach its precision."""
    scale, ceiling = abs(task.factor), max(task.ceiling, room)
    state = task.prepare(_LONG_RUN, _CIRCUIT_SHARE * room / task.limit * task.norm)

    def unit_of(bound: MiddleBound) -> float:
        return scale * (bound.scales.largest * state.alpha) ** 2 / float(middle.shares(bound.scales).sum())

    def low_of(bound: MiddleBound) -> float:
        return bound.low / float(middle.shares(bound.scales).sum())

    bound = min(bounds, key=lambda each: (1 + unit_of(each) / ceiling / 2) / low_of(each))
    unit = unit_of(bound)
    if not (filters := _filters(low_of(bound), unit, ceiling, room)):
        return None
    _MOST_DEGREE.check(filters[0].degree, "the filter of an energy")
    size = min(task.norm / state.alpha, 1)
    by_b, by_block = _tolerances(filters[0], size, filters[0].t * ceiling / unit, room / ceiling)
    if state.circuit_error > by_b * state.alpha:
        state = task.prepare(_LONG_RUN, by_b * state.alpha)
        unit, size = unit_of(bound), min(task.norm / state.alpha, 1)
    # The root of an energy is a norm of S b, and is at most its plain norm over the root of ``low``.
    gain = task.norm * math.sqrt(scale / bound.low)
    for_b, miss = for_a_vector(middle, task.b, _SLIP_SHARE * room / (2 * math.sqrt(ceiling) * gain))
    beta = scaled_state(for_b, bound.scales, state, middle.error_of_the_transforms(by_b))
    U = middle.encoding(bound.scales, middle.error_of_the_transforms(by_block / 2))

    def reading_of(numbers: Filter) -> _Reading:
        doubt = numbers.moved(size, beta.circuit_error / beta.alpha, U.circuit_error)
        return _Reading(numbers, unit, doubt + rounding.of_a_long_circuit(numbers.degree), gain * miss)

    def cosine_of(enc: BlockEncoding, numbers: Filter) -> Cosine:
        return Cosine(enc, ancillas_of(enc)[-1:], math.acos, 1.0, queries=numbers.degree)

    def queries(reading: _Reading) -> float:
        """Phase estimation has only some lengths, so the first filter need not be the best."""
        angle, steps = reading.angle_for(ceiling, 0.999 * room), reading.numbers.degree + 1
        found = phase_estimation(cosine_of(U, reading.numbers), angle, risk, steps * _LONG_RUN)
        return found.shots * found.gates if found else math.inf

    reading = min(map(reading_of, filters), key=queries)
    cosine = cosine_of(Filtered(U, beta, reading.numbers).encoding(), reading.numbers)
    if not (found := by_phase_estimation(cosine, reading.angle_for(ceiling, 0.999 * room), risk)):
        return None
    widest = 2 * 0.999 * room if task.known is not None or ceiling >= task.limit else math.inf
    own = {field.name: getattr(found, field.name) for field in fields(found)}
    return EnergyEstimation(**own, reading=reading, limit=task.limit, widest=widest)


def _shares(tasks: Sequence[Energy], room: float) -> list[float]:
    """Return each energy's share of the precision. A cost is about its ceiling over its own precision."""
    roots = [math.sqrt(max(each.ceiling, room)) for each in tasks]
    roots = [max(root, _LEAST_SHARE * max(roots)) for root in roots]
    return [root / sum(roots) for root in roots]


def candidates(task: Energy, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    """Yield the one design, which has an experiment for each energy. Their errors and their risks add."""
    weak = ring_form(task.elliptic.form, task.elliptic)
    middle = Middle(weak, goal.options, is_definite=True)
    if middle.W.alpha != 1 or not (bounds := list(definite_bounds(weak, task.elliptic))):
        raise NotForThisError('the method "energy" needs a reaction that is nowhere below zero')
    if (room := goal.precision - task.bias) <= 0:
        raise BlockwaveError(
            f"a precision of {goal.precision:g} cannot be had: the approximation of the formulas and arrays "
            f"may move the energy by {task.bias:.2g}; follow them more closely"
        )
    tasks, bias, parts = [task, task.added] if task.added else [task], task.bias, []
    if task.added and (smaller := min(tasks, key=lambda each: each.limit)).limit < _LEAST_SHARE * room:
        tasks = [each for each in tasks if each is not smaller]  # c is nearly a multiple of b
        bias, room = bias + smaller.limit, room - smaller.limit
    for each, share in zip(tasks, _shares(tasks, room)):
        if not (experiment := _estimation(each, middle, bounds, share * room, share * task.risk)):
            raise BlockwaveError(f"a precision of {goal.precision:g} is past the rounding of floats")
        parts.append((each.factor / abs(each.factor), experiment))
    design = Design(tuple(parts), bias)
    queries = sum(experiment.shots * experiment.queries for _, experiment in parts)
    qubits = max(experiment.cosine.enc.num_qubits for _, experiment in parts)
    yield Candidate("energy", queries, design.gates, 0.0, qubits, lambda: design)
