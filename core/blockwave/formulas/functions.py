"""The functions that a formula may call. Each is defined here once, for exact numbers and for arrays."""

import cmath
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.formulas.scalars import IMAGINARY_UNIT, Scalar


class Function(NamedTuple):
    """A function of one argument.

    Attributes:
        of_array: its values. It gets no negative zeros, so that it takes the same branch as ``of_number``.
        reach: how far from each argument it is sure to stay smooth, and to hold no surprise.
        exactly: its value at an exact number, where going through a float would lose something.
    """

    of_array: Callable[[Array], Array]
    reach: Callable[[Array], Array]
    exactly: Callable[[Scalar], Scalar] | None = None

    def of_number(self, z: Scalar) -> Scalar:
        if self.exactly:
            return self.exactly(z)
        with np.errstate(all="ignore"):
            return Scalar.of(complex(self.of_array(np.array(complex(z)))))


def _two_waves(z: Scalar) -> tuple[complex, complex]:
    """Return e^{iz} and e^{-iz}, with z reduced exactly."""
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


def _erf(z: Array) -> Array:
    from scipy.special import erf

    return np.asarray(erf(z))


def _real(z: Array) -> Array:
    if np.any(np.abs(z.imag) > 1e-14 * np.abs(z)):
        raise BlockwaveError("the argument of step or sign must be real")
    return z.real


def _two_radians(z: Array) -> Array:
    return np.full(z.shape, 2.0)


def _short_of_zero(z: Array) -> Array:
    return np.asarray(np.abs(z) / 2)


def _until_it_saturates(z: Array) -> Array:
    return np.asarray(np.maximum(np.minimum(np.abs(np.cos(z.imag)), 1), np.abs(z.real) / 2))


FUNCTIONS = {
    "cos": Function(np.cos, _two_radians, _cos),
    "sin": Function(np.sin, _two_radians, _sin),
    "exp": Function(np.exp, lambda z: 2 + np.maximum(-z.real, 0) / 2, Scalar.exp),
    "sqrt": Function(np.sqrt, _short_of_zero),
    "log": Function(np.log, _short_of_zero, Scalar.log),
    "cosh": Function(np.cosh, lambda z: 2 + np.abs(z.real) / 2),
    "sinh": Function(np.sinh, lambda z: 2 + np.abs(z.real) / 2),
    "tanh": Function(np.tanh, _until_it_saturates),
    "erf": Function(_erf, _until_it_saturates),
    "atan": Function(np.arctan, lambda z: np.minimum(np.abs(z - 1j), np.abs(z + 1j)) / 2),
    "abs": Function(np.abs, _short_of_zero),
    "sign": Function(lambda z: np.sign(_real(z)), _short_of_zero),
    "step": Function(lambda z: np.heaviside(_real(z), 1.0), _short_of_zero),
}
SCALAR_FUNCTIONS = (*FUNCTIONS, "tan", "min", "max")  # the last three are written with the others
JUMPS = ("abs", "sign", "step")  # each is a polynomial on either side of zero
