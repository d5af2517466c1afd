"""What a circuit does when a control holds, and when it does not.

A control skips a circuit's frame, and trusts that to multiply to the identity. Here nothing is trusted: the
gates that are left when the control fails are a circuit like any other, which is then seen to do nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Gate, Op, global_phase, inverted, named_qubits, placed
from blockwave.simulation.by_blocks.block import NoRuleError
from blockwave.simulation.by_blocks.flat import gates_of
from blockwave.simulation.by_blocks.paths import Paths
from blockwave.simulation.by_blocks.tables import runs

_MOST_GATES = 200_000


def spelt_out(gate: Gate) -> list[Gate]:
    """Return an AND as its sign and its flip, which are plain gates. Any other gate stays as it is."""
    if gate.kind != "and":
        return [gate]
    first, second = gate.controls
    sign = global_phase(math.pi, first, ~second, Control(gate.qubits[0]))
    return [sign._replace(frame=gate.frame), gate._replace(kind="x")]


def _undoes(one: Op, other: Op) -> bool:
    return one.inverted()._replace(frame=False, part="") == other._replace(frame=False, part="")


def _without_pairs(ops: Iterable[Op]) -> list[Op]:
    """Drop each operation that meets its inverse, with nothing between them on their qubits."""
    kept: dict[int, Op] = {}
    stacks: dict[int, list[int]] = defaultdict(list)
    for key, op in enumerate(ops):
        tops = {stacks[qubit][-1] if stacks[qubit] else -1 for qubit in named_qubits(op)}
        if len(tops) == 1 and (top := tops.pop()) >= 0 and _undoes(kept[top], op):
            for qubit in named_qubits(kept.pop(top)):
                stacks[qubit].pop()
            continue
        kept[key] = op
        for qubit in named_qubits(op):
            stacks[qubit].append(key)
    return list(kept.values())


def _do_nothing(ops: Iterable[Op], num_qubits: int, live: int) -> bool:
    """Return whether some operations are seen to be the identity, whatever the live qubits hold.

    Gate by gate, each undoes its mirror image however the runs fall. A long table is too long for that.
    """
    if len(gates := list(islice(gates_of(ops), _MOST_GATES))) == _MOST_GATES:
        return False
    for each in (([gate] for gate in gates), runs(gates)):
        with suppress(NoRuleError):
            if Paths(each, num_qubits, live).is_the_identity():
                return True
    return False


def _live(circuit: Circuit) -> int:
    return circuit.num_qubits - circuit.num_work


class Switches:
    """Makes the circuits for fixed values of controls, each only once."""

    def __init__(self) -> None:
        self._made: dict[tuple[Circuit, int, bool], Circuit] = {}
        self._alike: dict[tuple[Circuit, Circuit], bool] = {}

    @staticmethod
    def _unless_idle(circuit: Circuit, ops: Iterable[Op], num_qubits: int) -> Circuit:
        """Return the circuit of these operations, which is empty if they do nothing in any state.

        Little is left of its parts, so it is to be taken as one list of gates.
        """
        ops = _without_pairs(op for op in ops if isinstance(op, Gate) or op.circuit.ops)
        ops = [] if _do_nothing(ops, num_qubits, num_qubits - circuit.num_work) else ops
        ops = [op._replace(num_system=None) if isinstance(op, Call) else op for op in ops]
        return Circuit(num_qubits, tuple(ops), circuit.name, circuit.num_work)

    def are_alike(self, one: Op, other: Op) -> bool:
        """Return whether two operations are seen to be the same unitary.

        A sub-block under a control gets gates of its own, which should do just the same where that holds.
        """
        if isinstance(one, Gate) or isinstance(other, Gate):
            return one[:4] == other[:4]
        a, b, live = one.circuit, other.circuit, _live(one.circuit)
        if (live, one.qubits[:live], *one[2:5]) != (_live(b), other.qubits[:live], *other[2:5]):
            return False
        if a is not b and (a, b) not in self._alike:
            in_step = len(a.ops) == len(b.ops) and all(map(self.are_alike, a.ops, b.ops))
            width = max(a.num_qubits, b.num_qubits)
            self._alike[a, b] = in_step or _do_nothing([*a.ops, *inverted(b.ops)], width, live)
        return a is b or self._alike[a, b]

    def idle(self, circuit: Circuit) -> Circuit:
        """Return what a controlled call of the circuit does where its control fails."""
        if (key := (circuit, -1, False)) not in self._made:
            ops = [op if op.frame else self._failed(op) for op in circuit.ops]
            self._made[key] = self._unless_idle(circuit, filter(None, ops), circuit.num_qubits)
        return self._made[key]

    def _failed(self, op: Op) -> Op | None:
        """Return what is left of an operation whose control fails. A sub-block still runs its frame."""
        return op._replace(circuit=self.idle(op.circuit), controls=()) if isinstance(op, Call) else None

    def without(self, call: Call, qubit: int, value: bool) -> Call:
        """Return the call of a sub-block that only reads one of its qubits, for this value of that qubit."""
        place = call.qubits.index(qubit)
        return call._replace(
            circuit=self.fixed(call.circuit, place, value),
            qubits=call.qubits[:place] + call.qubits[place + 1 :],
            num_system=None if call.num_system is None else call.num_system - (place < call.num_system),
        )

    def fixed(self, circuit: Circuit, qubit: int, value: bool) -> Circuit:
        """Return the circuit without a qubit that it only reads, for this value of that qubit."""
        if (key := (circuit, qubit, value)) in self._made:
            return self._made[key]
        ops: list[Op] = []
        for whole in circuit.ops:
            reads = any(control.qubit == qubit for control in whole.controls)
            for op in spelt_out(whole) if reads and isinstance(whole, Gate) else [whole]:
                if qubit in op.qubits:
                    if isinstance(op, Gate):
                        raise NoRuleError
                    op = self.without(op, qubit, value)
                if Control(qubit, not value) not in op.controls:
                    ops.append(
                        op._replace(controls=tuple(each for each in op.controls if each.qubit != qubit))
                    )
                elif failed := self._failed(op):
                    ops.append(failed)
        places = [other - (other > qubit) for other in range(circuit.num_qubits)]
        ops, width = [placed(op, places) for op in ops], circuit.num_qubits - 1
        self._made[key] = (
            replace(circuit, num_qubits=width, ops=tuple(ops))
            if value
            else self._unless_idle(circuit, ops, width)
        )
        return self._made[key]
