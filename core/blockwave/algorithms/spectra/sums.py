"""A lower bound on the norm of a sum of functions of a diffusion, each on a vector of its own."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from blockwave.algorithms.spectra.answers import _LARGEST_EXPONENT, Vector, _is_uniform, _on_the_modes
from blockwave.algorithms.spectra.growth import as_diffusion
from blockwave.algorithms.spectra.shifted import ShiftedMatrix
from blockwave.arrays import Array
from blockwave.operators.analysis import split_identity


def least_on_the_modes(
    shifted: ShiftedMatrix, t: complex, parts: Sequence[tuple[Vector, Callable[[Array], Array]]]
) -> float:
    """Return that bound for functions of tA, from the modes that are its eigenvectors, or else 0."""
    if (found := as_diffusion(shifted, t)) is None or found[0].rest.operator.terms or not parts:
        return 0.0
    form, diffusive = found
    centre, varying = split_identity(form.reaction.operator)
    known = []  # for each part, its value on each mode, and the error of that
    for vector, function in parts:
        if varying.terms or (modes := _on_the_modes(diffusive, vector)) is None:
            return 0.0
        own, energies = modes
        if (exponents := -(energies + centre)).real.max() > _LARGEST_EXPONENT:
            return 0.0
        gains = function(exponents) * (_is_uniform(diffusive) | (energies == 0))
        known.append(dict(zip(own.numbers, zip(gains * own.values, abs(gains) * own.doubts))))
    shared = (mode for mode in known[0] if all(mode in part for part in known))
    sums = (np.sum([part[mode] for part in known], axis=0) for mode in shared)
    return math.hypot(*(max(abs(value) - doubt.real, 0) for value, doubt in sums))
