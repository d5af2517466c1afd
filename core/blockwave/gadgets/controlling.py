"""A circuit under a control, for little more than its own gates.

A control skips a circuit's frame, and is added to every other gate. That turns each CX of an adder into a
Toffoli. But an adder does nothing unless the qubit at the root of its ladder of ANDs holds, so it is enough
to control that one qubit. That takes one work qubit, for the AND of the root and the control.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import (
    Call,
    Control,
    Gate,
    Op,
    conjugated,
    controlled,
    logical_and,
    named_qubits,
    placed,
)
from blockwave.ir.values import Values

_CONTROL = Control(0)
_MADE: WeakKeyDictionary[Circuit, Circuit] = WeakKeyDictionary()


def _ladders(ops: Sequence[Op]) -> dict[int, int]:
    """Return the place just past the undoing of each AND that has only cancelling frames before that."""
    ends, waiting = {}, list[int]()
    for place, op in enumerate(ops):
        if op.frame and waiting and ops[waiting[-1]].inverted() == op:
            start = waiting.pop()
            if isinstance(op, Gate) and op.kind == "and":
                ends[start] = place + 1
        elif op.frame:
            waiting.append(place)
    return ends


def _at_the_root(ladder: Sequence[Op], root: Control, values: Values, flag: int) -> list[Op] | None:
    """Return the gates with the flag in place of the root, if that spares several of them the control."""
    if any(root.qubit in op.qubits for op in ladder):
        return None
    idle, spared, ops = values.assuming(~root), 0, []
    for op in ladder:
        is_spared = not op.frame and idle.rule_out(op.controls)
        if op.frame:
            idle.apply(op)
        spared += is_spared
        controls = [Control(flag, own == root) if own.qubit == root.qubit else own for own in op.controls]
        moved = op._replace(controls=tuple(controls))
        ops += [moved] if is_spared else controlled([moved], _CONTROL)
    compute = logical_and(_CONTROL, root, flag)._replace(part=ladder[0].part)
    return conjugated([compute], ops) if spared > 1 else None


def _one_by_one(op: Op, flag: int) -> list[Op]:
    """Return one controlled operation. A Toffoli gets an AND in front, as a third control takes rotations."""
    if op.frame or not isinstance(op, Gate) or op.kind != "x" or len(op.controls) != 2:
        return controlled([op], _CONTROL)
    first, second = op.controls
    compute = logical_and(_CONTROL, first, flag)._replace(part=op.part)
    return conjugated([compute], [op._replace(controls=(Control(flag), second))])


def _of_gates(ops: Sequence[Op], values: Values, flag: int) -> list[Op]:
    ends, result, place = _ladders(ops), list[Op](), 0
    while place < len(ops):
        found, stop = None, place + 1
        for root in ops[place].controls if place in ends else ():
            stop = ends[place]
            while stop < len(ops) and not ops[stop].frame and root in ops[stop].controls:
                stop += 1
            if found := _at_the_root(ops[place:stop], root, values, flag):
                break
        stop = stop if found else place + 1
        result += found or _one_by_one(ops[place], flag)
        for op in ops[place:stop]:
            values.apply(op)
        place = stop
    return result


def _of_call(op: Op, flag: int) -> list[Op]:
    """Control one operation among sub-blocks. It stays off the work qubits, so no simulation holds those."""
    if op.frame or not isinstance(op, Call):
        return controlled([op], _CONTROL)
    inner = with_control(op.circuit, None)
    extra = [flag] * (inner.num_work - op.circuit.num_work)
    num_system = None if op.num_system is None else op.num_system + 1
    return [op._replace(circuit=inner, qubits=(_CONTROL.qubit, *op.qubits, *extra), num_system=num_system)]


def with_control(circuit: Circuit, max_work: int | None) -> Circuit:
    """Return the circuit under a new qubit 0. It has one more work qubit, if that helps and is allowed."""
    width, name = circuit.num_qubits + 1, f"c{circuit.name}"
    if max_work is not None and max_work <= circuit.num_work:
        return Circuit(width, tuple(circuit.under([True])), name, circuit.num_work)
    if circuit not in _MADE:
        ops = [placed(op, range(1, width)) for op in circuit.ops]
        if any(isinstance(op, Call) for op in ops):
            ops = [new for op in ops for new in _of_call(op, width)]
        else:
            ops = _of_gates(ops, Values(width, circuit.num_work), width)
        extra = any(width in named_qubits(op) for op in ops)
        _MADE[circuit] = Circuit(width + extra, tuple(ops), name, circuit.num_work + extra)
    return _MADE[circuit]
