"""The shifts of one axis. They share one adder: R^s = X^n L^s X^n, and the register holds s in binary."""

from collections.abc import Sequence
from dataclasses import dataclass

from blockwave.gadgets.prepare import Question, binary_digits
from blockwave.operators.bands import Band


@dataclass(frozen=True)
class Shifts:
    """How far each term moves the index.

    Attributes:
        steps: for each term, the signed distance.
        is_down: whether the step is negative. A term that stays does not care.
        digits: the binary digits of the step's size, lowest first. They are the adder's addend.
        all_open: whether something moves and nothing wraps around. The flag can then be the index's next bit.
    """

    steps: tuple[int, ...]
    is_down: Question
    digits: tuple[Question, ...]
    all_open: bool

    @property
    def lowest_digit(self) -> int | None:
        """The lowest bit of the index that any term changes."""
        return next((place for place, digit in enumerate(self.digits) if 1 in digit), None)


def plan_shifts(bands: Sequence[Band], only_up: bool) -> Shifts:
    offsets = [band.offset for band in bands]
    # Where most offsets occur, a sign would only add a qubit and two fan-outs.
    crowded = 2 * len(set(offsets)) > max(bands[0].size, 6)
    all_wrap = all(len(band.profile) == 1 for band in bands)
    steps = offsets if (only_up or crowded) and all_wrap else [band.step for band in bands]
    return Shifts(
        steps=tuple(steps),
        is_down=tuple(int(step < 0) if step else None for step in steps),
        digits=tuple(binary_digits([abs(step) for step in steps])),
        all_open=any(offsets) and all(band.is_open for band in bands if band.offset),
    )
