import numpy as np
import pytest
from numpy.polynomial import chebyshev

import blockwave as bw
import matrices as m
from blockwave.polynomials import nlft

HERMITIAN = bw.encode(bw.parse("0.3*cos(2*k) + 0.2i*(L - R) + 0.3", 3))
HERMITIAN_DENSE = 0.3 * m.cos(3, 2) + 0.2j * (m.shift(3) - m.shift(3, -1)) + 0.3 * np.eye(8)


def random_polynomial(degree, norm=0.9):
    series = np.zeros(degree + 1)
    series[degree % 2 :: 2] = np.random.default_rng(degree).normal(size=degree // 2 + 1)
    return series * norm / np.abs(np.fft.rfft(series, max(2**20, 32 << degree.bit_length())).real).max()


def response_error(phases, series):
    """The 2 x 2 product itself, in extended precision so that its own rounding does not show."""
    theta = np.linspace(0, 3, 7).astype(np.longdouble)
    cos, sin, turns = np.cos(theta), 1j * np.sin(theta), np.exp(1j * phases.astype(np.longdouble))
    a, b = turns[0] + 0 * cos, 0 * sin
    for turn in turns[1:]:
        a, b = (a * cos + b * sin) * turn, (a * sin + b * cos) * turn.conjugate()
    return np.abs(a.imag - np.cos(np.outer(theta, np.arange(len(series)))) @ series).max()


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 4, 5, 30, 31])
def test_the_two_solvers_agree_silently(degree, capfd):
    series = random_polynomial(degree)
    untouched = series.copy()
    ours, theirs = bw.qsp_phases(series), bw.qsp_phases(series, solver="pyqsp")
    assert len(ours) == degree + 1
    m.assert_close(ours, theirs)
    assert response_error(ours, series) < 1e-14
    assert (series == untouched).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("degree", "norm"), [(127, 0.9999), (128, 0.99), (257, 1e-9), (2049, 0.99), (100_001, 0.9)]
)
def test_high_degrees(degree, norm):
    series = random_polynomial(degree, norm)
    assert response_error(bw.qsp_phases(series), series) < 1e-12


@pytest.mark.parametrize("norm", [0.9, 0.999])
def test_a_polynomial_that_touches_its_norm_everywhere(norm):
    series = norm * np.eye(1, 1024, 1023)[0]
    assert response_error(bw.qsp_phases(series), series) < 1e-12


def test_the_residual_check_is_not_fooled_by_many_tiny_angles():
    angles = 1e-5 * np.exp(-(np.linspace(-3, 3, 300_000) ** 2))
    assert nlft.forward(angles).sum() == pytest.approx(np.sin(angles.sum()), abs=1e-14)


def test_wrong_phases_raise(monkeypatch):
    solve = nlft.inverse
    monkeypatch.setattr(nlft, "inverse", lambda *args, **kwargs: solve(*args, **kwargs) + 1e-11)
    with pytest.raises(bw.BlockwaveError, match="residual"):
        bw.qsp_phases(random_polynomial(9))


@pytest.mark.parametrize("solver", ["auto", "pyqsp"])
@pytest.mark.parametrize(
    ("series", "cause"),
    [
        ([0, 1.2], "sup norm"),
        ([0.1, 0.2], "parity"),
        ([0, 0.1j], "real"),
        ([], "empty"),
        ([np.nan], "finite"),
        ("T2", "numbers"),
    ],
)
def test_bad_polynomials(series, cause, solver):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.qsp_phases(series, solver=solver)


def test_the_degree_is_limited():
    with pytest.raises(bw.BlockwaveError, match="degree"):
        bw.qsp_phases(np.broadcast_to(1e-12, 10**10))


@pytest.mark.parametrize("degree", range(9))
def test_singular_values_are_transformed_for_every_degree_mod_4(degree):
    series = random_polynomial(degree, 1.7) * (1 - 2j if degree % 3 else 1)
    left, values, right = np.linalg.svd(m.w2(3))
    expected = (left if degree % 2 else right.T) * chebyshev.chebval(values, series) @ right
    enc = bw.qsvt(bw.encode(bw.parse(m.W2, 3)), series)
    m.assert_encodes(enc, expected)
    assert enc.queries == degree
    assert bw.verify(enc, "native").ok


@pytest.mark.parametrize("length", range(2, 7))
@pytest.mark.parametrize("kind", [np.real, np.asarray, lambda c: np.where(np.arange(len(c)) % 2, c, c.real)])
def test_any_polynomial_of_a_hermitian_matrix(length, kind):
    series = kind(m.rough_vector(length))
    values, vectors = np.linalg.eigh(HERMITIAN_DENSE)
    enc = bw.qsvt(HERMITIAN, series)
    m.assert_encodes(enc, vectors * chebyshev.chebval(values, series) @ vectors.conj().T)
    assert enc.queries == length - 1


def test_qsvt_of_a_unitary_and_of_a_qsvt():
    m.assert_encodes(bw.qsvt(bw.encode(bw.shift(2)), [0, 0.2, 0, 0.3]), 0.5 * m.shift(2))
    inner = bw.qsvt(HERMITIAN, [0.2, 0.5])
    block = (0.2 * np.eye(8) + 0.5 * HERMITIAN_DENSE) / inner.alpha
    m.assert_encodes(bw.qsvt(inner, [1, 1, 1]), block + 2 * block @ block)


def test_the_error_of_the_encoding_is_carried_through():
    enc = bw.encode(bw.parse("cos(k) + 1e-3*(L + R)", 3), tol=0.01)
    exact = (m.cos(3, 1) + 1e-3 * (m.shift(3) + m.shift(3, -1))) / enc.alpha
    result = bw.qsvt(enc, [0, 0, 1])
    assert (
        1e-3
        < np.linalg.norm(result.alpha * result.block() - (2 * exact @ exact - np.eye(8)), 2)
        <= result.error
    )


def test_mixed_parity_is_refused_for_a_non_hermitian_matrix():
    with pytest.raises(bw.BlockwaveError, match="Hermitian"):
        bw.qsvt(bw.encode(bw.parse(m.W2, 30)), [0.1, 0.2])


def test_a_long_sequence_stores_the_encoding_once():
    enc = bw.qsvt(HERMITIAN, random_polynomial(10_000))
    assert sum(getattr(op, "circuit", None) is HERMITIAN.circuit for op in enc.circuit.ops) == 10_000
    assert enc.resources().cx == 10_000 * (HERMITIAN.resources().cx + 18)
