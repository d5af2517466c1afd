"""Running the circuit that a plan costs: by blocks, and whole on Aer and lightning where they can hold it.

This needs no peer beyond the extras. Each run has a process of its own, so that its memory can be read.

    python benchmarks/simulation.py           prints the table
    python benchmarks/simulation.py --small   does so for the least size of each job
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
from report import peak_megabytes, table, timed
from workloads import WORKLOADS

_SDKS = {"Aer": "qiskit", "lightning": "pennylane"}
_PATIENCE = 60  # seconds that an SDK may be expected to take. Past that, a run would take another circuit
_EVERY_COLUMN = ("its `block()`", "`verify` it")  # an SDK would run the circuit once for each


class Job(NamedTuple):
    """A circuit, a function that runs it on a backend, and one that gives the error of that run's result."""

    circuit: Any
    method: str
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

    return Job(plan.program.circuit, plan.method, run, lambda result: _distance(result.x, expected()))


def _solving(A: bw.Operator, b: str, values: Callable[[], Any]) -> Job:
    plan = bw.plan_solve(A, b, tol=1e-3, method="preconditioned")
    return _of_a_plan(plan, lambda: _solution(A, values()))


def _plate(n: int) -> bw.Operator:
    return bw.pde.elliptic((n, n), diffusion="1 + 9*step(x - 0.5)", boundary="dirichlet")


def dirichlet(n: int, call: str) -> Job:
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
        expected = exact if call == "block" else exact @ b
        return float(np.linalg.norm(enc.alpha * actual - expected, 2) / np.linalg.norm(exact, 2))

    if call == "verify":
        scale = enc.alpha / np.linalg.norm(np.linalg.inv(A.to_dense()), 2)
        return Job(
            enc.circuit, "preconditioned", partial(bw.verify, enc), lambda r: scale * max(r.errors.values())
        )
    run = apply if call == "apply" else lambda backend: enc.block(backend=backend)
    return Job(enc.circuit, "preconditioned", run, error)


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
        measurement.method,
        partial(measurement.run, seed=1),
        lambda found: _distance(found.value, _solution(_plate(n), np.ones(4**n)).mean()),
    )


_JOBS: dict[str, tuple[Callable[[int], Job], tuple[int, ...]]] = {
    "`apply` the Dirichlet inverse": (partial(dirichlet, call="apply"), (3, 7, 10)),
    "its `block()`": (partial(dirichlet, call="block"), (8,)),
    "`verify` it": (partial(dirichlet, call="verify"), (8,)),
    "the plate, on two axes": (plate, (2, 5, 7)),
    "a varying diffusion on three axes": (three_axes, (2, 5)),
    "W4 to t = 1": (advection, (2, 5, 6, 7)),
    "the elliptic problem": (elliptic, (4, 16, 22)),
    "the README's mean, on two axes": (mean, (2, 7)),
}


def _obstacle(circuit: Any) -> str | None:
    """Return why an SDK's state vector is not tried, if it is not."""
    if 2**circuit.num_qubits > limits.AMPLITUDES.most:
        return "too wide"
    return "too long" if sdk_work(circuit.lowered()) > _PATIENCE * UPDATES_PER_SECOND else None


def _measure(name: str, n: int, backend: str) -> dict[str, Any]:
    if backend in _SDKS.values():
        load_backend(backend)  # so that the run is not charged for the import
    building, job = timed(partial(_JOBS[name][0], n))
    seconds, result = timed(partial(job.run, backend))
    facts = {"building": building, "seconds": seconds, "memory": peak_megabytes(), "error": job.error(result)}
    facts |= {"qubits": job.circuit.num_qubits, "cx": job.circuit.resources().cx}
    obstacle = _obstacle(job.circuit) or ("too long" if name in _EVERY_COLUMN else None)
    return facts | {"method": job.method, "obstacle": obstacle}


def _in_a_process(name: str, n: int, backend: str) -> dict[str, Any]:
    words = [sys.executable, __file__, name, str(n), backend]
    return json.loads(subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout)


def _row(name: str, n: int) -> list[object]:
    own = _in_a_process(name, n, "native-blocks")
    row = [
        name,
        n,
        *(own[key] for key in ("method", "qubits", "cx", "error", "building", "seconds", "memory")),
    ]
    for backend in _SDKS.values():
        row.append(own["obstacle"] or _in_a_process(name, n, backend)["seconds"])
    return row


def plans(is_small: bool = False) -> str:
    rows = [_row(name, n) for name, (_, sizes) in _JOBS.items() for n in sizes[: 1 if is_small else None]]
    headings = ["job", "n of each axis", "method", "qubits", "CX", "relative error", "building (s)"]
    headings += ["by blocks (s)", "peak MB", *(f"{name} (s)" for name in _SDKS)]
    return table("Running the plan's own circuit", headings, rows)


if __name__ == "__main__":
    if len(sys.argv) == 4:
        print(json.dumps(_measure(sys.argv[1], int(sys.argv[2]), sys.argv[3])))
    else:
        print(plans(is_small="--small" in sys.argv))
