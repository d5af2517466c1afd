"""The shots of a measurement's experiment, on the native simulator."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from blockwave import thresholds
from blockwave.algorithms.measurements.cosines import Experiment
from blockwave.algorithms.measurements.phase_estimation import PhaseEstimation
from blockwave.backends import drawn
from blockwave.plugins import NATIVE, NATIVE_BLOCKS
from blockwave.running.machine import Machine
from blockwave.simulation.by_blocks.block import NoRuleError
from blockwave.simulation.by_blocks.planes import Planes, amplitude_of_zeros
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.native import BY_BLOCKS, WHOLE
from blockwave.simulation.simulator import from_zero


class Drawer(NamedTuple):
    """An experiment that has been simulated. ``draw`` takes a seed, and gives {outcome: count}."""

    draw: Callable[[int | None], Mapping[int, int]]
    simulated: str


def _is_short(experiment: Experiment, machine: Machine) -> bool:
    """Return whether an experiment is quick to simulate whole."""
    enc, guess = experiment.cosine.enc, experiment.cosine.guess
    if not isinstance(experiment, PhaseEstimation):
        return not machine.takes_blocks(enc.circuit, enc.num_system)
    qubits = (
        enc.num_system + max(enc.num_ancillas, guess.state.num_ancillas + 1 if guess else 0) + experiment.bits
    )
    return not enc.saves_t and experiment.gates * 2.0 ** max(qubits, 12) <= thresholds.WHOLE_ESTIMATION


def _by_blocks(experiment: Experiment, reader: BlockReader) -> Callable[[int | None], Mapping[int, int]]:
    """Simulate an experiment by blocks, and return the function that draws its shots for a seed.

    Outcomes that count alike are not told apart: one of them stands for all.
    """
    cosine, shots = experiment.cosine, experiment.shots
    if isinstance(experiment, PhaseEstimation):
        register, num_input = experiment.register, len(experiment.preparation)
        planes = Planes(
            reader, experiment.circuit, register, cosine.start, cosine.zeros, num_input, cosine.blur
        )
        return lambda seed: {k << register.start: count for k, count in planes.outcomes(shots, seed).items()}
    amplitude = min(
        abs(amplitude_of_zeros(reader, experiment.circuit, cosine.enc.num_system, cosine.zeros)), 1
    )
    both = np.array([amplitude, np.sqrt(1 - amplitude**2)])
    return lambda seed: {k << cosine.zeros.start: count for k, count in drawn(both, shots, seed).items()}


def drawer_of(experiment: Experiment, machine: Machine) -> Drawer:
    """Simulate an experiment in the way that a native machine asks for, or else whole if that is quick."""
    assert machine.native
    if machine.name == NATIVE_BLOCKS or (machine.name == NATIVE and not _is_short(experiment, machine)):
        with suppress(NoRuleError):
            return Drawer(_by_blocks(experiment, machine.native.reader), BY_BLOCKS)
    circuit = experiment.circuit
    amplitudes = from_zero(circuit, circuit.num_qubits - circuit.num_work)
    return Drawer(partial(drawn, amplitudes, experiment.shots), WHOLE)
