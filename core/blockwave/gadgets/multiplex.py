"""Rotations and phases that depend on other qubits, from a Walsh series.

See Möttönen et al. (https://arxiv.org/abs/quant-ph/0407010).
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from typing import Literal

from blockwave import rounding
from blockwave.gadgets.walsh import bits_of, fit_angles, gray_rank
from blockwave.ir.gates import Control, Gate, Op, global_phase


def multiplexed(
    kind: Literal["ry", "rz", "p"],
    target: int,
    series: Mapping[int, float],
    controls: Sequence[int] | None = None,
    end: int = 0,
) -> list[Op]:
    """Rotate the target by the series' value. Bit i of a mask is ``controls[i]``, or qubit i.

    A CX reverses the rotations after it, so the target walks through the masks in Gray-code order. It
    stops on the mask ``end``, flipped by that parity.
    """
    ops: list[Op] = []
    walks: dict[int, list[Gate]] = {}

    def walk(difference: int) -> None:
        if difference not in walks:  # the flips are a frame if the walk returns, since they then cancel
            qubits = [controls[bit] if controls else bit for bit in bits_of(difference)]
            walks[difference] = [Gate("x", target, 0.0, (Control(qubit),), not end) for qubit in qubits]
        ops.extend(walks[difference])

    current = 0
    for mask in sorted(series, key=lambda mask: math.inf if mask == end != 0 else gray_rank(mask)):
        walk(current ^ mask)
        ops.append(Gate(kind, target, series[mask]))
        current = mask
    walk(current ^ end)
    return ops


def parity_phases(series: Mapping[int, float]) -> tuple[float, dict[int, float]]:
    """Return a phase series as a global phase and a phase for each parity, by sign = 1 - 2 * parity."""
    return sum(series.values()), {mask: -2 * value for mask, value in series.items() if mask}


def _count_cx(ops: Sequence[Op]) -> int:
    return sum(len(op.controls) for op in ops)


def diagonal(overall: float, phases: Mapping[int, float]) -> list[Op]:
    """Return gates for a global phase, and for ``phases[mask]`` where the mask's qubits have odd parity.

    Each parity is made on its highest qubit, or on one that is in them all, as the sign of a real series is.
    """
    phases = {mask: angle for mask, angle in phases.items() if angle}
    by_top: dict[int, dict[int, float]] = defaultdict(dict)
    for mask, angle in phases.items():
        top = mask.bit_length() - 1
        by_top[top][mask ^ (1 << top)] = angle
    ops = [op for top, series in by_top.items() for op in multiplexed("p", top, series)]
    if len(by_top) > 1 and (shared := reduce(and_, phases)):
        target = shared.bit_length() - 1
        on_one = multiplexed("p", target, {mask ^ (1 << target): angle for mask, angle in phases.items()})
        ops = min(ops, on_one, key=_count_cx)
    if abs(overall) > rounding.OF_AN_ANGLE:
        ops.append(global_phase(overall))
    return ops


def phase_table(angles: Mapping[int, float]) -> list[Op]:
    """Return gates for the phase ``angles[state]`` on each listed basis state, and any on the others."""
    return diagonal(*parity_phases(fit_angles(angles)))
