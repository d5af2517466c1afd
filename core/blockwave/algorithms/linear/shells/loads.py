"""The way into the middle for a right-hand side f + G^H y.

If the diffusion jumps, or a flux conflicts with a value at a corner, G^H y has a spike, and preparing it
would succeed less and less often as N grows. But S G^H is a part of the column's adjoint, and y stays
bounded. So y is prepared instead, on the faces of the rings. The load of a point or a flux comes in the same
way, since each is the right-hand side of the adjoint problem.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from blockwave.algorithms.linear.shells.digits import DigitRing
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.patches import norm_of, patched
from blockwave.algorithms.linear.shells.ring_form import RingForm
from blockwave.algorithms.linear.shells.scales import Scales
from blockwave.algorithms.linear.shells.spikes import norm_of_spike, scaled_spike
from blockwave.algorithms.programs.amplification import amplified, best_rounds
from blockwave.algorithms.programs.states import cheapest_state
from blockwave.algorithms.spectra.eigenvalues import Bounds
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.layout import query_cost
from blockwave.encoding.products import placed_product, product
from blockwave.encoding.sandwiches import narrowed, sandwich
from blockwave.encoding.sums import weighted_sum
from blockwave.gadgets.walsh import bits_of
from blockwave.ir.gates import x
from blockwave.operators.library import entry, placed
from blockwave.operators.operator import Operator
from blockwave.pde.adjoints import LoadPiece, Spike
from blockwave.pde.lifting import WeakLoad
from blockwave.synthesis.encode import BuildOptions, vanishes, worthwhile_encodings

_REFLECTION = 3  # CX for each qubit
_WORTH_IT = 0.9  # of the cost without amplification
_FAINT, _DOUBT = 0.01, 1e-9  # an amplitude above the first is known to that share of itself, despite rounding


class AdjointLoad(WeakLoad):
    """The load of a quantity, which is all in its ``own`` part. It is real if the operator is."""

    own: Sequence[LoadPiece] | Spike

    @staticmethod
    def of(own: Sequence[LoadPiece] | Spike, n: int) -> "AdjointLoad":
        load = AdjointLoad(Operator(n, ()), [])
        load.own = own
        return load


def _on_the_rings(middle: Middle, ahead: Operator, behind: Operator, along: DigitRing | None) -> Operator:
    """Return a function on the points, or on the faces ``along`` one ring, as the mirrors continue it."""
    n = middle.weak.num_qubits
    whole, behind = placed(ahead, 0, n), placed(behind, 0, n)
    for ring in sorted(middle.weak.rings, key=lambda ring: ring is not along):
        if ring.mirror is not None:
            first, second = (placed(entry(1, half, half), ring.mirror, n) for half in (0, 1))
            sign = -1 if ring.are_odd[1] else 1
            whole = (first @ whole + sign * second @ (-behind if ring is along else whole)) / math.sqrt(2)
    return whole


def _gradient(middle: Middle, scales: Scales, r: int) -> BlockEncoding:
    """Return the encoding of one ring's gradient times S, on the modes."""
    n, column = middle.weak.num_qubits, middle.column(scales, len(middle.weak.rings))
    pointing = from_gates(
        [x(column.directions[bit]) for bit in bits_of(r)], "direction", column.directions.stop
    )
    return middle.finished(middle.weak.rings[r].unit * sandwich(pointing, column.encoding(), n, "T"))


def prepared(vector: Operator, choices: BuildOptions, following: float) -> BlockEncoding:
    """Return the state on an operator's diagonal, with the operator's own error."""
    enc = cheapest_state(vector, choices, following)
    return enc.claiming(replace(enc.claim, model_error=vector.error * math.sqrt(2.0**vector.num_qubits)))


def _times(middle: Middle, piece: LoadPiece) -> BlockEncoding:
    """Return the encoding of a piece's factor, on the points or the faces of the rings.

    It is kept apart from the shape, so that the error of its fit acts on that state's norm, not on its peak.
    """
    n = middle.weak.num_qubits
    factor, behind = (placed(replace(own, form=None), 0, n) for own in piece.factor)
    mirror = None if piece.slot is None else middle.weak.rings[piece.slot].mirror
    if mirror is not None and factor != behind:
        factor += placed(entry(1, 1, 1), mirror, n) @ (behind - factor)
    return min(worthwhile_encodings(factor, middle.choices), key=lambda enc: enc.alpha)


def _nearer_its_norm(state: BlockEncoding, norm: float, following: float) -> BlockEncoding:
    """Return a state of known norm, with as many rounds of amplification as pay beside the gates after it."""
    if (amplitude := norm / state.alpha) < _FAINT:
        return state
    angle, gates = math.asin(min(amplitude, 1)), query_cost(state) + _REFLECTION * state.num_qubits

    def cost(rounds: int) -> float:
        return (following + (2 * rounds + 1) * gates) / math.sin((2 * rounds + 1) * angle)

    rounds = min(range(best_rounds(amplitude) + 1), key=cost)
    if cost(rounds) > _WORTH_IT * cost(0):
        return state
    return amplified(state, Bounds(amplitude * (1 - _DOUBT), amplitude * (1 + _DOUBT)), rounds)


def load_size(weak: RingForm, scales: Scales, load: WeakLoad) -> float:
    """Return a bound on the alpha of ``scaled_load``, over the largest value of S."""
    fluxes = (
        ring.unit * (ahead.weight + behind.weight) for ring, (ahead, behind) in zip(weak.rings, load.fluxes)
    )
    return math.sqrt(2.0**weak.num_qubits) * (load.plain.weight + sum(fluxes) / scales.largest)


def scaled_load(
    middle: Middle, scales: Scales, load: WeakLoad, allowed: float, following: float
) -> BlockEncoding | None:
    """Return the state S (f + G^H y) on the modes, or None if it is zero.

    ``following`` is the cost after it.
    """
    n, rings = middle.weak.num_qubits, middle.weak.rings
    own = load.own if isinstance(load, AdjointLoad) else ()
    if isinstance(own, Spike):
        spike, norm = scaled_spike(middle.weak, scales, own), norm_of_spike(middle.weak, scales, own)
        return replace(_nearer_its_norm(middle.finished(spike), norm, following), queries=0)
    transforms = placed_product(n + 1, *middle.to_points(allowed, n + 1, overflow=[n]))
    to_modes = middle.finished(narrowed(transforms.adjoint(), n))
    parts = [(middle.scaling(scales), _on_the_rings(middle, load.plain, load.plain, None))]
    for r, (ring, faces) in enumerate(zip(rings, load.fluxes)):
        parts.append((_gradient(middle, scales, r).adjoint(), _on_the_rings(middle, *faces, ring)))
    programs = [
        (1, product(column, to_modes, prepared(vector, middle.choices, following)))
        for column, vector in parts
        if not vanishes(vector)
    ]
    for piece in own:
        column = parts[0][0] if piece.slot is None else _gradient(middle, scales, piece.slot).adjoint()
        state = middle.finished(patched(piece.shape, rings, n, middle.choices, piece.slot))
        state = _nearer_its_norm(state, norm_of(piece.shape), following / len(own))
        programs.append((1, product(column, to_modes, _times(middle, piece), state)))
    return replace(weighted_sum(programs), queries=0) if programs else None
