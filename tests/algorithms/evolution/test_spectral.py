"""Evolution on the slow modes: its gates against scipy on the fine grid, its refusals, and its cost."""

import math

import numpy as np
import pytest
from scipy import fft, linalg, sparse
from scipy.integrate import solve_ivp

import blockwave as bw
from blockwave import pde
from blockwave.algorithms.evolution.spectral.history import constant_history, sampled_history
from matrices import relative_error, rough_vector

TAU = 2 * np.pi
PACKET, PULSE = "exp(-(x - 4*pi)^2/8 + 1j*x)", "exp(-(x - 0.3)^2/0.01)"


def lattice(n):
    return pde.elliptic(n, reaction="2*cos(2*x)", length=8 * np.pi)


def advection(n):
    return pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)


def ring(n, length=1.0):
    """Return the points, the forward difference and the Laplacian of a periodic axis."""
    size = 2**n
    forward = (np.roll(np.eye(size), 1, axis=1) - np.eye(size)) * size / length
    return np.arange(size) * length / size, forward, -forward.T @ forward


def answer_of(plan):
    """Return the output of the plan's own gates, with no check against the library's classical answer."""
    found = plan.program.apply(np.eye(1, 2**plan.program.num_system)[0])
    return plan.program.alpha * math.sqrt(found.success_probability) * found.state


def assert_evolves(M, start, t, expected, tol=1e-3, relative_to="norm", **options):
    plan = bw.plan_evolve(M, start, t, tol=tol, method="spectral", relative_to=relative_to, **options)
    miss = np.linalg.norm(answer_of(plan)[: len(expected)] - expected)
    assert miss <= plan.program.error
    assert plan.program.circuit_error <= tol * np.linalg.norm(expected)
    assert not plan.error_is_proved
    return plan


@pytest.mark.parametrize(("tol", "options"), [(1e-3, {"max_work": 0}), (1e-6, {}), (0.1, {"optimize": "t"})])
def test_the_lattice(tol, options):
    x, _, laplacian = ring(8, 8 * np.pi)
    expected = linalg.expm(-2j * (np.diag(2 * np.cos(2 * x)) - laplacian)) @ np.exp(
        -((x - 2 * TAU) ** 2) / 8 + 1j * x
    )
    assert_evolves(lattice(8), PACKET, -2j, expected, tol, **options)


def test_the_lattice_on_a_grid_whose_points_are_not_listed():
    """In the Fourier modes the fine grid's matrix is a band, whose middle holds the packet."""
    size, k = 2**14, np.arange(-128, 128)
    x = np.arange(size) * 4 * TAU / size
    H = np.diag((2 * np.sin(np.pi * k / size) / x[1]) ** 2) + np.eye(256, k=8) + np.eye(256, k=-8)
    modes = np.zeros(size, dtype=complex)
    modes[k] = linalg.expm(-1j * H) @ fft.fft(np.exp(-((x - 2 * TAU) ** 2) / 8 + 1j * x))[k]
    result = bw.evolve(lattice(14), PACKET, -1j, tol=1e-3)
    assert result.method == "spectral" and relative_error(result.x, fft.ifft(modes)) < 1e-3
    assert (
        relative_error(result._classical, fft.ifft(modes)) < 1e-7
    )  # which takes implicit steps on this grid


def test_a_run_is_refused_if_its_classical_check_would_not_end():
    with pytest.raises(bw.BlockwaveError, match="the classical answer needs"):
        bw.evolve(bw.parse("L + R", 18), np.ones(2**18), 2e5j)
    heat = pde.adr(14)
    with pytest.raises(bw.BlockwaveError, match="the classical answer needs"):
        bw.evolve(lambda t: (1 + t) * heat, "cos(2*pi*x)", 0.01, tol=1e-3, method="modes")


def test_auto_runs_the_papers_advection_problem_on_the_slow_modes():
    x, forward, laplacian = ring(7)
    matrix = 0.01 * laplacian - np.sin(TAU * x)[:, None] * (forward - forward.T) / 2
    matrix -= np.diag(TAU * np.cos(TAU * x) + 0.1)
    result = bw.evolve(advection(7), PULSE, 0.5, tol=1e-3)
    assert result.method == "spectral" and not result.notes
    assert relative_error(result.x, linalg.expm(0.5 * matrix) @ np.exp(-((x - 0.3) ** 2) / 0.01)) < 1e-3


def test_a_wave_has_its_fields_on_an_axis_of_their_own():
    x, forward, _ = ring(7)
    G = (1 + 0.4 * np.sin(TAU * (x + x[1] / 2)))[:, None] * forward
    start = np.append(np.exp(-((x - 0.5) ** 2) / 0.01), 0 * x)
    expected = linalg.expm(0.2 * np.block([[0 * G, -G.T], [G, 0 * G]])) @ start
    assert_evolves(pde.wave(7, speed="1 + 0.4*sin(2*pi*x)"), start, 0.2, expected)


@pytest.mark.filterwarnings("ignore::blockwave.BlockwaveWarning")
def test_coupled_fields_keep_a_reaction_that_their_terms_have_lost():
    """On the modes 0 and 1, the answer's norm is that of a 2 x 2 exponential, at any n."""

    def system(n):
        return bw.block([[pde.adr(n, diffusion=0.01, reaction=2), 1], [-1, pde.adr(n, diffusion=0.01)]])

    def start(n):
        return bw.kron(bw.parse("entry(0, 0)", 1), bw.wave(n, period=2**n))

    wave, symbol = np.exp(1j * TAU * np.arange(64) / 64), 0.01 * (128 * np.sin(np.pi / 64)) ** 2
    fields = linalg.expm(np.array([[-2, 1], [-1, 0]]) - symbol * np.eye(2))[:, 0]
    coarse = assert_evolves(system(6), start(6), 1, np.kron(fields, wave), relative_to="answer")
    fine = bw.plan_evolve(system(34), start(34), 1, tol=1e-3, method="spectral")
    assert fine.program.alpha / 2**17 == pytest.approx(coarse.program.alpha / 2**3, rel=0.02)
    assert fine.queries == pytest.approx(coarse.queries, rel=0.2)


def test_a_trap_that_is_not_periodic_holds_a_packet_away_from_its_seam():
    x, _, laplacian = ring(11, 16)
    levels, states = linalg.eigh_tridiagonal(
        (x - 8) ** 2 - np.diag(laplacian), -np.diag(laplacian, 1), select="i", select_range=(0, 40)
    )
    expected = states @ (np.exp(-1j * levels) * (states.T @ np.exp(-((x - 7) ** 2) / 2)))
    assert_evolves(pde.elliptic(11, reaction="(x - 8)^2", length=16), "exp(-(x - 7)^2/2)", -1j, expected)


@pytest.mark.parametrize(
    ("left", "right", "is_listed"),
    [
        ("dirichlet", "dirichlet", True),
        ("dirichlet", "neumann", False),
        ("neumann", "dirichlet", True),
        ("neumann", "neumann", False),
    ],
)
def test_ends_by_mirroring(left, right, is_listed):
    size, gaps = 2**10, [1 if end == "dirichlet" else 0.5 for end in (left, right)]
    h = 1 / (size - 1 + sum(gaps))
    x, diagonal = (np.arange(size) + gaps[0]) * h, np.full(size, 2.0)
    diagonal[[0, -1]] = 2 * np.array(gaps)
    levels, states = linalg.eigh_tridiagonal(diagonal / h**2 + 30 * x, np.full(size - 1, -1 / h**2))
    start = np.exp(-((x - 0.5) ** 2) / 0.02) * np.sin(np.pi * x) ** 2
    expected = states @ (np.exp(-0.02j * levels) * (states.T @ start))
    H = pde.elliptic(10, reaction="30*x", boundary=(left, right))
    assert_evolves(H, start if is_listed else "exp(-(x - 0.5)^2/0.02)*sin(pi*x)^2", -0.02j, expected, 0.02)


@pytest.mark.parametrize(
    ("potential", "is_apart"), [("cos(x) + 2*cos(2*y)", True), ("3*cos(x)*sin(y)", False)]
)
def test_two_axes(potential, is_apart):
    (x, _, along_x), (y, _, along_y) = ring(4, TAU), ring(5, TAU)
    x = x[:, None]
    V = np.cos(x) + 2 * np.cos(2 * y) if is_apart else 3 * np.cos(x) * np.sin(y)
    H = np.diag(V.ravel()) - sparse.kronsum(along_y, along_x)
    expected = linalg.expm(-0.5j * H) @ np.exp(np.cos(x) + 1j * np.sin(y)).ravel()
    assert_evolves(
        pde.elliptic((4, 5), reaction=potential, length=TAU), "exp(cos(x) + 1j*sin(y))", -0.5j, expected
    )


@pytest.mark.parametrize(
    "drive", [lambda t: math.sin(5 * t), lambda t: float(0.41 < t < 0.42) * 40], ids=["smooth", "pulse"]
)
def test_a_generator_that_varies(drive):
    x, _, laplacian = ring(5, TAU)
    kinetic, field = pde.elliptic(5, length=TAU), pde.field(5, "2*cos(x)", length=TAU)
    start = np.exp(np.sin(x)) + 0j
    found = solve_ivp(
        lambda t, u: 1j * (laplacian @ u - drive(t) * 2 * np.cos(x) * u),
        (0, 1),
        start,
        rtol=1e-9,
        atol=1e-11,
        max_step=0.003,
    )
    assert_evolves(lambda t: -1j * (kinetic + drive(t) * field), start, 1, found.y[:, -1], 0.02)


def test_a_fast_harmonic_is_not_taken_for_its_alias():
    """On 16 or 32 points the potential is a constant, which would turn the phase."""
    x, _, laplacian = ring(8, TAU)
    expected = linalg.expm(-1j * (np.diag(3 * np.cos(32 * x)) - laplacian)) @ (2 + np.cos(x))
    assert_evolves(pde.elliptic(8, reaction="3*cos(32*x)", length=TAU), "2 + cos(x)", -1j, expected, 0.02)


def test_a_faint_mode_that_grows_fast_is_not_dropped():
    """The start's fastest mode is far below tol, and ends as a hundredth of the answer."""
    _, _, laplacian = ring(7, 128)
    start = 2 + np.cos(np.arange(128) * TAU / 128) + 1e-6 * (-1) ** np.arange(128)
    expected = linalg.expm(0.625 * laplacian @ laplacian) @ start
    assert abs(np.mean(expected * (-1) ** np.arange(128))) > 0.02
    assert_evolves(bw.parse("(2 - L - R)^2", 7), start, 0.625, expected, 0.005)


def test_a_resonance_between_two_modes():
    """A weak potential takes the mode 10 to the mode -10, which has the same energy."""
    x, _, laplacian = ring(7, TAU)
    kinetic = -laplacian
    expected = linalg.expm(-3j * (kinetic + np.diag(0.5 * np.cos(20 * x)))) @ np.exp(10j * x)
    assert abs(np.mean(expected * np.exp(10j * x))) > 0.5
    assert_evolves(pde.elliptic(7, reaction="0.5*cos(20*x)", length=TAU), "exp(10j*x)", -3j, expected, 0.01)


@pytest.mark.parametrize(
    ("M", "start", "t", "cause"),
    [
        (pde.adr(16, diffusion=0, velocity=1), "step(x - 0.5)", 0.1, "does not keep to the slow modes"),
        (lattice(12), rough_vector(4096), -1j, "does not keep to the slow modes"),
        (pde.adr(16, diffusion=-1e-6), "exp(cos(2*pi*x))", 1, "may grow"),
        (pde.elliptic(16, reaction="cos(20000*pi*x)"), 1, -1j, "varies too fast"),
        (pde.adr(8, boundary=pde.Robin(1)), 1, 1, "periodic, Dirichlet or Neumann"),
        (pde.adr(3), 1, 1, "more than 8 points"),
        (pde.adr(8), bw.state(np.ones(256)), 1, "one start only"),
    ],
    ids=range(7),
)
def test_refusals_name_their_cause(M, start, t, cause):
    with pytest.raises(bw.BlockwaveError, match=cause):
        bw.plan_evolve(M, start, t, tol=1e-3, method="spectral", relative_to="norm")


def test_a_rough_start_gets_another_method_and_expm_never_gets_this_one():
    assert bw.plan_evolve(lattice(12), "step(x - 12)", -1j, tol=1e-3).method == "qsvt"
    with pytest.raises(bw.BlockwaveError, match="one start only"):
        bw.expm(lattice(8), -1j, method="spectral")


@pytest.mark.parametrize(
    ("M", "start", "t", "most", "probability"),
    [
        (lattice(20), PACKET, -5j, 42_000, 0.98),
        (advection(30), PULSE, 1, 340_000, 1e-4),
        (
            pde.elliptic((20,) * 3, reaction="2*cos(2*x) + 2*cos(2*y) + 2*cos(2*z)", length=8 * np.pi),
            "*".join(PACKET.replace("(x", f"({axis}").replace("*x", f"*{axis}") for axis in "xyz"),
            -5j,
            130_000,
            0.95,
        ),
        (lambda t: pde.adr(20, diffusion=1 + t), PULSE, 0.1, 100, 0),
    ],
    ids=["lattice", "advection", "three axes", "varying"],
)
def test_the_cost_is_free_of_n(M, start, t, most, probability):
    plan = bw.plan_evolve(M, start, t, tol=1e-3)
    assert plan.method == "spectral"
    assert plan.resources().cx <= most and not plan.resources().is_estimate
    assert plan.least_success_probability >= probability


def test_a_narrow_gain_between_the_sampled_columns_is_counted():
    M = bw.pde.adr(16, diffusion=0, reaction="-20*exp(-(x - 0.5419)^2/1e-4)")
    assert 20 <= constant_history(M, 1).rate < 21


def test_a_short_burst_of_growth_beside_a_fast_term_is_counted():
    decay = bw.pde.adr(4, diffusion=0, reaction=1)

    def M(t):
        return (1j * np.cos(200 * t) - 50 * (0.3 < t < 0.312)) * decay

    assert sampled_history(M, 1, 1e-6).rate >= 50
