"""A diagonal as a state: its encoding, on the uniform superposition over the boxes that it fills."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Claim, State
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import product
from blockwave.encoding.sums import weighted_sum
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Op, h, labelled, x
from blockwave.operators.analysis import schur_bound
from blockwave.operators.library import placed, shift
from blockwave.operators.operator import Operator, from_terms
from blockwave.operators.terms import Term, entry
from blockwave.synthesis.encode import BuildOptions, encode, vanishes, worthwhile_encodings

_MOST_BOXES = 256


class _Stretch(NamedTuple):
    """The 2^bits indices from ``start``, on the axis of n qubits from ``first`` up."""

    first: int
    n: int
    start: int
    bits: int


_Box: TypeAlias = tuple[_Stretch, ...]  # whole along any axis that it does not name


def _box_around(term: Term) -> _Box:
    """Return a box of indices, outside which the term is zero."""
    box: list[_Stretch] = []
    for factor in term:
        band = factor.band
        live = [(start, stop) for start, stop, phase in band.pieces() if phase is not None]
        low, last = live[0][0], live[-1][1] - 1
        bits = (last - low).bit_length()
        if (low >> bits) == (last >> bits):  # aligned, so that it needs no adder
            low -= low % (1 << bits)
        if bits < band.n and not any(factor.overlaps(other.first, other.n) for other in box):
            box.append(_Stretch(factor.first, band.n, low, bits))
    return tuple(box)


def few_entries(diagonal: Operator, most: int) -> dict[int, complex] | None:
    """Return a diagonal's entries that are not zero, or None if its terms may have over ``most`` in all."""
    n, entries = diagonal.num_qubits, defaultdict[int, complex](complex)
    for weight, term in diagonal.terms:
        box = _box_around(term)
        if (most := most - round(_root_of_size(box, n) ** 2)) < 0:
            return None
        fixed = {first + bit for first, width, _, _ in box for bit in range(width)}
        choices: list[tuple[int, ...]] = [(0, 1 << qubit) for qubit in range(n) if qubit not in fixed]
        choices += [
            tuple((k % (1 << width)) << first for k in range(start, start + (1 << bits)))
            for first, width, start, bits in box
        ]
        for k in map(sum, itertools.product(*choices)):
            entries[k] += weight * entry(term, k)[1]
    return {k: value for k, value in entries.items() if value}


def _root_of_size(box: _Box, n: int) -> float:
    return math.sqrt(2.0 ** (n - sum(stretch.n - stretch.bits for stretch in box)))


def _on_box(enc: BlockEncoding, diagonal: Operator, box: _Box) -> BlockEncoding:
    """Return the state that a diagonal's encoding makes of the uniform superposition over its box."""
    n, root = enc.num_system, _root_of_size(box, enc.num_system)
    fixed = {first + bit for first, width, _, bits in box for bit in range(bits, width)}
    ops: list[Op] = [h(qubit) for qubit in range(n) if qubit not in fixed]
    adders = []
    for first, width, start, bits in box:
        if start % (1 << bits):
            adders.append(encode(placed(shift(width, start), first, n), max_work=enc.max_work))
        else:
            ops += [x(first + bit) for bit in bits_of(start)]
    uniform = from_gates(labelled("phases", ops), "uniform", n, alpha=root)
    whole = product(enc, *adders, uniform)
    return whole.claiming(Claim(State(diagonal), whole.circuit_error), queries=0)


def superpositions(
    diagonal: Operator, choices: BuildOptions, cost: Callable[[BlockEncoding], float]
) -> Iterator[BlockEncoding]:
    """Yield the diagonal's state from the whole grid, and as a sum over boxes if its terms are narrow.

    On the whole grid, a spike would have a success amplitude of only 1 / sqrt(N).
    """
    n = diagonal.num_qubits
    boxes = defaultdict(list)
    for weight, term in diagonal.terms:
        boxes[_box_around(term)].append((weight, term))
    parts = {box: from_terms(n, terms) for box, terms in boxes.items()}
    parts = {box: part for box, part in parts.items() if not vanishes(part)}

    def cheapest(part: Operator, box: _Box) -> BlockEncoding:
        return min((_on_box(enc, part, box) for enc in worthwhile_encodings(part, choices)), key=cost)

    gain = 0.0
    if any(parts) and len(parts) <= _MOST_BOXES:
        summed = sum(part.weight * _root_of_size(box, n) for box, part in parts.items())
        gain = schur_bound(diagonal) * _root_of_size((), n) / summed
    if gain > 1:
        yield weighted_sum([(1, cheapest(part, box)) for box, part in parts.items()])
    if gain <= 4 * len(parts):
        yield cheapest(diagonal, ())
