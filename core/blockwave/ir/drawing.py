"""A text drawing of a circuit, with the least significant qubit at the bottom as in the paper."""

import numbers
from collections.abc import Sequence

from blockwave.display import Drawing
from blockwave.errors import BlockwaveError
from blockwave.ir.gates import Call, Op

_MOST_OPS = 400


def _cells(op: Op) -> dict[int, str]:
    cells = {qubit: "●" if value else "○" for qubit, value in op.controls}
    if isinstance(op, Call):
        dagger = "†" if op.inverse else ""
        power = f"^{op.repeat}" if op.repeat != 1 else ""
        return cells | dict.fromkeys(
            op.qubits or [min(cells, default=0)], f"[{op.circuit.name}{dagger}{power}]"
        )
    if op.target is None:
        lowest = min(cells, default=0)
        return cells | {lowest: f"{cells.get(lowest, '')}Phase({op.angle:.3g})"}
    fixed = {"h": "H", "x": "X", "and": "&"}
    return cells | {op.target: fixed.get(op.kind) or f"{op.kind.capitalize()}({op.angle:.3g})"}


def draw(ops: Sequence[Op], labels: Sequence[str], width: int) -> str:
    if not isinstance(width, numbers.Real):
        raise BlockwaveError(f"width must be a number of columns, not {width!r:.60}")
    columns: list[dict[int, str]] = []
    free = [0] * len(labels)
    for op in ops[:_MOST_OPS]:
        cells = _cells(op)
        span = range(min(cells), max(cells) + 1)
        position = max(free[qubit] for qubit in span)
        if position == len(columns):
            columns.append({})
        for qubit in span:
            columns[position][qubit] = cells.get(qubit, "┼")
            free[qubit] = position + 1
    margin = max(map(len, labels))
    heads = [f"{label:>{margin}}: ─" for label in labels]
    pages = [list(heads)]
    for column in columns:
        size = max(map(len, column.values()))
        if pages[-1] != heads and len(pages[-1][0]) + size + 1 > width:
            pages.append(list(heads))
        pages[-1] = [row + column.get(q, "").center(size, "─") + "─" for q, row in enumerate(pages[-1])]
    text = "\n\n".join("\n".join(reversed(page)) for page in pages)
    if len(ops) > _MOST_OPS:
        text += f"\n... and {len(ops) - _MOST_OPS:,} more operations"
    return Drawing(text)
