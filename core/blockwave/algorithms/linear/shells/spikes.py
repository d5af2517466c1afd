"""S times a spike, prepared shell by shell.

A spike has the same size in every mode. So S times it is a state with S's own values, times a phase for each
mode. That state's norm stays bounded on one axis, and grows as sqrt(n) on two. On d axes it grows as the
power d/2 - 1 of an axis's points.
"""

import cmath
import itertools
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.linear.shells.scales import Scales, num_places
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import product
from blockwave.encoding.sums import weighted_sum
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import Control, Gate, Op, global_phase, h, inverted, labelled, logical_and, phase, x
from blockwave.pde.adjoints import Spike


def _with_the_values_of_s(weak: RingForm, scales: Scales, row: int) -> BlockEncoding:
    """Return the state S times a spike at the rings' first point, which always succeeds.

    The digits are taken from the highest place down. While all so far are 0, the next one is 1 with the share
    of the remaining norm that lies in its shell. Once one is 1, the shell is settled and the rest are even.
    """
    rings, n = weak.rings, weak.num_qubits
    digits = [pair for ring in rings for pair in zip(ring.places, ring.digits)]
    digits += [(ring.offset - 1, ring.sign) for ring in rings if ring.kind == "periodic"]
    digits.sort(reverse=True)
    values = [math.ldexp(0.5, -place) if place >= scales.merged else scales.lowest for place, _ in digits]
    weights = [math.ldexp(S**2, -i - 1) for i, S in enumerate(values)]
    slowest = scales.lowest if scales.constant is None else scales.constant
    left = list(itertools.accumulate(reversed([*weights, math.ldexp(slowest**2, -len(digits))])))[::-1]
    ops: list[Op] = [h(ring.sign) for ring in rings if ring.kind != "periodic"]
    ops += [x(sum(ring.axis.n for ring in rings) + bit) for bit in bits_of(row)]
    ands: list[Op] = []
    clear: Control | None = None
    for i, (_, qubit) in enumerate(digits):
        angle = 2 * math.atan2(math.sqrt(weights[i]), math.sqrt(left[i + 1]))
        if clear is None:
            ops, clear = [*ops, Gate("ry", qubit, angle)], Control(qubit, False)
            continue
        ops += [Gate("ry", qubit, math.pi / 2), Gate("ry", qubit, angle - math.pi / 2, (clear,))]
        if i < len(digits) - 1:
            ands.append(logical_and(clear, Control(qubit, False), n + i - 1))
            ops, clear = [*ops, ands[-1]], Control(n + i - 1)
    return from_gates(labelled("input", ops + inverted(ands)), "shells", n, alpha=math.sqrt(left[0]))


def _at(ring: DigitRing, place: int, n: int) -> BlockEncoding:
    """Return the phase that a spike at this place round the ring has in each plain mode."""
    modes = ring.modes()

    def angle(wavenumber: Fraction) -> float:
        return -math.tau * float(wavenumber * place / (1 << modes.n) % 1)

    ops: list[Op] = [
        phase(qubit, angle(Fraction(1 << bit))) for bit, qubit in enumerate(modes.register(ring.qubits))
    ]
    return from_gates(labelled("input", [*ops, global_phase(angle(Fraction(modes.twist)))]), "place", n)


def _images(ring: DigitRing, points: Mapping[int, complex]) -> Iterator[tuple[complex, int]]:
    """Yield the weight and the place round the ring of each point, and of its mirror image."""
    for k, weight in points.items():
        if ring.mirror is None:
            yield weight, k
        else:
            yield weight / math.sqrt(2), k
            yield weight / math.sqrt(2) * (-1 if ring.are_odd[1] else 1), 2 * ring.axis.size - 1 - k


def scaled_spike(weak: RingForm, scales: Scales, spike: Spike) -> BlockEncoding:
    """Return the state S times the spike, on the modes."""
    n, phases = weak.num_qubits, []
    for ring, rule in zip(weak.rings, spike.rules):
        phases.append(weighted_sum([(w, _at(ring, place, n)) for w, place in _images(ring, rule.points)]))
    plain = from_gates(
        labelled("input", [op for ring in weak.rings for op in ring.to_wavenumbers(range(n, 2 * n))]),
        "modes",
        n,
    )
    return product(plain.adjoint(), *phases, plain, _with_the_values_of_s(weak, scales, spike.row))


def _in_the_slowest(ring: DigitRing, points: Mapping[int, complex], place: int) -> float:
    """Return the share of a spike's squared norm in the modes that have no digit set from this place up."""
    size, count = 1 << len(ring.qubits), 1 << min(max(place - ring.places.start, 0), len(ring.digits))
    low, high = {"even": (1 - count, count), "odd": (-count, count + 1)}.get(ring.kind, (-count, count))
    if ring.kind == "periodic" and place < ring.offset:
        low = 0
    count, total = min(high - low, size), 0j
    middle = low + Fraction(count - 1, 2) + Fraction(ring.modes().twist)
    for (v, one), (w, other) in itertools.product(list(_images(ring, points)), repeat=2):
        turns, waves = Fraction(one - other, size), complex(count)
        if turns:  # Dirichlet's kernel
            waves = _phasor(middle * turns) * _phasor(count * turns / 2).imag / _phasor(turns / 2).imag
        total += v * w * waves
    return total.real / size


def _phasor(turns: Fraction) -> complex:
    """Return e^{2 pi i turns}. Its imaginary part keeps every digit where it is small."""
    halves = round(2 * turns)
    return (-1 if halves % 2 else 1) * cmath.exp(1j * math.tau * float(turns - Fraction(halves, 2)))


def norm_of_spike(weak: RingForm, scales: Scales, spike: Spike) -> float:
    """Return the norm of S times the spike. S^2 is a sum of steps, each on a box of the slowest modes."""
    places = range(scales.merged, num_places(weak.rings) + 1)
    squares = [scales.lowest**2, *(4.0**-place for place in places[1:]), 0.0]
    steps = {place: own - above for place, (own, above) in zip(places, itertools.pairwise(squares))}
    if scales.constant is not None:
        steps[-1] = scales.constant**2 - scales.lowest**2
    shares = (
        step
        * math.prod(_in_the_slowest(ring, rule.points, place) for ring, rule in zip(weak.rings, spike.rules))
        for place, step in steps.items()
    )
    return math.sqrt(max(math.fsum(shares), 0))
