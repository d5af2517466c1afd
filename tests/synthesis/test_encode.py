import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockwave as bw
import matrices as m
import strategies


@settings(max_examples=150)
@given(strategies.operators(5))
def test_random_operators_for_every_work_budget(pair):
    """Each budget gives the right block, and a larger one never costs more. Many give the same circuit."""
    operator, dense = pair
    costs = {}
    for max_work in [*range(operator.num_qubits + 1), None]:
        enc = bw.encode(operator, max_work=max_work)
        assert max_work is None or enc.num_work <= max_work
        if (key := (enc.circuit.ops, enc.num_ancillas, enc.num_work, enc.alpha)) not in costs:
            m.assert_encodes(enc, dense)
        cx = enc.resources().cx if key not in costs else costs[key]
        assert cx <= min(costs.values(), default=cx)
        costs[key] = cx
    assert enc.alpha <= sum(abs(weight) for weight, _ in operator.terms) * (1 + 1e-12)


def test_one_work_qubit_costs_no_more_than_none_with_regions():
    values, corner = m.rough_vector(32), "axis(4, 1, entry(0, 0)/2 + entry(0, 1) + entry(1, 0)/2)"
    operator = bw.periodic(5, values) - 0.5j * bw.shift(5, 26, wrap=False)
    operator += bw.sin(5, 2 * np.pi) @ bw.parse(corner, 5)  # it is zero but for rounding
    none, one = (bw.encode(operator, max_work=max_work) for max_work in (0, 1))
    assert one.resources().cx <= none.resources().cx
    m.assert_encodes(one, np.diag(values) - 0.5j * m.shift(5, 26, False))


@given(strategies.paper_operators(6))
def test_auto_never_costs_more_than_the_paper(pair):
    auto, paper = bw.encode(pair[0], max_work=0), bw.encode(pair[0], method="paper")
    assert auto.resources().cx <= paper.resources().cx
    assert auto.alpha <= np.nextafter(paper.alpha, np.inf)  # the same weights, summed in another order


@pytest.mark.parametrize("method", ["auto", "paper", "paper-fanout"])
@pytest.mark.parametrize("n", [1, 2, 3])
class TestEdgeCases:
    @pytest.mark.parametrize("omega", [0, np.pi, -2, 7.5])
    def test_frequencies(self, method, n, omega):
        m.assert_encodes(bw.encode(bw.cos(n, omega), method=method), m.cos(n, omega))
        m.assert_encodes(bw.encode(bw.sin(n, omega, 0.4), method=method), m.sin(n, omega, 0.4))

    @pytest.mark.parametrize("count", [1, 2, 3, 5])
    def test_any_number_of_terms(self, method, n, count):
        formulas = ["-0.3*cos(2*k)", "0.2i*L", "(1-i)*R", "-0.4", "sin(0.7*k)*L"]
        dense = [
            -0.3 * m.cos(n, 2),
            0.2j * m.shift(n),
            (1 - 1j) * m.shift(n, -1),
            -0.4 * np.eye(2**n),
            m.sin(n, 0.7) @ m.shift(n),
        ]
        m.assert_encodes(
            bw.encode(bw.parse(" + ".join(formulas[:count]), n), method=method), sum(dense[:count])
        )

    def test_a_tiny_weight_keeps_its_digits(self, method, n):
        block = bw.encode(bw.identity(n) + 1e-10 * bw.shift(n), method=method).block()
        assert block[1, 0] == pytest.approx(1e-10, rel=1e-4, abs=0)

    @pytest.mark.parametrize("weight", [-1, 2j, -0.3 - 0.4j])
    def test_a_multiple_of_the_identity(self, method, n, weight):
        enc = bw.encode(weight * bw.identity(n), method=method)
        m.assert_encodes(enc, weight * np.eye(2**n))
        assert (enc.num_qubits, enc.alpha) == (n, abs(weight))

    def test_either_side_of_a_shift(self, method, n):
        m.assert_encodes(bw.encode(bw.shift(n) @ bw.cos(n, 2), method=method), m.shift(n) @ m.cos(n, 2))
        m.assert_encodes(bw.encode(bw.cos(n, 2) @ bw.shift(n), method=method), m.cos(n, 2) @ m.shift(n))


@pytest.mark.parametrize("wrap", [True, False])
@pytest.mark.parametrize("max_work", [0, 1, 2, None])
def test_every_offset(wrap, max_work):
    for by in range(-7, 9) if wrap else range(-15, 16):  # around a ring, the others are these again
        operator, dense = bw.shift(4, by, wrap=wrap), m.shift(4, by, wrap)
        m.assert_encodes(bw.encode(operator, max_work=max_work), dense)
        m.assert_encodes(
            bw.encode(operator - 2j * operator.adjoint(), max_work=max_work), dense - 2j * dense.T
        )


@pytest.mark.parametrize("max_work", range(1, 7))
def test_the_incrementer_with_few_work_qubits_on_every_column(max_work):
    enc = bw.encode(bw.parse(m.W2, 9), max_work=max_work)
    m.assert_encodes(enc, m.w2(9))


def test_a_three_dimensional_grid():
    def axis(n, omega):
        return bw.parse(f"2 - band(1) - R + cos({omega}*k)", n), 2 * np.eye(2**n) - m.shift(
            n, 1, False
        ) - m.shift(n, -1) + m.cos(n, omega)

    (a, dense_a), (b, dense_b), (c, dense_c) = axis(2, 1), axis(3, 2), axis(2, 0.3)
    one, eye = bw.identity, np.eye
    operator = bw.kron(a, one(3), one(2)) + bw.kron(one(2), b, one(2)) + bw.kron(one(5), c)
    dense = np.kron(dense_a, eye(32)) + np.kron(eye(4), np.kron(dense_b, eye(4))) + np.kron(eye(32), dense_c)
    m.assert_encodes(bw.encode(operator), dense)


def test_alpha_is_the_sum_of_the_merged_weights():
    assert bw.encode(bw.parse("3*cos(2*k) + 4*sin(2*k)", 5)).alpha == pytest.approx(5)
    assert bw.encode(bw.parse("3*L - L + L*R - 2*I", 5)).alpha == 3
    assert bw.encode(bw.parse("cos(k)^2 + sin(k)^2", 5)).alpha == 1


@given(strategies.operators(4), st.sampled_from([1e-3, 0.05, 0.5]))
def test_the_stated_error_is_a_true_bound(pair, tol):
    enc = bw.encode(pair[0], tol=tol)
    assert np.linalg.norm(enc.alpha * enc.block() - pair[1], 2) <= enc.error + 1e-11
    assert enc.error <= tol


def test_tol_drops_small_rotations_and_terms():
    slow = bw.encode(bw.cos(40, period=2**40), tol=1e-3)
    assert slow.resources().cx <= 2 * 14
    assert 0 < slow.error <= 1e-3
    assert bw.verify(slow, ["native"]).ok
    assert bw.encode(bw.parse("cos(k) + 1e-9*L", 20), tol=1e-8).resources().cx == 40


def test_apply_and_adjoint():
    enc, psi = bw.encode(2j * bw.parse(m.W2, 4)), m.rough_vector(16)
    image = 1j * m.w2(4) @ psi / np.linalg.norm(psi)
    result = enc.apply(psi)
    m.assert_close(result.state, image / np.linalg.norm(image))
    assert result.success_probability == pytest.approx(np.linalg.norm(image) ** 2)
    m.assert_encodes(enc.adjoint(), -2j * m.w2(4).T)
    assert bw.verify(enc.adjoint(), "native").ok
    assert bw.encode(bw.parse("2 - L - R", 3)).apply(np.ones(8)).success_probability < 1e-30


@pytest.mark.parametrize("scale", [2.0**-1070, 1e-200, 1.7e308])
def test_apply_takes_a_state_of_any_size(scale):
    """The reciprocal of the first overflows, and so does the modulus of an entry with the last."""
    psi = np.array([1 + 1j, 0, -1, 1j])
    m.assert_close(bw.encode(bw.shift(2)).apply(scale * psi).state, m.shift(2) @ psi / 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bw.encode(bw.shift(9) - bw.shift(9)), "zero operator"),
        (lambda: bw.encode(bw.sin(9, 0)), "zero operator"),
        (lambda: bw.encode(bw.parse("L - R", 1)), "zero operator"),
        (lambda: bw.encode(bw.parse("L - band(1) - entry(0, 7)", 3)), "zero operator"),
        (lambda: bw.encode("L"), "parse"),
        (lambda: bw.encode(bw.shift(2), method="best"), "auto, paper"),
        (lambda: bw.encode(bw.shift(2), max_work=-1), "max_work"),
        (lambda: bw.encode(bw.shift(2), tol=-1), "tol"),
        (lambda: bw.encode(bw.kron(bw.shift(2), bw.shift(2)), method="paper"), "auto"),
        (lambda: bw.encode(bw.shift(20)).block(), "dense"),
        (lambda: bw.encode(bw.shift(40)).apply([1]), "amplitudes"),
        (lambda: bw.encode(bw.shift(2)).apply([1, 2]), "2 entries"),
        (lambda: bw.encode(bw.shift(1)).apply([0, 0]), "zero vector"),
        (lambda: bw.encode(bw.shift(1)).apply([1, np.nan]), "entry 1"),
        (lambda: bw.encode(bw.shift(1)).to_qasm(4), "2 or 3"),
        (lambda: bw.encode(bw.shift(1)).draw("wide"), "width"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        make()
