"""``sweep``, and the limit that it finds."""

import numpy as np
import pytest
from scipy.special import mathieu_a

import blockwave as bw
from blockwave import pde
from blockwave.running.classical_numbers import classical_number
from blockwave.running.convergence import GridValue, convergence_of


def rod(n):
    """u = sin(pi x), for which the integral of u^2 is a half."""
    A = pde.elliptic(n, boundary="dirichlet")
    return bw.overlap(pde.integral(A, "sin(pi*x)"), bw.plan_solve(A, "pi^2*sin(pi*x)"), precision=0.02)


def of_a_function(value, sizes):
    return convergence_of([GridValue(h, value(h)) for h in 2.0 ** -np.array(sizes)], 1e-14)


def test_it_counts_each_size():
    def make(n):
        return bw.encode(bw.parse("2 - L - R", n))

    s = bw.sweep(make, range(3, 6))
    costs = [make(n).resources() for n in (3, 4, 5)]
    assert (s.n, s.qubits, s.cx, s.t) == (
        [3, 4, 5],
        *([getattr(c, k) for c in costs] for k in ("qubits", "cx", "t")),
    )
    assert (s.limit, s.grid_error, len(str(s).splitlines())) == (None, None, 4)


def test_a_measurement_gets_its_limit_and_its_errors(tmp_path):
    s = bw.sweep(rod, [2, 3, 4])
    h = 1 / (2.0 ** np.array(s.n) + 1)
    on_the_grids = (np.pi * h / 2 / np.sin(np.pi * h / 2)) ** 2 / 2
    assert s.values == pytest.approx(on_the_grids, rel=1e-9)
    assert s.limit == pytest.approx(0.5, abs=1e-4)
    assert s.order == pytest.approx(2, abs=0.15)
    assert s.grid_error == pytest.approx(np.abs(on_the_grids - 0.5), rel=0.05)
    assert "own value is about 0.5" in str(s) and "<table>" in s._repr_html_()
    pytest.importorskip("matplotlib")
    assert len(s.plot(tmp_path / "cost.png").axes) == 3
    assert (tmp_path / "cost.png").read_bytes().startswith(b"\x89PNG")


def test_it_says_if_the_values_do_not_converge():
    """The norm of a vector of ones is the root of N."""
    s = bw.sweep(lambda n: bw.norm(bw.state(pde.field(n, 1)), precision=0.1), range(2, 6))
    assert s.values == pytest.approx(np.sqrt([4, 8, 16, 32]))
    assert (s.limit, s.grid_error) == (None, None)
    assert "do not converge" in str(s)


def test_an_eigenvalue_has_a_classical_value():
    H = pde.elliptic(5, reaction="2*cos(2*x)", length=np.pi)
    m = bw.eigenvalue(H, 1, precision=0.1, weight=0.9, method="walk")
    assert classical_number(m).value == pytest.approx(mathieu_a(0, 1), abs=2e-3)


@pytest.mark.parametrize(
    ("guess", "weight"), [("1", None), ("sin(2*pi*x)", "0"), ("1 + 2*cos(2*pi*x)", "0.33")]
)
def test_it_says_if_a_guess_misses_the_lowest_eigenvalue(guess, weight):
    """The lowest eigenvector is constant, and the default weight is 0.6."""

    def lowest(n):
        return bw.eigenvalue(pde.elliptic(n, reaction=1), guess, precision=1, lowest=True, method="walk")

    said = [note for note in bw.sweep(lowest, [2, 3]).notes if "lowest eigenvalue" in note]
    assert len(said) == (weight is not None)
    assert all("at n = 2, 3 " in note and f"down to {weight}," in note for note in said)


@pytest.mark.parametrize("order", [1, 4 / 3, 2, 4])
def test_finer_grids_follow_the_observed_order(order):
    """The finest of the grids differ only by rounding, if the order is high."""
    found = of_a_function(lambda h: 1 + 1j + 3 * h**order * (1 + h), range(3, 15))
    assert found.order == pytest.approx(order, abs=0.05)
    assert found.limit == pytest.approx(1 + 1j, abs=1e-7)
    assert found.error_at(2.0**-20, None) == pytest.approx(3 * 2 ** (-20 * order), rel=0.3)


def test_values_that_are_exact_uneven_or_divergent():
    exact = of_a_function(lambda h: 0.25, range(3, 7))
    assert (exact.limit, exact.order, exact.error_at(1e-6, None)) == (0.25, None, 0)
    uneven = of_a_function(lambda h: 1 + h**2 * (0.3 / h % 1) * (1 - 0.3 / h % 1), range(3, 9))
    assert not uneven.is_even
    assert 0.2 < uneven.error / abs(uneven.limit - 1) < 5
    for value in (np.log, lambda h: 1 / h, lambda h: (-1) ** round(np.log2(h))):
        assert of_a_function(value, range(3, 9)) is None


def test_bad_input_is_named():
    for make, sizes, message in [(rod, [], "rising"), (rod, [4, 3], "rising"), (3, [3], "function of n")]:
        with pytest.raises(bw.BlockwaveError, match=message):
            bw.sweep(make, sizes)
    with pytest.raises(bw.BlockwaveError, match="at n = 3: make must return"):
        bw.sweep(bw.identity, [3])


def test_the_rows_outside_a_domain_hold_no_eigenvalue():
    H = pde.elliptic(3, boundary="dirichlet", inside="step(0.5 - x)")
    found = classical_number(bw.eigenvalue(H, 1, precision=1, lowest=True, method="walk"))
    assert found.weight is None and found.value == pytest.approx((18 * np.sin(np.pi / 10)) ** 2)
