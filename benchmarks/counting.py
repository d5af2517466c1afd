"""One way to count everyone's circuit, once it is a Qiskit circuit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

import blockwave as bw
from blockwave.ir.t_gates import off_the_grid, t_gates

Built = tuple[QuantumCircuit, float]  # with its alpha
T_ERROR = 1e-6
_ROTATIONS = ("rx", "ry", "rz", "p", "u1")
_FIXED_T = {"t": 1, "tdg": 1, "ccx": 7, "and": 4, "and_dg": 0}
_FIXED_T |= {"pt2cx": 2, "pt2cx_dg": 2}  # Qrisp makes and undoes an AND with the same gate
_CLIFFORD = ("h", "x", "y", "z", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap", "id", "global_phase")


def _and_gate(name: str) -> Any:
    """Three CX, and no phase on a clean target."""
    circuit = QuantumCircuit(3, name=name)
    for sign, control in ((1, 1), (1, 0), (-1, 1)):
        circuit.ry(sign * np.pi / 4, 2)
        circuit.cx(control, 2)
    circuit.ry(-np.pi / 4, 2)
    return circuit.to_gate()


_AND, _AND_UNDONE = _and_gate("and"), _and_gate("and_dg")


def append_and(circuit: QuantumCircuit, qubits: list[int], values: Any, is_undone: bool) -> None:
    zeros = [qubit for qubit, value in zip(qubits, values) if not value]
    for qubit in zeros:
        circuit.x(qubit)
    circuit.append(_AND_UNDONE if is_undone else _AND, qubits)
    for qubit in zeros:
        circuit.x(qubit)


def lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    return transpile(circuit, basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False)


def exported(enc: bw.BlockEncoding) -> Built:
    circuit = enc.to_qiskit()
    circuit.metadata["t"] = enc.resources(T_ERROR, uncompute="measure").t
    return circuit, enc.alpha


def final_state(circuit: QuantumCircuit) -> NDArray[np.complex128]:
    """What the lowered gates make of the zero state, on Aer."""
    plain = lowered(circuit)
    plain.save_statevector()
    return np.asarray(AerSimulator().run(plain).result().get_statevector())


def _collect(circuit: QuantumCircuit, angles: list[float]) -> int:
    """The T gates of all but the rotations, whose angles go into the list."""
    total = 0
    for item in circuit.data:
        if item.name in _ROTATIONS or item.name in ("u", "u3"):
            angles += map(float, item.params)
        elif item.name in _FIXED_T:
            total += _FIXED_T[item.name]
        elif item.name not in _CLIFFORD:
            total += _collect(item.operation.definition, angles)
    return total


def t_count(circuit: QuantumCircuit) -> int:
    """As ``resources(uncompute="measure")`` counts ours: every AND is taken to be undone for free."""
    listed: list[float] = []
    total, angles = _collect(circuit, listed), np.array(listed)
    angles = np.where(
        np.abs(np.remainder(angles + 1e-12, np.pi / 4)) < 2e-12,
        np.round(angles / (np.pi / 4)) * (np.pi / 4),
        angles,
    )
    return total + round(t_gates(angles, T_ERROR / max(np.count_nonzero(off_the_grid(angles)), 1)).sum())


class Counts(NamedTuple):
    cx: int
    t: int
    depth: int
    qubits: int


def counts(circuit: QuantumCircuit) -> Counts:
    """Our own export has its ANDs lowered already, so its T count comes with it."""
    plain = lowered(circuit)
    t = circuit.metadata["t"] if "t" in circuit.metadata else t_count(circuit)
    return Counts(plain.count_ops().get("cx", 0), t, plain.depth(), plain.num_qubits)
