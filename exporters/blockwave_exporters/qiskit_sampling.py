"""Shots from whatever a Qiskit user holds: a backend, one of IBM's that has no ``run``, or a sampler."""

from collections import Counter
from typing import Any

import numpy as np
from qiskit import transpile
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from blockwave.backends import Counts, in_batches
from blockwave.errors import BlockwaveError, import_extra


def backend_of(runner: Any) -> Any:
    """Return a backend itself, or the one behind a sampler. That is None if it has none."""
    if isinstance(runner, BackendV2):
        return runner
    found = getattr(runner, "backend", None) or getattr(runner, "_backend", None)  # Aer's has no public name
    found = found if found is None or isinstance(found, BackendV2) or not callable(found) else found()
    return found if isinstance(found, BackendV2) else None


def is_noisy(backend: Any) -> bool:
    """Aer has a noise model. A device, or a fake of one, has the errors of its gates."""
    if hasattr(backend, "available_methods"):
        model = backend.options.get("noise_model")
        return model is not None and not model.is_ideal()
    return any(getattr(own, "error", 0) for gate in backend.target.values() for own in gate.values())


def _can_run(backend: Any) -> bool:
    """IBM's devices keep a ``run`` that only raises an error. Their fakes have a real one."""
    is_ibm = any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)
    return callable(getattr(backend, "run", None)) and not is_ibm


def _most_shots(backend: Any) -> int | None:
    """In one run of one circuit. Backends say so in one of three places."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    allowed = getattr(getattr(backend, "options", None), "validator", {}).get("shots")
    limits = [getattr(own, "max_shots", None) for own in (backend, configuration)]
    limits.append(allowed[1] if isinstance(allowed, tuple) else None)
    return min((limit for limit in limits if isinstance(limit, int) and limit > 0), default=None)


def _for_the_backend(program: Any, backend: Any, seed: int | None) -> Any:
    """Level 1 alters no angle. Level 2 may by 1e-4, which a noisy backend can afford for fewer gates."""
    if backend is None or (
        backend.coupling_map is None and set(program.count_ops()) <= set(backend.operation_names)
    ):
        return program
    return transpile(program, backend, optimization_level=2 if is_noisy(backend) else 1, seed_transpiler=seed)


def _by_running(program: Any, batches: list[int], backend: Any, seed: int | None) -> Counter[str]:
    """Aer seeds its shots with consecutive numbers, so the batches' seeds must lie far apart."""
    counts = Counter[str]()
    for shots, own in zip(
        batches, [seed, *np.random.default_rng(seed).integers(2**31, size=len(batches)).tolist()]
    ):
        options = {"seed_simulator": own} if seed is not None and "seed_simulator" in backend.options else {}
        result = backend.run(program, shots=shots, **options).result()
        if not result.success:
            raise BlockwaveError(
                f"{backend.name} could not run the circuit: {' '.join(str(result.status).split())}"
            )
        counts.update(result.get_counts())
    return counts


def _by_a_sampler(program: Any, batches: list[int], sampler: Any) -> Counter[str]:
    """A job has one number of shots for all its circuits."""
    counts = Counter[str]()
    for shots, times in Counter(batches).items():
        for result in sampler.run([program] * times, shots=shots).result():
            counts.update(result.data.c.get_counts())
    return counts


def sample_on_qiskit(program: Any, shots: int, runner: Any, seed: int | None) -> Counts:
    """A sampler of the user's keeps its own seed."""
    if runner is None:
        runner = import_extra("qiskit_aer").AerSimulator(method="statevector")
    backend = backend_of(runner)
    compiled, batches = _for_the_backend(program, backend, seed), in_batches(shots, _most_shots(backend))
    if isinstance(runner, BaseSamplerV2):
        counts = _by_a_sampler(compiled, batches, runner)
    elif _can_run(backend):
        counts = _by_running(compiled, batches, backend, seed)
    else:
        counts = _by_a_sampler(compiled, batches, import_extra("qiskit_ibm_runtime").SamplerV2(mode=backend))
    widths = Counter(len(item.qubits) for item in compiled.data if item.name != "barrier")
    pairs = widths[2] if compiled is not program and max(widths) <= 2 else None
    return Counts({int(bits, 2): count for bits, count in counts.items()}, pairs)
