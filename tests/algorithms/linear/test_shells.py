"""The preconditioners that need no table: their gates against numpy, and their cost at any size."""

import math
import random

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.algorithms.linear import geometric, shells
from blockwave.algorithms.linear.shells.column import Column
from blockwave.algorithms.linear.shells.digits import digit_rings
from blockwave.algorithms.linear.shells.scales import Scales, _energies
from blockwave.gadgets.arithmetic import add_register
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import named_qubits
from blockwave.pde.mesh import make_mesh
from blockwave.simulation.sparse import SparseStates
from blockwave.simulation.steps import fuse
from by_method import inverse_by

E, Robin = bw.pde.elliptic, bw.pde.Robin
ENDS = ["periodic", "dirichlet", "neumann", ("dirichlet", "neumann"), ("neumann", "dirichlet")]


def inverse(A, tol, variant="shells", **options):
    return inverse_by({"shells": shells, "geometric": geometric}[variant], A, tol, **options)


def assert_inverts(A, tol, **options):
    enc, expected = inverse(A, tol, **options), np.linalg.pinv(A.to_dense(), 1e-12)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error + 1e-13
    assert enc.claim.circuit_error <= tol * np.linalg.norm(expected, 2)
    return enc


@pytest.mark.parametrize("seed", range(10))
def test_jumps_and_spikes_with_every_kind_of_end(seed):
    generator = np.random.default_rng(seed)
    height, place, spike = generator.uniform([0.5, 0.1, 1], [4, 0.9, 40])
    options = {"diffusion": f"1 + {height}*step(x - {place})", "length": generator.uniform(0.9, 2)}
    A = E(2 if seed % 5 else 3, reaction=2, boundary=ENDS[seed % 5], **options)
    assert_inverts(A + bw.parse(f"{spike}*entry(1, 1)", A.num_qubits), 10.0 ** -(3 + seed % 7))


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (4, {"boundary": "dirichlet"}),
        (1, {"boundary": ENDS[3], "reaction": -2}),
        (2, {"boundary": ENDS[3], "reaction": -1}),
        (4, {"reaction": 3000}),
        ((2, 1), {"boundary": (ENDS[0], ENDS[1]), "diffusion": (1, 9)}),
        ((1, 2), {"boundary": (ENDS[3], ENDS[2]), "length": (3, 1), "reaction": 1}),
        ((2, 1), {"boundary": "dirichlet"}),
        ((2, 2, 2), {"reaction": 4}),
        ((1, 1, 1), {"boundary": [ENDS[4]] * 3}),
        ((1, 1, 1, 1), {"boundary": (ENDS[0], ENDS[2], ENDS[0], ENDS[0]), "reaction": 1}),
        (2, {"boundary": (Robin(5), Robin(2))}),
        (1, {"boundary": (Robin(0.05), "neumann"), "reaction": 1}),
        (3, {"order": 6, "reaction": 2}),
        ((2, 2), {"diffusion": [[2, 0.7], [0.7, 1]], "reaction": 2}),
        ((1, 1), {"diffusion": [[2, 0.7], [0.7, 1]], "boundary": (ENDS[3], ENDS[0])}),
        (2, {"reaction": -20, "boundary": "dirichlet"}),
        (2, {"reaction": 3 + 2j}),
        (2, {"boundary": ("dirichlet", Robin(0.1)), "diffusion": "1 + x"}),
        ((1, 1), {"boundary": (Robin(0.05), "dirichlet"), "diffusion": "1 + x*y"}),
    ],
    ids=range(19),
)
def test_whole_blocks(n, options):
    assert_inverts(E(n, **options), 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"velocity": 3, "reaction": 1, "boundary": "dirichlet"},
        {"velocity": "1 + x", "reaction": 9, "boundary": "neumann"},
        {"velocity": "1 + sin(2*pi*x)", "reaction": 9, "conservative": True},
    ],
    ids=range(3),
)
def test_a_velocity(options):
    assert_inverts(bw.pde.adr(1 if "boundary" in options else 2, **options), 1e-4)


def test_pseudo_few_work_qubits_and_fewer_t_gates():
    assert_inverts(
        E((2, 1), diffusion="2 + cos(2*pi*x)", boundary=("periodic", "neumann")), 1e-5, pseudo=True
    )
    assert assert_inverts(E(1, reaction=3, boundary="dirichlet"), 1e-3, max_work=2).num_work <= 2
    assert_inverts(1j * E(3, reaction=1), 1e-3, optimize="t")


def test_a_helmholtz_operator_with_no_bound_takes_sigma_min():
    A = E(2, reaction="-30 + 20*cos(2*pi*x)")
    assert_inverts(A, 1e-2, sigma_min=0.99 * np.linalg.svd(A.to_dense())[1][-1])


@pytest.mark.parametrize("reaction", [2, "1.5 + cos(2*x)", "30 + 30*cos(2*pi*x)"])
@pytest.mark.parametrize("n", [1, 2, 4])
def test_the_geometric_square_root(n, reaction):
    assert_inverts(-E(n, diffusion=0.7, reaction=reaction), 1e-9, variant="geometric")


def test_under_a_control_and_on_aer():
    A = E(2, reaction=3, boundary="neumann")
    enc, expected = inverse(A, 0.05), np.linalg.inv(A.to_dense())
    both = np.block([[enc.alpha * np.eye(4), np.zeros((4, 4))], [np.zeros((4, 4)), expected]])
    assert np.linalg.norm(enc.alpha * enc.controlled().block() - both, 2) <= enc.error
    assert bw.verify(inverse(E(2, reaction=3), 0.05), "qiskit").ok
    assert bw.verify(inverse(E(2, reaction="2 + cos(x)"), 0.05, "geometric"), "qiskit").ok


@pytest.mark.parametrize("boundary", [*ENDS[1::2], Robin(300)])
@pytest.mark.parametrize("merged", [0, 2])
def test_the_bound_on_a_weakened_face(boundary, merged):
    """The mirrored ring's energy, less the bound in each mode, is still positive."""
    (ring,) = digit_rings(make_mesh(9, 1, boundary).axes, [1], 9)
    bounds, _ = _energies(ring, merged)
    points = np.arange(512) + 0.5
    K = 2 * np.arange(512) + 1 if ring.kind == "twisted" else np.arange(1, 513)
    modes = np.sin(np.outer(points, K) * ring.angle)
    modes /= np.linalg.norm(modes, axis=0)
    starts = [start for _, start in ring.slowest_of_each_shell()]
    floor = np.array([bound for _, bound in bounds])[np.searchsorted(starts, K, side="right") - 1]
    assert floor[-1] > 1.2 * min(ring.face_weights) * ring.gradient(starts[-1]) ** 2
    scaled = modes / np.sqrt(floor)
    assert np.linalg.eigvalsh(scaled.T @ E(9, boundary=boundary).to_dense().real @ scaled)[0] >= 1


def run(ops, start):
    """What the gates make of one basis state, and their number of qubits."""
    circuit = Circuit(1 + max(qubit for op in ops for qubit in named_qubits(op)), tuple(ops))
    states = SparseStates(circuit.num_qubits, [start], np.zeros(1, dtype=int), np.ones(1))
    states.run(list(fuse(circuit.instructions())), 2**17)
    return states, circuit.num_qubits


@pytest.mark.parametrize("boundary", ENDS[:4])
def test_the_column_at_n_30(boundary):
    """The amplitude of a mode is its gradient times 2^-shell. Only slow modes keep the counter sparse."""
    (ring,) = digit_rings(make_mesh(30, 1, boundary).axes, [1], 30)
    column, generator = Column([ring], len(ring.qubits), Scales(1, 1.0, None), 1, False), random.Random(0)
    ops = column.encoding().circuit.ops
    for digits, sign in [(1, 0), (2, 1), (generator.randrange(512, 1024), 0), (generator.randrange(64), 1)]:
        start = sign << ring.sign | sum((digits >> bit & 1) << qubit for bit, qubit in enumerate(ring.digits))
        states, width = run(ops, start)
        (amplitude,) = states.amplitudes[~states.any_set(column.counter.start, width)]
        K = {"periodic": digits + sign, "even": digits, "odd": digits + 1, "twisted": 2 * digits + 1}[
            ring.kind
        ]
        shell = max(digits.bit_length() + (ring.kind == "twisted"), 1)
        gradient = np.expm1(1j * (-1) ** sign * K * ring.angle) / ring.axis.spacing
        assert amplitude * ring.unit == pytest.approx(gradient / 2**shell, rel=1e-10)


def test_the_adder_at_n_30():
    generator, ops = random.Random(0), add_register(range(30, 60), range(30), range(60, 89))
    for a, b in [(2**30 - 1, 1), *((generator.getrandbits(30), generator.getrandbits(30)) for _ in range(5))]:
        states, width = run(ops, a << 30 | b)
        assert not states.any_set(60, width).any()
        assert states.indices(60).tolist() == [a << 30 | (a + b) % 2**30]
        m.assert_close(states.amplitudes, [1])


V3 = "2 + cos(2*pi*x)*cos(2*pi*y)*cos(2*pi*z)"


@pytest.mark.parametrize(
    ("n", "tol", "options", "norm", "most"),
    [
        (30, 1e-9, {"reaction": "1.5 + cos(2*x)"}, 1 / 1.08, 17_000),
        (20, 1e-9, {"diffusion": "1 + cos(2*pi*x)/2", "reaction": 1}, 1, 100_000),
        (20, 1e-6, {"diffusion": "1 + 9*step(x - 0.5)", "boundary": "dirichlet"}, 1 / math.pi**2, 205_000),
        ((10, 10), 1e-6, {"boundary": "dirichlet"}, 0.5 / math.pi**2, 60_000),
        ((10, 10), 1e-6, {"diffusion": "2 + cos(2*pi*x)*cos(2*pi*y)", "reaction": 1}, 1, 80_000),
        ((10,) * 3, 1e-6, {"diffusion": V3, "reaction": 1}, 1, 130_000),
        ((10,) * 6, 1e-6, {"diffusion": "2 + cos(2*pi*x0)*cos(2*pi*x5)", "reaction": 1}, 1, 330_000),
        ((10, 10), 1e-6, {"diffusion": [[2, "cos(2*pi*x)"], ["cos(2*pi*x)", 2]], "reaction": 1}, 1, 100_000),
    ],
    ids=range(8),
)
def test_cost(n, tol, options, norm, most):
    enc = bw.inverse(E(n, **options), method="preconditioned", tol=tol)
    assert enc.resources().cx <= most
    assert enc.alpha <= 4 * norm
    assert enc.error <= tol * norm


@pytest.mark.parametrize(
    "options", [{"velocity": 3, "reaction": 1}, {"reaction": -20}, {"boundary": Robin(50)}]
)
def test_the_queries_do_not_grow_with_n(options):
    operators = (-bw.pde.adr(n, **{"boundary": "dirichlet"} | options) for n in (20, 26))
    coarse, fine = (
        bw.plan_solve(A, A.one(), tol=1e-3, method="preconditioned")._candidates[0] for A in operators
    )
    assert fine.queries <= 1.05 * coarse.queries


def test_the_t_gates_on_three_axes():
    enc = bw.inverse(E((10,) * 3, diffusion=V3, reaction=1), method="preconditioned", tol=1e-6, optimize="t")
    assert enc.resources(uncompute="measure").t <= 500_000


def test_the_function_takes_its_turn_in_a_shared_comparator():
    A, b = E((3, 3, 3), reaction=4), m.rough_vector(512) + 1
    enc = inverse(A, 1e-4)
    applied = enc.apply(b)
    x = applied.state * math.sqrt(applied.success_probability) * enc.alpha * np.linalg.norm(b)
    assert np.linalg.norm(x - np.linalg.solve(A.to_dense(), b)) <= enc.error * np.linalg.norm(b)
