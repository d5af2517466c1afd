"""Fields that differ each get an inverse of their own, which the field's qubits select."""

import numpy as np
from scipy.linalg import block_diag

import blockwave as bw
from blockwave.algorithms.linear import slow_modes
from by_method import inverse_by


def test_three_fields_keep_to_max_work_and_count_the_queries_of_each():
    A = bw.pde.elliptic(3, boundary="dirichlet")
    system = bw.block([[A + j if i == j else 0 * A for j in range(3)] for i in range(3)])
    enc = bw.inverse(system, method="preconditioned", tol=1e-2, max_work=0)
    line = 81 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1))
    expected = block_diag(*(np.linalg.inv(line + j * np.eye(8)) for j in range(3)), np.zeros((8, 8)))
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error
    assert enc.num_work == 0
    assert enc.queries == sum(inverse_by(slow_modes, A + j, 1e-2, max_work=0).queries for j in range(3)) > 0
