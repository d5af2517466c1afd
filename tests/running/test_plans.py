"""A plan, its run and its estimate describe one circuit, and all of them read one table of methods."""

import pickle
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.algorithms import methods
from blockwave.algorithms.choosing import Candidate, Method
from blockwave.algorithms.linear.task import Inversion
from blockwave.simulation import simulator

V = {"diffusion": "1 + 0.5*cos(2*pi*x)", "reaction": 1}
B = m.rough_vector(8)
PROBLEMS = {
    "split": ("solve", bw.parse("3 - L - R", 3), B),
    "odd": ("solve", bw.parse("3 - L + cos(k)", 3), bw.state(B)),
    "preconditioned": ("solve", bw.pde.elliptic(6, **V), bw.pde.field(6, "1 + x")),
    "qsvt": ("evolve", bw.pde.adr(3, **V), B, 0.1),
    "series": ("evolve", bw.parse("L + cos(k)", 3), B, 0.3),
    "lchs": ("evolve", bw.pde.adr(3, diffusion=0.01, velocity=1).to_dense(), B, 0.8),
}


def varying(n):
    """The matrix of ``elliptic(n, **V)``."""
    size = 2**n
    gradient = size * (m.shift(n, -1) - np.eye(size))
    faces = np.eye(size) + 0.5 * m.cos(n, 2 * np.pi / size, np.pi / size)
    return gradient.T @ faces @ gradient + np.eye(size)


ONE, L, R = np.eye(8), m.shift(3), m.shift(3, -1)
ANSWERS = {
    "split": np.linalg.solve(3 * ONE - L - R, B),
    "odd": np.linalg.solve(3 * ONE - L + m.cos(3, 1), B),
    "preconditioned": np.linalg.solve(varying(6), 1 + np.arange(64) / 64),
    "qsvt": expm(-0.1 * varying(3)) @ B,
    "series": expm(0.3 * (L + m.cos(3, 1))) @ B,
    "lchs": expm(0.8 * (0.64 * (L + R - 2 * ONE) - 4 * (R - L))) @ B,
}


@pytest.mark.parametrize("amplify", [False, True])
@pytest.mark.parametrize("method", PROBLEMS)
def test_a_plan_is_the_circuit_that_runs(method, amplify, monkeypatch):
    kind, *arguments = PROBLEMS[method]
    with monkeypatch.context() as patch:
        patch.setattr(simulator, "simulate_lowered", None)
        plan = getattr(bw, f"plan_{kind}")(*arguments, tol=1e-3, amplify=amplify)
        text, probability = plan.program.to_qasm(), plan.success_probability
    result = getattr(bw, kind)(*arguments, tol=1e-3, amplify=amplify)
    assert plan.method == result.method == method
    assert (result.circuit.to_qasm(), result.notes) == (text, ())
    expected = (np.linalg.norm(ANSWERS[method]) / plan.program.alpha) ** 2
    assert probability == pytest.approx(expected, rel=1e-6)
    assert plan.least_success_probability == pytest.approx(expected, rel=1e-6)
    assert result.success_probability == pytest.approx(expected, rel=0.01)
    assert m.relative_error(result.x, ANSWERS[method]) <= 1e-3
    m.assert_close(pickle.loads(pickle.dumps(plan)).run().x, result.x)


@pytest.mark.parametrize(
    "command",
    [
        "solve -n 7 --reaction 1.5+cos(2*x) --rhs 1+cos(2*pi*x) --tol 1e-3",
        "solve 3-L-R -n 12 --rhs cos(2x)+k/N --amplify",
        "evolve -n 4 --diffusion 0.01 --velocity 1 -t 0.3 --tol 1e-3",
        "evolve -n 4 -t 0.01 --source x --reaction 5",
        "evolve L+R-2 -n 11 -t 3",
        "evolve L+R -n 3 -t 0.2 --method euler --steps 3",
    ],
)
def test_an_estimate_is_of_the_circuit_that_runs(run, command):
    ran = run(*command.split(), "--json", "--qasm", "ran.qasm")
    estimate = run(*command.split(), "--json", "--estimate", "--qasm", "estimate.qasm")
    assert Path("ran.qasm").read_text() == Path("estimate.qasm").read_text()
    assert ran["method"] == estimate["method"]
    for key in ("cx", "queries", "encoding_alpha", "program_alpha"):
        assert ran[key] == pytest.approx(estimate[key], rel=1e-3)
    assert (ran["alpha"], estimate["alpha"]) == (ran["encoding_alpha"], estimate["program_alpha"])


@pytest.mark.parametrize(
    "make",
    [
        lambda tol: bw.plan_solve(bw.parse("3 - L - R", 3), B, tol=tol, sigma_min=0.9),
        lambda tol: bw.plan_evolve(bw.parse("L + R", 3), B, 1j, tol=tol),
        lambda tol: bw.plan_evolve(lambda t: 1j * t * bw.parse("L + R", 3), B, 1, tol=tol),
        lambda tol: bw.plan_evolve(bw.parse("L + R - 2", 3), B, 1, tol=tol, source=lambda t: np.cos(t) * B),
    ],
)
def test_a_plan_with_another_tol_is_the_plan_for_that_tol(make):
    loose = make(0.1)
    again, fresh = loose.with_tol(1e-4), make(1e-4)
    assert again.resources() == fresh.resources()
    assert again.program.error == fresh.program.error < loose.program.error


def test_a_plan_serves_as_a_program():
    plan = bw.plan_solve(bw.parse("2.1 - L - R", 3), B)
    x = np.linalg.solve(2.1 * np.eye(8) - m.shift(3) - m.shift(3, -1), B)
    weights = np.abs(x) ** 2 / np.linalg.norm(x) ** 2
    assert bw.expectation(plan, bw.parse("k", 3)).value == pytest.approx(weights @ np.arange(8), abs=1e-4)
    assert bw.sample(bw.amplify(plan, 0), 10**5, seed=0).success_probability == pytest.approx(
        plan.success_probability, abs=0.01
    )
    assert m.relative_error(bw.evolve(bw.shift(3), plan, 0.1).x, expm(0.1 * m.shift(3)) @ x) < 1e-5


def test_a_large_plan_bounds_its_success():
    plan = bw.plan_solve(bw.pde.elliptic(30, **V), bw.pde.field(30, "1 + cos(2*pi*x)"), tol=1e-3)
    assert plan.success_probability is None
    assert plan.least_success_probability > 1e-3
    assert plan.relative_to == "the answer"
    with pytest.raises(bw.BlockwaveError, match="over the limit"):
        plan.run()


def test_a_narrow_simulator_gets_a_narrower_circuit_and_the_result_says_so():
    A, b = bw.pde.elliptic(4, reaction="1.5 + cos(2*x)"), bw.pde.field(4, "1 + cos(2*pi*x)")
    plan, narrow = bw.plan_solve(A, b, tol=0.1), bw.plan_solve(A, b, tol=0.1, method="split")
    result = plan.run(qml.device("lightning.qubit", wires=narrow.program.num_qubits))
    assert result.circuit.num_qubits <= narrow.program.num_qubits < plan.program.num_qubits
    assert 'method is "preconditioned", but this ran' in result.notes[0]
    assert f"max_qubits={narrow.program.num_qubits}" in result.notes[0]


def by_the_table(task, goal, search):
    """A toy method: numpy's inverse, as a table."""
    yield Candidate.of("toy", bw.encode(np.linalg.inv(task.matrix.shifted.dense)))


@pytest.fixture
def toy():
    methods.TABLE.append(Method("toy", by_the_table, (Inversion,)))
    yield
    methods.TABLE.pop()


@pytest.mark.usefixtures("toy")
def test_a_new_method_is_one_line_in_the_table(run):
    A, expected = bw.parse("2.1 - L - R", 2), np.linalg.inv(2.1 * np.eye(4) - m.shift(2) - m.shift(2, -1))
    for method in ("toy", "auto"):
        enc = bw.inverse(A, method=method)
        m.assert_encodes(enc, expected)
        assert enc.queries == 1
        assert bw.solve(A, [1, 2, 3, 4], method=method).method == "toy"
        for flags in ([], ["--estimate"]):
            assert (
                run("solve", "2.1 - L - R", "-n", "2", "--method", method, "--json", *flags)["method"]
                == "toy"
            )


def test_the_help_lists_the_table(run):
    for command, table in (("solve", methods.INVERSES), ("evolve", methods.EXPONENTIALS)):
        text = run(command, "--help").out
        assert [name for name in table if name not in " ".join(text.replace("│", "").split())] == []


def test_a_refusal_gives_each_methods_reason():
    with pytest.raises(bw.BlockwaveError, match=r'^at a condition.*As for "preconditioned": its tol is'):
        bw.inverse(bw.pde.elliptic(25, reaction=1))


def lines(n):
    return bw.pde.elliptic(n, **V), bw.pde.elliptic(n, boundary="neumann")


ALIKE = {
    "transposed": lambda A: A.T,
    "conjugated": lambda A: A.conj().adjoint(),
    "a multiple": lambda A: -3 * A,
    "a complex multiple": lambda A: 2j * A,
    "a sum": lambda A: A / 4 + 0.75 * A.T,
    "a number added": lambda A: (A - 0.5) + 0.5,
}


def counts(A, method):
    enc = bw.inverse(A, method=method, tol=1e-3)
    return enc.queries, enc.resources().cx


@pytest.mark.parametrize("method", ["split", "preconditioned"])
def test_equal_things_are_solved_alike(method):
    for n in (3, 20 if method == "preconditioned" else 7):
        A = bw.pde.elliptic(n, **V)
        found = {name: counts(alike(A), method) for name, alike in ALIKE.items()}
        assert found == dict.fromkeys(ALIKE, counts(A, method))
    for alike in ALIKE.values():
        A = alike(bw.pde.elliptic(3, **V))
        m.assert_encodes(bw.inverse(A, method=method), np.linalg.inv(A.to_dense()), 1e-6)


@pytest.mark.parametrize("method", ["split", "preconditioned"])
def test_a_sum_of_krons_is_the_operator_on_the_plane(method):
    x, y = lines(2)
    summed = bw.kron(x, bw.identity(2)) + bw.kron(bw.identity(2), y)
    plane = bw.pde.elliptic(
        (2, 2), diffusion=(V["diffusion"], 1), reaction=1, boundary=("periodic", "neumann")
    )
    one, other = (bw.inverse(each, method=method, tol=1e-3) for each in (plane, summed))
    assert (other.queries, other.resources().cx) == (one.queries, one.resources().cx)
    m.assert_encodes(other, np.linalg.inv(m.kron_sum(x.to_dense(), y.to_dense())), 1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"reaction": "1 + cos(x)", "length": 2 * np.pi},
        {"reaction": "20*x^2", "boundary": "neumann"},
        {"reaction": "1e4*(x - x^2)", "boundary": "neumann"},
    ],
)
def test_a_reaction_that_is_nowhere_negative_is_definite(options):
    least = np.linalg.eigvalsh(bw.pde.elliptic(9, **options).to_dense())[0]
    assert 0.99 / least <= bw.inverse(bw.pde.elliptic(20, **options), method="preconditioned", tol=1e-2).alpha


def test_an_array_in_the_grids_shape():
    A, b = bw.pde.elliptic((2, 1), reaction=20), np.arange(8.0).reshape(4, 2)
    assert m.relative_error(bw.solve(A, b).x, np.linalg.solve(A.to_dense(), b.ravel())) <= 1e-6
    assert (
        m.relative_error(bw.evolve(A, b, 0.01, source=b).x, bw.evolve(A, b.ravel(), 0.01, source=b.ravel()).x)
        == 0
    )
    with pytest.raises(bw.BlockwaveError, match=r"the shape \(2, 4\), but the grid has \(4, 2\)"):
        bw.solve(A, b.T)
    state = bw.state(b[:3])
    m.assert_close(state.alpha * state.block()[:, 0], [0, 1, 2, 3, 4, 5, 0, 0])


def test_the_limit_of_floats_is_met_or_named():
    expected = expm(1j * (m.shift(3) + m.shift(3, -1))) @ B
    assert m.relative_error(bw.evolve(bw.parse("L + R", 3), B, 1j, tol=1e-14).x, expected) <= 1e-14
    with pytest.raises(bw.BlockwaveError, match="rounding of floats"):
        bw.evolve(bw.parse("L + R", 3), B, 1j, tol=1e-16)


def test_a_formula_has_one_meaning_at_every_size(run):
    for n in ("4", "30"):
        facts = run("solve", "-n", n, "--reaction", "1", "--rhs", "cos(2x) + k/N", "--estimate", "--json")
        assert facts["least_success_probability"] > 0


def test_an_export_that_is_too_long_is_refused_before_it_is_built(run, monkeypatch):
    monkeypatch.setattr("blockwave.algorithms.evolution.chebyshev.Gqsp", None)
    error = run(
        *["evolve", "L+R", "-n", "30", "-t", "3e5i", "--method", "qsvt", "--estimate", "--qasm", "f"],
        status=2,
    ).err
    assert "over the limit of 20,000,000" in error


def test_the_encoding_of_a_run_on_the_slow_modes_is_right_for_any_start():
    size, H = 128, bw.pde.elliptic(7, reaction="20*cos(2*pi*x)")
    ring = size**2 * (2 * np.eye(size) - m.shift(7) - m.shift(7, -1))
    exact = expm(-0.02j * (ring + np.diag(20 * np.cos(2 * np.pi * np.arange(size) / size))))
    result, other = bw.evolve(H, "2 + cos(2*pi*x)", -0.02j, tol=1e-3), m.rough_vector(size)
    assert result.method == "spectral"
    for enc in (result.encoding, pickle.loads(pickle.dumps(result)).encoding):
        applied = enc.apply(other)
        found = enc.alpha * np.sqrt(applied.success_probability) * applied.state * np.linalg.norm(other)
        assert m.relative_error(found, exact @ other) < 1e-3
    named = bw.plan_evolve(H, "2 + cos(2*pi*x)", -0.02j, tol=1e-3, method="spectral")
    assert named.encoding.error > 1  # it is no exponential on the modes that were dropped
