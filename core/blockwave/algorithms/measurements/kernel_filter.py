"""A circuit that succeeds with the probability 1 / (1 + t J), for the energy J = b^H M^-1 b.

Let the circuit U have the block 2M - 1, for an M between 0 and 1, and let b be the good part of a state beta.
Two qubits select U, the reflection about beta, or -1, with the weights 1, t and ``spare``. The block of that
sum is 2K - 1, where K is (M + t b b^H) over the weights' total.

Now start from beta itself in the second branch, failures included. The sum leaves that state alone. The walk
on the sum turns a plane for each eigenvalue of K, and the state has the weight t b^H (M + t b b^H)^-1 b on
those planes. By the formula of Sherman and Morrison, that leaves 1 / (1 + t J) on the walk's *kernel*, where
nothing turns. A Chebyshev polynomial keeps the kernel and damps the planes. It is even, so it would also keep
an eigenvalue of 1, and the third branch is there to hold K below that.

Related are the witness sizes of Ito and Jeffery (https://arxiv.org/abs/1507.00432), and Dalzell's reflection
about a kernel (https://arxiv.org/abs/2406.12086).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev as numpy_chebyshev

from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import Construction, ErrorOf
from blockwave.encoding.layout import Layout
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Gate, Op, conjugated, h, phase, x
from blockwave.polynomials import chebyshev
from blockwave.polynomials.phases import solve_phases, to_reflections

PEAK = 0.999  # of the polynomial, on the kernel


@dataclass(frozen=True)
class Filter:
    """The numbers of a filter. The eigenvalues of M that b has weight on are at least ``spare``."""

    t: float
    spare: float
    degree: int

    @staticmethod
    def with_ripple(t: float, spare: float, ripple: float) -> "Filter":
        """Return the shortest filter that leaves at most this share of a plane's amplitude."""
        rate = Filter(t, spare, 0)._rate
        return Filter(t, spare, 2 * math.ceil(math.acosh(1 / ripple) / rate / 2))

    @property
    def total(self) -> float:
        return 1 + self.t + self.spare

    @property
    def _rate(self) -> float:
        """The growth of a Chebyshev polynomial, for each degree, between the last plane and the kernel."""
        return 2 * math.atanh(math.sqrt(self.spare / self.total))

    @property
    def ripple(self) -> float:
        return 1 / math.cosh(self.degree * self._rate)

    @cached_property
    def series(self) -> Array:
        def values(theta: Array) -> Array:
            angles = np.arccos(np.cos(theta) * math.cosh(self._rate) + 0j)
            return np.asarray(PEAK * self.ripple * np.cos(self.degree * angles).real)

        series = chebyshev.interpolate(values, self.degree).real
        series[1::2] = 0
        return np.asarray(series)

    @cached_property
    def _loss(self) -> Array:
        """The series g for which the probability of success is PEAK^2 - t b^H g(2K - 1) b / total."""
        lost = numpy_chebyshev.chebsub([PEAK**2], numpy_chebyshev.chebmul(self.series, self.series))
        return np.asarray(numpy_chebyshev.chebdiv(lost, [0.5, 0.5])[0])

    def moved(self, size: float, by_b: float, by_block: float) -> float:
        """Return how far that probability moves, if b and U's block move so far, and |b| is at most ``size``.

        T_k has a slope of k^2 at most. This holds whether or not the moved block is Hermitian.
        """
        sizes, outer = np.abs(self._loss), by_b * (2 * size + by_b)
        slope = float(sizes @ np.arange(len(sizes)) ** 2)
        block = (by_block + 2 * self.t * outer) / self.total
        return self.t / self.total * (outer * float(sizes.sum()) + size**2 * slope * block)

    def energies(self, least: float, most: float) -> tuple[float, float]:
        """Return the bounds on J, from those on the probability of success."""
        on_planes = 1 - most / PEAK**2, (1 - least / PEAK**2) / (1 - self.ripple**2)
        low, high = (max(each, 0) / (1 - each) / self.t if each < 1 else math.inf for each in on_planes)
        return low, high


@dataclass(frozen=True, eq=False)
class Filtered(Construction):
    """The state beta and then the filter. It succeeds where its last ancilla, the *signal*, reads zero.

    As in QSVT, the signal runs the phases and their negatives at once. They are symmetric, so that the two
    cancel off the diagonal of each plane too, and the whole plane is multiplied by the polynomial.
    """

    middle: BlockEncoding
    beta: BlockEncoding
    numbers: Filter

    @property
    def parts(self) -> tuple[BlockEncoding, ...]:
        return self.middle, self.beta

    @property
    def alpha(self) -> float:
        return 1.0

    @property
    def queries(self) -> int:
        return self.numbers.degree

    def error(self, error_of: ErrorOf) -> float:
        """Return how far the parts' errors may move the probability of success."""
        return self.numbers.moved(1.0, error_of(self.beta) / self.beta.alpha, error_of(self.middle))

    def gates(self) -> Circuit:
        numbers, n = self.numbers, self.num_system
        layout = Layout(self.middle, self.beta, added=3, kept=n + 2, switched=self.middle)
        on_middle, on_beta, signal = layout.added
        # The second qubit counts only where the first is 0, so each needs just one rotation.
        weights = {on_middle: (1, numbers.t + numbers.spare), on_beta: (numbers.t, numbers.spare)}
        unprepare = [
            Gate("ry", qubit, -2 * math.atan(math.sqrt(one / zero)), part="PREP")
            for qubit, (one, zero) in weights.items()
        ]
        beta = layout.query(self.beta)._replace(part="input")
        sign = layout.reflect(range(on_middle), Control(on_middle, False), Control(on_beta))
        reflection = conjugated([beta.inverted()], [sign])
        phases = to_reflections(solve_phases(numbers.series, "auto"))
        phases[[0, -1]] = phases[[0, -1]].mean()
        ops: list[Op] = [x(on_beta), beta, h(signal)]
        for step, angle in enumerate(phases.tolist()):
            if step:  # minus the sum, whose sign an even polynomial does not see
                ops += layout.query_if(Control(on_middle), inverse=step % 2 == 0)
                ops += [phase(on_middle, math.pi), *reflection]
            turn = layout.while_marked(signal, range(n, signal), [Gate("rz", signal, -2 * angle)])
            ops += conjugated(unprepare, [turn])
        return layout.circuit([*ops, h(signal)], "filter")
