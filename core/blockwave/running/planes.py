"""Phase estimation on the native simulator, without repeating a long query thousands of times.

Its circuit touches the encoding's qubits only through the query, the query's inverse and reflections about
zeros. So those qubits never leave one plane for each eigenvalue that the input has weight on (Jordan's
lemma). Simulating the query's gates a few times gives those planes, and its action on each. The rest of the
circuit then runs gate by gate, with each plane held as one qubit.
"""

import cmath
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.algorithms.measurements.cosines import Cosine
from blockwave.algorithms.measurements.phase_estimation import PhaseEstimation
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Unspecified
from blockwave.errors import BlockwaveError
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Gate, global_phase
from blockwave.running.machine import Machine
from blockwave.simulation.simulator import from_zero, simulate
from blockwave.simulation.work import announce

_MOST_STEPS = limits.Limit(2048, "eigenvalues")
_UPDATES = 600  # of each amplitude, in the register's own gates
_NO_NEED = "Counting and exporting the circuits needs no simulation"
_CONVERGED = 1e-4  # in the amplitudes of the outcomes


def _single_entry(cosine: Cosine) -> complex:
    output = from_zero(cosine.enc.circuit, len(cosine.start))
    kept = output.reshape(-1, 1 << len(cosine.zeros), 1 << cosine.zeros.start)[:, 0]
    return complex(kept[0, 0]) if cosine.is_signed else complex(np.linalg.norm(kept))


def _eigenvalues(estimation: PhaseEstimation, start: Array) -> tuple[Array, Array]:
    """The block's eigenvalues and the start's weight on each, by Arnoldi's method on the query's gates."""
    cosine, steps = estimation.cosine, 2.0**estimation.bits
    basis, images, checked = [start], [], 0
    while True:
        _MOST_STEPS.check(len(basis), "simulating a guess that is spread so widely")
        Machine().work(cosine.enc.circuit, cosine.enc.num_system, len(basis))
        images.append(simulate(cosine.enc.circuit, basis[-1][:, None]).clean()[:, 0])
        known, rest = np.array(basis), images[-1]
        for _ in range(2):
            rest = rest - (known.conj() @ rest) @ known
        size = float(np.linalg.norm(rest))
        if size < 1e-12 or len(basis) > 1.1 * checked:
            matrix, checked = known.conj() @ np.transpose(images), len(basis)
            if np.abs(matrix - matrix.conj().T).max() > 2 * cosine.blur + 1e-9:
                raise BlockwaveError("the circuit's block is not Hermitian to within its error")
            values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
            # A residual acts for all the steps, and moves an angle most where its sine is small.
            reach = steps / np.maximum(np.sqrt(np.maximum(1 - values**2, 0)), 1 / steps)
            moved = np.abs(vectors[0]) @ np.minimum(size * np.abs(vectors[-1]) * reach, 2)
            if size < 1e-12 or moved < _CONVERGED or len(basis) > steps:
                return values, np.abs(vectors[0]) ** 2
        basis.append(rest / size)


class Planes:
    """The planes of one phase estimation. What has been simulated is kept for the next seed."""

    def __init__(self, estimation: PhaseEstimation) -> None:
        advice = f"ask for a coarser precision. {_NO_NEED}"
        limits.AMPLITUDES.check(2 << estimation.bits, "simulating the phase estimation", advice)
        self._estimation, cosine = estimation, estimation.cosine
        self._outcomes: dict[int, Array] = {}
        advice = f"a method that is not preconditioned has fewer ancillas. {_NO_NEED}"
        limits.AMPLITUDES.check(
            1 << (cosine.enc.num_system + cosine.enc.num_ancillas), "simulating a query", advice
        )
        if cosine.guess:
            start = from_zero(cosine.guess.state.circuit, cosine.enc.num_system)
            amplitude = float(np.linalg.norm(start))
            self._values, weights = _eigenvalues(estimation, start / amplitude)
            self._weights = weights / weights.sum() * min(amplitude**2, 1)
        else:
            self._values, self._weights = np.array([_single_entry(cosine)]), np.ones(1)

    def _on_one_qubit(self, value: complex) -> PhaseEstimation:
        gates = Gate("ry", 0, 2 * math.acos(min(abs(value), 1))), global_phase(cmath.phase(value))
        enc = BlockEncoding(Circuit(1, gates), 1.0, 0, 1, Claim(Unspecified(0)))
        return replace(
            self._estimation, cosine=replace(self._estimation.cosine, enc=enc, zeros=range(1), guess=None)
        )

    def outcomes(self, seed: int | None) -> Counter[int]:
        """Return how often each outcome came up, among the shots in which the guess was prepared."""
        generator, found = np.random.default_rng(seed), Counter[int]()
        shares = generator.multinomial(self._estimation.shots, np.append(self._weights * (1 - 1e-12), 0))
        for plane in np.flatnonzero(shares[:-1]).tolist():
            small = self._on_one_qubit(self._values[plane])
            if plane not in self._outcomes:
                announce(_UPDATES * 2.0**small.circuit.num_qubits)
                self._outcomes[plane] = np.cumsum(
                    np.abs(from_zero(small.circuit, small.circuit.num_qubits)) ** 2
                )
            below = self._outcomes[plane]
            for bits in np.searchsorted(below, generator.random(shares[plane]) * below[-1]).tolist():
                outcome = small.outcome(bits)
                assert outcome is not None
                found[outcome] += 1
        return found
