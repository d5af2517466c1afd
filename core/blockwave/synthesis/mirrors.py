"""Neumann and Robin ends at no cost in alpha.

Between the fan-outs of a step's sign, the adder increments the n + 1 bits of (sign, k). A step over an end
then flips the sign, and the second fan-out brings k back to where it was. So the corner entries come with the
steps, and need no terms of their own. A rotation on that carry scales them.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from blockwave import rounding
from blockwave.angles import ZERO
from blockwave.gadgets.adder import add
from blockwave.gadgets.borrowing import Bit
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import fit_angles, principal
from blockwave.ir.gates import Control, Op, conjugated, h, x
from blockwave.operators.bands import FLAT, Band, windowed
from blockwave.operators.terms import Place
from blockwave.synthesis.register import Selection
from blockwave.synthesis.summands import Hop, Others, Role, Summand, places_of, with_role


@dataclass(frozen=True)
class Mirror:
    """The hops of one axis. All of its terms that move have one, with the same ``ends``."""

    twists: tuple[float, ...]
    tilts: tuple[float, ...]
    ends: tuple[float, float]
    users: frozenset[int]

    @property
    def is_perfect(self) -> bool:
        return self.ends == (1, 1)


def _share(entries: Mapping[Others, complex], bounces: Mapping[Others, complex]) -> float:
    """Return the factor from -1 to 1 on the bounces that comes nearest to the entries."""
    scale = max(map(abs, bounces.values()))
    if not scale:
        return 0.0
    overlap = sum(
        (entries.get(key, 0) / scale * (value / scale).conjugate()).real for key, value in bounces.items()
    )
    share = overlap / sum(abs(value / scale) ** 2 for value in bounces.values())
    if abs(share) > 1 - rounding.OF_A_MATRIX:
        return math.copysign(1, share)
    return share if abs(share) > rounding.OF_A_MATRIX else 0.0


def _mirrored_on(summands: list[Summand], place: Place, has_carry: bool) -> list[Summand] | None:
    """Return the sum with hops on an axis that has only open unit steps and their corners, or None."""
    last = (1 << place.n) - 1
    corners = {windowed(place.n, 0, ZERO, k, k + 1)[1]: k for k in (0, last)}
    steps: dict[tuple[Others, Band], dict[int, complex]] = defaultdict(dict)
    entries: dict[int, dict[Others, complex]] = {0: {}, last: {}}
    result = []
    for summand in summands:
        band, others = summand.on(place).band, summand.elsewhere(place)
        if band in corners:
            entries[corners[band]][others] = summand.weight
        elif not band.offset:
            result.append(summand)
        elif band.is_open and abs(band.step) == 1 and not band.pattern:
            steps[others, band._replace(offset=1, profile=FLAT)][band.step] = summand.weight
        else:
            return None
    if not steps or place.n < 2:
        return None

    # A bounce leaves with the phase of its own direction, and arrives with the size of the other.
    bounces: dict[int, dict[Others, complex]] = {0: defaultdict(complex), last: defaultdict(complex)}
    pairs = [(others, band, pair.get(1, 0j), pair.get(-1, 0j)) for (others, band), pair in steps.items()]
    for others, band, up, down in pairs:
        bounces[0][others] += cmath.rect(abs(up), cmath.phase(down)) * band.entry(0)
        bounces[last][others] += cmath.rect(abs(down), cmath.phase(up)) * band.entry(last)
    ends = (_share(entries[0], bounces[0]), _share(entries[last], bounces[last]))
    if ends == (0, 0) or (ends != (1, 1) and not has_carry):
        return None

    for others, band, up, down in pairs:
        twist = principal(cmath.phase(down) - cmath.phase(up)) / 2
        tilt = 2 * math.atan2(abs(down), abs(up)) - math.pi / 2
        weight = cmath.rect(math.sqrt(2) * math.hypot(abs(up), abs(down)), cmath.phase(up) + twist)
        if abs(tilt) <= rounding.OF_A_MATRIX:
            weight = cmath.rect(abs(up) + abs(down), cmath.phase(up) + twist)
        result.append(with_role(weight, others, place, Role(band, hop=Hop(twist, tilt, ends))))
    noise = rounding.OF_A_MATRIX * max(abs(up) + abs(down) for _, _, up, down in pairs)
    for (corner, k), share in zip(corners.items(), ends):
        for others in dict.fromkeys([*entries[k], *(others for others, *_ in pairs)]):
            left = entries[k].get(others, 0) - share * bounces[k][others]
            if abs(left) > noise:
                result.append(with_role(left, others, place, Role(corner)))
    return result


def mirrored(summands: list[Summand], max_work: int | None) -> list[Summand] | None:
    """Return the same sum with hops on every axis that can use them, or None if there is none.

    Axes must not overlap.
    """
    result = summands
    for place in places_of(summands):
        has_carry = max_work is None or max_work >= place.n
        result = _mirrored_on(result, place, has_carry) or result
    return None if result is summands else result


def plan_mirror(roles: Sequence[Role]) -> Mirror | None:
    hops = {term: role.hop for term, role in enumerate(roles) if role.hop}
    if not hops:
        return None
    twists = tuple(role.hop.twist if role.hop else 0.0 for role in roles)
    tilts = tuple(role.hop.tilt if role.hop else 0.0 for role in roles)
    return Mirror(twists, tilts, next(iter(hops.values())).ends, frozenset(hops))


def bouncing_adder(
    mirror: Mirror,
    qubits: range,
    step: Bit,
    sign: int,
    flag: int,
    work: Sequence[int],
    idle: Sequence[int] | None,
) -> list[Op]:
    addend = [step, *[False] * (len(qubits) - 1)]
    if mirror.is_perfect:
        return add([*qubits, sign], [*addend, False], work, idle=idle)

    def bounce(controls: Sequence[Control], spare: Sequence[int]) -> list[Op]:
        (carry,) = controls
        over, inside = int(carry.value) << carry.qubit, int(not carry.value) << carry.qubit
        at_start, at_end = (2 * math.acos(share) for share in mirror.ends)
        angles = {inside: 0.0, inside | (1 << sign): 0.0, over: at_end, over | (1 << sign): at_start}
        return [*multiplexed("ry", flag, fit_angles(angles)), x(sign, carry)]

    return add(qubits, addend, work, bounce)


def in_both_directions(mirror: Mirror, selection: Selection, sign: int, step: list[Op]) -> list[Op]:
    """Superpose the sign around the step, with each direction's phase before it and its size after."""
    phases = multiplexed("rz", sign, selection.series([2 * twist for twist in mirror.twists]))
    sizes = multiplexed("ry", sign, selection.series([-tilt for tilt in mirror.tilts]))
    return conjugated([h(sign)], [*phases, *step, *sizes])
