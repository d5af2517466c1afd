"""``--integral``, ``--point``, ``--flux-through`` and ``--sweep``."""

import pytest

ROD = ("solve", "--boundary", "dirichlet", "--rhs", "2", "--values", "1")  # u = 1 + x - x^2


def test_the_three_quantities(run):
    asked = ("--integral", "1", "--point", "2/5", "--flux-through", "x:left")
    facts = run(*ROD, "-n", "2", *asked, "--precision", "0.1", "--seed", "1", "--json")
    for name, value in {"integral": 1.16, "point": 1.24, "flux": -1}.items():
        assert abs(facts[name]["value"] - value) <= facts[name]["error"] <= 0.1


def test_a_sweep_of_a_number(run):
    facts = run(*ROD, "--integral", "1", "--precision", "0.1", "--sweep", "1:3", "--json")
    assert facts["n"] == [1, 2, 3]
    assert facts["limit"] == pytest.approx(7 / 6)
    assert facts["grid_error"] == pytest.approx([1 / 6 / steps**2 for steps in (3, 5, 9)])


def test_a_sweep_gives_each_axis_every_n(run):
    facts = run("encode", "-n", "1,1", "--sweep", "3:5:2", "--json")
    assert facts["cx"] == [run("encode", "-n", n, "--json")["cx"] for n in ("3,3", "5,5")]


def test_slips_are_named(run):
    for words, message in [
        (("--sweep", "5:3"), "3:20"),
        (("--sweep", "3:5", "--shots", "5"), "cannot go with --sweep"),
        (("--sweep", "3:5", "--point", "0.5", "--mean", "1"), "only one"),
        (("-n", "2", "--flux-through", "top"), "x:right"),
        (("-n", "2", "--point", "2"), "outside the domain"),
        (("-n", "2", "--field", "1"), "--field needs"),
    ]:
        assert message in run(*ROD, *words, status=2).err
    assert "needs --sweep" in run("eigenvalue", "-n", "2", "--plot", "e.png", status=2).err
    assert "SOURCE" in run("solve", "3 - L", "-n", "2", "--integral", "1", status=2).err
