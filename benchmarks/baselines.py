"""What a user gets with none of our tricks: FABLE, and the paper's own circuit in Qiskit.

Each builder returns a Qiskit circuit with the system on its lowest qubits, and alpha.
"""

from collections.abc import Sequence

import fable
import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.synthesis import synth_mcx_1_clean_kg24

from counting import Built
from workloads import Workload


def _flip(circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
    for qubit in qubits:
        circuit.x(qubit)


def fable_of(matrix: NDArray[np.float64]) -> Built:
    """With its compression on, which costs no accuracy at this threshold."""
    largest = np.abs(matrix).max()
    circuit, scale = fable.fable(matrix / largest, 1e-12)
    return circuit, largest * scale * len(matrix)


def with_fable(workload: Workload, n: int) -> Built:
    return fable_of(workload.dense(n))


def as_published(workload: Workload, n: int) -> Built:
    """The paper's figures, with its advice: the fan-out cosine, a flag for SELECT, and one clean ancilla."""
    terms = workload.terms(n)
    bits, waves, alpha = (len(terms) - 1).bit_length(), any(term.omega for term in terms), workload.alpha(n)
    index = list(range(n + waves, n + waves + bits))
    flag, spare = n + waves + bits, n + waves + bits + 1
    circuit = QuantumCircuit(flag + 2 if bits else flag)

    def mcx(controls: list[int], target: int) -> None:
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
