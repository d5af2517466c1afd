"""An overlap as an energy: the truth is from numpy, and lies within the error bar as often as promised."""

import copy
import pickle
from functools import cache

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.stats import binom

import blockwave as bw
from blockwave.algorithms.linear.shells import digits, uniform
from blockwave.algorithms.linear.shells.middle import Middle
from blockwave.algorithms.linear.shells.ring_form import ring_form
from blockwave.algorithms.linear.shells.scales import Scales
from blockwave.algorithms.linear.shells.transform import by_parity_ramps
from blockwave.algorithms.linear.shells.uniform import for_a_vector, scaled_state
from blockwave.algorithms.linear.task import Invertible
from blockwave.algorithms.measurements import energies
from blockwave.algorithms.measurements.coarse_energy import estimated_energy
from blockwave.ir.circuit import Circuit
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


@pytest.mark.parametrize(
    ("A", "options", "is_solved"),
    [(ROD, {}, True), (2j * ROD, {}, False), (bw.pde.elliptic(3), {"pseudo": True}, True)],
)
def test_any_real_overlap_is_a_difference_of_two_energies(A, options, is_solved):
    b, c = np.cos(np.pi * np.arange(8) / 4), 5.0 - np.arange(8)
    truth = c @ np.linalg.pinv(A.to_dense(), 1e-10) @ b
    vars(plan := planned(A, b, **options))["_is_solved"] = is_solved
    m = bw.overlap(c, plan, precision=abs(truth) / 10, method="energy")
    runs = covered_runs(m, truth)
    assert len(m.circuits) == 2 and runs[0].simulated == "by blocks"
    assert max(run.error for run in runs) <= m.precision
    widths = [np.ptp(each.bounds({each._length // 4: 1})) for each in m._experiments]
    assert m._design.error(widths) >= sum(widths)


@pytest.mark.parametrize("optimize", ["cx", "t"])
@pytest.mark.parametrize("boundary", ["periodic", "neumann", "dirichlet", ("dirichlet", "neumann")])
def test_a_uniform_source_is_prepared_on_a_coarse_ring(boundary, optimize, monkeypatch):
    """S b is nearly that of the whole transform. A square wave has only the modes of its own symmetry."""
    monkeypatch.setattr(digits, "LONG_RINGS", (5, 5))
    A, b = bw.pde.elliptic(9, reaction=1, boundary=boundary), bw.pde.field(9, 1, boundary=boundary)
    elliptic = Invertible(A, None, BuildOptions(), False).elliptic
    middle = Middle(ring_form(elliptic.form, elliptic), BuildOptions(None, optimize), True)
    scales, (ring,) = Scales(1, 0.8, 1.1 if boundary in ("periodic", "neumann") else None), middle.weak.rings
    coarse, miss = for_a_vector(middle, b, 0.006)
    enc = scaled_state(coarse, scales, bw.state(b), 0.0)
    found = enc.apply(np.eye(1, 1 << enc.num_system)[0])
    found = enc.alpha * np.sqrt(found.success_probability / 512) * found.state
    size, twist = 1 << len(ring.qubits), ring.modes().twist
    wave = np.repeat([1, -1 if ring.are_odd[1] else 1], size // 2) / np.sqrt(size)
    modes = np.fft.fft(wave * np.exp(-2j * np.pi * twist * np.arange(size) / size), norm="ortho")
    expected = np.zeros(size, dtype=complex)
    for k in range(-size // 2, size // 2):
        held = {"even": abs(k), "odd": abs(k) - 1}.get(ring.kind, max(k, ~k)) % (size // 2)
        shell = held.bit_length() + (ring.kind == "twisted")
        S = scales.constant if k == 0 and not ring.least else 2.0**-shell if shell > 1 else scales.lowest
        if abs(modes[k]) > 1e-12:
            expected[int(f"{held:0{len(ring.digits)}b}"[::-1], 2) << 1 | (k < 0)] = S * modes[k]
    assert miss / 4 <= np.linalg.norm(found - expected) <= miss + 1e-12
    assert (0 < miss <= 0.006) == bool(ring.least) and len(coarse.weak.rings[0].digits) <= 5


@pytest.mark.parametrize("allowed", [0.0, 0.1])
@pytest.mark.parametrize("twist", [0, 0.5])
def test_the_transform_by_parities(twist, allowed):
    n, y = 7, np.arange(128)
    k = np.array([int(f"{each:07b}"[::-1], 2) for each in y])
    waves = np.exp(2j * np.pi * np.outer(y, np.where(k < 64, k, k - 128) + twist) / 128) / np.sqrt(128)
    gates = by_parity_ramps(range(n), bool(twist), allowed, n)
    found = bw.from_circuit(Circuit(n + 1, tuple(gates)), num_system=n).block()
    assert allowed / 10 <= np.linalg.norm(found - waves, 2) <= allowed + 1e-12


def test_a_rod_with_the_transforms_of_a_long_one(monkeypatch):
    """Its middle has the transforms by parities, and its source is prepared on a much coarser ring."""
    monkeypatch.setattr(digits, "LONG_RINGS", (5, 5))
    monkeypatch.setattr(uniform, "_LEAST_DROPPED", 1)
    monkeypatch.setattr(energies, "_SLIP_SHARE", 0.5)
    A = bw.pde.elliptic(6, diffusion="1 + step(x - 0.5)", boundary="dirichlet")
    truth = spsolve(A.to_sparse().tocsc(), np.ones(A.size)).mean().real
    plan = bw.plan_solve(A, 1, tol=0.3, method="preconditioned", optimize="t")
    m = bw.overlap("1/N", plan, precision=truth / 10, method="energy")
    runs = covered_runs(m, truth)
    assert m._experiments[0].reading.slip > 0 and runs[0].simulated == "by blocks"
    assert max(run.error for run in runs) <= m.precision


@pytest.mark.parametrize(("optimize", "most"), [("cx", 3.2e8), ("t", 1e9)])
def test_the_mean_of_a_plate_on_a_trillion_points(optimize, most):
    A = bw.pde.elliptic((20, 20), diffusion=JUMP, boundary="dirichlet")
    plan = bw.plan_solve(A, 1, tol=0.3, method="preconditioned", optimize=optimize)
    assert getattr(bw.overlap("1/N", plan, precision=1e-4, method="energy").resources(), optimize) < most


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


def test_the_coarse_grid_leaves_out_the_axes_along_which_nothing_varies():
    options = {"diffusion": "2 + cos(2*pi*x0)", "reaction": 1}
    A, line = bw.pde.elliptic((5,) * 6, **options), bw.pde.elliptic(5, **options)
    values = 0.1 + np.cos(2 * np.pi * np.arange(32) / 32)
    truth, norm = (
        32**5 * values @ np.linalg.solve(line.to_dense().real, values),
        np.linalg.norm(values) * 32**2.5,
    )
    elliptic = Invertible(A, None, BuildOptions(), False).elliptic
    assert (
        truth <= estimated_energy(elliptic, bw.pde.field((5,) * 6, "0.1 + cos(2*pi*x0)"), norm) <= 1.2 * truth
    )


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
    assert (
        sum(probability for probability, own in zip(whole, found) if abs(own.value - 0.1) > own.error) <= 0.3
    )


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
        ("x + 1j", rod, "a multiple of b, or else"),
        (bw.state(np.ones(8)), rod, "not circuits"),
        (1, lambda: planned(ROD, bw.pde.rhs(ROD, 1, values=1)), "boundary values"),
        (1, lambda: bw.plan_solve(bw.parse("3 - L", 3), 1), "Hermitian and definite"),
        (1, lambda: bw.plan_evolve(bw.parse("L + R", 3), 1, 0.1), "a plan to solve"),
        (1, lambda: bw.state(np.ones(8)), "no finished program"),
    ],
)
def test_what_is_no_energy(c, program, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.overlap(c, program(), precision=0.01, method="energy")


@pytest.mark.parametrize("method", ["auto", "phase"])
def test_an_imaginary_coupling_counts_beside_a_stiff_diffusion(method):
    L = bw.pde.elliptic(2, diffusion=1e13, reaction=2)
    A = bw.block([[L, 1j], [-1j, L]])
    plan, c = bw.plan_solve(A, bw.pde.rhs(A, (1, 0)), tol=0.1), bw.pde.rhs(A, (0, 0.25))
    found = bw.overlap(c, plan, precision=0.02, method=method).run(seed=1)
    assert abs(found.value - np.linalg.inv([[2, 1j], [-1j, 2]])[1, 0]) <= found.error
    with pytest.raises(bw.BlockwaveError, match="to be real"):
        bw.overlap(c, plan, precision=0.02, method="energy")


def test_an_imaginary_reaction_counts_on_a_fine_mesh():
    for n in (5, 30):
        A = bw.pde.elliptic(n, reaction=2 + 1j)
        plan = bw.plan_solve(A, 1, method="preconditioned")
        assert len(bw.overlap("1/N", plan, precision=0.02, method="phase").circuits) == 2
        with pytest.raises(bw.BlockwaveError, match="Hermitian"):
            bw.inverse(A, method="preconditioned", tol=0.01).walk()
        with pytest.raises(bw.BlockwaveError, match="Hermitian"):
            bw.eigenvalue(A, 1, precision=0.1)


def test_a_classical_energy_that_rounding_has_spoilt_is_no_ceiling():
    plan = bw.plan_solve(bw.pde.elliptic(10, reaction=2.5e-10), 1, tol=0.3, method="preconditioned")
    measurement = bw.overlap("1/N", plan, precision=4e7, method="energy")
    runs = [measurement.run(seed=seed) for seed in range(100)]
    assert sum(abs(run.value - 4e9) > run.error for run in runs) <= 10


@pytest.mark.parametrize("sign", [1, -1])
def test_a_vector_that_is_nearly_the_right_hand_side_takes_one_energy(sign):
    b = np.cos(np.arange(16) / 7)
    c = sign * b.astype(np.float32).astype(float)
    plan = bw.plan_solve(bw.pde.elliptic(4, boundary="dirichlet"), b)
    measurement = bw.overlap(c, plan, precision=1e-3, method="energy")
    found, matrix = measurement.run(seed=1), 17**2 * (2 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1))
    assert len(measurement.circuits) == 1
    assert abs(found.value - c @ np.linalg.solve(matrix, b)) <= found.error <= 1e-3
