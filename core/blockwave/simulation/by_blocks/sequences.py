"""The block of a polynomial: a part and its inverse in turn, with own gates between that test its ancillas.

Such a circuit keeps to one plane for each singular value x = cos(theta) of the part's block (Jordan's lemma),
and the part turns that plane by theta. So the own gates are run with one qubit for the plane. The amplitude
that comes out is a Fourier series in theta, and so a Chebyshev series in x. The three-term recurrence then
applies that series to a vector, with one product by the part's block for each query.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.ir.gates import Gate
from blockwave.simulation.by_blocks.block import CALL, AdjointMap, BlockMap, NoRuleError
from blockwave.simulation.by_blocks.flat import Tick
from blockwave.simulation.by_blocks.recurrence import Recurrence
from blockwave.simulation.by_blocks.stand_ins import CLEAN, Action, BlockOf, Cells, Query, StandIns
from blockwave.simulation.by_blocks.tables import matrices

_MOST_OWN = 4
_FEW_CELLS = 5
_MOST_CASES = 2**17  # gaps times states of the cells, if there are more
_ROUNDING = 1e-14
# A turn by theta is e^{-i theta} times the first of these, plus e^{i theta} times the second.
_TURNS = np.array([[[1, -1j], [1j, 1]], [[1, 1j], [-1j, 1]]]) / 2


class _Gaps(NamedTuple):
    """The own gates before, between and after the queries, as a matrix on the own qubits for each gap.

    Attributes:
        good: where the part's qubits are all zero.
        bad: where none of its cells is.
        tests_ancillas: whether a gap acts as ``good`` just where the ancillas are zero, and else as ``bad``.
        tests_all: whether it acts as ``good`` just where the system is zero too, and else as ``bad``.
    """

    good: Array
    bad: Array
    tests_ancillas: Array
    tests_all: Array


def _gaps(gaps: Sequence[Sequence[Gate]], cells: Cells, ancillas: int) -> _Gaps:
    """Return the matrices of the gaps. Those that differ only in their angles are run together.

    States of the own qubits that no gaps lead to are left out, such as those of a flag that each gap clears.
    """
    size, states = 1 << cells.num_own, np.arange(1 << cells.num_own + cells.num_cells)
    alike = defaultdict(list)
    for number, gates in enumerate(gaps):
        alike[tuple([(gate.kind, gate.target, gate.controls, gate.part) for gate in gates])].append(number)
    found = _Gaps(*np.zeros((2, len(gaps), size, size), dtype=complex), *np.zeros((2, len(gaps)), dtype=bool))
    made, is_dirty = [], np.zeros(size, dtype=bool)
    for numbers in alike.values():
        angles = np.array([[gate.angle for gate in gaps[number]] for number in numbers])
        total = np.tile(np.eye(size, dtype=complex)[:, :, None], (1 << cells.num_cells, 1, len(numbers)))
        for gate, own in zip(gaps[numbers[0]], angles.T):
            (mask, value), target = cells.test(gate.controls), cells.mask(gate.qubits)
            if gate.part == CLEAN:
                is_dirty |= np.abs(total[states & mask > 0]).max(axis=(0, 2)) > _ROUNDING
            (a, b), (c, d) = matrices(gate.kind, own).transpose(1, 2, 0)
            low = states[(states & mask == value) & (states & target == 0)]
            zero, one = total[low], total[low | target]
            total[low | target], total[low] = c * zero + d * one, a * zero + b * one
        made.append(total.reshape(-1, size, size, len(numbers)).transpose(0, 3, 1, 2))
    leads_to = np.any([np.abs(each).max(axis=(0, 1)) > _ROUNDING for each in made], axis=0)
    is_reached = np.linalg.matrix_power(leads_to | np.eye(size, dtype=bool), size)[:, 0]
    if (is_dirty & is_reached).any():
        raise NoRuleError
    for numbers, each in zip(alike.values(), made):
        each *= is_reached
        is_good, is_bad = (np.abs(each - end).max(axis=(2, 3)) < _ROUNDING for end in (each[0], each[-1]))
        has_failed = (states[::size] & ancillas > 0)[:, None]
        found.good[numbers], found.bad[numbers] = each[0], each[-1]
        found.tests_ancillas[numbers] = np.where(has_failed, is_bad, is_good).all(axis=0)
        found.tests_all[numbers] = is_bad[1:].all(axis=0)
    return found


def _multiplied(factors: Array) -> Array:
    """Return the product of polynomials whose coefficients are matrices, with the first on the right.

    Neighbours are multiplied in pairs by fast Fourier transforms, so d of them take d log^2 d steps.
    """
    from scipy import fft

    length = len(factors) * (factors.shape[1] - 1) + 1
    while len(factors) > 1:
        if len(factors) % 2:
            one = np.zeros_like(factors[:1])
            one[0, 0] = np.eye(factors.shape[-1])
            factors = np.concatenate([factors, one])
        count = min(2 * factors.shape[1] - 1, length)
        values = fft.fft(factors, fft.next_fast_len(count), axis=1)
        factors = fft.ifft(values[1::2] @ values[0::2], axis=1)[:, :count]
    return np.asarray(factors[0])


def _amplitudes(queries: Sequence[Query], gaps: _Gaps, cells: Cells) -> Array:
    """Return the amplitude of ending in zeros, by the power of e^{i theta} from -d to d.

    The columns are for a good start with the first query taken, the same with it skipped, and a bad start.
    """
    size = gaps.good.shape[1]
    own = np.zeros((len(gaps.good), 2 * size, 2 * size), dtype=complex)
    own[:, :size, :size], own[:, size:, size:] = gaps.good, gaps.bad

    def terms(number: int) -> Array:
        """Return the matrices of one query, for the powers -1, 0 and 1."""
        mask, value = cells.test(queries[number].controls)
        on = np.arange(size) & mask == value
        less, more = (np.kron(turn, np.diag(on)) for turn in _TURNS[:: -1 if number % 2 else 1])
        return np.array([less, np.kron(np.eye(2), np.diag(~on)), more])

    # The queries between the first and the last have no control, so they are polynomials in e^{2i theta}.
    turns = np.array([np.kron(_TURNS[::sign], np.eye(size)) for sign in (1, -1)])
    middle = _multiplied(turns[np.arange(1, len(queries) - 1) % 2] @ own[1:-2, None])
    first, last = terms(0) @ own[0], own[-1, 0] @ terms(len(queries) - 1) @ own[-2]
    starts = np.stack(
        [first[:, :, 0] * [[1], [0], [1]], first[:, :, 0] * [[0], [1], [0]], first[:, :, size]], -1
    )
    result = np.zeros((2 * len(queries) + 1, 3), dtype=complex)
    for before, after in np.ndindex(3, 3):
        result[before + after :: 2][: len(middle)] += last[after] @ middle @ starts[before]
    return result


class _Polynomial(BlockMap):
    """A series of the part's block B. Its terms are T_k(B), with B and its adjoint in turn in each power.

    If the first query is skipped, the turns start with the adjoint. That makes a second series.
    """

    def __init__(self, part: BlockMap, degree: int, amplitudes: Callable[[], Array], tick: Tick) -> None:
        self.num_qubits, self._amplitudes = part.num_qubits, amplitudes
        self._recurrence = Recurrence(part, degree, tick)
        self.setup = self._recurrence.setup + 10 * CALL * degree
        self.overhead, self.per_column = self._recurrence.overhead, self._recurrence.per_column

    @cached_property
    def _series(self) -> Array:
        amplitudes = self._amplitudes()[:, :2]
        series = 2 * amplitudes[len(amplitudes) // 2 :]
        series[0] /= 2
        return np.asarray(series.T)

    def _apply(self, states: Array, adjoint: bool) -> Array:
        series = self._series.copy()
        if adjoint:  # an odd term's adjoint starts with the other of the two
            series = series.conj()
            series[:, 1::2] = series[::-1, 1::2].copy()
        return self._recurrence.apply(series[0], series[1], states)


class _OfFirstColumn(BlockMap):
    """A polynomial whose gaps on one side test the system for zeros too, as in amplitude amplification.

    There is then one plane, that of the part's first column g. Any other input starts as a bad state.
    """

    def __init__(self, part: BlockMap, degree: int, amplitudes: Callable[[], Array]) -> None:
        self.num_qubits, self._part, self._amplitudes = part.num_qubits, part, amplitudes
        self.setup, self.overhead = 10 * CALL * degree, part.overhead
        self.per_column = part.per_column + 2.0**part.num_qubits

    @cached_property
    def _plane(self) -> tuple[Array, complex, complex, complex]:
        """The unit vector along g, its amplitude from zeros, and the factors on g and off it for the rest."""
        size = float(np.linalg.norm(self._part.first_column))
        good, _, bad = self._amplitudes().T
        powers = np.arange(len(good)) - len(good) // 2

        def from_bad(theta: float) -> complex:
            return complex(-1j * bad @ (powers * np.sinc(powers * theta / np.pi)) / np.sinc(theta / np.pi))

        theta = float(np.arccos(min(size, 1)))
        unit = self._part.first_column / (size or 1)
        return unit, complex(good @ np.cos(powers * theta)), from_bad(theta), from_bad(np.pi / 2)

    def _apply(self, states: Array, adjoint: bool) -> Array:
        unit, first, along, across = self._plane

        def scaled(rest: Array, along: complex, across: complex) -> Array:
            return np.asarray(across * rest + (along - across) * unit * (unit.conj().T @ rest))

        if adjoint:
            result = self._part.apply(scaled(states, along.conjugate(), across.conjugate()), adjoint=True)
            result[0] = first.conjugate() * unit.conj().T @ states
            return result
        result, rest = first * unit * states[0], states.copy()
        rest[0] = 0
        return np.asarray(result + scaled(self._part.apply(rest), along, across) if rest.any() else result)


def polynomial(
    actions: Sequence[Action], stand_ins: StandIns, n: int, block_of: BlockOf, tick: Tick
) -> BlockMap:
    """Return the block on the lowest n qubits, if these own gates and queries make a polynomial."""
    opening = list(islice((action for action in actions if isinstance(action, Query)), 3))
    if len(opening) < 3 or opening[0].system != tuple(range(n)):
        raise NoRuleError
    if not stand_ins.switches.are_alike(opening[0].on, opening[1].on.inverted()):
        raise NoRuleError  # a long product is turned down before it is listed
    places = [place for place, action in enumerate(actions) if isinstance(action, Query)]
    queries = [action for action in actions if isinstance(action, Query)]
    first, last = queries[0], queries[-1]
    in_turn = ((query, number % 2) for number, query in enumerate(queries))
    for query, is_odd in set(in_turn):
        if query.off or not stand_ins.switches.are_alike(
            first.on, query.on.inverted() if is_odd else query.on
        ):
            raise NoRuleError
    ends = pairwise([-1, *places, len(actions)])
    gates = [[gate for gate in actions[start + 1 : stop] if isinstance(gate, Gate)] for start, stop in ends]
    own = {gate.target for gap in gates for gate in gap if gate.target is not None}
    ancillas, conditions = stand_ins.ancillas(first), {action.controls for action in actions}
    if not own.isdisjoint(first.on.qubits):
        raise NoRuleError
    cells = Cells(own, [*range(n), *ancillas], conditions, [ancillas])
    switches = {qubit for query in queries for qubit, _ in query.controls}
    is_large = cells.num_cells > _FEW_CELLS and len(queries) << cells.num_cells > _MOST_CASES
    if cells.num_own > _MOST_OWN or is_large or not switches <= own:
        raise NoRuleError
    if any(query.controls for query in queries[1:-1]):
        raise NoRuleError
    gaps = _gaps(gates, cells, cells.mask(ancillas))
    part = AdjointMap(block_of(first.on, 1)) if first.on.inverse else block_of(first.on, 1)
    amplitudes = partial(_amplitudes, queries, gaps, cells)
    if gaps.tests_ancillas.all():
        return _Polynomial(part, len(queries), amplitudes, tick)
    if len(queries) % 2 and not (first.controls or last.controls):
        if gaps.tests_all[0::2].all() and gaps.tests_ancillas[1::2].all():
            return _OfFirstColumn(part, len(queries), amplitudes)
        if gaps.tests_all[1::2].all() and gaps.tests_ancillas[0::2].all():
            backwards = [action.inverted() for action in reversed(actions)]
            return AdjointMap(polynomial(backwards, stand_ins, n, block_of, tick))
    raise NoRuleError
