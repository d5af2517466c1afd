"""A sum of products of patches as a state. Each is an even box, times a slope on each tilted axis."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

from blockwave.algorithms.fourier.rings import Ring
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.claims import Unspecified
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import product
from blockwave.encoding.sums import weighted_sum
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Gate, Op, conjugated, cx, labelled, x
from blockwave.operators import library
from blockwave.pde.adjoints import Patch, Shape
from blockwave.synthesis.encode import BuildOptions, encode

_EVEN, _ODD, _SET = math.pi / 4, -math.pi / 4, 0.0  # Ry(-a) X Ry(a) takes |0> to |+>, -|-> and |1>


def _on_the_mirror(ring: Ring, patch: Patch, is_along: bool) -> tuple[float, dict[int, float]]:
    """Return a weight and the mirror qubit's turn. Along a gradient, the faces behind change their sign."""
    if ring.mirror is None:
        return 1.0, {}
    sign = -1 if ring.are_odd[1] != is_along else 1
    if patch.is_behind is None:
        return sign, {ring.mirror: _EVEN if sign > 0 else _ODD}
    return (sign / math.sqrt(2), {ring.mirror: _SET}) if patch.is_behind else (1 / math.sqrt(2), {})


def _box(turns: Mapping[int, float], n: int) -> BlockEncoding:
    """Return Ry(-a) X Ry(a) on some qubits. A fan-out makes those one X, which is all that a sum controls."""
    if not turns:
        return from_gates([], "box", n)
    first, *others = turns
    frame: list[Op] = [Gate("ry", qubit, angle) for qubit, angle in turns.items() if angle]
    frame += [cx(first, other) for other in others]
    return from_gates(labelled("input", conjugated(frame, [x(first)])), "box", n)


@cache
def _overlap(one: Patch, other: Patch) -> float:
    """Return the sum of their product over the points, or its mean over the faces ahead and behind."""
    small, large = sorted((one, other), key=lambda patch: patch.bits)
    halves = {one.is_behind, other.is_behind} - {None}
    if len(halves) > 1 or small.start >> large.bits != large.start >> large.bits:
        return 0.0
    count = 1 << small.bits

    def mean(patch: Patch) -> float:
        """Return the mean of a patch over the points of the smaller one."""
        width = 1 << patch.bits
        off_centre = small.start - patch.start + (count - width) / 2
        return ((width + 1) / 2 + patch.tilt * off_centre) / width if patch.tilt else 1.0

    slopes = small.tilt * large.tilt / (count << large.bits)
    return count * (mean(small) * mean(large) + slopes * (count**2 - 1) / 12) / (1 + len(halves))


def norm_of(shape: Shape) -> float:
    """Return the norm of the state that ``patched`` makes."""
    pairs = itertools.product(shape.items(), repeat=2)
    return math.sqrt(
        math.fsum(v * w * math.prod(map(_overlap, one, other)) for (one, v), (other, w) in pairs)
    )


def patched(
    shape: Shape, rings: Sequence[Ring], n: int, choices: BuildOptions, slot: int | None = None
) -> BlockEncoding:
    """Return the state of a function on the points of some rings, or on the faces along the ring ``slot``."""

    @cache
    def sloped(first: int, bits: int, tilt: int) -> BlockEncoding:
        width = 1 << bits
        line = (tilt * (width - 1) * library.polynomial(bits, 1) + (width + 1)) / (2 * width)
        return encode(library.placed(line, first, n), max_work=choices.max_work)

    boxes = defaultdict(list)  # by their slopes, which are then applied once
    for patches, weight in shape.items():
        turns, slopes = dict[int, float](), []
        for r, (ring, patch) in enumerate(zip(rings, patches)):
            first, (factor, mirror) = ring.axis.first, _on_the_mirror(ring, patch, r == slot)
            turns |= {first + bit: _EVEN for bit in range(patch.bits)}
            turns |= {first + bit: _SET for bit in bits_of(patch.start)} | mirror
            slopes += [(first, patch.bits, patch.tilt)] if patch.tilt else []
            weight *= factor * math.sqrt(2.0**patch.bits)
        boxes[tuple(slopes)].append((weight, _box(turns, n)))
    whole = weighted_sum(
        [
            (1, product(*(sloped(*own) for own in slopes), weighted_sum(flat)))
            for slopes, flat in boxes.items()
        ]
    )
    vector = Unspecified(n, inputs=(1 << n) - 1, real=True)
    return whole.claiming(replace(whole.claim, matrix=vector), queries=0)
