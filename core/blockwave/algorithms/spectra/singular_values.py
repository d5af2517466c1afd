"""A lower bound on the singular values, which every polynomial for an inverse is built on.

The bound comes from the first of these that applies: the small matrix itself; diagonal dominance; the larger
matrix itself; a PDE's form; and a sparse eigensolver. A bound that the user claims is taken in their place,
and is checked wherever that is quick.
"""

from typing import NamedTuple

import numpy as np

from blockwave.algorithms.spectra.eigenvalues import Bounds, least_singular_value
from blockwave.algorithms.spectra.shifted import ShiftedEncoding, ShiftedMatrix, ShiftedOperator
from blockwave.errors import BlockwaveError
from blockwave.operators.operator import Operator
from blockwave.pde.form import form_of
from blockwave.synthesis.encode import BuildOptions

TRY_PSEUDO = "pseudo=True (--pseudo) inverts the rest of it"
BY_LANCZOS = "the least singular value comes from Lanczos's iteration"


class LowerBound(NamedTuple):
    """A bound on the singular values. ``doubt`` says why it is no proof, and is empty if it is one."""

    value: float
    doubt: str = ""


def _least(shifted: ShiftedMatrix, is_dense: bool, pseudo: bool) -> Bounds | None:
    """Return bounds on the least singular value, or None if it is slow to find.

    With ``pseudo`` they are on the least one that is not zero.
    """
    if not is_dense:
        return None if pseudo or shifted.given is None else least_singular_value(shifted.given)
    if shifted.rest_is_hermitian:
        values = np.abs(shifted.eigenvalues + 1j * shifted.d.imag)
    else:
        values = np.linalg.svd(shifted.dense, compute_uv=False)
    if pseudo and not len(values := values[values > shifted.noise]):
        raise BlockwaveError("the matrix is zero, so its pseudo-inverse has no block encoding")
    return Bounds(float(values.min()) - shifted.noise / 10, float(values.min()))


def _sends_constants_to_zero(operator: Operator, noise: float) -> bool:
    if (form := form_of(operator)) and form.reaction.operator.terms:  # which the merged terms may have lost
        return False
    bands = [factor.band for _, term in operator.terms for factor in term]
    is_circulant = all(band.is_plain and not band.omega and len(band.profile) == 1 for band in bands)
    return is_circulant and abs(sum(weight for weight, _ in operator.terms)) <= noise


def lower_bound(shifted: ShiftedMatrix, claimed: float | None, pseudo: bool) -> LowerBound:
    """Return a positive lower bound on the singular values, or with ``pseudo`` on those that are not zero."""
    dominance, noise = abs(shifted.d) - shifted.b, shifted.noise
    if isinstance(shifted, ShiftedEncoding) and shifted.given is not None and not pseudo:
        split = ShiftedOperator(shifted.given, BuildOptions())
        dominance = abs(split.d) - split.b
    if not shifted.is_cheap and not pseudo and dominance > noise and dominance >= (claimed or 0):
        return LowerBound(dominance)
    is_dense = shifted.is_cheap or (shifted.is_computable and claimed is None)
    least = _least(shifted, is_dense, pseudo)
    if least is None:
        if not pseudo and shifted.given is not None and _sends_constants_to_zero(shifted.given, noise):
            raise BlockwaveError(
                f"the matrix is singular to rounding: it sends the constant vector to zero; {TRY_PSEUDO}"
            )
        if claimed is None:
            what = (
                "the matrix is"
                if pseudo
                else "the matrix may be singular: it is not diagonally dominant, and"
            )
            values = "singular values that are not zero" if pseudo else "singular values"
            raise BlockwaveError(f"{what} too large to check; pass sigma_min, a lower bound on its {values}")
        return LowerBound(claimed, f"sigma_min={claimed:g} could not be checked")
    if least.high <= noise:
        raise BlockwaveError(
            f"the matrix is singular: its smallest singular value is {least.high:.1e}; {TRY_PSEUDO}"
        )
    if claimed is not None and claimed > least.high + noise:
        which = "smallest non-zero" if pseudo else "smallest"
        raise BlockwaveError(f"sigma_min is {claimed:g}, but the {which} singular value is {least.high:.6g}")
    bound = claimed or max(least.low, dominance)
    return LowerBound(bound, "" if is_dense else BY_LANCZOS)
