import numpy as np
import pytest

import blockwave as bw
import matrices as m
from blockwave.polynomials import nlft
from matrices import random_polynomial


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


@pytest.mark.parametrize(
    "series",
    [
        [1],
        [0, -1],
        [0, 0, 0, 1],
        np.eye(201)[200],
        [0.5, 0, 0.5],
        np.polynomial.chebyshev.poly2cheb([1, 0, 0, 0, 0, 0, 0, 0, -1]),
        np.polynomial.chebyshev.poly2cheb([0, 1.5, 0, -0.5]),
        np.polynomial.chebyshev.chebinterpolate(lambda x: np.cos(20 * x), 60) * (np.arange(61) % 2 == 0),
        (1 - 1e-9) * np.eye(8)[7],
    ],
    ids=range(9),
)
def test_a_polynomial_that_reaches_one(series):
    assert response_error(bw.qsp_phases(series), np.array(series)) < 1e-12


def test_a_polynomial_just_past_one_is_refused():
    with pytest.raises(bw.BlockwaveError, match="1"):
        bw.qsp_phases(random_polynomial(31, 1 + 1e-6))
