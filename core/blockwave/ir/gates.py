"""The operations a circuit is made of, and the three things done to them: invert, control, conjugate."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, get_args

if TYPE_CHECKING:
    from blockwave.ir.circuit import Circuit

Kind: TypeAlias = Literal["h", "x", "p", "ry", "rz", "gphase", "and", "unand"]
KINDS = frozenset(get_args(Kind))


class Control(NamedTuple):
    """A qubit and the value it must have: closed if True, open if False."""

    qubit: int
    value: bool = True

    def __invert__(self) -> Control:
        return Control(self.qubit, not self.value)


class Gate(NamedTuple):
    """One gate with any number of controls.

    ``gphase`` has no target. ``and`` is the 3-CX Toffoli: it also gives a sign when the first control
    holds, the second fails and the target is 1, which never happens on a clean target.

    ``frame`` marks compute/uncompute scaffolding. The frame operations of a circuit multiply to the
    identity, so controlling the circuit leaves them alone.

    ``part`` says what it is for, such as "PREP" or "adder". Costs are split, and drawings grouped, by that.

    ``unand`` is an ``and`` that clears its target, done by a measurement. Only lowering makes one.
    """

    kind: Kind
    target: int | None
    angle: float = 0.0
    controls: tuple[Control, ...] = ()
    frame: bool = False
    part: str = ""

    @property
    def qubits(self) -> tuple[int, ...]:
        return () if self.target is None else (self.target,)

    def inverted(self) -> Gate:
        kind, target, angle, controls, frame, part = self
        return _gate((kind, target, -angle, controls, frame, part)) if angle else self


class Call(NamedTuple):
    """A shared sub-block, with its qubit i placed on ``qubits[i]``. A ``part`` overrides those inside it.

    If the sub-block is an encoding, ``num_system`` says how many of its qubits are its system. That changes
    no gate, but lets a simulation take it by its block.
    """

    circuit: Circuit
    qubits: tuple[int, ...]
    inverse: bool = False
    repeat: int = 1
    controls: tuple[Control, ...] = ()
    frame: bool = False
    part: str = ""
    num_system: int | None = None

    def inverted(self) -> Call:
        return self._replace(inverse=not self.inverse)


Op: TypeAlias = Gate | Call
# Makes a gate from all six fields. It is several times quicker than ``_replace``, and runs for every gate.
_gate = partial(tuple.__new__, Gate)


def h(target: int) -> Gate:
    return Gate("h", target)


def x(target: int, *controls: Control) -> Gate:
    return Gate("x", target, 0.0, controls)


def cx(control: int, target: int) -> Gate:
    return Gate("x", target, 0.0, (Control(control),))


def phase(target: int, angle: float, *controls: Control) -> Gate:
    return Gate("p", target, angle, controls)


def global_phase(angle: float, *controls: Control) -> Gate:
    return Gate("gphase", None, angle, controls)


def logical_and(first: Control, second: Control, target: int) -> Gate:
    """Compute an AND into a clean qubit, or uncompute it. Always one of a pair."""
    return Gate("and", target, 0.0, (first, second), True)


def inverted(ops: Sequence[Op]) -> list[Op]:
    return [op.inverted() for op in reversed(ops)]


def framed(ops: Iterable[Op]) -> list[Op]:
    return [op if op.frame else op._replace(frame=True) for op in ops]


def labelled(part: str, ops: Iterable[Op]) -> list[Op]:
    """Return the operations as one part, whatever they belonged to before."""
    return [_gate((*op[:5], part)) if isinstance(op, Gate) else op._replace(part=part) for op in ops]


def conjugated(compute: Iterable[Op], action: Iterable[Op]) -> list[Op]:
    """Return ``compute``, the action, and the inverse of ``compute``. A control acts on the action alone."""
    frame = framed(compute)
    return [*frame, *action, *inverted(frame)]


def controlled(ops: Iterable[Op], *controls: Control) -> list[Op]:
    return [op if op.frame else op._replace(controls=controls + op.controls) for op in ops]


def placed(op: Op, places: Sequence[int] | Mapping[int, int]) -> Op:
    """Return the same operation, with each qubit q on ``places[q]``."""
    controls = op.controls and tuple([Control(places[qubit], value) for qubit, value in op.controls])
    if isinstance(op, Call):
        return op._replace(qubits=tuple([places[qubit] for qubit in op.qubits]), controls=controls)
    kind, target, angle, _, frame, part = op
    return _gate((kind, None if target is None else places[target], angle, controls, frame, part))


def named_qubits(op: Op) -> tuple[int, ...]:
    """Return the qubits that control an operation, and then those that it acts on."""
    return (*[control.qubit for control in op.controls], *op.qubits) if op.controls else op.qubits
