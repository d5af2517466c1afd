"""Each workload as its best-informed user would write it with each peer.

Every builder returns a Qiskit circuit with the system on its lowest qubits, and alpha.
"""

import contextlib
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import fable
import numpy as np
import pennylane as qml
import qrisp
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.synthesis import synth_mcx_1_clean_kg24
from qrisp.alg_primitives.arithmetic.adders.incrementation import increment_qb_list

from workloads import Term, Workload

Built = tuple[QuantumCircuit, float]


def _alpha(terms: Sequence[Term]) -> float:
    return sum(abs(term.weight) for term in terms)


def _flip(circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
    for qubit in qubits:
        circuit.x(qubit)


def _and_gate() -> Any:
    """Three CX, and no phase on a clean target."""
    circuit = QuantumCircuit(3, name="and")
    for sign, control in ((1, 1), (1, 0), (-1, 1)):
        circuit.ry(sign * np.pi / 4, 2)
        circuit.cx(control, 2)
    circuit.ry(-np.pi / 4, 2)
    return circuit.to_gate()


def with_fable(workload: Workload, n: int) -> Built:
    """With its compression on, which costs no accuracy at this threshold."""
    matrix = workload.dense(n)
    largest = np.abs(matrix).max()
    circuit, scale = fable.fable(matrix / largest, 1e-12)
    return circuit, largest * scale * 2**n


def with_qiskit(workload: Workload, n: int) -> Built:
    """The paper's figures, with its advice: the fan-out cosine, a flag for SELECT, and one clean ancilla."""
    terms = workload.terms(n)
    bits, waves, alpha = (len(terms) - 1).bit_length(), any(term.omega for term in terms), _alpha(terms)
    index = list(range(n + waves, n + waves + bits))
    flag, spare = n + waves + bits, n + waves + bits + 1
    circuit = QuantumCircuit(flag + 2 if bits else flag, metadata={"toffolis": 0})

    def mcx(controls: list[int], target: int) -> None:
        circuit.metadata["toffolis"] += max(2 * len(controls) - 3, 0)
        if len(controls) < 3:
            circuit.mcx(controls, target)
        else:
            circuit.compose(synth_mcx_1_clean_kg24(len(controls)), [*controls, target, spare], inplace=True)

    def phase(angle: float, qubit: int) -> None:
        circuit.cp(angle, flag, qubit) if bits else circuit.p(angle, qubit)

    def toggle_flag(code: int) -> None:
        zeros = [qubit for place, qubit in enumerate(index) if not (code >> place) & 1]
        if bits:
            _flip(circuit, zeros)
            mcx(index, flag)
            _flip(circuit, zeros)

    if bits:
        weights = np.pad([abs(term.weight) / alpha for term in terms], (0, 2**bits - len(terms)))
        prep = StatePreparation(np.sqrt(weights))
        circuit.append(prep, index)
    for code, (weight, shift, omega, offset) in enumerate(terms):
        if not (shift or omega or weight < 0):
            continue
        toggle_flag(code)
        if bits:
            circuit.p(offset + np.pi if weight < 0 else offset, flag)
        if omega:
            circuit.h(n)
            circuit.cx(n, range(n))
            for qubit in range(n):
                phase(omega * 2**qubit, qubit)
            phase(-omega * (2**n - 1) - 2 * offset, n)
            circuit.cx(n, range(n))
            circuit.h(n)
        if shift:
            _flip(circuit, range(n if shift < 0 else 0))
            for qubit in reversed(range(n)):
                mcx([flag, *range(qubit)], qubit)
            _flip(circuit, range(n if shift < 0 else 0))
        toggle_flag(code)
    if bits:
        circuit.append(prep.inverse(), index)
    return circuit, alpha


class _Factored(NamedTuple):
    """A sum with one register for the shift, one for the frequency and one qubit for its sign.

    Then each shift and each ramp appears once, however many terms use it. The shift's codes are 1 for L and
    2 for R, and the registers are in that order from the lowest bit.
    """

    omegas: list[float]
    widths: tuple[int, int, int]
    amplitudes: Any

    @staticmethod
    def of(terms: Sequence[Term], n: int) -> "_Factored":
        omegas = sorted({term.omega for term in terms})
        widths = (
            2 if any(term.shift for term in terms) else 0,
            (len(omegas) - 1).bit_length(),
            int(any(omegas)),
        )
        weights = np.zeros(2 ** sum(widths), dtype=complex)
        for weight, shift, omega, phase in terms:
            code = shift % 3 + (omegas.index(omega) << widths[0])
            for sign, angle in enumerate([phase, -phase - omega * (2**n - 1)][: 1 + widths[2]]):
                weights[code + (sign << sum(widths[:2]))] = weight * np.exp(1j * angle) / (1 + widths[2])
        amplitudes = np.sqrt(np.abs(weights) / _alpha(terms)) * np.exp(1j * np.angle(weights))
        return _Factored(omegas, widths, amplitudes)


_PENNYLANE_GATES = {"CNOT": "cx", "PauliX": "x", "Hadamard": "h", "RY": "ry", "RZ": "rz", "PhaseShift": "p"}
_AND_GATE = _and_gate()
_AND = ("TemporaryAND", "Adjoint(TemporaryAND)")


def _from_pennylane(operations: list[Any]) -> QuantumCircuit:
    """An AND and its uncompute are charged 3 CX each, as ours are."""
    with qml.decomposition.toggle_graph_ctx(True):
        basis = {*_PENNYLANE_GATES, *_AND, "GlobalPhase", "Identity"}
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(operations), gate_set=basis)
    circuit = QuantumCircuit(max(tape.wires) + 1)
    for op in tape.operations:
        if op.name in _PENNYLANE_GATES:
            getattr(circuit, _PENNYLANE_GATES[op.name])(*map(float, op.parameters), *op.wires)
        elif op.name in _AND:
            values = getattr(op, "base", op).hyperparameters["control_values"]
            zeros = [wire for wire, value in zip(op.wires, values) if not value]
            _flip(circuit, zeros)
            circuit.append(_AND_GATE, list(op.wires))
            _flip(circuit, zeros)
    return circuit


def with_pennylane(workload: Workload, n: int) -> Built:
    """``Select`` picks the ramp, and loads the addend of one ``SemiAdder``."""
    plan = _Factored.of(terms := workload.terms(n), n)
    shift_bits, omega_bits, signed = plan.widths
    register = list(range(n, n + sum(plan.widths)))
    free = register[-1] + 1
    ops = [qml.MottonenStatePreparation(plan.amplitudes, register[::-1])]
    if signed:
        fanout = [qml.CNOT([register[-1], qubit]) for qubit in range(n)]
        ramps = [
            qml.prod(*(qml.PhaseShift(w * 2**q, q) for q in range(n))) if w else qml.I(0) for w in plan.omegas
        ]
        index, work = register[shift_bits:-1][::-1], range(free, free + omega_bits - 1)
        ops += [
            *fanout,
            qml.Select(ramps, index, work_wires=work, partial=True) if index else ramps[0],
            *fanout,
        ]
    if shift_bits:
        addend, work = list(range(free, free + n)), range(free + n, free + 2 * n - 1)
        values = [qml.I(addend[0]), qml.X(addend[-1]), qml.prod(*map(qml.X, addend))]
        load = qml.Select(values, register[1::-1], work_wires=work[:1], partial=True)
        ops += [load, qml.SemiAdder(addend, range(n)[::-1], work), load]
    ops.append(qml.adjoint(qml.MottonenStatePreparation(np.abs(plan.amplitudes), register[::-1])))
    return _from_pennylane(ops), _alpha(terms)


def with_qrisp(workload: Workload, n: int) -> Built:
    """Its linear incrementer, with the control as an extra lowest bit."""
    plan = _Factored.of(terms := workload.terms(n), n)
    shift_bits, omega_bits, signed = plan.widths
    system = qrisp.QuantumVariable(n, name="system*")
    register = qrisp.QuantumVariable(sum(plan.widths), qs=system.qs)
    with contextlib.redirect_stdout(io.StringIO()):  # it draws a progress bar
        qrisp.prepare(register, plan.amplitudes)
    if signed:
        qrisp.cx(register[-1], system)
        index = register[shift_bits:-1]
        flag = qrisp.QuantumBool(qs=system.qs) if omega_bits > 1 else index
        for code, omega in ((code, omega) for code, omega in enumerate(plan.omegas) if omega):
            if omega_bits > 1:
                qrisp.mcx(index, flag[0], method="balauca", ctrl_state=code)
            for qubit in range(n):
                angle = omega * 2**qubit % (2 * np.pi)
                qrisp.cp(angle, flag[0], system[qubit]) if omega_bits else qrisp.p(angle, system[qubit])
            if omega_bits > 1:
                qrisp.mcx(index, flag[0], method="balauca", ctrl_state=code)
        qrisp.cx(register[-1], system)
    for control in register[:shift_bits]:
        increment_qb_list(system.qs, [control, *system])
        qrisp.x([control, *system])  # twice in all, around the second increment, which makes that R
    with contextlib.redirect_stdout(io.StringIO()), qrisp.invert():
        qrisp.prepare(register, np.abs(plan.amplitudes))
    compiled = system.qs.compile()
    first = [[q.identifier for q in compiled.qubits].index(qubit.identifier) for qubit in system]
    order = first + [place for place in range(len(compiled.qubits)) if place not in first]
    return QuantumCircuit(len(order)).compose(compiled.to_qiskit(), np.argsort(order).tolist()), _alpha(terms)


# Each with the largest n it is run at.
PEERS = {
    "FABLE": (with_fable, 7),
    "Qiskit, the paper's circuit": (with_qiskit, 20),
    "PennyLane": (with_pennylane, 20),
    "Qrisp": (with_qrisp, 20),
}
