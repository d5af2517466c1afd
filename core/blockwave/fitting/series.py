"""A sum of sinusoids, and its least-squares fit to samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blockwave.angles import PI, ZERO, Angle, phasors
from blockwave.arrays import Array
from blockwave.operators.library import sinusoid


def _split_ramps(omegas: Sequence[Angle], stop: int) -> tuple[int, Array, Array]:
    """Return (bits, high, low), for which e^{i omega k} is high[k >> bits] * low[k mod 2^bits].

    That takes only 2 sqrt(stop) exponentials.
    """
    bits = (stop.bit_length() + 1) // 2
    steps = np.arange(1 << bits)
    both = phasors(omegas, np.concatenate([steps << bits, steps]))
    return bits, both[: len(steps)], both[len(steps) :]


def _basis(omegas: Sequence[Angle], positions: Array) -> Array:
    basis = np.ones((len(positions), 1 + 2 * len(omegas)))
    if omegas:
        bits, high, low = _split_ramps(omegas, int(positions[-1]))
        waves = high.take(positions >> bits, axis=0) * low.take(positions % (1 << bits), axis=0)
        basis[:, 1:] = waves.view(float)
    return basis


class Series(NamedTuple):
    """A sum of sinusoids. ``weights`` are those of 1, cos(omega_0 k), sin(omega_0 k), cos(omega_1 k), ..."""

    omegas: tuple[Angle, ...]
    weights: Array

    def waves(self) -> list[tuple[complex, Angle]]:
        constant, *rest = self.weights.tolist()
        pairs = zip(rest[0::2], rest[1::2], self.omegas)
        return [(constant, ZERO), *(wave for pair in pairs for wave in sinusoid(*pair))]

    @property
    def alpha(self) -> float:
        cosines, sines = self.weights[1::2], self.weights[2::2]
        both = np.abs(cosines - 1j * sines) + np.abs(cosines + 1j * sines)
        return float(abs(self.weights[0]) + both.sum() / 2)

    def at(self, positions: Array) -> Array:
        return np.asarray(_basis(self.omegas, positions) @ self.weights)

    def over(self, start: int, count: int) -> Array:
        """Return the values at start, start + 1, ..., as one matrix product."""
        if not self.omegas:
            return np.broadcast_to(self.weights[0], count)
        _, high, low = _split_ramps(self.omegas, count)
        high = high[: count // len(low) + 1] * phasors(self.omegas, np.array([start]))
        cosines, sines = self.weights[1::2], self.weights[2::2]
        # The angle sum formulas, with the high part's cosine and sine moved into the weights.
        left = np.hstack([cosines * high.real + sines * high.imag, sines * high.real - cosines * high.imag])
        values = (left @ np.hstack([low.real, low.imag]).T).ravel()[:count]
        values += self.weights[0]
        return np.asarray(values)


class SampledDiagonal(NamedTuple):
    """Values at ascending positions."""

    positions: Array
    values: Array

    def residual(self, series: Series) -> float:
        return float(np.abs(series.at(self.positions) - self.values).max())

    def _solve(self, basis: Array) -> Array:
        centre = self.values.mean()  # a large constant must not cost the small waves their digits
        weights: Array = np.linalg.lstsq(basis, self.values - centre, rcond=1e-11)[0]
        weights[0] += centre
        return weights

    def _slopes(self, basis: Array, weights: Array) -> Array:
        """Return how the values move with each frequency, less what the weights could make up for."""
        slopes = (basis[:, 1::2] * weights[2::2] - basis[:, 2::2] * weights[1::2]) * self.positions[:, None]
        slopes = slopes - basis @ np.linalg.lstsq(basis, slopes, rcond=1e-11)[0]
        return np.concatenate([slopes.real, slopes.imag])

    def spreads(self, series: Series, noise: float) -> Array:
        """Return how far noise of this size could have moved each frequency."""
        slopes = self._slopes(_basis(series.omegas, self.positions), series.weights)
        scales = np.linalg.norm(slopes, axis=0) + 1e-300
        return np.asarray(noise * np.abs(np.linalg.pinv(slopes / scales)).sum(axis=1) / scales + 1e-15)

    def fit(self, omegas: Sequence[Angle], fixed: Sequence[Angle] = ()) -> Series:
        """Return the least-squares series, by Gauss-Newton steps on the frequencies not ``fixed``."""
        span = float(self.positions[-1] - self.positions[0])
        omegas = [PI if abs(abs(float(omega)) - np.pi) * span < 1e-4 else omega for omega in omegas]
        free = [j for j, omega in enumerate(omegas) if omega != PI and omega not in fixed]
        best, lowest = None, np.inf
        for _ in range(16):
            basis = _basis(omegas, self.positions)
            weights = self._solve(basis)
            rest = self.values - basis @ weights
            size = float(np.linalg.norm(rest))
            if best is None or size < lowest:
                best = Series(tuple(omegas), weights)
            if not free or not size < 0.95 * lowest:
                break
            lowest, slopes = size, self._slopes(basis, weights)[:, free]
            scales = np.linalg.norm(slopes, axis=0) + 1e-300
            steps = np.linalg.lstsq(slopes / scales, np.concatenate([rest.real, rest.imag]))[0] / scales
            for j, step in zip(free, np.clip(steps, -1 / span, 1 / span)):
                omegas[j] = Angle.of(abs(float(omegas[j]) + step))
        assert best is not None
        return best
