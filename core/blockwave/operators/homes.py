"""Where a value lives: the grid that it was sampled on, and the labels that an SDK gave its qubits.

A matrix or a vector is only numbers by index. Two of them can be added or multiplied whatever their indices
stand for, and the result is wrong if those differ. So each keeps its *home*, and ``met`` compares the homes
wherever two values meet. A value that has no home, such as an array, fits anywhere.
"""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol, Self

from blockwave.errors import BlockwaveError, BlockwaveWarning


class Sampling(Protocol):
    """What a value knows of its grid. It is ``pde.grids.SampledFormula``."""

    def raised(self, by: int) -> Self: ...

    def joined(self, other: Self) -> tuple[Self, str]: ...


class Home(NamedTuple):
    """What a value's index stands for.

    Attributes:
        grid: the points of a PDE's operator or of a field.
        labels: Cirq's qubits or PennyLane's wires, the most significant first.
        is_numbered: whether it holds a Qiskit Pauli sum, which names its qubits by their numbers.
        is_routed: whether it holds a Qiskit circuit whose qubits got other numbers in transpiling.
    """

    grid: Sampling | None = None
    labels: tuple[Hashable, ...] = ()
    is_numbered: bool = False
    is_routed: bool = False

    def raised(self, by: int) -> Home:
        """Return its home as a part of a wider register, so many qubits up."""
        return Home(self.grid and self.grid.raised(by))


NOWHERE = Home()
_AFTER_ROUTING = (
    "a Qiskit Pauli sum meets a transpiled circuit. The circuit is read on the qubits that it had before it "
    "was transpiled, so the sum must be given without apply_layout; from_circuit(circuit, system=...) names "
    "those qubits, and silences this warning"
)


def _warn(message: str) -> None:
    """Warn at the user's own line, however deep inside Blockwave the values met."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "blockwave":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BlockwaveWarning, stacklevel=level)


def _joined(one: Home, other: Home) -> tuple[Home, list[str]]:
    """Return the home of what is made of both, and a sentence for each way in which they do not fit."""
    grid, labels, misfits = one.grid or other.grid, one.labels or other.labels, []
    if one.grid and other.grid:
        grid, misfit = one.grid.joined(other.grid)
        misfits += [misfit] if misfit else []
    if other.labels and other.labels != labels:
        meeting = f"a value on the qubits {list(labels)!r:.200} meets one on {list(other.labels)!r:.200}"
        if set(labels) == set(other.labels):
            raise BlockwaveError(
                f"{meeting}, which is another order; give a Pauli sum as the SDK's own object, which is "
                "matched by its labels, or order a circuit's qubits with from_circuit(circuit, system=...)"
            )
        misfits.append(f"{meeting}; they are paired by their places, and not by their labels")
    is_numbered, is_routed = one.is_numbered or other.is_numbered, one.is_routed or other.is_routed
    if is_numbered and is_routed:
        misfits.append(_AFTER_ROUTING)
    return Home(grid, labels, is_numbered, is_routed and not is_numbered), misfits


def met(homes: Iterable[Home], *, warns: bool = True) -> Home:
    """Return the home of what is made of values with these homes, and warn if they do not fit.

    The same labels in two orders are an error, since no reading of them is right.
    """
    found = NOWHERE
    for home in homes:
        if found == NOWHERE:
            found = home
        elif home not in (NOWHERE, found):
            found, misfits = _joined(found, home)
            for misfit in misfits if warns else ():
                _warn(misfit)
    return found


def side_by_side(homes: Sequence[Home], sizes: Sequence[int]) -> Home:
    """Return the home of a Kronecker product, whose factors have so many qubits. The last is the lowest."""
    raised = (home.raised(sum(sizes[index + 1 :])) for index, home in enumerate(homes))
    labels = tuple(label for home in homes for label in home.labels)
    return met(raised)._replace(labels=labels if len(set(labels)) == sum(sizes) else ())
