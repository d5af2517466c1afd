"""Another SDK's circuit, as far as reading it needs: gates that have a matrix, or parts, or both."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError


class ForeignGate(NamedTuple):
    """A global phase is a gate on no qubits.

    Attributes:
        name: for errors.
        qubits: the IR qubits that it acts on, the least significant of its matrix first.
        matrix: gives the SDK's own matrix, or None if it has none.
        parts: gives the SDK's own decomposition, or None if it has none.
    """

    name: str
    qubits: tuple[int, ...]
    matrix: Callable[[], Array | None]
    parts: Callable[[], Iterable[ForeignGate] | None]


class ForeignCircuit(NamedTuple):
    """It begins by resetting the qubits in ``reset``, so it is a unitary only where those are zero."""

    num_qubits: int
    gates: Iterable[ForeignGate]
    reset: tuple[int, ...] = ()


def measurement_error() -> BlockwaveError:
    return BlockwaveError("the circuit has a measurement, so it is not unitary; remove its measurements")


def unbound_error(names: Iterable[object]) -> BlockwaveError:
    listed = ", ".join(sorted(map(str, names)))
    return BlockwaveError(f"the circuit has unbound parameters ({listed:.80}); give them values first")
