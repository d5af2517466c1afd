"""The preconditioned inverse: its gates against numpy, its error bound, and its cost at any size."""

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import block_diag

import blockwave as bw
import matrices as m
from blockwave.algorithms.linear.slow_modes.truncation import fewest_modes
from blockwave.algorithms.spectra.elliptic import as_elliptic
from blockwave.gadgets.fourier import Modes
from blockwave.ir.circuit import Circuit
from blockwave.simulation.simulator import simulate
from blockwave.synthesis.encode import BuildOptions

E = bw.pde.elliptic
D, A1 = "1 + 0.5*cos(2*pi*x)", "1.5 + cos(2*x)"
BOTH = {"diffusion": "1 + x", "reaction": "30 + 20*sin(5*x)"}  # neither hides the other, nor the ends


def preconditioned(A, tol=1e-3, **options):
    return bw.inverse(A, method="preconditioned", tol=tol, **options)


def assert_inverts(enc, A, tol):
    expected = np.linalg.pinv(A.to_dense(), 1e-12)
    assert np.linalg.norm(enc.alpha * enc.block() - expected, 2) <= enc.error
    assert enc.claim.circuit_error <= tol * np.linalg.norm(expected, 2)


@pytest.mark.parametrize(
    ("n", "bits", "twist"), [(3, 3, 0), (8, 8, 0), (9, 8, 0.5), (6, 2, 0), (5, 3, 0.5), (9, 2, 0.5)]
)
@pytest.mark.parametrize("allowed", [0, 0.3])
@pytest.mark.parametrize("as_ramps", [False, True])
def test_the_slow_modes(n, bits, twist, allowed, as_ramps):
    modes, ring = Modes(n, bits, twist), range(n)
    circuit = Circuit(n, tuple(modes.to_points(ring, allowed, False, as_ramps)))
    starts = np.zeros((2**n, 2**bits), dtype=complex)
    for k in range(2**bits):
        starts[int(f"{k:0{n}b}"[::-1], 2), k] = 1
    numbers = (np.arange(2**bits) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1) + twist
    waves = np.exp(2j * np.pi * np.outer(np.arange(2**n), numbers) / 2**n) / 2 ** (n / 2)
    assert np.linalg.norm(simulate(circuit, starts).clean() - waves, 2) <= allowed + 1e-13


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (1, BOTH),
        (4, BOTH),
        (3, BOTH | {"boundary": "neumann"}),
        (1, BOTH | {"boundary": "dirichlet"}),
        (1, BOTH | {"boundary": ("dirichlet", "neumann"), "length": 2}),
        (4, {"reaction": "40*(x - 0.5)^2"}),
        (4, {"reaction": "20 + 25*cos(2*pi*x)"}),
        (2, {"reaction": -4, "boundary": "dirichlet"}),
        (3, {"diffusion": "2 + sign(x - 0.3)", "reaction": 30}),
        (3, {"diffusion": "1/(2 + cos(2*pi*x))", "reaction": 9}),
        ((2, 1, 2), {"reaction": "20 + 9*x*z", "boundary": ("neumann", "periodic", "periodic")}),
    ],
    ids=range(11),
)
def test_whichever_is_cheapest_is_right(n, options):
    A = E(n, **options)
    assert_inverts(preconditioned(A, 1e-7), A, 1e-7)


@pytest.mark.parametrize(
    ("n", "tol", "options"),
    [
        (6, 1e-3, {"reaction": A1}),
        (7, 3e-2, {"diffusion": D, "reaction": 20}),
        (6, 3e-2, {"diffusion": "1 + x", "reaction": 10, "boundary": "neumann"}),
        (7, 0.1, {"boundary": "dirichlet"}),
        (6, 0.3, {"diffusion": "4 + x", "boundary": ("neumann", "dirichlet")}),
        ((4, 3), 0.1, {"reaction": "9 + cos(2*pi*y)"}),
    ],
    ids=range(6),
)
def test_with_few_modes(n, tol, options):
    A = E(n, **options)
    form = as_elliptic(A, BuildOptions())
    assert any(modes.bits < modes.n for modes in fewest_modes(form, 0.8 * tol / form.high).modes)
    assert_inverts(preconditioned(A, tol), A, tol)


def ring_matrix(size, spacing, faces, points):
    gradient = (np.roll(np.eye(size), 1, axis=1) - np.eye(size)) / spacing
    return gradient.T @ (faces[:, None] * gradient) + np.diag(points)


@pytest.mark.parametrize(
    ("waves", "depth", "reaction"), [(1, 0.9, 1), (16, 0.5, 1), (5, 0.5, 400), (40, 0.05, 30)]
)
def test_the_bound_counts_the_frequencies_of_the_diffusion(waves, depth, reaction):
    size = 1024
    A = E(10, diffusion=f"1 + {depth}*cos({2 * waves}*pi*x)", reaction=reaction)
    faces = 1 + depth * np.cos(2 * np.pi * waves * (np.arange(size) + 0.5) / size)
    matrix = ring_matrix(size, 1 / size, faces, np.full(size, reaction))
    on_modes = np.fft.ifft(np.fft.fft(matrix, axis=0), axis=1)
    inverse = np.fft.ifft(np.fft.fft(np.linalg.inv(matrix), axis=0), axis=1)
    for tol in (0.1, 1e-2, 1e-3):
        kept = fewest_modes(as_elliptic(A, BuildOptions()), tol / reaction)
        count, missed = 2 ** kept.modes[0].bits, inverse.copy()
        slow = np.ix_(*[np.arange(-count // 2, count // 2)] * 2)
        missed[slow] -= np.linalg.inv(on_modes[slow])
        # The Frobenius norm is at least the spectral one, and is far quicker where it is small enough.
        most = kept.error + 1e-10
        assert np.linalg.norm(missed) <= most or np.abs(np.linalg.eigvalsh(missed)).max() <= most


@pytest.mark.parametrize("max_work", [0, 2])
def test_few_work_qubits_and_a_negative_operator(max_work):
    M = 2 * bw.pde.adr(6, reaction=A1) - 1
    enc = preconditioned(M, 0.03, max_work=max_work)
    assert_inverts(enc, M, 0.03)
    assert enc.num_work <= max_work


@pytest.mark.parametrize("options", [{"diffusion": D}, {"boundary": "neumann", "diffusion": "1 + x"}])
def test_poisson(options):
    A = E(4, **options)
    assert_inverts(preconditioned(A, pseudo=True), A, 1e-3)
    assert preconditioned(E(30, **options), pseudo=True).queries < 10
    with pytest.raises(bw.BlockwaveError, match=r"singular.*pseudo=True"):
        preconditioned(A)


def test_every_sdk_agrees():
    report = bw.verify(preconditioned(E(2, reaction="5 + cos(2*x)", boundary="neumann"), 0.01))
    assert report.ok


@pytest.mark.parametrize(
    ("n", "tol", "options", "most"),
    [
        (12, 1e-3, {"reaction": A1}, 1850),
        (20, 1e-3, {"reaction": A1}, 3100),
        (30, 1e-3, {"reaction": A1}, 4100),
        (20, 1e-3, {"diffusion": D, "reaction": 1}, 5300),
        ((10, 10), 1e-2, {"diffusion": "2 + cos(2*pi*x)*cos(2*pi*y)", "reaction": 1}, 17_500),
    ],
    ids=range(5),
)
def test_cost(n, tol, options, most):
    enc = preconditioned(E(n, **options), tol)
    assert enc.resources().cx <= most
    assert enc.queries <= 10
    assert enc.alpha <= 2.1
    assert enc.error <= tol


@pytest.mark.parametrize("options", [{"reaction": A1}, {"diffusion": "1 + 0.5*cos(32*pi*x)", "reaction": 1}])
@pytest.mark.parametrize("is_rough", [False, True])
def test_solve_tightens_it_for_its_own_answer(options, is_rough):
    A, b = E(8, **options), m.rough_vector(256)
    b = b - b.mean() if is_rough else b + 3
    result = bw.solve(A, b, tol=1e-3, backend="native-blocks")
    assert m.relative_error(result.x, np.linalg.solve(A.to_dense(), b)) <= 1e-3
    assert result.queries < 15


def test_inverse_keeps_its_promise_for_every_vector():
    assert bw.inverse(E(8, reaction=A1), tol=1e-3).queries > 1000
    with pytest.raises(bw.BlockwaveError, match=r'condition number.*"preconditioned"'):
        bw.inverse(E(20, reaction=A1), tol=1e-3)


@pytest.mark.parametrize(
    ("A", "reason"),
    [
        (bw.parse("3 - L - R", 4), "not made by pde"),
        (bw.encode(E(3, reaction=1)), "an encoding"),
        (E(4, order=4, boundary="dirichlet"), "no term off the diagonal|positive diffusion"),
        (E(4, boundary=bw.pde.Robin(1j)), "Robin"),
        (E((3, 3), boundary="dirichlet", inside="step(x - 0.5)"), "domain"),
        (E(30, reaction="-50 + 20*cos(2*pi*x)"), "not definite.*sigma_min"),
        (E(4, diffusion="cos(2*pi*x)", reaction=1), "clear of zero"),
        (E((3, 3), diffusion=(1, 0), reaction=1), "clear of zero"),
    ],
    ids=range(8),
)
def test_refusals_name_their_cause(A, reason):
    with pytest.raises(bw.BlockwaveError, match=reason):
        preconditioned(A)


def test_a_robin_end_is_not_rounded_to_neumann_on_a_fine_mesh():
    A = E(70, boundary=bw.pde.Robin(1e6), reaction=0.5)
    assert as_elliptic(A, BuildOptions()).low == pytest.approx(np.pi**2 + 0.5, rel=1e-4)


def test_under_a_control_and_inverted():
    A = E(3, reaction="9 + 5*cos(2*x)", boundary="neumann")
    enc, expected = preconditioned(A, 0.2), np.linalg.inv(A.to_dense())
    both = block_diag(enc.alpha * np.eye(8), expected)
    assert np.linalg.norm(enc.alpha * enc.adjoint().controlled().block() - both, 2) <= enc.error


def test_a_device_that_fits_only_the_plain_circuit_gets_that():
    A, b = E(3, reaction=A1), np.arange(8.0)
    device = qml.device("default.qubit", wires=bw.inverse(A).num_qubits)
    assert bw.solve(A, b).circuit.num_qubits > len(device.wires)
    assert m.relative_error(bw.solve(A, b, backend=device).x, np.linalg.solve(m.elliptic(3), b)) <= 1e-6


@pytest.mark.parametrize(
    ("A", "reason"),
    [
        (E(30, boundary="neumann"), r"singular.*pseudo=True"),
        (E(25, boundary="dirichlet", inside="step(x - 0.5)"), r"condition number"),
    ],
    ids=range(2),
)
def test_a_large_problem_with_no_circuit_is_told_why(A, reason):
    with pytest.raises(bw.BlockwaveError, match=reason):
        bw.plan_solve(A, A.one(), tol=1e-3).program  # noqa: B018 - the second has a cost, but cannot be built
