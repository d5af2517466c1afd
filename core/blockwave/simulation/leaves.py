"""How a circuit is cut up for simulation. A *leaf* is a block that is simulated as one list of gates."""

import math
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from blockwave.ir.lowering import Lowered, Use, live_qubits
from blockwave.simulation.sparse import NotSparseError, SparseStates
from blockwave.simulation.steps import Step, fuse

BATCH = 2**22  # amplitudes in one batch of columns
FEW_QUBITS = 3  # on which gates are multiplied into one matrix
_COMPILE_AFTER = 4  # uses
_OUTER_QUBITS = 11  # that a head or a tail may touch; a leaf this small is left whole
_GROUP_QUBITS = 5
_SMALL_QUBITS = 18
_TRIALS = 8
_MOST_SPREAD = 2**12


def is_powered(use: Use) -> bool:
    """Return whether a use repeats a block so small that a power of its matrix is quicker."""
    return use.repeat > 2 and 0 < use.block.num_qubits <= FEW_QUBITS and not use.block.num_work


def _keeps_work_inside(block: Lowered) -> bool:
    """Return whether only sub-blocks touch the work qubits, and only as their own work qubits."""
    live = live_qubits(block)
    for step in block.steps:
        if isinstance(step, Use):
            inner = live_qubits(step.block)
            if max(step.qubits[:inner], default=-1) >= live or min(step.qubits[inner:], default=live) < live:
                return False
        elif any(max(qubits) >= live for _, qubits, _ in step):
            return False
    return True


def _count(block: Lowered, known: dict[Lowered, Counter[Lowered]]) -> Counter[Lowered]:
    if block in known:
        return known[block]
    uses: Counter[Lowered] = Counter()
    if block.is_flat or not _keeps_work_inside(block):
        uses[block] = 1
    else:
        for step in block.steps:
            if isinstance(step, Use) and not is_powered(step):
                for leaf, count in _count(step.block, known).items():
                    uses[leaf] += count * step.repeat
    known[block] = uses
    return uses


class Anatomy(NamedTuple):
    """A leaf's steps in three parts, and what a few trial columns showed about the middle one.

    PREP and its inverse spread a state widely, but act on few qubits. SELECT acts on all, but is little more
    than a permutation. Apart, each is cheap to apply; multiplied together they would be a dense matrix.

    Attributes:
        head: groups of steps that each act on a few qubits, none of them a work qubit.
        middle: the other steps.
        tail: like the head.
        spread: the entries in a column of the middle. It is infinite if they are too many to list.
        effort: the amplitudes touched in making one such column.
    """

    head: list[list[Step]]
    middle: list[Step]
    tail: list[list[Step]]
    spread: float
    effort: float


def _leading_groups(steps: Sequence[Step], live: int) -> list[list[Step]]:
    """Return the first steps in groups, as far as they keep to a few live qubits and some still spread."""
    touched: set[int] = set()
    count = 0
    for index, step in enumerate(steps):
        touched |= step.qubits
        if len(touched) > _OUTER_QUBITS or max(touched) >= live:
            break
        if step.spreads:
            count = index + 1
    groups: list[list[Step]] = []
    for step in steps[:count]:
        if groups and len(qubits_of([*groups[-1], step])) <= _GROUP_QUBITS:
            groups[-1].append(step)
        else:
            groups.append([step])
    return groups


def qubits_of(steps: Iterable[Step]) -> list[int]:
    return sorted({qubit for step in steps for qubit in step.qubits})


def _dissect(leaf: Lowered) -> Anatomy:
    middle, live = list(fuse(leaf.gates())), live_qubits(leaf)
    head: list[list[Step]] = []
    tail: list[list[Step]] = []
    if live > _OUTER_QUBITS:
        head = _leading_groups(middle, live)
        middle = middle[sum(map(len, head)) :]
        tail = [group[::-1] for group in reversed(_leading_groups(middle[::-1], live))]
        middle = middle[: len(middle) - sum(map(len, tail))]
    generator = random.Random(0)
    columns = [generator.getrandbits(live) for _ in range(_TRIALS)]
    trial = SparseStates(leaf.num_qubits, columns, np.arange(_TRIALS), np.ones(_TRIALS))
    try:
        trial.run(middle, _TRIALS * _MOST_SPREAD)
    except NotSparseError:
        return Anatomy(head, middle, tail, math.inf, math.inf)
    return Anatomy(head, middle, tail, len(trial.amplitudes) / _TRIALS, trial.effort / _TRIALS)


class Leaves:
    """The leaves of a circuit. ``uses`` says how often each runs."""

    def __init__(self, root: Lowered) -> None:
        self.root = root
        self.uses = _count(root, {})

    def anatomy(self, leaf: Lowered) -> Anatomy:
        if leaf not in _ANATOMIES:
            _ANATOMIES[leaf] = _dissect(leaf)
        return _ANATOMIES[leaf]

    def is_worth_compiling(self, leaf: Lowered) -> bool:
        """Return whether to run a leaf's middle once on every basis state, and keep it as a sparse matrix.

        A small leaf that hardly spreads also repeats over the values of the qubits that it leaves alone.
        """
        spread, live, uses = self.anatomy(leaf).spread, live_qubits(leaf), self.uses[leaf]
        if live <= _SMALL_QUBITS and spread <= _COMPILE_AFTER:
            uses <<= live_qubits(self.root) - live
        return uses >= _COMPILE_AFTER and spread * 2**live <= 2 * BATCH


# They are needed for the estimate, and again for the run.
_ANATOMIES: WeakKeyDictionary[Lowered, Anatomy] = WeakKeyDictionary()
