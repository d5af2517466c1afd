"""A table of angles by look-up: N entries of b bits take about 2 sqrt(N b) ANDs, in place of N rotations.

The entry is read into a register of work qubits, a ramp on that register turns it into a phase, and the entry
is read out again. A ramp that runs often is an addition into a phase gradient (see ``catalysis.py``). The
square root comes from splitting the index, as Low, Kliuchnikov and Schaeffer do
(https://arxiv.org/abs/1812.00954).

Each bit of an entry is an XOR of *products* of the index's bits. All the products of the high bits are kept
on work qubits, and so are those of the few low ones. A bit of the entry is then a sum of terms
(low product) AND (XOR of high products), and one Toffoli serves two such terms.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from blockwave.arrays import Array
from blockwave.gadgets.borrowing import Bit, flip
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Call, Control, Op, conjugated, cx, global_phase, logical_and, phase, x

BITS = 46  # of an angle, which is then as exact as the floats that it came from
_STEP = math.ldexp(math.tau, -BITS)
_SCRATCH = 3  # two sums, and the AND of a Toffoli that is undone by measurement


class AddressSplit(NamedTuple):
    """An index of ``low`` + ``high`` bits."""

    low: int
    high: int

    @property
    def products(self) -> int:
        """The number of products of two bits or more, which each take an AND and a qubit."""
        return sum((1 << bits) - bits - 1 for bits in self)

    @property
    def ands(self) -> int:
        return self.products + 2 * BITS * ((1 << self.low) // 2)

    @property
    def num_work(self) -> int:
        return self.products + BITS + _SCRATCH


def best_split(bits: int, room: float) -> AddressSplit | None:
    """Return the split with the fewest ANDs that fits into so many work qubits."""
    splits = [AddressSplit(low, bits - low) for low in range(bits // 2 + 1)]
    return min(
        (split for split in splits if split.num_work <= room), key=lambda split: split.ands, default=None
    )


def _as_products(truth: Array) -> Array:
    """Return which products of the bits of the first axis XOR to these values. It is its own inverse."""
    found = truth.copy()
    for bit in range(len(found).bit_length() - 1):
        pairs = found.reshape(-1, 2, 1 << bit, *found.shape[1:])
        pairs[:, 1] ^= pairs[:, 0]
    return found


def _reading(split: AddressSplit, words: Array) -> Circuit:
    """Return the circuit that XORs an entry of the table into a register.

    Its qubits are the low products, the high ones, the register and the scratch qubits. The empty products
    are the constant 1, and have no qubit. For low products a and b, and sums f and g of high ones, af + bg is
    (a + g)(b + f) + ab + fg. The last two need no AND.
    """
    num_low, count = 1 << split.low, (1 << split.low) + (1 << split.high) - 2
    scratch = count + BITS, count + BITS + 1
    bits = ((words[:, None] >> np.arange(BITS)) & 1).astype(bool)
    sums = _as_products(bits.reshape(-1, num_low, BITS).swapaxes(0, 1))  # [low product, high bits, bit]
    sources: list[Bit] = [
        True,
        *map(Control, range(num_low - 1)),
        True,
        *map(Control, range(num_low - 1, count)),
    ]
    held = np.zeros((2, len(sources)), dtype=bool)
    ops: list[Op] = []

    flips = cache(lambda target: [flip(target, source) for source in sources])

    def xor_into(target: int, chosen: Array) -> None:
        ops.extend(chain.from_iterable(compress(flips(target), chosen.tolist())))

    lows = np.eye(num_low, dtype=bool)

    for bit in range(BITS):
        own, out = sums[:, :, bit], count + bit
        plain = own[0].copy() if num_low == 1 else np.zeros_like(own[0])
        highs = _as_products(own.T).T
        for a in range(0, num_low - 1, 2):
            for side in range(2):
                wanted = np.concatenate([lows[a + side], highs[a + 1 - side]])
                xor_into(scratch[side], held[side] ^ wanted)
                held[side] = wanted
            ops.append(x(out, *map(Control, scratch)))
            plain ^= own[a] & own[a + 1]
        xor_into(out, np.concatenate([np.arange(num_low) % 2 == 1, _as_products(plain)]))
    for side in range(2):
        xor_into(scratch[side], held[side])
    return Circuit(count + BITS + _SCRATCH, tuple(ops), "table look-up", _SCRATCH, is_final=True)


def _products_of(bits: Sequence[int], first: int) -> tuple[list[Op], list[int]]:
    """Return ANDs that make every product of these qubits from qubit ``first`` up, and where each is."""
    ops: list[Op] = []
    places: list[int] = []
    for bit in bits:
        earlier = list(places)
        places.append(bit)
        for place in earlier:
            places.append(first + len(ops))
            ops.append(logical_and(Control(bit), Control(place), places[-1]))
    return ops, places


@lru_cache(maxsize=64)
def _look_up(table: bytes, split: AddressSplit, is_signed: bool) -> Circuit:
    words, bits = np.frombuffer(table, dtype=np.int64), sum(split)
    live = bits + is_signed
    low_ands, lows = _products_of(range(split.low), live)
    high_ands, highs = _products_of(range(split.low, bits), live + len(low_ands))
    register = range(live + split.products, live + split.products + BITS)
    read = Call(_reading(split, words), (*lows, *highs, *range(register.start, live + split.num_work)))
    ramp: list[Op] = [phase(qubit, math.ldexp(_STEP, bit)) for bit, qubit in enumerate(register)]
    if is_signed:  # complementing the word w gives -w - 1
        ramp = [*conjugated([cx(bits, qubit) for qubit in register], ramp), global_phase(_STEP / 2)]
    ops = conjugated([*low_ands, *high_ands], [read._replace(frame=True), *ramp, read._replace(frame=True)])
    return Circuit(live + split.num_work, tuple(ops), "look-up", split.num_work)


def look_up(angles: Array, split: AddressSplit, is_signed: bool) -> Circuit:
    """Return the circuit for the phase ``angles[k]``, where its lowest qubits hold k.

    If ``is_signed``, the next qubit negates the phase where it is 1, which makes it a Z rotation.
    """
    words = np.rint(np.remainder(angles, math.tau) / _STEP - is_signed / 2).astype(np.int64) % (1 << BITS)
    return _look_up(words.tobytes(), split, is_signed)
