"""``sample`` and ``expectation``. A shot succeeds if every qubit outside the system reads zero."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from blockwave import limits, rounding, thresholds
from blockwave.algorithms.measurements.hadamard_test import HadamardTest, hadamard_test
from blockwave.algorithms.spectra.shifted import ShiftedMatrix, as_shifted
from blockwave.encoding.block_encoding import BlockEncoding
from blockwave.errors import BlockwaveError, as_int, naming, within_memory
from blockwave.ir.gates import x
from blockwave.ir.resources import gate_counts
from blockwave.operators.homes import met
from blockwave.operators.operator import Operator
from blockwave.pde.coefficients import Coefficient
from blockwave.plugins import NATIVE
from blockwave.running.amplify import simulated_amplitude
from blockwave.running.inputs import beside, home_of
from blockwave.running.machine import Machine, Shots
from blockwave.running.plans import ProgramPlan
from blockwave.running.solution import HasProgram, as_program, check_has_an_output
from blockwave.simulation.native import WHOLE
from blockwave.synthesis.encode import BuildOptions

_UNSEEN = 4  # shots at the far end of an observable's range, that a standard error allows for


@dataclass(frozen=True)
class Samples:
    """The counts that ``sample`` measured.

    Attributes:
        counts: for each index of the system register that came up, the number of successful shots that gave
            it.
        shots: the number of shots that came back, failed ones included. A sampler may take more than it was
            asked for.
        two_qubit_gates: the number of two-qubit gates in one shot, as it ran. On a device, that is after
            routing.
        simulated: ``"by blocks"``, or ``"whole"`` on a backend that ran the circuit as it is.
    """

    counts: dict[int, int]
    shots: int
    two_qubit_gates: int = field(default=0, repr=False, compare=False)
    simulated: str = field(default=WHOLE, repr=False, compare=False)

    @property
    def success_probability(self) -> float:
        """The share of the shots that succeeded."""
        return sum(self.counts.values()) / self.shots


@dataclass(frozen=True)
class Expectation:
    """The mean of an observable, as ``expectation`` measured it.

    Attributes:
        value: ``<x|O|x>``, for the observable O and the normalised output x.
        std_error: the standard error of ``value``, which allows for outcomes that no shot met. It is infinite
            if only one shot succeeded. With no shots it is 0, unless the simulator is approximate.
        success_probability: the probability that the program succeeds, or the share of the shots that did.
        two_qubit_gates: the number of two-qubit gates in one shot, as it ran, or 0 with no shots.
        simulated: ``"by blocks"``, or ``"whole"`` on a backend that ran the circuit as it is.
    """

    value: float
    std_error: float
    success_probability: float
    two_qubit_gates: int = field(default=0, repr=False, compare=False)
    simulated: str = field(default=WHOLE, repr=False, compare=False)


def _program_for(program: object, machine: Machine) -> BlockEncoding:
    """Return the circuit to run. A plan that is too wide for an SDK is narrowed, with a note in the log."""
    if isinstance(program, ProgramPlan) and not machine.native:
        program = program.fitted_to(machine)
        for note in program.notes:
            logging.getLogger("blockwave").warning(note)
    return as_program(program)


def _as_shots(shots: object) -> int:
    if isinstance(shots, float) and shots.is_integer():  # 1e5
        shots = int(shots)
    limits.SHOTS.check(count := as_int("shots", shots, 1), "sampling")
    return count


def _no_success(program: BlockEncoding, shots: int) -> BlockwaveError:
    """Return the error for shots that all failed, with the number that a success would take."""
    failed = f"none of the {shots:,} shots succeeded"
    if program.num_system + program.num_ancillas <= thresholds.SIMULATED_QUBITS:
        with suppress(BlockwaveError):
            probability = simulated_amplitude(program) ** 2
            if probability < 1e-28:
                return BlockwaveError(f"{failed}, and no number of shots would: the program's output is zero")
            if (expected := probability * shots) > 10:
                return BlockwaveError(
                    f"{failed}, though about {expected:.0f} should have: the backend is too noisy"
                )
            return BlockwaveError(
                f"{failed}: the success probability is {probability:.1e}, so about {1 / probability:.2g} "
                "shots are needed for each success; take more, or amplify the program"
            )
    return BlockwaveError(
        f"{failed}, so the success probability is likely below {min(3 / shots, 1):.1e}, and over "
        f"{shots / 3:.2g} shots are needed for each success; take more, or amplify the program"
    )


def _samples(program: BlockEncoding, shots: int, machine: Machine) -> Samples:
    outcomes, pairs = machine.counts(program.circuit, shots, program.num_system)
    shots = sum(outcomes.values())
    counts = {index: count for index, count in sorted(outcomes.items()) if index < (1 << program.num_system)}
    if not counts:
        raise _no_success(program, shots)
    return Samples(counts, shots, pairs, machine.simulated)


@within_memory
def sample(
    program: BlockEncoding | HasProgram, shots: int, *, backend: object = NATIVE, seed: int | None = None
) -> Samples:
    """Run a program from the zero state, and return the counts of its output in the computational basis.

    A shot succeeds if every qubit outside the system reads zero, and only those shots are counted.

    Args:
        program: an encoding such as ``inverse(A) @ state(b)``, a plan or a ``Solution``.
        shots: the number of runs, failed ones included.
        backend: a name, such as ``"native"``, ``"qiskit"``, ``"cirq"`` or ``"pennylane"``; or your own Qiskit
            backend or ``SamplerV2``, Cirq sampler or PennyLane device, of any width and noise. For a device,
            the circuit is compiled and routed by its SDK.
        seed: a whole number that makes the counts repeatable. A Qiskit sampler of your own mixes it with its
            own seed, if it has one. A Cirq sampler or a PennyLane device of your own draws on its own alone.

    Raises:
        BlockwaveError: if no shot succeeds. The message says how many would be needed.
    """
    machine = Machine(backend, seed)
    return _samples(_program_for(program, machine), _as_shots(shots), machine)


def _mean(
    values: Iterable[tuple[float, int]],
    possible: tuple[float, float],
    shots: int,
    pairs: int,
    machine: Machine,
) -> Expectation:
    """Return the mean and the standard error of some values, each given with its count.

    A value could have been anywhere in the ``possible`` range. The spread of the shots alone misses an
    outcome that was too rare to come up, and is zero if all were alike. So the variance counts four more
    shots at the far end of the range, as the "plus four" interval of Agresti and Coull does
    (https://doi.org/10.1080/00031305.1998.10480550). With many shots, those hardly matter.
    """
    numbers, counts = np.array(list(values), dtype=float).T
    total = counts.sum()
    mean = float(counts / total @ numbers)
    far = max(mean - possible[0], possible[1] - mean, np.abs(numbers - mean).max())
    variance = _UNSEEN + counts @ ((numbers - mean) / far) ** 2 if possible[1] > possible[0] else 0.0
    spread = far * math.sqrt(variance / (total - 1) / total) if total > 1 else math.inf
    return Expectation(mean, float(spread), float(total / shots), pairs, machine.simulated)


def _test_by_blocks(program: BlockEncoding, test: HadamardTest, shots: int, machine: Machine) -> Shots:
    """Return the shots of a Hadamard test, with one outcome to stand for each of the four that matter.

    The test qubit reads 0 or 1 with all the ancillas at zero; or only the program succeeds; or that fails.
    """
    plain = test.circuit
    circuits = plain, replace(plain, ops=(*plain.ops, x(test.test))), program.plain
    zero, one, either = (
        float(np.linalg.norm(machine.amplitudes(each, test.num_system))) ** 2 for each in circuits
    )
    outcomes = 0, 1 << test.test, 2 << test.test, 1 << test.num_system
    others = either - zero - one if test.first_work > test.test + 1 else 0.0
    counts = machine.drawn([zero, one, max(others, 0.0)], shots)
    return Shots(
        {outcomes[kind]: count for kind, count in counts.items()}, gate_counts(plain.lowered())["cx"]
    )


def _by_hadamard_test(
    program: BlockEncoding, shifted: ShiftedMatrix, shots: int, machine: Machine
) -> Expectation:
    test = hadamard_test(program, shifted)
    if machine.takes_blocks(test.circuit, test.num_system):
        counts, pairs = _test_by_blocks(program, test, shots, machine)
    else:
        counts, pairs = machine.counts(test.circuit, shots)
    shots = sum(counts.values())
    outcomes = [(test.value(outcome), count) for outcome, count in counts.items()]
    if not (values := [(value, count) for value, count in outcomes if value is not None]):
        raise _no_success(program, shots)
    return _mean(values, (test.d - test.alpha, test.d + test.alpha), shots, pairs, machine)


def _from_the_state(
    program: BlockEncoding, observable: Operator | BlockEncoding, machine: Machine
) -> Expectation:
    good = machine.amplitudes(program.circuit, program.num_system)
    if (amplitude := float(np.linalg.norm(good))) < 10 * rounding.OF_AN_AMPLITUDE:
        raise BlockwaveError("the program never succeeds, so it has no output to measure")
    output = good / amplitude
    if isinstance(observable, Operator):
        image = observable.to_sparse() @ output
    else:
        applied = observable.apply(output)
        image = observable.alpha * math.sqrt(applied.success_probability) * applied.state
    return Expectation(float(np.vdot(output, image).real), 0.0, amplitude**2, simulated=machine.simulated)


def _exact(
    program: BlockEncoding, observable: Operator | BlockEncoding, weight: float, machine: Machine
) -> Expectation:
    """Return the value from the state vector.

    A simulator of the user's may be approximate, so its distance from the native one is the error bar.
    """
    machine.check_is_exact("give shots, to measure the value with its error bar")
    found = _from_the_state(program, observable, machine)
    if machine.simulator is None or program.num_system + program.num_ancillas > thresholds.SIMULATED_QUBITS:
        return found
    distance = abs(found.value - _from_the_state(program, observable, Machine()).value)
    return replace(found, std_error=distance) if distance > 1e-11 * weight else found


@within_memory
def expectation(
    program: BlockEncoding | HasProgram,
    observable: object,
    *,
    shots: int | None = None,
    backend: object = NATIVE,
    seed: int | None = None,
) -> Expectation:
    """Return the mean ``<x|O|x>`` of an observable O in the normalised output x of a program.

    With ``shots``, a diagonal O is averaged over samples of x, and any other is measured by a Hadamard test.

    Args:
        program: an encoding such as ``inverse(A) @ state(b)``, a plan or a ``Solution``.
        observable: a Hermitian ``Operator``, array or ``BlockEncoding``, or an SDK's sum of Pauli strings.
        shots: the number of runs, failed ones included. With None, the value is exact and comes from the
            backend's state vector, so a noisy backend needs shots.
        backend: a name, or a simulator or device of your own, as for ``sample``.
        seed: a whole number that makes the shots repeatable, as for ``sample``.
    """
    machine = Machine(backend, seed)
    enc = _program_for(program, machine)
    check_has_an_output(enc)
    with naming("observable"):
        source = beside(observable, [enc]).whole()
        shifted = as_shifted(
            source, BuildOptions() if isinstance(source, BlockEncoding) else BuildOptions(enc.max_work)
        )
    if shifted.n != enc.num_system:
        raise BlockwaveError(f"the observable is on {shifted.n} qubits, but the program on {enc.num_system}")
    met([home_of(enc), home_of(source)])
    if not shifted.is_hermitian:
        raise BlockwaveError("the observable must be Hermitian; measure (O + O^H)/2 and (O - O^H)/2i apart")
    if shots is None:
        return _exact(enc, source, shifted.weight, machine)
    shots = _as_shots(shots)
    if shifted.given is not None and [term for _, term in shifted.given.terms] == [()]:
        source = shifted.given  # a number needs no test, even if it came as an encoding
    if isinstance(source, Operator) and (source.is_diagonal or not shifted.encodings):
        samples = _samples(enc, shots, machine)
        values = ((source.column(k).get(k, 0j).real, count) for k, count in samples.counts.items())
        return _mean(values, Coefficient.of(source).bounds, samples.shots, samples.two_qubit_gates, machine)
    return _by_hadamard_test(enc, shifted, shots, machine)
