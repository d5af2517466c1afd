"""Another SDK's circuit, as far as reading it needs: gates that have a matrix, or parts, or both."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError
from blockwave.ir.gates import Control


class ForeignGate(NamedTuple):
    """One gate of an SDK. A global phase is a gate on no qubits.

    Attributes:
        name: for errors.
        qubits: the IR qubits that it acts on, the least significant of its matrix first.
        matrix: gives the SDK's own matrix, or None if it has none.
        parts: gives the SDK's own decomposition, or None if it has none.
        spare: the first IR qubit that is free to serve the decomposition as a work qubit.
        controls: more qubits, which must have these values for the gate to act.
        distance: a bound on how far the decomposition is from the gate, if it is known to be inexact.
    """

    name: str
    qubits: tuple[int, ...]
    matrix: Callable[[], Array | None]
    parts: Callable[[], Iterable[ForeignGate] | None]
    spare: int = 0
    controls: tuple[Control, ...] = ()
    distance: Callable[[], float] = float


class Exported(NamedTuple):
    """What one of our own structured exports says of itself."""

    num_system: int
    num_work: int
    alpha: float
    error: float
    error_is_proved: bool = True


class ForeignCircuit(NamedTuple):
    """A circuit whose gates may also use work qubits, from ``num_qubits`` up.

    Attributes:
        reset: the qubits that it begins by resetting. It is a unitary only where those are zero.
        may_leak: whether the SDK makes no promise that the work qubits return to zero.
        num_ancillas: the highest qubits that are no part of the system, even if the user says nothing.
        exported: what it says of itself, if it is an export of ours.
        labels: the SDK's labels of its qubits, the least significant first, if it has any.
        is_routed: whether transpiling gave its qubits other numbers, and the user did not name the system's.
    """

    num_qubits: int
    gates: Iterable[ForeignGate]
    reset: tuple[int, ...] = ()
    may_leak: bool = False
    num_ancillas: int = 0
    exported: Exported | None = None
    labels: tuple[Hashable, ...] = ()
    is_routed: bool = False


class Places:
    """The IR qubit of each of an SDK's qubits. One that is met for the first time becomes a work qubit."""

    def __init__(self, known: dict[Hashable, int], spare: int) -> None:
        self._known, self.spare = known, spare

    @staticmethod
    def of(lowest_first: Sequence[Hashable]) -> Places:
        return Places({qubit: index for index, qubit in enumerate(lowest_first)}, len(lowest_first))

    def __getitem__(self, qubit: Hashable) -> int:
        if qubit not in self._known:
            self._known[qubit], self.spare = self.spare, self.spare + 1
        return self._known[qubit]

    def within(self, qubits: Iterable[Hashable]) -> Places:
        """Return the places for the decomposition of a gate on these qubits.

        Whatever it borrows beyond its own qubits is a fresh work qubit.
        """
        known = {qubit: self[qubit] for qubit in qubits}
        return Places(known, self.spare)


def system_lowest(lowest_first: Sequence[Hashable], system: Sequence[Hashable] | None) -> list[Hashable]:
    """Return the circuit's qubits, with the system's below the others.

    Both lists begin with the least significant.
    """
    if system is None:
        return list(lowest_first)
    if unknown := [qubit for qubit in system if qubit not in lowest_first]:
        raise BlockwaveError(f"system names {unknown[0]!r:.60}, which is no qubit of the circuit")
    if len(set(system)) < len(system):
        raise BlockwaveError("system names a qubit twice")
    return [*system, *(qubit for qubit in lowest_first if qubit not in system)]


def measurement_error() -> BlockwaveError:
    return BlockwaveError("the circuit has a measurement, so it is not unitary; remove its measurements")


def unbound_error(names: Iterable[object]) -> BlockwaveError:
    listed = ", ".join(sorted(map(str, names)))
    return BlockwaveError(f"the circuit has unbound parameters ({listed:.80}); give them values first")
