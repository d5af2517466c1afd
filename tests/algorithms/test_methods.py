"""Every method meets every kind of task, and gives the right block or a refusal."""

import io
import math
import time
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pytest
from scipy.linalg import expm

import blockwave as bw
import matrices as m
from blockwave import display, pde
from blockwave.algorithms.choosing import Candidate, Method, Search, Task, choose, names
from blockwave.algorithms.evolution.responses import Response
from blockwave.algorithms.evolution.slices import Timeline, TimeOrdered
from blockwave.algorithms.evolution.spectral import Unsliced
from blockwave.algorithms.evolution.task import Exponentiation, Generator, MeanExponentiation, Start
from blockwave.algorithms.goals import Goal
from blockwave.algorithms.linear.task import Inversion, Invertible, WeakInversion
from blockwave.algorithms.measurements.amplitudes import Norm, Overlap
from blockwave.algorithms.measurements.cosines import Guess
from blockwave.algorithms.measurements.eigenvalues import Eigenvalue
from blockwave.algorithms.measurements.energies import Energy
from blockwave.algorithms.methods import TABLE
from blockwave.algorithms.spectra.low_end import low_end
from blockwave.algorithms.spectra.shifted import as_shifted
from blockwave.polynomials.piecewise import Course
from blockwave.running.measurement import Measurement
from blockwave.synthesis.encode import BuildOptions

OPTIONS, ERROR = BuildOptions(), 0.01
L, ONE = m.shift(2), np.eye(4)
RING, LINE = 16 * (2 * ONE - L - L.T), 25 * (2 * ONE - np.eye(4, k=1) - np.eye(4, k=-1))
WAVE = np.diag(np.cos(np.pi * np.arange(4) / 2))
STIFF, DAMPED = np.array([[0, 1], [-100, 0]]), np.array([[0, 1], [-25, -3]])
# Each is an operator, and its matrix.
STEADY = [
    (pde.elliptic(2, reaction="3 + cos(2*pi*x)"), RING + 3 * ONE + WAVE),
    (pde.elliptic(2, boundary="dirichlet"), LINE),
    (pde.elliptic(2, boundary="dirichlet", reaction=-9.5), LINE - 9.5 * ONE),
    (bw.kron(bw.identity(1), pde.elliptic(2, boundary="dirichlet")), np.kron(np.eye(2), LINE)),
    (bw.parse("2 + L + 0.5i*R", 2), 2 * ONE + L + 0.5j * L.T),
]
GENERATORS = [
    (pde.adr(2, diffusion=0.1), -0.1 * RING),
    (pde.adr(2, diffusion=0.1, boundary="dirichlet"), -0.1 * LINE),
    (pde.adr(2, diffusion=0.05, velocity=1), -0.05 * RING - 2 * (L.T - L)),
    (bw.from_matrix(STIFF), STIFF),
    (bw.from_matrix(DAMPED), DAMPED),
]


def of_a_block(expected):
    def check(candidate):
        enc = candidate.build()
        off = np.linalg.norm(enc.alpha * enc.block() - expected, 2)
        assert off <= enc.error + 1e-12
        rounding = 1e-12 * enc.alpha  # it counts only for the stiff matrix, by a method that does not balance
        assert off <= ERROR * max(np.linalg.norm(expected, 2), 1) + rounding or candidate.name == "euler"

    return check


def of_a_number(expected):
    def check(candidate):
        found = Measurement(0.3, 0.999, candidate.build()).run(seed=1)
        assert abs(found.value - expected) <= found.error <= 0.3

    return check


def inversions():
    for A, matrix in STEADY:
        goal = Goal(ERROR * np.linalg.norm(np.linalg.inv(matrix), 2), ERROR)
        yield Inversion(Invertible(A, None, OPTIONS, False)), goal, of_a_block(np.linalg.inv(matrix))


def weak_inversions():
    A = pde.elliptic(2, boundary="dirichlet")
    task = WeakInversion(
        Invertible(A, None, OPTIONS, False), problem=pde.rhs(A, 0, values="x").weak(A), strong_norm=25
    )

    def check(candidate):
        of_a_block(np.linalg.inv(LINE))(candidate)
        if candidate.program:
            m.assert_close(
                candidate.program().alpha * candidate.program().block()[:, 0], np.arange(1, 5) / 5, ERROR
            )

    yield task, Goal(1e-4, ERROR), check


def exponentiations(kind):
    for A, matrix in GENERATORS:
        size = len(matrix)
        both = expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]))
        expected = both[:size, size:] if kind is MeanExponentiation else both[:size, :size]
        yield kind(Generator(as_shifted(A, OPTIONS), 1)), Goal(ERROR), of_a_block(expected)
    options = BuildOptions(max_work=0)  # so that the shifts are taken on the Fourier modes
    hop = 0.5 * (m.shift(3) - m.shift(3, -1))
    expected = expm(np.block([[hop, np.eye(8)], [np.zeros((8, 16))]]))[:8]
    task = kind(Generator(as_shifted(bw.parse("L - R", 3), options), 0.5))
    yield (
        task,
        Goal(ERROR, 0, options),
        of_a_block(expected[:, 8:] if kind is MeanExponentiation else expected[:, :8]),
    )


def from_a_smooth_start(kind):
    ring, start = 64 * (m.shift(4) + m.shift(4, -1) - 2 * np.eye(16)), 2 + np.cos(np.pi * np.arange(16) / 8)
    A, expected = pde.adr(4, diffusion=0.25), expm(0.1j * ring) @ start

    def check(candidate):
        program = candidate.program()
        m.assert_close(program.alpha * program.block()[:, 0], expected, ERROR * np.linalg.norm(start))

    if kind is Unsliced:
        task = Unsliced(Timeline(lambda t: 20j * t * A, 0.1, OPTIONS), Start(start, ERROR))
    else:
        task = Exponentiation(Generator(as_shifted(A, OPTIONS), 0.1j), start=Start(start, ERROR))
    yield (
        task,
        Goal(ERROR),
        lambda candidate: (check if candidate.program else of_a_block(expm(0.1j * ring)))(candidate),
    )


def time_ordered():
    for weight in (1j, 1j - 0.3):
        steps = [expm((weight * (L + L.T) + 1j * t * WAVE) / 400) for t in (np.arange(400) + 0.5) / 400]
        task, error = Timeline(
            lambda t, w=weight: w * bw.parse("L + R", 2) + 1j * t * bw.cos(2, period=4), 1, OPTIONS
        ).sliced(ERROR)
        yield task, Goal(error), of_a_block(reduced(steps))
    for A, matrix in GENERATORS[:2]:  # their values commute
        task, error = Timeline(lambda t, A=A: 2 * t * A, 1, OPTIONS).sliced(ERROR)
        yield task, Goal(error), of_a_block(expm(matrix))


def responses():
    """The source's weight is 2s ds, so the response is twice a corner of a larger exponential."""
    ramp = Course(np.array([0.0, 1.0]), np.array([[0.5, 0.5]]))
    for A, matrix in GENERATORS[:3]:
        generator, larger = Generator(as_shifted(A, OPTIONS), 1), np.eye(12, k=4)
        larger[:4, :4] = matrix
        task = Response(generator, exponents=(generator,), courses=(ramp,))
        yield task, Goal(ERROR), of_a_block(2 * expm(larger)[:4, 8:])


def reduced(steps):
    total = ONE
    for step in steps:
        total = step @ total
    return total


def numbers(kind):
    b = np.array([1.0, 2, 0, -1])
    x, output = bw.encode(bw.parse("0.5 + 0.2*L", 2)) @ bw.state(b), 0.5 * b + 0.2 * L @ b
    if kind is Norm:
        yield Norm(x, 0.0, 1e-3), Goal(0.3), of_a_number(np.linalg.norm(output))
        yield Norm(bw.state(b), 0.0, 1e-3), Goal(0.3), of_a_number(np.linalg.norm(b))
    elif kind is Overlap:
        yield Overlap(bw.state([0, 1, 0, 0]), x, 0.0, 1e-3, True), Goal(0.3), of_a_number(output[1])
    elif kind is Energy:
        elliptic, truth = (
            Invertible(STEADY[1][0], None, OPTIONS, False).elliptic,
            b @ np.linalg.solve(LINE, b),
        )
        task = Energy(elliptic, b, np.linalg.norm(b), lambda *_: bw.state(b), 20, None, 0.0, 1e-3)
        yield task, Goal(0.3), of_a_number(20 * truth)
    else:
        guess = Guess(bw.state(np.ones(4)), 1.0, 0.9, 0.0)
        for H, matrix in (STEADY[0], (3 * bw.identity(2), 3 * ONE)):
            shifted = as_shifted(H, OPTIONS)
            task = Eigenvalue(shifted, low_end(shifted, np.ones(4)), guess, 1e-3)
            yield task, Goal(0.3), of_a_number(np.linalg.eigvalsh(matrix)[0])


TASKS = {
    Inversion: inversions,
    WeakInversion: weak_inversions,
    Exponentiation: lambda: chain(exponentiations(Exponentiation), from_a_smooth_start(Exponentiation)),
    Unsliced: lambda: from_a_smooth_start(Unsliced),
    MeanExponentiation: lambda: exponentiations(MeanExponentiation),
    TimeOrdered: time_ordered,
    Response: responses,
    **{kind: lambda kind=kind: numbers(kind) for kind in (Norm, Overlap, Energy, Eigenvalue)},
}


@cache
def tasks_of(kind):
    """All the methods share each task, as they do in one call."""
    return list(TASKS[kind]())


@pytest.mark.filterwarnings("ignore:forward Euler is unstable")
@pytest.mark.parametrize("row", range(len(TABLE)), ids=[method.name for method in TABLE])
def test_every_method_gives_the_right_block_or_a_refusal(row):
    method = TABLE[row]
    assert set(method.tasks) <= set(TASKS)
    for kind in method.tasks:
        offered = 0
        for task, goal, check in tasks_of(kind):
            try:
                candidates = list(method.candidates(task, replace(goal, method=method.name), Search(TABLE)))
            except bw.BlockwaveError:
                continue
            if candidates:
                best = min(candidates, key=lambda candidate: candidate.log_cost)
                assert best.name in names(TABLE, kind)
                check(task.accounted_for(best))
                offered += 1
        assert offered or kind is WeakInversion, kind


@pytest.mark.parametrize("kind", TASKS, ids=lambda kind: kind.__name__)
def test_a_method_is_given_no_task_of_another_kind(kind):
    task, goal, _ = tasks_of(kind)[0]
    for name in {method.name for method in TABLE} - set(names(TABLE, kind)):
        with pytest.raises(bw.BlockwaveError, match=r"takes no|must be one of"):
            choose(TABLE, task, replace(goal, method=name))


def test_every_name_that_is_reported_can_be_asked_for():
    plan = bw.plan_evolve(STIFF, [1, 0], 1, tol=1e-3)
    again = bw.evolve(STIFF, [1, 0], 1, tol=1e-3, method=plan.method)
    assert again.method == plan.method == "qsvt, balanced"
    m.assert_close(again.x, expm(STIFF)[:, 0], 0.01)
    assert bw.norm(bw.state([3, 4]), precision=0.1, method="exact").run().value == pytest.approx(5)


def offering(*pairs):
    def candidates(task, goal, search):
        return [Candidate(f"{gates}", 0, gates, 0.0, qubits, list) for gates, qubits in pairs]

    return [Method("toy", candidates, (Task,))]


def test_the_narrowest_within_a_quarter_of_the_cheapest_is_taken():
    table = offering((1000, 30), (1240, 20), (1260, 10), (9000, 5))
    chosen = [choose(table, Task(), Goal(0.1, max_qubits=most)).name for most in (None, 19, 9)]
    assert chosen == ["1240", "1260", "9000"]
    with pytest.raises(bw.BlockwaveError, match="max_qubits=4: the narrowest takes about 5"):
        choose(table, Task(), Goal(0.1, max_qubits=4))


@pytest.mark.parametrize("most", [60, 24, 14, 11])
def test_max_qubits_binds_the_whole_program(most):
    A, size = pde.elliptic(7, boundary="dirichlet"), 128
    x = np.linalg.solve((2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)) * 129**2, np.ones(size))
    solution = bw.solve(A, 1, tol=1e-3, max_qubits=most)
    assert solution.circuit.num_qubits <= most
    assert m.relative_error(solution.x, x) < 1e-3


def test_max_qubits_trades_work_qubits_for_gates():
    A, matrix = bw.parse("3 - L - R", 6), 3 * np.eye(64) - m.shift(6) - m.shift(6, -1)
    for make, expected in [
        (lambda **options: bw.inverse(A, **options), np.linalg.inv(matrix)),
        (lambda **options: bw.expm(A, 1j, **options), expm(1j * matrix)),
    ]:
        free = make()
        narrow = make(max_qubits=free.num_qubits - 2)
        assert narrow.num_qubits <= free.num_qubits - 2
        m.assert_encodes(narrow, expected, 1e-5)
        with pytest.raises(bw.BlockwaveError, match="no circuit fits into max_qubits=7"):
            make(max_qubits=7)


@pytest.mark.filterwarnings("ignore:.*hopeless")
def test_tol_is_relative_to_the_answer_unless_a_norm_is_asked_for():
    """The answer to a fast wave is small beside the norm of the inverse."""
    A, b = pde.elliptic(9, boundary="dirichlet"), np.sin(40 * np.pi * np.arange(1, 513) / 513)
    x, norm = b / (2 * 513 * math.sin(20 * np.pi / 513)) ** 2, 1 / (2 * 513 * math.sin(np.pi / 1026)) ** 2
    strict, loose = (bw.plan_solve(A, b, tol=1e-3, relative_to=what) for what in ("answer", "norm"))
    assert (strict.relative_to, loose.relative_to) == ("the answer", "||A^-1|| times the right-hand side")
    assert loose.program.queries < strict.program.queries
    assert m.relative_error(strict.run().x, x) < 1e-3
    assert np.linalg.norm(loose.run().x - x) < 1e-3 * norm * np.linalg.norm(b)


def test_a_refusal_never_advises_the_option_that_was_given():
    for method, advised in (("auto", "preconditioned"), ("split", "auto")):
        A = pde.elliptic(25, reaction=1) if method == "auto" else bw.parse("L + 0.1", 3)
        with pytest.raises(bw.BlockwaveError) as refusal:
            bw.inverse(A, method=method)
        assert f'method="{advised}"' in str(refusal.value)
        assert f'method="{method}"' not in str(refusal.value)


def test_a_long_wait_shows_on_a_terminal_and_is_wiped(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(display, "PATIENCE", 0.001)
    with display.waiting("planning"), display.waiting('planning by "toy"'):
        while "toy" not in terminal.getvalue():
            time.sleep(0.001)
    assert terminal.getvalue().endswith(" \r")
