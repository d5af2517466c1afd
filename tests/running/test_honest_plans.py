"""What a plan says of its error, its success and its width holds for its gates. It always has a cost."""

import re
from itertools import pairwise

import numpy as np
import pytest

import blockwave as bw
from blockwave.pde import adr, elliptic
from blockwave.running.machine import Machine
from blockwave.running.solve import _LinearSystem

START = "1 + cos(2*pi*x)"


def good(plan):
    """The amplitudes of success, from the gates."""
    return Machine().amplitudes(plan.program.circuit, plan.program.num_system)


def decayed(n, waves, t):
    """The heat equation on a ring, from a cosine."""
    size = 2**n
    rate = (2 * size * np.sin(np.pi * waves / size)) ** 2
    return np.exp(-rate * t) * np.cos(2 * np.pi * waves * np.arange(size) / size)


@pytest.mark.parametrize("tol", [1e-4, 1e-5, 1e-6, 1e-13])
def test_a_stricter_tol_gives_no_worse_a_circuit(tol):
    plan, wanted = bw.plan_evolve(adr(12), "cos(4*pi*x)", 0.1, tol=tol), decayed(12, 2, 0.1)
    assert np.linalg.norm(good(plan) * plan.program.alpha - wanted) < 1e-4 * np.linalg.norm(wanted)
    assert (plan.relative_to == "the answer") == (not plan.notes) == (tol == 1e-4)
    assert all("out of reach" in note for note in plan.notes)


def test_a_stricter_tol_takes_no_fewer_queries():
    A = elliptic(20, boundary="dirichlet")
    plans = [bw.plan_solve(A, "cos(1000*pi*x)", tol=tol) for tol in (1e-4, 1e-6, 1e-9)]
    assert all(loose.queries <= strict.queries for loose, strict in pairwise(plans))


def test_an_error_that_no_method_reaches_gives_way_to_the_least_that_one_does(monkeypatch):
    def limited(problem, goal, size):
        if size and size.error < 3e-4 * size.low:
            raise bw.BlockwaveError("too fine")
        return candidates(problem, goal, size)

    candidates = _LinearSystem.candidates
    monkeypatch.setattr(_LinearSystem, "candidates", limited)
    A = elliptic(20, boundary="dirichlet")
    loose, strict = (bw.plan_solve(A, "cos(100*pi*x)", tol=tol) for tol in (1e-3, 1e-4))
    assert strict.relative_to == "the answer, but only to 1.0e-03 of it"
    assert strict.queries == loose.queries


def test_a_norm_that_was_not_asked_for_has_a_note():
    unasked, asked = (
        bw.plan_evolve(adr(16), "cos(200*pi*x)", 1, relative_to=what) for what in ("answer", "norm")
    )
    assert unasked.relative_to == asked.relative_to != "the answer"
    assert "may exceed it" in unasked.notes[0] and not asked.notes


def test_an_answer_that_is_known_but_lost_in_rounding_has_a_note():
    plan = bw.plan_evolve(adr(6), "cos(4*pi*x)", 1, tol=1e-3)
    assert "out of reach" in plan.notes[0] and plan.success_probability is None


@pytest.mark.parametrize("amplify", [False, 1])
@pytest.mark.parametrize(("waves", "tol"), [(20, 1e-2), (1, 1e-2), (1, 1e-3)])
def test_the_success_probability_allows_for_an_error_that_goes_by_a_norm(waves, tol, amplify):
    A, b = elliptic(7, reaction=1), f"cos({2 * waves}*pi*x)"
    plan = bw.plan_solve(A, b, tol=tol, relative_to="norm", method="preconditioned", amplify=amplify)
    assert plan.least_success_probability <= np.linalg.norm(good(plan)) ** 2
    assert (plan.least_success_probability > 0) == (waves == 1)
    assert plan.success_probability is None


def test_no_amplification_is_promised_where_the_error_may_cancel_the_answer():
    plan = bw.plan_evolve(adr(12), "cos(4*pi*x)", 0.05, tol=1e-2, relative_to="norm", amplify=True)
    with pytest.raises(bw.BlockwaveError, match="may cancel an answer"):
        plan.resources()


def test_a_number_of_rounds_that_cannot_be_had_names_what_can():
    with pytest.raises(bw.BlockwaveError, match="amplify=True works"):
        bw.plan_evolve(adr(16), START, 0.1, amplify=2).resources()


def test_the_reported_error_is_within_tol_of_the_answer():
    plan, wanted = bw.plan_evolve(adr(12), "cos(2*pi*x)", 0.3, tol=1e-3), decayed(12, 1, 0.3)
    miss = np.linalg.norm(good(plan) * plan.program.alpha - wanted)
    assert miss <= plan.program.error <= 1e-3 * np.linalg.norm(wanted)


def test_the_width_that_a_refusal_names_is_enough():
    with pytest.raises(bw.BlockwaveError, match="narrowest") as refusal:
        bw.plan_evolve(adr(10), START, 0.01, method="modes", max_qubits=11)
    width = int(re.findall(r"\d+", str(refusal.value))[-1])
    assert bw.plan_evolve(adr(10), START, 0.01, method="modes", max_qubits=width).program.num_qubits == width


def test_the_method_of_a_plan_with_a_source_can_be_asked_for():
    plan = bw.plan_evolve(adr(12), START, 0.1, source="x", tol=1e-3)
    again = bw.plan_evolve(adr(12), START, 0.1, source="x", tol=1e-3, method=plan.method)
    assert plan.method == "modes" and 'the source by "resolvent"' in plan.notes[0]
    assert again.resources() == plan.resources()


@pytest.mark.parametrize(
    "make",
    [
        lambda: bw.plan_solve(elliptic((20, 20), boundary="dirichlet", inside="x<0.5 or y<0.5"), 1, tol=1e-3),
        lambda: bw.plan_solve(elliptic(5, boundary="dirichlet"), 1, tol=1e-14, method="split"),
    ],
)
def test_past_floats_there_is_a_cost_and_no_circuit(make):
    plan = make()
    assert plan.resources().cx > plan.queries > 300
    assert "counted but not built" in plan.notes[0]
    for ask in (lambda: plan.program, lambda: plan.encoding, plan.run):
        with pytest.raises(bw.BlockwaveError, match="floats cannot reach"):
            ask()


def test_any_number_of_steps_of_euler_has_a_cost():
    plan = bw.plan_evolve(adr(4), START, 1, method="euler", steps=10**7)
    assert plan.resources().cx > plan.queries == 10**7
    for ask in (lambda: plan.program, plan.run, lambda: bw.expm(adr(4), 1, method="euler", steps=10**7)):
        with pytest.raises(bw.BlockwaveError, match="over the limit"):
            ask()


def test_the_depth_of_a_long_polynomial_is_that_of_its_gates():
    circuit = bw.plan_evolve(bw.parse("2 - L - R", 2), "1 + k", -300j, method="qsvt").program.circuit
    free, lowered = [0] * circuit.num_qubits, circuit.lowered()
    for _, qubits, _ in (*lowered.gates(), *lowered.phase_instructions()):
        done = max(free[qubit] for qubit in qubits) + 1
        for qubit in qubits:
            free[qubit] = done
    assert circuit.resources().depth == max(free)
