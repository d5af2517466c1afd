"""Error bars cover the truth at their stated rate, also for stiff operators and rare events."""

from functools import cache

import cirq
import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator, noise

import blockwave as bw
import matrices as m
from blockwave.algorithms.spectra import shifted

RATES = {1: 0.62, 2: 0.92, 3: 0.985}  # a normal distribution's, less the scatter of 300 seeds


def assert_covers(program, observable, truth, shots):
    found = [bw.expectation(program, observable, shots=shots, seed=seed) for seed in range(300)]
    misses = np.array([abs(each.value - truth) / each.std_error for each in found])
    assert {sigmas: (misses <= sigmas).mean() >= rate for sigmas, rate in RATES.items()} == dict.fromkeys(
        RATES, True
    )


@pytest.mark.parametrize("expected_events", [0.01, 1, 3, 6, 12, 100])
def test_a_rare_event(expected_events):
    probability = expected_events / 1000
    assert_covers(
        bw.state(np.sqrt([1 - probability, probability])), bw.parse("1e6*k", 1), 1e6 * probability, 1000
    )


@pytest.mark.parametrize("shots", [30, 1000])
def test_a_stiff_operator(shots, monkeypatch):
    monkeypatch.setattr(shifted, "worthwhile_encodings", cache(shifted.worthwhile_encodings))  # for all seeds
    x = 1 - 0.55 * np.cos(2 * np.pi * np.arange(16) / 16)
    dense = (16 / np.pi) ** 2 * (2 * np.eye(16) - m.shift(4) - m.shift(4, -1)) + 2 * m.cos(4, np.pi / 8)
    observable = bw.pde.elliptic(4, reaction="2*cos(2*x)", length=np.pi)
    assert_covers(bw.state(x), observable, x @ dense @ x / (x @ x), shots)


def test_every_shot_may_give_the_same_outcome():
    program = bw.state(bw.pde.field(10, "1 - 0.55*cos(2*x)", length=np.pi))
    observable = bw.pde.elliptic(10, reaction="2*cos(2*x)", length=np.pi)
    found = bw.expectation(program, observable, shots=10**4, seed=0)
    assert abs(found.value - (2 * 0.55**2 - 2 * 0.55) / (1 + 0.55**2 / 2)) <= found.std_error < 1000
    assert bw.expectation(bw.state([1, 2]), 3 * bw.identity(1), shots=10).std_error == 0


def noisy_aer(readout=False):
    model = noise.NoiseModel()
    if readout:
        model.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    else:
        model.add_all_qubit_quantum_error(noise.depolarizing_error(1e-9, 2), "cx")
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize(
    "make",
    [
        noisy_aer,
        lambda: noisy_aer(readout=True),
        lambda: GenericBackendV2(6, seed=1),
        lambda: AerSimulator.from_backend(GenericBackendV2(6, seed=1)),
        lambda: cirq.Simulator(dtype=np.complex128, noise=cirq.depolarize(1e-9)),
    ],
)
def test_a_noisy_backend_needs_shots(make):
    program, observable = bw.state([1, 2, 3, 4]), bw.parse("k", 2)
    with pytest.raises(bw.BlockwaveError, match=r"noisy.*shots"):
        bw.expectation(program, observable, backend=make())
    with pytest.raises(bw.BlockwaveError, match=r"noisy.*shots"):
        bw.solve(bw.parse("3 - L - R", 2), [1, 2, 3, 4], tol=0.1, backend=make())
    assert bw.expectation(bw.state([1, 0, 0, 0]), observable, shots=50, backend=make()).std_error > 0


def test_an_approximate_simulator_gets_a_bar():
    program, observable = bw.state([1, 2, 3, 4]), bw.parse("k", 2)
    single = bw.expectation(program, observable, backend=cirq.Simulator())
    assert 0 < abs(single.value - 7 / 3) <= 1.001 * single.std_error < 1e-5
    assert bw.expectation(program, observable, backend=AerSimulator()).std_error == 0
