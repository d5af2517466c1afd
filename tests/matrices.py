"""Expected values, from numpy alone."""

import io

import numpy as np

W2 = "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"


def shift(n, by=1, wrap=True):
    size = 2**n
    return np.roll(np.eye(size), by, axis=0) if wrap else np.eye(size, k=-by)


def diagonal(function, n, omega, phase=0.0):
    return np.diag(function(omega * np.arange(2**n) + phase))


def cos(n, omega, phase=0.0):
    return diagonal(np.cos, n, omega, phase)


def sin(n, omega, phase=0.0):
    return diagonal(np.sin, n, omega, phase)


def wave(n, omega, phase=0.0):
    return diagonal(lambda angle: np.exp(1j * angle), n, omega, phase)


def w2(n):
    return 0.3 * cos(n, 2) + 0.2 * shift(n) + 0.1 * shift(n, -1) + 0.4 * np.eye(2**n)


def elliptic(n, diffusion=1.0, omega=2.0):
    """The paper's -D u'' + (1.5 + cos(omega x)) u on the periodic unit interval."""
    size, identity = 2**n, np.eye(2**n)
    return (
        diffusion * size**2 * (2 * identity - shift(n) - shift(n, -1)) + 1.5 * identity + cos(n, omega / size)
    )


def rough_vector(size, seed=0):
    """A complex vector far from constant."""
    generator = np.random.default_rng(seed)
    return generator.normal(size=size) + 1j * generator.normal(size=size)


def assert_close(actual, expected, tolerance=1e-12):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def assert_encodes(enc, matrix, tolerance=1e-12):
    """The whole block, entry by entry, global phase included."""
    assert_close(enc.block(), matrix / enc.alpha, tolerance)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def random_polynomial(degree, norm=0.9):
    series = np.zeros(degree + 1)
    series[degree % 2 :: 2] = np.random.default_rng(degree).normal(size=degree // 2 + 1)
    return series * norm / np.abs(np.fft.rfft(series, max(2**20, 32 << degree.bit_length())).real).max()


def written(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def second_difference(size, left=0.0, right=0.0):
    """-u'' at unit spacing, where the ghost at each end is that multiple of the nearest point."""
    matrix = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    matrix[0, 0] -= left
    matrix[-1, -1] -= right
    return matrix


def kron_sum(*matrices):
    total = matrices[0]
    for matrix in matrices[1:]:
        total = np.kron(total, np.eye(len(matrix))) + np.kron(np.eye(len(total)), matrix)
    return total


def schur(matrix):
    return np.sqrt(np.linalg.norm(matrix, 1) * np.linalg.norm(matrix, np.inf))
