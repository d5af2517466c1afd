"""The start of phase estimation's register: the amplitude sin(pi (t + 1/2) / L) on each t below L.

L may be any number of sixteenths of the register's values, from 9 up. The highest bit then stands for only
L less half the values, so a t in the upper half is held as a larger number. ``in_order`` turns that into t.
"""

import math

import numpy as np

from blockwave.gadgets.fourier import Modes
from blockwave.gadgets.prepare import prepare_state
from blockwave.ir.gates import Control, Gate, Op, cx, h, phase, placed, x

_HIGH_BITS = 4
PARTS = 1 << _HIGH_BITS


def _whole_window(register: range) -> list[Op]:
    """Return the gates for a window that fills the register, as a sum of the two slowest waves."""
    modes = Modes(len(register), 1, twist=0.5)
    (sign,) = modes.register(register)
    return [
        h(sign),
        phase(sign, math.pi - math.ldexp(math.pi, -len(register))),
        *modes.to_points(register, 0.0, folded=False),
    ]


def sine_window(register: range, sixteenths: int) -> list[Op]:
    """Return the gates from zeros to the window.

    On any run of values, a wave is a sum of one that is even about the run's middle and one that is odd. The
    lowest qubit holds which. The highest bits choose a run, and each further bit halves it.
    """
    if sixteenths == PARTS:
        return _whole_window(register)
    low_bits, parity = len(register) - _HIGH_BITS, register[0]
    rate = math.pi / (sixteenths << low_bits)
    even, odd, halvings = 1.0, 0.0, list[Op]()  # the norms of the two waves, on a run that doubles
    for place, qubit in enumerate(register[:low_bits]):
        cosine, sine = math.cos(math.ldexp(rate, place - 1)), math.sin(math.ldexp(rate, place - 1))
        if_even, if_odd = (
            2 * math.atan2(sine * odd, cosine * even),
            -2 * math.atan2(sine * even, cosine * odd),
        )
        turns = [Gate("ry", qubit, if_even), Gate("ry", qubit, if_odd - if_even, (Control(parity),))]
        halvings[:0] = [*turns, cx(qubit, parity), h(qubit)] if place else [phase(parity, math.pi), h(parity)]
        even, odd = math.hypot(cosine * even, sine * odd), math.hypot(sine * even, cosine * odd)
    runs, amplitudes = np.arange(sixteenths), np.zeros((PARTS, 2))
    middles = math.pi * (runs + 0.5 - sixteenths / 2) / sixteenths
    held = np.where(runs < PARTS // 2, runs, runs + PARTS - sixteenths)
    amplitudes[held] = np.column_stack([even * np.cos(middles), -odd * np.sin(middles)])
    return [placed(op, [parity, *register[low_bits:]]) for op in prepare_state(amplitudes.ravel())] + halvings


def in_order(register: range, sixteenths: int) -> list[Op]:
    """Return the gates from the number that is held to t. In the upper half, they add to three bits."""
    *bits, highest = register[-_HIGH_BITS:]
    return [
        x(bits[place], Control(highest), *map(Control, bits[lowest:place]))
        for lowest in range(len(bits))
        if sixteenths >> lowest & 1
        for place in reversed(range(lowest, len(bits)))
    ]
