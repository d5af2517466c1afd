"""Polynomials, patterns and approximated functions of k."""

import mpmath
import numpy as np
import pytest
from scipy.special import erf

import blockwave as bw
import matrices as m

FUNCTIONS = {
    "1/(2 + cos(2*pi*k/N))": lambda k, x: 1 / (2 + np.cos(2 * np.pi * x)),
    "exp(-(k/N - 0.5)^2/0.02)": lambda k, x: np.exp(-((x - 0.5) ** 2) / 0.02),
    "exp(2i*(k/N)^2 - k/N)": lambda k, x: np.exp(2j * x**2 - x),
    "sqrt(k/N)": lambda k, x: np.sqrt(x),
    "sqrt(k/N - 0.3)": lambda k, x: np.sqrt(x - 0.3 + 0j),
    "log(k + 1)": lambda k, x: np.log(k + 1),
    "tanh(20*(k/N - 0.4))": lambda k, x: np.tanh(20 * (x - 0.4)),
    "erf(k/N) + atan(3*k/N) - cosh(k/N)*sinh(k/N)": lambda k, x: (
        erf(x) + np.arctan(3 * x) - np.sinh(2 * x) / 2
    ),
    "abs(cos(2*pi*k/N))^3": lambda k, x: np.abs(np.cos(2 * np.pi * x)) ** 3,
    "1/(1 + step(k/N - 0.25)*k/N)": lambda k, x: 1 / (1 + (x >= 0.25) * x),
    "max(exp(k/N) - 2, 0) + min(k/N, 0.1)": lambda k, x: np.maximum(np.exp(x) - 2, 0) + np.minimum(x, 0.1),
    "sign(k - 3)": lambda k, x: np.sign(k - 3),
    "sign(sin(2*pi*k/6))": lambda k, x: np.resize([0, 1, 1, 0, -1, -1], len(k)),
    "exp(cos(2*k))*(1 + k/N)": lambda k, x: np.exp(np.cos(2 * k)) * (1 + x),
    "k/N + 1e-4*exp(-(k - 11)^2)": lambda k, x: x + 1e-4 * np.exp(-((k - 11.0) ** 2)),
    "1/(1 + (k - 0.7*N)^2)": lambda k, x: 1 / (1 + (k - 0.7 * len(k)) ** 2),
    "1e-8*tan(k/N)": lambda k, x: 1e-8 * np.tan(x),
    "(1 + k/N)^(k/N)": lambda k, x: (1 + x) ** x,
}


@pytest.mark.parametrize("formula", FUNCTIONS)
@pytest.mark.parametrize(("n", "tol"), [(4, 1e-9), (10, 1e-3), (16, 1e-9)])
def test_the_error_is_a_true_bound_within_tol(formula, n, tol):
    k = np.arange(2**n)
    expected, operator = FUNCTIONS[formula](k, k / 2**n), bw.parse(formula, n, tol)
    size = np.abs(expected).max()
    assert operator.error <= tol * min(1, 1.1 * size)
    m.assert_close(operator.to_sparse().diagonal(), expected, operator.error + 1e-13 * size)
    if n <= 10:
        m.assert_close(
            bw.parse(str(operator), n).to_sparse().diagonal(), expected, operator.error + 1e-12 * size
        )


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("1/(2 + cos(2*k))", lambda k: 1 / (2 + mpmath.cos(2 * k))),
        ("exp(-(k - 123456789012)^2/8)", lambda k: mpmath.exp(-(mpmath.mpf(k - 123456789012) ** 2) / 8)),
        ("sqrt(k/N)", lambda k: mpmath.sqrt(mpmath.mpf(k) / 2**50)),
        ("step(k - 123456789012)*k/N", lambda k: (k >= 123456789012) * k / 2**50),
    ],
)
def test_nothing_is_missed_at_a_size_that_no_array_could_hold(formula, function):
    operator = bw.parse(formula, 50)
    for k in (0, 1, 1000, 123456789011, 123456789012, 123456789015, 2**49 + 12345, 2**50 - 1):
        with mpmath.workdps(40):
            assert abs(operator.column(k).get(k, 0) - complex(function(k))) <= operator.error + 1e-14 <= 1e-9


@pytest.mark.parametrize("formula", ["1/(2 + cos(2*pi*k/N))", "exp(-(k/N - 0.5)^2/0.02)"])
def test_a_smooth_function_costs_the_same_series_at_any_size(formula):
    operators = [bw.parse(formula, n) for n in (20, 60)]
    assert len(operators[0].terms) == len(operators[1].terms)
    enc = bw.encode(operators[0])
    assert enc.resources().cx <= 222
    assert 0 < enc.error <= 1e-9
    assert bw.verify(bw.encode(operators[1]), "native").ok


@pytest.mark.parametrize(("formula", "slope", "norm"), [("k", 8.5, 1), ("(k - N/2)^2", 18, 1 / 4)])
@pytest.mark.parametrize("n", [20, 60])
def test_polynomials_are_exact_tight_and_linear(formula, slope, norm, n):
    enc = bw.encode(bw.parse(formula, n))
    assert enc.resources().cx <= slope * n
    assert enc.error == 0
    assert enc.alpha == pytest.approx(norm * 2.0 ** (n if formula == "k" else 2 * n), rel=1e-5)
    assert bw.verify(enc, "native").ok


@pytest.mark.parametrize("max_work", [0, 2, None])
def test_polynomials_and_patterns_beside_shifts(max_work):
    k, up = np.arange(512), m.shift(9)
    expected = np.diag((k / 100 - 2) ** 3) @ up + up.T @ np.diag(np.resize([1, -2, 0.5j], 512) * k / 512)
    operator = bw.parse("(k/100 - 2)^3*L + R*repeat(1, -2, 0.5i)*k/N", 9)
    m.assert_close(operator.to_dense(), expected)
    for column in (0, 77, 511):
        applied = bw.encode(operator, max_work=max_work).apply(np.eye(512)[column])
        m.assert_close(applied.state, expected[:, column] / np.linalg.norm(expected[:, column]), 1e-11)


@pytest.mark.parametrize("period", [2, 3, 7, 12, 30])
def test_a_pattern_of_any_period(period):
    values = m.rough_vector(period).real
    m.assert_encodes(bw.encode(bw.periodic(8, values)), np.diag(np.resize(values, 256)))
    enc = bw.encode(bw.periodic(40, values))
    assert enc.alpha == np.abs(values).max()
    assert enc.resources().cx <= 28 * (period - 1).bit_length() * 40
    assert bw.verify(enc, "native").ok
    assert bw.periodic(40, values).column(10**12)[10**12] == pytest.approx(values[10**12 % period])


@pytest.mark.parametrize("formula", ["k", "1 - 3*k + 0.5*k^2", "2*repeat(1, -0.5, 0.25)", "L*chebyshev(5)"])
def test_they_print_as_typed(formula):
    assert str(bw.parse(formula, 6)) == formula


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("1/(k - 12345)", "at k = 12345"),
        ("log(k)", "at k = 0"),
        ("tan(pi*k/N)", "at k = 536870912"),
        ("1/(1 - cos(2*pi*(k - 7)/N))", "k = "),
        ("cos(k^2)", "cannot be approximated"),
        ("abs(cos(2*k))", "cannot be approximated"),
        ("step(i*k)", "real|approximated"),
    ],
)
def test_what_cannot_be_approximated_is_refused_with_its_place(formula, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.parse(formula, 30)
