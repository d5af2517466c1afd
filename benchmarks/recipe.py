"""Our construction of each workload, around a peer's own state preparation and its own adder.

Every trick that plain CX and phase gates can express is here: one adder for L and R between fan-outs of a
sign, one sign for the shift and the wave, harmonics in binary, and the walk that gives a ramp one CX a qubit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from counting import Built
from workloads import Term, Workload

Amplitudes = NDArray[np.complex128]


class Blocks(NamedTuple):
    """``prepare`` makes a state of its amplitudes. ``increment(n)`` adds qubit n to the n qubits below it."""

    prepare: Callable[[Amplitudes], QuantumCircuit]
    increment: Callable[[int], QuantumCircuit]


class _Register(NamedTuple):
    """Which bits hold the sign of the shift, whether to step, and the harmonic's digits.

    Bit 0 holds the sign of the wave.
    """

    shift_sign: int
    step: int | None
    digits: range
    fundamental: float

    @staticmethod
    def of(terms: list[Term]) -> "_Register":
        shift_sign = int(any(term.shift and term.omega for term in terms))
        step = shift_sign + 1 if any(term.shift for term in terms) else None
        fundamental = min((term.omega for term in terms if term.omega), default=0.0)
        harmonics = {round(term.omega / (fundamental or 1)) for term in terms}
        first, width = (step or 0) + 1, max(harmonics).bit_length() if len(harmonics) > 1 else 0
        return _Register(shift_sign, step, range(first, first + width), fundamental)

    def ramps(self) -> list[tuple[int, float]]:
        """(mask, frequency), to be negated where the mask has odd parity."""
        if not self.digits:
            return [(1, self.fundamental)] if self.fundamental else []
        halves = [
            (1 | (1 << bit), -self.fundamental * 2 ** (place - 1)) for place, bit in enumerate(self.digits)
        ]
        return [*halves, (1, -sum(frequency for _, frequency in halves))]

    def states(self, term: Term) -> list[int]:
        """All that answer for the term. A sign that it does not need takes both values."""
        state = round(term.omega / self.fundamental) << self.digits.start if self.digits else 0
        if term.shift and self.step:
            state |= 1 << self.step
        every = [state | signs for signs in range(2 << self.shift_sign)]
        return [s for s in every if not term.shift or (s >> self.shift_sign) & 1 == (term.shift < 0)]


def _turn(frequency: float, times: int) -> float:
    return float(np.remainder(np.longdouble(frequency) * times, 2 * np.longdouble(np.pi)))


def _amplitudes(terms: list[Term], register: _Register, n: int) -> Amplitudes:
    """With each term's phase, and the constant that the walk leaves on each state."""
    weights = np.zeros(1 << register.digits.stop, dtype=complex)
    for term in terms:
        for state in (states := register.states(term)):
            left = sum(
                _turn(omega, 2**n - 1) for mask, omega in register.ramps() if (mask & state).bit_count() % 2
            )
            weights[state] = (
                term.weight / len(states) * np.exp(1j * ((-1) ** (state & 1) * term.phase - left))
            )
    return np.sqrt(np.abs(weights) / np.abs(weights).sum()) * np.exp(1j * np.angle(weights))


def _prepared(amplitudes: Amplitudes, blocks: Blocks) -> QuantumCircuit:
    """A lowest qubit that is not entangled with the others is prepared by itself."""
    count = len(amplitudes).bit_length() - 1
    others, values, lowest = np.linalg.svd(amplitudes.reshape(-1, 2))
    if count == 1 or values[1] > 1e-12:
        return blocks.prepare(amplitudes)
    first, rest = (
        part * np.exp(-1j * np.angle(part[np.argmax(np.abs(part))])) for part in (lowest[0], others[:, 0])
    )
    # Rounding may leave -1e-17 in place of a zero, and a peer would spend a whole diagonal on that sign.
    rest = np.where(np.abs(rest) < 1e-14, 0, rest)
    circuit = QuantumCircuit(count).compose(blocks.prepare(first), [0])
    return circuit.compose(_prepared(rest, blocks), range(1, count))


def with_blocks(blocks: Blocks, workload: Workload, n: int) -> Built:
    register = _Register.of(terms := workload.terms(n))
    amplitudes, select = _amplitudes(terms, register, n), list(range(n, n + register.digits.stop))
    adder = blocks.increment(n) if register.step else QuantumCircuit(n + 1)
    circuit = QuantumCircuit(adder.num_qubits - 1 + len(select))
    circuit.compose(_prepared(amplitudes, blocks), select, inplace=True)

    def fan_out(mask: int, count: int = n) -> None:
        """XOR the lowest system qubits with a parity of the register."""
        *others, source = (qubit for bit, qubit in enumerate(select) if (mask >> bit) & 1)
        pairs = [(other, source) for other in others]
        for control, target in [*pairs, *((source, qubit) for qubit in range(count)), *pairs]:
            circuit.cx(control, target)

    held = 0
    for mask, frequency in register.ramps():
        fan_out(held ^ mask)
        held = mask
        for qubit in range(n):
            circuit.p(_turn(frequency, 2**qubit), qubit)
    if register.step:
        sign = 1 << register.shift_sign
        count = n if held else n - 1  # the top bit feeds no carry, so it needs no flip of its own
        if held != sign:
            fan_out(held ^ sign, count)
        circuit.compose(
            adder,
            [*range(n), select[register.step], *range(select[-1] + 1, circuit.num_qubits)],
            inplace=True,
        )
        fan_out(sign, count)
    elif held:
        fan_out(held)
    circuit.compose(_prepared(np.abs(amplitudes) + 0j, blocks).inverse(), select, inplace=True)
    return circuit, workload.alpha(n)
