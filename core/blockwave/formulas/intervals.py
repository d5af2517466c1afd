"""Bounds on an expression over a box of its variables, by interval arithmetic in many digits.

Floats cannot tell the sign of 1 - cos(2 pi / N) at n = 30, and they overflow in the tail of 1 / cosh(x)^2.
mpmath's intervals do neither. They are slow, so they serve only for the few questions that must be certain.
"""

import heapq
import math
from collections import Counter
from collections.abc import Hashable, Mapping
from fractions import Fraction
from functools import cache, lru_cache, reduce
from operator import add, mul
from typing import Any, TypeAlias

from blockwave.angles import Angle
from blockwave.formulas.expressions import Expression, Linear, as_number, variables_of, whole_exponent
from blockwave.formulas.scalars import ONE, Scalar

Limits: TypeAlias = Mapping[str, tuple[Fraction, Fraction]]  # the least and largest value of each variable
_HUGE = 2.0**300  # an argument past this could take forever, so it is treated as infinite
_MOST_BOXES = 120


def _summands(expression: Expression, conjugate: bool) -> frozenset[tuple[Hashable, Scalar]]:
    """Return the expression's summands with their weights, in a form that does not depend on their order.

    With ``conjugate``, each number is conjugated. That conjugates the value, except on a branch cut.
    """
    pairs: list[tuple[Hashable, Scalar]]
    if isinstance(expression, Linear):
        own = [("", expression.constant), *expression.slopes]
        pairs = [(name, Scalar(z.real, -z.imag) if conjugate else z) for name, z in own]
    else:
        parts = [_summands(argument, conjugate) for argument in expression.arguments]
        if expression.name == "sum":
            pairs = [pair for part in parts for pair in part]
        elif expression.name != "product":
            pairs = [((expression.name, *parts), ONE)]
        else:
            has_number = as_number(expression.arguments[-1]) is not None
            scale = dict(parts.pop()).get("", Scalar()) if has_number else ONE
            factors = parts[0] if len(parts) == 1 else [(frozenset(Counter(parts).items()), ONE)]
            pairs = [(key, weight.times(scale)) for key, weight in factors]
    weights: dict[Hashable, Scalar] = {}
    for key, weight in pairs:
        weights[key] = weight.plus(weights.get(key, Scalar()))
    return frozenset(pair for pair in weights.items() if pair[1])


@lru_cache(maxsize=256)
def _is_its_own_conjugate(expression: Expression) -> bool:
    """Return whether its form shows it to be real, as that of e^{ix} + e^{-ix} does."""
    return _summands(expression, False) == _summands(expression, True)


class _Arithmetic:
    """Interval arithmetic at one precision. It raises ``ValueError`` where it can give no bounds."""

    def __init__(self, bits: int) -> None:
        import mpmath

        self.iv, self.mp = type(mpmath.iv)(), mpmath.mp.clone()
        self.iv.prec = self.mp.prec = bits
        self.dust = self.mp.ldexp(1, -bits // 2)

    def ends(self, interval: Any) -> tuple[Any, Any]:
        """Return the two ends of a real interval. It may have an imaginary part only from rounding."""
        if not isinstance(interval, self.iv.mpf) and not (
            abs(interval.imag).b <= abs(interval.real).a * self.iv.mpf(self.dust)
        ):
            raise ValueError
        low, high = interval.real._mpi_
        return self.mp.make_mpf(low), self.mp.make_mpf(high)

    def _rational(self, value: Fraction) -> Any:
        return self.iv.mpf(value.numerator) / value.denominator

    def _angle(self, angle: Angle) -> Any:
        radians = self._rational(angle.radians)
        return radians + self.iv.pi * self._rational(2 * angle.turns) if angle.turns else radians

    def _number(self, number: Scalar) -> Any:
        real = self._angle(number.real)
        return self.iv.mpc(real, self._angle(number.imag)) if number.imag else real

    def between(self, low: Fraction, high: Fraction) -> Any:
        return self.iv.mpf([self._rational(low).a, self._rational(high).b])

    def _not_negative(self, interval: Any) -> Any:
        low, high = self.ends(interval)
        if low < -self.dust:
            raise ValueError
        return self.iv.mpf([max(low, 0), max(high, 0)])

    def _rising(self, name: str, interval: Any) -> Any:
        """Return the range of a function that never falls, from its values at the two ends."""
        functions = {"step": lambda z: int(z >= 0), "sign": self.mp.sign}
        function = functions.get(name) or getattr(self.mp, name)
        low, high = self.ends(interval)
        if name != "log":
            low = min(low, _HUGE) if low > -_HUGE else -math.inf
            high = max(high, -_HUGE) if high < _HUGE else math.inf
        return self.iv.mpf([function(low), function(high)])

    def _call(self, name: str, argument: Any) -> Any:
        is_real = isinstance(argument, self.iv.mpf)
        if name in ("cos", "sin") or (name == "exp" and not is_real):
            if not abs(argument).b < _HUGE:
                raise ValueError
            return getattr(self.iv, name)(argument)
        if name == "abs":
            return abs(argument)
        if name in ("sqrt", "log"):
            return self._rising(name, self._not_negative(argument))
        return self._rising(name, abs(argument) if name == "cosh" and is_real else argument)

    def value(self, expression: Expression, variables: Mapping[str, Any]) -> Any:
        if isinstance(expression, Linear):
            slopes = (self._number(slope) * variables[name] for name, slope in expression.slopes)
            return sum(slopes, self._number(expression.constant))
        parts = [self.value(argument, variables) for argument in expression.arguments]
        if expression.name in ("sum", "product"):
            found = reduce(add if expression.name == "sum" else mul, parts)
            is_real = isinstance(found, self.iv.mpf) or _is_its_own_conjugate(expression)
            return found.real if is_real else found
        if expression.name != "power":
            return self._call(expression.name, parts[0])
        whole = whole_exponent(expression)
        if whole is not None and abs(whole) < 2**64:
            return parts[0] ** whole
        return self._call("exp", parts[1] * self._call("log", parts[0]))


@cache
def _arithmetic(bits: int) -> _Arithmetic:
    return _Arithmetic(bits)


def _enclosed(expression: Expression, limits: Limits, bits: int, *parts: str) -> list[tuple[Any, Any]]:
    """Return bounds on each of the ``parts``: "real", "imag", or "" for a value that must be real."""
    arithmetic, unbounded = _arithmetic(bits), (-math.inf, math.inf)
    variables = {name: arithmetic.between(*ends) for name, ends in limits.items()}
    try:
        value = arithmetic.value(expression, variables)
        found = [arithmetic.ends(getattr(value, part) if part else value) for part in parts]
    except (ValueError, ZeroDivisionError):
        return [unbounded] * len(parts)
    return [(low, high) if low <= high else unbounded for low, high in found]  # NaN fails that test


def _bounds(expression: Expression, limits: Limits) -> tuple[float, float]:
    ((low, high),) = _enclosed(expression, limits, 128, "real")
    return float(low), float(high)


def disc(expression: Expression, limits: Limits) -> tuple[complex, float]:
    """Return the centre and the radius of a disc that holds all the values. The radius may be infinite."""
    (left, right), (low, high) = (map(float, p) for p in _enclosed(expression, limits, 128, "real", "imag"))
    radius = math.hypot(right - left, high - low) / 2
    return (complex(left + right, low + high) / 2, radius) if math.isfinite(radius) else (0j, math.inf)


def sign_within(expression: Expression, limits: Limits, bits: int) -> int | None:
    """Return the sign that an expression has all over a box, as 1, 0 or -1, or None if it may vary."""
    ((low, high),) = _enclosed(expression, limits, bits, "")
    if low > 0 or high < 0:
        return 1 if low > 0 else -1
    return 0 if high - low < _arithmetic(bits).dust else None


def lower_bound(expression: Expression, limits: Limits, slack: float) -> float:
    """Return a lower bound on the real part, within ``slack`` unless that takes too many halvings of the box.

    Bounds are loose where a variable appears twice, as in x - x^2, and they tighten as the box shrinks.
    """
    ends = tuple((name, limits[name]) for name in sorted(variables_of(expression)))
    return _lower_bound(expression, ends, slack)


@lru_cache(maxsize=256)  # every axis of a PDE asks about the same coefficient
def _lower_bound(expression: Expression, ends: tuple[tuple[str, Any], ...], slack: float) -> float:
    names = list(limits := dict(ends))
    boxes = [(_bounds(expression, limits)[0], 0, 0, limits)]
    least_seen = math.inf
    for count in range(1, _MOST_BOXES if names else 0):
        low, _, depth, box = boxes[0]
        middles = {name: (start + stop) / 2 for name, (start, stop) in box.items()}
        least_seen = min(least_seen, _bounds(expression, {name: (x, x) for name, x in middles.items()})[1])
        if least_seen - low <= slack:
            break
        heapq.heappop(boxes)
        name = names[depth % len(names)]
        for side, own in enumerate([(box[name][0], middles[name]), (middles[name], box[name][1])]):
            half = {**box, name: own}
            least = max(_bounds(expression, half)[0], low)
            heapq.heappush(boxes, (least, -2 * count - side, depth + 1, half))
    return boxes[0][0]
