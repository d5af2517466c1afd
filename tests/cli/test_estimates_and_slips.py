"""``--estimate`` counts what cannot be built, and a slip in a command does not pass in silence."""

import pytest

LONG = [
    "evolve",
    "-n",
    "12",
    "--reaction",
    "cos(2*pi*x)",
    "--psi0",
    "1 + x",
    "-t",
    "1000i",
    "--method",
    "qsvt",
]


def test_a_circuit_that_is_too_long_to_build_is_estimated(run):
    facts = run(*LONG, "--estimate", "--json", "--mean", "1", "--precision", "0.1")
    assert facts["queries"] == pytest.approx(1000 * 2 * 4**12, rel=0.01)
    assert facts["is_estimate"] and facts["mean"]["is_estimate"] and facts["encoding_alpha"] >= 1
    assert "the circuit was not built" in run(*LONG, "--estimate").out
    assert "over the limit" in run(*LONG, "--estimate", "--qasm", "u.qasm", status=2).err


def test_an_estimate_has_the_notes_of_its_plan(run):
    words = ["evolve", "-n", "16", "--psi0", "cos(4*pi*x)", "-t", "0.1", "--estimate"]
    assert "out of reach" in run(*words).out
    assert "out of reach" in run(*words, "--json")["notes"][-1]


def test_a_number_after_a_flag_does_not_pass_in_silence(run):
    said = run("solve", "-n", "4", "--boundary", "dirichlet", "--amplify", "2", status=2).err
    assert "--amplify takes no value" in said
    for number in ("2", "-2.5"):
        assert f"{number} is read as the SOURCE" in run("solve", "-n", "2", "--pseudo", number).err
    assert not run("solve", "2", "-n", "2", "--amplify").err


@pytest.mark.parametrize("option", [("--boundary", "dirichlet"), ("--length", "2")])
def test_an_option_that_leaves_a_source_alone_says_so(run, option):
    assert f"{option[0]} leaves a SOURCE as it is" in run("solve", "3 - L", "-n", "2", *option).err


@pytest.mark.parametrize("name", ["qsvt, balanced", "QSVT,balanced"])
def test_a_name_in_two_parts_can_be_asked_for(run, name):
    words = ["evolve", "entry(0, 1) - 100*entry(1, 0)", "-n", "1", "-t", "1", "--estimate"]
    assert run(*words, "--method", name, "--json")["method"] == "qsvt, balanced"
    assert "; qsvt, balanced; " in run(*words, "--method", "none", status=2).err
