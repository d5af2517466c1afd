"""Circuit costs beside the peers', all counted the same way."""

import time
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

import blockwave as bw
from peers import PEERS, Built
from report import table
from workloads import WORKLOADS, Workload

OURS, LEAN = "Blockwave", "Blockwave, max_work=0"
_TOFFOLIS = ("ccx", "and", "pt2cx", "pt2cx_dg")
_MEASURES = ("cx", "toffolis", "rotations", "depth", "qubits", "alpha", "milliseconds")


class Row(NamedTuple):
    workload: str
    n: int
    route: str
    cx: int
    toffolis: int
    rotations: int
    depth: int
    qubits: int
    alpha: float
    milliseconds: float


def _toffolis(circuit: QuantumCircuit) -> int:
    return sum(
        1 if item.name in _TOFFOLIS else _toffolis(item.operation.definition)
        for item in circuit.data
        if len(item.qubits) > 2 and item.operation.definition
    )


def _ours(max_work: int | None) -> Any:
    def build(workload: Workload, n: int) -> Built:
        enc = bw.encode(workload.operator(n), max_work=max_work)
        circuit = enc.to_qiskit()
        circuit.metadata["toffolis"] = enc.circuit.lowered().toffolis  # its ANDs are already lowered
        return circuit, enc.alpha

    return build


def _lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    return transpile(circuit, basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False)


def _check(route: str, built: Built, matrix: Any) -> None:
    """The whole block against numpy. The peers are allowed a global phase."""
    circuit, size = _lowered(built[0]), len(matrix)
    columns = [
        Statevector.from_int(k, 2**circuit.num_qubits).evolve(circuit).data[:size] for k in range(size)
    ]
    block, expected = np.array(columns).T, matrix / built[1]
    phase = 1 if route in (OURS, LEAN) else np.exp(1j * np.angle(np.vdot(expected, block)))
    if (error := np.abs(block - phase * expected).max()) > 1e-6:
        raise SystemExit(f"{route} does not encode the matrix: error {error:.1e}")


def measure() -> list[Row]:
    rows = []
    for name, workload in WORKLOADS.items():
        for route, (build, largest) in ({OURS: (_ours(None), 64), LEAN: (_ours(0), 20)} | PEERS).items():
            print(name, route, flush=True)
            _check(route, build(workload, 3), workload.dense(3))
            for n in (n for n in [*range(3, 21), 24, 32, 48, 64] if n <= largest):
                start = time.perf_counter()
                circuit, alpha = build(workload, n)
                elapsed, lowered = time.perf_counter() - start, _lowered(circuit)
                eighths = [
                    np.array(item.params, float) / (np.pi / 4) for item in lowered.data if item.name == "u"
                ]
                rotations = sum(np.abs(angles - angles.round()).max() > 1e-9 for angles in eighths)
                toffolis = circuit.metadata.get("toffolis") or _toffolis(circuit)
                counts = (
                    lowered.count_ops().get("cx", 0),
                    toffolis,
                    int(rotations),
                    lowered.depth(),
                    lowered.num_qubits,
                )
                rows.append(Row(name, n, route, *counts, float(alpha), 1000 * elapsed))
    return rows


def _wins(rows: list[Row]) -> list[list[object]]:
    """Where any peer is strictly below our default, at any n."""
    ours = {(row.workload, row.n): row for row in rows if row.route == OURS}
    wins: dict[tuple[str, str, str], list[Row]] = {}
    for row in (row for row in rows if row.route in PEERS):
        for name in _MEASURES:
            if getattr(row, name) < getattr(ours[row.workload, row.n], name) * (1 - 1e-9):
                wins.setdefault((row.workload, name, row.route), []).append(row)
    return [
        [
            *key,
            f"{len(won)}, from {won[0].n} to {won[-1].n}",
            getattr(won[-1], key[1]),
            getattr(ours[key[0], won[-1].n], key[1]),
        ]
        for key, won in sorted(wins.items())
    ]


def tables(rows: list[Row]) -> str:
    shown = [row for row in rows if row.n == {"FABLE": 7}.get(row.route, 20) or row.n == 64]
    headings = [
        "workload",
        "n",
        "route",
        "CX",
        "Toffolis",
        "rotations",
        "depth",
        "qubits",
        "alpha",
        "build (ms)",
    ]
    won = ["workload", "measure", "peer", "sizes n", "theirs at the last", "ours"]
    return table("Circuits", headings, shown) + table("Where a peer wins", won, _wins(rows))


def plot(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    *panels, spare = figure.subplots(2, 3).flat
    for axes, name in zip(panels, WORKLOADS):
        for route in dict.fromkeys(row.route for row in rows):
            points = [(row.n, row.cx) for row in rows if (row.workload, row.route) == (name, route)]
            axes.loglog(
                *zip(*points), ":" if route == LEAN else "-", label=route, zorder=3 if route == OURS else 2
            )
        axes.set(title=name, xlabel="system qubits n", ylabel="CX")
        axes.set_xticks(ticks := [3, 5, 10, 20, 64], labels=ticks)
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center")
    return figure
