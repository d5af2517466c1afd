"""Amplitude amplification (Brassard, Høyer, Mosca and Tapp, https://arxiv.org/abs/quant-ph/0005055).

A program succeeds with the amplitude sin(theta). Each round runs it twice more, and adds 2 theta to that
angle. If theta is not known, a polynomial takes every amplitude above a bound to nearly 1. That is the
*fixed-point* amplification of Yoder, Low and Chuang (https://arxiv.org/abs/1409.3305), but with a real
polynomial, so that the output keeps its phase.
"""

import math
from dataclasses import replace

from blockwave import limits
from blockwave.algorithms.programs.states import first_column
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.transforms.qsvt import transform
from blockwave.encoding.algebra import product
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Normalised
from blockwave.encoding.layout import query_cost, widened
from blockwave.errors import BlockwaveError
from blockwave.gadgets.zeros import sign_on
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Op, global_phase
from blockwave.operators.library import entry
from blockwave.polynomials.sign import sign_series
from blockwave.synthesis.encode import encode

SHORTFALL = 0.005  # of the amplitude after fixed-point amplification, unless another is asked for


def _reflection(qubits: range, work: range) -> Op:
    """A sign on the zero state of some qubits."""
    if not qubits:
        return global_phase(math.pi)
    return Call(sign_on((False,) * len(qubits), len(work)), (*qubits, *work), part="reflections")


def _with_rounds(program: BlockEncoding, amplitude: float, rounds: int) -> BlockEncoding:
    """A round is -A S_0 A^-1 S_success, where A is the program and each S is a sign on what it names."""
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


def amplified(program: BlockEncoding, known: Bounds, rounds: int) -> BlockEncoding:
    """Return the program with so many rounds after it. Its new alpha rests on the success amplitude.

    So any doubt about that amplitude, which is ``known`` between two bounds, goes into the error.
    Its reflections get work qubits of their own if that saves a twentieth of the gates.
    """
    program = first_column(program)
    if not rounds:
        return program
    limits.DEGREE.check((2 * rounds + 1) * max(program.queries, 1), "amplitude amplification")
    amplitude = sum(known) / 2
    doubt = max(abs(_gain(each, rounds) / _gain(amplitude, rounds) - 1) for each in known)
    error = program.claim.circuit_error + doubt * known.high * program.alpha
    program = replace(program, claim=replace(program.claim, circuit_error=error))
    wanted = program.num_system + program.num_ancillas - 2
    work = max(program.plain.num_work, wanted if program.max_work is None else min(wanted, program.max_work))
    wide, narrow = (
        _with_rounds(own, amplitude, rounds)
        for own in (widened(program, program.num_ancillas, work), program)
    )
    return wide if query_cost(wide) < 0.95 * query_cost(narrow) else narrow


def to_a_fixed_point(program: BlockEncoding, least: float, tol: float = SHORTFALL) -> BlockEncoding:
    """Return a program for the unit vector x / |x|, to within ``tol``, from a lower bound on the amplitude.

    That amplitude is the one singular value of the program times |0><0|, so QSVT can transform it.
    """
    program, n = first_column(program), program.num_system
    series = sign_series(min(least, 1), 0.74 * tol)
    limits.DEGREE.check(len(series) * max(program.queries, 1), "amplitude amplification")
    rank_one = product(program.whole(), encode(entry(n, 0, 0), max_work=program.max_work))
    own, model = (
        2 * error / program.alpha / least
        for error in (program.claim.circuit_error, program.claim.model_error)
    )
    claim = Claim(Normalised(program.claim.matrix), tol + own, model)
    enc = transform(rank_one, series, claim, headroom=1 - tol / 4)
    return replace(enc, alpha=1.0, queries=enc.queries * program.queries, padding=program.padding)
