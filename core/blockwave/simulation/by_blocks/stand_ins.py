"""A circuit's own gates, with one qubit standing in for the ancillas of its parts.

A *part* is an encoding that the circuit calls. The circuit's *own* gates are all the others. They change only
its own qubits, and read the parts' qubits through ladders of ANDs. Here each ladder is replaced by the
condition that it computes. Qubits that are only ever tested for zero together then make one *cell*, of which
it matters only whether it is zero.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Gate, Op
from blockwave.simulation.by_blocks.block import BlockMap, NoRuleError
from blockwave.simulation.by_blocks.flat import count_steps, inside
from blockwave.simulation.by_blocks.switches import Switches, spelt_out

_MOST_STEPS = 30_000_000
# The ``part`` of a gate that does nothing. A rule must show that no state there has any of its controls set.
CLEAN = "clean"


class Query(NamedTuple):
    """A call of a part where the ``controls`` hold. Elsewhere it is the call ``off``, or else nothing."""

    on: Call
    off: Call | None
    controls: tuple[Control, ...]

    @property
    def system(self) -> tuple[int, ...]:
        return self.on.qubits[: self.on.num_system]

    def inverted(self) -> "Query":
        return Query(self.on.inverted(), self.off and self.off.inverted(), self.controls)


Action: TypeAlias = Gate | Query
BlockOf: TypeAlias = Callable[[Call, int], BlockMap]  # gives a part's block, for so many columns at a time


class StandIns:
    """Reads the operations of one circuit.

    Attributes:
        own: the live qubits that its own gates change.
        of_parts: the other live qubits that its parts act on. There are none if it has no parts.
        read: the qubits that control any of the actions so far.
    """

    def __init__(self, circuit: Circuit, switches: Switches) -> None:
        self.switches, self._first_work = switches, circuit.num_qubits - circuit.num_work
        self._followed: set[int] = set()  # the work qubits that own gates change, other than by ladders
        self.own: set[int] = set()
        self.of_parts: set[int] = set()
        self.read: set[int] = set()
        self.has_parts = False
        self._survey(circuit.ops, set())
        self.of_parts -= self.own
        self._known: dict[Call, list[Action]] = {}
        self._ladders: dict[int, tuple[Control, ...]] = {}  # for each work qubit, the condition that it holds

    def _survey(self, ops: Iterable[Op], seen: set[Call]) -> None:
        for op in ops:
            if isinstance(op, Gate):
                if op.target is not None and op.target < self._first_work:
                    self.own.add(op.target)
            elif op.num_system is not None:
                self.has_parts = True
                self.of_parts.update(qubit for qubit in op.qubits if qubit < self._first_work)
            elif op not in seen:
                seen.add(op)
                self._survey(inside(op), seen)

    def ancillas(self, query: Query) -> tuple[int, ...]:
        """Return the ancillas of a part. Its work qubits count too, if they are no work qubits here."""
        live, others = query.on.circuit.num_qubits - query.on.circuit.num_work, query.on.qubits
        if max(others[:live], default=0) >= self._first_work:
            raise NoRuleError
        return tuple(qubit for qubit in others[query.on.num_system :] if qubit < self._first_work)

    def _condition(self, controls: Iterable[Control]) -> tuple[Control, ...]:
        found: list[Control] = []
        for control in controls:
            if control.qubit in self._ladders and not control.value:
                raise NoRuleError
            found += self._ladders.get(control.qubit, [control])
        return tuple(dict.fromkeys(found))

    def _check_unread(self, qubits: Sequence[int]) -> None:
        """Give up if any of these qubits holds a ladder's result, or is read by a ladder that is up."""
        for work, condition in self._ladders.items():
            if work in qubits or any(qubit in qubits for qubit, _ in condition):
                raise NoRuleError

    def _clean(self, qubits: Iterable[int]) -> list[Gate]:
        """Return the demand that these work qubits are zero, if own gates may have left them otherwise."""
        controls = tuple(map(Control, sorted(self._followed.intersection(qubits))))
        return [Gate("gphase", None, 0.0, controls, part=CLEAN)] if controls else []

    def _gate(self, gate: Gate, flags: set[int | None]) -> list[Gate]:
        if gate.kind == "and" and (target := gate.qubits[0]) >= self._first_work and target not in flags:
            condition = self._condition(gate.controls)
            if set(self._ladders.get(target, ())) == set(condition):
                del self._ladders[target]
                return []
            if any(qubit in self.of_parts for qubit, _ in condition):
                self._check_unread([target])
                self._ladders[target] = condition
                return self._clean([target])
        if gate.target is not None and gate.target >= self._first_work and gate.target not in self._followed:
            self._followed.add(gate.target)
            self._known.clear()
        self.read.update(qubit for qubit, _ in self._condition(gate.controls))
        if not self._ladders:
            return spelt_out(gate)
        self._check_unread(gate.qubits)
        return [each._replace(controls=self._condition(each.controls)) for each in spelt_out(gate)]

    def _query(self, call: Call) -> Query:
        """Return a call as a query. Its control may be a system qubit of the part, which only reads it."""
        controls, call = call.controls, call._replace(controls=(), repeat=1, frame=False)
        switches = [q for q in call.qubits[: call.num_system] if q in self.own or q >= self._first_work]
        if switches and (controls or len(switches) > 1):
            raise NoRuleError
        off = call._replace(circuit=self.switches.idle(call.circuit)) if controls else None
        if switches:
            off, call = (self.switches.without(call, switches[0], value) for value in (False, True))
            controls = (Control(switches[0]),)
        self._check_unread(call.qubits)
        self.read.update(qubit for qubit, _ in self._condition(controls))
        return Query(call, off if off and off.circuit.ops else None, self._condition(controls))

    def _call(self, call: Call) -> list[Action]:
        if not self._ladders and call in self._known:
            return self._known[call]
        before, num_followed = dict(self._ladders), len(self._followed)
        found: list[Action] = [*self._clean(call.qubits[call.circuit.num_qubits - call.circuit.num_work :])]
        found += [self._query(call)] if call.num_system is not None else self.actions(inside(call))
        if len(self._followed) > num_followed and self._ladders == before:
            return self._call(call)  # its next run must find those qubits clean too
        if self._ladders != before or len(found) * call.repeat > _MOST_STEPS:
            raise NoRuleError
        if not before:
            self._known[call] = found * call.repeat
        return found * call.repeat

    def actions(self, ops: Sequence[Op]) -> list[Action]:
        """Return the own gates and the queries in order, with no ladder left that reads a part's qubits."""
        # A work qubit that is also flipped by other gates holds a flag, and is followed like an own qubit.
        flags = {op.target for op in ops if isinstance(op, Gate) and op.kind != "and"}
        found: list[Action] = []
        for op in ops:
            found += self._gate(op, flags) if isinstance(op, Gate) else self._call(op)
            if len(found) > _MOST_STEPS:
                raise NoRuleError
        return found

    def check_no_ladder_is_left(self) -> None:
        if self._ladders:
            raise NoRuleError

    def all_actions(self, ops: Sequence[Op]) -> list[Action]:
        """Return the actions of a whole circuit, which must leave every work qubit at zero."""
        if count_steps(ops, {}, opens_parts=False) > _MOST_STEPS:
            raise NoRuleError
        found = self.actions(ops)
        self.check_no_ladder_is_left()
        found += self._clean(self._followed)
        return found


class Cells:
    """A short numbering of the own qubits and the cells, which are each one bit of a *state*.

    The ``conditions`` and ``registers`` are all that will be asked of the ``shared`` qubits, which are the
    ones to gather into cells. The bit of a cell is 0 if all its qubits are.
    """

    def __init__(
        self,
        own: Iterable[int],
        shared: Iterable[int],
        conditions: Iterable[tuple[Control, ...]],
        registers: Iterable[Sequence[int]],
    ) -> None:
        groups = [frozenset(register) for register in registers]
        for condition in conditions:
            groups.append(frozenset(qubit for qubit, value in condition if not value))
            groups += [frozenset([qubit]) for qubit, value in condition if value]
        self._bits = {qubit: 1 << place for place, qubit in enumerate(sorted(own))}
        self.num_own = len(self._bits)
        cells: dict[tuple[bool, ...], int] = defaultdict(lambda: 1 << self.num_own + len(cells))
        for qubit in sorted(shared):
            self._bits[qubit] = cells[tuple(qubit in group for group in groups)]
        self.num_cells = len(cells)

    def mask(self, qubits: Iterable[int]) -> int:
        try:
            return sum({self._bits[qubit] for qubit in qubits})
        except KeyError:
            raise NoRuleError from None

    def test(self, controls: Sequence[Control]) -> tuple[int, int]:
        """Return (mask, value), so that the controls hold where state & mask == value."""
        ones, zeros = (self.mask(q for q, value in controls if value == side) for side in (True, False))
        return (0, 1) if ones & zeros else (ones | zeros, ones)
