"""The reflections of a polynomial cost no more than in release da17b1d, and are read by blocks."""

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.simulation.by_blocks.reader import BlockReader


def encoded(formula, n, **options):
    return bw.encode(bw.parse(formula, n), **options)


def fixed_point(enc, vector, least=0.3, tol=None, **options):
    extra = {"tol": tol} if tol else {}
    return bw.amplify(enc @ bw.state(vector, **options), least_success_probability=least, **extra)


def of_a_sum():
    a = encoded("L", 1)
    return bw.qsvt(a @ a - a + a.adjoint(), [0, 0, 1])


# For each: the encoding, and the CX, the T gates and the qubits that it took in that release.
RELEASED = {
    "few qubits": (lambda: fixed_point(encoded("1j*L + 0.5", 2), [0, 1, 0, 0]), 165, 2842, 5),
    "no work qubits": (
        lambda: fixed_point(encoded("2 - L - R", 3, max_work=0), [1, 2, 3, 4, 5, 6, 7, 9], 0.1, max_work=0),
        *(1254, 93015, 7),
    ),
    "nested": (
        lambda: bw.amplify(encoded("k + 1", 2) @ fixed_point(encoded("1j*L + 0.5", 2), [1, 2, 3, 4]), 1),
        *(611, 18864, 10),
    ),
    "a long product": (
        lambda: fixed_point(encoded("0.5 + sin(k)*L", 2) ** 14, [1, 0, 0, -0.5], tol=0.1),
        *(3941, 95586, 13),
    ),
    "a sum of three": (of_a_sum, 132, 572, 6),
}


@pytest.mark.parametrize("name", RELEASED)
def test_no_count_is_above_the_release(name):
    make, cx, t, qubits = RELEASED[name]
    cost = make().resources()
    assert cost.cx <= cx and cost.t <= t and cost.qubits <= qubits


@pytest.mark.parametrize("n, max_work", [(1, None), (3, None), (4, None), (5, 0), (6, 1), (6, None)])
def test_a_fixed_point_takes_one_run_of_its_program(n, max_work):
    vector = np.arange(2**n) + 1.0
    enc = fixed_point(encoded("1j*L + 0.5", n, max_work=max_work), vector, max_work=max_work)
    assert type(BlockReader().block(enc.circuit, n)).__name__ == "_OfFirstColumn"
    block = enc.block(backend="native-blocks")
    expected = 1j * bw.parse("L", n).to_dense() @ vector + 0.5 * vector
    assert np.linalg.norm(block[:, 0] - expected / np.linalg.norm(expected)) <= enc.error
    if n < 5:
        m.assert_close(block, enc.block(backend="native-whole"))
