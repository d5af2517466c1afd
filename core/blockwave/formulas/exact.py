"""An expression as a diagonal operator, where waves and polynomials equal it exactly."""

import math
from fractions import Fraction
from functools import reduce

from blockwave import limits
from blockwave.angles import ZERO
from blockwave.formulas.expressions import Expression, Linear, Operation, substituted, whole_exponent
from blockwave.formulas.grids import Grid, line
from blockwave.operators.bands import Band, make_band
from blockwave.operators.library import sinusoid
from blockwave.operators.operator import Multiplier, Operator, add, from_terms
from blockwave.operators.terms import Term, extend, single


def _linear(expression: Linear, grid: Grid) -> Operator:
    """Return the diagonal of a linear function. Each index k is (N - 1) / 2 * (1 + T_1)."""
    halves = {name: Fraction((1 << axis.n) - 1, 2) for name, axis in grid.axes.items()}
    centred = substituted(expression, {name: line(name, half, half) for name, half in halves.items()})
    assert isinstance(centred, Linear)
    terms: list[tuple[complex, Term]] = [(complex(centred.constant), ())]
    for name, slope in centred.slopes:
        axis = grid.axes[name]
        terms.append((complex(slope), single(axis.first, Band(axis.n, degree=1))))
    return from_terms(grid.n, terms)


def _wave(name: str, exponent: Linear, grid: Grid) -> Operator:
    phase, growth = exponent.constant.imag, math.exp(exponent.constant.real)
    if name == "exp":
        weights = {1: growth * phase.phasor()}
    else:
        a, b = (1, 0) if name == "cos" else (0, 1)
        (forward, _), (backward, _) = sinusoid(a, b, ZERO, phase)
        weights = {1: forward * growth, -1: backward / growth}
    terms = []
    for direction, weight in weights.items():
        bands = [
            (grid.axes[variable].first, make_band(grid.axes[variable].n, 0, slope.imag * direction)[1])
            for variable, slope in exponent.slopes
        ]
        terms += [(weight * pulled, term) for pulled, term in extend((), bands)]
    return from_terms(grid.n, terms)


def degree_of(expression: Expression) -> float:
    """Return an expression's degree as a polynomial with waves for coefficients, or else infinity."""
    if isinstance(expression, Linear):
        return 1 if expression.slopes else 0
    if expression.wave_exponent:
        return 0
    degrees = [degree_of(argument) for argument in expression.arguments]
    if expression.name == "sum":
        return max(degrees)
    if expression.name == "product":
        return sum(degrees)
    whole = whole_exponent(expression)
    base = expression.arguments[0]
    is_lone_wave = isinstance(base, Operation) and base.name == "exp" and degrees[0] == 0
    if whole is None or (whole < 0 and not is_lone_wave):
        return math.inf
    return degrees[0] * min(abs(whole), 10**9)


def is_exact(expression: Expression) -> bool:
    return degree_of(expression) <= limits.POLYNOMIAL_DEGREE.most


def exactly(expression: Expression, grid: Grid, multiplier: Multiplier) -> Operator:
    """Return the diagonal operator of an expression for which ``is_exact`` holds."""
    if isinstance(expression, Linear):
        return _linear(expression, grid)
    if exponent := expression.wave_exponent:
        return _wave(expression.name, exponent, grid)
    whole = whole_exponent(expression)
    if whole is not None:
        base = exactly(expression.arguments[0], grid, multiplier)
        result = multiplier.power(base, abs(whole))
        assert result is not None
        if whole < 0:  # of a lone wave
            ((weight, _),) = result.terms
            return result.adjoint() / abs(weight) ** 2
        return result
    parts = [exactly(argument, grid, multiplier) for argument in expression.arguments]
    return add(parts) if expression.name == "sum" else reduce(multiplier.times, parts)
