"""PREP, SELECT, PREP^-1 for a group of terms that share one select register."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from blockwave.gadgets.multiplex import diagonal, parity_phases
from blockwave.gadgets.prepare import Branch, Preparation, prepare
from blockwave.gadgets.walsh import principal
from blockwave.ir.gates import Op, conjugated, labelled
from blockwave.synthesis.axis import Axis, CleanQubits, Options, Wiring, axis_gates, plan_axis
from blockwave.synthesis.regions import Regions, around
from blockwave.synthesis.register import Register, Selection, plan_register
from blockwave.synthesis.summands import Summand, places_of
from blockwave.synthesis.waves import plan_ramps


@dataclass(frozen=True)
class Block:
    """Encodes the sum of its terms, divided by ``alpha``.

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
        regions: the PREPs, if they depend on the index. The weights are then only the terms' largest.
        num_ancillas: the register's qubits, the axes' own, and last of all the reserved ones.
        num_reserved: the clean qubits that it must have beyond ``max_work``.
    """

    weights: tuple[complex, ...]
    switched: bool
    register: Register
    axes: tuple[Axis, ...]
    wirings: tuple[Wiring, ...]
    regions: Regions | None
    num_ancillas: int
    num_reserved: int

    @property
    def alpha(self) -> float:
        return self.regions.alpha if self.regions else math.fsum(map(abs, self.weights))

    @property
    def error(self) -> float:
        return sum(axis.waves.error for axis in self.axes)


def _shared(users: Sequence[frozenset[int]]) -> list[int]:
    """Number the ancillas that the axes ask for, given the terms that use each.

    Two flips of one flag would cancel, so one qubit serves two needs only if no term has both.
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


def plan_block(
    summands: list[Summand], switched: bool, options: Options, regions: Regions | None = None
) -> Block:
    if switched:
        summands = [Summand(0j, {}), *summands]
    sizes = [abs(summand.weight) for summand in summands]
    axes = [
        plan_axis(place.first, [summand.on(place) for summand in summands], sizes, options)
        for place in places_of(summands)
    ]

    questions = [question for axis in axes for question in axis.questions]
    if switched:
        questions.insert(0, (0,) + (1,) * (len(summands) - 1))
    register = plan_register(questions, len(summands))

    needs = [axis.ancilla_users for axis in axes]
    users = [terms for of_axis in needs for terms in of_axis]
    numbers = _shared(users)
    num_shared = len({number for number, terms in zip(numbers, users) if terms})
    ancillas = (len(register.qubits) + number for number in numbers)
    wirings = tuple(
        Wiring(
            ramps_before=plan_ramps(axis.waves.before, register, len(axis.qubits)),
            ramps_after=plan_ramps(axis.waves.after, register, len(axis.qubits)),
            ancillas=tuple(islice(ancillas, len(of_axis))),
        )
        for axis, of_axis in zip(axes, needs)
    )

    indispensable = regions.num_helpers if regions else 0
    if any(axis.tables.divides for axis in axes):
        indispensable = max(indispensable, 1)
    reserved = 0 if options.max_work is None else max(indispensable - options.max_work, 0)
    return Block(
        weights=tuple(summand.weight for summand in summands),
        switched=switched,
        register=register,
        axes=tuple(axes),
        wirings=wirings,
        regions=regions,
        num_ancillas=len(register.qubits) + num_shared + reserved,
        num_reserved=reserved,
    )


def _prep(block: Block, first: int) -> Preparation:
    """Return the PREP that gives each term a probability in proportion to the size of its weight."""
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


def _select(block: Block, selection: Selection, clean: CleanQubits) -> list[Op]:
    """Return SELECT: one diagonal on the register for all the constant phases, and then each axis in turn."""
    ops: list[Op] = []
    pending: Mapping[int, float] = {}
    for axis, wiring in zip(block.axes, block.wirings):
        more, pending = axis_gates(axis, wiring, selection, clean, pending)
        ops += more
    phases = [
        principal(sum((axis.phase(term) for axis in block.axes), cmath.phase(weight)))
        for term, weight in enumerate(block.weights)
    ]
    overall, by_parity = parity_phases(selection.series(phases))
    due = {mask: pending.get(mask, 0.0) + by_parity.get(mask, 0.0) for mask in [*pending, *by_parity]}
    return labelled("phases", diagonal(overall, due)) + ops


def block_gates(block: Block, first: int, work: Sequence[int], borrows: bool) -> list[Op]:
    """Return the block's gates, with its ancillas on the qubits from ``first`` up."""
    end = first + block.num_ancillas
    clean = CleanQubits(
        work, range(end - block.num_reserved, end), range(end - block.num_reserved) if borrows else None
    )
    if block.regions is None:
        prep = _prep(block, first)
        selection = Selection(block.register, first, tuple(prep.branches))
        return conjugated(prep.ops, _select(block, selection, clean))
    # Two different PREPs would not agree on an answer that is left open, so it is 0.
    questions = {
        q: tuple(answer or 0 for answer in held) for q, held in enumerate(block.register.qubits, first)
    }
    branches = tuple(
        Branch(sum(answers[term] << qubit for qubit, answers in questions.items()), term, 1.0)
        for term, weight in enumerate(block.weights)
        if weight
    )
    select = _select(block, Selection(block.register, first, branches), clean)
    return around(block.regions, questions, select, clean.all)
