"""A lower bound on the norm of a sum of functions of a diffusion, each on a vector of its own.

Where the Laplacian's modes are eigenvectors, a function of the operator multiplies each coefficient by a
number. So the sum is known on any few modes, and its norm is at least that of those coefficients.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.spectra.elliptic import Elliptic
from blockwave.algorithms.spectra.growth import as_diffusion
from blockwave.algorithms.spectra.overlaps import Overlaps, overlaps
from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.arrays import Array
from blockwave.operators.analysis import split_identity
from blockwave.operators.operator import Operator
from blockwave.pde.form import Form

LARGEST_EXPONENT = 300


class Vector(NamedTuple):
    """An array or a diagonal operator, or None if only a circuit makes the vector, and bounds on its norm."""

    values: Operator | Array | None
    norm: Bounds


Part: TypeAlias = tuple[Vector, Callable[[Array], Array]]  # a vector, and the function that acts on it


def on_the_modes(diffusive: Elliptic, vector: Vector) -> tuple[Overlaps, Array] | None:
    """Return the vector's coefficients, and for each mode the most energy that the diffusion gives it."""
    if vector.values is None or diffusive.form.inside:
        return None
    found = overlaps([axis.line for axis in diffusive.diffusions], vector.values)
    return found and (found, found.eigenvalues @ [axis.faces.high for axis in diffusive.diffusions])


def gains_on_the_modes(
    form: Form, diffusive: Elliptic, energies: Array, function: Callable[[Array], Array]
) -> Array | None:
    """Return f(-H) on each mode that is an eigenvector of H, the diffusion plus the reaction, and else 0.

    The result is None if the reaction varies, or if an exponential would overflow.
    """
    centre, varying = split_identity(form.reaction.operator)
    exponents = -(energies + centre)
    if varying.terms or exponents.real.max() > LARGEST_EXPONENT:
        return None
    return np.asarray(function(exponents) * (diffusive.is_uniform | (energies == 0)))


def least_on_the_modes(shifted: ShiftedMatrix, t: complex, parts: Sequence[Part]) -> float:
    """Return a lower bound on the norm of the sum of f(tA) v over the parts (v, f), or 0 if none is known."""
    if (found := as_diffusion(shifted, t)) is None or found[0].rest.operator.terms or not parts:
        return 0.0
    form, diffusive = found
    known = []  # for each part, its value on each mode, and the error of that
    for vector, function in parts:
        if (modes := on_the_modes(diffusive, vector)) is None:
            return 0.0
        own, energies = modes
        if (gains := gains_on_the_modes(form, diffusive, energies, function)) is None:
            return 0.0
        known.append(dict(zip(own.numbers, zip(gains * own.values, abs(gains) * own.doubts))))
    shared = (mode for mode in known[0] if all(mode in part for part in known))
    sums = (np.sum([part[mode] for part in known], axis=0) for mode in shared)
    return math.hypot(*(max(abs(value) - doubt.real, 0) for value, doubt in sums))
