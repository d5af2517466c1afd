"""Amplification from a lower bound on the success probability."""

import numpy as np
import pytest

import blockwave as bw
from blockwave import thresholds
from blockwave.polynomials.sign import sign_series
from blockwave.simulation.simulator import from_zero
from matrices import assert_close, rough_vector


@pytest.mark.parametrize("error", [0.3, 0.005, 1e-5])
@pytest.mark.parametrize("gap", [1, 0.7, 0.3, 0.03, 0.002])
def test_the_polynomial(gap, error):
    series = sign_series(gap, error)
    values = np.polynomial.chebyshev.chebval(np.append(np.geomspace(gap, 1, 3000), gap), series)
    assert 1 - 1.01 * error <= values.min() and values.max() <= 1 + error / 100
    assert len(series) <= 6 + 1.5 * np.log(2 / error) / gap


@pytest.mark.parametrize("amplitude", [0.1, 0.13, 0.5, 0.99])
@pytest.mark.parametrize("tol", [0.005, 1e-5])
def test_any_amplitude_above_the_bound_keeps_its_phase(amplitude, tol):
    x = rough_vector(4) / np.linalg.norm(rough_vector(4))
    whole = bw.state(np.concatenate([amplitude * x, np.sqrt(1 - amplitude**2) * x[::-1]]))
    enc = bw.amplify(bw.from_circuit(whole.circuit, num_system=2), least_success_probability=0.01, tol=tol)
    output = from_zero(enc.circuit, 2)
    assert (enc.alpha, enc.is_state) == (1, True)
    assert np.linalg.norm(output - x) <= enc.error < 1.01 * tol
    assert_close(output / np.linalg.norm(output), x, 1e-10)
    assert bw.verify(enc, ["native"]).ok


@pytest.mark.parametrize("boundary", ["periodic", "dirichlet", ("dirichlet", "neumann"), bw.pde.Robin(3)])
def test_a_plan_that_cannot_know_its_answer(monkeypatch, boundary):
    for name in ("SOLVED_QUBITS", "SPARSE_QUBITS", "NARROW_QUBITS"):
        monkeypatch.setattr(thresholds, name, 0)
    A = bw.pde.elliptic(2, diffusion=0.1, reaction="1 + x", boundary=boundary)
    b = bw.pde.field(2, "1 + x^2", boundary=boundary)
    x = np.linalg.solve(A.to_dense(), b.to_dense().diagonal())
    plain, plan = (bw.plan_solve(A, b, tol=1e-4, method="split", amplify=each) for each in (False, True))
    assert 0.2 < plain.least_success_probability / (np.linalg.norm(x) / plain.program.alpha) ** 2 <= 1
    output = from_zero(plan.program.circuit, 2)
    assert plan.success_probability is None
    assert 0.99 <= plan.least_success_probability <= np.linalg.norm(output) ** 2
    assert np.linalg.norm(output - x / np.linalg.norm(x)) <= 0.006
    found = bw.norm(plan, precision=0.01, confidence=0.999).run(seed=0)
    assert abs(found.value - np.linalg.norm(x)) <= found.error


def test_at_any_size():
    A, b = bw.pde.elliptic(30, reaction="1.5 + cos(2*x)"), bw.pde.field(30, "1 + cos(2*pi*x)")
    plan = bw.plan_solve(A, b, tol=1e-3)
    cx = bw.amplify(plan).resources().cx
    assert cx == bw.plan_solve(A, b, tol=1e-3, amplify=True).program.resources().cx
    assert cx < 8 * plan.program.resources().cx / plan.least_success_probability**0.5
    assert bw.amplify(bw.state(b)).alpha == pytest.approx(
        (1.5 * 2**30) ** 0.5 / np.sin(3 * np.arcsin(0.375**0.5))
    )
    with pytest.raises(bw.BlockwaveError, match="with rounds"):
        bw.amplify(plan, 3)
    with pytest.raises(bw.BlockwaveError, match="cannot go with"):
        bw.amplify(plan, success_probability=0.1, least_success_probability=0.1)


@pytest.mark.parametrize("rounds", [True, 1, 5])
def test_a_plans_rounds_rest_on_a_norm_that_its_circuit_misses_a_little(rounds):
    A, b = bw.parse("2.3 - L - R + 0.2*cos(k)", 3), rough_vector(8)
    plan = bw.plan_solve(A, b, tol=0.02, amplify=rounds)
    off = np.linalg.norm(
        from_zero(plan.program.circuit, 3) * plan.program.alpha - np.linalg.solve(A.to_dense(), b)
    )
    assert 1e-4 < off <= plan.output.error <= plan.program.error
