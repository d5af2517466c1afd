"""The gates of the column T = [g_1; ...; g_d; 1] S, where g_r is the gradient on a ring. They need no table.

The gradient of a mode is a multiple of e^{i K angle} - 1, and so of the sum of e^{i j angle} over j < K. On
the shell s, that sum times 2^-s is an amplitude. Hadamards spread a *counter* j over 2^s values, a flag tests
j < K, a ramp gives the phases, and the Hadamards follow again. The test j < 2^m, for a fixed m, gives S
itself. A register of directions chooses the test.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.scales import Scales, num_places
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.gadgets.arithmetic import comparison
from blockwave.gadgets.logic import and_ladder, hadamard_under, holding
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import (
    Control,
    Op,
    conjugated,
    cx,
    framed,
    global_phase,
    h,
    labelled,
    logical_and,
    phase,
    x,
)

_SHARED_TEST = 3  # so many rings of one shape take turns in one comparator


class Column:
    """The column T, whose registers lie above the ``first`` qubits of the rings and the fields.

    Those registers are the directions, the counter and the flag. The amplitude is left where the counter and
    the flag are zero. For direction r it is g_r S over the ring's ``unit``, and for the function itself it is
    S over its largest value.
    """

    def __init__(
        self, rings: Sequence[DigitRing], first: int, scales: Scales, num_directions: int, saves_t: bool
    ) -> None:
        self.saves_t = saves_t
        self.rings, self.scales, self.num_directions = rings, scales, num_directions
        self.directions = range(first, first + (num_directions - 1).bit_length())
        self.counter = range(self.directions.stop, self.directions.stop + num_places(rings))
        self.flag = self.counter.stop

    def _all_of(self, controls: Sequence[Control], ops: list[Op], work: Iterator[int]) -> Control:
        """Add gates that AND some controls, and return the result."""
        if not controls:
            ops.append(x(qubit := next(work)))
            return Control(qubit)
        ladder, (result,) = and_ladder(controls, [next(work) for _ in controls[1:]], keep=1)
        ops += ladder
        return result

    def _shells(self, ops: list[Op], work: Iterator[int]) -> tuple[dict[int, Control], Control | None]:
        """Add gates that find the shell of a mode.

        Return a control for each place, which holds if the shell is above it, and one that holds if the mode
        is the constant one.
        """
        digits = defaultdict(list)
        for ring in self.rings:
            for place, digit in zip(ring.places, ring.digits):
                digits[place].append(Control(digit, False))
            if ring.kind == "periodic":  # the mode -1 has no digit set
                digits[ring.offset - 1].append(Control(ring.sign, False))
        above: dict[int, Control] = {}
        clear: list[Control] = []
        for place in range(len(self.counter) - 1, self.scales.merged - 1, -1):
            clear = [self._all_of(clear + digits[place], ops, work)]
            above[place] = ~clear[0]
        lower = [digit for place in digits if place < self.scales.merged for digit in digits[place]]
        return above, None if self.scales.constant is None else self._all_of(clear + lower, ops, work)

    def _tested(self, conditions: Sequence[Control], ops: list[Op], work: Iterator[int]) -> list[Op]:
        """Clear the flag where the conditions hold, after the gates ``ops``, which are then undone."""
        last = (
            [self._all_of(conditions[:-1], ops, work), conditions[-1]] if len(conditions) > 1 else conditions
        )
        return conjugated(ops, [x(self.flag, *last)])

    def _compared(
        self, ring: DigitRing, digits: Sequence[int], sign: int, on: Control, work: Iterator[int]
    ) -> list[Op]:
        """Return the gates of the test j < K, with the counter's places below the ring's left out."""
        ops: list[Op] = []
        conditions = [on, *(Control(qubit, False) for qubit in self.counter[ring.places.stop :])]
        carry = (
            sign
            if ring.kind == "periodic"
            else self.counter[ring.offset]
            if ring.kind == "twisted"
            else next(work)
        )
        ops += [x(carry)] if ring.least else []
        gates, result = comparison([self.counter[place] for place in ring.places], digits, carry)
        return self._tested([*conditions, Control(result)], ops + gates, work)

    def _ramp(self, ring: DigitRing, on: Control, sign: int) -> list[Op]:
        """Return the gates of the phase +-(j angle + (pi + angle) / 2), which acts where ``on`` holds.

        The qubit ``sign`` is 0 wherever ``on`` does not hold. The phase is made of two halves, whose signs
        agree only where it does. A fan-out turns each ramp round.
        """
        qubits = self.counter[ring.offset : ring.places.stop]
        angles, constant = (
            [math.ldexp(ring.angle, bit - 1) for bit in range(len(qubits))],
            (math.pi + ring.angle) / 4,
        )
        fan_out = [cx(sign, qubit) for qubit in qubits]
        half: list[Op] = [phase(qubit, angle) for qubit, angle in zip(qubits, angles)]
        half += [phase(sign, -sum(angles) - 2 * constant), global_phase(constant)]
        turn = [x(qubit, ~on) for qubit in (*qubits, sign)]
        return [*framed(fan_out), *half, *framed(turn), *half, *framed([*fan_out, x(sign, ~on)])]

    def _gradients(
        self, members: Sequence[tuple[DigitRing, Control]], first_work: int, function: Control | None
    ) -> list[Op]:
        """Return the tests and the ramp of rings that have one shape, each with the control that chooses it.

        The direction ``function``, if it is given, takes its turn in their comparator too.
        """
        work, shape = count(first_work), members[0][0]
        on, sign = Control(next(work)), next(work)
        chosen: list[Op] = [x(on.qubit, own) for _, own in members]
        chosen += [logical_and(own, Control(ring.sign), sign) for ring, own in members]
        tests: list[Op] = []
        if len(members) < _SHARED_TEST:
            for ring, own in members:
                tests += self._compared(ring, ring.digits, ring.sign, own, count(sign + 1))
        else:
            digits = [next(work) for _ in shape.digits]
            copies = [
                logical_and(own, Control(digit), copy)
                for ring, own in members
                for digit, copy in zip(ring.digits, digits)
            ]
            if function:
                copies += [
                    x(digits[shape.places.index(self.scales.merged + 1)], function),
                    x(on.qubit, function),
                ]
            tests = conjugated(copies, self._compared(shape, digits, sign, on, work))
        return conjugated(chosen, [*tests, *labelled("ramps", self._ramp(shape, on, sign))])

    def _damping(
        self, is_merged: Control | None, is_constant: Control | None, function: tuple[Control, ...] | None
    ) -> list[Op]:
        """Return rotations of the flag. Around its tests, they leave an amplitude below 1 where it passes.

        The controls ``function`` choose the direction of the function itself, if there is one.
        """
        scales, merged = self.scales, (is_merged,) if is_merged else ()
        above, lowest = math.ldexp(0.5, -scales.merged) if is_merged else 0.0, scales.lowest
        angles = [math.acos(min(S / scales.largest, 1)) for S in (above, lowest, scales.constant or 0)]
        added = defaultdict[tuple[Control, ...], float](float)  # the angles, by their controls
        added[merged] = math.acos(scales.damping)
        if function is not None:
            added[function + merged] -= math.acos(scales.damping)
            added[function + merged] += angles[1] - angles[0]
            added[function] += angles[0]
            if is_constant:
                added[(*function, is_constant)] += angles[2] - angles[1]
        turns = added.items()
        if self.saves_t:  # as phases on ANDs, each is one rotation
            to_z = [phase(self.flag, -math.pi / 2), h(self.flag)]
            return conjugated(
                to_z, [phase(self.flag, angle, *controls) for controls, angle in turns if angle]
            )
        qubits = sorted({control.qubit for controls, _ in turns for control in controls})
        table = [
            sum(
                angle
                for controls, angle in turns
                if all((state >> qubits.index(q) & 1) == value for q, value in controls)
            )
            for state in range(1 << len(qubits))
        ]
        return multiplexed("ry", self.flag, transform(np.array(table)), qubits)

    def encoding(self, with_gradients: bool = True) -> BlockEncoding:
        """Return the column, on the rings and the directions. Without the gradients it is S alone."""
        work, rings = count(self.flag + 1), self.rings if with_gradients else []
        known: list[Op] = []
        above, is_constant = self._shells(known, work)
        state = self.directions.start
        chosen = [
            self._all_of(holding(r << state, self.directions), known, work)
            for r in range(self.num_directions if rings else 0)
        ]
        own_direction = tuple(chosen[len(rings) :]) if self.num_directions > len(rings) else None
        first_work = next(work)

        shapes = defaultdict(list)
        for ring, own in zip(rings, chosen):
            shapes[ring.kind, ring.offset, len(ring.digits)].append((ring, own))
        tests: list[Op] = []
        function = own_direction  # until it has had its test
        for members in shapes.values():
            shape = members[0][0]
            joins = (
                len(members) >= _SHARED_TEST and not shape.least and self.scales.merged + 1 in shape.places
            )
            tests += self._gradients(members, first_work, function[0] if function and joins else None)
            function = None if joins else function
        if function is not None:
            low = [Control(qubit, False) for qubit in self.counter[self.scales.merged + 1 :]]
            tests += self._tested([*low, *function], [], count(first_work))
        spread = [
            op
            for place, qubit in enumerate(self.counter)
            for op in (hadamard_under(above[place], qubit) if place in above else [h(qubit)])
        ]
        is_merged = ~above[self.scales.merged] if above else None
        damped = conjugated([*spread, *self._damping(is_merged, is_constant, own_direction)], tests)
        ops = [x(self.flag), *conjugated(known, damped)]
        ops = [op if op.part else op._replace(part="shells") for op in ops]
        return from_gates(ops, "T" if rings else "S", self.counter.start, len(self.counter) + 1)
