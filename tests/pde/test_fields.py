"""Several coupled fields: their matrices, their preconditioned inverses, and their right-hand sides."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave import pde, thresholds
from by_method import check_the_inverse

CLAMPED = "dirichlet"
WAVY = "2 + cos(2*pi*x)"


def diffusion(n, D=np.ones_like, is_periodic=False):
    """-(D u')' with D on the faces."""
    size = 2**n
    h = 1 / size if is_periodic else 1 / (size + 1)
    if is_periodic:
        G, faces = np.roll(np.eye(size), 1, axis=1) - np.eye(size), (np.arange(size) + 0.5) * h
    else:
        G, faces = np.diff(np.eye(size + 2)[:, 1:-1], axis=0), (np.arange(size + 1) + 0.5) * h
    return G.T @ np.diag(D(faces)) @ G / h**2


def wavy(x):
    return 2 + np.cos(2 * np.pi * x)


def systems(n, is_periodic=False):
    ends = {"boundary": "periodic" if is_periodic else CLAMPED}
    A, B = pde.elliptic(n, **ends), pde.elliptic(n, diffusion=WAVY, **ends)
    return A, B, diffusion(n, is_periodic=is_periodic), diffusion(n, wavy, is_periodic), np.eye(2**n)


def test_a_coupling_that_varies():
    A, B, a, b, _ = systems(3)
    c, values = pde.field(3, "3*x", boundary=CLAMPED), np.diag(3 * np.arange(1, 9) / 9)
    check_the_inverse(bw.block([[A, c], [c, B]]), np.block([[a, values], [values, b]]))


def test_three_fields_leave_the_padding_zero():
    A, B, a, b, one = systems(3)
    system = bw.block([[A, 1, None], [1, B, 2j], [None, -2j, A]])
    enc = check_the_inverse(
        system, np.block([[a, one, 0 * one], [one, b, 2j * one], [0 * one, -2j * one, a]])
    )
    assert bw.verify(enc, "native").ok


def test_cross_diffusion_and_a_phase():
    A, B, a, b, _ = systems(3)
    check_the_inverse(
        1j * bw.block([[A + B, A / 2], [A / 2, B]]), 1j * np.block([[a + b, a / 2], [a / 2, b]])
    )


def test_a_coupling_that_is_not_symmetric():
    A, B, a, b, one = systems(2)
    check_the_inverse(bw.block([[A, 3], [-1, B]]), np.block([[a, 3 * one], [-one, b]]))


def test_a_coupling_by_a_derivative():
    A, B, a, b, _ = systems(2)
    d, centred = pde.derivative(2, 0, boundary=CLAMPED), (np.eye(4, k=1) - np.eye(4, k=-1)) * 2.5
    system, dense = bw.block([[A, d], [d / 2, B]]), np.block([[a, centred], [centred / 2, b]])
    check_the_inverse(system, dense, 1e-3)
    check_the_inverse(system.T, dense.T, 1e-3)


@pytest.mark.parametrize("is_periodic", [False, True])
def test_fields_that_a_change_of_basis_uncouples(is_periodic):
    _, B, _, b, one = systems(3, is_periodic)
    check_the_inverse(
        bw.block([[B + 3, 1 - 1j], [1 + 1j, B + 2]]),
        np.block([[b + 3 * one, (1 - 1j) * one], [(1 + 1j) * one, b + 2 * one]]),
    )


def test_the_null_space_of_an_exchange():
    A, _, a, _, one = systems(3, is_periodic=True)
    exchange, dense = bw.block([[A + 1, -1], [-1, A + 1]]), np.block([[a + one, -one], [-one, a + one]])
    check_the_inverse(exchange, dense, pseudo=True)


def test_uncoupled_fields_of_very_different_sizes():
    A, B, a, b, _ = systems(3)
    system = bw.block([[A, None, None], [None, -100 * B, None], [None, None, A]])
    check_the_inverse(system, sparse.block_diag([a, -100 * b, a]).toarray())


def test_the_fields_may_be_the_lowest_qubits():
    A, B, a, b, _ = systems(3)
    X, x = bw.parse("L", 1), np.array([[0, 1], [1, 0]])
    check_the_inverse(bw.kron(A, bw.identity(2)), np.kron(a, np.eye(4)))
    system = bw.kron(B, bw.identity(1)) + bw.kron(A, X) / 2 + bw.kron(bw.identity(3), bw.parse("k", 1))
    check_the_inverse(system, np.kron(b, np.eye(2)) + np.kron(a, x) / 2 + np.kron(np.eye(8), np.diag([0, 1])))


def test_a_matrix_on_another_axis_is_no_field():
    A, _, a, _, one = systems(2)
    system = bw.kron(A, bw.identity(2)) + bw.kron(bw.parse("2 + L + R", 2), A)
    with pytest.raises(bw.BlockwaveError, match="preconditioning"):
        bw.inverse(system, method="preconditioned")
    hop = 2 * one + np.roll(one, 1, 0) + np.roll(one, -1, 0)
    b = m.rough_vector(16)
    m.assert_close(bw.solve(system, b).x, np.linalg.solve(np.kron(a, one) + np.kron(hop, a), b), 1e-6)


def cx(A, b="1"):
    return bw.plan_solve(A, b, method="preconditioned").resources().cx


@pytest.mark.parametrize("options", [{"boundary": CLAMPED}, {"reaction": 1}])
def test_two_fields_cost_at_most_three_times_one(options):
    A, B = pde.elliptic(20, **options), pde.elliptic(20, diffusion=WAVY, **options)
    b = "1 + cos(2*pi*x)"
    assert cx(bw.block([[A, 0.5], [0.5, B]]), b) <= 3 * cx(B, b)


def test_the_cost_of_two_equal_fields():
    clamped, ring = pde.elliptic(20, boundary=CLAMPED), pde.elliptic(20, reaction=1)
    assert cx(bw.block([[clamped, 0.5], [0.5, clamped]])) <= 3 * cx(clamped)
    assert cx(bw.block([[ring, 0.5], [0.5, ring]]), "1 + cos(2*pi*x)") < 3500  # two tables, under a control


def test_copies_and_products_with_the_identity_cost_the_same():
    def cost(A):
        return bw.inverse(A, method="preconditioned").resources().cx

    A = pde.elliptic(20, reaction="1.5 + cos(2*pi*x)")
    same = (bw.kron(A, bw.identity(7)), bw.block([[A, None], [None, A]]), bw.identity(20) @ A)
    assert list(map(cost, same)) == [cost(A)] * 3
    flow = -pde.adr(20, velocity="sin(2*pi*x)", reaction=10)
    assert cost(flow.T) <= 1.1 * cost(flow)


def test_what_is_refused_says_why():
    A, B, *_ = systems(3)
    with pytest.raises(bw.BlockwaveError, match="does not stay clear of zero"):
        bw.inverse(bw.block([[A, 2 * A], [2 * A, B]]), method="preconditioned")
    with pytest.warns(bw.BlockwaveWarning, match="whose points differ"):
        mixed = bw.block([[A, 1], [1, pde.elliptic(3, reaction=5)]])
    for call in (lambda: bw.inverse(mixed, method="preconditioned"), lambda: pde.rhs(mixed, (1, 1))):
        with pytest.raises(bw.BlockwaveError, match="different grids"):
            call()
    with pytest.raises(bw.BlockwaveError, match="each of the 2 fields, but has 3"):
        pde.rhs(bw.block([[A, 1], [1, B]]), (1, 2, 3))


@pytest.mark.parametrize("by_formulas", [False, True])
def test_a_right_hand_side_and_values_for_three_fields(by_formulas, monkeypatch):
    if by_formulas:
        monkeypatch.setattr(thresholds, "CHEAP_QUBITS", 0)
    A, B, a, b, one = systems(3)
    system = bw.block([[A, 1, A / 4], [1, B, None], [A / 4, None, A]])
    dense = np.block([[a, one, a / 4], [one, b, 0 * one], [a / 4, 0 * one, a]])
    x, left, right = np.arange(1, 9) / 9, 81 * one[0], 81 * one[-1]
    load = [
        x + left + 2 * right + 3 * (left + right) / 4,
        -np.ones(8),
        (left + 2 * right) / 4 + 3 * (left + right),
    ]
    for f in (("x", -1, 0), (x, -1, 0)):
        data = pde.rhs(system, f, values=((1, 2), 0, 3))
        m.assert_close(data.to_vector(), np.concatenate(load), 1e-10)
        m.assert_close(bw.solve(system, data, tol=1e-4).x, np.linalg.solve(dense, np.concatenate(load)), 1e-3)


def test_a_plain_formula_is_given_to_every_field():
    A, B, a, b, one = systems(3)
    x = np.arange(1, 9) / 9
    expected = np.linalg.solve(np.block([[a, one], [one, b]]), np.tile(x, 2))
    m.assert_close(bw.solve(bw.block([[A, 1], [1, B]]), "x", tol=1e-5).x, expected, 1e-6)


def test_the_bound_on_the_success_of_a_large_plan_is_true(monkeypatch):
    for name in ("SOLVED_QUBITS", "NARROW_QUBITS", "SPARSE_QUBITS"):
        monkeypatch.setattr(thresholds, name, 0)
    A, B, a, b, one = systems(5)
    system, x = bw.block([[A, 1], [1, B]]), np.arange(1, 33) / 33
    plan = bw.plan_solve(system, pde.rhs(system, ("x", -2)), tol=1e-3, method="preconditioned")
    answer = np.linalg.solve(np.block([[a, one], [one, b]]), np.concatenate([x, -2 * np.ones(32)]))
    assert plan.relative_to == "the answer" and plan.success_probability is None
    assert 0.05 < plan.least_success_probability * (plan.program.alpha / np.linalg.norm(answer)) ** 2 <= 1


def test_fields_that_differ_only_on_the_first_face_are_no_copies():
    A, _, a, _, _ = systems(3)
    other = pde.elliptic(3, diffusion="1 + 9*step(0.1 - x)", boundary=CLAMPED)
    dense = sparse.block_diag([a, diffusion(3, lambda x: 1 + 9 * (x < 0.1))]).toarray()
    check_the_inverse(bw.block([[A, None], [None, other]]), dense)


def test_an_entry_that_moves_a_mirror_where_it_fails_leaves_no_work_qubit_set():
    A, _, a, _, one = systems(2)
    V, v = pde.elliptic(2, diffusion="2 + x", boundary=CLAMPED), diffusion(2, lambda x: 2 + x)
    check_the_inverse(
        bw.block([[A, A / 10], [A / 10, V]]), np.block([[a, a / 10], [a / 10, v]]), 1e-4, optimize="t"
    )
    c, values = pde.field(2, "x/2", boundary=CLAMPED), np.diag(np.arange(1, 5) / 10)
    check_the_inverse(
        bw.block([[A + 1, c], [0, V + 1]]), np.block([[a + one, values], [0 * one, v + one]]), 1e-3
    )


def test_a_diagonal_over_all_the_unknowns_is_lifted_too(monkeypatch):
    monkeypatch.setattr(thresholds, "CHEAP_QUBITS", 0)
    A, _, a, _, one = systems(3)
    system = bw.block([[A, 0], [0, A]]) + bw.parse("50*k/N", 4)
    dense, ends = np.kron(np.eye(2), a) + np.diag(50 * np.arange(16) / 16), 81 * (one[0] + one[-1])
    found = bw.solve(system, pde.rhs(system, 1, values=(1, 2)), tol=1e-4).x
    assert m.relative_error(found, np.linalg.solve(dense, 1 + np.kron([1, 2], ends))) < 1e-4


def test_three_fields_evolve_from_a_formula_with_values():
    A, _, a, _, _ = systems(2)
    system = -0.1 * bw.block([[A, 0, 0], [0, A, 0], [0, 0, A]])
    found = bw.evolve(system, "x", 0.3, source=pde.rhs(system, 0, values=1), tol=1e-3).x
    assert m.relative_error(found, np.tile(1 + expm(-0.03 * a) @ (np.arange(1, 5) / 5 - 1), 3)) < 1e-3


def test_a_domain_a_fitted_coupling_and_an_index_beside_a_coordinate():
    A, _, a, _, one = systems(3)
    cut = bw.kron(bw.identity(1), pde.elliptic(3, inside="x < 0.6", boundary=CLAMPED))
    m.assert_close(pde.rhs(cut, 0, values=1).to_vector(), np.tile(81 * one[0], 2), 1e-10)
    coupling = np.array([[2, 1j], [-1j, 3]])
    system = bw.kron(bw.from_matrix(coupling), A)
    check_the_inverse(system, np.kron(coupling, a), 1e-5)
    b = np.tile(np.arange(8) + np.arange(1, 9) / 9, 2)
    assert (
        m.relative_error(bw.solve(system, "k + x", tol=1e-4).x, np.linalg.solve(np.kron(coupling, a), b))
        < 1e-4
    )


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_numpy_matrix_is_a_tensor_as_its_list_is():
    found = pde.elliptic((2, 2), diffusion=np.matrix([[2, 0.5], [0.5, 1]])).to_dense()
    m.assert_close(found[0, :6], [96, -16, 0, -16, -32, -4], 1e-12)
