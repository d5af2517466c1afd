"""Shots are independent, whatever seed a simulator has, and are counted as they come back."""

from importlib.metadata import version

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, BitArray, StatevectorSampler
from qiskit.primitives.containers import DataBin, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import blockwave as bw
from blockwave.running.machine import Machine
from blockwave_exporters import cirq_sampling, qiskit_sampling

COINS = bw.state(np.ones(2**14))  # 60 independent shots of it hardly ever repeat an outcome


def noisy(**options):
    """Aer runs this one shot by shot, with consecutive seeds."""
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 1), ["h"])
    return AerSimulator(noise_model=model, method="stabilizer", **options)


def of_ibm(backend, **options):
    return SamplerV2(mode=backend, options=options)


SEEDED = {
    "Aer": lambda: AerSimulator(seed_simulator=7),
    "noisy Aer": lambda: noisy(seed_simulator=7),
    "Aer's sampler": lambda: AerSampler(seed=0),
    "its run options": lambda: AerSampler(options={"run_options": {"seed_simulator": 7}}),
    "its backend": lambda: AerSampler.from_backend(noisy(seed_simulator=7)),
    "Qiskit's sampler": lambda: StatevectorSampler(seed=7),
    "a backend's sampler": lambda: BackendSamplerV2(backend=noisy(), options={"seed_simulator": 7}),
    "IBM's sampler": lambda: of_ibm(AerSimulator(), simulator={"seed_simulator": 7}),
    "Cirq": lambda: cirq.Simulator(seed=7),
    "PennyLane": lambda: qml.device("lightning.qubit", wires=14, seed=7),
}


@pytest.mark.parametrize("name", SEEDED)
def test_batches_are_independent_and_repeatable(name, monkeypatch):
    monkeypatch.setattr(qiskit_sampling, "_most_shots", lambda backend: 20)
    monkeypatch.setattr(cirq_sampling, "_most_shots", lambda sampler: 20)
    runner = SEEDED[name]()
    samples = bw.sample(COINS, 60, backend=runner)
    assert samples.shots == 60 and len(samples.counts) >= 57
    keeps_a_generator = name in ("Cirq", "PennyLane")
    assert bw.sample(COINS, 60, backend=SEEDED[name]() if keeps_a_generator else runner) == samples


@pytest.mark.parametrize("name", [name for name in SEEDED if "sampler" in name or "its" in name])
def test_the_seed_of_a_call_counts_beside_that_of_a_sampler(name):
    runner = SEEDED[name]()
    first, second, again = (bw.sample(COINS, 30, backend=runner, seed=seed).counts for seed in (1, 2, 1))
    assert first == again and len(first.keys() & second.keys()) <= 2


@pytest.mark.parametrize("make", [AerSampler, StatevectorSampler, lambda: BackendSamplerV2(backend=noisy())])
def test_the_seed_of_a_call_repeats_a_sampler_that_has_none(make):
    runner = make()
    first, second, again = (bw.sample(COINS, 30, backend=runner, seed=seed).counts for seed in (1, 2, 1))
    assert first == again != second
    assert bw.sample(COINS, 30, backend=runner).counts != bw.sample(COINS, 30, backend=runner).counts


def test_neighbouring_seeds_share_no_shots():
    first, second = (bw.sample(COINS, 60, backend=noisy(), seed=seed).counts for seed in (1, 2))
    assert len(first.keys() & second.keys()) <= 3


@pytest.mark.parametrize(
    "name", ["Aer", "Qiskit's sampler", "Cirq", "qiskit", "cirq", "pennylane", "qasm3", "native"]
)
def test_the_circuits_of_a_measurement_are_independent(name):
    """The real and imaginary parts are equal, so the same luck would give them the same estimate."""
    m = bw.overlap([1, 0], bw.state([0.3 + 0.3j, 0.9]), precision=0.05, method="shots")
    runner, seed = (SEEDED[name](), None) if name in SEEDED else (name, 3)
    found = m.run(runner, seed)
    assert len(m.circuits) == 2 and abs(found.value.real - found.value.imag) > 1e-9


@pytest.mark.parametrize("backend", ["native", "qiskit", "cirq", "pennylane", "qasm2"])
def test_seeds_of_any_size(backend):
    program = bw.state(np.ones(64))
    found = [bw.sample(program, 30, backend=backend, seed=s) for s in (0, 2**32, 2**70, 2**70)]
    assert found[0] != found[1] != found[2] == found[3]


@pytest.mark.skipif(
    tuple(map(int, version("qiskit-ibm-runtime").split(".")[:2])) < (0, 52),
    reason="earlier local samplers ignore twirling",
)
def test_twirling_rounds_the_shots_up():
    sampler, program = of_ibm(FakeManilaV2(), twirling={"enable_measure": True}), bw.state([3, 4])
    samples = bw.sample(program, 100, backend=sampler)
    assert samples.shots == sum(samples.counts.values()) > 100 and samples.success_probability == 1
    assert bw.expectation(program, bw.parse("k", 1), shots=100, backend=sampler).success_probability == 1
    assert bw.expectation(program, bw.parse("L", 1), shots=100, backend=sampler).success_probability <= 1


class Queue(BaseSamplerV2):
    """It stands for a device's sampler, notes the executions of each job, and returns a few zeros."""

    def __init__(self, most, returned=1):
        self.jobs, self.returned = [], returned
        self.backend = type(
            "IBMBackend", (FakeManilaV2,), {"max_shots": most, "configuration": lambda _: 0}
        )()

    def run(self, pubs, *, shots=None):
        self.jobs.append(len(pubs) * shots)
        bits = BitArray(np.zeros((self.returned, 1), dtype=np.uint8), 1)
        return type("Job", (), {"result": lambda: [SamplerPubResult(DataBin(c=bits))] * len(pubs)})


@pytest.mark.parametrize("most", [100_000, None])
def test_a_job_holds_at_most_ten_million_executions(most):
    bw.sample(bw.state([1, 0]), 2e7, backend=(queue := Queue(most)))
    assert sum(queue.jobs) == 2e7 and max(queue.jobs) <= 1e7 and len(queue.jobs) == 3


def test_a_sampler_that_returns_no_shot():
    with pytest.raises(bw.BlockwaveError, match="returned none"):
        Machine(Queue(None, returned=0)).counts(bw.state([1, 0]).circuit, 10)


@pytest.mark.parametrize("wrapped", [lambda backend: backend, AerSampler.from_backend])
def test_a_coupling_map_on_aer(wrapped):
    runner, vector = wrapped(AerSimulator(coupling_map=[[0, 1], [1, 2]], seed_simulator=1)), np.arange(1, 9)
    samples = bw.sample(program := bw.state(vector), 20_000, backend=runner)
    found = np.array([samples.counts[k] for k in range(8)]) / samples.shots
    assert np.abs(found - vector**2 / np.sum(vector**2)).max() < 0.015
    assert samples.two_qubit_gates > program.resources().cx
    with pytest.raises(bw.BlockwaveError, match="has 3 qubits"):
        bw.sample(bw.state(np.ones(16)), 10, backend=runner)
