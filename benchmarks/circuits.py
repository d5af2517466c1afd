"""Circuit costs beside the peers', all counted the same way."""

import csv
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from qiskit.quantum_info import Statevector

import blockwave as bw
from baselines import fable_of
from counting import Built, counts, exported, lowered
from peers import BASELINES, PEERS
from report import BUILD, ROOT, least, table
from workloads import WORKLOADS, Workload

OURS, LEAN, FEW_T = "Blockwave", "Blockwave, max_work=0", 'Blockwave, optimize="t"'
LEAN_T = 'Blockwave, max_work=0, optimize="t"'
_RUNS = 5
_MEASURES = {"cx": "CX", "t": "T gates", "depth": "depth", "qubits": "qubits"}
_SHOWN = 20
_DENSE = 7
_SIZES = (3, 4, 5, _DENSE, 10, 14, _SHOWN, 32, 64)


class Row(NamedTuple):
    workload: str
    n: int
    route: str
    cx: int
    t: int
    depth: int
    qubits: int


def _ours(workload: Workload, n: int, **options: Any) -> Built:
    return exported(bw.encode(workload.operator(n), **options))


def check(route: str, built: Built, matrix: Any, tolerance: float = 1e-6) -> None:
    """The whole block against numpy. The peers are allowed a global phase."""
    circuit, size = lowered(built[0]), len(matrix)
    columns = [
        Statevector.from_int(k, 2**circuit.num_qubits).evolve(circuit).data[:size] for k in range(size)
    ]
    block, expected = np.array(columns).T, matrix / built[1]
    phase = 1 if route.startswith(OURS) else np.exp(1j * np.angle(np.vdot(expected, block)))
    if (error := np.abs(block - phase * expected).max()) > tolerance:
        raise SystemExit(f"{route} does not encode the matrix: error {error:.1e}")


def _best(builds: list[Any], workload: Workload, n: int) -> list[int]:
    """The least of each measure, over a route's ways and over several runs, since some compilers vary."""
    found = [counts(build(workload, n)[0]) for build in builds * (_RUNS if n == _SHOWN else 1)]
    return [min(own) for own in zip(*found)]


def measure(is_small: bool) -> list[Row]:
    routes: dict[str, Any] = {
        OURS: ([_ours], 64),
        FEW_T: ([partial(_ours, optimize="t")], 20),
        LEAN: ([partial(_ours, max_work=0)], 20),
        LEAN_T: ([partial(_ours, max_work=0, optimize="t")], 20),
    }
    routes |= PEERS | BASELINES
    rows = []
    for name, workload in WORKLOADS.items():
        for route, (builds, largest) in routes.items():
            for build in builds:
                check(route, build(workload, 3), workload.dense(3))
            sizes = [n for n in least(_SIZES, is_small) if n <= largest]
            rows += [Row(name, n, route, *_best(builds, workload, n)) for n in sizes]
    return rows


def _wins(shown: list[Row]) -> str:
    """A line for each measure: the workloads in which another route is below the best of ours."""
    lines = []
    for measure, title in _MEASURES.items():
        wins = []
        for name in WORKLOADS:
            ranked = sorted((row for row in shown if row.workload == name), key=attrgetter(measure))
            best, ours = ranked[0], next(row for row in ranked if row.route.startswith(OURS))
            if getattr(best, measure) < getattr(ours, measure):
                wins.append(
                    f"{name} ({best.route}, {getattr(best, measure):,} against {getattr(ours, measure):,})"
                )
        lines.append(f"- In {title}: {', '.join(wins) or 'nowhere'}.\n")
    return f"A peer beats the best of our rows here:\n\n{''.join(lines)}\n"


def tables(rows: list[Row], n: int) -> str:
    shown = [row for row in rows if row.n == (min(n, _DENSE) if row.route == "FABLE" else n)]
    cx, t = [], []
    for route in dict.fromkeys(row.route for row in shown):
        own = {row.workload: row for row in shown if row.route == route}
        name = route if own["W2"].n == n else f"{route}, n = {own['W2'].n}"
        cx.append([name, *(row.cx for row in own.values()), own["W2"].depth, own["W2"].qubits])
        t.append([name, *(row.t for row in own.values())])
    return (
        table(f"CX at n = {n}", ["route", *WORKLOADS, "W2's depth", "W2's qubits"], cx)
        + table(f"T gates at n = {n}", ["route", *WORKLOADS], t)
        + _wins([row for row in shown if row.n == n])
    )


def encodings(is_small: bool) -> str:
    rows = measure(is_small)
    figure = plot(rows)
    if is_small:
        return tables(rows, _SIZES[0])
    with (BUILD / "circuits.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([Row._fields, *rows])
    figure.savefig(ROOT / "docs" / "images" / "cx.png", dpi=100)
    return "![CX against n for each workload and route](images/cx.png)\n\n" + tables(rows, _SHOWN)


def alphas(is_small: bool) -> str:
    """A peer's linear combination of the same terms has the sum of their weights."""
    operators = {name: WORKLOADS[name].operator(_DENSE) for name in ("W2", "W4", "W5")}
    operators["2-D Neumann"] = bw.pde.elliptic((4, 3), boundary="neumann")
    operators["wave"] = bw.pde.wave(_DENSE - 1)
    rows = []
    for name, operator in least([*operators.items()], is_small):
        matrix, tight = operator.to_dense().real, bw.encode(operator, optimize="alpha")
        by_fable = fable_of(matrix)[1]
        each = (bw.encode(operator).alpha, tight.alpha, operator.weight, by_fable)
        rows.append(
            [name, *(float(alpha / np.linalg.norm(matrix, 2)) for alpha in each), tight.resources().cx]
        )
    headings = [
        "matrix",
        "Blockwave",
        'with `optimize="alpha"`',
        "sum of unitaries",
        "FABLE",
        "CX of the second",
    ]
    return table(f"Alpha over the norm, at n = {_DENSE}", headings, rows)


def plot(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    *panels, spare = figure.subplots(2, 3).flat
    for axes, name in zip(panels, WORKLOADS):
        for route in dict.fromkeys(row.route for row in rows if row.route not in (FEW_T, LEAN_T, "Qualtran")):
            points = [(row.n, row.cx) for row in rows if (row.workload, row.route) == (name, route)]
            axes.loglog(
                *zip(*points),
                ":" if route == LEAN else "-",
                label="PennyLane, Qualtran" if route == "PennyLane" else route,
                zorder=3 if route == OURS else 2,
            )
        axes.set(title=name, xlabel="system qubits n", ylabel="CX")
        axes.set_xticks(ticks := [3, 5, 10, 20, 64], labels=ticks)
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    spare.axis("off")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center")
    return figure
