"""What a numpy user expects of a matrix."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies


@settings(max_examples=60)
@given(strategies.problems())
def test_the_algebra_is_numpys(pair):
    operator, dense = pair
    one, vector = np.eye(len(dense)), m.rough_vector(len(dense))
    assert operator.shape == dense.shape
    m.assert_close(operator @ vector, dense @ vector, 1e-10)
    m.assert_close(vector @ operator, vector @ dense, 1e-10)
    results = [operator + 1, 2j - operator, operator**0, operator**2, operator.T, operator.conj()]
    for result, expected in zip(
        results, [dense + one, 2j * one - dense, one, dense @ dense, dense.T, dense.conj()]
    ):
        m.assert_close(result @ one, expected, 1e-9)


def test_blocks_are_laid_out_as_in_numpy():
    a, b, zero = m.w2(2), m.shift(2), np.zeros((4, 4))
    system = bw.block([[bw.parse(m.W2, 2), bw.shift(2)], [bw.shift(2) ** -1, None]])
    m.assert_encodes(bw.encode(system), np.block([[a, b], [b.T, zero]]))
    three = bw.block([[3, bw.shift(2), None], [None, 2, None], [1j, None, bw.parse(m.W2, 2) + 1]])
    dense = np.block(
        [[3 * np.eye(4), b, zero], [zero, 2 * np.eye(4), zero], [1j * np.eye(4), zero, a + np.eye(4)]]
    )
    assert three.shape == (12, 12)
    assert m.relative_error(bw.solve(three, np.arange(12)).x, np.linalg.solve(dense, np.arange(12))) <= 1e-6


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, sparse.csr_array])
def test_an_array_goes_straight_in(convert):
    dense, b = m.second_difference(6), m.rough_vector(6)
    m.assert_encodes(bw.encode(convert(dense)), np.pad(dense, (0, 2)))
    assert m.relative_error(bw.solve(convert(dense), b).x, np.linalg.solve(dense, b)) <= 1e-6
    assert m.relative_error(bw.evolve(convert(dense), b, -1j).x, expm(-1j * dense) @ b) <= 1e-6


def test_a_kronecker_product_of_padded_operators_lives_on_the_unpadded_grid():
    dense_a, dense_b = m.second_difference(5), m.second_difference(3, 1, 0)
    a, b = bw.from_matrix(dense_a, pad=True), bw.from_matrix(dense_b, pad=True)
    laplacian, dense = bw.kron(a, b**0) + bw.kron(a**0, b), m.kron_sum(dense_a, dense_b)
    vector = m.rough_vector(15)
    assert m.relative_error(bw.solve(laplacian, vector).x, np.linalg.solve(dense, vector)) <= 1e-6
    product = np.kron(dense_a + 3 * np.eye(5), dense_b + 2 * np.eye(3))
    assert (
        m.relative_error(bw.solve(bw.kron(a + 3, b + 2), vector).x, np.linalg.solve(product, vector)) <= 1e-6
    )
    whole, vector = np.kron(np.pad(dense_a, (0, 3)), np.pad(dense_b, (0, 1))), m.rough_vector(32)
    assert m.relative_error(bw.evolve(bw.kron(a, b), vector, 0.3j).x, expm(0.3j * whole) @ vector) <= 1e-6


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda a: bw.block([[a, a]]), "square list"),
        (lambda a: bw.block([[a, None], [None, bw.shift(3)]]), "sizes differ"),
        (lambda a: bw.block([[None]]), "at least one operator"),
        (lambda a: bw.block([[a, "L"], [a, a]]), "parse"),
        (lambda a: (a + 1) ** -1, "inverse"),
        (lambda a: a - np.eye(4), "from_matrix"),
        (lambda a: a @ [1, 2], "2 entries"),
        (lambda a: a @ "L", "array of numbers"),
        (lambda a: bw.periodic(3, []), "non-empty"),
        (lambda a: bw.solve(np.ones((2, 3)), [1, 2]), "square"),
        (lambda a: bw.encode(a, optimize="depth"), "cx, alpha"),
        (lambda a: bw.encode(a, method="paper", optimize="alpha"), "auto"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        make(bw.shift(2))


def test_a_notebook_shows_only_the_start_of_a_long_formula():
    gaussian = "exp(-(x - 0.5)^2/0.02 - (y - 0.5)^2/0.02)"
    for A in (
        bw.periodic(8, np.sqrt(np.arange(256))),
        bw.pde.field((10, 10), gaussian),
        bw.fourier(9, 0.3, cos=range(99)),
    ):
        assert "..." in A._repr_html_() and len(A._repr_html_()) < 700 and len(repr(A)) < 250
    assert "0.123456789012*L" in bw.parse("0.123456789012*L", 3)._repr_html_()


def test_the_weights_of_a_series_are_a_list():
    with pytest.warns(bw.BlockwaveWarning, match="its keys are taken"):
        bw.fourier(3, 1, cos={1: 2})
    with pytest.raises(bw.BlockwaveError, match="sin must be a list"):
        bw.fourier(3, 1, sin=np.array(1.0))
