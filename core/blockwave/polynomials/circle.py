"""A complex polynomial of a phase z, as rotations of one qubit (Motlagh and Wiebe's generalised QSP).

With D = diag(1, z) and R(theta, phi) = Rz(phi) Ry(theta) Rz(-phi), the polynomial b is the second entry of

    R(theta_0, phi_0) D R(theta_1, phi_1) D ... D R(theta_d, phi_d) (1, 0).

This is ``nlft.py`` for complex coefficients. It strips off one rotation after another, in O(d^2) steps.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy import fft

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, within_memory
from blockwave.polynomials import nlft
from blockwave.polynomials.chebyshev import as_series
from blockwave.polynomials.completion import complete

_OVERSAMPLING = 1024  # points on the circle for each coefficient
_SHORT, _SHIFTS = 512, 32  # a longer polynomial gets only so many
_COMPLEX_DEGREE = limits.Limit(50_000, "rotations")
_RESIDUAL = 1e-12


class Angles(NamedTuple):
    """The angles theta and phi of each rotation."""

    theta: Array
    phi: Array


def on_circle(coefficients: Array) -> Array:
    """Return a polynomial's values at so many points that their largest misses its peak by under 1e-5."""
    return np.asarray(fft.fft(coefficients, _OVERSAMPLING << len(coefficients).bit_length()))


def peak_on_circle(coefficients: Array) -> float:
    """Return a polynomial's largest size on the unit circle. For a long one it may miss 0.13% of that."""
    if len(coefficients) <= _SHORT:
        return float(np.abs(on_circle(coefficients)).max())
    size = 1 << (len(coefficients) - 1).bit_length()
    step = np.exp(-2j * np.pi * np.arange(len(coefficients)) / (size * _SHIFTS))
    peak = 0.0
    for _ in range(_SHIFTS):
        peak = max(peak, float(np.abs(fft.fft(coefficients, size)).max()))
        coefficients = coefficients * step
    return peak


def _rotation(theta: float, phi: float) -> Array:
    cos, sin = math.cos(theta / 2), cmath.rect(math.sin(theta / 2), phi)
    return np.array([[cos, -sin.conjugate()], [sin, cos]])


def _multiplied_out(angles: list[tuple[float, float]]) -> Array:
    pair = np.zeros((2, len(angles)), dtype=complex)
    pair[0, 0] = 1
    for theta, phi in reversed(angles):
        pair = _rotation(theta, phi) @ np.stack([pair[0], np.roll(pair[1], 1)])
    return np.asarray(pair[1])


def _by_stripping(b: Array) -> Angles:
    _COMPLEX_DEGREE.check(len(b), "a polynomial with complex coefficients")
    pair = np.stack([complete(b), b])
    angles = []
    for _ in b:
        ratio = complex(pair[1, 0] / pair[0, 0])
        angles.append((2 * math.atan(abs(ratio)), cmath.phase(ratio)))
        stripped = _rotation(*angles[-1]).conj().T @ pair
        pair = np.stack([stripped[0, :-1], stripped[1, 1:]])
    residual = np.abs(fft.fft(_multiplied_out(angles) - b, 4 * len(b))).max()
    if not residual <= _RESIDUAL * max(1, len(b) / 1000):
        raise BlockwaveError(f"the rotations miss the polynomial (residual {residual:.1e})")
    return Angles(*np.transpose(angles))


def circle_angles(b: Array) -> Angles:
    """Return the angles of the polynomial b. Angles that do not give it back raise an error.

    If b is a phase times a real polynomial of z or of iz, then the phases only set phi, and the fast
    transform of ``nlft.py`` finds theta.
    """
    largest = int(np.argmax(np.abs(b)))
    for quarters in (0, 1):
        turns = (quarters * (np.arange(len(b)) - largest)) % 4
        real = b * np.array([1, -1j, -1, 1j])[turns] * cmath.rect(1, -cmath.phase(b[largest]))
        if np.abs(real.imag).sum() <= 1e-15 * np.abs(real).sum():
            halves = nlft.inverse(real.real)
            nlft.check(halves, real.real)
            return Angles(2 * halves, cmath.phase(b[largest]) + turns * np.pi / 2)
    return _by_stripping(b)


@within_memory
def gqsp_angles(coefficients: object) -> Angles:
    """Return the arrays (theta, phi) of the d + 1 rotations of GQSP, for a polynomial p of degree d.

    The polynomial may be complex, and must have a size of 1 at most on the unit circle. With
    ``D = diag(1, z)`` and ``R_j = Rz(phi_j) Ry(theta_j) Rz(-phi_j)``, p(z) is then::

        <1| R_0 D R_1 D ... D R_d |0>

    Angles that do not reproduce p raise an error.

    Args:
        coefficients: the c[j] in p = the sum of c[j] z^j, or one of numpy's polynomial objects.
    """
    b = as_series(coefficients, in_powers=True)
    if (norm := peak_on_circle(b)) > 1 + 1e-13:
        raise BlockwaveError(
            f"the polynomial's size on the unit circle reaches {norm:.14g}; it must be at most 1"
        )
    return circle_angles(b)
