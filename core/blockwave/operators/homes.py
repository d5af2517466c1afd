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
        labels: Cirq's qubits or PennyLane's wires, the most significant first. A qubit with no label has
            None, and a Kronecker product may have a label twice.
        is_numbered: whether it holds a Qiskit Pauli sum, which names its qubits by their numbers.
        is_routed: whether it holds a Qiskit circuit whose qubits got other numbers in transpiling.
        has_data: whether it is an answer that has values or fluxes on its ends.
    """

    grid: Sampling | None = None
    labels: tuple[Hashable, ...] = ()
    is_numbered: bool = False
    is_routed: bool = False
    has_data: bool = False


NOWHERE = Home()
_AFTER_ROUTING = (
    "a Qiskit Pauli sum meets a transpiled circuit. The circuit is read on the qubits that it had before it "
    "was transpiled, so the sum must be given without apply_layout; from_circuit(circuit, system=...) names "
    "those qubits, and silences this warning"
)


def warn(message: str) -> None:
    """Warn at the user's own line, however deep inside Blockwave the values met."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("blockwave", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BlockwaveWarning, stacklevel=level)


def are_whole(labels: Sequence[Hashable]) -> bool:
    """Return whether every qubit has a label of its own."""
    return len(set(labels) - {None}) == len(labels)


def _joined(one: Home, other: Home) -> tuple[Home, list[str]]:
    """Return the home of what is made of both, and a sentence for each way in which they do not fit."""
    grid, labels, misfits = one.grid or other.grid, one.labels or other.labels, []
    if one.grid and other.grid:
        grid, misfit = one.grid.joined(other.grid)
        misfits += [misfit] if misfit else []
    pairs = list(zip(labels, other.labels))
    if len(labels) == len(other.labels) and all(None in pair or pair[0] == pair[1] for pair in pairs):
        labels = tuple(theirs if own is None else own for own, theirs in pairs)
    elif other.labels:
        meeting = f"a value on the qubits {list(labels)!r:.200} meets one on {list(other.labels)!r:.200}"
        if set(labels) == set(other.labels) and are_whole(labels) and are_whole(other.labels):
            raise BlockwaveError(
                f"{meeting}, which is another order; give a Pauli sum as the SDK's own object, which is "
                "matched by its labels, or order a circuit's qubits with from_circuit(circuit, system=...)"
            )
        misfits.append(f"{meeting}; they are paired by their places, and not by their labels")
    is_numbered, is_routed = one.is_numbered or other.is_numbered, one.is_routed or other.is_routed
    if is_numbered and is_routed:
        misfits.append(_AFTER_ROUTING)
    has_data = one.has_data or other.has_data
    return Home(grid, labels, is_numbered, is_routed and not is_numbered, has_data), misfits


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
                warn(misfit)
    return found


def side_by_side(homes: Sequence[Home], sizes: Sequence[int]) -> Home:
    """Return the home of a Kronecker product, whose factors have so many qubits. The last is the lowest."""
    grids = (Home(home.grid and home.grid.raised(sum(sizes[i + 1 :]))) for i, home in enumerate(homes))
    labels = tuple(label for home, size in zip(homes, sizes) for label in home.labels or (None,) * size)
    is_routed = any(home.is_routed for home in homes)
    is_numbered = any(home.is_numbered for home in homes) and not is_routed
    return Home(met(grids).grid, labels if any(home.labels for home in homes) else (), is_numbered, is_routed)
