"""The quantum singular value transformation (QSVT): a polynomial of an encoding's block.

The encoding and its inverse alternate, with a phase on the zero state of the ancillas between them. A
polynomial of degree d takes d queries. See Gilyén, Su, Low and Wiebe (https://arxiv.org/abs/1806.01838).
"""

import cmath
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding, as_matrix_encoding
from blockwave.encoding.claims import Claim, Polynomial
from blockwave.encoding.layout import Layout
from blockwave.errors import BlockwaveError, as_choice, within_memory
from blockwave.gadgets.multiplex import multiplexed, phase_table
from blockwave.gadgets.prepare import Branch, prepare
from blockwave.gadgets.walsh import is_odd
from blockwave.ir.gates import Control, Gate, Op, conjugated, h
from blockwave.polynomials import chebyshev
from blockwave.polynomials.phases import SOLVERS, Solver, solve_phases, to_reflections
from blockwave.synthesis.encode import Goal, as_choices

HEADROOM = 0.99  # the sup norm that polynomials are scaled to
_SECONDS_FOR_A_QUERY = 2e-4  # to find its phases, make its gates and count them
_MANY_ANCILLAS = 6
_FEW_QUERIES = 100


def announce_building(degree: int) -> None:
    """Log the expected time, if the phases and the gates of so long a sequence take over ten seconds."""
    if (seconds := degree * _SECONDS_FOR_A_QUERY) > 10:
        logging.getLogger("blockwave").warning(
            "building %s queries should take about %.0f seconds", f"{degree:,}", seconds
        )


class _Part(NamedTuple):
    """weight * a real polynomial of one parity.

    Attributes:
        is_longer: whether it has the parity of the whole polynomial's degree, and so takes the last query.
        is_second: whether it is the second of the two real polynomials that make one complex one.
    """

    weight: complex
    series: Array
    is_longer: bool
    is_second: bool


def _parts(series: Array, degree: int, headroom: float = HEADROOM) -> list[_Part]:
    parts = []
    for whole in chebyshev.parity_parts(series):
        turn = cmath.rect(1, cmath.phase(whole[np.argmax(np.abs(whole))] ** 2) / 2)
        is_longer = (len(whole) - 1) % 2 == degree % 2
        length = degree + 1 if is_longer else degree
        whole = np.pad(whole / turn, (0, length - len(whole)))
        for is_second, unit, real in ((False, turn, whole.real), (True, 1j * turn, whole.imag)):
            if np.abs(real).max() > 1e-15 * np.abs(whole).max():
                scale = chebyshev.sup_norm(real) / headroom
                parts.append(_Part(unit * scale, real / scale, is_longer, is_second))
    return parts


def _rotations(angles: Mapping[int, Array], signal: int, select: Sequence[int]) -> Iterator[list[Op]]:
    """For each step, a Z rotation of the signal qubit by ``angles[state of the select qubits][step]``."""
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


def transform(
    enc: BlockEncoding, series: Array, claim: Claim, solver: Solver = "auto", headroom: float = HEADROOM
) -> BlockEncoding:
    """The circuit of p(block), as a sum of up to four real polynomials that share their queries.

    A signal qubit in |+> runs the phases and their negatives at once, which leaves the real part. The
    part of the other parity is one query shorter, so only the last query is controlled.
    """
    scale = float(np.abs(series).max())
    degree = max(map(len, chebyshev.parity_parts(series))) - 1
    parts = _parts(series[: degree + 1] / scale, degree, headroom)
    total = sum(abs(part.weight) for part in parts)
    is_longer = tuple(int(part.is_longer) for part in parts)
    is_second = tuple(int(part.is_second) for part in parts)
    questions = [question for question in (is_longer, is_second) if len(set(question)) > 1]
    announce_building(degree)
    layout = Layout(enc, added=1 + len(questions))
    signal, *select = layout.added
    start = [Branch(0, number, abs(part.weight) / total) for number, part in enumerate(parts)]
    prep = prepare(dict(zip(select, questions)), start)
    part_in = {branch.state: parts[branch.term] for branch in prep.branches}

    # The signal qubit is flipped outside the block, so a Z rotation of it is the projector's phase.
    angles = {
        state: -2 * to_reflections(solve_phases(part.series, solver))[::-1] for state, part in part_in.items()
    }
    mark = layout.mark(signal)
    unmark = mark.inverted()
    has_long_ladder = len(layout.ancillas) >= _MANY_ANCILLAS and degree <= _FEW_QUERIES
    paired = (degree - (0 in is_longer)) // 2 * 2
    forward, backward = layout.query(), layout.query().inverted()
    ops = phase_table({state: cmath.phase(part.weight) for state, part in part_in.items()})
    for step, rotation in enumerate(_rotations(angles, signal, select)):
        if step == 0:  # the ancillas are still zero
            ops += rotation
            continue
        # With no phases between them, the queries cancel in pairs. So a control on the whole can skip those.
        query = (forward if step % 2 else backward)._replace(frame=step <= paired)
        if step == degree and 0 in is_longer:
            query = query._replace(controls=(Control(select[0]),))
        ops += (
            [query, layout.while_marked(signal, rotation)]
            if has_long_ladder
            else [query, mark, *rotation, unmark]
        )
    return layout.encoding(conjugated([*prep.ops, h(signal)], ops), "QSVT", scale * total, claim, degree)


def transform_alpha(series: Array) -> float:
    """The alpha that ``transform`` will have."""
    degree = max(map(len, chebyshev.parity_parts(series))) - 1
    return sum(abs(part.weight) for part in _parts(series[: degree + 1], degree))


def _propagated(series: Array, error: float) -> float:
    """How far p moves if its argument moves by ``error``: T_k has slope k^2 at most, a bit more past 1."""
    k = np.arange(len(series))
    growth = np.cosh(np.minimum(k * math.sqrt(2 * error), 500))
    return float(error * np.sum(np.abs(series) * k**2 * growth))


def polynomial_claim(enc: BlockEncoding, series: Array) -> Claim:
    own = _propagated(series, enc.claim.circuit_error / enc.alpha)
    whole = _propagated(series, enc.error / enc.alpha)
    return Claim(Polynomial(enc.claim.matrix, enc.alpha, series), own, whole - own)


@within_memory
def qsvt(
    enc: BlockEncoding,
    chebyshev_coefficients: object,
    *,
    solver: Solver = "auto",
    max_work: int | None = None,
    optimize: Goal = "cx",
) -> BlockEncoding:
    """A block encoding of p(A / enc.alpha), for p = the sum of c[k] T_k.

    For Hermitian A, any complex polynomial will do. Otherwise p must be even or odd, and acts on the
    singular values: with A / alpha = W S V^H, an odd p gives W p(S) V^H and an even one V p(S) V^H.
    That is not the matrix polynomial.

    The encoding is built already, so ``max_work`` binds only what is added, and only ``optimize="t"`` acts.
    """
    enc = as_choices(max_work, optimize).imposed_on(as_matrix_encoding(enc))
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
    return transform(enc, series, polynomial_claim(enc, series), solver)
