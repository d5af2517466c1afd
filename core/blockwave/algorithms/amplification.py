"""Amplitude amplification."""

import math

from blockwave.gadgets.logic import when
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Op, global_phase


def _reflection(qubits: range, work: range) -> Op:
    """A sign on the zero state of some qubits."""
    if not qubits:
        return global_phase(math.pi)
    count = len(qubits)
    zeros = [Control(qubit, False) for qubit in range(count)]
    ops = when(zeros, [global_phase(math.pi)], range(count, count + len(work)))
    return Call(Circuit(count + len(work), tuple(ops), "S0", len(work)), (*qubits, *work))


def amplified(once: Circuit, num_system: int, rounds: int) -> Circuit:
    """Each round turns the state towards success by twice its angle: -A S_0 A^-1 S_success."""
    width = once.num_qubits
    work = range(width - once.num_work, width)
    run = Call(once, tuple(range(width)))
    success = _reflection(range(num_system, work.start), work)
    start = _reflection(range(work.start), work)
    turn = Circuit(width, (success, run.inverted(), start, run, global_phase(math.pi)), "Q", len(work))
    return Circuit(width, (run, Call(turn, run.qubits, repeat=rounds)), "amplified", len(work))


def best_rounds(amplitude: float) -> int:
    return math.floor(math.pi / 4 / math.asin(min(amplitude, 1)))


def gain(amplitude: float, rounds: int) -> float:
    """The factor by which so many rounds multiply a success amplitude."""
    angle = math.asin(min(amplitude, 1))
    return math.sin((2 * rounds + 1) * angle) / math.sin(angle)
