"""A diagonal that is constant on each of many boxes, as a few small tables. Its alpha is its largest value.

A flag is rotated by an angle that depends on the box. Where an axis is cut into 2^b equal cells, its b
highest qubits are the table's address. The first and the last index of a cell may be boxes of their own, as
the faces between two cells are. Each such *rim* gets a second table, of what it adds to the angle. On any
other axis, comparators work out the address.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.encoding.construction import from_gates
from blockwave.encoding.products import product
from blockwave.encoding.sums import weighted_sum
from blockwave.gadgets.logic import and_ladder, holding, when, within
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import bits_of, gray_rank, transform
from blockwave.ir.circuit import as_circuit
from blockwave.ir.gates import Control, Gate, Op, conjugated, cx, framed, global_phase, logical_and, x
from blockwave.operators.boxes import Boxes, CutAxis, as_boxes, by_all_but_windows, windows_of
from blockwave.operators.operator import Operator
from blockwave.operators.terms import Term, Terms
from blockwave.synthesis.plan import Synthesis

_CROWD = 16  # terms
_SPARSE = 64  # boxes for each term, past which they are scattered entries and no table
_RIM = 2  # indices at either end of a cell that may differ from its middle
_SHORT_TABLE = 16  # angles: a control on each of so few costs less than one on the address


class _Address(NamedTuple):
    """How the gates read one axis.

    Attributes:
        qubits: those that hold the axis's part of the address.
        low: the axis's qubits below them, which tell a rim from the middle of a cell.
        offsets: the values of ``low`` that have tables of their own. The first stands for all the others.
        intervals: the axis's interval, for each address and each offset.
    """

    qubits: range
    low: range
    offsets: Sequence[int]
    intervals: Array


class _Layer(NamedTuple):
    """A table of angles by the address, which acts where the condition holds."""

    condition: list[Control]
    table: Array


def _by_highest_qubits(axis: CutAxis) -> _Address | None:
    """Return the address of an axis that is cut into 2^b equal cells and their rims, if it is."""
    for bits in range(min(axis.n, len(axis.starts).bit_length() + 1) + 1):
        width = 1 << (axis.n - bits)
        cuts = sorted({start % width for start in axis.starts})
        middle = max(pairwise([*cuts, width]), key=lambda span: span[1] - span[0])
        if middle[0] <= _RIM and width - middle[1] <= _RIM:
            offsets = [middle[0], *range(middle[0]), *range(middle[1], width)]
            indices = [[cell * width + offset for offset in offsets] for cell in range(1 << bits)]
            intervals = np.searchsorted(np.array(axis.starts, object), np.array(indices, object), "right") - 1
            top = axis.first + axis.n - bits
            return _Address(range(top, top + bits), range(axis.first, top), offsets, intervals)
    return None


def _by_comparators(axis: CutAxis, label: range, work: Sequence[int]) -> tuple[_Address, list[Op]]:
    """Return an address that holds the interval's number in the Gray code, and the gates that write it."""
    ops: list[Op] = []
    for number, start in enumerate(axis.starts[1:], 1):
        changed = label[next(bits_of(number))]

        def flip(controls: Sequence[Control], spare: Sequence[int], target: int = changed) -> list[Op]:
            return when(controls, [x(target)], spare)

        ops += within(range(axis.first, axis.first + axis.n), start, 1 << axis.n, flip, flip, work)
    intervals = [[min(gray_rank(code), len(axis.starts) - 1)] for code in range(1 << len(label))]
    return _Address(label, range(0), [0], np.array(intervals)), ops


def _layers(angles: Array, addresses: Sequence[_Address]) -> Iterator[_Layer]:
    """Yield tables whose angles add up to the given ones.

    The angles have a dimension for the offsets of each of these addresses, and then one for the whole
    address.
    """
    if np.abs(angles).max() <= rounding.OF_AN_ANGLE:
        return
    if not addresses:
        yield _Layer([], angles)
        return
    own, *others = addresses
    tests = [holding(offset << own.low.start, own.low) for offset in own.offsets]
    if len(own.low) == 1 and np.abs(angles - angles[0]).max() > rounding.OF_AN_ANGLE:
        parts = list(zip(tests, angles))
    else:
        parts = [([], angles[0]), *zip(tests[1:], angles[1:] - angles[0])]
    for test, part in parts:
        yield from (_Layer(test + condition, table) for condition, table in _layers(part, others))


def _rotation(
    kind: Literal["ry", "rz"], flag: int, layer: _Layer, address: Sequence[int], work: Sequence[int]
) -> list[Op]:
    """Rotate the flag by the table's angle, where the condition holds.

    A control on every rotation would treble the cost. So the table reads a copy of the address, which is made
    only where the condition holds, and is otherwise zero. With the angle at zero taken out, the table then
    does nothing there. The same goes for any control that the whole circuit gets, which need act only on the
    copy.
    """
    (condition, table), series = layer, transform(layer.table)
    read = [bit for bit in range(len(address)) if any(mask >> bit & 1 for mask in series)]
    if len(series) <= _SHORT_TABLE or len(work) <= len(read):
        ladder, rest = and_ladder(condition, work, keep=1)
        return conjugated(ladder, when(rest, multiplexed(kind, flag, series, address), []))
    switch, copies = work[0], dict(zip(read, work[1:]))
    ladder, rest = and_ladder(condition, work[1 + len(read) :], keep=1)
    copying = [logical_and(Control(address[bit]), Control(switch), copy) for bit, copy in copies.items()]
    looked_up = multiplexed(
        kind, flag, transform(table - table[0]), [copies.get(bit, 0) for bit in range(len(address))]
    )
    at_zero = Gate(kind, flag, float(table[0]), (Control(switch),))
    return conjugated(
        ladder, [x(switch, *rest), *framed([*conjugated(copying, looked_up), at_zero]), x(switch, *rest)]
    )


def _rotations(
    kind: Literal["ry", "rz"],
    flag: int,
    layers: Iterable[_Layer],
    address: Sequence[int],
    work: Sequence[int],
) -> list[Op]:
    """Rotate the flag by all the tables.

    Two whose conditions test the same qubits share the test. One qubit on which they differ becomes a bit of
    the address, and is added to the others on which they differ, which makes the two conditions alike.
    """
    groups, ops = defaultdict[tuple[int, ...], list[_Layer]](list), list[Op]()
    for layer in layers:
        groups[tuple(control.qubit for control in layer.condition)].append(layer)
    for group in groups.values():
        for one, other in zip(group[::2], group[1::2]):
            pivot, *differing = (own for own in one.condition if own not in other.condition)
            low, high = (other, one) if pivot.value else (one, other)
            both = _Layer(
                [own for own in low.condition if own.qubit != pivot.qubit], np.append(low.table, high.table)
            )
            fan_out = [cx(pivot.qubit, own.qubit) for own in differing]
            ops += conjugated(fan_out, _rotation(kind, flag, both, [*address, pivot.qubit], work))
        ops += _rotation(kind, flag, group[-1], address, work) if len(group) % 2 else []
    return ops


def synthesize_boxes(boxes: Boxes, n: int, max_work: int | None) -> Synthesis | None:
    """Return the circuit on n qubits and one flag, or None if its address needs too many work qubits."""
    work = range(n + 1, n + 1 + (4 * n + 64 if max_work is None else max_work))
    addresses, finding = [], list[Op]()
    for axis in boxes.axes:
        if (address := _by_highest_qubits(axis)) is None:
            if (bits := (len(axis.starts) - 1).bit_length()) > len(work):
                return None
            address, ops = _by_comparators(axis, work[:bits], work[bits:])
            work, finding = work[bits:], finding + ops
        addresses.append(address)
    values = boxes.values
    for i, address in enumerate(addresses):
        values = np.take(values, address.intervals, 2 * i)
    order = sorted(range(len(addresses)), key=lambda i: -len(addresses[i].low))
    values = values.transpose([*(2 * i + 1 for i in order), *range(0, values.ndim, 2)])
    values = values.reshape(*values.shape[: len(order)], -1)
    largest = complex(values.flat[np.abs(values).argmax()])
    if not largest:
        return None
    values = values / largest
    is_real = np.abs(values.imag).max() <= rounding.OF_AN_ANGLE
    angles: dict[Literal["ry", "rz"], Array] = {
        "ry": 2 * np.arccos(np.clip(values.real if is_real else np.abs(values), -1, 1))
    }
    if not is_real:
        angles["rz"] = -2 * np.angle(values)
    qubits = [qubit for address in reversed(addresses) for qubit in address.qubits]
    ops = [
        op
        for kind, own in angles.items()
        for op in _rotations(kind, n, _layers(own, [addresses[i] for i in order]), qubits, work)
    ]
    ops += [global_phase(turn)] if (turn := float(np.angle(largest))) else []
    return Synthesis(as_circuit(conjugated(finding, ops), n + 1), abs(largest), 0.0)


def _encoding(result: Synthesis, n: int) -> BlockEncoding:
    circuit = result.circuit
    return from_gates(
        circuit.ops, "U", n, circuit.num_qubits - circuit.num_work - n, result.alpha, result.error
    )


def has_a_crowd(operator: Operator) -> bool:
    """Return whether enough of its terms have windows for a table of them to be worth a try."""
    return sum(any(len(factor.band.profile) > 1 for factor in term) for _, term in operator.terms) > _CROWD


def synthesize_crowds(
    operator: Operator, max_work: int | None, usual: Callable[[Terms], Synthesis]
) -> Synthesis | None:
    """Return a circuit in which each *crowd* of terms is one table, or None if there is no crowd.

    A crowd is many terms that differ only in their windows. ``usual`` makes the circuits of what they share,
    such as a shift, and of the terms that are in no crowd.
    """
    if not has_a_crowd(operator):
        return None
    n, parts, rest = operator.num_qubits, [], list[tuple[complex, Term]]()
    for shared, terms in by_all_but_windows(operator.terms).items():
        boxes = as_boxes(windows_of(terms)) if len(terms) > _CROWD else None
        if boxes is None or boxes.values.size > _SPARSE * len(terms):
            rest += terms
        elif (table := synthesize_boxes(boxes, n, max_work)) is None:
            return None
        else:
            parts.append([*([usual([(1, shared)])] if shared else []), table])
    if not parts:
        return None
    parts += [[usual(rest)]] if rest else []
    if len(parts) == len(parts[0]) == 1:
        return parts[0][0]
    enc = weighted_sum([(1, product(*(_encoding(factor, n) for factor in part))) for part in parts])
    if max_work is not None and enc.plain.num_work > max_work:
        return None
    return Synthesis(enc.plain, enc.alpha, enc.circuit_error)
