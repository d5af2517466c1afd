"""A run of gates on one target, as a 2 x 2 matrix for each value of the qubits that control it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from blockwave.arrays import Array
from blockwave.ir.gates import Control, Gate

SPREADING = ("h", "ry")  # the gates that turn one basis state into two
_FEW_CONTROLS = 8
_MOST_WASTE = 64  # entries of a table for each of its gates


def matrices(kind: str, angles: ArrayLike) -> Array:
    """Return what a gate does to its target, for each angle. A global phase multiplies both values."""
    half = np.asarray(angles, dtype=float) / 2
    result = np.zeros((*half.shape, 2, 2), dtype=complex)
    if kind in ("x", "h"):
        return result + ([[0, 1], [1, 0]] if kind == "x" else np.divide([[1, 1], [1, -1]], np.sqrt(2)))
    if kind == "ry":
        result[..., 0, 0] = result[..., 1, 1] = np.cos(half)
        result[..., 0, 1], result[..., 1, 0] = -np.sin(half), np.sin(half)
    else:
        low, high = {"p": (0, 2), "rz": (-1, 1), "gphase": (2, 2)}[kind]
        result[..., 0, 0], result[..., 1, 1] = np.exp(1j * low * half), np.exp(1j * high * half)
    return result


def controls_of(run: Iterable[Gate]) -> list[int]:
    return sorted({qubit for gate in run for qubit, _ in gate.controls})


def _multiplexers(run: Sequence[Gate]) -> Iterator[list[Gate]]:
    """Cut a run into single gates and multiplexers, which are rotations about one axis with CX between."""
    piece: list[Gate] = []
    axis = ""
    for gate in run:
        is_alone = gate.kind == "h" or (gate.kind == "x" and len(gate.controls) > 1)
        own = {"ry": "y", "p": "z", "rz": "z"}.get(gate.kind, "")
        if piece and (is_alone or (own and axis and own != axis)):
            yield piece
            piece, axis = [], ""
        if is_alone:
            yield [gate]
        else:
            piece.append(gate)
            axis = own or axis
    if piece:
        yield piece


def _spreads(run: Iterable[Gate]) -> bool:
    return any(gate.kind in SPREADING for gate in run)


def _long_multiplexers(run: Sequence[Gate]) -> Iterator[list[Gate]]:
    """Yield those that fill a fair share of their tables, and the other gates one by one."""
    for piece in _multiplexers(run):
        count = len(controls_of(piece))
        if 4 * count < len(piece) and 1 << count <= _MOST_WASTE * len(piece):
            yield piece
        else:
            yield from ([gate] for gate in piece)


def runs(gates: Iterable[Gate]) -> Iterator[list[Gate]]:
    """Yield the gates in runs that are each worth one table. Most gates that do not spread stay alone."""
    for (target, is_and), group in groupby(gates, key=lambda gate: (gate.target, gate.kind == "and")):
        run = list(group)
        if len(run) == 1 or target is None or is_and:
            yield from ([gate] for gate in run)
            continue
        spreading = [index for index, gate in enumerate(run) if gate.kind in SPREADING] or [0, -1]
        before, between, after = (
            run[: spreading[0]],
            run[spreading[0] : spreading[-1] + 1],
            run[spreading[-1] + 1 :],
        )
        if between and len(controls_of(between)) <= _FEW_CONTROLS:
            yield from [*_long_multiplexers(before), between, *_long_multiplexers(after)]
        else:
            yield from _long_multiplexers(run)


def _walsh_sum(series: dict[int, float], bits: int) -> Array:
    """Return for every state the sum of series[mask], negated where the state's parity on the mask is odd."""
    values = np.zeros(1 << bits)
    values[list(series)] = list(series.values())
    for bit in range(bits):
        low, high = values.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        values = np.stack([low + high, low - high], axis=1).ravel()
    return values


def _holds(controls: Iterable[Control], qubits: Sequence[int]) -> Array:
    states = np.arange(1 << len(qubits))
    result = np.ones(len(states), dtype=bool)
    for qubit, value in controls:
        result &= (states >> qubits.index(qubit)) & 1 == value
    return result


def _of_a_multiplexer(piece: Sequence[Gate], qubits: Sequence[int]) -> Array:
    """Return a multiplexer's table. Each flip reverses the rotations after it, which makes a Walsh series."""
    series: dict[tuple[Control, ...], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    phases: dict[tuple[Control, ...], float] = defaultdict(float)
    mask, sign = 0, 1
    for kind, _, angle, controls, _, _ in piece:
        if kind == "x":
            mask ^= sum(1 << qubits.index(qubit) for qubit, _ in controls)
            sign *= 1 if controls and controls[0].value else -1
        else:
            series[controls][mask] += sign * angle
            phases[controls] += angle / 2 if kind == "p" else 0.0
    angles, overall = np.zeros((2, 1 << len(qubits)))
    for controls, own in series.items():
        holds = _holds(controls, qubits)
        angles += holds * _walsh_sum(own, len(qubits))
        overall += holds * phases[controls]
    result = matrices("ry" if _spreads(piece) else "rz", angles) * np.exp(1j * overall)[:, None, None]
    is_flipped = _walsh_sum({mask: sign}, len(qubits)) < 0
    return np.asarray(np.where(is_flipped[:, None, None], result[:, ::-1], result))


def table_of(run: Sequence[Gate], qubits: Sequence[int]) -> Array:
    """Return the run's matrix for each value of these qubits, of which the first is the lowest bit."""
    total = None
    for piece in _multiplexers(run):
        if len(piece) == 1:
            ((kind, _, angle, controls, _, _),) = piece
            own = np.where(_holds(controls, qubits)[:, None, None], matrices(kind, angle), np.eye(2))
        else:
            own = _of_a_multiplexer(piece, qubits)
        total = own if total is None else own @ total
    assert total is not None
    return total
