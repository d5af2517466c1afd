"""Every call that a release could run still runs, and costs little more than in the best release.

``calls.py`` holds the calls, defines their cost, and says how to add a release's figures.
"""

import json

import pytest

from release.calls import CALLS, FIGURES

RELEASES = {"be31850", "7be26a5", "da17b1d"}
RELEASED = json.loads(FIGURES.read_text())
MOST_GROWTH = 1.25


def test_every_call_was_tried_in_every_release():
    assert {name: set(costs) for name, costs in RELEASED.items()} == dict.fromkeys(CALLS, RELEASES)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_still_runs_and_is_no_dearer(name):
    best = min(cost for cost in RELEASED[name].values() if cost is not None)
    assert 0 < CALLS[name]() <= MOST_GROWTH * best
