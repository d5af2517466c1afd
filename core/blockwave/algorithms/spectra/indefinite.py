"""A bound on the singular values of a Helmholtz operator, whose reaction is negative or complex."""

import math
from collections.abc import Sequence

import numpy as np

from blockwave import rounding
from blockwave.algorithms.spectra.elliptic import Elliptic, laplacian_eigenvalue
from blockwave.arrays import Array
from blockwave.operators.analysis import is_hermitian
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.form import Form

_MOST_MODES = 20_000


def _off_the_real_axis(form: Form, diffusive: Elliptic) -> float:
    """Return a lower bound on the singular values, from the distance of <u|A|u> from zero.

    For a unit u, |A u| is at least |<u|A|u>|, and only the reaction gives that an imaginary part.
    """
    low, high = (
        form.bounds(form.reaction * -1j)
        if form.fields
        else Coefficient.of(form.reaction.operator * -1j).bounds
    )
    real = form.bounds(form.reaction)[0] + diffusive.floor
    return math.hypot(max(real, 0), max(low, -high, 0))


def _slow_eigenvalues(diffusive: Elliptic, coefficients: Sequence[float], reach: float) -> Array | None:
    """Return the eigenvalues up to ``reach`` with these constant diffusions, or None if they are too many."""
    sums = np.zeros(1)
    for (line, _), coefficient in zip(diffusive.diffusions, coefficients):
        own = []
        for j in range(line.size):
            value = coefficient * laplacian_eigenvalue(line, (j + 1) // 2 if line.is_periodic else j)
            if value > reach:
                break
            own.append(value)
            if len(own) * len(sums) > _MOST_MODES:
                return None
        sums = np.add.outer(sums, own).ravel()
        sums = sums[sums <= reach]
    return np.sort(sums)


def distance_from_zero(form: Form, diffusive: Elliptic) -> float:
    """Return a lower bound on the eigenvalues' sizes, or 0 if the coefficients' ranges give none.

    By Weyl's inequality, the j-th eigenvalue lies between the j-th with every coefficient at its least and
    the j-th with every one at its largest. Those are sums over the axes, and only the slow modes matter.
    """
    if form.rest.operator.terms:
        return 0.0
    if form.tensors or not is_hermitian(form.reaction.operator):
        return _off_the_real_axis(form, diffusive)
    (low, high), axes = form.bounds(form.reaction), diffusive.diffusions
    reach = 2 * abs(low) + max(4 * axis.faces.high * laplacian_eigenvalue(axis.line, 1) for axis in axes)
    least = _slow_eigenvalues(diffusive, [axis.faces.low for axis in axes], reach)
    largest = _slow_eigenvalues(diffusive, [axis.faces.high for axis in axes], reach)
    if least is None or largest is None:
        return 0.0
    lows = np.append(least, reach) + low
    highs = np.pad(largest, (0, len(lows) - len(largest)), constant_values=math.inf) + high
    return max(float(np.maximum(lows, -highs).min()) - rounding.OF_A_MATRIX * reach, 0.0)
