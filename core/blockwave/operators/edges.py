"""A Hermitian matrix as a sum over its edges, which shows that a diagonally dominant one is definite.

An entry -w between the rows k and k + s belongs to the square w (e_k - e_{k+s}) (e_k - e_{k+s})^H. All those
of one band are M^H W M, for a difference M and the diagonal W. What they leave of the diagonal is the rest.
"""

from typing import NamedTuple

from blockwave.operators.analysis import is_hermitian
from blockwave.operators.cells import by_windows
from blockwave.operators.diagonals import sampled_range
from blockwave.operators.operator import Operator, add, from_terms
from blockwave.operators.terms import by_shift, has_separate_axes

_MOST_BANDS = 64


class Square(NamedTuple):
    """The operator outer^H @ inner @ outer. It has no negative eigenvalue if ``inner`` has none."""

    outer: Operator
    inner: Operator


def edge_squares(operator: Operator) -> list[Square]:
    """Return squares that add up to the operator, or none unless each band is real and has one sign."""
    n, bands = operator.num_qubits, by_shift(operator.terms)
    if len(bands) > _MOST_BANDS or not has_separate_axes(operator.terms):
        return []
    rest, squares, done = [from_terms(n, bands.pop((), []))], [], set()
    for shift, terms in bands.items():
        if shift in done:
            continue
        back = from_terms(n, [(1, shift)]).adjoint()
        done.add(reverse := back.terms[0][1])
        values = back @ from_terms(n, terms)
        low, high = sampled_range(values)
        if not is_hermitian(values) or min(-low, high) > 1e-9 * max(-low, high):
            return []
        sign = 1 if high > -low else -1
        sizes = values * (sign / 2 if reverse == shift else sign)  # a band can be its own mirror image
        squares += [Square(window @ (1 + sign * back), own) for window, own in by_windows(sizes, False)]
        rest += [-sizes, -(back.adjoint() @ sizes @ back)]
    return squares + [Square(window, own) for window, own in by_windows(add(rest), True)]
