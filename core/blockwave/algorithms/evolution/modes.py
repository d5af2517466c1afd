"""e^{tA} for constant coefficients. A is then a diagonal in the Fourier modes, which is called its *symbol*.

So the exponential is a function of the symbol, between a Fourier transform and its inverse. There are two
ways to apply that function.

With a diffusion, it is a product over the axes that falls off as a Gaussian. A short table on the slow modes
of each axis then gives it, with any velocity and any reaction. That takes no query, and its alpha is the
norm. This is ``method="modes"``.

Otherwise it is a polynomial of the symbol, in which each shift is a ramp of 2n CX. That is ``method="qsvt"``
when there are too few work qubits for an adder, since each query would then make a transform and undo it.
With enough work qubits the adder stays, although it takes more CX, because it has no rotations.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from blockwave import limits, rounding
from blockwave.algorithms.choosing import Candidate, NotForThisError, Offer, Search
from blockwave.algorithms.evolution import chebyshev
from blockwave.algorithms.evolution.task import Exponentiation, Generator
from blockwave.algorithms.fourier.multipliers import into_the_modes, table_of
from blockwave.algorithms.fourier.rings import Ring, rings_of
from blockwave.algorithms.fourier.stencils import Difference, axes_of, by_stencils, periodic_axis, squares_of
from blockwave.algorithms.goals import AUTO, Goal
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.algorithms.transforms.powers import checked_exp
from blockwave.angles import Angle
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim
from blockwave.encoding.products import kronecker
from blockwave.encoding.sandwiches import sandwich
from blockwave.encoding.sums import one
from blockwave.operators.bands import Band, make_band
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import has_separate_axes
from blockwave.pde.mesh import MeshAxis
from blockwave.synthesis.encode import BuildOptions

_ANGLES = 4096  # at which a wide stencil's damping is listed
_NOT_CONSTANT = (
    'the method "modes" needs constant coefficients with no mixed derivative, and periodic or Neumann ends'
)


def _on_the_modes(
    inner: BlockEncoding,
    n: int,
    rings: Sequence[Ring],
    bits: Sequence[int],
    allowed: float,
    options: BuildOptions,
) -> BlockEncoding:
    """Return a diagonal on the 2^bits slowest modes of each ring as an encoding on the points."""
    width = n + sum(ring.mirror is not None for ring in rings)
    transform, _ = into_the_modes(rings, bits, allowed, options, width)
    onto = list(range(width))
    for ring, own in reversed(list(zip(rings, bits))):
        onto[ring.qubits[0] : ring.qubits[-1] + 1] = ring.modes(own).register(ring.qubits)
    return sandwich(transform, inner, n, "modes", onto)


class _AxisSymbol(NamedTuple):
    """The exponent along one axis, as the weights of its differences.

    With g = 2 |sin(theta / 2)|, its real part is at most ``drift`` g - ``damping`` g^2 / 2.
    """

    ring: Ring
    weights: dict[Difference, complex]

    @property
    def damping(self) -> float:
        """A lower bound on the real part of the symbol over -g^2 / 2.

        The even difference over s cells is -g^2 / 2 times Fejer's kernel, whose slope is bounded.
        """
        halves = (np.arange(_ANGLES) + 0.5) * (math.pi / 2 / _ANGLES)
        total = np.zeros(_ANGLES)
        for (_, s, is_odd), weight in self.weights.items():
            if not is_odd:
                total += weight.real * (np.sin(s * halves) / np.sin(halves)) ** 2
                total -= abs(weight.real) * s**2 * (s - 1) * (math.pi / _ANGLES)
        return float(total.min())

    @property
    def drift(self) -> float:
        return sum(own.cells * abs(weight.imag) for own, weight in self.weights.items() if own.is_odd)

    @property
    def peak(self) -> float:
        """A bound on the real part. It is 0 unless the velocity is complex."""
        return self.drift**2 / (2 * self.damping) if self.weights else 0.0

    def bits(self, eps: float) -> int:
        """Return the bits of the modes that may keep over eps / 2 of what the peak keeps."""
        n, ring = len(self.ring.qubits), self.ring
        least = self.drift / self.damping + math.sqrt(2 * math.log(2 / eps) / self.damping)
        return next(
            (bits for bits in range(1, n) if ring.slowest_dropped(bits) * ring.axis.spacing >= least), n
        )

    def exponential(self, eps: float, options: BuildOptions) -> BlockEncoding:
        """Return the encoding of the exponential along this axis, over e^peak, to within eps."""
        if not self.weights:
            return one(self.ring.axis.n)
        angles = self.ring.modes(bits := self.bits(eps)).frequencies()
        symbol = sum(weight * own.symbol(angles) for own, weight in self.weights.items()) - self.peak
        values = np.exp(symbol)
        table = table_of(values if values.imag.any() else values.real, options)
        factor = _on_the_modes(table, self.ring.axis.n, [self.ring], [bits], eps / 4, options)
        turned = rounding.OF_A_SUM * float(abs(np.imag(symbol) * values).max())
        return factor.claiming(replace(factor.claim, circuit_error=eps + 4 * turned))


def _number(coefficient: Operator) -> complex:
    """Return the value of a constant coefficient, and refuse one that varies."""
    if any(term for _, term in coefficient.terms):
        raise NotForThisError(_NOT_CONSTANT)
    return sum((weight for weight, _ in coefficient.terms), 0j)


def _symbols(operator: Operator, t: complex) -> tuple[complex, list[_AxisSymbol]]:
    """Return the constant of tA and its symbol on each axis. A Neumann axis may have only a diffusion."""
    axes, n = axes_of(operator), operator.num_qubits
    periodic, constant = [axis for axis in axes if axis.is_periodic], 0j
    weights: dict[Difference, complex] = defaultdict(complex)

    def gradient(axis: MeshAxis) -> Operator:
        return (axis.step(1, n) - axis.window(0, axis.size - 1, n)) / axis.spacing

    neumann = {gradient(axis).terms: axis for axis in axes if axis.leaks == (0, 0)}
    for outer, inner in squares_of(operator):
        if axis := neumann.get(outer.terms):
            weights[Difference(axis.first, 1, False)] -= 2 * t * _number(inner) / axis.spacing**2
            continue
        for stencil, coefficient in by_stencils(outer.adjoint() @ inner @ outer, periodic).items():
            if len(stencil) > 1:
                raise NotForThisError(_NOT_CONSTANT)
            weight = t * _number(coefficient)
            if stencil:
                weights[stencil[0]] += weight
            elif () in by_stencils(outer, periodic):  # otherwise it is the rounding of 1/h^2
                constant += weight
    return constant, [
        _AxisSymbol(
            rings_of([replace(axis, first=0)])[0],
            {own: weight for own, weight in weights.items() if own.first == axis.first and weight},
        )
        for axis in axes
    ]


def by_tables(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the candidate that has a table on the slow modes of each axis."""
    shifted = task.generator.shifted
    if not isinstance(shifted, ShiftedOperator) or (goal.method == AUTO and not shifted.given.form):
        raise NotForThisError('the method "modes" needs the operator of a PDE, as pde.adr makes it')
    constant, symbols = _symbols(shifted.given, task.generator.t)
    moving = [own for own in symbols if own.weights]
    if not moving or min(own.damping for own in moving) <= 0:
        raise NotForThisError('the method "modes" needs a diffusion forwards in time')
    log_norm = constant.real + sum(own.peak for own in symbols)
    eps = max(min(goal.share(log_norm), 0.1) / (1.1 * len(moving)), 1e-14)
    entries = sum(1 << own.bits(eps) for own in moving)
    limits.MODES.check(entries, "so short a diffusion")
    if math.log(entries) + log_norm < search.to_beat:
        factors = [own.exponential(eps, shifted.choices) for own in symbols]
        enc = kronecker(*factors) if len(factors) > 1 else factors[0]
        enc *= cmath.rect(checked_exp(log_norm), constant.imag)
        yield Candidate.of("modes", enc.claiming(Claim(task.matrix, enc.claim.circuit_error)))


def _as_waves(operator: Operator) -> Operator | None:
    """Return the symbol as a diagonal operator on all the modes, unless the coefficients vary."""
    bands = [factor.band for _, term in operator.terms for factor in term]
    are_shifts = all(band == Band(band.n, band.offset) for band in bands)
    if not bands or not are_shifts or operator.padding or not has_separate_axes(operator.terms):
        return None

    def wave(band: Band) -> Band:
        return make_band(band.n, 0, Angle(Fraction(-band.step, band.size)))[1]

    terms = [(weight, tuple(f._replace(band=wave(f.band)) for f in term)) for weight, term in operator.terms]
    return replace(from_terms(operator.num_qubits, terms), error=operator.error)


def by_a_polynomial(task: Exponentiation, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the Chebyshev series of the symbol, if there are too few work qubits for an adder."""
    shifted, options = task.generator.shifted, task.generator.shifted.choices
    if not isinstance(shifted, ShiftedOperator) or options.max_work is None or options.saves_t:
        return
    places = sorted({(first, band.n) for _, term in shifted.given.terms for _, first, band in term})
    has_adders = all(n - 2 <= options.max_work for _, n in places)
    if has_adders or task.generator.phase is None or not (symbol := _as_waves(shifted.given)):
        return
    rings = [Ring(periodic_axis(*place), None) for place in places]

    def on_the_points(candidate: Offer) -> BlockEncoding:
        inner = candidate.build()
        whole = _on_the_modes(inner, shifted.n, rings, [n for _, n in places], 0.0, options)
        return whole.claiming(replace(inner.claim, matrix=task.matrix))

    generator = Generator(ShiftedOperator(symbol, options), task.generator.t)
    generator.log_norm = task.generator.log_norm  # the two have the same spectrum
    for candidate in chebyshev.candidates(replace(task, generator=generator), goal, search):
        gates = candidate.gates + sum(n * (n + 3) for _, n in places)
        yield replace(candidate, gates=gates, build=partial(on_the_points, candidate))
