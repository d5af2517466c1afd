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
from blockwave.formulas.maps import TABLE_QUBITS
from blockwave.operators.boxes import by_all_but_windows, on_the_same_boxes, windows_of
from blockwave.operators.diagonals import all_values, is_seen_to_exceed, mean_range, sampled_range
from blockwave.operators.operator import Operator, add
from blockwave.operators.reshaping import as_tables
from blockwave.operators.terms import has_separate_axes, shift_of
from blockwave.pde.form import form_of
from blockwave.pde.mesh import Mesh

_MANY_BOXES = 16  # terms, past which they are multiplied as arrays, and not one by one
_MANY_BESIDE_A_TABLE = 4  # terms, past which they become tables too, since their products would not merge


def projector_of(mesh: Mesh, inside: object) -> Operator:
    """Return the projector P on a domain, from a formula that is 1 inside it and 0 outside.

    If only samples show that the formula takes no other value, P's error is marked as unproved.
    """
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
            "inside must be 1 in the domain and 0 outside it, as 1 - step(x - 0.5)*step(y - 0.5) is, or an "
            "array of True and False"
        )
    if is_empty:
        raise BlockwaveError("the domain is empty: inside is 0 at every point of the grid")
    return replace(P, error_is_proved=P.error_is_proved and is_proved)


def _crossing_by_boxes(links: Operator, P: Operator) -> Operator | None:
    """Return the links across the domain's edge from arrays of boxes, or None if P is not made of such."""
    parts = [links.with_terms(())]
    for shared, terms in by_all_but_windows(links.terms).items():
        shift = P.with_terms([(1, shift_of(shared))])
        if not (boxes := on_the_same_boxes([windows_of(terms), P.terms, (shift.T @ P @ shift).terms])):
            return None
        own, here, there = boxes
        crossing = own._replace(values=own.values * (np.abs(here.values - there.values) > 0.5))
        parts.append(links.with_terms([(1, shared)]) @ crossing.operator(P.num_qubits))
    return add(parts)


def _crossing(links: Operator, P: Operator) -> Operator:
    """Return the entries that link a point inside to one outside."""
    most = max(map(len, [P.terms, *by_all_but_windows(links.terms).values()]))
    if has_separate_axes([*links.terms, *P.terms]):
        if most > _MANY_BOXES and (found := _crossing_by_boxes(links, P)) is not None:
            return found
    elif most > _MANY_BESIDE_A_TABLE and P.num_qubits <= TABLE_QUBITS:
        links, P = as_tables(links), as_tables(P)
    return P @ links @ (1 - P) + (1 - P) @ links @ P


def restricted(operator: Operator, P: Operator) -> Operator:
    """Return P A P + Q A Q, which is the operator without its links across the domain's edge."""
    if P.terms == P.one().terms:
        return operator
    # Only the entries that link an inner point to an outer one change, so the diagonal keeps its terms.
    links = operator.with_terms(pair for pair in operator.terms if any(f.band.offset for f in pair[1]))
    cut = _crossing(links, P)
    form = form_of(operator)
    return replace(operator - cut, error=operator.error, form=form and replace(form, inside=P))
