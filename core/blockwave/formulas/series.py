"""One series for a smooth function on a box of indices, at a cost that does not depend on how many they are.

The function is written in *coordinates*: the position along an axis, and the phase of each family of waves
that turns fully round in the box. So 1/(2 + cos(2k)) is a short Fourier series in the phase 2k at any n.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.angles import PI, Angle
from blockwave.arrays import Array
from blockwave.formulas import expressions
from blockwave.formulas.bases import Basis, chebyshev_bases, fourier_bases, weights_of
from blockwave.formulas.enclosures import enclose
from blockwave.formulas.expressions import Expression, Linear, operations_in, variables_of, wave_exponent
from blockwave.formulas.grids import Box, Grid, NoSeriesError, Span, line
from blockwave.formulas.sampling import values_at
from blockwave.formulas.scalars import IMAGINARY_UNIT, ONE, Scalar
from blockwave.operators.bands import Band
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import extend

_CELLS = (1024, 160, 48, 18)  # along each coordinate, by their number, to look for hidden features
_CHECKS = ((8, 4096), (3.1, 480), (2.3, 48), (1.3, 0))  # likewise: for each weight, and evenly spaced
_LINES = 24  # through the box, on which each coordinate's basis is chosen
_MOST_SAMPLES = 2**23
_HIGHEST_RATIO = 64
_WASTE = 4.0  # the most that the weights may add up to, beside the largest value, for an extension
_ROUNDING = 2e-13  # of the largest value: no series is asked to do better


class _Coordinate(NamedTuple):
    """u in [-1, 1] is the position across ``span``, or else the phase ``frequency`` * index over pi."""

    variable: str
    span: Span
    frequency: Angle | None

    @property
    def middle(self) -> Fraction:
        return Fraction(self.span.start + self.span.stop - 1, 2)

    @property
    def half(self) -> Fraction:
        return Fraction(self.span.length - 1, 2)


def _ratio(omega: Angle, unit: Angle) -> Fraction | None:
    """omega / unit, if that is a simple fraction."""
    ratio = omega.turns / unit.turns if unit.turns else omega.radians / unit.radians
    is_simple = max(abs(ratio.numerator), ratio.denominator) <= _HIGHEST_RATIO
    return ratio if is_simple and unit * ratio == omega else None


def _fundamentals(expression: Expression, name: str, span: Span) -> list[Angle]:
    """One frequency for each family of waves in this variable that makes a full turn in the span."""
    exponents = filter(None, map(wave_exponent, operations_in(expression)))
    units: list[Angle] = []
    for omega in (
        slope.imag for exponent in exponents for variable, slope in exponent.slopes if variable == name
    ):
        for index, unit in enumerate(units):
            if ratio := _ratio(omega, unit):
                units[index] = unit / ratio.denominator
                break
        else:
            units.append(omega)
    return [unit for unit in units if abs(float(unit)) * (span.length + 1) >= 0.999 * math.tau]


def _in_coordinates(
    expression: Expression, box: Box, by_phase: bool
) -> tuple[Expression, dict[str, _Coordinate]]:
    coordinates = {}
    for name in sorted(variables_of(expression)) if by_phase else ():
        for number, unit in enumerate(_fundamentals(expression, name, box[name])):
            coordinates[f"{name}{number}"] = _Coordinate(name, box[name], unit)
    for phase_name, (name, _, fundamental) in coordinates.items():
        assert fundamental is not None
        while found := _wave_in_family(expression, name, fundamental):
            operation, slope, ratio = found
            argument = operation.arguments[0]
            assert isinstance(argument, Linear)
            scale = IMAGINARY_UNIT if operation.name == "exp" else ONE
            change = Linear(Scalar(), ((name, slope.times(Scalar.of(-1))),))
            phase = Linear(Scalar(), ((phase_name, Scalar(PI * ratio).times(scale)),))
            moved = expressions.call(operation.name, argument.plus(change).plus(phase))
            expression = expressions.replaced(expression, operation, moved)
    for name in sorted(variables_of(expression) & set(box)):
        coordinates[name] = along = _Coordinate(name, box[name], None)
        expression = expressions.substituted(expression, {name: line(name, along.middle, along.half)})
    return expression, coordinates


def _wave_in_family(
    expression: Expression, name: str, unit: Angle
) -> tuple[expressions.Operation, Scalar, Fraction] | None:
    """A wave whose frequency in this variable is a multiple of the unit, its slope, and the multiple."""
    for operation in operations_in(expression):
        exponent, argument = wave_exponent(operation), operation.arguments[0]
        if exponent and isinstance(argument, Linear) and name in dict(exponent.slopes):
            ratio = _ratio(dict(exponent.slopes)[name].imag, unit)
            if ratio and ratio.denominator == 1:
                return operation, dict(argument.slopes)[name], ratio
    return None


def _crossed(names: Sequence[str], points: Sequence[Array]) -> dict[str, Array]:
    return dict(zip(names, np.meshgrid(*points, indexing="ij", sparse=True)))


def _place(coordinates: Mapping[str, _Coordinate], u: Mapping[str, float]) -> dict[str, int]:
    place = {along.variable: int(along.middle) for along in coordinates.values()}
    for name, along in coordinates.items():
        if along.frequency is None:
            place[name] = round(along.middle + along.half * Fraction(u.get(name, 0.0)))
    return place


def _candidates(along: _Coordinate, grid: Grid, num_variables: int, may_extend: bool) -> list[Basis]:
    """Cheapest first. Alone, waves cost least. The more variables, the more the number of terms matters."""
    if along.frequency is not None:
        return [Basis(0, 2.0), *fourier_bases((2.0,))]
    if along.span != grid.whole[along.variable]:
        return [Basis(0, 4.0), *(basis for basis in fourier_bases((4.0,)) if basis.order <= 31)]
    period = float(along.span.length / along.half)
    waves = list(fourier_bases((period, 2 * period) if may_extend else (period,)))
    if num_variables == 1:
        return [Basis(0, 0.0), Basis(1, 0.0), *waves]
    return sorted([Basis(0, 0.0), Basis(1, 0.0), *chebyshev_bases(), *waves], key=lambda basis: basis.size)


def _choose_basis(
    expression: Expression,
    name: str,
    lines: Mapping[str, Array],
    candidates: Sequence[Basis],
    allowed: float,
    largest: float,
) -> Basis | None:
    """The first that follows the function along each of the lines."""

    def values(u: Array) -> Array:
        return values_at(expression, {**lines, name: u[:, None]})

    def total_weight(basis: Basis) -> float:
        """Infinite if the basis misses the function."""
        weights = weights_of(basis, values(basis.nodes()), allowed / largest / 8)
        between = basis.nodes(density=5.3) if basis.size > 20 else np.linspace(-1, 1, 129)
        if not np.abs(basis.at(between) @ weights - values(between)).max() <= allowed:
            return math.inf
        return float(np.abs(basis.as_waves() @ weights).sum(axis=0).max()) if basis.is_extension else 0.0

    for position, basis in enumerate(candidates):
        weight = total_weight(basis)
        if weight <= 1.1 * largest:
            return basis
        if weight < math.inf:  # a few more harmonics leave an extension the freedom to be small
            later = [other for other in candidates[position + 1 :] if other.is_extension][:3]
            options = [(weight, basis), *((total_weight(other), other) for other in later)]
            weight, basis = min(options, key=lambda option: option[0] * option[1].size ** 0.3)
            if weight <= _WASTE * largest:
                return basis
    return None


def _along_each(weights: Array, matrices: Sequence[Array]) -> Array:
    for matrix in matrices:
        weights = np.moveaxis(np.tensordot(matrix, weights, 1), 0, -1)
    return weights


def _tensor_weights(values: Array, bases: Sequence[Basis], damping: float) -> Array:
    """The weights for values at the crossed nodes of several bases.

    An extension magnifies rounding errors, and two in a row would magnify them twice. So the values are first
    written in the few smooth functions of each coordinate that they need, and those are fitted one by one.
    """
    smooth = []
    for axis in range(values.ndim):
        unfolded = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        left, sizes, _ = np.linalg.svd(unfolded, full_matrices=False)
        smooth.append(left[:, sizes >= sizes[0] * max(damping / 100, 1e-15)])
    core = _along_each(values, [functions.conj().T for functions in smooth])
    return _along_each(
        core, [weights_of(basis, functions, damping) for basis, functions in zip(bases, smooth)]
    )


def _pruned(weights: Array, allowance: float) -> Array:
    sizes = np.sort(np.abs(weights), axis=None)
    dropped = np.searchsorted(np.cumsum(sizes), allowance)
    return np.where(np.abs(weights) > sizes[dropped - 1], weights, 0) if dropped else weights


def _bands(along: _Coordinate, basis: Basis, n: int) -> list[tuple[complex, Band]]:
    """What each of a basis's polynomials, or of its harmonics, is on the axis."""
    if not basis.period:
        return [(1, Band(n, degree=degree)) for degree in range(basis.size)]
    harmonics = range(-basis.order, basis.order + 1)
    if along.frequency is not None:
        return [(1, Band(n, omega=(along.frequency * j).wrapped())) for j in harmonics]
    in_indices = 4 * along.half if basis.period == 4 else along.span.length * round(basis.period / 2)
    omegas = [Angle(Fraction(j) / in_indices) for j in harmonics]
    return [((omega * -along.middle).phasor(), Band(n, omega=omega.wrapped())) for omega in omegas]


def _as_operator(
    weights: Array, coordinates: Sequence[_Coordinate], bases: Sequence[Basis], grid: Grid
) -> Operator:
    weights = _along_each(
        weights, [basis.as_waves() if basis.period else np.eye(basis.size) for basis in bases]
    )
    limits.TERMS.check(int(np.count_nonzero(weights)), "the function's series", "a larger tol needs fewer")
    axes = [grid.axes[along.variable] for along in coordinates]
    bands = [_bands(along, basis, axis.n) for along, basis, axis in zip(coordinates, bases, axes)]
    terms = []
    for place in np.argwhere(weights).tolist():
        chosen = [listed[index] for listed, index in zip(bands, place)]
        weight = complex(weights[tuple(place)]) * math.prod(pulled for pulled, _ in chosen)
        factors = [(axis.first, band) for axis, (_, band) in zip(axes, chosen)]
        terms += [(weight * pulled, term) for pulled, term in extend((), factors)]
    return from_terms(grid.n, terms)


def _fit(
    expression: Expression, bases: Mapping[str, Basis], damping: float, negligible: float
) -> tuple[Array, float]:
    """The weights, without some that add up to a negligible sum; and a bound on the series's error."""
    names = list(bases)
    density, cells = _CHECKS[len(names) - 1]
    checks = [np.union1d(basis.nodes(density), np.linspace(-1, 1, cells)) for basis in bases.values()]
    if math.prod(map(len, checks)) > _MOST_SAMPLES:
        return np.zeros(0), math.inf
    values = values_at(expression, _crossed(names, [basis.nodes() for basis in bases.values()]))
    weights = _tensor_weights(values if values.imag.any() else values.real, list(bases.values()), damping)
    weights = _pruned(weights, negligible)
    fitted = _along_each(weights, [basis.at(points) for basis, points in zip(bases.values(), checks)])
    missed = float(np.abs(fitted - values_at(expression, _crossed(names, checks))).max())
    return weights, 1.6 * missed + 4e-15 * float(np.abs(weights).sum())  # the worst may lie between samples


def series_on(expression: Expression, grid: Grid, box: Box, allowed: float, by_phase: bool) -> Operator:
    """An operator within ``allowed`` of the expression in the box, and anything outside it.

    Or NoSeriesError.
    """
    expression, coordinates = _in_coordinates(expression, box, by_phase)
    names = list(coordinates)
    if len(names) > len(_CELLS):
        raise NoSeriesError(_place(coordinates, {}))
    count = _CELLS[len(names) - 1]
    centres = (2 * np.arange(count) + 1) / count - 1
    around = enclose(expression, _crossed(names, [centres] * len(names)), dict.fromkeys(names, 1 / count))
    if not around.smooth.all():
        with np.errstate(invalid="ignore"):
            spread = float((np.abs(around.centre - around.centre.flat[0]) + around.radius).max())
        if spread <= allowed:  # rough, but all within the tolerance
            return replace(from_terms(grid.n, [(complex(around.centre.flat[0]), ())]), error=spread)
        raise NoSeriesError(_place(coordinates, dict(zip(names, centres[np.argwhere(~around.smooth)[0]]))))

    peak = np.unravel_index(np.argmax(np.abs(around.centre)), around.centre.shape)
    largest = max(float(np.abs(around.centre).max()), allowed)
    allowed = max(allowed, _ROUNDING * largest)
    drawn = np.random.default_rng(0).choice([-1.0, 1.0, *centres[:: count // 8]], (len(names), _LINES))
    lines = {name: np.append(row, centres[index]) for name, row, index in zip(names, drawn, peak)}
    # A second try is stricter, since the lines may have missed the hardest part. It also does without
    # extensions in two variables, whose corners may run into a singularity outside the box.
    tries = [(allowed / (4 * len(names)), len(box) < 3), (allowed / 100, len(box) < 2)]
    for share, may_extend in tries:
        bases = {}
        for name, along in coordinates.items():
            others = {other: points for other, points in lines.items() if other != name}
            basis = _choose_basis(
                expression, name, others, _candidates(along, grid, len(box), may_extend), share, largest
            )
            if basis is not None:
                bases[name] = basis
        if len(bases) < len(names):
            continue
        weights, error = _fit(expression, bases, share / largest / 8, allowed / 4)
        extensions = sum(basis.is_extension for basis in bases.values())
        if error <= allowed and (extensions < 2 or np.abs(weights).sum() <= 2 * _WASTE * largest):
            return replace(
                _as_operator(weights, list(coordinates.values()), list(bases.values()), grid), error=error
            )
    raise NoSeriesError(_place(coordinates, {}))
