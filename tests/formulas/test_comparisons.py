"""A comparison in a formula is 1 where it holds, and 0 elsewhere."""

import numpy as np
import pytest

import blockwave as bw
import matrices as m

X, Y = (axis.ravel() for axis in np.meshgrid(np.arange(8) / 8, np.arange(4) / 4, indexing="ij"))
CONDITIONS = {
    "x < 0.5": X < 0.5,
    "x <= 0.5": X <= 0.5,
    "x > 0.5": X > 0.5,
    "x ≥ 1/2": X >= 0.5,
    "0.25 < x <= 0.75": (X > 0.25) & (X <= 0.75),
    "x < 0.5 or y < 0.5 and x > 0.7": (X < 0.5) | ((Y < 0.5) & (X > 0.7)),
    "(x < 0.5) & ~(y < 0.5)": (X < 0.5) & (Y >= 0.5),
    "not (x >= 0.5 && y >= 0.5)": (X < 0.5) | (Y < 0.5),
    "1 + 9*(2x - 1 > -0.5)": 1 + 9 * (X > 0.25),
    "max(x < 0.25, 0.5)": np.maximum(X < 0.25, 0.5),
}


@pytest.mark.parametrize("text", CONDITIONS)
def test_a_condition_on_a_grid(text):
    m.assert_close(bw.pde.field((3, 2), text).to_dense(), np.diag(CONDITIONS[text] * 1.0))


def test_a_comparison_is_exact_at_any_size():
    operator = bw.parse("k < 2^39 + 3", 40)
    assert [operator.column(2**39 + k) for k in (2, 3)] == [{2**39 + 2: 1}, {}]


def test_a_domain():
    inside = np.arange(1, 9) / 9 < 0.5
    expected = 81 * (2 * np.eye(8) - np.eye(8, k=1) - np.eye(8, k=-1)) * (inside[:, None] == inside)
    m.assert_close(bw.pde.elliptic(3, boundary="dirichlet", inside="x < 0.5").to_dense(), expected, 1e-10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k and 2", "need a comparison"),
        ("not k", "need a comparison"),
        ("k < 2 & 3", "need a comparison"),
        ("k <", "expected a number"),
        ("L < 1", "not a matrix"),
        ("i*k < 1", "must be real"),
        ("0 < (" * 40 + "k" + ") < 1" * 40, "middle of a chain"),
        ("(" * 60 + "k < 1" + ")" * 60, "nesting"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.parse(text, 3)
