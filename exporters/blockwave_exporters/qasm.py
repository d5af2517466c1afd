"""OpenQASM 2 and 3. IR qubit i is ``q[i]``.

The text is the subset that all common readers take alike: one register, literal floats, and no gate
definitions, modifiers or ``gphase``. It holds only gate names and numbers, never a name of the user's.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_choice, import_extra
from blockwave.ir.circuit import DIALECTS, Circuit, Dialect
from blockwave.ir.instruction import Instruction, Uncompute
from blockwave.ir.lowering import Lowered


def _literal(angle: float) -> str:
    """Return an angle with all its digits, and always with a decimal point, which OpenQASM 2 requires."""
    digits, mark, exponent = repr(float(angle)).partition("e")
    if "." not in digits:
        digits += ".0"
    return digits + mark + exponent


_BRAKET = {"cx": "cnot", "ccx": "ccnot", "p": "phaseshift", "cp": "cphaseshift"}


def _in_one_turn(instruction: Instruction) -> tuple[Instruction, int]:
    """Return a Y rotation with its angle in [0, 2 pi), and the number of whole turns taken off.

    Microsoft's QDK takes every angle modulo 2 pi, and a whole turn of ``ry`` is a sign. So the global phase
    makes up for those turns.
    """
    if instruction.name != "ry" or 0 <= instruction.angle < math.tau:
        return instruction, 0
    turns, rest = divmod(instruction.angle, math.tau)
    return instruction._replace(angle=min(rest, math.nextafter(math.tau, 0))), round(turns)


class _QasmBackend(ABC):
    header: ClassVar[tuple[str, str]]
    qubits: ClassVar[str]
    bits: ClassVar[str]
    measurement: ClassVar[str]
    names: ClassVar[dict[str, str]] = {}
    conditions: ClassVar[dict[str, str]] = {"m": "m == 1", "c": "c == 1"}  # that a register's first bit is 1
    dialects: ClassVar[tuple[Dialect, ...]] = ("standard",)

    def _statements(self, instruction: Instruction, names: Mapping[str, str], bits: str) -> str:
        lines = []
        for (name, qubits, angle), if_one in instruction.steps():
            argument = f"({_literal(angle)})" if name in ("ry", "p", "cp") else ""
            line = f"{names.get(name, name)}{argument} {', '.join([f'q[{q}]' for q in qubits])};"
            if name == "measure":
                line = self.measurement.format(qubit=qubits[0], bit=f"{bits}[0]")
            lines.append(f"if ({self.conditions[bits]}) {line}" if if_one else line)
        return "\n".join(lines)

    def _body(self, block: Lowered, names: Mapping[str, str], bits: str) -> list[str]:
        """Return the statements of the gates.

        A measurement in the middle goes to the first bit of the register ``bits``, whose others are zero.
        """

        @lru_cache(maxsize=2**14)
        def written(instruction: Instruction) -> tuple[str, int]:
            within, turns = _in_one_turn(instruction)
            return self._statements(within, names, bits), turns

        gates = list(map(written, block.gates()))
        phase = math.remainder(block.phase + math.pi * (sum(turns for _, turns in gates) % 2), math.tau)
        gates += map(written, replace(block, phase=phase if abs(phase) > 1e-15 else 0.0).phase_instructions())
        return [text for text, _ in gates]

    def export(
        self,
        circuit: Circuit,
        include: bool = True,
        measure: bool = False,
        uncompute: Uncompute = "unitary",
        dialect: Dialect = "standard",
    ) -> str:
        names, count = self.names, circuit.num_qubits
        if as_choice("dialect", dialect, DIALECTS) not in self.dialects:
            raise BlockwaveError(f'dialect="{dialect}" needs OpenQASM 3')
        if dialect == "braket":
            names, include = _BRAKET, False
            if uncompute == "measure":
                raise BlockwaveError(
                    'Braket has no gate that depends on a measurement; use uncompute="unitary"'
                )
        block = circuit.exportable(uncompute)
        head = [*self.header[: 2 if include else 1], self.qubits.format(count=count)]
        tail = []
        if measure:
            head.append(self.bits.format(name="c", count=count))
            order = range(count)[:: -1 if dialect == "braket" else 1]  # Braket prints c[0] leftmost
            tail = [self.measurement.format(qubit=qubit, bit=f"c[{bit}]") for bit, qubit in enumerate(order)]
        elif block.measures:
            head.append(self.bits.format(name="m", count=1))
        return "\n".join([*head, *self._body(block, names, "c" if measure else "m"), *tail, ""])

    @abstractmethod
    def _read(self, text: str) -> Any: ...

    def run(self, circuit: Circuit, state: Array | None = None, simulator: Any = None) -> Array:
        """Read the text back with Qiskit's parser, and run that on Aer."""
        loaded = self._read(self.export(circuit))
        from blockwave_exporters.qiskit import run_on_aer

        return run_on_aer(loaded, state)

    def sample(self, circuit: Circuit, shots: int, simulator: Any, seed: int | None) -> dict[int, int]:
        loaded = self._read(self.export(circuit, measure=True))
        from blockwave_exporters.qiskit_sampling import sample_on_qiskit

        return sample_on_qiskit(loaded, shots, None, seed, circuit.lowered().digest)

    def accepts(self, simulator: object) -> bool:
        return False


class Qasm2Backend(_QasmBackend):
    header = ("OPENQASM 2.0;", 'include "qelib1.inc";')
    qubits, bits, measurement = "qreg q[{count}];", "creg {name}[{count}];", "measure q[{qubit}] -> {bit};"
    names: ClassVar = {"p": "u1", "cp": "cu1"}

    def _read(self, text: str) -> Any:
        return import_extra("qiskit.qasm2").loads(text, strict=True)


class Qasm3Backend(_QasmBackend):
    header = ("OPENQASM 3.0;", 'include "stdgates.inc";')
    qubits, bits, measurement = "qubit[{count}] q;", "bit[{count}] {name};", "{bit} = measure q[{qubit}];"
    dialects = DIALECTS
    # Microsoft's QDK would read the register c backwards as a number, and not at all from 64 bits on.
    conditions: ClassVar = {"m": "m == 1", "c": "c[0]"}

    def _read(self, text: str) -> Any:
        """Parse the text with Qiskit's compiled reader, since the one in Python takes minutes on a solver."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", import_extra("qiskit.exceptions").ExperimentalWarning)
            return import_extra("qiskit.qasm3").loads_experimental(text)
