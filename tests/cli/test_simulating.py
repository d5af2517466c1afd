"""The choice of a way to simulate, how it is reported, and the progress bar."""

import numpy as np
import pytest
from rich.progress import Progress

import matrices as m

WAYS = [("native-whole", "whole"), ("native-blocks", "by blocks")]
SOLVE = ("solve", "3 - L - R", "-n", "2", "--rhs", "k + 1", "--tol", "1e-4")
MATRIX = 3 * np.eye(4) - m.shift(2) - m.shift(2, -1)


@pytest.mark.parametrize(("backend", "way"), WAYS)
def test_a_run_says_how_each_of_its_circuits_was_simulated(run, backend, way):
    words = (
        *SOLVE,
        "--backend",
        backend,
        "--shots",
        "1000",
        "--seed",
        "1",
        "--mean",
        "1",
        "--precision",
        "0.3",
    )
    facts, expected = run(*words, "-o", "u.npy", "--json"), np.linalg.solve(MATRIX, [1, 2, 3, 4])
    assert facts["simulated"] == facts["shots_simulated"] == facts["mean"]["simulated"] == way
    assert m.relative_error(np.load("u.npy"), expected) <= 1e-4
    assert abs(facts["mean"]["value"] - expected.mean()) <= facts["mean"]["error"]
    assert " ".join(run(*words).out.split()).count(f"simulated {way}") == 3


@pytest.mark.parametrize(("backend", "way"), WAYS)
def test_the_other_commands_say_so_too(run, backend, way):
    given = ("3 - L - R", "-n", "2", "--backend", backend)
    assert run("verify", *given, "--json")["simulated"] == {backend: way}
    assert f"all columns, simulated {way}" in run("verify", *given).out
    assert run("evolve", *given, "-t", "-1i", "--json")["simulated"] == way
    assert run("eigenvalue", *given, "--precision", "0.3", "--seed", "1", "--json")["simulated"] == way


def test_an_estimate_simulates_nothing(run):
    facts = run(*SOLVE, "--mean", "1", "--estimate", "--json")
    assert "simulated" not in facts.keys() | facts["mean"].keys()
    assert "simulated" not in run(*SOLVE, "--mean", "1", "--estimate").out


@pytest.mark.parametrize("command", ["solve", "evolve", "eigenvalue", "verify"])
def test_the_help_names_both_ways(run, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    assert "native-whole and native-blocks" in run(command, "--help").out


def test_the_bar_moves_in_a_run_by_blocks(run, monkeypatch):
    shares, update = [], Progress.update

    def record(bar, task, completed, total):
        shares.append(completed / total)
        update(bar, task, completed=completed, total=total)

    monkeypatch.setenv("FORCE_COLOR", "1")  # which makes rich take standard error for a terminal
    monkeypatch.setattr(Progress, "update", record)
    run(
        "solve",
        "-n",
        "5,5",
        "--boundary",
        "dirichlet",
        "--tol",
        "1e-3",
        "--backend",
        "native-blocks",
        "--json",
    )
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert len(set(shares)) > 20
