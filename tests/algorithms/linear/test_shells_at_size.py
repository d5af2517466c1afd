"""The shells' whole circuit, simulated by blocks, against matrices that are built here with scipy.

The grids are fine enough to have several shells above the merged ones, and the longest also lose the smallest
rotations of their Fourier transforms. Each test reads that off the gates.

``error`` is relative to the norm of the inverse, so it would hide a wrong shell of fast modes, whose
answer is small. The answers are therefore compared in the energy norm too, where all shells weigh alike.
"""

import math
from functools import reduce

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import blockwave as bw
import matrices as m
from blockwave import pde
from blockwave.algorithms.linear import resonances, shells
from blockwave.algorithms.linear.slow_modes import plan
from blockwave.ir.gates import Call, Gate
from blockwave.simulation.native import Native
from by_method import inverse_by

Robin = bw.pde.Robin
BLOCKS = "native-blocks"


class Axis:
    """An axis of length 1. A ghost cell is ``kept`` times the nearest point, plus the end's datum."""

    def __init__(self, n, ends):
        self.size, self.is_periodic = 2**n, ends == "periodic"
        self.ends = ends if isinstance(ends, tuple) else (ends, ends)
        gaps = [1 if end == "dirichlet" else 0.5 for end in self.ends]
        self.h = 1 / (self.size - 1 + sum(gaps))
        self.points = self.h * (np.arange(self.size) + (0 if self.is_periodic else gaps[0]))
        self.faces = np.append(self.points[0] - self.h / 2, self.points + self.h / 2)
        if self.is_periodic:
            self.faces[0] = self.faces[-1]

    def kept(self, side):
        if self.ends[side] == "dirichlet":
            return 0
        beta = 0 if self.ends[side] == "neumann" else self.ends[side].beta.real
        return (1 - beta * self.h / 2) / (1 + beta * self.h / 2)

    def with_ghost_cells(self):
        """The matrix that adds a ghost cell before the first point and after the last."""
        last = self.size - 1
        columns, weights = (
            ([last, 0], [1, 1]) if self.is_periodic else ([0, last], [self.kept(0), self.kept(1)])
        )
        cells = sparse.csr_array((weights, ([0, last + 2], columns)), (last + 3, last + 1))
        return cells + sparse.eye(last + 3, last + 1, -1)

    def difference(self, rows):
        return (sparse.eye(rows, rows + 1, 1) - sparse.eye(rows, rows + 1)) / self.h

    def gradient(self):
        """From the points to the faces, of which there is one more."""
        return sparse.csr_array(self.difference(self.size + 1) @ self.with_ghost_cells())

    def centred(self):
        return (self.gradient()[1:] + self.gradient()[:-1]) / 2


class Grid:
    def __init__(self, n, boundary):
        self.axes = [Axis(*pair) for pair in zip(n, boundary)]

    def along(self, i, matrix):
        factors = [matrix if j == i else sparse.eye(axis.size) for j, axis in enumerate(self.axes)]
        return sparse.csr_array(reduce(sparse.kron, factors))

    def values(self, function, faces_of=None):
        places = [axis.faces if i == faces_of else axis.points for i, axis in enumerate(self.axes)]
        coordinates = np.meshgrid(*places, indexing="ij")
        return (function(*coordinates) + 0 * coordinates[0]).ravel()

    def diagonal(self, function, faces_of=None):
        return sparse.diags(self.values(function, faces_of))

    def diffusion(self, *functions):
        """-div(D grad u), with one D for all the axes or one for each."""
        return sum(
            -self.along(i, axis.difference(axis.size)) @ self.diagonal(D, i) @ self.along(i, axis.gradient())
            for i, (axis, D) in enumerate(zip(self.axes, functions * len(self.axes)))
        )

    def centred(self, i):
        return self.along(i, self.axes[i].centred())


def named(circuit, name):
    """Every circuit of that name inside this one."""
    found, waiting = {circuit}, [circuit]
    while waiting:
        inner = {op.circuit for op in waiting.pop().ops if isinstance(op, Call)} - found
        found |= inner
        waiting += inner
    return [each for each in found if each.name == name]


def shells_of(circuit):
    """How many of the counter's qubits are always spread, and how many only on the shells above those."""
    gates = [op for op in named(circuit, "S")[0].ops if isinstance(op, Gate) and op.part == "shells"]
    merged = {gate.target for gate in gates if gate.kind == "h"}
    return len(merged), len(
        {gate.target for gate in gates if gate.kind == "ry" and gate.angle == math.pi / 4}
    )


def drops_rotations(circuit, n):
    """Whether each transform lacks the least angle of an exact one on 2^n points, which is pi / 2^n."""
    transforms = named(circuit, "QFT")
    assert transforms
    angles = [abs(op.angle) for each in transforms for op in each.ops if isinstance(op, Gate) and op.angle]
    return min(angles) > 1.5 * math.pi / 2**n


def assert_has_shells(circuit):
    """Several of the lowest shells are merged, and several more lie above them."""
    merged, above = shells_of(circuit)
    assert merged >= 1
    assert above >= 3


def energy(matrix, vectors):
    """Of each column, in the norm of the matrix's Hermitian part."""
    return np.sqrt(np.sum(vectors.conj() * (matrix @ vectors), axis=0).real)


def assert_inverts(A, matrix, tol, is_whole=False, is_truncated=False):
    """On every column, or on three vectors: a rough one, one with a rough answer, and a smooth one.

    A truncated transform leaves a small but rough error, which has much energy beside a smooth answer. So
    only the rough answer is then compared in energy.
    """
    enc, size = inverse_by(shells, A, tol), matrix.shape[0]
    assert_has_shells(enc.circuit)
    solve = splu(sparse.csc_array(matrix, dtype=complex)).solve
    rough = np.stack([m.rough_vector(size, seed) for seed in range(3)], axis=1)
    b = np.stack([matrix @ rough[:, 0], rough[:, 1], solve(rough[:, 2])], axis=1)
    b /= np.linalg.norm(b, axis=0)
    if is_whole:
        block = enc.alpha * enc.block(backend=BLOCKS)
        assert np.linalg.norm(block - np.linalg.inv(matrix.toarray()), 2) <= enc.error
        x = block @ b
    else:
        x = enc.alpha * Native(BLOCKS).run(enc.circuit, b).clean()
    expected = solve(b)
    assert np.linalg.norm(x - expected, axis=0).max() <= enc.error
    assert enc.error <= 2 * tol * np.linalg.norm(expected[:, 2])  # which is nearly the inverse's norm
    shares = energy(matrix, x - expected) / energy(matrix, expected)
    assert shares[: 1 if is_truncated else 3].max() <= tol
    return enc


def jump(x, *others):
    return 1 + 3 * (x >= 0.3)


JUMP = "1 + 3*step(x - 0.3)"


def test_the_whole_block_of_jumps_in_the_diffusion_and_the_reaction():
    ends = ("neumann", "dirichlet")
    grid = Grid([7], [ends])
    matrix = grid.diffusion(jump) + grid.diagonal(lambda x: 2 + 30 * (x >= 0.8))
    A = bw.pde.elliptic(7, diffusion=JUMP, reaction="2 + 30*step(x - 0.8)", boundary=ends)
    assert_inverts(A, matrix, 1e-6, is_whole=True)


def test_the_whole_block_with_a_velocity():
    grid = Grid([7], ["dirichlet"])
    drift = grid.diagonal(lambda x: 1 + x) @ grid.centred(0) + sparse.eye(128)  # c u' + c' u
    A = -bw.pde.adr(7, diffusion=JUMP, velocity="1 + x", reaction=200, boundary="dirichlet")
    assert_inverts(A, grid.diffusion(jump) + drift + 200 * sparse.eye(128), 1e-3, is_whole=True)


@pytest.mark.parametrize("speed", [0.1, 8])
def test_a_velocity_with_no_reaction_takes_hundreds_of_queries(speed):
    grid = Grid([6], [("dirichlet", "dirichlet")])
    A = -bw.pde.adr(6, velocity=speed, boundary="dirichlet")
    assert_inverts(A, grid.diffusion(lambda x: 1) + speed * grid.centred(0), 1e-3, is_whole=True)
    fine = -bw.pde.adr(20, velocity=speed, boundary="dirichlet")
    assert bw.inverse(fine, method="preconditioned", tol=1e-3).queries < 500


def test_transforms_without_their_smallest_rotations():
    A = bw.pde.elliptic(15, diffusion="1 + step(x - 0.3)", boundary="dirichlet")
    matrix = Grid([15], ["dirichlet"]).diffusion(lambda x: 1 + (x >= 0.3))
    enc = assert_inverts(A, matrix, 0.2, is_truncated=True)
    assert drops_rotations(enc.circuit, 16)  # the mirror doubles the ring


def test_an_inclusion_with_a_robin_end_on_unequal_axes():
    n, ends = (6, 4), (("dirichlet", Robin(20)), "neumann")
    A = bw.pde.elliptic(n, diffusion="1 + 2*step(x - 0.3)*step(y - 0.6)", boundary=ends)
    assert_inverts(A, Grid(n, ends).diffusion(lambda x, y: 1 + 2 * (x >= 0.3) * (y >= 0.6)), 1e-3)


def test_a_tensor_whose_mixed_entry_varies():
    n, ends = (5, 5), ("periodic", "dirichlet")
    grid, mixed = Grid(n, ends), "0.5*cos(2*pi*x)"
    half = grid.centred(0).T @ grid.diagonal(lambda x, y: 0.5 * np.cos(2 * np.pi * x)) @ grid.centred(1)
    matrix = grid.diffusion(lambda x, y: 2, lambda x, y: 1) + half + half.T
    enc = assert_inverts(bw.pde.elliptic(n, diffusion=[[2, mixed], [mixed, 1]], boundary=ends), matrix, 1e-3)
    assert not drops_rotations(enc.circuit, 6)


def test_a_shear_flow():
    n = (6, 5)
    grid = Grid(n, ["periodic"] * 2)
    drift = grid.diagonal(lambda x, y: 3 * np.sin(2 * np.pi * y)) @ grid.centred(0)
    A = -bw.pde.adr(n, velocity=("3*sin(2*pi*y)", 0), reaction=200)
    assert_inverts(A, grid.diffusion(lambda x, y: 1) + drift + 200 * sparse.eye(2048), 1e-2)


def test_three_axes():
    n, ends = (6, 3, 3), ("periodic", "periodic", "dirichlet")
    A = bw.pde.elliptic(n, diffusion="2 + step(x - 0.3)*cos(2*pi*y)", reaction=200, boundary=ends)
    matrix = Grid(n, ends).diffusion(lambda x, y, z: 2 + (x >= 0.3) * np.cos(2 * np.pi * y))
    assert_inverts(A, matrix + 200 * sparse.eye(4096), 1e-3)


@pytest.mark.parametrize("n", [(8,), (6, 4)])
def test_a_value_and_a_flux_in_the_weak_form(n, monkeypatch):
    """u is 2 on the left, and du/dnu is -1 on the right. The jump gives the lifted problem a spike."""
    ends = (("dirichlet", "neumann"), "periodic")[: len(n)]
    grid = Grid(n, ends)
    axis, data = grid.axes[0], np.zeros(2 ** n[0])
    data[0], data[-1] = 2 * jump(0) / axis.h**2, -jump(1) / axis.h
    b = grid.values(lambda x, *others: x) + np.repeat(data, 2 ** sum(n[1:]))
    expected = splu(sparse.csc_array(grid.diffusion(jump))).solve(b)

    A = bw.pde.elliptic(n, diffusion=JUMP, boundary=ends if n[1:] else ends[0])
    given = bw.pde.rhs(A, "x", values=2, flux=-1)
    monkeypatch.setattr(plan, "fewest_modes", lambda *_: None)  # on so few points, a table may be cheaper
    result = bw.solve(A, given, tol=1e-4, method="preconditioned", backend=BLOCKS)
    assert result.simulated == "by blocks"
    assert_has_shells(result.circuit)
    assert m.relative_error(result.x, expected) <= 1e-4
    plain = (
        np.linalg.norm(expected) / np.linalg.norm(b) / result.encoding.alpha
    )  # the amplitude for the array b
    assert result.success_probability > 100 * plain**2


@pytest.mark.parametrize(("n", "beta"), [(6, 0.3), (6, 3), (9, 25)])
def test_robin_ends_on_both_sides_of_the_change_of_mirror(n, beta):
    """The mirror changes at a beta of 3.3 on 64 points, and of 23 on 512."""
    size, leak = 2**n, beta / (2**n + beta / 2)
    diagonal = np.r_[1 + leak, np.full(size - 2, 2.0), 1 + leak]
    dense = (np.diag(diagonal) - np.eye(size, k=1) - np.eye(size, k=-1)) * size**2
    enc, b = (
        bw.inverse(pde.elliptic(n, boundary=pde.Robin(beta)), method="preconditioned", tol=1e-7),
        np.cos(np.arange(size) / 99),
    )
    applied = enc.apply(b)
    x = enc.alpha * np.sqrt(applied.success_probability) * applied.state * np.linalg.norm(b)
    assert np.linalg.norm(x - np.linalg.solve(dense, b)) <= enc.error * np.linalg.norm(b)


def test_no_beta_is_a_hole_and_none_grows_with_n():
    def queries(n, beta):
        return bw.inverse(
            pde.elliptic(n, boundary=pde.Robin(beta)), method="preconditioned", tol=1e-3
        ).queries

    assert max(queries(20, beta) for beta in (0.01, 1e3, 1e4, 1e6)) < 700
    assert queries(28, 30) <= 1.05 * queries(14, 30)


def test_a_reaction_that_nearly_cancels_the_least_eigenvalue():
    h = 1 / 33
    dense = (2 * np.eye(32) - np.eye(32, k=1) - np.eye(32, k=-1)) / h**2
    for reaction in (-2, -9.5):
        A = pde.elliptic(5, boundary="dirichlet", reaction=reaction)
        enc = inverse_by(shells, A, 1e-2)
        exact = np.linalg.inv(dense + reaction * np.eye(32))
        assert np.linalg.norm(enc.alpha * enc.block() - exact, 2) <= enc.error
    near = pde.elliptic(20, boundary="dirichlet", reaction=-9.86)
    assert bw.inverse(near, method="preconditioned", tol=1e-3).resources().cx < 300
    assert bw.plan_solve(near, 1).resources().cx < 50_000


@pytest.mark.parametrize("scale", [1, -2j])
def test_the_waves_near_a_resonance(scale):
    ring = 64 * (2 * np.eye(8) - np.roll(np.eye(8), 1, 0) - np.roll(np.eye(8), -1, 0))
    line = 81 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1))
    laplacian = np.kron(2 * line, np.eye(8)) + np.kron(np.eye(8), ring)
    reaction = 0.02 + 0.01j - np.linalg.eigvalsh(laplacian)[1]
    A = scale * pde.elliptic((3, 3), diffusion=(2, 1), reaction=reaction, boundary=("dirichlet", "periodic"))
    enc, exact = inverse_by(resonances, A, 3e-4), np.linalg.inv(scale * (laplacian + reaction * np.eye(64)))
    assert np.linalg.norm(enc.alpha * enc.block() - exact, 2) <= enc.error <= 3e-4 * np.linalg.norm(exact, 2)
