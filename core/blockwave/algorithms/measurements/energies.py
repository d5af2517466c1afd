"""An overlap that is an energy, b^H A^-1 b for a definite A, measured with no inverse at all.

It queries the *middle* of the preconditioner by shells. So it pays neither for an inverse's alpha, nor for a
polynomial that is as accurate as the answer. ``kernel_filter.py`` has the circuit, and this module sizes it.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import product

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.choosing import Candidate, NotForThisError, Search, Task
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.plan import from_the_modes
from blockwave.algorithms.linear.shells.ring_form import ring_form
from blockwave.algorithms.linear.shells.scales import MiddleBound, definite_bounds
from blockwave.algorithms.measurements.coarse_energy import estimated_energy
from blockwave.algorithms.measurements.cosines import Cosine, ancillas_of
from blockwave.algorithms.measurements.designs import Design, by_phase_estimation
from blockwave.algorithms.measurements.kernel_filter import PEAK, Filter, Filtered
from blockwave.algorithms.measurements.phase_estimation import PhaseEstimation
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.products import placed_product
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator

_PRODUCTS = np.geomspace(0.05, 2, 12).tolist()  # values of t J to try
_RIPPLE_SHARES = np.geomspace(0.02, 0.6, 8).tolist()  # of the precision, likewise
_CIRCUIT_SHARE = 0.03  # of the precision, for the transforms and the input
_LONG_RUN = 1e6  # gates, in front of which b should be prepared for its success probability alone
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
    """

    elliptic: Elliptic
    b: Operator | Array
    norm: float
    prepare: Callable[[float, float], BlockEncoding]
    factor: complex
    known: float | None
    bias: float
    risk: float


@dataclass(frozen=True)
class _Reading:
    """The way from the angle whose cosine is the filter's amplitude of success, to the number.

    Attributes:
        unit: the number for an energy of 1 in the middle.
        doubt: how far the circuit's errors may move the probability of success.
    """

    numbers: Filter
    unit: float
    doubt: float

    def between(self, low: float, high: float) -> Bounds:
        least, most = (math.cos(min(angle, math.pi / 2)) ** 2 for angle in (high, low))
        return Bounds(*(self.unit * J for J in self.numbers.energies(least - self.doubt, most + self.doubt)))

    def angle_for(self, ceiling: float, allowed: float) -> float:
        """Return how closely the angle must be known, for any number up to the ``ceiling``.

        The interval is widest if the angle is at the ceiling, and the outcome as far above that as it may be.
        """
        success = PEAK**2 / (1 + self.numbers.t * ceiling / self.unit) - self.doubt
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
        """Only an interval above the ceiling can be wider. That has missed, so to narrow it loses nothing."""
        low, high = (min(end, self.limit) for end in self.reading.between(*super().bounds(outcomes)))
        return Bounds(low, min(high, low + self.widest))


def _cheapest_filter(low: float, unit: float, ceiling: float, room: float) -> Filter | None:
    """A larger t narrows the gap, and a smaller one leaves the angle too little to show."""
    best, least = None, math.inf
    for tJ, share in product(_PRODUCTS, _RIPPLE_SHARES):
        ripple = min(math.sqrt(2 * share * room / ceiling / (1 + tJ)), 0.5)
        numbers = Filter.with_ripple(tJ * unit / ceiling, low, ripple)
        angle = _Reading(numbers, unit, 0.0).angle_for(ceiling, room)
        if angle and (cost := (numbers.degree + 1) / angle) < least:
            best, least = numbers, cost
    return best


def candidates(task: Energy, goal: Goal, search: Search) -> Iterator[Candidate[Design]]:
    elliptic, scale = task.elliptic, abs(task.factor)
    weak = ring_form(elliptic.form, elliptic)
    middle, n = Middle(weak, goal.options, is_definite=True), weak.num_qubits
    if middle.W.alpha != 1 or not (bounds := list(definite_bounds(weak, elliptic))):
        raise NotForThisError('the method "energy" needs a reaction that is nowhere below zero')
    if (room := goal.precision - task.bias) <= 0:
        raise BlockwaveError(
            f"a precision of {goal.precision:g} cannot be had: the approximation of the formulas and arrays "
            f"may move the energy by {task.bias:.2g}; follow them more closely"
        )
    limit = scale * task.norm**2 / elliptic.low
    guessed = estimated_energy(elliptic, task.b, task.norm) if task.known is None else 1.001 * task.known
    ceiling = max(min(scale * guessed, limit), room)
    state = task.prepare(_LONG_RUN, _CIRCUIT_SHARE * room / limit * task.norm)

    def unit_of(bound: MiddleBound) -> float:
        return scale * (bound.scales.largest * state.alpha) ** 2 / float(middle.shares(bound.scales).sum())

    def low_of(bound: MiddleBound) -> float:
        return bound.low / float(middle.shares(bound.scales).sum())

    bound = min(bounds, key=lambda each: (1 + unit_of(each) / ceiling / 2) / low_of(each))
    if not (numbers := _cheapest_filter(low_of(bound), unit_of(bound), ceiling, room)):
        raise BlockwaveError(f"a precision of {goal.precision:g} is past the rounding of floats")
    _MOST_DEGREE.check(numbers.degree, "the filter of an energy")
    size, tJ = min(task.norm / state.alpha, 1), numbers.t * ceiling / unit_of(bound)
    allowed = _CIRCUIT_SHARE * min(room / ceiling, 1) * tJ / (1 + tJ) ** 2 / 3  # in the probability
    by_b, by_block = (1e-9 * allowed / numbers.moved(size, *each) for each in ((1e-9, 0), (0, 1e-9)))
    if state.circuit_error > by_b * state.alpha:
        state = task.prepare(_LONG_RUN, by_b * state.alpha)
    everything = range(n)
    beta = placed_product(
        n,
        (middle.scaling(bound.scales), everything),
        (from_the_modes(middle, by_b).adjoint(), everything),
        (state.whole(), range(state.num_system)),
    )
    beta, U = middle.finished(beta), middle.encoding(bound.scales, by_block / 2)
    enc = Filtered(U, beta, numbers).encoding()
    doubt = numbers.moved(size, beta.circuit_error / beta.alpha, U.circuit_error)
    reading = _Reading(numbers, unit_of(bound), doubt + rounding.of_a_long_circuit(numbers.degree))
    cosine = Cosine(enc, ancillas_of(enc)[-1:], math.acos, 1.0, queries=numbers.degree)
    if not (found := by_phase_estimation(cosine, reading.angle_for(ceiling, 0.999 * room), task.risk)):
        raise BlockwaveError(f"a precision of {goal.precision:g} is past the rounding of floats")
    widest = 2 * 0.999 * room if task.known is not None or ceiling >= limit else math.inf
    own = {field.name: getattr(found, field.name) for field in fields(found)}
    experiment = EnergyEstimation(**own, reading=reading, limit=limit, widest=widest)
    design = Design(((task.factor / scale, experiment),), task.bias)
    yield Candidate("energy", found.shots * found.queries, design.gates, 0.0, enc.num_qubits, lambda: design)
