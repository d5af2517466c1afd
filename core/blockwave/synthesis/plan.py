"""The whole plan: group the terms into blocks, and combine the blocks' gates into a circuit."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from blockwave.gadgets.logic import holding, when
from blockwave.gadgets.prepare import prepare_weights
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Gate, Op, conjugated, labelled, x
from blockwave.ir.resources import gate_counts
from blockwave.operators.bands import FLAT
from blockwave.synthesis.axis import Options
from blockwave.synthesis.block import Block, block_gates, plan_block
from blockwave.synthesis.regions import Regions
from blockwave.synthesis.summands import Summand
from blockwave.synthesis.waves import Ramps

_SPARE_QUBITS = 2  # of a select register, beyond those that numbering its terms would take
_MANY_WAVES = 8
_FAR = 64  # a step this long has digits of its own


@dataclass(frozen=True)
class SynthesisPlan:
    """A block encoding before its gates are made.

    The qubits are the system, then an index that chooses the block, the ancillas that all blocks share, and
    the work qubits. With two blocks the index is one qubit, and is itself their switch.

    Attributes:
        num_system: n.
        blocks: one, or several switched ones.
        options: among them, the most work qubits.
        error: a bound on the norm of alpha * block - the sum of the terms.
    """

    num_system: int
    blocks: tuple[Block, ...]
    options: Options
    error: float

    @property
    def alpha(self) -> float:
        return math.fsum(block.alpha for block in self.blocks)

    @property
    def index(self) -> range:
        return range(self.num_system, self.num_system + (len(self.blocks) - 1).bit_length())

    @property
    def first_shared(self) -> int:
        return self.index.stop if len(self.blocks) > 2 else self.num_system

    @property
    def first_work(self) -> int:
        return self.first_shared + max(block.num_ancillas for block in self.blocks)


class Synthesis(NamedTuple):
    """A circuit whose block is within ``error`` of the sum of some terms, after multiplying by ``alpha``."""

    circuit: Circuit
    alpha: float
    error: float

    @property
    def contents(self) -> Hashable:
        """A key that is equal for two results with the same gates. A circuit equals only itself."""
        return self.circuit.ops, self.circuit.num_qubits, self.circuit.num_work, self.alpha, self.error

    @property
    def cx(self) -> int:
        return gate_counts(self.circuit.lowered())["cx"]


def _axes(summand: Summand) -> Hashable:
    return tuple(summand.roles)


def _far_offsets(summand: Summand) -> Hashable:
    return tuple(role.band.offset if abs(role.band.step) > _FAR else 0 for role in summand.roles.values())


def _scattered_offsets(summand: Summand) -> Hashable:
    return tuple(role.band.offset if len(role.band.profile) > 2 else 0 for role in summand.roles.values())


def _pieces(summand: Summand) -> Hashable:
    """Return the interval of a wave that lives on one. Each piece of a fit has its own harmonics."""
    return tuple(role.band.profile if role.band.omega else FLAT for role in summand.roles.values())


_SPLITS = (_axes, _far_offsets, _scattered_offsets)


def _is_narrow(block: Block) -> bool:
    return len(block.register.qubits) <= (len(block.weights) - 1).bit_length() + _SPARE_QUBITS


def _grouped(summands: list[Summand], key: Callable[[Summand], Hashable]) -> list[list[Summand]]:
    """Return the summands in groups with equal keys. The identity joins the first group."""
    first = next((summand for summand in summands if summand.roles), summands[0])
    groups: dict[Hashable, list[Summand]] = defaultdict(list)
    for summand in summands:
        groups[key(summand if summand.roles else first)].append(summand)
    return list(groups.values())


def _blocks(
    summands: list[Summand], keys: Sequence[Callable[[Summand], Hashable]], switched: bool, options: Options
) -> list[Block]:
    """Return one block if its register is narrow, or else split the terms by the first key that differs."""
    block = plan_block(summands, switched, options)
    if _is_narrow(block):
        return [block]
    for position, key in enumerate(keys):
        groups = _grouped(summands, key)
        if len(groups) > 1:
            finer = keys[position + 1 :]
            return [part for group in groups for part in _blocks(group, finer, True, options)]
    return [block]


def _ramps(plan: SynthesisPlan) -> Iterator[Ramps]:
    for block in plan.blocks:
        for wiring in block.wirings:
            yield wiring.ramps_before
            yield wiring.ramps_after


def _without_small_angles(plan: SynthesisPlan, tol: float) -> SynthesisPlan:
    """Zero the smallest angles of the ramps. Each moves the unitary by at most its size."""
    allowance = (tol - plan.error) / plan.alpha
    small = [
        (abs(angle), number, mask, bit)
        for number, ramps in enumerate(_ramps(plan))
        for mask, angles in ramps.items()
        for bit, angle in enumerate(angles)
        if 0 < abs(angle) <= allowance
    ]
    if not small:
        return plan
    kept = [{mask: list(angles) for mask, angles in ramps.items()} for ramps in _ramps(plan)]
    spent = 0.0
    for size, number, mask, bit in sorted(small, key=lambda entry: entry[0]):
        if spent + size > allowance:
            break
        spent += size
        kept[number][mask][bit] = 0.0
    in_order = ({mask: tuple(angles) for mask, angles in ramps.items()} for ramps in kept)
    blocks = []
    for block in plan.blocks:
        wirings = [replace(w, ramps_before=next(in_order), ramps_after=next(in_order)) for w in block.wirings]
        blocks.append(replace(block, wirings=tuple(wirings)))
    return replace(plan, blocks=tuple(blocks), error=plan.error + plan.alpha * spent)


def _finished(blocks: Sequence[Block], n: int, options: Options, tol: float) -> SynthesisPlan:
    plan = SynthesisPlan(n, tuple(blocks), options, sum(block.error for block in blocks))
    return _without_small_angles(plan, tol)


def plan_encoding(summands: list[Summand], n: int, options: Options, tol: float = 0.0) -> SynthesisPlan:
    return _finished(_blocks(summands, _SPLITS, False, options), n, options, tol)


def plan_by_pieces(summands: list[Summand], n: int, options: Options, tol: float) -> SynthesisPlan | None:
    """Return a plan with blocks for each interval that has many waves, or None unless several have."""
    groups = _grouped(summands, _pieces)
    if sum(len(group) >= _MANY_WAVES for group in groups) < 2:
        return None
    return _finished(
        [block for group in groups for block in _blocks(group, _SPLITS, True, options)], n, options, tol
    )


def plan_with_regions(bare: list[Summand], regions: Regions, n: int, options: Options) -> SynthesisPlan:
    return _finished([plan_block(bare, False, options, regions)], n, options, 0.0)


def _switch_on(plan: SynthesisPlan, state: int, work: Sequence[int]) -> list[Op]:
    """Set the switch where the index has this state."""
    controls = holding(state, plan.index)
    if len(plan.blocks) > 2:
        return when(controls, [x(plan.first_shared)], work)
    return [x(control.qubit) for control in controls if not control.value]


def synthesize(plan: SynthesisPlan) -> Synthesis:
    first_work = plan.first_work
    plenty = first_work + max(
        (block.regions.num_helpers for block in plan.blocks if block.regions), default=0
    )
    available = plenty if plan.options.max_work is None else min(plan.options.max_work, plenty)
    work = list(range(first_work, first_work + available))
    prep = prepare_weights([block.alpha for block in plan.blocks], plan.num_system)
    select: list[Op] = []
    used = 0
    for block, branch in zip(plan.blocks, prep.branches):
        ops = conjugated(
            labelled("PREP", _switch_on(plan, branch.state, work)),
            block_gates(block, plan.first_shared, work, plan.options.borrows),
        )
        select += ops
        highest = max([op.target or 0 if isinstance(op, Gate) else op.qubits[0] for op in ops], default=0)
        used = max(used, highest + 1 - first_work)
        work[:used] = reversed(work[:used])  # two adders in a row must not line up: see gadgets/logic.py
    circuit = Circuit(first_work + used, tuple(conjugated(prep.ops, select)), num_work=used)
    return Synthesis(circuit, plan.alpha, plan.error)
