"""Describe a run of matrix entries as a sum of sinusoids, with a few exceptions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.fitting.pencil import estimates
from blockwave.fitting.series import SampledDiagonal, Series
from blockwave.fitting.tidy import tidy

_SAMPLES = 1024
_WASTE = 8  # a fit whose alpha is this many times the largest entry is a polynomial in disguise


class Fit(NamedTuple):
    """A fit by which entry i is series(start + i) + ``defects.get(i, 0)``, to within ``residual``."""

    series: Series
    defects: dict[int, complex]
    residual: float
    has_known_frequencies: bool = False


@dataclass
class FitSearch:
    """What the fits of one matrix's diagonals have learnt, for those still to come.

    Attributes:
        fundamentals: the frequencies that others are tidied to, or to harmonics of.
        recent: the frequencies of the last few fits. The next diagonal most likely has the same.
        patience: how many guesses may turn out wrong in one run. It is 0 once a diagonal has become a
            table: the circuit is then O(N) whatever else is found, so only one quick guess is made.
    """

    patience: int
    fundamentals: list[Angle] = field(default_factory=list)
    recent: list[tuple[Angle, ...]] = field(default_factory=list)


class EqualRun(NamedTuple):
    """Consecutive entries of a diagonal, from the position ``start`` on. ``tol`` is absolute."""

    values: Array
    start: int
    tol: float
    largest: float
    most_defects: int

    def _samples(self, indices: Array) -> SampledDiagonal:
        if len(indices) > _SAMPLES:
            picks = np.random.default_rng(0).integers(len(indices), size=_SAMPLES)
            indices = indices[np.unique([0, *picks, len(indices) - 1])]
        return SampledDiagonal(indices + self.start, self.values[indices])

    def check(self, series: Series) -> Fit | None:
        """Return the fit of a series to every entry, or None if it leaves too many defects."""
        misses = self.values - series.over(self.start, len(self.values))
        sizes = np.abs(misses)
        defects = np.flatnonzero(~(sizes <= self.tol))
        if len(defects) > self.most_defects:
            return None
        sizes[defects] = 0
        return Fit(series, dict(zip(defects.tolist(), misses[defects].tolist())), float(sizes.max()))

    def constant(self) -> Fit | None:
        values = self.values
        middle = np.sort(values[:: len(values) // _SAMPLES + 1])
        near = values[np.abs(values - middle[len(middle) // 2]) <= 2 * self.tol]
        centre = (near.real.min() + near.real.max()) / 2 + 0.5j * (near.imag.min() + near.imag.max())
        return self.check(Series((), np.array([centre if np.iscomplexobj(values) else centre.real])))

    def _windows(self) -> Iterator[tuple[int, int]]:
        """Yield the whole run, and then ever smaller parts, in the hope that one has no defects."""
        count = len(self.values)
        yield 0, count
        if self.most_defects and count >= 16:
            margin = min(self.most_defects, count // 8)
            yield margin, count - margin
            for parts in (p for p in (2, 5, 12) if count >= 8 * p):
                yield from ((count * i // parts, count * (i + 1) // parts) for i in range(parts))

    def _grow(self, series: Series, window: tuple[int, int]) -> Series:
        """Return a series that was found in a window, refitted to all the entries that agree with it."""
        if window == (0, len(self.values)):
            return series
        samples = self._samples(np.arange(len(self.values)))
        for _ in range(3):
            misses = np.abs(series.at(samples.positions) - samples.values)
            good = misses <= max(4 * np.quantile(misses, 0.8), self.tol)
            series = SampledDiagonal(samples.positions[good], samples.values[good]).fit(series.omegas)
        return series

    def _is_sensible(self, series: Series) -> bool:
        spare = len(self.values) - 3 * len(series.omegas) - 1
        if spare > 1:
            return series.alpha <= _WASTE * self.largest
        return spare >= 0 and series.alpha <= 1.25 * np.abs(self.values).max()  # almost anything would fit

    def familiar(self, search: FitSearch) -> Fit | None:
        """Return a fit with no defects, by the frequencies of an earlier diagonal."""
        for omegas in search.recent:
            if len(self.values) > 6 * len(omegas) + 6:
                samples = self._samples(np.arange(len(self.values)))
                series = samples.fit(omegas, fixed=omegas)
                sizes = np.abs(series.weights[1::2]) + np.abs(series.weights[2::2])
                present = [omega for omega, size in zip(omegas, sizes) if size > self.tol / 2]
                if len(present) < len(omegas):
                    series = samples.fit(present, fixed=present)
                fit = self.check(series) if self._is_sensible(series) else None
                if fit and not fit.defects:
                    return fit._replace(has_known_frequencies=True)
        return None

    def _guesses(self, window: tuple[int, int], thorough: bool) -> Iterator[Series | None]:
        """Yield a series for each guess at the frequencies in a window, or None where it fails."""
        part = self.values[window[0] : window[1]]
        channels = np.stack([part.real, part.imag], axis=1) if np.iscomplexobj(part) else part[:, None]
        samples = self._samples(np.arange(*window))
        for omegas in estimates(channels, self.tol, thorough):
            series = samples.fit([Angle.of(omega) for omega in omegas])
            misses = np.abs(series.at(samples.positions) - samples.values)
            yield self._grow(series, window) if np.quantile(misses, 0.9) <= self.tol else None

    def fit(self, search: FitSearch) -> Fit | None:
        """Return the simplest description within ``tol``, or None if there is no structure."""
        constant = self.constant()
        if constant and (not constant.defects or len(self.values) > 16):
            return constant
        if familiar := self.familiar(search):
            return familiar
        patience = search.patience
        for window in self._windows():
            for series in self._guesses(window, thorough=patience > 0):
                fit = self.check(series) if series and self._is_sensible(series) else None
                if fit:
                    return constant if constant and fit.defects else fit
                patience -= 1
                if search.patience == 0:
                    break
            if constant or patience <= 0:
                break
        return constant

    def tidied(self, fit: Fit, search: FitSearch, size: int) -> Fit:
        if not (fit.residual or fit.series.omegas):
            return fit
        samples = self._samples(np.delete(np.arange(len(self.values)), list(fit.defects)))
        if fit.has_known_frequencies:
            series = tidy(fit.series, samples, self.tol, None, size)
        else:
            series = samples.fit(fit.series.omegas) if fit.series.omegas else fit.series
            series = tidy(series, samples, self.tol, search.fundamentals, size)
            if series.omegas and series.omegas not in search.recent:
                search.recent = [series.omegas, *search.recent[:2]]
        neat = self.check(series)
        return fit if neat is None or len(neat.defects) > len(fit.defects) else neat
