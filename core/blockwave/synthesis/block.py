"""PREP, SELECT, PREP^-1 for a group of terms that share one select register."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.gadgets.prepare import Branch, Preparation, prepare
from blockwave.gadgets.walsh import principal
from blockwave.ir.gates import Op, conjugated
from blockwave.operators.bands import Band
from blockwave.operators.terms import Terms
from blockwave.synthesis.axis import Axis, Options, Wiring, axis_gates, plan_axis
from blockwave.synthesis.register import Register, Selection, plan_register
from blockwave.synthesis.waves import plan_ramps


@dataclass(frozen=True)
class Block:
    """Encodes the sum of its terms, divided by ``alpha``. Its ancillas are the register and then the flags.

    A *switched* block is one of several, and acts only if its first ancilla is 1. It gains an identity term
    of weight zero whose answers are all 0, so it is enough to switch PREP: SELECT needs no further control.
    Since it then fixes the zero state of the other ancillas, it also keeps other blocks' garbage away from
    that state, and all blocks can use the same ancillas.

    Attributes:
        weights: each term's. Terms are known by their position in this, throughout the block's plan.
        switched: see above. The extra term is then term 0.
        register: which qubit answers which question.
        axes: SELECT, axis by axis, in the order they act.
        wirings: one for each axis.
        num_ancillas: the register's qubits and the flags.
    """

    weights: tuple[complex, ...]
    switched: bool
    register: Register
    axes: tuple[Axis, ...]
    wirings: tuple[Wiring, ...]
    num_ancillas: int

    @property
    def alpha(self) -> float:
        return sum(map(abs, self.weights))

    @property
    def error(self) -> float:
        return sum(axis.waves.error for axis in self.axes)


def _shared(users: Sequence[frozenset[int]]) -> list[int]:
    """Number an ancilla for each axis, given the terms that use it there.

    Two flips of one flag would cancel, so axes share an ancilla only if no term uses it on both.
    """
    taken: list[frozenset[int]] = []
    numbers = []
    for terms in users:
        number = next((i for i, others in enumerate(taken) if not others & terms), len(taken))
        if number == len(taken):
            taken.append(terms)
        taken[number] |= terms
        numbers.append(number)
    return numbers


def plan_block(terms: Terms, switched: bool, options: Options) -> Block:
    if switched:
        terms = [(0j, ()), *terms]
    sizes = [abs(weight) for weight, _ in terms]
    bands_by_axis = [{factor.axis: factor.band for factor in term} for _, term in terms]
    axes = []
    for place in sorted({place for bands in bands_by_axis for place in bands}):
        idle = Band(place.n)
        axes.append(
            plan_axis(place.first, [bands.get(place, idle) for bands in bands_by_axis], sizes, options)
        )

    questions = [question for axis in axes for question in axis.questions]
    if switched:
        questions.insert(0, (0,) + (1,) * (len(terms) - 1))
    register = plan_register(questions, len(terms))

    flags = _shared([axis.flagged for axis in axes])
    num_flags = len({flag for flag, axis in zip(flags, axes) if axis.flagged})
    wirings = tuple(
        Wiring(
            ramps_before=plan_ramps(axis.waves.before, register, len(axis.qubits)),
            ramps_after=plan_ramps(axis.waves.after, register, len(axis.qubits)),
            flag=len(register.qubits) + flag,
        )
        for axis, flag in zip(axes, flags)
    )
    weights = tuple(weight for weight, _ in terms)
    return Block(weights, switched, register, tuple(axes), wirings, len(register.qubits) + num_flags)


def _prep(block: Block, first: int) -> Preparation:
    """Each term gets a probability in proportion to its weight's size."""
    questions = dict(enumerate(block.register.qubits, first))
    switch = 0
    if block.switched:
        switch = 1 << first
        del questions[first]
    largest = max(map(abs, block.weights))
    start = [
        Branch(switch, term, abs(weight) / largest) for term, weight in enumerate(block.weights) if weight
    ]
    ops, branches = prepare(questions, start, switch)
    if block.switched:
        branches.append(Branch(state=0, term=0, probability=0.0))
    return Preparation(ops, branches)


def _select(block: Block, selection: Selection, work: Sequence[int]) -> list[Op]:
    """Each axis in turn, after one diagonal on the register for all the constant phases."""
    ops: list[Op] = []
    pending: Mapping[int, float] = {}
    for axis, wiring in zip(block.axes, block.wirings):
        more, pending = axis_gates(axis, wiring, selection, work, pending)
        ops += more
    phases = [
        principal(sum((axis.phase(term) for axis in block.axes), cmath.phase(weight)))
        for term, weight in enumerate(block.weights)
    ]
    overall, by_parity = parity_phases(selection.series(phases))
    due = {mask: pending.get(mask, 0.0) + by_parity.get(mask, 0.0) for mask in [*pending, *by_parity]}
    return diagonal(overall, due) + ops


def block_gates(block: Block, first: int, work: Sequence[int]) -> list[Op]:
    """With the block's ancillas on the qubits from ``first`` up."""
    prep = _prep(block, first)
    selection = Selection(block.register, first, tuple(prep.branches))
    return conjugated(prep.ops, _select(block, selection, work))
