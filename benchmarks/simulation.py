"""Running the circuit that a plan costs: by blocks, and whole on Aer and lightning where they can hold it.

This needs no peer beyond the extras. Each run has a process of its own, so that its memory can be read.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import linalg

import blockwave as bw
from blockwave import limits
from blockwave.plugins import load_backend
from blockwave.simulation.work import UPDATES_PER_SECOND, sdk_work
from report import least, peak_megabytes, table, timed
from workloads import WORKLOADS

_SDKS = {"Aer": "qiskit", "lightning": "pennylane"}
_PATIENCE = 60  # seconds that an SDK may be expected to take. Past that, a run would take another circuit


class Job(NamedTuple):
    """A circuit, a function that runs it on a backend, and one that gives the error of that run's result."""

    circuit: Any
    run: Callable[[str], Any]
    error: Callable[[Any], float]


def _distance(actual: Any, expected: Any) -> float:
    return float(np.linalg.norm(actual - expected) / np.linalg.norm(expected))


def _solution(A: bw.Operator, b: Any) -> Any:
    """Elimination would fill in the matrix of three axes, so a wide one is solved by conjugate gradients."""
    matrix = A.to_sparse()
    return linalg.cg(matrix, b, rtol=1e-12)[0] if matrix.nnz > 5 * len(b) else linalg.spsolve(matrix, b)


def _of_a_plan(plan: Any, expected: Callable[[], Any]) -> Job:
    def run(backend: str) -> Any:
        result = plan.run(backend)
        if result.method != plan.method:
            raise RuntimeError(f"the plan's method is {plan.method}, but {result.method} ran")
        return result

    return Job(plan.program.circuit, run, lambda result: _distance(result.x, expected()))


def _solving(A: bw.Operator, b: str, values: Callable[[], Any]) -> Job:
    plan = bw.plan_solve(A, b, tol=1e-3, method="preconditioned")
    return _of_a_plan(plan, lambda: _solution(A, values()))


def _plate(n: int) -> bw.Operator:
    return bw.pde.elliptic((n, n), diffusion="1 + 9*step(x - 0.5)", boundary="dirichlet")


def dirichlet(n: int) -> Job:
    """An SDK gets the circuit of ``apply`` on the state that is 1 at the first point."""
    A, b = bw.pde.elliptic(n, boundary="dirichlet"), np.eye(2**n, 1)[:, 0]
    enc = bw.inverse(A, tol=1e-3, method="preconditioned")

    def apply(backend: str) -> Any:
        if backend in _SDKS.values():
            return load_backend(backend).run(enc.circuit)[: 2**n]
        applied = enc.apply(b, backend=backend)
        return applied.state * applied.success_probability**0.5

    def error(actual: Any) -> float:
        """It is relative to the norm of the inverse, as this method's ``tol`` is."""
        exact = np.linalg.inv(A.to_dense())
        return float(np.linalg.norm(enc.alpha * actual - exact @ b) / np.linalg.norm(exact, 2))

    return Job(enc.circuit, apply, error)


def plate(n: int) -> Job:
    return _solving(_plate(n), "1", lambda: np.ones(4**n))


def three_axes(n: int) -> Job:
    A = bw.pde.elliptic((n, n, n), diffusion="2 + cos(2*pi*x)*cos(2*pi*z)", reaction=1)
    return _solving(A, "1 + cos(2*pi*x)", lambda: np.repeat(1 + np.cos(2 * np.pi * bw.pde.grid(n)), 4**n))


def elliptic(n: int) -> Job:
    A = bw.pde.elliptic(n, reaction="1.5 + cos(2*x)")
    return _solving(A, "1 + cos(2*pi*x)", lambda: 1 + np.cos(2 * np.pi * bw.pde.grid(n)))


def advection(n: int) -> Job:
    M, start = WORKLOADS["W4"].operator(n), np.exp(-((bw.pde.grid(n) - 0.3) ** 2) / 0.01)
    plan = bw.plan_evolve(M, "exp(-(x - 0.3)^2/0.01)", 1, tol=1e-3, method="lchs")
    return _of_a_plan(plan, lambda: linalg.expm_multiply(M.to_sparse(), start))


def mean(n: int) -> Job:
    plan = bw.plan_solve(_plate(n), "1")
    measurement = bw.overlap("1/N", plan, precision=1e-4)
    return Job(
        measurement.circuits[0][0],
        partial(measurement.run, seed=1),
        lambda found: _distance(found.value, _solution(_plate(n), np.ones(4**n)).mean()),
    )


_JOBS: dict[str, tuple[Callable[[int], Job], tuple[int, ...]]] = {
    "`apply` the Dirichlet inverse": (dirichlet, (3, 7, 10)),
    "the plate": (plate, (2, 7)),
    "three axes": (three_axes, (2, 5)),
    "W4 by LCHS": (advection, (5, 7)),
    "the elliptic problem": (elliptic, (16, 22)),
    "the plate's mean": (mean, (2, 7)),
}


def _fits_an_sdk(circuit: Any) -> bool:
    """Return whether an SDK's state vector can hold the circuit, and run it in good time."""
    if 2**circuit.num_qubits > limits.AMPLITUDES.most:
        return False
    return sdk_work(circuit.lowered()) <= _PATIENCE * UPDATES_PER_SECOND


def _measure(name: str, n: int, backend: str) -> dict[str, Any]:
    if backend in _SDKS.values():
        load_backend(backend)  # so that the run is not charged for the import
    job = _JOBS[name][0](n)
    seconds, result = timed(partial(job.run, backend))
    facts = {"seconds": seconds, "memory": peak_megabytes(), "error": job.error(result)}
    facts |= {"qubits": job.circuit.num_qubits, "cx": job.circuit.resources().cx}
    return facts | {"fits": _fits_an_sdk(job.circuit)}


def _in_a_process(name: str, n: int, backend: str) -> dict[str, Any]:
    words = [sys.executable, __file__, name, str(n), backend]
    return json.loads(subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout)


def _row(name: str, n: int) -> list[object]:
    own = _in_a_process(name, n, "native-blocks")
    row = [name, n, *(own[key] for key in ("qubits", "cx", "error", "seconds", "memory"))]
    for backend in _SDKS.values():
        row.append(_in_a_process(name, n, backend)["seconds"] if own["fits"] else None)
    return row


def plans(is_small: bool) -> str:
    rows = [_row(name, n) for name, (_, sizes) in _JOBS.items() for n in least(sizes, is_small)]
    headings = ["job", "n of each axis", "qubits", "CX", "relative error", "by blocks (s)", "peak MB"]
    return table("Running the plan's own circuit", headings + [f"{name} (s)" for name in _SDKS], rows)


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
