"""Find NWQLib's cheapest settings for one example. This runs in NWQLib's own environment.

    python nwqlib_search.py EXAMPLE n

It prints JSON: the best few circuits as OpenQASM, best first, each with the system on its lowest qubits.
Settings are tried on the gates, against the known answer, at a small n.

The lists below hold the options that came near the best in a wider trial. On the plate, the dense encoding
cost three times as much as the default, and the two Dalzell solvers more still. For the evolutions, the
dense exponentials and the default quadrature cost more than a product formula on evenly spaced nodes.
"""

import json
import math
import sys
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import nwqlib
from nwqlib.algorithms import LCHS, QLS
from nwqlib.execution import ExecutionLimits
from nwqlib.operators import PeriodicStencil
from nwqlib.problems import ingest_occupation, ingest_product
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit_aer import AerSimulator

from nwqlib_examples import ERROR, EXAMPLES, distance, product_factors

_SEARCHED_AT = {"screened ring": 8, "heat ring": 4}
_SHORTLIST = 3


def _problem(name: str, n: int) -> Any:
    """The rings are given in its compact form, as its notebook gives them."""
    example = EXAMPLES[name]
    if name == "screened ring":
        A, b = PeriodicStencil(n, mass=1.0, diffusion=0.25), ingest_product(product_factors(n).tolist())
    elif name == "heat ring":
        A, b = PeriodicStencil(n, mass=0.0, diffusion=0.25), ingest_occupation("0" * n, num_qubits=n)
    else:
        A, b = example.matrix(n).toarray(), example.vector(n)
    if example.time is None:
        return nwqlib.LinearSystem(A=A, b=b)
    return nwqlib.LinearDynamics(A=A, initial_state=b, time=example.time)


def _ladders(name: str) -> Iterator[list[Any]]:
    """Yield lists of settings, in each of which the circuit grows."""
    if EXAMPLES[name].time is None:
        yield [QLS(epsilon_inv=epsilon) for epsilon in (0.1, 0.07, 0.05, 0.04, 0.03, 0.02, 0.01)]
        return
    for qubits, spacing, beta in product((4, 5), (0, 1), (0.5, 0.6, 0.75)):
        kernel = {"implementation": "near_optimal_eq7", "parameters": {"beta": beta}}
        nodes = {"num_qubits": qubits, "lsb_position": spacing}
        yield [
            LCHS(
                hamiltonian_evolution_backend="trotter",
                trotter_steps=steps,
                lchs_kernel=kernel,
                k_quadrature={"implementation": "signed_binary_uniform", "parameters": nodes},
            )
            for steps in (1, 2, 3, 4, 6, 8, 10, 12, 16)
        ]


def _circuit(name: str, n: int, method: Any) -> QuantumCircuit:
    """The lowered circuit, input included. It succeeds when all but its lowest n qubits are zero."""
    plan = nwqlib.plan(_problem(name, n), method=method, seed=7)
    prepared = nwqlib.prepare(plan, progress=False, limits=ExecutionLimits(max_simulation_qubits=32))
    with prepared.run:
        given = prepared.circuit()
    layout = plan.reconstruction
    system = list(layout.coordinates if isinstance(method, QLS) else layout.system_bits)
    order = system + [qubit for qubit in range(given.num_qubits) if qubit not in system]
    circuit = QuantumCircuit(given.num_qubits)
    for item in given.data:
        if not item.name.startswith("save"):  # an instruction to its simulator
            circuit.append(item.operation, [order.index(given.find_bit(q).index) for q in item.qubits])
    return transpile(circuit, basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False)


def ranked(name: str, n: int) -> list[Any]:
    """The settings that meet the error, by their CX per unit of success amplitude."""
    answer, found = EXAMPLES[name].answer(n), []
    for ladder in _ladders(name):
        for method in ladder:
            circuit = _circuit(name, n, method)
            cx = circuit.count_ops()["cx"]
            circuit.save_statevector()
            state = np.asarray(AerSimulator().run(circuit).result().get_statevector())[: 2**n]
            cost = cx / np.linalg.norm(state)
            if distance(state, answer) <= ERROR:
                found.append((cost, method))
            if cost > 1.3 * min((own for own, _ in found), default=math.inf):
                break
    return [method for _, method in sorted(found, key=lambda pair: pair[0])]


if __name__ == "__main__":
    name, n = sys.argv[1], int(sys.argv[2])
    methods = ranked(name, min(n, _SEARCHED_AT.get(name, n)))[: _SHORTLIST if name in _SEARCHED_AT else 1]
    print(json.dumps([qasm2.dumps(_circuit(name, n, method)) for method in methods]))
