"""The paper's circuits and claims, and each place where it must be corrected."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies
from blockwave.ir.gates import conjugated, cx, h, phase
from blockwave.simulation.simulator import simulate


@pytest.mark.parametrize("method", ["paper", "paper-fanout", "auto"])
def test_the_worked_example(method):
    printed = np.array([[2, 1, 0, 1], [1, 1, 1, 0], [0, 1, 0, 1], [1, 0, 1, 1]]) / 4
    enc = bw.encode(bw.parse("(cos(pi*k/2) + L + R + I)/4", 2), method=method)
    m.assert_close(enc.block(), printed)
    assert (enc.alpha, enc.num_ancillas, enc.num_work) == (1, 3, 0)


@pytest.mark.parametrize("omega", [0.3, 2.0, np.pi, 5.0])
def test_theorem_1_and_its_success_probability(omega):
    enc, psi = bw.encode(bw.cos(4, omega), method="paper"), m.rough_vector(16)
    weights = np.abs(psi) ** 2 / np.linalg.norm(psi) ** 2
    assert enc.apply(psi).success_probability == pytest.approx(weights @ np.cos(omega * np.arange(16)) ** 2)
    both = simulate(enc.circuit, np.eye(32, 16, dtype=complex)).states
    m.assert_close(both, np.vstack([m.cos(4, omega), 1j * m.sin(4, omega)]))
    assert (enc.alpha, enc.num_ancillas) == (1, 1)


def test_the_ramp_is_n_phase_gates_and_the_shift_a_cascade():
    assert [gate.name for gate in bw.encode(bw.wave(5, 0.3), method="paper").circuit.instructions()] == [
        "p"
    ] * 5
    for by in (1, -1):
        ops = bw.encode(bw.shift(4, by), method="paper").circuit.ops
        assert [[value for _, value in op.controls] for op in ops] == [
            [by > 0] * count for count in (3, 2, 1, 0)
        ]


@settings(max_examples=60)
@given(strategies.paper_operators(4), st.sampled_from(["paper", "paper-fanout"]))
def test_random_sums_of_the_papers_terms(pair, method):
    m.assert_encodes(bw.encode(pair[0], method=method), pair[1])


def test_the_fanout_figure_needs_one_more_phase_gate():
    ramp = [phase(q, 2.0 * 2**q) for q in range(3)]
    as_drawn = bw.Circuit(4, tuple(conjugated([h(3), *(cx(3, q) for q in range(3))], ramp)))
    block = simulate(as_drawn, np.eye(8, dtype=complex)).states
    m.assert_close(block, np.exp(7j) * m.cos(3, 2, -7))
    assert np.abs(block - m.cos(3, 2)).max() == pytest.approx(0.66, abs=0.01)
    m.assert_encodes(bw.encode(bw.cos(3, 2), method="paper-fanout"), m.cos(3, 2))
    assert bw.verify(bw.encode(bw.cos(60, 2, 0.3), method="paper-fanout"), "native").ok


def test_the_phase_phi_is_not_global():
    enc = bw.encode(bw.cos(3, 2, 0.9), method="paper")
    m.assert_encodes(enc, m.cos(3, 2, 0.9))
    assert np.abs(np.abs(enc.block()) - np.abs(m.cos(3, 2))).max() > 0.5


def test_varying_velocity_has_a_minus_sign_and_its_sines_on_the_rows():
    n, step, omega = 4, 1 / 16, 2 * np.pi
    one, sine, difference = np.eye(16), m.sin(n, omega * step), m.shift(n) - m.shift(n, -1)
    common = 0.01 * (m.shift(n) + m.shift(n, -1) - 2 * one) / step**2 - 0.1 * one
    options = {"diffusion": 0.01, "velocity": "sin(2*pi*x)", "reaction": 0.1}
    expected = common - omega * m.cos(n, omega * step) + sine @ difference / (2 * step)
    m.assert_encodes(bw.encode(bw.pde.adr(n, **options)), expected)
    m.assert_encodes(
        bw.encode(bw.pde.adr(n, conservative=True, **options)), common + difference @ sine / (2 * step)
    )


def test_a_constant_right_hand_side_hides_a_solvers_error():
    exact = np.linalg.solve(m.elliptic(3), np.ones(8))
    assert np.linalg.norm(exact / np.linalg.norm(exact) - 8**-0.5) == pytest.approx(0.0088, abs=1e-4)
    operator, b = bw.pde.elliptic(3, reaction="1.5 + cos(2*x)"), 1 + np.cos(np.pi * np.arange(8) / 4)
    assert bw.encode(operator).alpha / np.linalg.eigvalsh(m.elliptic(3))[0] == pytest.approx(127, abs=1)
    assert m.relative_error(bw.solve(operator, b).x, np.linalg.solve(m.elliptic(3), b)) < 1e-6


def test_qsvt_is_refused_where_there_is_advection():
    operator = bw.pde.adr(2, diffusion=0.1, velocity=1)
    with pytest.raises(bw.BlockwaveError, match="non-Hermitian"):
        bw.expm(operator, 0.1, method="qsvt")
    dense = 1.6 * (m.shift(2) + m.shift(2, -1) - 2 * np.eye(4)) + 2 * (m.shift(2) - m.shift(2, -1))
    m.assert_encodes(bw.expm(operator, 0.1, tol=1e-10), expm(0.1 * dense), 1e-10)


def test_a_frequency_in_x_is_scaled_by_the_spacing_and_weights_may_be_negative():
    operator = bw.pde.elliptic(3, reaction="1.5 + cos(2*x)")
    assert str(operator) == "129.5 + cos(0.25*k) - 64*L - 64*R"
    m.assert_encodes(bw.encode(operator, method="paper"), m.elliptic(3))
