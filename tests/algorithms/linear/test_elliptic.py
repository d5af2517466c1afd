"""Elliptic problems in sqrt(kappa) queries, singular ones, and large ones."""

from dataclasses import replace

import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.algorithms.linear.task import Invertible
from blockwave.algorithms.spectra.elliptic import as_elliptic
from blockwave.algorithms.spectra.squares import as_squares
from blockwave.synthesis.encode import BuildOptions

D = "1 + 0.5*cos(2*pi*x)"


@pytest.mark.parametrize("max_work", [None, 0])
@pytest.mark.parametrize(
    ("make", "n", "options"),
    [
        (bw.pde.elliptic, 3, {"reaction": "1.5 + cos(2*x)"}),
        (bw.pde.adr, 3, {"boundary": "dirichlet"}),
        (bw.pde.elliptic, 3, {"boundary": ("neumann", bw.pde.Robin(2))}),
        (bw.pde.elliptic, 4, {"diffusion": "3 + exp(x)", "boundary": "dirichlet", "tol": 1e-3}),
        (bw.pde.elliptic, 3, {"order": 4, "reaction": 1}),
        (bw.pde.elliptic, (2, 2), {"boundary": ("periodic", "dirichlet")}),
    ],
)
def test_the_squares_encode_the_operator_with_no_loss(make, n, options, max_work):
    A = make(n, **{"diffusion": D} | options)
    squares = as_squares(A, BuildOptions(max_work))
    (enc,) = squares.encodings
    m.assert_encodes(enc, A.to_dense() - squares.d * np.eye(A.size))
    assert enc.alpha <= abs(squares.d) * (1 + 1e-14)
    assert squares.gap <= np.abs(np.linalg.eigvalsh(A.to_dense())).min() + 1e-12
    assert max_work is None or enc.num_work == 0


def test_an_indefinite_operator_has_no_squares():
    assert as_squares(bw.pde.elliptic(3, diffusion=D, reaction=-30), BuildOptions()) is None
    assert as_squares(bw.pde.adr(3, diffusion=D, velocity=1), BuildOptions()) is None


@pytest.mark.parametrize(
    ("n", "options", "most"),
    [
        (6, {"diffusion": D, "reaction": 1}, 700),
        (6, {"boundary": ("dirichlet", "neumann")}, 400),
        (4, {"order": 4, "reaction": 1}, 180),
    ],
)
def test_queries(n, options, most):
    A, b = bw.pde.elliptic(n, **options), 1 + m.rough_vector(2**n)
    result = bw.solve(A, b, tol=1e-3, method="split")
    assert m.relative_error(result.x, np.linalg.solve(A.to_dense(), b)) <= 1e-3
    assert result.queries <= most


@pytest.mark.parametrize("options", [{"reaction": 1}, {"boundary": "dirichlet"}])
def test_a_large_one_needs_no_sigma_min_and_no_table(options):
    enc = bw.inverse(bw.pde.elliptic(12, diffusion=D, **options), tol=0.1)
    assert enc.queries < 4 * 2**12
    assert enc.circuit.lowered().toffolis < 400 * enc.queries


def test_the_sparse_bound_is_close_below_the_smallest_singular_value():
    A = bw.parse("L + R + 0.01i", 12)  # its eigenvalues are 2 cos(2 pi j / N) + 0.01i
    assert 0.1 / 0.01 <= bw.inverse(A, tol=0.1).error <= 0.1 / 0.0098
    with pytest.raises(bw.BlockwaveError, match=r"singular.*pseudo=True"):
        bw.inverse(bw.pde.elliptic(12, boundary="neumann"))


@pytest.mark.parametrize(
    "A",
    [
        bw.pde.elliptic(4),
        bw.pde.adr(3, diffusion=D, boundary="neumann"),
        bw.pde.elliptic((2, 2), boundary=("periodic", "neumann")),
        bw.parse("1 - L", 3),
        bw.parse("L + R", 3),
        bw.parse("3 - L - R", 3),
    ],
    ids=range(6),
)
def test_the_pseudo_inverse(A):
    expected, b = np.linalg.pinv(A.to_dense(), 1e-12), m.rough_vector(A.size) + 1
    assert m.relative_error(bw.solve(A, b, pseudo=True).x, expected @ b) <= 1e-6
    enc = bw.inverse(A, pseudo=True, tol=1e-4)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error
    assert bw.verify(enc, "native").ok


def test_poisson_takes_sqrt_kappa_queries_and_is_told_of_pseudo():
    assert bw.inverse(bw.pde.elliptic(8), pseudo=True, tol=1e-3).queries < 3 * 2**8
    with pytest.raises(bw.BlockwaveError, match=r"singular.*pseudo=True"):
        bw.solve(bw.pde.elliptic(4), np.arange(16))


@pytest.mark.parametrize("pseudo", [False, True])
def test_a_matrix_with_no_diagonal_is_not_taken_for_definite(pseudo):
    m.assert_close(bw.solve(bw.shift(1), [1, 2j], pseudo=pseudo).x, [2j, 1], 3e-6)


def test_a_right_hand_side_in_the_null_space_is_named():
    with pytest.raises(bw.BlockwaveError, match="outside the range"):
        bw.solve(bw.pde.elliptic(4), np.ones(16), pseudo=True)


@pytest.mark.parametrize(
    ("n", "options", "slack"),
    [
        (7, {"boundary": "dirichlet"}, 1 + 1e-9),
        (7, {"boundary": (bw.pde.Robin(3), "neumann"), "length": 2}, 1 + 1e-9),
        (7, {"boundary": ("dirichlet", bw.pde.Robin(0.1)), "reaction": -1}, 1 + 1e-9),
        (7, {"reaction": "(x - 0.5)^2"}, 1.01),
        (7, {"reaction": "1 + 2*cos(2*pi*x)", "diffusion": D}, 1.25),
        ((3, 4), {"boundary": ("periodic", "dirichlet"), "diffusion": "2 + x*y"}, 2),
    ],
)
def test_the_bounds_on_the_least_eigenvalue(n, options, slack):
    A = bw.pde.elliptic(n, **options)
    form, least = as_elliptic(A, BuildOptions()), np.linalg.eigvalsh(A.to_dense())[0]
    assert least / slack <= form.low <= least * (1 + 1e-10)
    assert least <= form.high * (1 + 1e-10)


@pytest.mark.parametrize(("options", "least"), [({"boundary": "dirichlet"}, np.pi**2), ({}, 4 * np.pi**2)])
def test_a_pde_needs_no_sigma_min_at_any_size(options, least):
    matrix = Invertible(bw.pde.elliptic(40, **options), None, BuildOptions(), pseudo=not options)
    assert matrix.sigma == pytest.approx(least, rel=1e-9)


def test_an_approximated_diffusion_is_not_amplified_by_the_mesh():
    A = bw.pde.elliptic(12, diffusion="1/(2 + cos(2*pi*x))", reaction=1, tol=1e-6)
    assert A.error > 1
    assert Invertible(A, None, BuildOptions(), pseudo=False).fitted < 1e-5


def from_a_file(n, **options):
    """With a condition number of a few thousand, and no memory of its parts."""
    matrix = bw.pde.elliptic(n, reaction=4.0 ** np.max(n) * 1e-3, **options).to_sparse()
    return matrix, bw.from_matrix(matrix)


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (4, {"diffusion": D}),
        (4, {"diffusion": D, "boundary": "dirichlet"}),
        (4, {"diffusion": D, "boundary": "neumann"}),
        ((3, 2), {"boundary": ("dirichlet", "periodic")}),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dominant_matrix_is_a_sum_over_its_edges(n, options, sign):
    A = sign * replace(bw.pde.elliptic(n, reaction=1, **options), form=None)
    squares = as_squares(A, BuildOptions())
    m.assert_encodes(squares.encodings[0], A.to_dense() - squares.d * np.eye(A.size))
    assert squares.b <= abs(squares.d)


def test_positive_entries_and_a_band_that_is_its_own_mirror_image():
    A = bw.parse("6 + L + R + (1 + 0.5*cos(pi*k/2))*L^4", 3)
    squares = as_squares(A, BuildOptions())
    m.assert_encodes(squares.encodings[0], A.to_dense() - squares.d * np.eye(8))


@pytest.mark.parametrize(
    ("n", "options", "most"),
    [
        (13, {"diffusion": D, "boundary": "dirichlet"}, 260),
        ((6, 6), {"diffusion": "2 + cos(2*pi*x)*cos(2*pi*y)", "boundary": "dirichlet"}, 520),
    ],
)
def test_a_dominant_matrix_from_a_file_takes_sqrt_kappa_queries(n, options, most):
    enc = bw.inverse(from_a_file(n, **options)[1], tol=1e-2)
    assert enc.queries <= most
    assert enc.resources().cx <= 2500 * enc.queries


def test_and_solves():
    (matrix, A), b = from_a_file(6, diffusion=D, boundary="dirichlet"), m.rough_vector(64)
    assert m.relative_error(bw.solve(A, b, tol=1e-3).x, np.linalg.solve(matrix.toarray(), b)) <= 1e-3
