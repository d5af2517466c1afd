"""First estimates of the frequencies in a signal, by a matrix pencil.

Samples of a sum of sinusoids, laid out as H[a, b] = v[row_a + column_b], have low rank, and moving all of
them on by one multiplies each wave by e^{i omega}. Signals are real, with one column for each channel.
"""

from collections.abc import Callable, Iterator

import numpy as np

from blockwave.arrays import Array

_SHORT = 256
_FEW_ROWS = 24  # up to here, even a fit with hardly a sample to spare is worth a try
_ROWS = (32, 160)  # the second allows about 60 frequencies


def _hankel(signal: Array, rows: Array, columns: Array) -> Array:
    """Return the matrix H. Each row has its mean taken off, which removes the constant and no wave."""
    samples = signal[rows[:, None] + columns]
    return np.asarray(samples - samples.mean(axis=1, keepdims=True)).reshape(len(rows), -1)


def _has_full_rank(matrix: Array, floor: float) -> bool:
    """Return whether the matrix has full rank, which tells noise far more quickly than an SVD.

    Two rows are left out, because taking off the means lowers the rank.
    """
    rows = matrix[: min(matrix.shape) - 2]
    gram = rows @ rows.T
    try:
        np.linalg.cholesky(gram - np.eye(len(gram)) * max(floor**2, 1e-13 * gram.trace()))
    except np.linalg.LinAlgError:
        return False
    return True


def _guesses(
    matrix: Array, noise: float, most: int, solve: Callable[[Array, Array, Array], Array]
) -> Iterator[Array]:
    """Yield frequencies for the rank that shows above the noise, and for the next ranks.

    A slow wave can hide in those.
    """
    floor = 0.6 * noise * (matrix.shape[0] ** 0.5 + matrix.shape[1] ** 0.5)
    if len(matrix) > _FEW_ROWS and _has_full_rank(matrix, floor):
        return
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int(np.sum(values > floor))
    for r in range(max(rank, 1), min(rank + 2, most, int(np.sum(values > 1e-15 * values[0]))) + 1):
        try:
            yield solve(left[:, :r], values[:r], right[:r])
        except np.linalg.LinAlgError:
            continue


def _consecutive(signal: Array, noise: float, thorough: bool) -> Iterator[Array]:
    """Yield guesses from consecutive samples. The reversed signal doubles the data."""
    height = min(2 * len(signal) // 3 + 1, 96 if thorough else _ROWS[0])
    rows, columns = np.arange(height), np.arange(len(signal) - height + 1)
    matrix = _hankel(np.hstack([signal, signal[::-1]]), rows, columns)

    def solve(left: Array, values: Array, right: Array) -> Array:
        return np.angle(np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0]))

    return _guesses(matrix, noise, min(height - 1, 2 * ((len(signal) - 1) // 3) + 1), solve)


def _scattered(signal: Array, noise: float, height: int) -> Iterator[Array]:
    """Yield guesses from samples all over the signal, which see slow waves.

    Moves of 1, 2, 4 and so on then undo the aliasing.
    """
    third, generator = len(signal) // 3, np.random.default_rng(0)
    rows, columns = (
        generator.choice(third, min(count, third), replace=False) for count in (height, 2 * height)
    )
    moves = [1 << power for power in range(third.bit_length())]

    def solve(left: Array, values: Array, right: Array) -> Array:
        steps = [left.T @ _hankel(signal, rows + move, columns) @ right.T / values for move in moves]
        _, basis = np.linalg.eig(sum(generator.normal() * step for step in steps))
        omegas = np.zeros(len(values))
        for move, step in zip(moves, steps):
            turned = np.diag(np.linalg.solve(basis, step @ basis))
            omegas += np.angle(turned * np.exp(-1j * omegas * move)) / move
        return omegas

    return _guesses(_hankel(signal, rows, columns), noise, len(rows) * 4 // 5, solve)


def estimates(signal: Array, noise: float, thorough: bool) -> Iterator[list[float]]:
    """Yield candidate sets of frequencies in (0, pi], the simplest first."""
    if len(signal) < 4:
        return
    heights = _ROWS if thorough else _ROWS[:1]
    long = (guess for height in heights for guess in _scattered(signal, noise, height))
    for guess in _consecutive(signal, noise, thorough) if len(signal) <= _SHORT else long:
        omegas = np.sort(np.abs(np.angle(np.exp(1j * guess))))
        distinct = np.diff(omegas, prepend=0) * len(signal) > 1e-6
        # A real positive eigenvalue is a trend: the start of a wave too slow to have shown its curve.
        slow = [0.5 / len(signal)] if omegas[0] * len(signal) <= 1e-6 else []
        yield slow + omegas[distinct].tolist()
