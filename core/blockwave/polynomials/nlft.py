"""The SU(2) nonlinear Fourier transform of real sequences, and its inverse in O(d log^2 d).

Angles psi_0..psi_d define two polynomials (a, b), with |a|^2 + |b|^2 = 1 on the unit circle:

    (a, b) = R(psi_0) D R(psi_1) D ... D R(psi_d) (1, 0),  R a plane rotation,  D = diag(1, z).

Given b, ``completion.py`` finds the a with no zero in the disc, and stripping one rotation after
another then recovers the angles. The fast way to do that is in https://arxiv.org/abs/2505.12615.
"""

import math
from fractions import Fraction

import numpy as np
from numpy import fft

from blockwave.angles import Angle, ramp
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.polynomials.completion import complete

_LEAF = 128  # so few angles are stripped off one at a time
_SIGNS = np.array([[-1], [1]])
_RESIDUAL = 1e-12


def _multiply(left: Array, right: Array) -> Array:
    """Return 2 x 2 matrices of polynomials times columns of them. The coefficients are on the last axis.

    Each matrix here is [[p, -q reversed], [q, p reversed]], so ``left`` holds only its first column.
    """
    degree, length = left.shape[-1] - 1, left.shape[-1] + right.shape[-1] - 1
    size = 1 << (length - 2).bit_length()
    one, two = fft.rfft(left, size), fft.rfft(right, size)
    delay = ramp(Angle(Fraction(-degree, size)), size.bit_length() - 1)[: size // 2 + 1]
    second_column = one[..., ::-1, :].conj() * (delay * _SIGNS)
    product = fft.irfft(one * two[..., :1, :] + second_column * two[..., 1:, :], size)
    if length <= size:
        return np.asarray(product[..., :length])
    # The top coefficient wrapped around to the first: one correction saves half the transform.
    top = left[..., -1:] * right[..., :1, -1:] + _SIGNS * left[..., ::-1, :1] * right[..., 1:, -1:]
    product[..., :1] -= top
    return np.concatenate([product, top], axis=-1)


def forward(angles: Array) -> Array:
    """Return the coefficients of b for these angles, by a tree of products.

    The tree holds (a - 1, b). Beside a 1, the products of small angles would all be rounded the same way.
    """
    padded = np.pad(angles, (0, (1 << (len(angles) - 1).bit_length()) - len(angles)))
    factors = np.zeros((len(padded), 2, 2))
    factors[:, 0, 0], factors[:, 1, 0] = -2 * np.sin(padded / 2) ** 2, np.sin(padded)
    while len(factors) > 1:
        left, right, width = factors[0::2], factors[1::2], factors.shape[-1]
        factors = _multiply(left, right)
        factors[:, :, :width] += left
        factors[:, 0, :width] += right[:, 0]
        factors[:, 1, width - 1 :] += right[:, 1]
    return np.asarray(factors[0, 1, : len(angles)])


def _strip(pair: Array) -> tuple[list[float], Array]:
    """Return the first m angles, from the first m coefficients of (a, b), and the matrix that removes them.

    That matrix takes (a, b) to z^m times what remains, and is given by its first column.
    """
    count = pair.shape[1]
    if count > _LEAF:
        half = 1 << ((count - 1).bit_length() - 1)
        first, early = _strip(pair[:, :half])
        rest = _multiply(early, pair)[:, half:count]
        second, late = _strip(rest)
        return first + second, _multiply(late, early)
    # Each row holds two polynomials end to end: the data, and an entry of the matrix.
    width, angles = count + 1, []
    rows = np.zeros((2, 3 * width))
    rows[:, :count] = pair
    rows[0, 2 * width] = 1
    for step in range(count):
        angles.append(angle := math.atan2(rows[1, step], rows[0, step]))
        cos, sin = math.cos(angle), math.sin(angle)
        rows = np.array(((cos, sin), (-sin, cos))) @ rows
        rows[0, 1:] = rows[0, :-1]
    return angles, rows[:, 2 * width :]


def inverse(b: Array, symmetric: bool = False) -> Array:
    """Return the angles of b. If b is ``symmetric`` then so are they, and half the work is enough."""
    count = (len(b) + 1) // 2 if symmetric else len(b)
    angles, _ = _strip(np.stack([complete(b), b])[:, :count])
    return np.array(angles + angles[: len(b) - count][::-1])


def check(angles: Array, b: Array, slack: float = 1.0) -> None:
    """Raise unless the angles reproduce b all round the unit circle."""
    residual = np.abs(fft.rfft(forward(angles) - b, 4 << len(b).bit_length())).max()
    if not residual <= _RESIDUAL * max(slack, 1):
        raise BlockwaveError(
            f"the phases miss the polynomial (residual {residual:.1e}); its size must stay within 1"
        )
