"""The encoding of C = S (A - A0) S: weigh the coefficients, go to the points, apply one, and go back.

Its system is the register of modes. The rings' other qubits are its first ancillas.
"""

import math
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.fourier.multipliers import placed_transforms
from blockwave.algorithms.linear.slow_modes.galerkin import Galerkin
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import Layout
from blockwave.encoding.products import Relaid, placed_gates, placed_product
from blockwave.encoding.sandwiches import sandwich
from blockwave.gadgets.fourier import Modes, without_the_smallest
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Call, Control, Op, controlled, cx, labelled, phase, x


class _Varying(NamedTuple):
    """A coefficient that varies: the encoding of its rest, its share of C in each mode, and its axis."""

    rest: BlockEncoding
    shares: Array
    axis: int | None


def _varying(galerkin: Galerkin) -> list[_Varying]:
    found = []
    for number, (axis, square) in enumerate(zip(galerkin.diffusions, galerkin.squares)):
        if rest := axis.faces.rest:
            found.append(_Varying(rest, rest.alpha * square * galerkin.inverse_symbol, number))
    if rest := galerkin.form.reaction.rest:
        found.append(_Varying(rest, rest.alpha * galerkin.inverse_symbol, None))
    return found


def _qubits(galerkin: Galerkin) -> list[list[int]]:
    """Return the qubits of each ring, so placed that the register of modes is the lowest of all."""
    rings, bit, other = [], 0, galerkin.num_bits
    for modes in galerkin.modes:
        count = modes.n - modes.bits
        rings.append([*range(other, other + count), *reversed(range(bit, bit + modes.bits))])
        bit, other = bit + modes.bits, other + count
    return rings


def _weighing(parts: list[_Varying], alpha: float, register: range, choosers: range) -> list[Op]:
    """Return the gates that set a coefficient's chooser, with the root of its share as the amplitude.

    At most one chooser is set. Each is first set if it or a later one is chosen, and is then cleared again by
    the next.
    """
    tails = np.cumsum([part.shares for part in reversed(parts)], axis=0)[::-1]
    ops: list[Op] = []
    for qubit, tail, whole in zip(choosers, tails, [alpha, *tails]):
        angles, controls = 2 * np.arctan2(np.sqrt(tail), np.sqrt(np.maximum(whole - tail, 0))), list(register)
        if qubit > choosers.start:
            angles, controls = np.append(np.zeros_like(angles), angles), [*register, qubit - 1]
        ops += multiplexed("ry", qubit, transform(angles), controls)
    return ops + [cx(qubit + 1, qubit) for qubit in choosers[:-1]]


def _gradient_phases(modes: Modes, ring: list[int], allowed: float) -> list[Op]:
    """Return the phases of each mode's gradient: a shift by half a cell, and the frequency's sign."""
    register = modes.register(ring)
    halves = {qubit: modes.frequency_of(bit) / 2 for bit, qubit in enumerate(register)}
    angles = without_the_smallest(halves, allowed)
    angles[register[-1]] = angles.get(register[-1], 0.0) + math.pi
    return [phase(qubit, angle) for qubit, angle in angles.items()]


def _chosen(parts: list[_Varying], systems: list[list[int]], choosers: range) -> BlockEncoding:
    """Return the encoding that is each coefficient's block where its chooser is set, and zero if none is."""
    rests = [part.rest for part in parts]
    ancillas = max(1, *(rest.num_ancillas for rest in rests))
    layout = Layout(*rests, added=0, kept=None, num_system=choosers.stop, ancillas=ancillas)
    ops: list[Op] = [x(layout.ancillas[0]), *(cx(qubit, layout.ancillas[0]) for qubit in choosers)]
    for chooser, rest, system in zip(choosers, rests, systems):
        ops += controlled([Call(rest.plain, layout.query(rest, system).qubits)], Control(chooser))
    return from_gates(
        ops, "rests", choosers.stop, ancillas, error=max(r.circuit_error / r.alpha for r in rests)
    )


def correction(galerkin: Galerkin) -> BlockEncoding | None:
    """Return the encoding of C, or None if every coefficient is constant."""
    rings, parts = _qubits(galerkin), _varying(galerkin)
    if not parts:
        return None
    first = galerkin.num_bits + galerkin.num_others
    choosers = range(first, width := first + len(parts))
    lines = [ring.axis for ring in galerkin.rings]
    points = [qubit for line, ring in reversed(list(zip(lines, rings))) for qubit in ring[: line.n]]
    alpha = float(np.sum([part.shares for part in parts], axis=0).max())
    ops, systems = _weighing(parts, alpha, range(galerkin.num_bits), choosers), []
    for chooser, (rest, _, axis) in zip(choosers, parts):
        if axis is not None:
            ops += controlled(
                _gradient_phases(galerkin.modes[axis], rings[axis], galerkin.allowed), Control(chooser)
            )
        has_halves = axis is not None and rest.num_system > len(points)  # it differs between them
        systems.append([*points, *rings[axis or 0][-1:] * has_halves])
    weighing = placed_gates(labelled("tables", ops), "weights", width, galerkin.allowed)
    each = galerkin.allowed / len(rings)
    waves = [
        modes.to_points(ring, each, not line.is_periodic, galerkin.choices.may_catalyse)
        for modes, ring, line in zip(galerkin.modes, rings, lines)
    ]
    there = placed_product(width, *placed_transforms(waves, width, each), weighing)
    C = alpha * sandwich(there, _chosen(parts, systems, choosers), galerkin.num_bits, "C")
    return Relaid(C, galerkin.choices).encoding()
