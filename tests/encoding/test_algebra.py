"""Sums, products, controls and walks of encodings, against numpy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector
from scipy.linalg import block_diag, expm

import blockwave as bw
import matrices as m
import strategies

N = 2
HOP = m.shift(N) + m.shift(N, -1) + np.diag(np.arange(4.0))
LEAVES = [
    (m.W2, m.w2(N)),
    ("L + R + k", HOP),
    ("1i*L", 1j * m.shift(N)),
    ("cos(0.7*k) - 2i*band(1)", m.cos(N, 0.7) - 2j * m.shift(N, wrap=False)),
]


def leaf(index, max_work=None):
    formula, dense = LEAVES[index]
    return bw.encode(bw.parse(formula, N), max_work=max_work), dense


@st.composite
def expressions(draw, depth, max_work):
    if not depth:
        return leaf(draw(st.integers(0, len(LEAVES) - 1)), max_work)
    a, x = draw(expressions(depth - 1, max_work))
    b, y = draw(expressions(draw(st.integers(0, depth - 1)), max_work))
    c = draw(st.sampled_from([2, -0.5, 1j, 0.3 - 0.4j]))
    options = [
        lambda: (a + b, x + y),
        lambda: (a - c * b, x - c * y),
        lambda: (c - a / 2, c * np.eye(4) - x / 2),
        lambda: (a @ b, x @ y),
        lambda: (b @ a @ b, y @ x @ y),
        lambda: (a.adjoint() + b + a, x.conj().T + y + x),
    ]
    return draw(st.sampled_from(options))()


@settings(max_examples=60)
@given(st.sampled_from([None, 0]).flatmap(lambda most: st.tuples(st.just(most), expressions(2, most))))
def test_any_expression_and_its_control(case):
    max_work, (enc, dense) = case
    m.assert_encodes(enc, dense)
    m.assert_encodes(enc.controlled(), block_diag(enc.alpha * np.eye(4), dense))
    assert enc.error == 0
    assert max_work is None or enc.num_work == 0
    assert bw.verify(enc, "native").ok


@settings(max_examples=80)
@given(strategies.operators(3), st.sampled_from([None, 0, 1]), st.sampled_from(["cx", "alpha"]))
def test_every_construction_takes_a_control(pair, max_work, optimize):
    """A control skips the frame, so this fails if a construction marks the wrong gates as its frame."""
    operator, dense = pair
    enc = bw.encode(operator, max_work=max_work, optimize=optimize)
    one = np.eye(len(dense))
    m.assert_encodes(enc.controlled(), block_diag(enc.alpha * one, dense), 1e-10)
    m.assert_encodes(enc - 2j * enc.adjoint() + 1, dense - 2j * dense.conj().T + one, 1e-10)


def test_a_sandwich_is_known_to_be_hermitian_at_any_size():
    inverse, middle = bw.inverse(bw.parse("3 + L", 30), tol=0.1), bw.encode(bw.parse("L + R", 30))
    assert (inverse.adjoint() @ middle @ inverse).walk().num_system == 30
    with pytest.raises(bw.BlockwaveError, match="Hermitian"):
        (inverse @ middle @ inverse).walk()


def test_alphas_add_and_multiply():
    (a, _), (b, _) = leaf(0), leaf(1)
    assert (a - 2j * b).alpha == pytest.approx(a.alpha + 2 * b.alpha)
    assert (a @ b).alpha == bw.kron(a, b).alpha == pytest.approx(a.alpha * b.alpha)
    assert (np.float64(-3) * a).alpha == pytest.approx(3 * a.alpha)
    assert (-3 * a).resources().cx == (a + a).resources().cx == a.resources().cx
    assert np.abs((a - a).block()).max() < 1e-15


def test_ancillas_and_work_qubits_are_reused():
    parts = [bw.encode(bw.parse(f"0.3*cos({j}*k) + 0.2*L + 0.1*R + 0.4", 20)) for j in range(1, 9)]
    one, total, power = parts[0], sum(parts), parts[0]
    for part in parts[1:]:
        power = power @ part
    assert (total.num_ancillas, total.num_work, total.queries) == (one.num_ancillas + 4, one.num_work, 8)
    assert (power.num_ancillas, power.num_work) == (one.num_ancillas + 3, one.num_work)
    assert power.resources().cx < 8 * (one.resources().cx + 35)
    assert {op.circuit for op in power.circuit.ops} >= {part.circuit for part in parts}


def test_kron():
    (a, x), (b, y) = leaf(0), leaf(3)
    m.assert_encodes(bw.kron(a, b), np.kron(x, y))
    m.assert_encodes(bw.kron(b, bw.shift(1), a), np.kron(np.kron(y, m.shift(1)), x))


def test_a_control_costs_little():
    enc = bw.encode(bw.parse(m.W2, 8)).controlled()
    assert enc.resources().cx <= 160
    assert (enc.num_system, enc.alpha) == (9, pytest.approx(1))


@pytest.mark.parametrize(
    ("make", "dense"),
    [
        (lambda: bw.expm(bw.parse("L + R + k", N), -1j, tol=1e-9), expm(-1j * HOP)),
        (lambda: bw.inverse(bw.parse("L + R + k + 3", N), tol=1e-9), np.linalg.inv(HOP + 3 * np.eye(4))),
        (lambda: bw.expm(bw.parse(m.W2, N), 1, tol=1e-9), expm(m.w2(N))),
        (lambda: leaf(1)[0].walk(), HOP),
    ],
)
def test_algorithms_take_a_control_and_add(make, dense):
    enc, (other, plain) = make(), leaf(3)
    m.assert_encodes(enc.controlled(), block_diag(enc.alpha * np.eye(4), dense), 1e-8)
    m.assert_encodes(enc + other @ enc, dense + plain @ dense, 1e-8)


@pytest.mark.parametrize("formula", ["L + R + k", "1i*L - 1i*R + cos(k)", "L^2"])
def test_powers_of_a_walk_are_chebyshev_polynomials(formula):
    A = bw.parse(formula, N)
    walk = bw.encode(A).walk()
    exported = walk.to_qiskit()
    values, vectors = np.linalg.eigh(A.to_dense() / walk.alpha)
    columns = np.eye(2**walk.num_qubits, 4)
    for j in range(6):
        expected = vectors * np.polynomial.Chebyshev.basis(j)(values) @ vectors.conj().T
        m.assert_close(columns[:4], expected)
        columns = np.transpose([Statevector(column).evolve(exported).data for column in columns.T])


def test_errors_are_true_bounds():
    rough = bw.encode(bw.parse("L + 0.05*cos(k) + 2", N), tol=0.06)
    dense = m.shift(N) + 0.05 * m.cos(N, 1) + 2 * np.eye(4)
    cases = [(rough - 3 * rough.adjoint(), dense - 3 * dense.T), (rough @ rough, dense @ dense)]
    for enc, expected in [*cases, (bw.kron(rough, rough), np.kron(dense, dense))]:
        assert enc.error / 5 < np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error


def test_composites_feed_the_algorithms():
    a, x = leaf(0)
    gram, dense = a.adjoint() @ a + 0.5, x.T @ x + 0.5 * np.eye(4)
    values, vectors = np.linalg.eigh(dense)
    cases = [
        (bw.qsvt(gram, [1, 1j]), np.eye(4) + 1j * dense / gram.alpha),
        (bw.funm(gram, np.sqrt), vectors * np.sqrt(values) @ vectors.T),
        (bw.inverse(gram), np.linalg.inv(dense)),
        (bw.inverse(a + 2), np.linalg.inv(x + 2 * np.eye(4))),
        (bw.expm(gram, -2j), expm(-2j * dense)),
        (bw.expm(gram, -6), expm(-6 * dense)),
        (bw.expm(a - a.adjoint(), 2), expm(2 * (x - x.T))),
        (bw.expm(a, 0.5), expm(0.5 * x)),
        (bw.expm(bw.qsvt(a, [0, 0, 1]), 1j), expm(1j * (2 * x.T @ x / a.alpha**2 - np.eye(4)))),
    ]
    for enc, expected in cases:
        assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error + 1e-12 <= 4e-6
    b = m.rough_vector(4)
    assert m.relative_error(bw.solve(gram, b).x, np.linalg.solve(dense, b)) <= 1e-6
    assert m.relative_error(bw.evolve(gram, b, 1j).x, expm(1j * dense) @ b) <= 1e-6


def test_a_composite_keeps_to_max_work_and_owns_up_to_its_error():
    a = bw.encode(bw.parse("cos(k) + sin(2*k) + L", N))
    skew = a - a.adjoint()
    assert bw.expm(skew, 1, max_work=skew.num_work).num_work == skew.num_work
    with pytest.raises(bw.BlockwaveError, match="encoding itself has an error"):
        bw.solve(bw.encode(bw.parse("L + 0.01*cos(k) + 2", N), tol=0.02), np.ones(4))


def test_they_verify_everywhere_and_pickle():
    (a, _), (b, _) = leaf(0), leaf(1)
    for enc in (a @ b - 2j * a, bw.kron(a, b), b.walk().controlled()):
        report = bw.verify(pickle.loads(pickle.dumps(enc)))
        assert (report.ok, report.skipped, report.unchecked) == (True, {}, ())


def test_wide_ones_verify_and_a_wrong_one_fails():
    a, b = (bw.encode(bw.parse(formula, 40)) for formula in (m.W2, "2 - L - R"))
    right, wrong = (a @ b + a).controlled(), (b @ a + a).controlled()
    assert bw.verify(right, "native").ok
    object.__setattr__(wrong, "claim", right.claim)
    assert bw.verify(wrong, "native").errors["native"] > 1e-3


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (lambda a: a + bw.encode(bw.shift(3)), "sizes differ"),
        (lambda a: a @ bw.shift(2), r"encode\(A\)"),
        (lambda a: bw.shift(2) @ a, r"encode\(A\)"),
        (lambda a: bw.shift(2) + a, r"encode\(A\)"),
        (lambda a: a @ np.ones(4), r"state\(vector\)"),
        (lambda a: a * a, "a @ b"),
        (lambda a: 0 * a, "zero matrix"),
        (lambda a: a * float("nan"), "finite"),
        (lambda a: 1e200 * (1e200 * a), "beyond the range"),
        (lambda a: a.walk(), "Hermitian"),
        (lambda a: bw.expm(a, 1, method="euler"), "needs an operator"),
        (lambda a: bw.inverse(bw.state([1, 2])), "not a state"),
    ],
)
def test_bad_input(bad, message):
    with pytest.raises(bw.BlockwaveError, match=message):
        bad(leaf(0)[0])


def test_a_walk_costs_little_more_than_its_two_queries():
    enc = bw.encode(bw.parse("2 - L - R", 20))
    assert (enc.resources().t, enc.walk().resources().t) == (151, 326)
    assert enc.controlled().resources().cx == enc.resources().cx + 7


def test_a_control_skips_the_queries_of_a_polynomial():
    inverse = bw.inverse(bw.parse("3 - L - R", 6))
    assert inverse.controlled().resources().cx < 1.15 * inverse.resources().cx
