"""Boundary data, tensors, domains, many axes and time, from the command line."""

import numpy as np
import pytest
from scipy.linalg import expm

import matrices as m


def answer():
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    return table, table["real"] + 1j * table["imag"]


@pytest.mark.parametrize("values", ["x/2 + y", "y;1/2 + y, (x/2, x/2 + 1)"])
def test_values_on_the_ends(run, values):
    run(
        "solve",
        "-n",
        "2,2",
        "--boundary",
        "dirichlet",
        "--diffusion",
        "[[2, 0.5], [0.5, 1]]",
        "--values",
        values,
        "-o",
        "u.csv",
    )
    table, u = answer()
    m.assert_close(u, table["x"] / 2 + table["y"], 1e-6)


def test_a_flux_and_an_absorbing_end(run):
    run("solve", "-n", "3", "--boundary", "dirichlet/robin(2i)", "--flux", "1 + 2i", "-o", "u.csv")
    table, u = answer()
    m.assert_close(u, table["x"], 1e-6)


def test_four_axes_with_a_domain_and_a_plot(run, tmp_path):
    options = ["--boundary", "dirichlet", "--inside", "1 - step(x0 - 0.5)*step(x3 - 0.5)", "--tol", "1e-3"]
    run("solve", "-n", "1,1,1,1", *options, "--rhs", "1 + x3", "-o", "u.csv", "--plot", "u.png")
    table, u = answer()
    kept, expected = (table["x"] < 0.5) | (table["x3"] < 0.5), np.zeros(16)
    box = m.kron_sum(*[9 * m.second_difference(2)] * 4)
    expected[kept] = np.linalg.solve(box[np.ix_(kept, kept)], 1 + table["x3"][kept])
    assert table.dtype.names[:4] == ("x", "y", "z", "x3")
    assert m.relative_error(u, expected) < 1e-3
    assert (tmp_path / "u.png").stat().st_size > 10_000


def test_a_coefficient_that_depends_on_time(run):
    run(
        "evolve",
        "-n",
        "2",
        "-t",
        "1",
        "--diffusion",
        "0",
        "--velocity",
        "2t + sqrt(4)*t",
        "--psi0",
        "k",
        "-o",
        "u.csv",
    )
    assert m.relative_error(answer()[1], expm(2 * 2 * (m.shift(2) - m.shift(2, -1))) @ np.arange(4)) < 1e-6


def test_an_estimate_on_three_axes_prepares_its_gaussian_axis_by_axis(run):
    facts = run("evolve", "-n", "8,8,8", "--diffusion", "1e-4", "-t", "0.01", "--estimate", "--json")
    assert facts["parts"]["input"]["cx"] < 2000


def test_values_need_a_pde_with_dirichlet_ends(run):
    assert "periodic" in run("solve", "-n", "3", "--values", "1", status=2).err
    assert "SOURCE" in run("solve", "3 - L - R", "-n", "3", "--values", "1", status=2).err


def test_max_qubits_and_what_tol_is_relative_to(run):
    problem = ["solve", "-n", "7", "--boundary", "dirichlet", "--tol", "1e-3"]
    free = run(*problem, "--estimate", "--json")
    assert free["relative_to"] == "the answer"
    assert run(*problem, "--estimate", "--json", "--max-qubits", "14")["qubits"] <= 14 < free["qubits"]
    assert "||A^-1||" in run(*problem, "--estimate", "--json", "--relative-to", "norm")["relative_to"]
    assert "the narrowest takes" in run(*problem, "--max-qubits", "7", status=2).err
    run(*problem, "--max-qubits", "14", "-o", "u.csv")
    table, u = answer()
    assert m.relative_error(u, table["x"] * (1 - table["x"]) / 2) < 1e-3


def test_elasticity(run, tmp_path):
    """u = (xy, 0) balances the force (0, -lambda - mu), and differences are exact for it."""
    words = ["solve", "-n", "2,2", "--lame", "1,2", "--boundary", "dirichlet", "--values", "x*y,0"]
    run(*words, "--rhs", "0,-3", "-o", str(path := tmp_path / "u.csv"), "--plot", str(tmp_path / "u.png"))
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert table["field"].tolist() == [0] * 16 + [1] * 16
    assert np.abs(table["real"] - table["x"] * table["y"] * (table["field"] == 0)).max() < 1e-5
    assert "u(0.8, 0.8) = (0.64, " in run(*words, "--rhs", "0,-3").out
    assert "no meaning for --equation elasticity" in run(*words, "--reaction", "1", status=2).err
