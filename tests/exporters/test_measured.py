"""``uncompute="measure"``, on each SDK's own simulator. Every outcome must give the same state."""

import cirq
import numpy as np
import pennylane as qml
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from hypothesis import given, settings
from qdk import openqasm
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit_aer import AerSimulator

import blockwave as bw
import matrices as m
import strategies
from blockwave.ir.gates import Control as C
from blockwave.ir.gates import cx, h, logical_and

ENC, DENSE = bw.encode(1j * bw.parse(m.W2, 4)), 1j * m.w2(4)
PSI = m.rough_vector(16) / np.linalg.norm(m.rough_vector(16))
NAMED = [cirq.NamedQubit(f"q_{8 - i}") for i in range(9)]


def padded(psi, width):
    return np.pad(psi, (0, 2**width - len(psi)))


def on_aer(exported, psi, seed):
    program = QuantumCircuit(exported.num_qubits, exported.num_clbits)
    program.set_statevector(padded(psi, exported.num_qubits))
    program.compose(exported, inplace=True)
    program.save_statevector()
    simulator = AerSimulator(method="statevector", zero_threshold=0.0)
    return np.asarray(simulator.run(program, shots=1, seed_simulator=seed).result().get_statevector())


def on_cirq(exported, psi, seed, order):
    simulator = cirq.Simulator(dtype=np.complex128, seed=seed, split_untangled_states=False)
    return simulator.simulate(
        exported, qubit_order=order, initial_state=padded(psi, len(order))
    ).final_state_vector


def by_numpy(enc, psi, seed):
    """The steps of every instruction, one at a time."""
    generator, state = np.random.default_rng(seed), padded(psi, enc.num_qubits).astype(complex)
    indices, outcome = np.arange(len(state)), False
    for instruction in enc.circuit.instructions("measure"):
        for step, if_one in instruction.steps():
            *controls, target = step.qubits
            is_one = (indices >> target) & 1 == 1
            if step.name == "measure":
                assert np.linalg.norm(state[is_one]) ** 2 == pytest.approx(0.5)
                outcome = generator.random() < 0.5
                state = np.where(is_one == outcome, state * 2**0.5, 0)
            elif outcome or not if_one:
                mask = sum(1 << qubit for qubit in controls)
                zeros = indices[~is_one & (indices & mask == mask)]
                pairs = np.array([zeros, zeros + (1 << target)])
                state[pairs] = (np.diag([1, -1]) if step.name == "cz" else step.matrix()) @ state[pairs]
    return state


RUNS = {
    "qiskit": lambda seed: on_aer(ENC.to_qiskit(uncompute="measure"), PSI, seed),
    "structured": lambda seed: on_aer(
        transpile(ENC.to_qiskit(uncompute="measure", structured=True), AerSimulator(), optimization_level=0),
        PSI,
        seed,
    ),
    "qasm2": lambda seed: on_aer(
        qasm2.loads(ENC.to_qasm(2, uncompute="measure")).decompose("cu1"), PSI, seed
    ),
    "qasm3": lambda seed: on_aer(qasm3.loads(ENC.to_qasm(3, uncompute="measure")), PSI, seed),
    "cirq": lambda seed: on_cirq(ENC.to_cirq(uncompute="measure"), PSI, seed, cirq.LineQubit.range(9)),
    "packed": lambda seed: on_cirq(
        ENC.to_cirq(uncompute="measure", packed=True), PSI, seed, cirq.LineQubit.range(9)
    ),
    "cirq reads qasm2": lambda seed: on_cirq(
        circuit_from_qasm(ENC.to_qasm(2, uncompute="measure")), PSI, seed, NAMED
    ),
    "cirq reads qasm3": lambda seed: on_cirq(
        circuit_from_qasm(ENC.to_qasm(3, uncompute="measure")),
        PSI,
        seed,
        NAMED,
    ),
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("seed", range(4))
def test_the_state_with_its_phase(name, seed):
    final = RUNS[name](seed)
    m.assert_close(final[:16], DENSE @ PSI / ENC.alpha)
    assert np.abs(final[2 ** (ENC.num_qubits - ENC.num_work) :]).max() < 1e-12


@pytest.mark.parametrize("way", ["made inside", "called", "made and called", "applied"])
def test_pennylane(way):
    """Deferred, each measurement takes one more wire, and all the outcomes show at once."""
    made = ENC.to_pennylane(uncompute="measure")

    def program():
        qml.StatePrep(padded(PSI, 9), wires=range(9))
        {
            "made inside": lambda: ENC.to_pennylane(uncompute="measure"),
            "called": made,
            "made and called": lambda: ENC.to_pennylane(uncompute="measure")(),
            "applied": lambda: qml.apply(made),
        }[way]()

    (tape,), _ = qml.defer_measurements(qml.tape.make_qscript(program)())
    final = qml.device("default.qubit").execute(qml.tape.QuantumScript(tape.operations, [qml.state()]))
    final = final.reshape(2**9, -1)
    assert final.shape[1] == 4
    m.assert_close(2 * final[:16], np.outer(DENSE @ PSI / ENC.alpha, np.ones(4)))


def test_pennylane_with_shots():
    program = bw.encode(bw.shift(5, 3)) @ bw.state(np.eye(32)[15])
    device = qml.device("default.qubit", seed=0)
    counts = qml.set_shots(qml.QNode(program.to_pennylane(measure=True, uncompute="measure"), device), 5)()
    assert program.resources(uncompute="measure").measurements
    assert {int(bits, 2): int(count) for bits, count in counts.items()} == {18: 5}


@settings(max_examples=60)
@given(strategies.operators(5, 3))
def test_any_encoding_its_inverse_and_its_control(pair):
    operator, matrix = pair
    if np.abs(matrix).max() < 1e-9 or (enc := bw.encode(operator)).num_qubits > 13:
        return
    size = len(matrix)
    both = np.block([[enc.alpha * np.eye(size), 0 * matrix], [0 * matrix, matrix]])
    for each, expected in ((enc, matrix), (enc.adjoint(), matrix.conj().T), (enc.controlled(), both)):
        psi = m.rough_vector(len(expected)) / np.linalg.norm(m.rough_vector(len(expected)))
        m.assert_close(by_numpy(each, psi, size)[: len(psi)], expected @ psi / enc.alpha, 1e-9)


@pytest.mark.parametrize("optimize", ["cx", "t"])
def test_a_whole_algorithm(optimize):
    A = bw.parse("5 - L - R + cos(2*k)", 3 if optimize == "t" else 4)
    enc, psi = bw.inverse(A, tol=1e-3, optimize=optimize), PSI[: A.size] / np.linalg.norm(PSI[: A.size])
    assert enc.resources(uncompute="measure").measurements > enc.queries
    final = on_aer(enc.to_qiskit(uncompute="measure"), psi, 0)
    assert m.relative_error(enc.alpha * final[: A.size], np.linalg.solve(A.to_dense(), psi)) <= 1e-3


def test_an_and_whose_inputs_have_changed_is_not_measured():
    def measurements(between):
        pair = logical_and(C(0), C(1), 3)
        return bw.Circuit(4, (pair, between, pair), num_work=1).resources(uncompute="measure").measurements

    assert [measurements(gate) for gate in (cx(3, 2), cx(2, 0), h(1))] == [1, 0, 0]


def test_the_counts_are_the_exports():
    enc = bw.expm(bw.parse("L + R + cos(k)", 6), 2j)
    cost, lines = enc.resources(uncompute="measure"), enc.to_qasm(uncompute="measure").splitlines()
    names = [line.removeprefix("if (m == 1) ").replace("(", " ").split()[0] for line in lines[4:]]
    assert names.count("m[0]") == cost.measurements
    assert names.count("cx") + names.count("cz") + 2 * names.count("cp") + 6 * names.count("ccx") == cost.cx
    assert abs(len(names) - cost.gates) in (0, 4)  # the global phase, which OpenQASM's signs may change
    assert "measure" not in enc.to_qasm()


@pytest.mark.parametrize("sdk", ["qiskit", "qasm2", "qasm3", "cirq"])
def test_the_usual_call_counts_only_the_qubits(sdk):
    """The outcomes of the measurements in the middle are no part of a shot."""
    program = bw.encode(bw.parse("9 + L + R", 4)) @ bw.state(bw.identity(4))
    options = {"measure": True, "uncompute": "measure"}
    assert program.resources(uncompute="measure").measurements > 1
    if sdk == "cirq":
        counts = cirq.Simulator(seed=1).run(program.to_cirq(**options), repetitions=60).histogram(key="m")
    else:
        read = {"qiskit": lambda circuit: circuit, "qasm2": qasm2.loads, "qasm3": qasm3.loads}[sdk]
        bits = AerSimulator(seed_simulator=1).run(read(program.export(sdk, **options)), shots=60).result()
        counts = {int(outcome, 2): count for outcome, count in bits.get_counts().items()}
    assert sum(count for outcome, count in counts.items() if outcome < 16) == 60


@pytest.mark.parametrize("n", [4, 40])
def test_the_qdk_runs_measurements_in_the_middle_at_any_width(n):
    """The shift of a superposition and its inverse. A sign that was not mended would show in the outcome."""
    start, step = bw.state(bw.parse("entry(6, 6) + entry(7, 7)", n)), bw.encode(bw.shift(n))
    program = bw.from_circuit(start.circuit.adjoint()) @ step.adjoint() @ step @ start
    text = program.to_qasm(measure=True, uncompute="measure")
    assert "if (" in text and (program.num_qubits > 64) == (n == 40)
    assert set(openqasm.run(text, shots=20, as_bitstring=True)) == {"0" * program.num_qubits}
