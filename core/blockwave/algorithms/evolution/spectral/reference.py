"""The reference: a classical evolution on the slow modes, with a bound on its distance from the fine grid's.

Let v solve Galerkin's equation v' = P A v, where P keeps the modes. On the fine grid it misses u' = A u only
by the flow out of them, r = (1 - P) A v. If no vector grows faster than e^(mu s), Duhamel's formula gives

    |u(1) - v(1)| <= e^mu |(1 - P) u(0)| + the integral of e^(mu (1 - s)) |r(s)|.

That integral is taken from samples, which are about as close as the fastest mode's period, or else thousands.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.algorithms.choosing import NotForThisError
from blockwave.algorithms.evolution.spectral.atoms import Product, applied, products_of, tallest
from blockwave.algorithms.evolution.spectral.history import History, size_of
from blockwave.algorithms.evolution.spectral.starts import Slow, powers_along
from blockwave.arrays import Array

_COUNTS = 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512
_SAMPLES = 61, 509, 4093  # primes, so that a state that revives is not always seen at the same phase
_LARGEST_EXPONENT = 300
_CALL = 1e5  # the operations that one small call of numpy is worth
_SHARE, _LAST_SHARE = 0.25, 0.6  # of the error allowed: what is aimed for, and what will do on the most modes
ROUGH = "the state does not keep to the slow modes, as far as can be shown to that tol"


class Effort:
    """The floating-point operations that planning may still spend."""

    def __init__(self, operations: float) -> None:
        self._left = operations

    def spend(self, operations: float) -> None:
        self._left -= operations
        if self._left < 0:
            raise NotForThisError("following the state on its slow modes would take too long")


class Reference(NamedTuple):
    """The answer on the slow modes.

    Attributes:
        error: a bound on its distance from the answer on the fine grid.
        peaks: for each line, the largest squared amplitude that each of its modes ever has.
        outflows: for each line, the part of the error that flows out along it.
    """

    modes: Array
    error: float
    peaks: list[Array]
    outflows: list[float]

    @property
    def norm(self) -> float:
        return float(np.linalg.norm(self.modes))


def stepped(
    history: History, derivative: Callable[[float, Array], Array], start: Array, fastest: float, error: float
) -> Iterator[tuple[float, Array]]:
    """Yield each step of a Runge-Kutta method that is within about ``error`` at the end."""
    from scipy.integrate import DOP853

    each = max(error / (fastest / 3 + 30), rounding.OF_A_SUM * float(np.linalg.norm(start)))
    options = {"rtol": 3e-14, "atol": each / math.sqrt(start.size), "max_step": 1 / 16}
    state = start.ravel().astype(complex)
    for low, high in pairwise(history.edges):
        inside = low + 1e-9 * (high - low), high - 1e-9 * (high - low)
        solver = DOP853(
            lambda s, y, ends=inside: derivative(np.clip(s, *ends), y), low, state, high, **options
        )
        while solver.status == "running":
            if solver.step() or not np.isfinite(solver.y).all():
                raise NotForThisError("the state on the slow modes grows beyond the range of floats")
            yield solver.t, (state := solver.y)


def _by_powers(products: list[Product], start: Array, samples: int) -> Iterator[tuple[Array, Array]]:
    """Yield evenly spaced times, with the states along one more axis, for a constant generator."""
    from scipy.linalg import expm

    matrix = applied(products, np.eye(start.size).reshape(*start.shape, -1), start.shape)
    step, states = expm(matrix.reshape(start.size, -1) / samples), start.reshape(-1, 1)
    while states.shape[1] <= samples:
        states, step = np.hstack([states, step @ states]), step @ step
    yield np.arange(samples + 1) / samples, states[:, : samples + 1].reshape(*start.shape, -1)


def _followed(history: History, start: Slow, precision: float, effort: Effort) -> Reference:
    """Return the reference on the modes that the start is given on."""
    counts, size, lines = start.modes.shape, start.modes.size, history.lines
    sets = products_of(history.sets, lines, counts)
    everything = [product for products in sets for product in products]
    rows = tallest(everything, counts)
    fastest = sum(
        weight * math.prod(abs(own[: own.shape[1]]).sum(axis=1).max() for own in product if own is not None)
        for weight, products in zip(history.largest, sets)
        for product in products
    )
    call = sum(
        8 * size * own.shape[1] + _CALL for product in everything for own in product if own is not None
    )

    def image(time: float, states: Array, shape: Sequence[int]) -> Array:
        parts = (weight * applied(own, states, shape) for weight, own in zip(history.weights(time), sets))
        return np.asarray(sum(parts))

    def derivative(time: float, state: Array) -> Array:
        return image(time, state.reshape(counts), counts).ravel()

    def by_steps() -> Iterator[tuple[Array, Array]]:
        yield np.zeros(1), start.modes[..., None]
        for step, (time, state) in enumerate(stepped(history, derivative, start.modes, fastest, precision)):
            effort.spend(14 * (call + 3 * _CALL) * (step > fastest / 6))
            yield np.array([time]), state.reshape(*counts, 1)

    samples = next((count for count in _SAMPLES if count > fastest), _SAMPLES[-1])
    steps, powers = 14 * (call + 3 * _CALL) * fastest / 6, 250 * size**3 + 3 * samples * (call + 8 * size**2)
    is_stepped = not history.is_constant or steps < powers
    effort.spend(steps if is_stepped else powers)
    times, flows, peaks, state = [], [], [np.zeros(count) for count in counts], start.modes
    for own, states in by_steps() if is_stepped else _by_powers(sets[0], start.modes, samples):
        leaving, state = abs(image(own[0], states, rows)) ** 2, states[..., -1]
        slices = [np.moveaxis(leaving, number, 0)[count:] for number, count in enumerate(counts)]
        flows.append(np.sqrt([part.reshape(-1, len(own)).sum(axis=0) for part in slices]))
        times.append(own)
        for number, peak in enumerate(peaks):
            squares = abs(np.moveaxis(states, number, 0).reshape(len(peak), -1, len(own))) ** 2
            np.maximum(peak, squares.sum(axis=1).max(axis=1), out=peak)
    instants = np.concatenate(times)
    grown = np.hstack(flows) * np.exp(history.rate * (1 - instants))
    outflows = np.maximum(grown[:, 1:], grown[:, :-1]) @ np.diff(instants)
    moved = sum(miss * size_of(atom, lines, counts) for atom, miss in history.misses.items())
    moved += history.noise + rounding.OF_A_SUM * (fastest + 100)
    error = math.exp(history.rate) * (start.tail + moved * start.norm) + float(outflows.sum())
    error += precision * math.exp(max(history.rate, 0)) if is_stepped else 0.0
    if not (np.isfinite(state).all() and math.isfinite(error)):
        raise NotForThisError("the state on the slow modes grows beyond the range of floats")
    return Reference(state, error, peaks, outflows.tolist())


def reference(history: History, start: Slow, allowed: Callable[[float], float], effort: Effort) -> Reference:
    """Return a reference whose error is a share of what is ``allowed`` for an answer of its norm."""
    if abs(history.rate) > _LARGEST_EXPONENT:
        raise NotForThisError("nothing bounds how fast the modes that are dropped may grow or decay")
    most, growth = start.modes.shape, math.exp(history.rate)
    wanted = allowed(start.norm * min(growth, 1))
    if growth * start.tail > _LAST_SHARE * allowed(start.norm * growth):
        raise NotForThisError(ROUGH)

    def after(number: int, count: int) -> int:
        return min(next((own for own in _COUNTS if own > count), count), most[number])

    def tails(counts: Sequence[int]) -> list[float]:
        return [growth * math.sqrt(powers_along(start.modes, j)[own:].sum()) for j, own in enumerate(counts)]

    def widened(counts: list[int], errors: Sequence[float]) -> list[int]:
        worst = max((error for error, count, last in zip(errors, counts, most) if count < last), default=0)
        return [after(j, own) if 0 < worst <= 3 * errors[j] else own for j, own in enumerate(counts)]

    counts = [own if line.is_short else after(j, 0) for j, (line, own) in enumerate(zip(history.lines, most))]
    while True:
        while growth * start.cut_to(counts).tail > 0.8 * _SHARE * wanted:
            if counts == (counts := widened(counts, tails(counts))):
                break
        with np.errstate(all="ignore"):
            found = _followed(history, start.cut_to(counts), 1e-3 * wanted / max(growth, 1), effort)
        hoped, wanted = wanted, allowed(max(found.norm - found.error, found.norm / 2))
        more = widened(counts, [tail + flow for tail, flow in zip(tails(counts), found.outflows)])
        if found.error <= (_SHARE if more != counts else _LAST_SHARE) * wanted:
            return found
        if more == counts and not 0 < wanted < hoped / 10:
            raise NotForThisError(ROUGH)
        counts = more
