"""One method's own circuit, whatever its rivals would cost."""

import numpy as np

import blockwave as bw
from blockwave.algorithms.choosing import Method, choose
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.methods import TABLE
from blockwave.synthesis.encode import BuildOptions


def offer_of(method, task, goal):
    """``method`` is a module with ``candidates``. The others stay, for any task that it hands on."""
    others = [row for row in TABLE if type(task) not in row.tasks]
    return choose([Method("only", method.candidates, (type(task),)), *others], task, goal)


def inverse_by(method, A, tol, pseudo=False, sigma_min=None, **options):
    """With an error of ``tol`` times the norm of the inverse."""
    options = BuildOptions(**options)
    task = Inversion(Invertible(A, sigma_min, options, pseudo))
    return offer_of(method, task, Goal(None, tol, options)).build()


def check_the_inverse(A, dense, tol=1e-8, **options):
    """Compare the preconditioned inverse's whole block with numpy's, which is zero on any padding."""
    assert np.abs(A.unpadded().toarray() - dense).max() <= 1e-12 * np.abs(dense).max()
    enc = bw.inverse(A, method="preconditioned", tol=tol, **options)
    exact, rows = np.zeros((2**A.num_qubits,) * 2, dtype=complex), A.rows()
    exact[np.ix_(rows, rows)] = np.linalg.pinv(dense, 1e-11)
    assert np.linalg.norm(enc.alpha * enc.block() - exact, 2) <= enc.error <= tol * np.linalg.norm(exact, 2)
    return enc
