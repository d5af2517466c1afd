"""The weights of a linear combination of Hamiltonian simulations, with a true bound.

The weights are Low and Somma's (https://arxiv.org/abs/2508.19238).

For P >= 0 and Hermitian H, e^{-(P + iH)} is nearly the integral of f(q) U(q), where U(q) = e^{-i(qP + H)} and

    f(q) = e^{1 - iq} e^{-(q^2 + 1) / (4 g^2)} / (pi (1 + q^2)).

U has norm 1 at most in the lower half plane, where f's pole at -i gives the wanted operator exactly. So the
error is the integral of |f| along a line below that pole, and then along the tails past the *reach* R.
"""

import math
from typing import NamedTuple

import numpy as np

from blockwave import limits
from blockwave.arrays import Array

_MOST_NODES = limits.Limit(2**18, "nodes")
_RINGING = 1.05  # the most that too few nodes may add to the sum of the weights' sizes


class Kernel(NamedTuple):
    """The function f with the width g, cut off at |q| = reach. Its integral with U is off by ``error``."""

    g: float
    reach: float
    error: float

    def at(self, q: Array) -> Array:
        return np.asarray(np.exp(1 - 1j * q - (q**2 + 1) / (4 * self.g**2)) / (np.pi * (1 + q**2)))

    @property
    def size(self) -> float:
        """The integral of |f| over all q."""
        return math.e * math.erfc(1 / (2 * self.g))


def _below_the_pole(g: float) -> float:
    """Return a bound on the integral of |f| along Im q = -2 g^2."""
    return math.exp(1 - g**2 - 1 / (4 * g**2)) * 2 * g / math.sqrt(math.pi) / (4 * g**4 - 1)


def _tails(g: float, reach: float) -> float:
    """Return a bound on the integral of |f| over |q| > reach."""
    gaussian = 2 * g * math.erfc(reach / (2 * g)) / math.sqrt(math.pi)
    return gaussian * math.exp(1 - 1 / (4 * g**2)) / (1 + reach**2)


def kernel_for(eps: float) -> Kernel:
    """Return the kernel with about this error, half of which is for its width and half for its reach."""
    from scipy.optimize import brentq

    g = brentq(lambda g: _below_the_pole(g) - eps / 2, 0.8, 10)
    reach = brentq(lambda reach: _tails(g, reach) - eps / 2, 0.1, 200)
    tails = 1.01 * _tails(g, reach)  # the cut also costs the moments a little
    return Kernel(g, reach, _below_the_pole(g) + tails)


def _interpolation_error(count: int, bandwidth: float) -> float:
    """Return a bound on the error of interpolating U at so many Chebyshev nodes.

    On the Bernstein ellipse with the parameter y, the norm of U is at most e^{bandwidth sinh y}.
    """
    if count <= bandwidth:
        return math.inf
    y = math.acosh(count / max(bandwidth, 1e-9))
    return 4 * math.exp(bandwidth * math.sinh(y) - count * y) / -math.expm1(-y)


def _weights(kernel: Kernel, count: int, centre: float) -> Array:
    """Return the integrals of f(q) e^{-iq centre} times the Lagrange polynomial of each node."""
    from scipy import fft

    fine = fft.next_fast_len(int(8 * count + kernel.reach * (abs(centre) + 64)))
    theta = np.pi * (np.arange(fine) + 0.5) / fine
    q = kernel.reach * np.cos(theta)
    integrand = kernel.at(q) * np.exp(-1j * centre * q) * kernel.reach * np.sin(theta)
    moments = fft.dct(integrand)[:count] * np.pi / (2 * fine)
    return np.asarray(fft.dct(moments, type=3) / count)


def fewest_nodes(kernel: Kernel, radius: float, eps: float) -> int:
    """Return the least power of two of nodes at which U is interpolated to within ``eps``."""
    count = 4
    while kernel.size * _interpolation_error(count, kernel.reach * radius) > eps:
        count *= 2
    return count


def quadrature(kernel: Kernel, centre: float, radius: float, eps: float) -> tuple[Array, float]:
    """Return the weights of the 2^m nodes q_j = R cos(pi (j + 1/2) / 2^m), and the whole error.

    P lies within ``radius`` of ``centre``. The weights hold the phase e^{-iq centre}, so U must leave it out.
    """
    count = fewest_nodes(kernel, radius, eps)
    while True:
        _MOST_NODES.check(count, "LCHS")
        if np.abs(weights := _weights(kernel, count, centre)).sum() <= _RINGING * kernel.size:
            return weights, kernel.error + kernel.size * _interpolation_error(count, kernel.reach * radius)
        count *= 2
