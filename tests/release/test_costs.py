"""Every call that a release could run still runs, and costs little more than in the best release.

``calls.py`` holds the calls, defines their cost, and says how to add a release's figures.
"""

import json

import pytest

from release.calls import CALLS, FIGURES

RELEASES = {"be31850", "7be26a5", "da17b1d"}
RELEASED = json.loads(FIGURES.read_text())
MOST_GROWTH = 1.25

DEARER = pytest.mark.xfail(
    reason="the planner does not yet choose the cheapest circuit for a PDE on a small grid",
    raises=AssertionError,
    strict=True,
)
WAITING = {
    "apply preconditioned with Dirichlet ends": DEARER,
    "verify preconditioned with Dirichlet ends": DEARER,
    "preconditioned with a jump": DEARER,
    "solve -n 9 --boundary dirichlet --tol 1e-3": DEARER,
    "solve -n 4 --boundary dirichlet --rhs 'exp(x)'": DEARER,
    "solve -n 5 --diffusion '1 + 9*step(x - 0.5)' --reaction 1 --tol 1e-3": DEARER,
}


def test_every_call_was_tried_in_every_release():
    assert {name: set(costs) for name, costs in RELEASED.items()} == dict.fromkeys(CALLS, RELEASES)


@pytest.mark.parametrize("name", [pytest.param(name, marks=WAITING.get(name, ())) for name in CALLS])
def test_a_call_still_runs_and_is_no_dearer(name):
    best = min(cost for cost in RELEASED[name].values() if cost is not None)
    assert 0 < CALLS[name]() <= MOST_GROWTH * best
