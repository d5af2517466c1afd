"""The profiles of one axis: phases and zeros on intervals of k.

A zero is a flipped flag ancilla, which post-selection discards.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from blockwave import rounding
from blockwave.angles import ZERO, Angle
from blockwave.gadgets.logic import Action, and_ladder, when, within
from blockwave.ir.gates import Control, Op, conjugated, global_phase, inverted, x
from blockwave.operators.bands import Band
from blockwave.synthesis.register import Selection

Interval: TypeAlias = tuple[int, int]


class Change(NamedTuple):
    """A phase on some terms, or a flip of their flag if ``angle`` is None."""

    angle: float | None
    terms: frozenset[int]


@dataclass(frozen=True)
class Profiles:
    """Each term's profile as its usual value, and changes from that.

    Attributes:
        phases: for each term, the usual value's phase.
        on_intervals: the changes where start <= k < stop. Each interval costs a test of the index.
        on_carry: the changes where the shift wraps around, which the adder's carry out tests for free.
    """

    phases: tuple[float, ...]
    on_intervals: Mapping[Interval, tuple[Change, ...]]
    on_carry: tuple[Change, ...]


def _differences(band: Band, usual: Angle | None) -> Iterator[tuple[Interval, float | None]]:
    """Yield where the profile differs from its usual value, and by which phase. None flips the flag."""
    for start, stop, value in band.pieces():
        if (value is None) != (usual is None):
            yield (start, stop), None
        angle = 0.0 if value is None else (value - (usual or ZERO)).reduced()
        if abs(angle) > rounding.OF_AN_ANGLE:
            yield (start, stop), angle


def _changes(terms_by_angle: Mapping[float | None, set[int]]) -> tuple[Change, ...]:
    return tuple(Change(angle, frozenset(terms)) for angle, terms in terms_by_angle.items())


def plan_profiles(bands: Sequence[Band], steps: Sequence[int], has_carry: bool) -> Profiles:
    """Return the plan of some profiles. ``has_carry`` says whether the adder's carry out is on a qubit."""
    phases = []
    on_intervals: dict[Interval, dict[float | None, set[int]]] = defaultdict(lambda: defaultdict(set))
    on_carry: dict[float | None, set[int]] = defaultdict(set)
    for term, (band, step) in enumerate(zip(bands, steps)):
        pieces = band.pieces()
        by_carry = has_carry and band.changes_at_wrap
        if by_carry:  # the usual piece is the one that does not wrap
            _, _, usual = pieces[1] if step < 0 else pieces[0]
        else:
            _, _, usual = max(pieces, key=lambda piece: piece[1] - piece[0])
        phases.append((usual or ZERO).reduced())
        if usual is None:
            on_intervals[0, band.size][None].add(term)
        for interval, angle in _differences(band, usual):
            place = on_carry if by_carry else on_intervals[interval]
            place[angle].add(term)
    intervals = {interval: _changes(changes) for interval, changes in on_intervals.items()}
    return Profiles(tuple(phases), intervals, _changes(on_carry))


def change_action(changes: Sequence[Change], selection: Selection, flag: int, undo: bool = False) -> Action:
    """Make each change for its own terms, under whatever condition the caller has tested."""
    picked = []
    for angle, terms in changes:
        gate = x(flag) if angle is None else global_phase(angle)
        picked += [(condition, gate) for condition in selection.conditions(terms)]

    def act(controls: Sequence[Control], work: Sequence[int]) -> list[Op]:
        ladder, rest = and_ladder(controls, work if len(picked) > 1 else [], keep=1)
        spare = work[len(ladder) :]
        ops = [op for condition, gate in picked for op in when([*rest, *condition], [gate], spare)]
        return conjugated(ladder, inverted(ops) if undo else ops)

    return act


def interval_gates(
    profiles: Profiles, qubits: Sequence[int], selection: Selection, flag: int, work: Sequence[int]
) -> list[Op]:
    ops: list[Op] = []
    for (start, stop), changes in profiles.on_intervals.items():
        act = change_action(changes, selection, flag)
        undo = change_action(changes, selection, flag, undo=True)
        ops += within(qubits, start, stop, act, undo, work)
    return ops
