"""Bounds on a complex coefficient hold its imaginary part too."""

import numpy as np
import pytest

import blockwave as bw
from blockwave import pde
from blockwave.pde.form import form_of
from matrices import assert_close

X = np.arange(4096) / 4096


@pytest.mark.parametrize("weight", [1j, 1, -2 + 1j])
@pytest.mark.parametrize(
    ("formula", "values"),
    [("1 + i*x", 1 + 1j * X), ("i*cos(2*pi*x)", 1j * np.cos(2 * np.pi * X)), ("exp(2*i*x)", np.exp(2j * X))],
    ids=["line", "wave", "phase"],
)
def test_the_bounds_are_those_of_the_real_part(weight, formula, values):
    A = pde.elliptic(20, reaction=formula)
    for operator, own in ((A, values), (A.adjoint(), values.conj()), (A.T, values)):
        low, high = form_of(weight * operator).reaction.bounds
        real = (weight * own).real
        assert (
            real.min() - 0.02 <= low <= real.min() + 1e-12 and real.max() - 1e-12 <= high <= real.max() + 0.02
        )


def test_an_imaginary_part_that_passes_through_zero_is_not_dropped():
    k = np.arange(256)
    assert_close(bw.parse("abs(1 + i*k/N)", 8).to_sparse().diagonal(), np.abs(1 + 1j * k / 256), 1e-8)
    kink = bw.parse("abs((exp(2*pi*i*k/N) - exp(-2*pi*i*k/N))/(2*i))", 30)
    assert kink.column(7 << 27)[7 << 27] == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("diffusion", ["1 + x + i*x", 1 + 1j])
def test_a_complex_symmetric_operator_takes_boundary_data_when_transposed(diffusion):
    A = pde.elliptic(3, diffusion=diffusion, boundary="dirichlet")
    assert_close(np.linalg.solve(A.to_dense().T, pde.rhs(A.T, 0, values=2).to_vector()), np.full(8, 2), 1e-10)


def test_a_preconditioned_inverse_sees_an_imaginary_reaction():
    """The inverse has the norm 1 / 0.2 at most, and a bound that drops the cosine gives 1 / 1.2."""
    A = pde.elliptic(15, diffusion=0.01j, reaction="i*cos(2*pi*x)") + 1.2j
    x = np.arange(256) / 256
    second = 256**2 * (2 * np.eye(256) - np.roll(np.eye(256), 1, 0) - np.roll(np.eye(256), -1, 0))
    least = np.linalg.eigvalsh(0.01 * second + np.diag(1.2 + np.cos(2 * np.pi * x)))[0]
    assert bw.inverse(A, method="preconditioned", tol=1e-3).alpha >= 1 / least
