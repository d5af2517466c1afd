"""The bands of one axis that have no structure. A multiplexed rotation of the flag gives each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from blockwave import limits
from blockwave.arrays import Array
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.prepare import Question, binary_digits
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Control, Op
from blockwave.operators.bands import Band
from blockwave.synthesis.register import Selection


@dataclass(frozen=True)
class Tables:
    """The distinct tables, numbered. The terms that have none share the number 0.

    Attributes:
        by_number: a band that holds each table.
        digits: the binary digits of each term's number.
    """

    by_number: Mapping[int, Band]
    digits: tuple[Question, ...]


def plan_tables(bands: Sequence[Band]) -> Tables:
    # In the order of their offsets, the tables of a dense matrix share their digits with the shift.
    keys = [(band.offset, band.table) if band.table else (-1, b"") for band in bands]
    number_of = {key: number for number, key in enumerate(sorted(set(keys)))}
    numbers = [number_of[key] for key in keys]
    by_number = {number: band for number, band in zip(numbers, bands) if band.table}
    digits = binary_digits(numbers)
    if by_number:
        limits.TABLE_ENTRIES.check(bands[0].size << len(digits), "a circuit for bands with no structure")
    return Tables(by_number, tuple(digits))


def table_gates(tables: Tables, qubits: Sequence[int], selection: Selection, flag: int) -> list[Op]:
    """Leave the selected table's value at k as the amplitude of the flag's zero: O(N) gates a table."""
    if not tables.by_number:
        return []
    digits = [answer for answer in map(selection.answer, tables.digits) if isinstance(answer, Control)]
    negated = sum(1 << place for place, digit in enumerate(digits) if not digit.value)
    values: Array = np.ones((1 << len(digits), 1 << len(qubits)), dtype=complex)
    for number, band in tables.by_number.items():
        values[number ^ negated] = band.values()
    controls, values = [*qubits, *(digit.qubit for digit in digits)], values.ravel()
    is_real = not values.imag.any()
    heights = np.clip(values.real if is_real else np.abs(values), -1, 1)
    ops = multiplexed("ry", flag, transform(2 * np.arccos(heights)), controls)
    if not is_real:
        ops += multiplexed("rz", flag, transform(-2 * np.angle(values)), controls)
    return ops
