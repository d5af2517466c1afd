"""A generator from the start to the end of an evolution, as a few sums of atoms with weights that vary.

Time runs from 0 to 1 here, so each generator has been multiplied by t. The weights of one that varies are
interpolated on panels, which are halved until a Chebyshev series fits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from blockwave import rounding, thresholds
from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.spectral.atoms import Atom, Atoms, atoms_of
from blockwave.algorithms.evolution.spectral.lines import SlowLine
from blockwave.algorithms.fourier.stencils import axes_of, squares_of, symbol_of
from blockwave.algorithms.spectra.eigenvalues import gershgorin
from blockwave.arrays import Array
from blockwave.operators.analysis import split_identity
from blockwave.operators.columns import choose_columns
from blockwave.operators.edges import Square
from blockwave.operators.operator import Operator, add
from blockwave.operators.terms import Term
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.form import coupled_form_of

_PANELS, _DEGREE = 16, 13  # no two samples are then further apart than 1/128 of the time
_MOST_SAMPLES = 3000
_USUAL_MODES = 64  # on which atoms are compared in size, before the true number is known
_EFFORT = 8000  # columns times terms, in a sampled bound


def _largest_disc(hermitian: Operator) -> float:
    """Return Gershgorin's bound on the eigenvalues. On a fine grid it comes from sampled columns."""
    noise = 4 * rounding.OF_A_SUM * hermitian.weight
    if not hermitian.terms or hermitian.num_qubits <= thresholds.CHEAP_QUBITS:
        return gershgorin(hermitian) + noise
    count = min(max(_EFFORT // len(hermitian.terms), 48), 256)
    discs = []
    for k in choose_columns(hermitian.num_qubits, [term for _, term in hermitian.terms], count, 2 * count):
        column = hermitian.column(k)
        discs.append(column.pop(k, 0j).real + math.fsum(map(abs, column.values())))
    return max(discs) + 0.02 * min(max(discs) - min(discs), abs(max(discs))) + noise


def growth_rate(squares: Sequence[Square]) -> float:
    """Return a bound on the eigenvalues of the Hermitian part of a sum of squares, whose first has M = 1.

    A square that only damps may be left out or scaled down. The bound is then not lost in the rounding of
    1/h^2, and a little damping is enough to cancel what a centred difference does to the fastest modes.
    """
    plain, *others = ((inner + inner.adjoint()) / 2 for _, inner in squares)
    rest = [own.outer.adjoint() @ inner @ own.outer for own, inner in zip(squares[1:], others) if inner.terms]
    if not rest:
        return _largest_disc(plain)
    damping = add(rest)
    if any(_largest_disc(inner) > rounding.OF_A_MATRIX * inner.weight for inner in others):
        return _largest_disc(plain + damping)
    share = min(1000 * plain.weight / damping.weight, 1)
    return min(_largest_disc(plain), _largest_disc(plain + share * damping))


def _hidden_gain(operator: Operator, t: complex) -> float:
    """Return how much higher the diagonal may reach than sampled columns show, as a narrow peak does.

    A PDE's reaction and the slopes of its velocities have formulas, which bound them at every point.
    """
    if operator.num_qubits <= thresholds.CHEAP_QUBITS:
        return 0.0
    if form := coupled_form_of(operator):
        gains = [
            form.reaction * t,
            *(drift.slope * (sign * t / 2) for drift in form.drifts for sign in (1, -1)),
        ]
    else:
        own = (pair for pair in operator.terms if not any(factor.band.offset for factor in pair[1]))
        gains = [Coefficient.of(operator.with_terms(own).whole()) * t]
    hidden = 0.0
    for gain in gains:
        real = (gain.operator + gain.operator.adjoint()) / 2
        if split_identity(real).rest.weight > rounding.OF_A_MATRIX * gain.operator.weight:
            high = min(form.bounds(gain)[1] if form else gain.bounds[1], gershgorin(real))
            hidden += max(high - _largest_disc(real), 0.0)
    return hidden


def size_of(atom: Atom, lines: Sequence[SlowLine], counts: Sequence[int]) -> float:
    """Return a bound on an atom's norm on so many modes of each line."""
    return math.prod(
        float(abs(symbol_of(own.stencil, line.angles(count))).max())
        for own, line, count in zip(atom, lines, counts)
        if own.stencil
    )


@dataclass(frozen=True, eq=False)
class History:
    """The generator at the time s is the sum of ``weights(s)[j]`` times ``sets[j]``.

    Attributes:
        edges: the times at which the panels meet.
        series: the weights' Chebyshev coefficients, by panel, degree and set.
        misses: for each atom, the integral over time of the error in its weight.
        noise: about how far rounding has moved the generator on a slow vector of norm 1.
        samples: the generator at some times, as its squares.
        hidden: how much faster a vector may grow than those show.
    """

    lines: tuple[SlowLine, ...]
    sets: tuple[Atoms, ...]
    edges: Array
    series: Array
    misses: dict[Atom, float]
    noise: float
    samples: tuple[list[Square], ...]
    hidden: float

    @property
    def is_constant(self) -> bool:
        return len(self.series[0]) == 1

    def weights(self, time: float) -> Array:
        panel = min(int(np.searchsorted(self.edges, time, "right")), len(self.series)) - 1
        low, high = self.edges[panel : panel + 2]
        angle = math.acos(min(max((2 * time - low - high) / (high - low), -1), 1))
        return np.asarray(np.cos(angle * np.arange(self.series.shape[1])) @ self.series[panel])

    def moments(self, start: float, stop: float) -> tuple[Array, Array]:
        """Return the weights' integral over a slice, and their mean slope times its length squared."""
        nodes, shares = legendre.leggauss(_DEGREE // 2 + 2)
        integral = slope = np.zeros(len(self.sets))
        for low, high in pairwise([start, *self.edges[(self.edges > start) & (self.edges < stop)], stop]):
            times = (low + high + (high - low) * nodes) / 2
            values = np.array([self.weights(time) for time in times]) * (shares * (high - low) / 2)[:, None]
            integral = integral + values.sum(axis=0)
            slope = slope + 12 * (times - (start + stop) / 2) / (stop - start) @ values
        return integral, slope

    def combined(self, weights: Array) -> Atoms:
        """Return the sum of the sets with these weights."""
        return {atom: complex(weights @ [own[atom] for own in self.sets]) for atom in self.sets[0]}

    @cached_property
    def rate(self) -> float:
        """The rate mu for which no vector on the fine grid outgrows e^(mu s), as far as samples show."""
        return max(map(growth_rate, self.samples)) + self.hidden

    @cached_property
    def largest(self) -> Array:
        """A bound on the size of each set's weight, at any time."""
        return np.asarray(abs(self.series).sum(axis=1).max(axis=0))

    def on(self, numbers: Sequence[int]) -> "History":
        """Return the part on some lines, which no atom links to the others. Line 0 takes the constant."""
        if len(numbers) == len(self.lines):
            return self
        firsts = {self.lines[number].axis.first for number in numbers}
        long = {line.axis.first for line in self.lines if not line.is_short}

        def part(atoms: dict) -> dict:  # type: ignore[type-arg]
            return {
                tuple(atom[number] for number in numbers): weight
                for atom, weight in atoms.items()
                if next((j for j, own in enumerate(atom) if not own.is_identity), 0) in numbers
            }

        def is_here(term: Term) -> bool:
            return any(factor.first in firsts for factor in term)

        def constant(operator: Operator) -> complex:
            """Return the weight of the identity's atom, to which each plain shift adds its own."""
            shifts = (
                weight
                for weight, term in operator.terms
                if all(first in long and band._replace(offset=0).is_identity for _, first, band in term)
            )
            return sum(shifts, 0j)

        def own(squares: list[Square]) -> list[Square]:
            (one, whole), *others = squares
            plain = whole.with_terms(pair for pair in whole.terms if is_here(pair[1]))
            plain += (constant(whole) if 0 in numbers else 0) - constant(plain)
            here = [each for each in others if any(is_here(term) for _, term in each.outer.terms)]
            return [Square(one, plain), *here]

        lines, samples = tuple(self.lines[number] for number in numbers), tuple(map(own, self.samples))
        sets = tuple(map(part, self.sets))
        return replace(self, lines=lines, sets=sets, misses=part(self.misses), samples=samples)


def _squares_times(operator: Operator, t: complex) -> list[Square]:
    return [Square(outer, inner * t) for outer, inner in squares_of(operator)]


def constant_history(operator: Operator, t: complex) -> History:
    """Return the history of a generator that is constant in time. It has one set of atoms."""
    lines, squares = tuple(map(SlowLine, axes_of(operator))), _squares_times(operator, t)
    atoms, noise = atoms_of(squares, lines)
    edges, series = np.array([0.0, 1.0]), np.ones((1, 1, 1))
    return History(lines, (atoms,), edges, series, {}, noise, (squares,), _hidden_gain(operator, t))


def sampled_history(at: Callable[[float], Operator], t: float, precision: float) -> History:
    """Return the history of a generator that varies, to about this share of its size on the slow modes."""
    lines = tuple(map(SlowLine, axes_of(add([at(share * t) for share in (0, 0.382, 0.618, 1)]))))
    usual = [min(_USUAL_MODES, line.axis.size) for line in lines]
    nodes = chebyshev.chebpts2(_DEGREE + 1) * (1 - 1e-12)  # so that a jump on an edge is in no panel
    fit = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
    sizes: dict[Atom, float] = {}
    samples, noises, gains = list[list[Square]](), list[float](), list[float]()

    def sampled(low: float, high: float) -> Array:
        """Return the Chebyshev coefficients of each atom's weight times its size."""
        found = []
        for number, node in enumerate(nodes):
            operator = at(t * (low + high + (high - low) * node) / 2)
            squares = _squares_times(operator, t)
            atoms, noise = atoms_of(squares, lines)
            sizes.update({atom: size_of(atom, lines, usual) or 1.0 for atom in atoms if atom not in sizes})
            found.append(atoms)
            noises.append(noise)
            if number == _DEGREE // 2:
                samples.append(squares)
                gains.append(_hidden_gain(operator, t))
        if len(noises) > _MOST_SAMPLES:
            raise NotForThisError("the generator changes too often in time for the slow modes")
        values = [[atoms.get(atom, 0) * size for atom, size in sizes.items()] for atoms in found]
        return np.asarray(fit @ values)

    waiting = [(low, high, sampled(low, high)) for low, high in pairwise(np.linspace(0, 1, _PANELS + 1))]
    allowed = precision * max(abs(series).sum() for _, _, series in waiting) / _PANELS
    panels = []
    while waiting:
        low, high, series = waiting.pop(0)
        if abs(series[-2:]).sum() * (high - low) <= allowed:
            panels.append((low, high, series))
        else:
            waiting += [(*half, sampled(*half)) for half in pairwise([low, (low + high) / 2, high])]
    panels.sort(key=lambda panel: panel[0])
    edges = np.array([low for low, _, _ in panels] + [1.0])
    whole = np.array([np.pad(series, [(0, 0), (0, len(sizes) - series.shape[1])]) for _, _, series in panels])
    _, values, rows = np.linalg.svd(whole.reshape(-1, len(sizes)), full_matrices=False)
    rows, scales = rows[values > precision * values[0] / 100], np.array(list(sizes.values()))
    series = whole @ rows.conj().T
    misses = np.diff(edges) @ (2 * abs(whole[:, -2:]).sum(axis=1) + abs(whole - series @ rows).sum(axis=1))
    sets = tuple(dict(zip(sizes, (row / scales).tolist())) for row in rows)
    by_atom = dict(zip(sizes, misses / scales))
    return History(lines, sets, edges, series, by_atom, max(noises), tuple(samples), max(gains))
