"""Describe a run of matrix entries as a sum of sinusoids, with a few exceptions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.fitting.pencil import estimates
from blockwave.fitting.series import Samples, Series
from blockwave.fitting.tidy import tidy

_SAMPLES = 1024
_WASTE = 8  # a fit whose alpha is this many times the largest entry is a polynomial in disguise


class Fit(NamedTuple):
    """Entry i is series(start + i), plus ``defects.get(i, 0)``, to within ``residual``."""

    series: Series
    defects: dict[int, complex]
    residual: float


class Run(NamedTuple):
    """``values`` sit at positions from ``start`` on. ``tol`` and ``largest`` are absolute."""

    values: Array
    start: int
    tol: float
    largest: float
    most_defects: int

    def _samples(self, indices: Array) -> Samples:
        if len(indices) > _SAMPLES:
            picks = np.random.default_rng(0).integers(len(indices), size=_SAMPLES)
            indices = indices[np.unique([0, *picks, len(indices) - 1])]
        return Samples(indices + self.start, self.values[indices])

    def check(self, series: Series) -> Fit | None:
        """Compare every entry."""
        misses = self.values - series.over(self.start, len(self.values))
        sizes = np.abs(misses)
        defects = np.flatnonzero(~(sizes <= self.tol))
        if len(defects) > self.most_defects:
            return None
        sizes[defects] = 0
        return Fit(series, dict(zip(defects.tolist(), misses[defects].tolist())), float(sizes.max()))

    def _constant(self) -> Fit | None:
        values = self.values
        middle = np.sort(values[:: len(values) // _SAMPLES + 1])
        near = values[np.abs(values - middle[len(middle) // 2]) <= 2 * self.tol]
        centre = (near.real.min() + near.real.max()) / 2 + 0.5j * (near.imag.min() + near.imag.max())
        return self.check(Series((), np.array([centre if np.iscomplexobj(values) else centre.real])))

    def _windows(self) -> Iterator[tuple[int, int]]:
        """The whole run; then, in the hope of one free of defects, ever smaller parts."""
        count = len(self.values)
        yield 0, count
        if self.most_defects and count >= 16:
            margin = min(self.most_defects, count // 8)
            yield margin, count - margin
            for parts in (p for p in (2, 5, 12) if count >= 8 * p):
                yield from ((count * i // parts, count * (i + 1) // parts) for i in range(parts))

    def _grow(self, series: Series, window: tuple[int, int]) -> Series:
        """Refit on all that agrees with the series about as well as most entries do."""
        samples = self._samples(np.arange(len(self.values)))
        for _ in range(3 if window != (0, len(self.values)) else 0):
            misses = np.abs(series.at(samples.positions) - samples.values)
            good = misses <= max(4 * np.quantile(misses, 0.8), self.tol)
            series = Samples(samples.positions[good], samples.values[good]).fit(series.omegas)
        return series

    def _is_sensible(self, series: Series) -> bool:
        spare = len(self.values) - 3 * len(series.omegas) - 1
        return spare >= 0 and series.alpha <= (
            _WASTE * self.largest if spare > 1 else 1.25 * np.abs(self.values).max()
        )

    def _periodic(self, window: tuple[int, int]) -> Fit | None:
        part = self.values[window[0] : window[1]]
        channels = np.stack([part.real, part.imag], axis=1) if np.iscomplexobj(part) else part[:, None]
        for omegas in estimates(channels, self.tol):
            samples = self._samples(np.arange(*window))
            series = samples.fit([Angle.of(omega) for omega in omegas])
            if np.quantile(np.abs(series.at(samples.positions) - samples.values), 0.9) > self.tol:
                continue
            series = self._grow(series, window)
            if self._is_sensible(series) and (fit := self.check(series)):
                return fit
        return None

    def fit(self) -> Fit | None:
        """The simplest description within ``tol``, or None if there is no structure."""
        constant = self._constant()
        if constant and (not constant.defects or len(self.values) > 16):
            return constant
        for window in self._windows():
            if (fit := self._periodic(window)) and not (constant and fit.defects):
                return fit
            if constant:
                break
        return constant

    def tidied(self, fit: Fit, known: list[Angle], size: int) -> Fit:
        if not (fit.residual or fit.series.omegas):
            return fit
        inliers = np.delete(np.arange(len(self.values)), list(fit.defects))
        samples = self._samples(inliers)
        series = samples.fit(fit.series.omegas) if fit.series.omegas else fit.series
        neat = self.check(tidy(series, samples, self.tol, known, size))
        return fit if neat is None or len(neat.defects) > len(fit.defects) else neat
