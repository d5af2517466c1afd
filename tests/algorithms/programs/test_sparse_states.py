"""States with few entries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import blockwave as bw
from blockwave.algorithms.programs import states
from blockwave.gadgets.sparse_states import as_a_tree, on_their_span
from blockwave.ir.circuit import as_circuit
from blockwave.simulation.simulator import from_zero
from blockwave.simulation.sparse import SparseStates
from blockwave.simulation.steps import fuse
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


def simulated_entries(enc):
    """The amplitudes that the gates make of zeros, at any width."""
    run = SparseStates(enc.num_qubits, [0], np.arange(1), np.ones(1), 1e-15)
    run.run(list(fuse(enc.circuit.instructions())), 2**17)
    assert not run.any_set(enc.num_system, enc.num_qubits).any()
    return dict(zip(run.indices(enc.num_system).tolist(), enc.alpha * run.amplitudes))


@pytest.mark.parametrize("count", [4097, 9000])
def test_thousands_of_random_entries_are_not_searched_for_a_structure(count, monkeypatch):
    monkeypatch.setattr(states, "diagonal_structure", None)
    places = np.random.default_rng(0).choice(2**18, count, replace=False)
    enc = bw.state(with_entries(places, values := rough_vector(count).real, 18))
    assert enc.num_ancillas == 0 and len(enc.circuit.ops) < 9 * count
    assert enc.alpha == pytest.approx(np.linalg.norm(values))


def test_thousands_of_entries_in_a_pattern_or_a_window():
    assert bw.state(with_entries(np.arange(0, 2**17, 17), 1, 17)).resources().cx < 2000
    enc = bw.state(vector := with_entries(np.arange(100, 700), rough_vector(600), 16))
    assert enc.num_ancillas == 0
    assert_close(from_zero(enc.circuit, 16) * enc.alpha, vector, 1e-10)


@pytest.mark.parametrize(
    ("shape", "n"), [((2**40, 1), 40), ((1, 2**40 - 5), 40), ((2**25, 1), 25), ((2**20, 1000), 30)]
)
def test_a_sparse_array_is_not_made_dense(shape, n):
    rows, columns = (np.random.default_rng(1).integers(length, size=30) for length in shape)
    values, stride = rough_vector(30), 1 << (shape[1] - 1).bit_length()
    twice = np.tile(values / 2, 2), (np.tile(rows, 2), np.tile(columns, 2))  # scipy adds duplicates up
    enc = bw.state(sparse.coo_array(twice, shape=shape))
    found, expected = simulated_entries(enc), dict(zip((rows * stride + columns).tolist(), values))
    assert enc.num_system == n and enc.is_state and found.keys() == expected.keys()
    assert_close(np.array([found[k] for k in expected]), values)


def test_bad_sparse_arrays():
    for value, cause in ((0.0, "zero vector"), (np.nan, "finite")):
        with pytest.raises(bw.BlockwaveError, match=cause):
            bw.state(sparse.coo_array(([value], ([5], [0])), shape=(2**40, 1)))
    A, b = bw.parse("3 - L - R", 40), sparse.coo_array(([1], ([5], [0])), shape=(2**40, 1))
    with pytest.raises(bw.BlockwaveError, match=r"state\(vector\)"):
        bw.plan_solve(A, b)
    assert bw.plan_solve(A, bw.state(b), tol=0.1).program.num_system == 40


@pytest.mark.parametrize(("equation", "f"), [(bw.pde.adr, 2), (bw.pde.elliptic, -2)])
def test_the_advice_on_boundary_data_leads_to_the_answer(equation, f):
    A = equation(3, boundary=("dirichlet", "neumann"))
    b = bw.pde.rhs(A, f, values=1, flux=2)
    with pytest.raises(bw.BlockwaveError, match=r"plan_solve\(A, b\)"):
        bw.state(b)
    enc, x = bw.state(bw.plan_solve(A, b)), np.arange(1, 9) / 8.5
    assert_close(from_zero(enc.circuit, 3) * enc.alpha, 1 + x**2, 1e-4)


def test_a_long_table_that_is_mostly_zeros_is_not_tried():
    places = np.random.default_rng(0).choice(2**17, 2**13, replace=False).tolist()
    assert on_their_span(dict.fromkeys(places, 1 + 0j)) is None


def test_a_norm_past_floats_is_refused():
    with pytest.raises(bw.BlockwaveError, match="too large for a float"):
        bw.state([1.7e308] * 4)
    assert bw.state([1e307] * 4).alpha == pytest.approx(2e307)
