"""A complex polynomial of a phase z, as rotations of one qubit (Motlagh and Wiebe's generalised QSP).

With D = diag(1, z) and R(theta, phi) = Rz(phi) Ry(theta) Rz(-phi), the polynomial b is the second entry of

    R(theta_0, phi_0) D R(theta_1, phi_1) D ... D R(theta_d, phi_d) (1, 0).

This is ``nlft.py`` for complex coefficients, by plain O(d^2) stripping.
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
from blockwave.polynomials.completion import complete

_OVERSAMPLING = 1024
_SHORT = 512
_SHIFTS = 32
_COMPLEX_DEGREE = limits.Limit(50_000, "rotations")
_RESIDUAL = 1e-12


class Angles(NamedTuple):
    """theta and phi, for each rotation."""

    theta: Array
    phi: Array


def on_circle(coefficients: Array) -> Array:
    """Its values at enough points that their largest misses the true one by under 1e-5."""
    return np.asarray(fft.fft(coefficients, _OVERSAMPLING << len(coefficients).bit_length()))


def peak_on_circle(coefficients: Array) -> float:
    """The largest size. For a long polynomial, shifted grids in turn miss under 0.13% of it."""
    if len(coefficients) <= _SHORT:
        return float(np.abs(on_circle(coefficients)).max())
    size = 1 << (len(coefficients) - 1).bit_length()
    step = np.exp(-2j * np.pi * np.arange(len(coefficients)) / (size * _SHIFTS))
    peak = 0.0
    for _ in range(_SHIFTS):
        peak = max(peak, float(np.abs(fft.fft(coefficients, size)).max()))
        coefficients = coefficients * step
    return peak


def as_coefficients(coefficients: object) -> Array:
    """A checked complex copy, lowest power first and without trailing zeros."""
    if isinstance(coefficients, np.poly1d):
        coefficients = coefficients.coefficients[::-1]
    elif hasattr(coefficients, "convert"):  # numpy's polynomial objects know their own basis
        coefficients = coefficients.convert(kind=np.polynomial.Polynomial).coef
    b = limits.as_vector("coefficients", coefficients)
    limits.COEFFICIENTS.check(len(b) - 1, "the polynomial")
    return b[: np.flatnonzero(b).max(initial=0) + 1]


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
    """Angles that do not give b back raise an error.

    If b is a phase times a real polynomial of z, or of iz, that only sets phi, and the fast transform does.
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
    """The arrays (theta, phi) of d + 1 rotations, for a complex polynomial p with |p(z)| <= 1 where |z| = 1.

    With D = diag(1, z) and R_j = Rz(phi_j) Ry(theta_j) Rz(-phi_j), p(z) is <1| R_0 D R_1 D ... D R_d |0>.
    Angles that do not reproduce p raise an error.

    Args:
        coefficients: p = the sum of c[j] z^j.
    """
    b = as_coefficients(coefficients)
    if (norm := peak_on_circle(b)) > 1 + 1e-13:
        raise BlockwaveError(
            f"the polynomial's size on the unit circle reaches {norm:.14g}; it must be at most 1"
        )
    return circle_angles(b)
