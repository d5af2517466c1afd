"""Random trees of constructions, each beside its matrix from numpy, and mutations of their circuits."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

import blockwave as bw
import strategies
from blockwave.algorithms.transforms.gqsp import Gqsp
from blockwave.algorithms.transforms.powers import PowerSeriesOf
from blockwave.encoding.sandwiches import Reflection, sandwich
from blockwave.ir.gates import Call, Gate

SERIES = [[0, 0.5, 0, -0.3], [0.2, 0, 0.4j, 0, 0.3], [0, 0.3j, 0, 0.2, 0, 0.4]]
MIXED = [[0.1, 0.3j, 0.2, -0.2], [0.3, 0.1, 0.2j, 0.2, 0.1 - 0.1j]]


def of_singular_values(series, matrix):
    left, values, right = np.linalg.svd(matrix)
    return (left if len(series) % 2 == 0 else right.conj().T) * chebyshev.chebval(values, series) @ right


def of_eigenvalues(series, matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * chebyshev.chebval(values, series) @ vectors.conj().T


@st.composite
def leaves(draw, n):
    pairs = draw(st.lists(st.tuples(strategies.weights, strategies.factors(n)), min_size=1, max_size=2))
    operator, matrix = (sum(weight * pair[side] for weight, pair in pairs) for side in (0, 1))
    constant = 0.7 if np.abs(matrix).max() < 0.1 else 0
    return bw.encode(operator + constant), matrix + constant * np.eye(2**n)


@st.composite
def trees(draw, n, depth):
    """An encoding on n qubits, and the matrix that alpha times its block should be."""
    if not depth:
        return draw(leaves(n))
    kinds = ["sum", "product", "adjoint", "qsvt", "gqsp", "powers", "mean", "reflection"]
    kind = draw(st.sampled_from(kinds + ["controlled", "kron"] * (n > 1)))
    width = n + (kind == "mean") - (kind in ("controlled", "kron"))
    a, A = draw(trees(width, depth - 1))
    if kind == "adjoint":
        return a.adjoint(), A.conj().T
    if kind == "controlled":
        return a.controlled(), np.kron(np.diag([1, 0]), a.alpha * np.eye(len(A))) + np.kron(
            np.diag([0, 1]), A
        )
    if kind == "qsvt":
        series = draw(st.sampled_from(SERIES))
        return bw.qsvt(a, series), of_singular_values(series, A / a.alpha)
    if kind == "gqsp":
        series, hermitian = draw(st.sampled_from(MIXED)), a + a.adjoint()
        made = Gqsp(hermitian, np.array(series)).encoding()
        return made, of_eigenvalues(series, (A + A.conj().T) / hermitian.alpha)
    if kind == "powers":
        series = draw(st.sampled_from(MIXED))
        made = PowerSeriesOf(a, np.array(series), 1.0).encoding()
        return made, sum(c * np.linalg.matrix_power(A / a.alpha, j) for j, c in enumerate(series))
    b, B = draw(leaves(1 if kind == "kron" else width))
    if kind == "sum":
        (c, C), weight = draw(leaves(n)), draw(strategies.weights)
        return a + weight * b - 0.5 * c, A + weight * B - 0.5 * C
    if kind == "product":
        return b @ a @ b, B @ A @ B
    if kind == "kron":
        return bw.kron(a, b), np.kron(A, B)
    if kind == "mean":
        return sandwich(b, a, n, "mean"), (B.conj().T @ A @ B)[: 2**n, : 2**n]
    one = np.eye(2**n)
    expected = B.conj().T @ (A + a.alpha * one) @ B - a.alpha * b.alpha**2 * one
    return Reflection(b, a, n, "square").encoding(), expected


def circuits_in(circuit, found=None):
    """The circuit and all its sub-blocks, each once."""
    found = {} if found is None else found
    if circuit not in found:
        found[circuit] = None
        for op in circuit.ops:
            if isinstance(op, Call):
                circuits_in(op.circuit, found)
    return list(found)


def substituted(circuit, made):
    """The circuit with some sub-blocks replaced, wherever they are called."""
    if circuit not in made:
        ops = [
            op._replace(circuit=substituted(op.circuit, made)) if isinstance(op, Call) else op
            for op in circuit.ops
        ]
        made[circuit] = replace(circuit, ops=tuple(ops))
    return made[circuit]


def mutations(circuit, inside, what):
    """Yield the circuit with one "angle" or one "control" changed in the sub-block ``inside``, each way."""
    for place, op in enumerate(inside.ops):
        changed = []
        if what == "angle" and isinstance(op, Gate) and op.kind in ("p", "ry", "rz", "gphase"):
            changed = [op._replace(angle=op.angle + 0.3)]
        elif what == "control":
            changed = [
                op._replace(controls=(*op.controls[:j], ~control, *op.controls[j + 1 :]))
                for j, control in enumerate(op.controls)
            ]
        for new in changed:
            mutant = replace(inside, ops=(*inside.ops[:place], new, *inside.ops[place + 1 :]))
            yield substituted(circuit, {inside: mutant})
