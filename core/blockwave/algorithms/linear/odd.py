"""The inverse of any matrix, as an odd polynomial of its singular values, in about kappa ln(2/tol) queries.

With A = W S V^H, QSVT of an encoding of A^H by a polynomial near 1/x gives V S^-1 W^H, which is the inverse.
See Gilyén, Su, Low and Wiebe (https://arxiv.org/abs/1806.01838).
"""

import math
from collections.abc import Iterator

from blockwave.algorithms.choosing import Offer, Search
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.reciprocals import odd_polynomial
from blockwave.algorithms.linear.task import Inversion
from blockwave.encoding.layout import query_cost


def least_log_cost(task: Inversion) -> float:
    """Return a lower estimate of this method's cost, from a degree of kappa and an alpha of 1 / 2 sigma."""
    shifted, sigma = task.matrix.shifted, task.matrix.sigma
    gates = abs(shifted.d) / sigma * query_cost(shifted.encodings[0]) / 8
    return math.log(gates + 1) - math.log(sigma)


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse from each encoding of A^H, unless a rival is sure to be cheaper."""
    shifted = task.matrix.shifted
    if not shifted.encodings:
        yield task.of_a_number("odd")
    elif least_log_cost(task) < search.to_beat:
        # The least degree comes first, because a higher one may be refused.
        for enc in reversed(shifted.adjoint_encodings()):
            polynomial = odd_polynomial(enc, task.matrix.sigma, task.eps(goal))
            yield task.by_polynomial("odd", goal, shifted, polynomial)
