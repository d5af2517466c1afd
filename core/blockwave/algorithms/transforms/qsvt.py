"""The quantum singular value transformation (QSVT): a polynomial of an encoding's block.

The encoding and its inverse alternate, with a phase on the zero state of the ancillas between them. A
polynomial of degree d takes d queries. See Gilyén, Su, Low and Wiebe (https://arxiv.org/abs/1806.01838).
"""

import cmath
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.layout import Layout
from blockwave.encoding.polynomials import ChebyshevOf
from blockwave.errors import BlockwaveError, as_choice, within_memory
from blockwave.gadgets.multiplex import multiplexed, phase_table
from blockwave.gadgets.prepare import Branch, prepare
from blockwave.gadgets.walsh import is_odd
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Gate, Op, conjugated, h
from blockwave.polynomials import chebyshev
from blockwave.polynomials.phases import SOLVERS, Solver, solve_phases, to_reflections
from blockwave.synthesis.encode import Objective, as_build_options

HEADROOM = 0.99  # the sup norm that polynomials are scaled to
_SECONDS_FOR_A_QUERY = 2e-4  # to find its phases, make its gates and count them
# A test of so many ancillas for zero stays open around its rotation, in a sequence of so few queries.
_LONG_LADDER, _FEW_QUERIES = 6, 100


def announce_building(degree: int) -> None:
    """Log the expected time, if the phases and the gates of so long a sequence take over ten seconds."""
    if (seconds := degree * _SECONDS_FOR_A_QUERY) > 10:
        logging.getLogger("blockwave").warning(
            "building %s queries should take about %.0f seconds", f"{degree:,}", seconds
        )


class _RealPolynomial(NamedTuple):
    """One term of a complex series: ``weight`` times a real polynomial of one parity.

    Attributes:
        is_longer: whether it has the parity of the whole polynomial's degree, and so takes the last query.
        is_second: whether it is the second of the two real polynomials that make one complex one.
    """

    weight: complex
    series: Array
    is_longer: bool
    is_second: bool


def _real_polynomials(series: Array, headroom: float) -> list[_RealPolynomial]:
    """Return the series as a sum of up to four real polynomials, each with the sup norm ``headroom``."""
    reals, degree, scale = [], len(series) - 1, float(np.abs(series).max())
    for whole in chebyshev.parity_parts(series / scale):
        turn = cmath.rect(1, cmath.phase(whole[np.argmax(np.abs(whole))] ** 2) / 2)
        is_longer = (len(whole) - 1) % 2 == degree % 2
        length = degree + 1 if is_longer else degree
        whole = np.pad(whole / turn, (0, length - len(whole)))
        for is_second, unit, real in ((False, turn, whole.real), (True, 1j * turn, whole.imag)):
            if np.abs(real).max() > 1e-15 * np.abs(whole).max():
                size = chebyshev.sup_norm(real) / headroom
                reals.append(_RealPolynomial(unit * size * scale, real / size, is_longer, is_second))
    return reals


def _rotations(angles: Mapping[int, Array], signal: int, select: Sequence[int]) -> Iterator[list[Op]]:
    """Yield for each step a Z rotation of the signal by ``angles[state of the select qubits][step]``."""
    states = [state << select[0] if select else 0 for state in range(1 << len(select))]
    steps = max(map(len, angles.values()))
    table = np.zeros((steps, len(states)))
    for state, values in angles.items():
        table[: len(values), states.index(state)] = values
    signs = np.array([[-1 if is_odd(state & mask) else 1 for mask in states] for state in states])
    # One multiplexer serves as the pattern for all: its rotations hold the column of their angle.
    pattern = multiplexed("rz", signal, {mask: column for column, mask in enumerate(states)})
    columns = [int(op.angle) if isinstance(op, Gate) and op.kind == "rz" else None for op in pattern]
    for series in (table @ signs / len(states)).tolist():
        yield [
            op if column is None else Gate("rz", signal, series[column])
            for op, column in zip(pattern, columns)
        ]


@dataclass(frozen=True, eq=False)
class Qsvt(ChebyshevOf):
    """A series as a sum of up to four real polynomials that share their queries.

    A signal qubit in |+> runs the phases and their negatives at once, which leaves the real part. The
    polynomial of the other parity is one query shorter, so only the last query is controlled.

    Attributes:
        headroom: the largest size that each real polynomial is scaled to.
        zero_test: a circuit that leaves its one ancilla at zero just where the system is zero. If it is
            given, the polynomial is of the part times |0><0|.
    """

    solver: Solver = "auto"
    headroom: float = HEADROOM
    zero_test: Circuit | None = None

    @cached_property
    def queries(self) -> int:
        return max(map(len, chebyshev.parity_parts(self.series))) - 1

    @cached_property
    def _reals(self) -> list[_RealPolynomial]:
        return _real_polynomials(self.series[: self.queries + 1], self.headroom)

    @property
    def alpha(self) -> float:
        return sum(abs(real.weight) for real in self._reals)

    def gates(self) -> Circuit:
        degree, reals = self.queries, self._reals
        is_longer = tuple(int(real.is_longer) for real in reals)
        is_second = tuple(int(real.is_second) for real in reals)
        questions = [question for question in (is_longer, is_second) if len(set(question)) > 1]
        announce_building(degree)
        num_flags, work = (1, self.zero_test.num_work) if self.zero_test else (0, 0)
        layout = Layout(self.part, added=num_flags + 1 + len(questions), kept=num_flags, work=work)
        flags, (signal, *select) = layout.added[:num_flags], layout.added[num_flags:]
        start = [Branch(0, number, abs(real.weight) / self.alpha) for number, real in enumerate(reals)]
        prep = prepare(dict(zip(select, questions)), start)
        real_in = {branch.state: reals[branch.term] for branch in prep.branches}

        # The signal qubit is flipped outside the block, so a Z rotation of it is the projector's phase.
        angles = {
            state: -2 * to_reflections(solve_phases(real.series, self.solver))[::-1]
            for state, real in real_in.items()
        }
        sides = [*layout.ancillas, *flags], layout.ancillas  # to test after an even step, and an odd one
        marks = [layout.mark(signal, zeros) for zeros in sides]
        unmarks = [mark.inverted() for mark in marks]
        queries = layout.query().inverted(), layout.query()
        paired = (degree - (0 in is_longer)) // 2 * 2
        ops = phase_table({state: cmath.phase(real.weight) for state, real in real_in.items()})
        for step, rotation in enumerate(_rotations(angles, signal, select)):
            if step == 0:  # the ancillas are still zero
                ops += rotation
                continue
            # With no phases between them, the queries cancel in pairs. So a control on the whole skips those.
            query, zeros = queries[step % 2]._replace(frame=step <= paired), sides[step % 2]
            if step == degree and 0 in is_longer:
                query = query._replace(controls=(Control(select[0]),))
            if len(sides[0]) >= _LONG_LADDER and degree <= _FEW_QUERIES:
                rotation = [layout.while_marked(signal, zeros, rotation)]
            else:
                rotation = [marks[step % 2], *rotation, unmarks[step % 2]]
            if self.zero_test and step % 2 == 0:
                qubits = (*range(self.num_system), *flags, *layout.work[:work])
                rotation = conjugated([Call(self.zero_test, qubits, part="reflections")], rotation)
            ops += [query, *rotation]
        return layout.circuit(conjugated([*prep.ops, h(signal)], ops), "QSVT")


@within_memory
def qsvt(
    enc: BlockEncoding,
    chebyshev_coefficients: object,
    *,
    solver: Solver = "auto",
    max_work: int | None = None,
    optimize: Objective = "cx",
) -> BlockEncoding:
    """Return a block encoding of a polynomial p of the block A / alpha, in one query for each degree.

    For a Hermitian A, any complex polynomial will do. Otherwise p must be even or odd, and acts on the
    singular values: with A / alpha = W S V^H, an odd p gives W p(S) V^H and an even one V p(S) V^H. That is
    not the matrix polynomial, which ``gqsp`` gives.

    Args:
        enc: the encoding of A.
        chebyshev_coefficients: the c[k] in p = the sum of c[k] T_k, or one of numpy's polynomial objects. The
            polynomial may have any size, which goes into the result's alpha.
        solver: what finds the phases: "auto" for the inverse nonlinear Fourier transform, or "pyqsp".
        max_work: the most work qubits. The encoding is built already, so this binds only what is added to it.
        optimize: "t" to save T gates in what is added. The other values, "cx" and "alpha", change nothing.
    """
    enc = as_build_options(max_work, optimize).imposed_on(as_matrix_encoding(enc))
    solver = as_choice("solver", solver, SOLVERS)
    parts = chebyshev.parity_parts(series := chebyshev.as_series(chebyshev_coefficients))
    if not parts:
        raise BlockwaveError("the zero polynomial has no block encoding")
    if len(parts) == 1:
        series = parts[0]
    elif not enc.claim.matrix.is_hermitian():
        raise BlockwaveError(
            "a polynomial of mixed parity needs a Hermitian matrix, and this one is not Hermitian"
        )
    return Qsvt(enc, series, solver).encoding()
