"""One series for a smooth function on a box of indices, at a cost that does not depend on their number."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from blockwave import limits, rounding
from blockwave.angles import Angle
from blockwave.arrays import Array
from blockwave.formulas.bases import (
    Basis,
    at_checkpoints,
    chebyshev_bases,
    checkpoints,
    fourier_bases,
    nodes,
    weights_of,
)
from blockwave.formulas.cancellation import cancellation
from blockwave.formulas.coordinates import Coordinate, in_coordinates, place_of
from blockwave.formulas.enclosures import enclose
from blockwave.formulas.expressions import Expression
from blockwave.formulas.grids import Box, Grid, NoSeriesError
from blockwave.formulas.sampling import Sampler
from blockwave.operators.bands import Band
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import extend

_CELLS = (1024, 160, 48, 18)  # along each coordinate, by their number, to look for hidden features
_CHECKS = ((8, 4096), (3.1, 480), (2.3, 48), (1.3, 0))  # likewise: for each weight, and evenly spaced
_LINES = 24  # through the box, on which each coordinate's basis is chosen
_MOST_SAMPLES = 2**23
_WASTE = 4.0  # the most that the weights may add up to, beside the largest value, for an extension


def _crossed(names: Sequence[str], points: Sequence[Array]) -> dict[str, Array]:
    return dict(zip(names, np.meshgrid(*points, indexing="ij", sparse=True)))


def _candidates(along: Coordinate, grid: Grid, num_variables: int, may_extend: bool) -> list[Basis]:
    """Return the bases to try for one coordinate, the cheapest first.

    With one variable, waves cost least. With more, the number of terms matters more than their kind.
    """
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
    function: Sampler,
    name: str,
    lines: Mapping[str, Array],
    candidates: Sequence[Basis],
    allowed: float,
    largest: float,
) -> Basis | None:
    """Return the first candidate that follows the function along each of the lines, or None."""

    @cache
    def values(points: Callable[[int], Array], size: int) -> Array:
        return function({**lines, name: points(size)[:, None]})

    def total_weight(basis: Basis) -> float:
        """Return the sum of an extension's weights, 0 for another basis, or infinity if it does not fit."""
        weights = weights_of(basis, values(nodes, basis.size), allowed / largest / 8)
        wanted = values(checkpoints, max(basis.size, 20))  # small bases share their checkpoints
        if not np.abs(at_checkpoints(basis) @ weights - wanted).max() <= allowed:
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
    """Return the weights for values at the crossed nodes of several bases.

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


def _bands(along: Coordinate, basis: Basis, n: int) -> list[tuple[complex, Band]]:
    """Return what each of a basis's polynomials, or of its harmonics, is on the axis."""
    if not basis.period:
        return [(1, Band(n, degree=degree)) for degree in range(basis.size)]
    harmonics = range(-basis.order, basis.order + 1)
    if along.frequency is not None:
        return [(1, Band(n, omega=(along.frequency * j).wrapped())) for j in harmonics]
    in_indices = 4 * along.half if basis.period == 4 else along.span.length * round(basis.period / 2)
    omegas = [Angle(Fraction(j) / in_indices) for j in harmonics]
    return [((omega * -along.middle).phasor(), Band(n, omega=omega.wrapped())) for omega in omegas]


def _as_operator(
    weights: Array, coordinates: Sequence[Coordinate], bases: Sequence[Basis], grid: Grid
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
    function: Sampler, bases: Mapping[str, Basis], damping: float, negligible: float
) -> tuple[Array, float]:
    """Return a series's weights, less some whose sum is ``negligible``, and a bound on its error."""
    names = list(bases)
    density, cells = _CHECKS[len(names) - 1]
    checks = [np.union1d(nodes(basis.size, density), np.linspace(-1, 1, cells)) for basis in bases.values()]
    if math.prod(map(len, checks)) > _MOST_SAMPLES:
        return np.zeros(0), math.inf
    values = function(_crossed(names, [nodes(basis.size) for basis in bases.values()]))
    weights = _tensor_weights(values if values.imag.any() else values.real, list(bases.values()), damping)
    weights = _pruned(weights, negligible)
    fitted = _along_each(weights, [basis.at(points) for basis, points in zip(bases.values(), checks)])
    missed = float(np.abs(fitted - function(_crossed(names, checks))).max())
    return weights, 1.6 * missed + 4e-15 * float(np.abs(weights).sum())  # the worst may lie between samples


@np.errstate(all="ignore")  # a function that overflows gets no series, and then an error of ours
def series_on(expression: Expression, grid: Grid, box: Box, allowed: float, by_phase: bool) -> Operator:
    """Return an operator within ``allowed`` of the expression in the box, and anything outside it.

    It raises ``NoSeriesError`` if no series follows the expression. The error is found at samples, so it is
    not proved.
    """
    expression, coordinates = in_coordinates(expression, box, by_phase)
    names = list(coordinates)
    if len(names) > len(_CELLS):
        raise NoSeriesError(place_of(coordinates, {}))
    count = _CELLS[len(names) - 1]
    centres = (2 * np.arange(count) + 1) / count - 1
    around = enclose(expression, _crossed(names, [centres] * len(names)), dict.fromkeys(names, 1 / count))
    if not around.smooth.all():
        with np.errstate(invalid="ignore"):
            spread = float((np.abs(around.centre - around.centre.flat[0]) + around.radius).max())
        if spread <= allowed:  # rough, but all within the tolerance
            constant = from_terms(grid.n, [(complex(around.centre.flat[0]), ())])
            return replace(constant, error=spread, error_is_proved=False)
        raise NoSeriesError(place_of(coordinates, dict(zip(names, centres[np.argwhere(~around.smooth)[0]]))))

    peak = np.unravel_index(np.argmax(np.abs(around.centre)), around.centre.shape)
    largest = max(float(np.abs(around.centre).max()), allowed)
    noise = cancellation(expression, _crossed(names, [centres] * len(names)))  # of the samples themselves
    allowed = max(allowed, rounding.OF_A_FUNCTION * largest, 8 * noise)
    drawn = np.random.default_rng(0).choice([-1.0, 1.0, *centres[:: count // 8]], (len(names), _LINES))
    lines = {name: np.append(row, centres[index]) for name, row, index in zip(names, drawn, peak)}
    # A second try is stricter, since the lines may have missed the hardest part. It also does without
    # extensions in two variables, whose corners may run into a singularity outside the box.
    tries = [(allowed / (4 * len(names)), len(box) < 3), (allowed / 100, len(box) < 2)]
    function = Sampler(expression)
    for share, may_extend in tries:
        bases = {}
        for name, along in coordinates.items():
            others = {other: points for other, points in lines.items() if other != name}
            candidates = _candidates(along, grid, len(box), may_extend)
            basis = _choose_basis(function, name, others, candidates, share, largest)
            if basis is not None:
                bases[name] = basis
        if len(bases) < len(names):
            continue
        weights, error = _fit(function, bases, share / largest / 8, allowed / 4)
        extensions = sum(basis.is_extension for basis in bases.values())
        if error <= allowed and (extensions < 2 or np.abs(weights).sum() <= 2 * _WASTE * largest):
            series = _as_operator(weights, list(coordinates.values()), list(bases.values()), grid)
            return replace(series, error=error + noise, error_is_proved=False)
    raise NoSeriesError(place_of(coordinates, {}))
