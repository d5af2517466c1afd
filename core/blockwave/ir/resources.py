"""Gate counts, in all and by part, without expanding a sub-block more than once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from blockwave import display
from blockwave.ir.depth import depth_of
from blockwave.ir.instruction import MEASURING
from blockwave.ir.lowering import Lowered, Use
from blockwave.ir.rotation_depth import rotation_depth
from blockwave.ir.t_gates import Rotations, off_the_grid, t_gates

_CX = {"cx": 1, "cp": 2, "ccx": 6, "unand": 1, "unand_cx": 1}
_TOFFOLI_T = 7
_LOGICAL = ("tCount", "rotationCount", "rotationDepth", "cczCount", "ccixCount", "measurementCount")
_NO_PART = "other"
SKETCH = "<sketch>"  # in the name of a sub-block that has the cost of the true one, but not its angles
_GLOBAL_PHASE = "gphase"  # it is exported as two phase gates, but a machine need not run them
_Census = dict[str, Counter[tuple[str, float]]]  # by part, how often each gate occurs with each angle's size


class _Lazy(Mapping[str, int]):
    """Counts that are worked out when they are first read. A copy of them is a plain dictionary."""

    def __init__(self, count: Callable[[], dict[str, int]]) -> None:
        self._count = cache(count)

    def __getitem__(self, name: str) -> int:
        return self._count()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._count())

    def __len__(self) -> int:
        return len(self._count())

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (self._count(),)


@dataclass(frozen=True)
class PartCost:
    """The share of one part of a circuit in the counts of ``Resources`` that have the same names."""

    cx: int
    t: int
    rotations: int
    gates: int


@dataclass(frozen=True)
class Resources:
    """The cost of a circuit, counted on the gates that it is exported as.

    Attributes:
        cx: the number of CX gates, if a controlled phase takes 2 and a Toffoli 6. The CZ after a measurement
            counts as one, though it is applied only half the time.
        toffoli: the number of Toffolis, whose CX gates are in ``cx``. It includes each AND, which is a
            Toffoli of 3 CX onto a qubit at zero, and each undoing of an AND by gates.
        rotations: the number of ry, p and cp gates whose angle is not a multiple of pi/4.
        depth: the number of layers of gates, with any two qubits able to interact.
        qubits: the number of system qubits, ancillas and work qubits together.
        gates: the number of gates of all kinds.
        t: the number of T gates, once the rotations are compiled to Clifford+T. The global phase takes none.
        measurements: the number of measurements in the middle of the circuit, which undo ANDs.
        parts: the ``cx``, ``t``, ``rotations`` and ``gates`` by what they are for, under names such as
            "PREP", "ramps", "adder", "reflections" and "input".
        is_estimate: whether the circuit was too long to build, so that its counts come from its degree.
    """

    cx: int
    toffoli: int
    rotations: int
    depth: int
    qubits: int
    gates: int
    t: int = 0
    measurements: int = 0
    parts: Mapping[str, PartCost] = field(default_factory=dict, repr=False, compare=False)
    _logical: Mapping[str, int] = field(default_factory=dict, repr=False, compare=False)
    is_estimate: bool = field(default=False, repr=False)

    def __repr__(self) -> str:
        shown = [f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr]
        return f"Resources({', '.join(shown)}{', is_estimate=True' * self.is_estimate})"

    def logical_counts(self) -> dict[str, int]:
        """Return the counts that Microsoft's resource estimator takes, as ``LogicalCounts(counts)``.

        They are those that it finds in the export with ``measure=True``, which reads every qubit at the end.
        It compiles the rotations itself, so ``tCount`` leaves them out. An AND adds its 4 T gates to that.
        """
        return {"numQubits": self.qubits, **self._logical}

    def _repr_html_(self) -> str:
        rows = [(name, part.cx, part.t, part.rotations, part.gates) for name, part in self.parts.items()]
        rows.append(("total", self.cx, self.t, self.rotations, self.gates))
        caption = f"qubits: {self.qubits}, depth: {self.depth:,}, Toffolis: {self.toffoli:,}"
        if self.measurements:
            caption += f", measurements: {self.measurements:,}"
        if self.is_estimate:
            caption += " (an estimate)"
        return display.table(caption, rows, ("part", "CX", "T", "rotations", "gates"))


def gate_counts(block: Lowered) -> dict[str, int]:
    """Return the totals ``cx`` and ``gates``, which are quick enough to choose among circuits by."""
    cx = sum(_CX.get(name, 0) * count for name, count in block.names.items())
    return {"cx": cx, "gates": block.names.total() + len(block.phase_instructions())}


def _census(block: Lowered, known: dict[Lowered, _Census]) -> _Census:
    if block not in known:
        census: _Census = defaultdict(Counter)
        own = chain.from_iterable(step for step in block.steps if not isinstance(step, Use))
        for (part, (name, _, angle)), count in Counter(zip(chain.from_iterable(block.parts), own)).items():
            census[part][name, abs(angle)] += count
        for use, count in Counter([step for step in block.steps if isinstance(step, Use)]).items():
            for inner_part, gates in _census(use.block, known).items():
                total, repeat = census[use.part or inner_part], count * use.repeat
                for gate, each in gates.items():
                    total[gate] = total.get(gate, 0) + repeat * each
        known[block] = census
    return known[block]


class _Gates:
    """The gates of one part. A controlled phase compiles to three rotations by half its angle."""

    def __init__(self, gates: Counter[tuple[str, float]]) -> None:
        self.by_name: Counter[str] = Counter()
        for (name, _), count in gates.items():
            self.by_name[name] += count
        turning = [
            (name == "cp", name != _GLOBAL_PHASE, angle, count)
            for (name, angle), count in gates.items()
            if angle
        ]
        is_controlled, is_run, angles, counts = np.array(turning, dtype=float).reshape(-1, 4).T
        self.rotations = round(counts[off_the_grid(angles) > 0].sum())
        self.angles, self.counts = angles / (1 + is_controlled), counts * (1 + 2 * is_controlled) * is_run

    @property
    def to_compile(self) -> float:
        return float(self.counts[off_the_grid(self.angles) > 0].sum())

    @property
    def exact_t(self) -> int:
        """The number of gates that turn by an odd multiple of pi/4, and so take one T gate each."""
        is_exact = off_the_grid(self.angles) == 0
        return round(float(self.counts[is_exact] @ t_gates(self.angles[is_exact], 0.5)))

    def cost(self, each_error: float, model: Rotations) -> PartCost:
        names = self.by_name
        t = _TOFFOLI_T * names["ccx"] + round(self.counts @ t_gates(self.angles, each_error, model))
        cx = sum(_CX.get(name, 0) * count for name, count in names.items())
        return PartCost(
            cx, t, self.rotations, sum(MEASURING.get(name, 1) * count for name, count in names.items())
        )


def _by_part(block: Lowered, known: dict[Lowered, _Census]) -> dict[str, _Gates]:
    census = _census(block, known)
    census[_NO_PART] += census.pop("", Counter())
    for name, _, angle in block.phase_instructions():
        census[_NO_PART][_GLOBAL_PHASE if angle else name, abs(angle)] += 1
    return {part: _Gates(gates) for part, gates in census.items() if gates.total()}


def _costs(parts: Mapping[str, _Gates], error: float, model: Rotations = "gridsynth") -> dict[str, PartCost]:
    each = error / max(sum(gates.to_compile for gates in parts.values()), 1)
    return {part: gates.cost(each, model) for part, gates in parts.items()}


def t_count(block: Lowered, error: float = 1e-6) -> int:
    return sum(cost.t for cost in _costs(_by_part(block, {}), error).values())


def _logical_counts(block: Lowered) -> dict[str, int]:
    """Return the estimator's counts. It sees the gates of the global phase as it does any others."""
    census = sum(_census(block, {}).values(), Counter[tuple[str, float]]())
    census.update((name, abs(angle)) for name, _, angle in block.phase_instructions())
    gates = _Gates(census)
    rotations = round(gates.to_compile)
    return {
        "tCount": gates.exact_t,
        "rotationCount": rotations,
        "rotationDepth": rotations and rotation_depth(block),
        "cczCount": gates.by_name["ccx"],
        "ccixCount": 0,
        "measurementCount": block.num_qubits + sum(gates.by_name[name] for name in MEASURING),
    }


def count_resources(block: Lowered, error: float, model: Rotations) -> Resources:
    blocks: dict[Lowered, _Census] = {}
    parts = _by_part(block, blocks)
    costs = dict(sorted(_costs(parts, error, model).items(), key=lambda pair: (-pair[1].t, -pair[1].cx)))
    gates = sum(cost.gates for cost in costs.values())
    return Resources(
        cx=sum(cost.cx for cost in costs.values()),
        toffoli=block.toffolis,
        rotations=sum(cost.rotations for cost in costs.values()),
        depth=depth_of(block, gates),
        qubits=block.num_qubits,
        gates=gates,
        t=sum(cost.t for cost in costs.values()),
        measurements=sum(part.by_name[name] for part in parts.values() for name in MEASURING),
        parts=costs,
        _logical=_Lazy(lambda: _logical_counts(block)),
        is_estimate=any(SKETCH in each.name for each in blocks),
    )


def in_all(runs: Sequence[tuple[Resources, int]]) -> Resources:
    """Return the cost of running each circuit so many times, one run after another."""

    def summed(kind: type, costs: Sequence[tuple[object, int]]) -> dict[str, Any]:
        names = [each.name for each in fields(kind) if each.type is int]
        return {name: sum(getattr(cost, name) * times for cost, times in costs) for name in names}

    parts = {
        name: PartCost(
            **summed(PartCost, [(cost.parts[name], times) for cost, times in runs if name in cost.parts])
        )
        for name in dict.fromkeys(name for cost, _ in runs for name in cost.parts)
    }
    logical = _Lazy(
        lambda: {key: sum(cost._logical[key] * times for cost, times in runs) for key in _LOGICAL}
    )
    widest = max((cost.qubits for cost, _ in runs), default=0)
    total = Resources(**summed(Resources, runs), is_estimate=any(cost.is_estimate for cost, _ in runs))
    return replace(total, qubits=widest, parts=parts, _logical=logical)
