"""Functions of bits as sums of signs: f(state) = sum over masks of f_mask * (-1)^parity(state & mask).

Every multiplexed gate costs about one CX for each mask, so short sums are cheap circuits.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, reduce
from operator import or_
from typing import TypeVar

import numpy as np

from blockwave import rounding
from blockwave.angles import Angle
from blockwave.arrays import Array

Value = TypeVar("Value", float, Angle)
_FEW_PRODUCTS = 256
_KEPT_ROWS = 256
_MANY_ROWS = 16  # of a full table, from which numpy is quicker


def principal(angle: float) -> float:
    """Return the angle in (-pi, pi], so that all negative weights get the same one."""
    angle = math.remainder(angle, math.tau)
    return math.pi if angle < rounding.OF_AN_ANGLE - math.pi else angle


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def is_odd(mask: int) -> bool:
    return bool(mask.bit_count() & 1)


@lru_cache(maxsize=2**14)
def gray_rank(mask: int) -> int:
    """Return the place of a mask in the Gray code, where neighbours differ in one bit."""
    step = 1
    while mask >> step:
        mask ^= mask >> step
        step *= 2
    return mask


def evaluate(series: Mapping[int, Value], state: int, zero: Value) -> Value:
    for mask, value in series.items():
        zero = zero - value if (mask & state).bit_count() & 1 else zero + value
    return zero


def evaluate_all(series: Mapping[int, Value], states: set[int], zero: Value) -> dict[int, Value]:
    """Return a series's value at many states. Those that differ only in its top bit share the work."""
    if len(series) * len(states) <= _FEW_PRODUCTS or len(series) == 1:
        return {state: evaluate(series, state, zero) for state in states}
    top = 1 << (max(series).bit_length() - 1)
    lower = {state % top for state in states}
    even = evaluate_all({mask: v for mask, v in series.items() if not mask & top}, lower, zero)
    odd = evaluate_all({mask ^ top: v for mask, v in series.items() if mask & top}, lower, zero)
    return {s: even[s % top] - odd[s % top] if s & top else even[s % top] + odd[s % top] for s in states}


def values_of(series: Array) -> Array:
    """Return the value at every state of a series that lists every mask, by a fast Walsh transform."""
    values = np.array(series, dtype=float)
    for bit in range(len(values).bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << bit)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    return values


def transform(values: Array) -> dict[int, float]:
    """Return the series of a full table."""
    series = values_of(values) / len(values)
    masks = np.flatnonzero(np.abs(series) > rounding.OF_AN_ANGLE / len(series) ** 0.5)
    return dict(zip(masks.tolist(), series[masks].tolist()))


def fit(values: Mapping[int, Value], zero: Value, vanishes: Callable[[Value], bool]) -> dict[int, Value]:
    """Return a series for a partial table, with no more masks than it has rows. Other states are free."""
    for bit in sorted(bits_of(reduce(or_, values, 0)), reverse=True):
        merged: dict[int, Value] = {}
        if all(vanishes(merged.setdefault(state & ~(1 << bit), v) - v) for state, v in values.items()):
            values = merged
    return _fit(values, zero, vanishes)


def fit_angles(values: Mapping[int, float]) -> dict[int, float]:
    """Return the series of some angles. Those of small tables are kept, since rival circuits share them."""
    fitted = _kept_angles if len(values) <= _KEPT_ROWS else _fitted_angles
    return dict(fitted(tuple(values.items())))


def _fitted_angles(rows: tuple[tuple[int, float], ...]) -> dict[int, float]:
    """Fit angles that carry several roundings, which must not cost gates."""
    return fit(dict(rows), 0.0, lambda angle: abs(angle) <= 10 * rounding.OF_AN_ANGLE)


_kept_angles = lru_cache(maxsize=512)(_fitted_angles)


def _fit(values: Mapping[int, Value], zero: Value, vanishes: Callable[[Value], bool]) -> dict[int, Value]:
    """Split off the top bit, f = even + sign * odd. Only states present with both signs constrain ``odd``."""
    if all(map(vanishes, values.values())):
        return {}
    top = (1 << max(values).bit_length()) >> 1
    if not top:
        return {0: values[0]}
    if isinstance(zero, float) and _MANY_ROWS <= len(values) == 1 << reduce(or_, values).bit_count():
        masks = sorted(values)
        # With the bits reversed, the transform takes the top one first, and rounds just as the rest does.
        table = np.reshape([values[state] for state in masks], (2,) * (len(masks).bit_length() - 1))
        series = values_of(table.T.ravel()).reshape(table.shape).T.ravel() / len(masks)
        return {mask: value for mask, value in zip(masks, series.tolist()) if not vanishes(value)}
    paired = [state for state in values if not state & top and state | top in values]
    odd = _fit({state: (values[state] - values[state | top]) / 2 for state in paired}, zero, vanishes)
    even = {state: (values[state] + values[state | top]) / 2 for state in paired}
    unpaired = [state for state in values if (state & ~top) not in even]
    parts = evaluate_all(odd, {state & ~top for state in unpaired}, zero)
    for state in unpaired:
        part = parts[state & ~top]
        even[state & ~top] = values[state] + part if state & top else values[state] - part
    return _fit(even, zero, vanishes) | {mask | top: value for mask, value in odd.items()}
