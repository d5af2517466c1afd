"""The T gates that a rotation compiles to, by three algorithms.

- "gridsynth" is Ross and Selinger's (https://arxiv.org/abs/1403.2975), which is unitary and needs no other
  qubit. The formula follows Qiskit's ``gridsynth_rz``, to which the tests hold it.
- "rus" repeats a short circuit until a measurement shows success (Bocharov, Roetteler and Svore,
  https://arxiv.org/abs/1404.5320). PennyLane's estimator assumes it.
- "mixed-fallback" measures too, and picks at random among circuits whose errors cancel on average
  (Kliuchnikov et al., https://arxiv.org/abs/2203.10064). Microsoft's estimator assumes it.
"""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np

from blockwave.arrays import Array

Rotations: TypeAlias = Literal["gridsynth", "rus", "mixed-fallback"]
ROTATIONS: tuple[Rotations, ...] = get_args(Rotations)
ON_THE_GRID = 1e-14  # of an angle: so near to a multiple of pi/4, it is that multiple
_FITS = {"rus": (1.149, 9.2), "mixed-fallback": (0.53, 4.86)}  # T gates for each bit, and to begin with


def off_the_grid(angles: Array) -> Array:
    """Return how far each angle is from a multiple of pi/4. Rounding counts as zero."""
    eighths = angles / (np.pi / 4)
    distances = np.abs(eighths - np.round(eighths))
    return np.asarray(np.where(distances > ON_THE_GRID * np.abs(eighths), distances * (np.pi / 4), 0.0))


def t_gates(angles: Array, error: float, model: Rotations = "gridsynth") -> Array:
    """Return the number of T gates for each Z or Y rotation, if each may be off by ``error``.

    For gridsynth that is about 3 log2(1 / error). It rises to 4 log2(1 / error) close to a multiple of pi/4,
    where few approximations lie, until the multiple itself will do. The other two charge every rotation
    alike, as the estimators do.
    """
    bits, distances, exact = -np.log2(error), off_the_grid(angles), np.round(angles / (np.pi / 4)) % 2
    if model in _FITS:
        return np.asarray(np.where(distances > 0, math.ceil(_FITS[model][0] * bits + _FITS[model][1]), exact))
    nearness = bits - 2 - 2 * np.log2(np.maximum(distances / error, 1))
    synthesised = 3 * bits + min(bits / 7.5, 2.4) + np.maximum(nearness, 0)
    return np.asarray(np.where(distances > error, synthesised, exact))
