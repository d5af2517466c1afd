"""The inverse of a definite matrix, in about sqrt(kappa) ln(2/tol) / 2 queries.

The matrix is split as A = d I + B, and only B is encoded, with an alpha b. The small eigenvalues of A then
lie at one end of [-1, 1], where a polynomial resolves the square root of what it can in the middle. That gain
is lost if b is much more than d, so several splits are tried. See Orsucci and Dunjko
(https://arxiv.org/abs/2101.11868).
"""

import math
from collections.abc import Iterator

from blockwave.algorithms.choosing import NotForThisError, Offer, Search
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear import odd
from blockwave.algorithms.linear.reciprocals import Reciprocal, split_polynomial
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, ShiftedOperator
from blockwave.algorithms.spectra.squares import from_the_top
from blockwave.errors import BlockwaveError

_MOST_WASTE = 1e6  # a polynomial's peak, over the norm of the inverse


def _is_definite(split: ShiftedMatrix, matrix: Invertible) -> bool:
    """Return whether every eigenvalue has the sign of d.

    No eigenvalue lies within sigma of zero, so a rough bound on the spectrum is enough.
    """
    size, sign, sigma = abs(split.d.real), math.copysign(1, split.d.real), matrix.sigma
    if size - split.b >= -max(split.noise, sigma / 2):
        return True
    if split.is_computable:
        return bool((sign * split.eigenvalues).min() > -split.noise)
    if matrix.elliptic and matrix.elliptic.phase == sign:
        return True
    return size - split.top(-sign, sigma / 4).high > -sigma / 2


def _polynomials(task: Inversion, goal: Goal, split: ShiftedMatrix) -> Iterator[Reciprocal]:
    d, sigma, eps = split.d.real, task.matrix.sigma, task.eps(goal)
    if not d or not split.is_hermitian or not _is_definite(split, task.matrix):
        return
    for enc in split.encodings:
        gap = abs(d) - enc.alpha
        if gap > split.noise:
            yield split_polynomial(d, enc, gap, eps, 1)
        if gap < sigma < abs(d) + enc.alpha:
            yield split_polynomial(d, enc, sigma, eps, 2 if task.matrix.pseudo else 1)


def candidates(task: Inversion, goal: Goal, search: Search) -> Iterator[Offer]:
    """Yield the inverse from each split that shows the matrix to be definite."""
    matrix, shifted = task.matrix, task.matrix.shifted
    if not shifted.encodings:
        yield task.of_a_number("split")
        return
    found: list[Offer] = []
    refusal: BlockwaveError = NotForThisError(
        "the split needs a Hermitian, nearly diagonally dominant matrix"
    )

    def consider(split: ShiftedMatrix | None) -> None:
        nonlocal refusal
        for polynomial in _polynomials(task, goal, split) if split else ():
            try:
                if split and polynomial.peak() < _MOST_WASTE / matrix.sigma:
                    found.append(task.by_polynomial("split", goal, split, polynomial))
            except BlockwaveError as reason:
                refusal = reason

    consider(shifted)
    is_loose = shifted.b > abs(shifted.d) + shifted.noise and shifted.rest_is_hermitian
    if is_loose and isinstance(shifted, ShiftedOperator):
        consider(matrix.squares)
        if shifted.is_cheap or all(each.log_cost > odd.least_log_cost(task) for each in found):
            consider(from_the_top(shifted))
    if not found:
        raise refusal
    yield from found
