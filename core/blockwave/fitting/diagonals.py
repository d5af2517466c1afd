"""The search for the cheapest bands that describe one diagonal of a matrix."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from blockwave import limits
from blockwave.angles import ZERO
from blockwave.arrays import Array
from blockwave.fitting.runs import EqualRun, Fit, FitSearch
from blockwave.fitting.shapes import find_pattern, find_polynomial, is_few_waves
from blockwave.fitting.tidy import rounded
from blockwave.operators.bands import Band, make_band, modulated, shortest_step, tabulated, windowed
from blockwave.operators.products import wave_after_shift

_MOST_DEFECTS = 200
_FEW_DEFECTS = 4
_SHORTEST = 24  # entries in which a pattern can be told from a coincidence
_THINNEST = 64  # a diagonal with fewer entries than one in this many is never laid out in full


@dataclass
class Described:
    """Weighted bands, as ``from_bands`` takes them, and the most that they miss an entry by.

    Bands on only the low qubits repeat along the diagonal, and may need a shift by ``step`` after them.
    """

    bands: list[tuple[complex, tuple[complex, Band]]] = field(default_factory=list)
    residual: float = 0.0
    defects: int = 0
    step: int = 0

    @property
    def alpha(self) -> float:
        return sum(abs(weight * pulled) for weight, (pulled, _) in self.bands)

    def gates(self, n: int) -> int:
        """Return a rough count of the gates, which holds for waves or a polynomial."""
        bands = [band for _, (_, band) in self.bands]
        waves = sum(bool(band.omega) for band in bands)
        return n * (2 + waves // 2 + 8 * max((band.degree for band in bands), default=0) + 6 * self.defects)

    def __add__(self, other: Described) -> Described:
        return Described(
            self.bands + other.bands, max(self.residual, other.residual), self.defects + other.defects
        )


@dataclass(frozen=True)
class Diagonal:
    """The entries ``values`` at (column + offset mod 2^n, column), for ascending ``columns``.

    ``size`` is that of the matrix before padding. ``tol`` and ``largest`` are absolute.
    """

    n: int
    size: int
    offset: int
    columns: Array
    values: Array
    tol: float
    largest: float

    @property
    def few(self) -> int:
        """The number of single entries, at O(n) gates each, that still beat a table at O(N)."""
        return min(max(2, (1 << self.n) // (2 * self.n)), _MOST_DEFECTS, (1 << self.n) // 4)

    @property
    def _may_be_cyclic(self) -> bool:
        """Whether the diagonal is not padded, and is full enough to lay out all the way round."""
        return self.size == (1 << self.n) and len(self.columns) * _THINNEST >= self.size

    def _laid_out(self, start: int, stop: int) -> Array:
        values = np.zeros(stop - start, dtype=self.values.dtype)
        inside = slice(*np.searchsorted(self.columns, [start, stop]))
        values[self.columns[inside] - start] = self.values[inside]
        return values if np.abs(values.imag).max() > 1e-15 * np.abs(values).max() else values.real

    def _run(self, values: Array, start: int) -> EqualRun:
        return EqualRun(values, start, self.tol, self.largest, min(self.few, len(values) // 4))

    def _points(self, entries: Iterable[tuple[int, complex]]) -> Described:
        bands = [(value, windowed(self.n, self.offset, ZERO, k, k + 1)) for k, value in entries]
        return Described(bands, 0.0, len(bands))

    def _cyclic(self, search: FitSearch, only_familiar: bool = False) -> Described | None:
        """Return one series all the way round, in the column index or in the row index."""
        values, size = self._laid_out(0, self.size), self.size
        options: list[tuple[Fit, EqualRun, int]] = []
        for turn in dict.fromkeys((0, self.offset)):
            run = self._run(np.roll(values, turn), 0)
            find = run.familiar if only_familiar else run.fit
            if fit := find(search):
                options.append((fit, run, turn))
                if not fit.defects or not fit.series.omegas:
                    break
        if not options:
            return None
        fit, run, turn = min(options, key=lambda option: len(option[0].defects))
        fit = run.tidied(fit, search, size)
        make = wave_after_shift if turn else make_band
        waves = Described(
            [(w, make(self.n, self.offset, omega)) for w, omega in fit.series.waves()], fit.residual
        )
        return waves + self._points(((i - turn) % size, value) for i, value in fit.defects.items())

    def _waves_within(self, spans: list[tuple[int, int]], search: FitSearch) -> Described | None:
        """Return a series on whichever span of columns leaves the fewest defects."""
        options = []
        for start, stop in dict.fromkeys(spans):
            run = self._run(self._laid_out(start, stop), start)
            if fit := run.fit(search):
                options.append((fit, run))
        if not options:
            return None
        fit, run = min(options, key=lambda option: len(option[0].defects))
        fit = run.tidied(fit, search, self.size)
        stop = run.start + len(run.values)
        bands = [
            (w, windowed(self.n, self.offset, omega, run.start, stop)) for w, omega in fit.series.waves()
        ]
        defects = self._points((run.start + i, value) for i, value in fit.defects.items())
        return Described(bands, fit.residual) + defects

    def _stretches(self, columns: Array, values: Array, rounding: float) -> Described:
        """Return runs of one value each, as in a layered medium. A lone entry is the shortest of them.

        If they are too many to be of use in a full diagonal, they are only counted.
        """
        if not len(columns):
            return Described()
        ends = np.flatnonzero((np.diff(columns) > 1) | (np.abs(np.diff(values)) > rounding))
        if len(ends) >= self.few and len(self.columns) * _THINNEST >= (1 << self.n):
            return Described(defects=len(ends) + 1)
        firsts, lasts = np.append(0, ends + 1), np.append(ends, len(columns) - 1)
        limits.TERMS.check(len(firsts), "a matrix with this many scattered entries")
        runs = zip(values[firsts].tolist(), columns[firsts].tolist(), (columns[lasts] + 1).tolist())
        bands = [(value, windowed(self.n, self.offset, ZERO, a, b)) for value, a, b in runs]
        drift = np.abs(values - np.repeat(values[firsts], lasts - firsts + 1)).max()
        return Described(bands, float(drift), len(bands))

    def _shaped(
        self, span: tuple[int, int], parts: Sequence[tuple[complex, int, Array | None]], misses: Array
    ) -> Described | None:
        """Return (weight, degree, pattern) parts on a span as bands, with stretches for what they miss.

        The result is None if they miss too many entries.
        """
        plain = windowed(self.n, self.offset, ZERO, *span)[1]
        bands = [(weight, modulated(plain, degree, pattern)) for weight, degree, pattern in parts if weight]
        off, rounding = np.abs(misses) > self.tol, min(self.tol / 2, 2e-15 * self.largest)
        defects = self._stretches(np.flatnonzero(off) + span[0], misses[off], rounding)
        if defects.defects > self.few or defects.residual > self.tol / 2:
            return None
        weights = rounded(np.array([weight for weight, _ in defects.bands]), rounding)
        neat = [(weight, band) for weight, (_, band) in zip(weights.tolist(), defects.bands)]
        residual = float(np.abs(misses[~off]).max(initial=0))
        if neat:
            residual = max(residual, defects.residual + rounding)
        return Described(bands + neat, residual, defects.defects)

    def _pattern(self, span: tuple[int, int]) -> tuple[Described, bool] | None:
        """Return the span as a pattern, and whether waves would do as well."""
        shape = find_pattern(self._laid_out(*span), span[0], self.tol)
        if shape is None:
            return None
        found = self._shaped(span, [(1, 0, shape.numbers)], shape.misses)
        return (found, is_few_waves(shape.numbers, self.tol)) if found else None

    def _polynomial(self, span: tuple[int, int]) -> Described | None:
        """Return the span as a polynomial, or None if none fits or a table is as cheap.

        Each degree takes about 8n CX.
        """
        size = 1 << self.n
        if size <= 8 * self.n:
            return None
        shape = find_polynomial(self._laid_out(*span), span[0], size, self.tol, self.few)
        if shape is None:
            return None
        highest = np.flatnonzero(shape.numbers).max(initial=0)
        if highest == 0 or 8 * self.n * highest >= size:
            return None
        parts = [(weight, degree, None) for degree, weight in enumerate(shape.numbers.tolist())]
        return self._shaped(span, parts, shape.misses)

    def _curve(self, spans: list[tuple[int, int]], search: FitSearch) -> Described | None:
        """Return a pattern, waves or a polynomial, on one of these spans."""
        constant = self._run(self._laid_out(*spans[0]), spans[0][0]).constant()
        if constant and len(constant.defects) <= _FEW_DEFECTS:
            return self._waves_within(spans, search)
        patterns = [
            found for span in spans if span[1] - span[0] >= _SHORTEST and (found := self._pattern(span))
        ]
        pattern, or_waves = min(patterns, key=lambda option: option[0].defects, default=(None, True))
        if not or_waves:
            return pattern
        polynomials = [] if pattern else list(filter(None, map(self._polynomial, spans)))
        # Waves that beat a polynomial are few and slow, so the first guess finds them.
        waves = self._waves_within(spans, replace(search, patience=0) if polynomials else search)
        if pattern and (waves is None or waves.defects > pattern.defects + _FEW_DEFECTS):
            return pattern
        if waves and waves.alpha <= 1.5 * self.largest and not waves.defects:
            return waves
        options = [waves, *polynomials]
        return min(
            filter(None, options), key=lambda option: option.gates(self.n) * option.alpha, default=None
        )

    def _piece(self, start: int, stop: int, search: FitSearch) -> Described | None:
        """Return a description of the columns start <= k < stop, which lie on one straight diagonal."""
        inside = slice(*np.searchsorted(self.columns, [start, stop]))
        columns, values = self.columns[inside], self.values[inside]
        large = np.abs(values) > self.tol
        small = Described(residual=float(np.abs(values[~large]).max(initial=0)))
        columns, values = columns[large], values[large]
        if len(columns) < 2:
            return small + self._points(zip(columns.tolist(), values.tolist()))
        low, high = int(columns[0]), int(columns[-1]) + 1
        if len(columns) * _THINNEST >= high - low:
            # Zeros at the ends may be the curve's own. If not, a window costs less alpha than defects do.
            spans = [(start, stop), (low, high)] if stop - start <= 2 * (high - low) else [(low, high)]
            if found := self._curve(list(dict.fromkeys(spans)), search):
                return small + found
        stretches = self._stretches(columns, values, 0.0)
        return small + stretches if stretches.bands else None

    def _repeating(self, search: FitSearch) -> Described | None:
        """Return a pattern that is no wave and repeats every 2^j entries, as on a grid's fast axis."""
        if not self._may_be_cyclic:
            return None
        whole = pattern = self._laid_out(0, self.size)
        while len(pattern) > 1 and np.abs(np.diff(pattern.reshape(2, -1), axis=0)).max() <= self.tol / 4:
            pattern = pattern[: len(pattern) // 2]
        period, columns = len(pattern), np.flatnonzero(pattern)
        drift = float(np.abs(whole.reshape(-1, period) - pattern).max())
        if not 8 <= period < self.size or drift > self.tol / 2:
            return None
        step = shortest_step(self.offset, self.size)
        # If no entry's shift leaves the low qubits, the whole band lives on them.
        inside = columns[0] + step >= 0 and columns[-1] + step < period
        offset = step % period if inside else 0
        bits = period.bit_length() - 1
        low = Diagonal(bits, period, offset, columns, pattern[columns], self.tol - drift, self.largest)
        found = low.structured(FitSearch(search.patience)) or low.table()
        if any(band.omega for _, (_, band) in found.bands):
            return None  # waves are cheaper on the whole axis, where they share the fan-out
        return replace(found, residual=found.residual + drift, step=0 if inside else step)

    def _all_the_way_round(self, search: FitSearch) -> Described | None:
        """Return a pattern, waves or a polynomial that carries on through the corner of the matrix."""
        if self.size >= _SHORTEST and (found := self._pattern((0, self.size))):
            pattern, or_waves = found
            if not or_waves:
                return pattern
        return self._cyclic(search) or self._polynomial((0, self.size))

    def structured(self, search: FitSearch) -> Described | None:
        """Return the diagonal in O(n) gates a term, or None if only a table will do."""
        if repeating := self._repeating(search):
            return repeating
        cut = (1 << self.n) - self.offset
        spans = [(0, min(cut, self.size - self.offset)), (cut, self.size)]
        spans = [(start, stop) for start, stop in spans if start < stop]
        may_wrap = bool(self.offset) and self._may_be_cyclic
        wraps = self.columns[0] < cut <= self.columns[-1]
        whole = self._all_the_way_round(search) if may_wrap and wraps else None
        if whole and not whole.defects:
            return whole
        pieces = [self._piece(start, stop, search) for start, stop in spans]
        if may_wrap and not wraps:  # a series may go all the way round, and just vanish in the corner
            whole = self._cyclic(search, only_familiar=True)
        options = [whole] if whole else []
        if None not in pieces:
            options.append(sum(filter(None, pieces), Described()))
        return min(options, key=lambda option: (option.defects, len(option.bands)), default=None)

    def table(self) -> Described:
        return Described([(1, tabulated(self.n, self.offset, self._laid_out(0, 1 << self.n)))])
