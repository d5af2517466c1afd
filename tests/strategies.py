"""Random operators and circuits, each beside its matrix from numpy."""

from functools import reduce

import numpy as np
from hypothesis import strategies as st

import blockwave as bw
import matrices
from blockwave.ir.gates import Call, Control, Gate, conjugated

weights = st.sampled_from([1, -1, 0.5, -0.3, 2.25, 1j, 0.4 - 0.7j, -1.5 + 0.2j])
omegas = st.sampled_from([0.0, 2.0, -2.0, 0.37, 0.74, 1.11, np.pi, 7.5, 0.01, 1.0, 3.0])
phases = st.sampled_from([0.0, 0.0, 0.3, -1.2, np.pi / 2])


@st.composite
def factors(draw, n):
    kind = draw(
        st.sampled_from(
            [
                "shift",
                "shift",
                "open",
                "cos",
                "sin",
                "wave",
                "period",
                "window",
                "table",
                "polynomial",
                "pattern",
                "mirror",
            ]
        )
    )
    size = 2**n
    if kind in ("shift", "open"):
        by = draw(st.integers(-2, 2) | st.integers(-size, size))
        return bw.shift(n, by, wrap=kind == "shift"), matrices.shift(n, by, kind == "shift")
    if kind == "period":
        period, phase = draw(st.sampled_from([2, 3, 4, 5, 8, 16])), draw(phases)
        return bw.cos(n, period=period, phase=phase), matrices.cos(n, 2 * np.pi / period, phase)
    if kind == "window":
        start = draw(st.integers(0, size - 1))
        stop = draw(st.integers(start + 1, size))
        return bw.parse(f"window({start}, {stop})", n), np.diag(
            [float(start <= k < stop) for k in range(size)]
        )
    if kind == "polynomial":
        degree = draw(st.integers(1, 3))
        values = np.cos(degree * np.arccos(np.linspace(-1, 1, size)))
        return bw.parse(f"chebyshev({degree})", n), np.diag(values)
    if kind == "pattern":
        values = draw(st.lists(st.sampled_from([0, 1, -2, 0.5, 1j]), min_size=2, max_size=7))
        return bw.periodic(n, values), np.diag(np.resize(values, size))
    if kind == "mirror":
        left, right = (draw(st.sampled_from([1, 1, 0, 0.6, -1])) for _ in range(2))
        formula = f"band(1) + band(-1) + {left}*entry(0, 0) + {right}*entry(N - 1, N - 1)"
        return bw.parse(formula, n), np.eye(size, k=1) + np.eye(size, k=-1) + np.diag(
            [left] + [0] * (size - 2) + [right]
        )
    if kind == "table":
        values = matrices.rough_vector(size, draw(st.integers(0, 9)))
        values = values.real if draw(st.booleans()) else values
        return bw.parse(f"diag({', '.join(map(str, values.tolist()))})", n), np.diag(values)
    omega, phase = draw(omegas), draw(phases)
    return getattr(bw, kind)(n, omega, phase), getattr(matrices, kind)(n, omega, phase)


@st.composite
def products(draw, n):
    if n > 1 and draw(st.integers(0, 7)) == 0:
        (a, dense_a), (b, dense_b) = draw(factors(n - 1)), draw(factors(n - 1))
        first = [
            (
                bw.block([[a, b], [2, None]]),
                np.block([[dense_a, dense_b], [2 * np.eye(len(dense_a)), 0 * dense_a]]),
            )
        ]
    elif n > 1 and draw(st.integers(0, 3)) == 0:
        low = draw(st.integers(1, n - 1))
        (a, dense_a), (b, dense_b) = draw(sums(n - low, 2)), draw(sums(low, 2))
        first = [(bw.kron(a, b), np.kron(dense_a, dense_b))]
    else:
        first = [draw(factors(n))]
    parts = first + draw(st.lists(factors(n), max_size=2))
    operator, dense = (reduce(lambda a, b: a @ b, side) for side in zip(*parts))
    return (operator.adjoint(), dense.conj().T) if draw(st.integers(0, 4)) == 0 else (operator, dense)


@st.composite
def sums(draw, n, most=4):
    parts = draw(st.lists(st.tuples(weights, products(n)), min_size=1, max_size=most))
    return sum(w * operator for w, (operator, _) in parts), sum(w * dense for w, (_, dense) in parts)


def operators(most_qubits=4, most_terms=4):
    """(Operator, ndarray) of every kind, never zero."""
    pairs = st.integers(1, most_qubits).flatmap(lambda n: sums(n, most_terms))
    return pairs.filter(lambda pair: np.abs(pair[1]).max() > 1e-6 and len(pair[0].terms) <= 40)


@st.composite
def paper_operators(draw, most_qubits=5):
    """Sums of the terms that the paper has circuits for."""
    n = draw(st.integers(1, most_qubits))
    operator, dense = 0, 0
    for _ in range(draw(st.integers(1, 5))):
        by, wrap, weight = draw(st.integers(-2, 2)), draw(st.sampled_from([True, True, False])), draw(weights)
        kind, omega, phase = draw(st.sampled_from(["cos", "sin", "wave"])), draw(omegas), draw(phases)
        parts = [
            (bw.shift(n, by, wrap=wrap), matrices.shift(n, by, wrap)),
            (getattr(bw, kind)(n, omega, phase), getattr(matrices, kind)(n, omega, phase)),
        ]
        (a, dense_a), (b, dense_b) = parts[:: draw(st.sampled_from([1, -1]))]
        operator, dense = operator + weight * (a @ b), dense + weight * dense_a @ dense_b
    return (operator, dense) if np.abs(dense).max() > 1e-6 else (bw.identity(n), np.eye(2**n))


def _gate_matrix(kind, angle):
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    return {
        "h": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        "x": np.array([[0, 1], [1, 0]]),
        "p": np.diag([1, np.exp(1j * angle)]),
        "ry": np.array([[cos, -sin], [sin, cos]]),
        "rz": np.diag([cos - 1j * sin, cos + 1j * sin]),
        "gphase": np.array([[np.exp(1j * angle)]]),
    }[kind]


def unitary(circuit):
    """A circuit's matrix straight from the definition of its operations, with no lowering."""
    size = 2**circuit.num_qubits
    total = np.eye(size, dtype=complex)
    for op in circuit.ops:
        if isinstance(op, Call):
            local = np.linalg.matrix_power(unitary(op.circuit), op.repeat)
            local = local.conj().T if op.inverse else local
        else:
            local = _gate_matrix(op.kind, op.angle)
        spread = [sum((code >> i & 1) << q for i, q in enumerate(op.qubits)) for code in range(len(local))]
        for base in range(size):
            if not base & spread[-1] and all(base >> q & 1 == value for q, value in op.controls):
                rows = [base | offset for offset in spread]
                total[rows] = local @ total[rows]
    return total


@st.composite
def operations(draw, n, depth):
    order = draw(st.permutations(range(n)))
    kind = draw(st.sampled_from(["h", "x", "x", "p", "ry", "rz", "gphase"] + ["call", "conjugate"] * depth))
    if kind == "conjugate":
        return conjugated(draw(operations(n, 0)), draw(operations(n, depth - 1)))
    width = draw(st.integers(1, n)) if kind == "call" else int(kind != "gphase")
    values = draw(st.lists(st.booleans(), max_size=n - width))
    controls = tuple(Control(qubit, value) for qubit, value in zip(order[width:], values))
    if kind == "call":
        inner = draw(circuits(st.just(width), depth - 1, 3))
        return [Call(inner, tuple(order[:width]), draw(st.booleans()), draw(st.integers(1, 3)), controls)]
    angle = 0.0 if kind in "hx" else draw(st.sampled_from([0.3, -1.7, np.pi, 1e-9, 5.0, -np.pi / 2, 9.1]))
    return [Gate(kind, order[0] if width else None, angle, controls)]


@st.composite
def circuits(draw, widths=None, depth=1, most=6):
    n = draw(st.integers(1, 4) if widths is None else widths)
    groups = draw(st.lists(operations(n, depth), max_size=most))
    return bw.Circuit(n, tuple(op for group in groups for op in group))


@st.composite
def grids(draw):
    """A table on the diagonal of each axis, and perhaps hopping along it."""
    sizes = draw(st.lists(st.integers(1, 2), min_size=2, max_size=3).filter(lambda sizes: sum(sizes) <= 4))
    operator, dense = 0, 0
    for position, n in enumerate(sizes):
        first, values = (
            sum(sizes[:position]),
            draw(st.lists(st.integers(-9, 9), min_size=2**n, max_size=2**n)),
        )
        up, down = draw(st.sampled_from([(0, 0), (1, 1), (1, -1), (0.5, 0.2j)]))
        formula = f"diag({', '.join(map(str, values))}) + {up}*L + {down}*R"
        local = np.diag(values) + up * matrices.shift(n) + down * matrices.shift(n, -1)
        operator = operator + bw.parse(f"axis({first}, {n}, {formula})", sum(sizes))
        dense = dense + np.kron(np.eye(2 ** sum(sizes[position + 1 :])), np.kron(local, np.eye(2**first)))
    return operator, dense


@st.composite
def padded(draw):
    """A banded matrix whose size is no power of two. The ndarray is not padded."""
    size, seed = draw(st.sampled_from([3, 5, 6, 7, 11])), draw(st.integers(0, 9))
    diagonal = draw(st.sampled_from([0, 1])) * matrices.rough_vector(size, seed).real + draw(
        st.integers(-4, 4)
    )
    up, down = draw(st.sampled_from([(1, 1), (1, -1), (0.5, 0.2j)]))
    dense = np.diag(diagonal) + up * np.eye(size, k=1) + down * np.eye(size, k=-1)
    return bw.from_matrix(dense, pad=True), dense


def problems():
    """Operators of every kind, with several axes, tables and padding among them."""
    return (operators(3, 2) | grids() | padded()).filter(lambda pair: np.abs(pair[1]).max() > 1e-6)
