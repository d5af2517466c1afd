"""Export speed, import time, and how time and memory grow. Run as a script, it measures one job."""

import compileall
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import blockwave as bw
from report import least, peak_megabytes, table, timed
from workloads import W2


def _python(*arguments: str) -> list[float]:
    done = subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def _elliptic(n: int) -> bw.Operator:
    return bw.pde.elliptic(n, reaction="1.5 + cos(2*x)")


def sdks(is_small: bool) -> str:
    """How long each package takes to import, and how fast a circuit is exported to it."""
    compileall.compile_dir(Path(bw.__file__).parent, quiet=1)  # as the others were when they were installed
    # Ours loads its parts on first use, so each import asks for a name that builds circuits.
    code = "import time; start = time.perf_counter(); from {} import {}; print(time.perf_counter() - start)"
    enc = bw.inverse(_elliptic(2 if is_small else 7), method="split")
    gates = enc.resources().gates
    routes = {
        ("blockwave", "encode"): enc.to_qasm,
        ("qiskit", "QuantumCircuit"): enc.to_qiskit,
        ("cirq", "Circuit"): enc.to_cirq,
        ("pennylane", "QNode"): lambda: enc.to_pennylane().decomposition(),
    }
    rows = []
    for (module, name), export in routes.items():
        seconds = min(_python("-c", code.format(module, name))[0] for _ in least(range(3), is_small))
        rows.append([module, seconds, gates / timed(export, 2)[0]])
    headings = ["package", "import (s)", "gates exported per second"]
    return table(f"Importing, and exporting {gates:,} gates", headings, rows)


# Each of these sets a job up, and returns the part to time.


def _encoding(n: int) -> Callable[[], object]:
    return lambda: bw.encode(bw.parse(W2, n)).to_qasm()


def _verifying(n: int) -> Callable[[], object]:
    return lambda: bw.verify(bw.encode(bw.parse(W2, n)), "native")


def _fitting(size: int) -> Callable[[], object]:
    from scipy import sparse

    k = np.arange(size)
    diagonal = 1 + 0.3 * np.cos(2 * k) + 0.1 * np.cos(0.01234 * k + 1)
    bands = [np.full(size - 1, 0.2), diagonal, np.full(size - 1, 0.1)]
    return partial(bw.from_matrix, sparse.diags(bands, [-1, 0, 1], format="csr"), pad=True)


def _costing_a_solver(n: int) -> Callable[[], object]:
    return lambda: bw.plan_solve(_elliptic(n), "1 + cos(2*pi*x)", tol=1e-3).program.resources()


def _costing_a_mean(axes: int) -> Callable[[], object]:
    def cost() -> Any:
        n = (10,) * axes
        A = bw.pde.elliptic(n, diffusion=f"2 + cos(2*pi*x0)*cos(2*pi*x{axes - 1})", reaction=1)
        return bw.overlap("1/N", bw.plan_solve(A, "1 + cos(2*pi*x0)"), precision=1e-3).resources()

    return cost


_JOBS = {
    "encode W2 and write OpenQASM, n": (_encoding, (20, 200)),
    "verify W2, n": (_verifying, (20, 200)),
    "`from_matrix`, tridiagonal, N": (_fitting, (2**20, 10 * 2**20)),
    "cost the elliptic problem, n": (_costing_a_solver, (25, 250)),
    "cost a mean at n = 10, axes": (_costing_a_mean, (2, 20)),
}


def growth(is_small: bool) -> str:
    rows = []
    for name, (_, sizes) in _JOBS.items():
        measured = [(size, *_python(__file__, name, str(size))) for size in least(sizes, is_small)]
        (smaller, first, _), (larger, seconds, memory) = measured[0], measured[-1]
        rows.append([name, smaller, first, larger, seconds, memory])
    return table("Time and memory", ["job", "size", "seconds", "larger size", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    from scipy import fft, sparse  # noqa: F401  (so that no job is charged for the import)

    bw.encode(bw.shift(1)).to_qasm()
    job = _JOBS[sys.argv[1]][0](int(sys.argv[2]))
    if (seconds := timed(job)[0]) < 1:
        seconds = min(seconds, timed(job, 2)[0])
    print(seconds, peak_megabytes())
