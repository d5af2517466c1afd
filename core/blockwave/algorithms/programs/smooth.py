"""A smooth periodic state: a short table on its slow Fourier modes, and then the transform to the points.

It always succeeds, however narrow the state is. The modes may lie around a carrier wave, as a packet's do.
"""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from blockwave import rounding, thresholds
from blockwave.angles import ZERO, Angle
from blockwave.arrays import Array
from blockwave.gadgets.fourier import Modes
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.circuit import as_circuit
from blockwave.ir.gates import Call, Op, global_phase, phase
from blockwave.operators.operator import Operator
from blockwave.pde.right_hand_side import listed

_MOST_BITS = 10  # of the table
_REACH = 2**13  # the modes of a formula are worked out up to this one, and the others are bounded
_MOST_WAVES = 200


class _Harmonics(NamedTuple):
    """The weight of each wave e^{2 pi i m k / N} by its number m, and the root mean square of the rest."""

    numbers: Array
    weights: Array
    tail: float


def _frequencies(diagonal: Operator) -> list[Angle] | None:
    """Return each term's angle from one point to the next, if all are plain waves on all the qubits."""
    bands = [factor.band for _, term in diagonal.terms for factor in term]
    if any(len(term) > 1 for _, term in diagonal.terms) or not all(
        band.n == diagonal.num_qubits and band._replace(omega=ZERO).is_identity for band in bands
    ):
        return None
    return [term[0].band.omega if term else ZERO for _, term in diagonal.terms]


def _of_waves(weights: Array, nu: Array, size: float, allowed: float) -> _Harmonics | None:
    """Return the harmonics of a sum of waves e^{2 pi i nu k / N} that need not close on themselves.

    A wave's weight on a far mode m is its jump at the seam, times a function of nu - m whose value and first
    two slopes are at most 1 / 4m, pi / 8m^2 and pi^2 / 8m^3. Taylor's formula in nu then bounds the tail.
    """
    reach = int(min(_REACH, size / 2))
    if (gap := reach - np.abs(nu).max() - 1) < reach / 4 or len(nu) > _MOST_WAVES:
        return None
    jumps = weights * np.expm1(2j * np.pi * nu)
    tail = abs(jumps.sum()) / math.sqrt(8 * gap) + abs(jumps @ nu) / math.sqrt(9 * gap**3)
    tail += np.abs(jumps) @ nu**2 / math.sqrt(6 * gap**5) + rounding.OF_A_MATRIX * np.abs(weights).sum()
    if tail > allowed:
        return None
    numbers = np.arange(-reach, reach)
    d = nu - numbers[:, None]
    shares = np.exp(1j * np.pi * d * (1 - 1 / size)) * np.sinc(d) / np.sinc(d / size)
    return _Harmonics(numbers, shares @ weights, float(tail))


def _harmonics(source: Operator | Array, n: int, allowed: float) -> _Harmonics | None:
    """Return the harmonics of a vector, from its formula or by a Fourier transform, or else None."""
    if isinstance(source, Operator) and (frequencies := _frequencies(source)) is not None:
        weights, turns = np.array([weight for weight, _ in source.terms]), [own * 2**n for own in frequencies]
        if all(not own.radians and own.turns.denominator == 1 and abs(own.turns) < 2**53 for own in turns):
            return _Harmonics(np.array([int(own.turns) for own in turns]), weights, 0.0)
        if n > thresholds.LISTED_QUBITS:
            return _of_waves(weights, np.array([float(own) / math.tau for own in turns]), 2.0**n, allowed)
    if n > thresholds.LISTED_QUBITS:
        return None
    return _Harmonics(np.fft.fftfreq(1 << n, 2.0**-n).astype(int), np.fft.fft(listed(source)) / 2**n, 0.0)


def _table(kept: Array, allowed: float) -> tuple[list[Op], float]:
    """Return the gates for some modes' weights, and their error.

    The weights of a symmetric bump are real but for a phase that is linear in the mode. That takes no CX, and
    a real table takes half as many as a complex one.
    """
    bits, k = len(kept).bit_length() - 1, np.fft.fftfreq(len(kept), 1 / len(kept))
    slope = float(np.angle(np.vdot(np.roll(kept, 1) ** 2, kept**2))) / 2
    angle = float(np.angle(np.sum((kept * np.exp(-1j * slope * k)) ** 2))) / 2
    turned = kept * np.exp(-1j * (slope * k + angle))
    if not kept.imag.any() or (error := float(np.linalg.norm(turned.imag))) > allowed:
        return prepare_state(kept), 0.0
    ramp = [phase(bit, slope * k[1 << bit]) for bit in range(bits)]
    return [*prepare_state(turned.real), *ramp, global_phase(angle)], 2 * error


def on_the_slow_modes(
    source: Operator | Array, n: int, allowed: float, as_ramps: bool
) -> tuple[list[Op], float, float] | None:
    """Return the gates, the norm of what they prepare and its error, if a few modes are close enough."""
    root = math.sqrt(2.0**n)
    if (found := _harmonics(source, n, allowed / root / 2)) is None:
        return None
    numbers, weights, tail = found
    if not 1e-60 < np.abs(weights).max() < 1e60:
        return None
    for bits, carrier in product(
        range(1, min(_MOST_BITS + 1, n)), (0, int(numbers[np.abs(weights).argmax()]))
    ):
        is_kept = (-(1 << bits) <= 2 * (numbers - carrier)) & (2 * (numbers - carrier) < 1 << bits)
        dropped = root * (float(np.linalg.norm(weights[~is_kept])) + tail)
        kept = np.zeros(1 << bits, dtype=complex)
        np.add.at(kept, numbers[is_kept] - carrier, weights[is_kept])
        if dropped <= 0.7 * allowed and (norm := root * float(np.linalg.norm(kept))):
            modes, (table, error) = Modes(n, bits), _table(kept, 0.1 * allowed / root)
            ops: list[Op] = [Call(as_circuit(table, bits, "modes"), tuple(modes.register(range(n))))]
            ops += modes.to_points(range(n), 0.1 * allowed / norm, False, as_ramps)
            turns = [Fraction(carrier << qubit, 1 << n) % 1 for qubit in range(n)]
            ops += [phase(qubit, math.tau * own) for qubit, own in enumerate(turns) if own]
            return ops, norm, dropped + root * error + 0.1 * allowed
    return None
