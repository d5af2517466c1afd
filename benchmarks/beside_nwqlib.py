"""NWQLib's own examples, by NWQLib and by us: whole circuits, input included, at one bound on the error."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

import blockwave as bw
from counting import counts, exported, final_state
from nwqlib_examples import ERROR, EXAMPLES, distance, product_factors
from report import table

_PYTHON = Path(sys.prefix) / "nwqlib" / "bin" / "python"  # where environment.py puts it
_TOLS = (0.2, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01)
_SMALL = 4


class Outcome(NamedTuple):
    qubits: int
    error: float
    amplitude: float
    cx_per_amplitude: int


def _outcome(circuit: QuantumCircuit, state: Any, answer: Any) -> Outcome:
    """``state`` is the part of the simulated state in which the circuit succeeds."""
    cost, amplitude = counts(circuit), float(np.linalg.norm(state))
    return Outcome(cost.qubits, distance(state, answer), amplitude, round(cost.cx / amplitude))


def _theirs(name: str, n: int, answer: Any) -> Outcome:
    if not _PYTHON.exists():
        raise SystemExit(f"NWQLib's environment is not at {_PYTHON}. benchmarks/environment.py makes it.")
    words = [_PYTHON, Path(__file__).with_name("nwqlib_search.py"), name, str(n)]
    for text in json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout):
        circuit = QuantumCircuit.from_qasm_str(text)
        if (outcome := _outcome(circuit, final_state(circuit)[: 2**n], answer)).error <= ERROR:
            return outcome
    raise SystemExit(f"None of NWQLib's settings met the error on the {name}.")


def _plan(name: str, n: int, tol: float) -> Any:
    example = EXAMPLES[name]
    if name == "plate":
        return bw.plan_solve(bw.pde.elliptic((2, 2), boundary="dirichlet"), example.vector(n), tol=tol)
    if name == "screened ring":
        b = bw.kron(*(bw.state(factor) for factor in product_factors(n)[::-1]))
        return bw.plan_solve(bw.parse("1.5 - 0.25*L - 0.25*R", n), b, tol=tol)
    formula = "8.64*L + 0.64*R - 9.28" if name == "channel" else "0.25*L + 0.25*R - 0.5"
    return bw.plan_evolve(bw.parse(formula, n), example.vector(n), example.time, tol=tol)


def _ours(name: str, n: int, answer: Any) -> Outcome:
    """Only ``tol`` is tuned. The circuits are too wide for Aer, so the native simulator runs them."""
    found = []
    for tol in _TOLS:
        program = _plan(name, n, tol).program
        applied = program.apply(np.eye(1, 2**n)[0])
        state = applied.state * applied.success_probability**0.5
        found.append(_outcome(exported(program)[0], state, answer))
    return min((own for own in found if own.error <= ERROR), key=lambda own: own.cx_per_amplitude)


def _verdict(pairs: dict[str, tuple[Outcome, Outcome]]) -> str:
    """Say where the second of each pair, which is NWQLib's, is the lower."""

    def where(measure: str) -> str:
        won = [name for name, pair in pairs.items() if getattr(pair[1], measure) < getattr(pair[0], measure)]
        return "every example" if len(won) == len(pairs) else ", ".join(won) or "none"

    return f"NWQLib wins in qubits on {where('qubits')}, and in CX on {where('cx_per_amplitude')}.\n\n"


def examples(is_small: bool) -> str:
    rows, pairs = [], {}
    for name, example in EXAMPLES.items():
        n = min(example.n, _SMALL) if is_small else example.n
        answer = example.answer(n)
        pairs[name] = ours, theirs = _ours(name, n, answer), _theirs(name, n, answer)
        rows += [[name, n, "Blockwave", *ours], [name, n, "NWQLib", *theirs]]
    headings = ["example", "n", "route", "qubits", "error", "success amplitude", "CX / amplitude"]
    return table(f"NWQLib's examples, to an error of {ERROR}", headings, rows) + _verdict(pairs)
