"""How high in a PDE's spectrum the eigenvalue of a guess is expected to lie, at any n.

If a guess has over half its weight on an eigenvalue, that is at most twice as far above the floor of the
spectrum as the guess's mean energy is. But a jump, or a value at a Dirichlet end, has an energy that grows
with N, and hardly changes the weights. So the slope of the guess is taken over the longest distance in which
it changes little, and not from one point to the next. That makes the ceiling an estimate and no bound.
"""

import math
from typing import NamedTuple

from blockwave import thresholds
from blockwave.algorithms.spectra.eigenvalues import rayleigh_quotient
from blockwave.algorithms.spectra.elliptic import Faces, diffusive_part, laplacian_eigenvalue
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, ShiftedOperator
from blockwave.arrays import Array
from blockwave.operators.library import placed, shift
from blockwave.operators.operator import Operator

_LITTLE = 0.5  # of the squared norm: a change that counts as little
_MARGIN = 2.6  # in place of 2, since a slope over a distance is a little less than the true one
_MANY_TERMS = 150  # whose products in pairs would take seconds


class LowEnd(NamedTuple):
    """The spectrum of ``sign`` times H starts above ``floor``. The eigenvalue should be below ``ceiling``."""

    sign: float
    floor: float
    ceiling: float


def _mean(hermitian: Operator, guess: Operator | Array) -> float:
    """Return an upper bound on <g|H|g> / <g|g>, or infinity if none can be had quickly."""
    is_long = isinstance(guess, Operator) and len(guess.terms) > _MANY_TERMS
    return math.inf if is_long else rayleigh_quotient(hermitian, guess).high


def _squared_wavenumber(guess: Operator | Array, faces: Faces, n: int) -> float:
    """Return the guess's mean squared slope along an axis over its mean square, or else infinity."""
    line, first = faces.line, faces.line.first
    for factor in reversed(guess.factors) if isinstance(guess, Operator) else ():
        if 0 <= first <= factor.num_qubits - line.n:  # the other factors do not change along this axis
            guess, n = factor, factor.num_qubits
            break
        first -= factor.num_qubits
    else:
        first = line.first
    cells = 1
    while True:
        T = shift(line.n, cells, wrap=line.is_periodic)
        squares = 2 if any(line.leaks or ()) else T @ T.adjoint() + T.adjoint() @ T
        change = _mean(placed(squares - T - T.adjoint(), first, n), guess)
        # The change grows at most as the square of the distance, so no wave is stepped over.
        further = min(cells * int(math.sqrt(_LITTLE / max(change, 1e-13))), line.size // 4)
        if further <= cells:
            return change / (cells * line.spacing) ** 2
        cells = further


def low_end(shifted: ShiftedMatrix, guess: Operator | Array | None, is_lowest: bool = False) -> LowEnd | None:
    """Return where the guess's eigenvalue lies, or None unless H is a diffusion plus a real reaction.

    A guess whose values are not known is taken to be among the slowest modes. The lowest eigenvalue is
    below any guess's mean energy. That of a negative diffusion is at the other end, which is not known.
    """
    found = diffusive_part(shifted.given, shifted.choices) if isinstance(shifted, ShiftedOperator) else ""
    if isinstance(found, str) or found[0].rest.operator.terms or found[0].inside or found[1].phase.imag:
        return None
    form, diffusive = found
    if is_lowest and diffusive.phase.real < 0:
        return None
    low, reaction = form.reaction.bounds
    floor, energy = low + diffusive.floor, 0.0
    if isinstance(guess, Operator) and shifted.n <= thresholds.LISTED_QUBITS:
        guess = guess.to_sparse().diagonal()
    for faces in diffusive.diffusions:
        squared = math.inf if guess is None else _squared_wavenumber(guess, faces, shifted.n)
        squared = squared if squared < math.inf else laplacian_eigenvalue(faces.line, 1)
        energy += faces.faces.high * max(squared, laplacian_eigenvalue(faces.line, 0))
    energy += reaction if guess is None else min(_mean(form.reaction.operator, guess), reaction)
    return LowEnd(diffusive.phase.real, floor, floor + _MARGIN / (1 + is_lowest) * max(energy - floor, 0.0))
