"""W1 to W5, as Blockwave operators and, independently, as sums for the peers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import blockwave as bw

W2 = "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"
COSINES, SINES = np.random.default_rng(0).uniform(-1, 1, (2, 15))


class Term(NamedTuple):
    """weight * L^shift * cos(omega k + phase)."""

    weight: float
    shift: int = 0
    omega: float = 0.0
    phase: float = 0.0


class Workload(NamedTuple):
    operator: Callable[[int], bw.Operator]
    terms: Callable[[int], list[Term]]

    def alpha(self, n: int) -> float:
        """That of any linear combination of these unitaries."""
        return sum(abs(term.weight) for term in self.terms(n))

    def dense(self, n: int) -> NDArray[np.float64]:
        k = np.arange(2**n)
        return sum(
            w * np.roll(np.diag(np.cos(omega * k + phase)), s, axis=0) for w, s, omega, phase in self.terms(n)
        )


def _w4(n: int) -> list[Term]:
    size, omega = 2**n, 2 * np.pi / 2**n
    diagonal = [Term(-0.02 * size**2 - 0.1), Term(-2 * np.pi, 0, omega)]
    diffusion = [Term(0.01 * size**2, s) for s in (1, -1)]
    return diagonal + diffusion + [Term(s * size / 2, s, omega, s * omega - np.pi / 2) for s in (1, -1)]


def _w5(n: int) -> list[Term]:
    pairs = enumerate(zip(COSINES, SINES), 1)
    return [Term(np.hypot(a, b), 0, 0.37 * j, -np.arctan2(b, a)) for j, (a, b) in pairs]


WORKLOADS = {
    "W1": Workload(lambda n: bw.cos(n, 2), lambda n: [Term(1, 0, 2)]),
    "W2": Workload(
        lambda n: bw.parse(W2, n), lambda n: [Term(0.3, 0, 2), Term(0.2, 1), Term(0.1, -1), Term(0.4)]
    ),
    "W3": Workload(lambda n: bw.parse("2 - L - R", n), lambda n: [Term(2), Term(-1, 1), Term(-1, -1)]),
    "W4": Workload(lambda n: bw.pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1), _w4),
    "W5": Workload(lambda n: bw.fourier(n, 0.37, cos=COSINES, sin=SINES), _w5),
}
