"""How large a heat equation survives the noise of a fake of IBM's Marrakesh, which runs on this computer."""

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

import blockwave as bw
from report import least, table

SHOTS = 4000


def _distance(density: np.ndarray, other: np.ndarray) -> float:
    """The most that they differ in the probability of lying left of a point."""
    return float(np.abs(np.cumsum(density / density.sum() - other / other.sum())).max())


def heat(is_small: bool) -> str:
    rows, device = [], FakeMarrakesh()
    for n in least((2, 4, 6, 7), is_small):
        start = bw.pde.field(n, "step(x - 0.25)*step(0.5 - x)")
        plan = bw.plan_evolve(bw.pde.adr(n), start, 0.02, tol=0.05, max_work=0)
        density, samples = np.abs(plan.run().x) ** 2, bw.sample(plan, SHOTS, backend=device, seed=1)
        counts = np.array([samples.counts.get(k, 0) for k in range(2**n)])
        gates = plan.program.num_qubits, plan.program.resources().cx, samples.two_qubit_gates
        rows.append([n, *gates, _distance(density, counts), _distance(density, np.ones(2**n))])
    headings = ["n", "qubits", "CX", "two-qubit gates that ran", "distance", "that of pure noise"]
    return table("The heat equation on a fake device", headings, rows)
