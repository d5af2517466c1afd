"""A controlled circuit is the identity beside the circuit, on every state of its ancillas too."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import block_diag

import blockwave as bw
from blockwave.gadgets.controlling import with_control
from blockwave.simulation.simulator import simulate
from matrices import assert_close
from strategies import operators


def whole(circuit):
    return simulate(circuit, np.eye(2 ** (circuit.num_qubits - circuit.num_work), dtype=complex)).clean()


def assert_is_controlled(circuit):
    controlled, unitary = whole(with_control(circuit, None)), whole(circuit)
    order = np.argsort(np.arange(len(controlled)) % 2, kind="stable")
    assert_close(controlled[np.ix_(order, order)], block_diag(np.eye(len(unitary)), unitary), 1e-11)


@settings(max_examples=40)
@given(operators(most_terms=3))
def test_any_encoding(pair):
    if np.abs(pair[1]).max() > 1e-9 and (enc := bw.encode(pair[0])).num_system + enc.num_ancillas <= 8:
        assert_is_controlled(enc.circuit)


@pytest.mark.parametrize("max_work", [None, 1, 2])
@pytest.mark.parametrize("formula", ["2 - L - R", "L^3 + R^2 + cos(k)", "band(1) + band(-1)", "L^5"])
def test_adders(formula, max_work):
    assert_is_controlled(bw.encode(bw.parse(formula, 5), max_work=max_work).circuit)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_polynomials_whose_queries_go_without_the_control(degree):
    enc = bw.encode(bw.parse("2 - L - R + cos(k)", 2))
    series = np.exp(1j * np.arange(degree + 1.0) ** 2)
    assert_is_controlled(bw.qsvt(enc, series).circuit)
    assert_is_controlled(bw.qsvt(enc, np.eye(degree + 1)[-1]).circuit)
    assert_is_controlled(bw.expm(enc, -0.1j * degree, tol=0.01).circuit)
