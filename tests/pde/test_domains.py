"""A domain inside the box is checked exactly, and is kept through algebra or lost with a warning."""

import numpy as np
import pytest

import blockwave as bw
from blockwave import pde
from blockwave.running.inputs import Input, rows_of
from matrices import assert_close

INSIDE = np.arange(1, 9) / 9 < 0.5
DENSE = 81 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)) * np.equal.outer(INSIDE, INSIDE)
A = pde.elliptic(3, boundary="dirichlet", inside="x < 0.5")
ONE, EYE = bw.identity(3), np.eye(8)


@pytest.mark.parametrize("n", [8, 30])
def test_two_boxes_that_share_a_sliver_are_no_domain(n):
    boxes = "(0.3<x<0.61)*(0.3<y<0.61) + (0.6<x<0.9)*(0.6<y<0.9)"
    with pytest.raises(bw.BlockwaveError, match="1 in the domain"):
        pde.elliptic((n, n), boundary="dirichlet", inside=boxes)
    assert pde.elliptic((n, n), boundary="dirichlet", inside=boxes.replace("0.61", "0.6")).error_is_proved


def test_a_tensor_that_is_indefinite_on_a_sliver_gets_a_warning():
    mixed = "0.5 + (0.6<x<0.61)*(0.6<y<0.61)"
    with pytest.warns(bw.BlockwaveWarning, match="eigenvalue -0.5"):
        pde.elliptic((10, 10), diffusion=[[1, mixed], [mixed, 1]])


@pytest.mark.parametrize(
    ("operator", "dense", "inside"),
    [
        (A @ A / 81 + A, DENSE @ DENSE / 81 + DENSE, INSIDE),
        ((A**2).T + 1, DENSE @ DENSE + EYE, INSIDE),
        (A + bw.from_matrix(DENSE), 2 * DENSE, INSIDE),
        (
            bw.kron(A, ONE) + bw.kron(ONE, A),
            np.kron(DENSE, EYE) + np.kron(EYE, DENSE),
            np.kron(INSIDE, INSIDE),
        ),
        (
            bw.kron(A, ONE) + bw.kron(ONE, bw.shift(3, 1)),
            np.kron(DENSE, EYE) + np.kron(EYE, np.roll(EYE, 1, 0)),
            np.repeat(INSIDE, 8),
        ),
    ],
    ids=["product", "power", "a cut matrix", "two domains", "one domain"],
)
def test_algebra_keeps_the_domain(operator, dense, inside):
    expected = np.linalg.solve(dense, inside * 1.0)
    assert_close(bw.solve(operator, 1, tol=1e-3).x, expected, 2e-3 * np.linalg.norm(expected))


def test_an_encodings_rows_keep_the_domain():
    assert_close(Input("b", np.ones(8), rows_of(2 * bw.encode(A))).entries, INSIDE * 1.0)


@pytest.mark.parametrize(
    "other",
    [pde.derivative(3, 0, boundary="dirichlet"), pde.elliptic(3, boundary="dirichlet", inside="x < 0.7")],
    ids=["the box", "another domain"],
)
def test_an_operator_that_leads_out_of_the_domain_gets_a_warning(other):
    with pytest.warns(bw.BlockwaveWarning, match="not cut to that domain"):
        assert_close((other + A).to_dense(), DENSE + other.to_dense(), 1e-10)
    with pytest.warns(bw.BlockwaveWarning, match="not cut to that domain"):
        assert_close((A @ other).to_dense(), DENSE @ other.to_dense(), 1e-8)
