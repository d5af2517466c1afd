"""Whole algorithms: prepare the input, apply an encoding, perhaps amplify, and simulate the gates."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from blockwave import limits
from blockwave.algorithms.exponential import SMALLEST_EPS, Exponential
from blockwave.algorithms.inverse import inverse
from blockwave.algorithms.spectrum import Spectrum
from blockwave.arrays import Array
from blockwave.backends import resolve
from blockwave.encoding import BlockEncoding, normalised
from blockwave.errors import BlockwaveError, BlockwaveWarning, as_int, as_tolerance
from blockwave.gadgets.logic import when
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, global_phase
from blockwave.operators.operator import Operator, as_operator
from blockwave.plugins import NATIVE, load_backend
from blockwave.simulation.simulator import Progress, simulate

HOPELESS = 1e-6  # a success probability that takes a million runs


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


def _reflection(count: int, work: int) -> Circuit:
    """A sign on the zero state of the lowest qubits."""
    ops = when(
        [Control(qubit, False) for qubit in range(count)], [global_phase(math.pi)], range(count, count + work)
    )
    return Circuit(count + work, tuple(ops), "S0", work)


def _amplified(once: Circuit, enc: BlockEncoding, rounds: int) -> Circuit:
    """Each round turns the state towards success by twice its angle: -A S_0 A^-1 S_success."""
    n, width, work = enc.num_system, enc.num_qubits, enc.num_work
    run = Call(once, tuple(range(width)))
    success = Call(_reflection(enc.num_ancillas, work), tuple(range(n, width)))
    start = Call(_reflection(width - work, work), run.qubits)
    turn = Circuit(width, (success, run.inverted(), start, run, global_phase(math.pi)), "Q", work)
    return Circuit(width, (run, Call(turn, run.qubits, repeat=rounds)), "amplified", work)


class _Runner:
    """Runs encodings on one input vector and one backend."""

    def __init__(
        self, A: Operator, name: str, vector: object, backend: object, progress: Progress | None
    ) -> None:
        self.backend, self.simulator = resolve(backend)
        self.progress, self.size, n = progress, as_operator(A).size, A.num_qubits
        limits.TABLE_ENTRIES.check(1 << n, f"preparing {name}", "inverse and expm build circuits without it")
        self.input = limits.as_vector(name, vector, A.size)
        state, self.norm = normalised(name, self.input)
        self.prepare = Circuit(n, tuple(prepare_state(np.pad(state, (0, (1 << n) - A.size)))), name)

    def _simulate(self, circuit: Circuit) -> Array:
        size = 1 << self.prepare.num_qubits
        if self.backend == NATIVE:
            return simulate(circuit, np.eye(size, 1, dtype=complex), self.progress).clean()[:, 0]
        if self.simulator is None:
            limits.AMPLITUDES.check(1 << circuit.num_qubits, f"simulating on {self.backend}", 'use "native"')
        return load_backend(self.backend).run(circuit, None, self.simulator)[:size].astype(complex)

    def run(self, enc: BlockEncoding) -> Solution:
        calls = (
            Call(self.prepare, tuple(range(enc.num_system))),
            Call(enc.circuit, tuple(range(enc.num_qubits))),
        )
        circuit = Circuit(enc.num_qubits, calls, "A", enc.num_work)
        good = self._simulate(circuit)
        answer = good[: self.size] * enc.alpha * self.norm
        return Solution(answer, float(np.linalg.norm(good)) ** 2, enc.queries, enc, circuit)

    def finish(self, once: Solution, amplify: bool | int, accurate: bool = True) -> Solution:
        """Amplify if asked, and warn if the result is hopeless or rounding may have spoilt it."""
        enc, angle = once.encoding, math.asin(min(math.sqrt(once.success_probability), 1))
        result = once
        if amplify and angle:
            rounds = math.floor(math.pi / 4 / angle) if amplify is True else amplify
            limits.DEGREE.check((2 * rounds + 1) * max(enc.queries, 1), "amplitude amplification")
            circuit = _amplified(once.circuit, enc, rounds) if rounds else once.circuit
            good, gain = self._simulate(circuit), math.sin((2 * rounds + 1) * angle) / math.sin(angle)
            if abs(gain) < 1e-3:
                raise BlockwaveError(f"{rounds} rounds of amplification overshoot to zero; use amplify=True")
            answer = good[: self.size] * enc.alpha * self.norm / gain
            result = Solution(
                answer, float(np.linalg.norm(good)) ** 2, (2 * rounds + 1) * enc.queries, enc, circuit
            )
        faults = ["that is hopeless on a quantum computer"] * (result.success_probability < HOPELESS)
        faults += ["rounding errors in x may exceed tol"] * (not accurate)
        if faults:
            message = f"the success probability is {result.success_probability:.1e}: {', and '.join(faults)}"
            warnings.warn(message, BlockwaveWarning, stacklevel=3)
        return result


def _as_rounds(amplify: object) -> bool | int:
    return amplify if isinstance(amplify, bool) else as_int("amplify", amplify, 0)


def solve(
    A: Operator,
    b: object,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    sigma_min: float | None = None,
    method: str = "auto",
    amplify: bool | int = False,
    progress: Progress | None = None,
) -> Solution:
    """Solve A x = b, to relative error ``tol``, by simulating the circuit.

    Args:
        A: an invertible operator.
        b: the right-hand side.
        tol: the relative error of x.
        backend: a name, or a simulator of your own, as for ``verify``.
        sigma_min: as for ``inverse``.
        method: as for ``inverse``.
        amplify: a number of rounds of amplitude amplification, or True for the best number.
        progress: called with (done, total) as the native simulator goes.
    """
    runner, rounds = _Runner(A, "b", b, backend, progress), _as_rounds(amplify)
    result = runner.finish(runner.run(inverse(A, tol=tol, sigma_min=sigma_min, method=method)), rounds)
    if sigma_min is not None:  # the polynomial bounds the residual too, unless the user's bound is wrong
        residual = np.linalg.norm((A.to_sparse()[: A.size, : A.size] @ result.x - runner.input) / runner.norm)
        if residual > 2 * tol + 1e-14 * A.weight / sigma_min:
            raise BlockwaveError(
                f"the residual is {residual:.1e}, so sigma_min={sigma_min:g} is no lower bound"
            )
    return result


def evolve(
    M: Operator,
    psi0: object,
    t: complex,
    *,
    tol: float = 1e-6,
    backend: object = NATIVE,
    method: str = "auto",
    steps: int | None = None,
    amplify: bool | int = False,
    progress: Progress | None = None,
) -> Solution:
    """e^{tM} psi0, to relative error ``tol``, by simulating the circuit.

    ``method`` and ``steps`` are as for ``expm``, and the other arguments as for ``solve``.
    """
    runner, rounds = _Runner(M, "psi0", psi0, backend, progress), _as_rounds(amplify)
    exponential, tol = Exponential(Spectrum(M), t, method, steps), as_tolerance(tol)
    eps = tol / 10
    while True:  # how small the result is shows only afterwards, so a small one is computed again
        result = runner.run(exponential.build(eps))
        error = result.encoding._reference.error / result.encoding.alpha
        size = math.sqrt(result.success_probability)
        accurate = error <= tol * (size - error) or method == "euler"
        if accurate or eps <= SMALLEST_EPS:
            return runner.finish(result, rounds, accurate)
        eps = min(eps / 10, tol * max(size - error, 0) / 2)
