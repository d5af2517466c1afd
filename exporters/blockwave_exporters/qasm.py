"""OpenQASM 2 and 3. IR qubit i is ``q[i]``.

The text is the subset that all common readers take alike: one register, literal floats, and no gate
definitions, modifiers or ``gphase``. It holds only gate names and numbers, never a name of the user's.
"""

import warnings
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, ClassVar

from blockwave.arrays import Array
from blockwave.errors import import_extra
from blockwave.ir.circuit import Circuit
from blockwave.ir.instruction import Instruction


def _literal(angle: float) -> str:
    """All the digits, and always a decimal point, which OpenQASM 2 requires."""
    digits, mark, exponent = repr(float(angle)).partition("e")
    if "." not in digits:
        digits += ".0"
    return digits + mark + exponent


class _QasmBackend(ABC):
    header: ClassVar[tuple[str, str, str]]
    readout: ClassVar[tuple[str, str]]
    names: ClassVar[dict[str, str]] = {}

    def export(self, circuit: Circuit, include: bool = True, measure: bool = False) -> str:
        @lru_cache(maxsize=2**14)
        def statement(instruction: Instruction) -> str:
            name, qubits, angle = instruction
            argument = f"({_literal(angle)})" if name in ("ry", "p", "cp") else ""
            return f"{self.names.get(name, name)}{argument} {', '.join([f'q[{q}]' for q in qubits])};"

        version, library, register = self.header
        head = [version, library] if include else [version]
        head.append(register.format(circuit.num_qubits))
        tail = []
        if measure:
            bits, measurement = self.readout
            head.append(bits.format(circuit.num_qubits))
            tail = [measurement.format(qubit) for qubit in range(circuit.num_qubits)]
        return "\n".join([*head, *map(statement, circuit.instructions()), *tail, ""])

    @abstractmethod
    def _read(self, text: str) -> Any: ...

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        """Read the text back with Qiskit's parser, and run that on Aer."""
        loaded = self._read(self.export(circuit))
        from blockwave_exporters.qiskit import run_on_aer

        return run_on_aer(loaded, state)

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
        loaded = self._read(self.export(circuit, measure=True))
        from blockwave_exporters.qiskit import sample_on_aer

        return sample_on_aer(loaded, shots, None, seed)

    def accepts(self, simulator: object) -> bool:
        return False


class Qasm2Backend(_QasmBackend):
    header = ("OPENQASM 2.0;", 'include "qelib1.inc";', "qreg q[{}];")
    readout = ("creg c[{}];", "measure q[{0}] -> c[{0}];")
    names: ClassVar = {"p": "u1", "cp": "cu1"}

    def _read(self, text: str) -> Any:
        return import_extra("qiskit.qasm2").loads(text, strict=True)


class Qasm3Backend(_QasmBackend):
    header = ("OPENQASM 3.0;", 'include "stdgates.inc";', "qubit[{}] q;")
    readout = ("bit[{}] c;", "c[{0}] = measure q[{0}];")

    def _read(self, text: str) -> Any:
        """Qiskit's compiled reader: the one written in Python would take minutes on a solver."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", import_extra("qiskit.exceptions").ExperimentalWarning)
            return import_extra("qiskit.qasm3").loads_experimental(text)
