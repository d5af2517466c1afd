"""SELECT on one axis: every term's table, profile, wave and shift, through one fan-out walk and one adder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from blockwave.gadgets.adder import add
from blockwave.gadgets.fanout import FanOut
from blockwave.gadgets.prepare import Question
from blockwave.ir.gates import Op, conjugated, x
from blockwave.operators.bands import Band
from blockwave.synthesis.profiles import Profiles, change_action, interval_gates, plan_profiles
from blockwave.synthesis.register import Selection
from blockwave.synthesis.shifts import Shifts, plan_shifts
from blockwave.synthesis.tables import Tables, plan_tables, table_gates
from blockwave.synthesis.waves import Ramps, Waves, plan_waves


class Options(NamedTuple):
    """The most work qubits, if limited; and whether waves may go on both sides of one shift."""

    max_work: int | None
    two_sided: bool


@dataclass(frozen=True)
class Axis:
    """What the terms of a block do on one run of qubits, with one part for each thing that a band can hold.

    ``flagged`` are the terms that may leave the flag at 1.
    """

    qubits: range
    tables: Tables
    profiles: Profiles
    waves: Waves
    shifts: Shifts
    flagged: frozenset[int]

    @property
    def questions(self) -> list[Question]:
        """All that the select register must answer for these gates."""
        return [*self.shifts.digits, *self.tables.digits, *self.waves.questions, self.shifts.is_down]

    def phase(self, term: int) -> float:
        """The constant phase that the gates leave out for a term. The block applies it."""
        return self.waves.phases[term] + self.profiles.phases[term]


@dataclass(frozen=True)
class Wiring:
    """What an axis gets once the whole block is known.

    Attributes:
        ramps_before: the ramps before the shift, in parities of the select register.
        ramps_after: those after it.
        flag: its flag, counted from the block's first ancilla. An axis that needs none ignores it.
    """

    ramps_before: Ramps
    ramps_after: Ramps
    flag: int


class AxisGates(NamedTuple):
    """``pending`` has the phases that are still due on parities of the select register, by mask."""

    ops: list[Op]
    pending: Mapping[int, float]


def plan_axis(first: int, bands: Sequence[Band], weights: Sequence[float], options: Options) -> Axis:
    """``bands`` has one band for each term: the identity if the term is idle on this axis."""
    n = bands[0].n
    waves = plan_waves(bands, weights, options.two_sided)
    shifts = plan_shifts(waves.bands)
    rungs = 0 if shifts.lowest_digit is None else n - shifts.lowest_digit
    has_carry = shifts.all_open or options.max_work is None or options.max_work >= rungs
    return Axis(
        qubits=range(first, first + n),
        tables=plan_tables(waves.bands),
        profiles=plan_profiles(waves.bands, shifts.steps, has_carry),
        waves=waves,
        shifts=shifts,
        flagged=frozenset(term for term, band in enumerate(waves.bands) if band.table or band.has_zeros),
    )


def _adder(axis: Axis, selection: Selection, flag: int, work: Sequence[int]) -> list[Op]:
    """Add the size of the selected step to the index."""
    addend = [selection.answer(digit) for digit in axis.shifts.digits]
    addend += [False] * (len(axis.qubits) - len(addend))
    if axis.shifts.all_open:
        return add([*axis.qubits, flag], [*addend, False], work)
    if axis.profiles.on_carry:
        return add(axis.qubits, addend, work, change_action(axis.profiles.on_carry, selection, flag))
    return add(axis.qubits, addend, work)


def _complemented(axis: Axis) -> range:
    """The qubits to flip around the adder for a step down. A bit that feeds no carry needs no flip."""
    if axis.shifts.lowest_digit is None:
        return range(0)
    qubits = axis.qubits[axis.shifts.lowest_digit :]
    return qubits if axis.profiles.on_carry else qubits[:-1]


def axis_gates(
    axis: Axis, wiring: Wiring, selection: Selection, work: Sequence[int], pending: Mapping[int, float]
) -> AxisGates:
    flag = selection.first + wiring.flag
    ops = table_gates(axis.tables, axis.qubits, selection, flag)
    ops += interval_gates(axis.profiles, axis.qubits, selection, flag, work)

    def on_qubits(ramps: Ramps) -> Ramps:
        return {mask << selection.first: angles for mask, angles in ramps.items()}

    adder, complemented = _adder(axis, selection, flag, work), _complemented(axis)
    down = selection.register.parity([axis.shifts.is_down])
    sign = (down.mask << selection.first) if complemented else 0
    walk = FanOut(pending)
    walk.ramps(axis.qubits, on_qubits(wiring.ramps_before), sign, sign_first=False)
    walk.move(complemented, sign)
    walk.ops += conjugated([x(qubit) for qubit in complemented if down.negated], adder)
    walk.ramps(axis.qubits, on_qubits(wiring.ramps_after), sign, sign_first=True)
    walk.move(reversed(axis.qubits) if adder else axis.qubits, 0)  # in the order they come free
    return AxisGates(ops + walk.ops, walk.pending)
