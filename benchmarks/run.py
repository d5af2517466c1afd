"""Measure everything in one run, and rewrite the results in docs/benchmarks.md."""

import csv
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import advection
import algorithms
import bpx
import circuits
import devices
import digits
import readers
import simulation
import solvers
import speed

ROOT = Path(__file__).parents[1]
MARK = "## Results\n"
PACKAGES = (
    "numpy",
    "scipy",
    "qiskit",
    "qiskit-aer",
    "cirq-core",
    "pennylane",
    "qrisp",
    "qualtran",
    "unitaria",
    "qiskit-ibm-runtime",
    "qdk",
    "amazon-braket-sdk",
    "pytket",
    "fable-circuits",
    "nlft-qsp",
    "pyqsp",
)


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    processor = named[1] if named else platform.machine()
    python = platform.python_version()
    return f"Measured on {os.cpu_count()} cores ({processor}), with Python {python}, {versions}.\n\n"


def main() -> None:
    rows = circuits.measure()
    (ROOT / "build").mkdir(exist_ok=True)
    with (ROOT / "build" / "circuits.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([circuits.Row._fields, *rows])
    circuits.plot(rows).savefig(ROOT / "docs" / "images" / "cx.png", dpi=100)
    digits.draw(ROOT / "docs" / "images" / "digits.png")
    sections = [
        _machine(),
        "![CX against n for each workload and route](images/cx.png)\n\n",
        circuits.tables(rows),
    ]
    for measure in (
        circuits.alphas,
        algorithms.hamiltonian_simulation,
        algorithms.linear_systems,
        bpx.poisson,
        advection.ring,
        devices.heat,
        readers.readers,
        solvers.phases,
        solvers.simulation,
        simulation.plans,
        speed.exports,
        speed.imports,
        speed.growth,
        speed.busy_cores,
    ):
        print(measure.__name__, flush=True)
        sections.append(measure())
    page = ROOT / "docs" / "benchmarks.md"
    page.write_text(page.read_text().partition(MARK)[0] + MARK + "\n" + "".join(sections).rstrip() + "\n")
    print("Wrote docs/benchmarks.md, docs/images/cx.png and build/circuits.csv.")


if __name__ == "__main__":
    main()
