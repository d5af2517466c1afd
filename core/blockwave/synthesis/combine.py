"""The default method: group the terms into blocks, and combine the blocks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeAlias

from blockwave.gadgets.logic import when
from blockwave.gadgets.prepare import Row, prepare
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, Op, conjugated, x
from blockwave.operators.terms import Term
from blockwave.synthesis.axis import signed_step
from blockwave.synthesis.block import Block
from blockwave.synthesis.register import binary_features

Terms: TypeAlias = Sequence[tuple[complex, Term]]
_SPARE_WIRES = 2
_SPLITS: tuple[Callable[[Term], Hashable], ...] = (
    lambda term: tuple(factor.axis for factor in term),
    lambda term: tuple(abs(signed_step(factor.band)) > 64 and factor.band.offset for factor in term),
    lambda term: tuple(len(factor.band.profile) > 2 and factor.band.offset for factor in term),
)


class Synthesis(NamedTuple):
    circuit: Circuit
    num_ancillas: int
    error: float


def _is_narrow(block: Block) -> bool:
    """Whether the select register is about as small as numbering the terms would make it."""
    return len(block.register.wires) <= (len(block.weights) - 1).bit_length() + _SPARE_WIRES


def _blocks(terms: Terms, level: int, switched: bool, two_sided: bool) -> list[Block]:
    """One block if its register is narrow. Otherwise split by axes, far offsets, and scattered entries."""
    block = Block(terms, switched, two_sided)
    for depth, key in enumerate(_SPLITS[level:] if not _is_narrow(block) else (), level + 1):
        groups: dict[Hashable, list[tuple[complex, Term]]] = defaultdict(list)
        anchor = next((term for _, term in terms if term), ())  # the identity joins the first group
        for weight, term in terms:
            groups[key(term or anchor)].append((weight, term))
        if len(groups) > 1:
            return [part for group in groups.values() for part in _blocks(group, depth, True, two_sided)]
    return [block]


def _drop_small_angles(blocks: Sequence[Block], allowance: float) -> float:
    """Zero the smallest ramp angles. Each moves the unitary by at most its size; returns their sum."""
    ramps = [
        angles for block in blocks for axis in block.axes for side in axis.ramps for angles in side.values()
    ]
    small = [
        (abs(a), r, i)
        for r, angles in enumerate(ramps)
        for i, a in enumerate(angles)
        if 0 < abs(a) <= allowance
    ]
    spent = 0.0
    for size, ramp, bit in sorted(small):
        if spent + size > allowance:
            break
        spent += size
        ramps[ramp][bit] = 0.0
    return spent


def synthesize(terms: Terms, n: int, max_work: int | None, tol: float, two_sided: bool) -> Synthesis:
    blocks = _blocks(terms, 0, False, two_sided)
    alpha = sum(block.weight for block in blocks)
    # With two blocks the index qubit is itself the switch. With more, the switch is computed from it.
    index = dict(enumerate(binary_features(range(len(blocks))), n))
    base = n + len(index) * (len(index) > 1)
    for block in blocks:
        block.place(base)
    error = sum(block.error for block in blocks)
    error += alpha * _drop_small_angles(blocks, (tol - error) / alpha)
    first_work = base + max(block.num_ancillas for block in blocks)
    work = list(
        range(first_work, first_work + (first_work if max_work is None else min(max_work, first_work)))
    )

    prep, rows = prepare(index, [Row(0, number, block.weight / alpha) for number, block in enumerate(blocks)])
    select: list[Op] = []
    used = 0
    for block, row in zip(blocks, rows):
        controls = [Control(qubit, bool(row.code >> qubit & 1)) for qubit in index]
        switch = (
            when(controls, [x(base)], work) if len(index) > 1 else [x(n) for c in controls if not c.value]
        )
        ops = conjugated(switch, block.gates(work))
        select += ops
        used = max([used] + [op.qubits[0] + 1 - first_work for op in ops if op.qubits])
        work[:used] = reversed(work[:used])  # two adders in a row must not line up: see logic.py
    return Synthesis(
        Circuit(first_work + used, tuple(conjugated(prep, select)), num_work=used), first_work - n, error
    )
