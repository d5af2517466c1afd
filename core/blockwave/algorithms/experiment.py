"""One whole algorithm: prepare the input, apply an encoding, perhaps amplify, simulate, and check."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from blockwave import limits
from blockwave.algorithms import amplification, classical
from blockwave.arrays import Array
from blockwave.backends import describe, final_state, resolve
from blockwave.encoding.block_encoding import BlockEncoding, normalised
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_int
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call
from blockwave.operators.operator import Operator
from blockwave.plugins import NATIVE
from blockwave.simulation import work
from blockwave.simulation.leaves import Leaves
from blockwave.simulation.simulator import Progress, simulate

HOPELESS = 1e-6  # a success probability that takes a million runs
_ROUNDING = 1e-15  # of an amplitude, over a short simulation in double precision


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer of ``solve`` or ``evolve``, read from a simulation of ``circuit``.

    Attributes:
        x: the answer at its true scale, as a complex vector.
        success_probability: the probability that every ancilla of ``circuit`` reads zero.
        queries: how often ``circuit`` calls the matrix's block encoding.
        encoding: the block encoding of the inverse or the exponential.
        circuit: the whole algorithm from the zero state, with the qubits of ``encoding``.
    """

    x: Array
    success_probability: float
    queries: int
    encoding: BlockEncoding
    circuit: Circuit
    _classical: Array = field(repr=False)  # what x was checked against


class Experiment:
    """An input vector, and how and where to run an encoding on it. ``name`` is the vector's, for errors."""

    def __init__(
        self,
        operator: Operator,
        name: str,
        vector: object,
        backend: object,
        amplify: bool | int,
        progress: Progress | None,
    ) -> None:
        self.backend, self.simulator = resolve(backend)
        self.operator = operator
        self.n = operator.num_qubits
        limits.TABLE_ENTRIES.check(
            1 << self.n, f"preparing {name}", "inverse and expm build circuits without it"
        )
        self.name = name
        self.input = limits.as_vector(name, vector, operator.size)
        self.state, self.norm = normalised(name, self.input)
        self.amplify = amplify if isinstance(amplify, bool) else as_int("amplify", amplify, 0)
        self.progress = progress

    def check_queries(self, queries: int, ancillas: int) -> None:
        """Refuse a run that takes too long even with so few ancillas, before its circuit is built."""
        if self.simulator is None:
            work.check(work.least_work(queries, self.n + ancillas))

    @cached_property
    def _preparation(self) -> Circuit:
        padded = np.zeros(1 << self.n, dtype=complex)
        padded[self.operator.rows()] = self.state
        return Circuit(self.n, tuple(prepare_state(padded)), self.name)

    def _work(self, circuit: Circuit) -> float:
        """A simulator of the user's may be much faster than ours, so it has no limit."""
        if self.backend == NATIVE:
            live = circuit.num_qubits - circuit.num_work
            limits.AMPLITUDES.check(1 << live, "simulating the circuit")
            return work.native_work(Leaves(circuit.lowered()), (1 << self.n, 1), 1 << self.n)
        if self.simulator is not None:
            return 0.0
        limits.AMPLITUDES.check(1 << circuit.num_qubits, f"simulating on {self.backend}", 'use "native"')
        return work.sdk_work(circuit.lowered())

    def _simulate(self, circuit: Circuit) -> Array:
        """The amplitudes with every ancilla zero."""
        if self.backend == NATIVE:
            return simulate(circuit, np.eye(1 << self.n, 1, dtype=complex), self.progress).clean()[:, 0]
        work.announce(self._work(circuit))
        return final_state(self.backend, self.simulator, circuit)[: 1 << self.n]

    def _rounds(self, amplitude: float, enc: BlockEncoding) -> int:
        if not amplitude:
            return 0
        rounds = amplification.best_rounds(amplitude) if self.amplify is True else int(self.amplify)
        limits.DEGREE.check((2 * rounds + 1) * max(enc.queries, 1), "amplitude amplification")
        return rounds

    def _cause(self, good: Array, amplitude: float, error: float, queries: int) -> str | None:
        """Why an answer is wrong, if rounding or the simulator explains it."""
        if error * amplitude < _ROUNDING * (100 + queries):
            return f"the success amplitude is only {amplitude:.1e}, so rounding swamps it"
        if self.backend == NATIVE:
            return None
        simulator = describe(self.backend, self.simulator)
        if np.array_equal(good, good.astype(np.complex64)):
            return f"{simulator} works in single precision; set it to double (complex128)"
        return f"{simulator} is noisy or approximate; use an exact one in double precision"

    def solution(self, enc: BlockEncoding, expected: Array, tol: float, suspect: str) -> Solution:
        """The simulated answer, if it is within ``tol`` of the classical one.

        ``suspect`` is the cause to name if it is not, and neither rounding nor the simulator is to blame.
        """
        amplitude = classical.norm(expected) / self.norm / enc.alpha
        if not amplitude * tol > _ROUNDING / 1000:
            raise BlockwaveError(
                f"x cannot be had to tol={tol:g}: the success amplitude is only {amplitude:.1e} "
                f"(alpha is {enc.alpha:.1e}), so rounding would swamp it"
            )
        rounds = self._rounds(amplitude, enc)
        work.check(self._work(enc.circuit) * (2 * rounds + 1))  # before the input's O(N) gates are made
        calls = (
            Call(self._preparation, tuple(range(self.n))),
            Call(enc.circuit, tuple(range(enc.num_qubits))),
        )
        circuit = Circuit(enc.num_qubits, calls, "A", enc.num_work)
        good = self._simulate(circuit)
        self._check(good, enc.alpha, expected, tol, suspect, enc.queries)

        # The rounds and their gain come from the first simulation, so that x rests on the gates alone.
        simulated = float(np.linalg.norm(good))
        rounds = self._rounds(simulated, enc)
        scale, queries = enc.alpha, (2 * rounds + 1) * enc.queries
        if rounds:
            gain = amplification.gain(simulated, rounds)
            if abs(gain) < 1e-3:
                raise BlockwaveError(f"{rounds} rounds of amplification overshoot to zero; use amplify=True")
            circuit = amplification.amplified(circuit, self.n, rounds)
            good, scale = self._simulate(circuit), scale / gain
            self._check(good, scale, expected, tol, suspect, queries)
        probability = float(np.linalg.norm(good)) ** 2
        if probability < HOPELESS:
            message = f"the success probability is {probability:.1e}: that is hopeless on a quantum computer"
            warnings.warn(message, BlockwaveWarning, stacklevel=4)
        return Solution(self._answer(good, scale), probability, queries, enc, circuit, expected)

    def _answer(self, good: Array, scale: float) -> Array:
        return good[self.operator.rows()] * scale * self.norm

    def _check(
        self, good: Array, scale: float, expected: Array, tol: float, suspect: str, queries: int
    ) -> None:
        error = classical.relative_error(self._answer(good, scale), expected)
        if error > tol:
            amplitude = classical.norm(expected) / self.norm / abs(scale)
            cause = self._cause(good, amplitude, error, queries) or suspect
            raise BlockwaveError(
                f"x is off by {error:.1e}, relative to the classical answer, and tol is {tol:g}: {cause}"
            )
