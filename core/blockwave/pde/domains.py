"""A domain inside the mesh's box, such as an L-shape or the outside of an obstacle.

Let P be the projector on the points inside, and Q = 1 - P. The operator is P A P + Q A Q, for the operator A
of the whole box. Inside, that is A with u = 0 at every point outside. Nothing links the two parts, so an
input that is zero outside gives an answer that is. With Z = P - Q it is the mean of A and Z A Z, so its
spectrum lies within the bounds of the box's.
"""

from dataclasses import replace

import numpy as np

from blockwave import rounding
from blockwave.errors import BlockwaveError
from blockwave.operators.diagonals import all_values, is_seen_to_exceed, mean_range, sampled_range
from blockwave.operators.operator import Operator
from blockwave.pde.form import form_of
from blockwave.pde.mesh import Mesh


def projector_of(mesh: Mesh, inside: object) -> Operator:
    """Return P, from a formula that is 1 inside and 0 outside. It is unproved if only samples show that."""
    P = mesh.sampled(mesh.formula("inside", inside))
    doubt = rounding.OF_A_MATRIX * (1 + P.weight) ** 2
    if (values := all_values(P)) is not None:
        is_proved, is_wrong = True, np.abs(values**2 - values).max() > doubt
        is_empty = values.real.max() < 0.5
    else:
        excess = P @ P - P
        is_proved, is_wrong = excess.weight <= doubt, is_seen_to_exceed(excess, doubt)
        is_empty = sampled_range(P)[1] < 0.5 and mean_range(P)[0] <= 0
    if P.error > doubt or is_wrong:
        raise BlockwaveError(
            "inside must be 1 in the domain and 0 outside it, as 1 - step(x - 0.5)*step(y - 0.5) is"
        )
    if is_empty:
        raise BlockwaveError("the domain is empty: inside is 0 at every point of the grid")
    return replace(P, error_is_proved=P.error_is_proved and is_proved)


def restricted(operator: Operator, P: Operator) -> Operator:
    if P.terms == P.one().terms:
        return operator
    # Only the entries that link an inner point to an outer one change, so the diagonal keeps its terms.
    links = operator.with_terms(pair for pair in operator.terms if any(f.band.offset for f in pair[1]))
    cut = P @ links @ (1 - P) + (1 - P) @ links @ P
    form = form_of(operator)
    return replace(operator - cut, error=operator.error, form=form and replace(form, inside=P))
