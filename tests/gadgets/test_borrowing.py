"""Adders that borrow idle qubits. They are permutations, so every basis state is followed, signs included."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockwave as bw
from blockwave.gadgets.adder import add
from blockwave.ir.circuit import as_circuit
from blockwave.ir.gates import Control
from blockwave.simulation.sparse import SparseStates
from blockwave.simulation.steps import fuse
from matrices import assert_close, assert_encodes
from strategies import operators

BITS = st.sampled_from([False, False, True, (0, True), (0, False), (1, True)])


@settings(max_examples=200)
@given(st.lists(BITS, min_size=1, max_size=9), st.integers(0, 4), st.integers(0, 3), st.booleans())
def test_any_addend(addend, num_idle, num_work, is_one_bit):
    n = len(addend)
    addend = addend[:1] + [False] * (n - 1) if is_one_bit else addend
    live = n + 2 + num_idle
    bits = [bit if isinstance(bit, bool) else Control(n + bit[0], bit[1]) for bit in addend]
    circuit = as_circuit(add(range(n), bits, range(live, live + num_work), idle=range(live)), live)
    k = np.arange(2**live)
    amount = sum(
        (bit if isinstance(bit, bool) else (k >> bit.qubit) % 2 == bit.value) * 2**i
        for i, bit in enumerate(bits)
    )
    states = SparseStates(circuit.num_qubits, k, k, np.ones(len(k)), 1e-12)
    states.run(fuse(circuit.instructions()), 2**22)
    order = np.argsort(states.labels)
    assert np.array_equal(states.indices(circuit.num_qubits)[order], (k >> n << n) + (k + amount) % 2**n)
    assert_close(states.amplitudes, np.ones(len(k)))
    assert not num_idle or not circuit.resources().rotations


@settings(max_examples=60)
@given(operators(most_qubits=5), st.integers(0, 2))
def test_any_operator(pair, max_work):
    if np.abs(pair[1]).max() > 1e-9:
        assert_encodes(bw.encode(pair[0], max_work=max_work, optimize="t"), pair[1], 1e-11)


@pytest.mark.parametrize(
    ("formula", "n", "max_work", "t"),
    [
        ("2 - L - R", 20, 0, 590),
        ("2 - L - R", 20, 1, 580),
        ("2 - L^3 - R^3 + L + R", 40, 2, 1310),
        ("L^104857", 20, 3, 870),
        ("band(1) + band(-1)", 20, 0, 590),
    ],
)
def test_t_gates(formula, n, max_work, t):
    enc = bw.encode(bw.parse(formula, n), max_work=max_work, optimize="t")
    assert enc.num_work <= max_work and enc.resources(uncompute="measure").t <= t
    assert bw.verify(enc, ["native"]).ok
