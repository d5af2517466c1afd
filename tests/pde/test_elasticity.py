"""Elasticity: its matrix against the energy that it stands for, its order, and its preconditioned inverse."""

import math
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import blockwave as bw
import matrices as m
from blockwave import pde, thresholds
from by_method import check_the_inverse

CLAMPED = "dirichlet"


def stiffness(n, lame, are_clamped, lengths):
    """The mean of the strain energy over every choice of one-sided differences, plus half each end's face."""
    count, sizes = len(n), [2**qubits for qubits in n]
    steps = [length / (size + clamped) for length, size, clamped in zip(lengths, sizes, are_clamped)]
    lines = [(np.arange(size) + clamped) * h for size, clamped, h in zip(sizes, are_clamped, steps)]
    first, shear = (
        np.diag((own(*np.meshgrid(*lines, indexing="ij")) * np.ones(sizes)).ravel()) for own in lame
    )

    def along(i, matrix):
        return reduce(np.kron, [matrix if j == i else np.eye(size) for j, size in enumerate(sizes)])

    def slope(field, i, side):
        one = np.eye(sizes[i])
        step = np.eye(sizes[i], k=side) if are_clamped[i] else np.roll(one, side, axis=1)
        return np.kron(np.eye(count)[field], along(i, side * (step - one) / steps[i]))

    total = 0
    for sides in product((1, -1), repeat=count):
        volume = sum(slope(i, i, sides[i]) for i in range(count))
        strains = [(slope(a, i, sides[i]) + slope(i, a, sides[a])) / 2 for a, i in np.ndindex(count, count)]
        total += (volume.T @ first @ volume + sum(2 * e.T @ shear @ e for e in strains)) / 2**count
    for i in np.flatnonzero(are_clamped):
        ends = along(i, np.diag(np.eye(sizes[i])[[0, -1]].sum(axis=0))) / steps[i] ** 2 / 2
        total += np.kron(np.eye(count), ends @ shear) + np.kron(
            np.diag(np.eye(count)[i]), ends @ (first + shear)
        )
    return total


CASES = {
    "clamped": ((2, 2), (1, 1), (lambda x, y: 1, lambda x, y: 1), (True, True), (1, 1)),
    "a jump, and lambda below zero": (
        (2, 3),
        ("x/5 - 0.3", "1 + step(y - 1.4)"),
        (lambda x, y: x / 5 - 0.3, lambda x, y: 1 + (y > 1.4)),
        (True, False),
        (1, 3),
    ),
    "periodic": (
        (2, 2),
        (1, "2 + cos(2*pi*x)"),
        (lambda x, y: 1, lambda x, y: 2 + np.cos(2 * np.pi * x)),
        (False, False),
        (1, 1),
    ),
    "three axes": (
        (1, 1, 1),
        (2, "1 + y"),
        (lambda x, y, z: 2, lambda x, y, z: 1 + y),
        (True,) * 3,
        (1, 1, 1),
    ),
}


def made(case):
    n, lame, functions, are_clamped, lengths = CASES[case]
    ends = [CLAMPED if clamped else "periodic" for clamped in are_clamped]
    return pde.elasticity(n, lame=lame, boundary=ends, length=lengths), stiffness(
        n, functions, are_clamped, lengths
    )


@pytest.mark.parametrize("case", CASES)
def test_the_matrix_and_its_preconditioned_inverse(case):
    check_the_inverse(*made(case), 1e-3 if case == "three axes" else 1e-8, pseudo=case == "periodic")


def test_with_a_mass_and_fewer_t_gates():
    A, dense = made("clamped")
    check_the_inverse(-(A + 30).T, -dense - 30 * np.eye(32), optimize="t")


def manufactured(n):
    """u = (sin(x + 2y), x^2 y), for lambda = 1 + x and mu = 2 + y."""
    A = pde.elasticity((n, n), lame=("1 + x", "2 + y"), boundary=CLAMPED)
    s, c = "sin(x + 2*y)", "cos(x + 2*y)"
    fx = f"-({c} + x^2 + (1 + x)*(2*x - {s}) - 2*(2 + y)*{s} + 2*{c} + 2*x*y + (2 + y)*(2*x - 4*{s}))"
    fy = f"-((2 + y)*(2*y - 2*{s}) - 2*(1 + x)*{s} + 2*x^2)"
    x, y = np.meshgrid(*pde.grid((n, n), boundary=CLAMPED), indexing="ij")
    return A, pde.rhs(A, (fx, fy), values=(s, "x^2*y")), np.concatenate([np.sin(x + 2 * y), x**2 * y]).ravel()


def test_it_is_of_the_second_order_with_boundary_values():
    errors = []
    for n in (5, 6, 7):
        A, b, exact = manufactured(n)
        errors.append(np.abs(spsolve(A.unpadded().tocsc(), b.to_vector()) - exact).max())
    assert list(-np.diff(np.log(errors)) / np.diff(np.log([33, 65, 129]))) == pytest.approx([2, 2], abs=0.15)


def test_it_is_of_the_second_order_on_three_periodic_axes():
    errors = []
    for n in (3, 4):
        x, y, z = (2 * np.pi * own for own in np.meshgrid(*pde.grid((n,) * 3), indexing="ij"))
        wave, k, u = np.sin(x + y - z).ravel(), 2 * np.pi * np.array([1, 1, -1]), np.array([1, 2, 0.5])
        force = np.kron((2 + 3) * k * (k @ u) + 3 * (k @ k) * u, wave)
        errors.append(m.relative_error(pde.elasticity((n,) * 3, lame=(2, 3)) @ np.kron(u, wave), force))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_the_circuit_solves_it_with_boundary_values():
    A, b, exact = manufactured(3)
    assert np.abs(bw.solve(A, b, tol=1e-4, method="preconditioned").x - exact).max() < 5e-3


def test_values_are_lifted_by_formulas_on_a_large_mesh(monkeypatch):
    def planned(n):
        A = pde.elasticity((n, n), boundary=CLAMPED)
        return bw.plan_solve(A, pde.rhs(A, (0, -1), values=("x*y", 0)), tol=1e-3, method="preconditioned")

    fine = planned(20)
    assert fine.program.alpha / 2**20 < 1.1 * planned(8).program.alpha / 2**8
    assert fine.least_success_probability > 0.01
    monkeypatch.setattr(thresholds, "CHEAP_QUBITS", 0)
    x, y = np.meshgrid(*pde.grid((3, 3), boundary=CLAMPED), indexing="ij")
    dense = stiffness((3, 3), (lambda x, y: 1,) * 2, (True, True), (1, 1))
    # (xy, 0) balances the force (0, -2), so the rest of u answers to (0, 1) with clamped ends.
    exact = np.append(x * y, 0 * x) + np.linalg.solve(dense, np.repeat([0, 1], 64))
    assert m.relative_error(planned(3).run().x, exact) < 1e-3


def test_the_costs():
    A = pde.elasticity((10, 10), boundary=CLAMPED)
    plan = bw.plan_solve(A, pde.rhs(A, (0, -1)))
    assert (plan.method, plan.relative_to) == ("preconditioned", "the answer")
    assert plan.resources().cx < 200_000
    solid = pde.elasticity((10, 10, 10), lame=(1, "2 + cos(2*pi*x)*cos(2*pi*y)"))
    assert bw.inverse(solid, method="preconditioned", pseudo=True).resources().cx < 600_000


@pytest.mark.parametrize(
    ("n", "options", "cause"),
    [
        (4, {}, "two or three axes"),
        ((3, 3), {"boundary": "neumann"}, "no free end"),
        ((3, 3), {"lame": 1}, "a pair"),
        ((3, 3), {"lame": (1, "x - 0.5")}, "not definite: mu"),
        ((20, 20), {"lame": (-1.5, 1)}, "not definite: the bulk modulus"),
        ((3, 3), {"lame": (1j, 1)}, "must be real"),
        ((3, 3), {"lame": (1, math.nan)}, "mu"),
    ],
)
def test_bad_input(n, options, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        pde.elasticity(n, **options)
