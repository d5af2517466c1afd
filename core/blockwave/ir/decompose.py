"""One IR gate as elementary instructions, on no qubits but the circuit's own.

The multi-controlled forms follow Barenco et al. (https://arxiv.org/abs/quant-ph/9503016).
A *borrowed* qubit may be in any state and gets it back.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import pi

from blockwave.ir.gates import Control, Gate
from blockwave.ir.instruction import Instruction

_GRAY_CONTROLS = 5  # up to here a Gray-code walk (2^k CX) beats four half-size MCX gates
_shared = lru_cache(maxsize=2**14)(Instruction)  # a gate with no angle is made once, wherever it stands


class Decomposer:
    """Collects the instructions of a run of gates, their global phase and their Toffoli count."""

    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.instructions: list[Instruction] = []
        self.phases: list[float] = []
        self.toffolis = 0

    def add(self, gate: Gate) -> None:
        kind, target, angle, controls, _, _ = gate
        if not controls and target is not None:
            if kind == "rz":
                kind = "p"
                self.phases.append(-angle / 2)
            self.instructions.append(Instruction(kind, (target,), angle))
            return
        width = self.num_qubits if len(controls) > 3 else 0  # with fewer controls, no qubit is borrowed
        own = _decomposed(kind, target, angle, controls, width)
        self.instructions += own.instructions
        self.phases += own.phases
        self.toffolis += own.toffolis

    def _controlled(self, kind: str, target: int | None, angle: float, controls: Sequence[Control]) -> None:
        if kind == "and" and target is not None:
            self._and(controls[0], controls[1], target)
            return
        opened = [qubit for qubit, value in controls if not value]
        qubits = [qubit for qubit, _ in controls]
        self._flip(opened)
        if target is None:
            self._phase(qubits, angle)
        elif kind == "x":
            self._x(qubits, target)
        elif kind == "unand":
            self._emit("unand", *qubits, target)
        elif kind == "p":
            self._phase([*qubits, target], angle)
        elif kind != "h":
            self._rotation(kind, qubits, target, angle)
        else:
            self._emit("ry", target, angle=pi / 4)
            self._x(qubits, target)
            self._emit("ry", target, angle=-pi / 4)
        self._flip(opened)

    def add_peres(self, first: Control, second: Control, target: int, inverse: bool) -> None:
        """Add a Toffoli and then a CX from its first control to its second, in 5 CX for 7."""
        a, b = first.qubit, second.qubit
        opened = [qubit for qubit, value in (first, second) if not value]
        start = len(self.instructions)
        self.toffolis += 1
        self._flip(opened)
        self._emit("h", target)
        self._rotation("rz", [a, b], target, pi)
        self._emit("h", target)
        self._emit("p", a, angle=pi / 4)
        self._emit("p", b, angle=pi / 4)
        self._emit("cx", a, b)
        self._emit("p", b, angle=-pi / 4)
        self._flip(opened)
        if inverse:
            self.instructions[start:] = [step.inverted() for step in reversed(self.instructions[start:])]

    def add_unand_and_flip(self, first: Control, second: Control, target: int) -> None:
        """Add an AND that is undone by measurement, and then a CX from its first control to its second."""
        opened = [qubit for qubit, value in (first, second) if not value]
        self._flip(opened)
        self._emit("unand_cx", first.qubit, second.qubit, target)
        self._flip(opened)

    def _emit(self, name: str, *qubits: int, angle: float = 0.0) -> None:
        self.instructions.append(Instruction(name, qubits, angle) if angle else _shared(name, qubits))

    def _flip(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            self._emit("x", qubit)

    def _and(self, first: Control, second: Control, target: int) -> None:
        self.toffolis += 1
        outer = pi / 4
        inner = outer if second.value else -outer
        self._emit("ry", target, angle=outer)
        self._emit("cx", second.qubit, target)
        self._emit("ry", target, angle=inner)
        self._emit("cx", first.qubit, target)
        if not first.value:
            self._emit("x", target)
        self._emit("ry", target, angle=-inner)
        self._emit("cx", second.qubit, target)
        self._emit("ry", target, angle=-outer)

    def _x(self, controls: Sequence[int], target: int) -> None:
        count = len(controls)
        if count <= 2:
            if count == 2:
                self.toffolis += 1
            self._emit(("x", "cx", "ccx")[count], *controls, target)
            return
        busy = {*controls, target}
        borrowed = [qubit for qubit in range(self.num_qubits) if qubit not in busy]
        if count == 3 or not borrowed:
            self._emit("h", target)
            self._phase([*controls, target], pi)
            self._emit("h", target)
        elif len(borrowed) >= count - 2:
            self._chain(controls, borrowed, target)
        else:
            half = (count + 1) // 2
            for _ in range(2):
                self._x([*controls[half:], borrowed[0]], target)
                self._x(controls[:half], borrowed[0])

    def _chain(self, controls: Sequence[int], borrowed: Sequence[int], target: int) -> None:
        """Toggle the target before and after the last borrowed qubit is toggled by the other controls."""
        inputs = [controls[0], *borrowed]
        rungs = [(inputs[i], controls[i + 1], borrowed[i]) for i in range(len(controls) - 2)]
        for _ in range(2):
            self._x([controls[-1], rungs[-1][2]], target)
            for first, second, output in rungs[:0:-1] + rungs:
                self._and(Control(first), Control(second), output)

    def _phase(self, qubits: Sequence[int], angle: float) -> None:
        """Add the phase ``angle`` where all the qubits are 1."""
        while len(qubits) > 2:
            self._rotation("rz", qubits[:-1], qubits[-1], angle)
            qubits, angle = qubits[:-1], angle / 2
        if not qubits:
            self.phases.append(angle)
        elif len(qubits) == 1:
            self._emit("p", *qubits, angle=angle)
        elif abs(angle) == pi:
            self._emit("h", qubits[1])
            self._emit("cx", *qubits)
            self._emit("h", qubits[1])
        else:
            self._emit("cp", *qubits, angle=angle)

    def _rotation(self, kind: str, controls: Sequence[int], target: int, angle: float) -> None:
        """Add rotations of alternating sign, which add up only when every control flips the target.

        They sum to zero, so phase gates can stand for Z rotations with no global phase left over.
        """
        name = "ry" if kind == "ry" else "p"
        count = len(controls)
        if count <= _GRAY_CONTROLS:
            changed = [min((step & -step).bit_length(), count) - 1 for step in range(1, 2**count + 1)]
            groups = [controls[bit : bit + 1] for bit in changed]
        else:
            groups = [controls[: count // 2], controls[count // 2 :]] * 2
        turns = [Instruction(name, (target,), sign * angle / len(groups)) for sign in (1, -1)]
        for step, group in enumerate(groups):
            self.instructions.append(turns[step % 2])
            self._x(group, target)


@lru_cache(maxsize=2**14)
def _decomposed(
    kind: str, target: int | None, angle: float, controls: tuple[Control, ...], num_qubits: int
) -> Decomposer:
    """Return one controlled gate's decomposition. It is kept, since the same few make up most circuits."""
    found = Decomposer(num_qubits)
    found._controlled(kind, target, angle, controls)
    return found
