"""The SU(2) nonlinear Fourier transform of real sequences, and its inverse in O(d log^2 d).

Angles psi_0..psi_d define two polynomials (a, b), with |a|^2 + |b|^2 = 1 on the unit circle:

    (a, b) = R(psi_0) D R(psi_1) D ... D R(psi_d) (1, 0),  R a plane rotation,  D = diag(1, z).

Given b, Weiss's completion finds the a with no zero in the disc, and stripping one rotation after
another then recovers the angles.
"""

import math

import numpy as np
from numpy import fft

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError

_LEAF = 64
_MOST_POINTS = 2**26
_RESIDUAL = 1e-12


def _multiply(left: Array, right: Array) -> Array:
    """The product of (stacks of) matrices of polynomials, whose coefficients run along the last axis."""
    length = left.shape[-1] + right.shape[-1] - 1
    size = 1 << (length - 2).bit_length()
    if length > size:  # the top coefficient wraps around to the first: half the transform for one correction
        top = left[..., -1] @ right[..., -1]
    one, two = fft.rfft(left, size), fft.rfft(right, size)
    product = fft.irfft(
        one[..., :, :1, :] * two[..., :1, :, :] + one[..., :, 1:, :] * two[..., 1:, :, :], size
    )
    if length <= size:
        return np.asarray(product[..., :length])
    product[..., 0] -= top
    return np.concatenate([product, top[..., None]], axis=-1)


def forward(angles: Array) -> Array:
    """The coefficients of b, by a tree of products."""
    factors = np.zeros((1 << (len(angles) - 1).bit_length(), 2, 2, 2))
    factors[:, 0, 0, 0] = factors[:, 1, 1, 1] = 1
    cos, sin, count = np.cos(angles), np.sin(angles), len(angles)
    factors[:count, 0, 0, 0] = factors[:count, 1, 1, 1] = cos
    factors[:count, 1, 0, 0], factors[:count, 0, 1, 1] = sin, -sin
    for _ in range(3):  # short products are faster, and rounder, written out
        if len(factors) > 1:
            left, right, width = factors[0::2], factors[1::2], factors.shape[-1]
            factors = np.zeros((len(left), 2, 2, 2 * width - 1))
            for power in range(width):
                for inner in (0, 1):
                    factors[..., power : power + width] += (
                        left[:, :, inner, None, power, None] * right[:, None, inner]
                    )
    while len(factors) > 1:
        factors = _multiply(factors[0::2], factors[1::2])
    return np.asarray(factors[0, 1, 0, :count])


def _complete(b: Array) -> Array:
    """a = exp(the analytic function whose real part is log sqrt(1 - |b|^2)), on ever finer grids."""
    size = 1 << (4 * len(b) + 64).bit_length()
    while True:
        values = fft.rfft(b, size)
        squares = values.real**2 + values.imag**2
        if squares.max() >= 1:
            raise BlockwaveError("the polynomial must stay below 1 in size; scale it to 0.99 or less")
        cepstrum = fft.irfft(np.log1p(-squares), size)[: size // 2]
        # It decays geometrically, and what aliases onto the coefficients we keep is twice as far out.
        if np.linalg.norm(cepstrum[-size // 8 :]) < 1e-7 or size >= min(_MOST_POINTS, 4096 * len(b) + 2**18):
            cepstrum[0] /= 2
            return np.asarray(fft.irfft(np.exp(fft.rfft(cepstrum, size)), size)[: len(b)])
        size *= 2


def _strip(pair: Array) -> tuple[list[float], Array]:
    """The first m angles, from the first m coefficients of (a, b).

    Also the matrix of polynomials that removes them: it takes (a, b) to z^m times what remains.
    """
    count = pair.shape[1]
    if count > _LEAF:
        half = 1 << (count - 1).bit_length() - 1
        first, early = _strip(pair[:, :half])
        rest = _multiply(early, pair[:, None, :])[:, 0, half:count]
        second, late = _strip(rest)
        return first + second, _multiply(late, early)
    # Each row holds three polynomials end to end: the data, and two entries of the matrix.
    width, angles = count + 1, []
    rows = np.zeros((2, 4 * width))
    rows[:, :count] = pair
    rows[0, 2 * width] = rows[1, 3 * width] = 1
    for step in range(count):
        angles.append(angle := math.atan2(rows[1, step], rows[0, step]))
        cos, sin = math.cos(angle), math.sin(angle)
        rows = np.array(((cos, sin), (-sin, cos))) @ rows
        rows[0, 1:] = rows[0, :-1]
    return angles, rows[:, 2 * width :].reshape(2, 2, width)


def inverse(b: Array, symmetric: bool = False) -> Array:
    """The angles of b. If b reads the same backwards, so do they, and half the work is enough."""
    count = (len(b) + 1) // 2 if symmetric else len(b)
    angles, _ = _strip(np.stack([_complete(b), b])[:, :count])
    return np.array(angles + angles[: len(b) - count][::-1])


def check(angles: Array, b: Array, slack: float = 1.0) -> None:
    """Raise unless the angles reproduce b all round the unit circle."""
    residual = np.abs(fft.rfft(forward(angles) - b, 4 << len(b).bit_length())).max()
    if not residual <= _RESIDUAL * max(slack, len(b) / 2**17, 1):
        raise BlockwaveError(f"the phases miss the polynomial (residual {residual:.1e}); scale it to 0.99 or less")
