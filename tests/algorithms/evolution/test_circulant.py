"""Constant coefficients with few work qubits, where the Fourier transform stands outside the polynomial."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
from matrices import assert_close, rough_vector, shift

CASES = {
    "advection": (bw.parse("L - R", 5), shift(5) - shift(5, -1), 7),
    "a wide stencil": (
        bw.parse("1 + L + R + 0.3i*(L^3 - R^3)", 5),
        np.eye(32) + shift(5) + shift(5, -1) + 0.3j * (shift(5, 3) - shift(5, -3)),
        -4j,
    ),
    "heat": (bw.parse("L + R - 2", 5), shift(5) + shift(5, -1) - 2 * np.eye(32), 9),
    "two axes": (
        bw.kron(bw.parse("L - R", 4), bw.identity(3)) + bw.kron(bw.identity(5), bw.parse("R - L", 2)),
        np.kron(shift(4) - shift(4, -1), np.eye(8)) + np.kron(np.eye(32), shift(2, -1) - shift(2)),
        6,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_whole_blocks(name):
    M, matrix, t = CASES[name]
    enc = bw.expm(M, t, tol=1e-8, max_work=0)
    assert "Fourier" in enc.resources().parts and not enc.num_work
    assert_close(enc.alpha * enc.block(), expm(t * matrix), enc.error)
    assert bw.verify(enc, ["native"]).ok


def test_with_a_source():
    M, matrix, t = CASES["advection"]
    start, source = rough_vector(32), rough_vector(32, 1)
    whole = expm(t * np.block([[matrix, source[:, None]], [np.zeros((1, 33))]]))
    assert_close(
        bw.evolve(M, start, t, source=source, max_work=0).x, (whole @ np.append(start, 1))[:32], 1e-4
    )


@pytest.mark.parametrize(("order", "n", "qubits", "published"), [(2, 8, 12, 16_150), (6, 6, 11, 13_636)])
def test_once_around_the_ring_in_fewer_gates_than_published(order, n, qubits, published):
    M = bw.pde.adr(n, diffusion=0, velocity=1, length=4, order=order)
    start = np.exp(-10 * (bw.pde.grid(n, length=4) - 5 / 3) ** 2)
    cost = bw.plan_evolve(M, start, 4, max_work=0).program.resources()
    assert cost.qubits <= qubits and cost.cx < 0.75 * published
