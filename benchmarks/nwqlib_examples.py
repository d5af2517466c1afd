"""Four of NWQLib's own examples, with their answers from scipy. Both environments import this.

The problems are those of the notebooks in https://github.com/pnnl/NWQLib/tree/main/examples.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

ERROR = 0.01  # what the notebooks ask for


class Example(NamedTuple):
    """The system A x = b or, if it has a time, the evolution dx/dt = -A x from b. Both are functions of n."""

    n: int
    matrix: Callable[[int], Any]
    vector: Callable[[int], Any]
    time: float | None = None

    def answer(self, n: int) -> Any:
        A, b = sparse.csc_array(self.matrix(n)), self.vector(n)
        return linalg.spsolve(A, b) if self.time is None else linalg.expm_multiply(-self.time * A, b)


def _ring(n: int, below: float, diagonal: float, above: float) -> Any:
    size = 2**n
    shift = sparse.eye_array(size, k=-1) + sparse.eye_array(size, k=size - 1)
    return below * shift + diagonal * sparse.eye_array(size) + above * shift.T


def _plate(_: int) -> Any:
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(4, 4))
    return sparse.kronsum(line, line)


def _heaters(_: int) -> Any:
    return np.eye(16)[5] + 0.5 * np.eye(16)[11]


def product_factors(n: int) -> Any:
    """The state of each qubit in the screened ring's right-hand side, lowest qubit first."""
    angles = 0.3 + 0.1 * np.arange(n)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _pulse(_: int) -> Any:
    return np.exp(-(((np.arange(8) / 8 - 0.25) / 0.15) ** 2))


EXAMPLES = {
    "plate": Example(4, _plate, _heaters),
    "screened ring": Example(
        16, lambda n: _ring(n, -0.25, 1.5, -0.25), lambda n: reduce(np.kron, product_factors(n)[::-1])
    ),
    # Upwind advection at speed 1, and a diffusion of 0.01, on 8 points.
    "channel": Example(3, lambda n: _ring(n, -8.64, 9.28, -0.64), _pulse, 0.25),
    "heat ring": Example(12, lambda n: _ring(n, -0.25, 0.5, -0.25), lambda n: np.eye(1, 2**n)[0], 1.0),
}


def distance(actual: Any, expected: Any) -> float:
    """The distance between the two as unit vectors, at the global phase that makes it least."""
    overlap = abs(np.vdot(actual, expected)) / np.linalg.norm(actual) / np.linalg.norm(expected)
    return float(np.sqrt(max(2 - 2 * overlap, 0)))
