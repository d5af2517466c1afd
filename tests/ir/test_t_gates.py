"""T counts against Qiskit's gridsynth, the cost by part, and ``optimize="t"``."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from qiskit import synthesis, transpile
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import strategies
from blockwave.gadgets.rewriting import with_fewer_t
from blockwave.ir.gates import Call, Control, phase
from blockwave.simulation.simulator import simulate

H = "-L - R + 1.5*cos(3.883*k)"


def dense_h(n):
    return -m.shift(n) - m.shift(n, -1) + 1.5 * m.cos(n, 3.883)


def compiled_t_count(exported, error):
    """Qiskit lowers the export to Z rotations and Clifford gates, and compiles each rotation."""
    basis = ["rz", "h", "s", "sdg", "x", "sx", "sxdg", "cx", "cz", "measure", "if_else"]
    lowered = transpile(exported, basis_gates=basis, optimization_level=0)
    angles = [float(item.params[0]) for item in lowered.data if item.name == "rz"]
    exact = [angle for angle in angles if abs(math.remainder(angle, math.pi / 4)) < 1e-13]
    each = error / max(len(angles) - len(exact), 1)

    @cache
    def t_gates(angle):
        if abs(math.remainder(angle, math.pi / 4)) < 1e-13:
            return round(angle / (math.pi / 4)) % 2
        counts = synthesis.gridsynth_rz(angle, each).count_ops()
        return counts.get("t", 0) + counts.get("tdg", 0)

    return sum(map(t_gates, angles))


@pytest.mark.skipif(
    tuple(map(int, qiskit.__version__.split(".")[:2])) < (2, 3),
    reason="only at the lower bound, which has no gridsynth",
)
@pytest.mark.parametrize(
    ("make", "error", "uncompute"),
    [
        (lambda: bw.encode(bw.parse(m.W2, 20)), 1e-6, "unitary"),
        (lambda: bw.encode(bw.parse(m.W2, 20)), 1e-2, "measure"),
        (lambda: bw.encode(bw.parse(m.W2, 6)).controlled(), 1e-10, "unitary"),
        (lambda: bw.encode(bw.parse(m.W2, 4), method="paper"), 1e-6, "unitary"),
        (lambda: bw.encode(bw.pde.field(40, "cos(2*x)")), 1e-6, "unitary"),  # tiny angles
        (lambda: bw.encode(bw.parse("2 - L - R", 20)), 1e-6, "measure"),
        (lambda: bw.expm(bw.parse(H, 8), -3j, optimize="t"), 1e-4, "measure"),
    ],
    ids=range(7),
)
def test_the_count_is_within_5_percent_of_gridsynths(make, error, uncompute):
    enc = make()
    compiled = compiled_t_count(enc.to_qiskit(uncompute=uncompute), error)
    assert enc.resources(error, uncompute).t == pytest.approx(compiled, rel=0.05)


def test_the_fault_tolerant_costs():
    w3, w2 = (bw.encode(bw.parse(text, 20)).resources(uncompute="measure") for text in ("2 - L - R", m.W2))
    assert (w3.t, w3.cx, w3.toffoli, w3.measurements) == (79, 115, 19, 18)
    assert (w2.cx, w2.toffoli, w2.rotations) == (143, 19, 52)
    simulation = bw.expm(bw.parse(H, 20), -20j, optimize="t")
    assert simulation.resources(uncompute="measure").t <= 105_000
    assert simulation.resources().t <= 130_000


def test_the_parts_add_up_and_have_their_names():
    A, b = bw.parse("3.2 + " + H.replace("1.5", "1"), 12), bw.pde.field(12, "1 + cos(2*pi*x)")
    cost = (bw.inverse(A) @ bw.state(b)).resources()
    assert {"PREP", "ramps", "adder", "reflections", "input", "phases"} <= set(cost.parts)
    assert cost.parts["input"].cx == bw.state(b).resources().cx
    for name in ("cx", "t", "rotations", "gates"):
        assert sum(getattr(part, name) for part in cost.parts.values()) == getattr(cost, name)
    shift = bw.encode(bw.parse("L + R", 9)).resources()
    assert shift.parts["adder"].cx == shift.cx


@pytest.mark.parametrize("options", [{"error": 0}, {"error": 1}, {"error": "small"}, {"uncompute": "yes"}])
def test_bad_options(options):
    with pytest.raises(bw.BlockwaveError, match=next(iter(options))):
        bw.encode(bw.shift(3)).resources(**options)


def clean_block(circuit, live):
    return simulate(circuit, np.eye(2**live, dtype=complex)).clean()


@settings(max_examples=60)
@given(strategies.circuits())
def test_rewriting_keeps_any_unitary(circuit):
    m.assert_close(clean_block(with_fewer_t(circuit, None), circuit.num_qubits), strategies.unitary(circuit))


@pytest.mark.parametrize("omega", [3.883, -0.01, 2 * math.pi / 3, math.pi / 64, 2 * math.pi / 5])
@pytest.mark.parametrize("controls", [(), (Control(4, False),), (Control(4), Control(5))])
def test_a_catalysed_ramp(omega, controls):
    ramp = bw.Circuit(4, tuple(phase(q, math.remainder(omega * 2**q, math.tau)) for q in range(4)))
    calls = (Call(ramp, (0, 1, 2, 3), repeat=9, controls=controls), Call(ramp, (3, 2, 1, 0), inverse=True))
    circuit = bw.Circuit(6, calls)
    rewritten = with_fewer_t(circuit, None)
    assert rewritten.resources().rotations <= 18 < circuit.resources().rotations
    m.assert_close(clean_block(rewritten, 6), strategies.unitary(circuit))


@settings(max_examples=25)
@given(strategies.operators(4, 3))
def test_any_operator_in_a_product_of_itself(pair):
    operator, matrix = pair
    if np.abs(matrix).max() > 1e-9:
        enc = bw.encode(operator, optimize="t")
        m.assert_encodes(enc, matrix, 1e-9)
        m.assert_encodes(enc @ enc.adjoint() @ enc, matrix @ matrix.conj().T @ matrix, 1e-9)


@pytest.mark.parametrize("max_work", [None, 0, 5])
def test_hamiltonian_simulation(max_work):
    enc = bw.expm(bw.parse(H, 3), -5j, optimize="t", max_work=max_work)
    m.assert_close(enc.alpha * enc.block(), expm(-5j * dense_h(3)), 1e-6)
    assert max_work is None or enc.num_work <= max_work
    assert ("catalysts" in enc.resources().parts) == (max_work is None)


def test_every_sdk_runs_the_catalysts():
    assert bw.verify(bw.expm(bw.parse(H, 2), -2j, tol=1e-3, optimize="t")).ok


def test_catalysts_are_prepared_once_for_a_whole_algorithm():
    def catalysts(enc):
        return enc.resources().parts["catalysts"].rotations

    step = bw.expm(bw.encode(bw.parse(H, 10), optimize="t"), -2j)
    program = bw.amplify(step @ step.adjoint() @ step @ bw.state(np.ones(1024)), 2, success_probability=0.01)
    assert catalysts(step) == catalysts(program) == catalysts(pickle.loads(pickle.dumps(program))) == 20
    assert catalysts(bw.qsvt(bw.encode(bw.parse(H, 10)), m.random_polynomial(21), optimize="t")) == 20


def test_the_solvers():
    A, b = (
        bw.pde.elliptic(4, reaction="1.5 + cos(2*x)", boundary=("dirichlet", "neumann")),
        m.rough_vector(16),
    )
    result = bw.solve(A, b, tol=1e-3, optimize="t", method="split")
    assert m.relative_error(result.x, np.linalg.solve(A.to_dense(), b)) <= 1e-3
    assert result.circuit.num_qubits == result.encoding.num_qubits
    result = bw.evolve(bw.parse(H, 3), b[:8], -4j, optimize="t", amplify=True)
    assert m.relative_error(result.x, expm(-4j * dense_h(3)) @ b[:8]) <= 1e-6


@pytest.mark.parametrize("boundary", ["periodic", ("neumann", "dirichlet")])
def test_the_preconditioner(boundary):
    def inverse(n, optimize):
        A = bw.pde.elliptic(n, reaction="1.5 + cos(2*x)", boundary=boundary)
        return A, bw.inverse(A, method="preconditioned", tol=1e-3, optimize=optimize)

    A, enc = inverse(3, "t")
    assert np.linalg.norm(enc.alpha * enc.block() - np.linalg.inv(A.to_dense()), 2) <= enc.error
    assert 1.8 * inverse(20, "t")[1].resources().t < inverse(20, "cx")[1].resources().t


def test_the_other_estimators_models():
    enc = bw.encode(bw.parse("0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4", 20))
    bits = np.log2(52 / 1e-6)
    for name, each in (("rus", 1.149 * bits + 9.2), ("mixed-fallback", 0.53 * bits + 4.86)):
        assert enc.resources(uncompute="measure", rotations=name).t == 79 + 52 * np.ceil(each)
    with pytest.raises(bw.BlockwaveError, match="rotations must be one of"):
        enc.resources(rotations="exact")
