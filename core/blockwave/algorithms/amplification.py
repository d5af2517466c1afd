"""Amplitude amplification."""

import math
from dataclasses import replace

import numpy as np

from blockwave import limits
from blockwave.algorithms.solution import Solution, as_program
from blockwave.algorithms.states import first_column
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.layout import widened
from blockwave.errors import BlockwaveError, as_int, as_real, naming, within_memory
from blockwave.gadgets.zeros import sign_on
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Op, global_phase
from blockwave.simulation.simulator import from_zero


def _reflection(qubits: range, work: range) -> Op:
    """A sign on the zero state of some qubits."""
    if not qubits:
        return global_phase(math.pi)
    return Call(sign_on((False,) * len(qubits), len(work)), (*qubits, *work), part="reflections")


def amplified(program: BlockEncoding, amplitude: float, rounds: int) -> BlockEncoding:
    """Each round turns the state towards success by twice its angle: -A S_0 A^-1 S_success."""
    width, factor = program.plain.num_qubits, _gain(amplitude, rounds)
    work = range(width - program.plain.num_work, width)
    run = Call(program.plain, tuple(range(width)))
    success = _reflection(range(program.num_system, work.start), work)
    start = _reflection(range(work.start), work)
    turn = Circuit(width, (success, run.inverted(), start, run, global_phase(math.pi)), "Q", len(work))
    ops: list[Op] = [run, Call(turn, run.qubits, repeat=rounds)]
    if factor < 0:
        ops.append(global_phase(math.pi))
    circuit, queries = Circuit(width, tuple(ops), "amplified", len(work)), (2 * rounds + 1) * program.queries
    return replace(program, circuit=circuit, alpha=program.alpha / abs(factor), queries=queries, recipe=None)


def best_rounds(amplitude: float) -> int:
    return math.floor(math.pi / 4 / math.asin(min(amplitude, 1)))


def _gain(amplitude: float, rounds: int) -> float:
    """The factor by which so many rounds multiply a success amplitude."""
    angle = math.asin(min(amplitude, 1))
    factor = math.sin((2 * rounds + 1) * angle) / math.sin(angle)
    if abs(factor) < 1e-3:
        raise BlockwaveError(
            f"{rounds} rounds of amplification overshoot to zero; let it choose their number"
        )
    return factor


def _success_amplitude(program: BlockEncoding, success_probability: float | None) -> float:
    if success_probability is not None:
        if not 0 < as_real("success_probability", success_probability) <= 1:
            raise BlockwaveError(f"success_probability must lie in (0, 1], not {success_probability}")
        return math.sqrt(success_probability)
    with naming("pass success_probability, which cannot be simulated"):
        amplitude = float(np.linalg.norm(from_zero(program.circuit, program.num_system)))
    if amplitude < 1e-13:
        raise BlockwaveError("the program never succeeds, so there is nothing to amplify")
    return amplitude


@within_memory
def amplify(
    program: BlockEncoding | Solution, rounds: int | None = None, *, success_probability: float | None = None
) -> BlockEncoding:
    """The same output state with a higher success probability, and so a smaller alpha.

    Args:
        program: an encoding, which runs from the zero state, or a ``Solution``.
        rounds: each runs the program twice more. The default is the best number.
        success_probability: the program's own. The default is to simulate it. The new alpha rests on it.
    """
    enc = first_column(as_program(program))
    amplitude = _success_amplitude(enc, success_probability)
    rounds = best_rounds(amplitude) if rounds is None else as_int("rounds", rounds, 0)
    if not rounds:
        return enc
    limits.DEGREE.check((2 * rounds + 1) * max(enc.queries, 1), "amplitude amplification")
    wanted = enc.num_system + enc.num_ancillas - 2  # for a reflection in O(n) gates
    work = wanted if enc.max_work is None else min(wanted, enc.max_work)
    return amplified(widened(enc, enc.num_ancillas, max(enc.plain.num_work, work)), amplitude, rounds)
