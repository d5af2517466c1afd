"""A circuit as a PennyLane operator. IR qubit i is the operator's wire ``total - 1 - i``."""

from collections import Counter
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, ClassVar

import pennylane as qml

from blockwave.arrays import Array
from blockwave.ir.circuit import Circuit
from blockwave.ir.instruction import Instruction
from blockwave.simulation.unitary import has_quick_unitary, unitary

_FIXED = {"h": qml.Hadamard, "x": qml.PauliX, "cx": qml.CNOT, "cz": qml.CZ, "ccx": qml.Toffoli}
_ROTATIONS = {"ry": qml.RY, "p": qml.PhaseShift, "cp": qml.ControlledPhaseShift}


def _gate(instruction: Instruction, places: Sequence[Any]) -> Any:
    name, qubits, angle = instruction
    on = [places[qubit] for qubit in qubits]
    return _FIXED[name](wires=on) if name in _FIXED else _ROTATIONS[name](angle, wires=on)


class Gates:
    """A circuit that is compared, hashed and shown by a digest of its gates.

    PennyLane's templates and caches tell operators apart by repr and by equality. So two different circuits
    must differ in both, and a pickled copy in neither.

    A device takes an operator's matrix if it has one. Without ``offers_matrix``, it must run the gates.
    """

    def __init__(self, circuit: Circuit, offers_matrix: bool = True) -> None:
        self.circuit, self._offers_matrix = circuit, offers_matrix
        self.digest = circuit.lowered().digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gates) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return self.digest

    def __reduce__(self) -> tuple[object, ...]:
        return Gates, (self.circuit, self._offers_matrix)

    def __deepcopy__(self, memo: object) -> "Gates":
        return self

    @cached_property
    def has_matrix(self) -> bool:
        return self._offers_matrix and has_quick_unitary(self.circuit)

    @cached_property
    def matrix(self) -> Array:
        return unitary(self.circuit)

    @cached_property
    def inverse(self) -> "Gates":
        inverse = Gates(self.circuit.adjoint(), self._offers_matrix)
        inverse.inverse = self
        return inverse

    @cached_property
    def counts(self) -> dict[Any, int]:
        names = Counter(instruction.name for instruction in self.circuit.instructions())
        return {(_FIXED | _ROTATIONS)[name]: count for name, count in names.items()}


class Blockwave(qml.operation.Operation):  # type: ignore[misc]
    """A circuit as one operator. Its gates are made only on decomposition, so it queues exactly once."""

    num_params = 0
    grad_method = None
    resource_keys: ClassVar = {"gates"}

    def __init__(self, gates: Gates, wires: Any) -> None:
        self._hyperparameters = {"gates": gates}
        super().__init__(wires=wires)

    def __repr__(self) -> str:
        return f"Blockwave({self.hyperparameters['gates']}, wires={list(self.wires)})"

    @property
    def resource_params(self) -> dict[str, Gates]:
        return {"gates": self.hyperparameters["gates"]}

    @property
    def has_matrix(self) -> bool:
        return bool(self.hyperparameters["gates"].has_matrix)

    @staticmethod
    def compute_matrix(gates: Gates) -> Array:
        if not gates.has_matrix:
            raise qml.operation.MatrixUndefinedError(
                "the circuit is too wide or too long for op.matrix(); "
                "use qml.matrix(op), or the encoding's block()"
            )
        return gates.matrix.copy()

    @staticmethod
    def compute_decomposition(wires: Any, gates: Gates) -> list[Any]:
        places = list(wires)[::-1]

        def convert(instruction: Instruction) -> Any:
            return _gate(instruction, places)

        # A queue records an operator when it is made, so only outside one can equal gates be one object.
        return list(
            map(convert if qml.QueuingManager.recording() else cache(convert), gates.circuit.instructions())
        )

    def adjoint(self) -> "Blockwave":
        return Blockwave(self.hyperparameters["gates"].inverse, self.wires)

    def pow(self, z: float) -> list[Any]:
        if z != int(z):
            raise qml.operation.PowUndefinedError("a circuit has only whole powers")
        gates = self.hyperparameters["gates"]
        return [Blockwave(gates if z > 0 else gates.inverse, self.wires) for _ in range(abs(int(z)))]


def _decomposition(wires: Any, gates: Gates, **_: Any) -> None:
    Blockwave.compute_decomposition(wires, gates)


def _negative_power(wires: Any, base: Blockwave, z: int, **_: Any) -> None:
    base.pow(z)


def _negative_power_cost(base_params: dict[str, Gates], z: int, **_: Any) -> dict[Any, int]:
    return {qml.resource_rep(Blockwave, gates=base_params["gates"].inverse): -int(z)}


# For the graph-based decomposition, which knows positive powers, adjoints and controls by itself.
qml.add_decomps(Blockwave, qml.register_resources(lambda gates: gates.counts, _decomposition))
qml.add_decomps(
    "Pow(Blockwave)",
    qml.register_condition(
        lambda z, **_: z == int(z) and z < 0, qml.register_resources(_negative_power_cost, _negative_power)
    ),
)


class Measuring:
    """A circuit with measurements in the middle. A device must see those, so it cannot be one operator.

    It is queued as an operator is: when it is made inside a ``QNode``, or by ``qml.apply``. Calling it, as a
    quantum function, does the same.
    """

    def __init__(self, circuit: Circuit, wires: Sequence[Any]) -> None:
        self._circuit, self.wires = circuit, qml.wires.Wires(wires)
        self._queued_in = qml.QueuingManager.active_context()
        if self._queued_in is not None:
            self.queue()

    def queue(self, context: object = None) -> "Measuring":
        places, outcome = list(self.wires)[::-1], None
        for instruction in self._circuit.instructions("measure"):
            for step, if_one in instruction.steps():
                if step.name == "measure":
                    outcome = qml.measure(places[step.qubits[0]])
                elif if_one:
                    qml.ops.Conditional(outcome, _gate(step, places))
                else:
                    _gate(step, places)
        return self

    def __call__(self) -> None:
        """Queue the operations, unless they have just been made, and so are in the queue already."""
        is_queued, self._queued_in = self._queued_in is qml.QueuingManager.active_context(), None
        if not is_queued:
            self.queue()
