"""One problem, written in several ways, has one answer."""

import numpy as np

import blockwave as bw
from blockwave import pde


def test_boundary_values_serve_a_sum_and_a_second_copy():
    def E():
        return pde.elliptic(3, boundary="dirichlet")

    x = np.arange(1, 9) / 9
    for A, made_for in [(E() + E(), None), (E(), E())]:
        b = pde.rhs(made_for or A, 0, values="x")
        assert np.allclose(np.linalg.solve(A.to_dense(), b.to_vector()), x)
        assert np.allclose(bw.solve(A, b).x, x, atol=1e-5)
