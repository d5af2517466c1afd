"""The functions that a formula may call. Each is defined here once, for exact numbers and for arrays."""

import cmath
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.formulas.scalars import IMAGINARY_UNIT, Scalar


class Function(NamedTuple):
    """``of_array`` gets complex values with no negative zeros, so both forms take the same branch."""

    of_number: Callable[[Scalar], Scalar]
    of_array: Callable[[Array], Array]


def _two_waves(z: Scalar) -> tuple[complex, complex]:
    """e^{iz} and e^{-iz}, with z reduced exactly."""
    turned = z.times(IMAGINARY_UNIT)
    return complex(turned.exp()), complex(turned.times(Scalar.of(-1)).exp())


def _cos(z: Scalar) -> Scalar:
    forward, backward = _two_waves(z)
    return Scalar.of((forward + backward) / 2)


def _sin(z: Scalar) -> Scalar:
    if not z.real:  # the two waves would cancel
        return Scalar.of(cmath.sin(complex(z)))
    forward, backward = _two_waves(z)
    return Scalar.of((forward - backward) / 2j)


FUNCTIONS = {
    "cos": Function(_cos, np.cos),
    "sin": Function(_sin, np.sin),
    "exp": Function(Scalar.exp, np.exp),
    "sqrt": Function(lambda z: Scalar.of(cmath.sqrt(complex(z))), np.sqrt),
}
