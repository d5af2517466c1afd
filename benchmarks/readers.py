"""Our OpenQASM in the readers that the tests do not install, each on its own simulator."""

import os
from typing import Any

import numpy as np

import blockwave as bw
from report import table
from workloads import WORKLOADS


def _qdk(text: str) -> Any:
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    from qdk import openqasm, qsharp

    qsharp.init()
    openqasm.import_openqasm(text, program_type=openqasm.ProgramType.Fragments)
    return qsharp.dump_machine().as_dense_state()


def _braket(text: str) -> Any:
    from braket.devices import LocalSimulator
    from braket.ir.openqasm import Program

    program = Program(source=text + "#pragma braket result state_vector\n")
    return LocalSimulator().run(program, shots=0).result().values[0]


def _pytket(text: str) -> Any:
    from pytket.qasm import circuit_from_qasm_str

    return circuit_from_qasm_str(text).get_statevector()


def readers(is_small: bool) -> str:
    """W2 on a random state, global phase included. All three put qubit 0 first."""
    vector = np.random.default_rng(0).normal(size=(16, 2)) @ [1, 1j]
    program = bw.encode(1j * WORKLOADS["W2"].operator(4)) @ bw.state(vector)
    expected = 1j * WORKLOADS["W2"].dense(4) @ vector / program.alpha
    routes = [
        ("QDK", "`to_qasm()`", _qdk, program.to_qasm()),
        ("QDK", "`to_qasm(2)`", _qdk, program.to_qasm(2)),
        ("QDK", '`to_qasm(uncompute="measure")`', _qdk, program.to_qasm(uncompute="measure")),
        ("Braket", '`to_qasm(dialect="braket")`', _braket, program.to_qasm(dialect="braket")),
        ("pytket", "`to_qasm(2)`", _pytket, program.to_qasm(2)),
    ]
    rows = []
    for reader, call, run, text in routes:
        final = np.reshape(run(text), (2,) * program.num_qubits).transpose().ravel()
        rows.append([reader, call, float(np.abs(final[:16] - expected).max())])
    return table("Other readers of OpenQASM", ["reader", "text", "largest error"], rows)
