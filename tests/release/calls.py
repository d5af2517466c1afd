"""Ordinary calls that some release could run, and the cost of each: its CX per unit of success amplitude.

That cost is CX times alpha for an encoding, CX / sqrt(p) for a run that succeeds with probability p, and the
CX of all the shots for a measurement. ``stored/costs.json`` holds the costs that each release gave.

To add a release's figures, unpack it with ``git archive COMMIT | tar -x -C FOLDER``, and run

    PYTHONPATH=FOLDER/core:FOLDER/exporters python tests/release/calls.py COMMIT

This makes the calls that have no figure for that commit yet. After adding a call, run it for every release.
A call that a release cannot make is stored as null. Calls may be added, but none may be changed or removed.
"""

import contextlib
import io
import json
import math
import shlex
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import blockwave as bw
from blockwave import pde
from blockwave.cli.app import main

FIGURES = Path(__file__).parent / "stored" / "costs.json"
BANDED = "0.3*cos(2*k) + 0.2*L + 0.1*R + 0.4"
LATTICE = "2 - L - R + cos(k)"


def rough(size):
    return np.cos(np.arange(size) ** 2.0)


def bump(size):
    return np.exp(-50 * (np.arange(size) / size - 0.5) ** 2)


def lattice(n):
    return bw.parse(LATTICE, n)


def poisson(n):
    return pde.elliptic(n, boundary="dirichlet")


def two_materials(n):
    return pde.elliptic(n, diffusion="1 + 9*step(x - 0.5)", boundary="dirichlet")


def screened(n):
    return pde.elliptic(n, reaction="1.5 + cos(2*x)")


def advection(n):
    return pde.adr(n, diffusion=0.02, velocity="1 + 0.5*sin(2*pi*x)")


def preconditioned(A):
    return bw.inverse(A, method="preconditioned")


def program(n):
    return bw.encode(lattice(n)) @ bw.state(bump(2**n))


def encoded(enc):
    return enc.resources().cx * enc.alpha


def solved(solution):
    return solution.circuit.resources().cx / math.sqrt(solution.success_probability)


def succeeding(enc, use):
    """``use`` runs the encoding, and its result has the success probability."""
    return enc.resources().cx / math.sqrt(use(enc).success_probability)


def applied(enc):
    return succeeding(enc, lambda enc: enc.apply(np.ones(2**enc.num_system)))


def simulated(enc):
    assert enc.block().any()
    return encoded(enc)


def verified(enc, backend="native"):
    report = bw.verify(enc, backend)
    if report.skipped:
        raise bw.BlockwaveError(report.skipped[backend])
    assert report.ok
    return encoded(enc)


def amplified(enc):
    return succeeding(bw.amplify(enc), lambda enc: bw.sample(enc, 10**6, seed=0))


def measured(measurement):
    measurement.run(seed=0)
    return measurement.resources().cx


def mean_on_the_plate(n):
    A, one = two_materials((n, n)), pde.field((n, n), 1)
    return bw.overlap(one / 4**n, bw.plan_solve(A, one, tol=1e-4), precision=1e-3)


def typed(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main([*shlex.split(line), "--json"])
        except SystemExit as stop:
            if stop.code:
                raise bw.BlockwaveError(f"the exit status is {stop.code}") from None
    facts = json.loads(printed.getvalue())
    if "precision" in facts.get("mean", facts):
        return facts.get("mean", facts)["cx"]
    if facts.get("success_probability"):
        return facts["cx"] / math.sqrt(facts["success_probability"])
    return facts["cx"] * facts["alpha"]


CALLS = {
    "encode a banded matrix": lambda: encoded(bw.encode(bw.parse(BANDED, 20))),
    "encode with no work qubits": lambda: encoded(bw.encode(bw.parse(BANDED, 10), max_work=0)),
    "encode for a tight alpha": lambda: encoded(bw.encode(lattice(8), optimize="alpha")),
    "encode for few T gates": lambda: encoded(bw.encode(lattice(12), optimize="t")),
    "encode a rough diagonal": lambda: encoded(bw.encode(bw.from_matrix(np.diag(rough(64))))),
    "encode a Kronecker product": lambda: encoded(bw.encode(bw.kron(lattice(5), bw.shift(4)))),
    "encode advection": lambda: encoded(bw.encode(advection(16))),
    "encode Neumann ends": lambda: encoded(bw.encode(pde.elliptic(12, boundary="neumann"))),
    "encode Robin ends": lambda: encoded(bw.encode(pde.elliptic(12, boundary=pde.Robin(2)))),
    "encode a wave": lambda: encoded(bw.encode(pde.wave((5, 5), speed="1 + 0.5*cos(2*pi*x)"))),
    "block of a banded matrix": lambda: simulated(bw.encode(bw.parse(BANDED, 7))),
    "verify at n = 40": lambda: verified(bw.encode(bw.parse("2 - L - R", 40))),
    "verify on Qiskit": lambda: verified(bw.encode(bw.parse(BANDED, 3)), "qiskit"),
    "qsvt": lambda: applied(bw.qsvt(bw.encode(lattice(6)), [0, 0.5, 0, 0.2, 0, 0.1])),
    "gqsp": lambda: applied(bw.gqsp(bw.encode(bw.shift(6)), [0.2, 0.3j, 0.1, 0.3])),
    "funm": lambda: encoded(bw.funm(lattice(8), np.cos, tol=1e-4)),
    "inverse of a lattice": lambda: simulated(bw.inverse(lattice(4) + 2 * bw.identity(4))),
    "inverse with no symmetry": lambda: encoded(bw.inverse(bw.parse("3 - L + 0.5*cos(k)", 8))),
    "inverse with Dirichlet ends": lambda: encoded(bw.inverse(poisson(7))),
    "inverse with a jump": lambda: encoded(bw.inverse(two_materials(5), tol=1e-3)),
    "preconditioned with a jump": lambda: encoded(preconditioned(two_materials(5))),
    "preconditioned on a ring": lambda: encoded(preconditioned(screened(20))),
    "preconditioned on a plane": lambda: encoded(
        preconditioned(pde.elliptic((8, 8), reaction="2 + cos(2*pi*x)"))
    ),
    "preconditioned with Dirichlet ends": lambda: encoded(preconditioned(poisson(16))),
    "preconditioned with Neumann ends": lambda: encoded(
        preconditioned(pde.elliptic(12, reaction=1, boundary="neumann"))
    ),
    "apply preconditioned on a ring": lambda: applied(preconditioned(screened(8))),
    "apply preconditioned with Dirichlet ends": lambda: applied(preconditioned(poisson(7))),
    "apply preconditioned to 1,024 points": lambda: applied(preconditioned(poisson(10))),
    "verify preconditioned with Dirichlet ends": lambda: verified(preconditioned(poisson(8))),
    "expm of a Hamiltonian": lambda: encoded(bw.expm(lattice(10), -2j)),
    "expm of heat on a ring": lambda: encoded(bw.expm(pde.adr(6), 0.01, tol=1e-3)),
    "expm of heat with Dirichlet ends": lambda: encoded(
        bw.expm(pde.adr(12, boundary="dirichlet"), 0.1, tol=1e-3)
    ),
    "expm of advection": lambda: encoded(bw.expm(advection(4), 0.2, tol=1e-3)),
    "solve on a ring": lambda: solved(bw.solve(screened(4), 1 + bump(16), tol=1e-3)),
    "solve with Neumann ends": lambda: solved(
        bw.solve(pde.elliptic(3, reaction=5, boundary="neumann"), bump(8))
    ),
    "solve with Robin ends": lambda: solved(bw.solve(pde.elliptic(3, boundary=pde.Robin(2)), bump(8))),
    "solve with boundary values": lambda: solved(bw.solve(A := poisson(4), pde.rhs(A, 1, values=(0, 1)))),
    "solve a singular problem": lambda: solved(bw.solve(pde.elliptic(3), bump(8), pseudo=True)),
    "solve and amplify": lambda: solved(bw.solve(bw.parse("3 - L - R", 4), rough(16), amplify=True)),
    "evolve a lattice": lambda: solved(bw.evolve(lattice(6), bump(64), -2j)),
    "evolve by Euler's steps": lambda: solved(
        bw.evolve(pde.adr(3, diffusion=0.1), bump(8), 0.1, method="euler", steps=4)
    ),
    "evolve with a source": lambda: solved(
        bw.evolve(pde.adr(3, diffusion=0.1), bump(8), 0.2, source=np.ones(8), tol=1e-3)
    ),
    "state of a rough vector": lambda: encoded(bw.state(rough(256))),
    "state of a formula": lambda: encoded(bw.state(pde.field(20, "1 + cos(2*pi*x)"))),
    "amplify": lambda: amplified(program(5)),
    "sample": lambda: succeeding(program(5), lambda enc: bw.sample(enc, 10**6, seed=0)),
    "expectation": lambda: succeeding(program(4), lambda enc: bw.expectation(enc, lattice(4))),
    "norm": lambda: measured(bw.norm(program(4), precision=0.01)),
    "overlap on the plate": lambda: measured(mean_on_the_plate(3)),
    "eigenvalue": lambda: measured(
        bw.eigenvalue(bw.parse("2 - L - R + 0.1*cos(k)", 3), np.ones(8), precision=0.01)
    ),
}
LINES = [
    "encode '2 - L - R' -n 20",
    "encode -n 10,10 --boundary 'periodic,neumann/robin(2)' --diffusion '2 + cos(2*pi*x)'",
    "solve -n 5 --reaction '1.5 + cos(2*x)' --rhs '1 + cos(2*pi*x)'",
    "solve -n 9 --boundary dirichlet --tol 1e-3",
    "solve -n 4 --boundary dirichlet --rhs 'exp(x)'",
    "solve -n 5 --diffusion '1 + 9*step(x - 0.5)' --reaction 1 --tol 1e-3",
    "solve -n 3,3 --boundary dirichlet --tol 1e-3 --shots 100",
    "solve -n 30 --reaction '1.5 + cos(2*x)' --estimate",
    "solve -n 3 --reaction 2 --rhs '1 + cos(2*pi*x)' --mean x --seed 1",
    "evolve -n 4 -t 0.2 --diffusion 0.02 --velocity 1",
    "evolve -n 4 -t 0.1 --diffusion 0.1 --boundary dirichlet --tol 1e-3",
    "evolve -n 4 -t 0.3 --speed 1",
]
CALLS |= {line: partial(typed, line) for line in LINES}


def record(commit):
    figures = json.loads(FIGURES.read_text())
    warnings.simplefilter("ignore")
    for name, call in CALLS.items():
        if commit not in figures.setdefault(name, {}):
            try:
                figures[name][commit] = float(f"{call():.5g}")
            except (bw.BlockwaveError, AttributeError, TypeError) as refusal:
                figures[name][commit] = None
                print(f"{name}: {refusal}")
    lines = (f"  {json.dumps(name)}: {json.dumps(figures[name])}" for name in CALLS)
    FIGURES.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
