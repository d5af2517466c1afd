"""OpenQASM text as a Qiskit circuit, through Qiskit's parsers. No file is read for an include."""

import re
from contextlib import suppress
from typing import Any

from qiskit import qasm2

from blockwave import limits
from blockwave.errors import BlockwaveError, import_extra
from blockwave.formulas.evaluator import parse_number

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_REGISTER = re.compile(r"\b(?:([qc])reg\s+\w+|(qu)?bit)\s*\[([^\]]*)\]")
_MOST_BITS = limits.Limit(2**20, "classical bits")


def _check_registers(code: str) -> None:
    """Refuse too many qubits now, since a parser would make an object for each before we could count them."""
    qubits = bits = 0.0
    for kind, is_qubit, size in _REGISTER.findall(code):
        with suppress(BlockwaveError):  # the parser says what is wrong with it
            count = abs(parse_number(size))
            qubits, bits = (qubits + count, bits) if kind == "q" or is_qubit else (qubits, bits + count)
    limits.CIRCUIT_QUBITS.check(qubits, "the circuit")
    _MOST_BITS.check(bits, "the circuit")


def parse_qasm(text: str) -> Any:
    code = _COMMENT.sub(" ", text)
    _check_registers(code)
    defined = set(re.findall(r"\bgate\s+(\w+)", code))
    if re.search(r"^\s*OPENQASM\s+2", code, re.MULTILINE):
        # Qiskit's gates beyond qelib1.inc would override the file's own definitions of those names.
        known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
        return qasm2.loads(text, include_path=(), custom_instructions=known)
    import_extra("qiskit_qasm3_import")
    if "stdgates.inc" not in code and not defined:  # as to_qasm(include=False) writes it
        text = re.sub(r"(OPENQASM\s+3[\d.]*\s*;)", r'\1 include "stdgates.inc";', text, count=1)
    return import_extra("qiskit.qasm3").loads(text)
