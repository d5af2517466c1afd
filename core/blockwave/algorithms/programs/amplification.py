"""Amplitude amplification (Brassard, Høyer, Mosca and Tapp, https://arxiv.org/abs/quant-ph/0005055).

A program succeeds with the amplitude sin(theta). Each round runs it twice more, and adds 2 theta to that
angle. If theta is not known, *fixed-point* amplification takes every amplitude above a bound to nearly 1. The
sequence of Yoder, Low and Chuang (https://arxiv.org/abs/1409.3305) does so with the fewest runs, but gives
the output a phase that depends on theta. A real polynomial keeps the phase, and takes about twice as many.
"""

import math
from dataclasses import dataclass, replace

from blockwave import limits
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.algorithms.transforms.qsvt import Qsvt
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, FirstColumn, Matrix, Normalised, Unspecified
from blockwave.encoding.construction import ErrorOf
from blockwave.encoding.layout import Layout, query_cost
from blockwave.encoding.polynomials import PolynomialOf
from blockwave.encoding.products import Relaid, product
from blockwave.errors import BlockwaveError
from blockwave.gadgets.logic import holding, when
from blockwave.gadgets.zeros import sign_on
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import Call, Op, global_phase
from blockwave.operators.library import entry
from blockwave.polynomials.sign import sign_series
from blockwave.synthesis.encode import encode

SHORTFALL = 0.005  # of the amplitude after fixed-point amplification, unless another is asked for


def first_column(enc: BlockEncoding) -> BlockEncoding:
    """Return the same circuit, with nothing claimed about its other columns."""
    if enc.claim.matrix.is_state:
        return enc
    return enc.claiming(FirstColumn(enc.claim.matrix))


def _reflection(qubits: range, work: range) -> Op:
    """Return a gate that puts a sign on the zero state of some qubits."""
    if not qubits:
        return global_phase(math.pi)
    return Call(sign_on((False,) * len(qubits), len(work)), (*qubits, *work), part="reflections")


@dataclass(frozen=True, eq=False)
class _Rounds(PolynomialOf):
    """A round is -A S_0 A^-1 S_success, where A is the part and each S is a sign on what it names.

    The new alpha rests on the success amplitude. So any doubt about that, which is ``known`` between two
    bounds, goes into the error.
    """

    known: Bounds
    rounds: int

    @property
    def _factor(self) -> float:
        return _gain(sum(self.known) / 2, self.rounds)

    @property
    def alpha(self) -> float:
        return self.part.alpha / abs(self._factor)

    def error(self, error_of: ErrorOf) -> float:
        doubt = max(abs(_gain(each, self.rounds) / self._factor - 1) for each in self.known)
        return error_of(self.part) + doubt * self.known.high * self.part.alpha

    @property
    def queries(self) -> int:
        return (2 * self.rounds + 1) * self.part.queries

    @property
    def matrix(self) -> Matrix:
        return self.part.claim.matrix

    def gates(self) -> Circuit:
        layout = Layout(self.part, added=0, kept=None)
        run, work = layout.query()._replace(part=""), layout.work
        success, start = _reflection(layout.ancillas, work), _reflection(range(work.start), work)
        turn = Circuit(
            work.stop, (success, run.inverted(), start, run, global_phase(math.pi)), "Q", len(work)
        )
        ops: list[Op] = [run, Call(turn, run.qubits, repeat=self.rounds)]
        if self._factor < 0:
            ops.append(global_phase(math.pi))
        return Circuit(work.stop, tuple(ops), "amplified", len(work))


def best_rounds(amplitude: float) -> int:
    """Return the number of rounds that takes this success amplitude nearest to 1."""
    return math.floor(math.pi / 4 / math.asin(min(amplitude, 1)))


def _gain(amplitude: float, rounds: int) -> float:
    """Return the factor by which so many rounds multiply a success amplitude."""
    angle = math.asin(min(amplitude, 1))
    factor = math.sin((2 * rounds + 1) * angle) / math.sin(angle)
    if abs(factor) < 1e-3:
        raise BlockwaveError(
            f"{rounds} rounds of amplification overshoot to zero; let it choose their number"
        )
    return factor


def amplified(program: BlockEncoding, known: Bounds, rounds: int) -> BlockEncoding:
    """Return the program with so many rounds after it, for a success amplitude that is ``known`` so well.

    Its reflections get work qubits of their own if that saves a twentieth of the gates.
    """
    program = first_column(program)
    if not rounds:
        return program
    limits.DEGREE.check((2 * rounds + 1) * max(program.queries, 1), "amplitude amplification")
    wanted = program.num_system + program.num_ancillas - 2
    work = max(program.plain.num_work, wanted if program.max_work is None else min(wanted, program.max_work))
    roomy = Relaid(program, program, num_work=work).encoding()
    wide, narrow = (_Rounds(own, known, rounds).encoding() for own in (roomy, program))
    return wide if query_cost(wide) < 0.95 * query_cost(narrow) else narrow


@dataclass(frozen=True, eq=False)
class _UnequalRounds(PolynomialOf):
    """Rounds in which each reflection is a phase of its own, as in Yoder, Low and Chuang's equation (11).

    The output is the part's unit vector times an unknown phase, so the result claims no entries.
    """

    least: float
    rounds: int

    @property
    def alpha(self) -> float:
        return 1.0

    def error(self, error_of: ErrorOf) -> float:
        """Return how far the part's error may move its unit vector."""
        return 2 * error_of(self.part) / self.part.alpha / self.least

    @property
    def queries(self) -> int:
        return (2 * self.rounds + 1) * self.part.queries

    @property
    def matrix(self) -> Matrix:
        return Unspecified(self.num_system, inputs=(1 << self.num_system) - 1)

    def gates(self) -> Circuit:
        layout, length = Layout(self.part, added=0, kept=self.num_system), 2 * self.rounds + 1
        run, work = layout.query()._replace(part=""), layout.work
        angles = [
            -2 * math.atan2(1, self.least * math.tan(math.tau * step / length))
            for step in range(1, self.rounds + 1)
        ]

        def turn(qubits: range, angle: float) -> Call:
            gates = when(holding(0, qubits), [global_phase(angle)], work)
            return as_call(gates, work, "S0")._replace(part="reflections")

        ops: list[Op] = [run]
        for on_success, on_zeros in zip(reversed(angles), angles):
            ops += [turn(layout.ancillas, on_success), run.inverted(), turn(range(work.start), on_zeros), run]
        return layout.circuit(ops, "amplified")


def up_to_a_phase(program: BlockEncoding, least: float, shortfall: float) -> BlockEncoding:
    """Return a program for x / |x| times some phase, from a lower bound on the success amplitude.

    The new amplitude is at least 1 - ``shortfall``. That takes half the runs of ``to_a_fixed_point``.
    """
    failure = math.sqrt(shortfall * (2 - shortfall))  # the amplitude that may be left on the ancillas
    rounds = math.ceil((math.acosh(1 / failure) / math.atanh(least) - 1) / 2)
    limits.DEGREE.check((2 * rounds + 1) * max(program.queries, 1), "amplitude amplification")
    return _UnequalRounds(first_column(program), least, rounds).encoding()


def to_a_fixed_point(program: BlockEncoding, least: float, tol: float = SHORTFALL) -> BlockEncoding:
    """Return a program for the unit vector x / |x|, to within ``tol``, from a lower bound on the amplitude.

    That amplitude is the one singular value of the program times |0><0|, so QSVT can transform it.
    """
    program = first_column(program)
    series = sign_series(min(least, 1), 0.74 * tol)
    limits.DEGREE.check(len(series) * max(program.queries, 1), "amplitude amplification")
    own, model = (
        2 * error / program.alpha / least
        for error in (program.claim.circuit_error, program.claim.model_error)
    )
    projector = encode(entry(program.num_system, 0, 0), max_work=program.max_work)
    rank_one = product(program.whole(), projector)
    if rank_one.num_ancillas <= program.num_ancillas:  # a long product's counter has room for one more factor
        enc = Qsvt(rank_one, series, headroom=1 - tol / 4).encoding()
    else:
        enc = Qsvt(program, series, headroom=1 - tol / 4, zero_test=projector.plain).encoding()
    claim = Claim(Normalised(program.claim.matrix), tol + own, model)
    return replace(enc.claiming(claim, enc.queries * program.queries), alpha=1.0, padding=program.padding)
