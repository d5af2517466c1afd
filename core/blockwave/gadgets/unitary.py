"""Unitaries on one qubit, as gates."""

import cmath
import math

import numpy as np

from blockwave.arrays import Array
from blockwave.gadgets.logic import holding
from blockwave.ir.gates import Control, Gate, Op, global_phase, phase, x

_ROUNDING = 1e-15
_HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)


def rotation(target: int, theta: float, phi: float) -> list[Op]:
    """Rz(phi) Ry(theta) Rz(-phi)."""
    turn = Gate("ry", target, theta)
    return [phase(target, -phi), turn, phase(target, phi)] if abs(phi) > _ROUNDING else [turn]


def _unitary(target: int, matrix: Array, *controls: Control) -> list[Gate]:
    """Any 2 x 2 unitary, with its phase: as a phase times P Ry P, unless it is diagonal, X or H."""
    (a, b), (c, d) = matrix.tolist()
    if abs(b - 1) + abs(c - 1) < _ROUNDING:
        return [x(target, *controls)]
    if np.abs(matrix - _HADAMARD).max() < _ROUNDING:
        return [Gate("h", target, controls=controls)]
    if abs(c) < _ROUNDING:
        gates = [global_phase(cmath.phase(a), *controls), phase(target, cmath.phase(d / a), *controls)]
    else:
        overall = cmath.phase(a)
        after = cmath.phase(c) - overall
        # The larger entry gives its phase more exactly.
        before = cmath.phase(-b) - overall if abs(b) > abs(d) else cmath.phase(d) - overall - after
        gates = [
            global_phase(overall, *controls),
            phase(target, before, *controls),
            Gate("ry", target, 2 * math.atan2(abs(c), abs(a)), controls),
            phase(target, after, *controls),
        ]
    return [gate for gate in gates if abs(gate.angle) > _ROUNDING]


def as_one_gate(matrix: Array) -> list[Gate] | None:
    """A unitary on the qubits 0, 1, ... as gates, if it acts on one qubit that all the others control."""
    qubits = range(len(matrix).bit_length() - 1)
    moved = np.flatnonzero(np.abs(matrix - np.eye(len(matrix))).max(axis=0) > _ROUNDING).tolist()
    if len(moved) < 2:
        return [global_phase(cmath.phase(matrix[k, k]), *holding(k, qubits)) for k in moved]
    difference = moved[0] ^ moved[1]
    if len(moved) > 2 or difference.bit_count() > 1:
        return None
    target = difference.bit_length() - 1
    controls = holding(moved[0], [qubit for qubit in qubits if qubit != target])
    return _unitary(target, matrix[np.ix_(moved, moved)], *controls)
