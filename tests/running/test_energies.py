"""An overlap as an energy: the truth is from numpy, and lies within the error bar as often as promised."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.stats import binom

import blockwave as bw
from blockwave.algorithms.linear.task import Invertible
from blockwave.algorithms.measurements import energies
from blockwave.algorithms.measurements.coarse_energy import estimated_energy
from blockwave.running import measurement
from blockwave.running.experiments import drawer_of
from blockwave.simulation.by_blocks.planes import Planes, amplitude_of_zeros
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.simulator import from_zero
from blockwave.synthesis.encode import BuildOptions
from matrices import assert_close, rough_vector

JUMP = "1 + 9*step(x - 0.5)"
ROD = bw.pde.elliptic(3, diffusion=JUMP, boundary="dirichlet")
MEAN = np.linalg.solve(ROD.to_dense(), np.ones(8)).mean()
TINY = bw.pde.elliptic(1, reaction=20)  # it sends (1, 1) to 20 times that


def covered_runs(m, truth, seeds=300):
    runs = [m.run(seed=seed) for seed in range(seeds)]
    misses = sum(abs(run.value - truth) > run.error for run in runs)
    assert misses <= binom.isf(1e-3, seeds, 1 - m.confidence)
    return runs


def planned(A, b, **options):
    """An energy needs nothing of the plan's own circuit, so that is one that is quick to make."""
    return bw.plan_solve(A, b, tol=0.3, method="odd", **options)


@cache
def rod():
    return planned(ROD, 1)


@cache
def tiny():
    plan = bw.plan_solve(TINY, 1, max_work=2)
    return bw.overlap(1, plan, precision=0.09, confidence=0.7, method="energy")


@pytest.mark.parametrize(
    ("A", "factor", "options"),
    [
        (ROD, 1, {}),
        (TINY, -2, {"optimize": "t"}),
        (-2j * bw.pde.elliptic(3, reaction="1 + x", boundary="neumann"), 1 + 2j, {"max_work": 1}),
        (bw.pde.elliptic(3, diffusion="2 + cos(2*pi*x)"), 1, {"pseudo": True}),
        (bw.pde.elliptic(3, boundary=("dirichlet", bw.pde.Robin(2))), 1, {}),
        (bw.pde.elasticity((2, 1), lame=(1, 1), boundary="dirichlet"), 1, {}),
    ],
)
def test_error_bars(A, factor, options):
    b = rough_vector(A.size)
    truth = np.vdot(factor * b, np.linalg.pinv(A.to_dense(), 1e-10) @ b)
    m = bw.overlap(factor * b, planned(A, b, **options), precision=abs(truth) / 30, method="energy")
    runs = covered_runs(m, truth)
    assert max(run.error for run in runs) <= m.precision
    assert (m.method, runs[0].simulated) == ("energy", "by blocks")


@pytest.mark.parametrize("off_by", [0.05, 30])
def test_a_poor_t_costs_precision_but_not_truth(off_by, monkeypatch):
    monkeypatch.setattr(energies, "estimated_energy", lambda *_: off_by * 8 * MEAN.real)
    plan = copy.copy(rod())
    vars(plan)["_is_solved"] = False  # as on a grid that is too large for the classical answer
    runs = covered_runs(bw.overlap("1/N", plan, precision=5e-4, method="energy"), MEAN)
    assert all((run.error > 5e-4) == bool(run.notes) for run in runs)
    assert (np.median([run.error for run in runs]) > 5e-4) == (off_by < 1)


@pytest.mark.parametrize(
    ("n", "options", "source"),
    [
        ((6, 6), {"diffusion": JUMP, "boundary": "dirichlet"}, "1"),
        ((11,), {"diffusion": "2 + cos(2*pi*x)", "reaction": 3}, "1 + sin(2*pi*x)"),
        ((5, 6), {"diffusion": "1.5 + cos(32*pi*x)", "boundary": ["dirichlet", "neumann"]}, "1 + y"),
    ],
)
def test_the_coarse_grid_errs_on_the_high_side(n, options, source):
    A = bw.pde.elliptic(n, **options)
    b = bw.pde.field(n, source, boundary=options.get("boundary", "periodic"))
    values = b.to_sparse().diagonal()
    truth = np.vdot(values, spsolve(A.to_sparse().tocsc(), values)).real
    elliptic = Invertible(A, None, BuildOptions(), False).elliptic
    assert truth <= estimated_energy(elliptic, b, np.linalg.norm(values)) <= 1.4 * truth
    assert estimated_energy(elliptic, np.eye(1, A.size, 77)[0], 1.0) == np.inf


def test_a_tensor_has_no_coarse_grid():
    A = bw.pde.elliptic((2, 2), diffusion=[[2, 0.5], [0.5, 1]], boundary="dirichlet")
    assert estimated_energy(Invertible(A, None, BuildOptions(), False).elliptic, np.ones(16), 4.0) == np.inf


def test_the_filter_by_blocks_is_the_whole_one_and_keeps_the_kernel():
    experiment = bw.overlap(1, rod(), precision=1e-3, method="energy")._experiments[0]
    enc, reading = experiment.cosine.enc, experiment.reading
    amplitudes = from_zero(enc.circuit, enc.num_system + enc.num_ancillas)
    whole = np.linalg.norm(amplitudes[: len(amplitudes) // 2])
    by_blocks = amplitude_of_zeros(BlockReader(), enc.circuit, enc.num_system, experiment.cosine.zeros)
    assert by_blocks == pytest.approx(whole, abs=1e-10)
    low, high = reading.between(np.arccos(whole), np.arccos(whole))
    assert low <= 8 * MEAN.real <= high < low + 1e-3


def test_a_whole_circuit_on_aer():
    from qiskit import transpile
    from qiskit_aer import AerSimulator

    experiment = tiny()._experiments[0]
    circuit, register, cosine = experiment.circuit, experiment.register, experiment.cosine
    exported = transpile(circuit.to_qiskit(), basis_gates=["u", "cx"], optimization_level=0)
    exported.save_probabilities(list(register))
    whole = AerSimulator().run(exported).result().data()["probabilities"]
    planes = Planes(BlockReader(), circuit, register, cosine.start, cosine.zeros, 0, 0.0)
    assert_close(planes.probabilities(), whole, 1e-9)
    found = [tiny().read([{k << register.start: 1}]) for k in range(len(whole))]
    assert sum(chance for chance, own in zip(whole, found) if abs(own.value - 0.1) > own.error) <= 0.3


@pytest.mark.parametrize("backend", ["native-whole", "cirq", "pennylane"])
def test_every_backend(backend):
    found = tiny().run(backend, seed=1)
    assert abs(found.value - 0.1) <= found.error <= 0.09
    assert found.simulated == "whole"


def test_auto_takes_the_cheaper_and_keeps_its_rival_for_a_small_simulator(monkeypatch):
    def drawer_unless_an_energy(experiment, machine):
        if experiment.name == "energy":
            raise bw.BlockwaveError("too wide")
        return drawer_of(experiment, machine)

    A = bw.pde.elliptic((3, 3), diffusion=JUMP, boundary="dirichlet")
    truth = np.linalg.solve(A.to_dense(), np.ones(64)).sum() / 81
    m = bw.overlap(bw.pde.integral(A), bw.plan_solve(A, 1, tol=3e-4, method="preconditioned"), precision=1e-3)
    own = pickle.loads(pickle.dumps(m)).run(seed=1)
    monkeypatch.setattr(measurement, "drawer_of", drawer_unless_an_energy)
    rival = m.run(seed=1)
    assert m.method == "energy" and own.two_qubit_gates < 0.8 * rival.two_qubit_gates
    assert all(abs(found.value - truth) <= found.error <= 1e-3 for found in (own, rival))
    assert not own.notes and "not as an energy" in rival.notes[0]
    assert bw.overlap(1, bw.plan_solve(TINY, 1), precision=1e-4).method == "phase"


@pytest.mark.parametrize(
    ("c", "program", "cause"),
    [
        ("x", rod, "a multiple of b"),
        (1, lambda: planned(ROD, bw.pde.rhs(ROD, 1, values=1)), "boundary values"),
        (1, lambda: bw.plan_solve(bw.parse("3 - L", 3), 1), "Hermitian and definite"),
        (1, lambda: bw.plan_evolve(bw.parse("L + R", 3), 1, 0.1), "a plan to solve"),
        (1, lambda: bw.state(np.ones(8)), "no finished program"),
    ],
)
def test_what_is_no_energy(c, program, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.overlap(c, program(), precision=0.01, method="energy")
