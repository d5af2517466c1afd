"""SELECT on one axis: first the diagonal parts of every term, then its wave and its shift."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from blockwave.gadgets.adder import add
from blockwave.gadgets.fanout import FanOut
from blockwave.gadgets.prepare import Question
from blockwave.ir.gates import Op, conjugated, labelled, x
from blockwave.synthesis.mirrors import Mirror, bouncing_adder, in_both_directions, plan_mirror
from blockwave.synthesis.polynomials import Polynomials, plan_polynomials, polynomial_gates
from blockwave.synthesis.profiles import Profiles, change_action, interval_gates, plan_profiles
from blockwave.synthesis.register import Selection
from blockwave.synthesis.ripples import Ripples, plan_ripples, ripple_gates
from blockwave.synthesis.shifts import Shifts, plan_shifts
from blockwave.synthesis.summands import Role
from blockwave.synthesis.tables import Tables, plan_tables, table_gates
from blockwave.synthesis.waves import Ramps, Waves, plan_waves


class Options(NamedTuple):
    """The choices that rival plans differ in.

    Attributes:
        max_work: the most work qubits, if limited.
        two_sided: whether waves may go on both sides of one shift.
        only_up: whether to write every shift as a step up, which needs no sign.
        borrows: whether an adder that is short of work qubits borrows idle ones, to save T gates.
    """

    max_work: int | None
    two_sided: bool
    only_up: bool = False
    borrows: bool = False


class CleanQubits(NamedTuple):
    """The work qubits, and ancillas in place of any that a gadget must have and max_work denies.

    ``idle`` has all the other qubits, if an adder may borrow them.
    """

    work: Sequence[int]
    reserved: Sequence[int]
    idle: Sequence[int] | None = None

    @property
    def all(self) -> list[int]:
        return [*self.reserved, *self.work]


@dataclass(frozen=True)
class Axis:
    """What the terms of a block do on one run of qubits: one part for each thing in a role."""

    qubits: range
    polynomials: Polynomials
    tables: Tables
    ripples: Ripples
    profiles: Profiles
    waves: Waves
    shifts: Shifts
    mirror: Mirror | None

    @property
    def questions(self) -> list[Question]:
        """All that the select register must answer for these gates."""
        questions = [*self.shifts.digits, *self.tables.digits, *self.polynomials.digits]
        return [*questions, *self.waves.questions, self.shifts.is_down]

    @property
    def ancilla_users(self) -> list[frozenset[int]]:
        """The terms that use each ancilla of ``Wiring``, in that order."""
        flagged = {term for term, band in enumerate(self.waves.bands) if band.has_zeros}
        hopping = self.mirror.users if self.mirror else frozenset()
        if self.mirror and not self.mirror.is_perfect:
            flagged |= hopping
        index = [self.polynomials.above(0)] * self.polynomials.width
        return [self.tables.users | self.ripples.users, frozenset(flagged), hopping, *index]

    def phase(self, term: int) -> float:
        """Return the constant phase that the gates leave out for a term. The block applies it."""
        return self.waves.phases[term] + self.profiles.phases[term] + self.polynomials.phase(term)


@dataclass(frozen=True)
class Wiring:
    """What an axis gets once the whole block is known.

    Attributes:
        ramps_before: the ramps before the shift, in parities of the select register.
        ramps_after: those after it.
        ancillas: counted from the block's first. They are the flag that tables and ripples rotate, the flag
            that zeros flip, a mirror's sign, and the polynomials' index. One that no term uses is ignored.
    """

    ramps_before: Ramps
    ramps_after: Ramps
    ancillas: tuple[int, ...]


class AxisGates(NamedTuple):
    """``pending`` has the phases that are still due on parities of the select register, by mask."""

    ops: list[Op]
    pending: Mapping[int, float]


def plan_axis(first: int, roles: Sequence[Role], weights: Sequence[float], options: Options) -> Axis:
    """Return the plan of one axis. Each term has a role, which is the identity if it is idle here."""
    bands = [role.band for role in roles]
    n = bands[0].n
    waves = plan_waves(bands, weights, options.two_sided)
    shifts = plan_shifts(waves.bands, options.only_up)
    rungs = 0 if shifts.lowest_digit is None else n - shifts.lowest_digit
    has_carry = shifts.all_open or options.max_work is None or options.max_work >= rungs
    return Axis(
        qubits=range(first, first + n),
        polynomials=plan_polynomials(bands),
        tables=plan_tables(bands, shifts.steps),
        ripples=plan_ripples(roles),
        profiles=plan_profiles(waves.bands, shifts.steps, has_carry),
        waves=waves,
        shifts=shifts,
        mirror=plan_mirror(roles),
    )


def _adder(axis: Axis, selection: Selection, flag: int, clean: CleanQubits) -> list[Op]:
    """Add the size of the selected step to the index."""
    addend = [selection.answer(digit) for digit in axis.shifts.digits]
    addend += [False] * (len(axis.qubits) - len(addend))
    if axis.shifts.all_open:
        return add([*axis.qubits, flag], [*addend, False], clean.work, idle=clean.idle)
    if axis.profiles.on_carry:
        return add(axis.qubits, addend, clean.work, change_action(axis.profiles.on_carry, selection, flag))
    return add(axis.qubits, addend, clean.work, idle=clean.idle)


def _complemented(axis: Axis) -> range:
    """Return the qubits to flip around the adder for a step down. A bit that feeds no carry needs no flip."""
    if axis.shifts.lowest_digit is None:
        return range(0)
    qubits = axis.qubits[axis.shifts.lowest_digit :]
    return qubits if axis.profiles.on_carry else qubits[:-1]


def axis_gates(
    axis: Axis, wiring: Wiring, selection: Selection, clean: CleanQubits, pending: Mapping[int, float]
) -> AxisGates:
    value_flag, flag, own_sign, *index = (selection.first + ancilla for ancilla in wiring.ancillas)
    qubits, work = axis.qubits, clean.work
    diagonals = [
        *labelled("polynomials", polynomial_gates(axis.polynomials, qubits, selection, index, work)),
        *labelled("tables", table_gates(axis.tables, qubits, selection, value_flag, clean.all, clean.idle)),
        *labelled("ramps", ripple_gates(axis.ripples, qubits, selection, value_flag)),
        *labelled("windows", interval_gates(axis.profiles, qubits, selection, flag, work)),
    ]

    if axis.mirror:
        step = selection.answer(axis.shifts.digits[0])
        adder = bouncing_adder(axis.mirror, qubits, step, own_sign, flag, work, clean.idle)
        complemented, sign = qubits, 1 << own_sign
    else:
        complemented, down = _complemented(axis), selection.register.parity([axis.shifts.is_down])
        flips = [x(qubit) for qubit in complemented if down.negated]
        adder = conjugated(flips, _adder(axis, selection, flag, clean))
        sign = (down.mask << selection.first) if complemented else 0

    def on_qubits(ramps: Ramps) -> Ramps:
        return {mask << selection.first: angles for mask, angles in ramps.items()}

    walk = FanOut(pending)
    walk.ramps(qubits, on_qubits(wiring.ramps_before), sign, sign_first=False)
    ops = labelled("ramps", walk.taken())
    walk.move(complemented, sign)
    ops += labelled("adder", walk.taken() + adder)
    walk.ramps(qubits, on_qubits(wiring.ramps_after), sign, sign_first=True)
    after = labelled("ramps", walk.taken())
    walk.move(reversed(qubits) if adder else qubits, 0)  # in the order they come free
    ops += after + labelled("adder" if adder and not after else "ramps", walk.taken())
    if axis.mirror:
        ops = [
            op if op.part else op._replace(part="adder")
            for op in in_both_directions(axis.mirror, selection, own_sign, ops)
        ]
    return AxisGates(diagonals + ops, walk.pending)
