"""States with few entries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockwave as bw
from blockwave.gadgets.sparse_states import as_a_tree, on_their_span
from blockwave.ir.circuit import as_circuit
from blockwave.simulation.simulator import from_zero
from matrices import assert_close, rough_vector
from strategies import weights


def with_entries(places, values, n=20):
    vector = np.zeros(2**n, dtype=complex)
    vector[places] = values
    return vector


@settings(max_examples=150)
@given(st.dictionaries(st.integers(0, 63), weights, min_size=1, max_size=20), st.integers(0, 4))
def test_both_ways(entries, work):
    vector = with_entries(list(entries), list(entries.values()), 6)
    entries = {k: complex(value) for k, value in entries.items()}
    for ops in (as_a_tree(entries, range(6, 6 + work)), on_their_span(entries)):
        if ops is not None:
            assert_close(from_zero(as_circuit(ops, 6), 6), vector / np.linalg.norm(vector))


@pytest.mark.parametrize(
    ("places", "values", "cx"),
    [
        ([12345], -2j, 0),
        ([0, 2**20 - 1], 1, 19),
        ([1 << bit for bit in range(20)], 1, 55),
        (range(4096, 4096 + 64), 1, 0),
        (np.random.default_rng(0).choice(2**20, 100, replace=False), rough_vector(100), 1300),
        (np.random.default_rng(0).choice(2**20, 500, replace=False), rough_vector(500).real, 6000),
    ],
)
def test_costs(places, values, cx):
    enc = bw.state(vector := with_entries(places, values))
    assert enc.num_ancillas == 0 and enc.resources().cx <= cx
    assert_close(from_zero(enc.circuit, 20) * enc.alpha, vector, 1e-11)


def test_a_formula_of_a_few_entries_at_any_size():
    enc = bw.state(bw.parse("entry(5, 5) - 2*entry(1099511627, 1099511627) + 2*entry(77, 77)", 40))
    assert (enc.alpha, enc.num_ancillas) == (3, 0) and enc.resources().cx <= 20
    A = bw.kron(bw.parse("entry(3, 3) + 2*entry(200, 200)", 8), bw.parse("1 + k", 1))
    enc = bw.state(A, max_work=0)
    assert enc.num_qubits == 9
    assert_close(from_zero(enc.circuit, 9) * enc.alpha, with_entries([6, 7, 400, 401], [1, 2, 2, 4], 9))
