"""Drop the gates that a transpiler would drop at once, so that our counts are the user's."""

import cmath
import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from blockwave import rounding
from blockwave.ir.instruction import MEASURING, Instruction

_LONGEST_RUN = 8  # of gates on one qubit, that are tested for being the identity
_TURNING = frozenset(["p", "cp", "ry"])


def _is_trivial(name: str, angle: float) -> bool:
    return abs(angle if name == "ry" else math.remainder(angle, math.tau)) < rounding.OF_A_GATE


@lru_cache(maxsize=1024)
def _as_phase(run: tuple[Instruction, ...]) -> float | None:
    """Return the global phase that these one-qubit gates amount to, or None if they do more."""
    if len(run) < 2:
        return None if run else 0.0
    product = np.eye(2)
    for instruction in run:
        product = instruction.matrix() @ product
    (a, b), (_, d) = product.tolist()
    return cmath.phase(a) if abs(b) + abs(a - d) < rounding.OF_A_GATE else None


class _Kept:
    """The instructions so far, in order, and for each qubit the keys of those that touch it."""

    def __init__(self) -> None:
        self.instructions: dict[int, Instruction] = {}
        self.stacks: dict[int, list[int]] = defaultdict(list)
        self.phases: list[float] = []

    def remove(self, key: int) -> None:
        for qubit in self.instructions.pop(key).qubits:
            self.stacks[qubit].pop()

    def since_last_entangler(self, qubit: int) -> list[int]:
        """Return the keys from the qubit's last multi-qubit gate on, or none if that is far back."""
        recent = self.stacks[qubit][-_LONGEST_RUN:]
        for start in reversed(range(len(recent))):
            if len(self.instructions[recent[start]].qubits) > 1:
                return recent[start:]
        return []

    def twin(self, instruction: Instruction) -> int | None:
        """Return the key of a like multi-qubit gate with only the identity after it, which is removed."""
        name, qubits, _ = instruction
        tails = [self.since_last_entangler(qubits[-1])]
        if not tails[0] or self.instructions[tails[0][0]][:2] != (name, qubits):
            return None
        tails += map(self.since_last_entangler, qubits[:-1])
        if any(tail[:1] != tails[0][:1] for tail in tails):
            return None
        between = [_as_phase(tuple([self.instructions[key] for key in tail[1:]])) for tail in tails]
        if None in between:
            return None
        self.phases += filter(None, between)
        for tail in tails:
            for key in reversed(tail[1:]):
                self.remove(key)
        return tails[0][0]


def cancel(instructions: list[Instruction]) -> tuple[dict[int, Instruction], list[float]]:
    """Merge phases and drop inverse pairs. Return what is kept, by its place, and the global phases.

    Opposite Y rotations stay unless two CX gates go with them: the first closes one AND's superposition
    and the second opens the next, so without them it would stay open and the state would not be sparse.
    """
    kept = _Kept()
    found, stacks, tiny = kept.instructions, kept.stacks, rounding.OF_A_GATE
    for key, instruction in enumerate(instructions):
        name, qubits, angle = instruction
        if name in _TURNING and not tiny <= abs(angle) < math.pi and _is_trivial(name, angle):
            continue
        stack, twin = stacks[qubits[-1]], None
        if len(qubits) == 1:
            if name != "ry" and stack and found[stack[-1]].name == name:
                twin = stack[-1]
        else:
            for earlier in reversed(stack):  # a quick look at the target rules nearly every twin out
                if len(others := found[earlier].qubits) > 1:
                    twin = kept.twin(instruction) if others == qubits and name not in MEASURING else None
                    break
        if twin is None:
            for qubit in qubits:
                stacks[qubit].append(key)
            found[key] = instruction
        elif angle and not _is_trivial(name, total := angle + found[twin].angle):
            found[twin] = Instruction(name, qubits, total)
        else:
            kept.remove(twin)
    return found, kept.phases
