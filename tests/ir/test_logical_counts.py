"""``logical_counts``, against Microsoft's resource estimator."""

import dataclasses
import json
import pickle

import pytest
from qdk import openqasm

import blockwave as bw
from blockwave.ir import resources, rotation_depth

EVOLUTION = bw.expm(bw.parse("-L - R + cos(0.9*k)", 4), -3j, max_work=1).controlled()


def estimated(circuit, uncompute="unitary"):
    return dict(openqasm.estimate(circuit.to_qasm(measure=True, uncompute=uncompute))["logicalCounts"])


@pytest.mark.parametrize(
    "enc",
    [
        bw.encode(bw.parse("2 - L - R", 20), max_work=0),
        bw.encode(bw.parse("0.3*cos(2*k) + 0.2i*L + 0.1*R + 0.4", 3)),
        (0.6 + 0.8j) * bw.encode(bw.shift(3)),
        bw.state([1, 2j, 3, -4]),
        EVOLUTION,
    ],
)
def test_the_counts_are_the_estimators_own(enc):
    assert enc.resources().logical_counts() == estimated(enc)


@pytest.mark.parametrize("enc", [EVOLUTION, bw.encode(bw.parse("2 - L - R", 40))])
def test_with_measurements_in_the_middle(enc):
    """The estimator draws their outcomes at random, and its depth depends on them a little."""
    found, expected = enc.resources(uncompute="measure").logical_counts(), estimated(enc, "measure")
    assert found.pop("rotationDepth") == pytest.approx(expected.pop("rotationDepth"), rel=0.1)
    assert found == expected


def test_a_circuit_too_long_to_follow(monkeypatch):
    monkeypatch.setattr(rotation_depth, "_FOLLOWED_GATES", 1000)
    found = EVOLUTION.resources().logical_counts()["rotationDepth"]
    assert found == pytest.approx(estimated(EVOLUTION)["rotationDepth"], rel=0.15)


def test_every_shot_of_a_measurement_is_read_out():
    m = bw.overlap([0.6, 0.8], bw.state([1, 2]), precision=0.5, method="shots")
    ((circuit, shots),) = m.circuits
    expected = {name: count * shots for name, count in estimated(circuit).items()}
    assert m.resources().logical_counts() == expected | {"numQubits": circuit.num_qubits}


def test_the_counts_wait_until_they_are_read_or_copied(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(resources, "rotation_depth", None)
        cost = EVOLUTION.resources()
    assert pickle.loads(pickle.dumps(cost)).logical_counts() == cost.logical_counts()
    assert json.loads(json.dumps(dataclasses.asdict(cost)))["cx"] == cost.cx
