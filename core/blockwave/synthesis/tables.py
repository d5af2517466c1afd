"""The tables and patterns of one axis. A rotation of a flag, multiplexed by k mod p, gives each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.prepare import Question, binary_digits
from blockwave.gadgets.remainder import needs_division, remainder
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Control, Op, conjugated
from blockwave.operators.bands import Band
from blockwave.synthesis.register import Selection


@dataclass(frozen=True)
class Tables:
    """The distinct lists of values, numbered. The terms that have none share the number 0.

    Attributes:
        by_number: a band that holds each list.
        digits: the binary digits of each term's number.
        users: the terms that have a list.
    """

    by_number: Mapping[int, Band]
    digits: tuple[Question, ...]
    users: frozenset[int]

    @property
    def periods(self) -> list[int]:
        return sorted({band.period for band in self.by_number.values()})

    @property
    def divides(self) -> bool:
        return any(map(needs_division, self.periods))


def _can_be_numbers(steps: Sequence[int], numbers: Sequence[int]) -> bool:
    """Return whether the steps tell the lists apart, in no more digits, and with none of them constant."""
    if min(steps) < 0 or len(set(zip(steps, numbers))) > len(set(steps)):
        return False
    digits = binary_digits(steps)
    return len(digits) <= max(numbers).bit_length() and all(0 in digit and 1 in digit for digit in digits)


def plan_tables(bands: Sequence[Band], steps: Sequence[int]) -> Tables:
    keys = [(band.offset, band.table or band.pattern) if band.period > 1 else (-1, b"") for band in bands]
    number_of = {key: number for number, key in enumerate(sorted(set(keys)))}
    numbers = [number_of[key] for key in keys]
    if _can_be_numbers(steps, numbers):  # as in a dense matrix: the tables share their digits with the shift
        numbers = list(steps)
    users = [term for term, band in enumerate(bands) if band.period > 1]
    digits = binary_digits(numbers)
    longest = max(band.period for band in bands)
    limits.TABLE_ENTRIES.check(longest << len(digits), "a circuit for bands with no structure")
    return Tables({numbers[term]: bands[term] for term in users}, tuple(digits), frozenset(users))


def _amplitudes(values: Array, controls: Sequence[int], flag: int) -> list[Op]:
    """Leave ``values[the controls' state]`` as the amplitude of the flag's zero."""
    is_real = not values.imag.any()
    heights = np.clip(values.real if is_real else np.abs(values), -1, 1)
    ops = multiplexed("ry", flag, transform(2 * np.arccos(heights)), controls)
    if not is_real:
        ops += multiplexed("rz", flag, transform(-2 * np.angle(values)), controls)
    return ops


def table_gates(
    tables: Tables,
    qubits: range,
    selection: Selection,
    flag: int,
    spare: Sequence[int],
    idle: Sequence[int] | None,
) -> list[Op]:
    """Return O(p) gates for each list, and O(n log p) to find k mod p, which takes a qubit of ``spare``."""
    digits = [answer for answer in map(selection.answer, tables.digits) if isinstance(answer, Control)]
    negated = sum(1 << place for place, digit in enumerate(digits) if not digit.value)
    ops: list[Op] = []
    for period in tables.periods:
        low = qubits[: (period - 1).bit_length()]
        values: Array = np.ones((1 << len(digits), 1 << len(low)), dtype=complex)
        for number, band in tables.by_number.items():
            if band.period == period:
                values[number ^ negated, :period] = band.listed
        rotation = _amplitudes(values.ravel(), [*low, *(digit.qubit for digit in digits)], flag)
        division = remainder(qubits, period, spare[0], spare[1:], idle) if needs_division(period) else []
        ops += conjugated(division, rotation)
    return ops
