"""A circuit whose state stays outside the block: each value of its own qubits is a *branch* with one part.

A part and its inverse take turns in each branch. So the state there is g + (1 - P) V h, where V is the last
query, P projects on the zero ancillas, and g and h are vectors of the system's size. With the block B of V,
that is V h + (g - B h). The inverse of V makes h + V^-1 (g - B h) of it, which has the same form again.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Gate
from blockwave.simulation import work
from blockwave.simulation.by_blocks.block import NoRuleError
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.by_blocks.stand_ins import CLEAN, Action, Query, StandIns
from blockwave.simulation.by_blocks.tables import SPREADING, matrices

_MOST_OWN = 5
_ROUNDING = 1e-12


class _Branches:
    """The vector g of each branch, and for each query that has left any, the vectors h and B h."""

    def __init__(self, reader: BlockReader, own: Sequence[int], n: int, ancillas: set[int]) -> None:
        self._reader, self._n, self._ancillas = reader, n, ancillas
        self._bits = {qubit: 1 << place for place, qubit in enumerate(own)}
        self._states = np.arange(1 << len(own))
        self._good = np.zeros((len(self._states), 1 << n), dtype=complex)
        self._good[0, 0] = 1
        self._bad: dict[Call, Array] = {}

    def where(self, controls: Sequence[Control]) -> Array:
        """Return whether those of the controls that are own qubits hold, in each branch."""
        found = np.ones(len(self._states), dtype=bool)
        for qubit, value in controls:
            if qubit in self._bits:
                found &= (self._states & self._bits[qubit] > 0) == value
        return found

    def _holds_any(self, vectors: Array, rows: Array) -> bool:
        return bool(np.abs(vectors[rows]).max(initial=0) > _ROUNDING)

    def gate(self, gate: Gate) -> None:
        tests = {control for control in gate.controls if control.qubit not in self._bits}
        if gate.part == CLEAN:
            dirty = np.any([self.where([control]) for control in gate.controls], axis=0)
            if any(self._holds_any(each, dirty) for each in (self._good, *self._bad.values())):
                raise NoRuleError
            return
        zeros = {Control(qubit, False) for qubit in self._ancillas}
        if not tests:
            changed = [self._good, *self._bad.values()]
        elif tests == zeros:
            changed = [self._good]
        elif tests == zeros | {Control(qubit, False) for qubit in range(self._n)}:
            changed = [self._good[:, :1]]
        else:
            raise NoRuleError
        (a, b), (c, d) = matrices(gate.kind, gate.angle)
        target = 0 if gate.target is None else self._bits[gate.target]
        low = self._states[self.where(gate.controls) & (self._states & target == 0)]
        for vectors in changed:
            if gate.kind == "x":
                vectors[low | target], vectors[low] = vectors[low], vectors[low | target]
            elif gate.kind in SPREADING:
                zero, one = vectors[low], vectors[low | target]
                vectors[low | target], vectors[low] = c * zero + d * one, a * zero + b * one
            else:
                for row, factor in (dict.fromkeys(low, a) | dict.fromkeys(low | target, d)).items():
                    vectors[row] *= factor

    def _like(self, call: Call) -> Call:
        return next((each for each in self._bad if self._reader.switches.are_alike(each, call)), call)

    def query(self, call: Call, rows: Array) -> None:
        """Apply a part in these branches. Whatever has failed there must have come from its inverse."""
        undone, call = self._like(call.inverted()), self._like(call)
        if any(self._holds_any(each, rows) for other, each in self._bad.items() if other != undone):
            raise NoRuleError
        for each in (undone, call):
            self._bad.setdefault(each, np.zeros((len(self._good), 2, 1 << self._n), dtype=complex))
        h, image = self._bad[undone][rows].transpose(1, 0, 2)
        rest = self._good[rows] - image
        block, image = self._reader.of_call(call._replace(part="")), np.zeros_like(rest)
        if (used := np.abs(rest).max(axis=1) > _ROUNDING / 1000).any():
            image[used] = block.apply(np.ascontiguousarray(rest[used].T), call.inverse).T
        for vectors in self._bad.values():
            vectors[rows] = 0
        self._good[rows], self._bad[call][rows] = h + image, np.stack([rest, image], axis=1)

    def probability(self, zeros: range) -> float:
        """Return the probability of zeros on some own qubits. No branch may hold two queries' failures."""
        rows = self.where([Control(qubit, False) for qubit in zeros])
        failed = np.array([np.sum(np.abs(each[rows]) ** 2, axis=2) for each in self._bad.values()])
        if ((failed[:, :, 0] > _ROUNDING**2 * (1 << self._n)).sum(axis=0) > 1).any():
            raise NoRuleError
        return float(np.sum(np.abs(self._good[rows]) ** 2) + np.sum(failed @ [1, -1]))


def _with_controls(actions: list[Action], own: set[int], reader: BlockReader) -> list[Action]:
    """Give a query and its inverse the controls of a phase between them, since elsewhere they cancel."""
    found, places = list(actions), [k for k, each in enumerate(actions) if isinstance(each, Query)]
    for first, second in pairwise(places):
        before, after = found[first], found[second]
        between = [each for each in found[first + 1 : second] if isinstance(each, Gate)]
        gates = [gate for gate in between if gate.part != CLEAN]
        assert isinstance(before, Query) and isinstance(after, Query)
        if len(gates) != 1 or before.controls or after.controls:
            continue
        if gates[0].kind in ("p", "gphase") and reader.switches.are_alike(before.on, after.on.inverted()):
            target = [] if gates[0].target is None else [Control(gates[0].target)]
            held = tuple(each for each in (*gates[0].controls, *target) if each.qubit in own)
            found[first], found[second] = before._replace(controls=held), after._replace(controls=held)
    return found


def probability_of_zeros(reader: BlockReader, circuit: Circuit, n: int, zeros: range) -> float:
    """Return the probability that some of a circuit's own qubits read zero, if it starts from zeros."""
    stand_ins = StandIns(circuit, reader.switches)
    actions = _with_controls(stand_ins.all_actions(circuit.ops), stand_ins.own, reader)
    queries = [each for each in actions if isinstance(each, Query)]
    own = sorted({each.target for each in actions if isinstance(each, Gate) and each.target is not None})
    ancillas = {qubit for query in queries for qubit in stand_ins.ancillas(query)}
    if len(own) > _MOST_OWN or not set(zeros) <= set(own) or not ancillas.union(range(n)).isdisjoint(own):
        raise NoRuleError
    for query in queries:
        if query.off or query.system != tuple(range(n)) or any(q not in own for q, _ in query.controls):
            raise NoRuleError
    limits.AMPLITUDES.check(1 << n + len(own) + 3, "simulating a query")
    blocks = Counter(reader.of_call(query.on._replace(part="")) for query in queries)
    work.announce(sum(reader.work(block, 2) + (count - 1) * block.work(2) for block, count in blocks.items()))
    branches = _Branches(reader, own, n, ancillas)
    for action in actions:
        if isinstance(action, Gate):
            branches.gate(action)
        else:
            branches.query(action.on, branches.where(action.controls))
    return branches.probability(zeros)
