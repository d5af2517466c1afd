"""Every usual spelling of a number, a choice or a list means what the plain one does."""

import shlex

import pytest

SOLVE = "solve 3-L -n 1"
SAME = [
    (f"{SOLVE} --seed 1 --shots", "10000", ["1e4", "10,000", "10^4", "10 000", "10000.0", "1E+04"]),
    (f"{SOLVE} --estimate --tol", "0.001", ["1e−3", "0,001", "10^-3", "10⁻³", "1/1000", "0.1%", "1.0D-03"]),
    (f"{SOLVE} --estimate --mean 1 --precision 0.1 --confidence", "0.999", ["99.9%", "99,9 %", "1-1e-3"]),
    ("evolve -n 2 -t 0.1 --estimate --equation", "adr", ["ADR", " Adr"]),
    ("encode L -n 2 --rotations", "mixed-fallback", ["Mixed_Fallback"]),
    ("verify L -n 2 --backend", "native", ["NATIVE", "[native]", "(native,)"]),
    ("encode -n 2,2 --velocity", "1,0", ["(1, 0)", "[1, 0]", "('1', '0')", "1;0", "(1),(0)"]),
    ("encode -n 2,2 --velocity", "2+2*x", ["(1+x)*(2)", "[1+x]*[2]", "(2+2*x)"]),
    ("encode -n 2,2 --diffusion", "[[2,0.5],[0.5,1]]", ["((2, 0.5), (0.5, 1))", "[2, 0.5; 0.5, 1]"]),
    ("encode -n 2,2 --length", "1,2", ["(1, 2)", "[1, 2]"]),
    ("encode -n", "3,2", ["(3, 2)", "[3,2]", "3 2"]),
    ("encode -n", "3", ["(3,)", "3.0"]),
    (
        "encode -n 2,2 --boundary",
        "periodic,dirichlet/robin(2)",
        ["[Periodic, [Dirichlet, Robin(2)]]", "('periodic', ('dirichlet', robin(2)))"],
    ),
    ("solve -n 1,1 --boundary dirichlet --estimate --values", "0;1,2", ["[[0, 1], 2]", "((0, 1), 2)"]),
    ("encode -n 3 --boundary dirichlet --inside", "1-step(x-0.5)", ["x < 0.5"]),
]


@pytest.mark.parametrize(("line", "plain", "others"), SAME)
def test_a_spelling_means_what_the_plain_one_does(run, line, plain, others):
    expected = run(*shlex.split(line), plain, "--json")
    assert [text for text in others if run(*shlex.split(line), text, "--json") != expected] == []


COSTS = "--max-work 1e1 --optimize CX --uncompute Unitary --t-error 1e−6 --rotations GridSynth"
READING = "--order 2.0 --equation Elliptic --layout Labeled --decimal Comma --method AUTO"
RUNNING = "--fit-tol 1e−9 --seed 1e1 --backend Native --precision 10% --confidence 95%"


@pytest.mark.parametrize(
    "line",
    [
        f"encode {COSTS} --qasm-version 3.0 --dialect Braket --tol 1e−9",
        "verify --max-work 1e1 --optimize CX --tol 1e−9 --backend Native",
        f"solve {COSTS} {RUNNING} --mean 1 --tol 0.1% --sigma-min 1/2 --shots 1e1",
        f"evolve {COSTS} {RUNNING} --mean 1 --estimate -t 1e−3 --tol 0.1%",
        f"eigenvalue {COSTS} {RUNNING} --estimate --weight 90%",
    ],
    ids=lambda line: line.split()[0],
)
def test_every_number_and_every_choice_of_a_command(run, line):
    assert run(*line.split(), *READING.split(), "-n", "2", "--reaction", "9 + x", "--json")["notes"] == []


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("--shots", "1.5", "whole number"),
        ("--shots", "1.000", "whole number"),
        ("--shots", "1e400", "whole number"),
        ("--shots", "50%", "whole number"),
        ("--shots", "0e0", "at least 1"),
        ("--seed", "−1", "at least 0"),
        ("--sigma-min", "1,000", "real number"),
        ("--sigma-min", "1 e-2", "real number"),
        ("--tol", "1e", "real number"),
        ("--tol", "0.1i", "real number"),
        ("--tol", "", "real number"),
        ("--method", "Fastest", "must be one of"),
    ],
)
def test_what_has_no_one_meaning_is_refused(run, option, text, cause):
    assert cause in run(*SOLVE.split(), option, text, status=2).err


def test_two_ends_that_are_taken_for_two_axes_get_a_warning(run):
    said = run("encode", "-n", "2,2", "--boundary", "dirichlet/neumann").err
    assert "dirichlet to both ends of x" in said
    assert "0;1,0;1" in run("solve", "-n", "1,1", "--boundary", "dirichlet", "--values", "0;1").err
    assert not run("encode", "-n", "2", "--boundary", "dirichlet/neumann").err


@pytest.mark.parametrize(
    "command", ["encode", "verify --backend native", "solve --estimate", "eigenvalue --estimate"]
)
@pytest.mark.parametrize(("diagonal", "is_proved"), [("cos(k)", True), ("exp(cos(2*pi*k/N))", False)])
def test_an_error_that_rests_on_samples_is_called_unproved(run, command, diagonal, is_proved):
    words = [*command.split(), f"5 + {diagonal}", "-n", "22"]
    assert run(*words, "--json")["error_is_proved"] is is_proved
    assert ("not proved" in run(*words).out) is not is_proved


@pytest.mark.parametrize(("diagonal", "is_proved"), [("cos(k)", True), ("exp(cos(2*pi*k/N))", False)])
def test_a_run_and_its_mean_say_so_too(run, diagonal, is_proved):
    words = ["solve", f"5 + {diagonal}", "-n", "8", "--fit-tol", "1e-3", "--mean", "1", "--precision", "0.1"]
    words += ["--tol", "0.01"]
    facts = run(*words, "--json")
    assert facts["error_is_proved"] is facts["mean"]["error_is_proved"] is is_proved
    assert run(*words).out.count("not proved") == (0 if is_proved else 2)
