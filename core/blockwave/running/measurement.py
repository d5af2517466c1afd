"""A measurement: circuits and shots that are fixed beforehand, and the number that a run of them gives."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple

from blockwave import display
from blockwave.algorithms.measurements.cosines import Experiment
from blockwave.algorithms.measurements.designs import Design
from blockwave.errors import BlockwaveError, as_int, within_memory
from blockwave.ir.circuit import Circuit
from blockwave.ir.instruction import Uncompute
from blockwave.ir.resources import Resources, gate_counts, in_all
from blockwave.ir.t_gates import Rotations
from blockwave.plugins import NATIVE
from blockwave.running.experiments import Drawer, drawer_of
from blockwave.running.machine import Machine
from blockwave.running.plans import ProgramPlan
from blockwave.running.solution import Output
from blockwave.simulation.native import BY_BLOCKS, WHOLE
from blockwave.simulation.threads import one_thread

_PLAIN_EXPONENTS = range(-6, 9)
_TOO_WIDE = "the energy came out above a coarse grid's estimate, so the error bar is wider than the precision"
_OUTCOME = re.compile("[01]+|0b[01]+|0x[0-9a-f]+", re.IGNORECASE)


@dataclass(frozen=True)
class Estimate:
    """A measured number, with its error bar.

    Attributes:
        value: a complex number for an overlap, and otherwise a float.
        error: the distance from ``value`` within which the true number lies, at that confidence.
        confidence: the least probability that the true number lies so near.
        two_qubit_gates: the two-qubit gates of all the shots together, as they ran. On a device, that is
            after routing.
        error_is_proved: False if the circuits' own share of the error rests on samples or on an iteration.
        simulated: "by blocks", or "whole" if the circuits ran as they are.
        notes: remarks in words. There is one if a simulator could not hold the measurement's own circuits and
            ran others, if the circuits were wider than their plan's ``max_qubits``, or if an energy's error
            is over the precision.
    """

    value: Any
    error: float
    confidence: float
    two_qubit_gates: int = field(default=0, repr=False, compare=False)
    error_is_proved: bool = field(default=True, repr=False, compare=False)
    simulated: str = field(default=WHOLE, repr=False, compare=False)
    notes: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        """Return the value down to the second digit of its error, with an exponent if it is tiny or huge."""
        leading = math.floor(math.log10(max(abs(self.value), self.error) or 1))
        last = leading - 14  # a float has no more digits
        if self.error:
            last = max(last, math.floor(math.log10(self.error)) - 1)
        style = f".{max(-last, 0)}f" if leading in _PLAIN_EXPONENTS else f".{leading - last}e"
        shown = format(self.value if self.value.imag else self.value.real, style)
        return f"{shown} +- {self.error:.2g} ({100 * self.confidence:.15g}% confidence)"

    def _repr_html_(self) -> str:
        return display.table("Estimate", [("value", str(self))])


def _tally(experiment: Experiment, counts: Mapping[int, int]) -> Counter[int]:
    outcomes = Counter[int]()
    for bits, count in counts.items():
        if (outcome := experiment.outcome(bits)) is not None:
            outcomes[outcome] += count
    return outcomes


def _as_outcome(key: object, num_qubits: int) -> int:
    """Return an integer, or what its digits spell. Qiskit puts a space between two registers."""
    outcome = int(key) if isinstance(key, numbers.Integral) else -1
    if isinstance(key, str) and _OUTCOME.fullmatch(digits := key.replace(" ", "")):
        if not digits.isdigit():
            outcome = int(digits, 0)
        elif len(digits) == num_qubits:
            outcome = int(digits, 2)
    if not 0 <= outcome < 1 << num_qubits:
        raise BlockwaveError(f"{key!r:.60} is no outcome of all {num_qubits} qubits")
    return outcome


def _as_counts(counts: Any, circuit: Circuit, shots: int) -> dict[int, int]:
    if hasattr(counts, "num_bits"):  # Qiskit's BitArray
        counts = counts.get_counts()
    if not isinstance(counts, Mapping):
        raise BlockwaveError(f"the counts of a circuit must be a dictionary, not a {type(counts).__name__}")
    found = Counter[int]()
    for key, count in counts.items():
        found[_as_outcome(key, circuit.num_qubits)] += as_int("a count", count, 0)
    if found.total() < shots:
        raise BlockwaveError(f"the counts add up to {found.total():,}, but the circuit needs {shots:,} shots")
    return found


class Origin(NamedTuple):
    """What it takes to design a measurement of a plan again.

    That is needed on the true program if the measurement holds only a sketch, which serves to count, and on a
    narrower plan for a simulator. An energy has the origin of the measurement that it was chosen over.

    Attributes:
        plan: the plan that is measured.
        measure: designs the measurement of a plan's output.
        is_sketch: whether the measurement was designed on a sketch of the plan's circuit.
        is_copied: whether a pickle keeps it. That is False for a ``Solution``, which can be pickled even if
            its plan cannot.
    """

    plan: ProgramPlan
    measure: Callable[[Output], "Measurement"]
    is_sketch: bool
    is_copied: bool = True


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """The circuits and shots that measure one number, from ``overlap``, ``norm`` or ``eigenvalue``.

    Making a measurement runs nothing, so its whole cost is known at any size from ``resources``. Call ``run``
    to get the number from a backend, or export ``circuits`` and give your own counts to ``read``.

    Attributes:
        precision: the most that the error of a run can be.
        confidence: the least probability that the true number is within that error.
        error_is_proved: False if the circuits' own share of that error rests on samples or on an iteration.
    """

    precision: float
    confidence: float
    _design: Design
    error_is_proved: bool = True
    _is_complex: bool = False
    _simulated: dict[tuple[str, int], Drawer] = field(default_factory=dict)  # natively, kept for more seeds
    _origin: Origin | None = None
    _notes: tuple[str, ...] = ()
    _max_qubits: int | None = None

    @property
    def _is_sketch(self) -> bool:
        return self._origin is not None and self._origin.is_sketch

    @cached_property
    def _built(self) -> "Measurement":
        assert self._origin
        return self._origin.measure(self._origin.plan.output)

    @property
    def _experiments(self) -> list[Experiment]:
        return [experiment for _, experiment in vars(self).get("_built", self)._design.parts]

    @property
    def method(self) -> str:
        """The method that was chosen. It is "exact" if the number is known with no circuit."""
        return self._experiments[0].name if self._experiments else "exact"

    @property
    def circuits(self) -> list[tuple[Circuit, int]]:
        """Each circuit and its number of shots. A circuit starts from zeros, and all its qubits are read."""
        if self._is_sketch:
            return self._built.circuits
        return [(each.circuit, each.shots) for each in self._experiments]

    def _notes_on_the_width(self, measurement: "Measurement") -> tuple[str, ...]:
        """Return a note if the circuits of that measurement are wider than this one's plan allows."""
        if self._max_qubits is None:
            return ()
        width = max((each.circuit.num_qubits for each in measurement._experiments), default=0)
        note = (
            f"the measurement takes {width} qubits, since max_qubits={self._max_qubits} binds only its plan"
        )
        return (note,) if width > self._max_qubits else ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks in words. One says so if the circuits are wider than the plan's ``max_qubits``."""
        return self._notes_on_the_width(self)

    @property
    def _shots(self) -> int:
        return sum(each.shots for each in self._experiments)

    @property
    def queries(self) -> int:
        """The uses of the program or of the matrix's encoding, in all the shots together."""
        return sum(each.shots * each.queries for each in self._experiments)

    def resources(
        self, error: float = 1e-6, uncompute: Uncompute = "unitary", rotations: Rotations = "gridsynth"
    ) -> Resources:
        """Return the cost of all the shots, one after another. ``qubits`` is that of the widest circuit.

        A plan that is too long to build quickly is not built, and ``is_estimate`` is then True.

        Args:
            error: how far each shot's circuit may move when its rotations are compiled to Clifford+T.
            uncompute: how an AND is undone: "unitary", or "measure" for a measurement that saves its T gates.
            rotations: the algorithm that compiles a rotation: "gridsynth", "rus" or "mixed-fallback".
        """
        return in_all(
            [(each.circuit.resources(error, uncompute, rotations), each.shots) for each in self._experiments]
        )

    def __repr__(self) -> str:
        return (
            f"<Measurement to {self.precision:g} by {self.method}: "
            f"shots {self._shots:,}, queries {self.queries:,}>"
        )

    def _repr_html_(self) -> str:
        rows = [("precision", self.precision), ("confidence", self.confidence), ("method", self.method)]
        rows += [("shots", self._shots), ("queries", self.queries), *(("note", note) for note in self.notes)]
        return display.table("Measurement", rows)

    @cached_property
    def _cx(self) -> int:
        return sum(shots * gate_counts(circuit.lowered())["cx"] for circuit, shots in self.circuits)

    def _estimate(self, outcomes: Sequence[Mapping[int, int]], pairs: int = 0) -> Estimate:
        parts = [(unit, each.bounds(own)) for (unit, each), own in zip(self._design.parts, outcomes)]
        value = self._design.constant + sum(unit * (low + high) / 2 for unit, (low, high) in parts)
        error = self._design.error([(high - low) / 2 for _, (low, high) in parts])
        is_wide = self.method == "energy" and error > self.precision
        return Estimate(
            complex(value) if self._is_complex else float(value.real),
            error,
            self.confidence,
            pairs,
            self.error_is_proved,
            notes=(*self._notes, *[_TOO_WIDE] * is_wide),
        )

    def _drawers(self, machine: Machine) -> list[Drawer]:
        for part, experiment in enumerate(self._experiments):
            if (machine.name, part) not in self._simulated:
                self._simulated[machine.name, part] = drawer_of(experiment, machine)
        return [self._simulated[machine.name, part] for part in range(len(self._experiments))]

    def _natively(self, machine: Machine) -> Estimate:
        drawers = self._drawers(machine)
        seeds = [None if machine.seed is None else 2 * machine.seed + part for part in range(len(drawers))]
        outcomes = [
            _tally(*pair) for pair in zip(self._experiments, (d.draw(s) for d, s in zip(drawers, seeds)))
        ]
        way = BY_BLOCKS if any(drawer.simulated == BY_BLOCKS for drawer in drawers) else WHOLE
        return replace(self._estimate(outcomes, self._cx), simulated=way)

    def _on_an_sdk(self, machine: Machine, backend: object) -> Estimate:
        runs = []
        for part, each in enumerate(self._experiments):  # one seed would give every circuit the same luck
            own = Machine(backend, None if machine.seed is None else machine.seed + (part << 64))
            runs.append((each, own.counts(each.circuit, each.shots)))
        pairs = sum(sum(run.counts.values()) * run.two_qubit_gates for _, run in runs)
        return self._estimate([_tally(each, run.counts) for each, run in runs], pairs)

    def _on_a_machine(self, machine: Machine, plan: ProgramPlan | None) -> tuple["Measurement", float]:
        """Return this measurement on true circuits, perhaps of a narrower plan, and the work of an SDK's run.

        It is an error if the machine cannot run them.
        """
        built = self._built if self._is_sketch and plan is None else self
        if plan is not None and self._origin:
            built = replace(self._origin.measure(plan.output), _notes=plan._run_notes)
        if machine.native:
            built._drawers(machine)
            return built, 0.0
        return built, sum(machine.work(e.circuit, e.cosine.enc.num_system) for e in built._experiments)

    def _plans(self, machine: Machine) -> Iterator[ProgramPlan | None]:
        """Yield None for this measurement itself, and then the plans that a machine may run in its place."""
        yield None
        if self._origin and self.method == "energy":
            for plan in chain([self._origin.plan], self._origin.plan.leaner(machine)):
                yield plan._noting(f"this ran on the plan's own program, and not as an energy, for {machine}")
        elif self._origin:
            yield from self._origin.plan.leaner(machine)

    @within_memory
    def run(self, backend: object = NATIVE, seed: int | None = None) -> Estimate:
        """Run the circuits, and return the number with its error bar.

        The error bar covers the randomness of the shots and the program's own error, but not a device's
        noise. If a simulator cannot hold the circuits of a plan, it runs narrower ones, and the result's
        ``notes`` say so.

        Args:
            backend: the name of a simulator, or an SDK's own simulator, sampler or device, as for ``sample``.
            seed: makes the shots repeatable. The default draws new ones each time.
        """
        machine = Machine(backend, seed)
        with one_thread():
            chosen = machine.easiest(self._plans(machine), partial(self._on_a_machine, machine))
            found = chosen._natively(machine) if machine.native else None
        found = found or chosen._on_an_sdk(machine, backend)
        return replace(found, notes=(*found.notes, *self._notes_on_the_width(chosen)))

    def read(self, counts: Sequence[Any]) -> Estimate:
        """Return the number with its error bar, from runs of your own.

        Args:
            counts: a dictionary {outcome: count} for each of ``circuits``, in their order, with at least its
                number of shots. An outcome is an integer whose bit i is qubit i; or its binary digits as the
                exports' counts have them, with or without spaces; or its hexadecimal digits after "0x". A
                Qiskit ``BitArray`` may stand for a dictionary.
        """
        if self._is_sketch:
            return self._built.read(counts)
        if isinstance(counts, Mapping) or not isinstance(counts, Sized) or len(counts) != len(self.circuits):
            raise BlockwaveError(
                f"counts must be a list with one dictionary for each of the {len(self.circuits)} circuits"
            )
        pairs = zip(self._experiments, counts)
        return self._estimate(
            [_tally(each, _as_counts(own, each.circuit, each.shots)) for each, own in pairs]
        )

    def __getstate__(self) -> dict[str, Any]:
        origin = self._origin if self._origin and self._origin.is_copied else None
        return self.__dict__ | {"_simulated": {}, "_origin": origin}
