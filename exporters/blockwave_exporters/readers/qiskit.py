"""Qiskit circuits, with the meaning that ``Operator.from_circuit`` gives them."""

import cmath
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    Delay,
    Measure,
    Operation,
    Qubit,
    Reset,
    library,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli, SparseObservable, SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from blockwave import limits
from blockwave.arrays import Array
from blockwave.errors import BlockwaveError, as_real
from blockwave.ir.foreign import (
    Exported,
    ForeignCircuit,
    ForeignGate,
    measurement_error,
    system_lowest,
    unbound_error,
)
from blockwave.ir.gates import Control
from blockwave.operators.paulis import PauliSum
from blockwave_exporters.qiskit_circuits import work_digest
from blockwave_exporters.readers.qasm import parse_qasm

# Operations are told by their class, since a user's gate may have any name.
_FROM_ZERO = (Reset, library.Initialize)


def _holding(operation: Any) -> Any:
    circuit = QuantumCircuit(operation.num_qubits, getattr(operation, "num_clbits", 0))
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _control_of(operation: Any) -> tuple[Any, int] | None:
    """Return the base and the controls' state, for a one-qubit gate that all the other qubits control."""
    if isinstance(operation, AnnotatedOperation) and len(operation.modifiers) == 1:
        base, control = operation.base_op, operation.modifiers[0]
        is_plain = isinstance(control, ControlModifier)
    elif isinstance(operation, ControlledGate):
        base, control = operation.base_gate, operation
        is_plain = not isinstance(base, library.UGate)  # it may have a fourth angle, as CUGate does
    else:
        return None
    is_plain = is_plain and base.num_qubits == 1 == operation.num_qubits - control.num_ctrl_qubits
    return (base, control.ctrl_state) if is_plain else None


def _trotter_distance(operation: Any) -> float:
    """Return a bound on how far an operation's definition is from the Pauli evolutions that it stands for."""
    base = getattr(operation, "base_op", None) or getattr(operation, "base_gate", None)
    if base is not None:
        return 2.0 if _trotter_distance(base) else 0.0
    if not isinstance(operation, library.PauliEvolutionGate):
        return 0.0
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    whole: Any = sum(
        part if isinstance(part, SparsePauliOp) else SparsePauliOp.from_sparse_observable(part)
        for part in parts
    )
    if type(operation.synthesis) not in (LieTrotter, SuzukiTrotter):
        return 2.0
    x, z, sizes = whole.paulis.x.astype(int), whole.paulis.z.astype(int), np.abs(whole.coeffs)
    commutators = float(sizes @ ((x @ z.T + z @ x.T) % 2) @ sizes)  # the sum of their norms, over all pairs
    if operation.synthesis.order > 2:
        return 2.0 if commutators else 0.0
    return min(float(operation.time) ** 2 * commutators / 2 / int(operation.synthesis.reps), 2.0)


def _gate(operation: Any, qubits: tuple[int, ...], spare: int) -> ForeignGate:
    if len(qubits) > 3 and (found := _control_of(operation)):
        base, state = found
        controls = [Control(qubit, bool(state >> place & 1)) for place, qubit in enumerate(qubits[:-1])]
        return _gate(base, qubits[-1:], spare)._replace(controls=tuple(controls))

    def matrix() -> Array | None:
        with suppress(QiskitError):
            if hasattr(operation, "to_matrix"):
                return np.asarray(operation.to_matrix())
        return np.asarray(Operator(operation).data) if _trotter_distance(operation) else None

    def parts() -> Iterator[ForeignGate] | None:
        definition = getattr(operation, "definition", None)
        if definition is None:  # Cliffords, permutations and annotated gates are synthesised
            basis = ["u", "cx", "ccx"]
            definition = transpile(
                _holding(operation), basis_gates=basis, optimization_level=0, qubits_initially_zero=False
            )
        places = _placed(definition, qubits)
        return _gates(definition, places, spare, may_reset=isinstance(operation, library.Initialize))

    return ForeignGate(
        operation.name, qubits, matrix, parts, spare, distance=lambda: _trotter_distance(operation)
    )


def _placed(circuit: Any, places: Sequence[int]) -> list[int]:
    """Return where each qubit goes, if those that a circuit had before transpiling go to ``places``."""
    if circuit.layout is None:
        return list(places)
    return [places[virtual] for virtual in np.argsort(circuit.layout.initial_index_layout()).tolist()]


def _swaps_back(circuit: Any, places: Sequence[int], spare: int) -> Iterator[ForeignGate]:
    """Yield swaps that undo the permutation which transpiling left, and noted in the layout."""
    ends = [] if circuit.layout is None else circuit.layout.routing_permutation()
    for start in range(len(ends)):
        if (end := ends[start]) != start:
            yield _gate(library.SwapGate(), (places[start], places[end]), spare)
            ends[ends.index(start)] = end
            ends[start] = start


def _gates(circuit: Any, places: Sequence[int], spare: int, may_reset: bool) -> Iterator[ForeignGate]:
    """Yield the gates. Resetting a qubit that is still zero does nothing, so ``initialize`` may lead."""
    phase = np.array([[cmath.rect(1, float(circuit.global_phase))]])
    yield ForeignGate("the global phase", (), lambda: phase, lambda: None)
    touched: set[int] = set()
    for instruction in circuit.data:
        operation = instruction.operation
        qubits = tuple(places[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        if isinstance(operation, Measure):
            raise measurement_error()
        if isinstance(operation, ControlFlowOp):
            raise BlockwaveError(
                f"the circuit has classical control flow ({operation.name}); unroll it first"
            )
        if isinstance(operation, _FROM_ZERO) and (not may_reset or touched.intersection(qubits)):
            raise BlockwaveError(
                f"{operation.name} is not unitary, and is allowed only at the start of the circuit"
            )
        if not isinstance(operation, Barrier | Delay | Reset):
            touched.update(qubits)
            yield _gate(operation, qubits, spare)
    yield from _swaps_back(circuit, places, spare)


def _exported(circuit: Any) -> Exported | None:
    """Return the facts that a structured export of ours carries, or None for any other circuit.

    If the gates on the work qubits were changed, those count as ancillas, which gives the same block.
    """
    facts = circuit.metadata or {}
    sizes: list[Any] = [facts.get(name) for name in ("num_system", "num_ancillas", "num_work")]
    if (
        not all(isinstance(size, int) for size in sizes)
        or "alpha" not in facts
        or sum(sizes) > circuit.num_qubits
    ):
        return None
    is_intact = sum(sizes) == circuit.num_qubits and circuit.name.endswith(work_digest(circuit, sizes[2]))
    alpha, error = (as_real(f"the metadata's {name}", facts.get(name, 0), 0) for name in ("alpha", "error"))
    return Exported(
        sizes[0], sizes[2] if is_intact else 0, alpha, error, bool(facts.get("error_is_proved", True))
    )


def _is_routed(circuit: Any) -> bool:
    """Return whether ``apply_layout`` would move an observable's qubits."""
    ends = [] if circuit.layout is None else circuit.layout.final_index_layout()
    return ends != list(range(len(ends)))


def read_qiskit(source: Any, system: Sequence[Any] | None) -> ForeignCircuit:
    circuit = parse_qasm(source) if isinstance(source, str) else source
    if isinstance(circuit, Operation):
        circuit = _holding(circuit)
    if not isinstance(circuit, QuantumCircuit):
        raise BlockwaveError(f"expected a QuantumCircuit or a gate, not a {type(source).__name__}")
    if circuit.parameters:
        raise unbound_error(circuit.parameters)
    count = circuit.num_qubits
    if system is not None:
        numbers = (
            circuit.layout.input_qubit_mapping if circuit.layout else dict(zip(circuit.qubits, range(count)))
        )
        system = [numbers.get(qubit, qubit) if isinstance(qubit, Qubit) else qubit for qubit in system]
    order = {qubit: place for place, qubit in enumerate(system_lowest(range(count), system))}
    places = _placed(circuit, [order[qubit] for qubit in range(count)])
    reset = [
        places[circuit.find_bit(qubit).index]
        for step in circuit.data
        if isinstance(step.operation, _FROM_ZERO)
        for qubit in step.qubits
    ]
    return ForeignCircuit(
        count,
        _gates(circuit, places, count, may_reset=True),
        tuple(reset),
        exported=None if system else _exported(circuit),
        is_routed=not system and _is_routed(circuit),
    )


def qiskit_paulis(source: Any) -> PauliSum | None:
    if isinstance(source, SparseObservable):  # each projector in a term doubles its strings
        limits.TERMS.check(source.num_terms, "the Pauli sum")
        counts = (sum(letter not in "XYZ" for letter in term.bit_labels()) for term in source)
        limits.TERMS.check(sum(2**count for count in counts), "the Pauli sum")
        source = SparsePauliOp.from_sparse_observable(source)
    if not isinstance(source, Pauli | SparsePauliOp):
        return None
    limits.TERMS.check(len(source) if isinstance(source, SparsePauliOp) else 1, "the Pauli sum")
    whole = SparsePauliOp(source)
    if whole.parameters:
        raise BlockwaveError("the Pauli sum has unbound parameters; give them values first")
    # With ignore_pauli_phase, the strings keep phases of their own.
    weights = whole.coeffs.astype(complex) * np.array([1, -1j, -1, 1j])[whole.paulis.phase]
    strings: list[Any] = [
        (weight, {qubit: "IXZY"[code] for qubit, code in enumerate(codes) if code})
        for weight, codes in zip(weights.tolist(), (whole.paulis.x + 2 * whole.paulis.z).tolist())
    ]
    return PauliSum(range(whole.num_qubits)[::-1], strings, is_numbered=True)
