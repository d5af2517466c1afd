"""``overlap`` and ``norm``: the truth is from numpy, and lies within the error bar as often as promised."""

import copy
import pickle
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom

import blockwave as bw
from blockwave import thresholds
from blockwave.algorithms.measurements import probabilities
from blockwave.simulation.by_blocks.planes import Planes
from blockwave.simulation.by_blocks.reader import BlockReader
from blockwave.simulation.simulator import from_zero
from matrices import assert_close, cos, rough_vector, shift

A, MATRIX = bw.parse("3 - L - R + 0.5*cos(k)", 3), 3 * np.eye(8) - shift(3) - shift(3, -1) + 0.5 * cos(3, 1)
B, C = rough_vector(8).real, rough_vector(8, 1).real
X = np.linalg.solve(MATRIX, B)
TINY = bw.encode(bw.parse("1 + 2*L", 1)) @ bw.state([1, -2])  # it gives (-3, 0)


@cache
def solving(tol=None):
    """The plan for A x = B, which the tests share."""
    return bw.plan_solve(A, B) if tol is None else bw.plan_solve(A, B, tol=tol)


def assert_covers(measurement, truth, seeds=300):
    runs = [measurement.run(seed=seed) for seed in range(seeds)]
    assert max(run.error for run in runs) <= measurement.precision
    misses = sum(abs(run.value - truth) > run.error for run in runs)
    assert misses <= binom.isf(1e-3, seeds, 1 - measurement.confidence)
    return runs


@pytest.mark.parametrize("confidence", [0.6, 0.95, 0.9999])
@pytest.mark.parametrize("precision", [4, 0.3, 0.01])
def test_error_bars(precision, confidence):
    plan, options = solving(), {"precision": precision, "confidence": confidence}
    assert_covers(bw.norm(plan, **options), np.linalg.norm(X))
    assert not any(run.value.imag for run in assert_covers(bw.overlap(C, plan, **options), C @ X))
    assert_covers(bw.overlap(c := rough_vector(8, 2), plan, **options), np.vdot(c, X))


@pytest.mark.parametrize("value", [0, 1e-3, -0.004, 0.5, -0.999, 1, -1])
def test_the_sign_and_the_ends_of_the_range(value):
    x = bw.state([value, np.sqrt(1 - value**2)])
    assert_covers(bw.overlap([1, 0], x, precision=0.01), value)
    assert_covers(bw.overlap([1, 0], x, precision=0.05, method="shots"), value)
    kept = bw.encode(bw.parse("entry(0, 0)", 1)) @ x
    assert_covers(bw.norm(kept, precision=0.01), abs(value))
    assert_covers(bw.norm(kept, precision=0.05, method="shots"), abs(value))


def test_every_phase_between_two_outcomes_is_covered():
    """From the gates of the whole circuit, with no shots: the exact probability of a miss."""
    for value in np.linspace(-1, 1, 41):
        m = bw.overlap([1, 0], bw.state([value, np.sqrt(1 - value**2)]), precision=0.12, method="phase")
        ((circuit, shots),) = m.circuits
        probability = np.abs(from_zero(circuit, circuit.num_qubits - circuit.num_work)) ** 2
        found = {bits: m.read([{bits: 1}]) for bits in np.flatnonzero(probability > 1e-12).tolist()}
        assert shots == 1
        assert (
            sum(probability[bits] for bits, own in found.items() if abs(own.value - value) > own.error)
            <= 0.05
        )


@pytest.mark.parametrize("sixteenths", range(9, 17))
def test_any_number_of_queries(sixteenths):
    """The whole circuit gives the outcomes of a sine window of that length, at both signs of the angle."""
    m = bw.overlap([1, 0], bw.state([-0.6, 0.8]), precision=0.06, method="phase")
    experiment = replace(m._experiments[0], doublings=6, sixteenths=sixteenths)
    circuit, t = experiment.circuit, np.arange(8 * sixteenths)
    found = np.zeros(128)
    for bits, probability in enumerate(
        np.abs(from_zero(circuit, circuit.num_qubits - circuit.num_work)) ** 2
    ):
        found[experiment.outcome(bits)] += probability
    wave = np.sin(np.pi * (t + 0.5) / len(t)) * np.exp(1j * np.arccos(-0.6) * t)
    expected = np.abs(np.fft.fft(wave, 128)) ** 2
    folded = np.bincount(np.minimum(np.arange(128), 128 - np.arange(128)), expected / expected.sum(), 128)
    assert_close(found, folded, 1e-10)
    assert experiment.queries == 4 * sixteenths


@pytest.mark.parametrize(("bits", "filled"), [(1, 1), (2, 1), (3, 1), (6, 1), (6, 9 / 16), (7, 13 / 16)])
@pytest.mark.parametrize("width", [0.7, 1.12, 1.499, 3.3])
def test_the_leakage_is_a_bound(bits, filled, width):
    size = 2**bits
    t, phases = np.arange(size), np.linspace(0, 1, 2001)[:, None]
    window = np.sin(np.pi * np.minimum((t + 0.5) / size / filled, 1)) * np.exp(2j * np.pi * phases * t / size)
    probability = np.abs(np.fft.fft(window)) ** 2
    is_far = np.abs((t - phases + size / 2) % size - size / 2) > width
    worst = ((probability * is_far).sum(axis=1) / probability.sum(axis=1)).max()
    assert worst <= probabilities.leakage(bits, width, filled) <= 1.02 * worst + 1e-12


@pytest.mark.parametrize("risk", [0.2, 0.025, 1e-12])
@pytest.mark.parametrize("probability", [0, 1e-9, 0.03, 0.52, 0.999, 1])
def test_the_least_count_that_is_unlikely(probability, risk):
    trials = np.array([0, 1, 2, 7, 40, 1000, 30_000])
    counts = probabilities.unlikely_count(trials, probability, risk)
    assert (binom.sf(counts - 1, trials, probability) <= risk).all()
    assert (binom.sf(counts - 2, trials, probability) > risk).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: bw.overlap([2, 1], TINY, precision=2, method="phase"),
        lambda: bw.overlap([2, 1j], TINY, precision=6, method="phase"),
        lambda: bw.norm(bw.inverse(A, tol=1e-3) @ bw.state(B), precision=1, method="phase"),
        lambda: bw.eigenvalue(A, bw.state(bw.parse("1 + cos(k)", 3)) * 2, precision=0.6),
        lambda: bw.eigenvalue(A, bw.encode(A) @ bw.state(B), precision=0.6),
    ],
)
def test_the_planes_give_what_the_whole_circuit_does(make):
    experiment = make()._experiments[-1]
    circuit, whole = experiment.circuit, np.zeros(2**experiment.bits)
    for bits, probability in enumerate(
        np.abs(from_zero(circuit, circuit.num_qubits - circuit.num_work)) ** 2
    ):
        if (outcome := experiment.outcome(bits)) is not None:
            whole[outcome] += probability
    cosine, num_input = experiment.cosine, len(experiment.preparation)
    planes = Planes(
        BlockReader(), circuit, experiment.register, cosine.start, cosine.zeros, num_input, cosine.blur
    )
    for bits, probability in enumerate(planes.probabilities()):
        whole[experiment.outcome(bits << experiment.register.start)] -= probability
    assert_close(whole, 0 * whole, 1e-4)


def test_short_circuits_by_their_planes_too(monkeypatch):
    monkeypatch.setattr(thresholds, "WHOLE_ESTIMATION", 0)
    assert_covers(bw.overlap([2, 1], TINY, precision=2), -6)


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "pennylane", "qasm2", "qasm3"])
def test_every_backend(backend):
    options = {"confidence": 0.999, "precision": 0.7}
    x = bw.encode(bw.parse("1 + 2*L", 1)) @ bw.state([0.6, -0.8])  # it gives (-1, 0.4)
    cases = [(bw.overlap([1, 0], x, **options), -1), (bw.norm(x, **options), np.hypot(1, 0.4))]
    if not backend.startswith("qasm"):  # their readers are slow
        cases += [(bw.overlap([1j, 0], x, method="shots", **options), 1j)]
        cases += [
            (bw.eigenvalue(bw.parse("1 + 2*L + k", 1), [1, -0.7], weight=0.9, **options), 1.5 - 4.25**0.5)
        ]
    for measurement, truth in cases:
        found = measurement.run(backend, seed=1)
        assert abs(found.value - truth) <= found.error <= 0.7


def test_counts_from_an_export():
    from qiskit_aer import AerSimulator

    m = bw.overlap([2, 1], TINY, precision=2, confidence=0.999)
    runs = [AerSimulator().run(c.to_qiskit(measure=True), shots=s, seed_simulator=1) for c, s in m.circuits]
    found = m.read([run.result().get_counts() for run in runs])
    assert abs(found.value + 6) <= found.error
    for counts, cause in (({}, "a list"), ([{0: 0}], "needs"), ([{"01": 9}], "no outcome")):
        with pytest.raises(bw.BlockwaveError, match=cause):
            m.read(counts)


@pytest.mark.parametrize("precision", np.geomspace(1e-1, 1e-6, 12))
def test_the_uses_of_the_program(precision):
    program = bw.encode(A) @ bw.state(B)
    assert bw.norm(program, precision=precision).queries <= 4.1 * program.alpha / precision
    assert (
        bw.overlap(C, program, precision=precision).queries
        <= 4.1 * program.alpha * np.linalg.norm(C) / precision
    )


def test_plain_shots_where_they_are_cheaper():
    program = bw.encode(A) @ bw.state(B)
    for precision in program.alpha * np.array([0.3, 0.2, 0.1, 0.01]):
        costs = {way: bw.norm(program, precision=precision, method=way) for way in ("auto", "phase", "shots")}
        cx = {way: each.resources().cx for way, each in costs.items()}
        assert cx["auto"] <= 1.2 * min(cx["phase"], cx["shots"])
        assert costs["auto"].method == "shots" or precision < 0.3 * program.alpha
    assert costs["auto"].method == "phase"
    exact = bw.norm(bw.state(B), precision=1e-9)
    assert (exact.circuits, exact.queries, exact.resources().cx) == ([], 0, 0)
    assert exact.run().value == pytest.approx(np.linalg.norm(B))


def test_costs_add_up_over_the_shots():
    m = bw.overlap(rough_vector(8), solving(), precision=1, confidence=0.9999)
    total, each = (
        m.resources(1e-4, "measure"),
        [(c.resources(1e-4, "measure"), shots) for c, shots in m.circuits],
    )
    assert len(each) == 2
    for name in ("cx", "t", "toffoli", "gates", "depth", "measurements"):
        assert getattr(total, name) == sum(getattr(cost, name) * shots for cost, shots in each)
    assert total.qubits == max(cost.qubits for cost, _ in each)
    assert sum(part.cx for part in total.parts.values()) == total.cx


def test_a_billion_queries_are_counted_and_not_written_out():
    program = bw.encode(bw.parse("2 - L - R", 30)) @ bw.state(bw.pde.field(30, "cos(2*pi*x)") / 2**15)
    m = bw.overlap(bw.pde.field(30, "x") / 2**15, program, precision=1e-8)
    assert m.queries > 10**9
    assert 1 < m.resources().cx / m.queries / program.resources().cx < 4
    with pytest.raises(bw.BlockwaveError, match="gates, over the limit"):
        m.circuits[0][0].to_qasm()
    with pytest.raises(bw.BlockwaveError, match="needs no simulation"):
        m.run()


@pytest.mark.parametrize("n", [4, 30])
def test_only_a_complex_overlap_has_two_circuits(n):
    b, H = bw.pde.field(n, "1 + cos(2*pi*x)"), bw.parse("L + R", n)
    c = bw.pde.field(n, "x") / 2**n
    real = [bw.plan_solve(bw.pde.elliptic(n, reaction=1), b), bw.plan_evolve(H, b, -1), bw.state(b)]
    for program in real:
        assert len(bw.overlap(c, program, precision=0.01).circuits) == 1
        assert len(bw.overlap(c * (1 + 1j), program, precision=0.01).circuits) == 2
    for program in (bw.plan_evolve(H, b, -1j), 1j * bw.state(b), bw.encode(bw.wave(n, 1)) @ bw.state(b)):
        assert len(bw.overlap(c, program, precision=0.01).circuits) == 2


@pytest.mark.parametrize("measure", [bw.norm, partial(bw.overlap, C)])
def test_a_measurement_chooses_the_tol_of_a_plan(measure):
    truth = np.linalg.norm(X) if measure is bw.norm else C @ X
    found = [measure(solving(tol), precision=1e-3) for tol in (0.2, 1e-4, 1e-11)]
    assert_covers(found[0], truth)
    cx = [each.resources().cx for each in found]
    assert max(cx) < 1.15 * min(cx)
    assert cx[-1] < 0.7 * measure(solving(1e-11).program, precision=1e-3).resources().cx
    with pytest.raises(bw.BlockwaveError, match="floats"):
        measure(solving(), precision=1e-15)


def test_the_tol_of_an_evolution_is_chosen_too():
    plan = bw.plan_evolve(A, B, -0.7j, tol=0.1)
    assert_covers(bw.overlap(C, plan, precision=0.01), C @ expm(-0.7j * MATRIX) @ B, 40)


def test_a_solution_is_measured_as_its_plan_is():
    plan = bw.plan_solve(A, B, tol=0.1)
    m = bw.overlap(C, plan.run(), precision=0.01)
    assert m.resources().cx == bw.overlap(C, plan, precision=0.01).resources().cx
    assert_covers(pickle.loads(pickle.dumps(m)), C @ X, 40)


def test_the_programs_own_error_counts():
    solution = copy.copy(bw.solve(A, B, tol=0.02))  # which has no plan to make again
    off = abs(C @ solution.x - C @ X)
    runs = assert_covers(bw.overlap(C, solution, precision=0.07), C @ X)
    assert off > 1e-3 and min(run.error for run in runs) > off
    for measure in (bw.norm, partial(bw.overlap, C)):
        with pytest.raises(bw.BlockwaveError, match="tol=") as refusal:
            measure(solution, precision=1e-3)
        finer = bw.solve(A, B, tol=float(re.search(r"tol=(\S+)", str(refusal.value))[1]))
        measure(copy.copy(finer), precision=1e-3)
    with pytest.raises(bw.BlockwaveError, match="times smaller"):
        bw.norm(bw.inverse(A, tol=0.02) @ bw.state(B), precision=1e-3)
    with pytest.raises(bw.BlockwaveError, match="rounding"):
        bw.norm(bw.encode(A) @ bw.state(B), precision=1e-16)


def test_all_kinds_of_program_and_of_vector():
    padded, small = MATRIX[:5, :5], B[:5]
    for program in (
        bw.solve(padded, small),
        bw.plan_solve(padded, small, amplify=True),
        bw.inverse(padded) @ bw.state(small),
    ):
        assert_covers(bw.overlap(C[:5], program, precision=0.01), C[:5] @ np.linalg.solve(padded, small), 40)
        with pytest.raises(bw.BlockwaveError, match="c has 6 entries"):
            bw.overlap(C[:6], program, precision=0.01)
    evolved, truth = bw.plan_evolve(A, B, -0.7j, optimize="t", max_work=3), expm(-0.7j * MATRIX) @ B
    solved = bw.solve(A, B)
    for c, values in ((bw.cos(3, 1), np.cos(np.arange(8))), (solved, X), (bw.amplify(solved), X)):
        assert_covers(bw.overlap(c, evolved, precision=0.05), values @ truth, 40)


def test_a_measurement_and_its_result_are_values():
    m = bw.overlap(C, solving(), precision=0.01)
    found = m.run(seed=3)
    assert pickle.loads(pickle.dumps(m)).run(seed=3) == found == pickle.loads(pickle.dumps(found))
    assert "95%" in str(found) and "queries" in repr(m) and "<table>" in m._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"precision": 0}, "positive"),
        ({"precision": float("nan")}, "finite"),
        ({"precision": 0.1, "confidence": 95}, "between 0 and 1"),
        ({"precision": 0.1, "method": "walk"}, "one of"),
        ({"precision": 0.1, "c": np.zeros(8)}, "zero vector"),
        ({"precision": 0.1, "c": bw.state([1, 1])}, "1 qubits"),
        ({"precision": 0.1, "program": B}, "a program is"),
        ({"precision": 0.1, "program": bw.state(B).adjoint()}, "adjoint"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.overlap(**{"c": C, "program": bw.state(B)} | options)


def test_a_guess_on_the_padding_is_refused():
    H = np.diag([1.0, 2, 4, 9, 16])
    for guess in (np.eye(8)[6], bw.parse("entry(6, 6)", 3), bw.state(np.eye(8)[6])):
        with pytest.raises(bw.BlockwaveError, match="guess is not zero on the padding"):
            bw.eigenvalue(H, guess, precision=0.5)
    found = bw.eigenvalue(H, np.eye(8)[3], precision=0.5, weight=0.9).run(seed=1)
    assert abs(found.value - 9) <= found.error


def test_the_highest_confidence():
    found = bw.overlap([1, 2], bw.state([3, 4]), precision=1, confidence=1 - 1e-12).run(seed=1)
    assert abs(found.value - 11) <= found.error
