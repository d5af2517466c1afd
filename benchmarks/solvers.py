"""Phase factors and simulation speed."""

from functools import partial
from typing import Any

import nlft_qsp
import numpy as np

import blockwave as bw
from report import least, table, timed


def elliptic(n: int) -> bw.Operator:
    return bw.pde.elliptic(n, reaction="1.5 + cos(2*x)")


def right_hand_side(n: int) -> Any:
    return 1 + np.cos(2 * np.pi * bw.pde.grid(n))


def odd_polynomial(degree: int) -> Any:
    """Random, with sup norm 0.9."""
    series = np.zeros(degree + 1)
    series[1::2] = np.random.default_rng(degree).normal(size=degree // 2 + 1)
    return 0.9 * series / np.abs(np.fft.rfft(series, 8 << degree.bit_length()).real).max()


def _error(phases: Any, series: Any, part: Any) -> float:
    """From the 2 x 2 product itself, in extended precision."""
    theta = np.linspace(0, 3, 7, dtype=np.longdouble)
    row = np.stack([np.ones(7), np.zeros(7)]).astype(np.clongdouble)
    for index, turn in enumerate(np.exp(1j * np.outer(np.array(phases, np.longdouble), [1, -1]))):
        row = (row * np.cos(theta) + 1j * np.sin(theta) * row[::-1] if index else row) * turn[:, None]
    return float(np.abs(part(row[0]) - np.cos(np.outer(theta, np.arange(len(series)))) @ series).max())


def phases(is_small: bool) -> str:
    def by_nlft_qsp(series: Any) -> Any:
        return nlft_qsp.ChebyshevQSPPhaseFactors.solve(nlft_qsp.ChebyshevTExpansion(series.tolist())).phi

    routes = {
        "Blockwave": (bw.qsp_phases, np.imag, 100_001),
        "nlft-qsp": (by_nlft_qsp, np.real, 100_001),
        "pyqsp": (partial(bw.qsp_phases, solver="pyqsp"), np.imag, 101),
    }
    rows = []
    for name, (solve, part, largest) in routes.items():
        solve(odd_polynomial(3))
        for degree in (d for d in least((101, 100_001), is_small) if d <= largest):
            seconds, found = timed(partial(solve, series := odd_polynomial(degree)))
            rows.append([degree, name, seconds, _error(found, series, part)])
    return table(
        "Phase factors", ["degree", "solver", "seconds", "error"], sorted(rows, key=lambda row: row[0])
    )


def simulation(is_small: bool) -> str:
    """The whole of ``solve`` on each simulator, with its answer checked against numpy."""
    rows, n = [], 2 if is_small else 6
    A, b = elliptic(n), right_hand_side(n)
    exact = np.linalg.solve(A.to_dense(), b)
    for backend in ("native", "qiskit", "pennylane", "cirq"):
        seconds, result = timed(partial(bw.solve, A, b, tol=1e-3, method="split", backend=backend), 3)
        rows.append([backend, seconds, float(np.linalg.norm(result.x - exact) / np.linalg.norm(exact))])
    cost = result.circuit.resources()
    title = f"Solving by the split at N = {2**n}, tol 1e-3 ({cost.gates:,} gates on {cost.qubits} qubits)"
    return table(title, ["simulator", "seconds", "relative error"], rows)
