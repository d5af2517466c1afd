"""Sources that vary in time, and the skew form, from the command line."""

import numpy as np
import pytest

import matrices as m


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        (["--source", "3*cos(3*t)*x", "--values", "0;sin(3*t)"], lambda x: x),
        (["--source", "3*cos(3*t)*x*(1 - x) + 2*sin(3*t)"], lambda x: x * (1 - x)),
    ],
)
def test_a_manufactured_solution(run, options, shape):
    run("evolve", "-n", "2", "--boundary", "dirichlet", "-t", "0.3", "--psi0", "0", *options, "-o", "u.csv")
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    m.assert_close(table["real"], np.sin(0.9) * shape(table["x"]), 1e-5)


def test_a_run_suggests_the_skew_form(run):
    flow = ["--velocity", "sin(2*pi*x)*cos(2*pi*y),-cos(2*pi*x)*sin(2*pi*y)", "--diffusion", "0.001"]
    command = ["evolve", "-n", "2,2", *flow, "-t", "0.6", "--tol", "0.01", "--method", "lchs"]
    assert "--skew" in run(*command).out
    assert "--skew" not in run(*command, "--skew").out
