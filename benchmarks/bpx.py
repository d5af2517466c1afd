"""Poisson's equation beside the BPX preconditioner of Deiml and Peterseim, built from unitaria's nodes.

With the hat functions of every level as the columns of P, the answer is P (Y^H Y)^+ P^H b, where Y is their
gradient. unitaria encodes Y. It gets our polynomial, and is charged nothing for P or for the reflections.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
import unitaria as ut
from qiskit import QuantumCircuit
from qiskit.circuit import library
from scipy import sparse
from scipy.sparse import linalg

import blockwave as bw
from blockwave.algorithms.linear.reciprocals import capped_polynomial
from blockwave.simulation.simulator import simulate
from counting import T_ERROR
from report import least, table

TOL = 1e-6
SIZES = ((1, 5), (1, 10), (2, 5))  # axes, and qubits on each
_ROOT3 = math.sqrt(3)
# On a cell, a linear function has a mean and a slope. These give the same two on each half of the cell.
_REFINING = np.array([[2, -_ROOT3], [0, 1], [2, _ROOT3], [0, 1]]) / math.sqrt(8)
_GATES = {"X": library.XGate, "Y": library.YGate, "Z": library.ZGate, "H": library.HGate}
_ROTATIONS = {"Rx": library.RXGate, "Ry": library.RYGate, "Rz": library.RZGate, "Phase": library.PhaseGate}


def _on_an_axis(level: int, finest: int, is_slope: bool, is_alone: bool) -> Any:
    """The hats of one level, or their derivative, in an orthonormal basis on the finest cells."""
    cells = ut.Subspace.from_dim(2**level)
    at_right, at_left = ut.Identity(cells)[:, :-1], ut.Increment(bits=level)[:, :-1]
    if is_slope:  # it is constant on a cell, so refining it takes only Hadamards
        node = 2 ** (level / 2) * (at_right - at_left)
        for _ in range(finest - level):
            node = node & ut.ConstantVector(np.full(2, math.sqrt(0.5)))
        return node if is_alone else node & ut.ConstantVector(np.array([1.0, 0.0]))
    scales = ut.ComponentwiseMul(ut.ConstantVector(np.array([1, 1 / _ROOT3])))
    mixing = scales @ ut.ConstantUnitary(np.array([[1, 1], [1, -1]]) / math.sqrt(2))
    node = 2 ** (-(level + 1) / 2) * (mixing & ut.Identity(cells)) @ ut.BlockVertical(at_right, at_left)
    node = ut.PermuteFactors(ut.Subspace("#") & cells, [level, *range(level)]) @ node
    for bits in range(level, finest):
        node = (ut.Identity(ut.Subspace.from_dim(2**bits)) & ut.ConstantUnitary(_REFINING)) @ node
    return node


def gradient(axes: int, finest: int) -> Any:
    """Y, as a node of unitaria."""

    def of_a_level(level: int) -> Any:
        rows = [
            reduce(and_, [_on_an_axis(level, finest, j == i, axes == 1) for j in range(axes)])
            for i in range(axes)
        ]
        return 2 ** (level * (axes - 2) / 2) * reduce(ut.BlockVertical, rows)

    return reduce(
        lambda coarser, finer: ut.BlockHorizontal(finer, coarser), map(of_a_level, range(1, finest + 1))
    )


def _finite_elements(axes: int, finest: int) -> tuple[Any, Any]:
    """The stiffness matrix and P, from numpy alone."""
    size, h = 2**finest - 1, 0.5**finest
    stiff, mass = (
        sparse.diags_array(w, offsets=[-1, 0, 1], shape=(size, size))
        for w in ([-1 / h, 2 / h, -1 / h], [h / 6, 2 * h / 3, h / 6])
    )
    A = sum(reduce(sparse.kron, [stiff if j == i else mass for j in range(axes)]) for i in range(axes))
    levels = []
    for level in range(finest, 0, -1):
        hats = np.maximum(
            1 - np.abs(np.arange(1, size + 1)[:, None] * h * 2**level - np.arange(1, 2**level)), 0
        )
        levels.append(2 ** (level * (axes - 2) / 2) * reduce(np.kron, [hats] * axes))
    return sparse.csc_array(A), np.hstack(levels)


def _imported(node: Any) -> bw.BlockEncoding:
    """Its gates as ours, so that many controls get the same ladders of ANDs."""
    source = node.circuit()
    circuit = QuantumCircuit(source.n_qubits)
    for gate in source._tq_circuit.gates:
        controls = list(gate.control)
        if gate.name == "GlobalPhase":
            steps = (
                [(library.PhaseGate(float(gate.parameter)), controls[:-1], controls[-1])] if controls else []
            )
        elif gate.name == "SWAP":
            a, b = gate.target
            steps = [
                (library.XGate(), [b], a),
                (library.XGate(), [*controls, a], b),
                (library.XGate(), [b], a),
            ]
        else:
            base = (
                _GATES[gate.name]() if gate.name in _GATES else _ROTATIONS[gate.name](float(gate.parameter))
            )
            steps = [(base, controls, target) for target in gate.target]
        for base, own, target in steps:
            circuit.append(base.control(len(own), annotated=True) if own else base, [*own, target])
    return bw.from_circuit(circuit)


def _check(axes: int) -> None:
    """The circuit's Y^H Y against the finite elements'."""
    node, (A, P) = gradient(axes, 2), _finite_elements(axes, 2)
    enc = _imported(node)
    columns = np.zeros((2**enc.num_system, P.shape[1]), dtype=complex)
    columns[node.subspace_in.enumerate_basis(), range(P.shape[1])] = 1
    Y = node.normalization * simulate(enc.circuit, columns).clean()[node.subspace_out.enumerate_basis()]
    if (error := np.abs(Y.conj().T @ Y - P.T @ A @ P).max()) > 1e-8:
        raise SystemExit(f"unitaria's circuit is not the preconditioned gradient: error {error:.1e}")


def _theirs(axes: int, n: int) -> list[object]:
    node, (A, P) = gradient(axes, n), _finite_elements(axes, n)
    enc, root = _imported(node), np.linalg.cholesky(A.toarray())
    smallest, alpha = np.linalg.svd(root.T @ P, compute_uv=False)[-1], node.normalization
    # Two queries and a reflection make 2 Y^H Y / alpha^2 - 1, which is our split. As ours, it may waste 3.9.
    low = 2 * (smallest / alpha) ** 2
    polynomial = capped_polynomial(replace(enc, alpha=1.0), low, TOL, 3.9)
    queries, b = 2 * polynomial.degree, np.ones(A.shape[0])
    whole_alpha = np.linalg.norm(P, 2) ** 2 * 2 * polynomial.peak() / alpha**2
    amplitude = float(np.linalg.norm(linalg.spsolve(A, b)) / np.linalg.norm(b) / whole_alpha)
    cost = enc.resources()
    cx = queries * (cost.cx - 3 * cost.logical_counts()["cczCount"])  # each Toffoli counts as an AND
    # Half of all the ANDs and Toffolis count as undone by measurement, so they average 2 T gates.
    counts = cost.logical_counts()
    t = queries * (
        enc.resources(T_ERROR / queries).t - 5 * counts["cczCount"] - 2 * (cost.toffoli - counts["cczCount"])
    )
    return ["unitaria, BPX", cost.qubits, amplitude, round(cx / amplitude), round(t / amplitude)]


def _ours(axes: int, n: int, optimize: str) -> list[object]:
    A = bw.pde.elliptic((n,) * axes, boundary="dirichlet")
    enc, b = bw.inverse(A, tol=TOL, method="preconditioned", optimize=optimize), np.ones(A.size)
    amplitude = float(
        np.linalg.norm(linalg.spsolve(A.to_sparse().real.tocsc(), b)) / np.linalg.norm(b) / enc.alpha
    )
    cx, t = enc.resources().cx, enc.resources(T_ERROR, "measure").t
    name = "Blockwave" if optimize == "cx" else 'Blockwave, optimize="t"'
    return [name, enc.num_qubits, amplitude, round(cx / amplitude), round(t / amplitude)]


def _rows(is_small: bool) -> Iterator[list[object]]:
    for axes, n in least(SIZES, is_small):
        for row in (_ours(axes, n, "cx"), _ours(axes, n, "t"), _theirs(axes, n)):
            yield [", ".join([str(n)] * axes), *row]


def poisson(is_small: bool) -> str:
    for axes in (1, 2):
        _check(axes)
    headings = ["n", "route", "qubits", "success amplitude", "CX / amplitude", "T / amplitude"]
    return table("Poisson's equation with Dirichlet ends, tol 1e-6", headings, _rows(is_small))
