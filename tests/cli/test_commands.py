from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Operator
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave.synthesis import encode as synthesis

PAPERS_ELLIPTIC = ["--reaction", "1.5 + cos(2*x)", "--rhs", "1 + cos(2*pi*x)", "--tol", "1e-3"]


def read_answer(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 1] + 1j * table[:, 2]


def test_the_main_job(run):
    summary = run("encode", m.W2, "-n", "20", "-o", "m.qasm").out
    text = Path("m.qasm").read_text()
    assert text.startswith("OPENQASM 3.0;")
    assert text.count("\ncx ") == 197
    assert "197" in summary
    assert "matrix norm >= 0.82" in summary
    report = run("verify", m.W2, "-n", "4", "--json")
    assert report["ok"]
    assert len(report["errors"]) == 6
    assert "sampled" in run("verify", m.W2, "-n", "60").out


def test_json_and_a_leading_minus(run):
    facts = run("encode", "-n", "2", "-cos(k)-L", "--json", "-o", "m.qasm", "--qasm-version", "2")
    dense = -m.cos(2, 1) - m.shift(2)
    m.assert_close(facts["alpha"] * Operator(qasm2.load("m.qasm")).data[:4, :4], dense)
    assert facts["norm"] == pytest.approx(np.linalg.norm(dense, 2))
    assert {"num_system", "num_ancillas", "num_work", "cx"} <= set(facts)


def test_qasm_on_standard_output(run):
    assert run("encode", "L", "-n", "3", "-o", "-").out == bw.encode(bw.shift(3)).to_qasm()


def test_help_and_version(run):
    assert run("--version").out == f"blockwave {bw.__version__}\n"
    assert "evolve" in run().out
    for command in ("encode", "verify", "solve", "evolve"):
        assert "Example" in run(command, "--help").out


def test_a_file_as_the_source(run):
    np.savetxt("a.csv", m.w2(5), fmt="%.6f", delimiter=",")
    assert "--tol 1e-06" in run("encode", "a.csv").out
    facts = run("encode", "a.csv", "--tol", "1e-06", "--json")
    assert (facts["formula"], facts["cx"]) == ("0.4 + 0.3*cos(2*k) + 0.2*L + 0.1*R", 47)
    assert "n=5" in run("encode", "a.csv", "-n", "4", status=2).err
    assert "already reads" in run("encode", "a.csv", "-o", "./a.csv", status=2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["encode", "L + foo", "-n", "3"], "column 5"),
        (["encode", "-L\n+ [bold]", "-n", "3"], "column 7"),
        (["encode", "L - L", "-n", "3"], "zero operator"),
        (["encode", "L", "-n", "-1"], "at least 1"),
        (["encode", "L", "-n", "x"], "-n"),
        (["encode", "L"], "needs -n"),
        (["encode"], "give -n"),
        (["encode", "-n", "3,"], "such as 5,4"),
        (["encode", "L", "-n", "3", "--boundary", "neumann"], "cannot go with"),
        (["encode", "-n", "3,3", "--boundary", "neumann,open"], "not 'open'"),
        (["encode", "-n", "3", "--speed", "1", "--reaction", "1"], "no meaning"),
        (["encode", "missing.mtx"], "No such file"),
        (["encode", "L", "-n", "3", "--qasm-version", "4"], "2 or 3"),
        (["encode", "L^1000000000", "-n", "40", "--method", "paper"], "gates"),
        (["solve", "-n", "3"], "singular"),
        (["solve", "L", "-n", "3", "--reaction", "1"], "cannot go with"),
        (["solve", "L", "-n", "3", "--rhs", "1/x"], "entry 0"),
        (["solve", "L", "-n", "3", "--plot", "u.doc"], "png"),
        (["solve", "L", "-n", "3", "--qasm", "no/u.qasm"], "no directory"),
        (["solve", "3 + L", "-n", "40"], "limit"),
        (["evolve", "-n", "3", "-t", "soon"], "--time"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(run, words, cause):
    Path("old").write_text("precious")
    captured = run(*words, "-o", "old", status=2)
    assert cause in captured.err
    assert len(captured.err.splitlines()) == 1
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


def test_a_failed_verification_exits_1(run, monkeypatch):
    assert "no backend could run" in run("verify", "L", "-n", "60", "--backend", "cirq", status=1).out
    encode = synthesis.encode
    monkeypatch.setattr(
        synthesis, "encode", lambda *args, **kwargs: replace(encode(*args, **kwargs), alpha=2)
    )
    assert "FAILED" in run("verify", "L", "-n", "2", "--backend", "native", status=1).out


def test_solve_a_pde(run):
    facts = run(
        "solve",
        "-n",
        "4",
        "--reaction",
        "1.5+cos(2*x)",
        "--rhs",
        "exp(x)",
        "-o",
        "u.csv",
        "--plot",
        "u.png",
        "--json",
    )
    error = m.relative_error(read_answer("u.csv"), np.linalg.solve(m.elliptic(4), np.exp(np.arange(16) / 16)))
    assert facts["error"] == pytest.approx(error, rel=1e-3)
    assert error < 1e-6
    assert Path("u.png").read_bytes().startswith(b"\x89PNG")


def test_solve_files_of_any_size(run):
    matrix, b = 3 * np.eye(5) - np.eye(5, k=1), np.array([1, -2, 0, 4, 1.5])
    np.save("a.npy", matrix)
    np.savetxt("b.txt", b)
    assert "--pad" in run("solve", "a.npy", "-b", "b.txt", status=2).err
    assert "success probability" in run("solve", "a.npy", "-b", "b.txt", "--pad", "-o", "x.csv").out
    assert m.relative_error(read_answer("x.csv"), np.linalg.solve(matrix, b)) < 1e-6


def test_evolve(run):
    run(
        "evolve",
        "L + R",
        "-n",
        "3",
        "-t",
        "-2i",
        "--psi0",
        "k",
        "-o",
        "u.csv",
        "--qasm",
        "u.qasm",
        "--plot",
        "u.svg",
    )
    assert (
        m.relative_error(read_answer("u.csv"), expm(-2j * (m.shift(3) + m.shift(3, -1))) @ np.arange(8))
        < 1e-6
    )
    flags = [
        "evolve",
        "-n",
        "3",
        "-t",
        "0.1",
        "--diffusion",
        "0.1",
        "--velocity",
        "-1",
        "--boundary",
        "dirichlet",
    ]
    assert run(*flags, "--json")["error"] < 1e-6
    assert "warning: forward Euler is unstable" in run(*flags, "--method", "euler", "--steps", "1").err


def test_the_papers_figures(run):
    measured = run("paper", "-o", "out/figures", "--json")
    assert {path.stem for path in Path("out/figures").glob("*.png")} == set(measured)
    assert measured["success_probability"]["distance from the formula"] < 1e-12
    assert measured["gate_counts"]["FABLE (PennyLane) at n=7"] > 2 * 4**7
    assert max(measured["adr"].values()) < 1e-6
    for problem in ("elliptic_1", "elliptic_2"):
        *recipe, ours = measured[problem].values()
        assert ours < 1e-6 < 5e-3 < min(recipe)


def test_a_time_is_read_as_a_matrix_entry_is(run):
    run("evolve", "L+R", "-n", "2", "-t", "sqrt(-1)", "--psi0", "k", "-o", "u.csv")
    expected = expm(1j * (m.shift(2) + m.shift(2, -1))) @ np.arange(4)
    assert m.relative_error(read_answer("u.csv"), expected) < 1e-6


def test_an_answer_is_the_next_right_hand_side(run):
    run("solve", "2i", "-n", "2", "--rhs", "2 + 2*k", "-o", "x.csv")
    run("solve", "L", "-n", "2", "--rhs", "x.csv", "-o", "y.csv")
    m.assert_close(read_answer("y.csv"), [-2j, -3j, -4j, -1j], 1e-5)
    run("evolve", "L", "-n", "2", "-t", "0", "--psi0", "x.csv", "--column", "x", "-o", "y.csv")
    m.assert_close(read_answer("y.csv"), [0, 0.25, 0.5, 0.75])
    np.savez("system.npz", A=2 * np.eye(2), b=[2, 4], x=[0, 1])
    run("solve", "system.npz", "-b", "system.npz", "--vector-variable", "b", "-o", "y.csv")
    m.assert_close(read_answer("y.csv"), [1, 2])


def test_a_wrong_answer_exits_2_and_writes_nothing(run):
    np.savetxt("a.txt", [[0, 1], [-100, 0]])
    assert (
        "rounding"
        in run("evolve", "--method", "series", "a.txt", "-t", "1", "--psi0", "1", "-o", "u.csv", status=2).err
    )
    assert not Path("u.csv").exists()


def test_verify_does_not_agree_about_what_it_cannot_see(run):
    printed = run("verify", "2*N^2 - N^2*(L + R) + 1.5*I + cos(k)", "-n", "30", "--backend", "native").out
    assert "agree" not in printed
    assert "cos(k): too small beside alpha" in printed
    assert "a term of weight 1.5 was lost to rounding" in printed


def test_encode_and_verify_take_a_pde(run):
    flags = [
        "-n",
        "1,2",
        "--boundary",
        "neumann,dirichlet/robin(2)",
        "--length",
        "2,4.5",
        "--reaction",
        "x*y",
    ]
    facts = run("encode", *flags, "--optimize", "alpha", "-o", "m.qasm", "--qasm-version", "2", "--json")
    dense = m.kron_sum(m.second_difference(2, 1, 1), m.second_difference(4)) + np.diag(
        np.kron([0.5, 1.5], [1, 2, 3, 4])
    )
    m.assert_close(facts["alpha"] * Operator(qasm2.load("m.qasm")).data[:8, :8], dense)
    assert run("verify", "-n", "20,20", "--velocity", "y,0", "--backend", "native", "--json")["ok"]
    assert "1.5 was lost to rounding" in run("encode", "-n", "30", "--reaction", "1.5").out
    assert 1e-9 < run("encode", "exp(k/N)", "-n", "20", "--tol", "1e-3", "--json")["error"] <= 1e-3


@pytest.mark.parametrize("qubits", [(2, 3), (1, 2, 2)])
def test_solve_on_a_grid(run, qubits):
    lengths = ",".join(str(2**n + 1) for n in qubits)
    flags = ["-n", ",".join(map(str, qubits)), "--length", lengths, "--boundary", "dirichlet"]
    run("solve", *flags, "--rhs", "x - 2*y", "-o", "u.csv", "--plot", "u.png")
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    x, y, *_ = np.meshgrid(*(np.arange(1, 2**n + 1) for n in qubits), indexing="ij")
    m.assert_close([table["x"], table["y"]], [x.ravel(), y.ravel()])
    expected = np.linalg.solve(m.kron_sum(*(m.second_difference(2**n) for n in qubits)), (x - 2 * y).ravel())
    assert m.relative_error(table["real"], expected) < 1e-6
    assert Path("u.png").read_bytes().startswith(b"\x89PNG")


def test_evolve_a_wave(run):
    run(
        "evolve",
        "-n",
        "3",
        "--speed",
        "2",
        "-t",
        "0.1",
        "--psi0",
        "cos(2*pi*x)",
        "-o",
        "u.csv",
        "--plot",
        "u.png",
    )
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    first = table[table["field"] == 0]
    m.assert_close(first["real"], np.cos(2 * np.pi * first["x"]) * np.cos(3.2 * np.sin(np.pi / 8)), 1e-5)


@pytest.mark.parametrize("backend", ["native", "cirq"])
def test_shots(run, backend):
    words = [
        "evolve",
        "L + R",
        "-n",
        "2",
        "-t",
        "0.6i",
        "--psi0",
        "k",
        "--backend",
        backend,
        "--max-work",
        "0",
    ]
    facts = run(*words, "--shots", "20000", "--seed", "1", "-o", "u.csv", "--qasm", "u.qasm", "--json")
    x = expm(0.6j * (m.shift(2) + m.shift(2, -1))) @ np.arange(4)
    m.assert_close(np.array(facts["counts"]) / facts["shots"], np.abs(x) ** 2 / 14, 0.015)
    assert np.genfromtxt("u.csv", delimiter=",", names=True)["counts"].tolist() == facts["counts"]
    assert Path("u.qasm").read_text().count("measure") == facts["qubits"]
    summary = run("solve", "3 + L", "-n", "2", "--shots", "50", "--seed", "1", "--optimize", "alpha").out
    assert "of 50 succeeded" in summary


def test_a_source_term(run):
    run(
        "evolve",
        "-n",
        "3",
        "-t",
        "0.5",
        "--psi0",
        "0",
        "--source",
        "2",
        "--boundary",
        "neumann",
        "-o",
        "u.csv",
    )
    m.assert_close(read_answer("u.csv"), np.ones(8), 1e-6)


def test_an_estimate_is_of_the_circuit_that_would_run(run):
    words = ["solve", "-n", "5", *PAPERS_ELLIPTIC, "--json"]
    estimated, simulated = run(*words, "--estimate", "--qasm", "u.qasm"), run(*words)
    assert [estimated[key] for key in ("cx", "queries", "qubits")] == [
        simulated[key] for key in ("cx", "queries", "qubits")
    ]
    assert estimated["success_probability"] == pytest.approx(simulated["success_probability"], rel=3e-3)
    assert Path("u.qasm").read_text().count("\n") == estimated["gates"] + 3
    assert run(*words, "--estimate", "--amplify")["success_probability"] > 0.9


@pytest.mark.parametrize(
    ("start", "mean_square"),
    [([], (np.pi / 100) ** 0.5), (["--psi0", "1 + cos(2*pi*x)"], 1.5), (["--psi0", "k"], 4.0**40 / 3)],
)
def test_an_estimate_needs_no_array(run, start, mean_square):
    facts = run("evolve", "L + R", "-n", "40", "-t", "2i", *start, "--estimate", "--json")
    assert facts["cx"] < 8000
    assert facts["least_success_probability"] == pytest.approx(
        2**40 * mean_square / facts["alpha"] ** 2, rel=0.01
    )
    assert "at least" in run("evolve", "L + R", "-n", "30", "-t", "1", *start, "--estimate").out
    assert "unknown" not in run("evolve", "--speed", "1", "-n", "30", "-t", "1e-9", *start, "--estimate").out


def test_the_papers_elliptic_problem_on_a_billion_points(run):
    facts = run("solve", "-n", "30", *PAPERS_ELLIPTIC, "--estimate", "--json")
    assert (facts["method"], facts["relative_to"][:8]) == ("preconditioned", "the answ")
    assert facts["cx"] < 4200
    mean_square = np.mean(np.linalg.solve(m.elliptic(9), 1 + np.cos(2 * np.pi * np.arange(512) / 512)) ** 2)
    assert 0.9 < facts["least_success_probability"] / (2**30 * mean_square / facts["alpha"] ** 2) < 1


@pytest.mark.parametrize("start", ["0", "x"])
def test_an_estimate_with_a_source(run, start):
    words = ["evolve", "-n", "3", "-t", "0.01", "--boundary", "neumann", "--psi0", start, "--source", "1 + x"]
    estimated, simulated = run(*words, "--json", "--estimate"), run(*words, "--json")
    assert estimated["success_probability"] == pytest.approx(simulated["success_probability"], rel=0.01)
    assert estimated["cx"] == pytest.approx(simulated["cx"], rel=0.2)


def test_what_cannot_go_with_an_estimate(run):
    assert "--plot cannot" in run("solve", "3 + L", "-n", "3", "--estimate", "--plot", "u.png", status=2).err
    unbounded = ["solve", "3 + L", "-n", "30", "--pseudo", "--sigma-min", "2", "--estimate", "--amplify"]
    assert "known only" in run(*unbounded, status=2).err
    assert run("solve", "-n", "3", "--rhs", "x", "--pseudo", "--json")["error"] <= 1e-6


def test_t_gates_in_every_summary(run):
    encode = ["encode", "2 - L - R", "-n", "20"]
    facts = run(*encode, "--uncompute", "measure", "-o", "m.qasm", "--json")
    assert (facts["t"], facts["parts"]["adder"]["t"], facts["measurements"]) == (79, 79, 18)
    assert Path("m.qasm").read_text().count("measure") == 18
    assert "cnot" in run(*encode, "--dialect", "braket", "-o", "-").out
    for words in (["solve", "3 + L"], ["evolve", "L + R", "-t", "1i", "--optimize", "t"]):
        for more in ([], ["--estimate"]):
            count = run(*words, "-n", "3", *more, "--json")["t"]
            assert f"T gates              {count:,}" in run(*words, "-n", "3", *more).out
            assert run(*words, "-n", "3", *more, "--t-error", "1e-12", "--json")["t"] > 1.4 * count
    assert "--t-error" in run(*encode, "--t-error", "0", status=2).err
