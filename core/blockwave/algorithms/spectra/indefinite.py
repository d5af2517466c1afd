"""A bound on the singular values of a Helmholtz operator, whose reaction is negative or complex."""

import math
from itertools import count

import numpy as np

from blockwave import rounding
from blockwave.algorithms.spectra.elliptic import Elliptic, laplacian_eigenvalue
from blockwave.operators.analysis import is_hermitian
from blockwave.pde.coefficients import Coefficient
from blockwave.pde.form import Form

_MOST_MODES = 20_000


def _off_the_real_axis(form: Form, diffusive: Elliptic) -> float:
    """|A u| is at least |<u|A|u>| for a unit u, and only the reaction gives that an imaginary part."""
    low, high = (
        form.bounds(form.reaction * -1j)
        if form.fields
        else Coefficient.of(form.reaction.operator * -1j).bounds
    )
    real = form.bounds(form.reaction)[0] + (0.0 if diffusive.pseudo else diffusive.low)
    return math.hypot(max(real, 0), max(low, -high, 0))


def distance_from_zero(form: Form, diffusive: Elliptic) -> float:
    """Return a lower bound on the eigenvalues' sizes, or 0 if the coefficients' ranges give none.

    By Weyl's inequality, the j-th eigenvalue lies between the j-th with every coefficient at its least and
    the j-th with every one at its largest. Those are sums over the axes, and only the slow modes matter.
    """
    if form.rest.operator.terms:
        return 0.0
    if form.tensors or not is_hermitian(form.reaction.operator):
        return _off_the_real_axis(form, diffusive)
    low, high = form.bounds(form.reaction)
    reach = 2 * abs(low) + max(
        4 * axis.faces.high * laplacian_eigenvalue(axis.line, 1) for axis in diffusive.diffusions
    )
    ends = []
    for side in ("low", "high"):
        sums = np.zeros(1)
        for axis in diffusive.diffusions:
            line, own = axis.line, []
            for j in count():
                number = (j + 1) // 2 if line.is_periodic else j
                if (
                    j == line.size
                    or (value := getattr(axis.faces, side) * laplacian_eigenvalue(line, number)) > reach
                ):
                    break
                own.append(value)
                if len(own) * len(sums) > _MOST_MODES:
                    return 0.0
            sums = np.add.outer(sums, own).ravel()
            sums = sums[sums <= reach]
        ends.append(np.sort(sums))
    lows = np.append(ends[0], reach) + low
    highs = np.pad(ends[1], (0, len(lows) - len(ends[1])), constant_values=math.inf) + high
    return max(float(np.maximum(lows, -highs).min()) - rounding.OF_A_MATRIX * reach, 0.0)
