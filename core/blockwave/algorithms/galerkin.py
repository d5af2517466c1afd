"""The circuits of the preconditioned inverse: S and C on the kept modes, and the way to those modes."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockwave.algorithms.rings import Rings
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, Unspecified
from blockwave.gadgets.fourier import without_the_smallest
from blockwave.gadgets.logic import while_flipped
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.circuit import Circuit, as_call
from blockwave.ir.gates import (
    Call,
    Control,
    Op,
    conjugated,
    controlled,
    cx,
    global_phase,
    h,
    inverted,
    labelled,
    phase,
    x,
)
from blockwave.synthesis.encode import Choices


class _Varying(NamedTuple):
    """A coefficient that varies: the encoding of its rest, its share of C in each mode, and its axis."""

    rest: BlockEncoding
    shares: Array
    axis: int | None


def _block(ops: Sequence[Op], name: str, part: str, width: int) -> Call:
    """The gates as a sub-block on the first qubits."""
    return Call(Circuit(width, tuple(ops), name), tuple(range(width)), part=part)


class Galerkin:
    """A Fourier transform may be off by ``allowed``. The *register* holds the mode on every axis."""

    def __init__(self, rings: Rings, allowed: float, choices: Choices) -> None:
        self.form, self.modes, self.allowed = rings.form, rings.modes, allowed
        self.max_work, self.saves_t = choices.max_work, choices.saves_t
        self.lines = [axis.line for axis in self.form.diffusions]
        self.num_bits = sum(modes.bits for modes in self.modes)
        self.num_others = sum(modes.n for modes in self.modes) - self.num_bits

    @cached_property
    def squares(self) -> list[Array]:
        """G^H G along each axis, for every value of the register. The first axis has its lowest bits."""
        each = [
            (2 * np.sin(modes.frequencies() / 2) / line.spacing) ** 2
            for modes, line in zip(self.modes, self.lines)
        ]
        return [grid.ravel(order="F") for grid in np.meshgrid(*each, indexing="ij")]

    @cached_property
    def is_used(self) -> Array:
        """An odd function has no constant mode, and a pseudo-inverse leaves it out."""
        used = np.ones(1 << self.num_bits, dtype=bool)
        for square, line in zip(self.squares, self.lines):
            if line.leaks == (1, 1):
                used &= square > 0
        if self.form.pseudo:
            used[0] = False
        return used

    @cached_property
    def inverse_symbol(self) -> Array:
        """S^2 in every mode."""
        diffusion = sum(
            axis.faces.centre * square for axis, square in zip(self.form.diffusions, self.squares)
        )
        return np.asarray(1 / np.where(self.is_used, diffusion + self.form.reaction.centre, np.inf))

    @cached_property
    def varying(self) -> list[_Varying]:
        found = [
            _Varying(rest, rest.alpha * square * self.inverse_symbol, number)
            for number, (axis, square) in enumerate(zip(self.form.diffusions, self.squares))
            if (rest := axis.faces.rest)
        ]
        if rest := self.form.reaction.rest:
            found.append(_Varying(rest, rest.alpha * self.inverse_symbol, None))
        return found

    def _to_points(self, rings: list[list[int]]) -> list[Op]:
        allowed, as_ramps = self.allowed / len(rings), self.saves_t and self.max_work != 0
        return [
            op
            for modes, ring, line in zip(self.modes, rings, self.lines)
            for op in modes.to_points(ring, allowed, line.leaks is not None, as_ramps)
        ]

    def _inner_rings(self) -> list[list[int]]:
        """The rings' qubits in C. The register is its system, and the others are its first ancillas."""
        rings, bit, other = [], 0, self.num_bits
        for modes in self.modes:
            count = modes.n - modes.bits
            rings.append([*range(other, other + count), *reversed(range(bit, bit + modes.bits))])
            bit, other = bit + modes.bits, other + count
        return rings

    def _weighing(self, choosers: range, alpha: float) -> list[Op]:
        """Set one of the qubits, or none, with the root of its coefficient's share as the amplitude.

        Each is first set if it or a later one is chosen, and then cleared again by the next.
        """
        tails = np.cumsum([part.shares for part in reversed(self.varying)], axis=0)[::-1]
        wholes = [np.full(1 << self.num_bits, alpha), *tails]
        ops: list[Op] = []
        for qubit, tail, whole in zip(choosers, tails, wholes):
            angles = 2 * np.arctan2(np.sqrt(tail), np.sqrt(np.maximum(whole - tail, 0)))
            controls = list(range(self.num_bits))
            if qubit > choosers.start:
                angles, controls = np.append(0 * angles, angles), [*controls, qubit - 1]
            ops += multiplexed("ry", qubit, transform(angles), controls)
        return ops + [cx(qubit + 1, qubit) for qubit in choosers[:-1]]

    def _gradient_phases(self, number: int, ring: list[int]) -> list[Op]:
        """The gradient of a wave lies half a cell further on, and has the sign of its frequency."""
        modes = self.modes[number]
        register = modes.register(ring)
        halves = {qubit: modes.frequency_of(bit) / 2 for bit, qubit in enumerate(register)}
        angles = without_the_smallest(halves, self.allowed)
        angles[register[-1]] = angles.get(register[-1], 0.0) + math.pi
        return [phase(qubit, angle) for qubit, angle in angles.items()]

    def _query(self, part: _Varying, rings: list[list[int]], ancillas: range, work: range) -> Call:
        """Of a coefficient, on the folded rings. If their halves differ, it gets the top qubit too."""
        by_place = sorted(zip(self.lines, rings))
        system = [qubit for line, ring in by_place for qubit in ring[: line.n]]
        if part.axis is not None and part.rest.num_system > len(system):
            system.append(rings[part.axis][-1])
        return Call(
            part.rest.plain, (*system, *ancillas[: part.rest.num_ancillas], *work[: part.rest.plain.num_work])
        )

    @cached_property
    def correction(self) -> BlockEncoding:
        """C: weigh the coefficients in each mode, go to the points, apply the chosen one, and go back."""
        rings, parts = self._inner_rings(), self.varying
        first = self.num_bits + self.num_others
        choosers = range(first, first + len(parts))
        ancillas = range(choosers.stop, choosers.stop + max(1, *(part.rest.num_ancillas for part in parts)))
        work = range(ancillas.stop, ancillas.stop + max(part.rest.plain.num_work for part in parts))

        # The weight that no coefficient takes is thrown out of the block.
        select: list[Op] = [x(ancillas[0]), *(cx(qubit, ancillas[0]) for qubit in choosers)]
        phases: list[Op] = []
        for qubit, part in zip(choosers, parts):
            select += controlled([self._query(part, rings, ancillas, work)], Control(qubit))
            if part.axis is not None:
                phases += controlled(self._gradient_phases(part.axis, rings[part.axis]), Control(qubit))

        alpha = float(np.sum([part.shares for part in parts], axis=0).max())
        there = [
            _block([*self._weighing(choosers, alpha), *phases], "weights", "tables", choosers.stop),
            _block(self._to_points(rings), "QFT", "Fourier", first),
        ]
        circuit = Circuit(work.stop, tuple(conjugated(there, select)), "C", len(work))
        error = alpha * (
            4 * self.allowed + max(part.rest.claim.circuit_error / part.rest.alpha for part in parts)
        )
        claim = Claim(Unspecified(self.num_bits), error)
        return BlockEncoding(
            circuit,
            alpha,
            self.num_bits,
            ancillas.stop - self.num_bits,
            claim,
            1,
            self.max_work,
            saves_t=self.saves_t,
        )

    def _outer_rings(self) -> list[list[int]]:
        """Where each ring's qubits are in the whole. An axis with ends gets one of the first ancillas."""
        rings, mirror = [], self.form.n
        for line in self.lines:
            rings.append(list(range(line.first, line.first + line.n)))
            if line.leaks is not None:
                rings[-1].append(mirror)
                mirror += 1
        return rings

    def _from_modes(self, rings: list[list[int]]) -> list[Op]:
        """To the points, and there to the part that is even or odd about the right end."""
        ops = self._to_points(rings)
        for line, ring in zip(self.lines, rings):
            if line.leaks is not None:
                ops += [h(ring[-1]), x(ring[-1])] if line.leaks[1] else [h(ring[-1])]
        return ops

    def around(self, middle: BlockEncoding | None, claim: Claim) -> BlockEncoding:
        """S, the ``middle`` and S again, in the modes. With no middle, it is S^2 in one step."""
        rings, peak = self._outer_rings(), float(self.inverse_symbol.max())
        register = [qubit for modes, ring in zip(self.modes, rings) for qubit in modes.register(ring)]
        others = [qubit for modes, ring in zip(self.modes, rings) for qubit in modes.others(ring)]
        first = len(register) + len(others)
        flags = range(first, first + (2 if middle else 1))
        # The test for a faster mode borrows an ancilla of the middle, which is zero unless that has failed.
        ancillas = range(
            flags.stop, flags.stop + (middle.num_ancillas - len(others) if middle else min(len(others), 1))
        )
        test_work = max(len(others) - 2, 0)
        if self.max_work is not None:
            test_work = min(test_work, self.max_work)
        work = range(ancillas.stop, ancillas.stop + max(test_work, middle.plain.num_work if middle else 0))

        amplitudes = self.inverse_symbol / peak
        angles = 2 * np.arccos(np.sqrt(amplitudes) if middle else amplitudes)
        controls = register
        if others:
            angles, controls = np.append(angles, np.full_like(angles, math.pi)), [*register, ancillas[0]]
        rotations = labelled("tables", multiplexed("ry", flags[0], transform(angles), controls))
        if others:
            rotations = while_flipped(others, ancillas[0], rotations, work[:test_work])
        scaling = as_call(rotations, work, "S")

        ops: list[Op] = [scaling]
        if middle:
            ops.append(Call(middle.plain, (*register, *others, *ancillas, *work[: middle.plain.num_work])))
            ops.append(
                scaling._replace(qubits=tuple(flags[1] if q == flags[0] else q for q in scaling.qubits))
            )
        ops = conjugated(inverted([_block(self._from_modes(rings), "QFT", "Fourier", first)]), ops)
        if self.form.sign < 0:
            ops.append(global_phase(math.pi))
        circuit = Circuit(work.stop, tuple(ops), "inverse", len(work))
        alpha, queries = (peak * middle.alpha, middle.queries) if middle else (peak, 0)
        return BlockEncoding(
            circuit,
            alpha,
            self.form.n,
            ancillas.stop - self.form.n,
            claim,
            queries,
            self.max_work,
            saves_t=self.saves_t,
        )
