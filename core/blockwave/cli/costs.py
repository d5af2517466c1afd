"""How a command counts its circuit, and the lines that say what it costs."""

from dataclasses import asdict
from typing import Annotated, NamedTuple

import typer

from blockwave.errors import BlockwaveError, as_choice
from blockwave.ir.circuit import Exportable
from blockwave.ir.instruction import UNCOMPUTES, Uncompute
from blockwave.ir.resources import Resources

_COST = "Cost"
UncomputeName = Annotated[
    str,
    typer.Option(
        help="How ANDs are undone, in the counts and the OpenQASM: unitary or measure.", rich_help_panel=_COST
    ),
]
TError = Annotated[
    float, typer.Option(help="The total error of compiling the rotations to T gates.", rich_help_panel=_COST)
]


class Counting(NamedTuple):
    error: float
    uncompute: Uncompute

    def resources(self, circuit: Exportable) -> Resources:
        return circuit.resources(self.error, self.uncompute)

    def facts(self, cost: Resources) -> dict[str, object]:
        return asdict(cost) | {"t_error": self.error, "uncompute": self.uncompute}

    def t_row(self, cost: Resources) -> tuple[str, str]:
        measured = f", with {cost.measurements:,} measurements" if cost.measurements else ""
        return "T gates", f"{cost.t:,}  (for a total error of {self.error:g}{measured})"


def as_counting(t_error: float, uncompute: str) -> Counting:
    if not 0 < t_error < 1:
        raise BlockwaveError(f"--t-error must lie between 0 and 1, not {t_error}")
    return Counting(t_error, as_choice("--uncompute", uncompute, UNCOMPUTES))


def part_rows(cost: Resources) -> list[tuple[str, str]]:
    """Where the CX and the T gates go."""
    rows = []
    for name, measure in (("CX by part", "cx"), ("T by part", "t")):
        counts = sorted(((getattr(share, measure), part) for part, share in cost.parts.items()), reverse=True)
        if shown := [f"{part} {count:,}" for count, part in counts if count]:
            rows.append((name, ", ".join(shown)))
    return rows
