"""What commit da17b1d added to the promises of 7be26a5. Lines may be added here, but none may be changed."""

from pathlib import Path

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

import blockwave as bw
import matrices as m
import promises

SIGNATURES = {
    "load_vector": lambda path, size, variable=None, column=None, *, decimal=None, grid=None: ...,
    "pde.adr": lambda n, *, diffusion=1.0, velocity=0.0, reaction=0.0, length=1.0, boundary="periodic",
        conservative=False, order=2, tol=1e-9, inside=None: ...,
    "pde.elliptic": lambda n, *, diffusion=1.0, reaction=0.0, length=1.0, boundary="periodic", order=2,
        tol=1e-9, inside=None: ...,
    "pde.derivative": lambda n, axes, *, length=1.0, boundary="periodic", order=2: ...,
    "pde.rhs": lambda A, f=0, *, values=0, flux=0: ...,
    "from_circuit": lambda circuit, *, num_system=None, alpha=1.0, system=None, max_work=None: ...,
    "plan_solve": lambda A, b, *, tol=1e-6, sigma_min=None, method="auto", amplify=False, max_work=None,
        optimize="cx", pseudo=False: ...,
    "plan_evolve": lambda M, psi0, t, *, tol=1e-6, method="auto", steps=None, amplify=False, max_work=None,
        optimize="cx", source=None: ...,
    "amplify": lambda program, rounds=None, *, success_probability=None, least_success_probability=None,
        tol=0.005: ...,
    "overlap": lambda c, program, *, precision, confidence=0.95, method="auto": ...,
    "norm": lambda program, *, precision, confidence=0.95, method="auto": ...,
    "eigenvalue": lambda H, guess, *, precision, confidence=0.95, weight=0.6, method="auto", max_work=None,
        optimize="cx": ...,
    "BlockEncoding.resources": lambda self, error=1e-6, uncompute="unitary", rotations="gridsynth": ...,
    "Circuit.resources": lambda self, error=1e-6, uncompute="unitary", rotations="gridsynth": ...,
}  # fmt: skip


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    promises.assert_signature(name, SIGNATURES[name])


def test_the_members_of_results():
    operator = bw.pde.elliptic(1, boundary="dirichlet")
    b = bw.pde.rhs(operator, 1, values=1)
    plan = bw.plan_solve(operator, b)
    measurement = bw.norm(plan, precision=0.1)
    released = [
        (plan, "program method encoding relative_to success_probability least_success_probability"),
        (plan.run(), "program method notes"),
        (plan.program, "is_state"),
        (measurement, "precision confidence method circuits queries"),
        (measurement.run(seed=0), "value error confidence two_qubit_gates"),
        (bw.sample(plan, 10), "two_qubit_gates"),
        (bw.expectation(plan, operator), "two_qubit_gates"),
    ]
    assert [name for value, names in released for name in names.split() if not hasattr(value, name)] == []
    methods = [
        (b.to_vector, lambda: ...),
        (plan.run, lambda backend="native", *, progress=None: ...),
        (plan.program.resources().logical_counts, lambda: ...),
        (measurement.run, lambda backend="native", seed=None: ...),
        (measurement.read, lambda counts: ...),
        (measurement.resources, lambda error=1e-6, uncompute="unitary", rotations="gridsynth": ...),
    ]
    for method, as_released in methods:
        promises.assert_takes(method, as_released)


def test_powers_pauli_sums_and_functions_of_the_time():
    m.assert_encodes(bw.encode(bw.shift(2) + 1) ** 2, np.linalg.matrix_power(m.shift(2) + np.eye(4), 2))
    paulis = SparsePauliOp(["ZX", "IY"], [1, 0.5])
    m.assert_encodes(bw.encode(paulis), paulis.to_matrix())
    evolved = bw.expm(lambda t: -2j * t * bw.shift(1), 1, tol=1e-3)
    m.assert_encodes(evolved, expm(-1j * m.shift(1)), 1e-3)


@pytest.mark.parametrize("method", ["auto", "phase", "shots"])
def test_the_names_of_the_measurements(method):
    found = bw.overlap([1, 2], bw.state([3, 4]), precision=0.1, method=method).run(seed=0)
    assert abs(found.value - 11) <= found.error <= 0.1


BAR = {"--precision": None, "--confidence": 0.95}
SOLVER = BAR | dict.fromkeys(["--inside", "--values", "--flux", "--mean"]) | {"--rotations": "gridsynth"}
UNSET = (
    "-n --qubits --variable --layout --decimal --equation --diffusion --velocity --reaction --speed --order "
    "--inside --seed --vector-variable --column --qasm --max-work"
)
FLAGS = {
    "encode": {"--inside": None, "--rotations": "gridsynth"},
    "verify": {"--inside": None},
    "solve": SOLVER,
    "evolve": SOLVER,
    "eigenvalue": BAR | {UNSET: None, "--pad --conservative --estimate --json": False, "--guess": "1",
        "--weight": 0.6, "--method": "auto", "--length": "1", "--boundary": "periodic", "--fit-tol": 1e-9,
        "--backend": "native", "--optimize": "cx", "--uncompute": "unitary", "--t-error": 1e-6,
        "--rotations": "gridsynth"},
}  # fmt: skip


@pytest.mark.parametrize("command", FLAGS)
def test_flags_and_their_defaults(command):
    promises.assert_flags(command, FLAGS[command])


COST_KEYS = "rotation_model logical_counts"
ANSWER_KEYS = f"{COST_KEYS} encoding_alpha program_alpha method mean"
NUMBER_KEYS = (
    f"{COST_KEYS} value imag error precision confidence method shots queries cx toffoli rotations depth "
    "qubits gates t measurements parts t_error uncompute"
)
JSON_KEYS = {
    "encode": COST_KEYS,
    "solve --mean 1 --precision 0.1": ANSWER_KEYS,
    "solve --mean 1 --estimate": ANSWER_KEYS,
    "evolve -t 0.1 --mean 1 --precision 0.1": ANSWER_KEYS,
    "eigenvalue --precision 0.1 --seed 1": f"{NUMBER_KEYS} formula notes",
    "eigenvalue --estimate": f"{NUMBER_KEYS} formula notes",
}


@pytest.mark.parametrize("command", JSON_KEYS)
def test_json_keys(run, command):
    facts = run(*command.split(), "3 - L - R + 0.1*cos(k)", "-n", "2", "--json")
    assert set(JSON_KEYS[command].split()) <= set(facts)
    assert "mean" not in facts or set(NUMBER_KEYS.split()) <= set(facts["mean"])


STORED = Path(__file__).parent / "stored"
WRITTEN_BY = {  # the command, and the shape of its array
    "line": ("solve -n 2 --boundary dirichlet --values 0;1 --rhs 1", (4,)),
    "plane": ("solve -n 1,2 --reaction 1 --boundary neumann --rhs x+2i*y", (2, 4)),
    "square": ("solve -n 1,1 --reaction 9 --rhs 1+x+4*y", (2, 2)),
    "four-axes": ("solve -n 1,1,1,1 --reaction 30 --rhs 1+x+2*y+4*z+8*x3", (2, 2, 2, 2)),
    "wave": ("evolve -n 2 --speed 1 -t 0.3 --psi0 1+x", (2, 4)),
}


@pytest.mark.parametrize("name", WRITTEN_BY)
def test_a_stored_answer_opens_whole_and_is_written_alike(run, name):
    command, shape = WRITTEN_BY[name]
    text, array = STORED / f"da17b1d-{name}.tsv", STORED / f"da17b1d-{name}.npy"
    table = np.genfromtxt(text, delimiter="\t", names=True)
    x = table["real"] + 1j * table["imag"]
    m.assert_close(bw.load_vector(text, len(x)), x, 0)
    m.assert_close(bw.load_vector(text, len(x), column="classical").real, table["classical_real"], 0)
    m.assert_close(bw.load_vector(array, shape), x, 0)

    run(*command.split(), "-o", "new.tsv")
    new = np.genfromtxt("new.tsv", delimiter="\t", names=True)
    assert new.dtype.names == table.dtype.names
    m.assert_close(new.tolist(), table.tolist(), 1e-5)
    run(*command.split(), "-o", "new.npy")
    assert (np.load("new.npy").shape, np.load("new.npy").dtype) == (shape, complex)
    m.assert_close(np.load("new.npy"), np.load(array), 1e-5)


@pytest.mark.parametrize("extension", ["tsv", "npy"])
@pytest.mark.parametrize("name", WRITTEN_BY)
def test_a_stored_answer_is_the_next_input(run, name, extension):
    grid = WRITTEN_BY[name][0].split(" --values")[0].split(" --rhs")[0].split()[1:]
    run("evolve", *grid, "--psi0", str(STORED / f"da17b1d-{name}.{extension}"), "-t", "0", "-o", "same.npy")
    m.assert_close(np.load("same.npy"), np.load(STORED / f"da17b1d-{name}.npy"))
