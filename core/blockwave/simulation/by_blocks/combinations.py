"""The block of a sum, a product or a sandwich: a short program over the blocks of its parts.

The circuit's own gates are run on its own qubits. The amplitude of each of their states is a combination of
*vectors*, which are names for what the system will hold: the input, a part's block times that, and so on.

Where a part fails, the system holds something that its block does not tell. Such states are *lost*. They are
followed too, without amplitudes, to show that none of them ever comes back to zero. There is one exception.
If a part T is undone straight after, its failure comes back as 1 - T^H T. That is what makes a sandwich.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.ir.gates import Call, Gate
from blockwave.simulation.by_blocks.block import CALL, BlockMap, Multiple, NoRuleError, reordered
from blockwave.simulation.by_blocks.contraction import WIDEST
from blockwave.simulation.by_blocks.stand_ins import CLEAN, Action, BlockOf, Cells, Query, StandIns
from blockwave.simulation.by_blocks.tables import SPREADING, matrices

# By the number of each vector. The failure of the part that made vector v is numbered -v.
_Weights: TypeAlias = dict[int, complex]
Afford: TypeAlias = Callable[[float], None]  # told of the reading that lies ahead, which it may refuse
_MOST_EFFORT = 2e9  # lost states, summed over the actions
_LOST_WORK = 5  # to take one lost state through one action
_QUERY_WORK = 6 * CALL  # to read one. A gate takes CALL
_FEW_LOST = 64
_MOST_ACTIONS = 1_000_000
_LONG_SUM = 4
_DUST = 1e-16


class _Vector(NamedTuple):
    """A weighted sum of earlier vectors, which are on the qubits ``before``, taken to the qubits ``after``.

    It is either multiplied by a part's block, or else gains qubits at zero and loses others at zero. The
    qubits are listed from the highest down.
    """

    weights: _Weights
    before: tuple[int, ...]
    after: tuple[int, ...]
    block: BlockMap | None = None
    system: tuple[int, ...] = ()
    is_inverse: bool = False

    def apply(self, states: Array, adjoint: bool) -> Array:
        old, new = (self.after, self.before) if adjoint else (self.before, self.after)
        if self.block:
            order = [*self.system, *(qubit for qubit in old if qubit not in self.system)]
            result = self.block.apply(
                reordered(states, old, order).reshape(1 << len(self.system), -1), adjoint != self.is_inverse
            )
            return reordered(result, order, new)
        if old == new:
            return states
        result = np.zeros((*(2,) * len(new), states.shape[1]), dtype=complex)
        kept = states.reshape(*(2,) * len(old), -1)[tuple(slice(None) if q in new else 0 for q in old)]
        result[tuple(slice(None) if qubit in old else 0 for qubit in new)] = kept
        return result.reshape(1 << len(new), -1)


class Combination(BlockMap):
    """A block that runs such a program. Vector 0 is the input, and the last is the output."""

    def __init__(self, num_qubits: int, vectors: Sequence[_Vector]) -> None:
        self.num_qubits, self._last_uses = num_qubits, {len(vectors) - 1: len(vectors)}
        self._steps: list[tuple[int, _Vector]] = []
        for number, vector in reversed(list(enumerate(vectors))[1:]):
            if number in self._last_uses:
                self._steps.append((number, vector))
                for source in vector.weights:
                    self._last_uses.setdefault(source, number)
                self.overhead += CALL * (1 + len(vector.weights)) + (
                    vector.block.overhead if vector.block else 0
                )
                self.per_column += 2.0 ** len(vector.after) * (len(vector.weights) / 2 + 1)
                if vector.block:
                    self.per_column += vector.block.per_column * 2 ** (len(vector.after) - len(vector.system))
        self._steps.reverse()
        self._widest = max(len(vector.after) for vector in vectors)

    def _apply(self, states: Array, adjoint: bool) -> Array:
        if states.shape[1] > (most := max(limits.AMPLITUDES.most // 16 >> self._widest, 1)):
            parts = [states[:, start : start + most] for start in range(0, states.shape[1], most)]
            return np.hstack([self._apply(np.ascontiguousarray(part), adjoint) for part in parts])
        result = self._backwards(states) if adjoint else self._forwards(states)
        return result.copy() if np.may_share_memory(result, states) else result

    def _forwards(self, states: Array) -> Array:
        known = {0: states}
        for number, vector in self._steps:
            total = None
            for source, weight in vector.weights.items():
                own = known.pop(source) if self._last_uses[source] == number else known[source]
                own = own if weight == 1 else weight * own
                total = own if total is None else total + own
            if total is None:
                total = np.zeros((1 << len(vector.before), states.shape[1]), dtype=complex)
            known[number] = vector.apply(total, False)
        return known[self._steps[-1][0]]

    def _backwards(self, states: Array) -> Array:
        owed = {self._steps[-1][0]: states}
        for number, vector in reversed(self._steps):
            image = vector.apply(owed.pop(number), True)
            for source, weight in vector.weights.items():
                own = image if weight == 1 else np.conj(weight) * image
                owed[source] = owed[source] + own if source in owed else own
        return owed.get(0, np.zeros_like(states))


def submasks(mask: int) -> Iterator[int]:
    """Yield every state in which some of these bits are set, and no others."""
    state = mask
    while state:
        yield state
        state = (state - 1) & mask


def reachable(states: Array, gate: Gate, cells: Cells) -> Array:
    """Return the states that a gate can take these to."""
    if gate.kind != "x" and gate.kind not in SPREADING:
        return states
    mask, value = cells.test(gate.controls)
    moved = states ^ (states & mask == value) * cells.mask(gate.qubits)
    return np.asarray(moved) if gate.kind == "x" else np.union1d(states, moved)


def _add(total: _Weights, weights: _Weights, factor: complex) -> None:
    for vector, weight in weights.items():
        total[vector] = total.get(vector, 0) + factor * weight


class _Run:
    """Follows the own gates and the queries, and writes the program as it goes."""

    def __init__(self, cells: Cells, held: tuple[int, ...], block_of: BlockOf) -> None:
        self._cells, self._block_of, self.held = cells, block_of, held
        self.vectors = [_Vector({}, held, held)]
        self._live: dict[int, _Weights] = {0: {0: 1}}
        self._lost = np.zeros(0, dtype=np.int64)
        self._callers: dict[int, Call] = {}  # of the vectors whose failures are followed

    def _vector(self, weights: _Weights, **options: object) -> int:
        self.vectors.append(_Vector(weights, self.held, self.held)._replace(**options))  # type: ignore[arg-type]
        return len(self.vectors) - 1

    def _lose(self, states: Sequence[int] | Array, mask: int = 0) -> None:
        """Add these states to the lost ones, with any value in the bits of the mask."""
        if len(states):
            states = (np.asarray(states, dtype=np.int64) & ~mask)[:, None] | np.array([0, *submasks(mask)])
            self._lost = np.union1d(self._lost, states)

    @property
    def num_lost(self) -> int:
        return len(self._lost)

    def gate(self, gate: Gate) -> None:
        self._lost = reachable(self._lost, gate, self._cells) if len(self._lost) else self._lost
        (mask, value), target = self._cells.test(gate.controls), self._cells.mask(gate.qubits)
        if gate.part == CLEAN:
            if (self._lost & mask).any() or any(state & mask for state in self._live):
                raise NoRuleError
            return
        if not (active := [state for state in self._live if state & mask == value]):
            return
        before, matrix = {state: self._live.pop(state) for state in active}, matrices(gate.kind, gate.angle)
        for state, weights in before.items():
            for row, entry in enumerate(matrix[:, int(bool(state & target))].tolist()):
                if abs(entry) > _DUST:
                    _add(self._live.setdefault(state & ~target | row * target, {}), weights, entry)
        for state in list(self._live) if gate.kind in SPREADING else ():
            if not (kept := {v: w for v, w in self._live.pop(state).items() if abs(w) > _DUST}):
                continue
            self._live[state] = kept

    def resize(self, held: tuple[int, ...]) -> None:
        """Let the vectors be on these qubits. One that leaves them becomes part of a cell."""
        if held == self.held:
            return
        gained, left = (self._cells.mask(set(a) - set(b)) for a, b in ((held, self.held), (self.held, held)))
        live, self._live, self._lost = self._live, {}, np.unique(self._lost & ~gained)
        self._lose(self._lost, left)
        for state, weights in live.items():
            if state & gained or min(weights, default=0) < 0:
                self._lose([state & ~gained], left)
            else:
                self._live[state] = {self._vector(weights, after=held): 1}
                self._lose([state | failure for failure in submasks(left)])
        self.held = held

    def _returned(self, call: Call, ancillas: int, states: dict[int, _Weights]) -> dict[int, _Weights]:
        """Take out of ``states`` the failures that this call undoes, if all of a part's fared alike."""
        found: dict[int, _Weights] = defaultdict(dict)
        for state in {state & ~ancillas for state in states if state & ancillas}:
            each = [states.get(state | failure, {}) for failure in submasks(ancillas)]
            for vector, weight in list(each[0].items()):
                is_alike = all(abs(own.get(vector, 0) - weight) <= 10 * _DUST for own in each)
                if is_alike and self._callers.get(-vector) == call.inverted():
                    found[state][-vector] = weight
                    for own in each:
                        own.pop(vector, None)
        return found

    def call(self, call: Call, ancillas: int, applies: Callable[[Array], Array], is_undone: bool) -> None:
        """Call a part where it ``applies``. Its failures are followed if it ``is_undone`` later."""
        self._lose(self._lost[applies(self._lost)], ancillas)
        chosen = np.array(list(self._live), dtype=np.int64)
        if not (states := {state: self._live.pop(state) for state in chosen[applies(chosen)].tolist()}):
            return
        block = self._block_of(call, 1 << len(self.held) - (call.num_system or 0))
        returned = self._returned(call, ancillas, states)
        for state in {*states, *returned}:
            weights, back = states.get(state, {}), returned.get(state, {})
            if state & ancillas or (block.factor is None and min(weights, default=0) < 0):
                self._lose([state] if weights or back else [], ancillas)
                continue
            after: _Weights = {}
            for vector, weight in back.items():  # T^H (1 - good) T v = v - T^H (T's block times v)
                _add(after, self.vectors[vector].weights, weight)
                _add(weights, {vector: 1}, -weight)
            failures = [state | failure for failure in submasks(ancillas)]
            if block.factor is not None and not (is_undone and failures):
                _add(after, weights, np.conj(block.factor) if call.inverse else block.factor)
            elif weights:
                system = call.qubits[: call.num_system][::-1]
                after[new := self._vector(weights, block=block, system=system, is_inverse=call.inverse)] = 1
                if is_undone and not back:
                    self._callers[new] = call
                    self._live |= {failure: {-new: 1} for failure in failures}
                    failures = []
            self._live[state] = after
            self._lose(failures)

    def shorten(self) -> None:
        """Name each long sum, so that a long series keeps only a few vectors at a time."""
        for state, weights in self._live.items():
            if len(weights) > _LONG_SUM and min(weights) >= 0:
                self._live[state] = {self._vector(weights): 1}

    def finish(self) -> None:
        weights = self._live.get(0, {})
        if 0 in self._lost or min(weights, default=0) < 0:
            raise NoRuleError
        self._vector(weights)


def _roles(actions: Sequence[Action], stand_ins: StandIns, n: int) -> list[tuple[int, ...]]:
    """Return the qubits that the vectors must be on, for each action and then for the end.

    A qubit is held from one use as a system qubit to the next, unless it is tested or is an ancilla between.
    """
    wanted, needs = frozenset(range(n)), [frozenset(range(n))]
    uses = []
    for action in actions:
        system = frozenset(action.system if isinstance(action, Query) else ())
        changed = stand_ins.ancillas(action) if isinstance(action, Query) else action.qubits
        uses.append((system, frozenset([*changed, *(qubit for qubit, _ in action.controls)])))
    for system, others in reversed(uses):
        wanted = wanted - others | system
        needs.append(wanted)
    needs.reverse()
    held, found = frozenset(range(n)), []
    for (system, _), needed in zip(uses, needs):
        held = held & needed | system
        found.append(tuple(sorted(held, reverse=True)))
    return [*found, tuple(reversed(range(n)))]


class _Forecast:
    """Tells how long the rest of a reading will take, at the start and whenever the lost states have doubled.

    At the start, each query that can fail is taken to lose one state, as it does on a product's counter.
    Later, if the lost states grew over many queries, they are taken to go on growing.
    """

    def __init__(self, actions: Sequence[Action], stand_ins: StandIns, afford: Afford) -> None:
        self._actions, self._afford, self._place, self._lost = actions, afford, 0, _FEW_LOST // 2
        self._each = CALL + _QUERY_WORK * self._queries(len(actions)) / max(len(actions), 1)
        failing = sum(isinstance(each, Query) and bool(stand_ins.ancillas(each)) for each in actions)
        self._check(len(actions), len(actions) * min(failing, 1 << len(stand_ins.own)))

    def _check(self, left: int, effort: float) -> None:
        if effort > _MOST_EFFORT:
            raise NoRuleError
        self._afford(self._each * left + _LOST_WORK * effort)

    def _queries(self, stop: int) -> int:
        return sum(isinstance(action, Query) for action in self._actions[self._place : stop])

    def update(self, place: int, lost: int) -> None:
        if lost < 2 * self._lost:
            return
        is_steady, left = 8 * self._queries(place) >= lost >= 4 * _FEW_LOST, len(self._actions) - place
        growth = (lost - self._lost) / (place - self._place) if is_steady else 0
        self._check(left, left * (lost + growth * left / 2))
        self._place, self._lost = place, lost


def combination(
    actions: Sequence[Action], stand_ins: StandIns, n: int, block_of: BlockOf, afford: Afford
) -> BlockMap:
    """Return the block on the lowest n qubits, of a circuit with these own gates and queries."""
    if len(actions) > _MOST_ACTIONS or min(stand_ins.own, default=n) < n:
        raise NoRuleError
    forecast = _Forecast(actions, stand_ins, afford)
    queries, roles = [each for each in actions if isinstance(each, Query)], _roles(actions, stand_ins, n)
    limits.AMPLITUDES.check(1 << max(map(len, roles)), "simulating the circuit by blocks")
    own = {qubit for action in actions if isinstance(action, Gate) for qubit in action.qubits}
    conditions = {action.controls for action in actions}
    shared = {*range(n), *stand_ins.of_parts, *(q for each in conditions for q, _ in each)} - own
    registers = {range(n), *roles, *(stand_ins.ancillas(query) for query in queries)}
    cells = Cells(own, shared, conditions, registers)
    if cells.num_own + cells.num_cells > 2 * WIDEST:
        raise NoRuleError
    last_calls = {query.on: place for place, query in enumerate(actions) if isinstance(query, Query)}
    run = _Run(cells, roles[-1], block_of)
    for place, (action, held) in enumerate(zip(actions, roles)):
        forecast.update(place, run.num_lost)
        run.resize(held)
        if isinstance(action, Gate):
            run.gate(action)
            continue
        (mask, value), ancillas = cells.test(action.controls), cells.mask(stand_ins.ancillas(action))
        if ancillas.bit_count() > 12:
            raise NoRuleError
        run.shorten()
        is_undone = last_calls.get(action.on.inverted(), 0) > place
        run.call(action.on, ancillas, lambda states: states & mask == value, is_undone)  # noqa: B023
        if action.off:
            run.call(action.off, ancillas, lambda states: states & mask != value, False)  # noqa: B023
    run.resize(roles[-1])
    run.finish()
    weights = run.vectors[-1].weights
    return Multiple(n, weights.get(0, 0)) if weights.keys() <= {0} else Combination(n, run.vectors)
