"""The complement of a polynomial b: the a with no zero in the disc and |a|^2 + |b|^2 = 1 on the circle.

The main way is the Weiss algorithm of Alexis et al. (https://arxiv.org/abs/2407.05634).
"""

from fractions import Fraction

import numpy as np
from numpy import fft

from blockwave.angles import Angle, ramp
from blockwave.arrays import Array
from blockwave.limits import Limit

_MOST_COPIES = 2048
_NEWTON_DEGREE = Limit(2048, "phase factors")
_NEWTON_STEPS = 60
_MARGIN = 2e-13  # |b|^2 is lowered by this much, so that rounding cannot take it past 1


def _cepstrum(b: Array) -> Array | None:
    """Return the first len(b) Fourier coefficients of log(1 - |b|^2), by the trapezoid rule.

    The closer |b| comes to 1, the finer the grid must be. A fine grid is many shifted copies of a coarse
    one, so each refinement keeps the work done, and no transform is longer than b needs.
    The result is None if |b| comes too close to 1 for any grid.
    """
    size = 1 << max((len(b) - 1).bit_length(), 10)
    is_real = not np.iscomplexobj(b)

    def on_grid(shift: Fraction) -> Array:
        turns = ramp(Angle(-shift / size), size.bit_length() - 1)[: len(b)]
        values = fft.fft(b * turns, size)
        half = fft.rfft(np.log1p(-(values.real**2 + values.imag**2))) / size
        coefficients = (np.concatenate([half, half[-2:0:-1].conj()])[: len(b)] * turns).conj()
        # Conjugated, since the transform evaluates b clockwise.
        return np.asarray(coefficients.real if is_real else coefficients)

    estimate, copies = (on_grid(Fraction(0)) + on_grid(Fraction(1, 2))) / 2, 2
    while copies < _MOST_COPIES and np.isfinite(estimate).all():
        stop = copies if is_real else 2 * copies  # for a real b, mirror images give the same
        shifts = [Fraction(j, 2 * copies) for j in range(1, stop, 2)]
        change = (sum(map(on_grid, shifts)) / len(shifts) - estimate) / 2
        estimate, copies = estimate + change, 2 * copies
        if np.linalg.norm(change) < 1e-8:  # that was the last estimate's error, and this one's is its square
            return np.asarray(estimate)
    return None


def _by_weiss(b: Array, logarithm: Array) -> Array:
    """Return a as the exponential of the analytic function whose real part is log sqrt(1 - |b|^2).

    The exponential is taken on a circle just inside the unit one, where its higher powers cannot alias.
    """
    size = 1 << (10 * len(b) + 1024).bit_length()
    logarithm[0] /= 2
    damping = 8.0 ** (-np.arange(len(b)) / len(b))
    forward, backward = (fft.fft, fft.ifft) if np.iscomplexobj(b) else (fft.rfft, fft.irfft)
    return np.asarray(backward(np.exp(forward(logarithm * damping, size)), size)[: len(b)] / damping)


def _autocorrelation(a: Array) -> Array:
    """Return the coefficients of z^0, z^1 and so on in |a|^2."""
    return np.correlate(a, a, "full")[len(a) - 1 :]


def _newton_step(a: Array, missing: Array) -> Array:
    """Return the change in a that adds ``missing`` to its autocorrelation, and keeps a[0] real."""
    from scipy import linalg

    hankel, toeplitz = linalg.hankel(a), np.triu(linalg.toeplitz(a))
    if not np.iscomplexobj(missing):
        return np.linalg.solve(hankel + toeplitz, missing)
    plus, minus = toeplitz + hankel, toeplitz - hankel
    system = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
    system[len(a)] = np.eye(1, 2 * len(a), len(a))  # this row said 0 = 0
    change = np.linalg.solve(system, np.concatenate([missing.real, [0], missing.imag[1:]]))
    return np.asarray(change[: len(a)] + 1j * change[len(a) :])


def _by_newton(b: Array) -> Array:
    """Return a by Wilson's iteration. A step takes O(d^3), but it converges even where |b| touches 1."""
    _NEWTON_DEGREE.check(len(b), "a polynomial that reaches 1", "scale it to 0.9999 or less")
    one = np.eye(1, len(b))[0]
    wanted = one - (1 - _MARGIN) * _autocorrelation(b)
    a, best, least = one, one, np.inf
    for _ in range(_NEWTON_STEPS):
        missing = wanted - _autocorrelation(a)
        size = float(np.abs(fft.fft(missing, 4 * len(b))).max())
        if size < least:
            best, least = a, size
        elif least < _MARGIN:  # only rounding is left
            break
        a = a + _newton_step(a, missing)
    return np.asarray(best, dtype=b.dtype)


def complete(b: Array) -> Array:
    """Return the coefficients of the complement of b."""
    with np.errstate(all="ignore"):  # the logarithm is NaN where |b| reaches 1
        logarithm = _cepstrum(b)
    return _by_newton(b) if logarithm is None else _by_weiss(b, logarithm)
