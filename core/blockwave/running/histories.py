"""A source that varies in time, as a few fixed vectors that each have a course in time.

The source is sampled, and followed by a polynomial on each of several panels. The worst panel is split until
the whole is close enough, and a jump is located by bisection. The vectors are then a few of the samples
themselves, so each is as cheap to prepare as the source is at one time.

Boundary data are lifted to a function g(t), and the rest u - g has the source f + M g - g'. The derivative is
that of g's polynomials, so that a jump in the data becomes an impulse.

Times are shares s of the whole time, from 0 to 1.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from blockwave import limits, rounding, thresholds
from blockwave.algorithms.evolution.slices import SAMPLES
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.operators.operator import Operator
from blockwave.pde.right_hand_side import listed
from blockwave.polynomials.piecewise import Course
from blockwave.running.inputs import Input

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)  # they include the ends, so neighbouring polynomials meet
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_MOST_PANELS = limits.Limit(1024, "panels of time")
_MOST_SHAPES = limits.Limit(256, "independent shapes")
_FOLLOWING = "following the source in time"  # as a refusal names this work
_INSTANT = 4e-16  # no narrower panel can be split
_JUMP = 0.3  # of the change across a gap: if so much stays in one half at every halving, it is a jump
_NOISY = 30  # a polynomial may miss samples by so many times their own error
_TINY = 1e-280  # the far tail of a pulse, where floats lose their digits
_MANY_TERMS = 2000  # a product over axes with more is not multiplied out


class Snapshot(NamedTuple):
    """The source at one time, and the lifting of its boundary data if it has one."""

    source: Input
    lift: Input | None = None


class Strand(NamedTuple):
    """A vector and its course, whose mass is 1. The source, times the whole time, is a sum of these."""

    vector: Input
    course: Course


class _Span:
    """An orthonormal basis that grows to hold every vector that it is shown.

    A short vector is taken by its entries. A long formula is taken by the weights of its terms, and then a
    distance may be ``slack`` times what the coordinates show.
    """

    def __init__(self) -> None:
        self._places: dict[object, int] = {}
        self._axes: dict[tuple[int, int], _Span] = defaultdict(_Span)
        self._basis: Array = np.zeros((0, 0), dtype=complex)

    @property
    def rank(self) -> int:
        return len(self._basis)

    @property
    def slack(self) -> float:
        return math.sqrt(max(len(self._places), 1)) * math.prod(axis.slack for axis in self._axes.values())

    def _by_terms(self, diagonal: Operator) -> Array:
        """Return the weights of a diagonal's terms, as a vector.

        A long product over axes is not multiplied out: each of its factors has a basis of its own.
        """
        pairs: list[tuple[complex, object]]
        if diagonal.factors and len(diagonal.terms) > _MANY_TERMS:
            axes = [self._axes[index, own.num_qubits] for index, own in enumerate(diagonal.factors)]
            parts = [axis.coordinates(own, False, 0.0) for axis, own in zip(axes, diagonal.factors)]
            sizes = tuple(own.num_qubits for own in diagonal.factors)
            limits.TERMS.check(math.prod(map(len, parts)), _FOLLOWING)
            whole = reduce(np.multiply.outer, parts)
            pairs = [(weight, (sizes, key)) for key, weight in np.ndenumerate(whole)]
        else:
            pairs = [(weight * math.sqrt(2.0**diagonal.num_qubits), term) for weight, term in diagonal.terms]
        places = [self._places.setdefault(key, len(self._places)) for _, key in pairs]
        weights = np.zeros(len(self._places), dtype=complex)
        weights[places] = [weight for weight, _ in pairs]
        return weights

    def coordinates(self, vector: Operator | Array, is_listed: bool, noise: float) -> Array:
        """Return a vector's coordinates. The basis grows by what lies outside it, unless that is noise."""
        rest = self._by_terms(vector) if isinstance(vector, Operator) and not is_listed else listed(vector)
        if extra := len(rest) - self._basis.shape[1]:
            self._basis = np.pad(self._basis, ((0, 0), (0, extra)))
        found = np.zeros(self.rank, dtype=complex)
        for _ in range(2):  # the second pass takes out the rounding of the first
            part = (self._basis @ rest.conj()).conj()
            found, rest = found + part, rest - part @ self._basis
        if (size := _length(rest)) <= _TINY + noise + rounding.OF_A_MATRIX * _length(found):
            return found
        _MOST_SHAPES.check(self.rank + 1, _FOLLOWING, "take a shorter time")
        self._basis = np.vstack([self._basis, rest / size])
        return np.append(found, size)


class _LongArrayError(Exception):
    """Raised for a vector that is an array, where the others were taken by their terms."""


def _length(values: Array) -> float:
    return float(_lengths(values))


def _lengths(values: Array) -> Array:
    """Return the norms along the last axis, with no overflow or underflow on the way."""
    largest = float(np.abs(values).max(initial=_TINY))
    return np.asarray(np.linalg.norm(values / largest, axis=-1) * largest)


@dataclass(frozen=True, order=True)
class _Panel:
    """A span of time, and the polynomial that follows the source on it. Panels sort with the worst first.

    Attributes:
        negated_need: minus the error, or zero if splitting cannot lower it.
        series: the Chebyshev coefficients, by the order, the source or the lifting, and the coordinate.
        size: about the integral of the source's norm, plus the lifting's change.
    """

    negated_need: float
    start: float
    stop: float
    error: float = field(compare=False)
    size: float = field(compare=False)
    series: Array = field(compare=False)


class SourceHistory:
    """The samples of a source, and the panels that follow them.

    Args:
        snapshot: gives the source at a share of the time.
        t: the whole time.
        rate: the norm of t times the generator, which bounds how soon a change in the lifting is felt.
        landmarks: shares of the time that must be looked at, beside evenly spaced ones.
    """

    def __init__(
        self, snapshot: Callable[[float], Snapshot], t: float, rate: float, landmarks: Array
    ) -> None:
        self._snapshot, self._t, self._rate = snapshot, t, rate
        self._scan = np.union1d((np.arange(SAMPLES) + 0.5) / SAMPLES, landmarks)
        self._begin(is_listed=snapshot(0.0).source.operator.num_qubits <= thresholds.LISTED_QUBITS)

    def _begin(self, is_listed: bool) -> None:
        self._is_listed, self._span = is_listed, _Span()
        self._samples: dict[float, tuple[list[Array], list[float]]] = {}
        self._panels: list[_Panel] = []

    def _coordinates(self, vector: Input, noise: float) -> Array:
        assert not isinstance(vector.given, BlockEncoding)
        if isinstance(vector.given, Operator):
            return self._span.coordinates(vector.given, self._is_listed, noise)
        if not self._is_listed:
            raise _LongArrayError
        return self._span.coordinates(vector.operator.embedded(vector.given), True, noise)

    def _sample(self, share: float) -> tuple[list[Array], list[float]]:
        """Return the coordinates of t times the source and of the lifting, and the error of each."""
        if share not in self._samples:
            source, lift = self._snapshot(share)
            noise = source.error
            if lift and isinstance(lift.given, np.ndarray):  # the generator was applied to it in floats
                noise += rounding.OF_A_SUM * self._rate / abs(self._t) * _length(lift.given)
            values = [self._coordinates(source, noise) * self._t]
            values.append(self._coordinates(lift, lift.error) if lift else np.zeros(0))
            self._samples[share] = values, [noise * abs(self._t), lift.error if lift else 0.0]
        return self._samples[share]

    def _values(self, shares: Array | list[float]) -> Array:
        """Return the samples by the time, by the source or the lifting, and by the coordinate."""
        samples = [self._sample(float(share))[0] for share in shares]
        values = np.zeros((len(samples), 2, self._span.rank), dtype=complex)
        for row, (source, lift) in zip(values, samples):
            row[0, : len(source)], row[1, : len(lift)] = source, lift
        return values

    def _shares(self, start: float, stop: float) -> Array:
        """Return a panel's nodes, and then the other times in it that are to be looked at."""
        nodes = np.append(start + (stop - start) * (1 + _NODES[:-1]) / 2, stop)
        return np.append(nodes, self._scan[(start < self._scan) & (self._scan < stop)])

    def _panel(self, start: float, stop: float) -> _Panel:
        width, is_instant = stop - start, stop - start <= _INSTANT
        shares = np.array([start, stop]) if is_instant else self._shares(start, stop)
        values = self._values(shares)
        if is_instant:
            series = np.zeros((_DEGREE + 1, *values.shape[1:]), dtype=complex)
            series[:2] = (values[1] + values[0]) / 2, (values[1] - values[0]) / 2
            return _Panel(0.0, start, stop, 0.0, float(_lengths(values[1] - values[0])[1]), series)
        series = np.tensordot(_TO_SERIES, values[: _DEGREE + 1], 1)
        fitted = np.tensordot(chebyshev.chebvander((shares - start) / width * 2 - 1, _DEGREE), series, 1)
        seen = _lengths(fitted - values)[_DEGREE + 1 :].max(axis=0, initial=0)
        misses = np.maximum(2 * _lengths(series[-3:]).sum(axis=0), seen)
        sizes = _lengths(values[: _DEGREE + 1])
        noise = np.max([self._sample(float(share))[1] for share in shares], axis=0)
        noise += rounding.OF_A_MATRIX * sizes.max(axis=0)
        # A miss in the lifting acts through its slope, or else through the generator.
        weights = np.array([width, min(2 * _DEGREE, self._rate * width)])
        need = weights @ np.where(misses > _NOISY * noise, misses, 0)
        size = width * sizes[:, 0].mean() + _lengths(np.diff(values[: _DEGREE + 1, 1], axis=0)).sum()
        return _Panel(-float(need), start, stop, float(weights @ misses), float(size), series)

    def _cuts(self, panel: _Panel) -> list[float]:
        """Return the two sides of a jump, if the largest change in a panel is one, or else its middle."""
        shares = np.unique(self._shares(panel.start, panel.stop))
        changes = _lengths(np.diff(self._values(shares), axis=0)).sum(axis=1)
        gap = int(np.argmax(changes / np.maximum(np.diff(shares), _INSTANT)))
        low, high = shares[gap : gap + 2].tolist()
        while high - low > _INSTANT:
            middle = (low + high) / 2
            early, late = _lengths(np.diff(self._values([low, middle, high]), axis=0)).sum(axis=1)
            if max(early, late) <= _JUMP * changes[gap]:
                return [(panel.start + panel.stop) / 2]
            low, high = (low, middle) if early > late else (middle, high)
        return [low, high]

    @property
    def size(self) -> float:
        """About the integral of the source's norm, with the lifting's slope in it."""
        return math.fsum(panel.size for panel in self._panels)

    def _refine(self, relative: float, absolute: float) -> None:
        """Split the worst panel again and again, until their errors are within both of these bounds."""
        panels = self._panels = self._panels or [self._panel(0.0, 1.0)]
        while True:
            need = -math.fsum(each.negated_need for each in panels) * self._span.slack
            if not need > min(relative * self.size, absolute):
                return
            _MOST_PANELS.check(len(panels) + 1, _FOLLOWING, "take a larger tol, or a shorter time")
            worst = heapq.heappop(panels)
            for start, stop in pairwise(sorted({worst.start, *self._cuts(worst), worst.stop})):
                heapq.heappush(panels, self._panel(start, stop))

    def _weights(self) -> tuple[Array, Array]:
        """Return the edges of the panels, and the series of t f ds - dg on each, by the coordinate."""
        panels = sorted(self._panels, key=lambda panel: panel.start)
        weights = np.zeros((len(panels), _DEGREE + 1, self._span.rank), dtype=complex)
        for own, panel in zip(weights, panels):
            own[:, : panel.series.shape[2]] = panel.series[:, 0] * (panel.stop - panel.start) / 2
            own[:-1, : panel.series.shape[2]] -= chebyshev.chebder(panel.series[:, 1])
        return np.array([0.0, *(panel.stop for panel in panels)]), weights

    def _skeleton(self, weights: Array, allowed: float) -> tuple[list[tuple[float, int]], Array, float]:
        """Return the fewest samples that span the weights, the weights in terms of them, and what is left.

        A sample is named by its time, and by 0 for the source or 1 for the lifting. The next one is always
        that which lies furthest outside the span so far.
        """
        shares = list(self._samples)
        samples = self._values(shares).reshape(2 * len(shares), -1)
        outside, rest, chosen = samples, weights, list[int]()
        while (left := 2 * float(_lengths(rest).sum())) > allowed:
            sizes = _lengths(outside)
            if len(chosen) == self._span.rank or sizes.max() <= _TINY:
                break
            chosen.append(best := int(np.argmax(sizes)))
            unit = outside[best] / sizes[best]
            outside, rest = (each - (each @ unit.conj())[..., None] * unit for each in (outside, rest))
        sizes = _lengths(samples[chosen])
        series = weights @ np.linalg.pinv(samples[chosen] / sizes[:, None]) / sizes if chosen else weights
        return [(shares[index // 2], index % 2) for index in chosen], series, left

    def _strands(self, names: list[tuple[float, int]], edges: Array, series: Array) -> Iterator[Strand]:
        for index, (share, kind) in enumerate(names):
            vector, own = self._snapshot(share)[kind], series[..., index] * (1 if kind else self._t)
            assert vector is not None and not isinstance(vector.given, BlockEncoding)
            is_real = np.abs(own.imag).sum() <= rounding.OF_A_FUNCTION * np.abs(own.real).sum()
            course = Course(edges, own.real if is_real else own)
            if course.mass:
                yield Strand(vector.times(course.mass, "source"), course.times(1 / course.mass))

    def strands(self, relative: float, absolute: float = math.inf) -> tuple[list[Strand], float]:
        """Return the source as a sum of strands, and an estimate of the integral of what they miss.

        That is within ``absolute``, and within ``relative`` times the ``size``, unless rounding is larger.
        """
        try:
            self._refine(relative / 2, absolute / 2)
        except _LongArrayError:
            self._begin(is_listed=True)
            self._refine(relative / 2, absolute / 2)
        edges, weights = self._weights()
        error, slack = math.fsum(panel.error for panel in self._panels), self._span.slack
        allowed = max(min(relative * self.size, absolute) / 2 / slack, error / _NOISY)
        names, series, left = self._skeleton(weights, allowed)
        return list(self._strands(names, edges, series)), (error + left) * slack
