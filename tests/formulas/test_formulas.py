import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blockwave as bw
import matrices as m
from blockwave.formulas.evaluator import parse_number
from blockwave.formulas.sampling import sample

ONE, L, R = np.eye(8), m.shift(3), m.shift(3, -1)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (m.W2, m.w2(3)),
        ("  0.3 * cos( 2 * k )+.2*L\t+ 1e-1*R + 0.4\n", m.w2(3)),
        ("0.3cos(2k) + 0.2 L + 0.1·R + 0.4 I", m.w2(3)),
        ("L^2 - R**3 + L² + L^-1", 2 * L @ L - R @ R @ R + R),
        ("−cos(πk/4) + sin(pi*k/2 − 1)", m.sin(3, np.pi / 2, -1) - m.cos(3, np.pi / 4)),
        ("2j*L + 2i*R + (1-i)", 2j * (L + R) + (1 - 1j) * ONE),
        ("L*cos(k) - cos(k)@L", L @ m.cos(3, 1) - m.cos(3, 1) @ L),
        ("exp(2i*k + 1) + e^(-i*(k+1))", np.e * m.wave(3, 2) + m.wave(3, -1, -1)),
        ("-2^2 + 2^-1 + 2^3^2/512", -2.5 * ONE),
        ("cos(k)^2/sqrt(4) * cos(pi/3)", m.cos(3, 1) ** 2 / 4),
        ("cos(2*pi*(k + 1/2)/N)", m.cos(3, np.pi / 4, np.pi / 8)),
        ("L^1000000000000000001", L),
        ("band(2) + band(-1)", np.eye(8, k=-2) + np.eye(8, k=1)),
        ("entry(1, 6) + window(2, 4)", np.outer(ONE[1], ONE[6]) + np.diag(ONE[2] + ONE[3])),
        ("axis(1, 2, L) * axis(0, 1, diag(2, 3))", np.kron(m.shift(2), np.diag([2, 3]))),
    ],
)
def test_what_people_type(formula, expected):
    m.assert_close(bw.parse(formula, 3).to_dense(), expected)


@pytest.mark.parametrize(
    ("formula", "cause", "column"),
    [
        ("L + foo", "unknown name 'foo'", 5),
        ("1 + L*log(k - 2)", "infinite or undefined at k = 2", 7),
        ("cos(L)", "not a matrix", 5),
        ("1/L", "divisor", 3),
        ("L/0", "zero", 2),
        ("L^0.5", "whole number", 3),
        ("(1+L)^-1", "negative only", 7),
        ("cos(k", "expected \\)", 6),
        ("L +", "end of the formula", 4),
        ("2 3", "operator", 3),
        ("0,5*L", "operator", 2),
        ("1/2k", "two ways", 4),
        ("1e999*L", "finite", 1),
        ("9^9^9^9", "overflow", 4),
        ("nan", "unknown name", 1),
        ("__import__('os')", "unexpected character", 12),
        ("L; reset q[0]", "unexpected character", 2),
    ],
)
def test_an_error_points_at_its_place(formula, cause, column):
    with pytest.raises(bw.BlockwaveError, match=f"{cause}.*at column {column}:"):
        bw.parse(formula, 3)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (" ", "empty"),
        (None, "text"),
        ("(" * 5000 + "L" + ")" * 5000, "nesting"),
        ("2^" * 5000 + "2", "nesting"),
        ("L+" * 1_000_000 + "L", "characters"),
        ("*".join(f"cos({2**j}*k)" for j in range(40)), "terms"),
        ("(1 + L + cos(k))^1000", "terms"),
    ],
    ids=range(7),
)
def test_limits(formula, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.parse(formula, 30)


WORDS = [
    *"()(),+-*/^ LRIkNeiπ−²012.",
    "cos(",
    "sin(",
    "exp(",
    "sqrt(",
    "1e308",
    "1e-320",
    "band(",
    "diag(",
    "axis(",
    "99",
]


@settings(max_examples=1500)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
def test_any_text_gives_an_operator_or_our_error(text):
    for read in (lambda: bw.parse(text, 2), lambda: bw.pde.adr(2, velocity=text)):
        try:
            assert read().to_dense().shape == (4, 4)
        except bw.BlockwaveError as error:
            assert len(str(error).splitlines()) == 1


def test_sampling_takes_formulas_that_are_not_periodic():
    x = np.linspace(0, 1, 5)
    m.assert_close(sample("exp(-(x - 1/2)^2) + 2i x", {"x": x}), np.exp(-((x - 0.5) ** 2)) + 2j * x)
    m.assert_close(sample("3", {"x": x}), np.full(5, 3))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sqrt(-U)", 1j),
        ("sqrt(U/-4)", 0.5j),
        ("(-8*U)^(1/3)", 1 + 3**0.5 * 1j),
        ("(-U)^-0.5", -1j),
        ("(-1)^(1001*U)", -1),
        ("i^(7*U)", -1j),
        ("cos(2i*U)", np.cosh(2)),
        ("sin(U + 2i)", np.sin(1 + 2j)),
        ("e^(i*pi*U) + 0^U + U^0", 0),
        ("2^U^2 / (1 + i*U)", 1 - 1j),
    ],
)
def test_matrices_coefficients_times_and_vectors_agree(formula, expected):
    """U is 1: typed as a number, and for the vector also reached as the value of a variable."""
    plain = formula.replace("U", "1")
    values = [
        bw.parse(plain, 1).to_dense()[0, 0],
        bw.pde.elliptic(1, diffusion=0, reaction=plain).to_dense()[0, 0],
        parse_number(plain),
        sample(plain, {"x": np.ones(1)})[0],
        sample(formula.replace("U", "x"), {"x": np.ones(1)})[0],
    ]
    m.assert_close(values, np.full(5, expected), 1e-14)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("(-1)^N", 1),
        ("(-1)^(N + 1)", -1),
        ("(-1)^(N + 1/2)", 1j),
        ("i^(N - 1)", -1j),
        ("sqrt(-1)^-N", 1),
        ("(1 + 1/N)^N", np.e),
        ("exp(2i*pi/3)^N", np.exp(2j * np.pi / 3)),
        ("0.5^N", 0),
        ("(-1)^k", -1),
        ("i^k", 1j),
    ],
)
@pytest.mark.parametrize("n", [60, 200])
def test_large_powers_are_right(formula, expected, n):
    k = 2 ** (n - 1) + 1
    assert bw.parse(formula, n).column(k).get(k, 0) == pytest.approx(expected, abs=1e-15)


def test_a_large_power_of_a_rounded_number_is_refused():
    with pytest.raises(bw.BlockwaveError, match="rounded"):
        bw.parse("((1 + i)/sqrt(2))^N", 60)
