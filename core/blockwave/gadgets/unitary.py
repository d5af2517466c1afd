"""A unitary matrix as gates: on one qubit under any controls, or on a few qubits."""

import cmath
import math

import numpy as np

from blockwave import rounding
from blockwave.arrays import Array
from blockwave.gadgets.logic import holding
from blockwave.gadgets.multiplex import multiplexed
from blockwave.gadgets.walsh import transform
from blockwave.ir.gates import Control, Gate, Op, conjugated, global_phase, phase, x

_HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)


def rotation(target: int, theta: float, phi: float) -> list[Op]:
    """Return the gates of Rz(phi) Ry(theta) Rz(-phi)."""
    turn = Gate("ry", target, theta)
    return [phase(target, -phi), turn, phase(target, phi)] if abs(phi) > rounding.OF_A_GATE else [turn]


def _unitary(target: int, matrix: Array, *controls: Control) -> list[Op]:
    """Return gates for a 2 x 2 unitary, with its phase. Those that only change the basis get no control."""
    (a, b), (c, d) = matrix.tolist()
    if np.abs(matrix - _HADAMARD).max() < rounding.OF_A_GATE:
        return [Gate("h", target, controls=controls)]
    gates: list[Op]
    if abs(c) < rounding.OF_A_GATE and controls and abs(a * d - 1) < rounding.OF_A_GATE < abs(a.imag):
        gates = [Gate("rz", target, 2 * cmath.phase(d), controls)]
    elif abs(c) < rounding.OF_A_GATE:
        gates = [global_phase(cmath.phase(a), *controls), phase(target, cmath.phase(d / a), *controls)]
    elif abs(a) < rounding.OF_A_GATE:  # X or Y, or anything between them
        overall = cmath.phase(b * c) / 2 if abs(b - c) > rounding.OF_A_GATE else cmath.phase(c)
        flip = conjugated([phase(target, overall - cmath.phase(c))], [x(target, *controls)])
        gates = [global_phase(overall, *controls), *flip]
    else:
        # A phase times Ry in a turned basis, after a phase gate. A real rotation needs neither phase.
        overall = (
            math.remainder(cmath.phase(a), math.pi) if abs(a.imag) < rounding.OF_A_GATE else cmath.phase(a)
        )
        turn = math.remainder(cmath.phase(c) - overall, math.pi)
        cos, sin = (a * cmath.rect(1, -overall)).real, (c * cmath.rect(1, -overall - turn)).real
        first = cmath.phase((a * d - b * c) * cmath.rect(1, -2 * overall))
        turned = conjugated([phase(target, -turn)], [Gate("ry", target, 2 * math.atan2(sin, cos), controls)])
        gates = [global_phase(overall, *controls), phase(target, first, *controls), *turned]
    return [
        gate
        for gate in gates
        if isinstance(gate, Gate) and (gate.kind == "x" or abs(gate.angle) > rounding.OF_A_GATE)
    ]


def as_one_gate(matrix: Array) -> list[Op] | None:
    """Return the gates of a unitary that acts on one qubit, which all the others control, or else None."""
    qubits = range(len(matrix).bit_length() - 1)
    moved = np.flatnonzero(np.abs(matrix - np.eye(len(matrix))).max(axis=0) > rounding.OF_A_GATE).tolist()
    if len(moved) < 2:
        return [global_phase(cmath.phase(matrix[k, k]), *holding(k, qubits)) for k in moved]
    difference = moved[0] ^ moved[1]
    if len(moved) > 2 or difference.bit_count() > 1:
        return None
    target = difference.bit_length() - 1
    controls = holding(moved[0], [qubit for qubit in qubits if qubit != target])
    return _unitary(target, matrix[np.ix_(moved, moved)], *controls)


def _chosen_by_top_qubit(if_zero: Array, if_one: Array) -> list[Op]:
    """Return gates for diag(A, B) = diag(V, V) diag(D, D^H) diag(W, W), where V D^2 V^H = A B^H."""
    from scipy.linalg import schur

    squares, vectors = schur(if_zero @ if_one.conj().T, output="complex")
    angles, top = np.angle(squares.diagonal()), len(if_zero).bit_length() - 1
    first = np.exp(0.5j * angles)[:, None] * (vectors.conj().T @ if_one)
    return [*any_unitary(first), *multiplexed("rz", top, transform(-angles)), *any_unitary(vectors)]


def any_unitary(matrix: Array) -> list[Op]:
    """Return about 4^n gates for a unitary on the lowest n qubits.

    This is the quantum Shannon decomposition of Shende, Bullock and Markov
    (https://arxiv.org/abs/quant-ph/0406176).
    """
    from scipy.linalg import cossin

    if len(matrix) == 2:
        return _unitary(0, matrix)
    half = len(matrix) // 2
    last, angles, first = cossin(matrix, p=half, q=half, separate=True)
    middle = multiplexed("ry", half.bit_length() - 1, transform(2 * angles))
    return [*_chosen_by_top_qubit(*first), *middle, *_chosen_by_top_qubit(*last)]
