"""A particle in a lattice: the split operator beside ``plan_evolve``, at the error that ours achieves.

The split operator alternates the phases of the potential and of the kinetic energy, with Fourier transforms
between them. It gets our input state, our truncated transform and our tables, and it keeps to a few slow
modes as we do. The potential moves a wavenumber by 8, so only the bits above the third are transformed.
"""

import math
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from scipy.linalg import expm, hadamard

import blockwave as bw
from blockwave.gadgets.fourier import Modes
from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Op, inverted
from counting import counts, exported, final_state
from report import least, table

LENGTH, TIME, TOL = 8 * np.pi, 5, 1e-3
_LOW = 3  # bits of the wavenumber that the potential leaves alone: it has 2^3 periods
_MOST_STAGES = 3000


def _palindrome(*first: float) -> list[float]:
    """The times of one step, for the potential and the kinetic energy in turn. Each kind's add up to 1."""
    before, middle = 0.5 - sum(first[::-1][1::2]), 1 - 2 * sum(first[::-1][0::2])
    return [*first, before, middle, before, *first[::-1]]


# Those of orders 4 and 6 are the Runge-Kutta-Nystrom schemes of Blanes and Moan (2002), with 6 and 11 stages.
SCHEMES = {
    2: _palindrome(),
    4: _palindrome(
        *(0.0829844064174052, 0.245298957184271, 0.396309801498368, 0.604872665711080, -0.0390563049223486)
    ),
    6: _palindrome(
        *(0.0414649985182624, 0.123229775946271, 0.198128671918067, 0.290553797799558, -0.0400061921041533),
        *(-0.127049212625417, 0.0752539843015807, -0.246331761062075, -0.0115113874206879, 0.357208872795928),
    ),
}


def _wavenumbers(count: int) -> Any:
    return np.fft.fftfreq(count, 1 / count).astype(int)


def _kinetic(n: int, count: int) -> Any:
    """The eigenvalues of the fine grid's second difference on its slowest modes."""
    return (2 * np.sin(np.pi * _wavenumbers(count) / 2**n) * 2**n / LENGTH) ** 2


def _start(n: int) -> Any:
    x = LENGTH * np.arange(2**n) / 2**n
    values = np.exp(-((x - 4 * np.pi) ** 2) / 8 + 1j * x)
    return values / np.linalg.norm(values)


def _answer(n: int) -> Any:
    """scipy's exponential of the matrix: on the points of a small grid, and on 512 modes of a large one."""
    size = 2**n
    if size <= 512:
        shift, x = np.roll(np.eye(size), 1, axis=0), LENGTH * np.arange(size) / size
        H = (2 * np.eye(size) - shift - shift.T) * (size / LENGTH) ** 2 + np.diag(2 * np.cos(2 * x))
        return expm(-1j * TIME * H) @ _start(n)
    shift, slow = np.roll(np.eye(512), 8, axis=0), _wavenumbers(512)
    H, modes = np.diag(_kinetic(n, 512)) + shift + shift.T, np.zeros(size, dtype=complex)
    modes[slow] = expm(-1j * TIME * H) @ np.fft.fft(_start(n))[slow]
    return np.fft.ifft(modes)


def _series(values: Any, cutoff: float) -> Any:
    """A table as a sum of parities of its index's bits, without the weights that are under the cutoff."""
    weights = hadamard(len(values)) @ values / len(values)
    return np.where(np.abs(weights) > cutoff, weights, 0)


def _phases(series: Any, time: float, qubits: list[int]) -> list[Op]:
    """The gates of e^{-i time f}, for a series f in the bits that these qubits hold."""
    angles = {
        sum(1 << qubit for bit, qubit in enumerate(qubits) if mask >> bit & 1): -time * float(series[mask])
        for mask in np.flatnonzero(series)
    }
    return diagonal(*parity_phases(angles))


class Splitting(NamedTuple):
    """A scheme of this order on 2^bits modes, with the kinetic energy's series cut off."""

    n: int
    order: int
    bits: int
    cutoff: float

    def times(self, steps: int) -> list[float]:
        """The potential at the end of one step is merged with that at the start of the next."""
        first, *inner, last = (TIME / steps * share for share in SCHEMES[self.order])
        return [first, *([*inner, last + first] * steps)[:-1], last]

    def kinetic(self) -> Any:
        return _series(_kinetic(self.n, 2**self.bits), self.cutoff)

    def potential(self) -> Any:
        count = 2 ** (self.bits - _LOW)
        return 2 * np.cos(2 * np.pi * np.arange(count) / count)

    def fewest_steps(self, start: Any, answer: Any, error: float) -> int | None:
        """Search on matrices, given the modes of the start and of the answer. The gates are checked later."""
        slow = _wavenumbers(2**self.bits)
        lost, kinetic = 1 - np.linalg.norm(answer[slow]) ** 2, hadamard(len(slow)) @ self.kinetic()
        first = start[slow] / np.linalg.norm(start[slow])
        waves = np.kron(np.fft.fft(np.eye(len(slow) >> _LOW), norm="ortho"), np.eye(1 << _LOW))
        potential = np.repeat(self.potential(), 1 << _LOW)

        def error_of(steps: int) -> float:
            step = np.eye(len(slow), dtype=complex)
            for place, share in enumerate(SCHEMES[self.order]):
                turns = np.exp(-1j * TIME / steps * share * (kinetic if place % 2 else potential))[:, None]
                step = turns * step if place % 2 else waves @ (turns * (waves.conj().T @ step))
            final = np.linalg.matrix_power(step, steps) @ first
            return math.sqrt(np.linalg.norm(final - answer[slow]) ** 2 + max(lost, 0))

        most = _MOST_STAGES // (len(SCHEMES[self.order]) // 2)
        if error_of(most) > error:
            return None
        return next(steps for steps in range(1, most + 1) if error_of(steps) <= error)

    def evolution(self, steps: int) -> list[Op]:
        """The part of the kinetic energy that depends on the low bits alone commutes, and is applied once."""
        register = Modes(self.n, self.bits).register(range(self.n))
        ring = register[_LOW:][::-1]
        to_points = Modes(len(ring), len(ring)).to_points(ring, 0.0, folded=False)
        kinetic, potential = self.kinetic(), _series(self.potential(), 1e-12)
        is_low = np.arange(len(kinetic)) < 1 << _LOW
        ops = _phases(kinetic * is_low, TIME, register)
        for place, time in enumerate(self.times(steps)):
            if place % 2:
                ops += _phases(kinetic * ~is_low, time, register)
            else:
                ops += [*to_points, *_phases(potential, time, ring), *inverted(to_points)]
        return ops

    def circuit(self, steps: int, start: Any, allowed: float) -> QuantumCircuit:
        modes, ring = Modes(self.n, self.bits), list(range(self.n))
        state = bw.state(start[_wavenumbers(2**self.bits)], max_work=0).to_qiskit()
        ops = [*self.evolution(steps), *modes.to_points(ring, allowed, folded=False)]
        whole = QuantumCircuit(self.n).compose(state, modes.register(ring))
        return whole.compose(Circuit(self.n, tuple(ops)).to_qiskit())


def _split_row(n: int, order: int, answer: Any, error: float) -> list[object]:
    """The cheapest number of modes, cutoff and steps. The last transform may take 2% of the error."""
    start, modes = (np.fft.fft(vector, norm="ortho") for vector in (_start(n), answer))
    found = []
    for bits, cutoff in product((5, 6), (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-12)):
        splitting = Splitting(n, order, bits, cutoff)
        if steps := splitting.fewest_steps(start, modes, 0.98 * error):
            cx = Circuit(n, tuple(splitting.evolution(1))).resources().cx
            found.append((cx * steps, steps, splitting))
    _, steps, splitting = min(found)
    circuit = splitting.circuit(steps, start, 0.02 * error)
    cost, achieved = counts(circuit), float(np.linalg.norm(final_state(circuit) - answer))
    if achieved > error:
        raise SystemExit(f"The split operator's gates have an error of {achieved:.1e}, not {error:.1e}")
    route = f"order {order}, {steps} steps on {2**splitting.bits} modes"
    return [n, route, cost.qubits, achieved, cost.cx]


def _our_row(n: int, answer: Any) -> list[Any]:
    H = bw.pde.elliptic(n, reaction="2*cos(2*x)", length=LENGTH)
    program = bw.plan_evolve(H, "exp(-(x - 4*pi)^2/8 + 1j*x)", -1j * TIME, tol=TOL).program
    applied, cost = program.apply(np.eye(1, 2**n)[0]), counts(exported(program)[0])
    amplitude = applied.success_probability**0.5
    error = float(np.linalg.norm(applied.state - answer))
    return [n, "Blockwave", cost.qubits, error, round(cost.cx / amplitude)]


def lattice(is_small: bool) -> str:
    rows, verdicts = [], []
    for n in least((8, 20), is_small):
        answer = _answer(n)
        ours = _our_row(n, answer)
        splits = [_split_row(n, order, answer, ours[3]) for order in SCHEMES]
        strang, best = splits[0], min(splits, key=lambda row: row[4])
        rows += [ours, strang] if best is strang else [ours, strang, best]
        winner = "the split operator" if best[4] < ours[4] else "Blockwave"
        ratio = max(best[4], ours[4]) / min(best[4], ours[4])
        verdicts.append(f"At n = {n}, {winner} wins by a factor of {ratio:.1f} in CX.")
    headings = ["n", "route", "qubits", "error", "CX / amplitude"]
    return table("A lattice beside the split operator", headings, rows) + " ".join(verdicts) + "\n\n"
