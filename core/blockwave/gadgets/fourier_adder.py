"""Addition with no work qubits, in about n^2 CX: half of what two textbook Fourier transforms take.

The textbook circuit is Draper's (https://arxiv.org/abs/quant-ph/0008033).
"""

from collections.abc import Mapping, Sequence
from math import pi

from blockwave.ir.gates import Control, Op, cx, framed, h, inverted, phase


def _turn(numerator: int, bit: int) -> float:
    """Return pi * numerator / 2^bit, in (-pi, pi]."""
    rest = numerator % (2 << bit)
    if rest > (1 << bit):
        rest -= 2 << bit
    return pi * (rest / (1 << bit))


def _half(bits: Sequence[int], anchor: int, weights: Mapping[int, int], constant: int) -> list[Op]:
    """Put each bit z, from the top, in the X basis with the phase pi z (lower bits + addend) / 2^j.

    A product z*y is (z + y - z^y)/2. With the lower qubits holding differences of neighbours, each CX
    moves z from one z^y to the next, where a controlled phase would take two.
    """
    n, chain, weight = len(bits), [anchor, *bits], weights.get(anchor, 0)
    ops: list[Op] = [phase(anchor, sum(_turn(weight, j) for j in range(n)) / 2)]
    ops += [phase(bits[i], pi * (1 - 2.0 ** (i + 1 - n)) / 2) for i in range(n - 1)]
    ops += framed(cx(chain[i + 1], chain[i]) for i in range(n - 1))
    for j in reversed(range(n)):
        z = bits[j]
        ops += framed([h(z)])
        ops.append(phase(z, _turn(constant, j) + _turn(weight, j) / 2 + pi * (1 - 2.0**-j) / 2))
        ops += [phase(z, _turn(amount, j), Control(q)) for q, amount in weights.items() if q != anchor]
        for i in reversed(range(j + 1)):
            # chain[j] is not a difference, so the first step lands on z ^ bits[j - 1].
            ops += framed([cx(chain[i], z)])
            ops.append(phase(z, -(pi * 2.0 ** (i - 1 - j) if i else _turn(weight, j)) / 2))
        if j:
            ops += framed([cx(chain[j], chain[j - 1])])
    return ops


def fourier_add(bits: Sequence[int], addends: Sequence[tuple[Control, int]], constant: int = 0) -> list[Op]:
    """Add ``constant``, and each addend whose control holds. There is at least one addend.

    Bit j flips when (low + addend - new low) / 2^j is odd, where low is the value of the bits below it.
    So the same phases, applied before the lower bits change and undone after, do the addition.
    """
    weights: dict[int, int] = {}
    for (qubit, value), amount in addends:
        if not value:  # amount * (1 - qubit)
            constant += amount
            amount = -amount
        weights[qubit] = weights.get(qubit, 0) + amount
    anchor = next(iter(weights))
    return _half(bits, anchor, weights, constant) + inverted(_half(bits, anchor, {}, 0))


def fourier_cost(n: int) -> int:
    return n * n + 5 * n - 4
