"""Each reader against its SDK's own matrix, over that SDK's whole library of gates and templates.

The libraries are walked by introspection, so a gate that an SDK adds is tried without a change here. Each
class gets arguments by the names of its parameters. Those that cannot be made so are listed by hand, or left
out.
"""

import inspect
import warnings
from contextlib import suppress

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import QDrift, SuzukiTrotter
from scipy.stats import unitary_group

import blockwave as bw
import matrices as m

U2, U4 = (unitary_group.rvs(size, random_state=size) for size in (2, 4))
UNIT = m.rough_vector(4) / np.linalg.norm(m.rough_vector(4))
ANGLES = "theta phi lam gamma beta delta omega phase rads exponent time alpha x y z a b c phase_exponent"
ANGLES += " x_exponent z_exponent axis_phase_exponent zeta chi t exponent_neg"
ARGUMENTS = {name: 0.3 + 0.37 * index for index, name in enumerate(ANGLES.split())}


def made(classes, arguments, finish, variants=({},)):
    """One of each class for which the arguments will do, by its name."""
    found = {}
    for kind in classes:
        for variant in variants:
            with warnings.catch_warnings(), suppress(Exception):
                warnings.simplefilter("ignore")
                known = ARGUMENTS | arguments | variant
                names = [name for name in inspect.signature(kind.__init__).parameters if name in known]
                found[kind.__name__] = finish(kind(**{name: known[name] for name in names}))
                break
    return found


def subclasses(module, *bases):
    return [kind for kind in vars(module).values() if isinstance(kind, type) and issubclass(kind, bases)]


def assert_same(source, matrix):
    enc = bw.from_circuit(source)
    assert enc.error < 2e-5
    m.assert_close(enc.block(), matrix, enc.error + 1e-11)


def qiskit_case(gate):
    circuit = QuantumCircuit(gate.num_qubits + 1)
    circuit.append(gate, [*range(gate.num_qubits, 1, -1), 0][: gate.num_qubits])
    assert circuit.num_qubits <= 9
    return circuit, Operator(circuit).data


PAULIS = SparsePauliOp(["XI", "ZZ", "IY"], [0.5, 1, -0.3])
QISKIT = made(
    subclasses(library, Gate, QuantumCircuit),
    {"num_ctrl_qubits": 3, "num_qubits": 3, "num_state_qubits": 2, "num_variable_qubits": 3, "value": 1}
    | {"pattern": [1, 2, 0], "diag": np.exp(1j * np.arange(4)).tolist(), "gate_list": [U2, U2.T]}
    | {"angle_list": [0.1, 0.7], "params": UNIT, "operator": PAULIS, "num_target_qubits": 2}
    | {"gate": library.RYGate(0.3), "expression": "a & ~b", "linear": [[1, 1], [0, 1]], "v_x": 1, "v_y": 2}
    | {"v_z": 3, "rot_axis": "X", "breakpoints": [0, 2], "slopes": [1, 2], "offsets": [0, 1], "slope": 0.3}
    | {"coeffs": [0.1, 0.2], "num_superpos_states": 5, "isometry": U4[:, :2], "num_ancillas_zero": 0}
    | {"num_ancillas_dirty": 0, "scaling": 0.25, "weights": [1, 2], "f_x": np.cos},
    qiskit_case,
    [{}, {"data": U4, "num_qubits": 2}, {"data": PAULIS.to_matrix()}, {"label": "XYZ"}],
)
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    for name, gate in library.get_standard_gate_name_mapping().items():
        if isinstance(gate, Gate) and gate.num_qubits <= 2:
            gate = gate.base_class(*[0.4, -1.3, 2.2, 0.9][: len(gate.params)])
            for annotated in (False, True):
                controlled = gate.control(3, ctrl_state=5, annotated=annotated)
                QISKIT[f"{name} under controls, {annotated}"] = qiskit_case(controlled)
    for index, synthesis in enumerate([None, SuzukiTrotter(4), QDrift(seed=1)]):
        gate = library.PauliEvolutionGate(PAULIS, 1.3, synthesis=synthesis)
        gate.definition  # noqa: B018 - an older Qiskit takes its matrix from this random draw, so fix it
        QISKIT[f"evolution {index}"] = qiskit_case(gate)
        QISKIT[f"evolution {index} annotated"] = qiskit_case(gate.control(1, annotated=True))
        QISKIT[f"evolution {index} inside"] = qiskit_case(qiskit_case(gate)[0].to_gate())


@pytest.mark.parametrize("name", sorted(QISKIT))
def test_qiskit(name):
    assert_same(*QISKIT[name])


def cirq_case(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate) + 1)
    circuit = cirq.Circuit(cirq.I.on_each(qubits), gate.on(*[*qubits[:1:-1], qubits[0]][: len(qubits) - 1]))
    assert cirq.has_unitary(gate)
    return circuit, cirq.unitary(circuit)


CIRQ = made(
    subclasses(cirq, cirq.Gate),
    {"num_qubits": 3, "global_shift": 0.2, "matrix": U4, "sub_gate": cirq.Y**0.3, "num_controls": 3}
    | {"permutation": [1, 2, 0], "coefficient": 1j, "pauli_mask": "XYZ", "num_copies": 2, "m_value": 5}
    | {"dense_pauli_string": cirq.DensePauliString("XZ"), "pauli0": cirq.X, "pauli1": cirq.Y, "invert0": True}
    | {"invert1": False, "qubit_names": "ab", "boolean_strs": ["a ^ b"], "duration": cirq.Duration(nanos=1)},
    cirq_case,
    [{"diag_angles_radians": np.arange(size).tolist()} for size in (8, 4)],
)
CIRQ |= {name: cirq_case(gate) for name, gate in vars(cirq).items() if isinstance(gate, cirq.Gate)}
CIRQ |= {
    f"{name} under controls": cirq_case(gate.controlled(3, control_values=[1, 0, 1]))
    for name, gate in vars(cirq).items()
    if isinstance(gate, cirq.Gate)
}
CIRQ["either of two states"] = cirq_case(
    cirq.X.controlled(control_values=cirq.SumOfProducts([[0, 1, 1], [1, 0, 0]]))
)


@pytest.mark.parametrize("name", sorted(CIRQ))
def test_cirq(name):
    assert_same(*CIRQ[name])


def pennylane_case(operator):
    assert operator.batch_size is None
    wires = range(max(operator.wires, default=0) + 2)
    tape = qml.tape.QuantumScript([qml.Identity(wires), operator])
    matrix = qml.matrix(tape, wire_order=wires)
    m.assert_close(matrix @ matrix.conj().T, np.eye(len(matrix)), 1e-9)
    return tape, matrix


H = 0.5 * qml.X(2) + qml.Z(0) @ qml.Z(2) - 0.3 * qml.Y(0)
PENNYLANE = made(
    subclasses(qml, qml.operation.Operator),
    {"pauli_word": "XYZ", "dim": 3, "hamiltonian": H, "n": 2, "lcu": H, "control": [3, 1], "state": UNIT}
    | {"U": U4, "D": np.exp(1j * np.arange(4)), "A": U2 / 2, "input_matrix": U2.real, "state_vector": UNIT}
    | {"permutation": [0, 1, 2], "value": 2, "weight": 0.4, "features": [0.2, 0.5], "k": 3, "arr": [1, 0]}
    | {
        "x_wires": [2, 0],
        "angles": [0.1, 0.2],
        "control_wires": [2],
        "target_wire": 0,
        "rot_axis": "Y",
        "seed": 1,
    },
    pennylane_case,
    [{"wires": [2, 0, 1, 4, 3][:count]} for count in (3, 2, 1, 4)]
    + [{"wires": [2, 0], "weights": np.full(shape, 0.3)} for shape in ((1, 2), (1, 2, 3), (15,), (6,))]
    + [{"wires": [2, 0], "features": UNIT}, {"wires": [2, 0], "features": [1, 0], "state": [1, 0]}],
)
BLOCK = qml.BlockEncode(U2.real / 2, [2, 0])
for operator in [
    qml.Select([qml.X(2), qml.Y(0), qml.H(2)], control=[3, 1]),
    qml.QSVT(BLOCK, [qml.PCPhase(angle, 2, [2, 0]) for angle in (0.1, 0.5, -0.7)]),
    qml.GQSP(qml.RY(0.3, 2), np.arange(9).reshape(3, 3) / 7, control=0),
    qml.QROM([[0, 1], [1, 1]], control_wires=[1], target_wires=[2, 0], work_wires=[3, 4]),
    qml.Adder(3, [2, 0, 1], 5, work_wires=[3, 4]),
    qml.Multiplier(3, [2, 0], 4, work_wires=[1, 3]),
    qml.OutAdder([0], [2], [1, 3]),
    qml.SemiAdder([0, 4], [2, 1], work_wires=[3]),
    qml.QuantumPhaseEstimation(qml.RX(0.4, 2), estimation_wires=[1, 0]),
    qml.ControlledSequence(qml.RX(0.4, 2), control=[1, 0]),
    qml.Reflection(qml.H(2) @ qml.H(0), 0.7),
    qml.AmplitudeAmplification(qml.H(2) @ qml.H(0), qml.FlipSign(1, [2, 0]), 2),
    qml.CommutingEvolution(qml.X(0) @ qml.X(2) + qml.Z(0) @ qml.Z(2), 0.4),
    qml.AQFT(1, [2, 0, 1]),
    qml.BasisRotation([2, 0], U2),
    qml.ControlledQubitUnitary(U4, [3, 1, 2, 0]),
    qml.MultiControlledX([4, 2, 0, 1], control_values=[1, 0, 1], work_wires=[3]),
    qml.evolve(H, 0.9),
    qml.ctrl(qml.evolve(H, 0.9), 1),
    qml.ctrl(qml.GlobalPhase(0.3), [0, 1, 2, 3]),
    qml.pow(qml.SWAP([2, 0]), 0.3),
    qml.change_op_basis(qml.H(0), qml.CZ([0, 2])),
]:
    PENNYLANE[f"{operator.name}, by hand"] = pennylane_case(operator)


@pytest.mark.parametrize("name", sorted(PENNYLANE))
def test_pennylane(name):
    assert_same(*PENNYLANE[name])


def test_the_walks_reach_the_libraries():
    assert len(QISKIT) > 180
    assert len(CIRQ) > 80
    assert len(PENNYLANE) > 100
