"""``--mean``, ``blockwave eigenvalue``, and the values that a run shows."""

import re

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
from matrices import cos, elliptic, shift

SOLVE = ("solve", "-n", "3", "--reaction", "1.5 + cos(2*x)", "--rhs", "1 + cos(2*pi*x)")
POINTS = np.arange(8) / 8
U = np.linalg.solve(elliptic(3), 1 + np.cos(2 * np.pi * POINTS))
SURE = ("--confidence", "0.999", "--seed", "1", "--json")


@pytest.mark.parametrize(
    ("formula", "values"), [("1", 1), ("x - 1", POINTS - 1), ("exp(1i*k)", np.exp(1j * np.arange(8)))]
)
def test_the_mean_of_a_solution(run, formula, values):
    mean = run(*SOLVE, "--mean", formula, "--precision", "0.002", *SURE)["mean"]
    assert abs(mean["value"] + 1j * mean["imag"] - np.mean(values * U)) <= mean["error"] <= 0.002
    costed = run(*SOLVE, "--mean", formula, "--precision", "0.002", "--estimate", *SURE)["mean"]
    assert mean.pop("simulated") in ("whole", "by blocks")
    assert mean.pop("run_notes") == []
    assert costed == mean | {"value": None, "imag": None, "error": None}


def test_the_mean_of_an_evolution_and_of_a_padded_file(run, saved):
    mean = run(
        "evolve", "L + R", "-n", "3", "-t", "-1i", "--psi0", "k", "--mean", "k", "--precision", "0.05", *SURE
    )["mean"]
    truth = np.mean(np.arange(8) * (expm(-1j * (shift(3) + shift(3, -1))) @ np.arange(8)))
    assert abs(mean["value"] + 1j * mean["imag"] - truth) <= mean["error"] <= 0.05
    mean = run("solve", str(saved("2,0,0\n0,4,0\n0,0,1\n")), "--pad", "--mean", "1", *SURE)["mean"]
    assert abs(mean["value"] - 1.75 / 3) <= mean["error"] <= 1e-3


def test_the_whole_cost_of_a_mean_on_six_axes(run):
    problem = ("-n", "10,10,10,10,10,10", "--diffusion", "2 + cos(2*pi*x0)*cos(2*pi*x5)", "--reaction", "1")
    facts = run("solve", *problem, "--mean", "1", "--precision", "1e-3", "--estimate", "--json")
    assert facts["mean"]["method"] == "energy"
    assert facts["mean"]["cx"] < 3.5 * facts["alpha"] / 2**30 / 1e-3 * facts["cx"]  # the least by the inverse


def test_a_mean_on_six_axes_is_two_energies_if_the_source_varies():
    A = bw.pde.elliptic((10,) * 6, diffusion="2 + cos(2*pi*x0)*cos(2*pi*x5)", reaction=1)
    m = bw.overlap("1/N", bw.plan_solve(A, "1 + cos(2*pi*x0)"), precision=1e-3)
    assert (m.method, len(m.circuits)) == ("energy", 2) and m.resources().cx < 3e9


def test_an_eigenvalue(run, tmp_path):
    words = ("eigenvalue", "-L - R + cos(k)", "-n", "3", "--precision", "0.3", "--weight", "0.7")
    facts = run(*words, *SURE, "--qasm", "a.qasm")
    assert (
        abs(facts["value"] - np.linalg.eigvalsh(cos(3, 1) - shift(3) - shift(3, -1))[0])
        <= facts["error"]
        <= 0.3
    )
    assert "measure" in (tmp_path / "a.qasm").read_text()
    assert re.search(r"eigenvalue +to within 0.3.*total T gates", run(*words, "--estimate").out, re.DOTALL)
    assert "over half" in run(*words[:4], "--guess", "exp(1i*k^2)", "--precision", "0.05", status=2).err


def test_bad_options(run):
    assert "--mean" in run(*SOLVE, "--precision", "0.1", status=2).err
    mean = run(*SOLVE, "--mean", "1", "--tol", "0.01", "--seed", "1", "--json")[
        "mean"
    ]  # it chooses its own tol
    assert abs(mean["value"] - np.mean(U)) <= mean["error"]
    assert "--mean" in run(*SOLVE, "--mean", "1 +", status=2).err
    assert "Hermitian" in run("eigenvalue", "L", "-n", "3", status=2).err


def test_a_run_that_saves_nothing_shows_some_values(run):
    printed = run(*SOLVE).out
    shown = re.findall(r"u\(([\d.]+)\) = ([\d.]+)", printed)
    assert len(shown) == 4 and "-o u.csv" in printed
    assert all(float(value) == pytest.approx(U[round(8 * float(x))], 1e-5) for x, value in shown)
    assert "u(" not in run(*SOLVE, "-o", "u.csv").out


def test_the_output_follows_its_extension(run, tmp_path):
    for name in ("u.npy", "u.tsv", "u.png", "u.qasm", "u.txt"):
        run(*SOLVE, "-o", name)
    assert np.allclose(np.load(tmp_path / "u.npy"), U, atol=1e-5)
    assert np.allclose(np.loadtxt(tmp_path / "u.tsv", delimiter="\t", skiprows=1)[:, 1], U, atol=1e-5)
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "u.qasm").read_text().startswith("OPENQASM")
    assert (tmp_path / "u.txt").read_text().startswith("x,real")


@pytest.mark.parametrize("name", ["u.xls", "u.json", "u.mat", "u.csv.gz", "u.npz", "u.mtx", "u.py"])
def test_the_name_of_another_format_gets_csv_and_a_note(run, tmp_path, name):
    assert f"note: {name} holds CSV text" in run(*SOLVE, "-o", name).err
    assert (tmp_path / name).read_text().startswith("x,real,imag,")
    assert np.allclose(bw.load_vector(name, len(U)), U, atol=1e-5)


@pytest.mark.parametrize("words", [("encode", "L", "-n", "2", "-o"), (*SOLVE, "--qasm")])
@pytest.mark.parametrize("name", ["q.py", "q.PNG", "q.csv"])
def test_the_name_of_another_format_gets_openqasm_and_a_note(run, tmp_path, words, name):
    assert f"note: {name} holds OpenQASM text" in run(*words, name).err
    assert (tmp_path / name).read_text().startswith("OPENQASM")
    assert not run(*words, "q.txt").err


def test_another_model_of_the_rotations(run):
    facts = [
        run("encode", "cos(k)", "-n", "8", "--rotations", model, "--json")
        for model in ("gridsynth", "mixed-fallback")
    ]
    assert (
        facts[1]["t"] < facts[0]["t"] / 3
        and facts[0]["logical_counts"]["rotationCount"] == facts[0]["rotations"]
    )
