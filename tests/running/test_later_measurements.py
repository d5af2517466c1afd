"""A measurement is of the problem that was planned, with its own data, whatever has happened since."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
from blockwave import pde

A = pde.elliptic(2, boundary="dirichlet")
DENSE, SECOND = 25 * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)), np.eye(4)[1]


def assert_measures(c, program, expected, precision):
    found = bw.overlap(c, program, precision=precision, confidence=0.999).run(seed=0)
    assert abs(found.value - expected) <= found.error <= precision


def test_arrays_that_were_changed_afterwards():
    start, matrix = np.ones(4), DENSE.copy()
    evolved, solved = bw.evolve(-A, start, 0.05), bw.plan_solve(matrix, start)
    start *= 0.5
    matrix *= 2
    assert_measures(SECOND, evolved, expm(-0.05 * DENSE).sum(axis=1)[1], 0.01)
    assert_measures(SECOND, solved, 0.12, 0.01)


def test_a_measurement_says_if_it_is_wider_than_its_plan_may_be():
    for most in (12, 60):
        plan = bw.plan_solve(A, 1, max_qubits=most)
        for m in (bw.overlap(pde.integral(A), plan, precision=1e-3), bw.norm(plan, precision=1e-3)):
            width = m.resources().qubits
            assert (width > most) == (most == 12) and len(m.notes) == (width > most)
            assert all(f"takes {width} qubits" in note for note in m.notes)
        assert m.run(seed=0).notes == m.notes


def test_a_function_whose_loop_has_moved_on():
    results = [bw.evolve(lambda t: -k * (1 + t) * A, np.ones(4), 0.05, tol=1e-5) for k in (1, 0.2)]  # noqa: B023
    assert_measures(SECOND, results[0], expm(-0.05125 * DENSE).sum(axis=1)[1], 0.02)


def test_a_program_that_has_lost_its_boundary_data_is_refused():
    plan = bw.plan_solve(A, pde.rhs(A, 2, values=(1, 3)))
    for program in (bw.amplify(plan), plan.run().program):
        with pytest.raises(bw.BlockwaveError, match="lost its boundary data"):
            bw.overlap(pde.flux(A, 0, "right"), program, precision=0.1)


def test_an_answer_that_is_nearly_or_wholly_its_lifting():
    x = np.arange(1, 5) / 5
    assert np.allclose(bw.solve(A, pde.rhs(A, 2, values=(1, 3)), tol=0.1).x, 1 + 3 * x - x**2, rtol=0.1)
    fine = pde.elliptic(20, boundary="dirichlet")
    plan = bw.plan_solve(fine, pde.rhs(fine, 0, values=(0, 1)))
    flux = bw.overlap(pde.flux(fine, 0, "right"), plan, precision=1e-3)
    assert flux.method == "exact" and flux.run().value == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_flux_of_a_sum_with_a_complex_weight(sign):
    both = sign * (A + 1j * pde.elliptic(2, boundary="dirichlet", diffusion=2))
    assert_measures(
        pde.flux(both, 0, "right"), bw.plan_solve(both, pde.rhs(both, 0, values=(0, 1))), 1 + 2j, 0.2
    )


def test_the_command_line_takes_a_flux_with_the_last_diffusion(run):
    words = ["evolve", "-n", "2", "--boundary", "dirichlet/neumann", "--flux", "1", "--diffusion", "1 + 10*t"]
    facts = run(*words, "--initial", "x", "--time", "0.1", "--flux-through", "right", "--json")
    assert facts["flux"]["value"] == pytest.approx(2)


def test_a_plateau_is_no_convergence():
    def total(n):
        ring = pde.elliptic(n, reaction=1)
        return bw.overlap(pde.integral(ring), bw.plan_solve(ring, "step(x - 0.3)"), precision=1e-2)

    swept = bw.sweep(total, range(3, 7))
    assert abs(swept.limit - 0.7) <= swept.grid_error[-1] < 0.05
