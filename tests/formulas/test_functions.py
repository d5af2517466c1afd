"""Polynomials, patterns and approximated functions of k."""

import math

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
    enc = bw.encode(operator, max_work=max_work)
    for column in (0, 77, 511):
        applied = enc.apply(np.eye(512)[column])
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


def entry_at(operator, k):
    return operator.column(k).get(k, 0)


@pytest.mark.parametrize(
    "spike",
    ["(1/cosh(k/N - 0.3))^10000000000", "cosh(k/N - 0.3)^-10000000000", "(1 - (k/N - 0.3)^2)^10000000000"],
)
def test_a_steep_power_hides_no_spike(spike):
    operator = bw.parse(f"1 + {spike}", 30, tol=1e-4)
    assert abs(entry_at(operator, 322122547) - 2) <= operator.error < 1e-3
    assert abs(entry_at(operator, 2**29) - 1) <= operator.error


@pytest.mark.parametrize("n", [30, 60, 200])
def test_a_jump_lies_at_the_very_index(n):
    assert str(bw.parse("sign(1 - cos(2*pi*k/N))", n)) == f"window(1, {2**n})"
    top, bottom = (0.3).as_integer_ratio()
    first = math.isqrt(top * 4**n // bottom) + 1
    assert str(bw.parse("step((k/N)^2 - 0.3)", n)) == f"window({first}, {2**n})"
    assert str(bw.parse("sign(sin(2*pi*k/N))", n)) == str(bw.parse("window(1, N/2) - window(N/2 + 1, N)", n))


@pytest.mark.parametrize("place", [0.2, 0.4, 0.6, 0.8])
def test_a_jump_on_a_grid_point_ignores_the_rounding_of_its_place(place):
    values = bw.pde.field(2, f"step(x - {place})", boundary="dirichlet").to_dense().diagonal()
    assert values.tolist() == [float(k >= round(5 * place)) for k in (1, 2, 3, 4)]


@pytest.mark.parametrize(("n", "steepness"), [(30, 10**10), (7, 10**9)])
def test_the_error_counts_cancellation(n, steepness):
    operator = bw.parse(f"exp({steepness}*(cos(2*pi*(k/N - 0.3)/{1 if n > 7 else 10**5}) - 1))", n)
    columns = [round(0.3 * 2**n) + (1700 * j if n > 7 else 9 * j) for j in range(-3, 4)]
    with mpmath.workdps(50):
        angles = [2 * mpmath.pi * (mpmath.mpf(k) / 2**n - 0.3) / (1 if n > 7 else 10**5) for k in columns]
        exact = [float(mpmath.exp(steepness * (mpmath.cos(angle) - 1))) for angle in angles]
    worst = max(abs(entry_at(operator, k) - value) for k, value in zip(columns, exact))
    assert 1e-9 < worst <= operator.error < 1e-4
    assert "floats lose digits" in operator.notes[-1]


@pytest.mark.parametrize(
    ("formula", "length", "function"),
    [
        ("1/cosh(x - 500)^2", 1000, lambda x: mpmath.sech(x - 500) ** 2),
        ("1/(1 + exp(-(x - 0.5)/0.0005))", 1, lambda x: 1 / (1 + mpmath.exp((0.5 - x) / 0.0005))),
        ("1/(1 + 3*exp(2000*(x - 0.5)))", 1, lambda x: 1 / (1 + 3 * mpmath.exp(2000 * (x - 0.5)))),
    ],
)
@pytest.mark.parametrize("n", [6, 20])
def test_a_flat_tail_may_overflow_on_the_way(formula, length, function, n):
    operator = bw.pde.field(n, formula, length=length)
    for k in {0, 2**n - 1, 2**n // 3, *((2 ** (n - 1) + 137 * j) % 2**n for j in range(-30, 30))}:
        assert abs(entry_at(operator, k) - float(function(k * length / 2**n))) <= operator.error + 1e-13
    assert operator.error <= 1e-9


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("exp(k)", "infinite"),
        ("k^65", "infinite"),
        ("log(1 + exp(2000*k/N))", "a part of the formula overflows"),
    ],
)
def test_an_overflow_is_our_error_alone(formula, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.parse(formula, 40)
