"""Tables by look-up, with ``optimize="t"``."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import block_diag

import blockwave as bw
from blockwave import thresholds
from blockwave.gadgets import multiplexers
from blockwave.gadgets.catalysis import catalysed_ramp
from blockwave.gadgets.look_up import AddressSplit, look_up
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.rewriting import with_fewer_t
from blockwave.ir.circuit import Circuit
from blockwave.ir.gates import Control, controlled, phase
from blockwave.simulation.simulator import from_zero, simulate
from matrices import assert_close, assert_encodes, cos, rough_vector, shift


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize(
    "split",
    [AddressSplit(0, 1), AddressSplit(0, 4), AddressSplit(1, 3), AddressSplit(2, 2), AddressSplit(3, 3)],
)
def test_every_split_of_the_index(split, is_signed):
    angles = 10 * rough_vector(2 ** sum(split)).real
    circuit = look_up(angles, split, is_signed)
    phases = np.exp(1j * np.concatenate([angles, -angles][: 1 + is_signed]))
    assert_close(simulate(circuit, np.eye(len(phases), dtype=complex)).clean(), np.diag(phases), 3e-13)
    assert circuit.resources(uncompute="measure").logical_counts()["tCount"] == 4 * split.ands + 1


def test_a_block_is_rewritten_whatever_its_name():
    ops = (phase(0, 0.3, Control(1), Control(2), Control(3)),)
    usual, named = (with_fewer_t(Circuit(4, ops, name), None) for name in ("U", "table look-up"))
    assert named.resources() == usual.resources() and named.resources().rotations == 1
    assert_close(simulate(named, np.eye(16, dtype=complex)).clean(), np.diag([1] * 15 + [np.exp(0.3j)]))


def test_a_table_and_its_adjoint_and_its_control():
    values = rough_vector(128)
    enc = bw.encode(bw.periodic(7, values) @ bw.shift(7), optimize="t")
    matrix = np.diag(values) @ shift(7)
    assert enc.num_work > 100
    assert_encodes(enc, matrix)
    assert_encodes(pickle.loads(pickle.dumps(enc.adjoint())), matrix.conj().T)
    assert_encodes(enc.controlled(), block_diag(enc.alpha * np.eye(128), matrix))


@pytest.mark.parametrize("is_real", [True, False])
def test_states_whose_tables_share_a_phase_gradient(monkeypatch, is_real):
    monkeypatch.setattr(multiplexers, "_LONG", 4)
    vector = rough_vector(64).real if is_real else rough_vector(64)
    enc = bw.state(vector, optimize="t")
    assert "catalysts" in enc.resources().parts
    assert_close(from_zero(enc.circuit, 6) * enc.alpha, vector, 1e-11)
    both = enc + bw.state(vector[::-1], optimize="t")  # under a control
    assert_close(from_zero(both.circuit, 6) * both.alpha, vector + vector[::-1], 1e-11)


def test_tables_inside_a_preparation_that_a_control_skips(monkeypatch):
    monkeypatch.setattr(multiplexers, "_LONG", 4)
    weights = rough_vector(9).real
    enc = bw.encode(bw.fourier(9, 0.37, cos=weights), optimize="t").controlled()
    values = sum(w * np.cos(0.37 * (j + 1) * np.arange(512)) for j, w in enumerate(weights))
    assert enc.num_work > 46
    ends = np.eye(1024, dtype=complex)[:, [3, 515]]
    assert_close(simulate(enc.circuit, ends).clean(), ends * [1, values[3] / enc.alpha], 1e-11)


def test_a_solver_runs_though_its_phase_gradient_cannot_be_held():
    diagonal = 3 + np.tanh(rough_vector(128).real)
    result = bw.solve(np.diag(diagonal), np.ones(128), optimize="t", tol=1e-3)
    assert result.circuit.num_held > 40
    assert_close(result.x, 1 / diagonal, 1e-3)


def test_one_basis_state_of_a_catalyst_gives_what_all_of_it_does(monkeypatch):
    monkeypatch.setattr(thresholds, "HELD_QUBITS", 0)
    matrix = cos(4, 0.9) + shift(4)
    enc = bw.encode(bw.parse("cos(0.9*k) + L", 4), optimize="t") ** 6
    assert enc.circuit.num_held and not enc.circuit.simulated.num_held
    assert_encodes(enc, np.linalg.matrix_power(matrix, 6))
    # It runs the adder's own gates, so a fault in those would show.
    monkeypatch.setattr(bw.gadgets.catalysis, "catalysed_ramp", lambda *given: catalysed_ramp(*given)[:-1])
    faulty = Circuit(*enc.circuit.__reduce__()[1])
    assert (
        np.abs(
            simulate(faulty, np.eye(16, dtype=complex)).states * enc.alpha - np.linalg.matrix_power(matrix, 6)
        ).max()
        > 0.1
    )


def test_t_gates_for_4096_entries():
    values = rough_vector(4096)
    assert bw.encode(bw.periodic(12, values.real), optimize="t").resources(uncompute="measure").t <= 5700
    assert bw.state(values, optimize="t").resources(uncompute="measure").t <= 17_700


@pytest.mark.parametrize(("max_work", "most_t"), [(50, 26_000), (80, 5000), (400, 4000)])
def test_max_work_binds(max_work, most_t):
    enc = bw.encode(bw.periodic(8, rough_vector(256).real), optimize="t", max_work=max_work)
    assert enc.num_work <= max_work and enc.resources(uncompute="measure").t <= most_t


def t_gates_of(enc):
    return enc.resources(uncompute="measure").t


@pytest.mark.parametrize("is_real", [True, False])
def test_a_look_up_survives_a_control(is_real):
    values = rough_vector(64).real if is_real else rough_vector(64)
    enc, state = bw.encode(bw.periodic(6, values), optimize="t"), bw.state(values, optimize="t")
    twice = enc.controlled().controlled()
    assert t_gates_of(twice) < 1.15 * t_gates_of(enc)
    assert_encodes(twice, block_diag(enc.alpha * np.eye(192), np.diag(values)))
    for built in (enc @ enc, enc + bw.encode(bw.shift(6)), bw.qsvt(enc, [0, 0.3, 0, 0.4])):
        assert t_gates_of(built.controlled()) < 1.4 * t_gates_of(built)
    if not is_real:
        switched = state.controlled()
        assert t_gates_of(switched) < 1.4 * t_gates_of(state)
        found = simulate(switched.circuit, np.eye(128, dtype=complex)[:, [0, 64]]).clean()
        assert_close(found, block_diag(np.eye(64, 1), values[:, None] / state.alpha), 1e-11)


def test_a_look_up_survives_the_controls_of_a_measurement():
    program = bw.encode(bw.periodic(6, rough_vector(64).real), optimize="t") @ bw.state(np.ones(64))
    for method in ("phase", "shots"):
        m = bw.overlap(np.ones(64), program, precision=4 * program.alpha, method=method)
        assert m.resources(uncompute="measure").t < 1.3 * m.queries * t_gates_of(program)


def test_rotations_whose_control_is_in_their_index_are_left_alone():
    angles = rough_vector(64).real
    ops = controlled(multiplexed("ry", 6, dict(enumerate(angles))), Control(0))
    circuit = Circuit(7, tuple(ops))
    assert multiplexers.with_look_ups(circuit, 1000) is circuit


def test_fewer_or_real_entries_take_no_more_t_gates():
    vectors = [part for n in range(5, 9) for part in (rough_vector(2**n).real, rough_vector(2**n))]
    costs = [t_gates_of(bw.state(vector, optimize="t")) for vector in vectors]
    assert all(fewer <= 1.01 * more for fewer, more in pairwise(costs))
    costs = [t_gates_of(bw.encode(bw.periodic(n, rough_vector(2**n).real), optimize="t")) for n in (6, 7, 8)]
    assert costs == sorted(costs)
