"""The table of every mode of an axis, which is exact at a Dirichlet end and across a jump."""

import math

import numpy as np
import pytest

import blockwave as bw
from blockwave.algorithms.choosing import Search
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear import slow_modes
from blockwave.algorithms.linear.slow_modes import plan
from blockwave.algorithms.linear.slow_modes.truncation import fewest_modes
from blockwave.algorithms.linear.task import Inversion, Invertible
from blockwave.algorithms.spectra.elliptic import as_elliptic
from blockwave.synthesis.encode import BuildOptions
from by_method import inverse_by, offer_of

E = bw.pde.elliptic
ENDS, JUMP = {"boundary": "dirichlet"}, "1 + 3*step(x - 0.4)"


def assert_inverts(enc, matrix, tol):
    expected = np.linalg.inv(matrix)
    error = np.linalg.norm(enc.alpha * enc.block() - expected, 2)
    assert error <= enc.error <= tol * np.linalg.norm(expected, 2)


def whole_axes(A, tol):
    form = as_elliptic(A, BuildOptions())
    return [modes.bits == modes.n for modes in fewest_modes(form, 0.8 * tol / form.high).modes]


def inversion(A):
    return Inversion(Invertible(A, None, BuildOptions(), False))


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (1, ENDS),
        (3, ENDS | {"diffusion": JUMP}),
        (2, ENDS | {"reaction": -4, "length": 0.9}),
        (3, {"boundary": ("dirichlet", "neumann"), "diffusion": "1 + x", "reaction": "3 + x"}),
        (3, {"boundary": ("neumann", "dirichlet"), "diffusion": JUMP}),
        (4, {"diffusion": JUMP, "reaction": 1}),
        ((2, 1), ENDS | {"diffusion": "2 + x*y"}),
    ],
    ids=range(7),
)
def test_every_mode_gives_the_inverse(n, options):
    A = E(n, **options)
    assert_inverts(inverse_by(slow_modes, A, 1e-8), A.to_dense(), 1e-8)


def test_with_no_work_qubits_and_a_negative_operator():
    M = bw.pde.adr(4, **ENDS)
    enc = inverse_by(slow_modes, M, 1e-6, max_work=0)
    assert_inverts(enc, M.to_dense(), 1e-6)
    assert enc.num_work == 0


@pytest.mark.parametrize(("n", "is_whole"), [(5, True), (6, False)])
def test_on_both_sides_of_the_size_at_which_modes_are_first_dropped(n, is_whole):
    A, size = E(n, **ENDS), 2**n
    assert whole_axes(A, 0.1) == [is_whole]
    matrix = (2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)) * (size + 1) ** 2
    assert_inverts(inverse_by(slow_modes, A, 0.1), matrix, 0.1)


def test_one_axis_is_whole_while_another_loses_modes():
    A = E((2, 5), boundary=("dirichlet", "periodic"), diffusion="4 + cos(2*pi*y)")
    assert whole_axes(A, 0.05) == [True, False]
    assert_inverts(inverse_by(slow_modes, A, 0.05), A.to_dense(), 0.05)


@pytest.mark.parametrize("options", [ENDS, {"diffusion": JUMP, "reaction": 1}])
def test_the_estimate_is_near_the_circuit(options):
    offer = offer_of(slow_modes, inversion(E(7, **options)), Goal(None, 1e-6))
    enc = offer.build()
    assert offer.gates == pytest.approx(enc.resources().cx, rel=0.15)
    assert math.exp(offer.log_alpha) == pytest.approx(enc.alpha, rel=0.02)
    assert offer.qubits == pytest.approx(enc.num_qubits, abs=1)


def test_no_table_is_made_that_will_lose(monkeypatch):
    A = E(13, **ENDS)
    rival = bw.inverse(A, method="preconditioned", tol=1e-6)
    monkeypatch.setattr(plan, "Galerkin", None)
    search = Search([], math.log(1.25 * rival.resources().cx * rival.alpha))
    assert not list(slow_modes.candidates(inversion(A), Goal(None, 1e-6), search))
