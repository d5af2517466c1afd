"""Shots from whatever a Qiskit user holds: a backend, one of IBM's that has no ``run``, or a sampler."""

import numbers
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from qiskit import transpile
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from blockwave.backends import Counts, in_batches, scrambled
from blockwave.errors import BlockwaveError, import_extra

_JOB_SHOTS = 9_900_000  # IBM allows 10 million executions in a job, and twirling rounds the shots up


def backend_of(runner: Any) -> Any:
    """Return a backend itself, or the one behind a sampler. That is None if it has none."""
    if isinstance(runner, BackendV2):
        return runner
    found = getattr(runner, "backend", None) or getattr(runner, "_backend", None)  # Aer's has no public name
    found = found if found is None or isinstance(found, BackendV2) or not callable(found) else found()
    return found if isinstance(found, BackendV2) else None


def is_noisy(backend: Any) -> bool:
    """Return whether Aer has a noise model, or a device or a fake of one has errors in its gates."""
    if hasattr(backend, "available_methods"):
        model = backend.options.get("noise_model")
        return model is not None and not model.is_ideal()
    return any(getattr(own, "error", 0) for gate in backend.target.values() for own in gate.values())


def _can_run(backend: Any) -> bool:
    """Return whether a backend has a real ``run``. That of IBM's devices only raises an error."""
    is_ibm = any(kind.__name__ == "IBMBackend" for kind in type(backend).__mro__)
    return callable(getattr(backend, "run", None)) and not is_ibm


def _most_shots(backend: Any) -> int | None:
    """Return the most shots in one run of one circuit, which backends state in one of three places."""
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    allowed = getattr(getattr(backend, "options", None), "validator", {}).get("shots")
    limits = [getattr(own, "max_shots", None) for own in (backend, configuration)]
    limits.append(allowed[1] if isinstance(allowed, tuple) else None)
    return min((limit for limit in limits if isinstance(limit, int) and limit > 0), default=None)


def _constraints(backend: Any, num_qubits: int) -> dict[str, Any]:
    """Return what ``transpile`` must know of a backend.

    Aer keeps its gates on three qubits when it is given a coupling map, and Qiskit cannot route those.
    """
    names, links = backend.operation_names, backend.coupling_map
    if links is None or not hasattr(backend, "available_methods"):
        return {"backend": backend}
    if links.size() < num_qubits:
        raise BlockwaveError(
            f"the coupling map has {links.size()} qubits, and the circuit needs {num_qubits}"
        )
    widths = {
        name: gate.num_qubits for name, gate in get_standard_gate_name_mapping().items() if name in names
    }
    if max(widths.values()) <= 2:
        return {"backend": backend}
    basis = [name for name, width in widths.items() if width == 1 or name in ("cx", "cz", "ecr")]
    return {"basis_gates": basis, "coupling_map": links}


def _for_the_backend(program: Any, backend: Any, seed: int | None) -> Any:
    """Return the program compiled for a backend, if it needs that.

    Level 1 alters no angle. Level 2 may by 1e-4, which a noisy backend can afford for fewer gates.
    """
    if backend is None or (
        backend.coupling_map is None and set(program.count_ops()) <= set(backend.operation_names)
    ):
        return program
    options = {"optimization_level": 2 if is_noisy(backend) else 1, "seed_transpiler": seed}
    return transpile(program, **_constraints(backend, program.num_qubits), **options)


def _is_simulator(backend: Any) -> bool:
    return backend is None or (_can_run(backend) and "seed_simulator" in backend.options)


def _seed_places(runner: Any) -> list[tuple[Any, str]]:
    """Return each object and attribute in which a seed may be kept. An earlier one overrides a later one."""
    options, backend = getattr(runner, "options", None), backend_of(runner)
    holders = [options, getattr(options, "simulator", None), getattr(backend, "options", None)]
    places = [(runner, "_seed")] if isinstance(runner, BaseSamplerV2) else []
    places += [(holder, "seed_simulator") for holder in holders]
    return [place for place in places if hasattr(*place)]


def _own_seed(runner: Any) -> int | None:
    """Return the number that a runner is seeded with. A generator never restarts, so it is left out."""
    seeds = [getattr(*place) for place in _seed_places(runner)]
    run_options = getattr(getattr(runner, "options", None), "run_options", None) or {}
    seeds.insert(1, run_options.get("seed_simulator"))
    return next((abs(int(seed)) for seed in seeds if isinstance(seed, numbers.Integral)), None)


def _jobs(shots: int, backend: Any, takes_copies: bool) -> Iterator[tuple[int, int]]:
    """Yield the shots of a circuit in each job, and how many copies of the circuit that job holds.

    Copies save waiting in a device's queue. Aer would give them overlapping shots, so a simulator gets none.
    """
    most = min(_most_shots(backend) or _JOB_SHOTS, _JOB_SHOTS)
    for batch, times in Counter(in_batches(shots, most)).items():
        for copies in in_batches(times, _JOB_SHOTS // batch if takes_copies else 1):
            yield batch, copies


def _by_running(program: Any, shots: int, backend: Any, seed: int | None) -> dict[str, int]:
    options = {"seed_simulator": seed} if seed is not None and "seed_simulator" in backend.options else {}
    result = backend.run(program, shots=shots, **options).result()
    if not result.success:
        raise BlockwaveError(
            f"{backend.name} could not run the circuit: {' '.join(str(result.status).split())}"
        )
    return dict(result.get_counts())


def _by_a_sampler(programs: list[Any], shots: int, sampler: Any, seed: int | None) -> list[dict[str, int]]:
    """Return each program's counts. ``run`` takes no seed, so the sampler holds this one for a while."""
    with ExitStack() as restoring:
        if seed is not None:
            place = _seed_places(sampler)[0]
            restoring.callback(setattr, *place, getattr(*place))
            setattr(*place, seed)
        return [result.data.c.get_counts() for result in sampler.run(programs, shots=shots).result()]


def sample_on_qiskit(program: Any, shots: int, runner: Any, seed: int | None, digest: str) -> Counts:
    """Return independent shots. ``digest`` names the circuit's gates.

    A simulator with a seed gives the same shots at every run. So each job gets another, which follows from
    that seed and from the circuit. Aer seeds its shots with consecutive numbers, which the jobs continue.
    """
    if runner is None:
        runner = import_extra("qiskit_aer").AerSimulator(method="statevector")
    backend, counts = backend_of(runner), Counter[str]()
    compiled = _for_the_backend(program, backend, seed)
    if runner is backend and not _can_run(backend):
        runner = import_extra("qiskit_ibm_runtime").SamplerV2(mode=backend)
    start = _own_seed(runner)
    if seed is not None and runner is not backend and start is not None:
        start = scrambled(start, seed)  # or else every call would give a sampler the same shots
    elif seed is not None and (runner is backend or (_is_simulator(backend) and _seed_places(runner))):
        start = seed
    for batch, copies in _jobs(shots, backend, runner is not backend and not _is_simulator(backend)):
        own = None if start is None else scrambled(start, int(digest, 16)) + counts.total()
        if runner is backend:
            counts.update(_by_running(compiled, batch, backend, own))
        else:
            for found in _by_a_sampler([compiled] * copies, batch, runner, own):
                counts.update(found)
    widths = Counter(len(item.qubits) for item in compiled.data if item.name != "barrier")
    pairs = widths[2] if compiled is not program and max(widths) <= 2 else None
    return Counts({int(bits, 2): count for bits, count in counts.items()}, pairs)
