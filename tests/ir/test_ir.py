import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blockwave as bw
import strategies
from blockwave.ir.gates import Call, Control, Gate, conjugated, cx, h, logical_and, phase, x
from blockwave.simulation.simulator import simulate
from matrices import W2, assert_close


def simulated(circuit):
    return simulate(circuit, np.eye(2 ** (circuit.num_qubits - circuit.num_work), dtype=complex)).clean()


def under_control(circuit):
    """Qubit 0 controls the circuit."""
    call = Call(circuit, tuple(range(1, circuit.num_qubits + 1)), controls=(Control(0),))
    return bw.Circuit(circuit.num_qubits + 1, (call,), num_work=circuit.num_work)


@given(strategies.circuits(st.integers(1, 6), depth=2))
def test_lowering_keeps_the_unitary_and_its_phase(circuit):
    expected = strategies.unitary(circuit)
    assert_close(simulated(circuit), expected, 1e-11)
    assert_close(simulated(circuit.adjoint()), expected.conj().T, 1e-11)
    assert {gate.name for gate in circuit.instructions()} <= {"h", "x", "cx", "ccx", "ry", "p", "cp"}


@pytest.mark.parametrize("kind", ["x", "h", "p", "ry", "rz"])
@pytest.mark.parametrize(("controls", "spare"), [(3, 0), (4, 0), (4, 1), (4, 2), (5, 1), (5, 3), (7, 0)])
def test_many_controls_with_any_number_of_qubits_to_borrow(kind, controls, spare):
    gate = Gate(kind, 0, 0.0 if kind in "hx" else 0.7, tuple(Control(q + 1, q != 1) for q in range(controls)))
    circuit = bw.Circuit(1 + controls + spare, (gate,))
    assert_close(simulated(circuit), strategies.unitary(circuit))


@given(strategies.circuits())
def test_counts_and_depth_are_those_of_the_expanded_gates(circuit):
    gates, free = list(circuit.instructions()), [0] * circuit.num_qubits
    for gate in gates:
        layer = max(free[q] for q in gate.qubits) + 1
        for q in gate.qubits:
            free[q] = layer
    cost = circuit.resources()
    assert (cost.gates, cost.depth) == (len(gates), max(free))
    assert cost.cx == sum({"cx": 1, "cp": 2, "ccx": 6}.get(gate.name, 0) for gate in gates)


@pytest.mark.parametrize("values", [(True, True), (True, False), (False, True), (False, False)])
def test_an_and_into_a_clean_qubit_takes_three_cx(values):
    gate = logical_and(Control(0, values[0]), Control(1, values[1]), 2)
    circuit = bw.Circuit(3, (gate,))
    toffoli = strategies.unitary(bw.Circuit(3, (x(2, *gate.controls),)))
    assert_close(simulated(circuit)[:, :4], toffoli[:, :4])
    assert circuit.resources().cx == 3


def test_controlling_a_conjugation_controls_only_its_middle():
    circuit = bw.Circuit(3, tuple(conjugated([h(0), cx(0, 1), cx(1, 2)], [phase(2, 0.3)])))
    assert under_control(circuit).resources().cx == 4 + 2


@given(strategies.operators(3, 3), st.sampled_from([0, 1, None]))
def test_every_encoding_can_be_controlled(pair, max_work):
    circuit = bw.encode(pair[0], max_work=max_work).circuit
    if circuit.num_qubits - circuit.num_work > 8:
        circuit = bw.encode(bw.parse(W2, 3), max_work=max_work).circuit
    plain = simulated(circuit)
    expected = np.kron(plain, np.diag([0, 1])) + np.kron(np.eye(len(plain)), np.diag([1, 0]))
    assert_close(simulated(under_control(circuit)), expected)


def test_a_shared_block_is_counted_without_being_expanded():
    inner = bw.encode(bw.parse(W2, 20)).circuit
    outer = bw.Circuit(inner.num_qubits, (Call(inner, tuple(range(inner.num_qubits)), repeat=10**12),))
    assert outer.resources().cx == 10**12 * inner.resources().cx
    with pytest.raises(bw.BlockwaveError, match="gates, over the limit"):
        outer.to_qasm()


@pytest.mark.parametrize("op", [cx(0, 0), cx(0, 2), x(-1), phase(0, float("nan")), Gate("y", 0), "h"])
def test_a_malformed_gate_is_refused(op):
    with pytest.raises(bw.BlockwaveError):
        bw.Circuit(2, (op,))


@pytest.mark.parametrize(("num_qubits", "num_work"), [(-1, 0), ("2", 0), (2, 3), (2, -1)])
def test_impossible_numbers_of_qubits_are_refused(num_qubits, num_work):
    with pytest.raises(bw.BlockwaveError, match="qubits"):
        bw.Circuit(num_qubits, (), num_work=num_work)


def test_a_sub_block_that_is_only_a_phase_is_counted_and_drawn():
    block = bw.Circuit(0, (Gate("gphase", None, 0.5),), "turn")
    circuit = bw.Circuit(1, (Call(block, ()),))
    assert_close(simulated(circuit), np.exp(0.5j) * np.eye(2))
    assert circuit.draw() == "q0: ─[turn]─" and bw.Circuit(0, ()).resources().depth == 0


def test_drawing():
    circuit = bw.Circuit(3, (h(0), x(2, Control(0, False)), phase(1, 0.5)))
    assert circuit.draw().splitlines() == ["q2: ───X────────", "q1: ───┼─P(0.5)─", "q0: ─H─○────────"]
    assert max(map(len, bw.encode(bw.parse(W2, 6)).draw(60).splitlines())) <= 60


@pytest.mark.parametrize("links", [10, 60, 400])
def test_the_depth_of_a_wide_circuit_is_that_of_its_gates(links):
    """With few links, some qubits never meet. With many, the paths differ only by a delay."""
    generator, width = np.random.default_rng(links), 40
    pairs = [generator.choice(width, 2, replace=False).tolist() for _ in range(links)]
    block = bw.Circuit(width, tuple(cx(*pair) for pair in pairs))
    for repeat in (5, 3):
        places = [tuple(generator.permutation(width).tolist()) for _ in range(3)]
        calls = [Call(block, qubits, inverse=turn == 1, repeat=repeat) for turn, qubits in enumerate(places)]
        block = bw.Circuit(width, tuple(calls))
    free = [0] * width
    for gate in block.instructions():
        layer = max(free[q] for q in gate.qubits) + 1
        for q in gate.qubits:
            free[q] = layer
    assert block.resources().depth == max(free)
