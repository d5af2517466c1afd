"""A complex polynomial of a phase z, as rotations of one qubit (Motlagh and Wiebe's generalised QSP).

With D = diag(1, z) and R(theta, phi) = Rz(phi) Ry(theta) Rz(-phi), the polynomial b is the second entry of

    R(theta_0, phi_0) D R(theta_1, phi_1) D ... D R(theta_d, phi_d) (1, 0).

This is ``nlft.py`` for complex coefficients, by plain O(d^2) stripping.
"""

import cmath
import math

import numpy as np
from numpy import fft

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError

_OVERSAMPLING = 1024  # enough for a polynomial that stays below 0.99


def on_circle(coefficients: Array) -> Array:
    """Its values at enough points that their largest misses the true one by under 1e-5."""
    return np.asarray(fft.fft(coefficients, _OVERSAMPLING << len(coefficients).bit_length()))


def _complete(b: Array) -> Array:
    """Weiss's method: a = exp(the analytic function whose real part is log sqrt(1 - |b|^2))."""
    logarithm = fft.ifft(np.log1p(-(np.abs(on_circle(b)) ** 2)))
    logarithm[0] /= 2
    logarithm[len(logarithm) // 2 :] = 0
    return np.asarray(fft.ifft(np.exp(fft.fft(logarithm)))[: len(b)])


def _rotation(theta: float, phi: float) -> Array:
    cos, sin = math.cos(theta / 2), cmath.rect(math.sin(theta / 2), phi)
    return np.array([[cos, -sin.conjugate()], [sin, cos]])


def _multiplied_out(angles: list[tuple[float, float]]) -> Array:
    pair = np.zeros((2, len(angles)), dtype=complex)
    pair[0, 0] = 1
    for theta, phi in reversed(angles):
        pair = _rotation(theta, phi) @ np.stack([pair[0], np.roll(pair[1], 1)])
    return np.asarray(pair[1])


def circle_angles(b: Array) -> list[tuple[float, float]]:
    """(theta, phi) for each rotation. Angles that do not give b back raise an error."""
    pair = np.stack([_complete(b), b])
    angles = []
    for _ in b:
        ratio = complex(pair[1, 0] / pair[0, 0])
        angles.append((2 * math.atan(abs(ratio)), cmath.phase(ratio)))
        stripped = _rotation(*angles[-1]).conj().T @ pair
        pair = np.stack([stripped[0, :-1], stripped[1, 1:]])
    residual = np.abs(_multiplied_out(angles) - b).sum()
    if not residual <= 1e-14 * (len(b) + 100):
        raise BlockwaveError(f"the rotations miss the polynomial (residual {residual:.1e})")
    return angles
