"""A pulse once around a ring, beside Table 1 of Helle et al. (https://arxiv.org/abs/2512.22163)."""

import numpy as np

import blockwave as bw
from counting import counts
from report import least, table

# The order, n, and the published qubits, error and CX.
PUBLISHED = [
    (2, 9, 13, 5.05e-3, 33_889),
    (6, 7, 12, 3.30e-5, 27_130),
]
TOL = 1e-8


def ring(is_small: bool) -> str:
    rows = []
    for order, n, qubits, error, cx in least(PUBLISHED, is_small):
        M = bw.pde.adr(n, diffusion=0, velocity=1, length=4, order=order)
        start = np.exp(-10 * (bw.pde.grid(n, length=4) - 5 / 3) ** 2)
        rows.append([order, n, "as published", qubits, cx, error])
        for name, max_work in (("Blockwave", None), ("Blockwave, max_work=0", 0)):
            result = bw.evolve(M, start, 4, tol=TOL, max_work=max_work)
            circuit = result.circuit.to_qiskit()
            circuit.metadata["t"] = 0
            cost = counts(circuit)
            error = float(np.abs(result.x - start).max())
            rows.append([order, n, f"{name}, by {result.method}", cost.qubits, cost.cx, error])
    headings = ["order", "n", "route", "qubits", "CX", "largest error against the PDE"]
    return table("Advection once around a ring", headings, rows)
