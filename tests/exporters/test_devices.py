"""Samplers and devices. Every one here is a local fake."""

import cirq
import cirq_google
import numpy as np
import pytest
import qiskit_ibm_runtime
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import blockwave as bw
from matrices import shift

START = np.array([1, 2, 0, -3])
PROGRAM, OUTPUT = (
    bw.encode(bw.parse("2 + L - R", 2)) @ bw.state(START),
    (2 * np.eye(4) + shift(2) - shift(2, -1)) @ START,
)
DENSITY, CX = OUTPUT**2 / np.sum(OUTPUT**2), PROGRAM.resources().cx


class Line(GenericBackendV2):
    """Noiseless, with only neighbours joined. It notes the shots of each run."""

    max_shots = None

    def __init__(self):
        super().__init__(8, coupling_map=[[q, q + 1] for q in range(7)], noise_info=False, seed=1)
        self.runs = []

    def run(self, circuits, **options):
        for circuit in circuits if isinstance(circuits, list) else [circuits]:
            pairs = [
                [circuit.find_bit(q).index for q in item.qubits]
                for item in circuit.data
                if len(item.qubits) == 2
            ]
            assert all(abs(a - b) == 1 for a, b in pairs)
            self.runs.append((options["shots"], len(pairs)))
        return super().run(circuits, **options)


def on_sycamore():
    device = cirq_google.Sycamore
    return cirq_google.ValidatingSampler(device=device, sampler=cirq.Simulator(seed=1))


def distance(samples):
    found = np.array([samples.counts.get(k, 0) for k in range(4)])
    return np.abs(found / found.sum() - DENSITY).sum() / 2


@pytest.mark.parametrize(
    ("make", "is_routed"),
    [
        (lambda: StatevectorSampler(seed=1), False),
        (lambda: AerSampler(seed=1), False),
        (lambda: BackendSamplerV2(backend=Line(), options={"seed_simulator": 1}), True),
        (on_sycamore, True),
    ],
)
def test_samplers(make, is_routed):
    samples = bw.sample(PROGRAM, 20_000, backend=make(), seed=1)
    assert distance(samples) < 0.03
    assert samples.two_qubit_gates > CX if is_routed else samples.two_qubit_gates == CX
    found = bw.expectation(PROGRAM, bw.parse("k", 2), shots=5000, backend=make(), seed=1)
    assert abs(found.value - DENSITY @ np.arange(4)) < 4 * found.std_error
    assert found.two_qubit_gates == samples.two_qubit_gates
    for method, precision in (("phase", 4), ("shots", 0.5)):
        m = bw.norm(
            bw.encode(bw.parse("1 + 2*L", 1)) @ bw.state([3, -4]),
            precision=precision,
            method=method,
            confidence=0.999,
        )
        estimate = m.run(make(), seed=1)
        assert abs(estimate.value - np.hypot(5, 2)) <= estimate.error
        assert estimate.two_qubit_gates > 0 and (is_routed or estimate.two_qubit_gates == m.resources().cx)
    with pytest.raises(bw.BlockwaveError, match="state vector"):
        bw.expectation(PROGRAM, bw.parse("k", 2), backend=make())


@pytest.mark.parametrize("through_a_sampler", [False, True])
def test_a_limit_on_shots(through_a_sampler):
    line = Line()
    line.max_shots = 1
    runner = BackendSamplerV2(backend=line, options={"seed_simulator": 1}) if through_a_sampler else line
    assert (
        len(bw.sample(bw.state(np.ones(16)), 12, backend=runner, seed=1).counts) > 4
    )  # no batch repeats another
    line.max_shots, line.runs = 3000, []
    samples = bw.sample(PROGRAM, 10_000, backend=runner, seed=1)
    assert line.runs == [(shots, samples.two_qubit_gates) for shots in (3000, 3000, 3000, 1000)]
    assert distance(samples) < 0.04


def test_an_ibm_backend_has_no_run(monkeypatch):
    class IBMBackend(Line):
        def run(self, *_, **__):
            raise AssertionError("this is no longer supported")

    working = Line()
    monkeypatch.setattr(qiskit_ibm_runtime, "SamplerV2", lambda mode: BackendSamplerV2(backend=working))
    assert distance(bw.sample(PROGRAM, 20_000, backend=IBMBackend())) < 0.04
    assert len(working.runs) == 1


@pytest.mark.parametrize("make", [FakeManilaV2, lambda: qiskit_ibm_runtime.SamplerV2(mode=FakeManilaV2())])
def test_a_noisy_fake_of_ibms(make):
    samples = bw.sample(PROGRAM, 3000, backend=make(), seed=1)
    assert distance(samples) < 0.35 and samples.two_qubit_gates > CX
    with pytest.raises(bw.BlockwaveError, match="has 5 qubits"):
        bw.sample(bw.state(np.ones(64)), 10, backend=make())
    with pytest.raises(bw.BlockwaveError, match="noisy"):
        bw.solve(bw.parse("2 + L", 1), [1, 2], backend=make())


def test_a_noisy_fake_of_googles():
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "rainbow", cirq.Simulator, seed=1
    )
    samples = bw.sample(bw.state([0, 1, 0, 0, 0, 0, 1, 0]), 60, backend=engine.get_sampler("rainbow"))
    assert samples.counts[1] + samples.counts[6] > 40 and samples.two_qubit_gates >= 2
