"""Rotations and phases that depend on other qubits (Möttönen et al., 2004), from a Walsh series."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Literal

from blockwave.gadgets.walsh import ROUNDING, bits_of, gray_rank
from blockwave.ir.gates import Control, Gate, Op, global_phase


def multiplexed(
    kind: Literal["ry", "rz", "p"],
    target: int,
    series: Mapping[int, float],
    wires: Sequence[int] | None = None,
    end: int = 0,
) -> list[Op]:
    """Rotate the target by the series' value. Bit i of a mask is ``wires[i]``, or qubit i.

    A CX reverses the rotations after it, so the target walks through the masks in Gray-code order. It
    stops on the mask ``end``, flipped by that parity.
    """
    ops: list[Op] = []
    flips: dict[int, Gate] = {}
    current = 0
    for mask in [*sorted(series, key=lambda mask: (mask == end != 0, gray_rank(mask))), None]:
        goal = end if mask is None else mask
        for bit in bits_of(current ^ goal):
            if bit not in flips:
                flips[bit] = Gate("x", target, 0.0, (Control(wires[bit] if wires else bit),), not end)
            ops.append(flips[bit])
        if mask is not None:
            ops.append(Gate(kind, target, series[mask]))
        current = goal
    return ops


def parity_phases(series: Mapping[int, float]) -> tuple[float, dict[int, float]]:
    """A phase series as a global phase and one phase for each parity: a sign is 1 - 2 * parity."""
    return sum(series.values()), {mask: -2 * value for mask, value in series.items() if mask}


def diagonal(overall: float, phases: Mapping[int, float]) -> list[Op]:
    """A global phase, and ``phases[mask]`` wherever the qubits in ``mask`` have odd parity."""
    by_top: dict[int, dict[int, float]] = defaultdict(dict)
    for mask, angle in phases.items():
        if angle:
            top = mask.bit_length() - 1
            by_top[top][mask ^ 1 << top] = angle
    ops = [op for top, series in by_top.items() for op in multiplexed("p", top, series)]
    return ops + [global_phase(overall)] * (abs(overall) > ROUNDING)
