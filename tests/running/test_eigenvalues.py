"""``eigenvalue``, against numpy's spectrum and scipy's Mathieu functions."""

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import mathieu_a, mathieu_b
from scipy.stats import binom

import blockwave as bw
from blockwave import thresholds
from blockwave.algorithms.programs.amplification import to_a_fixed_point, up_to_a_phase
from blockwave.algorithms.spectra.low_end import low_end
from blockwave.algorithms.spectra.shifted import ShiftedOperator
from blockwave.simulation.simulator import from_zero
from blockwave.synthesis.encode import BuildOptions
from matrices import cos, shift

H = bw.parse("0.5 - L - R + 0.8*cos(k)", 3)
VALUES, VECTORS = np.linalg.eigh(0.5 * np.eye(8) - shift(3) - shift(3, -1) + 0.8 * cos(3, 1))


def mixed(**weights):
    return sum(np.sqrt(weight) * VECTORS[:, int(name[1:])] for name, weight in weights.items())


def outcomes(measurement, truth, seeds=300):
    """The shares of the runs that were right, and that were wrong. The others were refused."""
    found = []
    for seed in range(seeds):
        with suppress(bw.BlockwaveError):
            run = measurement.run(seed=seed)
            assert run.error <= measurement.precision
            found.append(abs(run.value - truth) <= run.error)
    return sum(found) / seeds, (len(found) - sum(found)) / seeds


def mathieu(n, q=1):
    return bw.pde.elliptic(n, reaction=f"{2 * q}*cos(2*x)", length=np.pi)


@pytest.mark.parametrize("place", range(8))
def test_every_eigenvalue(place):
    guess = mixed(**{f"v{place}": 0.7, f"v{(place + 3) % 8}": 0.3})
    assert outcomes(bw.eigenvalue(H, guess, precision=0.02), VALUES[place], 40) == (1, 0)


def test_a_weight_near_a_half_is_refused_more_often_but_is_not_wrong():
    right, wrong = outcomes(bw.eigenvalue(H, mixed(v0=0.6, v1=0.4), precision=0.05), VALUES[0])
    assert right >= 0.93 and wrong == 0
    for weight in (0.6, 0.9):
        right, wrong = outcomes(
            bw.eigenvalue(H, mixed(v0=0.505, v1=0.495), precision=0.05, weight=weight), VALUES[0]
        )
        assert right < 0.3 and wrong <= 0.06


def test_a_good_guess_takes_few_shots():
    m = bw.eigenvalue(H, mixed(v2=0.9, v5=0.1), precision=0.05, weight=0.9)
    assert m.circuits[0][1] < 25
    right, wrong = outcomes(m, VALUES[2])
    assert right >= 0.93 and wrong <= 0.02


@pytest.mark.parametrize(
    "guess", [mixed(v0=0.33, v3=0.34, v7=0.33), VECTORS.sum(axis=1), mixed(v0=0.4, v1=0.4, v2=0.2)]
)
def test_no_dominant_eigenvalue(guess):
    with pytest.raises(bw.BlockwaveError, match=r"over half its weight.*\(\d+%\)"):
        bw.eigenvalue(H, guess, precision=0.02).run(seed=0)


@pytest.mark.parametrize("amplitude", [0.9, 0.7, 0.5, 0.05])
def test_a_guess_that_often_fails(amplitude):
    """Where it fails, it leaves a state on another eigenvalue."""
    good, bad = mixed(v1=0.8, v4=0.2), VECTORS[:, 6]
    whole = bw.state(np.concatenate([amplitude * good, np.sqrt(1 - amplitude**2) * bad]))
    guess = bw.from_circuit(whole.circuit, num_system=3)
    right, wrong = outcomes(bw.eigenvalue(H, guess, precision=0.1, weight=0.8), VALUES[1], 200)
    assert right >= 0.92 and wrong <= 0.01


@pytest.mark.parametrize("max_work", [None, 0])
@pytest.mark.parametrize("shortfall", [0.05, 1e-4])
def test_a_guess_is_amplified_up_to_a_phase_in_half_the_runs(shortfall, max_work):
    good = np.array([1, 2j, -2, 4]) / 5
    for amplitude in (0.2, 0.23, 0.6, 0.99):
        whole = bw.state(np.concatenate([amplitude * good, np.sqrt(1 - amplitude**2) * good[::-1]]))
        program = replace(bw.from_circuit(whole.circuit, num_system=2), queries=1, max_work=max_work)
        enc = up_to_a_phase(program, 0.2, shortfall)
        output = from_zero(enc.circuit, 2)
        assert 1 - shortfall <= abs(np.vdot(good, output)) == pytest.approx(np.linalg.norm(output), abs=1e-12)
    assert enc.queries <= 0.62 * to_a_fixed_point(program, 0.2, shortfall).queries


def test_a_guess_of_which_only_a_bound_is_known(monkeypatch):
    for name in ("SIMULATED_QUBITS", "SOLVED_QUBITS", "SPARSE_QUBITS", "NARROW_QUBITS"):
        monkeypatch.setattr(thresholds, name, 0)
    A = bw.pde.elliptic(2, boundary="dirichlet")
    plan = bw.plan_solve(A, bw.pde.field(2, 1), tol=1e-4, method="split")
    assert plan.success_probability is None
    m, truth = bw.eigenvalue(A, plan, precision=0.5), (10 * np.sin(np.pi / 10)) ** 2
    assert outcomes(m, truth, 20) == (1, 0)
    right, wrong = outcomes(m, truth)
    assert right >= 0.95 and wrong <= 0.01 and m.run(seed=0).simulated == "by blocks"
    assert m._experiments[0].cosine.guess.success_probability == pytest.approx(0.95**2)  # by a fixed point
    with pytest.raises(bw.BlockwaveError, match="least_success_probability"):
        bw.eigenvalue(A, bw.encode(A) @ bw.encode(A) @ bw.state([1, 2, 2, 1]), precision=0.5)


def test_other_kinds_of_matrix():
    dense, guess = VECTORS * VALUES @ VECTORS.T, VECTORS[:, 2]
    assert outcomes(bw.eigenvalue(bw.encode(H), guess, precision=0.02), VALUES[2], 10) == (1, 0)
    assert outcomes(bw.eigenvalue(H, guess, precision=0.1, optimize="t", max_work=4), VALUES[2], 10) == (1, 0)
    inverse = bw.inverse(H + 3, tol=1e-7)
    assert outcomes(bw.eigenvalue(inverse, guess, precision=0.01), 1 / (VALUES[2] + 3), 10) == (1, 0)
    values, vectors = np.linalg.eigh(twisted := dense[:5, :5] + 0.3j * (np.eye(5, k=1) - np.eye(5, k=-1)))
    assert outcomes(bw.eigenvalue(twisted, vectors[:, 3], precision=0.02), values[3], 10) == (1, 0)
    assert bw.eigenvalue(2.5 * bw.identity(2), [1, 2, 3, 4], precision=1e-9).run().value == 2.5


def test_bad_input():
    for matrix, options, cause in (
        (bw.shift(3), {}, "Hermitian"),
        (H, {"weight": 0.5}, "over 0.5"),
        (H, {"weight": 0.501}, "too near"),
        (H, {"method": "resolvent"}, "pde.elliptic"),
        (bw.inverse(H + 3, tol=0.01), {}, "a tol that is"),
        (bw.parse("2 - L - R", 4), {}, "8 entries"),
    ):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.eigenvalue(matrix, VECTORS[:, 0], precision=0.01, **options)


@pytest.mark.parametrize("method", ["walk", "resolvent"])
@pytest.mark.parametrize(("guess", "truth"), [("1", mathieu_a(0, 1)), ("sin(2*x)", mathieu_b(2, 1))])
def test_mathieu(method, guess, truth):
    """The fourth order keeps the grid's own error below 0.002."""
    A = bw.pde.elliptic(5, reaction="2*cos(2*x)", length=np.pi, order=4) if method == "walk" else mathieu(5)
    m = bw.eigenvalue(A, bw.pde.field(5, guess, length=np.pi), precision=0.03, method=method)
    found = m.run(seed=0)
    assert m.method == method
    assert abs(found.value - truth) <= found.error + (0.002 if method == "walk" else 0.014)
    assert np.abs(np.linalg.eigvalsh(A.to_dense()) - found.value).min() <= found.error <= 0.03


def test_the_resolvent_of_a_generator_with_ends():
    M = bw.pde.adr(3, diffusion="1 + x", reaction=-2, boundary=("dirichlet", "neumann"))
    m = bw.eigenvalue(
        M, bw.pde.field(3, "x", boundary=("dirichlet", "neumann")), precision=0.1, method="resolvent"
    )
    assert outcomes(m, np.linalg.eigvalsh(M.to_dense())[-1], 10) == (1, 0)


def test_the_cost_hardly_grows_with_the_grid():
    costs = [bw.eigenvalue(mathieu(n), bw.pde.field(n, 1), precision=1e-3) for n in (15, 30)]
    assert [m.method for m in costs] == ["resolvent"] * 2
    assert costs[1].resources().cx <= 2.2 * costs[0].resources().cx


@pytest.mark.parametrize("n", [6, 20, 40])
@pytest.mark.parametrize(
    ("boundary", "guess", "truth"),
    [
        ("periodic", "cos(10*pi*x)", 100 * np.pi**2),
        ("dirichlet", "1", np.pi**2),
        ("dirichlet", "x*(1 - x)", np.pi**2),
        ("dirichlet", "step(x - 0.5) - 0.5", 4 * np.pi**2),
        ("neumann", "x - 0.5", np.pi**2),
    ],
)
def test_the_ceiling_is_a_little_above_the_eigenvalue(n, boundary, guess, truth):
    shifted = ShiftedOperator(bw.pde.elliptic(n, boundary=boundary), BuildOptions())
    found = low_end(shifted, bw.pde.field(n, guess, boundary=boundary))
    assert found.floor <= truth * 1.001 and 0.99 * truth <= found.ceiling <= 16 * truth


def test_an_eigenvalue_above_the_ceiling_is_reported(monkeypatch):
    monkeypatch.setattr("blockwave.running.numbers.low_end", lambda shifted, *_: low_end(shifted, None))
    m = bw.eigenvalue(mathieu(5), bw.pde.field(5, "sin(16*x)", length=np.pi), precision=0.1, method="walk")
    with pytest.raises(bw.BlockwaveError, match="higher in the spectrum"):
        m.run(seed=0)


@pytest.mark.parametrize("weight", [0.55, 0.6, 0.7, 0.8, 0.9, 1])
def test_rival_eigenvalues_seldom_give_a_number(weight):
    """The fewest shots on one eigenvalue that give a number, and the exact probability of so many."""
    m = bw.eigenvalue(H, VECTORS[:, 0], precision=0.05, weight=weight)
    (experiment,) = m._experiments
    shots, far = experiment.shots, 1 << (experiment.bits - 1)

    def gives_a_number(count):
        with suppress(bw.BlockwaveError):
            return bool(experiment.bounds({far // 8: count, far - 1: shots - count}))
        return False

    fewest = bisect_left(range(shots + 1), True, lo=shots // 2, key=gives_a_number)
    for rivals in [(0.499, 0.499, 0.002), (0.5, 0.5), (0.5, 0.25, 0.25), (1 / 3,) * 3]:
        assert fewest <= shots and binom.sf(fewest - 1, shots, rivals).sum() <= 0.05


def test_two_equal_weights_in_whole_runs():
    m = bw.eigenvalue(H, mixed(v0=0.499, v4=0.499, v7=0.002), precision=0.1)
    assert sum(outcomes(m, VALUES[0], 1000)) <= 0.05


@pytest.mark.parametrize("backend", ["native", "native-blocks"])
@pytest.mark.parametrize(
    ("H", "guess", "value"),
    [
        ([[2, 1], [1, 2]], [1, -1], 1),
        (np.diag([1, -1, -1, 1]), [0, 1, 0, 0], -1),
        ([[0, 3j], [-3j, 0]], [1, 1j], -3),
    ],
)
def test_a_matrix_whose_encoding_has_no_ancilla(H, guess, value, backend):
    measurement = bw.eigenvalue(H, guess, precision=0.01)
    found = measurement.run(backend, seed=1)
    assert abs(found.value - value) <= found.error <= 0.01
    assert measurement.resources().depth > 0


@pytest.mark.parametrize(("method", "confidence"), [("walk", 0.9), ("resolvent", 0.9), ("walk", 0.9999)])
def test_the_lowest_from_a_guess_that_lies_mostly_on_another(method, confidence):
    ring = 16 * (2 * np.eye(4) - np.roll(np.eye(4), 1, 0) - np.roll(np.eye(4), -1, 0))
    values, vectors = np.linalg.eigh(ring + np.diag(9 * np.cos(np.pi * np.arange(4) / 2)))
    guess = vectors[:, :3] @ np.sqrt([0.25, 0.6, 0.15])
    options = {"precision": 1, "confidence": confidence, "weight": 0.25, "method": method}
    measurement = bw.eigenvalue(bw.pde.elliptic(2, reaction="9*cos(2*pi*x)"), guess, lowest=True, **options)
    runs = [measurement.run(seed=seed) for seed in range(300)]
    assert max(run.error for run in runs) <= 1
    misses = sum(abs(run.value - values[0]) > run.error for run in runs)
    assert binom.sf(misses - 1, len(runs), 1 - confidence) > 0.01  # so many are no surprise


def test_the_lowest_of_a_negative_diffusion_is_its_fastest_mode():
    found = bw.eigenvalue(bw.pde.adr(2), [2, -1, 2, -1], precision=1, lowest=True).run(seed=1)
    assert abs(found.value + 64) <= found.error


def test_the_shots_for_a_formula_do_not_jump_with_n():
    def shots(n, **options):
        H = bw.pde.elliptic(n, reaction="3*cos(2*x)", length=np.pi)
        return bw.eigenvalue(H, "1 - 0.7*cos(2*x)", precision=1e-3, **options)._shots

    assert shots(15) < 1.15 * shots(14)
    assert shots(15, lowest=True) <= 8
