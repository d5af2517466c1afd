"""Which work qubits are surely zero at each point of a circuit, proved from its gates alone.

On every basis state in the superposition, a qubit's value is an XOR of *atoms*: the constant 1, the unknown
values that qubits start with or get from a rotation, and products of such XORs.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import count
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from blockwave.ir.gates import Call, Control, Op, labelled, logical_and, named_qubits, x

if TYPE_CHECKING:
    from blockwave.ir.circuit import Circuit

_Value = frozenset[int]
_ZERO: _Value = frozenset()
_ONE: _Value = frozenset([0])
_LONGEST = 256  # atoms: a longer XOR is taken for unknown


class Values:
    """Follows a circuit from its start, where the last ``num_work`` qubits are zero."""

    def __init__(self, num_qubits: int, num_work: int) -> None:
        self._atoms = count(1)
        self._products: dict[frozenset[_Value], _Value] = {}
        self._work = range(num_qubits - num_work, num_qubits)
        self._start = [_ZERO if qubit in self._work else self._unknown() for qubit in range(num_qubits)]
        self._values = list(self._start)

    def _unknown(self) -> _Value:
        return frozenset([next(self._atoms)])

    def _times(self, first: _Value, second: _Value) -> _Value:
        """Return the AND. Constants are multiplied out, so that a AND b and a AND NOT b add up to a."""
        a, b = first - _ONE, second - _ONE
        product = _ZERO
        if a and b:
            product = self._products.setdefault(frozenset([a, b]), self._unknown())
        if first >= _ONE:
            product ^= second
        if second >= _ONE:
            product ^= a
        return product

    def _all_hold(self, controls: Iterable[Control]) -> _Value:
        result = _ONE
        for qubit, value in controls:
            holds = self._values[qubit] if value else self._values[qubit] ^ _ONE
            result = holds if result is _ONE else self._times(result, holds)
        return result

    def apply(self, op: Op) -> None:
        if isinstance(op, Call):
            for place in _altered(op.circuit):
                self._values[op.qubits[place]] = self._unknown()
        elif op.target is None or op.kind in ("p", "rz"):
            return
        elif op.kind in ("h", "ry"):
            self._values[op.target] = self._unknown()
        else:
            value = self._values[op.target] ^ self._all_hold(op.controls)
            self._values[op.target] = value if len(value) <= _LONGEST else self._unknown()

    def assuming(self, control: Control) -> Values:
        """Return a copy in which this control is known to hold."""
        other = copy(self)
        other._values = list(self._values)
        other._values[control.qubit] = _ONE if control.value else _ZERO
        return other

    def rule_out(self, controls: Iterable[Control]) -> bool:
        """Return whether these controls surely do not all hold."""
        return not self._all_hold(controls)

    def is_zero(self, qubit: int) -> bool:
        return not self._values[qubit]

    def clean(self, ops: Iterable[Op]) -> list[int]:
        """Return the work qubits that are zero now, and that these operations do not name."""
        named = {qubit for op in ops for qubit in named_qubits(op)}
        return [qubit for qubit in self._work if self.is_zero(qubit) and qubit not in named]

    def altered(self) -> list[int]:
        """Return the qubits that may not have their first values. Work qubits end in zero by contract."""
        return [qubit for qubit in range(self._work.start) if self._values[qubit] != self._start[qubit]]


_ALTERED: WeakKeyDictionary[Circuit, list[int]] = WeakKeyDictionary()


def _altered(circuit: Circuit) -> list[int]:
    if circuit not in _ALTERED:
        values = Values(circuit.num_qubits, circuit.num_work)
        for op in circuit.ops:
            values.apply(op)
        _ALTERED[circuit] = values.altered()
    return _ALTERED[circuit]


def with_measurements(ops: Sequence[Op], num_qubits: int, num_work: int) -> Iterator[Op]:
    """Yield the operations, with an ``unand`` for each Toffoli or AND that provably clears a work qubit.

    That is Gidney's uncomputation by measurement (https://arxiv.org/abs/1709.06648). Any other Toffoli
    becomes an AND, a CX and an ``unand``, at 4 T for 7, if a work qubit is free for it.
    """
    values = Values(num_qubits, num_work)
    for op in ops:
        if len(op.controls) != 2 or isinstance(op, Call) or op.target is None or op.kind not in ("x", "and"):
            values.apply(op)
            yield op
            continue
        was_zero = values.is_zero(op.target)
        values.apply(op)
        if was_zero:
            yield op._replace(kind="and")
        elif values.is_zero(op.target):
            yield op._replace(kind="unand")
        elif op.kind == "x" and (free := values.clean([op])):
            compute = logical_and(op.controls[0], op.controls[1], free[0])
            yield from labelled(
                op.part, [compute, x(op.target, Control(free[0])), compute._replace(kind="unand")]
            )
        else:
            yield op
