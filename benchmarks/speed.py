"""Export speed, import time, and how time and memory grow. Run as a script, it measures one job."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import blockwave as bw
from report import peak_megabytes, table, timed
from workloads import W2


def _python(*arguments: str) -> list[float]:
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return [float(word) for word in done.stdout.split()]


def exports() -> str:
    enc = bw.inverse(bw.pde.elliptic(7, reaction="1.5 + cos(2*x)"))
    gates = enc.resources().gates
    routes = {
        "OpenQASM 3": enc.to_qasm,
        "Qiskit": enc.to_qiskit,
        "Cirq": enc.to_cirq,
        "PennyLane, decomposed": lambda: enc.to_pennylane().decomposition(),
    }
    rows = [[name, gates / timed(export, 2)[0]] for name, export in routes.items()]
    return table(f"Exporting {gates:,} gates", ["target", "gates per second"], rows)


def imports() -> str:
    code = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
    modules = ("blockwave", "qiskit", "cirq", "pennylane", "qrisp")
    rows = [[module, min(_python("-c", code.format(module))[0] for _ in range(3))] for module in modules]
    return table("Warm import", ["package", "seconds"], rows)


def busy_cores() -> str:
    """A simulation while other processes keep every core busy, beside the same with BLAS told to use one."""
    code = (
        "import time, blockwave as bw; start = time.perf_counter();"
        "M = bw.pde.adr(4, diffusion=0.01, velocity='sin(2*pi*x)', reaction=0.1);"
        "bw.evolve(M, range(1, 17), 1, tol=1e-3); print(time.perf_counter() - start)"
    )
    others = [
        subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(os.cpu_count() or 1)
    ]
    try:
        settings = {"the default": "", "one": "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1';"}
        rows = [[name, _python("-c", first + code)[0]] for name, first in settings.items()]
    finally:
        for other in others:
            other.kill()
    return table("Evolving W4 at n = 4 with every core busy", ["BLAS threads", "seconds"], rows)


def _tridiagonal(size: int) -> Any:
    from scipy import sparse

    k = np.arange(size)
    diagonal = 1 + 0.3 * np.cos(2 * k) + 0.1 * np.cos(0.01234 * k + 1)
    return sparse.diags([np.full(size - 1, 0.2), diagonal, np.full(size - 1, 0.1)], [-1, 0, 1], format="csr")


def _job(name: str, size: int, folder: Path) -> Callable[[], object]:
    """Set a job up, and return the part to time."""
    from scipy import fft, io, sparse  # noqa: F401  (so that no job is charged for the import)

    bw.encode(bw.shift(1)).to_qasm()
    if name == "encode":
        return lambda: bw.encode(bw.parse(W2, size)).to_qasm()
    if name == "verify":
        return lambda: bw.verify(bw.encode(bw.parse(W2, size)), "native")
    if name == "from_matrix":
        return partial(bw.from_matrix, _tridiagonal(size), pad=True)
    if name == "load":
        io.mmwrite(folder / "a.mtx", _tridiagonal(size))
        return partial(bw.load, folder / "a.mtx", pad=True)
    if name == "phases":
        series = np.random.default_rng(0).normal(size=size + 1) * (np.arange(size + 1) % 2)
        return partial(bw.qsp_phases, series * 0.9 / np.abs(np.fft.rfft(series, 4 * size).real).max() / 1.05)
    return _numbers(name, size) or _algorithm(name, size)


def _numbers(name: str, size: int) -> Callable[[], object] | None:
    generator = np.random.default_rng(0)

    def mean(n: tuple[int, ...], precision: float) -> Any:
        A = bw.pde.elliptic(n, diffusion=f"2 + cos(2*pi*x0)*cos(2*pi*x{len(n) - 1})", reaction=1)
        return bw.overlap(
            bw.pde.field(n, 1) / 2 ** sum(n),
            bw.plan_solve(A, bw.pde.field(n, "1 + cos(2*pi*x0)")),
            precision=precision,
        )

    def mathieu(n: int, precision: float) -> Any:
        H = bw.pde.elliptic(n, reaction="2*cos(2*x)", length=np.pi)
        return bw.eigenvalue(H, bw.pde.field(n, 1), precision=precision)

    def sparse_state() -> object:
        vector = np.zeros(2**20)
        vector[generator.choice(2**20, size, replace=False)] = generator.normal(size=size)
        return bw.state(vector).resources()

    def paulis() -> object:
        from qiskit.quantum_info import SparsePauliOp, random_pauli_list

        return bw.encode(
            SparsePauliOp(random_pauli_list(20, size, 0, phase=False), generator.normal(size=size))
        ).resources()

    def amplified() -> object:
        A = bw.pde.elliptic(size, reaction="1.5 + cos(2*x)")
        return bw.plan_solve(A, bw.pde.field(size, "1 + cos(2*pi*x)"), amplify=True).program.resources()

    jobs: dict[str, Callable[[], object]] = {
        "shells": lambda: mean((size, size), 1e-3).resources(),
        "axes": lambda: mean((10,) * size, 1e-3).resources(),
        "mean": lambda: mean((5,), 1 / size).run(),
        "eigenvalue": lambda: mathieu(size, 1e-3).resources(),
        "run eigenvalue": lambda: mathieu(5, 1 / size).run(),
        "fixed point": amplified,
        "sparse": sparse_state,
        "paulis": paulis,
        "look-up": lambda: bw.encode(bw.periodic(20, generator.normal(size=size)), optimize="t").resources(),
        "borrowing": lambda: bw.encode(bw.parse("2 - L - R", size), max_work=0, optimize="t").resources(),
    }
    return jobs.get(name)


def _algorithm(name: str, size: int) -> Callable[[], object]:
    def elliptic(n: int) -> bw.Operator:
        return bw.pde.elliptic(n, reaction="1.5 + cos(2*x)")

    def simulation(optimize: Any) -> object:
        return bw.expm(bw.parse("-L - R + 1.5*cos(3.883*k)", size), -20j, optimize=optimize).resources()

    def whole() -> object:
        inverse = bw.inverse(elliptic(size), tol=1e-3, method="preconditioned")
        return (inverse @ bw.state(bw.pde.field(size, "1 + cos(2*pi*x)"))).resources()

    def solve(method: Any) -> object:
        return bw.solve(elliptic(n), bw.pde.field(n, "1 + cos(2*pi*x)"), tol=1e-3, method=method)

    def advect() -> object:
        M = bw.pde.adr(n, diffusion=0.01, velocity="sin(2*pi*x)", reaction=0.1)
        return bw.evolve(M, bw.pde.field(n, "exp(-(x - 0.5)^2/0.02)"), 1, tol=1e-3)

    n = size.bit_length() - 1
    jobs: dict[str, Callable[[], object]] = {
        "split": partial(solve, "split"),
        "preconditioned": partial(solve, "preconditioned"),
        "inverse": lambda: bw.inverse(elliptic(n), tol=1e-3).resources(),
        "estimate": whole,
        "advect": advect,
        "t": partial(simulation, "t"),
        "neumann": lambda: bw.encode(bw.pde.elliptic((size, size), boundary="neumann")).to_qasm(),
        "state": lambda: bw.state(bw.pde.field(size, "exp(-(x - 0.5)^2/0.02)")).resources(),
    }
    return jobs[name]


_JOBS = {
    "encode": ("encode W2 and write OpenQASM, n", (20, 64, 200)),
    "neumann": ("the same for the 2-D Neumann Laplacian, n of each axis", (10, 100)),
    "verify": ("verify W2, n", (20, 60, 200)),
    "from_matrix": ("`from_matrix`, tridiagonal with two frequencies, N", (104_858, 2**20, 10 * 2**20)),
    "load": ("`load` the same from Matrix Market, N", (104_858, 2**20)),
    "phases": ("`qsp_phases`, degree", (10_001, 100_001, 999_999)),
    "split": ("`solve` the elliptic problem by the split, N", (64, 1024)),
    "inverse": ("build and cost that solver, N", (512, 4096)),
    "preconditioned": ("`solve` it preconditioned, N", (4096, 65_536)),
    "estimate": ("build and cost that, input included, n", (25, 250)),
    "state": ("build and cost the Gaussian state, n", (25, 250)),
    "t": ('build and cost the Hamiltonian simulation with `optimize="t"`, n', (20, 200)),
    "advect": ("`evolve` W4 to t = 1 by LCHS, N", (16, 32)),
    "shells": ("cost the mean of a solution with a varying diffusion on two axes, n of each", (5, 50)),
    "axes": ("the same with n = 10 on each axis, axes", (2, 6, 20)),
    "mean": ("`run` that measurement on one axis at n = 5, 1 / precision", (1000, 10_000)),
    "eigenvalue": ("cost Mathieu's lowest eigenvalue to 1e-3, n", (20, 200)),
    "run eigenvalue": ("`run` it at n = 5, 1 / precision", (100, 1000)),
    "fixed point": ("cost the elliptic problem, amplified from a bound, n", (25, 250)),
    "sparse": ("build and cost a sparse state at n = 20, entries", (400, 4000)),
    "paulis": ("encode and cost a Pauli sum on 20 qubits, terms", (200, 2000)),
    "look-up": ('encode and cost a table with `optimize="t"`, entries', (4096, 32_768)),
    "borrowing": ("the same for `2 - L - R` with `max_work=0`, n", (20, 200)),
}


def growth() -> str:
    rows = [
        [text, size, *_python(__file__, name, str(size))]
        for name, (text, sizes) in _JOBS.items()
        for size in sizes
    ]
    return table("Time and memory", ["job", "size", "seconds", "peak MB of the process"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        job = _job(sys.argv[1], int(sys.argv[2]), Path(scratch))
        if (seconds := timed(job)[0]) < 1:
            seconds = min(seconds, timed(job, 2)[0])
    print(seconds, peak_megabytes())
