"""Constant coefficients, as a table or a polynomial between Fourier transforms."""

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
from matrices import assert_close, kron_sum, rough_vector, second_difference, shift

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


def on_a_ring(n, D, c):
    size, down = 2**n, shift(n, -1)
    return D * size**2 * (down + down.T - 2 * np.eye(size)) - c * size / 2 * (down - down.T)


FOURTH = 2**14 * (16 * (shift(7) + shift(7, -1)) - shift(7, 2) - shift(7, -2) - 30 * np.eye(128)) / 12
WALLS = -64 * second_difference(8, 1, 1)


@pytest.mark.parametrize(
    ("n", "options", "matrix", "t"),
    [
        (
            7,
            {"diffusion": 0.01, "velocity": 1, "reaction": 0.3 + 2j},
            on_a_ring(7, 0.01, 1) - (0.3 + 2j) * np.eye(128),
            1,
        ),
        (7, {"diffusion": 0.02 + 0.05j, "velocity": 1 + 1j}, on_a_ring(7, 0.02 + 0.05j, 1 + 1j), 0.5),
        (7, {"order": 4}, FOURTH, 0.01),
        (
            (4, 3),
            {"diffusion": 0.1, "velocity": (2, 0), "boundary": ("periodic", "neumann")},
            kron_sum(on_a_ring(4, 0.1, 2), 0.1 * WALLS),
            1 + 0.2j,
        ),
        (4, {"boundary": "dirichlet", "reaction": 5j}, -289 * second_difference(16) - 5j * np.eye(16), 0.1),
    ],
    ids=["velocity", "complex", "fourth order", "channel", "ends"],
)
def test_a_table_takes_a_velocity_and_a_complex_reaction(n, options, matrix, t):
    enc, expected = bw.expm(bw.pde.adr(n, **options), t, tol=1e-3, method="modes"), expm(t * matrix)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error <= 1e-3
    assert enc.queries == 0 and enc.error_is_proved


def test_the_resolvent_takes_a_constant_imaginary_reaction():
    faces = 2 + np.cos(2 * np.pi * (np.arange(8) + 0.5) / 8)
    G = 8 * (shift(3, -1) - np.eye(8))
    enc = bw.expm(
        bw.pde.adr(3, diffusion="2 + cos(2*pi*x)", reaction=20j), 0.05, tol=0.01, method="resolvent"
    )
    assert_close(enc.alpha * enc.block(), expm(-0.05 * (G.T * faces @ G + 20j * np.eye(8))), enc.error)


@pytest.mark.parametrize("n", [20, 40])
def test_a_constant_velocity_and_a_diffusion_that_varies_in_time_cost_no_query(n):
    flow = bw.expm(bw.pde.adr(n, diffusion=0.01, velocity=1), 1, tol=1e-3)
    assert flow.resources().cx <= 15 * n and flow.alpha <= 1.001 and 1e-4 < flow.error <= 1e-3
    varying, constant = (
        bw.expm(M, 0.1, tol=1e-3) for M in (lambda t: bw.pde.adr(n, diffusion=1 + t), bw.pde.adr(n))
    )
    assert varying.resources().cx <= constant.resources().cx
