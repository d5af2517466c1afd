"""GQSP's angles, polynomials of a unitary, Hamiltonian simulation and ``funm``."""

import math
import pickle

import numpy as np
import pytest
from numpy.polynomial import chebyshev, polynomial
from scipy.linalg import expm
from scipy.special import jv

import blockwave as bw
import matrices as m
from blockwave.algorithms.transforms.gqsp import Gqsp
from blockwave.polynomials.approximation import Target

H = "-L - R + 1.5*cos(3.883*k)"


def hamiltonian(n):
    return -m.shift(n) - m.shift(n, -1) + 1.5 * m.cos(n, 3.883)


def of_matrix(f, dense):
    values, vectors = np.linalg.eigh(dense)
    return vectors * np.array([f(value) for value in values]) @ vectors.conj().T


def scaled(coefficients, size):
    return coefficients * size / np.abs(np.fft.fft(coefficients, 2**20)).max()


@pytest.mark.parametrize(
    "coefficients",
    [
        [0.6j],
        [0],
        [0, 0, 1],
        [0.5, 0.5j],
        [0.5, 0, 0.3 + 0.4j],
        np.exp(0.3j * np.arange(30)) / 30,
        scaled(m.rough_vector(200), 0.999),
        scaled(m.rough_vector(40), 1 - 1e-9),
        jv(np.arange(-45, 46), 15) * 1j ** np.arange(91) * np.exp(0.3j * np.arange(91)),
        scaled(m.rough_vector(200).real, 0.9),
        scaled(m.rough_vector(50).real * 1j ** np.arange(50), 0.9) * np.exp(0.4j),
    ],
)
def test_the_documented_convention(coefficients):
    theta, phi = bw.gqsp_angles(coefficients)
    assert len(theta) == len(phi) == len(coefficients)
    for z in np.exp(1j * np.linspace(-3, 3, 9)):
        product = np.diag([1, 1 / z])
        for t, p in zip(theta, phi):
            rz, ry = np.diag(np.exp([-0.5j * p, 0.5j * p])), expm(t / 2 * np.array([[0, -1], [1, 0]]))
            product = product @ np.diag([1, z]) @ rz @ ry @ rz.conj()
        assert abs(product[1, 0] - polynomial.polyval(z, coefficients)) < 2e-12


def test_a_polynomial_past_one_has_no_angles():
    with pytest.raises(bw.BlockwaveError, match=r"reaches 1\.01"):
        bw.gqsp_angles([0.5, 0.51j])


@pytest.mark.parametrize("degree", [0, 1, 2, 5])
@pytest.mark.parametrize(("formula", "dense"), [("2i*L", 2j * m.shift(3)), (m.W2, m.w2(3))])
def test_a_polynomial_of_a_block(formula, dense, degree):
    enc, coefficients = bw.encode(bw.parse(formula, 3)), m.rough_vector(degree + 1)
    result = bw.gqsp(enc, coefficients)
    m.assert_encodes(
        result, sum(c * np.linalg.matrix_power(dense / enc.alpha, j) for j, c in enumerate(coefficients))
    )
    assert result.queries == degree
    assert result.alpha <= 1.004 * np.abs(np.fft.fft(coefficients, 4096)).max()
    assert bw.verify(pickle.loads(pickle.dumps(result)), "native").ok


@pytest.mark.parametrize("tail", [1, 1e-4])
@pytest.mark.parametrize("degree", range(7))
@pytest.mark.parametrize("formula", ["1i*L - 1i*R + cos(k) + k", "L^2"])
def test_any_series_at_its_own_maximum(formula, degree, tail):
    A, series = bw.parse(formula, 2), m.rough_vector(degree + 1)
    series[max(degree - 1, 1) :] *= tail
    enc = bw.encode(A)
    expected = of_matrix(lambda x: chebyshev.chebval(x, series), A.to_dense() / enc.alpha)
    result = Gqsp(enc, series).encoding()
    m.assert_encodes(result, expected)
    assert result.alpha <= 1.007 * np.abs(chebyshev.chebval(np.linspace(-1, 1, 2001), series)).max()
    assert result.queries <= degree + (1 if tail < 1 and degree > 1 else 2)
    m.assert_encodes(bw.gqsp(enc.walk(), series), expected)


@pytest.mark.parametrize(
    ("t", "tol", "most_queries"), [(20, 1e-6, 93), (1, 1e-6, 13), (-3, 1e-10, 30), (300, 1e-3, 1084)]
)
def test_unitary_evolution_succeeds(t, tol, most_queries):
    enc = bw.expm(bw.parse(H, 4), -1j * t, tol=tol)
    assert enc.alpha <= 1.01
    assert enc.queries <= most_queries
    assert np.linalg.norm(enc.alpha * enc.block() - expm(-1j * t * hamiltonian(4)), 2) <= enc.error <= tol


@pytest.mark.parametrize(("t", "tol"), [(1e-9, 1e-6), (1e-3, 0.5), (0.3, 0.5), (5, 0.5)])
def test_alpha_stays_near_one_at_the_extremes(t, tol):
    enc = bw.expm(bw.parse("L - R", 3), t, tol=tol)
    assert enc.alpha <= 1.01
    assert np.linalg.norm(enc.alpha * enc.block() - expm(t * (m.shift(3) - m.shift(3, -1))), 2) <= enc.error


@pytest.mark.parametrize(
    ("shift", "f"),
    [
        (4, math.sqrt),
        (4, lambda x: x**-0.3),
        (4, np.log),
        (0, np.sign),
        (0, abs),
        (0, lambda x: 1 if x < -1 else 0),
        (0, lambda x: 1 / (1 + np.exp(20 * x))),
        (0, lambda x: 1 / (x - 0.3j)),
        (0, lambda x: 1e4 * np.exp(-3 * x**2)),
        (0, lambda x: 2),
    ],
)
def test_funm(shift, f):
    enc = pickle.loads(pickle.dumps(bw.funm(bw.parse(H, 4) + shift, f)))
    expected = of_matrix(f, hamiltonian(4) + shift * np.eye(16))
    distance = np.linalg.norm(enc.alpha * enc.block() - expected, 2)
    assert distance <= enc.error + 1e-13 * enc.alpha <= 1.01e-6
    assert enc.alpha <= 4 * np.linalg.norm(expected, 2)
    assert bw.verify(enc, "native").ok


def test_the_root_of_a_singular_matrix_and_of_a_padded_one():
    laplacian = 2 * np.eye(8) - m.shift(3) - m.shift(3, -1)
    root = bw.funm(laplacian, np.sqrt)
    m.assert_close(np.linalg.matrix_power(root.alpha * root.block(), 2), laplacian, 5e-6)
    enc = bw.funm(laplacian[:5, :5], np.log)
    m.assert_close(enc.alpha * enc.block()[:5, :5], of_matrix(np.log, laplacian[:5, :5]), 1e-6)


def test_funm_at_any_size():
    """On a plane wave the matrix is a number, so the series can be checked at n = 12."""
    enc, wave = (
        bw.funm(bw.parse("2.01 - L - R", 12), np.sqrt),
        np.exp(2j * np.pi * 37 * np.arange(4096) / 4096),
    )
    result = enc.apply(wave)
    expected = math.sqrt(2.01 - 2 * math.cos(2 * np.pi * 37 / 4096)) * wave / 64
    assert np.linalg.norm(enc.alpha * math.sqrt(result.success_probability) * result.state - expected) <= 1e-6
    assert bw.funm(bw.parse("2.01 - L - R", 60), np.sqrt).queries == enc.queries < 100
    assert bw.funm(bw.parse("2.01 - L - R", 60), np.sqrt, tol=1e-2).queries < 15


def test_a_singularity_between_the_spectrum_and_alpha_is_tapered_off():
    with np.errstate(invalid="ignore"):
        found = Target(lambda x: x**-0.5, 0.01, 1, None).approximate(1e-6)
    x = np.linspace(0.01, 1, 5001)
    m.assert_close(chebyshev.chebval(x, found.series), x**-0.5, 1e-6)
    assert np.abs(chebyshev.chebval(np.linspace(-1, 1, 5001), found.series)).max() < 20


@pytest.mark.parametrize(
    ("formula", "n", "f", "message"),
    [
        (H, 20, np.sign, "no good polynomial.*near 0;"),
        ("2 - L - R", 20, np.sqrt, "no good polynomial.*near 0;"),
        (H, 4, np.sqrt, "not finite at -2.3.*eigenvalue"),
        ("2 - L - R", 3, lambda x: 1 / x, "not finite at 0"),
        ("L + R", 3, np.sign, "jumps at the eigenvalue 0"),
        ("L", 3, np.exp, "Hermitian"),
        ("L + R + 1i", 3, np.exp, "Hermitian"),
        (H, 3, "sqrt", "callable"),
        (H, 3, lambda x: 0, "zero on the spectrum"),
        (H, 3, lambda x, y: x, "must take a real number"),
    ],
)
def test_funm_says_what_is_wrong(formula, n, f, message):
    with pytest.raises(bw.BlockwaveError, match=message):
        bw.funm(bw.parse(formula, n), f)


SKEWED = 2 * np.eye(16) + m.w2(4)
DEFINITE = hamiltonian(4) + 5 * np.eye(16)


@pytest.mark.parametrize("max_work", [0, 1])
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda **o: bw.inverse(bw.parse(H, 4) + 5, **o), np.linalg.inv(DEFINITE)),
        (lambda **o: bw.inverse(bw.parse(m.W2, 4) + 2, **o), np.linalg.inv(SKEWED)),
        (lambda **o: bw.expm(bw.parse(H, 4), 1j, **o), expm(1j * hamiltonian(4))),
        (lambda **o: bw.expm(bw.parse(m.W2, 4), 1, **o), expm(m.w2(4))),
        (
            lambda **o: bw.expm(bw.parse(m.W2, 4), 1, method="euler", steps=4, **o),
            np.linalg.matrix_power(np.eye(16) + m.w2(4) / 4, 4),
        ),
        (lambda **o: bw.funm(bw.parse(H, 4) + 5, np.sqrt, **o), of_matrix(np.sqrt, DEFINITE)),
        (
            lambda **o: bw.gqsp(bw.encode(bw.parse(m.W2, 4), **o), [0, 0, 0, 1], **o),
            np.linalg.matrix_power(m.w2(4), 3),
        ),
        (lambda **o: bw.qsvt(bw.encode(bw.parse(m.W2, 4), **o), [0, 1], **o), m.w2(4)),
        (
            lambda **o: bw.solve(bw.parse(H, 4) + 5, np.ones(16), amplify=1, **o).encoding,
            np.linalg.inv(DEFINITE),
        ),
        (lambda **o: bw.evolve(bw.parse(H, 4), np.ones(16), 1j, **o).encoding, expm(1j * hamiltonian(4))),
    ],
)
def test_max_work_reaches_every_algorithm(make, expected, max_work):
    enc = make(max_work=max_work)
    assert enc.num_work <= max_work
    m.assert_encodes(enc, expected, 1e-6)


def test_optimize_trades_gates_for_queries():
    A = bw.parse("L + R + cos(k) + cos(2*k + 1) + sin(3*k)", 20)
    cheap, tight = (bw.expm(A, 10j, optimize=goal) for goal in ("cx", "alpha"))
    assert tight.queries < cheap.queries
    assert cheap.resources().cx < tight.resources().cx
    with pytest.raises(bw.BlockwaveError, match="has 17 work qubits"):
        bw.expm(bw.encode(bw.parse("L + R", 20)), 1j, max_work=3)


def test_a_size_just_past_one_shows_its_digits():
    with pytest.raises(bw.BlockwaveError, match=r"reaches 1\.000005;"):
        bw.gqsp_angles([0.5, 0.500005])
    with pytest.raises(bw.BlockwaveError, match=r"is 1\.000005;"):
        bw.qsp_phases([0, 1.000005])
