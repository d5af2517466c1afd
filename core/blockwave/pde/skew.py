"""The skew form of advection, which is the mean of c . grad u and div(c u).

With the centred difference D and the diagonal C of the velocity, it is (C D + D C) / 2. On a periodic grid
that matrix is skew, so it keeps the norm of u, as a flow with no divergence does. The other schemes leave a
Hermitian part as large as the velocity's slopes, and alpha grows exponentially with that part and the time.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blockwave.errors import BlockwaveError
from blockwave.formulas.expressions import scaled
from blockwave.formulas.sampling import values_at
from blockwave.operators.operator import Operator, add
from blockwave.pde.differences import Differences
from blockwave.pde.diffusion import as_matrix_of_formulas
from blockwave.pde.form import Equation, Form
from blockwave.pde.mesh import Formula, Mesh

_POINTS, _CANCELLED = 256, 1e-9


def with_skew_flow(still: Operator, mesh: Mesh, velocity: Sequence[Formula], order: int) -> Operator:
    """Return the operator ``still``, which has no velocity, minus the skew form of this advection.

    Its form holds half the flow in the conservative scheme and half as c u' + c' u, and a reaction that takes
    that c' u back. So boundary data and preconditioners need not know a third scheme.
    """
    halves = tuple(c._replace(expression=scaled(c.expression, 0.5)) for c in velocity)
    flows = [(Differences(mesh, axis, order), c) for axis, c in zip(mesh.axes, halves) if not c.is_zero]
    if not flows:
        return still
    conserved = [-along.conservative_advection(c) for along, c in flows]
    total = add([still, *conserved, *(-mesh.sampled(c) @ along.derivative(1) for along, c in flows)])
    try:
        carried = [-along.advection(c) for along, c in flows]
        slopes = add([mesh.sampled(c.slope(along.axis)) for along, c in flows])
        form = add([still, *conserved, *carried, slopes]).form
    except BlockwaveError:  # the velocity has no slope, so the form keeps no formulas
        return total
    assert isinstance(form, Form) and isinstance(still.form, Form) and still.form.equations
    conservative = still.form.equations[0]._replace(velocity=halves, conservative=True)
    advective = Equation(1, mesh, order, as_matrix_of_formulas(mesh, 0), halves, False)
    return replace(total, form=replace(form, equations=(conservative, advective)))


def could_be_skew(form: Form) -> bool:
    """Return whether a form has one flow that is not in the skew form, but seems to have no divergence."""
    flows = [each for each in form.equations or () if not all(c.is_zero for c in each.velocity)]
    if len(flows) != 1:
        return False
    axes, generator = flows[0].mesh.axes, np.random.default_rng(0)
    points = {axis.name: generator.uniform(0, float(axis.length), _POINTS) for axis in axes}
    try:
        slopes = [values_at(c.slope(axis).expression, points) for axis, c in zip(axes, flows[0].velocity)]
    except BlockwaveError:  # the velocity has a jump
        return False
    return bool(np.abs(np.sum(slopes, axis=0)).max() < _CANCELLED * np.abs(slopes).max())
